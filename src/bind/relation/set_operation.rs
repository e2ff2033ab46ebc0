//! UNION, and INTERSECT and EXCEPT as joins.

use super::{Relation, copied};
use crate::bind::Binder;
use crate::bind::scope::Attribute;
use crate::bind::select::{check_comparable, distinct};
use crate::error::{Class, Error, Result};
use crate::evaluate::{self, Callee};
use crate::functions::builtin;
use crate::logical::{Column, Frame, JoinKind, Named, Plan, Query, WindowCall, WindowFunction};
use crate::tree::{RelationKind, SetOperation, SetOperator};
use crate::types::{Type, coerce};

/// A run of UNIONs whose inputs have one set of types.
struct Run {
    inputs: Vec<Query>,
    is_distinct: bool,
}

impl Run {
    fn of(first: Query) -> Self {
        Self { inputs: vec![first], is_distinct: false }
    }

    fn finish(mut self) -> Result<Query> {
        if self.inputs.len() == 1 {
            return Ok(self.inputs.remove(0));
        }
        let sources: Vec<_> = self.inputs.iter().map(|input| input.columns.clone()).collect();
        let sources: Vec<_> = sources.iter().map(Vec::as_slice).collect();
        let Query { plan, columns } =
            copied(&sources, |columns| Plan::Union { columns, inputs: self.inputs });
        Ok(Query { plan: if self.is_distinct { distinct(plan, &columns)? } else { plan }, columns })
    }
}

impl Binder<'_> {
    /// Binds a chain of operations from left to right, without recursing along it.
    pub(super) fn set_operations(&mut self, last: &SetOperation) -> Result<Relation> {
        let mut chain = vec![last];
        let mut first = &last.left;
        while let RelationKind::SetOperation(operation) = first.kind() {
            chain.push(operation);
            first = &operation.left;
        }
        let first = self.relation(first)?;
        let qualifiers: Vec<_> = first.scope.visible().map(|attribute| attribute.qualifier.clone()).collect();
        let mut run = Run::of(first.into_query());
        for SetOperation { operator, keeps_copies, right, .. } in chain.into_iter().rev() {
            let operand = self.relation(right)?.into_query();
            let longer = self.add_operand(run, *operator, *keeps_copies, operand);
            run = longer.map_err(|error| error.with_span(self.span(right.place)))?;
        }
        let Query { plan, columns } = run.finish()?;
        let scope =
            columns.into_iter().zip(qualifiers).map(|(column, qualifier)| Attribute::new(column, qualifier));
        Ok(Relation { plan, scope: scope.collect() })
    }

    fn add_operand(&self, mut run: Run, op: SetOperator, keeps_copies: bool, right: Query) -> Result<Run> {
        let left = &run.inputs[0].columns;
        let types = self.common_types(op, left, &right.columns)?;
        let right = self.widened(right, &types);
        let keeps_types = left.iter().map(|column| &column.ty).eq(&types);
        if op != SetOperator::Union || !keeps_types || (run.is_distinct && keeps_copies) {
            run = Run::of(self.widened(run.finish()?, &types));
        }
        if op != SetOperator::Union {
            let kind = if op == SetOperator::Intersect { JoinKind::Semi } else { JoinKind::Anti };
            return self.matched(run.finish()?, kind, keeps_copies, right).map(Run::of);
        }
        run.inputs.push(right);
        Ok(Run { is_distinct: !keeps_copies, ..run })
    }

    pub(super) fn union_all(&self, left: Query, right: Query) -> Result<Query> {
        self.add_operand(Run::of(left), SetOperator::Union, true, right)?.finish()
    }

    pub(super) fn common_types(
        &self,
        op: SetOperator,
        left: &[Column],
        right: &[Column],
    ) -> Result<Vec<Type>> {
        if left.len() != right.len() {
            let message =
                format!("{op} has {} columns on its left and {} on its right", left.len(), right.len());
            return Err(Error::new(Class::NUM_COLUMNS_MISMATCH, message)
                .with_parameter("firstNumColumns", left.len().to_string())
                .with_parameter("invalidNumColumns", right.len().to_string()));
        }
        let common = |(left, right): (&Column, &Column)| {
            let collations = left.ty.collation().zip(right.ty.collation());
            coerce::in_list_type(&[left.ty.clone(), right.ty.clone()], self.semantics.ansi)
                .filter(|_| collations.is_none_or(|(left, right)| left == right))
                .ok_or_else(|| {
                    let message = format!(
                        "{op} cannot put {} and {} into the one column `{}`",
                        left.ty, right.ty, left.name
                    );
                    Error::new(Class::INCOMPATIBLE_COLUMN_TYPE, message)
                })
        };
        left.iter().zip(right).map(common).collect()
    }

    /// `query` with its columns cast to `types`.
    pub(in crate::bind) fn widened(&self, Query { plan, mut columns }: Query, types: &[Type]) -> Query {
        let mut casts = Vec::new();
        for (column, ty) in columns.iter_mut().zip(types).filter(|(column, ty)| column.ty != **ty) {
            let cast = Named::new(column.name.clone(), self.coerced(column.expr(), ty, None));
            *column = cast.column.clone();
            casts.push(cast);
        }
        Query { plan: plan.extend(casts), columns }
    }

    /// The rows of `left` that `right` has (a semi join) or lacks (an anti join).
    fn matched(
        &self,
        mut left: Query,
        kind: JoinKind,
        keeps_copies: bool,
        mut right: Query,
    ) -> Result<Query> {
        check_comparable(&left.columns)?;
        let mut columns = left.columns.clone();
        if kind == JoinKind::Semi {
            columns.iter_mut().zip(&right.columns).for_each(|(left, right)| left.nullable &= right.nullable);
        }
        if keeps_copies {
            (left, right) = (self.numbered(left)?, self.numbered(right)?);
        }
        let key = |column: &Column| evaluate::collation::key(column.expr(), &self.semantics);
        let conditions =
            left.columns.iter().zip(&right.columns).map(|(left, right)| Ok(key(left)?.same(key(right)?)));
        let plan = left.plan.join(kind, right.plan, conditions.collect::<Result<_>>()?);
        Ok(Query { plan: if keeps_copies { plan } else { distinct(plan, &columns)? }, columns })
    }

    /// Adds a column that tells the copies of a row apart, so that each matches at most one.
    fn numbered(&self, Query { plan, mut columns }: Query) -> Result<Query> {
        let Callee::Window(function) =
            evaluate::resolve_builtin(&builtin::ROW_NUMBER, Vec::new(), &self.semantics)?.callee
        else {
            return Err(Error::internal("`row_number` is not a window function"));
        };
        let partition_by = columns.iter().map(Column::expr).collect();
        let column = Column::new("copy", function.returns.clone());
        columns.push(column.clone());
        let function = WindowFunction::Window(function);
        let call =
            WindowCall { column, function, args: Vec::new(), filter: None, frame: Frame::WHOLE_PARTITION };
        Ok(Query {
            plan: Plan::Window {
                input: Box::new(plan),
                partition_by,
                order_by: Vec::new(),
                calls: vec![call],
            },
            columns,
        })
    }
}
