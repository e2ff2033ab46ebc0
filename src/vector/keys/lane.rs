//! Reduces a key column of any type to `i64`s, and back.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, MAX_INLINE_VIEW_LEN, NullBufferBuilder};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::datatypes::DataType;

use super::interner::Interner;
use super::strings::{hash_bytes, hash_view};
use super::{NOT_FOUND, mix};
use crate::error::Result;
use crate::vector::order::{RowEncoder, normalize};
use crate::vector::{Vector, arrays};

/// One key column of a batch. Equal keys have equal values; those under a NULL mean nothing.
pub struct Lane {
    pub values: ScalarBuffer<i64>,
    pub nulls: Option<NullBuffer>,
}

impl Lane {
    pub fn slice(&self, start: usize, rows: usize) -> Self {
        Self {
            values: self.values.slice(start, rows),
            nulls: self.nulls.as_ref().map(|nulls| nulls.slice(start, rows)),
        }
    }

    pub fn hash_into(&self, hashes: &mut [u64]) {
        match &self.nulls {
            None => hashes
                .iter_mut()
                .zip(&self.values)
                .for_each(|(hash, &value)| *hash = mix(*hash, value as u64)),
            Some(_) => hashes
                .iter_mut()
                .enumerate()
                .for_each(|(row, hash)| *hash = mix(*hash, self.get(row).unwrap_or(-1) as u64)),
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> Option<i64> {
        self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)).then(|| self.values[row])
    }
}

/// One column of a key table, with its lane's value for each key.
pub enum KeyColumn {
    Number { data_type: DataType, stored: Vec<i64>, nulls: NullBufferBuilder },
    Interned { interner: Box<Interner>, stored: Vec<i64> },
}

pub fn fits_a_lane(data_type: &DataType) -> bool {
    data_type == &DataType::Boolean || data_type.primitive_width().is_some_and(|width| width <= 8)
}

/// The values of a boolean array, or of one up to eight bytes wide, as `i64`. Floats give their bits.
pub fn integers(array: &dyn Array) -> ScalarBuffer<i64> {
    fn widen<T: Copy + Into<i64>>(values: &[T]) -> ScalarBuffer<i64> {
        values.iter().map(|&value| value.into()).collect::<Vec<i64>>().into()
    }
    match array.data_type().primitive_width() {
        Some(1) => widen(arrays::native::<i8>(array)),
        Some(2) => widen(arrays::native::<i16>(array)),
        Some(4) => widen(arrays::native::<i32>(array)),
        Some(_) => arrays::values_buffer(array).clone().into(),
        None => array.as_boolean().values().iter().map(i64::from).collect(),
    }
}

pub fn number_lane(key: &Vector) -> Result<Lane> {
    let array = normalize(&key.to_array()?)?;
    Ok(Lane { values: integers(&array), nulls: arrays::nulls(&array) })
}

fn id_lane(ids: Vec<u32>) -> Lane {
    Lane { values: ids.iter().map(|&id| i64::from(id)).collect::<Vec<_>>().into(), nulls: None }
}

impl KeyColumn {
    pub fn new(data_type: DataType) -> Result<Self> {
        Ok(if fits_a_lane(&data_type) {
            Self::Number { data_type, stored: Vec::new(), nulls: NullBufferBuilder::new(0) }
        } else {
            Self::Interned { interner: Box::new(Interner::new(data_type)?), stored: Vec::new() }
        })
    }

    pub fn lane_adding(&mut self, key: &Vector) -> Result<Lane> {
        match self {
            Self::Number { .. } => number_lane(key),
            Self::Interned { interner, .. } => interner.insert(key).map(id_lane),
        }
    }

    /// A value that was never interned is given as `NOT_FOUND`, which no stored key has.
    pub fn lane(&self, key: &Vector) -> Result<Lane> {
        match self {
            Self::Number { .. } => number_lane(key),
            Self::Interned { interner, .. } => interner.find(key).map(id_lane),
        }
    }

    /// Keeps `rows` of the lane as the next keys.
    pub fn store(&mut self, lane: &Lane, rows: &[u32]) {
        let (Self::Number { stored, .. } | Self::Interned { stored, .. }) = self;
        stored.extend(rows.iter().map(|&row| lane.values[row as usize]));
        match (self, &lane.nulls) {
            (Self::Number { nulls, .. }, None) => nulls.append_n_non_nulls(rows.len()),
            (Self::Number { nulls, .. }, Some(new)) => {
                rows.iter().for_each(|&row| nulls.append(new.is_valid(row as usize)))
            }
            (Self::Interned { .. }, _) => {}
        }
    }

    #[inline]
    pub fn get(&self, id: usize) -> Option<i64> {
        match self {
            Self::Number { stored, nulls, .. } => nulls.is_valid(id).then(|| stored[id]),
            Self::Interned { stored, .. } => Some(stored[id]),
        }
    }

    /// Sets to `NOT_FOUND` each of `ids` whose key differs from the lane's row.
    pub fn confirm(&self, lane: &Lane, ids: &mut [u32]) {
        let (Self::Number { stored, .. } | Self::Interned { stored, .. }) = self;
        if lane.nulls.is_some() || matches!(self, Self::Number { nulls, .. } if nulls.as_slice().is_some()) {
            let differs =
                |row: usize, id: u32| id as usize >= stored.len() || self.get(id as usize) != lane.get(row);
            ids.iter_mut()
                .enumerate()
                .filter(|(row, id)| differs(*row, **id))
                .for_each(|(_, id)| *id = NOT_FOUND);
        } else {
            ids.iter_mut().zip(&lane.values).for_each(|(id, value)| {
                *id = if stored.get(*id as usize) == Some(value) { *id } else { NOT_FOUND }
            });
        }
    }

    /// The stored keys from `start` on, as a lane.
    pub fn stored(&self, start: usize, count: usize) -> Lane {
        let (Self::Number { stored, .. } | Self::Interned { stored, .. }) = self;
        let nulls = match self {
            Self::Number { nulls, .. } if nulls.as_slice().is_some() => {
                Some((start..start + count).map(|id| nulls.is_valid(id)).collect())
            }
            _ => None,
        };
        Lane { values: stored[start..start + count].to_vec().into(), nulls }
    }

    pub fn into_vector(self, is_indexed: bool) -> Result<Vector> {
        fn narrow<T>(values: &[i64], convert: fn(i64) -> T) -> Vec<T> {
            values.iter().map(|&value| convert(value)).collect()
        }
        Ok(match self {
            Self::Interned { interner, stored } if is_indexed => Vector::Dictionary {
                keys: narrow(&stored, |id| id as u32).into(),
                values: interner.into_array()?,
            },
            Self::Interned { interner, .. } => Vector::Flat(interner.into_array()?),
            Self::Number { data_type, stored, mut nulls } => {
                Vector::Flat(match data_type.primitive_width() {
                    Some(1) => {
                        arrays::from_native(narrow(&stored, |value| value as i8), nulls.finish(), &data_type)
                    }
                    Some(2) => {
                        arrays::from_native(narrow(&stored, |value| value as i16), nulls.finish(), &data_type)
                    }
                    Some(4) => {
                        arrays::from_native(narrow(&stored, |value| value as i32), nulls.finish(), &data_type)
                    }
                    Some(_) => arrays::from_native(stored, nulls.finish(), &data_type),
                    None => Arc::new(BooleanArray::new(
                        stored.iter().map(|&value| value != 0).collect(),
                        nulls.finish(),
                    )),
                })
            }
        })
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Number { stored, .. } => 8 * stored.capacity(),
            Self::Interned { interner, stored } => 8 * stored.capacity() + interner.bytes(),
        }
    }
}

/// Folds each value of `column` into its row's hash.
pub fn hash_into(column: &ArrayRef, hashes: &mut [u64]) -> Result<()> {
    fn fold(hashes: &mut [u64], values: impl Iterator<Item = Option<u64>>) {
        hashes
            .iter_mut()
            .zip(values)
            .for_each(|(hash, value)| *hash = mix(*hash, value.unwrap_or(NOT_FOUND.into())));
    }
    if fits_a_lane(column.data_type()) {
        number_lane(&Vector::Flat(column.clone()))?.hash_into(hashes);
    } else if let Some(strings) = column.as_string_view_opt() {
        // A short string lies whole in its view, which is quicker to hash than bytes of any length.
        let hash = |(row, &view): (usize, &u128)| match view as u32 {
            _ if strings.is_null(row) => None,
            ..=MAX_INLINE_VIEW_LEN => Some(hash_view(view)),
            _ => Some(hash_bytes(strings.value(row).as_bytes())),
        };
        fold(hashes, strings.views().iter().enumerate().map(hash));
    } else {
        let columns = std::slice::from_ref(column);
        fold(
            hashes,
            RowEncoder::ascending(columns)?.encode(columns)?.iter().map(|row| Some(hash_bytes(row.data()))),
        );
    }
    Ok(())
}
