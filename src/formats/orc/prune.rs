//! What a stripe's statistics say for certain about a column.

use orc_rust::statistics::TypeStatistics;
use orc_rust::stripe::StripeMetadata;

use super::schema::spark_type;
use super::tail::OrcFooter;
use crate::formats::parquet::{FIRST_COMMON_DAY, FIRST_COMMON_INSTANT};
use crate::table::Bounds;
use crate::types::time::MICROS_PER_DAY;
use crate::types::{Type, parse};
use crate::vector::Value;

/// The first versions of the writer whose statistics can be relied on.
const SOUND_STRINGS: u32 = 1;
const SOUND_TIMESTAMPS: u32 = 6;
const SOUND_DECIMALS: u32 = 7;

/// The bounds of the column `id`, which the table has as `ty`.
pub fn bounds(footer: &OrcFooter, stripe: &StripeMetadata, id: usize, ty: &Type) -> Bounds {
    let is_converted = ty.is_nested() || spark_type(&footer.types, id).as_ref() != Some(ty);
    let Some(statistics) = stripe.column_statistics().get(id).filter(|_| !is_converted) else {
        return Bounds::default();
    };
    let (min, max) =
        statistics.type_statistics().map_or((None, None), |typed| range(typed, ty, footer.writer_version));
    Bounds {
        min,
        max,
        // A decimal that is too long for its type is read as NULL.
        no_nulls: statistics.number_of_values() == stripe.number_of_rows() && !matches!(ty, Type::Decimal(_)),
        only_nulls: statistics.number_of_values() == 0 && statistics.has_null(),
    }
}

fn range(statistics: &TypeStatistics, ty: &Type, writer_version: u32) -> (Option<Value>, Option<Value>) {
    let integers = |min: i64, max: i64| (Some(Value::Integer(min)), Some(Value::Integer(max)));
    match (statistics, ty) {
        (&TypeStatistics::Integer { min, max, .. }, _) if ty.is_integer() => integers(min, max),
        (&TypeStatistics::Date { min, max }, Type::Date) if min >= FIRST_COMMON_DAY => {
            integers(min.into(), max.into())
        }
        // Only the sum tells of a NaN.
        (&TypeStatistics::Double { min, max, sum: Some(sum) }, Type::Float | Type::Double)
            if sum.is_finite() =>
        {
            (Some(Value::Float(min)), Some(Value::Float(max)))
        }
        (TypeStatistics::String { lower_bound, upper_bound, is_exact_max, .. }, Type::String)
            if writer_version >= SOUND_STRINGS =>
        {
            (Some(lower_bound.as_str().into()), is_exact_max.then(|| upper_bound.as_str().into()))
        }
        (TypeStatistics::Decimal { min, max, .. }, Type::Decimal(decimal))
            if writer_version >= SOUND_DECIMALS =>
        {
            let value = |text: &str| parse::decimal(text.as_bytes(), *decimal).ok().map(Value::Decimal);
            (value(min), value(max))
        }
        // These are milliseconds on a wall clock. A margin of two days covers every zone.
        (&TypeStatistics::Timestamp { min_utc, max_utc, .. }, Type::Timestamp)
            if writer_version >= SOUND_TIMESTAMPS
                && max_utc != 0
                && min_utc >= FIRST_COMMON_INSTANT / 1000 =>
        {
            let shifted =
                |millis: i64, days: i64| millis.saturating_mul(1000).saturating_add(days * MICROS_PER_DAY);
            integers(shifted(min_utc, -2), shifted(max_utc, 2))
        }
        _ => (None, None),
    }
}
