//! What a query's ORDER BY promises about the columns of its result.

use skiff::ColumnInfo;

use crate::shell::tokens::{self, Kind, Token};

const AFTER_THE_KEYS: [&str; 4] = ["LIMIT", "OFFSET", "WINDOW", ";"];
const DIRECTIONS: [&str; 3] = ["ASC", "DESC", "NULLS"];

#[derive(Default)]
pub struct Order {
    /// The leading keys that are columns of the result. Any engine has to give them in one sequence.
    pub columns: Vec<usize>,
    /// Whether other keys follow, so that a tie cannot be told from a fault.
    pub has_hidden_keys: bool,
}

pub fn of(sql: &str, columns: &[ColumnInfo]) -> Order {
    let all: Vec<Token> = tokens::code(sql).collect();
    let outer: Vec<Token> = tokens::outermost(&all).collect();
    let Some(start) = outer.windows(2).rposition(|pair| pair[0].is("ORDER") && pair[1].is("BY")) else {
        return Order::default();
    };
    let clause = &outer[start + 2..];
    // A later step of a pipe need not keep the order.
    if clause.iter().any(|token| token.is("|")) {
        return Order { columns: Vec::new(), has_hidden_keys: true };
    }
    let end = clause.iter().position(|token| token.is_any(&AFTER_THE_KEYS)).unwrap_or(clause.len());
    let keys: Vec<_> = clause[..end].split(|token| token.is(",")).collect();
    let known: Vec<usize> = keys.iter().map_while(|key| column_of(key, columns)).collect();
    Order { has_hidden_keys: known.len() < keys.len(), columns: known }
}

/// The column that a key is, by its name or its position.
fn column_of(key: &[Token], columns: &[ColumnInfo]) -> Option<usize> {
    let (first, rest) = key.split_first()?;
    if rest.first().is_some_and(|next| !next.is_any(&DIRECTIONS)) {
        return None;
    }
    if first.kind == Kind::Number {
        return first.text.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < columns.len());
    }
    let name = first.name()?;
    let mut named = (0..columns.len()).filter(|&index| columns[index].name().eq_ignore_ascii_case(&name));
    named.next().filter(|_| named.next().is_none())
}
