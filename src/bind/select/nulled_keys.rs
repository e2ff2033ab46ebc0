//! Carries the NULLs that grouping sets put among their keys through to the select list's schema.
//!
//! The list is bound before GROUP BY, when `array(k)` still had no NULL element.

use crate::bind::block::{Block, Step};
use crate::bind::scope::Attribute;
use crate::context::deep;
use crate::hash::HashMap;
use crate::logical::{Column, ColumnId, Expr, ExprKind, Subquery};

/// The columns that allow more NULLs than when expressions were bound to them.
struct Widened(HashMap<ColumnId, Column>);

/// How much the new NULLs change of what was known about an expression.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    None,
    /// It reads such a column, and [`Expr::is_nullable`] takes that into account.
    Traced,
    /// They may be inside its value.
    Inside,
    /// They were inside an operand's value, so they may be anywhere.
    Unknown,
}

/// Updates the block's steps and outputs, given the keys that have only now become nullable.
pub fn propagate(block: &mut Block, keys: Vec<Column>) {
    if keys.is_empty() {
        return;
    }
    let mut widened = Widened(keys.into_iter().map(|key| (key.id, key)).collect());
    block.steps.iter_mut().for_each(|step| widened.step(step));
    let output = |output: &Attribute| {
        let column = widened.0.get(&output.column.id).unwrap_or(&output.column);
        Attribute { column: column.clone(), ..output.clone() }
    };
    block.outputs = block.outputs.attributes().iter().map(output).collect();
}

impl Widened {
    fn step(&mut self, step: &mut Step) {
        let effect = step.expressions_mut().into_iter().map(|expr| self.expr(expr)).max();
        if effect.is_none_or(|effect| effect == Effect::None) {
            return;
        }
        let is_unknown = effect == Some(Effect::Unknown);
        let (columns, nullable) = match step {
            Step::Value(named) => {
                (std::slice::from_mut(&mut named.column), is_unknown || named.expr.is_nullable())
            }
            Step::Window(window) => {
                let call = &mut window.call;
                (std::slice::from_mut(&mut call.column), is_unknown || call.function.is_nullable(&call.args))
            }
            Step::Generate(call) => (call.columns.as_mut_slice(), true),
        };
        for column in columns {
            column.nullable |= nullable;
            column.ty = column.ty.clone().into_nullable();
            self.0.insert(column.id, column.clone());
        }
    }

    fn expr(&self, expr: &mut Expr) -> Effect {
        let operands = deep(|| expr.children_mut().into_iter().map(|operand| self.expr(operand)).max());
        let effect = match (&mut expr.kind, operands.unwrap_or(Effect::None)) {
            (ExprKind::Column(column), _) if let Some(widened) = self.0.get(&column.id) => {
                column.nullable = widened.nullable;
                Effect::Traced
            }
            (ExprKind::Subquery(subquery), _) if !matches!(**subquery, Subquery::Exists(_)) => {
                Effect::Unknown
            }
            (_, Effect::None) => return Effect::None,
            (ExprKind::Lambda { .. }, _) | (_, Effect::Inside | Effect::Unknown) => Effect::Unknown,
            (_, Effect::Traced) => Effect::Traced,
        };
        if !expr.ty.is_nested() {
            return effect;
        }
        expr.ty = expr.ty.clone().into_nullable();
        effect.max(Effect::Inside)
    }
}
