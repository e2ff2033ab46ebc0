//! Writes variants to Parquet, unshredded: as annotated groups of two binaries.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, ListArray, MapArray, StructArray};
use arrow::datatypes::{DataType, Field as ArrowField, FieldRef, Fields, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{LogicalType, Repetition};
use parquet::errors::ParquetError;
use parquet::schema::types::{SchemaDescriptor, Type as Stored, TypePtr};

use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::Type;
use crate::types::variant::{self, METADATA, VALUE};

pub fn is_variant(ty: &Type) -> bool {
    *ty == Type::Variant
}

/// `array`, with each variant in it as a struct of its two parts.
pub fn split(array: &ArrayRef, ty: &Type) -> Result<ArrayRef> {
    let nulls = array.nulls().cloned();
    let part = |field: &FieldRef, values: &ArrayRef, ty: &Type| {
        let values = deep(|| split(values, ty))?;
        Result::<_>::Ok((Arc::new(field.as_ref().clone().with_data_type(values.data_type().clone())), values))
    };
    let members = |structs: &StructArray| {
        let parts = structs.fields().iter().zip(structs.columns()).zip(ty.parts());
        let (fields, columns): (Vec<_>, Vec<_>) =
            parts.map(|((field, values), ty)| part(field, values, ty)).collect::<Result<_>>()?;
        Result::<_>::Ok(StructArray::try_new(fields.into(), columns, structs.nulls().cloned())?)
    };
    Ok(match array.data_type() {
        _ if !ty.contains(&is_variant) => array.clone(),
        DataType::List(element) => {
            let list = array.as_list::<i32>();
            let (element, values) = part(element, list.values(), ty.parts()[0])?;
            Arc::new(ListArray::try_new(element, list.offsets().clone(), values, nulls)?)
        }
        DataType::Map(entry, _) => {
            let entries = members(array.as_map().entries())?;
            let entry = entry.as_ref().clone().with_data_type(entries.data_type().clone());
            Arc::new(MapArray::try_new(
                entry.into(),
                array.as_map().offsets().clone(),
                entries,
                nulls,
                false,
            )?)
        }
        DataType::Struct(_) => Arc::new(members(array.as_struct())?),
        _ => {
            check_readable(array.as_binary_view())?;
            let parts = [METADATA, VALUE].map(|name| ArrowField::new(name, DataType::BinaryView, false));
            variant::split(array, &Fields::from_iter(parts))?
        }
    })
}

/// The validation in reading refuses a variant that is nested too deeply, so no such one is written.
fn check_readable(variants: &BinaryViewArray) -> Result<()> {
    let check = |bytes| variant::read(bytes).with_full_validation().map(drop);
    variants.iter().flatten().try_for_each(check).map_err(|cause| {
        Error::new(Class::VARIANT_SIZE_LIMIT, format!("a variant cannot be written to Parquet: {cause}"))
    })
}

/// The Parquet schema for columns that have been through [`split`].
pub fn annotated(schema: &Schema) -> Result<SchemaDescriptor, ParquetError> {
    annotate(&ArrowSchemaConverter::new().convert(schema)?.root_schema_ptr()).map(SchemaDescriptor::new)
}

fn annotate(stored: &TypePtr) -> Result<TypePtr, ParquetError> {
    let Stored::GroupType { basic_info, fields } = &**stored else { return Ok(stored.clone()) };
    // No member of a struct is ever written as required.
    let is_variant = fields
        .iter()
        .any(|part| part.name() == METADATA && part.get_basic_info().repetition() == Repetition::REQUIRED);
    let logical =
        if is_variant { Some(LogicalType::variant(Some(1))) } else { basic_info.logical_type_ref().cloned() };
    let mut group = Stored::group_type_builder(basic_info.name())
        .with_logical_type(logical)
        .with_converted_type(basic_info.converted_type())
        .with_id(basic_info.has_id().then(|| basic_info.id()))
        .with_fields(fields.iter().map(|part| deep(|| annotate(part))).collect::<Result<_, _>>()?);
    if basic_info.has_repetition() {
        group = group.with_repetition(basic_info.repetition());
    }
    group.build().map(Arc::new)
}
