//! The output formats, and results written to files.

use serde_json::{Value, json};
use skiff::arrow::array::AsArray;
use skiff::arrow::datatypes::DataType;
use skiff::arrow::ipc::reader::StreamReader;

use super::Workspace;

const TWO_ROWS: &str = "SELECT * FROM VALUES (1.5D, 'a,\"b\"|'), (-10.25D, NULL) t(n, s)";

#[track_caller]
fn assert_format(format: &str, sql: &str, expected: &str) {
    Workspace::new().run(&["--format", format, "-e", sql]).prints(expected);
}

#[test]
fn a_table_aligns_numbers_on_their_points_and_measures_wide_characters() {
    let expected = "\
┌────────┬────────────┐
│      n │ s          │
│ double │ string     │
├────────┼────────────┤
│   1.5  │ 日本語     │
│ -10.25 │ a\\nb\\u001b │
│   NULL │ NULL       │
└────────┴────────────┘
";
    let sql = r"SELECT * FROM VALUES (1.5D, '日本語'), (-10.25D, 'a\nb\u001b'), (NULL, NULL) t(n, s)";
    assert_format("table", sql, expected);
}

#[test]
fn vertical_gives_each_column_a_line() {
    let rule = "─".repeat(32);
    let expected = format!("─ row 1 {rule}\nn │ 1.5\ns │ a,\"b\"|\n─ row 2 {rule}\nn │ -10.25\ns │ NULL\n");
    assert_format("vertical", TWO_ROWS, &expected);
}

#[test]
fn show_is_as_in_spark() {
    let expected = "\
+------+------+
|     n|     s|
+------+------+
|   1.5|a,\"b\"||
|-10.25|  NULL|
+------+------+

";
    assert_format("show", TWO_ROWS, expected);
}

#[test]
fn csv_tells_null_from_empty_and_disarms_formulas() {
    assert_format("csv", TWO_ROWS, "n,s\n1.5,\"a,\"\"b\"\"|\"\n-10.25,\n");
    let sql = r"SELECT '' a, '=1+1' `@b`, '-x,y' c, -1 d, 'l\n' e";
    assert_format("csv", sql, "a,'@b,c,d,e\n\"\",'=1+1,\"'-x,y\",-1,\"l\n\"\n");
    let raw = "a,@b,c,d,e\n\"\",=1+1,\"-x,y\",-1,\"l\n\"\n";
    Workspace::new().run(&["--format", "csv", "--raw-csv", "-e", sql]).prints(raw);
}

#[test]
fn json_keeps_types_and_nesting() {
    let space = Workspace::new();
    let parsed = |format, sql| {
        serde_json::from_str::<Value>(&space.run(&["--format", format, "-e", sql]).out).unwrap()
    };
    assert_eq!(parsed("json", TWO_ROWS), json!([{"n": 1.5, "s": "a,\"b\"|"}, {"n": -10.25, "s": null}]));
    assert_eq!(parsed("json", "SELECT 1 WHERE false"), json!([]));
    let sql =
        "SELECT array(DATE '2020-01-02', NULL) `a\"`, named_struct('m', map(1, true)) s, double('NaN') d";
    assert_eq!(
        parsed("jsonl", sql),
        json!({"a\"": ["2020-01-02", null], "s": {"m": {"1": true}}, "d": "NaN"})
    );
}

#[test]
fn markdown_keeps_cells_as_text() {
    assert_format("markdown", TWO_ROWS, "| n | s |\n|---:|---|\n| 1.5 | a,\"b\"\\| |\n| -10.25 | NULL |\n\n");
    assert_format("markdown", r"SELECT '<b>\n*' a_b", "| a_b |\n|---|\n| \\<b><br>\\* |\n\n");
}

#[test]
fn a_report_has_one_line_for_every_statement() {
    let script = r#"SELECT 1.50 n, NULL x, 'a"\n' s; CREATE TEMP VIEW v AS SELECT 1;
        SELECT 1 / (id - 90000) FROM range(100000); SELECT * FROM range(200000)"#;
    let finished = Workspace::new().pipe(script, &["--format", "report", "--continue-on-error"]);
    let lines: Vec<Value> = finished.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((finished.status, lines.len()), (1, 4));
    assert_eq!(lines[0]["columns"][0], json!({"name": "n", "type": "decimal(3,2)"}));
    assert_eq!(lines[0]["rows"], json!([["1.50", null, "a\"\n"]]));
    assert!(lines[0]["elapsed_ms"].is_f64());
    assert_eq!((&lines[1]["columns"], &lines[1]["rows"]), (&json!([]), &json!([])));
    assert_eq!(lines[2]["error"]["class"], "DIVIDE_BY_ZERO");
    assert_eq!(lines[2]["error"]["line"], 2);
    assert!(lines[3]["rows"] == json!((0..200_000).map(|id| [id.to_string()]).collect::<Vec<_>>()));
}

#[test]
fn an_output_file_takes_its_format_from_its_extension_and_leaves_out_settings() {
    let space = Workspace::new();
    space.run(&["--output", "a.csv", "-e", "SET x=1; SELECT 1 n"]).prints("x\t1\n");
    assert_eq!(space.read("a.csv"), "n\n1\n");
    space.run(&["-e", ".output b.jsonl\nSELECT 1 n; SELECT 2 n;\n.output\nSELECT 3"]).prints("3\n");
    assert_eq!(space.read("b.jsonl"), "{\"n\":1}\n{\"n\":2}\n");
    space.run(&["--output", "c.parquet", "-e", TWO_ROWS]).prints("");
    space.run(&["c.parquet", "-e", "SELECT n, typeof(n) FROM c"]).prints("1.5\tdouble\n-10.25\tdouble\n");
    space.run(&["--output", "c.parquet", "-e", "SHOW DATABASES"]).prints("default\n").says("rows of a query");
    space.run(&["--output", "a.csv", "-e", "SHOW DATABASES"]).prints("");
    assert_eq!(space.read("a.csv"), "namespace\ndefault\n");
    space.run(&["--output", "d.xlsx", "-e", "SELECT 1"]).fails_after("").says(".xlsx");
    space.run(&["--output", "no/e.csv", "-e", "SELECT 1"]).fails_after("").says("folder does not exist");
}

#[test]
fn an_output_file_holds_only_whole_results_and_may_be_the_input() {
    let (space, failing) = (Workspace::new(), "SELECT 1 / (id - 90000) FROM range(100000)");
    space.write("t.csv", "n\n1\n").run(&["-o", "t.csv", "-e", failing]).fails_after("");
    assert_eq!(space.read("t.csv"), "n\n1\n");
    space.run(&["t.csv", "-o", "t.csv", "-e", "SELECT n + 1 AS n FROM t", "-e", failing]).fails_after("");
    assert_eq!(space.read("t.csv"), "n\n2\n");
    assert_eq!(space.path("").read_dir().unwrap().count(), 1);
}

#[test]
fn a_chart_draws_the_last_result() {
    let space = Workspace::new();
    let script = "SELECT * FROM VALUES ('a', -10), ('b', 20), ('c', NULL) t(k, v);\n.chart";
    let mut command = space.command(&["-o", "rows.csv", "-e", script]);
    let expected = "v by k\na   -10 █████\nb    20      ██████████\nc  NULL      \n";
    super::finish(command.env("COLUMNS", "24"), b"").prints(expected);

    let line = space.run(&["-o", "rows.csv", "-e", "SELECT id, id * id sq FROM range(100);\n.chart"]).out;
    let lines: Vec<_> = line.lines().collect();
    assert!(lines[1].starts_with("9801 ┤  ") && lines[14].starts_with("   0 ┤⣀"), "{line}");
    space.run(&["-e", "SELECT 'a';\n.chart"]).fails_after("a\n").says("no numeric column");
}

#[test]
fn a_compressed_output_file_holds_only_whole_results() {
    let (space, failing) = (Workspace::new(), "SELECT 1 / (id - 90000) AS n FROM range(100000)");
    for (name, magic) in
        [("a.jsonl.gz", &b"\x1f\x8b"[..]), ("a.jsonl.bz2", b"BZh"), ("a.jsonl.zst", b"\x28\xb5")]
    {
        space.run(&["-o", name, "-e", "SELECT 1 n; SELECT 2 n", "-e", failing]).fails_after("");
        assert!(std::fs::read(space.path(name)).unwrap().starts_with(magic), "{name}");
        space.run(&[name, "-e", "TABLE a"]).prints("1\n2\n");
    }
    space.run(&["-o", "a.parquet.gz", "-e", "SELECT 1"]).fails_after("").says("compressed within");
}

#[test]
fn an_arrow_stream_has_the_types_that_spark_sends() {
    let sql = "SET x = 1; SELECT id, string(id) s, 1.5 d FROM range(20000)";
    let output = Workspace::new().command(&["--format", "arrow", "-v", "-e", sql]).output().unwrap();
    let batches: Vec<_> =
        StreamReader::try_new(&output.stdout[..], None).unwrap().map(Result::unwrap).collect();
    let types: Vec<_> = batches[0].columns().iter().map(|column| column.data_type().clone()).collect();
    assert_eq!(types, [DataType::Int64, DataType::Utf8, DataType::Decimal128(2, 1)]);
    let texts = batches.iter().flat_map(|batch| batch.column(1).as_string::<i32>().iter().flatten());
    assert!(texts.eq((0..20_000).map(|id| id.to_string())));
}

#[test]
fn the_echo_of_a_setting_stays_out_of_data() {
    let space = Workspace::new();
    for (format, expected) in [("csv", "n\n1\n"), ("json", "[\n{\"n\":1}\n]\n"), ("jsonl", "{\"n\":1}\n")] {
        let script = "SET x = 2; SET TIME ZONE 'UTC'; SELECT 1 n";
        space.run(&["--format", format, "-e", script]).prints(expected).says("x\t2\n");
    }
    space.run(&["--format", "csv", "-d", "x=2", "-e", "SET x"]).prints("key,value\nx,2\n");
}
