//! The settings that skiff acts on. `SET -v`, completion and the reference all read these entries.

pub struct Setting {
    pub key: &'static str,
    pub default: &'static str,
    pub help: &'static str,
    pub(super) kind: Kind,
}

/// The values that a setting takes.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Flag,
    Choice(&'static [&'static str]),
    Count {
        least: i32,
    },
    Bytes,
    /// Bytes that are more than none and have a unit, so that 256 is never taken for 256MB.
    Size,
    Zone,
    JavaOptions,
    Regex,
    Text,
}

macro_rules! settings {
    ($($name:ident: $key:literal, $kind:expr, $default:literal, $help:literal;)*) => {
        $(pub const $name: Setting = Setting { key: $key, default: $default, help: $help, kind: $kind };)*
        pub const ALL: &[Setting] = &[$($name),*];
    };
}

const REBASE_MODES: Kind = Kind::Choice(&["CORRECTED", "LEGACY", "EXCEPTION"]);

settings! {
    MEMORY_LIMIT: "skiff.memoryLimit", Kind::Size, "",
        "The most memory for statements and caches; the rest spills to disk. The default is 75% of the machine's.";
    TUNE_DISK_BUDGET: "skiff.tune.diskBudget", Kind::Bytes, "8GB",
        "The most scratch space that TUNE may use.";
    MEASURE_SHUFFLES: "skiff.tune.measureShuffles", Kind::Flag, "true",
        "COMPARE, TUNE and profiles also measure what Spark would shuffle, which takes further queries.";
    TUNE_SHUFFLE_RATE: "skiff.tune.shuffleRate", Kind::Size, "100MB",
        "The bytes that TUNE takes a cluster to shuffle in a second, when it ranks changes.";
    TUNE_TIME_BUDGET: "skiff.tune.timeBudget", Kind::Count { least: 1 }, "120",
        "The seconds after which TUNE stops trying changes.";
    DELTA_USER_METADATA: "spark.databricks.delta.commitInfo.userMetadata", Kind::Text, "",
        "A note that is kept with each commit to a Delta table, and shown in its history.";
    DELTA_MAX_FILE_SIZE: "spark.databricks.delta.optimize.maxFileSize", Kind::Bytes, "1GB",
        "The size up to which OPTIMIZE fills a file.";
    DELTA_RETENTION_CHECK: "spark.databricks.delta.retentionDurationCheck.enabled", Kind::Flag, "true",
        "VACUUM refuses to keep files for less time than their table asks.";
    DELTA_AUTO_MERGE: "spark.databricks.delta.schema.autoMerge.enabled", Kind::Flag, "false",
        "MERGE, and writes that go by name, add the columns that a Delta table lacks.";
    DEFAULT_JAVA_OPTIONS: "spark.driver.defaultJavaOptions", Kind::JavaOptions, "",
        "Java options that come before the extra ones.";
    EXTRA_JAVA_OPTIONS: "spark.driver.extraJavaOptions", Kind::JavaOptions, "",
        "Java options, of which -Duser.timezone stands in for the machine's time zone.";
    SPILL_FOLDER: "spark.local.dir", Kind::Text, "",
        "Where rows spill to; of several folders, the first. The default is the system's temporary folder.";
    REDACTION_REGEX: "spark.redaction.regex", Kind::Regex, "(?i)secret|password|token|access[.]?key|credential",
        "A setting, option or property is not shown if its key or value holds a match.";
    ADAPTIVE: "spark.sql.adaptive.enabled", Kind::Flag, "true",
        "Let real sizes correct the plan while a query runs.";
    DOUBLE_QUOTED_NAMES: "spark.sql.ansi.doubleQuotedIdentifiers", Kind::Flag, "false",
        "In ANSI mode, take text in double quotes for a name and not for a string.";
    ANSI: "spark.sql.ansi.enabled", Kind::Flag, "true",
        "Make overflow, division by zero and bad casts errors. When off, they wrap around or give NULL.";
    BROADCAST_THRESHOLD: "spark.sql.autoBroadcastJoinThreshold", Kind::Bytes, "10MB",
        "The largest side of a join that is broadcast; -1 forbids it.";
    AVRO_CODEC: "spark.sql.avro.compression.codec",
        Kind::Choice(&["snappy", "deflate", "zstandard", "bzip2", "xz", "uncompressed"]), "snappy",
        "How Avro files are compressed.";
    AVRO_REBASE: "spark.sql.avro.datetimeRebaseModeInRead", REBASE_MODES, "CORRECTED",
        "The calendar of ancient dates in an Avro file that does not name one.";
    CASE_SENSITIVE: "spark.sql.caseSensitive", Kind::Flag, "false",
        "Tell apart the names of columns and members that differ in letter case.";
    PRINT_HEADER: "spark.sql.cli.print.header", Kind::Flag, "false",
        "Make the shell print the columns' names before tab-separated rows.";
    CORRUPT_RECORD_COLUMN: "spark.sql.columnNameOfCorruptRecord", Kind::Text, "_corrupt_record",
        "The column that receives a bad line of a CSV or JSON file.";
    RECURSION_LIMIT: "spark.sql.cteRecursionLevelLimit", Kind::Count { least: -1 }, "100",
        "The most rounds that a recursive query may take; -1 for no limit.";
    PRECISION_LOSS: "spark.sql.decimalOperations.allowPrecisionLoss", Kind::Flag, "true",
        "Let a decimal result of more than 38 digits give up digits after the point.";
    ENFORCE_NOT_NULL: "spark.sql.fileSource.insert.enforceNotNull", Kind::Flag, "false",
        "Make a NULL in a NOT NULL column an error, not a warning. In a partition column it always is.";
    IGNORE_CORRUPT_FILES: "spark.sql.files.ignoreCorruptFiles", Kind::Flag, "false",
        "Skip a file that cannot be read, with a warning.";
    IGNORE_MISSING_FILES: "spark.sql.files.ignoreMissingFiles", Kind::Flag, "false",
        "Skip a file that vanishes during a query, with a warning.";
    MAX_RECORDS_PER_FILE: "spark.sql.files.maxRecordsPerFile", Kind::Count { least: i32::MIN }, "0",
        "The most rows to write to one file; 0 for no limit.";
    JSON_OMITS_NULLS: "spark.sql.jsonGenerator.ignoreNullFields", Kind::Flag, "true",
        "Leave NULL members out of the JSON that is written.";
    SIZE_OF_NULL: "spark.sql.legacy.sizeOfNull", Kind::Flag, "true",
        "Without ANSI mode, make the size of NULL -1.";
    TIME_PARSER: "spark.sql.legacy.timeParserPolicy", Kind::Choice(&["CORRECTED", "LEGACY", "EXCEPTION"]), "CORRECTED",
        "Whose date patterns apply: those of today, or Spark 2's. EXCEPTION fails on a text that only those read.";
    MAP_KEY_POLICY: "spark.sql.mapKeyDedupPolicy", Kind::Choice(&["EXCEPTION", "LAST_WIN"]), "EXCEPTION",
        "Whether a key that is given to a map twice is an error, or takes the last value.";
    EXCLUDED_RULES: "spark.sql.optimizer.excludedRules", Kind::Text, "",
        "Optimizer rules to leave out, between commas.";
    ORC_CODEC: "spark.sql.orc.compression.codec",
        Kind::Choice(&["zstd", "snappy", "zlib", "lz4", "uncompressed", "none"]), "zstd",
        "How ORC files are compressed.";
    ORC_MERGE_SCHEMA: "spark.sql.orc.mergeSchema", Kind::Flag, "false",
        "Take the columns of all ORC files, not just the first.";
    BINARY_AS_STRING: "spark.sql.parquet.binaryAsString", Kind::Flag, "false",
        "Read Parquet's plain byte arrays as strings.";
    PARQUET_CODEC: "spark.sql.parquet.compression.codec",
        Kind::Choice(&["snappy", "zstd", "gzip", "lz4", "lz4_raw", "brotli", "uncompressed", "none"]), "snappy",
        "How Parquet files are compressed.";
    DATETIME_REBASE: "spark.sql.parquet.datetimeRebaseModeInRead", REBASE_MODES, "CORRECTED",
        "The calendar of ancient dates in a Parquet file that does not name one.";
    DATETIME_REBASE_IN_WRITE: "spark.sql.parquet.datetimeRebaseModeInWrite", REBASE_MODES, "CORRECTED",
        "The calendar in which ancient dates and timestamps are written to Parquet.";
    INT96_REBASE: "spark.sql.parquet.int96RebaseModeInRead", REBASE_MODES, "CORRECTED",
        "The calendar of ancient INT96 timestamps in a Parquet file that does not name one.";
    INT96_REBASE_IN_WRITE: "spark.sql.parquet.int96RebaseModeInWrite", REBASE_MODES, "CORRECTED",
        "The calendar in which ancient INT96 timestamps are written.";
    MERGE_SCHEMA: "spark.sql.parquet.mergeSchema", Kind::Flag, "false",
        "Take the columns of all Parquet files, not just of the first.";
    PARQUET_TIMESTAMPS: "spark.sql.parquet.outputTimestampType", Kind::Choice(&["TIMESTAMP_MICROS", "TIMESTAMP_MILLIS", "INT96"]), "TIMESTAMP_MICROS",
        "How Parquet files hold a TIMESTAMP. Spark's default is INT96.";
    PARQUET_LEGACY_FORMAT: "spark.sql.parquet.writeLegacyFormat", Kind::Flag, "false",
        "Write decimals, arrays and maps to Parquet as Hive and Impala expect them.";
    RAW_STRINGS: "spark.sql.parser.escapedStringLiterals", Kind::Flag, "false",
        "Keep the backslashes in string literals.";
    REGEX_COLUMNS: "spark.sql.parser.quotedRegexColumnNames", Kind::Flag, "false",
        "In a select list, take a name in backticks for a pattern of columns.";
    REDACTION_OPTIONS_REGEX: "spark.sql.redaction.options.regex", Kind::Regex, "(?i)url",
        "A second pattern like spark.redaction.regex.";
    TIME_ZONE: "spark.sql.session.timeZone", Kind::Zone, "",
        "The time zone of timestamps. The default is the machine's.";
    SHUFFLE_PARTITIONS: "spark.sql.shuffle.partitions", Kind::Count { least: 1 }, "200",
        "Once set, the number of partitions, and so of files, of a DISTRIBUTE BY or CLUSTER BY.";
    BUCKETING: "spark.sql.sources.bucketing.enabled", Kind::Flag, "true",
        "Let queries make use of a table's buckets.";
    DEFAULT_FORMAT: "spark.sql.sources.default", Kind::Choice(&["parquet", "csv", "json", "delta"]), "parquet",
        "The format of a table that is created without USING.";
    PARTITION_TYPE_INFERENCE: "spark.sql.sources.partitionColumnTypeInference.enabled", Kind::Flag, "true",
        "Infer the types of partition columns. When off, they are strings.";
    PARTITION_OVERWRITE_MODE: "spark.sql.sources.partitionOverwriteMode", Kind::Choice(&["STATIC", "DYNAMIC"]), "STATIC",
        "What INSERT OVERWRITE replaces: all partitions that it names, or only those that get rows.";
    STORE_ASSIGNMENT: "spark.sql.storeAssignmentPolicy", Kind::Choice(&["ANSI", "LEGACY"]), "ANSI",
        "Which conversions INSERT makes: the reasonable ones, or any that CAST makes.";
    TIMESTAMP_TYPE: "spark.sql.timestampType", Kind::Choice(&["TIMESTAMP_LTZ", "TIMESTAMP_NTZ"]), "TIMESTAMP_LTZ",
        "The type that TIMESTAMP stands for.";
    SUBSTITUTE: "spark.sql.variable.substitute", Kind::Flag, "true",
        "Make the shell replace ${name} in a statement.";
    WAREHOUSE: "spark.sql.warehouse.dir", Kind::Text, "spark-warehouse",
        "The folder of stored tables, views and databases.";
}

pub(super) fn find(key: &str) -> Option<&'static Setting> {
    ALL.iter().find(|setting| setting.key == key)
}

/// The settings that decide what a stored view or function means, if they are not at their defaults.
pub(super) const MEANING: &[Setting] = &[
    CASE_SENSITIVE,
    DOUBLE_QUOTED_NAMES,
    JSON_OMITS_NULLS,
    MAP_KEY_POLICY,
    PRECISION_LOSS,
    RAW_STRINGS,
    REGEX_COLUMNS,
    SIZE_OF_NULL,
    TIME_PARSER,
    TIMESTAMP_TYPE,
];

/// The key that has taken the place of `key` since Spark 3, or else `key`.
pub(super) fn current_key(key: &str) -> &str {
    match key {
        "spark.sql.legacy.parquet.datetimeRebaseModeInRead" => DATETIME_REBASE.key,
        "spark.sql.legacy.parquet.datetimeRebaseModeInWrite" => DATETIME_REBASE_IN_WRITE.key,
        "spark.sql.legacy.parquet.int96RebaseModeInRead" => INT96_REBASE.key,
        "spark.sql.legacy.parquet.int96RebaseModeInWrite" => INT96_REBASE_IN_WRITE.key,
        "spark.sql.legacy.avro.datetimeRebaseModeInRead" => "spark.sql.avro.datetimeRebaseModeInRead",
        "spark.sql.legacy.avro.datetimeRebaseModeInWrite" => "spark.sql.avro.datetimeRebaseModeInWrite",
        _ => key,
    }
}

/// Whether a definition holds this setting only when it is not at its default.
pub fn is_optional_meaning(key: &str) -> bool {
    MEANING.iter().any(|setting| setting.key == key)
}
