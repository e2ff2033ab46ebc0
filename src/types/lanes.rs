//! Tight loops over the values of fixed-width arrays, for casts and operators.
//!
//! A loop computes every slot, NULL or not, and only notes whether any went wrong. That leaves it
//! without branches, so it vectorizes. An operation must therefore not panic on any bit pattern.

use std::borrow::Cow;

use arrow::array::{Array, ArrayRef, ArrowNativeTypeOp, AsArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};

use super::Type;
use crate::error::{Error, Result};
use crate::vector::arrays::{self, native};

/// A value for each row, and the rows for which there is no true one.
pub struct Lanes<T> {
    values: Vec<T>,
    faults: Option<BooleanBuffer>,
}

/// Says what a fault in a row comes to: an error, or with `None` a NULL.
pub type OnFault<'a> = &'a dyn Fn(usize) -> Option<Error>;

/// Applies `op`, which gives a result and whether it is a fault, to each value.
#[inline]
pub fn map<A: Copy, T>(values: &[A], op: impl Fn(A) -> (T, bool)) -> Lanes<T> {
    let mut has_fault = false;
    let compute = |&value| {
        let (result, is_fault) = op(value);
        has_fault |= is_fault;
        result
    };
    let results = values.iter().map(compute).collect();
    Lanes { values: results, faults: has_fault.then(|| find(values.len(), &|row| op(values[row]).1)) }
}

/// Like [`map`] for pairs. A side with one value is a constant.
#[inline]
pub fn zip<A: Copy, B: Copy, T>(left: &[A], right: &[B], op: impl Fn(A, B) -> (T, bool)) -> Lanes<T> {
    match (left, right) {
        (_, &[b]) => map(left, |a| op(a, b)),
        (&[a], _) => map(right, |b| op(a, b)),
        _ => {
            let mut has_fault = false;
            let compute = |(&a, &b)| {
                let (result, is_fault) = op(a, b);
                has_fault |= is_fault;
                result
            };
            let values = left.iter().zip(right).map(compute).collect();
            Lanes { values, faults: has_fault.then(|| find(left.len(), &|row| op(left[row], right[row]).1)) }
        }
    }
}

#[cold]
fn find(rows: usize, is_fault: &dyn Fn(usize) -> bool) -> BooleanBuffer {
    BooleanBuffer::collect_bool(rows, is_fault)
}

/// The form that [`map`] and [`zip`] take of a result that may not exist.
#[inline]
pub fn or_fault<T: Default>(result: Option<T>) -> (T, bool) {
    let is_fault = result.is_none();
    (result.unwrap_or_default(), is_fault)
}

impl<T: ArrowNativeType> Lanes<T> {
    /// The results of a short cut, if it worked for every slot.
    pub fn faultless(self) -> Option<Self> {
        self.faults.is_none().then_some(self)
    }

    /// Keeps the values that were computed for faults too, as wrapping arithmetic does.
    pub fn ignoring_faults_if(self, condition: bool) -> Self {
        if condition { Self { faults: None, ..self } } else { self }
    }

    /// The array of `ty`. Faults count only in rows that `nulls` leaves valid.
    pub fn finish(self, nulls: Option<NullBuffer>, ty: &Type, on_fault: OnFault) -> Result<ArrayRef> {
        let nulls = settle(self.faults, nulls, on_fault)?;
        Ok(arrays::from_native(self.values, nulls, &ty.to_arrow()))
    }
}

impl Lanes<i128> {
    /// Like [`Lanes::finish`], for a type held in either 64 or 128 bits. The first takes the low half.
    pub fn finish_decimals(
        self,
        nulls: Option<NullBuffer>,
        ty: &Type,
        on_fault: OnFault,
    ) -> Result<ArrayRef> {
        let (nulls, data_type) = (settle(self.faults, nulls, on_fault)?, ty.to_arrow());
        Ok(match data_type {
            DataType::Decimal128(..) => arrays::from_native(self.values, nulls, &data_type),
            _ => arrays::from_native(
                map(&self.values, |value| (value as i64, false)).values,
                nulls,
                &data_type,
            ),
        })
    }
}

fn settle(
    faults: Option<BooleanBuffer>,
    nulls: Option<NullBuffer>,
    on_fault: OnFault,
) -> Result<Option<NullBuffer>> {
    let Some(faults) = faults else { return Ok(nulls) };
    let mut rows = faults.set_indices().filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)));
    match rows.find_map(on_fault) {
        Some(error) => Err(error),
        None => Ok(NullBuffer::union(nulls.as_ref(), Some(&NullBuffer::new(!&faults)))),
    }
}

/// The values of a boolean array, or of one held as integers of at most 64 bits.
pub fn integers(array: &dyn Array) -> Cow<'_, [i64]> {
    match array.data_type().primitive_width() {
        Some(1) => widen::<i8, _>(array),
        Some(2) => widen::<i16, _>(array),
        Some(4) => widen::<i32, _>(array),
        Some(_) => native(array).into(),
        None => array.as_boolean().values().iter().map(i64::from).collect(),
    }
}

/// The unscaled values of a decimal array of either width, or the values of an integer array.
pub fn decimals(array: &dyn Array) -> Cow<'_, [i128]> {
    match array.data_type() {
        DataType::Decimal128(..) => native(array).into(),
        _ => integers(array).iter().map(|&value| i128::from(value)).collect(),
    }
}

/// The values of a FLOAT or DOUBLE array.
pub fn doubles(array: &dyn Array) -> Cow<'_, [f64]> {
    if array.data_type() == &DataType::Float32 { widen::<f32, _>(array) } else { native(array).into() }
}

fn widen<A: ArrowNativeType + Into<T>, T: Clone>(array: &dyn Array) -> Cow<'_, [T]> {
    native::<A>(array).iter().map(|&value| value.into()).collect()
}

/// One of the four integers.
pub trait Integer:
    ArrowNativeTypeOp
    + Into<i64>
    + Ord
    + std::ops::BitAnd<Output = Self>
    + std::ops::BitOr<Output = Self>
    + std::ops::BitXor<Output = Self>
    + std::ops::Not<Output = Self>
{
    /// The low bits of `value`.
    fn wrap(value: i64) -> Self;

    /// The low bits of `value`, and whether others were lost.
    #[inline]
    fn narrow(value: i64) -> (Self, bool) {
        (Self::wrap(value), Self::wrap(value).into() != value)
    }
}

macro_rules! integers {
    ($($native:ty),*) => {$(
        impl Integer for $native {
            #[inline]
            fn wrap(value: i64) -> Self {
                value as Self
            }
        }
    )*};
}
integers!(i8, i16, i32, i64);

/// Names the instance of a function generic over [`Integer`] for the width in which a `Type` is held.
macro_rules! for_integer {
    ($ty:expr, $function:ident) => {
        match $ty {
            Type::TinyInt => $function::<i8>,
            Type::SmallInt => $function::<i16>,
            Type::Int | Type::Date | Type::YearMonth(_) => $function::<i32>,
            _ => $function::<i64>,
        }
    };
}
pub(crate) use for_integer;

impl Lanes<i64> {
    /// Like [`Lanes::finish`], for a type held as any of the four integers.
    ///
    /// A value that is too wide for it is a fault, unless it `wraps`.
    pub fn finish_integers(
        self,
        nulls: Option<NullBuffer>,
        ty: &Type,
        wraps: bool,
        on_fault: OnFault,
    ) -> Result<ArrayRef> {
        if ty.to_arrow().primitive_width() == Some(size_of::<i64>()) {
            return self.finish(nulls, ty, on_fault);
        }
        narrow(&self.values, settle(self.faults, nulls, on_fault)?, ty, wraps, on_fault)
    }
}

/// The array of `ty`, which is held as an integer. A value that is too wide is a fault, unless it `wraps`.
pub fn narrow(
    values: &[i64],
    nulls: Option<NullBuffer>,
    ty: &Type,
    wraps: bool,
    on_fault: OnFault,
) -> Result<ArrayRef> {
    fn to<T: Integer>(
        values: &[i64],
        nulls: Option<NullBuffer>,
        ty: &Type,
        wraps: bool,
        on_fault: OnFault,
    ) -> Result<ArrayRef> {
        map(values, T::narrow).ignoring_faults_if(wraps).finish(nulls, ty, on_fault)
    }
    for_integer!(ty, to)(values, nulls, ty, wraps, on_fault)
}

/// The whole part of `value`, saturating, and whether it is NaN or out of range.
#[inline]
pub fn truncate(value: f64) -> (i64, bool) {
    (value as i64, !(i64::MIN as f64..=i64::MAX as f64).contains(&value))
}

/// The low 64 bits of `value`, and whether others were lost.
#[inline]
pub fn low_half(value: i128) -> (i64, bool) {
    (value as i64, i128::from(value as i64) != value)
}
