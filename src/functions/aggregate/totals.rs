//! A running total for each group.
//!
//! Integer totals are exact: one that leaves its word wraps around and notes the carry. So a total
//! takes no more room than its input, and whether it overflows does not depend on the rows' order.

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::{ArrowNativeType, DataType};

use super::groups::{FEW_GROUPS, LANES, LONG_BATCH, for_each_valid};
use crate::vector::arrays;

/// A type in which totals are kept.
pub trait Word: ArrowNativeType {
    const DATA_TYPE: DataType;

    /// The sum, and whether it wrapped around.
    fn plus(self, other: Self) -> (Self, bool);
}

/// A type that can be added up.
pub trait Addend: ArrowNativeType + Into<Self::Total> {
    type Total: Word;

    /// The sum of one batch, by the fastest means, unless it does not fit.
    fn total(values: &[Self]) -> Option<Self::Total>;
}

impl Word for i64 {
    const DATA_TYPE: DataType = DataType::Int64;

    #[inline]
    fn plus(self, other: Self) -> (Self, bool) {
        self.overflowing_add(other)
    }
}

impl Word for i128 {
    const DATA_TYPE: DataType = DataType::Decimal128(38, 0);

    #[inline]
    fn plus(self, other: Self) -> (Self, bool) {
        self.overflowing_add(other)
    }
}

impl Word for f64 {
    const DATA_TYPE: DataType = DataType::Float64;

    #[inline]
    fn plus(self, other: Self) -> (Self, bool) {
        (self + other, false)
    }
}

impl Addend for i32 {
    type Total = i64;

    fn total(values: &[Self]) -> Option<i64> {
        Some(values.iter().map(|&value| i64::from(value)).sum())
    }
}

impl Addend for i64 {
    type Total = i64;

    fn total(values: &[Self]) -> Option<i64> {
        values.iter().map(|&value| i128::from(value)).sum::<i128>().try_into().ok()
    }
}

impl Addend for i128 {
    type Total = i128;

    fn total(values: &[Self]) -> Option<i128> {
        values.iter().try_fold(0i128, |total, &value| total.checked_add(value))
    }
}

impl Addend for f64 {
    type Total = f64;

    fn total(values: &[Self]) -> Option<f64> {
        let (chunks, rest) = values.as_chunks::<8>();
        let lanes = chunks.iter().fold([0.0; 8], |lanes, chunk| std::array::from_fn(|i| lanes[i] + chunk[i]));
        Some(lanes.iter().chain(rest).sum())
    }
}

#[derive(Default)]
pub struct Totals<W> {
    words: Vec<W>,
    /// How often each total wrapped upwards, less how often downwards. Grown only when one does.
    carries: Vec<i64>,
}

impl<W: Word> Totals<W> {
    pub fn resize(&mut self, groups: usize) {
        self.words.resize(groups, W::default());
    }

    pub fn groups(&self) -> usize {
        self.words.len()
    }

    pub fn add<A: Addend<Total = W>>(&mut self, values: &[A], nulls: Option<&NullBuffer>, groups: &[u32]) {
        if nulls.is_none()
            && self.words.len() <= FEW_GROUPS
            && values.len() >= LONG_BATCH
            && let Some(partial) = add_in_lanes(values, groups)
        {
            for (group, lanes) in partial.iter().enumerate().take(self.words.len()) {
                lanes.iter().for_each(|&lane| self.add_one(group, lane));
            }
            return;
        }
        self.add_each(values, nulls, groups);
    }

    fn add_each<A: Copy + Into<W>>(&mut self, values: &[A], nulls: Option<&NullBuffer>, groups: &[u32]) {
        let (words, carries) = (&mut self.words[..], &mut self.carries);
        for_each_valid(values, nulls, groups, |group, value| add_to(words, carries, group, value.into()));
    }

    pub fn add_to_first<A: Addend<Total = W>>(&mut self, values: &[A], nulls: Option<&NullBuffer>) {
        if values.len() >= LONG_BATCH {
            let total = match nulls {
                None => A::total(values),
                Some(nulls) => A::total(&nulls.valid_indices().map(|row| values[row]).collect::<Vec<_>>()),
            };
            if let Some(total) = total {
                return self.add_one(0, total);
            }
        }
        self.add_each(values, nulls, &vec![0; values.len()]);
    }

    fn add_one(&mut self, group: usize, value: W) {
        add_to(&mut self.words, &mut self.carries, group, value);
    }

    /// Adds what [`Totals::into_arrays`] gave.
    pub fn merge(&mut self, words: &ArrayRef, carries: &ArrayRef, groups: &[u32]) {
        self.add_each(arrays::native::<W>(words), arrays::nulls(words).as_ref(), groups);
        for (&group, &count) in groups.iter().zip(arrays::native::<i64>(carries)) {
            if count != 0 {
                carry(&mut self.carries, group as usize, count);
            }
        }
    }

    /// The words, and the carries.
    pub fn into_arrays(mut self, nulls: Option<NullBuffer>) -> [ArrayRef; 2] {
        let mut carries = vec![0; self.words.len()];
        carries[..self.carries.len()].swap_with_slice(&mut self.carries);
        [
            arrays::from_native(self.words, nulls, &W::DATA_TYPE),
            arrays::from_native(carries, None, &DataType::Int64),
        ]
    }
}

#[inline]
fn add_to<W: Word>(words: &mut [W], carries: &mut Vec<i64>, group: usize, value: W) {
    let (total, wrapped) = words[group].plus(value);
    words[group] = total;
    if wrapped {
        carry(carries, group, if value < W::default() { -1 } else { 1 });
    }
}

#[cold]
fn carry(carries: &mut Vec<i64>, group: usize, count: i64) {
    if carries.len() <= group {
        carries.resize(group + 1, 0);
    }
    carries[group] += count;
}

/// Partial totals for at most [`FEW_GROUPS`] groups, unless one of them wraps around.
fn add_in_lanes<A: Addend>(values: &[A], groups: &[u32]) -> Option<[[A::Total; LANES]; FEW_GROUPS]> {
    let mut partial = [[A::Total::default(); LANES]; FEW_GROUPS];
    let mut add = |values: &[A], groups: &[u32]| {
        for (lane, (&value, &group)) in values.iter().zip(groups).enumerate() {
            let total = &mut partial[group as usize % FEW_GROUPS][lane];
            let (sum, false) = total.plus(value.into()) else { return None };
            *total = sum;
        }
        Some(())
    };
    let ((values, last_values), (groups, last_groups)) =
        (values.as_chunks::<LANES>(), groups.as_chunks::<LANES>());
    values.iter().zip(groups).try_for_each(|(values, groups)| add(values, groups))?;
    add(last_values, last_groups)?;
    Some(partial)
}
