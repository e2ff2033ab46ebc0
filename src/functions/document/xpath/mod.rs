//! Picks values out of XML with XPath 1.0.
//!
//! As in Spark, namespaces are not resolved: a name in a path matches that name under any prefix.

mod evaluate;
mod library;
mod parse;
mod tokens;

use arrow::array::AsArray;

use self::evaluate::{Answer, Evaluator};
use super::arguments;
use crate::error::{Class, Error, Result};
use crate::formats::text::xml::{Document, Kind, Purpose};
use crate::functions::{Body, Call, Function, Properties, Scalar};
use crate::types::Type;
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["xpath"],
        usage: "xpath(xml, path)",
        doc: "The values of the texts and attributes that an XPath finds. An element gives NULL.",
        example: (
            "SELECT xpath('<crew><name>Bob</name><name>Art</name></crew>', '//name/text()')",
            r#"["Bob","Art"]"#,
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::array(Type::String))),
    },
    Function {
        names: &["xpath_string"],
        usage: "xpath_string(xml, path)",
        doc: "The text of the first node that an XPath finds, or '' if there is none.",
        example: (
            r#"SELECT xpath_string('<crew><name id="7">Bob</name></crew>', 'crew/name[@id = 7]')"#,
            "Bob",
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::String)),
    },
    Function {
        names: &["xpath_boolean"],
        usage: "xpath_boolean(xml, path)",
        doc: "Whether an XPath is true, or finds a node.",
        example: ("SELECT xpath_boolean('<crew><cook/></crew>', 'crew/cook')", "true"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::Boolean)),
    },
    Function {
        names: &["xpath_short"],
        usage: "xpath_short(xml, path)",
        doc: "The value of an XPath as a SMALLINT. What is no number gives 0.",
        example: ("SELECT xpath_short('<crew><cook/><cook/></crew>', 'count(//cook)')", "2"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::SmallInt)),
    },
    Function {
        names: &["xpath_int"],
        usage: "xpath_int(xml, path)",
        doc: "The value of an XPath as an INT. What is no number gives 0.",
        example: ("SELECT xpath_int('<crew><age>35.5</age></crew>', 'crew/age')", "35"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::Int)),
    },
    Function {
        names: &["xpath_long"],
        usage: "xpath_long(xml, path)",
        doc: "The value of an XPath as a BIGINT. What is no number gives 0.",
        example: ("SELECT xpath_long('<crew><age>35</age><age>16</age></crew>', 'sum(//age)')", "51"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::BigInt)),
    },
    Function {
        names: &["xpath_float"],
        usage: "xpath_float(xml, path)",
        doc: "The value of an XPath as a FLOAT. What is no number gives NaN.",
        example: ("SELECT xpath_float('<crew><age>35</age></crew>', 'crew/age div 2')", "17.5"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::Float)),
    },
    Function {
        names: &["xpath_double", "xpath_number"],
        usage: "xpath_double(xml, path)",
        doc: "The value of an XPath as a DOUBLE. What is no number gives NaN.",
        example: ("SELECT xpath_double('<crew><age>old</age></crew>', 'crew/age')", "NaN"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| xpath(call, Type::Double)),
    },
];

fn xpath(call: &mut Call, returns: Type) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    let path = call.require_constant(1)?;
    (0..2).try_for_each(|index| arguments::expect_string(call, index))?;
    let path = path.as_str().filter(|path| !path.is_empty());
    let path = path
        .map(|path| parse::parse(path).map_err(|cause| invalid(format!("{path:?} is not an XPath: {cause}"))))
        .transpose()?;
    let scalar = Scalar::new(returns, move |args| {
        let value = |text: Option<&str>| {
            let (Some(text), Some(path)) = (text.filter(|text| !text.is_empty()), &path) else {
                return Ok(Value::Null);
            };
            let document = Document::parse(text, Purpose::XPath)
                .map_err(|cause| invalid(format!("the text is not XML: {cause}")))?;
            let evaluator = Evaluator(&document);
            evaluator
                .run(path)
                .and_then(|answer| converted(answer, &evaluator, args.returns))
                .map_err(invalid)
        };
        let texts = args.array(0)?;
        let values = texts.as_string_view().iter().map(value);
        Value::collect(&values.collect::<Result<Vec<_>>>()?, &args.returns.to_arrow())
    });
    Ok(scalar.strict())
}

fn converted(answer: Answer, evaluator: &Evaluator<'_>, ty: &Type) -> Result<Value, String> {
    let number = || evaluator.number(&answer);
    Ok(match ty {
        Type::String => evaluator.string(&answer).as_str().into(),
        Type::Boolean => Value::Boolean(answer.is_true()),
        Type::SmallInt => Value::Integer((number() as i32 as i16).into()),
        Type::Int => Value::Integer((number() as i32).into()),
        Type::BigInt => Value::Integer(number() as i64),
        Type::Float | Type::Double => Value::Float(number()),
        _ => {
            let nodes = answer.into_nodes()?.into_iter().map(|node| &evaluator.0.nodes[node]);
            let values =
                nodes.map(|node| (!matches!(node.kind, Kind::Root | Kind::Element)).then_some(&*node.value));
            Value::Nested(values.map(Value::from).collect())
        }
    })
}

fn invalid(message: String) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, message)
}
