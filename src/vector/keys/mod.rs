//! Numbers distinct keys 0, 1, 2, … in order of arrival: the table behind grouping, joins and IN.
//!
//! Every key column is first reduced to a *lane* of `i64`: numbers are themselves, anything else is
//! interned. The lanes of a row are then combined into one code. While the values seen span a small
//! range the code indexes an array; otherwise it is looked up in a hash table. NULL is a key like
//! any other, NaN equals itself, and the two zeros are equal.

mod decimals;
mod index;
mod interner;
mod lane;
mod runs;
mod sharded;
mod spans;
mod strings;
mod translation;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use index::Index;
pub use lane::integers;
use lane::{KeyColumn, Lane};
pub use runs::Runs;
pub use sharded::ShardedKeys;
use translation::Translation;

use super::{BATCH_ROWS, Vector};
use crate::error::{Error, Result};

/// What [`KeyTable::find`] gives for a key that was never inserted.
pub const NOT_FOUND: u32 = u32::MAX;

pub struct KeyTable {
    types: Vec<DataType>,
    /// One for each key, but two for a wide decimal.
    columns: Vec<KeyColumn>,
    index: Index,
    len: usize,
    /// For a table with just one key, which is not interned.
    translation: Translation,
}

impl KeyTable {
    /// With no columns there is exactly one key, which is there from the start.
    pub fn new(types: impl IntoIterator<Item = DataType>) -> Result<Self> {
        let types: Vec<DataType> = types.into_iter().collect();
        let columns =
            types.iter().flat_map(decimals::lane_types).map(KeyColumn::new).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            len: types.is_empty().into(),
            types,
            columns,
            index: Index::default(),
            translation: Translation::default(),
        })
    }

    /// A table of `keys` that only [`KeyTable::find`] may be called on, and the number of each row.
    pub fn fixed(keys: &[ArrayRef], rows: usize) -> Result<(Self, Vec<u32>)> {
        let mut table = Self::new(keys.iter().map(|key| key.data_type().clone()))?;
        let ids = table.add(&keys.iter().cloned().map(Vector::Flat).collect::<Vec<_>>(), rows, false)?;
        Ok((table, ids))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether keys are found without hashing.
    pub fn is_array(&self) -> bool {
        self.index.is_array() && self.columns.iter().all(|column| matches!(column, KeyColumn::Number { .. }))
    }

    /// The number of each row's key, adding those that are new.
    pub fn insert(&mut self, keys: &[Vector], rows: usize) -> Result<Vec<u32>> {
        let ([Vector::Dictionary { keys, values }], [KeyColumn::Number { .. }]) = (keys, &self.columns[..])
        else {
            return self.add(keys, rows, true);
        };
        let mut translation = std::mem::take(&mut self.translation);
        let ids = translation.ids(keys, values, &mut |entries| {
            self.add(&[Vector::Flat(entries.clone())], entries.len(), true)
        });
        self.translation = translation;
        ids
    }

    fn add(&mut self, keys: &[Vector], rows: usize, keeps_keys: bool) -> Result<Vec<u32>> {
        if self.len + rows >= NOT_FOUND as usize {
            return Err(Error::unsupported("more than four billion keys in one hash table"));
        }
        match &mut self.columns[..] {
            [] => return Ok(vec![0; rows]),
            [KeyColumn::Interned { interner, .. }] => {
                return interner.insert(&keys[0]).inspect(|_| self.len = interner.len());
            }
            _ => {}
        }
        let lanes =
            self.columns.iter_mut().zip(decimals::split(keys)?).map(|(column, key)| column.lane_adding(&key));
        let lanes = lanes.collect::<Result<Vec<Lane>>>()?;
        self.index.make_room(&lanes, rows, &self.columns, self.len);
        let mut ids = Vec::new();
        for start in (0..rows).step_by(BATCH_ROWS) {
            let lanes: Vec<Lane> =
                lanes.iter().map(|lane| lane.slice(start, BATCH_ROWS.min(rows - start))).collect();
            let (numbers, new_rows) = self.index.insert(&lanes, &self.columns, self.len);
            if keeps_keys || self.index.is_wide() {
                self.columns.iter_mut().zip(&lanes).for_each(|(column, lane)| column.store(lane, &new_rows));
            }
            self.len += new_rows.len();
            if start == 0 {
                ids = numbers;
                ids.reserve_exact(rows - ids.len());
            } else {
                ids.extend(numbers);
            }
        }
        Ok(ids)
    }

    /// The number of each row's key, or [`NOT_FOUND`].
    pub fn find(&self, keys: &[Vector], rows: usize) -> Result<Vec<u32>> {
        match &self.columns[..] {
            [] => Ok(vec![0; rows]),
            _ if self.len == 0 => Ok(vec![NOT_FOUND; rows]),
            [KeyColumn::Interned { interner, .. }] => interner.find(&keys[0]),
            columns => {
                let lanes = columns.iter().zip(decimals::split(keys)?).map(|(column, key)| column.lane(&key));
                Ok(self.index.find(&lanes.collect::<Result<Vec<Lane>>>()?, columns))
            }
        }
    }

    /// The keys, in the order of their numbers.
    pub fn into_keys(self) -> Result<Vec<Vector>> {
        let is_indexed = self.columns.len() > 1;
        drop(self.index);
        let lanes = self.columns.into_iter().map(|column| column.into_vector(is_indexed));
        Ok(decimals::join(lanes.collect::<Result<_>>()?, &self.types))
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(KeyColumn::bytes).sum::<usize>() + self.index.bytes()
    }
}

/// A hash of each row that depends on its values alone, for dividing keys among threads.
pub fn hash_rows(columns: &[ArrayRef], rows: usize) -> Result<Vec<u64>> {
    let mut hashes = vec![0; rows];
    for column in columns {
        lane::hash_into(column, &mut hashes)?;
    }
    Ok(hashes)
}

/// Folds `value` into `hash`.
#[inline]
pub fn mix(hash: u64, value: u64) -> u64 {
    let product = u128::from(hash ^ value ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

#[cfg(test)]
mod tests {
    use crate::hash::HashMap;

    use super::*;
    use crate::vector::Value;

    /// Keys whose range keeps widening take the table through every kind of index.
    #[test]
    fn numbers_keys_as_a_plain_map_does() -> Result<()> {
        let mut random = fastrand::Rng::with_seed(7);
        let (int, text) = (DataType::Int64, DataType::Utf8View);
        for types in [vec![int.clone()], vec![text.clone()], vec![int.clone(), text, int]] {
            let (mut table, mut expected) = (KeyTable::new(types.clone())?, HashMap::default());
            for bits in [1, 3, 2, 9, 14, 20, 5, 40, 63, 4] {
                let mut value = |data_type: &DataType| match (random.i64(..) >> (63 - bits), data_type) {
                    (number, _) if number % 7 == 3 => Value::Null,
                    (number, DataType::Int64) => Value::Integer(number),
                    (number, _) => number.to_string().repeat(1 + number as usize % 3).as_str().into(),
                };
                let rows: Vec<Vec<Value>> =
                    (0..3000).map(|_| types.iter().map(&mut value).collect()).collect();
                let column = |(index, data_type)| {
                    let values: Vec<_> =
                        rows.iter().map(|row: &Vec<Value>| Value::clone(&row[index])).collect();
                    Value::collect(&values, data_type).map(Vector::Flat)
                };
                let keys = types.iter().enumerate().map(column).collect::<Result<Vec<_>>>()?;
                let known: Vec<u32> =
                    rows.iter().map(|row| expected.get(row).copied().unwrap_or(NOT_FOUND)).collect();
                assert_eq!(table.find(&keys, rows.len())?, known);
                for (row, id) in rows.iter().zip(table.insert(&keys, rows.len())?) {
                    let next = expected.len() as u32;
                    assert_eq!(id, *expected.entry(row.clone()).or_insert(next));
                }
            }
            let keys = table.into_keys()?;
            for (row, id) in expected {
                let stored: Vec<_> =
                    keys.iter().map(|key| Value::read(key.values(), key.index(id as usize))).collect();
                assert_eq!(stored, row);
            }
        }
        Ok(())
    }
}
