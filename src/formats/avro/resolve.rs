//! Fits the schema that values were written by to the type that they are read as.

use serde_json::Value as Json;

use super::decode::{Decoder, Step};
use super::input::{write_bytes, write_long};
use super::schema::{RecordField, Schema};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::name::Name;
use crate::types::time::MICROS_PER_DAY;
use crate::types::{Field, Type};

/// How the fields of a record are paired with the members of a struct.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Matching {
    ByName,
    ByPosition,
}

impl Matching {
    pub fn from_options(options: &Options) -> Result<Self> {
        Ok(if options.flag("positionalFieldMatching")? == Some(true) {
            Self::ByPosition
        } else {
            Self::ByName
        })
    }

    /// Where the one at `position` and called `name` is among `names`.
    pub fn find<'a>(
        self,
        position: usize,
        name: &str,
        names: impl Iterator<Item = &'a str> + Clone,
    ) -> Option<usize> {
        if self == Self::ByPosition {
            return (position < names.count()).then_some(position);
        }
        let folded = Name::from(name);
        let exact = names.clone().position(|known| known == name);
        exact.or_else(|| names.into_iter().position(|known| folded == known))
    }

    /// A decoder of `written` as `ty`. The schema `expected`, if any, supplies aliases and defaults.
    pub fn decoder(self, written: &Schema, expected: Option<&Schema>, ty: &Type) -> Result<Decoder> {
        let expected = expected.and_then(|expected| match expected.branches().as_slice() {
            [(_, only)] => Some(*only),
            _ => None,
        });
        let inner = match expected {
            Some(Schema::Array(inner) | Schema::Map(inner)) => Some(&**inner),
            _ => None,
        };
        Ok(match (written, ty) {
            (Schema::Null, _) => Decoder::Null,
            (Schema::Union(branches), _) => self.union(written, branches, expected, ty)?,
            (Schema::Boolean, Type::Boolean) => Decoder::Boolean,
            (Schema::Integer { ty: stored, factor, .. }, _)
                if let Some(factor) = integer_factor(stored, *factor, ty) =>
            {
                Decoder::Integer { factor, bits: 8 * ty.to_arrow().primitive_width().unwrap_or(8) as u32 }
            }
            (Schema::Float, Type::Float | Type::Double) => Decoder::Float,
            (Schema::Double, Type::Double) => Decoder::Double,
            (Schema::String, Type::String | Type::Binary) => Decoder::Bytes { size: None },
            (Schema::Bytes { size, .. }, Type::Binary)
            | (Schema::Bytes { size, decimal: None }, Type::String) => Decoder::Bytes { size: *size },
            (Schema::Bytes { size, decimal: Some(stored) }, Type::Decimal(to))
                if to.whole_digits() >= stored.whole_digits() =>
            {
                Decoder::Decimal { size: *size, scale: stored.scale, to: *to }
            }
            (Schema::Enum(symbols), Type::String) => Decoder::Enum(symbols.clone()),
            (Schema::Array(items), Type::Array(element)) => {
                Decoder::List(Box::new(self.decoder(items, inner, element)?))
            }
            (Schema::Map(values), Type::Map(key, value)) if **key == Type::String => {
                let key = Step::Read(0, Decoder::Bytes { size: None });
                Decoder::List(Box::new(Decoder::Record(vec![
                    key,
                    Step::Read(1, self.decoder(values, inner, value)?),
                ])))
            }
            (Schema::Record(fields), Type::Struct(members)) => {
                Decoder::Record(self.steps(fields, expected, members.iter().enumerate())?)
            }
            _ => return Err(incompatible(format!("Avro's {} cannot be read as {ty}", written.spark_type()))),
        })
    }

    fn union(
        self,
        union: &Schema,
        branches: &[Schema],
        expected: Option<&Schema>,
        ty: &Type,
    ) -> Result<Decoder> {
        let values = union.branches();
        let branch = |(position, branch): (usize, &Schema)| match (
            ty,
            values.iter().position(|&(at, _)| at == position),
        ) {
            // Each branch has a member of its own, and the others are NULL.
            (Type::Struct(members), Some(own)) if values.len() > 1 && values.len() == members.len() => {
                let step = |member| match member == own {
                    true => Ok(Step::Read(member, self.decoder(branch, None, &members[member].ty)?)),
                    false => Ok(Step::Supply(member, Decoder::Null, Vec::new())),
                };
                (0..members.len()).map(step).collect::<Result<_>>().map(Decoder::Record)
            }
            _ => self.decoder(branch, expected, ty),
        };
        branches.iter().enumerate().map(branch).collect::<Result<_>>().map(Decoder::Union)
    }

    /// How to read a record into `members`, each of which comes with its position in the whole struct.
    pub fn steps<'a>(
        self,
        fields: &[RecordField],
        expected: Option<&Schema>,
        members: impl Iterator<Item = (usize, &'a Field)>,
    ) -> Result<Vec<Step>> {
        let mut steps: Vec<Step> = fields.iter().map(|field| Step::Skip(field.schema.clone())).collect();
        for (index, (position, member)) in members.enumerate() {
            let find = |name: &str, among: &[RecordField]| {
                self.find(position, name, among.iter().map(|field| &*field.name))
            };
            let wanted = match expected {
                Some(Schema::Record(expected)) => find(&member.name, expected).map(|found| &expected[found]),
                _ => None,
            };
            let mut names = wanted.into_iter().flat_map(|wanted| &wanted.aliases);
            let found = find(&member.name, fields).or_else(|| names.find_map(|alias| find(alias, fields)));
            let ty = member.ty.without_lengths();
            let decoder = |written| {
                self.decoder(written, wanted.map(|wanted| &wanted.schema), &ty)
                    .map_err(|error| incompatible(format!("in `{}`, {}", member.name, error.message())))
            };
            match (found.filter(|&found| matches!(steps[found], Step::Skip(_))), wanted) {
                (Some(found), _) => steps[found] = Step::Read(index, decoder(&fields[found].schema)?),
                (None, Some(wanted)) => {
                    let mut bytes = Vec::new();
                    wanted
                        .default
                        .as_ref()
                        .and_then(|default| encode_default(default, &wanted.schema, &mut bytes))
                        .ok_or_else(|| {
                            incompatible(format!(
                                "the data has no field `{}`, and avroSchema has no default for it",
                                wanted.name
                            ))
                        })?;
                    steps.push(Step::Supply(index, decoder(&wanted.schema)?, bytes));
                }
                (None, None) => steps.push(Step::Supply(index, Decoder::Null, Vec::new())),
            }
        }
        Ok(steps)
    }
}

/// What a stored integer is multiplied by to be a `ty`, if it may be read as one.
fn integer_factor(stored: &Type, factor: i64, ty: &Type) -> Option<i64> {
    match (stored, ty) {
        (Type::Timestamp | Type::TimestampNtz, Type::Timestamp | Type::TimestampNtz) => Some(factor),
        // Before Avro had logical types, Spark wrote timestamps as plain milliseconds.
        (Type::BigInt, Type::Timestamp | Type::TimestampNtz) => Some(1000),
        (Type::Date, Type::TimestampNtz) => Some(MICROS_PER_DAY),
        (Type::Int | Type::Date, Type::Date)
        | (Type::Int | Type::YearMonth(_), Type::YearMonth(_))
        | (Type::BigInt | Type::DayTime(_), Type::DayTime(_) | Type::BigInt)
        | (Type::Timestamp | Type::TimestampNtz, Type::BigInt)
        | (Type::Date, Type::Int) => Some(1),
        (Type::Int, _) if ty.is_integer() => Some(1),
        (Type::Int | Type::BigInt, _) if ty.is_floating() => Some(1),
        _ => None,
    }
}

pub fn incompatible(message: String) -> Error {
    Error::new(Class::AVRO_INCOMPATIBLE_READ_TYPE, message)
}

/// Encodes the JSON that a schema gives as a field's default. `None` if it does not fit.
fn encode_default(default: &Json, schema: &Schema, out: &mut Vec<u8>) -> Option<()> {
    match schema {
        Schema::Null => default.as_null()?,
        Schema::Boolean => out.push(default.as_bool()?.into()),
        Schema::Integer { .. } => write_long(out, default.as_i64()?),
        Schema::Float => out.extend((default.as_f64()? as f32).to_le_bytes()),
        Schema::Double => out.extend(default.as_f64()?.to_le_bytes()),
        Schema::String => write_bytes(out, default.as_str()?.as_bytes()),
        Schema::Bytes { size, .. } => {
            let bytes: Vec<u8> = default.as_str()?.chars().map(|character| character as u8).collect();
            if size.is_some() { out.extend(bytes) } else { write_bytes(out, &bytes) }
        }
        Schema::Enum(symbols) => write_long(out, symbols.iter().position(|symbol| default == symbol)? as i64),
        Schema::Array(items) => {
            for item in default.as_array()? {
                write_long(out, 1);
                encode_default(item, items, out)?;
            }
            write_long(out, 0);
        }
        Schema::Map(values) => {
            for (key, value) in default.as_object()? {
                write_long(out, 1);
                write_bytes(out, key.as_bytes());
                encode_default(value, values, out)?;
            }
            write_long(out, 0);
        }
        Schema::Record(fields) => {
            for field in fields {
                encode_default(default.get(&field.name).or(field.default.as_ref())?, &field.schema, out)?;
            }
        }
        Schema::Union(branches) => {
            out.extend(branches.iter().enumerate().find_map(|(position, branch)| {
                let mut bytes = Vec::new();
                write_long(&mut bytes, position as i64);
                encode_default(default, branch, &mut bytes).map(|()| bytes)
            })?)
        }
    }
    Some(())
}
