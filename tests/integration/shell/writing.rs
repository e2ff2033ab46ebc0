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

#[test]
fn a_function_outlives_its_process_with_the_settings_that_it_was_made_in() {
    let space = Workspace::new();
    let create = "CREATE FUNCTION ratio(a INT, b INT) RETURNS DOUBLE RETURN a / b";
    space.run(&["--conf", "spark.sql.ansi.enabled=false", "-e", create]).prints("");
    space.run(&["-e", "SELECT ratio(1, 4), ratio(1, 0)"]).prints("0.25\tNULL\n");
}

#[test]
fn only_a_definition_that_the_first_release_would_misread_has_version_2() {
    let space = Workspace::new();
    let script = "CREATE VIEW plain AS SELECT 1 AS n;
        CREATE VIEW evolving WITH SCHEMA EVOLUTION AS SELECT 1 AS n;
        CREATE TABLE analyzed (n INT, p INT) USING parquet PARTITIONED BY (p) LOCATION 'analyzed';
        ANALYZE TABLE analyzed COMPUTE STATISTICS;
        CREATE TABLE placed LIKE analyzed LOCATION 'placed';
        ALTER TABLE placed ADD PARTITION (p = 1) LOCATION 'elsewhere';
        CREATE TABLE collated (s STRING COLLATE UNICODE) USING parquet LOCATION 'collated';
        SET spark.sql.caseSensitive = true;
        CREATE VIEW exact AS SELECT 1 AS n";
    space.run(&["-e", script]).prints("spark.sql.caseSensitive\ttrue\n");
    let versions =
        [("plain", 1), ("analyzed", 1), ("evolving", 2), ("placed", 2), ("collated", 2), ("exact", 2)];
    for (name, version) in versions {
        let definition = space.read(&format!("spark-warehouse/.skiff/default/{name}.json"));
        assert!(definition.contains(&format!("\"version\": {version}")), "{definition}");
    }
}

#[test]
fn statistics_are_shown_until_the_files_change() {
    let space = Workspace::new();
    let statistics = |script: &str| {
        let finished = space.run(&["-e", script, "-e", "DESCRIBE EXTENDED t"]);
        let line = finished.out.lines().find(|line| line.starts_with("Statistics"));
        line.map(|line| line.split('\t').nth(1).unwrap().trim().to_owned())
    };
    assert_eq!(statistics("CREATE TABLE t USING csv AS SELECT id FROM range(3)"), None);
    assert_eq!(statistics("ANALYZE TABLE t COMPUTE STATISTICS NOSCAN").unwrap(), "6 bytes");
    assert_eq!(statistics("ANALYZE TABLE t COMPUTE STATISTICS").unwrap(), "6 bytes, 3 rows");
    assert_eq!(statistics("INSERT INTO t VALUES (7)"), None);
}

#[test]
fn parquet_is_written_in_the_form_that_older_readers_expect() {
    use parquet::basic::Type::{FIXED_LEN_BYTE_ARRAY, INT32, INT96};
    use parquet::data_type::Int32Type;
    use parquet::file::reader::{FileReader, SerializedFileReader};

    let space = Workspace::new();
    let query = "SELECT DATE '1582-10-04' AS d, now() AS t, array(1.5) AS xs";
    let mut arguments = vec!["--output", "old.parquet", "-e", query];
    arguments.extend(["--conf", "spark.sql.parquet.outputTimestampType=INT96"]);
    arguments.extend(["--conf", "spark.sql.parquet.writeLegacyFormat=true"]);
    arguments.extend(["--conf", "spark.sql.legacy.parquet.datetimeRebaseModeInWrite=LEGACY"]);
    space.run(&arguments).prints("");

    let file = SerializedFileReader::new(std::fs::File::open(space.path("old.parquet")).unwrap()).unwrap();
    let columns = file.metadata().file_metadata().schema_descr().columns();
    let types: Vec<_> = columns.iter().map(|column| column.physical_type()).collect();
    assert_eq!(types, [INT32, INT96, FIXED_LEN_BYTE_ARRAY]);
    assert_eq!(columns[2].path().string(), "xs.bag.array");
    // In the Julian calendar it is the day before 1582-10-15.
    let (dates, mut days) = (file.get_row_group(0).unwrap().get_column_reader(0).unwrap(), Vec::new());
    let mut dates = parquet::column::reader::get_typed_column_reader::<Int32Type>(dates);
    dates.read_records(1, Some(&mut Vec::new()), None, &mut days).unwrap();
    assert_eq!(days, [-141_428]);
}
