//! Which collation applies where strings meet, and the expressions that carry it out.

use std::sync::Arc;

use super::Argument;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Bound, Collating, Properties, Scalar};
use crate::logical::{Expr, ExprKind};
use crate::types::cast::CastMode;
use crate::types::collation::{KeyMaker, keys};
use crate::types::{Collation, Semantics, Type};

/// How strongly a string claims its collation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    /// That of a literal, which yields to any other.
    Default,
    /// That of a column.
    Implicit,
    /// That of COLLATE.
    Explicit,
}

fn precedence(expr: &Expr) -> Precedence {
    let inherited = match &expr.kind {
        ExprKind::Column(_) | ExprKind::Member { .. } | ExprKind::Subquery(_) => Precedence::Implicit,
        ExprKind::Call { function, .. } if matches!(function.properties.collating, Collating::Chooses) => {
            Precedence::Explicit
        }
        ExprKind::Call { function, .. } if matches!(function.properties.collating, Collating::Ignores) => {
            Precedence::Default
        }
        _ => {
            let strings = expr.children().into_iter().filter(|part| part.ty.collation().is_some());
            deep(|| strings.map(precedence).max().unwrap_or(Precedence::Default))
        }
    };
    if expr.ty.has_collation() { inherited.max(Precedence::Implicit) } else { inherited }
}

/// Gives the strings among `exprs` the collation with the strongest claim, and returns it.
pub fn unify(exprs: &mut [&mut Expr], semantics: &Arc<Semantics>) -> Result<Collation> {
    if !exprs.iter().any(|expr| expr.ty.has_collation()) {
        return Ok(Collation::BINARY);
    }
    let claims: Vec<_> =
        exprs.iter().filter_map(|expr| Some((expr.ty.collation()?, precedence(expr)))).collect();
    let Some(&(first, strongest)) = claims.iter().max_by_key(|(_, precedence)| *precedence) else {
        return Ok(Collation::BINARY);
    };
    let collation =
        match claims.iter().find(|&&(other, precedence)| precedence == strongest && other != first) {
            Some((other, Precedence::Explicit)) => {
                let message = format!("COLLATE asks for both {other} and {first}");
                return Err(Error::new(Class::COLLATION_MISMATCH, message).with_subclass("EXPLICIT"));
            }
            Some(_) => Collation::INDETERMINATE,
            None => first,
        };
    exprs.iter_mut().for_each(|expr| retype(expr, |ty| ty.with_collation(collation), semantics));
    Ok(collation)
}

fn retype(expr: &mut Expr, change: impl Fn(&Type) -> Type, semantics: &Arc<Semantics>) {
    let ty = change(&expr.ty);
    match expr.kind {
        ExprKind::Literal(_) => expr.ty = ty,
        _ => *expr = expr.take().cast(&ty, CastMode::Ansi, semantics, None),
    }
}

/// What to compare, group or sort in place of `expr`.
pub fn key(expr: Expr, semantics: &Arc<Semantics>) -> Result<Expr> {
    if !expr.ty.has_collation() {
        return Ok(expr);
    }
    if expr.ty.is_indeterminate() {
        Collation::INDETERMINATE.check_determinate()?;
    }
    let scalar = Scalar::new(expr.ty.key_type(), |args| keys(&args.array(0)?, &args.types[0]));
    let function = Bound::custom(
        "collation_key",
        Properties::NULL_FROM_ARGUMENTS,
        semantics,
        scalar.strict().infallible(),
    );
    Ok(Expr::call(function, vec![expr], None))
}

/// Makes a call's arguments what its function expects to see. Returns the collation that they share.
pub(super) fn prepare(
    name: &str,
    collating: Collating,
    args: &mut [Argument],
    semantics: &Arc<Semantics>,
) -> Result<Collation> {
    let mut args: Vec<&mut Expr> = args.iter_mut().map(|arg| &mut arg.expr).collect();
    match collating {
        Collating::Keeps | Collating::Chooses => {}
        Collating::Unifies => return unify(&mut args, semantics),
        Collating::Ignores => {
            args.iter_mut().for_each(|arg| retype(arg, Type::without_collations, semantics))
        }
        Collating::ReadsKeys => {
            for arg in args {
                *arg = key(arg.take(), semantics)?;
            }
        }
        Collating::Refuses => {
            return Err(Error::unsupported(format!("`{name}` on strings with a collation")));
        }
        Collating::Carries | Collating::Searches(_) | Collating::Matches => {
            let collation = unify(&mut args, semantics)?;
            args.iter_mut().for_each(|arg| retype(arg, |ty| ty.with_collation(Collation::BINARY), semantics));
            if matches!(collating, Collating::Matches)
                && ![Collation::BINARY, Collation::LOWERCASE].contains(&collation)
            {
                collation.check_determinate()?;
                let message =
                    format!("`{name}` takes strings of UTF8_BINARY or UTF8_LCASE, not of {collation}");
                return Err(
                    Error::new(Class::DATATYPE_MISMATCH, message).with_subclass("UNEXPECTED_INPUT_TYPE")
                );
            }
            return Ok(collation);
        }
    }
    Ok(Collation::BINARY)
}

/// A function that was bound on plain strings, as it is under `collation`.
pub(super) fn adapt(scalar: Scalar, collating: Collating, collation: Collation) -> Result<Scalar> {
    if collation == Collation::BINARY || matches!(collating, Collating::Unifies) {
        return Ok(scalar);
    }
    let plain = scalar.returns;
    let returns = match &plain {
        Type::Map(..) => {
            plain.with_parts(plain.parts().iter().map(|part| part.with_collation(collation)).collect())
        }
        _ => plain.with_collation(collation),
    };
    let adapted = match collating {
        Collating::Searches(kernel) => {
            let maker = KeyMaker::new(collation)?;
            Scalar::new(returns, move |args| kernel(args, &maker))
        }
        _ => Scalar {
            can_fail: scalar.can_fail,
            ..Scalar::new(returns, move |args| (scalar.kernel)(&Args { returns: &plain, ..*args }))
        },
    };
    Ok(Scalar { is_strict: scalar.is_strict, ..adapted })
}
