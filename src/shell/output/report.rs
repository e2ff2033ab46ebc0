//! The format for programs: one line of JSON for each statement, holding its result or its error.

use serde::Serialize;
use serde_json::json;
use skiff::{RowBatch, TextStyle};

use super::destination::Destination;
use super::{Running, Summary};
use crate::shell::failure::{Failure, Place, Result, Source};

/// Fewer cells than this are not worth a thread.
const CELLS_PER_THREAD: usize = 50_000;

/// Waits for the last row, since an error may come until then. `elapsed_ms` ends there too.
pub fn write_result(result: &mut Running, threads: usize, out: &mut Destination) -> Result<Summary> {
    let mut batches = Vec::new();
    while let Some(batch) = result.next_batch()? {
        batches.push(batch);
    }
    let elapsed_ms = result.started.elapsed().as_micros() as f64 / 1e3;
    result.progress.stop();

    let columns = result.rows.columns().iter();
    let columns: Vec<_> =
        columns.map(|column| json!({"name": column.name(), "type": column.type_name()})).collect();
    out.write(&format!("{{\"columns\":{},\"rows\":[", json!(columns)))?;
    write_rows(&batches, threads, out)?;
    let warnings = match result.warnings() {
        [] => String::new(),
        warnings => format!(",\"warnings\":{}", json!(warnings)),
    };
    out.write(&format!("],\"elapsed_ms\":{}{warnings}}}\n", json!(elapsed_ms)))?;
    Ok(result.summary())
}

#[derive(Serialize)]
struct ReportedError<'a> {
    class: &'a str,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<&'a str>,
    #[serde(flatten)]
    place: Option<Place>,
}

pub fn failure_line(failure: &Failure, source: Option<Source>) -> String {
    let error = ReportedError {
        class: &failure.class,
        message: &failure.message,
        hint: failure.hint.as_deref(),
        place: source.map(|source| failure.place(source)),
    };
    format!("{{\"error\":{}}}\n", serde_json::to_string(&error).expect("strings and numbers are valid JSON"))
}

/// Spelling a large result can take longer than computing it, so the threads take a stretch each in turn.
fn write_rows(mut batches: &[RowBatch], threads: usize, out: &mut Destination) -> Result {
    let mut stretches = Vec::new();
    while !batches.is_empty() {
        let mut cells = 0;
        let is_full = |batch: &RowBatch| {
            cells += batch.len() * batch.columns().len();
            cells >= CELLS_PER_THREAD
        };
        let length = batches.iter().position(is_full).map_or(batches.len(), |last| last + 1);
        stretches.extend(batches.split_off(..length));
    }
    let mut is_first = true;
    for round in stretches.chunks(threads.max(1)) {
        let texts: Vec<_> = std::thread::scope(|scope| {
            let others: Vec<_> = round[1..].iter().map(|stretch| scope.spawn(|| spell(stretch))).collect();
            let first = spell(round[0]);
            let others =
                others.into_iter().map(|thread| thread.join().expect("spelling a value cannot fail"));
            [first].into_iter().chain(others).collect()
        });
        for text in texts {
            out.write_data(&text[usize::from(std::mem::take(&mut is_first))..])?;
        }
    }
    Ok(())
}

/// The rows as JSON arrays, each after a comma.
fn spell(batches: &[RowBatch]) -> String {
    let mut out = String::new();
    for batch in batches {
        for row in 0..batch.len() {
            out.push_str(",[");
            for column in 0..batch.columns().len() {
                if column > 0 {
                    out.push(',');
                }
                if batch.is_null(row, column) {
                    out.push_str("null");
                } else {
                    push_quoted(&mut out, |out| batch.write_cell(out, row, column, TextStyle::Shell));
                }
            }
            out.push(']');
        }
    }
    out
}

pub fn push_json_string(out: &mut String, text: &str) {
    push_quoted(out, |out| out.push_str(text));
}

/// Makes a JSON string of what `write` appends. Most text needs no escapes, and so no second copy.
fn push_quoted(out: &mut String, write: impl FnOnce(&mut String)) {
    let start = out.len();
    out.push('"');
    write(out);
    if out.as_bytes()[start + 1..].iter().any(|&byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        let escaped = json!(&out[start + 1..]).to_string();
        out.replace_range(start.., &escaped);
    } else {
        out.push('"');
    }
}
