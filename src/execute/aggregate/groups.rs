//! One table of groups with the state of each aggregate, and its form on the way to another table.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Field};

use super::distinct::DistinctPairs;
use crate::context::Context;
use crate::error::Result;
use crate::execute::repartition::deal_by_hash;
use crate::functions::Accumulator;
use crate::logical::{AggregateCall, Expr};
use crate::memory::Reservation;
use crate::vector::keys::{KeyTable, hash_rows};
use crate::vector::{Batch, Vector, arrays};

pub struct Groups {
    pub keys: KeyTable,
    key_count: usize,
    states: Vec<State>,
    memory: Reservation,
}

struct State {
    accumulator: Box<dyn Accumulator>,
    /// For DISTINCT. The accumulator is fed from here at the very end.
    distinct: Option<DistinctPairs>,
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
    /// A column of groups, then the arguments.
    Pairs(Batch),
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
        self.removes_repeats && self.calls[call].function.modifiers.distinct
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
    /// For each DISTINCT call, a column of groups and then the arguments.
    pairs: Vec<Batch>,
}

impl Exported {
    /// The keys and the arguments of DISTINCT call number `index`.
    pub fn distinct_rows(&self, index: usize) -> impl Iterator<Item = Result<Batch>> {
        self.pairs[index].pieces().map(|pairs| {
            let keys = self.states.columns[..self.key_count].iter().map(|key| key.take(group_column(&pairs)));
            let args = pairs.columns[1..].iter().cloned().map(Ok);
            Ok(Batch::new(keys.chain(args).collect::<Result<_>>()?, pairs.rows))
        })
    }
}

impl Groups {
    pub fn new(shape: &Shape, memory: Reservation) -> Result<Self> {
        let state = |(index, call): (usize, &AggregateCall)| {
            Ok(State {
                accumulator: (call.function.accumulator)(),
                distinct: shape
                    .is_distinct(index)
                    .then(|| DistinctPairs::new(types(&call.args)))
                    .transpose()?,
                width: call.filter.is_none().then_some(call.args.len()),
            })
        };
        let states = shape.calls.iter().enumerate().map(state).collect::<Result<_>>()?;
        Ok(Self { keys: KeyTable::new(shape.keys.clone())?, key_count: shape.keys.len(), states, memory })
    }

    /// `batch` has the keys, then the arguments of the calls that are not `filtered`.
    pub fn update(&mut self, batch: &Batch, filtered: &[Filtered]) -> Result<()> {
        let ((keys, mut args), mut filtered) = (batch.columns.split_at(self.key_count), filtered.iter());
        let groups = self.keys.insert(keys, batch.rows)?;
        for state in &mut self.states {
            state.accumulator.resize(self.keys.len());
            if let Some(args) = state.width.and_then(|width| args.split_off(..width)) {
                state.update(args, &groups, keys.is_empty())?;
            } else if let Some(Filtered { rows, args }) = filtered.next() {
                state.update(&args.columns, &arrays::gather(&groups, rows), keys.is_empty())?;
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
        self.states[call].update(args, &groups, keys.is_empty())?;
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

    pub fn distinct_values(&self) -> usize {
        self.states.iter().filter_map(|state| state.distinct.as_ref()).map(DistinctPairs::values).sum()
    }

    /// The groups, and the memory that they still hold.
    pub fn into_partial(self) -> Result<(Partial, Reservation)> {
        let groups = self.keys.len();
        let states = self.states.into_iter().map(|mut state| match state.distinct {
            Some(pairs) => pairs.into_batch().map(PartialState::Pairs),
            None => {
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

    pub fn merge(&mut self, partial: &Partial) -> Result<()> {
        let groups = self.keys.insert(&partial.keys.columns, partial.keys.rows)?;
        for (state, incoming) in self.states.iter_mut().zip(&partial.states) {
            state.accumulator.resize(self.keys.len());
            match incoming {
                PartialState::Accumulated(batch) => state.accumulator.merge(&batch.to_arrays()?, &groups)?,
                PartialState::Pairs(pairs) => {
                    for pairs in pairs.pieces() {
                        state.update(
                            &pairs.columns[1..],
                            &arrays::gather(&groups, group_column(&pairs)),
                            false,
                        )?;
                    }
                }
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
            pairs.extend(state.distinct.map(DistinctPairs::into_batch).transpose()?);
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
        self.merge(&Partial {
            keys: Batch::new(keys.to_vec(), rows.rows),
            states: states.iter().map(state).collect(),
        })
    }

    /// The keys, then each aggregate's result.
    pub fn finish(mut self, context: &Context) -> Result<(Batch, Reservation)> {
        let groups = self.keys.len();
        let mut batch = Batch::new(self.keys.into_keys()?, groups);
        for mut state in self.states {
            state.accumulator.resize(groups);
            if let Some(pairs) = state.distinct.take() {
                pairs.for_each_distinct(context, |args, groups| state.update(args, groups, false))?;
            }
            batch.columns.push(Vector::Flat(state.accumulator.finish()?));
        }
        self.memory.resize(batch.bytes());
        Ok((batch, self.memory))
    }
}

fn group_column(pairs: &Batch) -> &[u32] {
    arrays::native(pairs.columns[0].values())
}

impl State {
    fn update(&mut self, args: &[Vector], groups: &[u32], is_one_group: bool) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        if let Some(pairs) = &mut self.distinct {
            return pairs.add(args, groups);
        }
        let args = args.iter().map(Vector::to_array).collect::<Result<Vec<_>>>()?;
        if is_one_group {
            self.accumulator.update_one_group(&args, groups.len())
        } else {
            self.accumulator.update(&args, groups)
        }
    }
}

impl Partial {
    /// Divides the groups into `count` parts by the hash of their keys.
    pub fn split(self, count: usize) -> Result<Vec<Self>> {
        let hashes = hash_rows(&self.keys.to_arrays()?, self.keys.rows)?;
        let members = deal_by_hash(&hashes, count);
        let mut renumbered = vec![0u32; self.keys.rows];
        members.iter().for_each(|groups| {
            groups.iter().zip(0..).for_each(|(&group, new)| renumbered[group as usize] = new)
        });

        let parts =
            members.iter().map(|groups| Ok(Self { keys: self.keys.take(groups)?, states: Vec::new() }));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        for state in self.states {
            let (batch, members, wrap): (_, _, fn(Batch) -> PartialState) = match state {
                PartialState::Accumulated(batch) => (batch, &members, PartialState::Accumulated),
                PartialState::Pairs(mut pairs) => {
                    let (hashes, groups) = (
                        arrays::gather(&hashes, group_column(&pairs)),
                        arrays::gather(&renumbered, group_column(&pairs)),
                    );
                    pairs.columns[0] = Vector::Flat(arrays::from_native(groups, None, &DataType::UInt32));
                    (pairs, &deal_by_hash(&hashes, count), PartialState::Pairs)
                }
            };
            for (part, rows) in parts.iter_mut().zip(members) {
                part.states.push(wrap(batch.take(rows)?));
            }
        }
        Ok(parts)
    }
}
