//! The arguments that the functions on documents have in common.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};

use super::schema;
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::text::Mode;
use crate::functions::{Args, Call};
use crate::types::Type;
use crate::vector::{Value, arrays};
use crate::warnings;

/// Checks for a string. Unlike most functions, these cast nothing else to one.
pub fn expect_string(call: &mut Call, index: usize) -> Result<()> {
    match call.ty(index) {
        Type::String | Type::Void => call.args.cast(index, &Type::String),
        _ => Err(call.wrong_type(index, "string")),
    }
}

/// The options, which are the last argument if there are more than `required`.
///
/// The column is named after the first argument alone.
pub fn options(call: &mut Call, required: usize) -> Result<Options> {
    call.expect_count(required..=required + 1)?;
    call.label = Some(|name, args| format!("{name}({})", args[0]));
    if call.count() == required {
        return Ok(Options::default());
    }
    let invalid = |subclass, wanted: &str| {
        let message = format!("the options of `{}` must be {wanted}", call.name);
        Error::new(Class::INVALID_OPTIONS, message).with_subclass(subclass)
    };
    let (Type::Map(key, value), Some(entries)) = (call.ty(required), call.args.constant(required)?) else {
        return Err(invalid("NON_MAP_FUNCTION", "a constant made with map()"));
    };
    let entry =
        |entry: &Value| Some((entry.items()[0].as_str()?.to_owned(), entry.items()[1].as_str()?.to_owned()));
    let options = entries.items().iter().map(entry).collect::<Option<Options>>();
    options
        .filter(|_| *key == Type::String && *value == Type::String)
        .ok_or_else(|| invalid("NON_STRING_TYPE", "strings"))
}

/// Warns of the options that a reader, now made, did not ask for.
pub fn warn_of_unknown(options: &Options) {
    options.unknown().iter().for_each(|message| warnings::warn(message));
}

/// The type that the second argument spells.
pub fn schema(call: &Call) -> Result<Type> {
    schema_at(call, 1)
}

pub fn schema_at(call: &Call, index: usize) -> Result<Type> {
    let constant = call.args.constant(index)?;
    let Some(text) = constant.as_ref().and_then(|value| value.as_str()) else {
        let message = format!("the schema of `{}` must be a constant string", call.name);
        return Err(Error::new(Class::INVALID_SCHEMA, message).with_subclass("NON_STRING_LITERAL"));
    };
    let ty = schema::parse(text, &*call.args).map_err(Error::without_span)?;
    if ty.contains(&|ty| matches!(ty, Type::Char(_) | Type::Varchar(_))) {
        let message = format!("the schema of `{}` cannot have CHAR or VARCHAR", call.name);
        return Err(Error::new(Class::UNSUPPORTED_CHAR_OR_VARCHAR_AS_STRING, message).with_hint("use STRING"));
    }
    Ok(ty)
}

/// The record that a schema is to be inferred from.
pub fn sample(call: &mut Call) -> Result<Arc<str>> {
    expect_string(call, 0)?;
    let sample = call.require_constant(0)?;
    sample
        .as_str()
        .map(Arc::from)
        .ok_or_else(|| call.mismatch("UNEXPECTED_NULL", "cannot infer a schema from NULL"))
}

/// A function gives one value for each row, so it cannot drop any.
pub fn check_mode(call: &Call, mode: Mode) -> Result<()> {
    if mode == Mode::DropMalformed {
        let message = format!("`{}` takes the modes PERMISSIVE and FAILFAST, not DROPMALFORMED", call.name);
        return Err(Error::new(Class::PARSE_MODE_UNSUPPORTED, message));
    }
    Ok(())
}

/// How much text is parsed at once. Positions in it have to fit 32 bits.
const MOST_BYTES: usize = 1 << 30;

/// Applies `read` to the first argument's strings, leaving out those that are NULL.
pub fn read_strings(args: &Args, read: &dyn Fn(&[&str]) -> Result<ArrayRef>) -> Result<ArrayRef> {
    let array = args.array(0)?;
    let texts: Vec<&str> = array.as_string_view().iter().flatten().collect();
    let mut bytes = 0;
    let fit_together = |_: &&str, next: &&str| {
        bytes = if bytes + next.len() > MOST_BYTES { 0 } else { bytes + next.len() + 1 };
        bytes > 0
    };
    let parts = texts.chunk_by(fit_together).map(read).collect::<Result<Vec<_>>>()?;
    let values = if parts.is_empty() { read(&[])? } else { arrays::concat(&parts)? };
    if texts.len() == args.rows {
        return Ok(values);
    }
    let mut positions = 0..;
    let rows = (0..args.rows).map(|row| array.is_valid(row).then(|| positions.next()).flatten());
    arrays::take_or_null(&values, &rows.collect())
}

/// A string column of what `print` writes for each row of `array` that is not NULL.
pub fn print_rows(array: &dyn Array, print: &dyn Fn(&mut String, usize)) -> ArrayRef {
    let mut texts = StringViewBuilder::with_capacity(array.len());
    let mut text = String::new();
    for row in 0..array.len() {
        text.clear();
        if !arrays::is_null(array, row) {
            print(&mut text, row);
        }
        // Spark writes no empty record, which a struct of one NULL would be in CSV.
        texts.append_option(Some(&text).filter(|text| !text.is_empty()));
    }
    Arc::new(texts.finish())
}
