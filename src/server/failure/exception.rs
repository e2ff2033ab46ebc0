//! Which Java exception Spark throws for an error, by which a client chooses its own, and its SQL state.

pub(super) use crate::error::sql_state;
use crate::error::{Class, Error};

const ANALYSIS: &str = "org.apache.spark.sql.AnalysisException";
const PARSE: &str = "org.apache.spark.sql.catalyst.parser.ParseException";
const SPARK: &str = "org.apache.spark.SparkException";
const RUNTIME: &str = "org.apache.spark.SparkRuntimeException";
const DATE_TIME: &str = "java.time.DateTimeException";
const NUMBER_FORMAT: &str = "java.lang.NumberFormatException";

/// Each exception with the classes that throw it. A subclass that is listed overrides its class.
#[rustfmt::skip]
const EXCEPTIONS: &[(&str, &[&str])] = &[
    (PARSE, &[
        "DATATYPE_MISSING_SIZE", "DUPLICATED_CTE_NAMES", "DUPLICATE_CLAUSES", "DUPLICATE_KEY",
        "FAILED_TO_PARSE_TOO_COMPLEX", "INCOMPATIBLE_JOIN_TYPES", "INCOMPLETE_TYPE_DEFINITION", "INVALID_ESC",
        "INVALID_IDENTIFIER", "INVALID_LATERAL_JOIN_TYPE", "INVALID_NUMERIC_LITERAL_RANGE",
        "INVALID_SET_SYNTAX", "INVALID_SQL_SYNTAX", "INVALID_TABLESAMPLE_FRACTION", "INVALID_TYPED_LITERAL",
        "PARSE_EMPTY_STATEMENT", "PARSE_SYNTAX_ERROR", "UNCLOSED_BRACKETED_COMMENT", "UNSUPPORTED_DATATYPE",
        "UNSUPPORTED_TYPED_LITERAL",
    ]),
    ("java.lang.ArithmeticException", &[
        "ARITHMETIC_OVERFLOW", "BINARY_ARITHMETIC_OVERFLOW", "CAST_OVERFLOW", "CAST_OVERFLOW_IN_TABLE_INSERT",
        "DATETIME_OVERFLOW", "DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION", "DIVIDE_BY_ZERO",
        "INTERVAL_ARITHMETIC_OVERFLOW", "INTERVAL_DIVIDED_BY_ZERO", "NUMERIC_OUT_OF_SUPPORTED_RANGE",
        "NUMERIC_VALUE_OUT_OF_RANGE", "REMAINDER_BY_ZERO",
    ]),
    ("java.lang.IllegalArgumentException", &[
        "CANNOT_DECODE_URL", "CODEC_NOT_AVAILABLE", "CONVERSION_INVALID_INPUT", "ILLEGAL_DAY_OF_WEEK",
        "INVALID_CONF_VALUE", "INVALID_FORMAT.MISMATCH_INPUT", "INVALID_INTERVAL_FORMAT",
        "INVALID_INTERVAL_WITH_MICROSECONDS_ADDITION", "INVALID_URL", "INVALID_UTF8_STRING",
        "NEGATIVE_VALUES_IN_FREQUENCY_EXPRESSION",
    ]),
    ("java.lang.ArrayIndexOutOfBoundsException", &["INVALID_ARRAY_INDEX", "INVALID_ARRAY_INDEX_IN_ELEMENT_AT"]),
    ("java.lang.UnsupportedOperationException", &["UNSUPPORTED_ARROWTYPE"]),
    (DATE_TIME, &[
        "CANNOT_PARSE_TIMESTAMP", "DATETIME_FIELD_OUT_OF_BOUNDS", "INVALID_FRACTION_OF_SECOND", "INVALID_TIMEZONE",
    ]),
    (RUNTIME, &[
        "COLLECTION_SIZE_LIMIT_EXCEEDED", "CONFLICTING_DIRECTORY_STRUCTURES",
        "CONFLICTING_PARTITION_COLUMN_NAMES", "COUNTER_DIFF_NEGATIVE_COUNTER_VALUE",
        "COUNTER_DIFF_START_TIME_DECREASED", "DUPLICATED_MAP_KEY", "EXCEED_LIMIT_LENGTH",
        "INVALID_DATETIME_PATTERN", "INVALID_INDEX_OF_ZERO", "INVALID_PARAMETER_VALUE",
        "INVALID_PARTITION_VALUE", "INVALID_REGEXP_REPLACE", "LOCATION_ALREADY_EXISTS",
        "MALFORMED_CHARACTER_CODING", "NOT_NULL_ASSERT_VIOLATION", "NULL_MAP_KEY", "USER_RAISED_EXCEPTION",
    ]),
    ("org.apache.spark.api.python.PythonException", &["PYTHON_EXCEPTION", "PYTHON_VERSION_MISMATCH"]),
    ("org.apache.spark.SparkUpgradeException", &["INCONSISTENT_BEHAVIOR_CROSS_VERSION"]),
    ("org.apache.spark.SparkNoSuchElementException", &["SQL_CONF_NOT_FOUND"]),
    ("org.apache.spark.sql.connect.common.InvalidPlanInput", &["INVALID_REQUEST", "PLAN_TOO_DEEP"]),
    (SPARK, &[
        "ARTIFACT_ALREADY_EXISTS", "CANNOT_MERGE_INCOMPATIBLE_DATA_TYPE", "CANNOT_MERGE_SCHEMAS",
        "COMPARATOR_RETURNS_NULL", "DATA_SOURCE_NOT_FOUND", "FAILED_EXECUTE_UDF", "FAILED_READ_FILE",
        "INTERNAL_ERROR", "INVALID_CURSOR", "INVALID_HANDLE", "MALFORMED_RECORD_IN_PARSING",
        "OPERATION_CANCELED", "RECURSION_LEVEL_LIMIT_EXCEEDED", "RECURSION_ROW_LIMIT_EXCEEDED",
        "ROW_SUBQUERY_TOO_MANY_ROWS", "SCALAR_SUBQUERY_TOO_MANY_ROWS", "SERVER_LIMIT_EXCEEDED",
        "SPILL_OUT_OF_MEMORY", "TASK_WRITE_FAILED", "UNABLE_TO_ACQUIRE_MEMORY",
    ]),
];

/// The exception's class, and then those that it extends.
pub fn java_classes(error: &Error) -> Vec<&'static str> {
    match thrown(error) {
        PARSE => vec![PARSE, ANALYSIS],
        other => vec![other],
    }
}

/// Most classes are about a query that cannot be bound, so one that is not listed is taken for such.
fn thrown(error: &Error) -> &'static str {
    if error.is(Class::CAST_INVALID_INPUT) {
        let target = error.parameters().iter().find(|(name, _)| *name == "targetType");
        return match target.map(|(_, target)| target.trim_matches('"')) {
            Some("DATE" | "TIMESTAMP" | "TIMESTAMP_NTZ") => DATE_TIME,
            Some("BOOLEAN") => RUNTIME,
            _ => NUMBER_FORMAT,
        };
    }
    let name = error.class();
    let listed = |name: &str| EXCEPTIONS.iter().find(|(_, classes)| classes.contains(&name));
    listed(&name).or_else(|| listed(without_subclass(&name))).map_or(ANALYSIS, |(exception, _)| exception)
}

fn without_subclass(name: &str) -> &str {
    name.split_once('.').map_or(name, |(class, _)| class)
}
