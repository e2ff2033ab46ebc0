//! The smallest or largest byte string of each group, all held in one buffer.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray};
use arrow::datatypes::DataType;

use super::groups::for_each_valid;
use crate::error::Result;
use crate::functions::Accumulator;
use crate::vector::arrays;

#[derive(Clone, Copy)]
struct Slot {
    start: usize,
    length: u32,
    /// The first eight bytes, which settle most comparisons without a visit to either string.
    prefix: u64,
}

impl Slot {
    const EMPTY: Self = Self { start: usize::MAX, length: 0, prefix: 0 };

    fn is_empty(self) -> bool {
        self.start == usize::MAX
    }
}

#[inline]
fn prefix(bytes: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0));
    u64::from_be_bytes(bytes.first_chunk().copied().unwrap_or_else(padded))
}

#[derive(Default)]
pub struct BestBytes {
    slots: Vec<Slot>,
    buffer: Vec<u8>,
    /// How much of the buffer slots point to.
    live: usize,
}

impl BestBytes {
    pub fn resize(&mut self, groups: usize) {
        self.slots.resize(groups, Slot::EMPTY);
    }

    fn get(&self, group: usize) -> Option<&[u8]> {
        let slot = self.slots[group];
        (!slot.is_empty()).then(|| &self.buffer[slot.start..][..slot.length as usize])
    }

    /// How `bytes` compare with what `group` holds, if it holds anything.
    #[inline]
    pub fn compare(&self, bytes: &[u8], group: usize) -> Option<Ordering> {
        let slot = self.slots[group];
        (!slot.is_empty())
            .then(|| prefix(bytes).cmp(&slot.prefix).then_with(|| Some(bytes).cmp(&self.get(group))))
    }

    pub fn set(&mut self, group: usize, bytes: &[u8]) {
        let slot = &mut self.slots[group];
        if slot.is_empty() || bytes.len() > slot.length as usize {
            slot.start = self.buffer.len();
            self.buffer.extend_from_slice(bytes);
        } else {
            self.buffer[slot.start..][..bytes.len()].copy_from_slice(bytes);
        }
        self.live = self.live + bytes.len() - slot.length as usize;
        slot.length = bytes.len() as u32;
        slot.prefix = prefix(bytes);
        if self.buffer.len() > 2 * self.live + size_of_val(&self.slots[..]) + (1 << 16) {
            self.drop_garbage();
        }
    }

    #[cold]
    fn drop_garbage(&mut self) {
        let mut buffer = Vec::with_capacity(self.live);
        for slot in self.slots.iter_mut().filter(|slot| !slot.is_empty()) {
            let start = std::mem::replace(&mut slot.start, buffer.len());
            buffer.extend_from_slice(&self.buffer[start..][..slot.length as usize]);
        }
        self.buffer = buffer;
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.buffer.capacity()
    }
}

/// The bytes of a STRING or BINARY column.
pub fn as_binary(array: &ArrayRef) -> BinaryViewArray {
    match array.as_string_view_opt() {
        Some(strings) => strings.clone().to_binary_view(),
        None => array.as_binary_view().clone(),
    }
}

/// Undoes [`as_binary`].
pub fn from_binary(array: BinaryViewArray, data_type: &DataType) -> Result<ArrayRef> {
    Ok(if data_type == &DataType::Utf8View { Arc::new(array.to_string_view()?) } else { Arc::new(array) })
}

/// `min` or `max` of strings or binaries.
pub struct ExtremeBytes {
    best: BestBytes,
    wins: Ordering,
    data_type: DataType,
}

impl ExtremeBytes {
    pub fn new(wins: Ordering, data_type: DataType) -> Self {
        Self { best: BestBytes::default(), wins, data_type }
    }
}

impl Accumulator for ExtremeBytes {
    fn resize(&mut self, groups: usize) {
        self.best.resize(groups);
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let (input, best, wins) = (as_binary(&args[0]), &mut self.best, self.wins);
        let rows: Vec<u32> = (0..input.len() as u32).collect();
        let views = &input.views()[..];
        for_each_valid(&rows, arrays::nulls(&input).as_ref(), groups, |group, row| {
            let (row, slot) = (row as usize, best.slots[group]);
            // A view holds a length and then the first four bytes, padded with zeros.
            let by_prefix = ((views[row] >> 32) as u32).swap_bytes().cmp(&((slot.prefix >> 32) as u32));
            let order = || by_prefix.then_with(|| Some(input.value(row)).cmp(&best.get(group)));
            if slot.is_empty() || order() == wins {
                best.set(group, input.value(row));
            }
        });
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.update(state, groups)
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.finish()?])
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        from_binary((0..self.best.slots.len()).map(|group| self.best.get(group)).collect(), &self.data_type)
    }

    fn bytes(&self) -> usize {
        self.best.bytes()
    }
}
