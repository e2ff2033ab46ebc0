//! Casts to and from strings.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};
use arrow::buffer::NullBuffer;
use arrow::datatypes::ArrowNativeType;

use super::{CastMode, Conversion};
use crate::error::{Class, Error, Result};
use crate::types::lanes::{self, OnFault};
use crate::types::parse::{self, DecimalFault};
use crate::types::text::{Style, Writer};
use crate::types::{Decimal, Type};
use crate::vector::arrays;

impl Conversion<'_> {
    pub(super) fn print(&self) -> Result<ArrayRef> {
        if let Some(strings) =
            self.array.as_binary_view_opt().and_then(|bytes| bytes.clone().to_string_view().ok())
        {
            return Ok(Arc::new(strings));
        }
        let has_exponents = self.mode == CastMode::Legacy;
        let writer = Writer { style: Style::Cast, zone: &self.semantics.zone, has_exponents };
        let (mut strings, mut text) = (StringViewBuilder::with_capacity(self.array.len()), String::new());
        for row in 0..self.array.len() {
            if self.array.is_null(row) {
                strings.append_null();
            } else {
                text.clear();
                writer.value(&mut text, self.array, row, self.from, false);
                strings.append_value(&text);
            }
        }
        Ok(Arc::new(strings.finish()))
    }

    pub(super) fn parse(&self) -> Result<ArrayRef> {
        let invalid: OnFault = &|row| self.invalid(row);
        match self.to {
            Type::Binary => Ok(Arc::new(self.array.as_string_view().clone().to_binary_view())),
            Type::Boolean => {
                let (values, nulls) = self.read_all(parse::boolean, invalid)?;
                Ok(arrays::from_bits(values.into(), nulls))
            }
            Type::Float => self.read_fixed(parse::float, invalid),
            Type::Double => self.read_fixed(parse::double, invalid),
            Type::Decimal(to) => {
                let on_fault = |row| self.bad_decimal(row, *to);
                let (values, nulls) = self.read_all(|text| parse::decimal(text, *to).ok(), &on_fault)?;
                Ok(arrays::from_decimals(values, nulls, &self.to.to_arrow()))
            }
            Type::Date => self.read_fixed(parse::date, invalid),
            Type::Timestamp => self
                .read_fixed(|text| parse::timestamp(text, &self.semantics.zone, self.semantics.now), invalid),
            Type::TimestampNtz => self.read_fixed(parse::timestamp_ntz, invalid),
            Type::CalendarInterval => self.read_fixed(parse::calendar_interval, &|_| None),
            Type::YearMonth(range) | Type::DayTime(range) => {
                let on_fault = |row| {
                    parse::interval(self.bytes(row), *range).err().filter(|_| self.mode != CastMode::Try)
                };
                let (values, nulls) = self.read_all(|text| parse::interval(text, *range).ok(), &on_fault)?;
                lanes::narrow(&values, nulls, self.to, false, invalid)
            }
            _ => {
                let (values, nulls) = match self.mode {
                    CastMode::Legacy => self.read_all(parse::truncated_integer, invalid)?,
                    _ => self.read_all(parse::integer, invalid)?,
                };
                lanes::narrow(&values, nulls, self.to, false, invalid)
            }
        }
    }

    fn bytes(&self, row: usize) -> &[u8] {
        self.array.as_string_view().value(row).as_bytes()
    }

    fn bad_decimal(&self, row: usize, to: Decimal) -> Option<Error> {
        match parse::decimal(self.bytes(row), to).err()? {
            DecimalFault::Malformed => self.invalid(row),
            DecimalFault::OutOfRange => self.overflow(row),
            DecimalFault::Enormous => self.mode.raise(|| {
                Error::new(
                    Class::NUMERIC_OUT_OF_SUPPORTED_RANGE,
                    format!("{} has more than 38 digits", self.text(row)),
                )
            }),
        }
    }

    fn read_fixed<T: ArrowNativeType>(
        &self,
        read: impl Fn(&[u8]) -> Option<T>,
        on_fault: OnFault,
    ) -> Result<ArrayRef> {
        let (values, nulls) = self.read_all(read, on_fault)?;
        Ok(arrays::from_native(values, nulls, &self.to.to_arrow()))
    }

    fn read_all<T: Default>(
        &self,
        read: impl Fn(&[u8]) -> Option<T>,
        on_fault: OnFault,
    ) -> Result<(Vec<T>, Option<NullBuffer>)> {
        let strings = self.array.as_string_view();
        let mut values = Vec::with_capacity(strings.len());
        let mut nulls = arrow::array::NullBufferBuilder::new(strings.len());
        for (row, text) in strings.iter().enumerate() {
            let value = text.and_then(|text| read(text.as_bytes()));
            if value.is_none()
                && let Some(error) = text.and_then(|_| on_fault(row))
            {
                return Err(error);
            }
            nulls.append(value.is_some());
            values.push(value.unwrap_or_default());
        }
        Ok((values, nulls.finish()))
    }
}
