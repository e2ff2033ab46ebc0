//! Aggregates the rows once, by all keys, before they are repeated for each set of a CUBE or ROLLUP.

use super::calls::{add_aggregate, is_call_to, scalar};
use crate::functions::builtin::{AVG, COUNT, DIVIDE, MAX, MIN, SUM};
use crate::logical::{AggregateCall, Column, ColumnSet, Expr, Named, Plan};
use crate::types::cast::CastMode;
use crate::types::{Decimal, Type};

/// With fewer sets, the further pass may cost more than it saves.
const MIN_SETS: usize = 3;

/// Before: `Aggregate(sets, count(*), Expand(x))`
/// After:  `Aggregate(sets, sum(n), Expand(Aggregate(all keys, count(*) AS n, x)))`
pub fn aggregate_first(plan: &mut Plan) {
    let Plan::Aggregate { input, keys, aggregates } = plan else { return };
    let Plan::Expand { input: rows, columns, projections } = &mut **input else { return };
    let grouped = Expr::columns_of(keys.iter().map(|key| &key.expr));
    let is_key: Vec<bool> = columns.iter().map(|column| grouped.contains(column)).collect();
    let key_exprs = |exprs: &[Expr]| -> Vec<Expr> {
        exprs.iter().zip(&is_key).filter(|(_, is_key)| **is_key).map(|(expr, _)| expr.clone()).collect()
    };
    let mut sets: Vec<Vec<Expr>> = projections.iter().map(|exprs| key_exprs(exprs)).collect();
    let finest: ColumnSet = Expr::columns_of(sets.iter().flatten());
    let is_plain = |expr: &Expr| expr.as_column().is_some() || expr.as_literal().is_some();
    let is_grouping = sets.iter().flatten().all(is_plain) && keys.iter().all(|key| is_plain(&key.expr));
    // With no keys, the first aggregate would make a row out of none.
    if sets.len() < MIN_SETS || finest.is_empty() || !is_grouping {
        return;
    }
    let before_expanding = |column: &Column| {
        let position = columns.iter().position(|other| other == column)?;
        let source = &projections[0][position];
        projections.iter().all(|exprs| exprs[position] == *source).then(|| source.clone())
    };
    let mut stages = Stages::default();
    if aggregates.iter().try_for_each(|call| stages.add(call, &before_expanding)).is_none() {
        return;
    }

    columns.retain(|column| grouped.contains(column));
    columns.extend(stages.expanded);
    sets.iter_mut().for_each(|set| set.extend(stages.partial.iter().map(|call| call.column.expr())));
    *projections = sets;
    let all_keys = finest.iter().map(Named::keep).collect();
    **rows = Plan::Aggregate { input: Box::new(rows.take()), keys: all_keys, aggregates: stages.partial };
    *aggregates = stages.combined;
    *plan = plan.take().extend(stages.results);
}

/// The original calls, each in three steps.
#[derive(Default)]
struct Stages {
    partial: Vec<AggregateCall>,
    /// The column of each partial result, once it has been repeated for the sets.
    expanded: Vec<Column>,
    combined: Vec<AggregateCall>,
    results: Vec<Named>,
}

impl Stages {
    /// `None` if the call cannot be computed in steps.
    fn add(
        &mut self,
        call: &AggregateCall,
        before_expanding: &dyn Fn(&Column) -> Option<Expr>,
    ) -> Option<()> {
        let mut moved = call.clone();
        for expr in moved.args.iter_mut().chain(&mut moved.filter) {
            if expr.is_volatile() || expr.columns().iter().any(|column| before_expanding(column).is_none()) {
                return None;
            }
            expr.substitute(before_expanding);
        }
        let semantics = &call.function.semantics;
        let mut in_steps = |first, args: Vec<Expr>, second| {
            let expanded = add_aggregate(&mut self.partial, first, args, semantics)?.as_column()?.fresh();
            self.partial.last_mut()?.filter.clone_from(&moved.filter);
            self.expanded.push(expanded.clone());
            add_aggregate(&mut self.combined, second, vec![expanded.expr()], semantics)
        };
        let args = moved.args.clone();
        let is = |function| is_call_to(&call.function, function);
        let result = match &call.column.ty {
            _ if call.function.modifiers.distinct => return None,
            _ if is(&MIN) => in_steps(&MIN, args, &MIN)?,
            _ if is(&MAX) => in_steps(&MAX, args, &MAX)?,
            _ if is(&COUNT) => in_steps(&COUNT, args, &SUM)?,
            // A partial total that overflowed could be NULL, which the next sum would pass over.
            Type::Decimal(total) if total.precision == Decimal::MAX_PRECISION => return None,
            _ if is(&SUM) => in_steps(&SUM, args, &SUM)?,
            Type::Double if is(&AVG) => {
                let number = args[0].clone().cast(&Type::Double, CastMode::of(semantics), semantics, None);
                let total = in_steps(&SUM, vec![number], &SUM)?;
                scalar(&DIVIDE, vec![total, in_steps(&COUNT, args, &SUM)?], semantics)?
            }
            _ => return None,
        };
        let expr = result.cast(&call.column.ty, CastMode::of(semantics), semantics, None);
        self.results.push(Named { column: call.column.clone(), expr });
        Some(())
    }
}
