//! EXPLAIN ANALYZE, BENCHMARK, profiles and summaries of writes.

use serde_json::Value;

use super::{Scratch, failure, lines};

#[test]
fn a_studied_write_measures_its_files_and_changes_none() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let rows = "SELECT id, id % 3 AS p FROM range(30)";
    lines(&session, &format!("CREATE TABLE t PARTITIONED BY (p) AS {rows}"));
    let out = scratch.path("out").display().to_string();
    let mut writes = vec![
        (format!("CREATE TABLE u AS {rows}"), 30),
        (format!("CREATE TABLE t AS {rows}"), 30),
        (format!("CREATE TABLE e LOCATION '{out}' AS {rows}"), 30),
        (format!("INSERT INTO t {rows}"), 30),
        ("INSERT OVERWRITE t SELECT * FROM t WHERE p = 1".to_owned(), 10),
        (format!("INSERT OVERWRITE DIRECTORY '{out}' USING csv {rows}"), 30),
    ];
    if cfg!(feature = "delta") {
        let feed = "TBLPROPERTIES (delta.enableChangeDataFeed = true)";
        lines(&session, &format!("CREATE TABLE d USING delta PARTITIONED BY (p) {feed} AS {rows}"));
        let merge = "MERGE INTO d USING range(29, 32) s ON d.id = s.id \
            WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT (id, p) VALUES (s.id, 7)";
        writes.extend([
            (format!("CREATE TABLE u USING delta AS {rows}"), 30),
            (format!("CREATE OR REPLACE TABLE d USING delta AS {rows}"), 30),
            (format!("INSERT OVERWRITE DIRECTORY '{out}' USING delta {rows}"), 30),
            (format!("INSERT OVERWRITE d {rows}"), 30),
            ("INSERT INTO d REPLACE WHERE p = 1 VALUES (1, 1)".to_owned(), 1),
            ("UPDATE d SET id = -1 WHERE id = 0".to_owned(), 10),
            ("DELETE FROM d WHERE id = 0".to_owned(), 9),
            (merge.to_owned(), 11),
        ]);
    }
    let before = scratch.contents();
    for (write, rows) in writes {
        let report = lines(&session, &format!("EXPLAIN ANALYZE {write}")).concat();
        for wanted in ["WriteFiles", "Commit", &format!("Would write {rows} row")] {
            assert!(report.contains(wanted), "{write}: {report}");
        }
        let mut timed = session.sql(&format!("BENCHMARK 2 RUNS {write}")).unwrap();
        assert!(timed.writes().is_empty());
        let timed = &timed.collect_values().unwrap()[0];
        assert_eq!([timed[0].as_i64(), timed[1].as_i64()], [Some(2), Some(rows)], "{write}");
        assert!(scratch.contents() == before, "{write}");
    }
    for other in
        ["DROP TABLE t", "TRUNCATE TABLE t", "CREATE TABLE u (a INT)", "CREATE TABLE u (a INT) USING delta"]
    {
        assert_eq!(failure(&session, &format!("BENCHMARK {other}")), "UNSUPPORTED_FEATURE");
        assert_eq!(failure(&session, &format!("EXPLAIN ANALYZE {other}")), "UNSUPPORTED_FEATURE");
    }
    assert!(scratch.contents() == before);
}

#[test]
fn a_write_reports_what_is_on_the_disk() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let write = |sql: &str| session.sql(sql).unwrap().writes().remove(0);
    let created = write("CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id % 3 AS p FROM range(30)");
    let mut files = scratch.contents();
    files.retain(|path, _| path.extension().is_some_and(|extension| extension == "parquet"));
    let bytes: usize = files.values().map(Vec::len).sum();
    assert_eq!((created.target.as_str(), created.rows, created.partitions), ("default.t", 30, 3));
    assert_eq!((created.files, created.bytes), (files.len() as u64, bytes as u64));
    let replaced = write("INSERT OVERWRITE t VALUES (1, 1)");
    assert_eq!((replaced.rows, replaced.files, replaced.removed_files), (1, 1, created.files));
}

#[test]
fn the_profile_of_a_write_shares_its_time_with_the_files_and_the_commit() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let profiler = session.start_profiling();
    lines(&session, "CREATE TABLE t AS SELECT id FROM range(5000)");
    let json: Value = serde_json::from_str(&profiler.to_json()).unwrap();
    let profile = &json["statements"][0];
    assert_eq!(profile["plan"]["name"], "Commit");
    assert_eq!(profile["plan"]["inputs"][0]["name"], "WriteFiles parquet");
    assert_eq!(profile["written"]["rows"], 5000);
    let shares: Vec<_> = profile["operators"]
        .as_array()
        .unwrap()
        .iter()
        .map(|each| each["time_share"].as_f64().unwrap())
        .collect();
    assert!(shares.iter().rev().take(2).all(|&share| share > 0.0), "{shares:?}");
    assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{shares:?}");
}
