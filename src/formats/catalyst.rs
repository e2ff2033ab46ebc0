//! The types that Spark stores as plain integers, and names in a note beside them.

use crate::types::{IntervalRange, IntervalUnit, Type};

/// The key of that note in ORC and Avro.
#[cfg(any(feature = "orc", feature = "avro"))]
pub const CATALYST_TYPE: &str = "spark.sql.catalyst.type";

/// The type of this name, if it is one that is `stored` so.
pub fn catalyst_type(name: &str, stored: &Type) -> Option<Type> {
    match (stored, interval_range(name)) {
        (Type::BigInt, _) if name == "timestamp_ntz" => Some(Type::TimestampNtz),
        (Type::Int, Some(range)) if range.end <= IntervalUnit::Month => Some(Type::YearMonth(range)),
        (Type::BigInt, Some(range)) if range.start >= IntervalUnit::Day => Some(Type::DayTime(range)),
        _ => None,
    }
}

fn interval_range(type_name: &str) -> Option<IntervalRange> {
    let units = type_name.strip_prefix("interval ")?;
    let (start, end) = units.split_once(" to ").unwrap_or((units, units));
    let range = IntervalRange { start: IntervalUnit::named(start)?, end: IntervalUnit::named(end)? };
    Some(range).filter(|range| range.start <= range.end)
}
