//! Any pattern formats and parses, or is refused with a proper error. The input is `pattern|text`.

#![no_main]

use skiff_fuzz::{lines, session};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = String::from_utf8_lossy(bytes);
    let (pattern, text) = input.split_once('|').unwrap_or((&input, ""));
    let sql = "SELECT try_to_timestamp(:text, :pattern), try_to_timestamp(date_format(t, :pattern), :pattern)
        FROM VALUES (timestamp_micros(1709210096789012)), (timestamp_micros(-99999999999999999)) AS v(t)";
    let _ = lines(session().statement(sql).bind_named("pattern", pattern).bind_named("text", text));
});
