//! Recognises expressions that a plan has already computed, and puts their columns in their place.

use std::hash::BuildHasher;

use crate::hash::HashMap;
use foldhash::fast::FixedState;

use crate::context::deep;
use crate::logical::{Column, ColumnId, Expr, ExprKind};

/// Every part of an expression is looked up, so each look-up may only go so deep.
const FINGERPRINT_DEPTH: usize = 4;

#[derive(Default)]
pub struct Replacer {
    columns: HashMap<ColumnId, Column>,
    /// By [`fingerprint`].
    computed: HashMap<u64, Vec<(Expr, Column)>>,
}

impl Replacer {
    pub fn add(&mut self, expr: &Expr, column: &Column) {
        match expr.as_column() {
            Some(source) => drop(self.columns.insert(source.id, column.clone())),
            None => self
                .computed
                .entry(fingerprint(expr, FINGERPRINT_DEPTH))
                .or_default()
                .push((expr.clone(), column.clone())),
        }
    }

    /// The column that holds `expr`.
    pub fn find(&self, expr: &Expr) -> Option<&Column> {
        match expr.as_column() {
            Some(source) => self.columns.get(&source.id),
            None if self.computed.is_empty() => None,
            None => {
                let alike = self.computed.get(&fingerprint(expr, FINGERPRINT_DEPTH))?;
                alike.iter().find(|(known, _)| equivalent(known, expr)).map(|(_, column)| column)
            }
        }
    }

    /// Replaces the largest parts of `expr` that are known.
    pub fn apply(&self, expr: &mut Expr) {
        if let Some(column) = self.find(expr) {
            *expr = column.expr();
            return;
        }
        if let ExprKind::Subquery(subquery) = &mut expr.kind {
            subquery.plan_mut().substitute(&|column| self.columns.get(&column.id).map(Column::expr));
        }
        // A literal inside something larger stays: a function may have been prepared for its value.
        let parts = expr.children_mut().into_iter().filter(|part| part.as_literal().is_none());
        deep(|| parts.for_each(|part| self.apply(part)));
    }
}

/// A hash of the leaves near the top of `expr`. Equivalent expressions have the same.
fn fingerprint(expr: &Expr, depth: usize) -> u64 {
    match &expr.kind {
        ExprKind::Column(_) | ExprKind::Literal(_) => FixedState::default().hash_one(expr),
        ExprKind::Lambda { .. } => 0,
        _ if depth == 0 => 0,
        _ => expr.children().into_iter().map(|part| fingerprint(part, depth - 1)).fold(1, u64::wrapping_add),
    }
}

/// Equality, but for the order of commuting operands and the identity of lambdas' parameters.
fn equivalent(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    if std::mem::discriminant(&a.kind) != std::mem::discriminant(&b.kind) || a.ty != b.ty {
        return false;
    }
    let (in_order, reversed) = match (&a.kind, &b.kind) {
        (Column(_) | Literal(_) | Subquery(_), _) => return a == b,
        (Lambda { parameters, body }, Lambda { parameters: others, body: other }) => {
            let mut other = other.clone();
            other.substitute(&|column| {
                Some(parameters.get(others.iter().position(|found| found == column)?)?.expr())
            });
            return parameters.len() == others.len() && equivalent(body, &other);
        }
        (Call { function, .. }, Call { function: other, .. }) => {
            (function == other, function == other && function.properties.is_commutative)
        }
        (Compare { op, .. }, Compare { op: other, .. }) => (op == other, op.swapped() == *other),
        (Cast { mode, .. }, Cast { mode: other, .. }) => (mode == other, false),
        (Member { index, .. }, Member { index: other, .. }) => (index == other, false),
        (And(_) | Or(_) | Same { .. }, _) => (true, true),
        _ => (true, false),
    };
    if !in_order && !reversed {
        return false;
    }
    let (a, b) = (a.children(), b.children());
    a.len() == b.len()
        && deep(|| {
            (in_order && a.iter().zip(&b).all(|(a, b)| equivalent(a, b)))
                || (reversed && a.len() > 1 && a.iter().zip(b.iter().rev()).all(|(a, b)| equivalent(a, b)))
        })
}
