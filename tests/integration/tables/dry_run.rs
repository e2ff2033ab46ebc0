//! A dry run gives the verdicts of a real one, and changes no file.

use skiff::Session;

use super::{Scratch, lines};

const SETUP: &str = "CREATE DATABASE old; CREATE TABLE old.t PARTITIONED BY (p) AS SELECT 1 AS a, 2 AS p;
    CREATE TABLE kept AS SELECT 1 AS a; CREATE VIEW v AS TABLE kept; CREATE FUNCTION f(x INT) RETURN x";

/// A statement on each line. Those that start with `!` fail.
const SCRIPT: &str = "CREATE DATABASE shop
    USE shop
    CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(4)
    !CREATE TABLE t (a INT)
    CREATE TABLE IF NOT EXISTS t (a INT)
    INSERT INTO t PARTITION (p = 3) VALUES (1)
    !INSERT INTO t VALUES (1)
    !INSERT INTO t PARTITION (q = 3) VALUES (1)
    ALTER TABLE t ADD COLUMNS (note STRING)
    ALTER TABLE t ADD PARTITION (p = 9)
    ALTER TABLE t DROP PARTITION (p = 9)
    TRUNCATE TABLE t PARTITION (p = 3)
    ANALYZE TABLE t COMPUTE STATISTICS
    ALTER TABLE t RENAME TO u
    !SELECT * FROM t
    CREATE VIEW w AS SELECT note, _metadata.file_name FROM u
    CREATE FUNCTION g(x BIGINT) RETURN x + 1
    SELECT g(length(note)) FROM w
    CACHE TABLE w
    DROP FUNCTION g
    !SELECT g(1)
    !DROP DATABASE shop
    USE default
    DROP DATABASE shop CASCADE
    !SELECT * FROM shop.w
    INSERT OVERWRITE kept VALUES (5)
    TRUNCATE TABLE kept
    DROP TABLE kept
    !TABLE v
    CREATE TABLE kept USING csv AS SELECT '7' AS a, 1 AS b
    SELECT a, b FROM kept UNION ALL SELECT string(a), 1 FROM v
    DROP FUNCTION f
    !SELECT f(1)
    ALTER TABLE old.t SET LOCATION '@/moved'
    DROP DATABASE old CASCADE
    !USE old
    INSERT OVERWRITE DIRECTORY '@/out/day=1' USING parquet SELECT 1 AS n
    SELECT n, day FROM parquet.`@/out`
    !SELECT m FROM parquet.`@/out/day=1`
    CREATE TABLE over USING parquet LOCATION '@/out/day=1'
    SELECT n FROM over
    INSERT OVERWRITE DIRECTORY '@/text' USING csv OPTIONS (header true) SELECT 1 AS n
    SELECT _c0 FROM csv.`@/text`
    CREATE TEMPORARY VIEW named USING csv OPTIONS (path '@/text', header true)
    SELECT n FROM named
    !INSERT OVERWRITE DIRECTORY '@/bad' USING csv SELECT array(1)
    !INSERT OVERWRITE DIRECTORY '@/warehouse' USING csv SELECT 1
    EXECUTE IMMEDIATE 'CREATE TABLE computed AS SELECT 1 AS a'
    BEGIN INSERT INTO computed VALUES (2); END
    EXPLAIN ANALYZE CREATE TABLE studied AS SELECT 1 AS a
    !TABLE studied";

const DELTA_SETUP: &str = "CREATE TABLE d USING delta PARTITIONED BY (p) AS SELECT 1 AS a, 2 AS p";

const DELTA_SCRIPT: &str = "UPDATE d SET a = 2
    !UPDATE d SET b = 2
    ALTER TABLE d ADD COLUMNS (b INT)
    UPDATE d SET b = 2
    OPTIMIZE d ZORDER BY (a)
    VACUUM d
    RESTORE d TO VERSION AS OF 2
    ALTER TABLE d RENAME TO e
    INSERT INTO e REPLACE WHERE p = 2 VALUES (1, 2, 3)
    CREATE TABLE d USING delta AS SELECT 1 AS k
    ALTER TABLE d ADD CONSTRAINT positive CHECK (k > 0)
    !ALTER TABLE d ADD CONSTRAINT other CHECK (a > 0)
    MERGE WITH SCHEMA EVOLUTION INTO d USING (SELECT 2 AS k, 3 AS more) s ON d.k = s.k WHEN NOT MATCHED THEN INSERT *
    DELETE FROM d WHERE more = 3
    DESCRIBE HISTORY d
    DESCRIBE TABLE d
    CREATE OR REPLACE TABLE e USING delta AS SELECT 1 AS z
    !SELECT a FROM e
    TRUNCATE TABLE e
    CREATE TABLE delta.`@/log` USING delta AS SELECT 1 AS y
    INSERT OVERWRITE delta.`@/log` VALUES (2)
    SELECT y FROM delta.`@/log`
    DROP TABLE e
    !DELETE FROM e";

fn check(setup: &str, script: &str) {
    let scratch = Scratch::new();
    let (real, dry) = (scratch.session(), Session::for_dry_run());
    dry.set("spark.sql.warehouse.dir", scratch.path("warehouse").to_str().unwrap()).unwrap();
    lines(&real, setup);
    let script = script.replace("@/", scratch.path("").to_str().unwrap());
    let verdicts = |session: &Session| -> Vec<_> {
        let verdict = |line: &str| {
            let result = session.sql(line.trim_start_matches('!')).and_then(|mut rows| rows.collect_values());
            assert_eq!(result.is_err(), line.starts_with('!'), "{line}: {result:?}");
            result.err().map(|error| error.class())
        };
        script.lines().map(str::trim).map(verdict).collect()
    };
    let before = scratch.contents();
    let predicted = verdicts(&dry);
    assert!(scratch.contents() == before);
    assert_eq!(predicted, verdicts(&real));
}

#[test]
fn a_dry_run_follows_tables_views_functions_databases_and_folders() {
    check(SETUP, SCRIPT);
}

#[test]
#[cfg_attr(not(feature = "delta"), ignore = "needs the feature `delta`")]
fn a_dry_run_follows_delta_tables() {
    check(DELTA_SETUP, DELTA_SCRIPT);
}
