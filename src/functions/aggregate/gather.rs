//! The accumulator of the aggregates that need many values of each group at the end.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StructArray, new_empty_array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::Field;

use super::log::Log;
use crate::error::Result;
use crate::functions::collection::lists::Lists;
use crate::functions::{Accumulator, Aggregate, Call};
use crate::types::Type;
use crate::vector::arrays;
use crate::vector::footprint;

/// How many items may arrive before it is worth shrinking what is held.
const SHRINK_AFTER: usize = 1 << 16;

/// What an aggregate keeps of its rows, and what it makes of each group's list of such items.
pub trait Gathering: Send + Sync {
    /// The items of a batch, and the group of each.
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items>;

    /// Whether [`Gathering::shrink`] does anything.
    fn shrinks(&self) -> bool {
        false
    }

    /// Fewer items that lead to the same result.
    fn shrink(&self, lists: Lists) -> Result<Lists> {
        Ok(lists)
    }

    /// The result for lists that were just shrunk.
    fn finish(&self, lists: Lists) -> Result<ArrayRef>;
}

pub struct Items {
    pub items: ArrayRef,
    pub groups: Vec<u32>,
}

impl Items {
    /// The `items` that `skipped` does not make NULL.
    pub fn except(skipped: Option<NullBuffer>, items: &ArrayRef, groups: &[u32]) -> Result<Self> {
        let Some(skipped) = skipped else {
            return Ok(Self { items: items.clone(), groups: groups.to_vec() });
        };
        let rows = arrays::set_rows(skipped.inner());
        Ok(Self { items: arrays::take(items, &rows)?, groups: arrays::gather(groups, &rows) })
    }

    /// The items of `lists`, each in the group of its list.
    pub fn of_lists(lists: Lists, groups: &[u32]) -> Self {
        Self { groups: arrays::gather(groups, &lists.parents()), items: lists.items }
    }
}

/// Several columns as one, for items with several parts.
pub fn tuples(columns: Vec<ArrayRef>) -> ArrayRef {
    let fields = columns.iter().map(|column| Field::new("", column.data_type().clone(), true)).collect();
    Arc::new(StructArray::new(fields, columns, None))
}

/// The aggregate for a call whose arguments have their final types.
pub fn gathering(call: &Call, returns: Type, gathering: impl Gathering + 'static) -> Result<Aggregate> {
    let gathering: Arc<dyn Gathering> = Arc::new(gathering);
    let no_rows: Vec<_> = call.types().iter().map(|ty| new_empty_array(&ty.to_arrow())).collect();
    let no_items = gathering.select(&no_rows, &[])?.items;
    Ok(Aggregate::new(returns, move || Gather {
        gathering: gathering.clone(),
        pieces: vec![no_items.clone()],
        positions: Log::default(),
        group_count: 0,
        held_bytes: 0,
        shrunk_to: 0,
    }))
}

/// Its state is the list of each group's items, in the order of their arrival.
struct Gather {
    gathering: Arc<dyn Gathering>,
    pieces: Vec<ArrayRef>,
    /// Where the items of each group are, counting through all pieces.
    positions: Log<u32>,
    group_count: usize,
    held_bytes: usize,
    shrunk_to: usize,
}

impl Gather {
    fn hold(&mut self, Items { items, groups }: Items) -> Result<()> {
        self.held_bytes += footprint::bytes(&items);
        self.pieces.push(footprint::compact(&items)?);
        let start = self.positions.items();
        self.positions
            .add_rows((start..start + groups.len()).map(|position| position as u32).collect(), groups);
        Ok(())
    }

    fn add(&mut self, items: Items) -> Result<()> {
        self.hold(items)?;
        if self.gathering.shrinks()
            && self.positions.items() > 2 * self.shrunk_to + self.group_count + SHRINK_AFTER
        {
            let lists = self.take_lists()?;
            self.shrunk_to = lists.items.len();
            self.hold(Items { groups: lists.parents(), items: lists.items })?;
        }
        Ok(())
    }

    fn take_lists(&mut self) -> Result<Lists> {
        let (offsets, order) = self.positions.take(self.group_count)?;
        let items = arrays::concat(&std::mem::take(&mut self.pieces))?;
        let items = if order.is_sorted() { items } else { arrays::take(&items, &order)? };
        self.held_bytes = 0;
        self.gathering.shrink(Lists { offsets, nulls: None, items })
    }
}

impl Accumulator for Gather {
    fn resize(&mut self, groups: usize) {
        self.group_count = groups;
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.add(self.gathering.select(args, groups)?)
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.add(Items::of_lists(Lists::of(&state[0])?, groups))
    }

    fn into_state(mut self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.take_lists()?.to_array()?])
    }

    fn finish(mut self: Box<Self>) -> Result<ArrayRef> {
        let lists = self.take_lists()?;
        self.gathering.finish(lists)
    }

    fn bytes(&self) -> usize {
        self.held_bytes + self.positions.bytes()
    }
}

/// NULL for the lists that are empty.
pub fn empty_as_null(lists: &Lists) -> NullBuffer {
    lists.ranges().map(|range| !range.is_empty()).collect()
}
