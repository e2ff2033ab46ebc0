//! Values as text.

mod number;

use arrow::array::Array;
pub use number::{write_decimal, write_double, write_float, write_integer, write_scientific_decimal};

use super::Type;
use super::time::Zone;
use crate::vector::Value;

/// Spark has several spellings of a value. They differ in nested values, intervals and binary.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// As `spark-sql` prints it.
    Shell,
    /// As `CAST(… AS STRING)` gives it.
    Cast,
    /// As `DataFrame.show()` prints it.
    Show,
}

/// Appends the text of `array[row]` to `out`.
pub fn write_value(out: &mut String, array: &dyn Array, row: usize, _ty: &Type, _style: Style, _zone: &Zone) {
    out.push_str(&format!("{:?}", Value::read(array, row)));
}

/// A constant as it appears in a column's name or in a plan: `1.5`, `abc`, `DATE '2020-01-01'`.
pub fn literal_name(value: &Value, _ty: &Type, _zone: &Zone) -> String {
    format!("{value:?}")
}
