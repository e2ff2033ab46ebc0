//! Maps values to integers that keep their order, for searches that need only narrow down the rows.
//!
//! If `a <= b` then `ordinal(a) <= ordinal(b)`. Values that differ may share an ordinal, as strings with
//! the same first eight bytes do, so whatever is found this way has to be tested again.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType;

use super::arrays::native;
use super::keys::integers;
use super::order::normalize;
use crate::error::Result;

pub fn has_ordinals(data_type: &DataType) -> bool {
    let is_narrow = data_type.primitive_width().is_some_and(|width| width <= 8);
    is_narrow || matches!(data_type, DataType::Decimal128(..) | DataType::Utf8View | DataType::BinaryView)
}

/// The ordinal of each value, whose type [`has_ordinals`]. That of a NULL means nothing.
pub fn ordinals(array: &ArrayRef) -> Result<Vec<i64>> {
    Ok(match array.data_type() {
        DataType::Float32 => native::<f32>(&normalize(array)?).iter().map(|&x| of_float(x.into())).collect(),
        DataType::Float64 => native::<f64>(&normalize(array)?).iter().map(|&x| of_float(x)).collect(),
        DataType::Decimal128(..) => {
            let clamped = |&unscaled: &i128| unscaled.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            native::<i128>(array).iter().map(clamped).collect()
        }
        DataType::Utf8View => array.as_string_view().bytes_iter().map(of_bytes).collect(),
        DataType::BinaryView => array.as_binary_view().bytes_iter().map(of_bytes).collect(),
        _ => integers(array).to_vec(),
    })
}

/// A float's bits grow with its size, so those of a negative one are turned round.
fn of_float(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

fn of_bytes(bytes: &[u8]) -> i64 {
    let mut first = [0; 8];
    let length = bytes.len().min(8);
    first[..length].copy_from_slice(&bytes[..length]);
    i64::from_be_bytes(first) ^ i64::MIN
}
