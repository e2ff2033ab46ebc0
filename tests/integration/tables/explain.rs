//! EXPLAIN shows a write above its query, and writes nothing.

use super::{Scratch, failure, lines};

#[test]
fn a_write_is_the_root_of_its_plan() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let table = "CREATE TABLE t (a INT, p INT, q INT NOT NULL) PARTITIONED BY (p, q)
                 CLUSTERED BY (a) SORTED BY (a) INTO 4 BUCKETS";
    lines(&session, table);
    let plan = |sql: &str| lines(&session, sql).concat().replace(scratch.path("").to_str().unwrap(), "");
    let root = |sql: &str| plan(sql).lines().nth(1).unwrap().to_owned();

    let insert = "INSERT OVERWRITE t PARTITION (p = 1, q) SELECT id, id FROM range(9)";
    let write = "WriteFiles parquet default.t, Mode: Overwrite, PartitionBy: [p=1, q], BucketBy: [a], 4 buckets, \
                 NotNull: [q], Location: warehouse/t\n+- Sort";
    assert!(plan(&format!("EXPLAIN {insert}")).contains(write));
    assert_eq!(plan(&format!("EXPLAIN EXTENDED {insert}")).matches(write).count(), 3);
    assert_eq!(
        root("EXPLAIN CREATE TABLE u USING json PARTITIONED BY (id) AS SELECT id, 1 AS a FROM range(9)"),
        "WriteFiles json default.u, Mode: ErrorIfExists, PartitionBy: [id], Location: warehouse/u"
    );
    let export =
        format!("EXPLAIN INSERT OVERWRITE DIRECTORY '{}' USING csv SELECT 1", scratch.path("out").display());
    assert_eq!(root(&export), "WriteFiles csv Mode: Overwrite, Location: out");

    assert_eq!(
        failure(&session, "EXPLAIN INSERT INTO t VALUES (1)"),
        "INSERT_COLUMN_ARITY_MISMATCH.NOT_ENOUGH_DATA_COLUMNS"
    );
    assert_eq!(scratch.entries(""), ["warehouse"]);
    assert_eq!(scratch.entries("warehouse"), ["t"]);
    assert_eq!(scratch.entries("warehouse/t"), ["_skiff_definition"]);
}
