//! Chooses the types that Spark converts values to without being asked.

use super::Type;

/// The type that CASE branches, array elements, VALUES rows or set operations are widened to.
pub fn common_type(types: &[Type], _ansi: bool) -> Option<Type> {
    types.iter().all(|ty| *ty == types[0]).then(|| types.first().cloned().unwrap_or(Type::Void))
}

/// The type in which `left = right` or `left < right` is decided.
pub fn comparison_type(left: &Type, right: &Type, _ansi: bool) -> Option<Type> {
    (left == right).then(|| left.clone())
}

/// The type in which `types[0] IN (types[1], …)` is decided.
pub fn in_list_type(types: &[Type], ansi: bool) -> Option<Type> {
    common_type(types, ansi)
}

/// Whether an argument of type `from` may be passed where a function takes `to`.
pub fn casts_implicitly(from: &Type, to: &Type, _ansi: bool) -> bool {
    from == to
}
