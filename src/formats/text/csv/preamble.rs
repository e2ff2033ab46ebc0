//! Tells what the first rows of a CSV file are: titles, a header, or data.

use super::guess::Candidates;

/// How many records may come before the header.
const MOST_TITLES: usize = 30;

/// How many rows come before the header: a title, the details of an export, names for groups of columns.
pub fn count_titles(rows: &[Vec<String>], candidates: &Candidates) -> usize {
    let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
    let fullest = rows.iter().map(|row| filled(row)).max().unwrap_or(0);
    let misfits = |width: &usize| rows.iter().take(100).filter(|row| row.len() != *width).count();
    let usual = rows.iter().map(Vec::len).min_by_key(misfits);
    let width = fullest.min(usual.unwrap_or(0));
    // A data frame's index column has no name.
    let is_full = |row: &Vec<String>| filled(row) + usize::from(row[0].is_empty() && width > 2) >= width;
    let Some(first) = rows.iter().take(MOST_TITLES).position(is_full) else { return 0 };
    let are_sparse = rows[..first].iter().all(|row| filled(row) * 2 <= width);
    let has_values = rows[first].iter().any(|cell| candidates.is_value(cell));
    match judge_header(&rows[first..], candidates) {
        Header::Certain if !has_values || are_sparse => first,
        Header::Likely | Header::Assumed if are_sparse => first,
        _ => 0,
    }
}

/// What the lines of a file show, beyond its cells.
pub struct Appearance {
    /// Every separator is followed by a space, as a comma in prose is.
    pub is_prose: bool,
    /// A blank line stands above the first row that has a separator.
    pub has_gap: bool,
}

/// Whether rows that start without a separator are one column with separators in its values, rather
/// than a table under a title. In doubt they are, since that reading loses no row.
pub fn is_one_column(rows: &[Vec<String>], appearance: &Appearance, candidates: &Candidates) -> bool {
    let singles = rows.iter().take_while(|row| row.len() == 1).count();
    let table = &rows[singles..];
    if singles == 0 || table.is_empty() {
        return false;
    }
    let starts_with_name = !rows[0][0].contains([' ', ':']);
    match judge_header(table, candidates) {
        Header::Likely if table[0].iter().all(|cell| is_common_name(cell)) => false,
        Header::Certain => appearance.is_prose && !appearance.has_gap && starts_with_name && singles > 1,
        Header::Likely | Header::Assumed | Header::Absent => {
            let are_mixed = table.windows(2).any(|pair| pair[0].len() == 1 && pair[1].len() > 1);
            appearance.is_prose || !appearance.has_gap && (starts_with_name || are_mixed || singles > 1)
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Header {
    /// It has text above numbers or dates.
    Certain,
    /// It has a name that columns often have.
    Likely,
    /// Nothing speaks for or against it.
    Assumed,
    Absent,
}

/// Whether the first row names the columns.
pub fn judge_header(rows: &[Vec<String>], candidates: &Candidates) -> Header {
    let top = &rows[0];
    let body = &rows[1..];
    let below = |column: usize| {
        body.iter().filter_map(move |row| row.get(column)).filter(|cell| !candidates.is_blank(cell))
    };
    let named = || top.iter().enumerate().filter(|(_, cell)| !candidates.is_blank(cell));
    let holds_values = |column| {
        let sample = || below(column).take(50);
        let values = sample().filter(|cell| candidates.is_value(cell)).count();
        values > 0 && values * 2 >= sample().count()
    };
    let (values, texts): (Vec<_>, Vec<_>) = named().partition(|(_, cell)| candidates.is_value(cell));
    let over_values = texts.iter().filter(|(column, _)| holds_values(*column)).count();
    if over_values > 0 {
        return if over_values >= values.len() { Header::Certain } else { Header::Assumed };
    }
    let is_like_data = |(column, cell): (usize, &String)| {
        let is_code = cell.contains(|character: char| character.is_ascii_digit()) && body.len() > 1;
        below(column).any(|other| other == cell)
            || (is_code && below(column).all(|other| other.len() == cell.len()))
    };
    if are_consecutive_years(values.iter().map(|(_, cell)| cell.as_str())) {
        Header::Assumed
    } else if !values.is_empty() {
        Header::Absent
    } else if named().any(|(_, cell)| is_common_name(cell)) {
        Header::Likely
    } else if named().any(|(_, cell)| words(cell).any(is_common_word)) {
        // `Home City` is a name, and `Kansas City` a value.
        Header::Assumed
    } else if named().any(is_like_data) {
        Header::Absent
    } else {
        Header::Assumed
    }
}

fn are_consecutive_years<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let year = |cell: &str| cell.parse().ok().filter(|year| (1800..2200).contains(year));
    let Some(years) = cells.map(year).collect::<Option<Vec<u32>>>() else { return false };
    years.len() > 1 && years.windows(2).all(|pair| pair[1].abs_diff(pair[0]) == 1)
}

/// Such as `city`, `First Name` or `user_id`.
fn is_common_name(cell: &str) -> bool {
    words(cell).all(is_common_word) || cell.contains('_') && words(cell).any(is_common_word)
}

fn words(cell: &str) -> impl Iterator<Item = &str> {
    cell.split([' ', '_', '-'])
}

fn is_common_word(word: &str) -> bool {
    const WORDS: &str = "id name key value code type title label city country state email description \
                         category status date text word term url first last color colour";
    WORDS.split(' ').any(|common| common.eq_ignore_ascii_case(word))
}
