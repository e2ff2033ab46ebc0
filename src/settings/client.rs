//! Settings that PySpark's client reads from the server and acts on itself, with their defaults. It fails
//! if one is missing.

use super::known::{Kind, Setting};

const COUNT: Kind = Kind::Count { least: 0 };
const ANY_NUMBER: Kind = Kind::Count { least: i32::MIN };

const fn setting(key: &'static str, kind: Kind, default: &'static str) -> Setting {
    Setting { key, default, help: "", kind }
}

/// skiff follows this one too, in the Arrow results that it hands out.
pub const LARGE_ARROW_TYPES: Setting =
    setting("spark.sql.execution.arrow.useLargeVarTypes", Kind::Flag, "false");

const ALL: &[Setting] = &[
    LARGE_ARROW_TYPES,
    setting(
        "spark.connect.session.planCompression.defaultAlgorithm",
        Kind::Choice(&["ZSTD", "NONE"]),
        "ZSTD",
    ),
    setting("spark.connect.session.planCompression.threshold", ANY_NUMBER, "10485760"),
    setting("spark.python.sql.dataFrameDebugging.enabled", Kind::Flag, "true"),
    setting("spark.sql.connect.serverStacktrace.enabled", Kind::Flag, "false"),
    setting("spark.sql.execution.arrow.maxRecordsPerBatch", ANY_NUMBER, "10000"),
    setting("spark.sql.execution.arrow.pyspark.enabled", Kind::Flag, "true"),
    setting("spark.sql.execution.arrow.pyspark.fallback.enabled", Kind::Flag, "true"),
    setting("spark.sql.execution.arrow.pyspark.selfDestruct.enabled", Kind::Flag, "false"),
    setting("spark.sql.execution.pandas.convertToArrowArraySafely", Kind::Flag, "true"),
    setting("spark.sql.execution.pandas.inferPandasDictAsMap", Kind::Flag, "false"),
    setting(
        "spark.sql.execution.pandas.structHandlingMode",
        Kind::Choice(&["legacy", "row", "dict"]),
        "legacy",
    ),
    setting("spark.sql.execution.pyspark.binaryAsBytes", Kind::Flag, "true"),
    setting("spark.sql.execution.pythonUDF.arrow.enabled", Kind::Flag, "true"),
    setting("spark.sql.execution.pythonUDTF.arrow.enabled", Kind::Flag, "true"),
    setting("spark.sql.experimental.optimizer.transpilePyUDFs", Kind::Flag, "false"),
    setting("spark.sql.pyspark.inferNestedDictAsStruct.enabled", Kind::Flag, "false"),
    setting("spark.sql.pyspark.jvmStacktrace.enabled", Kind::Flag, "false"),
    setting("spark.sql.pyspark.legacy.inferArrayTypeFromFirstElement.enabled", Kind::Flag, "false"),
    setting("spark.sql.pyspark.legacy.inferMapTypeFromFirstPair.enabled", Kind::Flag, "false"),
    setting("spark.sql.pyspark.plotting.max_rows", COUNT, "1000"),
    setting("spark.sql.repl.eagerEval.enabled", Kind::Flag, "false"),
    setting("spark.sql.repl.eagerEval.maxNumRows", COUNT, "20"),
    setting("spark.sql.repl.eagerEval.truncate", ANY_NUMBER, "20"),
    setting("spark.sql.session.localRelationBatchOfChunksSizeBytes", Kind::Bytes, "134217728"),
    setting("spark.sql.session.localRelationCacheThreshold", Kind::Bytes, "1048576"),
    setting("spark.sql.session.localRelationChunkSizeBytes", Kind::Bytes, "16777216"),
    setting("spark.sql.session.localRelationChunkSizeRows", COUNT, "10000"),
    setting("spark.sql.session.localRelationSizeLimit", Kind::Bytes, "9223372036854775807"),
    setting("spark.sql.stackTracesInDataFrameContext", COUNT, "1"),
];

pub(super) fn find(key: &str) -> Option<&'static Setting> {
    ALL.iter().find(|setting| setting.key == key)
}
