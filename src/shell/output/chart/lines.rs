//! Lines in Braille dots. Labels are spaced evenly, and a line breaks where a value is missing.

use std::collections::HashMap;
use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::{Point, distinct, share};
use crate::shell::failure::{Failure, Result};
use crate::shell::terminal::{self, Ink, Palette};

const HEIGHT: usize = 14;
/// The bit of each dot in a Braille cell, by row and column.
const BRAILLE_DOTS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
/// They tell series apart where there is no colour.
const MARKS: [char; 6] = ['●', '▲', '■', '◆', '×', '+'];
const MAX_MARKS_ON_A_LINE: usize = 12;

/// Each point with the number of its label.
type Line<'a> = Vec<(usize, &'a Point)>;

#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u8,
    /// The last to pass through, unless one has its mark here.
    series: usize,
    is_marked: bool,
}

/// One line through all rows, in their order.
pub fn draw_one(points: &[Point], width: usize, palette: Palette) -> Result<String> {
    let labels: Vec<_> = points.iter().map(|point| point.label.as_str()).collect();
    draw(&[points.iter().enumerate().collect()], &labels, width, palette)
}

/// A line for each series, and a legend.
pub fn draw_series(points: &[Point], labels: &[&str], width: usize, palette: Palette) -> Result<String> {
    let places: HashMap<_, _> = labels.iter().enumerate().map(|(place, &label)| (label, place)).collect();
    let names = distinct(points.iter().map(|point| &point.series));
    let line_of = |name: &&str| {
        let own = points.iter().filter(|point| point.series == *name);
        let mut line: Line = own.map(|point| (places[point.label.as_str()], point)).collect();
        line.sort_by_key(|&(place, _)| place);
        line
    };
    let lines: Vec<_> = names.iter().take(MARKS.len()).map(line_of).collect();
    let entry = |(series, (mark, name)): (usize, (&char, &&str))| {
        format!(
            "{} {}",
            palette.paint(Ink::Series(series), &mark.to_string()),
            terminal::cut(name, width / 4)
        )
    };
    let mut legend: Vec<_> = MARKS.iter().zip(&names).enumerate().map(entry).collect();
    if names.len() > lines.len() {
        legend.push(format!("({} more not drawn)", names.len() - lines.len()));
    }
    Ok(format!("{}{}\n", draw(&lines, labels, width, palette)?, legend.join("  ")))
}

fn draw(lines: &[Line], labels: &[&str], width: usize, palette: Palette) -> Result<String> {
    let known = || lines.iter().flatten().filter_map(|(_, point)| Some((point.value?, point.text.as_str())));
    let by_value = |a: &(f64, &str), b: &(f64, &str)| a.0.total_cmp(&b.0);
    let Some(((low, low_text), (high, high_text))) = known().min_by(by_value).zip(known().max_by(by_value))
    else {
        return Err(Failure::usage("there are no numbers to draw"));
    };
    let margin = low_text.width().max(high_text.width());
    let room = width.saturating_sub(margin + 2).max(2);
    let mut cells = vec![vec![Cell::default(); room]; HEIGHT];
    let dot = |&(place, point): &(usize, &Point)| {
        let x = share(place as f64, 0.0, (labels.len() - 1) as f64) * (room * 2 - 1) as f64;
        Some((x, (1.0 - share(point.value?, low, high)) * (HEIGHT * 4 - 1) as f64))
    };
    for (series, line) in lines.iter().enumerate() {
        plot(&mut cells, &line.iter().map(dot).collect::<Vec<_>>(), series, lines.len() > 1);
    }

    let mut out = String::new();
    for (row, cells) in cells.iter().enumerate() {
        let (tick, axis) = match row {
            0 => (high_text, "┤"),
            _ if row + 1 == HEIGHT => (low_text, "┤"),
            _ => ("", "│"),
        };
        let _ = writeln!(out, "{tick:>margin$} {}{}", palette.paint(Ink::Faint, axis), paint(cells, palette));
    }
    let [first, last] = [0, labels.len() - 1].map(|index| terminal::cut(labels[index], room / 2 - 1));
    let _ = writeln!(out, "{:margin$} {}", "", palette.paint(Ink::Faint, &format!("└{}", "─".repeat(room))));
    let _ = writeln!(out, "{:margin$}  {first}{}{last}", "", terminal::padding(&first, room - last.width()));
    Ok(out)
}

/// Joins each dot to the one before it.
fn plot(cells: &mut [Vec<Cell>], dots: &[Option<(f64, f64)>], series: usize, has_marks: bool) {
    for (index, to) in dots.iter().enumerate() {
        let Some(to) = *to else { continue };
        let from = index.checked_sub(1).and_then(|before| dots[before]).unwrap_or(to);
        let steps = (to.0 - from.0).max((to.1 - from.1).abs()).ceil().max(1.0) as usize;
        let gets_mark = has_marks && index.is_multiple_of(dots.len().div_ceil(MAX_MARKS_ON_A_LINE));
        for step in 0..=steps {
            let between =
                |from: f64, to: f64| (from + (to - from) * step as f64 / steps as f64).round() as usize;
            let (x, y) = (between(from.0, to.0), between(from.1, to.1));
            let cell = &mut cells[y / 4][x / 2];
            if !cell.is_marked {
                let dots = cell.dots | BRAILLE_DOTS[y % 4][x % 2];
                *cell = Cell { dots, series, is_marked: gets_mark && step == steps };
            }
        }
    }
}

fn paint(cells: &[Cell], palette: Palette) -> String {
    let glyph = |cell: &Cell| match cell.dots {
        0 => ' ',
        _ if cell.is_marked => MARKS[cell.series],
        dots => char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' '),
    };
    let used = cells.iter().rposition(|cell| cell.dots > 0).map_or(0, |last| last + 1);
    let runs = cells[..used].chunk_by(|a, b| a.series == b.series);
    runs.map(|run| palette.paint(Ink::Series(run[0].series), &run.iter().map(glyph).collect::<String>()))
        .collect()
}
