//! A bar for each row.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::{Point, distinct, share};
use crate::shell::terminal::{self, Ink, Palette};

/// Bars of none to seven eighths of a cell.
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

/// If `has_series`, the bars of one label stand together, each with the name and colour of its series.
pub fn draw(points: &[Point], has_series: bool, width: usize, palette: Palette) -> String {
    let widest = |text: fn(&Point) -> &str| points.iter().map(|point| text(point).width()).max().unwrap_or(0);
    let key_room = width / if has_series { 4 } else { 3 };
    let label_width = widest(|point| &point.label).min(key_room);
    let series_width = widest(|point| &point.series).min(key_room);
    let text_width = widest(|point| &point.text);
    let keys_width = label_width + if has_series { series_width + 2 } else { 0 };
    let room = width.saturating_sub(keys_width + text_width + 3).max(1) as f64;
    let values = || points.iter().filter_map(|point| point.value);
    let (low, high) = (values().fold(0.0, f64::min), values().fold(0.0, f64::max));
    let column_of = |value| share(value, low, high) * room;
    let zero = column_of(0.0).round() as usize;

    let labels = distinct(points.iter().map(|point| &point.label));
    let all_series = distinct(points.iter().map(|point| &point.series));
    let place = |text: &str, among: &[&str]| among.iter().position(|&other| other == text).unwrap_or(0);
    let mut points: Vec<_> = points.iter().collect();
    if has_series {
        points.sort_by_key(|point| (place(&point.label, &labels), place(&point.series, &all_series)));
    }

    let mut out = String::new();
    for (index, Point { label, series, text, value }) in points.iter().enumerate() {
        let length = column_of(value.unwrap_or(0.0)) - column_of(0.0);
        let (indent, bar) = if length < 0.0 {
            let cells = (-length).round() as usize;
            (zero.saturating_sub(cells), "█".repeat(cells))
        } else {
            let eighths = (length * 8.0).round() as usize;
            (zero, "█".repeat(eighths / 8) + EIGHTHS[eighths % 8])
        };
        let is_repeated = has_series && index > 0 && points[index - 1].label == *label;
        out += &fitted(if is_repeated { "" } else { label }, label_width);
        if has_series {
            out += &fitted(series, series_width);
        }
        let bar = palette.paint(Ink::Series(place(series, &all_series)), &bar);
        let _ = writeln!(out, "{text:>text_width$} {:indent$}{bar}", "");
    }
    out
}

/// `text` in exactly `width` columns, and a gap.
fn fitted(text: &str, width: usize) -> String {
    let text = terminal::cut(text, width);
    format!("{text}{}  ", terminal::padding(&text, width))
}
