//! Numbers of many groups, left where they arrive until they are wanted group by group.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{ArrowNativeType, DataType};

use crate::error::Result;
use crate::functions::collection::lists::{Lists, check_size};
use crate::vector::arrays;

enum Piece<T> {
    /// An item for each entry of `groups`.
    Rows { items: Vec<T>, groups: Vec<u32> },
    /// A list of items for each entry of `groups`.
    Lists { lists: Lists, groups: Vec<u32> },
}

#[derive(Default)]
pub struct Log<T> {
    pieces: Vec<Piece<T>>,
    items: usize,
}

impl<T: ArrowNativeType> Log<T> {
    pub fn add_rows(&mut self, items: Vec<T>, groups: Vec<u32>) {
        if !items.is_empty() {
            self.items += items.len();
            self.pieces.push(Piece::Rows { items, groups });
        }
    }

    /// Adds what [`Log::take_lists`] gave.
    pub fn add_lists(&mut self, lists: &ArrayRef, groups: &[u32]) -> Result<()> {
        let lists = Lists::of(lists)?;
        if !lists.items.is_empty() {
            self.items += lists.items.len();
            self.pieces.push(Piece::Lists { lists, groups: groups.to_vec() });
        }
        Ok(())
    }

    pub fn items(&self) -> usize {
        self.items
    }

    pub fn bytes(&self) -> usize {
        self.items * (size_of::<T>() + size_of::<u32>())
    }

    /// Empties the log. Returns the items of each of `count` groups, in the order of their arrival.
    pub fn take(&mut self, count: usize) -> Result<(OffsetBuffer<i32>, Vec<T>)> {
        let Self { pieces, items } = std::mem::take(self);
        if i32::try_from(items).is_err() {
            check_size(items)?;
        }
        let mut next = vec![0u32; count];
        for piece in &pieces {
            match piece {
                Piece::Rows { items, .. } if count == 1 => next[0] += items.len() as u32,
                Piece::Rows { groups, .. } => groups.iter().for_each(|&group| next[group as usize] += 1),
                Piece::Lists { lists, groups } => {
                    for (&group, range) in groups.iter().zip(lists.ranges()) {
                        next[group as usize] += range.len() as u32;
                    }
                }
            }
        }
        let offsets = OffsetBuffer::<i32>::from_lengths(next.iter().map(|&length| length as usize));
        next.iter_mut().zip(offsets.iter()).for_each(|(next, &start)| *next = start as u32);

        let mut grouped = vec![T::default(); items];
        let mut place = |group: u32, items: &[T]| {
            let next = &mut next[group as usize];
            grouped[*next as usize..][..items.len()].copy_from_slice(items);
            *next += items.len() as u32;
        };
        for piece in pieces {
            match piece {
                Piece::Rows { items, .. } if count == 1 => place(0, &items),
                Piece::Rows { items, groups } => {
                    groups.into_iter().zip(items).for_each(|(group, item)| place(group, &[item]));
                }
                Piece::Lists { lists, groups } => {
                    let items = arrays::native::<T>(&lists.items);
                    groups
                        .into_iter()
                        .zip(lists.ranges())
                        .for_each(|(group, range)| place(group, &items[range]));
                }
            }
        }
        Ok((offsets, grouped))
    }

    /// Like [`Log::take`], as a column of arrays of `data_type`.
    pub fn take_lists(&mut self, count: usize, data_type: &DataType) -> Result<ArrayRef> {
        let (offsets, items) = self.take(count)?;
        arrays::list(offsets, arrays::from_native(items, None, data_type), None)
    }
}
