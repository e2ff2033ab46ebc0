//! The settings that decide what an expression means.

use super::Type;
use super::time::Zone;

/// Fixed when an expression is bound, so a view keeps the meaning that it was made with.
#[derive(Debug, Clone, PartialEq)]
pub struct Semantics {
    /// `spark.sql.ansi.enabled`: bad values are errors, not NULLs.
    pub ansi: bool,
    /// `spark.sql.session.timeZone`.
    pub zone: Zone,
    /// When the statement started, in microseconds since 1970 UTC.
    pub now: i64,
    pub time_parser: TimeParser,
    /// `spark.sql.caseSensitive`.
    pub is_case_sensitive: bool,
    /// `spark.sql.timestampType` is TIMESTAMP_NTZ.
    pub has_local_timestamps: bool,
    /// `spark.sql.mapKeyDedupPolicy` is LAST_WIN.
    pub last_map_key_wins: bool,
    /// `spark.sql.decimalOperations.allowPrecisionLoss`.
    pub allows_precision_loss: bool,
    /// `spark.sql.legacy.sizeOfNull`.
    pub has_legacy_size: bool,
    /// `spark.sql.jsonGenerator.ignoreNullFields`.
    pub json_omits_nulls: bool,
}

/// `spark.sql.legacy.timeParserPolicy`: whose date patterns apply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimeParser {
    /// Those of Java's `DateTimeFormatter`.
    Corrected,
    /// Those of `SimpleDateFormat`, as in Spark 2.
    Legacy,
    /// As `Corrected`, but a text that only `Legacy` reads is an error.
    Exception,
}

impl Semantics {
    /// The type that TIMESTAMP stands for.
    pub fn timestamp_type(&self) -> Type {
        if self.has_local_timestamps { Type::TimestampNtz } else { Type::Timestamp }
    }
}

impl Default for Semantics {
    fn default() -> Self {
        Self {
            ansi: true,
            zone: Zone::utc(),
            now: 0,
            time_parser: TimeParser::Corrected,
            is_case_sensitive: false,
            has_local_timestamps: false,
            last_map_key_wins: false,
            allows_precision_loss: true,
            has_legacy_size: true,
            json_omits_nulls: true,
        }
    }
}
