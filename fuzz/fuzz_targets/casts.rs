//! Text casts to a value or to NULL, and a value's own text casts back to it. A byte picks the type.

#![no_main]

use skiff_fuzz::{lines, session};

const TYPES: [&str; 16] = [
    "BOOLEAN",
    "TINYINT",
    "INT",
    "BIGINT",
    "FLOAT",
    "DOUBLE",
    "DECIMAL(9, 2)",
    "DECIMAL(38, 0)",
    "DECIMAL(38, 38)",
    "DATE",
    "TIMESTAMP",
    "TIMESTAMP_NTZ",
    "INTERVAL YEAR TO MONTH",
    "INTERVAL DAY TO SECOND",
    "INTERVAL HOUR TO MINUTE",
    "INTERVAL SECOND",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, text)) = bytes.split_first() else { return };
    let (session, ty) = (session(), TYPES[usize::from(choice) % TYPES.len()]);
    let cast = |cast: &str, text: &str| {
        lines(session.statement(&format!("SELECT CAST({cast}(? AS {ty}) AS STRING)")).bind(text))
    };
    let text = String::from_utf8_lossy(text);
    // Without ANSI mode, whole numbers have a more lenient parser.
    let is_lenient = choice >= 0x80;
    session.set("spark.sql.ansi.enabled", &(!is_lenient).to_string()).unwrap();
    let first = cast(if is_lenient { "CAST" } else { "try_cast" }, &text);
    if let Ok([spelt]) = first.as_deref()
        && spelt.trim_end() != "NULL"
    {
        assert_eq!(cast("CAST", spelt.trim_end()).unwrap(), [spelt.as_str()], "{text:?} as {ty}");
    }
});
