//! Any text is parsed, and bound if it is a query, or is refused with a proper error. Nothing is run.

#![no_main]

use skiff_fuzz::{lines, session};

libfuzzer_sys::fuzz_target!(|sql: &str| {
    let session = session();
    // What follows the statement fails it once it has been parsed. Nor would EXPLAIN run it.
    assert!(lines(session.statement(&format!("EXPLAIN FORMATTED {sql}\n\n; x"))).is_err());

    // SET has a parser of its own, and changes only this session.
    let _ = lines(session.statement(&format!("SET fuzz{sql}")));

    // Binding opens the files that a query names, so no path may lead out of the working folder.
    let may_spell_a_path = sql.contains(['/', '\\', '~']) || sql.contains("..");
    if !may_spell_a_path && !sql.to_uppercase().contains("IDENTIFIER") {
        let table =
            "t AS (SELECT 1 a, 2L b, 'x' s, array(1.5) xs, map('k', DATE '2020-01-01') m, struct(1 x) r)";
        let _ = lines(session.statement(&format!("DESCRIBE QUERY WITH {table} SELECT * FROM ({sql}\n)")));
    }
});
