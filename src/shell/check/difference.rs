//! Finds how two results differ: in their columns, their rows, or the order that the query asks for.

use std::cmp::Ordering;
use std::fmt::Write;

use skiff::{ColumnInfo, RowBatch, Value};

use super::Table;
use super::order::Order;
use crate::shell::terminal::{self, counted};

/// A sum of doubles depends on the order of its terms, so they need only agree to about 11 digits.
const TOLERANCE: f64 = 1e-11;
const EXAMPLE_ROWS: usize = 5;
const EXAMPLE_WIDTH: usize = 200;

pub struct Findings {
    /// Without it, any lines are only remarks.
    pub is_difference: bool,
    pub lines: Vec<String>,
}

pub fn between(ours: &Table, theirs: &Table, order: &Order) -> Findings {
    let mut lines = in_columns(&ours.columns, &theirs.columns);
    let types = |table: &Table| table.columns.iter().map(ColumnInfo::type_name).collect::<Vec<_>>();
    if types(ours) != types(theirs) {
        return Findings { is_difference: true, lines };
    }
    let all: Vec<usize> = (0..ours.columns.len()).collect();
    let [our_rows, their_rows] = [ours, theirs].map(|table| rows_of(table, &all));
    let unmatched = in_rows(&our_rows, &their_rows);
    if !unmatched.is_empty() {
        lines.extend(unmatched);
    } else if let Some(row) = first_mismatch(&rows_of(ours, &order.columns), &rows_of(theirs, &order.columns))
    {
        lines.push(format!("the rows are the same, but their order differs from row {}", row + 1));
    }
    let is_difference = !lines.is_empty();
    if !is_difference && order.has_hidden_keys && first_mismatch(&our_rows, &their_rows).is_some() {
        lines.push(
            "the order differs, which ties may explain; sort by columns of the result to check it".into(),
        );
    }
    Findings { is_difference, lines }
}

fn in_columns(ours: &[ColumnInfo], theirs: &[ColumnInfo]) -> Vec<String> {
    let describe = |columns: &[ColumnInfo], index: usize| {
        let column = columns.get(index);
        column.map_or("missing".to_owned(), |column| format!("`{}` {}", column.name(), column.type_name()))
    };
    let differing = (0..ours.len().max(theirs.len())).filter(|&index| ours.get(index) != theirs.get(index));
    differing
        .map(|index| {
            format!(
                "column {} is {} in skiff and {} in Spark",
                index + 1,
                describe(ours, index),
                describe(theirs, index)
            )
        })
        .collect()
}

/// Pairs the rows off in sorted order, and describes those that are left over.
fn in_rows(ours: &[Row], theirs: &[Row]) -> Vec<String> {
    let [mut ours, mut theirs] = [ours, theirs].map(|rows| {
        let mut sorted: Vec<&Row> = rows.iter().collect();
        sorted.sort_by(|a, b| a.compare(b));
        sorted.into_iter().peekable()
    });
    let (mut only_ours, mut only_theirs) = (Vec::new(), Vec::new());
    while let (Some(our), Some(their)) = (ours.peek(), theirs.peek()) {
        if our.matches(their) {
            ours.next();
            theirs.next();
        } else if our.compare(their).is_lt() {
            only_ours.extend(ours.next());
        } else {
            only_theirs.extend(theirs.next());
        }
    }
    only_ours.extend(ours);
    only_theirs.extend(theirs);

    let mut lines = Vec::new();
    for (side, rows) in [("skiff", only_ours), ("Spark", only_theirs)] {
        lines.extend((!rows.is_empty()).then(|| format!("{} only in {side}:", counted(rows.len(), "row"))));
        lines.extend(rows.iter().take(EXAMPLE_ROWS).map(|row| format!("  {}", row.text())));
    }
    lines
}

fn first_mismatch(ours: &[Row], theirs: &[Row]) -> Option<usize> {
    ours.iter().zip(theirs).position(|(our, their)| !our.matches(their))
}

/// Some cells of a row, split into what has to be equal and what has to be close.
struct Row<'a> {
    exact: String,
    floats: Vec<f64>,
    batch: &'a RowBatch,
    index: usize,
}

fn rows_of<'a>(table: &'a Table, columns: &[usize]) -> Vec<Row<'a>> {
    let row = |batch: &'a RowBatch, index| {
        let mut row = Row { exact: String::new(), floats: Vec::new(), batch, index };
        columns.iter().for_each(|&column| row.add(&batch.value(index, column)));
        row
    };
    table.batches.iter().flat_map(|batch| (0..batch.len()).map(move |index| row(batch, index))).collect()
}

impl Row<'_> {
    fn add(&mut self, value: &Value) {
        self.exact.push('(');
        match value {
            Value::Float(number) if number.is_finite() => self.floats.push((*number).into()),
            Value::Double(number) if number.is_finite() => self.floats.push(*number),
            Value::Array(items) => items.iter().for_each(|item| self.add(item)),
            Value::Struct(members) => members.iter().for_each(|(_, member)| self.add(member)),
            Value::Map(entries) => {
                entries.iter().flat_map(|(key, value)| [key, value]).for_each(|part| self.add(part))
            }
            other => drop(write!(self.exact, "{other:?}")),
        }
        self.exact.push(')');
    }

    fn matches(&self, other: &Self) -> bool {
        let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= TOLERANCE * a.abs().max(b.abs());
        self.exact == other.exact && self.floats.iter().zip(&other.floats).all(is_close)
    }

    /// Leading digits decide first, so that noise in one column does not outweigh the next column.
    fn compare(&self, other: &Self) -> Ordering {
        let by = |digits: fn(&f64) -> f64| {
            self.floats
                .iter()
                .map(digits)
                .partial_cmp(other.floats.iter().map(digits))
                .unwrap_or(Ordering::Equal)
        };
        self.exact
            .cmp(&other.exact)
            .then_with(|| by(|&number| (number as f32).into()))
            .then_with(|| by(|&number| number))
    }

    fn text(&self) -> String {
        let mut line = String::new();
        self.batch.write_line(&mut line, self.index);
        terminal::cut(&line.replace('\t', " | "), EXAMPLE_WIDTH).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Role, Side, Statement, judge};

    /// The findings if one side ran `sql` and the other gave the rows of `other`.
    fn findings(sql: &str, other: &str) -> String {
        let mut side = Side { session: skiff::Session::new(), scratch: None };
        let query = |sql: &str| Statement { text: sql.to_owned(), role: Role::Query, origin: String::new() };
        let [ours, theirs] = [sql, other].map(|sql| side.answer(&query(sql), &skiff::Control::new()).result);
        judge(&query(sql), &ours, &theirs).1.join("\n")
    }

    #[test]
    fn order_counts_only_as_far_as_the_query_asks_for_it() {
        let by = |keys| format!("SELECT id, id DIV 2 AS half FROM range(4) ORDER BY {keys}");
        assert_eq!(findings(&by("half"), &by("half, id DESC")), "");
        assert!(findings(&by("half ASC, 1 LIMIT 9"), &by("half, id DESC")).ends_with("differs from row 1"));
        assert_eq!(findings(&format!("FROM ({})", by("id")), &by("id DESC")), "");
    }

    #[test]
    fn types_and_repeated_rows_count() {
        assert_eq!(
            findings("SELECT 1 AS n", "SELECT 1L AS n"),
            "column 1 is `n` int in skiff and `n` bigint in Spark"
        );
        assert_eq!(findings("VALUES 1, 1, 2", "VALUES 2, 1"), "1 row only in skiff:\n  1");
    }
}
