//! Turns XML elements into structs and back.

use std::sync::Arc;

use arrow::array::{Array, StringViewBuilder};

use super::{arguments, schema};
use crate::error::Result;
use crate::formats::text::Mode;
use crate::formats::text::xml::{Writer, Xml};
use crate::functions::{Body, Call, Function, Properties, Scalar};
use crate::types::Type;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["from_xml"],
        usage: "from_xml(xml, schema[, options])",
        doc: "Reads an XML element as a struct or a variant. An attribute is the member named `_` and its name.",
        example: (
            r#"SELECT from_xml('<boat id="101"><color>blue</color></boat>', '_id INT, color STRING')"#,
            r#"{"_id":101,"color":"blue"}"#,
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(from_xml),
    },
    Function {
        names: &["to_xml"],
        usage: "to_xml(struct[, options])",
        doc: "Writes a struct or a variant as an XML element.",
        example: (
            "SELECT to_xml(named_struct('_id', 101, '_VALUE', 'Marine'), map('rowTag', 'boat'))",
            r#"<boat id="101">Marine</boat>"#,
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(to_xml),
    },
    Function {
        names: &["schema_of_xml"],
        usage: "schema_of_xml(xml[, options])",
        doc: "The schema that is inferred from a constant XML element.",
        example: (
            "SELECT schema_of_xml('<crew><age>35</age><age>55.5</age></crew>')",
            "STRUCT<age: ARRAY<DOUBLE>>",
        ),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(schema_of_xml),
    },
];

fn from_xml(call: &mut Call) -> Result<Scalar> {
    let options = arguments::options(call, 2)?;
    let ty = arguments::schema(call)?;
    arguments::expect_string(call, 0)?;
    if !matches!(ty, Type::Struct(_) | Type::Variant) {
        return Err(call.mismatch("INVALID_XML_SCHEMA", format!("needs a struct or a variant, not {ty}")));
    }
    if ty.contains(&|ty| matches!(ty, Type::Map(key, _) if **key != Type::String)) {
        return Err(
            call.mismatch("INVALID_XML_MAP_KEY_TYPE", format!("needs string keys in the maps of {ty}"))
        );
    }
    let xml = Xml::for_strings(&ty, &options, call.semantics)?;
    arguments::warn_of_unknown(&options);
    arguments::check_mode(call, xml.mode())?;
    let can_fail = xml.mode() == Mode::FailFast;
    let scalar = Scalar::new(ty, move |args| {
        arguments::read_strings(args, &|texts| xml.read_strings(texts, args.returns))
    });
    Ok(Scalar { can_fail, ..scalar.strict() })
}

fn to_xml(call: &mut Call) -> Result<Scalar> {
    let writer = Writer::new(&arguments::options(call, 1)?, call.semantics)?;
    let is_interval = |ty: &Type| ty.is_ansi_interval() || *ty == Type::CalendarInterval;
    if !matches!(call.ty(0), Type::Struct(_) | Type::Variant | Type::Void)
        || call.ty(0).contains(&is_interval)
    {
        return Err(call.wrong_type(0, "a struct without intervals, or a variant,"));
    }
    let scalar = Scalar::new(Type::String, move |args| {
        let values = args.array(0)?;
        let (mut texts, mut text) = (StringViewBuilder::with_capacity(values.len()), String::new());
        for row in 0..values.len() {
            if arrays::is_null(&values, row) {
                texts.append_null();
                continue;
            }
            text.clear();
            writer.write(&mut text, &values, row, &args.types[0], 0)?;
            text.extend(writer.is_compact().then_some('\n'));
            texts.append_value(&text);
        }
        Ok(Arc::new(texts.finish()))
    });
    Ok(scalar.strict())
}

fn schema_of_xml(call: &mut Call) -> Result<Scalar> {
    let xml = Xml::for_strings(&Type::Void, &arguments::options(call, 1)?, call.semantics)?;
    arguments::check_mode(call, xml.mode())?;
    let sql = schema::to_sql(&xml.infer_string(&arguments::sample(call)?)?);
    Ok(Scalar::new(Type::String, move |args| args.map(|_: &str| sql.as_str())).infallible())
}
