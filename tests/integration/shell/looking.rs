//! Looking at results and tables: `_`, `.pager`, `.tree`, `.help` and charts with two keys.

use super::{Workspace, sample};

#[test]
fn the_last_result_is_a_table_with_its_own_types() {
    let space = Workspace::new();
    let first = "SELECT id, parse_json('1') v, INTERVAL '1' DAY d FROM range(3); SET x = 1";
    let script = format!(
        "{first}; SELECT sum(id) s, any_value(typeof(v)), any_value(typeof(d)) FROM _; SELECT s * 2 FROM _"
    );
    let finished = space.run(&["-e", &script, "-e", "SHOW TABLES"]);
    assert!(finished.out.ends_with("3\tvariant\tinterval day\n6\n"), "{finished:?}");
    space.run(&["-e", "SELECT 1 WHERE false; SELECT count(*) FROM _"]).prints("0\n");
    space.run(&["-e", "CREATE TEMP VIEW _ AS SELECT 5; SELECT 1; FROM _; FROM _"]).prints("1\n5\n5\n");
}

#[test]
fn a_view_of_the_last_result_keeps_its_rows() {
    let script = "SELECT 1 n; CREATE TEMP VIEW v AS SELECT _.n FROM _; SELECT 2 n; CACHE TABLE c AS TABLE _;
        SELECT 3 n; SELECT * FROM v, c, _";
    Workspace::new().run(&["-e", script]).prints("1\n2\n3\n1\t2\t3\n");
}

#[test]
fn a_result_that_was_not_kept_whole_is_no_table() {
    let space = Workspace::new();
    space.run(&["-e", "FROM _"]).fails_after("").says("once there is one");
    let large = "SELECT repeat(id, 200) FROM range(50000); SELECT count(*) FROM _";
    space.run(&["-o", "rows.tsv", "-e", large]).fails_after("").says("not kept whole");
    space.run(&["-e", "SELECT 1;\n.output a.parquet\nSELECT 2;\n.output\nFROM _"]).fails_after("1\n");
}

#[test]
fn without_a_terminal_the_pager_is_standard_output() {
    let expected = "1\n┌─────┐\n│   n │\n│ int │\n├─────┤\n│   1 │\n└─────┘\n";
    Workspace::new().run(&["-e", "SELECT 1 n;\n.pager"]).prints(expected);
    Workspace::new().run(&["-e", ".pager"]).fails_after("").says("no result");
}

#[test]
fn a_tree_shows_nested_columns() {
    let space = Workspace::new();
    space.write("t.json", r#"{"a": [{"b": 1}]}"#);
    let tree = " |-- a: array (nullable = true)
 |    |-- element: struct (containsNull = true)
 |    |    |-- b: long (nullable = true)
";
    space.run(&["t.json", "-e", ".tree", "-e", ".tree t"]).prints(&format!("t\n{tree}t\n{tree}"));
    space.run(&["-e", ".tree SELECT 1 AS n"]).prints("root\n |-- n: integer (nullable = false)\n");
    space.run(&["-e", ".tree nothing"]).fails_after("").says("TABLE_OR_VIEW_NOT_FOUND");
}

#[test]
fn help_on_a_statement_has_an_example_that_runs() {
    let space = Workspace::new();
    for topic in ["tune", "COMPARE", "benchmark", "explain analyze", "summarize", "parquet_metadata"] {
        let page = space.run(&["-e", &format!(".help {topic}")]).out;
        let (_, example) = page.split_once("\n  > ").expect(topic);
        assert!(example.to_lowercase().contains(&topic.to_lowercase()), "{page}");
        let finished = space.run(&[&sample("people.parquet"), "-e", example]);
        assert!(finished.status == 0 && !finished.out.is_empty(), "{finished:?}");
    }
}

#[test]
fn a_second_key_makes_series() {
    let space = Workspace::new();
    let draw = |rows: &str, kind: &str| {
        let script = format!("SELECT * FROM VALUES {rows} t(k, s, v);\n.chart {kind}");
        super::finish(space.command(&["-o", "rows.csv", "-e", &script]).env("COLUMNS", "20"), b"")
    };
    let bars = "v by k and s\na  x  10 ██████████\n   y   5 █████\nb  x   2 ██\n   y   1 █\n";
    draw("('a', 'x', 10), ('b', 'y', 1), ('b', 'x', 2), ('a', 'y', 5)", "").prints(bars);

    let chart = draw("(2, 'up', 9), (1, 'up', 0), (1, 'down', 9), (2, 'down', 0)", "line").out;
    let lines: Vec<_> = chart.lines().collect();
    assert!(lines[1].starts_with("9 ┤▲") && lines[1].ends_with('●'), "{chart}");
    assert!(lines[14].starts_with("0 ┤●") && lines[14].ends_with('▲'), "{chart}");
    assert_eq!(lines[17], "● up  ▲ down");
}
