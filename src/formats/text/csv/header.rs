//! The lines at the top of a CSV file: what is skipped, and what the columns are called.

use super::index::FieldIndex;
use super::options::CsvOptions;
use crate::context::Context;
use crate::error::Result;
use crate::formats::text::faults::excerpt;
use crate::formats::text::stream::{HEAD, Stream};
use crate::hash::HashMap;
use crate::name::Name;

/// The names that a header is held against.
pub enum Expected {
    Declared(Vec<String>),
    SameAsFirst(Vec<String>),
}

/// The first record after the skipped lines.
struct First {
    /// None in a file with no records.
    cells: Vec<String>,
    end: usize,
}

/// Where the line after the skipped ones starts.
pub fn skip_rows(text: &[u8], options: &CsvOptions) -> usize {
    let mut start = 0;
    for _ in 0..options.skip_rows.min(text.len()) {
        start = options.dialect.line_ends.next_line(text, start);
    }
    start
}

/// Gives `None` if more of the file has to be read first.
fn find_first(stream: &Stream, options: &CsvOptions) -> Option<First> {
    let text = &stream.pending;
    let dialect = &options.dialect;
    let mut index = FieldIndex::default();
    index.fill(dialect, text, skip_rows(text, options), 1);
    let line = index.records.first().map_or(text.len()..text.len(), |&record| index.line(record));
    if line.end == text.len() && !stream.has_ended {
        return None;
    }
    let decoded = stream.charset.decode(&text[line.clone()]).text;
    index.fill(dialect, decoded.as_bytes(), 0, 1);
    let cells = index.records.first().map(|&record| index.cells(dialect, &decoded, record));
    Some(First { cells: cells.unwrap_or_default(), end: line.end })
}

/// The fields of a file's first record, if it has one.
pub fn first_cells(stream: &mut Stream, options: &CsvOptions) -> Result<Option<Vec<String>>> {
    loop {
        match find_first(stream, options) {
            Some(First { cells, .. }) => return Ok((!cells.is_empty()).then_some(cells)),
            None => stream.read_more(HEAD)?,
        }
    }
}

/// Where the data starts, once enough of the file has been read to tell.
pub fn skip(
    stream: &Stream,
    options: &CsvOptions,
    expected: &Expected,
    context: &Context,
) -> Result<Option<usize>> {
    if !options.has_header {
        let start = skip_rows(&stream.pending, options);
        return Ok((start < stream.pending.len() || stream.has_ended).then_some(start));
    }
    let Some(First { cells, end }) = find_first(stream, options) else { return Ok(None) };
    if cells.is_empty() && options.reading.detect && options.skip_rows > 1 && has_several_lines(stream) {
        let problem = format!("it has no header below the {} lines that are skipped", options.skip_rows);
        return Err(stream
            .file
            .damaged(problem)
            .with_hint("every file needs the same lines above its header"));
    }
    let (Expected::Declared(names) | Expected::SameAsFirst(names)) = expected;
    let name = |names: &[String], position: usize| names.get(position).map(|name| Name::from(name.trim()));
    let differs = |&position: &usize| {
        name(&cells, position).unwrap_or_default() != name(names, position).unwrap_or_default()
    };
    let Some(position) = (0..cells.len().max(names.len())).find(differs).filter(|_| !cells.is_empty()) else {
        return Ok(Some(end));
    };
    let show = |names: &[String]| names.get(position).map_or("nothing".to_owned(), |name| excerpt(name));
    let (source, is_suspect) = match expected {
        // Declaring other names than the header's is common. Its names in another order is a mistake.
        Expected::Declared(_) => {
            ("the schema", (0..names.len()).any(|other| name(names, other) == name(&cells, position)))
        }
        Expected::SameAsFirst(_) if options.takes_largest_header() => ("the largest file", true),
        Expected::SameAsFirst(_) => ("the first file", true),
    };
    let problem = format!(
        "the header has {} as column {}, where {source} has {}",
        show(&cells),
        position + 1,
        show(names)
    );
    if !options.enforces_schema || (is_suspect && options.reading.detect) {
        return Err(stream.file.damaged(problem).with_hint("columns are matched by position, not by name"));
    }
    if is_suspect {
        context.warn(format!("in {}, {problem}; columns are matched by position", stream.file.location));
    }
    Ok(Some(end))
}

fn has_several_lines(stream: &Stream) -> bool {
    stream.pending.trim_ascii().iter().any(|byte| matches!(byte, b'\n' | b'\r'))
}

/// Names a column after its position if it has no name, and adds the position to a repeated name.
pub fn column_names(first: &[String], options: &CsvOptions) -> Vec<String> {
    let names = || first.iter().map(|name| if options.reading.detect { name.trim() } else { name });
    let mut uses: HashMap<Name, usize> = HashMap::default();
    names().for_each(|name| *uses.entry(name.into()).or_default() += 1);
    let column_name = |(position, name): (usize, &str)| {
        if !options.has_header || name.is_empty() || name == options.null {
            format!("_c{position}")
        } else if uses[&Name::from(name)] > 1 {
            format!("{name}{position}")
        } else {
            name.to_owned()
        }
    };
    names().enumerate().map(column_name).collect()
}
