//! The lines by which a job's log tells which statement is running, and what it wrote.

use super::failure::Source;
use super::terminal;
use super::tokens::{self, Kind};

const TITLE_WIDTH: usize = 72;

/// `job.sql:4`, or `line 4` for a statement that is in no file.
pub fn origin(source: Source) -> String {
    match source.file {
        Some(file) => format!("{}:{}", terminal::escape(&file.to_string_lossy()), source.start.line),
        None => format!("line {}", source.start.line),
    }
}

/// The start of a statement, on one line and without comments.
///
/// It ends before the first string, path or setting's value, since those may be secret and logs are kept.
pub fn title(sql: &str) -> String {
    let is_setting = tokens::code(sql).next().is_some_and(|first| first.is("SET"));
    let (mut title, mut end) = (String::new(), None);
    for token in tokens::code(sql) {
        if end.is_some_and(|end| end < token.start) {
            title.push(' ');
        }
        let is_path = token.kind == Kind::QuotedName && token.text.contains('/');
        if token.kind == Kind::String || is_path || is_setting && token.is("=") || title.len() > TITLE_WIDTH {
            title.push('…');
            break;
        }
        title.push_str(token.text);
        end = Some(token.end());
    }
    terminal::cut(&terminal::escape(&title), TITLE_WIDTH).into_owned()
}
