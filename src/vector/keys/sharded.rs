//! A table of keys that all threads build at once, for a large join or window.
//!
//! The slots are cut into *shards* that fit the cache. Rows are dealt to the shard that holds their slot, and
//! each shard is filled by one thread, so there are no locks. Numbers that pack into 64 bits are their own code.
//! For other keys the code is a hash, and a match is confirmed against the rows, which are never copied.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::index::{Slot, Slots, holds_code, home, not_found, suits_an_array};
use super::lane::{Lane, fits_a_lane, number_lane};
use super::spans::{self, Span};
use super::{NOT_FOUND, Runs, hash_rows};
use crate::context::Context;
use crate::error::Result;
use crate::vector::{BATCH_ROWS, Vector, arrays, compare};

/// Rows are dealt out this many at a time.
const CHUNK_ROWS: usize = 8 * BATCH_ROWS;
const LEAST_SHARD_SLOTS: usize = 1 << 15;
const MOST_SHARDS: usize = 256;

pub struct ShardedKeys {
    coding: Coding,
    slots: Slots,
    /// A power of two.
    shard_slots: usize,
}

enum Coding {
    Packed(Vec<Span>),
    Hashed {
        keys: Vec<ArrayRef>,
        /// A row with each key, unless key `n` is that of row `n`.
        first_rows: Option<Vec<u32>>,
    },
}

/// The rows of one chunk, shard by shard.
struct Dealt {
    by_shard: Runs,
    codes: Vec<u64>,
}

/// What one shard has been given. Its keys have numbers of its own.
struct Filled {
    rows: Vec<u32>,
    /// The key of each of `rows`.
    ids: Vec<u32>,
    /// For each key, its slot in the shard and its first row.
    places: Vec<u32>,
    first_rows: Vec<u32>,
}

/// A stretch of slots.
enum Shard<'a> {
    Array(&'a mut [u32]),
    Hashed(&'a mut [Slot]),
}

impl ShardedKeys {
    /// Fewer rows are not worth dividing among threads.
    pub const LEAST_ROWS: usize = 1 << 17;

    /// The table, and the runs of rows unless every key is unique. `None` for keys that need a
    /// [`KeyTable`](super::KeyTable): those of a nested type, and those that collide in their hashes.
    pub fn new(keys: &[ArrayRef], rows: usize, context: &Context) -> Result<Option<(Self, Option<Runs>)>> {
        let is_flat = |key: &ArrayRef| fits_a_lane(key.data_type()) || key.data_type() == &DataType::Utf8View;
        if keys.is_empty() || !keys.iter().all(is_flat) || rows >= NOT_FOUND as usize {
            return Ok(None);
        }
        let chunk = |index: usize| -> Vec<Vector> {
            let start = index * CHUNK_ROWS;
            keys.iter().map(|key| Vector::Flat(key.slice(start, CHUNK_ROWS.min(rows - start)))).collect()
        };
        let chunks: Vec<_> = (0..rows.div_ceil(CHUNK_ROWS)).map(chunk).collect();
        let mut table = Self::empty(Coding::choose(keys, &chunks, context)?, rows);
        let dealt = context.parallel(chunks.len(), |index| table.deal(&chunks[index], index * CHUNK_ROWS))?;
        let shards = table.shards().into_iter().enumerate().collect();
        let filled = context.parallel_each(shards, |(number, shard)| Ok(shard.fill(number, &dealt)))?;
        drop(dealt);
        let Some(filled) = filled.into_iter().collect::<Option<Vec<Filled>>>() else { return Ok(None) };
        if filled.iter().all(|shard| shard.places.len() == shard.rows.len()) {
            return Ok(Some((table, None)));
        }
        if let Coding::Hashed { first_rows, .. } = &mut table.coding {
            if context.parallel(filled.len(), |shard| filled[shard].has_collision(keys))?.contains(&true) {
                return Ok(None);
            }
            *first_rows = Some(filled.iter().flat_map(|shard| &shard.first_rows).copied().collect());
        }
        let runs = table.number_runs(filled, context)?;
        Ok(Some((table, Some(runs))))
    }

    fn empty(coding: Coding, rows: usize) -> Self {
        let code_count = if let Coding::Packed(spans) = &coding { spans::code_count(spans) } else { None };
        let (slots, count) = match code_count {
            Some(codes) if suits_an_array(codes, rows) => {
                (Slots::Array(vec![0; codes as usize]), codes as usize)
            }
            _ => {
                let count = (rows + rows * 3 / 5).next_power_of_two().max(LEAST_SHARD_SLOTS);
                (Slots::Hashed(vec![[0; 3]; count]), count)
            }
        };
        let shard_slots = (count.next_power_of_two() / MOST_SHARDS).max(LEAST_SHARD_SLOTS);
        Self { coding, slots, shard_slots }
    }

    fn shards(&mut self) -> Vec<Shard<'_>> {
        match &mut self.slots {
            Slots::Array(slots) => slots.chunks_mut(self.shard_slots).map(Shard::Array).collect(),
            Slots::Hashed(slots) => slots.chunks_mut(self.shard_slots).map(Shard::Hashed).collect(),
        }
    }

    fn deal(&self, keys: &[Vector], first_row: usize) -> Result<Dealt> {
        let mut codes = self.coding.codes(keys)?;
        let shift = self.shard_slots.ilog2();
        let (shards, slot_count): (Vec<u32>, _) = match &self.slots {
            Slots::Array(slots) => (codes.iter().map(|code| (code >> shift) as u32).collect(), slots.len()),
            Slots::Hashed(slots) => {
                let shard = |&code: &u64| (home(code, slots.len() - 1) >> shift) as u32;
                (codes.iter().map(shard).collect(), slots.len())
            }
        };
        let mut by_shard = Runs::new(&shards, slot_count.div_ceil(self.shard_slots), |row| row as u32);
        codes = arrays::gather(&codes, &by_shard.rows);
        by_shard.rows.iter_mut().for_each(|row| *row += first_row as u32);
        Ok(Dealt { by_shard, codes })
    }

    /// Has the slots name runs in place of first rows.
    fn number_runs(&mut self, filled: Vec<Filled>, context: &Context) -> Result<Runs> {
        let mut key_count = 0;
        let tasks = self.shards().into_iter().zip(filled).map(|(shard, filled)| {
            let first_run = key_count;
            key_count += filled.places.len() as u32;
            (shard, filled, first_run)
        });
        let parts = context.parallel_each(tasks.collect(), |(mut shard, filled, first_run)| {
            shard.renumber(&filled.places, first_run..);
            Ok(Runs::new(&filled.ids, filled.places.len(), |position| filled.rows[position]))
        })?;
        Ok(Runs::concat(&parts))
    }

    /// The run for each row of `keys`, or [`NOT_FOUND`].
    pub fn find(&self, keys: &[Vector], rows: usize) -> Result<Vec<u32>> {
        if let [Vector::Dictionary { keys, values }] = keys
            && values.len() < rows
        {
            return Ok(arrays::gather(&self.find(&[Vector::Flat(values.clone())], values.len())?, keys));
        }
        let keys = keys.iter().map(|key| key.to_array().map(Vector::Flat)).collect::<Result<Vec<_>>>()?;
        let codes = self.coding.codes(&keys)?;
        let mut ids = self.slots.first_guesses(&codes);
        if let Slots::Hashed(slots) = &self.slots {
            for row in not_found(&ids).into_iter().map(|row| row as usize) {
                let start = home(codes[row], slots.len() - 1) & !(self.shard_slots - 1);
                let shard = &slots[start..][..self.shard_slots];
                ids[row] = shard[place_of(shard, codes[row])][2].wrapping_sub(1);
            }
        }
        if let Coding::Hashed { keys: held, first_rows } = &self.coding {
            let found = arrays::set_rows(&arrays::pack_bits(&ids, |id| id != NOT_FOUND));
            let runs = arrays::gather(&ids, &found);
            let held_rows = first_rows.as_ref().map(|rows| arrays::gather(rows, &runs)).unwrap_or(runs);
            for (key, held) in keys.iter().zip(held) {
                let held = arrays::take(held, &held_rows)?;
                arrays::prefetch_text(&held);
                let is_same = compare::same(&key.take(&found)?, &Vector::Flat(held))?;
                (!&is_same).set_indices().for_each(|position| ids[found[position] as usize] = NOT_FOUND);
            }
        }
        Ok(ids)
    }

    pub fn bytes(&self) -> usize {
        let first_rows = match &self.coding {
            Coding::Hashed { first_rows: Some(rows), .. } => size_of_val(&rows[..]),
            _ => 0,
        };
        self.slots.bytes() + first_rows
    }
}

impl Coding {
    fn choose(keys: &[ArrayRef], chunks: &[Vec<Vector>], context: &Context) -> Result<Self> {
        if keys.iter().all(|key| fits_a_lane(key.data_type())) {
            let of_chunks = context.parallel(chunks.len(), |chunk| {
                Ok(lanes(&chunks[chunk])?.iter().map(Span::of).collect::<Vec<_>>())
            })?;
            let of_key =
                |key| of_chunks.iter().map(|spans: &Vec<Span>| spans[key]).fold(Span::EMPTY, Span::joined);
            let spans: Vec<Span> = (0..keys.len()).map(of_key).collect();
            if spans::code_count(&spans).is_some() {
                return Ok(Self::Packed(spans));
            }
        }
        Ok(Self::Hashed { keys: keys.to_vec(), first_rows: None })
    }

    /// `keys` are flat.
    fn codes(&self, keys: &[Vector]) -> Result<Vec<u64>> {
        match self {
            Self::Packed(spans) => Ok(spans::codes(spans, &lanes(keys)?)),
            Self::Hashed { .. } => {
                hash_rows(&keys.iter().map(|key| key.values().clone()).collect::<Vec<_>>(), keys[0].len())
            }
        }
    }
}

fn lanes(keys: &[Vector]) -> Result<Vec<Lane>> {
    keys.iter().map(number_lane).collect()
}

/// The slot with `code`, or else the free one where it would go.
#[inline]
fn place_of(shard: &[Slot], code: u64) -> usize {
    let mask = shard.len() - 1;
    let mut place = home(code, mask);
    while shard[place][2] != 0 && !holds_code(&shard[place], code) {
        place = (place + 1) & mask;
    }
    place
}

impl Shard<'_> {
    /// Takes in its rows, and leaves each key's slot naming its first row. `None` if the shard is nearly full.
    fn fill(mut self, number: usize, dealt: &[Dealt]) -> Option<Filled> {
        let share = |chunk: &Dealt| {
            chunk.by_shard.starts[number] as usize..chunk.by_shard.starts[number + 1] as usize
        };
        let count = dealt.iter().map(|chunk| share(chunk).len()).sum();
        let room = || Vec::with_capacity(count);
        let mut filled = Filled { rows: room(), ids: room(), places: room(), first_rows: room() };
        for chunk in dealt {
            let (codes, rows) = (&chunk.codes[share(chunk)], &chunk.by_shard.rows[share(chunk)]);
            filled.rows.extend_from_slice(rows);
            match &mut self {
                Self::Array(slots) => {
                    // Only the last shard can be short.
                    let mask = slots.len().next_power_of_two() - 1;
                    for (&code, &row) in codes.iter().zip(rows) {
                        let place = code as usize & mask;
                        filled.add(&mut slots[place], place, row);
                    }
                }
                Self::Hashed(slots) => {
                    for (&code, &row) in codes.iter().zip(rows) {
                        if 8 * filled.places.len() > 7 * slots.len() {
                            return None;
                        }
                        let place = place_of(slots, code);
                        let [low, high, number] = &mut slots[place];
                        (*low, *high) = (code as u32, (code >> 32) as u32);
                        filled.add(number, place, row);
                    }
                }
            }
        }
        self.renumber(&filled.places, filled.first_rows.iter().copied());
        filled.places.shrink_to_fit();
        filled.first_rows.shrink_to_fit();
        Some(filled)
    }

    fn renumber(&mut self, places: &[u32], ids: impl Iterator<Item = u32>) {
        let numbered = places.iter().zip(ids).map(|(&place, id)| (place as usize, id + 1));
        match self {
            Self::Array(slots) => numbered.for_each(|(place, number)| slots[place] = number),
            Self::Hashed(slots) => numbered.for_each(|(place, number)| slots[place][2] = number),
        }
    }
}

impl Filled {
    /// `number` is what the slot at `place` holds: one more than its key's id, or 0.
    #[inline]
    fn add(&mut self, number: &mut u32, place: usize, row: u32) {
        if *number == 0 {
            self.places.push(place as u32);
            self.first_rows.push(row);
            *number = self.places.len() as u32;
        }
        self.ids.push(*number - 1);
    }

    /// Whether two rows with one hash differ in `keys`.
    fn has_collision(&self, keys: &[ArrayRef]) -> Result<bool> {
        let firsts = arrays::gather(&self.first_rows, &self.ids);
        let repeats = arrays::set_rows(&arrays::pack_pairs(&firsts, &self.rows, |first, row| first != row));
        let (firsts, rows) = (arrays::gather(&firsts, &repeats), arrays::gather(&self.rows, &repeats));
        for key in keys {
            let key = Vector::Flat(key.clone());
            if compare::same(&key.take(&firsts)?, &key.take(&rows)?)?.count_set_bits() < rows.len() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
