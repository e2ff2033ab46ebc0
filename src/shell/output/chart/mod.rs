//! Draws a result's last numeric column as bars or as a line, labelled by its first other column.
//!
//! If the first two other columns both repeat their values, as after `GROUP BY month, region`, each value
//! of the second makes a series.

mod bars;
mod lines;

use std::collections::HashSet;
use std::fmt::Write;

use skiff::{ColumnInfo, RowBatch, TextStyle};

use crate::shell::failure::{Failure, Result};
use crate::shell::terminal::{self, Ink, Palette};

pub const MAX_POINTS: usize = 10_000;
const MAX_BARS: usize = 60;
const MAX_WIDTH: usize = 120;

struct Point {
    label: String,
    /// Empty if there is only one key.
    series: String,
    text: String,
    /// `None` for NULL, NaN and the infinities.
    value: Option<f64>,
}

/// `kind` is `bar`, `line`, or empty to choose a line for dates and for many rows.
pub fn draw(batches: &[RowBatch], kind: &str) -> Result<String> {
    let columns = batches.first().ok_or_else(|| Failure::usage("there are no rows to draw"))?.columns();
    let values = columns.iter().rposition(|column| column.is_numeric());
    let values = values.ok_or_else(|| Failure::usage("the last result has no numeric column to draw"))?;
    let keys = choose_keys(batches, columns, values);
    let mut points = read_points(batches, &keys, values);

    let is_line = match kind {
        "bar" => false,
        "line" => true,
        "" => points.len() > MAX_BARS || keys.first().is_some_and(|&key| is_time(&columns[key])),
        _ => return Err(Failure::usage("`.chart` takes `bar` or `line`")),
    };
    let mut title = columns[values].name().to_owned();
    title.extend(
        keys.iter().zip(["by", "and"]).map(|(&key, word)| format!(" {word} {}", columns[key].name())),
    );
    let limit = if is_line { MAX_POINTS } else { MAX_BARS };
    if points.len() > limit {
        points.truncate(limit);
        let _ = write!(title, ", the first {}", terminal::counted(limit, "row"));
    }

    let (palette, width) = (Palette::for_results(), terminal::screen_width().clamp(20, MAX_WIDTH) - 1);
    let picture = match keys[..] {
        [key, _] if is_line => {
            lines::draw_series(&points, &labels_in_order(&points, &columns[key]), width, palette)?
        }
        _ if is_line => lines::draw_one(&points, width, palette)?,
        _ => bars::draw(&points, keys.len() == 2, width, palette),
    };
    Ok(format!("{}\n{picture}", palette.paint(Ink::Strong, &terminal::escape(&title))))
}

/// The column of the labels if there is one, and then that of the series if there is one.
fn choose_keys(batches: &[RowBatch], columns: &[ColumnInfo], values: usize) -> Vec<usize> {
    let mut keys: Vec<_> = (0..columns.len()).filter(|&column| column != values).take(2).collect();
    let repeats = |&column: &usize| {
        let mut seen = HashSet::new();
        rows(batches).any(|(batch, row)| !seen.insert(text(batch, row, column)))
    };
    if !keys.iter().all(repeats) {
        keys.truncate(1);
    }
    // Time runs along the axis, wherever its column stands.
    keys.sort_by_key(|&key| !is_time(&columns[key]));
    keys
}

fn is_time(column: &ColumnInfo) -> bool {
    column.type_name() == "date" || column.type_name().starts_with("timestamp")
}

fn rows(batches: &[RowBatch]) -> impl Iterator<Item = (&RowBatch, usize)> {
    batches.iter().flat_map(|batch| (0..batch.len()).map(move |row| (batch, row))).take(MAX_POINTS + 1)
}

fn text(batch: &RowBatch, row: usize, column: usize) -> String {
    let mut text = String::new();
    batch.write_cell(&mut text, row, column, TextStyle::Shell);
    terminal::escape(&text).into_owned()
}

fn read_points(batches: &[RowBatch], keys: &[usize], values: usize) -> Vec<Point> {
    let point = |(index, (batch, row)): (usize, (&RowBatch, usize))| Point {
        label: keys.first().map_or_else(|| (index + 1).to_string(), |&key| text(batch, row, key)),
        series: keys.get(1).map(|&key| text(batch, row, key)).unwrap_or_default(),
        text: text(batch, row, values),
        value: batch.value(row, values).as_f64().filter(|value| value.is_finite()),
    };
    rows(batches).enumerate().map(point).collect()
}

/// Each text once, in the order in which they first come.
fn distinct<'a>(texts: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    texts.map(String::as_str).filter(|&text| seen.insert(text)).collect()
}

/// Times and numbers are sorted, since a series that lacks one would put it out of place.
fn labels_in_order<'a>(points: &'a [Point], column: &ColumnInfo) -> Vec<&'a str> {
    let mut labels = distinct(points.iter().map(|point| &point.label));
    if column.is_numeric() {
        let number = |label: &str| label.parse().unwrap_or(f64::NAN);
        labels.sort_by(|a, b| number(a).total_cmp(&number(b)));
    } else if is_time(column) {
        labels.sort_unstable();
    }
    labels
}

/// Where `value` lies between `low` and `high`, from 0 to 1. Halving keeps the difference finite.
fn share(value: f64, low: f64, high: f64) -> f64 {
    if high > low { (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) } else { 0.0 }
}
