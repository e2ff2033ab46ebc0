//! Makes an ordinary join of one whose right side reads the left side's columns.
//!
//! This is Neumann and Kemper's "Unnesting Arbitrary Queries". The right side is computed once for
//! the *domain*, the distinct values of the outer columns, and carries a *stand-in* for each of them
//! by which it is joined back. Where a filter equates an outer column with an inner expression, that
//! expression stands in and the domain is not needed.

use std::sync::Arc;

use super::copy::renewed;
use super::{ctes, limits};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::evaluate::{Callee, resolve_builtin};
use crate::functions::builtin;
use crate::logical::*;
use crate::types::{Semantics, Type};
use crate::vector::Value;
use crate::vector::order::Comparison;

pub fn dependent_join(
    left: Plan,
    mut kind: JoinKind,
    mut right: Plan,
    mut conditions: Vec<Expr>,
) -> Result<Plan> {
    let left_columns = left.columns();
    let supplied: ColumnSet = left_columns.iter().cloned().collect();
    conditions.extend(lift_filters(&mut right, &supplied));
    let read = right.outer_columns();
    let outer: Vec<Column> = read.intersection(&supplied).cloned().collect();
    let is_one_value =
        matches!(kind, JoinKind::Single | JoinKind::Inner) && conditions.is_empty() && is_one_row(&right);
    let is_free_value = kind == JoinKind::Single && conditions.is_empty() && read.is_empty();
    if is_free_value && !is_one_value && !is_one_row(&left) {
        // Made into exactly one row, it can take any place among inner joins, and narrow their scans.
        return Ok(left.join(JoinKind::Inner, Plan::one_row().join(kind, right, Vec::new()), conditions));
    }
    if outer.is_empty() {
        return Ok(left.join(if is_one_value { JoinKind::Inner } else { kind }, right, conditions));
    }

    // What is computed from a single row can as well be computed after the join.
    let mut after_join = Vec::new();
    while let (true, Plan::Project { input, outputs }) = (is_one_value, &mut right) {
        after_join.push(std::mem::take(outputs).into_iter().filter(|output| !output.is_kept()).collect());
        right = input.take();
    }
    let mut unnester = Unnester { outer, left_columns, id: SharedId::fresh(), reads_domain: false };
    let (right, stand_ins) = match right {
        Plan::Values { .. } if is_one_value => {
            return Ok(after_join
                .into_iter()
                .rfold(left.join(JoinKind::Inner, right, conditions), Plan::extend));
        }
        Plan::Aggregate { input, aggregates, .. } if is_one_value => {
            let (grouped, stand_ins, defaults) = unnester.ungrouped_aggregate(*input, aggregates)?;
            after_join.push(defaults);
            kind = JoinKind::Left;
            (grouped, stand_ins)
        }
        other => unnester.push(other)?,
    };
    conditions.extend(same_values(&unnester.outer, &stand_ins));
    let Unnester { id, left_columns: columns, reads_domain, .. } = unnester;
    let joined = if reads_domain {
        let body = Plan::Reference { id, columns: columns.clone() }.join(kind, right, conditions);
        let definition = Box::new(renewed(Query { plan: left, columns }));
        Plan::With { id, name: "outer".into(), definition, body: Box::new(body) }
    } else {
        left.join(kind, right, conditions)
    };
    Ok(after_join.into_iter().rfold(joined, Plan::extend))
}

fn is_one_row(plan: &Plan) -> bool {
    match plan {
        Plan::Project { input, .. } => is_one_row(input),
        Plan::Aggregate { keys, .. } => keys.is_empty(),
        Plan::Values { rows, .. } => rows.len() == 1,
        _ => false,
    }
}

/// Takes out the filters on `outer` columns that can simply become conditions of the join.
fn lift_filters(plan: &mut Plan, outer: &ColumnSet) -> Vec<Expr> {
    let is_correlated = |expr: &mut Expr| !expr.columns().is_disjoint(outer) && !expr.is_volatile();
    deep(|| match plan {
        Plan::Filter { input, predicate } => {
            let (mut lifted, mut conjuncts) = (lift_filters(input, outer), predicate.take().into_conjuncts());
            lifted.extend(conjuncts.extract_if(.., is_correlated));
            *plan = input.take().filter(conjuncts);
            lifted
        }
        Plan::Project { input, outputs } if !outputs.iter().any(|output| output.expr.is_volatile()) => {
            let lifted = lift_filters(input, outer);
            let read: ColumnSet = lifted.iter().flat_map(Expr::columns).collect();
            let missing = input.columns().into_iter().filter(|column| read.contains(column));
            let missing: Vec<_> =
                missing.filter(|column| outputs.iter().all(|output| output.column != *column)).collect();
            outputs.extend(missing.iter().map(Named::keep));
            lifted
        }
        Plan::Join(Join { kind: JoinKind::Inner, left, right, conditions }) => {
            let mut lifted = [lift_filters(left, outer), lift_filters(right, outer)].concat();
            lifted.extend(conditions.extract_if(.., is_correlated));
            lifted
        }
        Plan::Join(Join { kind: JoinKind::Right | JoinKind::Full, .. }) => Vec::new(),
        Plan::Join(Join { left: input, .. }) | Plan::Sort { input, .. } | Plan::Hint { input, .. } => {
            lift_filters(input, outer)
        }
        _ => Vec::new(),
    })
}

fn same_values<'a>(left: &'a [Column], right: &'a [Column]) -> impl Iterator<Item = Expr> + 'a {
    left.iter().zip(right).map(|(left, right)| left.expr().same(right.expr()))
}

struct Unnester {
    outer: Vec<Column>,
    left_columns: Vec<Column>,
    /// Under which the left side is shared, if the domain is read from it.
    id: SharedId,
    reads_domain: bool,
}

/// A plan that reads no outer column, and its stand-in for each. For any value in the domain, its
/// rows with that value are the original's rows. It may have rows for other values too.
type Unnested = (Plan, Vec<Column>);

impl Unnester {
    /// The distinct values of `wanted`, which are among the outer columns.
    fn domain(&mut self, wanted: &[Column]) -> Unnested {
        self.reads_domain = true;
        let columns: Vec<Column> = self.left_columns.iter().map(Column::fresh).collect();
        let stand_in = |wanted: &Column| {
            Some(columns[self.left_columns.iter().position(|column| column == wanted)?].clone())
        };
        let stand_ins: Vec<Column> = wanted.iter().filter_map(stand_in).collect();
        (Plan::Reference { id: self.id, columns }.distinct(&stand_ins), stand_ins)
    }

    fn is_correlated(&self, plan: &Plan) -> bool {
        self.reads_outer(&plan.outer_columns())
    }

    fn reads_outer(&self, columns: &ColumnSet) -> bool {
        self.outer.iter().any(|column| columns.contains(column))
    }

    /// Makes the node's own expressions read the stand-ins.
    fn redirect(&self, node: &mut Plan, stand_ins: &[Column]) {
        node.expressions_mut().into_iter().for_each(|expr| expr.replace_columns(&self.outer, stand_ins));
    }

    fn push(&mut self, plan: Plan) -> Result<Unnested> {
        deep(|| self.push_into(plan))
    }

    fn push_into(&mut self, mut plan: Plan) -> Result<Unnested> {
        if !self.is_correlated(&plan) {
            let (domain, stand_ins) = self.domain(&self.outer.clone());
            return Ok((domain.join(JoinKind::Inner, plan, Vec::new()), stand_ins));
        }
        match plan {
            Plan::Filter { input, predicate } if !self.is_correlated(&input) => {
                Ok(self.lowest_filter(*input, predicate))
            }
            Plan::Aggregate { input, keys, aggregates } if keys.is_empty() => {
                let (grouped, inner, defaults) = self.ungrouped_aggregate(*input, aggregates)?;
                let (domain, stand_ins) = self.domain(&self.outer.clone());
                Ok((
                    domain
                        .join(JoinKind::Left, grouped, same_values(&stand_ins, &inner).collect())
                        .extend(defaults),
                    stand_ins,
                ))
            }
            Plan::Join(join) => self.join(join),
            Plan::Limit { ref input, .. } if matches!(**input, Plan::Project { .. }) => {
                limits::push_down(&mut plan);
                self.push(plan)
            }
            Plan::Limit { input, offset, count } => self.limit(*input, offset, count),
            Plan::Union { mut columns, inputs } => {
                let input = |Query { plan, columns }| {
                    self.push(plan).map(|(plan, more)| Query { plan, columns: [columns, more].concat() })
                };
                let inputs = inputs.into_iter().map(input).collect::<Result<_>>()?;
                let stand_ins: Vec<Column> = self.outer.iter().map(Column::fresh).collect();
                columns.extend_from_slice(&stand_ins);
                Ok((Plan::Union { columns, inputs }, stand_ins))
            }
            Plan::With { ref definition, .. } if self.is_correlated(&definition.plan) => {
                ctes::expand(&mut plan);
                self.push(plan)
            }
            Plan::Recursive { .. } => Err(Error::new(
                Class::UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY,
                "a recursive CTE cannot read the columns of an enclosing query",
            )),
            Plan::PythonMap { .. } => {
                Err(Error::unsupported("an outer column under a Python function of partitions or groups"))
            }
            _ => self.unary(plan),
        }
    }

    /// A node that treats rows one by one, or in groups that can be split by the stand-ins.
    fn unary(&mut self, mut plan: Plan) -> Result<Unnested> {
        let input = plan.inputs_mut().pop().ok_or_else(|| Error::internal("a leaf reads an outer column"))?;
        let mut stand_ins;
        (*input, stand_ins) = self.push(input.take())?;
        self.redirect(&mut plan, &stand_ins);
        match &mut plan {
            Plan::Project { outputs, .. } | Plan::Aggregate { keys: outputs, .. } => {
                outputs.extend(stand_ins.iter().map(Named::keep))
            }
            Plan::Window { partition_by, .. } => partition_by.extend(stand_ins.iter().map(Column::expr)),
            Plan::Expand { columns, projections, .. } => {
                projections.iter_mut().for_each(|exprs| exprs.extend(stand_ins.iter().map(Column::expr)));
                stand_ins = stand_ins.iter().map(Column::fresh).collect();
                columns.extend_from_slice(&stand_ins);
            }
            _ => {}
        }
        Ok((plan, stand_ins))
    }

    /// A filter whose input reads no outer column.
    fn lowest_filter(&mut self, input: Plan, predicate: Expr) -> Unnested {
        let (mut conjuncts, inner) = (predicate.into_conjuncts(), input.column_set());
        let (mut equated, mut stand_ins, mut missing) = (Vec::new(), Vec::new(), Vec::new());
        for (position, outer) in self.outer.iter().enumerate() {
            // The two zeros are equal, yet one cannot stand in for the other.
            let inner_side = |conjunct: &mut Expr| {
                let ExprKind::Compare { op: Comparison::Eq, left, right } = &conjunct.kind else {
                    return None;
                };
                let (_, expr) = [(left, right), (right, left)]
                    .into_iter()
                    .find(|(side, _)| side.as_column() == Some(outer))?;
                let is_usable = expr.columns().is_subset(&inner)
                    && !expr.is_volatile()
                    && !expr.ty.contains(&Type::is_floating);
                let expr = is_usable.then(|| Expr::clone(expr))?;
                *conjunct = expr.clone().test_null().negate();
                Some(expr)
            };
            let stand_in = outer.fresh();
            match conjuncts.iter_mut().find_map(inner_side) {
                Some(expr) => equated.push(Named { column: stand_in.clone(), expr }),
                None => missing.push(position),
            }
            stand_ins.push(stand_in);
        }
        let (correlated, local): (Vec<_>, _) =
            conjuncts.into_iter().partition(|conjunct| self.reads_outer(&conjunct.columns()));
        let mut plan = input.filter(local).extend(equated);
        if !missing.is_empty() {
            let (domain, columns) = self
                .domain(&missing.iter().map(|&position| self.outer[position].clone()).collect::<Vec<_>>());
            missing.into_iter().zip(columns).for_each(|(position, column)| stand_ins[position] = column);
            plan = domain.join(JoinKind::Inner, plan, Vec::new());
        }
        let mut correlated = Expr::and(correlated);
        correlated.replace_columns(&self.outer, &stand_ins);
        (plan.filter(correlated.into_conjuncts()), stand_ins)
    }

    /// Groups an aggregate without GROUP BY by the stand-ins. A value with no rows then has no group,
    /// so the result is to be outer joined, and extended by the columns returned last: those give
    /// each aggregate's answer for no rows, such as a count of 0.
    fn ungrouped_aggregate(
        &mut self,
        input: Plan,
        mut aggregates: Vec<AggregateCall>,
    ) -> Result<(Plan, Vec<Column>, Vec<Named>)> {
        let has_rows = Named::new("has_rows", Expr::boolean(true));
        let mut defaults = Vec::new();
        for call in &mut aggregates {
            let mut accumulator = (call.function.accumulator)();
            accumulator.resize(1);
            let of_no_rows = Value::read(&accumulator.finish()?, 0);
            if !of_no_rows.is_null() {
                let column = call.column.clone();
                call.column = column.fresh();
                let expr = Expr::case(
                    vec![(has_rows.column.expr(), call.column.expr())],
                    Expr::literal(of_no_rows, column.ty.clone()),
                );
                defaults.push(Named { column, expr });
            }
        }
        let (grouped, stand_ins) =
            self.unary(Plan::Aggregate { input: Box::new(input), keys: Vec::new(), aggregates })?;
        Ok((if defaults.is_empty() { grouped } else { grouped.extend(vec![has_rows]) }, stand_ins, defaults))
    }

    fn join(&mut self, mut join: Join) -> Result<Unnested> {
        if join.kind == JoinKind::Inner
            && join.conditions.iter().any(|condition| self.reads_outer(&condition.columns()))
        {
            let conditions = std::mem::take(&mut join.conditions);
            return self.push(Plan::Join(join).filter(conditions));
        }
        // A side that is not correlated stays as it is, unless its unmatched rows are kept.
        let (left_reads, right_reads) = (self.is_correlated(&join.left), self.is_correlated(&join.right));
        let needs_right = right_reads || matches!(join.kind, JoinKind::Right | JoinKind::Full);
        let needs_left = left_reads || !matches!(join.kind, JoinKind::Right | JoinKind::Inner);
        let mut push = |side: &mut Plan, is_needed: bool| -> Result<Vec<Column>> {
            let mut stand_ins = Vec::new();
            if is_needed {
                (*side, stand_ins) = self.push(side.take())?;
            }
            Ok(stand_ins)
        };
        let (left, right) = (push(&mut join.left, needs_left)?, push(&mut join.right, needs_right)?);
        join.conditions.extend(same_values(&left, &right));
        let (kind, mut plan) = (join.kind.clone(), Plan::Join(join));
        self.redirect(&mut plan, if needs_left { &left } else { &right });
        Ok(match kind {
            JoinKind::Full => {
                let either = |(left, right): (&Column, &Column)| {
                    Named::new(
                        left.name.clone(),
                        Expr {
                            kind: ExprKind::Coalesce(vec![left.expr(), right.expr()]),
                            ty: left.ty.clone(),
                        },
                    )
                };
                let merged: Vec<Named> = left.iter().zip(&right).map(either).collect();
                let stand_ins = merged.iter().map(|named| named.column.clone()).collect();
                (plan.extend(merged), stand_ins)
            }
            _ if kind == JoinKind::Right || !needs_left => (plan, right),
            _ => (plan, left),
        })
    }

    /// Limits each value's rows by numbering them.
    fn limit(&mut self, input: Plan, offset: usize, count: Option<usize>) -> Result<Unnested> {
        let (input, order_by) = match input {
            Plan::Sort { input, keys, .. } => (input, keys),
            other => (Box::new(other), Vec::new()),
        };
        let Callee::Window(row_number) =
            resolve_builtin(&builtin::ROW_NUMBER, Vec::new(), &Arc::new(Semantics::default()))?.callee
        else {
            return Err(Error::internal("row_number is not a window function"));
        };
        let number = Column::new("row_number", row_number.returns.clone());
        let function = WindowFunction::Window(row_number);
        let call = WindowCall {
            column: number.clone(),
            function,
            args: Vec::new(),
            filter: None,
            frame: Frame::WHOLE_PARTITION,
        };
        let (numbered, stand_ins) =
            self.unary(Plan::Window { input, partition_by: Vec::new(), order_by, calls: vec![call] })?;
        let bound = |op, rows: usize| {
            number.expr().compare(
                op,
                Expr::literal(Value::Integer(rows.min(i32::MAX as usize) as i64), number.ty.clone()),
            )
        };
        let bounds = [
            Some(bound(Comparison::Gt, offset)),
            count.map(|count| bound(Comparison::LtEq, offset.saturating_add(count))),
        ];
        Ok((numbered.filter(bounds.into_iter().flatten().collect()), stand_ins))
    }
}
