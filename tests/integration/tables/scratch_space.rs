//! A script in a scratch space gives the results of a real run, and changes no real file.

use skiff::{Control, ScratchSpace};

use super::{Scratch, lines, lines_of};

const SETUP: &str = "CREATE DATABASE shop; CREATE TABLE shop.t PARTITIONED BY (p) AS SELECT 1 AS a, 2 AS p;
    CREATE TABLE t AS SELECT 10 AS a; CREATE VIEW v AS SELECT 7 AS a; CREATE TABLE gone AS SELECT 1 AS a;
    INSERT OVERWRITE DIRECTORY '@/raw' USING parquet SELECT 5 AS a";

const SCRIPT: &str = "INSERT INTO shop.t VALUES (3, 4)
    SELECT sum(shop.t.a) FROM shop.t
    INSERT INTO t SELECT a FROM shop.t WHERE a IN (SELECT a + 2 FROM spark_catalog.shop.t)
    WITH t AS (SELECT a * 2 AS a FROM t) SELECT 'ü', sum(t.a) FROM t
    CREATE TEMPORARY VIEW t AS SELECT 0 AS a
    SELECT sum(a), (SELECT sum(a) FROM default.t) FROM t
    DROP VIEW t
    FROM v INSERT INTO t SELECT a INSERT OVERWRITE shop.t PARTITION (p = 2) SELECT a
    USE shop
    ALTER TABLE t RENAME TO u
    ALTER TABLE u DROP PARTITION (p = 4)
    TABLE u
    CREATE DATABASE fresh LOCATION '@/fresh'
    USE fresh
    CREATE TABLE made AS SELECT a FROM default.t
    CREATE OR REPLACE VIEW default.v AS SELECT count(*) AS n FROM made
    USE default
    TABLE v
    DROP TABLE gone
    CREATE TABLE gone (b INT)
    TABLE gone
    CREATE TABLE over (a INT) USING parquet LOCATION '@/raw'
    INSERT INTO over VALUES (6)
    SELECT sum(a) FROM over
    CREATE TABLE placed USING json OPTIONS (path '@/placed') AS SELECT 1 AS a
    INSERT OVERWRITE DIRECTORY '@/out/day=1' USING csv SELECT a, '@/out/day=1' = '' FROM placed
    SELECT * FROM csv.`@/out`
    DROP DATABASE shop CASCADE
    CREATE DATABASE shop
    SHOW TABLES IN shop";

fn check(setup: &str, script: &str) {
    let scratch = Scratch::new();
    let placed = |sql: &str| sql.replace("@/", scratch.path("").to_str().unwrap());
    lines(&scratch.session(), &placed(setup));
    let before = scratch.contents();
    let (script, mut space) = (placed(script), ScratchSpace::new(&scratch.session()));
    let run =
        |sql| lines_of(space.run(sql, &Control::new()).unwrap_or_else(|error| panic!("{sql}: {error}")));
    let results: Vec<_> = script.lines().map(run).collect();
    space.close().unwrap();
    assert_eq!(Vec::from_iter(scratch.contents().keys()), Vec::from_iter(before.keys()));
    assert!(scratch.contents() == before);
    let real = scratch.session();
    assert_eq!(results, Vec::from_iter(script.lines().map(|sql| lines(&real, sql))));
}

#[test]
fn tables_views_databases_and_folders_are_copied_when_they_are_changed() {
    check(SETUP, SCRIPT);
}

#[test]
#[cfg_attr(not(feature = "delta"), ignore = "needs the feature `delta`")]
fn so_are_delta_tables() {
    check(
        "CREATE TABLE d USING delta AS SELECT 1 AS a;
        CREATE TABLE delta.`@/log` USING delta PARTITIONED BY (p) AS SELECT 1 AS a, 2 AS p",
        "UPDATE d SET a = 2
        MERGE INTO delta.`@/log` t USING d ON t.p = d.a WHEN MATCHED THEN UPDATE SET a = 9
        TABLE delta.`@/log`
        CREATE TABLE named USING delta LOCATION '@/log'
        DELETE FROM named
        TABLE named",
    );
}

#[test]
fn a_write_through_a_temporary_view_is_refused() {
    let scratch = Scratch::new();
    let (session, folder) = (scratch.session(), scratch.path("raw").display().to_string());
    lines(
        &session,
        &format!("CREATE TEMPORARY VIEW v (a INT) USING csv OPTIONS (path '{}')", scratch.path("").display()),
    );
    let mut space = ScratchSpace::new(&session);
    for sql in [
        "INSERT INTO v VALUES (1)",
        "INSERT INTO session.v VALUES (1)",
        &format!("INSERT INTO csv.`{folder}` VALUES (1)"),
    ] {
        assert_eq!(space.run(sql, &Control::new()).unwrap_err().class(), "UNSUPPORTED_FEATURE");
    }
    assert!(scratch.entries("").is_empty());
}
