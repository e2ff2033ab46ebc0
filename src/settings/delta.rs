//! The settings of Delta Lake's that need no entry of their own.

/// A setting that starts so gives new tables the property `delta.` and the rest of its key.
pub const DELTA_DEFAULTS_PREFIX: &str = "spark.databricks.delta.properties.defaults.";

/// What switches Delta on in Spark. In skiff it always is.
const SWITCHES: [(&str, &str); 2] = [
    ("spark.sql.extensions", "io.delta.sql.DeltaSparkSessionExtension"),
    ("spark.sql.catalog.spark_catalog", "org.apache.spark.sql.delta.catalog.DeltaCatalog"),
];

pub fn is_accepted(key: &str, value: &str) -> bool {
    cfg!(feature = "delta")
        && (SWITCHES.contains(&(key, value.trim())) || key.starts_with(DELTA_DEFAULTS_PREFIX))
}
