//! A statement gives the same rows under a memory limit as without one.

use skiff::Session;

use crate::tables::lines;

/// `k` has many small groups, `hot` is one value in most rows, and `sparse` is mostly NULL.
const TABLE: &str = "CREATE TEMPORARY VIEW t AS
    SELECT id, pmod(hash(id), 3000) AS k, IF(id % 10 = 0, pmod(hash(id, 1), 40), 7) AS hot,
           IF(pmod(hash(id, 2), 50) = 0, id % 900, NULL) AS sparse,
           concat('a string too long for a view ', pmod(hash(id, 3), 5000)) AS s,
           CASE id % 7 WHEN 0 THEN double('NaN') WHEN 1 THEN -0.0D WHEN 2 THEN 0.0D ELSE id % 13 END AS x,
           named_struct('tags', array(string(id), 'another string that is long'), 'm', map(id % 3, NULL)) AS nested
    FROM range(0, 12000, 1, 4)";

fn session(limit: Option<&str>, threads: usize) -> Session {
    let session = Session::new();
    session.set_threads(threads);
    limit.map(|limit| session.set("skiff.memoryLimit", limit).unwrap());
    session.sql(TABLE).unwrap();
    session
}

/// Checks that each query spills and that its rows do not change, nor their order if `is_ordered`.
fn check(queries: &[&str], is_ordered: bool) {
    let rows = |session: &Session, sql: &str| {
        let mut rows = lines(session, sql);
        if !is_ordered {
            rows.sort();
        }
        rows
    };
    let (free, limited) = (session(None, 2), [session(Some("60KB"), 1), session(Some("900KB"), 3)]);
    for sql in queries {
        let expected = rows(&free, sql);
        assert!(!expected.is_empty(), "{sql}");
        for session in &limited {
            let found = rows(session, sql);
            let difference = found.iter().zip(&expected).find(|(found, expected)| found != expected);
            assert_eq!((difference, found.len()), (None, expected.len()), "{sql}");
        }
        let analysis = lines(&limited[0], &format!("EXPLAIN ANALYZE {sql}")).concat();
        assert!(analysis.contains("reached the memory limit"), "{sql}\n{analysis}");
    }
}

#[test]
fn sorts_keep_their_order_and_their_ties() {
    check(
        &[
            "SELECT * FROM t ORDER BY k DESC, s",
            "SELECT id FROM t ORDER BY hot",
            "SELECT id FROM t ORDER BY x DESC, sparse NULLS LAST",
            "SELECT id FROM t ORDER BY nested.tags",
            "SELECT id FROM t ORDER BY s LIMIT 9000 OFFSET 20",
            "SELECT id, s FROM t OFFSET 5",
            "SELECT /*+ REPARTITION(5, k) */ id, s FROM t SORT BY s, id",
            "SELECT /*+ REPARTITION(3) */ id FROM t",
            "SELECT /*+ REPARTITION_BY_RANGE(4, k) */ k, id FROM t SORT BY k, id",
        ],
        true,
    );
}

#[test]
fn aggregates_merge_what_they_spilled() {
    check(
        &[
            "SELECT k, count(*), sum(id), avg(sparse), min(s), max_by(nested, id), median(id) FROM t GROUP BY k",
            "SELECT s, x, first(id), last(sparse, true), collect_list(id) FROM t GROUP BY s, x",
            "SELECT DISTINCT s, nested.tags[1], x FROM t",
            "SELECT count(DISTINCT s), count(DISTINCT id, k), sum(DISTINCT k), count(*), first(s) FROM t",
            "SELECT hot, count(DISTINCT id), sum(DISTINCT k) FILTER (WHERE x > 3), max(s) FROM t GROUP BY hot",
            "SELECT k, hot, sum(id) FROM t GROUP BY ROLLUP (k, hot)",
            "SELECT s FROM t EXCEPT ALL SELECT s FROM t WHERE hot = 7",
        ],
        false,
    );
}

#[test]
fn an_aggregate_spills_the_rows_that_it_set_aside() {
    let sql = "SELECT count(*), sum(n), sum(total) FROM
               (SELECT count(*) AS n, sum(id) AS total FROM range(400000) GROUP BY xxhash64(id % 300000))";
    assert_eq!(lines(&session(Some("36MB"), 1), sql), ["300000\t400000\t79999800000"]);
}

#[test]
fn joins_of_every_kind_are_divided_or_sliced() {
    let on_key = ["", "LEFT", "RIGHT", "FULL"].map(|kind| {
        format!("SELECT a.id, a.s, b.id FROM t a {kind} JOIN t b ON a.k = b.sparse AND a.id < b.id")
    });
    check(&on_key.each_ref().map(String::as_str), false);
    check(
        &[
            "SELECT a.id, b.nested FROM t a JOIN t b ON a.s = b.s AND a.x <=> b.x",
            "SELECT /*+ BROADCAST(b) */ a.id, b.id FROM range(5, 9) a FULL JOIN t b ON a.id = b.hot",
            "SELECT /*+ MERGE(b) */ a.id, b.s FROM t a JOIN t b ON a.k = b.id",
            "SELECT id FROM t a WHERE id < 400 AND EXISTS (SELECT 1 FROM t b WHERE a.hot = b.hot AND b.k > a.k AND b.id < 900)",
            "SELECT a.id FROM t a ANTI JOIN t b ON a.hot = b.hot AND a.k < b.k - 2900 AND b.id < 400 WHERE a.id < 900",
            "SELECT id, sparse IN (SELECT k FROM t), id NOT IN (SELECT sparse FROM t) FROM t",
            "SELECT id, (SELECT b.s FROM t b WHERE b.id = a.k) FROM t a",
            "SELECT /*+ BROADCAST(b) */ a.id, b.id FROM range(4) a LEFT JOIN t b ON b.k < a.id",
            "WITH once AS (SELECT s, rand(1) AS r FROM t) SELECT min(r) FROM once UNION SELECT max(r) FROM once",
        ],
        false,
    );
}

#[test]
fn windows_work_on_partitions_of_any_size() {
    let calls = [
        "row_number() OVER by_id, ntile(7) OVER by_id, lag(s, 3, 'none') OVER by_id, lead(id, 700) OVER by_id",
        "rank() OVER by_x, dense_rank() OVER by_x, percent_rank() OVER by_x, cume_dist() OVER by_k",
        "lag(sparse) IGNORE NULLS OVER by_id, lead(sparse, 2) IGNORE NULLS OVER by_id,
         nth_value(sparse, 3) IGNORE NULLS OVER by_id, last(sparse, true) OVER by_id, lag(id, 0) OVER by_id",
        "sum(k) OVER by_x, count(*) FILTER (WHERE x > 4) OVER by_id, max(s) OVER (PARTITION BY {keys})",
        "sum(k) OVER (PARTITION BY {keys} ORDER BY id ROWS BETWEEN 900 PRECEDING AND 3 FOLLOWING),
         collect_list(k) OVER (PARTITION BY {keys} ORDER BY id ROWS BETWEEN 2 FOLLOWING AND 4 FOLLOWING),
         nth_value(s, 2) OVER (PARTITION BY {keys} ORDER BY id ROWS BETWEEN 5 PRECEDING AND 4 PRECEDING)",
        "sum(id) OVER (PARTITION BY {keys} ORDER BY k DESC RANGE BETWEEN 400 PRECEDING AND 9 FOLLOWING),
         count(*) OVER (PARTITION BY {keys} ORDER BY sparse NULLS LAST RANGE BETWEEN 50 FOLLOWING AND UNBOUNDED FOLLOWING)",
    ];
    for keys in ["hot", "s"] {
        let windows = ["id", "x", "k"].map(|key| format!("by_{key} AS (PARTITION BY {keys} ORDER BY {key})"));
        let query = |calls: &str| {
            format!("SELECT id, {} FROM t WINDOW {}", calls.replace("{keys}", keys), windows.join(", "))
        };
        let queries = calls.map(query);
        check(&queries.each_ref().map(String::as_str)[..if keys == "hot" { 6 } else { 1 }], false);
    }
    check(&["SELECT id, sum(k) OVER (), row_number() OVER (ORDER BY s, id) FROM t"], false);
}

#[test]
fn a_cache_keeps_on_disk_what_does_not_fit() {
    let (free, limited) = (session(None, 2), session(Some("2MB"), 2));
    limited.sql("CACHE TABLE t").unwrap();
    for sql in
        ["SELECT * FROM t", "SELECT hot, max(nested.tags) FROM t WHERE k > 9 GROUP BY hot ORDER BY hot"]
    {
        assert_eq!(lines(&limited, sql), lines(&free, sql));
    }
    assert!(lines(&limited, "SHOW CACHE")[0].starts_with("t\t12000\t"));
}

fn failure(session: &Session, sql: &str) -> skiff::Error {
    session.sql(sql).and_then(|mut rows| rows.collect_values()).expect_err(sql)
}

#[test]
fn what_cannot_spill_fails_alone_and_names_the_setting() {
    let session = session(Some("8MB"), 2);
    for sql in [
        "SELECT size(collect_list(id)) FROM range(3000000)",
        "SELECT size(collect_list(id)) FROM range(3000000) GROUP BY id = 5",
        "SELECT length(repeat('abc', 20000000))",
        "SELECT size(sequence(1, id)) FROM range(9000000, 9000001)",
        "SELECT max(size(ids)) FROM (SELECT collect_list(id) OVER (ORDER BY id) AS ids FROM range(9000))",
    ] {
        let error = failure(&session, sql);
        assert_eq!(error.class(), "UNABLE_TO_ACQUIRE_MEMORY", "{sql}");
        assert!(error.message().contains("skiff.memoryLimit"), "{error}");
    }
    assert_eq!(lines(&session, "SELECT count(*) FROM t"), ["12000"]);
}

#[test]
fn a_folder_that_cannot_be_written_is_named() {
    let (session, file) = (session(Some("60KB"), 2), tempfile::NamedTempFile::new().unwrap());
    session.set("spark.local.dir", file.path().to_str().unwrap()).unwrap();
    let error = failure(&session, "SELECT s FROM t ORDER BY s");
    assert!(error.message().contains(file.path().to_str().unwrap()), "{error}");
    assert!(error.message().contains("spark.local.dir"), "{error}");
}

#[cfg(target_os = "linux")]
#[test]
fn spill_files_are_private_have_no_name_and_are_closed() {
    use std::os::unix::fs::MetadataExt;

    let (session, folder) = (session(Some("60KB"), 2), tempfile::tempdir().unwrap());
    session.set("spark.local.dir", folder.path().to_str().unwrap()).unwrap();
    let open_files = || {
        let handles = std::fs::read_dir("/proc/self/fd").unwrap().flatten().map(|handle| handle.path());
        let ours =
            handles.filter(|handle| handle.read_link().is_ok_and(|file| file.starts_with(folder.path())));
        ours.flat_map(std::fs::metadata).map(|file| (file.mode() & 0o777, file.nlink())).collect::<Vec<_>>()
    };
    session.sql("CACHE TABLE sorted AS SELECT s FROM t ORDER BY s").unwrap();
    assert_eq!(open_files(), [(0o600, 0)]);
    session.sql("CLEAR CACHE").unwrap();
    assert_eq!(open_files(), []);
}

#[test]
fn a_limit_needs_a_unit() {
    let session = Session::new();
    for size in ["256", "0MB", "-1", "lots", "1.5"] {
        assert_eq!(
            session.set("skiff.memoryLimit", size).unwrap_err().class(),
            "INVALID_CONF_VALUE.TYPE_MISMATCH"
        );
    }
    for size in ["256MB", "4g", "1.5 GiB", "268435456"] {
        session.set("skiff.memoryLimit", size).unwrap();
    }
}
