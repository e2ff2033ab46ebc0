//! How far an overwrite reaches, and which are refused.

use super::{Scratch, failure, lines};

impl Scratch {
    /// `sql` with `~` standing for this folder.
    fn expand(&self, sql: &str) -> String {
        sql.replace('~', self.path("").to_str().unwrap().trim_end_matches('/'))
    }
}

#[test]
fn an_overwrite_never_deletes_a_source_inside_its_folder() {
    let scratch = Scratch::new();
    let session = scratch.session();
    scratch.write("data/raw/a.csv", "1\n");
    scratch.write("data/b.csv", "2\n");
    lines(
        &session,
        &scratch.expand("CREATE TEMP VIEW v USING csv OPTIONS (path '~/data/raw'); CACHE TABLE c AS TABLE v"),
    );
    let queries = [
        "SELECT * FROM csv.`~/data/raw`",
        "SELECT * FROM '~/data/b.csv'",
        "SELECT * FROM csv.`~/data/*.csv`",
        "SELECT * FROM csv.`~/d*/raw`",
        "SELECT (SELECT max(_c0) FROM v)",
        "SELECT * FROM c",
    ];
    for query in queries {
        let statement = scratch.expand(&format!("INSERT OVERWRITE DIRECTORY '~/data' USING csv {query}"));
        assert_eq!(failure(&session, &statement), "TASK_WRITE_FAILED", "{query}");
        assert_eq!(scratch.entries("data"), ["b.csv", "raw"]);
    }
    let in_place = "INSERT OVERWRITE DIRECTORY '~/data/raw' USING csv SELECT _c0 + 1 FROM v; TABLE v";
    assert_eq!(lines(&session, &scratch.expand(in_place)), ["2"]);
}

#[test]
fn a_folder_that_holds_more_than_rows_is_not_overwritten() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let setup = "CREATE DATABASE d; CREATE TABLE d.t AS SELECT 1 AS a; CREATE DATABASE e LOCATION '~/outer/e';
                 CREATE TABLE e.t AS SELECT 1 AS a; CREATE TABLE x USING csv LOCATION '~/lake/x' AS SELECT 1 AS a";
    lines(&session, &scratch.expand(setup));
    for file in
        ["project/.git/HEAD", "deep/er/.hg/store", "other/t/_skiff_definition", "deltas/t/_delta_log/0.json"]
    {
        scratch.write(file, "");
    }
    let folders = [
        "project",
        "project/.git",
        "deep",
        "other",
        "deltas",
        "outer",
        "outer/e",
        "lake",
        "warehouse/d.db",
        "warehouse/.skiff",
        "warehouse/.skiff/default",
    ];
    for folder in folders {
        let before = scratch.entries(folder);
        let statement =
            scratch.expand(&format!("INSERT OVERWRITE DIRECTORY '~/{folder}' USING csv SELECT 1"));
        assert_eq!(failure(&session, &statement), "TASK_WRITE_FAILED", "{folder}");
        assert_eq!(scratch.entries(folder), before);
    }
    let into_delta = scratch.expand("INSERT OVERWRITE DIRECTORY '~/deltas/t/p=1' USING parquet SELECT 1");
    assert_eq!(failure(&session, &into_delta), "UNSUPPORTED_FEATURE");
}

#[test]
fn an_overwrite_takes_old_output_and_leaves_other_hidden_files() {
    let scratch = Scratch::new();
    for file in [
        "a.csv",
        ".a.csv.crc",
        "_metadata",
        "p=1/_SUCCESS",
        "p=1/b.csv",
        "old/c.csv",
        ".gitignore",
        "d.csv._COPYING_",
    ] {
        scratch.write(&format!("out/{file}"), "");
    }
    lines(&scratch.session(), &scratch.expand("INSERT OVERWRITE DIRECTORY '~/out' USING csv SELECT 1"));
    let mut entries = scratch.entries("out");
    assert!(entries.pop().unwrap().starts_with("part-"));
    assert_eq!(entries, [".gitignore", "_SUCCESS", "d.csv._COPYING_"]);
}

#[test]
fn an_overwrite_of_a_table_deletes_no_file_that_the_table_does_not_read() {
    let scratch = Scratch::new();
    let session = scratch.session();
    scratch.write("data/a.csv", "1\n");
    scratch.write("data/notes.txt", "2\n");
    scratch.write("data/raw/b.csv", "3\n");
    for filter in ["pathGlobFilter '*.csv'", "modifiedAfter '2200-01-01T00:00:00'"] {
        let view =
            format!("CREATE OR REPLACE TEMP VIEW v (n INT) USING csv OPTIONS (path '~/data', {filter})");
        lines(&session, &scratch.expand(&view));
        assert_eq!(failure(&session, "INSERT OVERWRITE v VALUES (4)"), "TASK_WRITE_FAILED");
        assert_eq!(scratch.entries("data"), ["a.csv", "notes.txt", "raw"]);
    }
    let reload = "CREATE TABLE t (n INT) USING csv LOCATION '~/data';
                  INSERT OVERWRITE t SELECT int(_c0) FROM csv.`~/data/raw`; TABLE t";
    assert_eq!(lines(&session, &scratch.expand(reload)), ["3"]);
    assert_eq!(scratch.entries("data/raw"), ["b.csv"]);
}
