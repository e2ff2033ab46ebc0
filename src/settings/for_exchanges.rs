//! Spark's settings that change nothing here, but for the exchanges that EXPLAIN SHUFFLE expects of Spark.

pub const COMPRESS: &str = "spark.shuffle.compress";
pub const COMPRESSION_FACTOR: &str = "spark.sql.sources.fileCompressionFactor";
pub const LEAF_PARALLELISM: &str = "spark.sql.leafNodeDefaultParallelism";
pub const MAX_PARTITION_BYTES: &str = "spark.sql.files.maxPartitionBytes";
pub const MAX_SINGLE_PARTITION_BYTES: &str = "spark.sql.maxSinglePartitionBytes";
pub const OPEN_COST: &str = "spark.sql.files.openCostInBytes";
pub const PARALLELISM: &str = "spark.default.parallelism";
pub const REUSE: &str = "spark.sql.exchange.reuse";

pub(super) const ALL: [&str; 8] = [
    COMPRESS,
    COMPRESSION_FACTOR,
    LEAF_PARALLELISM,
    MAX_PARTITION_BYTES,
    MAX_SINGLE_PARTITION_BYTES,
    OPEN_COST,
    PARALLELISM,
    REUSE,
];
