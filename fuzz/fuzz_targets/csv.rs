//! Any bytes read as CSV give the same rows however the file is divided among threads, or a proper
//! error. A byte picks the options.

#![no_main]

use skiff_fuzz::{InputFile, lines, session};

const TYPED: &str = "(a INT, b STRING, c DECIMAL(9, 2), d TIMESTAMP, e DOUBLE, _corrupt_record STRING)";

/// Columns and options.
const READINGS: [(&str, &str); 8] = [
    ("", "detect 'true'"),
    ("", "header 'true', inferSchema 'true'"),
    ("", "multiLine 'true', escape '\"'"),
    ("", "sep '||', comment '#', quote '', ignoreTrailingWhiteSpace 'true'"),
    (TYPED, "mode 'PERMISSIVE'"),
    (TYPED, "mode 'FAILFAST', multiLine 'true', header 'true', ignoreLeadingWhiteSpace 'true'"),
    (TYPED, "mode 'DROPMALFORMED', lineSep ';', skipRows '1', locale 'de-DE'"),
    ("", "encoding 'UTF-16', multiLine 'true'"),
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, content)) = bytes.split_first() else { return };
    let (session, file) = (session(), InputFile::new("csv", content));
    let (columns, options) = READINGS[usize::from(choice) % READINGS.len()];
    let read = |morsel_bytes: usize| {
        let view = format!(
            "CREATE OR REPLACE TEMPORARY VIEW t {columns} USING csv
             OPTIONS (path '{}', morselBytes '{morsel_bytes}', {options})",
            file.0.display()
        );
        lines(session.statement(&view)).and_then(|_| lines(session.statement("TABLE t"))).ok()
    };
    assert_eq!(read(1 << 20), read(5 + content.len() / 6));
});
