//! Odd files under Spark's options. The rows are those that Spark 4.3 gives.

use super::{Outcome, Scratch, assert_says};

fn read(format: &str, content: &str, columns: &str, options: &str) -> Outcome {
    let definition = format!("{columns} USING {format} OPTIONS (path '$DIR/a' {options})");
    Scratch::with("a", content).view(&definition).unwrap()
}

#[test]
fn a_locale_admits_only_its_own_marks() {
    let numbers = "1.5\n1,5\n1.234,5\n1\u{A0}234,5\n1\u{202F}234,5\n1,234.5\n1’234.5\n";
    for (locale, values) in [
        ("de-DE", "15.00 1.50 1234.50 NULL NULL NULL NULL"),
        ("fr-FR", "NULL 1.50 NULL NULL 1234.50 NULL NULL"),
        ("sv-SE", "NULL 1.50 NULL 1234.50 NULL NULL NULL"),
        ("de-CH", "1.50 NULL NULL NULL NULL NULL 1234.50"),
        ("es-PE", "1.50 15.00 NULL NULL NULL 1234.50 NULL"),
    ] {
        let outcome = read("csv", numbers, "(a DECIMAL(9,2))", &format!(", sep ';', locale '{locale}'"));
        assert_eq!(outcome.rows.join(" "), values, "{locale}");
    }
}

#[test]
fn inference_follows_the_locale() {
    let csv =
        read("csv", "1.000;1,5;1\n2.500;2,5;1.000\n", "", ", sep ';', locale 'de-DE', inferSchema 'true'");
    assert_eq!(csv.columns, "_c0 decimal(4,0)|_c1 string|_c2 decimal(10,0)");
    assert_eq!(csv.rows, ["1000|1,5|1", "2500|2,5|1000"]);
    let json = read("json", r#"{"a":"1.000,5"}"#, "", ", locale 'de-DE', prefersDecimal 'true'");
    assert_eq!((&*json.columns, &*json.rows[0]), ("a decimal(5,1)", "1000.5"));
}

#[test]
fn a_repeated_header_is_a_row_that_inference_overlooks() {
    let outcome = read("csv", "id,n\n1,x\nid,n\n2,y\n", "", ", header 'true', inferSchema 'true'");
    assert_eq!(outcome.columns, "id int|n string");
    assert_eq!(outcome.rows, ["1|x", "NULL|n", "2|y"]);
}

#[test]
fn the_largest_file_gives_the_columns() {
    let scratch = Scratch::with("1.csv", "id,qty\n1,2\n");
    scratch.write("2.csv", "id,qty,note\n3,4,x\n");
    let outcome = scratch.view("USING csv OPTIONS (path '$DIR', header 'true')").unwrap();
    assert_eq!(outcome.rows, ["1|2|NULL", "3|4|x"]);
    assert_says(&outcome.warnings[0], &["1.csv", "'note'"]);
}

#[test]
fn a_line_of_tabs_is_blank_unless_records_span_lines() {
    assert_eq!(read("csv", "1\t2\n\t\n3\t4\n", "", r", sep '\t'").rows, ["1|2", "3|4"]);
    assert_eq!(read("csv", "1\t2\n\t\n", "", r", sep '\t', multiLine 'true'").rows, ["1|2", "NULL|NULL"]);
}

#[test]
fn a_quoted_line_break_is_normalized_only_if_the_lines_end_so() {
    for options in [", multiLine 'true'", ", multiLine 'true', morselBytes '2'"] {
        assert_eq!(read("csv", "a,b\n1,\"x\r\ny\"\n", "", options).rows[1], "1|x\r\ny");
        assert_eq!(read("csv", "a,b\r\n1,\"x\r\ny\"\r\n", "", options).rows[1], "1|x\ny");
    }
}

#[test]
fn fields_are_counted_for_any_query_without_pruning() {
    let scratch = Scratch::with("a", "1,2\n4\n5,6,7\nx,1\n");
    for option in ["multiLine 'true'", "columnPruning 'false'"] {
        let options = format!("path '$DIR/a', mode 'DROPMALFORMED', {option}");
        let view = format!("CREATE OR REPLACE TEMP VIEW v (a INT, b INT) USING csv OPTIONS ({options})");
        assert_eq!(scratch.run(&[&view, "SELECT b FROM v"]).unwrap().rows, ["2", "1"]);
    }
}

#[test]
fn a_stray_quote_is_handled_as_asked() {
    let line = "1,\"a 7\" disc, red\",6\n";
    let handled = |way| read("csv", line, "", &format!(", unescapedQuoteHandling '{way}'")).rows;
    assert_eq!(handled("STOP_AT_CLOSING_QUOTE"), ["1|a 7\" disc, red|6"]);
    assert_eq!(handled("SKIP_VALUE"), ["1|NULL| red\"|6"]);
    assert_eq!(read("csv", "a,\"\n", "", "").rows, ["a|\""]);
    let raised = Scratch::with("a", line)
        .view("USING csv OPTIONS (path '$DIR/a', unescapedQuoteHandling 'RAISE_ERROR')");
    assert_says(&raised.unwrap_err(), &["line 1", "not escaped"]);
}

#[test]
fn without_the_fallback_csv_dates_have_one_spelling() {
    let options = ", enableDateTimeParsingFallback 'false'";
    assert_eq!(read("csv", "2020-1-5\n2020-01-05\n", "(d DATE)", options).rows, ["NULL", "2020-01-05"]);
    assert_eq!(read("json", r#"{"d":"2020-1-5"}"#, "(d DATE)", options).rows, ["2020-01-05"]);
}

#[test]
fn one_bad_element_makes_its_whole_array_malformed() {
    let array = r#"[{"n":5},{"n":"x"}]"#;
    let content = format!("{array}\n{{\"n\":7}}\n");
    assert_eq!(read("json", &content, "(n INT)", ", mode 'DROPMALFORMED'").rows, ["7"]);
    let kept = read("json", &content, "(n INT, _corrupt_record STRING)", "");
    assert_eq!(kept.rows, [format!("5|{array}"), format!("NULL|{array}"), "7|NULL".to_owned()]);
}

#[test]
fn json_lines_may_be_null_or_start_with_a_byte_order_mark() {
    for void in ["null", "\"\"", "[null]"] {
        assert_eq!(read("json", &format!("{{\"a\":1}}\n{void}\n"), "", "").rows, ["1", "NULL"]);
    }
    let joined = "\u{FEFF}{\"a\":1}\n\u{FEFF}{\"a\":2}\n";
    assert_eq!(read("json", joined, "(a INT)", "").rows, ["1", "2"]);
    assert_eq!(read("json", joined, "(a INT)", ", encoding 'UTF-8'").rows, ["1", "NULL"]);
}

#[test]
fn the_first_spelling_of_a_json_name_wins_with_a_warning() {
    for options in ["", ", morselBytes '4'"] {
        let outcome = read("json", "{\"ID\":1,\"x\":1}\n{\"id\":2,\"x\":2}", "", options);
        assert_eq!(outcome.columns, "ID bigint|x bigint");
        assert_eq!(outcome.rows, ["1|1", "NULL|2"]);
        outcome.assert_warns(&["'id' are not read", "'ID'"]);
    }
}
