//! Draws a result's last numeric column as bars or as a line, labelled by its first other column.

use std::fmt::Write;

use skiff::{RowBatch, TextStyle};
use unicode_width::UnicodeWidthStr;

use crate::shell::failure::{Failure, Result};
use crate::shell::terminal::{self, Ink, Palette};

pub const MAX_POINTS: usize = 10_000;
const MAX_BARS: usize = 60;
const MAX_WIDTH: usize = 120;
const LINE_HEIGHT: usize = 14;
/// Bars of none to seven eighths of a cell.
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
/// The bit of each dot in a Braille cell, by row and column.
const BRAILLE_DOTS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

struct Point {
    label: String,
    text: String,
    /// `None` for NULL, NaN and the infinities.
    value: Option<f64>,
}

/// `kind` is `bar`, `line`, or empty to choose a line for dates and for many rows.
pub fn draw(batches: &[RowBatch], kind: &str) -> Result<String> {
    let columns = batches.first().ok_or_else(|| Failure::usage("there are no rows to draw"))?.columns();
    let values = columns.iter().rposition(|column| column.is_numeric());
    let values = values.ok_or_else(|| Failure::usage("the last result has no numeric column to draw"))?;
    let labels = (0..columns.len()).find(|&column| column != values);
    let mut points = read_points(batches, labels, values);

    let label_type = labels.map(|column| columns[column].type_name()).unwrap_or_default();
    let is_line = match kind {
        "bar" => false,
        "line" => true,
        "" => points.len() > MAX_BARS || label_type == "date" || label_type.starts_with("timestamp"),
        _ => return Err(Failure::usage("`.chart` takes `bar` or `line`")),
    };
    let mut title = columns[values].name().to_owned();
    title.extend(labels.map(|column| format!(" by {}", columns[column].name())));
    let limit = if is_line { MAX_POINTS } else { MAX_BARS };
    if points.len() > limit {
        points.truncate(limit);
        let _ = write!(title, ", the first {}", terminal::counted(limit, "row"));
    }

    let (palette, width) = (Palette::for_results(), terminal::screen_width().clamp(20, MAX_WIDTH) - 1);
    let picture = if is_line { line(&points, width, palette)? } else { bars(&points, width, palette) };
    Ok(format!("{}\n{picture}", palette.paint(Ink::Strong, &terminal::escape(&title))))
}

fn read_points(batches: &[RowBatch], labels: Option<usize>, values: usize) -> Vec<Point> {
    let rows = batches.iter().flat_map(|batch| (0..batch.len()).map(move |row| (batch, row)));
    let point = |(index, (batch, row)): (usize, (&RowBatch, usize))| {
        let text = |column| {
            let mut text = String::new();
            batch.write_cell(&mut text, row, column, TextStyle::Shell);
            terminal::escape(&text).into_owned()
        };
        Point {
            label: labels.map_or_else(|| (index + 1).to_string(), text),
            text: text(values),
            value: batch.value(row, values).as_f64().filter(|value| value.is_finite()),
        }
    };
    rows.take(MAX_POINTS + 1).enumerate().map(point).collect()
}

/// Where `value` lies between `low` and `high`, from 0 to 1. Halving keeps the difference finite.
fn share(value: f64, low: f64, high: f64) -> f64 {
    if high > low { (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) } else { 0.0 }
}

fn bars(points: &[Point], width: usize, palette: Palette) -> String {
    let label_width = points.iter().map(|point| point.label.width()).max().unwrap_or(0).min(width / 3);
    let text_width = points.iter().map(|point| point.text.width()).max().unwrap_or(0);
    let room = width.saturating_sub(label_width + text_width + 3).max(1) as f64;
    let values = || points.iter().filter_map(|point| point.value);
    let (low, high) = (values().fold(0.0, f64::min), values().fold(0.0, f64::max));
    let column_of = |value| share(value, low, high) * room;
    let zero = column_of(0.0).round() as usize;

    let mut out = String::new();
    for Point { label, text, value } in points {
        let length = column_of(value.unwrap_or(0.0)) - column_of(0.0);
        let (indent, bar) = if length < 0.0 {
            let cells = (-length).round() as usize;
            (zero.saturating_sub(cells), "█".repeat(cells))
        } else {
            let eighths = (length * 8.0).round() as usize;
            (zero, "█".repeat(eighths / 8) + EIGHTHS[eighths % 8])
        };
        let label = terminal::cut(label, label_width);
        let (padding, bar) = (terminal::padding(&label, label_width), palette.paint(Ink::Accent, &bar));
        let _ = writeln!(out, "{label}{padding}  {text:>text_width$} {:indent$}{bar}", "");
    }
    out
}

/// Rows are spaced evenly, in order. The line breaks where a value is missing.
fn line(points: &[Point], width: usize, palette: Palette) -> Result<String> {
    let known = || points.iter().filter_map(|point| Some((point.value?, point.text.as_str())));
    let by_value = |a: &(f64, &str), b: &(f64, &str)| a.0.total_cmp(&b.0);
    let Some(((low, low_text), (high, high_text))) = known().min_by(by_value).zip(known().max_by(by_value))
    else {
        return Err(Failure::usage("there are no numbers to draw"));
    };
    let margin = low_text.width().max(high_text.width());
    let room = width.saturating_sub(margin + 2).max(2);
    let mut cells = vec![vec![0u8; room]; LINE_HEIGHT];
    let dot = |index: usize| {
        let x = share(index as f64, 0.0, (points.len() - 1) as f64) * (room * 2 - 1) as f64;
        Some((x, (1.0 - share(points[index].value?, low, high)) * (LINE_HEIGHT * 4 - 1) as f64))
    };
    for index in 0..points.len() {
        let Some(to) = dot(index) else { continue };
        let from = index.checked_sub(1).and_then(dot).unwrap_or(to);
        let steps = (to.0 - from.0).max((to.1 - from.1).abs()).ceil().max(1.0);
        for step in 0..=steps as usize {
            let between = |from: f64, to: f64| (from + (to - from) * step as f64 / steps).round() as usize;
            let (x, y) = (between(from.0, to.0), between(from.1, to.1));
            cells[y / 4][x / 2] |= BRAILLE_DOTS[y % 4][x % 2];
        }
    }

    let mut out = String::new();
    for (row, cells) in cells.iter().enumerate() {
        let (tick, axis) = match row {
            0 => (high_text, "┤"),
            _ if row + 1 == LINE_HEIGHT => (low_text, "┤"),
            _ => ("", "│"),
        };
        let braille =
            |&dots: &u8| char::from_u32(0x2800 + u32::from(dots)).filter(|_| dots > 0).unwrap_or(' ');
        let dots: String = cells.iter().map(braille).collect();
        let (axis, dots) = (palette.paint(Ink::Faint, axis), palette.paint(Ink::Accent, dots.trim_end()));
        let _ = writeln!(out, "{tick:>margin$} {axis}{dots}");
    }
    let [first, last] = [0, points.len() - 1].map(|index| terminal::cut(&points[index].label, room / 2 - 1));
    let _ = writeln!(out, "{:margin$} {}", "", palette.paint(Ink::Faint, &format!("└{}", "─".repeat(room))));
    let _ = writeln!(out, "{:margin$}  {first}{}{last}", "", terminal::padding(&first, room - last.width()));
    Ok(out)
}
