//! GROUP BY in all its forms, and the aggregation that it leads to.

use super::matching::Replacer;
use super::nulled_keys;
use crate::bind::Binder;
use crate::bind::block::{Block, Clause, GroupingCall, Step};
use crate::bind::expr::Term;
use crate::bind::scope::Scope;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::hash::HashMap;
use crate::logical::{Column, ColumnSet, Expr, ExprKind, Named, Plan, Subquery};
use crate::tree::{self, GroupingElement, Select, SetsKind};
use crate::types::Type;
use crate::vector::Value;

/// `grouping_id()` has a bit for each key.
const MAX_SET_KEYS: usize = 64;
const MAX_SETS: usize = 1 << 16;

/// The keys that one grouping set keeps: bit `i` stands for key `i`.
type Set = u64;

#[derive(Default)]
pub struct Grouping {
    keys: Vec<Named>,
    known: Replacer,
    sets: Option<Vec<Set>>,
    is_all: bool,
}

impl Binder<'_> {
    pub(super) fn grouping(&mut self, select: &Select) -> Result<Option<Grouping>> {
        self.block().clause = Clause::GroupBy;
        let mut grouping = Grouping::default();
        match select.group_by.elements.as_slice() {
            [] => return Ok(None),
            _ if select.group_by.has_sets() => {
                grouping.sets = Some(self.grouping_sets(select, &mut grouping)?)
            }
            [GroupingElement::Key(only)] if self.is_all(only) => self.group_by_all(&mut grouping)?,
            elements => {
                for element in elements {
                    if let GroupingElement::Key(key) = element {
                        self.key(key, select, &mut grouping)?;
                    }
                }
            }
        }
        if let Some(key) = grouping.keys.iter().find(|key| key.expr.ty.contains(&|ty| *ty == Type::Variant)) {
            let message =
                format!("rows cannot be grouped by `{}`, since variants cannot be compared", key.column.name);
            return Err(Error::new(Class::GROUP_EXPRESSION_TYPE_IS_NOT_ORDERABLE, message)
                .with_hint("cast it, as in `v:name::string`"));
        }
        self.block().keys = grouping.keys.iter().map(|key| key.expr.clone()).collect();
        Ok(Some(grouping))
    }

    fn group_by_all(&mut self, grouping: &mut Grouping) -> Result<()> {
        let block = self.block();
        grouping.is_all = true;
        for column in
            block.outputs.columns().into_iter().filter(|column| !block.is_aggregated(&column.expr()))
        {
            let key = Term::new(column.expr(), column.name.to_string(), None);
            grouping.add(before_grouping(block, &key)?, &column.name);
        }
        Ok(())
    }

    /// Binds a key and returns its position among the distinct keys.
    fn key(&mut self, written: &tree::Expr, select: &Select, grouping: &mut Grouping) -> Result<usize> {
        let items = select.items.as_deref().unwrap_or_default();
        let (key, aggregate_class) = match self.by_position(written, Class::GROUP_BY_POS_OUT_OF_RANGE) {
            Ok(None) => (self.expr(written)?, Class::GROUP_BY_AGGREGATE),
            _ if items.iter().any(|item| matches!(item.kind(), tree::ExprKind::Star(_))) => {
                return Err(Error::new(
                    Class::STAR_GROUP_BY_POS,
                    "GROUP BY cannot count positions in a list with `*`",
                ));
            }
            Ok(Some(output)) => (output, Class::GROUP_BY_POS_AGGREGATE),
            Err(error) => return Err(error),
        };
        let block = self.block();
        if block.is_aggregated(&key.expr) {
            return Err(
                key.error(aggregate_class, format!("rows cannot be grouped by the aggregate `{}`", key.text))
            );
        }
        if !block.steps.is_read_by(&key.expr) && key.field_name().is_none() && select.having.is_some() {
            block.written_keys.push(written.clone());
        }
        Ok(grouping.add(before_grouping(block, &key)?, &key.text))
    }

    fn grouping_sets(&mut self, select: &Select, grouping: &mut Grouping) -> Result<Vec<Set>> {
        let declared = self.product(&select.group_by.elements, select, grouping)?;
        select.group_by.trailing_sets.as_ref().map_or(Ok(declared), |sets| self.sets(sets, select, grouping))
    }

    /// The sets made of one set from each element.
    fn product(
        &mut self,
        elements: &[GroupingElement],
        select: &Select,
        grouping: &mut Grouping,
    ) -> Result<Vec<Set>> {
        elements.iter().try_fold(vec![0], |sets, element| {
            combined(&sets, &deep(|| self.sets(element, select, grouping))?)
        })
    }

    fn sets(
        &mut self,
        element: &GroupingElement,
        select: &Select,
        grouping: &mut Grouping,
    ) -> Result<Vec<Set>> {
        let (kind, parts) = match element {
            GroupingElement::Sets { kind, parts } => (kind, parts),
            GroupingElement::Key(key) => {
                let position = self.key(key, select, grouping)?;
                if position >= MAX_SET_KEYS {
                    return Err(too_large(MAX_SET_KEYS, "keys"));
                }
                return Ok(vec![1 << position]);
            }
        };
        let mut listed = Vec::new();
        for part in parts {
            listed.extend(self.product(part, select, grouping)?);
            check_count(listed.len())?;
        }
        match kind {
            SetsKind::Rollup => Ok((0..=listed.len())
                .rev()
                .map(|kept| listed[..kept].iter().fold(0, |all, set| all | set))
                .collect()),
            SetsKind::Cube => listed.into_iter().try_fold(vec![0], |sets, set| combined(&sets, &[set, 0])),
            SetsKind::Listed => Ok(listed),
        }
    }
}

/// A key in terms of the input alone.
fn before_grouping(block: &Block, key: &Term) -> Result<Expr> {
    let mut expr = key.expr.clone();
    block.steps.inline(&mut expr);
    if block.steps.reaches(&expr, &|_, maker| matches!(maker, Some(Step::Value(_)))) {
        let error = Error::unsupported(format!("grouping by `{}`, which uses another alias,", key.text));
        return Err(error.with_subclass("LATERAL_COLUMN_ALIAS_IN_GROUP_BY").with_span(key.span));
    }
    if block.steps.is_read_by(&expr) {
        let message = format!("rows cannot be grouped by `{}`, which is computed after grouping", key.text);
        return Err(key.error(Class::UNSUPPORTED_EXPR_FOR_OPERATOR, message));
    }
    Ok(expr)
}

fn combined(left: &[Set], right: &[Set]) -> Result<Vec<Set>> {
    check_count(left.len() * right.len())?;
    Ok(left.iter().flat_map(|left| right.iter().map(move |right| left | right)).collect())
}

fn check_count(sets: usize) -> Result<()> {
    if sets > MAX_SETS { Err(too_large(MAX_SETS, "sets")) } else { Ok(()) }
}

fn too_large(limit: usize, what: &str) -> Error {
    Error::new(Class::GROUPING_SIZE_LIMIT_EXCEEDED, format!("grouping sets are limited to {limit} {what}"))
}

impl Grouping {
    /// One group, even of no rows.
    pub fn whole_input() -> Self {
        Self::default()
    }

    fn position(&self, key: &Expr) -> Option<usize> {
        let column = self.known.find(key)?;
        // Ids grow, so the keys are in the order of theirs.
        self.keys.binary_search_by_key(&column.id, |key| key.column.id).ok()
    }

    fn add(&mut self, key: Expr, name: &str) -> usize {
        self.position(&key).unwrap_or_else(|| {
            let key =
                Named::new(key.as_column().map_or_else(|| name.into(), |column| column.name.clone()), key);
            self.known.add(&key.expr, &key.column);
            self.keys.push(key);
            self.keys.len() - 1
        })
    }

    /// Aggregates `plan`, and makes the block's steps and the `later` expressions read the result.
    pub fn aggregate(
        mut self,
        mut plan: Plan,
        input: &Scope,
        block: &mut Block,
        later: Vec<&mut Expr>,
    ) -> Result<Plan> {
        let mut replacer = Replacer::default();
        let mut keys = Vec::new();
        // The empty set alone is the whole input, which has a row even when there are none to group.
        let is_whole_input =
            |sets: &Vec<Set>| *sets == [0] && self.keys.is_empty() && block.groupings.is_empty();
        if let Some(sets) = self.sets.take().filter(|sets| !is_whole_input(sets)) {
            (plan, keys) = self.expand(plan, &sets, input, block)?;
            self.keys.iter().zip(&keys).for_each(|(key, expanded)| replacer.add(&key.expr, &expanded.column));
        } else if let Some(call) = block.groupings.first() {
            let message = format!("`{}` needs ROLLUP, CUBE or GROUPING SETS", call.column.name);
            return Err(Error::new(Class::UNSUPPORTED_GROUPING_EXPRESSION, message).with_span(call.span));
        } else {
            for key in std::mem::take(&mut self.keys) {
                keys.push(
                    key.expr
                        .as_column()
                        .filter(|column| input.contains(column))
                        .map_or(key.clone(), Named::keep),
                );
                replacer.add(&key.expr, &keys[keys.len() - 1].column);
            }
        }
        let grouped: ColumnSet = keys.iter().map(|key| key.column.clone()).collect();
        let regroup = |expr: &mut Expr| {
            replacer.apply(expr);
            expr.columns().into_iter().find(|column| input.contains(column) && !grouped.contains(column))
        };
        if let Some(column) = later.into_iter().find_map(regroup) {
            return Err(block.out_of_reach(&column, "grouping"));
        }
        let ungrouped = block.steps.iter_mut().flat_map(Step::expressions_mut).find_map(|expr| {
            regroup(expr).map(|column| {
                (matches!(&expr.kind, ExprKind::Subquery(subquery) if matches!(**subquery, Subquery::Scalar(_))) , column)
            })
        });
        if let Some((is_in_subquery, column)) = ungrouped {
            let class = match keys.is_empty() {
                true if self.is_all => Class::UNRESOLVED_ALL_IN_GROUP_BY,
                true => Class::MISSING_GROUP_BY,
                false if is_in_subquery => Class::SCALAR_SUBQUERY_IS_IN_GROUP_BY_OR_AGGREGATE_FUNCTION,
                false => Class::MISSING_AGGREGATION,
            };
            let error =
                Error::new(class, format!("`{}` is neither grouped by nor inside an aggregate", column.name));
            let error = error.with_hint(format!("add it to GROUP BY, or write `any_value({})`", column.name));
            let error = match class {
                Class::MISSING_AGGREGATION => {
                    error.with_parameter("expression", format!("\"{}\"", column.name))
                }
                _ => error,
            };
            return Err(error.with_span(block.places.get(&column.id).copied()));
        }
        let nulled = self
            .keys
            .iter()
            .zip(&keys)
            .filter(|(key, expanded)| key.column.nullable != expanded.column.nullable);
        nulled_keys::propagate(block, nulled.map(|(_, expanded)| expanded.column.clone()).collect());
        Ok(Plan::Aggregate { input: Box::new(plan), keys, aggregates: std::mem::take(&mut block.aggregates) })
    }

    /// Repeats each row for each set, with NULL for the keys that the set leaves out.
    ///
    /// Returns the keys to aggregate on: the written ones, each `grouping` call, and the set's number.
    fn expand(
        &self,
        plan: Plan,
        sets: &[Set],
        input: &Scope,
        block: &mut Block,
    ) -> Result<(Plan, Vec<Named>)> {
        let flags = block.groupings.iter().map(|call| self.flagged_keys(call)).collect::<Result<Vec<_>>>()?;
        let in_every_set = sets.iter().fold(Set::MAX, |common, set| common & set);
        let expanded = |(position, key): (usize, &Named)| {
            key.column.fresh().with_nullable(key.column.nullable || in_every_set >> position & 1 == 0)
        };
        let mut columns: Vec<Column> = self.keys.iter().enumerate().map(expanded).collect();
        columns.extend(block.groupings.iter().map(|call| call.column.clone()));
        columns.push(Column::new("grouping_set", Type::Int));
        let keys = columns.iter().map(Named::keep).collect();

        let mut arguments: Vec<_> = block
            .aggregates
            .iter_mut()
            .flat_map(|call| call.args.iter_mut().chain(&mut call.filter))
            .collect();
        let passed: ColumnSet =
            arguments.iter().flat_map(|arg| arg.columns()).filter(|column| input.contains(column)).collect();
        let copies: HashMap<_, _> = passed.iter().map(|column| (column.id, column.fresh())).collect();
        arguments
            .iter_mut()
            .for_each(|arg| arg.substitute(&|column| copies.get(&column.id).map(Column::expr)));
        columns.extend(passed.iter().map(|column| copies[&column.id].clone()));

        let projection = |(number, set): (usize, &Set)| {
            let is_kept = |key: usize| set >> key & 1 == 1;
            let keys = self.keys.iter().enumerate().map(|(position, key)| match is_kept(position) {
                true => key.column.expr(),
                false => Expr::null(key.column.ty.clone()),
            });
            let flags = block.groupings.iter().zip(&flags).map(|(call, keys)| {
                let bits = keys.iter().fold(0, |bits, &key| bits << 1 | i64::from(!is_kept(key)));
                Expr::literal(Value::Integer(bits), call.column.ty.clone())
            });
            let number = Expr::literal(Value::Integer(number as i64), Type::Int);
            keys.chain(flags).chain([number]).chain(passed.iter().map(Column::expr)).collect()
        };
        let projections = sets.iter().enumerate().map(projection).collect();
        Ok((Plan::Expand { input: Box::new(plan.extend(self.keys.clone())), columns, projections }, keys))
    }

    /// The keys that a call reports on, from its highest bit down.
    fn flagged_keys(&self, call: &GroupingCall) -> Result<Vec<usize>> {
        let all: Vec<usize> = (0..self.keys.len()).collect();
        let (class, wanted) = match call.args.iter().map(|arg| self.position(arg)).collect::<Option<Vec<_>>>()
        {
            Some(keys) if !call.is_id => return Ok(keys),
            Some(keys) if keys.is_empty() || keys == all => return Ok(all),
            _ if call.is_id => (Class::GROUPING_ID_COLUMN_MISMATCH, "all the grouping keys, in order"),
            _ => (Class::GROUPING_COLUMN_MISMATCH, "a grouping key"),
        };
        Err(Error::new(class, format!("`{}` must name {wanted}", call.column.name)).with_span(call.span))
    }
}
