//! Decides about the settings of Spark's that skiff does not act on.
//!
//! One that only tunes a cluster is accepted with a note. One that could change a result is accepted
//! only at the value that describes what skiff does.

use crate::error::{Error, Result};
use crate::name::Name;

const SQL: &str = "spark.sql.";

/// Settings under `spark.sql.` that change results, each with the one value that skiff follows.
const FIXED: &[(&str, &str)] = &[
    ("allowNamedFunctionArguments", "true"),
    ("ansi.doubleQuotedIdentifiers", "false"),
    ("ansi.enforceReservedKeywords", "false"),
    ("ansi.relationPrecedence", "false"),
    ("caseSensitive", "false"),
    ("charAsVarchar", "false"),
    ("chunkBase64String.enabled", "true"),
    ("crossJoin.enabled", "true"),
    ("csv.parser.columnPruning.enabled", "true"),
    ("decimalOperations.allowPrecisionLoss", "true"),
    ("defaultCatalog", "spark_catalog"),
    ("defaultColumn.enabled", "true"),
    ("function.concatBinaryAsString", "false"),
    ("function.eltOutputAsString", "false"),
    ("groupByAliases", "true"),
    ("groupByOrdinal", "true"),
    ("jsonGenerator.ignoreNullFields", "true"),
    ("lateralColumnAlias.enableImplicitResolution", "true"),
    ("legacy.allowNegativeScaleOfDecimal", "false"),
    ("legacy.allowNonEmptyLocationInCTAS", "false"),
    ("legacy.charVarcharAsString", "false"),
    ("legacy.createHiveTableByDefault", "false"),
    ("legacy.ctePrecedencePolicy", "CORRECTED"),
    ("legacy.interval.enabled", "false"),
    ("legacy.parquet.nanosAsLong", "false"),
    ("legacy.sizeOfNull", "true"),
    ("legacy.timeParserPolicy", "CORRECTED"),
    ("mapKeyDedupPolicy", "EXCEPTION"),
    ("orderByOrdinal", "true"),
    ("parquet.datetimeRebaseModeInWrite", "CORRECTED"),
    ("parquet.inferTimestampNTZ.enabled", "true"),
    ("parquet.int96AsTimestamp", "true"),
    ("parquet.int96RebaseModeInWrite", "CORRECTED"),
    ("parquet.int96TimestampConversion", "false"),
    ("parquet.outputTimestampType", "TIMESTAMP_MICROS"),
    ("parquet.writeLegacyFormat", "false"),
    ("parser.escapedStringLiterals", "false"),
    ("parser.quotedRegexColumnNames", "false"),
    ("readSideCharPadding", "true"),
    ("timestampType", "TIMESTAMP_LTZ"),
];

/// The starts of the settings under `spark.sql.` that change only how Spark does its work.
const TUNING: &[&str] = &[
    "adaptive.",
    "analyzer.maxIterations",
    "autoBroadcast",
    "broadcast",
    "bucketing.",
    "cache.",
    "catalogImplementation",
    "cbo.",
    "codegen.",
    "columnVector.",
    "connect.",
    "constraintPropagation.",
    "csv.filterPushdown.",
    "datetime.java8API.",
    "debug.",
    "defaultCacheStorageLevel",
    "defaultSizeInBytes",
    "exchange.",
    "execution.",
    "experimental.optimizer.",
    "files.maxPartition",
    "files.minPartition",
    "files.openCostInBytes",
    "hive.",
    "inMemoryColumnarStorage.",
    "inMemoryTableScanStatistics.",
    "join.",
    "json.filterPushdown.",
    "leafNodeDefaultParallelism",
    "limit.",
    "maxConcurrentOutputFileWriters",
    "maxMetadataStringLength",
    "maxPlanStringLength",
    "maxSinglePartitionBytes",
    "metadataCacheTTLSeconds",
    "objectHashAggregate.",
    "optimizer.",
    "orc.",
    "parquet.aggregatePushdown",
    "parquet.columnarReaderBatchSize",
    "parquet.enableNestedColumnVectorizedReader",
    "parquet.enableVectorizedReader",
    "parquet.filterPushdown",
    "parquet.output.committer.",
    "parquet.recordLevelFilter.",
    "planChangeLog.",
    "pyspark.",
    "redaction.",
    "repl.",
    "requireAllClusterKeys",
    "session.localRelation",
    "shuffle",
    "sort.",
    "sortMergeJoinExec.",
    "sources.bucketing.",
    "sources.commitProtocolClass",
    "sources.parallelPartitionDiscovery.",
    "sources.useV1SourceList",
    "sources.v2.",
    "stackTracesInDataFrameContext",
    "statistics.",
    "streaming.",
    "subexpressionElimination.",
    "thriftServer.",
    "thriftserver.",
    "ui.",
    "windowExec.",
];

/// The starts of the Hadoop settings with which Spark encrypts the Parquet files that it writes.
const ENCRYPTION: [&str; 2] = ["parquet.crypto.", "parquet.encryption."];

/// Hadoop's own key, if `key` is one of those that say how a store is reached.
pub fn store_key(key: &str) -> Option<&str> {
    let key = key.strip_prefix("spark.hadoop.").unwrap_or(key);
    ["fs.", "dfs.", "google.cloud.", "hadoop.security."]
        .iter()
        .any(|start| key.starts_with(start))
        .then_some(key)
}

pub fn default_of(key: &str) -> Option<&'static str> {
    let name = key.strip_prefix(SQL)?;
    FIXED.iter().find(|(fixed, _)| *fixed == name).map(|(_, value)| *value)
}

/// Refuses a setting, or accepts it and perhaps returns a note. Any key outside Spark's is a variable.
pub fn check(key: &str, value: &str) -> Result<Option<String>> {
    if super::delta::is_accepted(key, value) {
        return Ok(None);
    }
    if let Some(followed) = default_of(key) {
        if value.trim().eq_ignore_ascii_case(followed) {
            return Ok(None);
        }
        return Err(Error::unsupported(format!("{key} = {value}"))
            .with_hint(format!("skiff always behaves as with {followed}")));
    }
    let hadoop_key = key.strip_prefix("spark.hadoop.").unwrap_or(key);
    if ENCRYPTION.iter().any(|start| hadoop_key.starts_with(start)) {
        return Err(Error::unsupported(format!("encrypting Parquet files, which {key} asks for,")));
    }
    if store_key(key).is_some() {
        return Ok(None);
    }
    let intended = intended_key(key);
    let is_refused = match key.strip_prefix(SQL) {
        Some(name) => !TUNING.iter().any(|start| name.starts_with(start)),
        None => key.starts_with("skiff."),
    };
    if is_refused {
        let hint = intended.map(|intended| format!("did you mean `{intended}`?"));
        return Err(Error::unsupported(format!("the setting {key}"))
            .with_hint(hint.unwrap_or_else(|| "`SET -v` lists the settings".to_owned())));
    }
    Ok(match intended {
        Some(intended) => Some(format!("{key} has no effect; did you mean `{intended}`?")),
        None if key.starts_with("spark.") => {
            Some(format!("{key} tunes Spark itself and has no effect in skiff"))
        }
        None => None,
    })
}

/// The setting of which `key` looks like a slip: in a letter or two, in its case, or in its prefix.
fn intended_key(key: &str) -> Option<&'static str> {
    let key = Name::from(key).folded().into_owned();
    let distance = |known: &&str| {
        let known = Name::from(*known).folded().into_owned();
        let is_prefixed = key.strip_prefix("spark.") == Some(&known);
        if is_prefixed { 0 } else { strsim::osa_distance(&known, &key) }
    };
    super::ALL.iter().map(|setting| setting.key).min_by_key(distance).filter(|known| distance(known) <= 3)
}
