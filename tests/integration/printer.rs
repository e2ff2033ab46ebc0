//! The SQL that `to_sql` prints means what its tree meant.

use skiff::Session;
use sqllogictest::{DefaultColumnType, Record};

use crate::grammar;
use crate::library::header;
use crate::tables::lines_of;

/// The result's columns, and the plan before and after it is optimized.
fn meaning(session: &Session, query: &str) -> skiff::Result<Vec<String>> {
    let mut meaning = header(&session.sql(&format!("SELECT * FROM ({query}\n) LIMIT 0"))?);
    meaning.extend(lines_of(session.sql(&format!("EXPLAIN EXTENDED {query}"))?));
    Ok(meaning)
}

/// Returns whether `query` could be compared: it binds, and its plan holds no clock or random seed.
pub fn check_round_trip(session: &Session, query: &str) -> bool {
    let Ok(printed) = session.query(query).to_sql() else { return false };
    let Ok(expected) = meaning(session, query) else { return false };
    let actual = meaning(session, &printed).unwrap_or_else(|error| panic!("{error}\n{query}\n{printed}"));
    if actual != expected && meaning(session, query).ok().as_ref() != Some(&expected) {
        return false;
    }
    assert_eq!(actual, expected, "\n{query}\n{printed}");
    true
}

#[test]
fn every_query_of_the_grammar_tests_prints_as_itself() {
    let (mut queries, mut compared) = (0, 0);
    for path in grammar::paths() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().to_str().unwrap().replace('\\', "/");
        let session = grammar::local_session(&folder).unwrap();
        let script = std::fs::read_to_string(&path).unwrap().replace("${TMP}", &folder);
        for record in sqllogictest::parse::<DefaultColumnType>(&script).unwrap() {
            // What is printed is for a parser with the default settings.
            let has_escapes =
                session.get("spark.sql.parser.escapedStringLiterals").is_none_or(|raw| raw == "false");
            match record {
                Record::Query { sql, .. } if has_escapes && session.query(&sql).to_sql().is_ok() => {
                    queries += 1;
                    compared += usize::from(check_round_trip(&session, &sql));
                }
                // Later queries read what these define. The grammar tests check how they end.
                Record::Query { sql, .. } | Record::Statement { sql, .. } => drop(session.sql(&sql)),
                _ => {}
            }
        }
    }
    assert!(10 * compared > 9 * queries, "only {compared} of {queries} queries could be compared");
}
