//! The Spark types of a file's columns, and the merging of several files' schemas.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Fields};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor};
use serde_json::Value as Json;

use super::fault;
use super::footer::Footer;
use super::variant;
use crate::error::{Class, Error, Result};
use crate::formats::catalyst::catalyst_type;
use crate::hash::HashSet;
use crate::name::Name;
use crate::storage::DataFile;
use crate::types::{Decimal, Field, IntervalRange, IntervalUnit, Type};

/// The note in which Spark records its own types.
const SPARK_SCHEMA: &str = "org.apache.spark.sql.parquet.row.metadata";

/// The Arrow types to decode to. Like Spark, this takes no notice of an embedded Arrow schema.
pub fn stored_columns(schema: &SchemaDescriptor) -> Result<Fields> {
    let arrow = parquet_to_arrow_schema(schema, None).map_err(fault)?;
    let mut leaves = schema.columns().iter();
    let columns = arrow.fields().iter().map(|field| with_preferred_type(field, &mut leaves));
    Ok(variant::marked(columns.collect(), schema))
}

fn with_preferred_type(field: &FieldRef, leaves: &mut std::slice::Iter<'_, ColumnDescPtr>) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::List(element) => DataType::List(with_preferred_type(element, leaves)),
        DataType::Map(entry, sorted) => DataType::Map(with_preferred_type(entry, leaves), *sorted),
        DataType::Struct(members) => {
            DataType::Struct(members.iter().map(|member| with_preferred_type(member, leaves)).collect())
        }
        other => match (other, leaves.next()) {
            // As nanoseconds, it would wrap around outside the years 1677 to 2262.
            (_, Some(leaf)) if leaf.physical_type() == Physical::INT96 => Type::Timestamp.to_arrow(),
            (_, Some(leaf)) if leaf.converted_type() == ConvertedType::ENUM => DataType::Utf8View,
            (DataType::Utf8, _) => DataType::Utf8View,
            (DataType::Binary, _) => DataType::BinaryView,
            _ => other.clone(),
        },
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

pub fn leaf_count(stored: &DataType) -> usize {
    match stored {
        DataType::List(inner) | DataType::Map(inner, _) => leaf_count(inner.data_type()),
        DataType::Struct(members) => members.iter().map(|member| leaf_count(member.data_type())).sum(),
        _ => 1,
    }
}

/// The Spark type that holds every value of a stored type, if there is one.
pub fn spark_type(stored: &DataType, binary_as_string: bool) -> Option<Type> {
    let inner = |field: &FieldRef| spark_type(field.data_type(), binary_as_string);
    Some(match stored {
        DataType::Boolean => Type::Boolean,
        DataType::Int8 => Type::TinyInt,
        DataType::Int16 | DataType::UInt8 => Type::SmallInt,
        DataType::Int32 | DataType::UInt16 | DataType::Null => Type::Int,
        DataType::Int64 | DataType::UInt32 => Type::BigInt,
        DataType::UInt64 => Type::decimal(20, 0),
        DataType::Float16 | DataType::Float32 => Type::Float,
        DataType::Float64 => Type::Double,
        DataType::Decimal128(precision, scale) | DataType::Decimal256(precision, scale)
            if *precision <= Decimal::MAX_PRECISION =>
        {
            Type::decimal(*precision, u8::try_from(*scale).ok()?)
        }
        DataType::Utf8View => Type::String,
        DataType::BinaryView if binary_as_string => Type::String,
        DataType::BinaryView | DataType::FixedSizeBinary(_) => Type::Binary,
        DataType::Date32 => Type::Date,
        DataType::Timestamp(_, Some(_)) => Type::Timestamp,
        DataType::Timestamp(_, None) => Type::TimestampNtz,
        DataType::Time32(_) | DataType::Time64(_) => {
            Type::DayTime(IntervalRange { start: IntervalUnit::Hour, end: IntervalUnit::Second })
        }
        DataType::List(element) => Type::array(inner(element)?),
        DataType::Map(entry, _) => match inner(entry)? {
            Type::Struct(entry) => Type::map(entry[0].ty.clone(), entry[1].ty.clone()),
            _ => return None,
        },
        DataType::Struct(members) if variant::is_marked(members) => Type::Variant,
        DataType::Struct(members) => Type::Struct(
            members
                .iter()
                .map(|member| Some(Field::new(member.name().as_str(), inner(member)?)))
                .collect::<Option<_>>()?,
        ),
        _ => return None,
    })
}

/// The columns of one file.
pub fn infer(footer: &Footer, binary_as_string: bool, is_case_sensitive: bool) -> Result<Vec<Field>> {
    let path = &footer.file;
    let mut names = HashSet::default();
    let field = |column: &FieldRef| {
        let name = column.name();
        let stored = column.data_type();
        if !names.insert(Name::from(name.as_str())) && !is_case_sensitive {
            return Err(Error::new(
                Class::COLUMN_ALREADY_EXISTS,
                format!("{path} has two columns named `{name}`"),
            ));
        }
        let ty = spark_type(stored, binary_as_string).ok_or_else(|| {
            Error::new(
                Class::PARQUET_TYPE_ILLEGAL,
                format!("no SQL type holds `{name}` of {path}, a {stored}"),
            )
            .with_hint("declare the other columns to read those")
        })?;
        Ok(Field::new(name.as_str(), ty))
    };
    let fields: Vec<Field> = footer.columns.iter().map(field).collect::<Result<_>>()?;
    let says_more = |json: &&str| {
        ["\"interval ", "\"void\"", "\"binary\"", "\"variant\""].iter().any(|name| json.contains(name))
    };
    let noted = footer.note(SPARK_SCHEMA).filter(says_more);
    Ok(match noted.and_then(|json| serde_json::from_str(json).ok()) {
        Some(noted) => noted_members(&fields, &noted),
        None => fields,
    })
}

fn noted_members(members: &[Field], noted: &Json) -> Vec<Field> {
    let member = |(index, member): (usize, &Field)| {
        Field::new(member.name.clone(), noted_type(&member.ty, &noted["fields"][index]["type"]))
    };
    members.iter().enumerate().map(member).collect()
}

/// Only Spark's note tells intervals and VOID from integers, and Spark 4.0's variants from structs.
/// It overrules `binaryAsString`.
fn noted_type(ty: &Type, noted: &Json) -> Type {
    match (ty, noted.as_str().and_then(|name| catalyst_type(name, ty))) {
        (Type::Int, _) if noted == "void" => Type::Void,
        (Type::String, _) if noted == "binary" => Type::Binary,
        (Type::Struct(_), _) if noted == "variant" => Type::Variant,
        (_, Some(interval)) if interval.is_ansi_interval() => interval,
        (Type::Array(element), _) => Type::array(noted_type(element, &noted["elementType"])),
        (Type::Map(key, value), _) => {
            Type::map(noted_type(key, &noted["keyType"]), noted_type(value, &noted["valueType"]))
        }
        (Type::Struct(members), _) => Type::Struct(noted_members(members, noted).into()),
        _ => ty.clone(),
    }
}

/// `merged`, followed by those of a further file's `fields` that it lacks.
///
/// Spark refuses numbers that differ in width. If `widens`, they get the wider type.
pub fn merge(mut merged: Vec<Field>, fields: &[Field], file: &DataFile, widens: bool) -> Result<Vec<Field>> {
    if merged == fields {
        return Ok(merged);
    }
    for field in fields {
        match merged.iter_mut().find(|known| known.name == field.name) {
            Some(known) => known.ty = merge_types(&known.ty, &field.ty, &field.name, file, widens)?,
            None => merged.push(field.clone()),
        }
    }
    Ok(merged)
}

fn merge_types(known: &Type, ty: &Type, name: &str, file: &DataFile, widens: bool) -> Result<Type> {
    let inner = |known, ty| merge_types(known, ty, name, file, widens);
    Ok(match (known, ty) {
        _ if known == ty => ty.clone(),
        (Type::Void, other) | (other, Type::Void) => other.clone(),
        (Type::Array(known), Type::Array(element)) => Type::array(inner(known, element)?),
        (Type::Map(known_key, known_value), Type::Map(key, value)) => {
            Type::map(inner(known_key, key)?, inner(known_value, value)?)
        }
        (Type::Struct(known), Type::Struct(members)) => {
            Type::Struct(merge(known.to_vec(), members, file, widens)?.into())
        }
        (Type::Decimal(a), Type::Decimal(b)) if a.scale == b.scale => {
            Type::decimal(a.precision.max(b.precision), a.scale)
        }
        _ if widens && (known.is_integer() && ty.is_integer() || known.is_floating() && ty.is_floating()) => {
            std::cmp::max_by_key(known, ty, |ty| ty.to_arrow().primitive_width()).clone()
        }
        _ => {
            let message =
                format!("`{name}` is {ty} in {}, but {known} in the files before it", file.location);
            return Err(Error::new(Class::CANNOT_MERGE_SCHEMAS, message)
                .with_hint("declare the columns, with types wide enough for every file"));
        }
    })
}
