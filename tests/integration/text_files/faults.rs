//! Bad records give Spark's rows, and a message that says where and why.

use super::{Scratch, assert_says};

#[test]
fn bad_values_are_counted_and_the_first_is_named() {
    let line = |n: usize| if n % 100 == 57 { format!("{n},NA\r\n") } else { format!("{n},5\r\n") };
    let scratch = Scratch::with("a.csv", (1..=1000).map(line).collect::<String>());
    for size in [29, 100, 1 << 20] {
        let read = scratch
            .view(&format!("(n INT, age INT) USING csv OPTIONS (path '$DIR', morselBytes '{size}')"))
            .unwrap();
        assert_eq!(read.rows[56], "57|NULL");
        read.assert_warns(&["10 values", "$DIR/a.csv, line 57:", "`age`", "nullValue 'NA'"]);
    }
}

#[test]
fn a_warning_names_the_option_that_is_likely_missing() {
    for (content, option) in [
        ("n,s\n1,a\n", "header 'true'"),
        ("1,\"say \"\"hi\"\" now\"\n", "escape '\"'"),
        ("1,\"two\n2,lines\"\n", "multiLine 'true'"),
        (" 1,a\n", "ignoreLeadingWhiteSpace"),
    ] {
        let read = Scratch::with("a.csv", content)
            .view("(n INT, s STRING) USING csv OPTIONS (path '$DIR')")
            .unwrap();
        read.assert_warns(&["line 1", option]);
    }
    let read =
        Scratch::with("a.csv", "1;a\n").view("(n STRING, s STRING) USING csv OPTIONS (path '$DIR')").unwrap();
    read.assert_warns(&["1 field", "sep ';'"]);
    let read =
        Scratch::with("a.json", "{\n\"n\": 1}\n").view("(n INT) USING json OPTIONS (path '$DIR')").unwrap();
    read.assert_warns(&["2 malformed rows", "line 1", "multiLine 'true'"]);
}

#[test]
fn dropped_rows_are_counted_and_a_fatal_one_is_placed() {
    let scratch = Scratch::with("a.json", "{\"n\": 1}\n\n{\"n\": \"x\"}\n{\"n\"\n");
    let read = scratch.view("(n INT) USING json OPTIONS (path '$DIR', mode 'DROPMALFORMED')").unwrap();
    assert_eq!(read.rows, ["1"]);
    read.assert_warns(&["2 malformed rows dropped", "line 3", "'x'"]);
    let error = scratch.view("USING json OPTIONS (path '$DIR', mode 'FAILFAST')").unwrap_err();
    assert_says(&error, &["FAILED_READ_FILE", "$DIR/a.json", "line 4"]);
}

#[test]
fn headers_in_another_order_draw_a_warning() {
    let scratch = Scratch::with("a.csv", "x,y\n1,2\n");
    scratch.write("b.csv", "y,x\n3,4\n");
    let read = scratch.view("USING csv OPTIONS (path '$DIR', header 'true')").unwrap();
    assert_eq!(read.rows, ["1|2", "3|4"]);
    read.assert_warns(&["$DIR/b.csv", "by position"]);
    assert_says(&scratch.run(&["SELECT * FROM '$DIR/*.csv'"]).unwrap_err(), &["$DIR/b.csv", "'y'"]);
}

#[test]
fn unknown_options_draw_a_warning_and_unsupported_ones_an_error() {
    let scratch = Scratch::with("a.csv", "1\n");
    scratch
        .view("USING csv OPTIONS (path '$DIR', heder 'true')")
        .unwrap()
        .assert_warns(&["`heder`", "`header`"]);
    let error =
        scratch.view("USING csv OPTIONS (path '$DIR', unescapedQuoteHandling 'SKIP_VALUE')").unwrap_err();
    assert_says(&error, &["UNSUPPORTED_FEATURE", "unescapedQuoteHandling"]);
}

#[test]
fn nesting_is_limited() {
    let nested = |depth: usize| format!("{{\"a\": {}{}}}\n", "[".repeat(depth - 1), "]".repeat(depth - 1));
    let scratch = Scratch::with("a.json", [nested(1000), nested(1001), nested(200_000)].concat());
    let read = scratch.view("(a STRING) USING json OPTIONS (path '$DIR')").unwrap();
    assert_eq!(read.rows.iter().map(String::len).collect::<Vec<_>>(), [1998, "NULL".len(), "NULL".len()]);
    read.assert_warns(&["2 malformed rows", "line 2", "1000 deep"]);
}

#[test]
fn a_message_shows_no_control_characters_of_the_file() {
    let read = Scratch::with("a.csv", "\x1B[2J\n").view("(n INT) USING csv OPTIONS (path '$DIR')").unwrap();
    read.assert_warns(&[r"'\u{1b}[2J'"]);
}
