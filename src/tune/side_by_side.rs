//! Puts plans next to each other, with their differences marked.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::explain::align;

const MIN_COLUMN_WIDTH: usize = 30;

/// The plan of one of the queries that are compared.
#[derive(Debug)]
pub struct TitledPlan {
    pub title: String,
    pub tree: String,
}

/// The first plan beside each of the others, in at most `width` columns of text.
///
/// Between the two, `<` marks an operator that only the left has, `>` one that only the right has,
/// and `|` a pair that differ.
pub fn side_by_side(plans: &[TitledPlan], width: usize) -> String {
    let Some((first, others)) = plans.split_first() else { return String::new() };
    let most = (width.saturating_sub(3) / 2).max(MIN_COLUMN_WIDTH);
    others.iter().map(|other| pair(first, other, most)).collect::<Vec<_>>().join("\n")
}

fn pair(left: &TitledPlan, right: &TitledPlan, most: usize) -> String {
    let [left_lines, right_lines] = [left, right].map(|plan| plan.tree.lines().collect::<Vec<_>>());
    let needed = |title: &str, lines: &[&str]| {
        lines.iter().map(|line| line.width()).fold(title.width(), usize::max).min(most)
    };
    let width = needed(&left.title, &left_lines);
    let mut out = String::new();
    let mut row = |left: &str, mark: char, right: &str| {
        let (left, right) = (wrapped(left, width), wrapped(right, most));
        for index in 0..left.len().max(right.len()) {
            let [left, right] = [&left, &right].map(|lines| lines.get(index).map_or("", String::as_str));
            out +=
                format!("{left}{} {mark} {right}", " ".repeat(width.saturating_sub(left.width()))).trim_end();
            out.push('\n');
        }
    };
    row(&left.title, ' ', &right.title);
    row(&"-".repeat(width), ' ', &"-".repeat(needed(&right.title, &right_lines)));
    let aligned = align(&left_lines, &right_lines);
    let is_shared = |(left, right): &(Option<&str>, Option<&str>)| left.is_some() && right.is_some();
    for run in aligned.chunk_by(|a, b| is_shared(a) == is_shared(b)) {
        let (mut lefts, mut rights) =
            (run.iter().filter_map(|line| line.0), run.iter().filter_map(|line| line.1));
        loop {
            match (lefts.next(), rights.next()) {
                (Some(left), Some(right)) => row(left, if is_shared(&run[0]) { ' ' } else { '|' }, right),
                (Some(left), None) => row(left, '<', ""),
                (None, Some(right)) => row("", '>', right),
                (None, None) => break,
            }
        }
    }
    if left.tree == right.tree { out + "The plans are the same.\n" } else { out }
}

/// A line of a tree in pieces that fit `width`, broken between words and indented past its branch.
fn wrapped(line: &str, width: usize) -> Vec<String> {
    let branch = line.len() - line.trim_start_matches([' ', ':', '+', '-']).len();
    let indent = " ".repeat((branch + 2).min(width / 2));
    let (mut pieces, mut piece) = (Vec::new(), String::new());
    for word in line.split_inclusive(' ') {
        let fits_alone = indent.len() + word.trim_end().width() <= width;
        if fits_alone && piece.width() + word.trim_end().width() > width {
            pieces.push(std::mem::replace(&mut piece, indent.clone()));
        }
        for character in word.chars().map(|next| if next.is_control() { '?' } else { next }) {
            if character != ' ' && piece.width() + character.width().unwrap_or(0) > width {
                pieces.push(std::mem::replace(&mut piece, indent.clone()));
            }
            piece.push(character);
        }
    }
    pieces.into_iter().chain([piece]).map(|piece| piece.trim_end().to_owned()).collect()
}
