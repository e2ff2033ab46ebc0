//! A column of arrays or maps seen as ranges of one flat array, and a way to build one by position.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, NullBufferBuilder, UInt32Array};
use arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow::datatypes::DataType;

use crate::error::{Class, Error, Result};
use crate::functions::Args;
use crate::memory::check_unspillable;
use crate::vector::{Vector, arrays};

/// A position that stands for NULL.
pub const NOWHERE: u32 = u32::MAX;

/// The most items that the arrays of one batch may hold together.
const MAX_ITEMS: usize = 1 << 27;
const ITEM_BYTES: usize = 8;

/// The given rows of `array`, with NULL for [`NOWHERE`].
pub fn pick(array: &ArrayRef, positions: &[u32]) -> Result<ArrayRef> {
    if !positions.contains(&NOWHERE) {
        return arrays::take(array, positions);
    }
    let found = BooleanBuffer::collect_bool(positions.len(), |index| positions[index] != NOWHERE);
    let positions = positions.iter().map(|&position| if position == NOWHERE { 0 } else { position });
    arrays::take_or_null(array, &UInt32Array::new(positions.collect(), Some(NullBuffer::new(found))))
}

/// Refuses a result of `items` items before any memory is spent on it.
pub fn check_size(items: usize) -> Result<()> {
    check_size_set_by("FUNCTION", items)
}

/// Like [`check_size`], where a call's argument says how many items to make.
pub fn check_requested_size(items: usize) -> Result<()> {
    check_size_set_by("PARAMETER", items)
}

fn check_size_set_by(subclass: &'static str, items: usize) -> Result<()> {
    if items <= MAX_ITEMS {
        return check_unspillable("the arrays that a function makes", items * ITEM_BYTES);
    }
    let message = format!("the result would have {items} elements, and the limit is {MAX_ITEMS}");
    Err(Error::new(Class::COLLECTION_SIZE_LIMIT_EXCEEDED, message).with_subclass(subclass))
}

/// The offsets of an ARRAY or MAP column, as they are.
pub fn offsets(array: &dyn Array) -> &OffsetBuffer<i32> {
    array.as_map_opt().map_or_else(|| array.as_list::<i32>().offsets(), |map| map.offsets())
}

/// Arrays or maps. A NULL row is empty, and every item belongs to a row.
#[derive(Clone)]
pub struct Lists {
    pub offsets: OffsetBuffer<i32>,
    pub nulls: Option<NullBuffer>,
    /// The elements of arrays, or the entries of maps as structs of a key and a value.
    pub items: ArrayRef,
}

impl Lists {
    pub fn of(array: &dyn Array) -> Result<Self> {
        let offsets = offsets(array);
        let (start, end) = (offsets[0], offsets[offsets.len() - 1]);
        let items: &dyn Array = match array.as_map_opt() {
            Some(map) => map.entries(),
            None => array.as_list::<i32>().values(),
        };
        let lists = Self {
            offsets: match start {
                0 => offsets.clone(),
                _ => OffsetBuffer::new(offsets.iter().map(|offset| offset - start).collect()),
            },
            nulls: None,
            items: items.slice(start as usize, (end - start) as usize),
        };
        lists.with_nulls(arrays::nulls(array).as_ref())
    }

    pub fn argument(args: &Args, index: usize) -> Result<Self> {
        if let Vector::Constant { value, rows } = &args.values[index] {
            check_size(Self::of(value)?.items.len().saturating_mul(*rows))?;
        }
        Self::of(&args.array(index)?)
    }

    /// All arguments of a call that takes nothing but arrays or maps.
    pub fn arguments(args: &Args) -> Result<Vec<Self>> {
        (0..args.values.len()).map(|index| Self::argument(args, index)).collect()
    }

    /// The same, but NULL in the rows that have a NULL item.
    pub fn null_if_holding_null(self) -> Result<Self> {
        let whole = |nulls: NullBuffer| {
            self.ranges().map(|mut range| range.all(|item| nulls.is_valid(item))).collect()
        };
        let whole: Option<NullBuffer> = arrays::nulls(&self.items).map(whole);
        self.with_nulls(whole.as_ref())
    }

    /// The same, but NULL wherever `more` is.
    pub fn with_nulls(mut self, more: Option<&NullBuffer>) -> Result<Self> {
        let Some(more) = more else { return Ok(self) };
        self.nulls = NullBuffer::union(self.nulls.as_ref(), Some(more));
        if (!more.inner()).set_indices().all(|row| self.range(row).is_empty()) {
            return Ok(self);
        }
        self.rearrange(|row, picks| picks.extend(self.range(row)))
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// Where the items of `row` are.
    pub fn range(&self, row: usize) -> Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        (0..self.rows()).map(|row| self.range(row))
    }

    /// The item at `index` in each of `rows`, all of which are that long.
    pub fn items_at(&self, index: usize, rows: &[u32]) -> Result<ArrayRef> {
        let positions = rows.iter().map(|&row| (self.range(row as usize).start + index) as u32);
        arrays::take(&self.items, &positions.collect::<Vec<_>>())
    }

    /// The row of each item.
    pub fn parents(&self) -> Vec<u32> {
        let mut parents = Vec::with_capacity(self.items.len());
        for (row, range) in self.ranges().enumerate() {
            parents.resize(range.end, row as u32);
        }
        parents
    }

    /// The place of each item within its row, from 0, as an INT column.
    pub fn ordinals(&self) -> ArrayRef {
        let ordinals: Vec<i32> = self.ranges().flat_map(|range| 0..range.len() as i32).collect();
        arrays::from_native(ordinals, None, &DataType::Int32)
    }

    /// A member of items that are structs, without regard to the structs that are NULL.
    pub fn member(&self, index: usize) -> &ArrayRef {
        self.items.as_struct().column(index)
    }

    pub fn keys(&self) -> &ArrayRef {
        self.member(0)
    }

    pub fn values(&self) -> &ArrayRef {
        self.member(1)
    }

    /// Rebuilds each row that is not NULL from the items that `choose` picks for it.
    pub fn rearrange(&self, mut choose: impl FnMut(usize, &mut Picks)) -> Result<Self> {
        Picks::build(self.rows(), self.nulls.as_ref(), &self.items, &mut |row, picks| {
            choose(row, picks);
            Ok(())
        })
    }

    /// Only the items whose bit is set.
    pub fn filter(&self, keep: &BooleanBuffer) -> Result<Self> {
        self.rearrange(|row, picks| picks.extend(self.range(row).filter(|&item| keep.value(item))))
    }

    /// An ARRAY column of this shape that holds `elements` in place of the items.
    pub fn array_of(&self, elements: ArrayRef) -> Result<ArrayRef> {
        arrays::list(self.offsets.clone(), elements, self.nulls.clone())
    }

    pub fn to_array(&self) -> Result<ArrayRef> {
        self.array_of(self.items.clone())
    }

    /// A MAP column of this shape. The keys are known to be distinct and not NULL.
    pub fn map_of(&self, keys: ArrayRef, values: ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
        arrays::map(self.offsets.clone(), keys, values, self.nulls.clone(), data_type)
    }
}

fn any_null(parts: &[Lists]) -> Option<NullBuffer> {
    parts.iter().fold(None, |nulls, part| NullBuffer::union(nulls.as_ref(), part.nulls.as_ref()))
}

/// For each row, the items of all `parts`, of which there is at least one. NULL if any is.
pub fn end_to_end(parts: &[Lists]) -> Result<Lists> {
    let source = arrays::concat(&parts.iter().map(|part| part.items.clone()).collect::<Vec<_>>())?;
    Picks::build(parts[0].rows(), any_null(parts).as_ref(), &source, &mut |row, picks| {
        let mut base = 0;
        for part in parts {
            picks.extend(part.range(row).map(|item| base + item));
            base += part.items.len();
        }
        Ok(())
    })
}

/// The `parts` in one shape: each row padded with NULLs to the longest, and NULL if any is.
pub fn side_by_side(parts: &[Lists]) -> Result<Vec<Lists>> {
    let nulls = any_null(parts);
    let padded = |part: &Lists| {
        Picks::build(part.rows(), nulls.as_ref(), &part.items, &mut |row, picks| {
            let longest = parts.iter().map(|other| other.range(row).len()).max().unwrap_or(0);
            picks.extend(part.range(row));
            picks.repeat(NOWHERE, longest - part.range(row).len())
        })
    };
    parts.iter().map(padded).collect()
}

/// The positions, in some source array, of the items of the lists being built.
pub struct Picks {
    positions: Vec<u32>,
    is_null: bool,
}

impl Picks {
    /// Builds `rows` lists out of `source`. `choose` is called for each row that `nulls` leaves.
    pub fn build(
        rows: usize,
        nulls: Option<&NullBuffer>,
        source: &ArrayRef,
        choose: &mut dyn FnMut(usize, &mut Self) -> Result<()>,
    ) -> Result<Lists> {
        let mut picks = Self { positions: Vec::with_capacity(source.len()), is_null: false };
        let (mut offsets, mut valid) = (Vec::with_capacity(rows + 1), NullBufferBuilder::new(rows));
        offsets.push(0);
        for row in 0..rows {
            picks.is_null = nulls.is_some_and(|nulls| nulls.is_null(row));
            if !picks.is_null {
                choose(row, &mut picks)?;
            }
            check_size(picks.positions.len())?;
            offsets.push(picks.positions.len() as i32);
            valid.append(!picks.is_null);
        }
        let items = pick(source, &picks.positions)?;
        Ok(Lists { offsets: OffsetBuffer::new(offsets.into()), nulls: valid.finish(), items })
    }

    pub fn extend(&mut self, positions: impl IntoIterator<Item = usize>) {
        self.positions.extend(positions.into_iter().map(|position| position as u32));
    }

    /// Adds `position`, which may be [`NOWHERE`], as often as a user asked.
    pub fn repeat(&mut self, position: u32, times: usize) -> Result<()> {
        let length = self.positions.len().saturating_add(times);
        check_size(length)?;
        self.positions.resize(length, position);
        Ok(())
    }

    /// Makes the row NULL. Nothing may have been picked for it.
    pub fn set_null(&mut self) {
        self.is_null = true;
    }
}
