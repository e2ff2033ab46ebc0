//! `IN` over a long list of constants.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;

use crate::error::Result;
use crate::types::Type;
use crate::vector::keys::{KeyTable, NOT_FOUND};
use crate::vector::{Value, Vector, arrays};

pub struct InSet {
    members: KeyTable,
    has_null: bool,
}

impl InSet {
    pub fn new(items: &[Value], ty: &Type) -> Result<Self> {
        let array = Value::collect(items, &ty.to_arrow())?;
        let (members, _) = KeyTable::fixed(&[array], items.len())?;
        Ok(Self { members, has_null: items.iter().any(Value::is_null) })
    }

    pub fn contains(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let ids = self.members.find(&[Vector::Flat(array.clone())], array.len())?;
        let found = arrays::pack_bits(&ids, |id| id != NOT_FOUND);
        let unless_found = self.has_null.then(|| NullBuffer::new(found.clone()));
        Ok(arrays::from_bits(found, NullBuffer::union(arrays::nulls(array).as_ref(), unless_found.as_ref())))
    }
}
