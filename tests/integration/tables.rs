//! Tables on disk: what outlives a session, how the files are laid out, and what a failure leaves.

mod commits;
mod dry_run;
mod explain;
mod overwrites;
mod portability;
#[cfg(feature = "shell")]
pub mod processes;
#[cfg(feature = "shell")]
mod random_writes;
mod scratch_space;
mod studied_writes;
mod tuning;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use skiff::{Rows, Session};

/// A folder for one test, with a warehouse in it.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.0.path().join(relative)
    }

    pub fn session(&self) -> Session {
        let session = Session::new();
        session.set("spark.sql.session.timeZone", "UTC").unwrap();
        session.set("spark.sql.warehouse.dir", self.path("warehouse").to_str().unwrap()).unwrap();
        session
    }

    /// The names in a folder, in order.
    pub fn entries(&self, relative: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(relative)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn write(&self, relative: &str, content: &str) {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        fs::write(self.path(relative), content).unwrap();
    }

    /// Every file and folder in it, with each file's content.
    fn contents(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let (mut contents, mut pending) = (BTreeMap::new(), vec![self.0.path().to_owned()]);
        while let Some(path) = pending.pop() {
            pending.extend(fs::read_dir(&path).into_iter().flatten().map(|entry| entry.unwrap().path()));
            contents.insert(path.clone(), fs::read(path).unwrap_or_default());
        }
        contents
    }

    fn parts(&self, relative: &str) -> Vec<String> {
        self.entries(relative).into_iter().filter(|name| name.starts_with("part-")).collect()
    }
}

pub fn lines_of(rows: Rows) -> Vec<String> {
    let mut lines = Vec::new();
    for batch in rows.map(Result::unwrap) {
        for row in 0..batch.len() {
            let mut line = String::new();
            batch.write_line(&mut line, row);
            lines.push(line);
        }
    }
    lines
}

/// Runs statements that `;` separates, and gives the lines of the last.
pub fn lines(session: &Session, script: &str) -> Vec<String> {
    let run = |sql| lines_of(session.sql(sql).unwrap_or_else(|error| panic!("{sql}: {error}")));
    script.split(';').filter(|sql| !sql.trim().is_empty()).fold(Vec::new(), |_, sql| run(sql))
}

fn failure(session: &Session, sql: &str) -> String {
    session.sql(sql).unwrap_err().class()
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target)
        } else {
            fs::copy(entry.path(), target).map(drop).unwrap()
        }
    }
}

#[test]
fn the_warehouse_is_made_by_the_first_write() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(&session, "SHOW TABLES; SHOW DATABASES; DROP TABLE IF EXISTS t; CREATE TEMP VIEW v AS SELECT 1");
    assert!(session.sql("CREATE TABLE t AS SELECT missing").is_err());
    assert!(!scratch.path("warehouse").exists());

    lines(
        &session,
        "CREATE DATABASE d; CREATE TABLE d.t AS SELECT 7 AS n; CREATE VIEW d.v AS SELECT n + 1 AS m FROM d.t",
    );
    assert_eq!(lines(&scratch.session(), "SELECT * FROM d.v"), ["8"]);
}

/// The fixture is never written again: every later release has to read these very files.
#[test]
fn a_warehouse_of_format_version_1_opens() {
    let scratch = Scratch::new();
    copy_folder(Path::new("tests/fixtures/warehouse-v1"), &scratch.path("warehouse"));
    let session = scratch.session();
    assert_eq!(lines(&session, "USE shop; SHOW TABLES"), ["imports", "late_orders", "notes", "orders"]);
    let orders = [
        "1\t9.50\t{\"gift wrap\":[\"red\"]}\t2024-03-01 02:00:00\teu",
        "2\tNULL\tNULL\t2024-03-01 20:00:00\tus",
    ];
    assert_eq!(lines(&session, "SELECT * FROM orders ORDER BY id"), orders);
    assert_eq!(lines(&session, "SELECT * FROM orders WHERE id = 2"), orders[1..]);
    // The view was made in Tokyo, where the second order came on the next day.
    assert_eq!(lines(&session, "SELECT * FROM late_orders"), ["2"]);
    assert_eq!(
        lines(&session, "INSERT INTO notes (id) VALUES (2); SELECT * FROM notes ORDER BY id"),
        ["1\ta|b", "2\tnone"]
    );
    assert_eq!(lines(&session, "SELECT count(*) FROM imports"), ["0"]);
}

/// Release 0.1 left a NULL out of a JSON file, whatever the column's default.
#[test]
fn a_default_of_the_first_release_does_not_fill_in_for_nulls() {
    let scratch = Scratch::new();
    let columns = r#"[{"name": "a", "type": "INT"}, {"name": "b", "type": "INT", "default": "7"}]"#;
    let definition = format!(r#"{{"version": 1, "columns": {columns}, "table": {{"format": "json"}}}}"#);
    scratch.write("warehouse/t/_skiff_definition", &definition);
    scratch.write("warehouse/t/part-00000.json", r#"{"a":1}"#);
    let script = "INSERT INTO t (a) VALUES (2); SELECT * FROM t ORDER BY a";
    assert_eq!(lines(&scratch.session(), script), ["1\tNULL", "2\t7"]);
}

#[test]
fn a_definition_that_cannot_be_trusted_is_refused() {
    let scratch = Scratch::new();
    let (session, file) = (scratch.session(), scratch.path("warehouse/t/_skiff_definition"));
    lines(&session, "CREATE TABLE t (a INT, p INT) PARTITIONED BY (p)");
    let sound = fs::read_to_string(&file).unwrap();
    let damages = [
        (sound.replace("\"version\": 1", "\"version\": 3"), "UNSUPPORTED_FEATURE"),
        (sound.replacen("\"p\"", "\"q\"", 1), "CORRUPTED_CATALOG_TABLE"),
        (sound[..40].to_owned(), "CORRUPTED_CATALOG_TABLE"),
    ];
    for (text, class) in damages {
        fs::write(&file, text).unwrap();
        assert_eq!(failure(&session, "INSERT INTO t VALUES (1, 2)"), class);
    }
}

#[test]
fn files_that_are_not_the_warehouses_are_never_deleted() {
    let scratch = Scratch::new();
    let (session, foreign) = (scratch.session(), scratch.path("warehouse/theirs"));
    fs::create_dir_all(&foreign).unwrap();
    fs::write(foreign.join("rows.csv"), "5\n").unwrap();
    assert_eq!(failure(&session, "CREATE TABLE theirs AS SELECT 1 AS a"), "LOCATION_ALREADY_EXISTS");
    lines(&session, "CREATE TABLE ours (a INT); DROP TABLE IF EXISTS theirs");
    assert_eq!(failure(&session, "ALTER TABLE ours RENAME TO theirs"), "LOCATION_ALREADY_EXISTS");
    let over_it = format!("CREATE TABLE theirs USING csv LOCATION '{}'", foreign.display());
    assert_eq!(failure(&session, &format!("{over_it} AS SELECT 1 AS a")), "LOCATION_ALREADY_EXISTS");
    let everything =
        format!("INSERT OVERWRITE DIRECTORY '{}' USING csv SELECT 1", scratch.path("").display());
    assert_eq!(failure(&session, &everything), "TASK_WRITE_FAILED");

    assert_eq!(lines(&session, &format!("{over_it}; SELECT * FROM theirs")), ["5"]);
    lines(&session, "DROP TABLE theirs");
    assert_eq!(scratch.entries("warehouse/theirs"), ["rows.csv"]);
}

#[test]
fn a_partition_value_stays_inside_the_table() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let values = ["..", "../../x", "/etc", "a._COPYING_", "c:\\d\n"];
    lines(&session, "CREATE TABLE t (n INT, p STRING) PARTITIONED BY (p)");
    for value in values {
        session.statement("INSERT INTO t VALUES (1, ?)").bind(value).run().unwrap();
    }
    assert_eq!(scratch.entries(""), ["warehouse"]);
    assert_eq!(scratch.entries("warehouse"), ["t"]);
    assert_eq!(lines(&session, "SELECT p FROM t ORDER BY p"), values);
}

#[test]
fn buckets_have_the_numbers_and_names_that_spark_gives() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(
        &session,
        "CREATE TABLE t CLUSTERED BY (k) SORTED BY (v) INTO 4 BUCKETS AS SELECT int(id % 50) AS k, -id AS v FROM range(30000)",
    );
    let name = regex::Regex::new(r"^part-\d{5}-[0-9a-f-]{36}_0000([0-3])\.c000\.snappy\.parquet$").unwrap();
    assert_eq!(scratch.parts("warehouse/t").len(), 4);
    for file in scratch.parts("warehouse/t") {
        let source = format!("parquet.`{}`", scratch.path("warehouse/t").join(&file).display());
        assert_eq!(
            lines(&session, &format!("SELECT DISTINCT pmod(hash(k), 4) FROM {source}")),
            [&name.captures(&file).unwrap()[1]]
        );
        assert!(
            lines(&session, &format!("SELECT v FROM {source}"))
                .iter()
                .map(|v| v.parse::<i64>().unwrap())
                .is_sorted()
        );
    }
}

#[test]
fn hints_and_clauses_choose_the_files() {
    let scratch = Scratch::new();
    let session = scratch.session();
    let write = |options: &str, query: &str| {
        let folder = scratch.path("out");
        lines(
            &session,
            &format!("INSERT OVERWRITE DIRECTORY '{}' USING parquet {options} {query}", folder.display()),
        );
        (
            scratch.parts("out").len(),
            lines(&session, &format!("SELECT id FROM parquet.`{}`", folder.display())),
        )
    };
    assert_eq!(write("", "SELECT /*+ REPARTITION(16, id) */ id FROM range(1000)").0, 16);
    assert_eq!(write("", "SELECT /*+ COALESCE(1) */ id FROM range(300000)").0, 1);
    assert_eq!(write("OPTIONS (maxRecordsPerFile 4)", "SELECT /*+ COALESCE(1) */ id FROM range(10)").0, 3);
    assert_eq!(write("", "SELECT id FROM range(0)"), (1, Vec::new()));
    let sorted = write("", "SELECT id * 7 % 100000 AS id FROM range(100000) ORDER BY id").1;
    assert!(sorted.into_iter().eq((0..100_000).map(|id| id.to_string())));
}

#[test]
fn a_write_that_fails_part_way_changes_nothing() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(&session, "CREATE TABLE t PARTITIONED BY (p) AS SELECT 1L AS n, 0L AS p");
    let query = "SELECT 1 DIV (200000 - id) AS n, id % 3 AS p FROM range(200001)";
    for start in ["INSERT INTO t", "INSERT OVERWRITE t", "CREATE TABLE u AS"] {
        assert_eq!(failure(&session, &format!("{start} {query}")), "DIVIDE_BY_ZERO");
        assert_eq!(scratch.entries("warehouse"), ["t"]);
        assert_eq!(lines(&session, "SELECT * FROM t"), ["1\t0"]);
    }
}

/// Release 0.1 could be killed between the two renames with which it swapped folders.
#[test]
fn a_table_that_a_killed_writer_set_aside_comes_back() {
    let scratch = Scratch::new();
    lines(&scratch.session(), "CREATE TABLE t AS SELECT 1 AS n");
    fs::create_dir_all(scratch.path("warehouse/.t.skiff-write/new")).unwrap();
    fs::rename(scratch.path("warehouse/t"), scratch.path("warehouse/.t.skiff-write/old")).unwrap();
    assert_eq!(lines(&scratch.session(), "SELECT * FROM t"), ["1"]);
    assert_eq!(scratch.entries("warehouse"), ["t"]);
}

#[test]
fn a_reader_sees_one_version_while_a_writer_replaces_it() {
    let scratch = Scratch::new();
    let (reader, writer) = (scratch.session(), scratch.session());
    let rows = |version| format!("SELECT {version} AS version, id AS p FROM range(8)");
    lines(&writer, &format!("CREATE TABLE t PARTITIONED BY (p) AS {}", rows(0)));
    std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            (1..12).for_each(|version| drop(lines(&writer, &format!("INSERT OVERWRITE t {}", rows(version)))))
        });
        while !writing.is_finished() {
            assert_eq!(lines(&reader, "SELECT count(DISTINCT version), count(*) FROM t"), ["1\t8"]);
        }
    });
}
