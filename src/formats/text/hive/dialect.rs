//! The delimiters of a Hive table, under the names that `USING hive OPTIONS (…)` has for them.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::formats::Options;
use crate::types::time::Zone;
use crate::types::{Field, Type};

/// Hive's own, from the outermost inward.
const DELIMITERS: [u8; 24] =
    [1, 2, 3, 4, 5, 6, 7, 8, 11, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 28, 29];

pub struct Dialect {
    /// For each depth that the columns reach. A map takes two: one between entries, and one after each key.
    pub delimiters: Vec<u8>,
    pub escape: Option<u8>,
    pub null: String,
    /// Hive writes timestamps by the machine's clock.
    pub zone: Zone,
}

impl Dialect {
    pub fn new(fields: &[Field], options: &Options) -> Result<Self> {
        let byte = |key| options.parse_with(key, "one ASCII character, or its number", delimiter);
        let mut delimiters = DELIMITERS.to_vec();
        for (delimiter, key) in delimiters.iter_mut().zip(["fieldDelim", "collectionDelim", "mapkeyDelim"]) {
            *delimiter = byte(key)?.unwrap_or(*delimiter);
        }
        let depth = depth(&Type::Struct(fields.into()));
        if depth > delimiters.len() {
            return Err(Error::unsupported(format!("nesting values {depth} deep in Hive's text")));
        }
        delimiters.truncate(depth);
        options.parse_with("lineDelim", "a newline", |text| (text == "\n").then_some(()))?;
        options.get("fileFormat");
        Ok(Self {
            delimiters,
            escape: byte("escapeDelim")?,
            null: options.get("serialization.null.format").unwrap_or(r"\N").to_owned(),
            zone: options.machine_zone(),
        })
    }

    /// The places of the parts that the delimiter of `depth` makes of `span`.
    pub fn split<'a>(
        &self,
        text: &'a str,
        span: Range<usize>,
        depth: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let (delimiter, escape) = (self.delimiters[depth], self.escape);
        let bytes = &text.as_bytes()[..span.end];
        let mut start = span.start;
        std::iter::from_fn(move || {
            let mut end = Some(start).filter(|&start| start <= bytes.len())?;
            while end < bytes.len() && bytes[end] != delimiter {
                end = bytes.len().min(end + 1 + usize::from(Some(bytes[end]) == escape));
            }
            Some(std::mem::replace(&mut start, end + 1)..end)
        })
    }

    pub fn unescaped<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let Some(escape) = self.escape.map(char::from).filter(|&escape| text.contains(escape)) else {
            return text.into();
        };
        let mut characters = text.chars();
        std::iter::from_fn(|| {
            characters
                .next()
                .map(|next| if next == escape { characters.next().unwrap_or(next) } else { next })
        })
        .collect()
    }
}

/// As in Hive, '9' means a tab, and of '||' only the first counts.
fn delimiter(text: &str) -> Option<u8> {
    text.parse::<i8>().map(|number| number as u8).ok().or(text.bytes().next()).filter(u8::is_ascii)
}

fn depth(ty: &Type) -> usize {
    let own = usize::from(ty.is_nested()) + usize::from(matches!(ty, Type::Map(..)));
    own + ty.parts().into_iter().map(depth).max().unwrap_or(0)
}
