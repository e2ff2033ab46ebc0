//! Where a script's statements begin and end.

use proptest::prelude::*;
use skiff::{ScriptStatement, Splitter};

fn split<'a>(pieces: impl IntoIterator<Item = &'a str>) -> Vec<ScriptStatement> {
    let mut splitter = Splitter::new();
    let mut statements: Vec<_> = pieces.into_iter().flat_map(|piece| splitter.push(piece)).collect();
    statements.extend(splitter.finish());
    statements
}

fn texts(script: &str) -> Vec<String> {
    split([script]).into_iter().map(|statement| statement.text).collect()
}

/// Pieces of a statement, none of which may end it or leave anything open.
const PIECES: [&str; 16] = [
    "';'",
    r"'\';'",
    r"'\\'",
    "'it'';s'",
    r#"";\"""#,
    "`a;``b`",
    r"`a\`",
    r"r'\'",
    r#"R"\""#,
    r"for'\';'",
    "/* ; /* ; */ ' */",
    "/*/ ; **/",
    "/*+ hint; */",
    "-- it's; \n1",
    "1 - -1 / 2 * 3",
    "é",
];

#[test]
fn comments_and_empty_statements_are_not_statements() {
    assert_eq!(texts("-- a;\n/* b; */ ; ;\n SELECT 1 -- c\n; -- d"), ["SELECT 1 -- c"]);
}

#[test]
fn what_is_left_open_is_the_last_statement() {
    assert_eq!(texts("a; 'b; c"), ["a", "'b; c"]);
    assert_eq!(texts("a; /* b; /* c */"), ["a", "/* b; /* c */"]);
    assert_eq!(texts("-;/"), ["-", "/"]);
}

#[test]
fn places_count_lines_and_characters() {
    let starts =
        split(["é; b;\n\n/* x\n */ c"]).into_iter().map(|found| (found.start.line, found.start.column));
    assert_eq!(starts.collect::<Vec<_>>(), [(1, 1), (1, 4), (4, 5)]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn joined_statements_come_apart_again(
        bodies in prop::collection::vec(prop::collection::vec(prop::sample::select(&PIECES[..]), 1..5), 0..5),
    ) {
        let statements: Vec<_> = bodies.iter().map(|pieces| format!("SELECT {}", pieces.join(" "))).collect();
        prop_assert_eq!(texts(&statements.join(";")), statements);
    }

    #[test]
    fn how_the_text_arrives_makes_no_difference(script in r#"[-/*'"`\\;ré \n]{0,40}"#) {
        prop_assert_eq!(split(script.split_inclusive(|_| true)), split([script.as_str()]));
    }
}
