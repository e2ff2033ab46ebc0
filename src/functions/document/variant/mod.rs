//! Makes variants, and takes values out of them.

pub mod edit;
mod path;
pub mod schema;

use std::sync::Arc;

use arrow::array::{Array, AsArray, BinaryViewArray, BinaryViewBuilder, Int32Array, StringViewBuilder};
use parquet_variant::Variant;

use self::path::Paths;
use super::arguments;
use crate::error::{Class, Result};
use crate::formats::text::json::{Document, Syntax, Tape, to_variant};
use crate::formats::text::malformed_record;
use crate::functions::{
    Args, Body, Call, Function, Generated, Generator, Omitted, Parameter, Properties, Scalar,
};
use crate::types::cast::{CastMode, check_cast};
use crate::types::variant::cast::{Extractor, has_counterpart, to_variants};
use crate::types::variant::{self, Draft};
use crate::types::{Field, Type};
use crate::vector::Value;

pub const VARIANT_GET: Function = Function {
    names: &["variant_get"],
    usage: "variant_get(variant, path[, type])",
    doc: "What lies at a path such as `$.crew[0]`, cast to the type, or NULL if nothing does. `v:crew[0]` is short for it.",
    example: (r#"SELECT variant_get(parse_json('{"ages": [35, 16]}'), '$.ages[1]', 'int')"#, "16"),
    properties: Properties::MAYBE_NULL,
    body: Body::Scalar(|call| variant_get(call, false)),
};

const INPUT: &[Parameter] = &[Parameter { name: "input", when_omitted: Omitted::Error }];

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["parse_json"],
        usage: "parse_json(json)",
        doc: "Reads JSON as a variant.",
        example: (r#"SELECT parse_json('{"rating": 7.50, "id": 22}')"#, r#"{"id":22,"rating":7.5}"#),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| parse_json(call, false)),
    },
    Function {
        names: &["try_parse_json"],
        usage: "try_parse_json(json)",
        doc: "Like `parse_json`, but gives NULL for what is not JSON.",
        example: ("SELECT try_parse_json('[22,')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| parse_json(call, true)),
    },
    Function {
        names: &["to_variant_object"],
        usage: "to_variant_object(value)",
        doc: "A struct, a map or an array as a variant, in which structs and maps are objects.",
        example: (
            "SELECT to_variant_object(named_struct('id', 22, 'boats', array(101)))",
            r#"{"boats":[101],"id":22}"#,
        ),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(to_variant_object),
    },
    VARIANT_GET,
    Function {
        names: &["try_variant_get"],
        usage: "try_variant_get(variant, path[, type])",
        doc: "Like `variant_get`, but gives NULL for what cannot be cast.",
        example: (r#"SELECT try_variant_get(parse_json('{"age": "old"}'), '$.age', 'int')"#, "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| variant_get(call, true)),
    },
    Function {
        names: &["is_variant_null"],
        usage: "is_variant_null(variant)",
        doc: "Whether a variant holds JSON's null. SQL's NULL does not.",
        example: ("SELECT is_variant_null(parse_json('null')), is_variant_null(NULL)", "true\tfalse"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| {
            expect_only_variant(call)?;
            let is_null = |bytes: Option<&[u8]>| {
                bytes.is_some_and(|bytes| matches!(variant::read(bytes), Variant::Null))
            };
            Ok(Scalar::new(Type::Boolean, move |args| args.map::<Option<&[u8]>, _>(is_null)).infallible())
        }),
    },
    Function {
        names: &["is_valid_variant"],
        usage: "is_valid_variant(variant)",
        doc: "Whether a variant is well formed. One that is not fails already when it is read from a file.",
        example: ("SELECT is_valid_variant(parse_json('[22]'))", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            expect_only_variant(call)?;
            let is_valid = |bytes: &[u8]| variant::read(bytes).with_full_validation().is_ok();
            Ok(Scalar::new(Type::Boolean, move |args| args.map::<&[u8], _>(is_valid)).strict().infallible())
        }),
    },
    Function {
        names: &["variant_explode"],
        usage: "variant_explode(variant)",
        doc: "A row of `pos`, `key` and `value` for each member of an object or element of an array.",
        example: (r#"SELECT * FROM variant_explode(parse_json('{"oars": 2}'))"#, "0\toars\t2"),
        properties: Properties::NULLS_DERIVED.parameters(INPUT),
        body: Body::Generator(|call| variant_explode(call, false)),
    },
    Function {
        names: &["variant_explode_outer"],
        usage: "variant_explode_outer(variant)",
        doc: "Like `variant_explode`, but a variant with nothing in it gives one row of NULLs.",
        example: ("SELECT * FROM variant_explode_outer(parse_json('[]'))", "NULL\tNULL\tNULL"),
        properties: Properties::NULLS_DERIVED.parameters(INPUT),
        body: Body::Generator(|call| variant_explode(call, true)),
    },
];

/// Checks that the first argument is a variant. Nothing else is cast to one unasked.
fn expect_variant(call: &mut Call) -> Result<()> {
    match call.ty(0) {
        Type::Variant | Type::Void => call.args.cast(0, &Type::Variant),
        _ => Err(call.wrong_type(0, "variant")),
    }
}

fn expect_only_variant(call: &mut Call) -> Result<()> {
    call.expect_count(1..=1)?;
    expect_variant(call)
}

fn parse_json(call: &mut Call, is_try: bool) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    arguments::expect_string(call, 0)?;
    let scalar = Scalar::new(Type::Variant, move |args| {
        let mut tape = Tape::default();
        let mut parse = |text: &str| {
            tape.tokens.clear();
            let end = tape
                .parse(text.as_bytes(), 0, Syntax::default())
                .map_err(|invalid| malformed_record(invalid.reason))?;
            // Spark overlooks what follows the value, unless it runs on from a number or a word.
            let is_open_ended = text[..end].ends_with(|last: char| last.is_ascii_alphanumeric());
            if is_open_ended && text[end..].starts_with(|next: char| !next.is_ascii_whitespace()) {
                return Err(malformed_record("a value runs into other text"));
            }
            to_variant(Document::new(text, &tape).node(0)).map_err(|error| {
                match error.is(Class::VARIANT_DUPLICATE_KEY) {
                    true => malformed_record(error.message()),
                    false => error,
                }
            })
        };
        let variant = |text: Option<&str>| match text.map(&mut parse).transpose() {
            Err(_) if is_try => Ok(None),
            parsed => parsed.map_err(|error| error.with_hint("`try_parse_json` gives NULL instead")),
        };
        Ok(Arc::new(
            args.array(0)?.as_string_view().iter().map(variant).collect::<Result<BinaryViewArray>>()?,
        ))
    });
    Ok(Scalar { can_fail: !is_try, ..scalar.strict() })
}

fn to_variant_object(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    if !call.ty(0).is_nested() || !has_counterpart(&call.ty(0)) {
        return Err(
            call.mismatch("CAST_WITHOUT_SUGGESTION", format!("cannot make a variant of {}", call.ty(0)))
        );
    }
    Ok(Scalar::new(Type::Variant, |args| to_variants(&args.array(0)?, &args.types[0])).strict())
}

fn variant_get(call: &mut Call, is_try: bool) -> Result<Scalar> {
    call.expect_count(2..=3)?;
    call.label = Some(|name, args| format!("{name}({}, {})", args[0], args[1]));
    let ty = if call.count() == 3 { arguments::schema_at(call, 2)? } else { Type::Variant };
    expect_variant(call)?;
    arguments::expect_string(call, 1)?;
    check_cast(&Type::Variant, &ty, CastMode::Ansi)?;
    let scalar = Scalar::new(ty, move |args| {
        let extractor = Extractor { is_try, semantics: args.semantics };
        let (variants, mut paths) =
            (args.array(0)?, Paths::new(args.array(1)?, Class::INVALID_VARIANT_GET_PATH));
        let mut values = Vec::with_capacity(args.rows);
        for (row, bytes) in variants.as_binary_view().iter().enumerate() {
            let found =
                bytes.zip(paths.get(row)?).and_then(|(bytes, path)| path::find(variant::read(bytes), path));
            values.push(found.map_or(Ok(Value::Null), |found| extractor.value(found, args.returns))?);
        }
        Value::collect(&values, &args.returns.to_arrow())
    });
    Ok(scalar.strict())
}

fn variant_explode(call: &mut Call, outer: bool) -> Result<Generator> {
    expect_only_variant(call)?;
    let fields = vec![
        Field::new("pos", Type::Int).with_nullable(outer),
        Field::new("key", Type::String),
        Field::new("value", Type::Variant).with_nullable(outer),
    ];
    let kernel = |args: &Args| {
        let (mut parents, mut positions) = (Vec::new(), Vec::new());
        let (mut keys, mut values) = (StringViewBuilder::new(), BinaryViewBuilder::new());
        for (row, bytes) in (0..).zip(args.array(0)?.as_binary_view()) {
            let parts: Vec<(Option<&str>, Variant)> = match bytes.map(variant::read) {
                Some(Variant::List(list)) => list.iter().map(|item| (None, item)).collect(),
                Some(Variant::Object(object)) => {
                    object.iter().map(|(name, member)| (Some(name), member)).collect()
                }
                _ => continue,
            };
            for (position, (key, value)) in (0..).zip(parts) {
                parents.push(row);
                positions.push(position);
                keys.append_option(key);
                values.append_value(Draft::Whole(value).encode()?);
            }
        }
        let columns: Vec<Arc<dyn Array>> =
            vec![Arc::new(Int32Array::from(positions)), Arc::new(keys.finish()), Arc::new(values.finish())];
        Ok(Generated { parents, columns })
    };
    Ok(Generator { fields, outer, kernel: Box::new(kernel) })
}
