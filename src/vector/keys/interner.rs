//! Numbers the distinct values of a column that is too wide for a lane.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, new_empty_array};
use arrow::datatypes::DataType;

use super::strings::StringTable;
use super::translation::Translation;
use crate::error::Result;
use crate::vector::order::{RowEncoder, normalize};
use crate::vector::{BATCH_ROWS, Vector, arrays};

pub struct Interner {
    data_type: DataType,
    /// For values other than strings and binaries: how they become bytes, and the values themselves.
    encoded: Option<(RowEncoder, Vec<ArrayRef>)>,
    table: StringTable,
    translation: Translation,
}

impl Interner {
    pub fn new(data_type: DataType) -> Result<Self> {
        let encoded = match data_type {
            DataType::Utf8View | DataType::BinaryView => None,
            _ => {
                let none = vec![new_empty_array(&data_type)];
                Some((RowEncoder::ascending(&none)?, none))
            }
        };
        Ok(Self { data_type, encoded, table: StringTable::new(), translation: Translation::default() })
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn insert(&mut self, key: &Vector) -> Result<Vec<u32>> {
        match key {
            Vector::Flat(array) => self.insert_all(array),
            Vector::Constant { value, rows } => Ok(vec![self.insert_all(value)?[0]; *rows]),
            Vector::Dictionary { keys, values } => {
                let mut translation = std::mem::take(&mut self.translation);
                let ids = translation.ids(keys, values, &mut |entries| self.insert_all(&entries));
                self.translation = translation;
                ids
            }
        }
    }

    pub fn find(&self, key: &Vector) -> Result<Vec<u32>> {
        let find_all = |array: &ArrayRef| self.as_bytes(array).map(|values| self.table.find(&values));
        if key.values().len() >= key.len() {
            return find_all(&key.to_array()?);
        }
        let ids = find_all(key.values())?;
        Ok((0..key.len()).map(|row| ids[key.index(row)]).collect())
    }

    fn insert_all(&mut self, array: &ArrayRef) -> Result<Vec<u32>> {
        let (values, mut new_rows, mut ids) =
            (self.as_bytes(array)?, Vec::new(), Vec::with_capacity(array.len()));
        for start in (0..values.len()).step_by(BATCH_ROWS) {
            let (found, new) = self.table.insert(&values.slice(start, BATCH_ROWS.min(values.len() - start)));
            ids.extend(found);
            new_rows.extend(new.iter().map(|row| start as u32 + row));
        }
        if let Some((_, kept)) = &mut self.encoded
            && !new_rows.is_empty()
        {
            kept.push(normalize(&arrays::take(array, &new_rows)?)?);
        }
        Ok(ids)
    }

    fn as_bytes(&self, array: &ArrayRef) -> Result<BinaryViewArray> {
        Ok(match (&self.encoded, &self.data_type) {
            (Some((encoder, _)), _) => BinaryViewArray::from_iter_values(
                encoder.encode(std::slice::from_ref(array))?.iter().map(|row| row.data()),
            ),
            (None, DataType::Utf8View) => array.as_string_view().clone().to_binary_view(),
            (None, _) => array.as_binary_view().clone(),
        })
    }

    /// The values, in the order of their ids.
    pub fn into_array(self) -> Result<ArrayRef> {
        match (&self.encoded, self.data_type) {
            (Some((_, kept)), _) => arrays::concat(kept),
            (None, DataType::Utf8View) => {
                // SAFETY: a table for strings is given only strings, which `as_bytes` checks.
                let strings = unsafe { self.table.into_array().to_string_view_unchecked() };
                debug_assert!(strings.to_data().validate_full().is_ok());
                Ok(Arc::new(strings))
            }
            (None, _) => Ok(Arc::new(self.table.into_array())),
        }
    }

    pub fn bytes(&self) -> usize {
        self.table.bytes()
    }
}
