//! Collects a column of any type, one value at a time.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryViewBuilder, NullArray, NullBufferBuilder, StringViewBuilder};
use arrow::buffer::OffsetBuffer;

use super::map_order::by_bucket;
use crate::error::Result;
use crate::types::{Field, Type};
use crate::vector::arrays;

pub struct Builder {
    pub values: Values,
    /// Whoever adds a value notes here that it is not NULL.
    pub nulls: NullBufferBuilder,
}

pub enum Values {
    /// Also booleans, dates, timestamps and intervals.
    Integers(Vec<i64>),
    Floats(Vec<f64>),
    Decimals(Vec<i128>),
    Strings(StringViewBuilder),
    Binaries(BinaryViewBuilder),
    /// A map's items are structs of a key and a value.
    Lists {
        lengths: Vec<usize>,
        items: Box<Builder>,
    },
    Structs(Vec<Builder>),
}

fn item_type(ty: &Type) -> Type {
    match ty.parts().as_slice() {
        &[key, value] => {
            Type::Struct([Field::new("key", key.clone()), Field::new("value", value.clone())].into())
        }
        parts => parts[0].clone(),
    }
}

impl Builder {
    pub fn new(ty: &Type) -> Self {
        let values = match ty {
            Type::Float | Type::Double => Values::Floats(Vec::new()),
            Type::Decimal(_) => Values::Decimals(Vec::new()),
            Type::String => Values::Strings(StringViewBuilder::new()),
            Type::Binary | Type::Variant => Values::Binaries(BinaryViewBuilder::new()),
            Type::Array(_) | Type::Map(..) => {
                Values::Lists { lengths: Vec::new(), items: Box::new(Self::new(&item_type(ty))) }
            }
            Type::Struct(members) => {
                Values::Structs(members.iter().map(|member| Self::new(&member.ty)).collect())
            }
            _ => Values::Integers(Vec::new()),
        };
        Self { values, nulls: NullBufferBuilder::new(0) }
    }

    pub fn len(&self) -> usize {
        self.nulls.len()
    }

    pub fn push_null(&mut self) {
        self.nulls.append_null();
        match &mut self.values {
            Values::Integers(values) => values.push(0),
            Values::Floats(values) => values.push(0.0),
            Values::Decimals(values) => values.push(0),
            Values::Strings(values) => values.append_null(),
            Values::Binaries(values) => values.append_null(),
            Values::Lists { lengths, .. } => lengths.push(0),
            Values::Structs(members) => members.iter_mut().for_each(Self::push_null),
        }
    }

    /// `ty` is the type that it was made for.
    pub fn finish(mut self, ty: &Type) -> Result<ArrayRef> {
        fn narrowed<T, U>(values: Vec<T>, narrow: fn(T) -> U) -> Vec<U> {
            values.into_iter().map(narrow).collect()
        }
        let (rows, nulls, to) = (self.len(), self.nulls.finish(), &ty.to_arrow());
        Ok(match (self.values, ty) {
            (_, Type::Void) => Arc::new(NullArray::new(rows)),
            (Values::Integers(values), Type::Boolean) => {
                arrays::from_bits(arrays::pack_bits(&values, |value| value != 0), nulls)
            }
            (Values::Integers(values), _) => match to.primitive_width() {
                Some(1) => arrays::from_native(narrowed(values, |value| value as i8), nulls, to),
                Some(2) => arrays::from_native(narrowed(values, |value| value as i16), nulls, to),
                Some(4) => arrays::from_native(narrowed(values, |value| value as i32), nulls, to),
                Some(8) => arrays::from_native(values, nulls, to),
                _ => arrow::array::new_null_array(to, rows),
            },
            (Values::Floats(values), Type::Float) => {
                arrays::from_native(narrowed(values, |value| value as f32), nulls, to)
            }
            (Values::Floats(values), _) => arrays::from_native(values, nulls, to),
            (Values::Decimals(values), _) => arrays::from_decimals(values, nulls, to),
            (Values::Strings(mut values), _) => Arc::new(values.finish()),
            (Values::Binaries(mut values), _) => Arc::new(values.finish()),
            (Values::Lists { lengths, items }, _) => {
                let (offsets, items) = (OffsetBuffer::from_lengths(lengths), items.finish(&item_type(ty))?);
                if let Type::Array(_) = ty {
                    return arrays::list(offsets, items, nulls);
                }
                let keys = items.as_struct().column(0).as_string_view_opt();
                let order = keys.map(|keys| by_bucket(keys, &offsets)).unwrap_or_default();
                let entries = arrays::take(&items, &order)?;
                let entries = entries.as_struct();
                arrays::map(offsets, entries.column(0).clone(), entries.column(1).clone(), nulls, to)?
            }
            (Values::Structs(members), _) => {
                let members = members.into_iter().zip(ty.parts()).map(|(member, ty)| member.finish(ty));
                arrays::structure(members.collect::<Result<_>>()?, nulls, rows, to)?
            }
        })
    }
}
