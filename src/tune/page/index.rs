//! The list at the top of the page, and the labels that tell its entries apart.

use super::{Profiled, cut, escape};
use crate::hash::HashMap;
use crate::syntax::command::skip_comments;
use crate::tune::Profile;
use crate::tune::units::{counted, milliseconds};

const SQL_CHARACTERS: usize = 110;
const PART_CHARACTERS: usize = 140;
/// Statements that start alike keep this much of their start, before the stretch in which they differ.
const KEPT_START: usize = 30;

pub fn list(statements: &[Profiled]) -> String {
    let texts: Vec<String> =
        statements.iter().map(|each| cut(skip_comments(&each.sql), usize::MAX)).collect();
    let mut sorted: Vec<&str> = texts.iter().map(String::as_str).collect();
    sorted.sort_unstable();
    sorted.dedup();
    let mut occurrences = HashMap::<String, usize>::default();
    let mut items = String::new();
    for ((statement, text), number) in statements.iter().zip(&texts).zip(1..) {
        let (context, sql) = (context(statement), escape(&excerpt(text, &sorted)));
        let mut label = if context.is_empty() { String::new() } else { format!("<b>{context}</b> ") };
        label += &format!("<code>{sql}</code>");
        let occurrence = occurrences.entry(label.clone()).or_default();
        *occurrence += 1;
        if *occurrence > 1 {
            label += &format!(" (run {occurrence})");
        }
        let (outcome, time) = (outcome(&statement.profile), milliseconds(statement.profile.elapsed_ms));
        items += &format!(
            "<li><a href=\"#s{number}\">{label}</a> <span class=\"soft\">{outcome} in {time}</span></li>"
        );
    }
    format!("<ol>{items}</ol>")
}

/// The title of an entry's own section, as HTML.
pub fn heading(statement: &Profiled, number: usize) -> String {
    match context(statement) {
        context if context.is_empty() => format!("Query {number}"),
        context => format!("Query {number}, {context}"),
    }
}

/// What came of a plan, as HTML.
pub fn outcome(profile: &Profile) -> String {
    match &profile.written {
        Some(written) => escape(&written.to_string()),
        None => counted(profile.operator(profile.plan.number).rows, "row"),
    }
}

/// Where the statement is and which of its plans is meant, as HTML.
fn context(statement: &Profiled) -> String {
    let known = [&statement.origin, &statement.part].into_iter().flatten();
    known.map(|text| escape(&cut(text, PART_CHARACTERS))).collect::<Vec<_>>().join(", ")
}

/// The start of `text`, or if others among `sorted` start alike, the place where it differs from them.
fn excerpt(text: &str, sorted: &[&str]) -> String {
    let position = sorted.partition_point(|other| *other < text);
    let neighbours = sorted[..position].last().into_iter().chain(sorted.get(position + 1));
    let shared_start = |other: &&str| text.chars().zip(other.chars()).take_while(|(a, b)| a == b).count();
    let shared = neighbours.map(shared_start).max().unwrap_or(0);
    if shared < SQL_CHARACTERS - KEPT_START / 2 {
        return cut(text, SQL_CHARACTERS);
    }
    let rest: String = text.chars().skip(shared - KEPT_START).collect();
    cut(text, KEPT_START) + &cut(&rest, SQL_CHARACTERS - KEPT_START)
}
