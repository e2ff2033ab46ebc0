//! Finds the elements that are rows, without parsing what lies in or between them.

use std::ops::Range;

use memchr::memmem;

use crate::formats::text::lines::LineEnds;
use crate::formats::text::split::Framing;

/// What may hold text that looks like a tag, each with its end.
const OPAQUE: [(&[u8], &[u8]); 3] = [(b"<!--", b"-->"), (b"<![CDATA[", b"]]>"), (b"<?", b"?>")];

pub struct RowTag {
    pub name: String,
    /// Whether a tag may have any prefix before the name.
    pub ignores_namespace: bool,
}

/// A start or an end tag.
struct Tag<'a> {
    start: usize,
    name: &'a [u8],
    is_end: bool,
}

fn tags(text: &[u8], mut at: usize) -> impl Iterator<Item = Tag<'_>> {
    std::iter::from_fn(move || {
        loop {
            let start = at + memchr::memchr(b'<', &text[at..])?;
            let rest = &text[start..];
            if let Some((open, close)) = OPAQUE.iter().find(|(open, _)| rest.starts_with(open)) {
                at = start + open.len() + memmem::find(&rest[open.len()..], close)? + close.len();
                continue;
            }
            at = start + 1;
            let is_end = rest.starts_with(b"</");
            let rest = &rest[1 + usize::from(is_end)..];
            let length = rest.iter().position(|byte| byte.is_ascii_whitespace() || b"/><".contains(byte))?;
            if !rest.starts_with(b"!") {
                return Some(Tag { start, name: &rest[..length], is_end });
            }
        }
    })
}

impl Tag<'_> {
    /// The position after its `>`, which may also stand in an attribute's value.
    fn end(&self, text: &[u8]) -> Option<usize> {
        let mut at = self.start;
        loop {
            at += memchr::memchr3(b'>', b'"', b'\'', &text[at..])? + 1;
            match text[at - 1] {
                b'>' => return Some(at),
                quote => at += memchr::memchr(quote, &text[at..])? + 1,
            }
        }
    }
}

pub enum Row {
    Whole(Range<usize>),
    /// It starts here, and does not end within the text.
    Open(usize),
}

impl RowTag {
    /// The first element inside the outermost one.
    pub fn guess(head: &[u8]) -> Option<String> {
        let tag = tags(head, 0).filter(|tag| !tag.is_end).nth(1)?;
        Some(String::from_utf8_lossy(tag.name).into_owned())
    }

    fn matches(&self, name: &[u8]) -> bool {
        let prefix = name.strip_suffix(self.name.as_bytes());
        prefix.is_some_and(|prefix| prefix.is_empty() || self.ignores_namespace && prefix.ends_with(b":"))
    }

    /// The rows of a text that begins outside any. One that lies inside another is part of that.
    pub fn rows<'a>(&'a self, text: &'a [u8]) -> impl Iterator<Item = Row> + 'a {
        let mut tags = tags(text, 0).filter(|tag| self.matches(tag.name));
        std::iter::from_fn(move || {
            let first = tags.find(|tag| !tag.is_end)?;
            let (start, mut depth) = (first.start, 0);
            for tag in std::iter::once(first).chain(&mut tags) {
                let Some(end) = tag.end(text) else { continue };
                depth += if tag.is_end { -1 } else { i64::from(!text[..end].ends_with(b"/>")) };
                if depth == 0 {
                    return Some(Row::Whole(start..end));
                }
            }
            Some(Row::Open(start))
        })
    }
}

impl Framing for RowTag {
    fn line_ends(&self) -> Option<LineEnds> {
        None
    }

    fn whole_records(&self, text: &[u8]) -> Option<usize> {
        let end = |row| if let Row::Whole(span) = row { Some(span.end) } else { None };
        self.rows(text).filter_map(end).last()
    }
}
