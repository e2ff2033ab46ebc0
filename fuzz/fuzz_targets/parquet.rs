//! Any bytes read as Parquet give rows or a proper error, with and without a filter.

#![no_main]

use skiff_fuzz::{InputFile, lines, session};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (session, file) = (session(), InputFile::new("parquet", bytes));
    let all = format!("SELECT * FROM parquet.`{}`", file.0.display());
    if lines(session.statement(&all)).is_ok() {
        // The seeds have this column. A filter on it makes the readers of the others skip rows.
        let _ = lines(session.statement(&format!("{all} WHERE id > 8 AND id <> 11")));
    }
});
