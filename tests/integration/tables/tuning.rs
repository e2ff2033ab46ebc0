//! BENCHMARK, COMPARE, TUNE and profiles, in all that does not depend on the clock.

use std::collections::HashMap;

use skiff::{Session, Value};

use super::{Scratch, lines};

const BRIAN: &str = "SELECT * FROM people WHERE first_name = 'Brian' AND loyalty = FALSE";

/// The rows of a result, with their cells by column name.
fn records(session: &Session, sql: &str) -> Vec<HashMap<String, Value>> {
    let mut result = session.sql(sql).unwrap();
    let names: Vec<_> = result.columns().iter().map(|column| column.name().to_owned()).collect();
    result.collect_values().unwrap().into_iter().map(|row| names.iter().cloned().zip(row).collect()).collect()
}

fn with_people(scratch: &Scratch, file: &str) -> Session {
    let session = scratch.session();
    session.register_path("people", format!("sample-data/{file}")).unwrap();
    session
}

fn sorted(mut lines: Vec<String>) -> Vec<String> {
    lines.sort();
    lines
}

#[test]
fn benchmark_does_the_full_work_in_each_run() {
    let session = with_people(&Scratch::new(), "people_csv.csv");
    let [timed] = &records(&session, "BENCHMARK 3 RUNS SELECT loyalty, count(*) FROM people GROUP BY 1")[..]
    else {
        panic!("not one row")
    };
    let size = std::fs::metadata("sample-data/people_csv.csv").unwrap().len() as i64;
    assert_eq!(
        [&timed["runs"], &timed["rows"], &timed["bytes_read"]].map(Value::as_i64),
        [3, 2, size].map(Some)
    );
    assert!(["min_ms", "median_ms", "max_ms"].map(|name| timed[name].as_f64()).is_sorted());
}

#[test]
fn compare_tells_whether_the_rows_agree() {
    let session = Session::new();
    let alternatives = [
        ("SELECT id, id / 10 FROM range(100)", true),
        ("SELECT id, id * 0.1D FROM range(100) ORDER BY id DESC", true),
        ("SELECT id, (99 - id) / 10 FROM range(100)", false),
        ("SELECT id, if(id = 50, 5.00001, id / 10) FROM range(100)", false),
        ("SELECT id, nullif(id / 10, 0) FROM range(100)", false),
        ("SELECT id, id / 10 FROM range(99)", false),
    ];
    let sql = format!("COMPARE 1 RUNS {}", alternatives.map(|(query, _)| format!("({query})")).join(" TO "));
    let verdicts: Vec<_> = records(&session, &sql).iter().map(|row| row["same_result"].as_bool()).collect();
    assert_eq!(verdicts, alternatives.map(|(_, is_same)| Some(is_same)));
}

#[test]
fn compare_applies_settings_to_one_side_and_marks_the_difference() {
    let (session, join) = (Session::new(), "(SELECT * FROM range(9) JOIN range(5) USING (id))");
    let sql = format!(
        "COMPARE 1 RUNS {join} TO {join} SET (spark.sql.autoBroadcastJoinThreshold = -1, spark.sql.session.timeZone = Asia/Tokyo)"
    );
    let plans = session.sql(&sql).unwrap().plans_side_by_side(80).unwrap();
    assert!(plans.lines().all(|line| line.chars().count() <= 80), "{plans}");
    let differing = plans.lines().find(|line| line.contains("BroadcastHashJoin")).unwrap();
    assert!(differing.split_once(" | ").is_some_and(|(_, right)| !right.contains("Broadcast")), "{plans}");
    assert_eq!(session.get("spark.sql.autoBroadcastJoinThreshold").unwrap(), "10MB");
}

#[test]
fn each_change_that_tune_offers_works_with_the_query_unedited() {
    for (file, wanted) in
        [("people_csv.csv", "convert people to Parquet"), ("people.parquet", "sort people by first_name")]
    {
        let scratch = Scratch::new();
        let session = with_people(&scratch, file);
        let (expected, plan) = (sorted(lines(&session, BRIAN)), lines(&session, &format!("EXPLAIN {BRIAN}")));
        let rows = records(&session, &format!("TUNE {BRIAN}"));
        assert!(scratch.entries("").is_empty());
        assert_eq!(lines(&session, &format!("EXPLAIN {BRIAN}")), plan);
        assert!(rows.iter().map(|row| row["cost_ms"].as_f64().unwrap()).is_sorted());
        let changes: Vec<_> = rows.iter().filter_map(|row| row["change"].as_str()).collect();
        assert!(
            ["none (unchanged)", "cache people", wanted].iter().all(|change| changes.contains(change)),
            "{changes:?}"
        );
        assert!(
            changes.iter().any(|change| change.contains("partition") && change.contains("by loyalty")),
            "{changes:?}"
        );

        for sql in rows.iter().filter_map(|row| row["sql"].as_str()).filter(|sql| !sql.is_empty()) {
            let scratch = Scratch::new();
            let session = with_people(&scratch, file);
            assert_eq!(sorted(lines(&session, &format!("{sql} {BRIAN}"))), expected, "{sql}");
            assert!(!lines(&session, &format!("EXPLAIN {BRIAN}"))[0].contains("sample-data"), "{sql}");
        }
    }
}

#[test]
fn tune_tries_buckets_subqueries_and_compaction_on_stored_tables() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(
        &session,
        "CREATE DATABASE d; USE d; CREATE TABLE a AS SELECT /*+ REPARTITION(9) */ id FROM range(99); CREATE TABLE b AS SELECT id % 9 AS k FROM range(99)",
    );
    let rows =
        records(&session, "TUNE SELECT * FROM a JOIN (SELECT k, count(*) FROM b GROUP BY k) ON id = k");
    let changes: Vec<_> =
        rows.iter().filter(|row| !row["sql"].is_null()).filter_map(|row| row["change"].as_str()).collect();
    for wanted in ["bucket a by id", "compact a into 1 file", "cache the subquery"] {
        assert!(changes.iter().any(|change| change.contains(wanted)), "{rows:?}");
    }
    assert_eq!(scratch.entries("warehouse/d.db"), ["a", "b"]);
}

#[test]
fn tune_leads_a_qualified_name_or_a_view_to_the_copy_and_keeps_the_original() {
    let filter = "WHERE kind = 1 AND id = 77";
    for source in ["shop.orders", "shop.recent"] {
        let query = format!("SELECT * FROM {source} {filter}");
        let prepared = |scratch: &Scratch| {
            let session = scratch.session();
            let setup =
                "CREATE DATABASE shop; CREATE TABLE shop.orders AS SELECT id % 2 AS kind, id FROM range(99);
                CREATE VIEW shop.recent AS TABLE shop.orders";
            lines(&session, setup);
            session
        };
        let scratch = Scratch::new();
        let session = prepared(&scratch);
        let before = scratch.contents();
        let rows = records(&session, &format!("TUNE {query}"));
        assert!(scratch.contents() == before);
        for change in ["sort shop.orders by id", "partition shop.orders by kind"] {
            let row = rows.iter().find(|row| row["change"].as_str() == Some(change));
            let sql = row.and_then(|row| row["sql"].as_str()).unwrap_or_else(|| panic!("{rows:?}"));
            let scratch = Scratch::new();
            let session = prepared(&scratch);
            assert_eq!(lines(&session, &format!("{sql} {query}")), ["1\t77"], "{sql}");
            assert_eq!(lines(&session, "SELECT count(*) FROM shop.orders_original"), ["99"]);
        }
    }
}

#[test]
fn tune_keeps_the_partitions_of_a_table_that_it_replaces() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(&session, "CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(300)");
    let rows = records(&session, "TUNE SELECT * FROM default.t WHERE id = 7");
    let sorting = rows.iter().find(|row| row["change"].as_str() == Some("sort default.t by id"));
    let sql = sorting.and_then(|row| row["sql"].as_str()).unwrap_or_else(|| panic!("{rows:?}"));
    assert!(sql.ends_with("MSCK REPAIR TABLE default.t SYNC PARTITIONS;"), "{sql}");
    assert_eq!(lines(&session, &format!("{sql} SHOW PARTITIONS t")), ["p=0", "p=1"]);
}

#[test]
fn tune_says_why_it_tries_no_layout() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(&session, "CREATE TABLE t AS SELECT id FROM range(9)");
    let result = session.sql("TUNE SELECT sum(id) FROM t").unwrap();
    assert!(result.take_warnings()[0].starts_with("other layouts of t were not tried"));
}

#[test]
fn a_wrapped_column_is_blamed_and_its_rewrite_selects_the_same_rows() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(
        &session,
        "SET TIME ZONE 'Asia/Tokyo'; CREATE TABLE t AS SELECT id, string(id) AS s, date_add('2023-12-01', int(id)) AS d,
             TIMESTAMP '2023-12-30' + INTERVAL 1 HOUR * id AS at FROM range(500)",
    );
    for (filter, rewrite) in [
        ("CAST(id AS STRING) = '77'", Some("id = 77")),
        ("CAST(id AS STRING) IN ('7', '8')", Some("id IN (7, 8)")),
        ("CAST(id AS STRING) = '077'", None),
        ("CAST(id AS STRING) < '77'", None),
        ("id + 3 > 80", Some("id > 77")),
        ("s = 77", Some("s = '77'")),
        ("substring(s, 1, 2) = '12'", Some("s LIKE '12%'")),
        ("upper(s) = '7'", None),
        ("year(d) = 2024", Some("d >= DATE '2024-01-01' AND d < DATE '2025-01-01'")),
        ("year(at) <= 2023", Some("< TIMESTAMP '2024-01-01'")),
        ("to_date(at) > '2024-01-02'", Some(">= TIMESTAMP '2024-01-03'")),
        ("date_format(d, 'yyyy-MM') = '2024-02'", Some("d >= DATE '2024-02-01' AND d < DATE '2024-03-01'")),
        ("month(d) = 2", None),
    ] {
        let query = |filter: &str| format!("SELECT count(*), sum(id) FROM t WHERE {filter}");
        let report = lines(&session, &format!("EXPLAIN ANALYZE {}", query(filter))).concat();
        assert!(report.contains(" around ") && !report.contains("sorted"), "{report}");
        let offered = report.lines().find_map(|line| line.split_once("; write ")).map(|(_, rest)| rest);
        let offered = offered.and_then(|text| text.trim_end_matches('.').split(", if ").next());
        assert_eq!(offered.is_some(), rewrite.is_some(), "{report}");
        if let Some((offered, rewrite)) = offered.zip(rewrite) {
            assert!(offered.ends_with(rewrite), "{report}");
            assert_eq!(lines(&session, &query(offered)), lines(&session, &query(filter)));
        }
    }
    let rows = records(&session, "TUNE SELECT * FROM t WHERE CAST(id AS STRING) = '77'");
    assert!(
        rows.iter().any(|row| row["change"].as_str() == Some("edit the query: filter by id = 77")),
        "{rows:?}"
    );
}

#[test]
fn the_index_of_a_profile_tells_every_entry_apart() {
    let scratch = Scratch::new();
    let session = with_people(&scratch, "people.parquet");
    let profiler = session.start_profiling();
    let long = format!("SELECT {} ", "1, ".repeat(60));
    let statements = [
        "EXPLAIN ANALYZE SELECT 1",
        "BENCHMARK 2 RUNS SELECT 2",
        "BENCHMARK 2 RUNS CREATE TABLE t AS SELECT 3 AS a",
        "COMPARE 1 RUNS (SELECT 4) TO (SELECT 5)",
        "TUNE SELECT age FROM people WHERE age = 30",
        &format!("{long} 'first'"),
        &format!("{long} 'second'"),
    ];
    lines(&session, &statements.join(";"));
    let page = profiler.to_html();
    let index = page.split_once("</ol>").unwrap().0;
    let labels = index
        .split("<a href")
        .skip(1)
        .map(|item| item.split_once('>').unwrap().1.split_once("</a>").unwrap().0);
    let mut labels = sorted(labels.map(str::to_owned).collect());
    let count = labels.len();
    labels.dedup();
    assert!(labels.len() == count && !index.contains("(run "), "{labels:#?}");
    for wanted in
        ["EXPLAIN ANALYZE", "RUNS SELECT 2", "RUNS CREATE", "alternative 2", "by age: setup", "'second'"]
    {
        assert!(labels.iter().any(|label| label.contains(wanted)), "{wanted}: {labels:#?}");
    }
}

#[test]
fn tune_offers_nothing_that_breaks_its_budget_or_the_result() {
    let session = with_people(&Scratch::new(), "people.parquet");
    let note = |sql: &str| {
        let sorting = records(&session, sql)
            .into_iter()
            .find(|row| row["change"].as_str() == Some("sort people by age"))
            .unwrap();
        assert!(sorting["sql"].is_null());
        sorting["note"].as_str().unwrap().to_owned()
    };
    assert!(note("TUNE SELECT * FROM people WHERE age > 30 LIMIT 5").contains("changes the result"));
    session.set("skiff.tune.diskBudget", "1kb").unwrap();
    assert!(note("TUNE SELECT count(*) FROM people WHERE age > 30").contains("diskBudget"));
}

#[test]
fn a_profiler_sees_queries_writes_and_cache_fills() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let statements = ["CREATE TABLE t AS SELECT id FROM range(5)", "CACHE TABLE t", "SELECT '<b>' FROM t"];
    let profiler = session.start_profiling();
    lines(&session, &format!("SHOW TABLES;{}", statements.join(";")));
    let json: serde_json::Value = serde_json::from_str(&profiler.to_json()).unwrap();
    assert_eq!(
        json["statements"].as_array().unwrap().iter().map(|each| &each["sql"]).collect::<Vec<_>>(),
        statements
    );
    assert!(!profiler.to_html().contains("'<b>'"));
}

#[test]
fn the_sample_experiments_run_and_no_alternative_changes_the_rows() {
    for name in ["qa_experiments", "people_layouts"] {
        let scratch = Scratch::new();
        let (session, script) =
            (scratch.session(), std::fs::read_to_string(format!("sample-data/{name}.sql")).unwrap());
        let script = script.replace("25 RUNS", "1 RUNS");
        let rows: Vec<_> = script.split_terminator(";\n").flat_map(|sql| records(&session, sql)).collect();
        let verdicts: Vec<_> = rows.iter().filter_map(|row| row.get("same_result")?.as_bool()).collect();
        assert!(verdicts.len() > 10 && !verdicts.contains(&false), "{name}: {verdicts:?}");
    }
}
