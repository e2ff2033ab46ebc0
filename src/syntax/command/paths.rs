//! Finds where a statement spells the paths that its tree holds only as text.

use std::ops::Range;

use sqlparser::tokenizer::Token;

use super::{Cursor, Dialect};
use crate::error::Result;

/// Each string that follows `DIRECTORY`, `LOCATION` or the option `path`, with the bytes up to the next token.
pub fn path_literals(sql: &str, dialect: Dialect) -> Result<Vec<(String, Range<usize>)>> {
    let mut cursor = Cursor::in_dialect(sql, dialect, None)?;
    let mut found = Vec::new();
    while !cursor.at_end() {
        let is_quoted_key =
            matches!(cursor.token_at(0), Token::SingleQuotedString(key) if key.eq_ignore_ascii_case("path"));
        let leads = is_quoted_key || ["DIRECTORY", "LOCATION", "PATH"].iter().any(|word| cursor.at(word));
        cursor.advance();
        if leads {
            cursor.take_token(Token::Eq);
        }
        if leads && matches!(cursor.token_at(0), Token::SingleQuotedString(_)) {
            let start = cursor.offset();
            found.push((cursor.string_literal()?, start..cursor.offset()));
        }
    }
    Ok(found)
}
