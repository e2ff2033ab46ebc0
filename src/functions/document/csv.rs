//! Turns CSV records into structs and back.

use super::{arguments, schema};
use crate::error::{Class, Error, Result};
use crate::formats::text::Mode;
use crate::formats::text::csv::{Csv, Writer};
use crate::functions::{Body, Call, Function, Nulls, Properties, Scalar};
use crate::types::Type;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["from_csv"],
        usage: "from_csv(csv, schema[, options])",
        doc: "Reads a CSV record as a struct. A field that does not fit its type is NULL.",
        example: (
            "SELECT from_csv('22;Marine', 'id INT, boat STRING', map('sep', ';'))",
            r#"{"id":22,"boat":"Marine"}"#,
        ),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])),
        body: Body::Scalar(from_csv),
    },
    Function {
        names: &["to_csv"],
        usage: "to_csv(struct[, options])",
        doc: "Writes a struct as a CSV record.",
        example: ("SELECT to_csv(struct(22, 'red, mostly'))", r#"22,"red, mostly""#),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(to_csv),
    },
    Function {
        names: &["schema_of_csv"],
        usage: "schema_of_csv(csv[, options])",
        doc: "The schema that is inferred from a constant CSV record.",
        example: ("SELECT schema_of_csv('45.5,1998-10-10')", "STRUCT<_c0: DOUBLE, _c1: DATE>"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(schema_of_csv),
    },
];

fn from_csv(call: &mut Call) -> Result<Scalar> {
    let options = arguments::options(call, 2)?;
    let ty = arguments::schema(call)?;
    let Type::Struct(fields) = &ty else {
        let message = format!("the schema of `{}` must be a struct, not {ty}", call.name);
        return Err(Error::new(Class::INVALID_SCHEMA, message).with_subclass("NON_STRUCT_TYPE"));
    };
    arguments::expect_string(call, 0)?;
    if let Some(field) = fields.iter().find(|field| field.ty.is_nested() || field.ty == Type::Variant) {
        return Err(Error::new(Class::UNSUPPORTED_DATATYPE, format!("CSV cannot be read as {}", field.ty)));
    }
    let csv = Csv::for_strings(fields, &options, call.semantics)?;
    arguments::warn_of_unknown(&options);
    arguments::check_mode(call, csv.mode())?;
    let can_fail = csv.mode() == Mode::FailFast;
    let data_type = ty.to_arrow();
    let scalar = Scalar::new(ty, move |args| {
        arguments::read_strings(args, &|texts| {
            arrays::structure(csv.read_strings(texts)?, None, texts.len(), &data_type)
        })
    });
    Ok(Scalar { can_fail, ..scalar.strict() })
}

fn to_csv(call: &mut Call) -> Result<Scalar> {
    let writer = Writer::new(&arguments::options(call, 1)?, call.semantics)?;
    let fields = match call.ty(0) {
        Type::Struct(fields) if !call.ty(0).contains(&|ty| *ty == Type::Variant) => fields,
        Type::Void => [].into(),
        other => {
            return Err(call.mismatch(
                "UNSUPPORTED_INPUT_TYPE",
                format!("needs a struct without variants, not {other}"),
            ));
        }
    };
    call.args.cast(0, &Type::Struct(fields.clone()))?;
    let scalar = Scalar::new(Type::String, move |args| {
        let rows = args.array(0)?;
        Ok(arguments::print_rows(&rows, &writer.printer(&rows, &fields)))
    });
    Ok(scalar.strict().infallible())
}

fn schema_of_csv(call: &mut Call) -> Result<Scalar> {
    let csv = Csv::for_strings(&[], &arguments::options(call, 1)?, call.semantics)?;
    let sql = schema::to_sql(&Type::Struct(csv.infer_string(&arguments::sample(call)?).into()));
    Ok(Scalar::new(Type::String, move |args| args.map(|_: &str| sql.as_str())).infallible())
}
