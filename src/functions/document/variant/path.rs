//! Paths into a variant: `$`, followed by steps such as `.name`, `['name']` and `[0]`.

use arrow::array::{Array, ArrayRef, AsArray};
use parquet_variant::Variant;

use crate::error::{Class, Error, Result};

pub enum Step {
    Key(String),
    Index(usize),
}

/// A column of paths. As a rule all are the same, and are parsed once.
pub struct Paths {
    texts: ArrayRef,
    /// That of the error for a text that is no path.
    class: Class,
    /// The row that was parsed last.
    parsed: Option<(usize, Vec<Step>)>,
}

impl Paths {
    pub fn new(texts: ArrayRef, class: Class) -> Self {
        Self { texts, class, parsed: None }
    }

    pub fn get(&mut self, row: usize) -> Result<Option<&[Step]>> {
        let texts = self.texts.as_string_view();
        if texts.is_null(row) {
            return Ok(None);
        }
        let text = texts.value(row);
        if self.parsed.as_ref().is_none_or(|(parsed, _)| texts.value(*parsed) != text) {
            let invalid = || {
                Error::new(self.class, format!("'{text}' is not a path into a variant"))
                    .with_hint("a path is `$`, followed by steps such as `.name`, `['name']` and `[0]`")
            };
            self.parsed = Some((row, parse(text).ok_or_else(invalid)?));
        }
        Ok(self.parsed.as_ref().map(|(_, steps)| steps.as_slice()))
    }
}

fn parse(text: &str) -> Option<Vec<Step>> {
    let (mut rest, mut steps) = (text.strip_prefix('$')?, Vec::new());
    while !rest.is_empty() {
        let (step, after) = if let Some(inner) = rest.strip_prefix('.') {
            let length = Some(inner.find(['.', '[']).unwrap_or(inner.len())).filter(|&length| length > 0)?;
            (Step::Key(inner[..length].to_owned()), &inner[length..])
        } else if let Some(quote) = ["['", "[\""].into_iter().find(|open| rest.starts_with(open)) {
            let (key, after) = rest[2..].split_once(&quote[1..])?;
            (Step::Key(key.to_owned()), after.strip_prefix(']')?)
        } else {
            let (digits, after) = rest.strip_prefix('[')?.split_once(']')?;
            (Step::Index(digits.parse().ok().filter(|_| !digits.starts_with('+'))?), after)
        };
        steps.push(step);
        rest = after;
    }
    Some(steps)
}

pub fn find<'a>(root: Variant<'a, 'a>, path: &[Step]) -> Option<Variant<'a, 'a>> {
    path.iter().try_fold(root, |value, step| match step {
        Step::Key(key) => value.get_object_field(key),
        Step::Index(index) => value.get_list_element(*index),
    })
}
