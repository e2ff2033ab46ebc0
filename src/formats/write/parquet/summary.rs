//! The statistics of a page or a column chunk.

use arrow::array::{ArrayRef, AsArray};
use parquet::data_type::ByteArray;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::values::Kind;
use crate::vector::arrays;
use crate::vector::simd::widest;

/// Longer strings are cut short in statistics.
const MOST_BYTES: usize = 64;

/// The least or the greatest value. A float is the integer with its place in IEEE 754's total order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Number(i64),
    Text(String),
}

pub struct Summary {
    kind: Kind,
    /// Of the values other than NaN.
    ends: Option<[End; 2]>,
    pub nulls: u64,
    nans: u64,
}

impl Summary {
    pub fn new(kind: Kind) -> Self {
        Self { kind, ends: None, nulls: 0, nans: 0 }
    }

    pub fn nans(&self) -> Option<u64> {
        matches!(self.kind, Kind::Float | Kind::Double).then_some(self.nans)
    }

    /// Takes in held values.
    pub fn add(&mut self, values: &ArrayRef) {
        let ends = match self.kind {
            Kind::String => text_ends(values),
            Kind::Int32 | Kind::Int64 => number_ends(arrays::native(values)),
            Kind::Float => self.float_ends(values, |bits| f32::from_bits(bits as u32).is_nan()),
            Kind::Double => self.float_ends(values, |bits| f64::from_bits(bits as u64).is_nan()),
        };
        self.widen(ends);
    }

    fn float_ends(&mut self, values: &ArrayRef, is_nan: impl Fn(i64) -> bool) -> Option<[End; 2]> {
        let (bits, kind) = (arrays::native::<i64>(values), self.kind);
        let mut ranks: Vec<i64> = bits.iter().map(|&bits| ranked(bits, kind)).collect();
        let nans = bits.iter().filter(|&&bits| is_nan(bits)).count();
        if nans > 0 {
            self.nans += nans as u64;
            ranks.retain(|&rank| !is_nan(ranked(rank, kind)));
        }
        number_ends(&ranks)
    }

    pub fn merge(&mut self, other: Self) {
        self.nulls += other.nulls;
        self.nans += other.nans;
        self.widen(other.ends);
    }

    fn widen(&mut self, more: Option<[End; 2]>) {
        self.ends = match (self.ends.take(), more) {
            (Some([min, max]), Some([low, high])) => Some([min.min(low), max.max(high)]),
            (ends, more) => ends.or(more),
        };
    }

    /// A lower and an upper bound, as a file holds them.
    pub fn bounds(&self) -> Option<[Vec<u8>; 2]> {
        let [min, max] = self.ends.as_ref()?;
        let stored = |end: &End, shorten: fn(&str) -> String| match end {
            End::Text(text) => shorten(text).into_bytes(),
            End::Number(number) => ranked(*number, self.kind).to_le_bytes()[..self.kind.width()].to_vec(),
        };
        Some([stored(min, lower_bound), stored(max, upper_bound)])
    }

    pub fn statistics(&self) -> Statistics {
        match self.kind {
            Kind::Int32 => Statistics::Int32(self.of_numbers(|number| number as i32)),
            Kind::Int64 => Statistics::Int64(self.of_numbers(|number| number)),
            Kind::Float => Statistics::Float(self.of_numbers(|bits| f32::from_bits(bits as u32))),
            Kind::Double => Statistics::Double(self.of_numbers(|bits| f64::from_bits(bits as u64))),
            Kind::String => {
                let [min, max] =
                    self.bounds().map_or([None, None], |both| both.map(|end| Some(ByteArray::from(end))));
                let is_whole = |end: usize| matches!(self.ends.as_ref().map(|ends| &ends[end]), Some(End::Text(text)) if text.len() <= MOST_BYTES);
                let statistics = ValueStatistics::new(min, max, None, Some(self.nulls), false);
                Statistics::ByteArray(
                    statistics.with_min_is_exact(is_whole(0)).with_max_is_exact(is_whole(1)),
                )
            }
        }
    }

    fn of_numbers<T>(&self, convert: fn(i64) -> T) -> ValueStatistics<T> {
        let end = |end: usize| match self.ends.as_ref()?[end] {
            End::Number(number) => Some(convert(ranked(number, self.kind))),
            End::Text(_) => None,
        };
        // Old readers look for the bounds of integers under other names.
        ValueStatistics::new(end(0), end(1), None, Some(self.nulls), false)
            .with_nan_count(self.nans())
            .with_backwards_compatible_min_max(self.nans().is_none())
    }
}

/// Turns a float's bits into an integer that sorts as the float does, and back. Other numbers stay.
#[inline]
fn ranked(bits: i64, kind: Kind) -> i64 {
    let magnitude = match kind {
        Kind::Float => i32::MAX.into(),
        Kind::Double => i64::MAX,
        _ => 0,
    };
    bits ^ (bits >> 63 & magnitude)
}

fn number_ends(numbers: &[i64]) -> Option<[End; 2]> {
    let first = *numbers.first()?;
    let (min, max) = widest(
        #[inline(always)]
        || numbers.iter().fold((first, first), |(min, max), &number| (min.min(number), max.max(number))),
    );
    Some([End::Number(min), End::Number(max)])
}

fn text_ends(values: &ArrayRef) -> Option<[End; 2]> {
    let mut texts = values.as_string_view().iter().flatten();
    let first = texts.next()?;
    let (min, max) = texts.fold((first, first), |(min, max), text| (min.min(text), max.max(text)));
    Some([min, max].map(|text| End::Text(text.to_owned())))
}

fn lower_bound(text: &str) -> String {
    text[..text.floor_char_boundary(MOST_BYTES)].to_owned()
}

/// A start of `text` whose last character is raised, or all of it if none can be.
fn upper_bound(text: &str) -> String {
    let raised =
        |(at, last): (usize, char)| Some(format!("{}{}", &text[..at], char::from_u32(u32::from(last) + 1)?));
    let start = if text.len() > MOST_BYTES { &text[..text.floor_char_boundary(MOST_BYTES)] } else { "" };
    start.char_indices().rev().find_map(raised).unwrap_or_else(|| text.to_owned())
}
