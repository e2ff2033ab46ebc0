//! `--dry-run`.

use super::Workspace;

#[test]
fn a_dry_run_reports_every_error_at_its_place_and_makes_no_file() {
    let space = Workspace::new();
    space.write("inner.sql", "SELECT 1;\nSELECT third FROM shop.t;");
    space.write(
        "job.sql",
        "CREATE DATABASE shop;
CREATE TABLE shop.t AS SELECT 1 AS n;
.output results.csv
SELECT first FROM shop.t;
CREATE TABLE broken AS SELECT second;
SELECT * FROM broken;
SOURCE inner.sql;
BEGIN
  IF false THEN SELECT fourth;
  ELSE INSERT INTO shop.t VALUES (1, 2);
  END IF;
END;
INSERT OVERWRITE shop.t TABLE shop.t;
SELECT * FROM '${file}';",
    );
    space.write("a.csv", "n\n1\n");
    let run = space.run(&["--dry-run", "-f", "job.sql", "-d", "file=a.csv"]);
    run.fails_after("").says("5 errors, 3 warnings");
    let places: Vec<_> = run.err.lines().filter_map(|line| line.trim().strip_prefix("--> ")).collect();
    assert_eq!(places[..4], ["job.sql:4:8", "job.sql:5:31", "inner.sql:2:8", "job.sql:9:24"]);
    assert!(places[4].starts_with("job.sql:10:"), "{places:?}");
    run.says("job.sql:6: not checked")
        .says("job.sql:13: Spark rejects overwriting")
        .says("job.sql:14: Spark rejects");
    assert_eq!(std::fs::read_dir(space.path("")).unwrap().count(), 3);
}

#[test]
fn a_dry_run_never_goes_to_a_cluster() {
    let space = Workspace::new();
    space.run(&["--dry-run", "--remote", "none", "-e", "DROP TABLE t"]).fails_after("").says("local only");
    space.run(&["--dry-run", "-e", ".connect none"]).fails_after("").says("cannot follow");
}
