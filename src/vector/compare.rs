//! Compares two columns row by row.

use arrow::array::{Array, BooleanArray, Datum, Scalar};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::kernels::cmp;
use arrow::datatypes::{ArrowNativeType, DataType};

use super::order::{Comparison, comparator, normalize};
use super::{Vector, arrays};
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
    if let (Vector::Flat(array), Some(width @ (4 | 8)), false) =
        (left, data_type.primitive_width(), data_type.is_floating())
    {
        let holds =
            if width == 4 { integers::<i32>(op, array, right) } else { integers::<i64>(op, array, right) };
        let nulls = arrays::nulls(right.values())
            .map(|nulls| NullBuffer::new(right.bits_for_rows(nulls.into_inner())));
        return Ok(BooleanArray::new(holds, NullBuffer::union(array.nulls(), nulls.as_ref())));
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

/// Arrow's kernels are built for the oldest processors, which cannot compare vectors of `i64`.
fn integers<T: ArrowNativeType + Ord>(op: Comparison, left: &dyn Array, right: &Vector) -> BooleanBuffer {
    fn bits<T: Copy>(left: &[T], right: &[T], test: impl Fn(T, T) -> bool) -> BooleanBuffer {
        match *right {
            [constant] => arrays::pack_bits(left, |value| test(value, constant)),
            _ => arrays::pack_pairs(left, right, test),
        }
    }
    let (values, others) = (arrays::native::<T>(left), arrays::native::<T>(right.values()));
    match op {
        Comparison::Eq => bits(values, others, |a, b| a == b),
        Comparison::Lt => bits(values, others, |a, b| a < b),
        Comparison::Gt => bits(values, others, |a, b| a > b),
        Comparison::NotEq | Comparison::LtEq | Comparison::GtEq => !&integers::<T>(op.negated(), left, right),
    }
}

/// `left <=> right`.
pub fn same(left: &Vector, right: &Vector) -> Result<BooleanBuffer> {
    let equal = compare(Comparison::Eq, left, right)?;
    Ok(match equal.nulls() {
        Some(nulls) => &(equal.values() & nulls.inner()) | &(&left.null_bits() & &right.null_bits()),
        None => equal.values().clone(),
    })
}
