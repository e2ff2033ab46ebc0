//! Decodes Avro values into columns.

use super::Schema;
use super::builder::{Builder, Values};
use super::input::{Input, Malformed};
use crate::types::text::bytes_as_string;
use crate::types::{Decimal, decimal};

/// How a value that was written by one schema becomes a value of one type.
pub enum Decoder {
    Null,
    Boolean,
    /// The value times `factor` must fit so many bits.
    Integer {
        factor: i64,
        bits: u32,
    },
    Float,
    Double,
    Bytes {
        size: Option<usize>,
    },
    Decimal {
        size: Option<usize>,
        scale: u8,
        to: Decimal,
    },
    Enum(Vec<String>),
    /// An array's elements, or a map's entries as records.
    List(Box<Decoder>),
    Record(Vec<Step>),
    Union(Vec<Decoder>),
}

/// One step in reading a record.
pub enum Step {
    Skip(Schema),
    /// Reads the next field into this member.
    Read(usize, Decoder),
    /// Gives this member, which the record lacks, the value that these bytes encode.
    Supply(usize, Decoder, Vec<u8>),
}

impl Decoder {
    /// Adds one value to `builder`, which is for the type that the decoder was made for.
    pub fn decode(&self, input: &mut Input<'_>, builder: &mut Builder) -> Result<(), Malformed> {
        match (self, &mut builder.values) {
            (Self::Union(branches), _) => return input.choose(branches)?.decode(input, builder),
            (Self::Null, _) => {
                builder.push_null();
                return Ok(());
            }
            (Self::Boolean, Values::Integers(values)) => values.push(input.take(1)?[0].into()),
            (Self::Integer { factor, bits }, Values::Integers(values)) => {
                let value =
                    input.long()?.checked_mul(*factor).filter(|value| matches!(value >> (bits - 1), 0 | -1));
                values.push(value.ok_or("a number is too large for its column")?);
            }
            (Self::Integer { .. }, Values::Floats(values)) => values.push(input.long()? as f64),
            (Self::Float, Values::Floats(values)) => values.push(f32::from_le_bytes(input.array()?).into()),
            (Self::Double, Values::Floats(values)) => values.push(f64::from_le_bytes(input.array()?)),
            (Self::Bytes { size }, Values::Strings(values)) => {
                values.append_value(bytes_as_string(input.bytes(*size)?))
            }
            (Self::Bytes { size }, Values::Binaries(values)) => values.append_value(input.bytes(*size)?),
            (Self::Enum(symbols), Values::Strings(values)) => values.append_value(input.choose(symbols)?),
            (Self::Decimal { size, scale, to }, Values::Decimals(values)) => {
                let value =
                    unscaled(input.bytes(*size)?).and_then(|value| decimal::rescale(value, *scale, *to));
                values.push(
                    value.filter(|&value| to.holds(value)).ok_or("a decimal is too large for its column")?,
                );
            }
            (Self::List(item), Values::Lists { lengths, items }) => {
                let before = items.len();
                input.items(|input| item.decode(input, items))?;
                lengths.push(items.len() - before);
            }
            (Self::Record(steps), Values::Structs(members)) => {
                for step in steps {
                    match step {
                        Step::Skip(schema) => input.skip(schema)?,
                        Step::Read(member, decoder) => decoder.decode(input, &mut members[*member])?,
                        Step::Supply(member, decoder, bytes) => {
                            decoder.decode(&mut Input(bytes), &mut members[*member])?
                        }
                    }
                }
            }
            _ => unreachable!("a decoder is made for the type of its builder"),
        }
        builder.nulls.append_non_null();
        Ok(())
    }
}

/// A number in two's complement, its highest byte first.
fn unscaled(bytes: &[u8]) -> Option<i128> {
    let sign = if bytes.first().is_some_and(|&first| first >= 0x80) { -1 } else { 0 };
    bytes.iter().try_fold(sign, |value: i128, &byte| Some(value.checked_mul(256)? | i128::from(byte)))
}
