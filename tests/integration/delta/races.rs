//! What becomes of a statement when another commits while it runs.

use std::sync::Once;

use skiff::{Session, Value};

use crate::tables::{Scratch, lines};

/// Runs `statement`, whose first call of `meanwhile()` runs `other` in another engine. Returns the class of its
/// error, and the table's rows afterwards.
fn race(statement: &str, other: &'static str) -> (Option<String>, String) {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(
        &session,
        "CREATE TABLE t (n INT, p INT) USING delta PARTITIONED BY (p); INSERT INTO t VALUES (1, 1), (2, 2);
         INSERT INTO t VALUES (3, 1); SET spark.sql.sources.partitionOverwriteMode = dynamic",
    );
    let rival: Session = scratch.session();
    let once = Once::new();
    let meanwhile = move |args: &[Value]| {
        once.call_once(|| std::thread::scope(|scope| drop(scope.spawn(|| lines(&rival, other)))));
        Ok(args[0].clone())
    };
    session.register_function("meanwhile", &["int"], "int", meanwhile).unwrap();
    let class = session.sql(statement).err().map(|error| error.class());
    (class, lines(&session, "SELECT n FROM t ORDER BY n").join(" "))
}

const APPEND: &str = "INSERT INTO t SELECT meanwhile(id), 1 FROM range(5, 6)";
const UPDATE: &str = "UPDATE t SET n = meanwhile(n) + 10 WHERE p = 1";

#[test]
fn statements_that_do_not_depend_on_each_other_both_commit() {
    for (statement, other, rows) in [
        (APPEND, "INSERT INTO t VALUES (4, 1)", "1 2 3 4 5"),
        (APPEND, "DELETE FROM t", "5"),
        (UPDATE, "INSERT INTO t VALUES (4, 2)", "2 4 11 13"),
        (UPDATE, "DELETE FROM t WHERE p = 2", "11 13"),
        (
            "INSERT OVERWRITE t SELECT meanwhile(id), 1 FROM range(5, 6)",
            "INSERT INTO t VALUES (4, 2)",
            "2 4 5",
        ),
    ] {
        assert_eq!(race(statement, other), (None, rows.to_owned()), "{statement} and {other}");
    }
}

#[test]
fn a_conflict_fails_the_later_statement_and_keeps_the_earlier() {
    let merge = "MERGE INTO t USING (SELECT meanwhile(id) AS n, 3 AS p FROM range(4, 5)) s ON t.n = s.n \
                 WHEN NOT MATCHED THEN INSERT *";
    for (statement, other, class, rows) in [
        (UPDATE, "INSERT INTO t VALUES (4, 1)", "DELTA_CONCURRENT_APPEND", "1 2 3 4"),
        (UPDATE, "DELETE FROM t WHERE n = 3", "DELTA_CONCURRENT_DELETE_READ", "1 2"),
        (UPDATE, "OPTIMIZE t", "DELTA_CONCURRENT_APPEND", "1 2 3"),
        (merge, "INSERT INTO t VALUES (4, 3)", "DELTA_CONCURRENT_APPEND", "1 2 3 4"),
        (
            "INSERT INTO t SELECT meanwhile(n), p FROM t",
            "INSERT INTO t VALUES (4, 3)",
            "DELTA_CONCURRENT_APPEND",
            "1 2 3 4",
        ),
        (
            "INSERT OVERWRITE t SELECT meanwhile(id), 1 FROM range(1)",
            "INSERT INTO t VALUES (4, 1)",
            "DELTA_CONCURRENT_APPEND",
            "1 2 3 4",
        ),
        (APPEND, "ALTER TABLE t ADD COLUMN m INT", "DELTA_METADATA_CHANGED", "1 2 3"),
        (APPEND, "ALTER TABLE t ADD CONSTRAINT small CHECK (n < 5)", "DELTA_PROTOCOL_CHANGED", "1 2 3"),
    ] {
        assert_eq!(
            race(statement, other),
            (Some(class.to_owned()), rows.to_owned()),
            "{statement} and {other}"
        );
    }
}
