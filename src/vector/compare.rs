//! Compares two columns row by row.

use arrow::array::{Array, BooleanArray, Datum, Scalar};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::kernels::cmp;
use arrow::datatypes::DataType;

use super::Vector;
use super::order::{Comparison, comparator, normalize};
use crate::error::Result;

/// `left op right`, NULL where either side is. The sides have one type and are flat or constant.
pub fn compare(op: Comparison, left: &Vector, right: &Vector) -> Result<BooleanArray> {
    let is_constant = |side: &Vector| matches!(side, Vector::Constant { .. });
    let data_type = left.values().data_type();
    if data_type.is_nested() || data_type == &DataType::Null || (is_constant(left) && is_constant(right)) {
        let order = comparator(left.values(), right.values())?;
        let holds =
            BooleanBuffer::collect_bool(left.len(), |row| op.holds(order(left.index(row), right.index(row))));
        return Ok(BooleanArray::new(
            holds,
            Some(NullBuffer::new(!&(&left.null_bits() | &right.null_bits()))),
        ));
    }
    let datum = |side: &Vector| -> Result<Box<dyn Datum>> {
        let values = normalize(side.values())?;
        Ok(if is_constant(side) { Box::new(Scalar::new(values)) } else { Box::new(values) })
    };
    let kernel = match op {
        Comparison::Eq => cmp::eq,
        Comparison::NotEq => cmp::neq,
        Comparison::Lt => cmp::lt,
        Comparison::LtEq => cmp::lt_eq,
        Comparison::Gt => cmp::gt,
        Comparison::GtEq => cmp::gt_eq,
    };
    Ok(kernel(&*datum(left)?, &*datum(right)?)?)
}

/// `left <=> right`.
pub fn same(left: &Vector, right: &Vector) -> Result<BooleanBuffer> {
    let equal = compare(Comparison::Eq, left, right)?;
    Ok(match equal.nulls() {
        Some(nulls) => &(equal.values() & nulls.inner()) | &(&left.null_bits() & &right.null_bits()),
        None => equal.values().clone(),
    })
}
