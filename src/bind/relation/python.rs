//! The rows that Python functions make: of partitions, of groups, and as table functions.

use std::sync::Arc;

use super::Relation;
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::{Naming, Term};
use crate::error::{Class, Error, Result};
use crate::evaluate;
use crate::functions::python::{Analysis, Described, PythonCall, PythonFunction, Shape};
use crate::functions::{Generator, builtin};
use crate::logical::*;
use crate::syntax::{Dialect, parse_expr};
use crate::tree::{self, FrameExpr, KeyedInput, PythonRelation, TableArgument};
use crate::types::{Field, Type, coerce};
use crate::vector::order::Direction;

/// An input of a function, whose columns are the members of `row`.
struct Side {
    plan: Plan,
    row: Expr,
    keys: Vec<Expr>,
}

impl Binder<'_> {
    pub(super) fn python_relation(&mut self, relation: &PythonRelation) -> Result<Relation> {
        match relation {
            PythonRelation::Map { function, inputs } => self.python_map(function, inputs),
            PythonRelation::Table { function, args } => self.python_table(function, args),
        }
    }

    fn python_map(&mut self, function: &Arc<PythonFunction>, inputs: &[KeyedInput]) -> Result<Relation> {
        let columns: Vec<_> =
            columns_of(function, function.returns.as_ref())?.iter().map(Column::for_field).collect();
        let mut sides = inputs.iter().map(|input| self.side(input)).collect::<Result<Vec<_>>>()?;
        let call = Arc::new(self.call_of(function, vec![None; sides.len()])?);
        let (input, args, keys) = match (sides.pop(), sides.pop()) {
            (Some(right), Some(left)) => {
                let Query { plan, columns } = self.interleaved(left, right)?;
                let mut args: Vec<_> = columns.iter().map(Column::expr).collect();
                let keys = args.split_off(2);
                (plan, args, keys)
            }
            (Some(only), None) => (only.plan, vec![only.row], only.keys),
            _ => return Err(Error::internal("a Python function has no input")),
        };
        let scope = columns.iter().cloned().collect();
        let call = MapCall { function: call, args, keys, columns };
        Ok(Relation { plan: Plan::PythonMap { input: Box::new(input), call }, scope })
    }

    fn side(&mut self, input: &KeyedInput) -> Result<Side> {
        let mut rows = self.relation(&input.rows)?;
        let keys = self.keys(&mut rows, &input.keys)?;
        Ok(Side { row: self.row_of(&mut rows, &[tree::Expr::star()])?, plan: rows.plan, keys })
    }

    /// Computes each key once, into a column of `rows` that no name reaches.
    fn keys(&mut self, rows: &mut Relation, keys: &[tree::Expr]) -> Result<Vec<Expr>> {
        let terms = self.over(rows, Clause::Constant, |binder| binder.list(keys))?.0;
        if let Some(key) = terms.iter().find(|key| !key.ty().is_orderable()) {
            let message = format!("rows cannot be grouped by {}", key.ty());
            return Err(key.error(Class::GROUP_EXPRESSION_TYPE_IS_NOT_ORDERABLE, message));
        }
        if terms.iter().any(|key| key.ty().has_collation()) {
            return Err(Error::unsupported("grouping by a string with a collation for a Python function"));
        }
        let column = |term: Term| match term.expr.as_column() {
            Some(column) => Named::keep(column),
            None => Named::new(term.title(), term.expr),
        };
        let mut named: Vec<_> = terms.into_iter().map(column).collect();
        let keys = named.iter().map(|key| key.column.expr()).collect();
        named.retain(|key| !key.is_kept());
        rows.plan = rows.plan.take().extend(named);
        Ok(keys)
    }

    /// A struct of `items`, whose members have the names that columns would.
    fn row_of(&mut self, rows: &mut Relation, items: &[tree::Expr]) -> Result<Expr> {
        let terms = self.over(rows, Clause::Constant, |binder| binder.list(items))?.0;
        let titled = |term: Term| Term { naming: Naming::Reference(term.title()), ..term };
        Ok(self.builtin(&builtin::STRUCT, terms.into_iter().map(titled).collect())?.expr)
    }

    /// The rows of both sides of a cogroup: the left row, the right row and the keys. One row is NULL.
    fn interleaved(&self, left: Side, right: Side) -> Result<Query> {
        if left.keys.len() != right.keys.len() {
            let message = format!(
                "a cogroup has {} keys on one side, and {} on the other",
                left.keys.len(),
                right.keys.len()
            );
            return Err(Error::new(Class::NUM_COLUMNS_MISMATCH, message));
        }
        let mut types = vec![left.row.ty.clone(), right.row.ty.clone()];
        for (left, right) in left.keys.iter().zip(&right.keys) {
            let common = coerce::common_type(&[left.ty.clone(), right.ty.clone()], self.semantics.ansi);
            let message =
                || format!("a key of a cogroup is {} on one side, and {} on the other", left.ty, right.ty);
            types.push(common.ok_or_else(|| Error::new(Class::INCOMPATIBLE_COLUMN_TYPE, message()))?);
        }
        let names = ["left", "right"].into_iter().chain(std::iter::repeat("key"));
        let columns: Vec<_> = names.zip(&types).map(|(name, ty)| Column::new(name, ty.clone())).collect();
        let padded = |(position, side): (usize, Side)| {
            let mut values: Vec<_> = types[..2].iter().cloned().map(Expr::null).collect();
            values[position] = side.row;
            values
                .extend(side.keys.into_iter().zip(&types[2..]).map(|(key, ty)| self.coerced(key, ty, None)));
            let outputs =
                columns.iter().zip(values).map(|(column, value)| Named::new(column.name.clone(), value));
            projected(side.plan, outputs.collect())
        };
        let inputs = [left, right].into_iter().enumerate().map(padded).collect();
        Ok(Query { plan: Plan::Union { columns: columns.clone(), inputs }, columns })
    }

    /// A generator, over one row or over the rows of its table argument.
    pub(super) fn python_table(
        &mut self,
        function: &Arc<PythonFunction>,
        args: &[tree::Argument],
    ) -> Result<Relation> {
        let keywords = args.iter().map(|arg| arg.name.as_ref().map(|name| name.name.to_string())).collect();
        let mut call = self.call_of(function, keywords)?;
        let (mut input, mut table, mut values) = (Relation::one_row(), None, Vec::new());
        for (position, arg) in args.iter().enumerate() {
            let tree::ExprKind::Frame(FrameExpr::Table(written)) = arg.value.kind() else {
                values.push(self.without_input(|binder| binder.expr(&arg.value))?.expr);
                continue;
            };
            if call.table_argument.replace(position).is_some() {
                let message = format!("`{}` is given more than one table", function.name);
                return Err(Error::new(Class::TABLE_VALUED_FUNCTION_TOO_MANY_TABLE_ARGUMENTS, message));
            }
            input = self.relation(&written.rows)?;
            values.push(self.row_of(&mut input, &[tree::Expr::star()])?);
            table = Some(TableArgument::clone(written));
        }
        let mut returns = function.returns.clone();
        if returns.is_none() {
            let analysis = self.analyzed(&call, &values)?;
            follow_wishes(function, &analysis, table.as_mut())?;
            if let (Some(position), false) = (call.table_argument, analysis.select.is_empty()) {
                let items = analysis
                    .select
                    .iter()
                    .map(|item| Dialect::default().parse_item(item))
                    .collect::<Result<Vec<_>>>()?;
                values[position] = self.row_of(&mut input, &items)?;
            }
            returns = Some(analysis.returns);
            call.analysis = Some(analysis.pickled);
        }
        if let Some(table) = &table {
            values.extend(self.partition(&mut input, table)?);
        }
        let generator = Generator {
            fields: columns_of(function, returns.as_ref())?.to_vec(),
            outer: false,
            kernel: Box::new(|_| Err(Error::internal("a Python function has no kernel"))),
        };
        let call = GeneratorCall::new(Arc::new(call).bound(&self.semantics, generator), values);
        let scope = call.columns.iter().cloned().collect();
        Ok(Relation { plan: Plan::Generate { input: Box::new(input.plan), call }, scope })
    }

    fn analyzed(&self, call: &PythonCall, values: &[Expr]) -> Result<Analysis> {
        let described = |value: &Expr| {
            let constant = value.is_constant().then(|| evaluate::constant(value)).transpose()?;
            Ok(Described { ty: value.ty.clone(), constant })
        };
        let arguments = values.iter().map(described).collect::<Result<Vec<_>>>()?;
        call.function.workers.analyze(&Arc::new(call.clone()), &arguments, self.environment.context)
    }

    /// Brings the rows of each of the table's partitions together and in order, and returns their keys.
    fn partition(&mut self, rows: &mut Relation, table: &TableArgument) -> Result<Vec<Expr>> {
        let keys = self.keys(rows, &table.partition_by)?;
        let partitioning = match table.is_single_partition {
            true => Partitioning::RoundRobin { count: Some(1) },
            false if keys.is_empty() => return Ok(keys),
            false => Partitioning::Hash { keys: keys.clone(), count: None },
        };
        let mut order: Vec<_> =
            keys.iter().map(|key| SortKey { expr: key.clone(), direction: Direction::ASCENDING }).collect();
        for key in &table.order_by {
            let term = self.over(rows, Clause::Constant, |binder| binder.expr(&key.expr))?.0;
            order.push(term.into_sort_key(key.direction)?);
        }
        rows.plan = Plan::Repartition { input: Box::new(rows.plan.take()), partitioning };
        if !order.is_empty() {
            rows.plan = Plan::Sort { input: Box::new(rows.plan.take()), keys: order, global: false };
        }
        Ok(keys)
    }
}

fn columns_of<'t>(function: &PythonFunction, returns: Option<&'t Type>) -> Result<&'t [Field]> {
    match (function.shape, returns) {
        (Shape::Partition | Shape::Group | Shape::Table | Shape::BatchTable, Some(Type::Struct(fields))) => {
            Ok(fields)
        }
        _ => Err(Error::new(
            Class::NOT_A_TABLE_FUNCTION,
            format!("`{}` gives a value, not a table", function.name),
        )),
    }
}

/// Divides and orders the table argument as the function's `analyze` asked.
fn follow_wishes(
    function: &PythonFunction,
    analysis: &Analysis,
    table: Option<&mut TableArgument>,
) -> Result<()> {
    let partitions = analysis.is_single_partition || !analysis.partition_by.is_empty();
    let problem = match table {
        _ if !partitions && !analysis.order_by.is_empty() => "asks for an order, but for no partitions",
        _ if analysis.is_single_partition && !analysis.partition_by.is_empty() => {
            "asks for a single partition, and for partitions by key"
        }
        None if partitions || !analysis.select.is_empty() => "needs a table as an argument",
        Some(table) if partitions => {
            if table.is_single_partition || !table.partition_by.is_empty() {
                let message = format!("`{}` divides its table itself, so the call cannot", function.name);
                return Err(Error::new(
                    Class::TABLE_VALUED_FUNCTION_REQUIRED_METADATA_INCOMPATIBLE_WITH_CALL,
                    message,
                ));
            }
            let sort_key = |(sql, direction): &(String, Direction)| {
                Ok(tree::SortKey { expr: parse_expr(sql)?, direction: *direction })
            };
            table.is_single_partition = analysis.is_single_partition;
            table.partition_by =
                analysis.partition_by.iter().map(|sql| parse_expr(sql)).collect::<Result<_>>()?;
            table.order_by = analysis.order_by.iter().map(sort_key).collect::<Result<_>>()?;
            return Ok(());
        }
        _ => return Ok(()),
    };
    Err(Error::new(
        Class::TABLE_VALUED_FUNCTION_REQUIRED_METADATA_INVALID,
        format!("`{}` {problem}", function.name),
    ))
}
