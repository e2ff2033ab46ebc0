//! Which casts exist, and which of them cannot fail.

use super::CastMode;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::variant::cast::{casts_to_variant, has_counterpart};
use crate::types::{Decimal, Type};

/// Refuses a pair of types that Spark will not cast between.
pub fn check_cast(from: &Type, to: &Type, mode: CastMode) -> Result<()> {
    if exists(from, to, mode) {
        return Ok(());
    }
    let error = Error::new(Class::DATATYPE_MISMATCH, format!("cannot cast {from} to {to}"));
    let (subclass, hint) = match (from, to) {
        _ if mode == CastMode::Legacy => return Err(error.with_subclass("CAST_WITHOUT_SUGGESTION")),
        (_, Type::Date) if from.is_numeric() => ("CAST_WITH_FUNC_SUGGESTION", "use `date_from_unix_date`"),
        (Type::Date, _) if to.is_numeric() => ("CAST_WITH_FUNC_SUGGESTION", "use `unix_date`"),
        _ if mode == CastMode::Ansi && exists(from, to, CastMode::Legacy) => (
            if from.is_nested() { "CAST_WITH_FUNC_SUGGESTION" } else { "CAST_WITH_CONF_SUGGESTION" },
            "it is allowed after `SET spark.sql.ansi.enabled = false`",
        ),
        _ => return Err(error.with_subclass("CAST_WITHOUT_SUGGESTION")),
    };
    Err(error.with_subclass(subclass).with_hint(hint))
}

fn exists(from: &Type, to: &Type, mode: CastMode) -> bool {
    let is_exact = |ty: &Type| ty.is_numeric() && !ty.is_floating();
    let is_legacy = mode == CastMode::Legacy;
    match (from, to) {
        _ if from == to => true,
        (Type::Void, _) | (_, Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_)) => true,
        (Type::Variant, _) => has_counterpart(to),
        (_, Type::Variant) => casts_to_variant(from),
        (Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_), _) => {
            !to.is_nested() && *to != Type::Void
        }
        (Type::Map(from, _), Type::Map(to, _)) if mode != CastMode::Ansi && may_become_null(from, to) => {
            false
        }
        _ if from.is_nested() => from.all_parts(to, |from, to| exists(from, to, mode)),
        _ if from.is_datetime() && to.is_datetime() => true,
        (Type::YearMonth(_), Type::YearMonth(_)) | (Type::DayTime(_), Type::DayTime(_)) => true,
        (Type::YearMonth(_) | Type::DayTime(_), other) | (other, Type::YearMonth(_) | Type::DayTime(_)) => {
            is_exact(other)
        }
        (Type::Boolean, Type::Timestamp) | (Type::Date | Type::Timestamp, Type::Boolean) => is_legacy,
        (Type::Boolean | Type::Timestamp, other) | (other, Type::Boolean | Type::Timestamp) => {
            other.is_numeric()
        }
        (Type::Date, _) => is_legacy && to.is_numeric(),
        (_, Type::Binary) => is_legacy && from.is_integer(),
        _ => from.is_numeric() && to.is_numeric(),
    }
}

/// Whether Spark expects that a cast without ANSI mode may give NULL, which a map's key cannot be.
pub fn may_become_null(from: &Type, to: &Type) -> bool {
    match (from, to) {
        _ if from == to => false,
        (Type::Variant, _) => true,
        (_, Type::Variant) => false,
        (Type::Collated(_), _) => may_become_null(&Type::String, to),
        (_, Type::Collated(_)) => false,
        (Type::Void, _) | (_, Type::String) | (Type::String, Type::Binary) => false,
        (Type::Timestamp, Type::Date) | (Type::Date, Type::Timestamp) => false,
        (Type::String | Type::Date, _) | (_, Type::Date | Type::CalendarInterval) => true,
        (Type::Timestamp, Type::TinyInt | Type::SmallInt | Type::Int) => true,
        (Type::Float | Type::Double, Type::Timestamp) => true,
        (_, Type::Decimal(_)) => !always_succeeds(from, to),
        _ => from.is_numeric() && !from.is_integer() && to.is_integer(),
    }
}

/// Whether a schema has to allow for the cast turning a value into NULL.
pub fn may_give_null(from: &Type, to: &Type, mode: CastMode) -> bool {
    match mode {
        CastMode::Try => !always_succeeds(from, to),
        CastMode::Ansi | CastMode::Legacy => !from.is_nested() && may_become_null(from, to),
    }
}

/// `to`, with NULL allowed just where `from` allows it or the cast may put it.
pub fn result_type(from: &Type, to: &Type, mode: CastMode) -> Type {
    if !from.is_nested() || !to.is_nested() {
        return to.clone();
    }
    let parts = from.nullable_parts().into_iter().zip(to.parts()).map(|((from, nullable), to)| {
        (deep(|| result_type(from, to, mode)), nullable || may_give_null(from, to, mode))
    });
    to.with_nullable_parts(parts.collect())
}

/// Whether every value converts, with no error and no new NULL.
pub fn always_succeeds(from: &Type, to: &Type) -> bool {
    match (from, to) {
        _ if from == to => true,
        (Type::Variant, _) => false,
        (Type::Void, _)
        | (_, Type::String | Type::Collated(_))
        | (Type::String | Type::Collated(_), Type::Binary) => true,

        (Type::Timestamp | Type::TimestampNtz, Type::Date) => true,
        (Type::YearMonth(_), Type::YearMonth(_)) | (Type::DayTime(_), Type::DayTime(_)) => true,
        _ if from.is_nested() => from.all_parts(to, always_succeeds),
        (Type::Boolean, Type::Decimal(to)) => to.whole_digits() > 0,
        (Type::Boolean, _) => to.is_numeric(),
        (_, Type::Boolean | Type::Float | Type::Double) => from.is_numeric(),
        (_, Type::Decimal(to)) if !from.is_floating() => Decimal::of(from).is_some_and(|from| {
            // Rounding may carry into one more digit.
            to.whole_digits() >= from.whole_digits() + u8::from(to.scale < from.scale)
        }),
        _ => {
            from.is_integer()
                && to.is_integer()
                && from.to_arrow().primitive_width() < to.to_arrow().primitive_width()
        }
    }
}
