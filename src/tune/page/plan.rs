//! Draws a plan as a tree of boxes.

use super::{cut, escape};
use crate::context::deep;
use crate::tune::explain::Outline;
use crate::tune::profile::Profile;
use crate::tune::units::{counted, milliseconds};

const BOX_WIDTH: f64 = 236.0;
const BOX_HEIGHT: f64 = 58.0;
const COLUMN: f64 = BOX_WIDTH + 20.0;
const ROW: f64 = BOX_HEIGHT + 40.0;
const LINE_CHARACTERS: usize = 34;
const WIDEST_EDGE: f64 = 14.0;

pub fn picture(profile: &Profile) -> String {
    let most = |of: fn(&crate::tune::profile::Measured) -> f64| {
        profile.operators.iter().map(of).fold(f64::MIN_POSITIVE, f64::max)
    };
    let mut drawing = Drawing {
        profile,
        most_rows: most(|measured| measured.rows as f64),
        most_time: most(|measured| measured.time_ms),
        free_column: Vec::new(),
        edges: String::new(),
        boxes: String::new(),
    };
    drawing.place(&profile.plan, 0, 0);
    let Drawing { free_column, edges, boxes, .. } = drawing;
    let width = free_column.iter().copied().max().unwrap_or(1) as f64 * COLUMN;
    let height = (free_column.len() - 1) as f64 * ROW + BOX_HEIGHT + 2.0;
    format!(
        "<div class=\"plan\"><svg role=\"img\" aria-label=\"Plan\" width=\"{width}\" height=\"{height}\">\n{edges}{boxes}</svg></div>"
    )
}

struct Drawing<'a> {
    profile: &'a Profile,
    most_rows: f64,
    most_time: f64,
    /// For each depth, the first column to the right of all its boxes. Filling in from the left
    /// keeps a long chain of joins a few columns wide.
    free_column: Vec<usize>,
    edges: String,
    boxes: String,
}

impl Drawing<'_> {
    /// Draws a node and all beneath it, no further left than `least`, and returns its box's corner.
    fn place(&mut self, node: &Outline, depth: usize, least: usize) -> (f64, f64) {
        if self.free_column.len() == depth {
            self.free_column.push(0);
        }
        let column = self.free_column[depth].max(least);
        self.free_column[depth] = column + 1;
        let (x, y) = (column as f64 * COLUMN + 1.0, depth as f64 * ROW + 1.0);
        for (index, input) in node.inputs.iter().enumerate() {
            let (input_x, input_y) = deep(|| self.place(input, depth + 1, column.saturating_sub(1)));
            let to_x = x + BOX_WIDTH * (index + 1) as f64 / (node.inputs.len() + 1) as f64;
            self.edge(input, (input_x + BOX_WIDTH / 2.0, input_y), (to_x, y + BOX_HEIGHT));
        }
        self.node(node, x, y);
        (x, y)
    }

    fn edge(&mut self, input: &Outline, (from_x, from_y): (f64, f64), (to_x, to_y): (f64, f64)) {
        let rows = self.profile.operator(input.number).rows as f64;
        let (width, middle) =
            (1.0 + (WIDEST_EDGE - 1.0) * (rows / self.most_rows).sqrt(), from_y.midpoint(to_y));
        self.edges += &format!(
            "<path class=\"edge\" stroke-width=\"{width:.1}\" d=\"M{from_x:.0} {from_y} C{from_x:.0} {middle} {to_x:.0} {middle} {to_x:.0} {to_y}\"/>\n"
        );
    }

    fn node(&mut self, node: &Outline, x: f64, y: f64) {
        let (measured, line) = (self.profile.operator(node.number), node.line());
        let figures = format!(
            "{}, {} ({:.0}%)",
            counted(measured.rows, "row"),
            milliseconds(measured.time_ms),
            100.0 * measured.time_share
        );
        let title = format!("({}) {}", node.number, node.name.trim_start_matches("FileScan "));
        let [title, details] = [&title, line.strip_prefix(&node.name).unwrap_or_default()]
            .map(|text| escape(&cut(text, LINE_CHARACTERS)));
        let (size, heat) = (
            format!("width=\"{BOX_WIDTH}\" height=\"{BOX_HEIGHT}\" rx=\"6\""),
            0.7 * measured.time_ms / self.most_time,
        );
        self.boxes += &format!(
            "<g class=\"node\" transform=\"translate({x} {y})\"><title>{}</title><rect class=\"box\" {size}/>\
             <rect class=\"heat\" {size} fill-opacity=\"{heat:.2}\"/><text class=\"name\" x=\"8\" y=\"17\">{title}</text>\
             <text class=\"details\" x=\"8\" y=\"33\">{details}</text><text x=\"8\" y=\"50\">{figures}</text></g>\n",
            escape(&line)
        );
    }
}
