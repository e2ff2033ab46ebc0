//! Leads from an error's span back to the user's line of Python, or to the part of an SQL text.
//!
//! A line of Python has no text in the statement, so it gets a made-up position. Its line lies beyond any
//! real one and grows through a call, so that a union of spans ends at the outermost operation. Its column
//! is the origin's number in the session, so that it still means something inside a view.

use std::sync::Mutex;

use crate::context::lock;
use crate::error::{Position, Span};
use crate::hash::HashMap;
use crate::protocol::fetch_error_details_response::QueryContext;
use crate::protocol::fetch_error_details_response::query_context::ContextType;
use crate::protocol::origin::Function;
use crate::protocol::{self as proto};
use crate::tree::Place;

const FIRST_LINE: u32 = 1 << 30;
/// Beyond these, expressions have no place.
const MAX_ORIGINS: usize = 1 << 16;
const MAX_ORIGIN_BYTES: usize = 4096;
/// How much of a long line is quoted, on either side of the fault's start.
const QUOTED_CHARACTERS: usize = 60;

#[derive(Clone, PartialEq, Eq, Hash)]
struct CallSite {
    /// Such as `__truediv__`.
    function: String,
    /// Such as `job.py:12`.
    location: String,
}

/// The call sites that a session has seen, each with its number.
#[derive(Default)]
pub struct Origins(Mutex<HashMap<CallSite, u32>>);

impl Origins {
    pub fn copy(&self) -> Self {
        Self(Mutex::new(lock(&self.0).clone()))
    }

    fn number(&self, site: CallSite) -> Option<u32> {
        let mut numbers = lock(&self.0);
        let count = numbers.len();
        if count == MAX_ORIGINS || site.function.len() + site.location.len() > MAX_ORIGIN_BYTES {
            return numbers.get(&site).copied();
        }
        Some(*numbers.entry(site).or_insert(count as u32))
    }

    fn site(&self, number: u32) -> Option<CallSite> {
        lock(&self.0).iter().find(|(_, known)| **known == number).map(|(site, _)| site.clone())
    }
}

/// Where the parts of one call's plan came from.
#[derive(Default)]
pub struct Trail {
    places: u32,
    text: Text,
}

/// A span does not say which text it lies in, so it is quoted only if there was just one.
#[derive(Default)]
enum Text {
    #[default]
    None,
    One(String),
    Several,
}

impl Trail {
    pub fn place(&mut self, origins: &Origins, origin: &proto::Origin) -> Place {
        let Some(Function::PythonOrigin(python)) = &origin.function else { return Place(None) };
        self.places += 1;
        let site = CallSite { function: python.fragment.clone(), location: python.call_site.clone() };
        let position = origins.number(site).map(|column| Position { line: FIRST_LINE + self.places, column });
        Place(position.map(|position| Span { start: position, end: position }))
    }

    pub fn note_text(&mut self, sql: &str) {
        match &self.text {
            Text::None => self.text = Text::One(sql.to_owned()),
            Text::One(known) if known == sql => {}
            _ => self.text = Text::Several,
        }
    }

    pub fn context(&self, origins: &Origins, span: Span) -> Option<QueryContext> {
        if span.end.line >= FIRST_LINE {
            let CallSite { function, location } = origins.site(span.end.column)?;
            return Some(QueryContext {
                context_type: ContextType::Dataframe.into(),
                summary: format!("== DataFrame ==\n\"{function}\" was called from\n{location}\n"),
                fragment: function,
                call_site: location,
                ..Default::default()
            });
        }
        let Text::One(sql) = &self.text else { return None };
        sql_context(sql, span)
    }
}

fn sql_context(sql: &str, Span { start, end }: Span) -> Option<QueryContext> {
    let (start_index, end_index) = (index_of(sql, start)?, index_of(sql, end)?);
    let length = end_index.saturating_sub(start_index);
    let column = (start.column as usize).checked_sub(1)?;
    let indent = column.min(QUOTED_CHARACTERS);
    let line = sql.split('\n').nth(start.line as usize - 1)?;
    let quoted: String = line.chars().skip(column - indent).take(indent + QUOTED_CHARACTERS).collect();
    let carets = "^".repeat(length.min(quoted.chars().count().saturating_sub(indent)).max(1));
    Some(QueryContext {
        context_type: ContextType::Sql.into(),
        start_index: start_index as i32,
        stop_index: end_index as i32 - 1,
        fragment: sql.chars().skip(start_index).take(length).collect(),
        summary: format!(
            "== SQL (line {}, position {}) ==\n{quoted}\n{:indent$}{carets}\n",
            start.line, start.column, ""
        ),
        ..Default::default()
    })
}

/// How many characters come before a position, if the text has it.
fn index_of(sql: &str, position: Position) -> Option<usize> {
    let mut lengths = sql.split('\n').map(|line| line.chars().count() + 1);
    let before: usize = lengths.by_ref().take(position.line.checked_sub(1)? as usize).sum();
    let column = position.column.checked_sub(1)? as usize;
    // An error at the end of the text covers one character past it.
    (column <= lengths.next()?).then_some(before + column)
}
