//! Whether an expression may be NULL, and what is noted about it, by Spark's rules.
//!
//! The answers describe a bound query to its user. The optimizer neither reads nor maintains them.

use super::{Expr, ExprKind, Subquery};
use crate::context::deep;
use crate::functions::{Bound, Nulls};
use crate::types::{Metadata, Type, cast};

impl Expr {
    pub fn is_nullable(&self) -> bool {
        let any_operand = || self.children().into_iter().any(Self::is_nullable);
        deep(|| match &self.kind {
            ExprKind::Column(column) => column.nullable,
            ExprKind::Literal(value) => value.is_null(),
            ExprKind::Same { .. } | ExprKind::IsNull(_) => false,
            ExprKind::Compare { .. }
            | ExprKind::InList { .. }
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Not(_)
            | ExprKind::Lambda { .. } => any_operand(),
            ExprKind::Cast { input, mode, .. } => {
                cast::may_give_null(&input.ty, &self.ty, *mode) || input.is_nullable()
            }
            ExprKind::Case { branches, otherwise } => {
                otherwise.is_nullable() || branches.iter().any(|(_, result)| result.is_nullable())
            }
            ExprKind::Coalesce(parts) => parts.iter().all(Self::is_nullable),
            ExprKind::Member { input, index } => {
                matches!(&input.ty, Type::Struct(fields) if fields[*index].nullable) || input.is_nullable()
            }
            ExprKind::Call { function, args, .. } => is_call_nullable(function, args),
            ExprKind::Subquery(subquery) => match &**subquery {
                Subquery::Scalar(_) => true,
                Subquery::Exists(_) => false,
                Subquery::In { query, .. } => {
                    query.columns.iter().any(|column| column.nullable) || any_operand()
                }
            },
        })
    }

    /// That of the column or struct member that it reads. A computed value has none.
    pub fn metadata(&self) -> Metadata {
        match &self.kind {
            ExprKind::Column(column) => column.metadata.clone(),
            ExprKind::Member { input, index } => match &input.ty {
                Type::Struct(fields) => fields[*index].metadata.clone(),
                _ => Metadata::default(),
            },
            _ => Metadata::default(),
        }
    }
}

/// Whether a scalar, aggregate or window function may give NULL for these arguments.
pub fn is_call_nullable<F>(function: &Bound<F>, args: &[Expr]) -> bool {
    let mut values = args.iter().filter(|arg| !matches!(arg.kind, ExprKind::Lambda { .. }));
    match function.properties.nulls {
        Nulls::Never => false,
        Nulls::AnyArgument => values.any(Expr::is_nullable),
        Nulls::AnyArgumentUnderAnsi => !function.semantics.ansi || values.any(Expr::is_nullable),
        Nulls::AllArguments => values.all(Expr::is_nullable),
        Nulls::Arguments(positions) => {
            positions.iter().filter_map(|&position| args.get(position)).any(Expr::is_nullable)
        }
        Nulls::Possible => true,
    }
}

/// The type that holds any of `exprs`, whose types are equal but may differ in where they allow NULL.
pub fn type_of_any<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Type {
    let mut types = exprs.into_iter().map(|expr| &expr.ty);
    let first = types.next().cloned().unwrap_or(Type::Void);
    types.fold(first, |merged, ty| merged.allowing_nulls_of(ty))
}
