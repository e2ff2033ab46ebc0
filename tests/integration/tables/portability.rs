//! The warnings of what Spark rejects. Spark 4.3 fails on each statement that starts with `!`, and runs the others.

use super::Scratch;

const SCRIPT: &str = "CREATE TABLE t USING parquet PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(4)
    CREATE VIEW v AS SELECT * FROM t
    CREATE TEMP VIEW n AS SELECT * FROM VALUES (1), (2), (3) AS n(v)
    !INSERT OVERWRITE t SELECT * FROM v
    !INSERT OVERWRITE t PARTITION (p = 5) SELECT id FROM t WHERE p = 1
    INSERT INTO t SELECT * FROM t
    SET spark.sql.sources.partitionOverwriteMode = dynamic
    INSERT OVERWRITE t SELECT * FROM t
    !INSERT OVERWRITE t PARTITION (p = 5) SELECT id FROM t WHERE p = 1
    INSERT OVERWRITE DIRECTORY '@/out' USING parquet SELECT * FROM t
    !INSERT OVERWRITE DIRECTORY '@/out' USING parquet SELECT * FROM parquet.`@/out`
    !CREATE VIEW a AS SELECT count(*) FROM t
    CREATE VIEW b AS SELECT CAST(id AS INT), 1, current_date FROM t
    !CREATE DATABASE `größe`
    !CREATE TABLE c (a INT) USING parquet TBLPROPERTIES ('owner' = 'x')
    !CREATE EXTERNAL TABLE e (a INT) USING parquet
    !ALTER TABLE v SET TBLPROPERTIES ('a' = 'b')
    !ALTER VIEW t SET TBLPROPERTIES ('a' = 'b')
    !ANALYZE TABLE v COMPUTE STATISTICS
    CREATE TEMP FUNCTION f(x INT) RETURNS INT RETURN x
    !DROP FUNCTION f
    !SELECT * FROM n a WHERE EXISTS (SELECT 1 FROM n b WHERE EXISTS (SELECT 1 FROM n c WHERE c.v = a.v))
    !SELECT v, (SELECT sum(a.v * b.v) FROM n b) FROM n a
    SELECT v, (SELECT max(b.v) FROM n b WHERE b.v < a.v) FROM n a
    SELECT v FROM n a GROUP BY v HAVING EXISTS (SELECT 1 FROM n b WHERE b.v = max(a.v))
    !SELECT * FROM n a JOIN n c ON a.v = (SELECT max(b.v) FROM n b WHERE b.v = c.v)
    !SELECT * FROM n a JOIN n b ON rand() < 0.5";

#[test]
fn a_statement_draws_a_warning_if_spark_rejects_it() {
    let scratch = Scratch::new();
    let session = scratch.session();
    for line in SCRIPT.replace("@/", scratch.path("").to_str().unwrap()).lines().map(str::trim) {
        let warnings = session.sql(line.trim_start_matches('!')).unwrap().take_warnings();
        let warns = warnings.iter().any(|warning| warning.starts_with("Spark rejects"));
        assert_eq!(warns, line.starts_with('!'), "{line}: {warnings:?}");
    }
}
