//! Encodes the values of a column by an Avro schema.

use arrow::array::{Array, AsArray};

use super::Schema;
use super::input::{write_bytes, write_long};
use super::resolve::Matching;
use super::schema::RecordField;
use crate::error::{Class, Error, Result};
use crate::types::{Field, Type};
use crate::vector::arrays::{self, native};

/// Appends the bytes of one row of an array.
pub type Encoder<'a> = Box<dyn Fn(&mut Vec<u8>, usize) -> Result<()> + 'a>;

fn always<'a>(write: impl Fn(&mut Vec<u8>, usize) + 'a) -> Encoder<'a> {
    Box::new(move |out, row| {
        write(out, row);
        Ok(())
    })
}

fn unfit(message: String) -> Error {
    Error::new(Class::INVALID_SCHEMA, message)
}

/// Fails if `schema` cannot hold values of `ty`.
pub fn encoder<'a>(
    array: &'a dyn Array,
    ty: &Type,
    schema: &'a Schema,
    matching: Matching,
) -> Result<Encoder<'a>> {
    let write = if *ty == Type::Void { always(|_, _| {}) } else { branch(array, ty, schema, matching)? };
    let Some(nulls) = arrays::nulls(array) else { return Ok(write) };
    let null = null_bytes(schema);
    Ok(Box::new(move |out, row| {
        if nulls.is_valid(row) {
            return write(out, row);
        }
        let refusal = || {
            Error::new(
                Class::AVRO_CANNOT_WRITE_NULL_FIELD,
                "a value is NULL where the Avro schema allows none",
            )
        };
        out.extend(null.as_ref().ok_or_else(refusal)?);
        Ok(())
    }))
}

fn null_bytes(schema: &Schema) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Schema::Union(branches) = schema {
        write_long(&mut bytes, branches.iter().position(Schema::is_nullable)? as i64);
    }
    schema.is_nullable().then_some(bytes)
}

/// For values that are not NULL: chooses the branch, if the schema is a union.
fn branch<'a>(
    array: &'a dyn Array,
    ty: &Type,
    schema: &'a Schema,
    matching: Matching,
) -> Result<Encoder<'a>> {
    if !matches!(schema, Schema::Union(_)) {
        return value(array, ty, schema, matching);
    }
    let tagged = |position: usize, write: Encoder<'a>| -> Encoder<'a> {
        Box::new(move |out, row| {
            write_long(out, position as i64);
            write(out, row)
        })
    };
    let branches = schema.branches();
    if let Type::Struct(members) = ty
        && branches.len() > 1
        && branches.len() == members.len()
    {
        let parts = array.as_struct().columns().iter().zip(members.iter()).zip(branches);
        let parts = parts.map(|((values, member), (position, branch))| {
            Ok((values, tagged(position, encoder(values, &member.ty, branch, matching)?)))
        });
        let (parts, null) = (parts.collect::<Result<Vec<_>>>()?, null_bytes(schema));
        return Ok(Box::new(move |out, row| {
            match parts.iter().find(|(values, _)| !arrays::is_null(values, row)) {
                Some((_, write)) => write(out, row),
                None => {
                    out.extend(
                        null.as_ref()
                            .ok_or_else(|| unfit("all members for an Avro union are NULL".to_owned()))?,
                    );
                    Ok(())
                }
            }
        }));
    }
    let mut refusal = unfit(format!("{ty} cannot be written as Avro's null"));
    for (position, branch) in branches {
        match value(array, ty, branch, matching) {
            Ok(write) => return Ok(tagged(position, write)),
            Err(error) => refusal = error,
        }
    }
    Err(refusal)
}

fn value<'a>(array: &'a dyn Array, ty: &Type, schema: &'a Schema, matching: Matching) -> Result<Encoder<'a>> {
    fn integers<'a, T: Copy + Into<i64>>(values: &'a [T], factor: i64) -> Encoder<'a> {
        always(move |out, row| write_long(out, values[row].into().div_euclid(factor)))
    }
    let factor = |stored: &Type, factor: i64| if *stored == Type::BigInt { 1000 } else { factor };
    Ok(match (ty, schema) {
        (Type::Boolean, Schema::Boolean) => always(|out, row| out.push(array.as_boolean().value(row).into())),
        (Type::TinyInt, Schema::Integer { is_long: false, .. }) => integers(native::<i8>(array), 1),
        (Type::SmallInt, Schema::Integer { is_long: false, .. }) => integers(native::<i16>(array), 1),
        (Type::Int | Type::Date | Type::YearMonth(_), Schema::Integer { is_long: false, .. }) => {
            integers(native::<i32>(array), 1)
        }
        (Type::BigInt | Type::DayTime(_), Schema::Integer { is_long: true, .. }) => {
            integers(native::<i64>(array), 1)
        }
        (
            Type::Timestamp | Type::TimestampNtz,
            Schema::Integer { is_long: true, ty: stored, factor: given },
        ) if stored == ty || *stored == Type::BigInt => {
            integers(native::<i64>(array), factor(stored, *given))
        }
        (Type::Float, Schema::Float) => {
            always(|out, row| out.extend(native::<f32>(array)[row].to_le_bytes()))
        }
        (Type::Double, Schema::Double) => {
            always(|out, row| out.extend(native::<f64>(array)[row].to_le_bytes()))
        }
        (Type::String, Schema::String) => {
            let strings = array.as_string_view();
            always(|out, row| write_bytes(out, strings.value(row).as_bytes()))
        }
        (Type::String, Schema::Enum(symbols)) => Box::new(move |out, row| {
            let text = array.as_string_view().value(row);
            let position = symbols.iter().position(|symbol| symbol == text);
            write_long(
                out,
                position.ok_or_else(|| unfit(format!("'{text}' is no symbol of the Avro enum")))? as i64,
            );
            Ok(())
        }),
        (Type::Binary, Schema::Bytes { size, .. }) => {
            Box::new(move |out, row| sized(out, array.as_binary_view().value(row), *size))
        }
        (&Type::Decimal(decimal), Schema::Bytes { size, decimal: Some(stored) }) if decimal == *stored => {
            Box::new(move |out, row| {
                let value: i128 =
                    if decimal.is_narrow() { native::<i64>(array)[row].into() } else { native(array)[row] };
                let least = (128 - (value ^ value >> 127).leading_zeros() as usize) / 8 + 1;
                let length = size.unwrap_or(least).max(least);
                let mut bytes = vec![(value >> 127) as u8; length.saturating_sub(16)];
                bytes.extend(&value.to_be_bytes()[16 - length.min(16)..]);
                sized(out, &bytes, *size)
            })
        }
        (Type::Array(element), Schema::Array(items)) => {
            let lists = array.as_list::<i32>();
            blocks(lists.value_offsets(), encoder(lists.values(), element, items, matching)?)
        }
        (Type::Map(key, value), Schema::Map(values)) if **key == Type::String => {
            let maps = array.as_map();
            let write = encoder(maps.values(), value, values, matching)?;
            let entry = move |out: &mut Vec<u8>, entry| {
                write_bytes(out, maps.keys().as_string_view().value(entry).as_bytes());
                write(out, entry)
            };
            blocks(maps.value_offsets(), Box::new(entry))
        }
        (Type::Struct(members), Schema::Record(fields)) => record(array, members, fields, matching)?,
        _ => return Err(unfit(format!("{ty} cannot be written as Avro's {}", schema.spark_type()))),
    })
}

fn sized(out: &mut Vec<u8>, bytes: &[u8], size: Option<usize>) -> Result<()> {
    match size {
        None => write_bytes(out, bytes),
        Some(size) if size == bytes.len() => out.extend(bytes),
        Some(size) => {
            return Err(unfit(format!("{} bytes cannot be written as an Avro fixed of {size}", bytes.len())));
        }
    }
    Ok(())
}

fn blocks<'a>(offsets: &'a [i32], item: Encoder<'a>) -> Encoder<'a> {
    Box::new(move |out, row| {
        let mut items = offsets[row] as usize..offsets[row + 1] as usize;
        if !items.is_empty() {
            write_long(out, items.len() as i64);
            items.try_for_each(|position| item(out, position))?;
        }
        write_long(out, 0);
        Ok(())
    })
}

fn record<'a>(
    array: &'a dyn Array,
    members: &[Field],
    fields: &'a [RecordField],
    matching: Matching,
) -> Result<Encoder<'a>> {
    let mut is_written = vec![false; members.len()];
    let mut writers = Vec::new();
    for (position, field) in fields.iter().enumerate() {
        let found = matching.find(position, &field.name, members.iter().map(|member| member.name.as_str()));
        writers.push(match (found, null_bytes(&field.schema)) {
            (Some(member), _) => {
                is_written[member] = true;
                encoder(array.as_struct().column(member), &members[member].ty, &field.schema, matching)
                    .map_err(|error| unfit(format!("in `{}`, {}", field.name, error.message())))?
            }
            (None, Some(null)) => always(move |out, _| out.extend(&null)),
            (None, None) => {
                return Err(unfit(format!("there is no value for the Avro field `{}`", field.name)));
            }
        });
    }
    if let Some(lost) = is_written.iter().position(|is_written| !is_written) {
        return Err(unfit(format!("the Avro schema has no field for `{}`", members[lost].name)));
    }
    Ok(Box::new(move |out, row| writers.iter().try_for_each(|write| write(out, row))))
}
