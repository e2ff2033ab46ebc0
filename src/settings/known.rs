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
    ANSI: "spark.sql.ansi.enabled", Kind::Flag, "true",
        "Make overflow, division by zero and bad casts errors. When off, they wrap around or give NULL.";
    BROADCAST_THRESHOLD: "spark.sql.autoBroadcastJoinThreshold", Kind::Bytes, "10MB",
        "The largest side of a join that is broadcast; -1 forbids it.";
    AVRO_CODEC: "spark.sql.avro.compression.codec",
        Kind::Choice(&["snappy", "deflate", "zstandard", "bzip2", "xz", "uncompressed"]), "snappy",
        "How Avro files are compressed.";
    AVRO_REBASE: "spark.sql.avro.datetimeRebaseModeInRead", REBASE_MODES, "CORRECTED",
        "The calendar of ancient dates in an Avro file that does not name one.";
    PRINT_HEADER: "spark.sql.cli.print.header", Kind::Flag, "false",
        "Make the shell print the columns' names before tab-separated rows.";
    CORRUPT_RECORD_COLUMN: "spark.sql.columnNameOfCorruptRecord", Kind::Text, "_corrupt_record",
        "The column that receives a bad line of a CSV or JSON file.";
    RECURSION_LIMIT: "spark.sql.cteRecursionLevelLimit", Kind::Count { least: -1 }, "100",
        "The most rounds that a recursive query may take; -1 for no limit.";
    ENFORCE_NOT_NULL: "spark.sql.fileSource.insert.enforceNotNull", Kind::Flag, "false",
        "Make a NULL in a NOT NULL column an error, not a warning. In a partition column it always is.";
    IGNORE_CORRUPT_FILES: "spark.sql.files.ignoreCorruptFiles", Kind::Flag, "false",
        "Skip a file that cannot be read, with a warning.";
    IGNORE_MISSING_FILES: "spark.sql.files.ignoreMissingFiles", Kind::Flag, "false",
        "Skip a file that vanishes during a query, with a warning.";
    MAX_RECORDS_PER_FILE: "spark.sql.files.maxRecordsPerFile", Kind::Count { least: i32::MIN }, "0",
        "The most rows to write to one file; 0 for no limit.";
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
    INT96_REBASE: "spark.sql.parquet.int96RebaseModeInRead", REBASE_MODES, "CORRECTED",
        "The calendar of ancient INT96 timestamps in a Parquet file that does not name one.";
    MERGE_SCHEMA: "spark.sql.parquet.mergeSchema", Kind::Flag, "false",
        "Take the columns of all Parquet files, not just of the first.";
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
    SUBSTITUTE: "spark.sql.variable.substitute", Kind::Flag, "true",
        "Make the shell replace ${name} in a statement.";
    WAREHOUSE: "spark.sql.warehouse.dir", Kind::Text, "spark-warehouse",
        "The folder of stored tables, views and databases.";
}

pub(super) fn find(key: &str) -> Option<&'static Setting> {
    ALL.iter().find(|setting| setting.key == key)
}
