//! The values of the columns that a file or a record lacks.

use std::sync::Arc;

use arrow::array::ArrayRef;

use crate::error::Result;
use crate::name::Name;
use crate::types::Field;
use crate::vector::{Value, arrays};

/// For each column of a reader, an array of its one `DEFAULT` value, if it has one.
#[derive(Debug, Clone, Default)]
pub struct Defaults(Arc<[Option<ArrayRef>]>);

impl Defaults {
    pub fn new(fields: &[Field], values: &[(Name, Value)]) -> Result<Self> {
        let default = |field: &Field| {
            let found = values.iter().find(|(name, value)| *name == field.name && !value.is_null());
            found.map(|(_, value)| value.to_array(&field.ty.to_arrow())).transpose()
        };
        fields.iter().map(default).collect::<Result<_>>().map(Self)
    }

    #[cfg(feature = "delta")]
    pub fn of(values: Vec<Option<ArrayRef>>) -> Self {
        Self(values.into())
    }

    pub fn get(&self, column: usize) -> Option<&ArrayRef> {
        self.0.get(column)?.as_ref()
    }

    /// The values of a column in a file that lacks it.
    #[cfg(any(feature = "orc", feature = "avro"))]
    pub fn constant(&self, column: usize, field: &Field, rows: usize) -> crate::vector::Vector {
        let null = || arrow::array::new_null_array(&field.ty.to_arrow(), 1);
        crate::vector::Vector::Constant { value: self.get(column).cloned().unwrap_or_else(null), rows }
    }

    /// Puts a column's default in the rows of `values` that lack one.
    pub fn fill(
        &self,
        column: usize,
        values: ArrayRef,
        is_lacking: impl Fn(usize) -> bool,
    ) -> Result<ArrayRef> {
        let Some(default) = self.get(column) else { return Ok(values) };
        let rows = values.len();
        let positions: Vec<u32> =
            (0..rows).map(|row| if is_lacking(row) { rows } else { row } as u32).collect();
        arrays::take(&arrays::concat(&[values, default.clone()])?, &positions)
    }
}
