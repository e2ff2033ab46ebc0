//! Turns single Avro values into SQL values and back.

use arrow::array::AsArray;

use super::{arguments, schema};
use crate::error::Result;
use crate::formats::Options;
use crate::formats::avro::{Schema, ValueReader, ValueWriter, given_schema};
use crate::functions::{Body, Call, Function, Properties, Scalar};
use crate::types::Type;
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["from_avro"],
        usage: "from_avro(bytes, schema[, options])",
        doc: "Reads a value that was written by an Avro schema, which is given as JSON.",
        example: (r#"SELECT from_avro(X'04020400', '{"type": "array", "items": "int"}', map())"#, "[1,2]"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(from_avro),
    },
    Function {
        names: &["to_avro"],
        usage: "to_avro(value[, schema])",
        doc: "Writes a value in Avro's binary encoding, by the given schema or that of its type.",
        example: ("SELECT hex(to_avro(named_struct('id', 22, 'boat', 'Oar')))", "2C064F6172"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(to_avro),
    },
    Function {
        names: &["schema_of_avro"],
        usage: "schema_of_avro(schema[, options])",
        doc: "The type that an Avro schema is read as.",
        example: (
            r#"SELECT schema_of_avro('["int", "string"]', map())"#,
            "STRUCT<member0: INT, member1: STRING>",
        ),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(schema_of_avro),
    },
];

/// Here an empty `map()` will do, though it has no strings in it.
fn options(call: &mut Call, required: usize) -> Result<Options> {
    if call.count() > required && call.ty(required) == Type::map(Type::Void, Type::Void) {
        call.args.cast(required, &Type::map(Type::String, Type::String))?;
    }
    arguments::options(call, required)
}

/// The schema that an argument spells, unless it is NULL or empty.
fn optional_schema(call: &mut Call, index: usize) -> Result<Option<Schema>> {
    arguments::expect_string(call, index)?;
    call.require_constant(index)?.as_str().filter(|text| !text.is_empty()).map(Schema::parse).transpose()
}

fn required_schema(call: &mut Call, index: usize) -> Result<Schema> {
    optional_schema(call, index)?.ok_or_else(|| call.mismatch("UNEXPECTED_NULL", "needs an Avro schema"))
}

fn from_avro(call: &mut Call) -> Result<Scalar> {
    let options = options(call, 2)?;
    call.coerce(0, &Type::Binary)?;
    let reader = ValueReader::new(&required_schema(call, 1)?, &options)?;
    arguments::warn_of_unknown(&options);
    arguments::check_mode(call, reader.mode)?;
    Ok(Scalar::new(reader.ty.clone(), move |args| reader.read(args.array(0)?.as_binary_view())))
}

fn to_avro(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    call.label = Some(|name, args| format!("{name}({})", args[0]));
    call.default(1, Value::from(""), Type::String);
    let writer = ValueWriter::new(call.ty(0), call.args.is_nullable(0), optional_schema(call, 1)?)?;
    Ok(Scalar::new(Type::Binary, move |args| writer.write(&args.array(0)?)))
}

fn schema_of_avro(call: &mut Call) -> Result<Scalar> {
    let options = options(call, 1)?;
    let written = required_schema(call, 0)?;
    let sql = schema::to_sql(&given_schema(&options)?.unwrap_or(written).spark_type());
    Ok(Scalar::new(Type::String, move |args| args.map(|_: &str| sql.as_str())).infallible())
}
