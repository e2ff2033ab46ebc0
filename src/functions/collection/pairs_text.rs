//! Maps read from delimited text.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewBuilder};
use arrow::buffer::OffsetBuffer;

use super::checks::require_type;
use super::lists::Lists;
use super::maps::checked_map;
use crate::error::Result;
use crate::functions::string::{JavaRegex, Prepared};
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Row, Scalar};
use crate::types::Type;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["str_to_map"],
    usage: "str_to_map(text[, pairDelimiter[, keyValueDelimiter]])",
    doc: "A map from text that is split by two regular expressions, by default `,` and `:`.",
    example: ("SELECT str_to_map('oars=2&sail', '&', '=')", r#"{"oars":"2","sail":null}"#),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
    body: Body::Scalar(bind),
}];

fn bind(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=3)?;
    call.default(1, ",".into(), Type::String);
    call.default(2, ":".into(), Type::String);
    (0..3).try_for_each(|index| require_type(call, index, &Type::String))?;
    let delimiters = [1, 2].map(|index| JavaRegex::prepared(call, index));
    Ok(Scalar::new(Type::map(Type::String, Type::String), move |args| parse(args, &delimiters)).strict())
}

fn parse(args: &Args, delimiters: &[Prepared<JavaRegex>; 2]) -> Result<ArrayRef> {
    type Texts<'a> = (&'a str, &'a str, &'a str);
    let (readers, [mut between_pairs, mut within_pair]) =
        (Texts::readers(args.values), delimiters.each_ref().map(Prepared::cache));
    let (mut keys, mut values) = (StringViewBuilder::new(), StringViewBuilder::new());
    let (mut lengths, mut is_valid) = (vec![0; args.rows], vec![false; args.rows]);
    for row in 0..args.rows {
        let Some((text, between, within)) = Texts::read(&readers, row) else { continue };
        let pairs = between_pairs.get(between)?.split(text, usize::MAX)?;
        (lengths[row], is_valid[row]) = (pairs.len(), true);
        for pair in pairs {
            let parts = within_pair.get(within)?.split(pair, 2)?;
            keys.append_value(parts[0]);
            values.append_option(parts.get(1));
        }
    }
    let (items, values): (ArrayRef, ArrayRef) = (Arc::new(keys.finish()), Arc::new(values.finish()));
    let keys = Lists { offsets: OffsetBuffer::from_lengths(lengths), nulls: Some(is_valid.into()), items };
    checked_map(&keys, &keys.items, &values, args)
}
