//! The exchanges of an aggregate. Each task aggregates its own rows first, and sends one for each of its groups.

use super::rows::Distributed;
use super::{Builtins, Planner, buffers};
use crate::error::Result;
use crate::logical::*;
use crate::tune::shuffle::exchange::{Cause, Fate, Key, Sent};
use crate::tune::shuffle::layout::Layout;
use crate::types::Type;
use crate::vector::order::Comparison;

/// Spark drops a DISTINCT that would not change the result of these.
const IGNORE_DUPLICATES: [&str; 7] = ["min", "max", "first", "last", "bit_and", "bit_or", "collect_set"];

impl Planner<'_> {
    pub(super) fn aggregate(
        &mut self,
        input: Plan,
        keys: Vec<Named>,
        calls: Vec<AggregateCall>,
        read: &ColumnSet,
    ) -> Result<Distributed> {
        let grouped = grouping_keys(&input, &keys);
        let mut rows = self.input(input, read)?;
        let (input, tables) = (Box::new(rows.plan.clone()), rows.tables.clone());
        if calls.iter().any(|call| call.function.id.as_python().is_some()) {
            // A Python function needs all the rows of a group at once.
            self.cluster_by(&mut rows, grouped, Cause::PythonGroups, read)?;
        } else {
            self.deduplicate(&mut rows, &grouped, &calls)?;
            self.merge(&mut rows, grouped, &calls, Cause::Aggregate)?;
        }
        rows.rename(&keys);
        let mut rows =
            Distributed { tables, ..rows.then(|_| Plan::Aggregate { input, keys, aggregates: calls }) };
        rows.task = None;
        self.follow_layout(&mut rows)?;
        Ok(rows)
    }

    /// Groups first by the keys and the DISTINCT arguments together, or by the keys and a pivot's column.
    fn deduplicate(&mut self, rows: &mut Distributed, keys: &[Key], calls: &[AggregateCall]) -> Result<()> {
        let is_distinct = |call: &AggregateCall| {
            call.function.modifiers.distinct && !IGNORE_DUPLICATES.contains(&call.function.id.name())
        };
        let (distinct, mut plain): (Vec<_>, Vec<_>) = calls.iter().cloned().partition(is_distinct);
        let mut lists: Vec<Vec<Expr>> = Vec::new();
        for call in &distinct {
            let list: Vec<Expr> = call.args.iter().filter(|arg| !arg.is_constant()).cloned().collect();
            if !lists
                .iter()
                .any(|known| known.len() == list.len() && list.iter().all(|arg| known.contains(arg)))
            {
                lists.push(list);
            }
        }
        let (mut finer, cause) = (keys.to_vec(), Cause::Distinct { arguments: lists.len() });
        if lists.is_empty() {
            let Some(pivoted) = pivot_column(calls) else { return Ok(()) };
            add_keys(&mut finer, [pivoted]);
            return self.merge(rows, finer, calls, Cause::Pivot);
        }
        if lists.len() == 1 && distinct.iter().all(|call| call.filter.is_none()) {
            add_keys(&mut finer, lists.concat());
            return self.merge(rows, finer, &plain, cause);
        }

        // Each row is repeated for every list, with the other lists' arguments NULL, and once for the plain calls.
        let copy = Column::new("gid", Type::Int);
        let is_copy = |number: usize| copy.expr().compare(Comparison::Eq, Builtins::int(number));
        let numbers = (usize::from(plain.is_empty())..=lists.len()).map(|number| vec![Builtins::int(number)]);
        let copies = Plan::Values { columns: vec![copy.clone()], rows: numbers.collect() };
        rows.plan = rows.plan.take().join(JoinKind::Inner, copies, Vec::new());
        (rows.layout, rows.source) = (Layout::Unknown, None);
        let mut arguments = Vec::new();
        add_keys(&mut arguments, lists.concat());
        for Key { expr, label, .. } in arguments {
            let own = lists
                .iter()
                .zip(1..)
                .filter(|(list, _)| list.contains(&expr))
                .map(|(_, number)| is_copy(number));
            let expr = Expr::case(vec![(Expr::or(own.collect()), expr.clone())], Expr::null(expr.ty.clone()));
            finer.push(Key { expr, label, direction: None });
        }
        finer.push(Key::new(copy.expr()));
        for call in &mut plain {
            call.filter = Some(Expr::and([is_copy(0)].into_iter().chain(call.filter.take()).collect()));
        }
        self.merge(rows, finer, &plain, cause)
    }

    /// Brings the partial results for each value of `keys` together, unless one task has all its rows anyway.
    fn merge(
        &mut self,
        rows: &mut Distributed,
        keys: Vec<Key>,
        calls: &[AggregateCall],
        cause: Cause,
    ) -> Result<()> {
        if self.is_clustered(rows, &keys, Fate::PrecedesAggregate)? {
            return Ok(());
        }
        let named: Vec<Named> = keys.iter().map(|key| Named::new("key", key.expr.clone())).collect();
        let (mut aggregates, states): (Vec<_>, Vec<Sent>) =
            calls.iter().flat_map(|call| buffers::stand_ins(call, &self.builtins)).unzip();
        let payload = named.iter().map(|key| key.column.expr().into()).chain(states).collect();
        let by_task = named.iter().cloned().chain(rows.task.iter().map(Named::keep)).collect();
        let count = self.builtins.aggregate("count", Vec::new())?;
        let weight = calls.iter().any(buffers::holds_every_value).then(|| count.column.clone());
        aggregates.extend(weight.is_some().then_some(count));
        let partial = Plan::Aggregate { input: Box::new(rows.plan.clone()), keys: by_task, aggregates };
        let partitions = self.partitions_for(&keys);
        let exchange = self.shuffle(rows, Some(partial), payload, keys, partitions, cause)?;
        self.exchanges[exchange].weight = weight;
        for (key, named) in self.exchanges[exchange].keys.iter_mut().zip(named) {
            key.expr = named.column.expr();
        }
        Ok(())
    }
}

/// The keys that Spark hashes. A constant is none, and nor is the result of a `grouping` call.
fn grouping_keys(input: &Plan, keys: &[Named]) -> Vec<Key> {
    let is_flag = |key: &Named| match input {
        Plan::Expand { columns, projections, .. } => {
            (columns.iter().position(|column| Some(column) == key.expr.as_column()))
                .is_some_and(|at| projections.iter().all(|exprs| exprs[at].is_constant()))
        }
        _ => false,
    };
    // The last key of grouping sets is the number of the set.
    let is_hashed =
        |(at, key): &(usize, &Named)| !key.expr.is_constant() && (at + 1 == keys.len() || !is_flag(key));
    let mut hashed = Vec::new();
    add_keys(&mut hashed, keys.iter().enumerate().filter(is_hashed).map(|(_, key)| key.expr.clone()));
    if let (Some(number), Some(true)) = (hashed.last_mut(), keys.last().map(is_flag))
        && number.label == "grouping_set"
    {
        number.label = "spark_grouping_id".to_owned();
    }
    if hashed.is_empty() {
        add_keys(&mut hashed, keys.first().map(|key| key.expr.clone()));
    }
    hashed
}

fn add_keys(keys: &mut Vec<Key>, more: impl IntoIterator<Item = Expr>) {
    for expr in more {
        if keys.iter().all(|key| key.expr != expr) {
            keys.push(Key::new(expr));
        }
    }
}

/// The binder writes a pivot of numbers as calls that are each filtered by `column <=> value`, with counts among them.
fn pivot_column(calls: &[AggregateCall]) -> Option<Expr> {
    let tested = |call: &AggregateCall| {
        call.filter.clone()?.into_conjuncts().into_iter().find_map(|conjunct| match conjunct.kind {
            ExprKind::Same { left, right } if right.is_constant() => Some(*left),
            _ => None,
        })
    };
    let column = tested(calls.iter().find(|call| call.args.is_empty())?)?;
    calls.iter().all(|call| tested(call).as_ref() == Some(&column)).then_some(column)
}
