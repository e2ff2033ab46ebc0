//! Each engine reads the partitioned and bucketed tables that the other wrote.

use skiff::Session;
use tempfile::TempDir;

use super::{printed, spark};

/// A name, a type and a value. Every third row holds NULL instead.
const COLUMNS: [(&str, &str, &str); 18] = [
    ("flag", "BOOLEAN", "id % 2 = 0"),
    ("tiny", "TINYINT", "id - 20"),
    ("small", "SMALLINT", "id * 800"),
    ("number", "INT", "hash(id)"),
    ("single", "FLOAT", "id / 7"),
    ("wide", "DOUBLE", "IF(id = 1, double('NaN'), id / 7)"),
    ("price", "DECIMAL(7, 2)", "id * -1.25"),
    ("amount", "DECIMAL(18, 4)", "id * 1234567.8912"),
    ("total", "DECIMAL(38, 10)", "xxhash64(id) * 1.0000000001"),
    ("words", "STRING", "repeat('é', int(id))"),
    ("bytes", "BINARY", "string(id)"),
    ("day", "DATE", "DATE '1500-01-01' + int(id * 5000)"),
    ("instant", "TIMESTAMP", "timestamp_micros(id * 45678901234567)"),
    ("clock", "TIMESTAMP_NTZ", "timestamp_micros(id * -45678901234567)"),
    ("months", "INTERVAL YEAR TO MONTH", "make_ym_interval(1, int(id))"),
    ("span", "INTERVAL DAY TO SECOND", "make_dt_interval(int(id), 1, 2, 3.5)"),
    ("list", "ARRAY<STRUCT<a: BIGINT, b: ARRAY<STRING>>>", "array(struct(id, array('x', NULL)), NULL)"),
    ("pairs", "MAP<STRING, DATE>", "map('k', DATE '2024-02-29', 'none', NULL)"),
];
const ROWS: usize = 40;
const REGION: &str = "element_at(array('a/b', 'x=y %', NULL), int(id % 4 % 3) + 1)";

fn declare(session: &Session, name: &str, folder: &TempDir) {
    let columns = COLUMNS.map(|(name, kind, _)| format!("{name} {kind}")).join(", ");
    std::fs::create_dir_all(folder.path().join(name)).unwrap();
    let sql = format!(
        "CREATE TABLE {name} (id BIGINT, {columns}, region STRING) USING parquet PARTITIONED BY (region)
         CLUSTERED BY (id) SORTED BY (id) INTO 4 BUCKETS LOCATION '{}'",
        folder.path().join(name).display()
    );
    session.sql(&sql).and_then(|_| session.sql(&format!("MSCK REPAIR TABLE {name}"))).unwrap();
}

#[test]
#[ignore = "needs Spark"]
fn tables_of_every_type_go_both_ways() {
    let (local, remote, folder) = (Session::new(), spark(), TempDir::new().unwrap());
    local.set("spark.sql.warehouse.dir", folder.path().join("warehouse").to_str().unwrap()).unwrap();
    for session in [&local, &remote] {
        session.set("spark.sql.session.timeZone", "UTC").unwrap();
    }
    // Spark ignores the buckets of a table that it broadcasts.
    remote.set("spark.sql.autoBroadcastJoinThreshold", "-1").unwrap();
    let values = COLUMNS.map(|(_, kind, value)| format!("IF(id % 3 = 0, NULL, CAST({value} AS {kind}))"));
    let source = format!("SELECT id, {}, {REGION} FROM range({ROWS})", values.join(", "));
    let expected = printed(remote.sql(&source));

    for (name, writer, reader) in [("by_skiff", &local, &remote), ("by_spark", &remote, &local)] {
        declare(writer, name, &folder);
        writer.sql(&format!("INSERT INTO {name} {source}")).unwrap();
        declare(reader, name, &folder);
        assert_eq!(printed(reader.sql(&format!("SELECT * FROM {name} ORDER BY id"))), expected, "{name}");
    }
    // This join goes bucket by bucket, so it loses any row that the two put in different buckets.
    let join = "SELECT count(*) FROM by_skiff JOIN by_spark USING (id)";
    for (session, by_bucket) in [(&local, "RunsByBucket"), (&remote, "Bucketed: true")] {
        assert!(printed(session.sql(&format!("EXPLAIN {join}"))).contains(by_bucket));
        assert_eq!(printed(session.sql(join)), format!("{ROWS}\n"));
    }
    remote.sql("DROP TABLE by_skiff").and_then(|_| remote.sql("DROP TABLE by_spark")).unwrap();
}
