//! `IN` over a long list of constants.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;

use crate::error::Result;
use crate::vector::keys::{KeyTable, NOT_FOUND};
use crate::vector::{Vector, arrays};

pub struct InSet {
    members: KeyTable,
    has_null: bool,
}

impl InSet {
    /// Each of `items` holds one value.
    pub fn new(items: &[ArrayRef]) -> Result<Self> {
        let array = arrays::concat(items)?;
        let has_null = arrays::nulls(&array).is_some();
        let (members, _) = KeyTable::fixed(&[array], items.len())?;
        Ok(Self { members, has_null })
    }

    pub fn contains(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let ids = self.members.find(&[Vector::Flat(array.clone())], array.len())?;
        let found = arrays::pack_bits(&ids, |id| id != NOT_FOUND);
        let unless_found = self.has_null.then(|| NullBuffer::new(found.clone()));
        Ok(arrays::from_bits(found, NullBuffer::union(arrays::nulls(array).as_ref(), unless_found.as_ref())))
    }
}
