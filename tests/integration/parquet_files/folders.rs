//! Listing, globs, partition folders and buckets.

use std::fs;

use super::{Scratch, ints};

/// A file for each name, whose one row has the name's position as `id`.
fn with_files(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for (name, id) in names.iter().zip(0..) {
        scratch.write(name, vec![("id", ints([id]))]);
    }
    scratch
}

#[test]
fn hidden_files_are_skipped_and_globs_choose_among_the_rest() {
    let scratch = with_files(&[
        "t/a.parquet",
        "t/b [1].parquet",
        "t/c",
        "t/_d.parquet",
        "t/.e",
        "t/_temporary/f",
        "t/sub/g",
    ]);
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/t`"), ["0", "1", "2"]);
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/t/*.parquet`"), ["0", "1"]);
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/t/{c,sub}`"), ["2", "6"]);
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/t/b [1].parquet`"), ["1"]);
    scratch.view("", "t", ", recursiveFileLookup 'true', pathGlobFilter '?'");
    assert_eq!(scratch.lines("SELECT * FROM t"), ["2", "6"]);
    assert_eq!(scratch.error("SELECT * FROM parquet.`$DIR/t/*.orc`").class(), "PATH_NOT_FOUND");
}

#[test]
fn unread_folders_and_unknown_options_draw_warnings() {
    let scratch = with_files(&["t/a", "t/sub/b"]);
    let rows =
        scratch.run("CREATE TEMP VIEW t USING parquet OPTIONS (path '$DIR/t', mergeShema 'true')").unwrap();
    let warnings = rows.take_warnings().join("\n");
    assert!(
        warnings.contains("sub are not read") && warnings.contains("did you mean `mergeSchema`"),
        "{warnings}"
    );
}

#[test]
fn each_statement_sees_the_files_of_its_moment() {
    let scratch = with_files(&["t/a"]);
    scratch.view("", "t", "");
    assert_eq!(scratch.lines("SELECT * FROM t"), ["0"]);
    scratch.write("t/a", vec![("id", ints([7, 8]))]);
    scratch.write("t/b", vec![("id", ints([9]))]);
    assert_eq!(scratch.lines("SELECT * FROM t"), ["7", "8", "9"]);
}

#[test]
fn each_row_knows_its_file() {
    let scratch = with_files(&["t/a b", "t/c"]);
    let names = scratch.lines("SELECT input_file_name() FROM parquet.`$DIR/t`");
    assert!(
        names[0].starts_with("file:///") && names[0].ends_with("/t/a%20b") && names[1].ends_with("/t/c"),
        "{names:?}"
    );
}

#[test]
fn partition_values_get_the_narrowest_type_that_holds_them_all() {
    let scratch = with_files(&[
        "t/a=007/b=1/c=1/d=2020-01-31/e=2020-01-01/f=2020-02-30/g=x%2Fy/h=3000000000/part",
        "t/a=8/b=3000000000/c=2.5/d=2021-02-01/e=2020-01-01 10%3A00%3A00/f=2020-02-28/g=__HIVE_DEFAULT_PARTITION__/h=0.5/part",
    ]);
    scratch.view("", "t", "");
    let types = ["int", "int", "bigint", "double", "date", "timestamp", "string", "string", "string"];
    assert_eq!(scratch.types("SELECT * FROM t"), types);
    assert_eq!(
        scratch.lines("SELECT a, c, e, g FROM t"),
        ["7 1.0 2020-01-01 00:00:00 x/y", "8 2.5 2020-01-01 10:00:00 NULL"]
    );
    scratch.view("(a STRING, id INT)", "t", "");
    assert_eq!(scratch.lines("SELECT a FROM t"), ["007", "8"]);
    let error = scratch.error("CREATE TEMP VIEW u (id INT, g INT) USING parquet OPTIONS (path '$DIR/t')");
    assert_eq!(error.class(), "INVALID_PARTITION_VALUE");
}

#[test]
fn partitions_are_pruned_before_any_file_is_opened() {
    let scratch = with_files(&["t/k=1/part", "t/k=2/part", "t/k=__HIVE_DEFAULT_PARTITION__/part"]);
    fs::write(scratch.path("t/k=3/part"), "not Parquet").unwrap();
    scratch.view("", "t", "");
    assert_eq!(scratch.lines("SELECT * FROM t WHERE k * 2 < 5"), ["0 1", "1 2"]);
    assert_eq!(scratch.lines("SELECT * FROM t WHERE k IS NULL"), ["2 NULL"]);
    assert_eq!(scratch.lines("SELECT id FROM t WHERE k <> 3 AND id + k = 3"), ["1"]);
    assert!(scratch.lines("EXPLAIN SELECT * FROM t WHERE k = 2").concat().contains("Partitions: 1 of 4"));
    assert_eq!(scratch.error("SELECT * FROM t").class(), "FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER");
}

#[test]
fn only_folders_below_the_base_path_are_partitions() {
    let scratch = with_files(&["t/a=1/b=2/part"]);
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/t/a=1`"), ["0 2"]);
    scratch.view("", "t/a=1", ", basePath '$DIR/t'");
    assert_eq!(scratch.lines("SELECT * FROM t"), ["0 1 2"]);
}

#[test]
fn folders_that_disagree_are_refused() {
    let scratch = with_files(&["t/a=1/part", "t/b=1/part", "u/x/a=1/part", "u/y/a=2/part"]);
    assert_eq!(scratch.error("SELECT * FROM parquet.`$DIR/t`").class(), "CONFLICTING_PARTITION_COLUMN_NAMES");
    assert_eq!(scratch.error("SELECT * FROM parquet.`$DIR/u`").class(), "CONFLICTING_DIRECTORY_STRUCTURES");
}

#[test]
fn buckets_are_pruned_by_sparks_hash() {
    let scratch = Scratch::new();
    // In Spark, `pmod(hash(id), 4)` is 3 for the id 1 and 2 for the id 2.
    scratch.write("t/part-00000-x_00003.c000.parquet", vec![("id", ints([1]))]);
    scratch.write("t/part-00000-x_00002.c000.parquet", vec![("id", ints([2]))]);
    fs::write(scratch.path("t/part-00000-x_00000.c000.parquet"), "not Parquet").unwrap();
    scratch.session.set("spark.sql.warehouse.dir", scratch.path("warehouse").to_str().unwrap()).unwrap();
    scratch.lines("CREATE TABLE t (id INT) USING parquet CLUSTERED BY (id) INTO 4 BUCKETS LOCATION '$DIR/t'");
    assert_eq!(scratch.lines("SELECT * FROM t WHERE id IN (1, 2)"), ["2", "1"]);
    let plan = scratch.lines("EXPLAIN SELECT * FROM t WHERE id = 1").concat();
    assert!(plan.contains("SelectedBucketsCount: 1 out of 4"), "{plan}");
}

#[test]
fn empty_files_are_skipped_with_a_warning() {
    let scratch = with_files(&["t/b"]);
    fs::write(scratch.path("t/DONE"), "").unwrap();
    let mut rows = scratch.run("SELECT * FROM parquet.`$DIR/t`").unwrap();
    assert_eq!(rows.collect_values().unwrap().len(), 1);
    assert!(rows.take_warnings()[0].contains("DONE"));
}

#[test]
fn the_types_that_a_footer_notes_are_kept() {
    let scratch = Scratch::new();
    scratch.lines("INSERT OVERWRITE DIRECTORY '$DIR/t' USING parquet SELECT X'41' AS b, NULL AS v");
    scratch.view("", "t", ", binaryAsString 'true'");
    assert_eq!(scratch.types("SELECT * FROM t"), ["binary", "void"]);
}
