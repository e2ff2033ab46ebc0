//! Turns the engine's arrays into the Arrow types that Spark sends: no views, and 128-bit decimals.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, ListArray, MapArray, RecordBatch, RecordBatchOptions, StructArray,
    new_empty_array,
};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{cast, concat};
use arrow::datatypes::{self as arrow_types, DataType, Fields, Schema, SchemaRef, TimeUnit};
use arrow::ipc::writer::StreamWriter;

use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::hash::HashMap;
use crate::settings::{LARGE_ARROW_TYPES, Settings};
use crate::types::{Field, Type, variant};

pub struct Exporter {
    pub(super) schema: SchemaRef,
}

impl Exporter {
    pub fn new(fields: &[Field], settings: &Settings) -> Self {
        Self::of(fields.iter(), settings.flag(&LARGE_ARROW_TYPES))
    }

    /// If `is_large`, strings and binaries have 64-bit offsets.
    pub(super) fn of<'a>(fields: impl Iterator<Item = &'a Field>, is_large: bool) -> Self {
        let columns = fields.map(|field| arrow_field(&field.name, &field.ty, is_large));
        Self { schema: Arc::new(Schema::new(columns.collect::<Fields>())) }
    }

    pub fn convert(&self, columns: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        if columns.iter().any(|column| size(column) > i32::MAX as usize) {
            return Err(Error::new(Class::EXCEED_LIMIT_LENGTH, "a value of over 2 GB cannot be sent"));
        }
        convert_each(columns, self.schema.fields())
    }

    /// An Arrow stream of one batch, which holds all of `parts`. They come from [`Exporter::convert`].
    pub fn stream(&self, parts: &[Vec<ArrayRef>], rows: usize) -> Result<Vec<u8>> {
        let join = |(index, field): (usize, &arrow_types::FieldRef)| match parts {
            [] => Ok(new_empty_array(field.data_type())),
            _ => concat(&parts.iter().map(|part| part[index].as_ref()).collect::<Vec<_>>()),
        };
        let columns: Vec<_> = self.schema.fields().iter().enumerate().map(join).collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        let mut writer = StreamWriter::try_new(Vec::new(), &self.schema)?;
        writer.write(&batch)?;
        Ok(writer.into_inner()?)
    }
}

/// Fields are nullable, since clients take nullability from the result's own schema.
fn arrow_field(name: &str, ty: &Type, is_large: bool) -> arrow_types::Field {
    let data_type = deep(|| match ty {
        Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_) if is_large => {
            DataType::LargeUtf8
        }
        Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_) => DataType::Utf8,
        Type::Binary if is_large => DataType::LargeBinary,
        Type::Binary => DataType::Binary,
        Type::Variant => {
            let part = |name| arrow_field(name, &Type::Binary, is_large).with_nullable(false);
            // PySpark knows a variant by this mark.
            let metadata = part(variant::METADATA).with_metadata([("variant".to_owned(), "true".to_owned())]);
            DataType::Struct(vec![part(variant::VALUE), metadata].into())
        }
        Type::Decimal(decimal) => DataType::Decimal128(decimal.precision, decimal.scale as i8),
        Type::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        Type::Array(element) => DataType::List(arrow_field("element", element, is_large).into()),
        Type::Map(key, value) => {
            let key = arrow_field("key", key, is_large).with_nullable(false);
            let entry = DataType::Struct(vec![key, arrow_field("value", value, is_large)].into());
            DataType::Map(arrow_types::Field::new("entries", entry, false).into(), false)
        }
        Type::Struct(members) => {
            let named = distinct_names(members).into_iter().zip(members.iter());
            DataType::Struct(named.map(|(name, member)| arrow_field(&name, &member.ty, is_large)).collect())
        }
        _ => ty.to_arrow(),
    });
    arrow_types::Field::new(name, data_type, true)
}

/// Clients expect two members named `a` as `a_0` and `a_1`.
fn distinct_names(members: &[Field]) -> Vec<String> {
    let mut positions: HashMap<&str, Vec<usize>> = HashMap::default();
    let mut names: Vec<String> = members.iter().map(|member| member.name.to_string()).collect();
    for (position, member) in members.iter().enumerate() {
        positions.entry(member.name.as_str()).or_default().push(position);
    }
    for repeated in positions.values().filter(|positions| positions.len() > 1) {
        for (number, &position) in repeated.iter().enumerate() {
            names[position] += &format!("_{number}");
        }
    }
    names
}

fn convert_each(arrays: &[ArrayRef], fields: &Fields) -> Result<Vec<ArrayRef>> {
    arrays.iter().zip(fields).map(|(array, field)| deep(|| convert(array, field.data_type()))).collect()
}

fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let nulls = array.nulls().cloned();
    Ok(match to {
        DataType::List(element) => {
            let list = array.as_list::<i32>();
            let elements = convert(&used_part(list.values(), list.offsets()), element.data_type())?;
            Arc::new(ListArray::try_new(element.clone(), from_zero(list.offsets()), elements, nulls)?)
        }
        DataType::Map(entry, _) => {
            let map = array.as_map();
            let entries = convert(&used_part(map.entries(), map.offsets()), entry.data_type())?;
            let offsets = from_zero(map.offsets());
            Arc::new(MapArray::try_new(entry.clone(), offsets, entries.as_struct().clone(), nulls, false)?)
        }
        DataType::Struct(parts) if *array.data_type() == Type::Variant.to_arrow() => {
            variant::split(array, parts)?
        }
        DataType::Struct(fields) => {
            let members = convert_each(array.as_struct().columns(), fields)?;
            Arc::new(StructArray::try_new_with_length(fields.clone(), members, nulls, array.len())?)
        }
        // Arrow's cast would have to look the zone up.
        DataType::Timestamp(..) => Arc::new(
            array.as_primitive::<arrow_types::TimestampMicrosecondType>().clone().with_data_type(to.clone()),
        ),
        _ => cast(array, to)?,
    })
}

fn used_range(offsets: &OffsetBuffer<i32>) -> Range<usize> {
    offsets[0] as usize..offsets[offsets.len() - 1] as usize
}

/// A slice of a list still holds the elements of all its rows.
fn used_part(items: &dyn Array, offsets: &OffsetBuffer<i32>) -> ArrayRef {
    let used = used_range(offsets);
    items.slice(used.start, used.len())
}

fn from_zero(offsets: &OffsetBuffer<i32>) -> OffsetBuffer<i32> {
    OffsetBuffer::from_lengths(offsets.lengths())
}

/// About how many bytes an array of the engine's takes once it is converted, when views share nothing.
pub fn size(array: &ArrayRef) -> usize {
    let offsets = 4 * array.len();
    let viewed = |views: &[u128]| views.iter().map(|&view| view as u32 as usize).sum::<usize>();
    deep(|| match array.data_type() {
        DataType::Utf8View => offsets + viewed(array.as_string_view().views()),
        DataType::BinaryView => offsets + viewed(array.as_binary_view().views()),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            offsets + size(&used_part(list.values(), list.offsets()))
        }
        DataType::Map(..) => offsets + size(&used_part(array.as_map().entries(), array.as_map().offsets())),
        DataType::Struct(_) => array.as_struct().columns().iter().map(size).sum(),
        DataType::Decimal64(..) => 16 * array.len(),
        other => other.primitive_width().unwrap_or(1) * array.len(),
    })
}
