//! Picks values out of JSON without a schema.

use std::sync::Arc;

use arrow::array::{ArrayRef, NullBufferBuilder, StringViewBuilder};
use arrow::buffer::OffsetBuffer;

use super::arguments::expect_string;
use crate::context::deep;
use crate::error::Result;
use crate::formats::text::json::{Document, Kind, Node, Syntax, Tape, write_node};
use crate::functions::{Args, Body, Call, Function, Generated, Generator, Properties, Reader, Scalar};
use crate::types::{Field, Type};
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["get_json_object"],
        usage: "get_json_object(json, path)",
        doc: "The value at a path made of `$`, `.name`, `['name']`, `[0]` and `[*]`, as a string.",
        example: (
            r#"SELECT get_json_object('{"boats": [{"id": 101}, {"id": 104}]}', '$.boats[1].id')"#,
            "104",
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(get_json_object),
    },
    Function {
        names: &["json_tuple"],
        usage: "json_tuple(json, name, ...)",
        doc: "One row with a string column for each of the named members of an object.",
        example: (r#"SELECT json_tuple('{"id": 22, "name": "dusting"}', 'name', 'age')"#, "dusting\tNULL"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Generator(json_tuple),
    },
    Function {
        names: &["json_array_length"],
        usage: "json_array_length(json)",
        doc: "How many elements a JSON array has. NULL for anything else.",
        example: ("SELECT json_array_length('[7, [8, 9]]')", "2"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(json_array_length),
    },
    Function {
        names: &["json_object_keys"],
        usage: "json_object_keys(json)",
        doc: "The names of the members of a JSON object. NULL for anything else.",
        example: (r#"SELECT json_object_keys('{"id": 22, "boat": {"id": 101}}')"#, r#"["id","boat"]"#),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(json_object_keys),
    },
];

/// The first value in a text, if it is JSON. These functions take no options.
fn parse<'a>(text: &'a str, tape: &'a mut Tape) -> Option<Node<'a>> {
    tape.tokens.clear();
    tape.parse(
        text.as_bytes(),
        0,
        Syntax { single_quotes: true, control_characters: true, ..Syntax::default() },
    )
    .ok()?;
    Some(Document::new(text, tape).node(0))
}

fn expect_strings(call: &mut Call, count: usize) -> Result<()> {
    call.expect_count(count..=count)?;
    (0..count).try_for_each(|index| expect_string(call, index))
}

fn json_array_length(call: &mut Call) -> Result<Scalar> {
    expect_strings(call, 1)?;
    let kernel = |args: &Args| {
        let mut tape = Tape::default();
        args.map(|text: &str| {
            parse(text, &mut tape)
                .filter(|node| node.kind() == Kind::Array)
                .map(|array| array.elements().count() as i32)
        })
    };
    Ok(Scalar::new(Type::Int, kernel).strict().infallible())
}

fn json_object_keys(call: &mut Call) -> Result<Scalar> {
    expect_strings(call, 1)?;
    let kernel = |args: &Args| {
        let texts = Reader::<&str>::new(&args.values[0]);
        let mut tape = Tape::default();
        let mut names = StringViewBuilder::new();
        let mut nulls = NullBufferBuilder::new(args.rows);
        let offsets = OffsetBuffer::from_lengths((0..args.rows).map(|row| {
            let object = texts
                .read(row)
                .and_then(|text| parse(text, &mut tape))
                .filter(|node| node.kind() == Kind::Object);
            nulls.append(object.is_some());
            object.into_iter().flat_map(Node::members).map(|(name, _)| names.append_value(name)).count()
        }));
        arrays::list(offsets, Arc::new(names.finish()), nulls.finish())
    };
    Ok(Scalar::new(Type::array(Type::String), kernel).strict().infallible())
}

fn json_tuple(call: &mut Call) -> Result<Generator> {
    call.expect_count(2..)?;
    if call.types().iter().any(|ty| *ty != Type::String) {
        return Err(call.mismatch("NON_STRING_TYPE", "takes only strings"));
    }
    let fields =
        (0..call.count() - 1).map(|position| Field::new(format!("c{position}"), Type::String)).collect();
    Ok(Generator { fields, outer: false, kernel: Box::new(pick_members) })
}

fn pick_members(args: &Args) -> Result<Generated> {
    let readers: Vec<_> = args.values.iter().map(Reader::<&str>::new).collect();
    let mut columns: Vec<_> =
        readers[1..].iter().map(|_| StringViewBuilder::with_capacity(args.rows)).collect();
    let mut tape = Tape::default();
    let mut text = String::new();
    for row in 0..args.rows {
        let object = readers[0]
            .read(row)
            .and_then(|text| parse(text, &mut tape))
            .filter(|node| node.kind() == Kind::Object);
        for (names, column) in readers[1..].iter().zip(&mut columns) {
            let value = object.zip(names.read(row)).and_then(|(object, name)| values_of(object, name).last());
            text.clear();
            column.append_option(
                value.inspect(|&value| write_value(&mut text, value, Place::Alone)).map(|_| &text),
            );
        }
    }
    let columns = columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef).collect();
    Ok(Generated { parents: (0..args.rows as u32).collect(), columns })
}

/// The members with this name that are not NULL.
fn values_of<'a>(object: Node<'a>, name: &str) -> impl Iterator<Item = Node<'a>> {
    let is_wanted = move |key: &Node| match key.kind() {
        Kind::Escaped => key.as_str().is_some_and(|key| key == name),
        _ => key.is_spelt(name),
    };
    object
        .pairs()
        .filter(move |(key, value)| is_wanted(key) && value.kind() != Kind::Null)
        .map(|(_, value)| value)
}

fn get_json_object(call: &mut Call) -> Result<Scalar> {
    expect_strings(call, 2)?;
    let constant = call.known(1).and_then(|path| parse_path(path.as_str()?));
    let kernel = move |args: &Args| {
        let mut tape = Tape::default();
        let mut found = String::new();
        let mut results = StringViewBuilder::with_capacity(args.rows);
        let [texts, paths] = [0, 1].map(|index| Reader::<&str>::new(&args.values[index]));
        for row in 0..args.rows {
            let varying = if constant.is_none() { paths.read(row).and_then(parse_path) } else { None };
            let root = texts.read(row).and_then(|text| parse(text, &mut tape));
            found.clear();
            let is_found = root
                .zip(constant.as_ref().or(varying.as_ref()))
                .is_some_and(|(root, steps)| follow(&mut found, root, steps, Place::Alone));
            results.append_option(is_found.then_some(&found));
        }
        Ok(Arc::new(results.finish()) as ArrayRef)
    };
    Ok(Scalar::new(Type::String, kernel).strict().infallible())
}

enum Step {
    Member(String),
    Element(usize),
    Every,
}

/// Gives `None` for a path that can match nothing, which includes any with a wildcard for a name.
fn parse_path(path: &str) -> Option<Vec<Step>> {
    let mut rest = path.strip_prefix('$')?;
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let (step, after) = if let Some(quoted) = rest.strip_prefix("['") {
            let (name, after) = quoted.split_once("']")?;
            (Step::Member(name.to_owned()), after)
        } else if let Some(bracketed) = rest.strip_prefix('[') {
            match bracketed.split_once(']')? {
                ("*", after) => (Step::Every, after),
                (index, after) => (Step::Element(index.trim_start().parse().ok()?), after),
            }
        } else {
            let name = rest.strip_prefix('.')?.trim_start();
            let (name, after) = name.split_at(name.find(['.', '[']).unwrap_or(name.len()));
            (Step::Member(name.to_owned()), after)
        };
        if matches!(&step, Step::Member(name) if name.is_empty() || name == "*") {
            return None;
        }
        steps.push(step);
        rest = after;
    }
    Some(steps)
}

/// Where a match is written.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// As the whole result, where a string has no quotes.
    Alone,
    InArray,
    /// In an array that takes in the elements of arrays.
    Flattened,
}

/// Appends what `steps` lead to from `node`, and tells whether they lead to anything.
fn follow(out: &mut String, node: Node, steps: &[Step], place: Place) -> bool {
    deep(|| match (node.kind(), steps) {
        (Kind::Array, []) if place == Place::Flattened => follow_each(out, node, steps, place) > 0,
        (_, []) => {
            write_value(out, node, place);
            true
        }
        (Kind::Object, [Step::Member(name), rest @ ..]) => {
            values_of(node, name).any(|value| follow(out, value, rest, place))
        }
        (Kind::Array, [Step::Element(index), rest @ ..]) => {
            let place = if matches!(rest, [Step::Every, ..]) { Place::InArray } else { place };
            node.elements().nth(*index).is_some_and(|element| follow(out, element, rest, place))
        }
        (Kind::Array, [Step::Every, Step::Every, rest @ ..]) => {
            bracketed(out, |out| follow_each(out, node, rest, Place::Flattened)) > 0
        }
        (Kind::Array, [Step::Every, rest @ ..]) if place == Place::InArray => {
            bracketed(out, |out| follow_each(out, node, rest, place)) > 0
        }
        // The outermost wildcard makes an array only of several matches.
        (Kind::Array, [Step::Every, rest @ ..]) => {
            let mut found = String::new();
            match follow_each(
                &mut found,
                node,
                rest,
                if place == Place::Alone { Place::InArray } else { place },
            ) {
                0 => return false,
                1 => out.push_str(&found),
                _ => out.extend(["[", &found, "]"]),
            }
            true
        }
        _ => false,
    })
}

/// Follows `steps` from each element, with commas between what is found. Returns how many matched.
fn follow_each(out: &mut String, array: Node, steps: &[Step], place: Place) -> usize {
    let start = out.len();
    let mut matches = 0;
    for element in array.elements() {
        let before = out.len();
        matches += usize::from(follow(out, element, steps, place));
        if before > start && out.len() > before {
            out.insert(before, ',');
        }
    }
    matches
}

fn bracketed(out: &mut String, write: impl FnOnce(&mut String) -> usize) -> usize {
    out.push('[');
    let matches = write(out);
    out.push(']');
    matches
}

fn write_value(out: &mut String, node: Node, place: Place) {
    match node.as_str() {
        Some(text) if place == Place::Alone => out.push_str(&text),
        _ => write_node(out, node),
    }
}
