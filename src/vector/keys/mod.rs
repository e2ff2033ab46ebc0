//! Numbers distinct keys 0, 1, 2, … in order of arrival: the table behind grouping, joins and IN.
//!
//! Every key column is first reduced to a *lane* of `i64`: numbers are themselves, anything else is
//! interned. The lanes of a row are then combined into one code. While the values seen span a small
//! range the code indexes an array; otherwise it is looked up in a hash table. NULL is a key like
//! any other, NaN equals itself, and the two zeros are equal.

mod index;
mod interner;
mod lane;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use index::Index;
pub use lane::integers;
use lane::{KeyColumn, Lane};

use super::{BATCH_ROWS, Vector};
use crate::error::{Error, Result};

/// What [`KeyTable::find`] gives for a key that was never inserted.
pub const NOT_FOUND: u32 = u32::MAX;

pub struct KeyTable {
    columns: Vec<KeyColumn>,
    /// `None` where no index is needed: with no key, or when one interner does the numbering.
    index: Option<Index>,
    len: usize,
}

impl KeyTable {
    /// With no columns there is exactly one key, which is there from the start.
    pub fn new(types: impl IntoIterator<Item = DataType>) -> Result<Self> {
        let columns = types.into_iter().map(KeyColumn::new).collect::<Result<Vec<_>>>()?;
        let needs_index = !matches!(&columns[..], [] | [KeyColumn::Interned { .. }]);
        Ok(Self { len: columns.is_empty().into(), index: needs_index.then(Index::default), columns })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The number of each row's key, adding those that are new.
    ///
    /// One call with all the rows, as a join makes, sizes the index once.
    pub fn insert(&mut self, keys: &[Vector], rows: usize) -> Result<Vec<u32>> {
        if self.len + rows >= NOT_FOUND as usize {
            return Err(Error::unsupported("more than four billion keys in one hash table"));
        }
        let lanes = self.columns.iter_mut().zip(keys).map(|(column, key)| column.lane_adding(key));
        let lanes = lanes.collect::<Result<Vec<Lane>>>()?;
        let Some(index) = &mut self.index else {
            self.len = self.columns.first().map_or(1, KeyColumn::interned);
            return Ok(Self::ids_of_only_lane(&lanes, rows));
        };
        index.make_room(&lanes, rows, &self.columns, self.len);
        let mut ids = Vec::with_capacity(rows);
        for start in (0..rows).step_by(BATCH_ROWS) {
            let count = BATCH_ROWS.min(rows - start);
            let lanes: Vec<Lane> = lanes.iter().map(|lane| lane.slice(start, count)).collect();
            let new_rows = index.insert(&lanes, &self.columns, self.len, &mut ids);
            self.columns.iter_mut().zip(&lanes).for_each(|(column, lane)| column.store(lane, &new_rows));
            self.len += new_rows.len();
        }
        Ok(ids)
    }

    /// The number of each row's key, or [`NOT_FOUND`].
    pub fn find(&self, keys: &[Vector], rows: usize) -> Result<Vec<u32>> {
        let lanes = self.columns.iter().zip(keys).map(|(column, key)| column.lane(key));
        let lanes = lanes.collect::<Result<Vec<Lane>>>()?;
        Ok(match &self.index {
            Some(_) if self.len == 0 => vec![NOT_FOUND; rows],
            Some(index) => index.find(&lanes, &self.columns),
            None => Self::ids_of_only_lane(&lanes, rows),
        })
    }

    fn ids_of_only_lane(lanes: &[Lane], rows: usize) -> Vec<u32> {
        lanes.first().map_or_else(|| vec![0; rows], |lane| lane.values.iter().map(|&id| id as u32).collect())
    }

    /// The keys, in the order of their numbers.
    pub fn into_keys(self) -> Result<Vec<Vector>> {
        let is_indexed = self.index.is_some();
        drop(self.index);
        self.columns.into_iter().map(|column| column.into_vector(is_indexed)).collect()
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(KeyColumn::bytes).sum::<usize>() + self.index.as_ref().map_or(0, Index::bytes)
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
    use std::collections::HashMap;

    use super::*;
    use crate::vector::Value;

    /// Keys whose range keeps widening take the table through every kind of index.
    #[test]
    fn numbers_keys_as_a_plain_map_does() -> Result<()> {
        let mut random = fastrand::Rng::with_seed(7);
        let (int, text) = (DataType::Int64, DataType::Utf8View);
        for types in [vec![int.clone()], vec![text.clone()], vec![int.clone(), text, int]] {
            let (mut table, mut expected) = (KeyTable::new(types.clone())?, HashMap::new());
            for bits in [1, 3, 2, 9, 14, 20, 5, 40, 63, 4] {
                let mut value = |data_type: &DataType| match (random.i64(..) >> (63 - bits), data_type) {
                    (number, _) if number % 7 == 3 => Value::Null,
                    (number, DataType::Int64) => Value::Integer(number),
                    (number, _) => number.to_string().as_str().into(),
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
