//! Casts among booleans and numbers.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BinaryViewArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::ArrowNativeType;

use super::{CastMode, Conversion, always_succeeds};
use crate::error::{Error, Result};
use crate::types::decimal::{self, Rounding, pow10};
use crate::types::lanes::{self, Integer, Lanes, for_integer, or_fault};
use crate::types::{Decimal, Type};
use crate::vector::arrays::{self, native};

impl Conversion<'_> {
    pub(super) fn convert_numbers(&self) -> Result<ArrayRef> {
        match (self.from, self.to) {
            (_, Type::Boolean) => Ok(self.test_for_zero()),
            (_, Type::Binary) => Ok(self.big_endian_bytes()),
            (Type::Float | Type::Double, _) => self.convert_doubles(&lanes::doubles(self.array)),
            (Type::Decimal(from), _) => self.convert_decimals(*from),
            (Type::Boolean, _) => self.convert_integers(&lanes::integers(self.array)),
            (from, _) => for_integer!(from, convert_integer_array)(self),
        }
    }

    pub(super) fn test_for_zero(&self) -> ArrayRef {
        fn nonzero<T: Default + PartialEq>(values: &[T]) -> BooleanBuffer {
            BooleanBuffer::collect_bool(values.len(), |row| values[row] != T::default())
        }
        let bits = match self.from {
            Type::Float | Type::Double => nonzero(&lanes::doubles(self.array)),
            Type::Decimal(decimal) if !decimal.is_narrow() => nonzero(native::<i128>(self.array)),
            _ => nonzero(&lanes::integers(self.array)),
        };
        arrays::from_bits(bits, self.nulls())
    }

    fn big_endian_bytes(&self) -> ArrayRef {
        let unused = size_of::<i64>() - self.array.data_type().primitive_width().unwrap_or_default();
        let values = lanes::integers(self.array);
        let bytes = |row| self.array.is_valid(row).then(|| values[row].to_be_bytes()[unused..].to_vec());
        Arc::new((0..values.len()).map(bytes).collect::<BinaryViewArray>())
    }

    pub(super) fn finish<T: ArrowNativeType>(&self, lanes: Lanes<T>) -> Result<ArrayRef> {
        lanes.finish(self.nulls(), self.to, &|row| self.overflow(row))
    }

    pub(super) fn finish_decimals(&self, lanes: Lanes<i128>) -> Result<ArrayRef> {
        lanes.finish_decimals(self.nulls(), self.to, &|row| self.overflow(row))
    }

    pub(super) fn finish_integers(&self, lanes: Lanes<i64>, wraps: bool) -> Result<ArrayRef> {
        lanes.finish_integers(self.nulls(), self.to, wraps, &|row| self.overflow(row))
    }

    fn wraps(&self) -> bool {
        self.mode == CastMode::Legacy
    }

    fn convert_integers<T: Integer>(&self, values: &[T]) -> Result<ArrayRef> {
        match self.to {
            Type::Float => self.finish(lanes::map(values, |value| (value.into() as f32, false))),
            Type::Double => self.finish(lanes::map(values, |value| (value.into() as f64, false))),
            Type::Decimal(to) => self.scale_up(&lanes::integers(self.array), to.scale, *to),
            Type::BigInt => self.finish(lanes::map(values, |value| (Into::<i64>::into(value), false))),
            _ => lanes::narrow(&lanes::integers(self.array), self.nulls(), self.to, self.wraps(), &|row| {
                self.overflow(row)
            }),
        }
    }

    /// Appends `shift` zeros to each of `values`.
    fn scale_up(&self, values: &[i64], shift: u8, to: Decimal) -> Result<ArrayRef> {
        let (factor, limit) = (pow10(shift), pow10(to.precision - shift));
        let limit = u64::try_from(limit).unwrap_or(u64::MAX);
        if to.is_narrow() {
            self.finish(lanes::map(values, |value| {
                (value.wrapping_mul(factor as i64), value.unsigned_abs() >= limit)
            }))
        } else {
            let widen = |value: i64| (i128::from(value).wrapping_mul(factor), value.unsigned_abs() >= limit);
            self.finish(lanes::map(values, widen))
        }
    }

    pub(super) fn convert_doubles(&self, values: &[f64]) -> Result<ArrayRef> {
        match self.to {
            Type::Float => self.finish(lanes::map(values, |value| (value as f32, false))),
            Type::Double => self.finish(lanes::map(values, |value| (value, false))),
            Type::Decimal(to) => {
                let on_fault = |row: usize| if values[row].is_finite() { self.overflow(row) } else { None };
                let decimals = lanes::map(values, |value| or_fault(decimal::from_f64(value, *to)));
                decimals.finish_decimals(self.nulls(), self.to, &on_fault)
            }
            // Java narrows to a short or a byte by way of an int.
            to if self.wraps() && *to != Type::BigInt => {
                self.finish_integers(lanes::map(values, |value| (i64::from(value as i32), false)), true)
            }
            _ => self
                .finish_integers(lanes::map(values, lanes::truncate).ignoring_faults_if(self.wraps()), false),
        }
    }

    fn convert_decimals(&self, from: Decimal) -> Result<ArrayRef> {
        let wide = || lanes::decimals(self.array);
        match *self.to {
            Type::Double if from.is_narrow() => {
                let values = native::<i64>(self.array);
                // If a double holds both sides exactly, the division rounds once.
                let divisor = pow10(from.scale) as f64;
                let quick =
                    lanes::map(values, |value| (value as f64 / divisor, value.unsigned_abs() >> 53 != 0));
                let exact = || lanes::map(values, |value| (decimal::to_f64(value.into(), from.scale), false));
                self.finish(quick.faultless().unwrap_or_else(exact))
            }
            Type::Double => {
                self.finish(lanes::map(&wide(), |value| (decimal::to_f64(value, from.scale), false)))
            }
            Type::Float => {
                self.finish(lanes::map(&wide(), |value| (decimal::to_f32(value, from.scale), false)))
            }
            Type::Decimal(to)
                if (to.scale, to.is_narrow()) == (from.scale, from.is_narrow())
                    && always_succeeds(self.from, self.to) =>
            {
                self.relabel()
            }
            Type::Decimal(to) if from.is_narrow() && to.scale >= from.scale => {
                self.scale_up(native(self.array), to.scale - from.scale, to)
            }
            Type::Decimal(to) if from.is_narrow() && to.is_narrow() => {
                let (unit, limit) = (pow10(from.scale - to.scale) as u64, pow10(to.precision) as u64);
                self.finish(lanes::map(native(self.array), |value| {
                    let rounded = decimal::divide_narrow(value, unit, Rounding::HalfUp);
                    (rounded, rounded.unsigned_abs() >= limit)
                }))
            }
            Type::Decimal(to) => self.finish_decimals(lanes::map(&wide(), |value| {
                or_fault(decimal::rescale(value, from.scale, to))
            })),
            _ if from.is_narrow() => {
                let unit = pow10(from.scale) as i64;
                self.finish_integers(
                    lanes::map(native(self.array), |value: i64| (value / unit, false)),
                    self.wraps(),
                )
            }
            _ => {
                let unit = pow10(from.scale);
                let wholes = lanes::map(&wide(), |value| lanes::low_half(value / unit));
                self.finish_integers(wholes.ignoring_faults_if(self.wraps()), self.wraps())
            }
        }
    }

    /// The same buffers under the target's type.
    fn relabel(&self) -> Result<ArrayRef> {
        let data = self.array.to_data().into_builder().data_type(self.to.to_arrow()).build();
        data.map(arrow::array::make_array).map_err(Error::from)
    }
}

fn convert_integer_array<T: Integer>(conversion: &Conversion) -> Result<ArrayRef> {
    conversion.convert_integers(native::<T>(conversion.array))
}
