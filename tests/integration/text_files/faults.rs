//! Bad records give Spark's rows, and a message that says where and why.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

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
    let error = scratch
        .view("USING csv OPTIONS (path '$DIR', unescapedQuoteHandling 'BACK_TO_DELIMITER')")
        .unwrap_err();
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

#[test]
fn a_damaged_archive_is_an_error_unless_tolerated() {
    let mut archive = GzEncoder::new(Vec::new(), Compression::default());
    archive.write_all(b"{\"n\": 1}\n").unwrap();
    let whole = archive.finish().unwrap();
    let mut wrong_checksum = whole.clone();
    wrong_checksum[whole.len() - 8] ^= 1;
    for bytes in [&whole[..12], &wrong_checksum] {
        let scratch = Scratch::with("bad.gz", bytes);
        scratch.write("good", "{\"n\": 2}\n");
        for format in ["csv", "json"] {
            for columns in ["", "(n STRING)"] {
                let view =
                    |more| scratch.view(&format!("{columns} USING {format} OPTIONS (path '$DIR' {more})"));
                assert_says(&view("").unwrap_err(), &["FAILED_READ_FILE", "$DIR/bad.gz"]);
                let read = view(", ignoreCorruptFiles 'true'").unwrap();
                assert_says(read.rows.last().unwrap(), &["2"]);
                assert_says(&read.warnings.concat(), &["skipped", "$DIR/bad.gz"]);
            }
        }
    }
}

#[test]
fn a_file_that_vanishes_during_a_scan_is_an_error_unless_tolerated() {
    const ROWS: usize = 200_000;
    for is_tolerated in [false, true] {
        // Results stream, so the scan stays in this file until most of its rows have been taken.
        let scratch = Scratch::with("1.csv", "1\n".repeat(ROWS));
        scratch.write("2.csv", "2\n");
        scratch.session.set_threads(1);
        scratch.session.set("spark.sql.files.ignoreMissingFiles", &is_tolerated.to_string()).unwrap();
        scratch.run(&["CREATE TEMPORARY VIEW v (n STRING) USING csv OPTIONS (path '$DIR')"]).unwrap();
        let remove_second = |_: &_| drop(std::fs::remove_file(scratch.folder.path().join("2.csv")));
        let rows = scratch.session.sql("TABLE v").unwrap().inspect(remove_second);
        let count: skiff::Result<usize> = rows.map(|batch| Ok(batch?.len())).sum();
        let expected =
            if is_tolerated { Ok(ROWS) } else { Err("FAILED_READ_FILE.FILE_NOT_EXIST".to_owned()) };
        assert_eq!(count.map_err(|error| error.class()), expected);
    }
}

#[test]
fn an_endless_record_is_refused() {
    // Frames may follow one another, so this is 4 GiB without a line break.
    let frame = zstd::encode_all(&vec![b'x'; 16 << 20][..], 1).unwrap();
    let scratch = Scratch::with("a.zst", frame.repeat(256));
    let error = scratch.view("(s STRING) USING json OPTIONS (path '$DIR')").unwrap_err();
    assert_says(&error, &["$DIR/a.zst", "longer than 128 MiB"]);
}

#[test]
fn the_corrupt_record_column_by_itself_finds_every_bad_row() {
    for (format, content) in
        [("csv", "1,2\nx,2\n3\n4,5,6\n"), ("json", "{\"a\":1}\n{\"a\":\"x\"}\n{\"b\":[]}\n{\n")]
    {
        let scratch = Scratch::with("a", content);
        scratch
            .view(&format!("(a INT, b INT, _corrupt_record STRING) USING {format} OPTIONS (path '$DIR/a')"))
            .unwrap();
        for query in [
            "SELECT count(_corrupt_record) FROM v",
            "SELECT count(*) FROM v WHERE _corrupt_record IS NOT NULL",
        ] {
            assert_eq!(scratch.run(&[query]).unwrap().rows, ["3"], "{format}: {query}");
        }
    }
}

#[test]
fn an_unknown_option_of_a_table_draws_a_warning() {
    let scratch = Scratch::new();
    scratch.run(&["SET spark.sql.warehouse.dir=$DIR"]).unwrap();
    let misspelt = scratch.run(&["CREATE TABLE t (a INT) USING csv OPTIONS (heder 'true')"]).unwrap();
    misspelt.assert_warns(&["`heder`", "did you mean `header`"]);
    let known =
        "CREATE TABLE u (a INT) USING csv OPTIONS (quoteAll 'true', inferSchema 'true', maxRecordsPerFile 5)";
    assert!(
        scratch.run(&[known, "INSERT INTO u VALUES (1)", "SELECT * FROM u"]).unwrap().warnings.is_empty()
    );
}

#[test]
fn a_number_that_is_read_as_a_far_year_draws_a_warning() {
    let csv =
        Scratch::with("a", "9999-12-31\n45322\n").view("(d DATE) USING csv OPTIONS (path '$DIR/a')").unwrap();
    assert_eq!(csv.rows, ["9999-12-31", "+45322-01-01"]);
    csv.assert_warns(&["1 date past the year 9999", "line 2", "`d`"]);
    let json =
        Scratch::with("a", "{\"t\":1700000000000}").view("(t TIMESTAMP) USING json OPTIONS (path '$DIR/a')");
    json.unwrap().assert_warns(&["milliseconds", "`t`"]);
}

#[test]
fn an_unknown_option_of_a_parsing_function_draws_a_warning() {
    let run = |sql| Scratch::new().run(&[sql]).unwrap();
    run("SELECT from_csv('1;2', 'a INT', map('seb', ';'))").assert_warns(&["`seb`", "`sep`"]);
    run("SELECT from_json('{}', 'a INT', map('alowComments', 'true'))").assert_warns(&["`allowComments`"]);
}
