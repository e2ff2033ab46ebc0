//! Finds a key's number from its lanes.

use super::lane::{KeyColumn, Lane};
use super::spans::{self, Span};
use super::{NOT_FOUND, mix};
use crate::vector::{BATCH_ROWS, arrays};

/// An array of this many slots is always acceptable.
const SMALL_ARRAY: u64 = 1 << 17;
/// Beyond that, an array is used while it has at most this many slots for each key.
const SLOTS_PER_KEY: u64 = 24;

pub fn suits_an_array(codes: u64, keys: usize) -> bool {
    codes <= SMALL_ARRAY.max(SLOTS_PER_KEY * keys as u64)
}

#[derive(Default)]
pub struct Index {
    spans: Vec<Span>,
    /// The spans multiply past 64 bits, so codes are hashes and a match has to be confirmed.
    is_wide: bool,
    slots: Slots,
}

/// Each slot holds one more than a key's number, so that zeroed memory is empty.
pub enum Slots {
    Array(Vec<u32>),
    /// Open addressing with linear probing, at most five eighths full.
    Hashed(Vec<Slot>),
}

/// A code in two halves and the number: twelve bytes where a `u64` would force sixteen.
pub type Slot = [u32; 3];

#[inline]
pub fn holds_code(slot: &Slot, code: u64) -> bool {
    (slot[0] == code as u32) & (slot[1] == (code >> 32) as u32)
}

#[inline]
pub fn home(code: u64, mask: usize) -> usize {
    mix(0, code) as usize & mask
}

impl Default for Slots {
    fn default() -> Self {
        Self::Array(Vec::new())
    }
}

impl Slots {
    /// Looks at each code's first slot only. With no branch to mispredict, the cache misses overlap.
    pub fn first_guesses(&self, codes: &[u64]) -> Vec<u32> {
        match self {
            Self::Array(slots) => {
                let slots = &slots[..];
                codes
                    .iter()
                    .map(move |&code| slots.get(code as usize).map_or(NOT_FOUND, |slot| slot.wrapping_sub(1)))
                    .collect()
            }
            Self::Hashed(slots) => {
                let (slots, mask) = (&slots[..], slots.len() - 1);
                let guess = move |&code: &u64| {
                    let slot = &slots[home(code, mask)];
                    (slot[2] * u32::from(holds_code(slot, code))).wrapping_sub(1)
                };
                codes.iter().map(guess).collect()
            }
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Array(slots) => size_of_val(&slots[..]),
            Self::Hashed(slots) => size_of_val(&slots[..]),
        }
    }
}

impl Index {
    /// Prepares for `rows` more keys from `lanes`, rebuilding from the `len` stored ones if need be.
    pub fn make_room(&mut self, lanes: &[Lane], rows: usize, columns: &[KeyColumn], len: usize) {
        let is_covered = !self.spans.is_empty()
            && (self.is_wide || self.spans.iter().zip(lanes).all(|(span, lane)| span.holds(lane)));
        if is_covered && !matches!(&self.slots, Slots::Hashed(slots) if 8 * (len + rows) > 5 * slots.len()) {
            return;
        }
        self.spans.resize(lanes.len(), Span::EMPTY);
        self.spans.iter_mut().zip(lanes).for_each(|(span, lane)| *span = span.widened(Span::of(lane)));
        let codes = spans::code_count(&self.spans);
        self.is_wide = codes.is_none();
        let keys = len + rows;
        self.slots = Slots::default();
        self.slots = match codes {
            Some(codes) if suits_an_array(codes, keys) => Slots::Array(vec![0; codes as usize]),
            _ => Slots::Hashed(vec![[0; 3]; (2 * keys).next_power_of_two()]),
        };
        for start in (0..len).step_by(BATCH_ROWS) {
            let stored: Vec<_> =
                columns.iter().map(|column| column.stored(start, BATCH_ROWS.min(len - start))).collect();
            let numbered = self.codes(&stored).into_iter().zip(start as u32 + 1..);
            match &mut self.slots {
                Slots::Array(slots) => numbered.for_each(|(code, number)| slots[code as usize] = number),
                Slots::Hashed(slots) => numbered.for_each(|(code, number)| {
                    let free = walk(slots, code, |_| false);
                    slots[free] = [code as u32, (code >> 32) as u32, number];
                }),
            }
        }
    }

    fn codes(&self, lanes: &[Lane]) -> Vec<u64> {
        if !self.is_wide {
            return spans::codes(&self.spans, lanes);
        }
        let mut hashes = vec![0; lanes[0].values.len()];
        lanes.iter().for_each(|lane| lane.hash_into(&mut hashes));
        hashes
    }

    pub fn is_array(&self) -> bool {
        matches!(self.slots, Slots::Array(_))
    }

    /// Whether finding a key takes the stored keys.
    pub fn is_wide(&self) -> bool {
        self.is_wide
    }

    fn first_guesses(&self, codes: &[u64], lanes: &[Lane], columns: &[KeyColumn]) -> Vec<u32> {
        let mut ids = self.slots.first_guesses(codes);
        if self.is_wide {
            columns.iter().zip(lanes).for_each(|(column, lane)| column.confirm(lane, &mut ids));
        }
        ids
    }

    /// Each row's number, and the rows that brought a new key.
    pub fn insert(&mut self, lanes: &[Lane], columns: &[KeyColumn], len: usize) -> (Vec<u32>, Vec<u32>) {
        let codes = self.codes(lanes);
        let (mut ids, mut new_rows) = (self.first_guesses(&codes, lanes, columns), Vec::<u32>::new());
        let missing = not_found(&ids);
        match &mut self.slots {
            Slots::Array(slots) => {
                new_rows.resize(missing.len() + 1, 0);
                let mut count = 0;
                for row in missing {
                    let slot = &mut slots[codes[row as usize] as usize];
                    new_rows[count] = row;
                    count += usize::from(*slot == 0);
                    *slot = std::hint::select_unpredictable(*slot == 0, (len + count) as u32, *slot);
                    ids[row as usize] = *slot - 1;
                }
                new_rows.truncate(count);
            }
            Slots::Hashed(slots) => {
                for row in missing.into_iter().map(|row| row as usize) {
                    // Keys that are new in this batch are not stored yet.
                    let is_same = |id: usize| match id.checked_sub(len) {
                        None => equals_stored(lanes, row, columns, id),
                        Some(new) => {
                            lanes.iter().all(|lane| lane.get(row) == lane.get(new_rows[new] as usize))
                        }
                    };
                    let position = walk(slots, codes[row], |id| !self.is_wide || is_same(id));
                    if slots[position][2] == 0 {
                        new_rows.push(row as u32);
                        slots[position] =
                            [codes[row] as u32, (codes[row] >> 32) as u32, (len + new_rows.len()) as u32];
                    }
                    ids[row] = slots[position][2] - 1;
                }
            }
        }
        (ids, new_rows)
    }

    pub fn find(&self, lanes: &[Lane], columns: &[KeyColumn]) -> Vec<u32> {
        let codes = self.codes(lanes);
        let mut ids = self.first_guesses(&codes, lanes, columns);
        if let Slots::Hashed(slots) = &self.slots {
            for row in not_found(&ids).into_iter().map(|row| row as usize) {
                let position =
                    walk(slots, codes[row], |id| !self.is_wide || equals_stored(lanes, row, columns, id));
                ids[row] = slots[position][2].wrapping_sub(1);
            }
        }
        ids
    }

    pub fn bytes(&self) -> usize {
        self.slots.bytes()
    }
}

pub fn not_found(ids: &[u32]) -> Vec<u32> {
    arrays::set_rows(&arrays::pack_bits(ids, |id| id == NOT_FOUND))
}

/// The slot with `code` and a key that passes `is_match`, or else the free slot where it would go.
#[inline]
fn walk(slots: &[Slot], code: u64, is_match: impl Fn(usize) -> bool) -> usize {
    let mask = slots.len() - 1;
    let mut position = home(code, mask);
    loop {
        let slot = &slots[position];
        if slot[2] == 0 || (holds_code(slot, code) && is_match(slot[2] as usize - 1)) {
            return position;
        }
        position = (position + 1) & mask;
    }
}

fn equals_stored(lanes: &[Lane], row: usize, columns: &[KeyColumn], id: usize) -> bool {
    lanes.iter().zip(columns).all(|(lane, column)| lane.get(row) == column.get(id))
}
