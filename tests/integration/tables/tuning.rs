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
        assert!(rows.iter().map(|row| row["median_ms"].as_f64().unwrap()).is_sorted());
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
