//! Turns the crate's arrays, which belong to another release of Arrow, into those of a table's columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryViewArray, StringViewArray, new_null_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use orc_arrow::array::{Array as Decoded, AsArray};
use orc_arrow::datatypes::{self as decoded, DataType};
use orc_rust::proto::{self, r#type::Kind};
use orc_rust::stripe::StripeMetadata;

use super::schema::{find, spark_type};
use super::tail::{OrcFooter, fault};
use super::wrapped_times::WrappedTimes;
use crate::error::Result;
use crate::formats::parquet::Rebase;
use crate::types::cast::{CastMode, cast};
use crate::types::time::Zone;
use crate::types::{Semantics, Type};
use crate::vector::arrays;

/// The type to have the crate decode to. Only as decimals do timestamps keep both their range and their digits.
pub fn decoded_type(natural: &DataType) -> DataType {
    let field = |field: &decoded::FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(decoded_type(field.data_type())))
    };
    match natural {
        DataType::Timestamp(..) => DataType::Decimal128(38, 9),
        DataType::List(element) => DataType::List(field(element)),
        DataType::Map(entry, is_sorted) => DataType::Map(field(entry), *is_sorted),
        DataType::Struct(members) => DataType::Struct(members.iter().map(field).collect()),
        other => other.clone(),
    }
}

/// Whether the column `id` may be read under a declared type. ORC converts between most plain types.
pub fn is_readable_as(types: &[proto::Type], id: usize, declared: &Type) -> bool {
    let stored = &types[id];
    let part = |index: usize, ty: &Type| is_readable_as(types, stored.subtypes[index] as usize, ty);
    match (stored.kind(), declared) {
        (Kind::List, Type::Array(element)) => part(0, element),
        (Kind::Map, Type::Map(key, value)) => part(0, key) && part(1, value),
        (Kind::Struct, Type::Struct(members)) => members
            .iter()
            .all(|member| find(stored, &member.name).is_none_or(|index| part(index, &member.ty))),
        _ => spark_type(types, id).filter(|from| !from.is_nested()).is_some_and(|from| {
            let is_number = |ty: &Type| ty.is_numeric() || *ty == Type::Boolean;
            match (&from, declared) {
                _ if from == *declared || is_retagged(&from, declared) => true,
                (Type::String, _) => {
                    is_number(declared) || declared.is_datetime() || *declared == Type::Binary
                }
                (_, Type::String) => !from.is_ansi_interval(),
                (Type::Date | Type::Timestamp, Type::Date | Type::Timestamp) => true,
                _ => is_number(&from) && is_number(declared),
            }
        }),
    }
}

/// Spark stores some types as plain integers.
fn is_retagged(from: &Type, to: &Type) -> bool {
    matches!(
        (from, to),
        (Type::Int | Type::YearMonth(_), Type::YearMonth(_))
            | (Type::BigInt | Type::DayTime(_), Type::DayTime(_))
            | (Type::BigInt, Type::TimestampNtz)
    )
}

pub struct Converter<'a> {
    pub footer: &'a OrcFooter,
    pub stripe: &'a StripeMetadata,
    /// That of the wall clock which timestamps are stored by.
    pub zone: &'a Zone,
}

impl Converter<'_> {
    /// The values of the column `id` as `to`, which has passed [`is_readable_as`].
    pub fn convert(&self, array: &dyn Decoded, id: usize, to: &Type) -> Result<ArrayRef> {
        let stored = &self.footer.types[id];
        let part = |array: &dyn Decoded, index: usize, ty: &Type| {
            self.convert(array, stored.subtypes[index] as usize, ty)
        };
        let offsets = |offsets: &[i32]| OffsetBuffer::new(offsets.to_vec().into());
        match to {
            Type::Array(element) => {
                let list = array.as_list::<i32>();
                arrays::list(offsets(list.offsets()), part(list.values(), 0, element)?, nulls(array))
            }
            Type::Map(key, value) => {
                let map = array.as_map();
                let keys = part(map.keys(), 0, key)?;
                let values = part(map.values(), 1, value)?;
                arrays::map(offsets(map.offsets()), keys, values, nulls(array), &to.to_arrow())
            }
            Type::Struct(members) => {
                let members = members.iter().map(|member| match find(stored, &member.name) {
                    Some(index) => part(array.as_struct().column(index), index, &member.ty),
                    None => Ok(new_null_array(&member.ty.to_arrow(), array.len())),
                });
                arrays::structure(members.collect::<Result<_>>()?, nulls(array), array.len(), &to.to_arrow())
            }
            _ => {
                let from =
                    spark_type(&self.footer.types, id).ok_or_else(|| fault("a column has no SQL type"))?;
                let from = if is_retagged(&from, to) { to.clone() } else { from };
                let semantics = Semantics { zone: self.zone.clone(), ..Semantics::default() };
                cast(&self.plain(array, id, &from)?, &from, to, CastMode::Try, &semantics)
            }
        }
    }

    fn plain(&self, array: &dyn Decoded, id: usize, ty: &Type) -> Result<ArrayRef> {
        fn copied<T: decoded::ArrowPrimitiveType>(array: &dyn Decoded, ty: &Type) -> ArrayRef
        where
            T::Native: arrow::datatypes::ArrowNativeType,
        {
            arrays::from_native(array.as_primitive::<T>().values().to_vec(), nulls(array), &ty.to_arrow())
        }
        let decimals = || array.as_primitive::<decoded::Decimal128Type>().values();
        let kind = self.footer.types[id].kind();
        Ok(match kind {
            Kind::Boolean => arrays::from_bits(bits(array.as_boolean().values()), nulls(array)),
            Kind::Byte => copied::<decoded::Int8Type>(array, ty),
            Kind::Short => copied::<decoded::Int16Type>(array, ty),
            Kind::Int => copied::<decoded::Int32Type>(array, ty),
            Kind::Decimal if *array.data_type() == DataType::Int64 => copied::<decoded::Int64Type>(array, ty),
            Kind::Long => copied::<decoded::Int64Type>(array, ty),
            Kind::Float => copied::<decoded::Float32Type>(array, ty),
            Kind::Double => copied::<decoded::Float64Type>(array, ty),
            Kind::Decimal => {
                let Type::Decimal(decimal) = ty else { unreachable!("{ty} is not stored as a decimal") };
                let fitting = NullBuffer::new(arrays::pack_bits(decimals(), |value| decimal.holds(value)));
                let nulls = NullBuffer::union(nulls(array).as_ref(), Some(&fitting));
                let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
                arrays::from_decimals(decimals().to_vec(), nulls, &ty.to_arrow())
            }
            Kind::Date => self.rebased(copied::<decoded::Date32Type>(array, ty))?,
            Kind::Timestamp | Kind::TimestampInstant => {
                let wrapped = WrappedTimes::of(self.stripe, id).filter(|_| self.footer.is_from_cpp);
                let nanos = decimals()
                    .iter()
                    .map(|&nanos| wrapped.as_ref().map_or(nanos, |times| times.mended(nanos)));
                let micros = nanos.map(|nanos| i64::try_from(nanos.div_euclid(1000)).ok());
                let micros: Vec<i64> =
                    micros.collect::<Option<_>>().ok_or_else(|| fault("a timestamp is out of range"))?;
                let stored = self.rebased(arrays::from_native(micros, nulls(array), &ty.to_arrow()))?;
                if kind == Kind::TimestampInstant {
                    return Ok(stored);
                }
                let instants =
                    arrays::native(&stored).iter().map(|&local| self.zone.to_utc(local).unwrap_or(local));
                arrays::from_native(instants.collect::<Vec<i64>>(), nulls(array), &ty.to_arrow())
            }
            Kind::Binary => Arc::new(array.as_binary::<i32>().iter().collect::<BinaryViewArray>()),
            _ => Arc::new(array.as_string::<i32>().iter().collect::<StringViewArray>()),
        })
    }

    fn rebased(&self, array: ArrayRef) -> Result<ArrayRef> {
        if self.footer.is_julian { Rebase::From(Zone::utc()).apply(array) } else { Ok(array) }
    }
}

fn bits(bits: &orc_arrow::buffer::BooleanBuffer) -> BooleanBuffer {
    BooleanBuffer::new(Buffer::from_slice_ref(bits.values()), bits.offset(), bits.len())
}

fn nulls(array: &dyn Decoded) -> Option<NullBuffer> {
    array.nulls().filter(|nulls| nulls.null_count() > 0).map(|nulls| NullBuffer::new(bits(nulls.inner())))
}
