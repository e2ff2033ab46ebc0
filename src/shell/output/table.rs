//! Draws a result as a table that fits the screen.
//!
//! Long text is cut first; numbers are kept whole, since part of one would mislead. If that is not
//! enough, a short result is drawn as several panels, and a long one loses its middle columns.

use unicode_width::UnicodeWidthStr;

use super::grid::{Column, Grid};
use crate::shell::terminal::{self, Ink, Palette};

/// Text is not cut shorter than this to make room for other columns.
const MIN_TEXT_WIDTH: usize = 12;
/// A column's rule and the space on each side of its text.
const FRAME: usize = 3;
const ELLIPSIS: &str = "…";
/// The lines of a table that are not rows.
const FRAME_LINES: usize = 5;
const MAX_PANEL_LINES: usize = 64;

pub struct Table {
    pub text: String,
    pub hidden_columns: usize,
    /// Whether each row is whole, and on one line.
    pub fits: bool,
}

pub fn draw(grid: &Grid, screen_width: usize, palette: Palette) -> Table {
    let slots: Vec<_> = grid.columns.iter().map(Slot::new).collect();
    let fits = slots.iter().map(|slot| slot.full_width + FRAME).sum::<usize>() < screen_width;
    let panels = panels(&slots, screen_width);
    if panels.len() * (grid.rows + FRAME_LINES) <= MAX_PANEL_LINES {
        let draw_panel = |slots| Layout::fit(slots, grid.rows, screen_width).lines(palette);
        return Table { text: panels.into_iter().flat_map(draw_panel).collect(), hidden_columns: 0, fits };
    }
    let layout = Layout::fit(slots, grid.rows, screen_width);
    let hidden_columns = grid.columns.len() - layout.slots.iter().flatten().count();
    Table { text: layout.lines(palette).collect(), hidden_columns, fits }
}

/// The lines of a table that is as wide as its cells. A cell wider than `max_padded` sticks out of its column.
pub fn lines(grid: &Grid, max_padded: usize, palette: Palette) -> impl Iterator<Item = String> {
    let whole = |slot: Slot<'_>| slot.full_width.min(max_padded);
    let slots = grid
        .columns
        .iter()
        .map(Slot::new)
        .map(|slot| Some(Slot { width: whole(slot), is_cut: false, ..slot }));
    Layout { rows: grid.rows, slots: slots.collect() }.lines(palette)
}

/// Divides the columns into runs that fit. Where there is room, each repeats the first to name its rows.
fn panels<'a>(slots: &[Slot<'a>], screen_width: usize) -> Vec<Vec<Slot<'a>>> {
    let mut panels: Vec<Vec<Slot>> = Vec::new();
    for &slot in slots {
        let fits_after = |others: &[Slot]| width_of(others) + slot.width + FRAME <= screen_width;
        match panels.last_mut() {
            Some(panel) if fits_after(panel) => panel.push(slot),
            Some(_) if fits_after(&slots[..1]) => panels.push(vec![slots[0], slot]),
            _ => panels.push(vec![slot]),
        }
    }
    panels
}

fn width_of(slots: &[Slot]) -> usize {
    1 + slots.iter().map(|slot| slot.width + FRAME).sum::<usize>()
}

struct Layout<'a> {
    rows: usize,
    /// `None` stands for the columns that are left out.
    slots: Vec<Option<Slot<'a>>>,
}

#[derive(Clone, Copy)]
struct Slot<'a> {
    column: &'a Column,
    width: usize,
    /// The width at which nothing is cut.
    full_width: usize,
    /// The longest fraction with its point, on which the numbers line up.
    fraction: usize,
    /// Whether text is cut to `width`.
    is_cut: bool,
}

impl<'a> Slot<'a> {
    /// Starts at the column's narrowest.
    fn new(column: &'a Column) -> Self {
        let values = || column.cells.iter().flatten();
        let fraction =
            values().filter(|_| column.is_numeric).map(|text| fraction_width(text)).max().unwrap_or(0);
        let mut slot = Self { column, width: 0, full_width: 0, fraction, is_cut: true };
        let cells = (0..column.cells.len()).map(|row| slot.cell(row).0.width()).max().unwrap_or(0);
        slot.full_width = cells.max(column.name.width()).max(column.ty.width());
        let is_kept_whole = column.is_numeric || column.ty.starts_with("timestamp");
        slot.width = slot.full_width.min(MIN_TEXT_WIDTH).max(if is_kept_whole { cells } else { 0 });
        slot
    }

    fn cell(&self, row: usize) -> (String, Ink) {
        let (text, ink) = self.column.cell(row);
        let filling = if ink == Ink::Plain { self.fraction.saturating_sub(fraction_width(&text)) } else { 0 };
        (format!("{text}{:filling$}", ""), ink)
    }

    fn draw(&self, text: &str, ink: Ink, palette: Palette) -> String {
        let text = if self.is_cut { terminal::cut(text, self.width) } else { text.into() };
        let (padding, text) = (terminal::padding(&text, self.width), palette.paint(ink, &text));
        if self.column.is_numeric { padding + &text } else { text + &padding }
    }
}

fn fraction_width(number: &str) -> usize {
    number.find('.').map_or(0, |point| number.len() - point)
}

impl<'a> Layout<'a> {
    fn fit(slots: Vec<Slot<'a>>, rows: usize, screen_width: usize) -> Self {
        let mut used = width_of(&slots);
        let mut slots: Vec<_> = slots.into_iter().map(Some).collect();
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
        Self { rows, slots }
    }

    fn lines(self, palette: Palette) -> impl Iterator<Item = String> {
        let mut head = vec![
            self.rule(['┌', '┬', '┐'], palette),
            self.line(palette, &|slot| (slot.column.name.clone(), Ink::Strong)),
            self.line(palette, &|slot| (slot.column.ty.clone(), Ink::Faint)),
        ];
        head.extend((self.rows > 0).then(|| self.rule(['├', '┼', '┤'], palette)));
        let foot = self.rule(['└', '┴', '┘'], palette);
        let rows = (0..self.rows).map(move |row| self.line(palette, &|slot| slot.cell(row)));
        head.into_iter().chain(rows).chain([foot])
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
