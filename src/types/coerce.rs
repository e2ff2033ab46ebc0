//! Chooses the types that Spark converts values to without being asked.
//!
//! The two modes differ most over strings. With ANSI a string yields to the type beside it, and
//! without it that type mostly yields to the string.

use super::cast::may_become_null;
use super::{Decimal, Type};

/// The type that CASE branches, array elements, VALUES rows or set operations are widened to.
pub fn common_type(types: &[Type], ansi: bool) -> Option<Type> {
    // Without ANSI a string reconciles types that have nothing else in common, so strings go first.
    let (strings, others): (Vec<_>, Vec<_>) = types.iter().partition(|ty| !ansi && is_textual(ty));
    strings.into_iter().chain(others).try_fold(Type::Void, |common, ty| wider(&common, ty, ansi, true))
}

/// Like [`common_type`], but a string goes only with strings, as in `greatest`.
pub fn common_type_apart_from_strings(types: &[Type], ansi: bool) -> Option<Type> {
    types.iter().try_fold(Type::Void, |common, ty| wider(&common, ty, ansi, false))
}

/// The type in which `left = right` or `left < right` is decided.
pub fn comparison_type(left: &Type, right: &Type, ansi: bool) -> Option<Type> {
    match (left, right) {
        _ if differs_only_in_names(left, right) => Some(left.clone()),
        (Type::Collated(_), other) | (other, Type::Collated(_)) if is_promotable(other) => {
            comparison_type(&Type::String, other, ansi)
        }
        (Type::String, other) | (other, Type::String) if is_promotable(other) => Some(match other {
            Type::Decimal(_) => Type::Double,
            _ if ansi => string_yields_to(other),
            _ => other.clone(),
        }),
        _ => tightest(left, right, ansi).or_else(|| wider_decimal(left, right)),
    }
}

/// Like [`comparison_type`] for `=`, `!=` and `<=>`, which without ANSI also take a boolean as 1 or 0.
pub fn equality_type(left: &Type, right: &Type, ansi: bool) -> Option<Type> {
    match (left, right) {
        (Type::Boolean, number) | (number, Type::Boolean) if number.is_numeric() && !ansi => {
            comparison_type(&Type::TinyInt, number, ansi)
        }
        _ => comparison_type(left, right, ansi),
    }
}

/// The type in which `types[0] IN (types[1], …)` is decided.
pub fn in_list_type(types: &[Type], ansi: bool) -> Option<Type> {
    common_type(types, ansi).or_else(|| {
        types.first().filter(|first| types.iter().all(|ty| differs_only_in_names(first, ty))).cloned()
    })
}

/// Whether an argument of type `from` may be passed where a function takes `to`.
pub fn casts_implicitly(from: &Type, to: &Type, ansi: bool) -> bool {
    match (from, to) {
        (Type::Collated(_), _) => casts_implicitly(&Type::String, to, ansi),
        (_, Type::Collated(_)) => casts_implicitly(from, &Type::String, ansi),
        (Type::String, _) if ansi => *to == Type::String || (is_promotable(to) || to.is_ansi_interval()),
        _ if ansi => is_assignable(from, to),
        (Type::String, _) => matches!(to, Type::String | Type::Binary) || to.is_numeric() || to.is_datetime(),
        (Type::CalendarInterval, Type::String) => false,
        _ if from.is_nested() => from.all_parts(to, |from, to| casts_implicitly(from, to, ansi)),
        _ => is_assignable(from, to),
    }
}

/// Whether a value may be stored as another type without a cast, though it may overflow there.
pub(super) fn is_assignable(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Void, _) | (Type::YearMonth(_), Type::YearMonth(_)) | (Type::DayTime(_), Type::DayTime(_)) => {
            true
        }
        (_, Type::String | Type::Collated(_)) => !from.is_nested(),
        _ if from.is_nested() => from.all_parts(to, is_assignable),
        _ => from == to || (from.is_numeric() && to.is_numeric()) || (from.is_datetime() && to.is_datetime()),
    }
}

/// With ANSI, the type that a string and a value of `other` are both converted to.
pub fn string_yields_to(other: &Type) -> Type {
    match other {
        _ if other.is_integer() => Type::BigInt,
        _ if other.is_numeric() => Type::Double,
        _ => other.clone(),
    }
}

/// Whether a string beside this type may be read as one of its values.
pub fn is_promotable(ty: &Type) -> bool {
    ty.is_numeric() || ty.is_datetime() || matches!(ty, Type::Boolean | Type::Binary | Type::Variant)
}

fn is_textual(ty: &Type) -> bool {
    if let Type::Array(element) = ty { is_textual(element) } else { *ty == Type::String }
}

fn differs_only_in_names(a: &Type, b: &Type) -> bool {
    a == b || a.all_parts(b, differs_only_in_names)
}

fn wider(a: &Type, b: &Type, ansi: bool, promotes_strings: bool) -> Option<Type> {
    match (a, b) {
        (collated @ Type::Collated(_), other) | (other, collated @ Type::Collated(_))
            if other.collation().is_none() =>
        {
            let common = wider(&Type::String, other, ansi, promotes_strings)?;
            Some(if common == Type::String { collated.clone() } else { common })
        }
        (Type::String, other) | (other, Type::String) if promotes_strings && ansi && is_promotable(other) => {
            Some(string_yields_to(other))
        }
        (Type::String, other) | (other, Type::String)
            if promotes_strings
                && !ansi
                && (other.is_numeric() || other.is_datetime() || other.is_ansi_interval()) =>
        {
            Some(Type::String)
        }
        _ if a.is_nested() && b.is_nested() => by_parts(a, b, &|a, b| wider(a, b, ansi, promotes_strings)),
        _ => tightest(a, b, ansi).or_else(|| wider_decimal(a, b)),
    }
}

/// The common type that takes no string promotion and no new decimal type.
pub fn tightest(a: &Type, b: &Type, ansi: bool) -> Option<Type> {
    const NUMBERS: [Type; 6] =
        [Type::TinyInt, Type::SmallInt, Type::Int, Type::BigInt, Type::Float, Type::Double];
    const MOMENTS: [Type; 3] = [Type::Date, Type::TimestampNtz, Type::Timestamp];
    let later_in = |order: &[Type]| {
        let rank = |ty| order.iter().position(|known| known == ty);
        Some(order[rank(a)?.max(rank(b)?)].clone())
    };
    match (a, b) {
        _ if a == b => Some(a.allowing_nulls_of(b)),
        (Type::Void, other) | (other, Type::Void) => Some(other.clone()),
        (collated @ Type::Collated(_), Type::String) | (Type::String, collated @ Type::Collated(_)) => {
            Some(collated.clone())
        }
        (Type::Float, other) | (other, Type::Float) if ansi && other.is_integer() => Some(Type::Double),
        (Type::Decimal(decimal), other) | (other, Type::Decimal(decimal)) if other.is_integer() => {
            (decimal.whole_digits() >= Decimal::of(other)?.precision).then_some(Type::Decimal(*decimal))
        }
        (Type::YearMonth(a), Type::YearMonth(b)) | (Type::DayTime(a), Type::DayTime(b)) => {
            a.union(*b).to_type()
        }
        _ => later_in(&NUMBERS)
            .or_else(|| later_in(&MOMENTS))
            .or_else(|| by_parts(a, b, &|a, b| tightest(a, b, ansi))),
    }
}

fn wider_decimal(a: &Type, b: &Type) -> Option<Type> {
    match (a, b) {
        (Type::Decimal(_), other) | (other, Type::Decimal(_)) if other.is_floating() => Some(Type::Double),
        (Type::Decimal(decimal), other) | (other, Type::Decimal(decimal)) => {
            Some(Type::Decimal(decimal.wider(Decimal::of(other)?)))
        }
        _ => None,
    }
}

/// The common type of two that are nested alike, if `common` finds one for each pair of parts.
fn by_parts(a: &Type, b: &Type, common: &dyn Fn(&Type, &Type) -> Option<Type>) -> Option<Type> {
    a.all_parts(b, |_, _| true).then_some(())?;
    let parts: Vec<_> =
        a.parts().into_iter().zip(b.parts()).map(|(a, b)| common(a, b)).collect::<Option<_>>()?;
    let is_sound = match (a, b) {
        (Type::Map(a, _), Type::Map(b, _)) => {
            !may_become_null(a, &parts[0]) && !may_become_null(b, &parts[0])
        }
        (Type::Struct(a), Type::Struct(b)) => a.iter().zip(b.iter()).all(|(a, b)| a.name == b.name),
        _ => true,
    };
    let sides = a.nullable_parts().into_iter().zip(b.nullable_parts());
    let parts = parts.into_iter().zip(sides).map(|(part, ((a, a_nullable), (b, b_nullable)))| {
        let nullable = a_nullable || b_nullable || may_become_null(a, &part) || may_become_null(b, &part);
        (part, nullable)
    });
    is_sound.then(|| a.with_nullable_parts(parts.collect()))
}
