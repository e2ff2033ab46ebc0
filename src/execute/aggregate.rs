//! GROUP BY. Each thread aggregates into a table of its own, and the tables are merged at the end.
//!
//! A DISTINCT aggregate keeps one table of (group, arguments) pairs, not a set for each group, and
//! feeds its accumulator from that table after the merge.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;

use super::Executor;
use super::drain::Shares;
use super::flow::{Flow, Rows, timed};
use super::repartition::deal_by_hash;
use super::runtime_filter::{RuntimeFilter, renamed};
use crate::error::Result;
use crate::evaluate::{Predicate, Program};
use crate::functions::Accumulator;
use crate::logical::{AggregateCall, Expr};
use crate::memory::Reservation;
use crate::physical::Node;
use crate::vector::keys::{KeyTable, hash_rows};
use crate::vector::{Batch, Vector, arrays};

/// Below this many groups, dividing the merge among threads costs more than it saves.
const PARALLEL_MERGE_GROUPS: usize = 50_000;

impl<'a> Executor<'a> {
    pub(super) fn aggregate(
        &'a self,
        node: &'a Node,
        keys: &[Expr],
        calls: &[AggregateCall],
        filters: &[RuntimeFilter],
    ) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let inputs = Inputs::new(keys, calls, input)?;
        let start = || Groups::new(keys, calls, self.reserve(node));
        let shares = if calls.iter().any(|call| call.function.follows_order) {
            Shares::Consecutive
        } else {
            Shares::Balanced
        };
        let mut tables =
            self.open(input, renamed(filters, &node.columns, keys))?.drain(shares, Some(node), |share| {
                let mut groups = start()?;
                share.for_each(&mut |batch, morsel| groups.update(&inputs, &batch, morsel))?;
                Ok(groups)
            })?;

        // Of two tables, taking one into the other is no more work than each thread's share of a
        // partitioned merge would be.
        let is_large = tables.len() > 2
            && tables.iter().map(|table| table.keys.len()).sum::<usize>() > PARALLEL_MERGE_GROUPS;
        let finished = if is_large {
            let count = self.context.free_threads();
            let split = self
                .context
                .parallel_each(tables, |table| timed(node, || table.into_partial()?.split(count)))?;
            self.context.parallel(count, |partition| {
                timed(node, || {
                    let mut groups = start()?;
                    split.iter().try_for_each(|(parts, _)| groups.merge(&parts[partition]))?;
                    groups.finish()
                })
            })?
        } else {
            let mut groups = if tables.is_empty() { start()? } else { tables.remove(0) };
            vec![timed(node, || {
                tables.into_iter().try_for_each(|table| groups.merge(&table.into_partial()?.partial))?;
                groups.finish()
            })?]
        };
        let (batches, memory): (Vec<_>, _) = finished.into_iter().unzip();
        Ok(self.flow(node, Arc::new(Rows::new(batches, memory))))
    }
}

/// How to compute the keys and arguments from an input batch.
struct Inputs {
    /// The keys, then the arguments of each call that has no FILTER.
    unfiltered: Program,
    key_count: usize,
    calls: Vec<CallInput>,
}

enum CallInput {
    /// This many of the next columns of `unfiltered`.
    Shared(usize),
    Filtered(Predicate, Program),
}

impl Inputs {
    fn new(keys: &[Expr], calls: &[AggregateCall], input: &Node) -> Result<Self> {
        let unfiltered = calls.iter().filter(|call| call.filter.is_none()).flat_map(|call| &call.args);
        let call_input = |call: &AggregateCall| match &call.filter {
            None => Ok(CallInput::Shared(call.args.len())),
            Some(filter) => Ok(CallInput::Filtered(
                Predicate::new(filter, &input.columns)?,
                Program::new(&call.args, &input.columns)?,
            )),
        };
        Ok(Self {
            unfiltered: Program::new(keys.iter().chain(unfiltered), &input.columns)?,
            key_count: keys.len(),
            calls: calls.iter().map(call_input).collect::<Result<_>>()?,
        })
    }
}

struct Groups {
    keys: KeyTable,
    states: Vec<State>,
    memory: Reservation,
}

struct State {
    accumulator: Box<dyn Accumulator>,
    /// For DISTINCT: each group's number beside each of its distinct arguments.
    distinct: Option<KeyTable>,
}

/// Groups on their way to another table.
struct Partial {
    keys: Batch,
    /// For each call, a row of state for each group; or for DISTINCT, its table's pairs.
    states: Vec<Batch>,
}

/// A table's groups, while they still hold its memory.
struct Emptied {
    partial: Partial,
    is_distinct: Vec<bool>,
    memory: Reservation,
}

fn group_column(groups: Vec<u32>) -> Vector {
    Vector::Flat(arrays::from_native(groups, None, &DataType::Int32))
}

impl Groups {
    fn new(keys: &[Expr], calls: &[AggregateCall], memory: Reservation) -> Result<Self> {
        let types = |exprs: &[Expr]| exprs.iter().map(|expr| expr.ty.to_arrow()).collect::<Vec<_>>();
        let state = |call: &AggregateCall| {
            let pairs = || KeyTable::new([DataType::Int32].into_iter().chain(types(&call.args)));
            let distinct = call.function.modifiers.distinct.then(pairs).transpose()?;
            Ok(State { accumulator: (call.function.accumulator)(), distinct })
        };
        Ok(Self {
            keys: KeyTable::new(types(keys))?,
            states: calls.iter().map(state).collect::<Result<_>>()?,
            memory,
        })
    }

    fn update(&mut self, inputs: &Inputs, batch: &Batch, morsel: usize) -> Result<()> {
        let evaluated = inputs.unfiltered.run(batch, morsel)?;
        let (keys, mut shared) = evaluated.columns.split_at(inputs.key_count);
        let groups = self.keys.insert(keys, batch.rows)?;
        for (state, input) in self.states.iter_mut().zip(&inputs.calls) {
            state.accumulator.resize(self.keys.len());
            match input {
                CallInput::Shared(count) => {
                    let args = shared.split_off(..*count).unwrap_or_default();
                    state.update(args, &groups, keys.is_empty())?;
                }
                CallInput::Filtered(filter, args) => {
                    let rows = arrays::set_rows(&filter.test(batch, morsel)?);
                    let args = args.run(&batch.take(&rows)?, morsel)?;
                    state.update(&args.columns, &arrays::gather(&groups, &rows), keys.is_empty())?;
                }
            }
        }
        self.account()
    }

    fn account(&mut self) -> Result<()> {
        let bytes =
            |state: &State| state.accumulator.bytes() + state.distinct.as_ref().map_or(0, KeyTable::bytes);
        self.memory.resize(self.keys.bytes() + self.states.iter().map(bytes).sum::<usize>())
    }

    fn into_partial(self) -> Result<Emptied> {
        let (groups, is_distinct) =
            (self.keys.len(), self.states.iter().map(|state| state.distinct.is_some()).collect());
        let states = self.states.into_iter().map(|mut state| match state.distinct {
            Some(pairs) => into_batch(pairs),
            None => {
                state.accumulator.resize(groups);
                Ok(Batch::from_arrays(state.accumulator.into_state()?, groups))
            }
        });
        let partial = Partial { states: states.collect::<Result<_>>()?, keys: into_batch(self.keys)? };
        Ok(Emptied { partial, is_distinct, memory: self.memory })
    }

    fn merge(&mut self, partial: &Partial) -> Result<()> {
        let groups = self.keys.insert(&partial.keys.columns, partial.keys.rows)?;
        for (state, incoming) in self.states.iter_mut().zip(&partial.states) {
            state.accumulator.resize(self.keys.len());
            if state.distinct.is_some() {
                let theirs = arrays::native::<u32>(incoming.columns[0].values());
                state.update(&incoming.columns[1..], &arrays::gather(&groups, theirs), false)?;
            } else {
                state.accumulator.merge(&incoming.to_arrays()?, &groups)?;
            }
        }
        self.account()
    }

    fn finish(mut self) -> Result<(Batch, Reservation)> {
        let mut batch = into_batch(self.keys)?;
        for State { mut accumulator, distinct } in self.states {
            accumulator.resize(batch.rows);
            if let Some(pairs) = distinct {
                for piece in into_batch(pairs)?.pieces() {
                    let pairs: Vec<ArrayRef> = piece.to_arrays()?;
                    accumulator.update(&pairs[1..], arrays::native(&pairs[0]))?;
                }
            }
            batch.columns.push(Vector::Flat(accumulator.finish()?));
        }
        self.memory.resize(batch.bytes())?;
        Ok((batch, self.memory))
    }
}

fn into_batch(table: KeyTable) -> Result<Batch> {
    let rows = table.len();
    Ok(Batch::new(table.into_keys()?, rows))
}

impl State {
    fn update(&mut self, args: &[Vector], groups: &[u32], is_one_group: bool) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        if let Some(pairs) = &mut self.distinct {
            let pair: Vec<Vector> =
                [group_column(groups.to_vec())].into_iter().chain(args.iter().cloned()).collect();
            return pairs.insert(&pair, groups.len()).map(drop);
        }
        let args = args.iter().map(Vector::to_array).collect::<Result<Vec<_>>>()?;
        if is_one_group {
            self.accumulator.update_one_group(&args, groups.len())
        } else {
            self.accumulator.update(&args, groups)
        }
    }
}

impl Emptied {
    /// Divides the groups into `count` parts by the hash of their keys.
    fn split(self, count: usize) -> Result<(Vec<Partial>, Reservation)> {
        let Partial { keys, states } = self.partial;
        let hashes = hash_rows(&keys.to_arrays()?, keys.rows)?;
        let members = deal_by_hash(&hashes, count);
        let mut renumbered = vec![0; keys.rows];
        members.iter().for_each(|groups| {
            groups.iter().zip(0..).for_each(|(&group, new)| renumbered[group as usize] = new)
        });

        let parts = members.iter().map(|groups| Ok(Partial { keys: keys.take(groups)?, states: Vec::new() }));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        for (mut state, is_distinct) in states.into_iter().zip(self.is_distinct) {
            let mut pair_members = None;
            if is_distinct {
                let groups = arrays::native::<u32>(state.columns[0].values());
                pair_members = Some(deal_by_hash(&arrays::gather(&hashes, groups), count));
                state.columns[0] = group_column(arrays::gather(&renumbered, groups));
            }
            for (part, rows) in parts.iter_mut().zip(pair_members.as_ref().unwrap_or(&members)) {
                part.states.push(state.take(rows)?);
            }
        }
        Ok((parts, self.memory))
    }
}
