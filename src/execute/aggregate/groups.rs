//! One table of groups with the state of each aggregate, and its form on the way to another table.

use std::ops::Range;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Field};

use super::distinct::{DistinctPairs, Listed};
use crate::context::Context;
use crate::error::Result;
use crate::execute::repartition::deal_by_hash;
use crate::functions::Accumulator;
use crate::logical::{AggregateCall, Expr};
use crate::memory::Reservation;
use crate::vector::keys::{KeyTable, hash_rows};
use crate::vector::{Batch, Vector, arrays};

pub struct Groups<'a> {
    pub keys: KeyTable,
    key_count: usize,
    states: Vec<State>,
    memory: Reservation,
    context: &'a Context,
}

struct State {
    accumulator: Box<dyn Accumulator>,
    /// For DISTINCT. The accumulator is fed from here at the very end.
    distinct: Option<DistinctPairs>,
    /// Takes the place of `distinct` once all tables number the arguments alike.
    shared: Option<Listed>,
    /// How many arguments the call has among the columns of an update. None if it has a FILTER.
    width: Option<usize>,
}

/// The arguments of a call with a FILTER, for the rows that pass it.
pub struct Filtered {
    pub rows: Vec<u32>,
    pub args: Batch,
}

pub struct Partial {
    keys: Batch,
    states: Vec<PartialState>,
}

enum PartialState {
    /// A row for each group.
    Accumulated(Batch),
    Distinct(Listed),
    Shared(Listed),
}

/// What the tables of one aggregate hold.
#[derive(Clone)]
pub struct Shape<'a> {
    pub keys: Vec<DataType>,
    calls: &'a [AggregateCall],
    /// If not, repeats have been removed from the arguments of DISTINCT calls already.
    removes_repeats: bool,
}

fn types(exprs: &[Expr]) -> Vec<DataType> {
    exprs.iter().map(|expr| expr.ty.to_arrow()).collect()
}

impl<'a> Shape<'a> {
    pub fn new(keys: &[Expr], calls: &'a [AggregateCall]) -> Self {
        Self { keys: types(keys), calls, removes_repeats: true }
    }

    pub fn distinct_calls(&self) -> impl Iterator<Item = usize> {
        (0..self.calls.len()).filter(|&call| self.is_distinct(call))
    }

    fn is_distinct(&self, call: usize) -> bool {
        let function = &self.calls[call].function;
        self.removes_repeats && (function.modifiers.distinct || function.ignores_repeats)
    }

    /// Where a call's arguments are among the columns of an update, if no call has a FILTER.
    pub fn argument_columns(&self, call: usize) -> Range<usize> {
        let start = self.keys.len() + self.calls[..call].iter().map(|call| call.args.len()).sum::<usize>();
        start..start + self.calls[call].args.len()
    }

    pub fn without_distinct(&self) -> Self {
        Self { removes_repeats: false, ..self.clone() }
    }

    /// A table with a group for each combination of the keys and a call's arguments.
    pub fn of_distinct_rows(&self, call: usize) -> Self {
        Self { keys: [self.keys.clone(), types(&self.calls[call].args)].concat(), calls: &[], ..*self }
    }
}

/// A table on its way to disk.
pub struct Exported {
    /// A row for each group: the keys, then each call's state as a struct.
    pub states: Batch,
    key_count: usize,
    /// One for each DISTINCT call.
    pairs: Vec<Listed>,
}

impl Exported {
    /// Calls `visit` with batches of the keys and the arguments of DISTINCT call number `index`.
    pub fn distinct_rows(&self, index: usize, mut visit: impl FnMut(Batch) -> Result<()>) -> Result<()> {
        self.pairs[index].for_each(|args, groups| {
            let keys = self.states.columns[..self.key_count].iter().map(|key| key.take(groups));
            visit(Batch::new(keys.chain(args.iter().cloned().map(Ok)).collect::<Result<_>>()?, groups.len()))
        })
    }
}

impl<'a> Groups<'a> {
    pub fn new(shape: &Shape, memory: Reservation, context: &'a Context) -> Result<Self> {
        let state = |(index, call): (usize, &AggregateCall)| {
            Ok(State {
                accumulator: (call.function.accumulator)(),
                distinct: shape
                    .is_distinct(index)
                    .then(|| DistinctPairs::new(types(&call.args)))
                    .transpose()?,
                shared: None,
                width: call.filter.is_none().then_some(call.args.len()),
            })
        };
        let states = shape.calls.iter().enumerate().map(state).collect::<Result<_>>()?;
        Ok(Self {
            keys: KeyTable::new(shape.keys.clone())?,
            key_count: shape.keys.len(),
            states,
            memory,
            context,
        })
    }

    /// `batch` has the keys, then the arguments of the calls that are not `filtered`.
    pub fn update(&mut self, batch: &Batch, filtered: &[Filtered]) -> Result<()> {
        let ((keys, mut args), mut filtered) = (batch.columns.split_at(self.key_count), filtered.iter());
        let groups = self.keys.insert(keys, batch.rows)?;
        for state in &mut self.states {
            state.accumulator.resize(self.keys.len());
            if let Some(args) = state.width.and_then(|width| args.split_off(..width)) {
                state.update(args, &groups, keys.is_empty(), self.context)?;
            } else if let Some(Filtered { rows, args }) = filtered.next() {
                state.update(&args.columns, &arrays::gather(&groups, rows), keys.is_empty(), self.context)?;
            }
        }
        self.memory.resize(self.bytes());
        Ok(())
    }

    /// `batch` has the keys, then the arguments of that one call.
    pub fn update_call(&mut self, call: usize, batch: &Batch) -> Result<()> {
        let (keys, args) = batch.columns.split_at(self.key_count);
        let groups = self.keys.insert(keys, batch.rows)?;
        self.states.iter_mut().for_each(|state| state.accumulator.resize(self.keys.len()));
        self.states[call].update(args, &groups, keys.is_empty(), self.context)?;
        self.memory.resize(self.bytes());
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.keys.bytes() + self.state_bytes()
    }

    /// What this table and those of the other threads hold.
    pub fn bytes_of_all_tables(&self) -> usize {
        self.memory.pool().used()
    }

    pub fn state_bytes(&self) -> usize {
        let bytes = |state: &State| {
            state.accumulator.bytes() + state.distinct.as_ref().map_or(0, DistinctPairs::bytes)
        };
        self.states.iter().map(bytes).sum()
    }

    pub fn distinct_pairs(&self) -> usize {
        self.states.iter().filter_map(|state| state.distinct.as_ref()).map(DistinctPairs::len).sum()
    }

    /// The table of each DISTINCT call's arguments.
    pub fn distinct_values(&self) -> impl Iterator<Item = &KeyTable> {
        self.states.iter().filter_map(|state| state.distinct.as_ref()).map(DistinctPairs::values)
    }

    /// Has all tables number the DISTINCT arguments alike, so that merging need not look them up.
    /// The tables take no more rows.
    pub fn share_distinct_values(mut tables: Vec<&mut Self>) -> Result<()> {
        let Some((calls, context)) = tables.first().map(|first| (first.states.len(), first.context)) else {
            return Ok(());
        };
        for call in 0..calls {
            let own = tables.iter_mut().filter_map(|table| table.states[call].distinct.take()).collect();
            for (table, listed) in tables.iter_mut().zip(DistinctPairs::into_shared(own, context)?) {
                table.states[call].shared = Some(listed);
            }
        }
        Ok(())
    }

    /// The groups, and the memory that they still hold.
    pub fn into_partial(self) -> Result<(Partial, Reservation)> {
        let groups = self.keys.len();
        let states = self.states.into_iter().map(|mut state| match (state.shared, state.distinct) {
            (Some(listed), _) => Ok(PartialState::Shared(listed)),
            (None, Some(pairs)) => pairs.into_listed().map(PartialState::Distinct),
            (None, None) => {
                state.accumulator.resize(groups);
                Ok(PartialState::Accumulated(Batch::from_arrays(state.accumulator.into_state()?, groups)))
            }
        });
        Ok((
            Partial {
                states: states.collect::<Result<_>>()?,
                keys: Batch::new(self.keys.into_keys()?, groups),
            },
            self.memory,
        ))
    }

    pub fn merge(&mut self, partial: Partial) -> Result<()> {
        let groups = self.keys.insert(&partial.keys.columns, partial.keys.rows)?;
        for (state, incoming) in self.states.iter_mut().zip(partial.states) {
            state.accumulator.resize(self.keys.len());
            match incoming {
                PartialState::Accumulated(batch) => state.accumulator.merge(&batch.to_arrays()?, &groups)?,
                PartialState::Distinct(listed) => listed.for_each(|args, theirs| {
                    state.update(args, &arrays::gather(&groups, theirs), false, self.context)
                })?,
                PartialState::Shared(listed) => Listed::append(&mut state.shared, listed, &groups),
            }
        }
        self.memory.resize(self.bytes());
        Ok(())
    }

    /// The groups, and the memory that they still hold.
    pub fn export(self) -> Result<(Exported, Reservation)> {
        let groups = self.keys.len();
        let (mut states, mut pairs) = (Batch::new(self.keys.into_keys()?, groups), Vec::new());
        for mut state in self.states {
            pairs.extend(state.distinct.map(DistinctPairs::into_listed).transpose()?);
            state.accumulator.resize(groups);
            let columns = state.accumulator.into_state()?;
            let fields = columns.iter().map(|column| Field::new("", column.data_type().clone(), true));
            let data_type = DataType::Struct(fields.collect());
            states.columns.push(Vector::Flat(arrays::structure(columns, None, groups, &data_type)?));
        }
        Ok((Exported { states, key_count: self.key_count, pairs }, self.memory))
    }

    /// Merges some rows of [`Exported::states`].
    pub fn import(&mut self, rows: &Batch) -> Result<()> {
        let (keys, states) = rows.columns.split_at(self.key_count);
        let state = |state: &Vector| {
            PartialState::Accumulated(Batch::from_arrays(
                state.values().as_struct().columns().to_vec(),
                rows.rows,
            ))
        };
        self.merge(Partial {
            keys: Batch::new(keys.to_vec(), rows.rows),
            states: states.iter().map(state).collect(),
        })
    }

    /// Accumulates the arguments of the DISTINCT calls, which are ordinary calls from then on.
    pub fn settle(&mut self) -> Result<()> {
        for state in &mut self.states {
            state.accumulator.resize(self.keys.len());
            let own = state.distinct.take().map(DistinctPairs::into_listed).transpose()?;
            if let Some(mut listed) = state.shared.take().or(own) {
                listed.drop_repeats(self.context)?;
                listed
                    .for_each(|args, groups| state.update(args, groups, self.key_count == 0, self.context))?;
            }
        }
        Ok(())
    }

    /// The keys, then each aggregate's result.
    pub fn finish(mut self) -> Result<(Batch, Reservation)> {
        self.settle()?;
        let groups = self.keys.len();
        let mut batch = Batch::new(self.keys.into_keys()?, groups);
        for state in self.states {
            batch.columns.push(Vector::Flat(state.accumulator.finish()?));
        }
        self.memory.resize(batch.bytes());
        Ok((batch, self.memory))
    }
}

impl State {
    fn update(
        &mut self,
        args: &[Vector],
        groups: &[u32],
        is_one_group: bool,
        context: &Context,
    ) -> Result<()> {
        context.check_cancelled()?;
        if groups.is_empty() {
            return Ok(());
        }
        if let Some(pairs) = &mut self.distinct {
            return pairs.add(args, groups, context);
        }
        let matters =
            |arg: &&Vector| self.accumulator.reads_values() || arrays::nulls(arg.values()).is_some();
        let args = args.iter().filter(matters).map(Vector::to_array).collect::<Result<Vec<_>>>()?;
        if is_one_group {
            self.accumulator.update_one_group(&args, groups.len())
        } else {
            self.accumulator.update(&args, groups)
        }
    }
}

impl Partial {
    /// Divides the groups into `count` parts by the hash of their keys.
    pub fn split(mut self, count: usize) -> Result<Vec<Self>> {
        let members = deal_by_hash(&hash_rows(&self.keys.to_arrays()?, self.keys.rows)?, count);
        let part = |groups: Vec<u32>| {
            let states = self.states.iter_mut().map(|state| match state {
                PartialState::Accumulated(batch) => batch.take(&groups).map(PartialState::Accumulated),
                PartialState::Distinct(listed) => Ok(PartialState::Distinct(listed.take(&groups))),
                PartialState::Shared(listed) => Ok(PartialState::Shared(listed.take(&groups))),
            });
            Ok(Self { states: states.collect::<Result<_>>()?, keys: self.keys.take(&groups)? })
        };
        members.into_iter().map(part).collect()
    }
}
