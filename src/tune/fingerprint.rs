//! Tells whether two results hold the same rows, in any order, without keeping either.

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::error::Result;
use crate::types::Type;
use crate::types::text::{Style, write_value};
use crate::types::time::Zone;
use crate::vector::Batch;
use crate::vector::order::RowEncoder;

/// A sum of doubles depends on the order of its terms, so they need only agree to about 11 digits.
const TOLERANCE_PER_ROW: f64 = 1e-11;
/// The unit in which doubles are summed, exactly and so in any order.
const UNIT: f64 = 1e-15;

pub struct Fingerprint {
    types: Vec<Type>,
    rows: u64,
    /// The sum of the rows' hashes, which leave out finite floating-point values.
    exact: u64,
    /// For each floating-point column, a sum over those values that depends on the rest of their rows.
    approximate: Vec<i128>,
}

impl Fingerprint {
    pub fn new(types: Vec<Type>) -> Self {
        Self { approximate: vec![0; types.len()], types, rows: 0, exact: 0 }
    }

    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        let (mut hashes, mut floats) = (vec![0; batch.rows], Vec::new());
        for (column, (array, ty)) in batch.to_arrays()?.iter().zip(&self.types).enumerate() {
            if ty.is_floating() {
                let doubles = cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone();
                for (hash, value) in hashes.iter_mut().zip(&doubles) {
                    let kind = value.map(|value| {
                        if value.is_nan() { 1 } else { value.is_infinite() as i8 * 2 * value.signum() as i8 }
                    });
                    *hash = xxh3_64_with_seed(&[kind.unwrap_or(i8::MIN) as u8], *hash);
                }
                floats.push((column, doubles));
            } else {
                hash_column(&mut hashes, array, ty)?;
            }
        }
        for (column, doubles) in floats {
            for (hash, value) in hashes.iter().zip(&doubles) {
                let weight = 1.0 + *hash as f64 / u64::MAX as f64;
                // On this scale a large value cannot hide a difference between small ones.
                self.approximate[column] += value
                    .filter(|value| value.is_finite())
                    .map_or(0, |value| (value.asinh() * weight / UNIT) as i64)
                    as i128;
            }
        }
        self.rows += batch.rows as u64;
        self.exact = hashes.into_iter().fold(self.exact, u64::wrapping_add);
        Ok(())
    }

    pub fn matches(&self, other: &Self) -> bool {
        let is_close =
            |(a, b): (&i128, &i128)| a.abs_diff(*b) as f64 * UNIT <= TOLERANCE_PER_ROW * self.rows as f64;
        (&self.types, self.rows, self.exact) == (&other.types, other.rows, other.exact)
            && self.approximate.iter().zip(&other.approximate).all(is_close)
    }
}

fn hash_column(hashes: &mut [u64], array: &ArrayRef, ty: &Type) -> Result<()> {
    if ty.is_orderable() {
        let column = std::slice::from_ref(array);
        for (hash, row) in hashes.iter_mut().zip(&RowEncoder::ascending(column)?.encode(column)?) {
            *hash = xxh3_64_with_seed(row.data(), *hash);
        }
    } else {
        let (mut text, zone) = (String::new(), Zone::utc());
        for (row, hash) in hashes.iter_mut().enumerate() {
            text.clear();
            write_value(&mut text, array, row, ty, Style::Shell, &zone);
            *hash = xxh3_64_with_seed(text.as_bytes(), *hash);
        }
    }
    Ok(())
}
