//! Walks parsed JSON.

use std::borrow::Cow;
use std::ops::Range;

use super::tape::{Kind, Tape, Token};

/// A text together with the tape that it was parsed onto.
#[derive(Clone, Copy)]
pub struct Document<'a> {
    text: &'a str,
    tokens: &'a [Token],
}

impl<'a> Document<'a> {
    pub fn new(text: &'a str, tape: &'a Tape) -> Self {
        Self { text, tokens: &tape.tokens }
    }

    #[inline]
    pub fn node(self, position: u32) -> Node<'a> {
        Node { document: self, position, token: self.tokens[position as usize] }
    }
}

/// One JSON value.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    document: Document<'a>,
    /// Its place on the tape.
    pub position: u32,
    token: Token,
}

impl<'a> Node<'a> {
    #[inline]
    pub fn kind(self) -> Kind {
        self.token.kind
    }

    /// Where [`Node::source`] lies in the text.
    #[inline]
    pub fn span(self) -> Range<usize> {
        self.token.start as usize..self.token.end as usize
    }

    /// The value as it is written, less the quotes of a string.
    #[inline]
    pub fn source(self) -> &'a str {
        &self.document.text[self.span()]
    }

    /// Whether [`Node::source`] is `text`. For names this is quicker than a call to compare memory.
    #[inline(always)]
    pub fn is_spelt(self, text: &str) -> bool {
        let own = &self.document.text.as_bytes()[self.span()];
        let text = text.as_bytes();
        own.len() == text.len()
            && match own.len() {
                4..=8 => {
                    own.first_chunk::<4>() == text.first_chunk() && own.last_chunk::<4>() == text.last_chunk()
                }
                9..=16 => {
                    own.first_chunk::<8>() == text.first_chunk() && own.last_chunk::<8>() == text.last_chunk()
                }
                _ => own == text,
            }
    }

    #[inline]
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        match self.kind() {
            Kind::String => Some(Cow::Borrowed(self.source())),
            Kind::Escaped => Some(Cow::Owned(unescape(self.source()))),
            _ => None,
        }
    }

    pub fn as_f64(self) -> Option<f64> {
        fast_float2::parse(self.source()).ok()
    }

    /// The elements of an array.
    #[inline]
    pub fn elements(self) -> impl Iterator<Item = Node<'a>> {
        let mut position = self.position + 1;
        std::iter::from_fn(move || {
            let element = (position < self.token.next).then(|| self.document.node(position))?;
            position = element.token.next;
            Some(element)
        })
    }

    /// The names and values of an object.
    #[inline]
    pub fn members(self) -> impl Iterator<Item = (Cow<'a, str>, Node<'a>)> {
        self.pairs().map(|(name, value)| (name.as_str().unwrap_or_default(), value))
    }

    /// Like [`Node::members`], with the names as they are written.
    #[inline]
    pub fn pairs(self) -> impl Iterator<Item = (Node<'a>, Node<'a>)> {
        let mut parts = self.elements();
        std::iter::from_fn(move || Some((parts.next()?, parts.next()?)))
    }
}

/// Undoes escapes that the parser has checked. Half of a surrogate pair becomes `?`, as in Spark.
fn unescape(mut source: &str) -> String {
    let mut text = String::with_capacity(source.len());
    while let Some((plain, rest)) = source.split_once('\\') {
        text.push_str(plain);
        source = &source[plain.len()..];
        if rest.starts_with('u') {
            let units = std::iter::from_fn(|| {
                let (digits, rest) = source.strip_prefix("\\u")?.split_at(4);
                source = rest;
                u16::from_str_radix(digits, 16).ok()
            });
            text.extend(char::decode_utf16(units).map(|character| character.unwrap_or('?')));
            continue;
        }
        let mut rest = rest.chars();
        text.extend(rest.next().map(|letter| match letter {
            'b' => '\x08',
            'f' => '\x0C',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            other => other,
        }));
        source = rest.as_str();
    }
    text + source
}
