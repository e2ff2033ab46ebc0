//! A table that numbers byte strings.
//!
//! A batch is looked up in stages: all hashes, then all slots, then all views, then all bytes. The
//! reads within a stage do not wait for each other, so their cache misses overlap.

use std::hash::BuildHasher;

use arrow::array::{Array, BinaryViewArray, ByteView, MAX_INLINE_VIEW_LEN};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};

use super::{NOT_FOUND, mix};
use crate::vector::arrays;

const BLOCK_BYTES: usize = 1 << 20;
/// Stands for NULL among the views. No real view has this length.
const NULL_VIEW: u128 = u32::MAX as u128;
/// Below this many slots a table is at most a quarter full, and from there on five eighths.
const CACHED_SLOTS: usize = 1 << 16;

pub fn hash_bytes(bytes: &[u8]) -> u64 {
    foldhash::fast::FixedState::default().hash_one(bytes)
}

#[inline]
pub fn hash_view(view: u128) -> u64 {
    mix(mix(0, view as u64), (view >> 64) as u64)
}

pub struct StringTable {
    /// Open addressing with linear probing, in the order of the hashes.
    slots: Vec<Slot>,
    views: Vec<u128>,
    blocks: Vec<Vec<u8>>,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    hash: u32,
    /// One more than the id, or 0 if the slot is free.
    number: u32,
}

/// Values about to be looked up.
struct Probes<'a> {
    values: &'a BinaryViewArray,
    views: ScalarBuffer<u128>,
    hashes: Vec<u32>,
    /// The rows whose view does not hold all their bytes.
    long_rows: Vec<u32>,
}

impl<'a> Probes<'a> {
    fn new(values: &'a BinaryViewArray) -> Self {
        let views = match arrays::nulls(values) {
            None => values.views().clone(),
            Some(nulls) => nulls
                .iter()
                .zip(values.views())
                .map(|(valid, &view)| if valid { view } else { NULL_VIEW })
                .collect(),
        };
        let mut hashes: Vec<u32> = views.iter().map(|&view| hash_view(view) as u32).collect();
        let long_rows = arrays::set_rows(&arrays::pack_bits(&views, is_long));
        for row in long_rows.iter().map(|&row| row as usize) {
            hashes[row] = hash_bytes(values.value(row)) as u32;
        }
        Self { values, views, hashes, long_rows }
    }
}

#[inline]
fn is_long(view: u128) -> bool {
    (view as u32 > MAX_INLINE_VIEW_LEN) & (view as u32 != NULL_VIEW as u32)
}

/// Whether two views agree in all but where their bytes lie.
#[inline]
fn look_alike(a: u128, b: u128) -> bool {
    (a as u64 == b as u64) & (is_long(a) | (a == b))
}

impl StringTable {
    pub fn new() -> Self {
        Self { slots: vec![Slot::default(); 16], views: Vec::new(), blocks: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    /// The id of each value, or [`NOT_FOUND`].
    pub fn find(&self, values: &BinaryViewArray) -> Vec<u32> {
        self.look_up(&Probes::new(values))
    }

    /// The id of each value, and the rows that brought a new one.
    pub fn insert(&mut self, values: &BinaryViewArray) -> (Vec<u32>, Vec<u32>) {
        let probes = Probes::new(values);
        let mut ids = self.look_up(&probes);
        let mut new_rows = arrays::set_rows(&arrays::pack_bits(&ids, |id| id == NOT_FOUND));
        new_rows.retain(|&row| {
            let (row, hash) = (row as usize, probes.hashes[row as usize]);
            let position = self.walk(hash, |id| self.holds(id, &probes, row));
            let is_new = self.slots[position].number == 0;
            if is_new {
                self.store(&probes, row);
                self.slots[position] = Slot { hash, number: self.len() as u32 };
            }
            ids[row] = self.slots[position].number - 1;
            self.keep_sparse();
            is_new
        });
        (ids, new_rows)
    }

    fn look_up(&self, probes: &Probes) -> Vec<u32> {
        let Probes { views, hashes, long_rows, values } = probes;
        let Some(last) = self.len().checked_sub(1) else { return vec![NOT_FOUND; views.len()] };
        let id_at = |position: usize| self.slots[position].number.wrapping_sub(1);

        let firsts: Vec<Slot> = hashes.iter().map(|&hash| self.slots[self.home(hash)]).collect();
        let mut ids: Vec<u32> = firsts.iter().map(|slot| slot.number.wrapping_sub(1)).collect();
        let first_hashes: Vec<u32> = firsts.iter().map(|slot| slot.hash).collect();
        let is_found = |ids: &[u32]| arrays::pack_bits(ids, |id| id != NOT_FOUND);
        let is_displaced = &is_found(&ids) & &arrays::pack_pairs(&first_hashes, hashes, |a, b| a != b);
        is_displaced.set_indices().for_each(|row| ids[row] = id_at(self.walk(hashes[row], |_| true)));

        let stored: Vec<u128> = ids.iter().map(|&id| self.views[last.min(id as usize)]).collect();
        let is_other = &is_found(&ids) & &!&arrays::pack_pairs(&stored, views, look_alike);
        let mut collided = arrays::set_rows(&is_other);
        let is_alike = |row: &usize| ids[*row] != NOT_FOUND && !is_other.value(*row);
        let alike: Vec<usize> = long_rows.iter().map(|&row| row as usize).filter(is_alike).collect();
        if self.slots.len() > CACHED_SLOTS {
            // Reading each string's ends brings it into the cache, many at a time. Comparing would wait for each.
            let ends = |bytes: &[u8]| bytes[0] ^ bytes[bytes.len() - 1];
            std::hint::black_box(alike.iter().fold(0, |all, &row| all ^ ends(self.bytes_of(stored[row]))));
        }
        let differs = |row: &usize| self.bytes_of(stored[*row]) != values.value(*row);
        collided.extend(alike.into_iter().filter(differs).map(|row| row as u32));
        for row in collided.into_iter().map(|row| row as usize) {
            ids[row] = id_at(self.walk(hashes[row], |id| self.holds(id, probes, row)));
        }
        ids
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u128::from(hash) * self.slots.len() as u128) >> 32) as usize
    }

    /// The slot with `hash` and an id that passes `is_match`, or else the free slot where it would go.
    #[inline]
    fn walk(&self, hash: u32, is_match: impl Fn(usize) -> bool) -> usize {
        let mut position = self.home(hash);
        loop {
            let slot = self.slots[position];
            if slot.number == 0 || (slot.hash == hash && is_match(slot.number as usize - 1)) {
                return position;
            }
            position = (position + 1) & (self.slots.len() - 1);
        }
    }

    fn holds(&self, id: usize, probes: &Probes, row: usize) -> bool {
        let view = self.views[id];
        look_alike(view, probes.views[row])
            && (!is_long(view) || self.bytes_of(view) == probes.values.value(row))
    }

    #[inline]
    fn bytes_of(&self, long_view: u128) -> &[u8] {
        let ByteView { length, buffer_index, offset, .. } = long_view.into();
        &self.blocks[buffer_index as usize][offset as usize..][..length as usize]
    }

    fn store(&mut self, probes: &Probes, row: usize) {
        let view = probes.views[row];
        if !is_long(view) {
            return self.views.push(view);
        }
        let bytes = probes.values.value(row);
        if self.blocks.last().is_none_or(|block| block.len() + bytes.len() > BLOCK_BYTES) {
            self.blocks.push(Vec::with_capacity(if self.blocks.is_empty() { 0 } else { BLOCK_BYTES }));
        }
        let last = self.blocks.len() - 1;
        let offset = self.blocks[last].len() as u32;
        self.views.push(ByteView { buffer_index: last as u32, offset, ..view.into() }.as_u128());
        self.blocks[last].extend_from_slice(bytes);
    }

    #[inline]
    fn keep_sparse(&mut self) {
        let eighths = if self.slots.len() < CACHED_SLOTS { 2 } else { 5 };
        if 8 * self.len() > eighths * self.slots.len() {
            self.grow();
        }
    }

    /// Slots keep their order, so this reads and writes in sequence.
    #[cold]
    fn grow(&mut self) {
        let larger = vec![Slot::default(); 2 * self.slots.len()];
        let mut old = std::mem::replace(&mut self.slots, larger);
        let mut used = 0;
        for index in 0..old.len() {
            old[used] = old[index];
            used += usize::from(old[used].number != 0);
        }
        for &slot in &old[..used] {
            let free = self.walk(slot.hash, |_| false);
            self.slots[free] = slot;
        }
    }

    /// The values, in the order of their ids.
    pub fn into_array(mut self) -> BinaryViewArray {
        let null = self.views.iter().position(|&view| view == NULL_VIEW);
        let nulls = null.map(|null| {
            self.views[null] = 0;
            (0..self.views.len()).map(|id| id != null).collect::<NullBuffer>()
        });
        let blocks: Vec<Buffer> = self.blocks.into_iter().map(Buffer::from_vec).collect();
        // SAFETY: each view is one of a valid array, pointed by `store` at a copy of its bytes.
        let values = unsafe { BinaryViewArray::new_unchecked(self.views.into(), blocks.into(), nulls) };
        debug_assert!(values.to_data().validate_full().is_ok());
        values
    }

    pub fn bytes(&self) -> usize {
        let blocks = self.blocks.last().map_or(0, |last| (self.blocks.len() - 1) * BLOCK_BYTES + last.len());
        16 * self.views.capacity() + size_of_val(&self.slots[..]) + blocks
    }
}

#[cfg(test)]
mod tests {
    use crate::hash::HashMap;

    use super::*;

    #[test]
    fn values_that_share_a_hash_are_told_apart() {
        for spell in [|n| format!("{n}"), |n: u32| format!("alike at the start {n:09}")] {
            let mut by_hash = HashMap::default();
            let mut twin = |value: String| {
                let hash = Probes::new(&BinaryViewArray::from_iter_values([&value])).hashes[0];
                Some([by_hash.insert(hash, value.clone())?, value])
            };
            let [a, b] = (0..).find_map(|n| twin(spell(n))).expect("32 bits collide");
            let array = |values: &[&String]| BinaryViewArray::from_iter_values(values);
            let mut table = StringTable::new();
            assert_eq!(table.insert(&array(&[&a])), (vec![0], vec![0]));
            assert_eq!(table.find(&array(&[&b, &a])), [NOT_FOUND, 0]);
            assert_eq!(table.insert(&array(&[&a, &b, &b])), (vec![0, 1, 1], vec![1]));
            assert_eq!(table.find(&array(&[&b, &a])), [1, 0]);
            assert_eq!(table.into_array(), array(&[&a, &b]));
        }
    }
}
