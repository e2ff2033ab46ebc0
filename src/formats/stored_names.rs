//! Columns that a Parquet file knows by another name, or by a number. Both are notes on the field.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field as ArrowField, FieldRef, Fields};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use crate::name::Name;
use crate::types::{Field, Type};

/// The name in the file. Null for a column that is never read from one.
pub const STORED_NAME: &str = "skiff.parquet.name";
/// The field id. A reader that is given one goes by it alone.
pub const STORED_ID: &str = "skiff.parquet.id";

/// Where `field` is among the columns of a file, or the members of one of its structs.
pub fn find(stored: &Fields, field: &Field) -> Option<usize> {
    if let Some(id) = field.metadata.entry(STORED_ID).map(ToString::to_string) {
        return stored
            .iter()
            .position(|stored| stored.metadata().get(PARQUET_FIELD_ID_META_KEY) == Some(&id));
    }
    let name = stored_name(field)?;
    // The same letter case wins if there is a choice.
    stored.iter().position(|stored| stored.name() == name).or_else(|| {
        let name = Name::from(name);
        stored.iter().position(|stored| name == stored.name().as_str())
    })
}

pub fn stored_name(field: &Field) -> Option<&str> {
    field.metadata.entry(STORED_NAME).map_or(Some(field.name.as_str()), |name| name.as_str())
}

/// `fields` under the names that they are written with, at every depth.
pub fn renamed(fields: &[Field]) -> Vec<Field> {
    map_fields(fields, &mut |field| Field { name: stored_name(&field).unwrap_or_default().into(), ..field })
}

/// The Arrow form of `field`, with the ids that it and its members are written with.
pub fn with_ids(field: &Field) -> FieldRef {
    let id = field.metadata.entry(STORED_ID).map(|id| (PARQUET_FIELD_ID_META_KEY.to_owned(), id.to_string()));
    let stored = ArrowField::new(field.name.as_str(), type_with_ids(&field.ty), true);
    Arc::new(stored.with_metadata(HashMap::<String, String>::from_iter(id)))
}

fn type_with_ids(ty: &Type) -> DataType {
    let retyped = |field: &FieldRef, to| Arc::new(field.as_ref().clone().with_data_type(to));
    match (ty, ty.to_arrow()) {
        (Type::Struct(members), _) => DataType::Struct(members.iter().map(with_ids).collect()),
        (Type::Array(element), DataType::List(field)) => {
            DataType::List(retyped(&field, type_with_ids(element)))
        }
        (Type::Map(..), DataType::Map(entry, sorted)) => {
            let DataType::Struct(parts) = entry.data_type() else { return ty.to_arrow() };
            let parts = parts.iter().zip(ty.parts()).map(|(field, part)| retyped(field, type_with_ids(part)));
            DataType::Map(retyped(&entry, DataType::Struct(parts.collect())), sorted)
        }
        (_, plain) => plain,
    }
}

/// Applies `change` to each field, and then to the members of the structs in it.
pub fn map_fields(fields: &[Field], change: &mut dyn FnMut(Field) -> Field) -> Vec<Field> {
    let map_field = |field: &Field| {
        let changed = change(field.clone());
        changed.with_type(map_members(&changed.ty, change))
    };
    fields.iter().map(map_field).collect()
}

fn map_members(ty: &Type, change: &mut dyn FnMut(Field) -> Field) -> Type {
    match ty {
        Type::Struct(members) => Type::Struct(map_fields(members, change).into()),
        _ => ty.with_parts(ty.parts().into_iter().map(|part| map_members(part, change)).collect()),
    }
}
