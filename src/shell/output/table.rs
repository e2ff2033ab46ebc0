//! Draws a result as a table that fits the screen.
//!
//! Long text is cut first. If that is not enough, columns are left out from the middle. Numbers are
//! kept whole, since part of one would mislead.

use unicode_width::UnicodeWidthStr;

use super::grid::{Column, Grid};
use crate::shell::terminal::{self, Ink, Palette};

/// Text is not cut shorter than this to make room for other columns.
const MIN_TEXT_WIDTH: usize = 12;
/// A column's rule and the space on each side of its text.
const FRAME: usize = 3;
const ELLIPSIS: &str = "…";

pub struct Layout<'a> {
    grid: &'a Grid,
    /// `None` stands for the columns that are left out.
    slots: Vec<Option<Slot<'a>>>,
}

struct Slot<'a> {
    column: &'a Column,
    width: usize,
    /// The width at which nothing is cut.
    full_width: usize,
    /// The longest fraction with its point, on which the numbers line up.
    fraction: usize,
}

impl<'a> Slot<'a> {
    /// Starts at the column's narrowest.
    fn new(column: &'a Column) -> Self {
        let values = || column.cells.iter().flatten();
        let fraction =
            values().filter(|_| column.is_numeric).map(|text| fraction_width(text)).max().unwrap_or(0);
        let mut slot = Self { column, width: 0, full_width: 0, fraction };
        let cells = (0..column.cells.len()).map(|row| slot.cell(row).0.width()).max().unwrap_or(0);
        slot.full_width = cells.max(column.name.width()).max(column.ty.width());
        let is_kept_whole = column.is_numeric || column.ty.starts_with("timestamp");
        slot.width = slot.full_width.min(MIN_TEXT_WIDTH).max(if is_kept_whole { cells } else { 0 });
        slot
    }

    fn cell(&self, row: usize) -> (String, Ink) {
        let (text, ink) = self.column.cell(row);
        let filling = if ink == Ink::Plain { self.fraction.saturating_sub(fraction_width(text)) } else { 0 };
        (format!("{text}{:filling$}", ""), ink)
    }

    fn draw(&self, text: &str, ink: Ink, palette: Palette) -> String {
        let text = terminal::cut(text, self.width);
        let (padding, text) = (terminal::padding(&text, self.width), palette.paint(ink, &text));
        if self.column.is_numeric { padding + &text } else { text + &padding }
    }
}

fn fraction_width(number: &str) -> usize {
    number.find('.').map_or(0, |point| number.len() - point)
}

impl<'a> Layout<'a> {
    pub fn fit(grid: &'a Grid, screen_width: usize) -> Self {
        let mut slots: Vec<_> = grid.columns.iter().map(Slot::new).map(Some).collect();
        let mut used = 1 + slots.iter().flatten().map(|slot| slot.width + FRAME).sum::<usize>();
        if used > screen_width && slots.len() > 1 {
            used += ELLIPSIS.width() + FRAME;
            while used > screen_width && slots.len() > 1 {
                used -= slots.remove(slots.len() / 2).map_or(0, |slot| slot.width + FRAME);
            }
            slots.insert(slots.len().div_ceil(2), None);
        }
        if let Some(Some(first)) = slots.first_mut() {
            first.width = first.width.saturating_sub(used.saturating_sub(screen_width)).max(1);
        }

        // Columns that need little are satisfied first, and the others share what is left.
        let mut spare = screen_width.saturating_sub(used);
        let mut wanting: Vec<_> = slots.iter_mut().flatten().collect();
        wanting.sort_by_key(|slot| std::cmp::Reverse(slot.full_width.saturating_sub(slot.width)));
        while let Some(slot) = wanting.pop() {
            let extra = slot.full_width.saturating_sub(slot.width).min(spare / (wanting.len() + 1));
            slot.width += extra;
            spare -= extra;
        }
        Self { grid, slots }
    }

    pub fn hidden_columns(&self) -> usize {
        self.grid.columns.len() - self.slots.iter().flatten().count()
    }

    pub fn draw(&self, palette: Palette) -> String {
        let mut out = self.rule(['┌', '┬', '┐'], palette);
        out += &self.line(palette, &|slot| (slot.column.name.clone(), Ink::Strong));
        out += &self.line(palette, &|slot| (slot.column.ty.clone(), Ink::Faint));
        if self.grid.rows > 0 {
            out += &self.rule(['├', '┼', '┤'], palette);
        }
        for row in 0..self.grid.rows {
            out += &self.line(palette, &|slot| slot.cell(row));
        }
        out + &self.rule(['└', '┴', '┘'], palette)
    }

    fn rule(&self, [left, joint, right]: [char; 3], palette: Palette) -> String {
        let width =
            |slot: &Option<Slot>| slot.as_ref().map_or(ELLIPSIS.width(), |slot| slot.width) + FRAME - 1;
        let spans: Vec<_> = self.slots.iter().map(|slot| "─".repeat(width(slot))).collect();
        palette.paint(Ink::Faint, &format!("{left}{}{right}", spans.join(&joint.to_string()))) + "\n"
    }

    fn line(&self, palette: Palette, content: &dyn Fn(&Slot) -> (String, Ink)) -> String {
        let bar = palette.paint(Ink::Faint, "│");
        let mut line = bar.clone();
        for slot in &self.slots {
            let cell = match slot.as_ref().map(|slot| (slot, content(slot))) {
                Some((slot, (text, ink))) => slot.draw(&text, ink, palette),
                None => palette.paint(Ink::Faint, ELLIPSIS),
            };
            line.extend([" ", &cell, " ", &bar]);
        }
        line + "\n"
    }
}
