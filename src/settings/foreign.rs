//! Decides about the settings of Spark's that skiff does not act on.
//!
//! One that only tunes a cluster is accepted with a note. One that could change a result is accepted
//! only at the value that describes what skiff does.

use crate::error::{Error, Result};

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
    "constraintPropagation.",
    "csv.filterPushdown.",
    "datetime.java8API.",
    "debug.",
    "defaultCacheStorageLevel",
    "defaultSizeInBytes",
    "exchange.",
    "execution.",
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
    "shuffle",
    "sort.",
    "sortMergeJoinExec.",
    "sources.bucketing.",
    "sources.commitProtocolClass",
    "sources.parallelPartitionDiscovery.",
    "sources.useV1SourceList",
    "sources.v2.",
    "statistics.",
    "streaming.",
    "subexpressionElimination.",
    "thriftServer.",
    "thriftserver.",
    "ui.",
    "windowExec.",
];

pub fn default_of(key: &str) -> Option<&'static str> {
    let name = key.strip_prefix(SQL)?;
    FIXED.iter().find(|(fixed, _)| *fixed == name).map(|(_, value)| *value)
}

/// Refuses a setting, or accepts it and perhaps returns a note. Any key outside Spark's is a variable.
pub fn check(key: &str, value: &str) -> Result<Option<String>> {
    if let Some(followed) = default_of(key) {
        if value.trim().eq_ignore_ascii_case(followed) {
            return Ok(None);
        }
        return Err(Error::unsupported(format!("{key} = {value}"))
            .with_hint(format!("skiff always behaves as with {followed}")));
    }
    match key.strip_prefix(SQL).or(key.strip_prefix("skiff.")) {
        Some(name) if !TUNING.iter().any(|start| name.starts_with(start)) => {
            let known = super::ALL.iter().map(|setting| setting.key);
            let close =
                known.filter(|known| strsim::osa_distance(&known.to_lowercase(), &key.to_lowercase()) <= 3);
            Err(Error::unsupported(format!("the setting {key}"))
                .with_hint("`SET -v` lists the settings")
                .suggesting(key, close))
        }
        _ => Ok(key
            .starts_with("spark.")
            .then(|| format!("{key} tunes Spark itself and has no effect in skiff"))),
    }
}
