//! The values of a flat column as Parquet stores them. None is NULL here.
//!
//! Numbers of every kind are held as `i64`, and floats as their bits.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array};
use arrow::datatypes::DataType;
use parquet::basic::Type as Physical;
use parquet::schema::types::ColumnDescriptor;

use crate::error::Result;
use crate::vector::keys::integers;
use crate::vector::{Vector, arrays};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Int32,
    Int64,
    Float,
    Double,
    String,
}

impl Kind {
    /// `None` for a column that is left to the parquet crate.
    pub fn of(data_type: &DataType, column: &ColumnDescriptor) -> Option<Self> {
        use DataType::{Date32, Decimal64, Float32, Float64, Int8, Int16, Int32, Int64, Timestamp, Utf8View};
        if column.max_def_level() != 1 || column.max_rep_level() != 0 {
            return None;
        }
        Some(match (data_type, column.physical_type()) {
            (Int8 | Int16 | Int32 | Date32 | Decimal64(..), Physical::INT32) => Self::Int32,
            (Int64 | Timestamp(..) | Decimal64(..), Physical::INT64) => Self::Int64,
            (Float32, Physical::FLOAT) => Self::Float,
            (Float64, Physical::DOUBLE) => Self::Double,
            (Utf8View, Physical::BYTE_ARRAY) => Self::String,
            _ => return None,
        })
    }

    pub fn held_type(self) -> DataType {
        if self == Self::String { DataType::Utf8View } else { DataType::Int64 }
    }

    pub fn hold(self, values: Vector) -> Result<Vector> {
        Ok(match self {
            Self::String => values,
            _ => Vector::Flat(Arc::new(Int64Array::new(integers(&values.to_array()?), None))),
        })
    }

    /// The bytes of one number, or of a string's length.
    pub fn width(self) -> usize {
        if matches!(self, Self::Int64 | Self::Double) { 8 } else { 4 }
    }

    /// Appends held values in the PLAIN encoding.
    pub fn write_plain(self, values: &ArrayRef, out: &mut Vec<u8>) {
        match self {
            Self::String => {
                arrays::prefetch_text(values);
                for text in values.as_string_view().bytes_iter() {
                    out.extend_from_slice(&(text.len() as u32).to_le_bytes());
                    out.extend_from_slice(text);
                }
            }
            Self::Int32 | Self::Float => out.extend(
                arrays::native::<i64>(values).iter().flat_map(|&number| (number as i32).to_le_bytes()),
            ),
            Self::Int64 | Self::Double => {
                out.extend(arrays::native::<i64>(values).iter().flat_map(|number| number.to_le_bytes()))
            }
        }
    }
}
