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
        lines(session.statement(&view)).and_then(|_| lines(session.statement("TABLE t")))
    };
    let results = [1 << 20, 5 + content.len() / 6].map(read);
    // Each piece is judged by itself for whether it can be Windows-1252, so a small one may be refused.
    let doubts_encoding = |error: &skiff::Error| error.to_string().contains("the text is not UTF-8");
    if !results.iter().any(|result| result.as_ref().is_err_and(doubts_encoding)) {
        let [whole, divided] = results.map(Result::ok);
        assert_eq!(whole, divided);
    }
});
