//! Turns JSON into values of a given type and back.

use super::{arguments, schema};
use crate::error::Result;
use crate::formats::text::Mode;
use crate::formats::text::json::{Json, Writer};
use crate::functions::{Body, Call, Function, Properties, Scalar};
use crate::types::Type;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["from_json"],
        usage: "from_json(json, schema[, options])",
        doc: "Reads JSON as a struct, an array, a map or a variant. What does not fit the schema is NULL.",
        example: (
            r#"SELECT from_json('{"id": 22, "age": "old"}', 'id INT, age DOUBLE')"#,
            r#"{"id":22,"age":null}"#,
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(from_json),
    },
    Function {
        names: &["to_json"],
        usage: "to_json(value[, options])",
        doc: "Writes a struct, an array, a map or a variant as JSON, leaving out the members of structs that are NULL.",
        example: (
            "SELECT to_json(named_struct('boats', array(101, 104), 'age', NULL))",
            r#"{"boats":[101,104]}"#,
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(to_json),
    },
    Function {
        names: &["schema_of_json"],
        usage: "schema_of_json(json[, options])",
        doc: "The schema that is inferred from a constant JSON value.",
        example: (r#"SELECT schema_of_json('{"ages": [35, 55.5]}')"#, "STRUCT<ages: ARRAY<DOUBLE>>"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(schema_of_json),
    },
];

fn from_json(call: &mut Call) -> Result<Scalar> {
    let options = arguments::options(call, 2)?;
    let ty = arguments::schema(call)?;
    arguments::expect_string(call, 0)?;
    check_nested(call, &ty)?;
    if ty.contains(&|ty| matches!(ty, Type::Map(key, _) if **key != Type::String)) {
        return Err(
            call.mismatch("INVALID_JSON_MAP_KEY_TYPE", format!("needs string keys in the maps of {ty}"))
        );
    }
    if matches!(ty, Type::Map(..)) {
        call.label = Some(|_, _| "entries".to_owned());
    }
    let json = Json::for_strings(&ty, &options, call.semantics)?;
    arguments::warn_of_unknown(&options);
    arguments::check_mode(call, json.mode())?;
    let can_fail = json.mode() == Mode::FailFast;
    let scalar = Scalar::new(ty, move |args| {
        arguments::read_strings(args, &|texts| json.read_strings(texts, args.returns))
    });
    Ok(Scalar { can_fail, ..scalar.strict() })
}

fn to_json(call: &mut Call) -> Result<Scalar> {
    let writer = Writer::new(&arguments::options(call, 1)?, call.semantics)?;
    if call.ty(0) != Type::Void {
        check_nested(call, &call.ty(0))?;
    }
    let scalar = Scalar::new(Type::String, move |args| {
        let values = args.array(0)?;
        Ok(arguments::print_rows(&values, &writer.printer(&values, &args.types[0])))
    });
    Ok(scalar.strict().infallible())
}

fn schema_of_json(call: &mut Call) -> Result<Scalar> {
    let json = Json::for_strings(&Type::Void, &arguments::options(call, 1)?, call.semantics)?;
    let sql = schema::to_sql(&json.infer_string(&arguments::sample(call)?)?);
    Ok(Scalar::new(Type::String, move |args| args.map(|_: &str| sql.as_str())).infallible())
}

fn check_nested(call: &Call, ty: &Type) -> Result<()> {
    if ty.is_nested() || *ty == Type::Variant {
        return Ok(());
    }
    Err(call
        .mismatch("INVALID_JSON_SCHEMA", format!("needs a struct, an array, a map or a variant, not {ty}")))
}
