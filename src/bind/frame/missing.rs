//! `df.na`: filling in, dropping and replacing values.

use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::relation::Relation;
use crate::error::{Class, Error, Result};
use crate::logical::Column;
use crate::tree::*;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// Numbers are one kind, and strings and booleans two more.
fn is_same_kind(value: &Expr, column: &Type) -> bool {
    let ExprKind::Literal { ty, .. } = value.kind() else { return false };
    if ty.is_numeric() { column.is_numeric() } else { ty == column }
}

/// `value` with NULL in place of NaN.
fn unless_nan(value: Expr, ty: &Type) -> Expr {
    if ty.is_floating() {
        Expr::call("nanvl", [value, Expr::literal(Value::Null, ty.clone())])
    } else {
        value
    }
}

fn filled(column: Expr, ty: &Type, value: &Expr) -> Expr {
    Expr::call("coalesce", [unless_nan(column, ty), value.clone().cast(ty.clone())])
}

impl Binder<'_> {
    /// The positions of the columns that `names` refer to, or of all. A struct's member has none.
    fn positions(&mut self, rows: &mut Relation, names: &[Expr]) -> Result<Vec<Option<usize>>> {
        if names.is_empty() {
            return Ok((0..rows.scope.visible().count()).map(Some).collect());
        }
        let (terms, _) = self.over(rows, Clause::Constant, |binder| binder.list(names))?;
        Ok(terms.iter().map(|term| rows.scope.position_of(term.expr.as_column()?)).collect())
    }

    /// `rows` with what `change` makes of each column and its position, under the same name.
    fn changed(
        &mut self,
        rows: Relation,
        change: impl Fn(usize, &Column) -> Option<Expr>,
    ) -> Result<Relation> {
        let item = |(position, column): (usize, &Column)| match change(position, column) {
            Some(value) => value.alias(Identifier::new(column.name.clone())),
            None => Expr::position(position),
        };
        let items = rows.scope.columns().iter().enumerate().map(item).collect();
        self.projected(rows, items)
    }

    pub(super) fn fill_missing(
        &mut self,
        mut rows: Relation,
        columns: &[Expr],
        value: &Expr,
    ) -> Result<Relation> {
        let chosen = self.positions(&mut rows, columns)?;
        self.changed(rows, |position, column| {
            let applies = chosen.contains(&Some(position)) && is_same_kind(value, &column.ty);
            applies.then(|| filled(Expr::position(position), &column.ty, value))
        })
    }

    pub(super) fn fill_each(&mut self, mut rows: Relation, values: &[Replacement]) -> Result<Relation> {
        let columns: Vec<_> = values.iter().map(|value| value.old.clone()).collect();
        let chosen = self.positions(&mut rows, &columns)?;
        self.changed(rows, |position, column| {
            let (_, value) = chosen.iter().zip(values).find(|(chosen, _)| **chosen == Some(position))?;
            Some(filled(Expr::position(position), &column.ty, &value.new))
        })
    }

    pub(super) fn drop_missing(
        &mut self,
        mut rows: Relation,
        columns: &[Expr],
        min_present: Option<usize>,
    ) -> Result<Relation> {
        let all = [Expr::star()];
        let columns = self.without_stars(&mut rows, if columns.is_empty() { &all } else { columns })?;
        let (terms, _) = self.over(&mut rows, Clause::Constant, |binder| binder.list(&columns))?;
        let is_present = |(value, ty)| {
            Expr::from(ExprKind::Predicate {
                value: unless_nan(value, ty),
                test: Test::Null,
                is_negated: true,
            })
        };
        let tests = columns.into_iter().zip(terms.iter().map(|term| term.ty())).map(is_present);
        let condition = match min_present {
            None => tests.reduce(|all, test| all.binary(BinaryOperator::And, test)),
            Some(least) => {
                let add = BinaryOperator::Arithmetic(Arithmetic::Add);
                let present = tests.fold(Expr::int(0), |sum, test| sum.binary(add, test.cast(Type::Int)));
                Some(present.compare(Comparison::GtEq, Expr::int(i32::try_from(least).unwrap_or(i32::MAX))))
            }
        };
        match condition {
            Some(condition) => self.filtered(rows, condition),
            None => Ok(rows),
        }
    }

    pub(super) fn replace_values(
        &mut self,
        mut rows: Relation,
        columns: &[Expr],
        replacements: &[Replacement],
    ) -> Result<Relation> {
        let chosen = self.positions(&mut rows, columns)?;
        if chosen.contains(&None) {
            let error = Error::new(Class::UNSUPPORTED_FEATURE, "`replace` does not reach into structs");
            return Err(error.with_subclass("REPLACE_NESTED_COLUMN"));
        }
        self.changed(rows, |position, column| {
            let applies =
                chosen.contains(&Some(position)) && is_same_kind(&replacements.first()?.old, &column.ty);
            let value = Expr::position(position);
            let branch = |Replacement { old, new }: &Replacement| Branch {
                when: value.clone().compare(Comparison::Eq, old.clone()),
                then: new.clone().cast(column.ty.clone()),
            };
            let branches = applies.then(|| replacements.iter().map(branch).collect())?;
            Some(ExprKind::Case(Case { operand: None, branches, otherwise: Some(value.clone()) }).into())
        })
    }
}
