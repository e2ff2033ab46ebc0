//! The settings that change how text is read.

use super::cursor::Cursor;
use crate::error::{Class, Error, Result};
use crate::settings::{self, Settings};
use crate::tree::{Expr, Relation};
use crate::types::Type;

#[derive(Debug, Clone, Copy, Default)]
pub struct Dialect {
    /// A backslash in a string stands for itself.
    pub has_raw_strings: bool,
    /// `"a"` is a name.
    pub has_double_quoted_names: bool,
    /// In a select list, a name in backticks is a pattern of columns.
    pub has_regex_columns: bool,
    /// TIMESTAMP stands for TIMESTAMP_NTZ.
    pub has_local_timestamps: bool,
}

impl Dialect {
    pub fn of(settings: &Settings) -> Self {
        Self {
            has_raw_strings: settings.flag(&settings::RAW_STRINGS),
            has_double_quoted_names: settings.flag(&settings::DOUBLE_QUOTED_NAMES)
                && settings.flag(&settings::ANSI),
            has_regex_columns: settings.flag(&settings::REGEX_COLUMNS),
            has_local_timestamps: settings.is(&settings::TIMESTAMP_TYPE, "TIMESTAMP_NTZ"),
        }
    }

    pub fn parse_query(self, sql: &str) -> Result<Relation> {
        self.whole(sql, Cursor::query)
    }

    /// Parses one item of a select list, which may have an alias.
    pub fn parse_item(self, sql: &str) -> Result<Expr> {
        self.whole(sql, Cursor::select_item)
    }

    /// Parses what follows RETURN in a function that gives one value.
    pub fn parse_returned(self, sql: &str) -> Result<Expr> {
        self.whole(sql, Cursor::returned_value)
    }

    pub fn parse_type(self, sql: &str) -> Result<Type> {
        self.whole(sql, Cursor::data_type)
    }

    /// Reads a string's value as `a INT, b STRING`, which gives a struct, or as a type such as `ARRAY<INT>`.
    pub fn parse_schema(self, text: &str) -> Result<Type> {
        let parsed =
            self.parse_type(text).or_else(|as_type| match self.whole(text, Cursor::struct_members) {
                Err(as_members) if as_members.is(Class::PARSE_SYNTAX_ERROR) => Err(as_type),
                members => members,
            });
        parsed.map_err(Error::without_span)
    }

    /// Reads text that must be one thing and nothing more.
    pub(super) fn whole<'a, T>(self, sql: &'a str, read: fn(&mut Cursor<'a>) -> Result<T>) -> Result<T> {
        let mut cursor = Cursor::in_dialect(sql, self, None)?;
        let parsed = read(&mut cursor)?;
        cursor.finish().map(|()| parsed)
    }
}
