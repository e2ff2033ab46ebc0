//! A table's columns: their form in the log, which of them Delta can hold, and how two sets merge.

use delta_kernel::schema::{DataType, MetadataKey, PrimitiveType, StructField, StructType};

use crate::error::{Class, Error, Result};
use crate::formats::stored_names::map_fields;
use crate::hash::HashSet;
use crate::types::{Field, IntervalRange, IntervalUnit, Metadata, Type, schema_text};

/// Without column mapping, a name that has one of these cannot be stored.
const RESERVED_CHARACTERS: [char; 10] = [' ', ',', ';', '{', '}', '(', ')', '\n', '\t', '='];

pub fn from_kernel(schema: &StructType) -> Result<Vec<Field>> {
    schema.fields().map(field_from_kernel).collect()
}

fn field_from_kernel(field: &StructField) -> Result<Field> {
    let ty = type_from_kernel(field.data_type(), field.name())?;
    let entry =
        |(key, value): (&MetadataKey, _)| Some((key.as_str().to_owned(), serde_json::to_value(value).ok()?));
    let metadata = Metadata::from_json(field.metadata().iter().filter_map(entry).collect());
    Ok(Field::new(field.name().as_str(), ty).with_nullable(field.is_nullable()).with_metadata(metadata))
}

fn type_from_kernel(ty: &DataType, column: &str) -> Result<Type> {
    let part = |ty| type_from_kernel(ty, column);
    Ok(match ty {
        DataType::Array(array) => Type::array_of(part(array.element_type())?, array.contains_null()),
        DataType::Map(map) => {
            Type::map_of(part(map.key_type())?, part(map.value_type())?, map.value_contains_null())
        }
        DataType::Struct(members) => Type::Struct(from_kernel(members)?.into()),
        DataType::Variant(_) => Type::Variant,
        DataType::File(_) => {
            return Err(Error::unsupported(format!("the FILE column `{column}` of a Delta table")));
        }
        DataType::Primitive(primitive) => match primitive {
            PrimitiveType::String => Type::String,
            PrimitiveType::Long => Type::BigInt,
            PrimitiveType::Integer => Type::Int,
            PrimitiveType::Short => Type::SmallInt,
            PrimitiveType::Byte => Type::TinyInt,
            PrimitiveType::Float => Type::Float,
            PrimitiveType::Double => Type::Double,
            PrimitiveType::Boolean => Type::Boolean,
            PrimitiveType::Binary => Type::Binary,
            PrimitiveType::Date => Type::Date,
            PrimitiveType::Timestamp => Type::Timestamp,
            PrimitiveType::TimestampNtz => Type::TimestampNtz,
            PrimitiveType::Void => Type::Void,
            PrimitiveType::IntervalYearMonth(units) => interval_named(&units.to_string())?,
            PrimitiveType::IntervalDayTime(units) => interval_named(&units.to_string())?,
            PrimitiveType::Decimal(decimal) => Type::decimal(decimal.precision(), decimal.scale()),
        },
    })
}

/// The kernel tells an interval's units only by its name, such as `interval day to hour`.
fn interval_named(name: &str) -> Result<Type> {
    let units: Vec<IntervalUnit> = name.split(' ').filter_map(IntervalUnit::named).collect();
    let range = units.first().zip(units.last()).map(|(&start, &end)| IntervalRange { start, end });
    range.and_then(IntervalRange::to_type).ok_or_else(|| Error::unsupported(format!("the type {name}")))
}

pub fn to_kernel(fields: &[Field]) -> Result<StructType> {
    serde_json::from_value(schema_text::to_json(&Type::Struct(fields.into()))).map_err(|error| {
        Error::new(
            Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE,
            format!("Delta cannot hold these columns: {error}"),
        )
    })
}

/// The fields as a query sees them, without the notes that only Delta has a use for.
pub fn without_own_notes(fields: &[Field]) -> Vec<Field> {
    map_fields(fields, &mut |field| {
        let mut notes = field.metadata.to_json();
        notes.retain(|key, _| !key.starts_with("delta."));
        field.with_metadata(Metadata::from_json(notes))
    })
}

/// The first field, at any depth, that passes `test`.
pub fn find_field(fields: &[Field], test: impl Fn(&Field) -> bool) -> Option<Field> {
    let mut found = None;
    map_fields(fields, &mut |field| {
        if found.is_none() && test(&field) {
            found = Some(field.clone());
        }
        field
    });
    found
}

pub fn has_variant(field: &Field) -> bool {
    field.ty.contains(&|ty| *ty == Type::Variant)
}

/// Refuses columns that a table cannot be given.
pub fn check_columns(fields: &[Field], has_column_mapping: bool) -> Result<()> {
    let mut seen = HashSet::default();
    if let Some(repeated) = fields.iter().find(|field| !seen.insert(&field.name)) {
        return Err(Error::new(
            Class::COLUMN_ALREADY_EXISTS,
            format!("two columns are named `{}`", repeated.name),
        ));
    }
    if let Some(Field { name, ty, .. }) = fields.iter().find(|field| field.ty.contains(&|ty| !can_hold(ty))) {
        let message = format!("a Delta table cannot hold the column `{name}` of type {ty}");
        return Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message).with_hint("add a CAST"));
    }
    match find_field(fields, |field| !has_column_mapping && field.name.contains(RESERVED_CHARACTERS)) {
        None => Ok(()),
        Some(field) => Err(Error::new(
            Class::DELTA_INVALID_CHARACTERS_IN_COLUMN_NAMES,
            format!("the name `{}` has a space or one of ,;{{}}()=", field.name),
        )
        .with_hint("rename the column, or set the table property 'delta.columnMapping.mode' to 'name'")),
    }
}

fn can_hold(ty: &Type) -> bool {
    match ty {
        Type::Struct(members) => !members.is_empty(),
        Type::Boolean | Type::String | Type::Binary | Type::Variant => true,
        other => other.is_numeric() || other.is_datetime() || other.is_nested(),
    }
}

/// What becomes of a column that has another type in the rows than in the table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TypeConflict {
    /// Its values are cast, as in SQL.
    Cast,
    /// It is an error unless one type holds all values of both, as when a frame is saved.
    Refuse,
}

/// The columns of a table, and after them those that only `incoming` has. Structs merge in the same way.
pub fn merged(table: &[Field], incoming: &[Field], on_conflict: TypeConflict) -> Result<Vec<Field>> {
    let mut fields = table.to_vec();
    for field in without_own_notes(incoming) {
        match fields[..table.len()].iter_mut().find(|known| known.name == field.name) {
            Some(known) => known.ty = merged_type(&known.ty, &field.ty, &field.name, on_conflict)?,
            None => fields.push(field.into_nullable()),
        }
    }
    Ok(fields)
}

fn merged_type(table: &Type, incoming: &Type, column: &str, on_conflict: TypeConflict) -> Result<Type> {
    if let (Type::Struct(table), Type::Struct(incoming)) = (table, incoming) {
        return Ok(Type::Struct(merged(table, incoming, on_conflict)?.into()));
    }
    if table.all_parts(incoming, |_, _| true) {
        let parts = table.parts().into_iter().zip(incoming.parts());
        let parts = parts.map(|(table, incoming)| merged_type(table, incoming, column, on_conflict));
        return Ok(table.with_parts(parts.collect::<Result<_>>()?));
    }
    if on_conflict == TypeConflict::Cast || holds_all(table, incoming) {
        return Ok(table.clone());
    }
    // Parquet stores the three narrow integers alike, so every reader takes the old files under the new type.
    if incoming.is_integer() && *incoming != Type::BigInt && holds_all(incoming, table) {
        return Ok(incoming.clone());
    }
    let message = format!("`{column}` is {table} in the table, and {incoming} in the rows to be written");
    Err(Error::new(Class::DELTA_FAILED_TO_MERGE_FIELDS, message)
        .with_hint("cast the column, or overwrite the table with the option `overwriteSchema`"))
}

fn holds_all(wide: &Type, narrow: &Type) -> bool {
    match (wide, narrow) {
        (_, Type::Void) | (Type::Double, Type::Float) => true,
        (Type::Decimal(wide), Type::Decimal(narrow)) => {
            wide.scale >= narrow.scale && wide.precision - wide.scale >= narrow.precision - narrow.scale
        }
        _ if wide.is_integer() && narrow.is_integer() => {
            wide.to_arrow().primitive_width() >= narrow.to_arrow().primitive_width()
        }
        _ => wide == narrow,
    }
}
