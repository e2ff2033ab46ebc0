//! What the shell adds to writes: variables in their targets, and the files of `--output`.

use super::Workspace;

#[test]
fn a_variable_that_is_not_set_never_names_what_is_deleted() {
    let space = Workspace::new();
    space.write("out/monday/a.csv", "1\n");
    space.run(&["-e", "CREATE TABLE t (n INT, p STRING) PARTITIONED BY (p)"]).prints("");
    let statements = [
        "INSERT OVERWRITE DIRECTORY 'out/${day}' USING csv SELECT 2",
        "WITH q AS (SELECT 2) INSERT OVERWRITE DIRECTORY USING csv OPTIONS (path 'out/${day}') SELECT * FROM q",
        "INSERT OVERWRITE t PARTITION (p = '${day}') VALUES (2)",
        "CREATE TABLE u (n INT) USING csv LOCATION 'out/${day}'",
        "DROP TABLE t${day}",
    ];
    for statement in statements {
        space.run(&["-e", statement]).fails_after("").says("${day} is not set");
    }
    assert_eq!(space.read("out/monday/a.csv"), "1\n");
    space.run(&["-e", "INSERT OVERWRITE t SELECT 1, 'a' ${filter}; TABLE t"]).prints("1\ta\n");
    space.run(&["-d", "day=", "-e", "DROP TABLE t${day}"]).prints("");
}

#[test]
fn the_guard_against_formulas_says_what_it_changed() {
    let sql = "VALUES ('+4712345'), ('plain'), ('=1')";
    let space = Workspace::new();
    let guarded = space.run(&["-o", "out.csv", "-e", sql]);
    guarded.says("before 2 values").says("--raw-csv");
    assert_eq!(guarded.err.matches("warning").count(), 1);
    assert!(!space.run(&["-o", "out.csv", "--raw-csv", "-e", sql]).err.contains("warning"));
}

#[cfg(unix)]
#[test]
fn an_output_file_keeps_its_mode() {
    use std::os::unix::fs::PermissionsExt;

    let space = Workspace::new();
    for name in ["x.parquet", "x.csv"] {
        space.write(name, "");
        std::fs::set_permissions(space.path(name), PermissionsExt::from_mode(0o600)).unwrap();
        space.run(&["-o", name, "-e", "SELECT 5 AS n"]).prints("");
        assert_eq!(space.path(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
        space.run(&["-e", &format!("SELECT n FROM '{name}'")]).prints("5\n");
    }
}

#[test]
fn a_relative_location_draws_a_warning() {
    let space = Workspace::new();
    space.write("rows/a.csv", "1\n");
    let sql = "CREATE TABLE t (n INT) USING csv LOCATION 'rows'; TABLE t";
    space.run(&["-e", sql]).prints("1\n").says("Spark would look for it under the database's folder");
}

#[test]
fn a_null_that_a_not_null_column_takes_draws_a_warning() {
    let sql = "CREATE TABLE t (n INT NOT NULL); INSERT INTO t VALUES (NULL); TABLE t";
    Workspace::new().run(&["-e", sql]).prints("NULL\n").says("spark.sql.fileSource.insert.enforceNotNull");
}
