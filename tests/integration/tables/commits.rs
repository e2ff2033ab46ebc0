//! What a commit touches, what it leaves alone, and how readers take one that was cut short.

use std::fs::{self, File};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use skiff::{Session, Value};

use super::{Scratch, failure, lines};

const ROWS: &str = "SELECT * FROM t ORDER BY p, n";

/// The table `t`, of CSV files, with the rows (1, 1) and (2, 2).
fn two_partitions(scratch: &Scratch) -> Session {
    let session = scratch.session();
    lines(&session, "CREATE TABLE t USING csv PARTITIONED BY (p) AS VALUES (1, 1), (2, 2) AS v(n, p)");
    session
}

/// Registers `meanwhile(x)`, which gives `x` and on its first call does `action`.
fn register_meanwhile(session: &Session, action: impl Fn() + Send + Sync + 'static) {
    let is_done = AtomicBool::new(false);
    let function = move |args: &[Value]| {
        if !is_done.swap(true, Relaxed) {
            action();
        }
        Ok(args[0].clone())
    };
    session.register_function("meanwhile", &["int"], "int", function).unwrap();
}

#[test]
fn a_file_that_arrives_during_a_write_stays() {
    let source = "SELECT meanwhile(int(id)), id FROM range(1, 3)";
    let cases = [
        (format!("INSERT INTO t {source}"), &["1\t1", "1\t1", "7\t1", "2\t2", "2\t2"][..]),
        (format!("INSERT OVERWRITE t {source}"), &["1\t1", "7\t1", "2\t2"]),
        ("INSERT OVERWRITE t SELECT meanwhile(n), p FROM t".to_owned(), &["1\t1", "7\t1", "2\t2"]),
    ];
    for mode in ["static", "dynamic"] {
        for (statement, rows) in &cases {
            let scratch = Scratch::new();
            let session = two_partitions(&scratch);
            let file = scratch.path("warehouse/t/p=1/delivered.csv");
            register_meanwhile(&session, move || {
                // Longer than a tick of the file system's clock.
                std::thread::sleep(std::time::Duration::from_millis(25));
                fs::write(&file, "7\n").unwrap();
            });
            session.set("spark.sql.sources.partitionOverwriteMode", mode).unwrap();
            assert_eq!(lines(&session, &format!("{statement}; {ROWS}")), *rows, "{mode}: {statement}");
        }
    }
}

#[test]
fn an_overwrite_fails_if_a_file_that_it_read_has_grown() {
    let scratch = Scratch::new();
    let (session, log) = (scratch.session(), scratch.path("warehouse/t/log.csv"));
    lines(&session, "CREATE TABLE t (n INT) USING csv");
    fs::write(&log, "1\n").unwrap();
    register_meanwhile(&session, move || fs::write(&log, "1\n2\n").unwrap());
    assert_eq!(failure(&session, "INSERT OVERWRITE t SELECT meanwhile(n) FROM t"), "TASK_WRITE_FAILED");
    assert_eq!(lines(&session, "SELECT * FROM t"), ["1", "2"]);
}

#[test]
fn an_overwrite_reads_its_table_through_no_stale_cache() {
    for (cache, source) in [("CACHE TABLE t", "t"), ("CACHE TABLE c AS SELECT * FROM t WHERE n > 0", "c")] {
        let scratch = Scratch::new();
        let session = two_partitions(&scratch);
        lines(&session, cache);
        lines(&scratch.session(), "INSERT INTO t VALUES (3, 2)");
        let rewrite = format!("INSERT OVERWRITE t SELECT n * 10, p FROM {source}; {ROWS}");
        assert_eq!(lines(&session, &rewrite), ["10\t1", "20\t2", "30\t2"]);
    }
}

#[cfg(unix)]
#[test]
fn folders_and_links_stay_what_they_were() {
    use std::os::unix::fs::{MetadataExt, symlink};

    let scratch = Scratch::new();
    let session = two_partitions(&scratch);
    // Where there is another file system, the link leads to it.
    let elsewhere = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    fs::write(elsewhere.path().join("a.csv"), "3\n").unwrap();
    symlink(elsewhere.path(), scratch.path("warehouse/t/p=3")).unwrap();
    let inodes =
        || ["", "p=1", "p=2"].map(|name| scratch.path("warehouse/t").join(name).metadata().unwrap().ino());
    let untouched = || scratch.path("warehouse/t/p=2").metadata().unwrap().modified().unwrap();
    let before = (inodes(), untouched());

    lines(&session, "INSERT INTO t VALUES (4, 1), (5, 3); INSERT OVERWRITE t PARTITION (p = 1) VALUES (6)");
    assert_eq!(lines(&session, ROWS), ["6\t1", "2\t2", "3\t3", "5\t3"]);
    lines(&session, "INSERT OVERWRITE t PARTITION (p = 3) VALUES (7)");
    assert_eq!(lines(&session, ROWS), ["6\t1", "2\t2", "7\t3"]);
    assert_eq!((inodes(), untouched()), before);
    assert!(scratch.path("warehouse/t/p=3").is_symlink());

    // A linked partition that goes away loses only its link.
    lines(&session, "INSERT OVERWRITE t VALUES (8, 1)");
    assert_eq!(scratch.entries("warehouse/t"), ["_SUCCESS", "_skiff_definition", "p=1"]);
    assert_eq!(elsewhere.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_partition_that_cannot_be_written_fails_that_write_alone() {
    let scratch = Scratch::new();
    let session = two_partitions(&scratch);
    fs::write(scratch.path("warehouse/t/p=4"), "").unwrap();
    let before = scratch.entries("warehouse/t");
    assert_eq!(failure(&session, "INSERT OVERWRITE t VALUES (5, 1), (5, 3), (5, 4)"), "TASK_WRITE_FAILED");
    assert_eq!(scratch.entries("warehouse/t"), before);
    assert_eq!(
        lines(&session, &format!("INSERT INTO t VALUES (6, 1), (6, 2); {ROWS}")),
        ["1\t1", "6\t1", "2\t2", "6\t2"]
    );
}

/// Holding the writer's lock keeps readers from settling the intent, as a lack of permission would.
#[test]
fn readers_honour_an_intent_by_whatever_path_they_come() {
    let scratch = Scratch::new();
    let session = two_partitions(&scratch);
    let table = scratch.path("warehouse/t");
    fs::create_dir(table.join(".skiff-write")).unwrap();
    let lock = File::create(table.join(".skiff-write/lock")).unwrap();
    lock.lock().unwrap();
    fs::write(table.join("p=1/part-new.csv"), "9\n").unwrap();
    let intent = r#"{"version":1,"promote":[],"discard":[{"path":"p=1/part-new.csv","what":"uncommitted"}]}"#;
    fs::write(table.join(".skiff-intent"), intent).unwrap();

    for path in ["warehouse/t", "warehouse/t/p=1", "warehouse/t/*/*.csv", "ware*/t/p=1/*"] {
        let query = format!("SELECT min(_c0), count_if(_c0 = 9) FROM csv.`{}`", scratch.path(path).display());
        assert_eq!(lines(&session, &query), ["1\t0"], "{path}");
    }
    assert!(table.join("p=1/part-new.csv").exists());
    lock.unlock().unwrap();
    assert_eq!(lines(&session, ROWS), ["1\t1", "2\t2"]);
    assert!(!table.join("p=1/part-new.csv").exists());
    assert_eq!(scratch.entries("warehouse/t"), ["_SUCCESS", "_skiff_definition", "p=1", "p=2"]);
}

/// A kill after the commit of a replaced table leaves its new definition staged.
#[test]
fn a_committed_definition_counts_before_it_has_moved() {
    let scratch = Scratch::new();
    let session = two_partitions(&scratch);
    let renamed =
        fs::read_to_string(scratch.path("warehouse/t/_skiff_definition")).unwrap().replace("\"n\"", "\"m\"");
    scratch.write("warehouse/t/.skiff-write/new/_skiff_definition", &renamed);
    scratch
        .write("warehouse/t/.skiff-intent", r#"{"version":1,"promote":["_skiff_definition"],"discard":[]}"#);
    let lock = File::create(scratch.path("warehouse/t/.skiff-write/lock")).unwrap();
    lock.lock().unwrap();
    assert_eq!(lines(&session, "SELECT sum(m) FROM t"), ["3"]);
    lock.unlock().unwrap();
    assert_eq!(lines(&session, "SELECT sum(m) FROM t"), ["3"]);
    assert_eq!(scratch.entries("warehouse/t"), ["_SUCCESS", "_skiff_definition", "p=1", "p=2"]);
}

#[test]
fn an_intent_that_no_write_could_have_made_deletes_nothing() {
    let scratch = Scratch::new();
    let session = two_partitions(&scratch);
    fs::write(scratch.path("warehouse/part-outside"), "").unwrap();
    for path in ["../part-outside", "_skiff_definition"] {
        let intent =
            format!(r#"{{"version":1,"promote":[],"discard":[{{"path":"{path}","what":"uncommitted"}}]}}"#);
        fs::write(scratch.path("warehouse/t/.skiff-intent"), intent).unwrap();
        assert_eq!(failure(&session, ROWS), "FAILED_READ_FILE.NO_HINT");
        assert!(scratch.path("warehouse/t").join(path).exists());
    }
    fs::remove_file(scratch.path("warehouse/t/.skiff-intent")).unwrap();
    assert_eq!(lines(&session, ROWS), ["1\t1", "2\t2"]);
}

/// Release 0.1 staged the whole next version of a folder, with hard links to the files that stayed.
#[test]
fn what_the_first_release_left_behind_is_cleared() {
    for leftover in ["new", "old", "discarded"] {
        let scratch = Scratch::new();
        two_partitions(&scratch);
        let work = scratch.path("warehouse/.t.skiff-write");
        super::copy_folder(&scratch.path("warehouse/t"), &work.join(leftover));
        fs::write(work.join("lock"), "").unwrap();
        assert_eq!(lines(&scratch.session(), ROWS), ["1\t1", "2\t2"]);
        assert_eq!(scratch.entries("warehouse"), ["t"]);
    }
}

#[test]
fn whatever_has_an_empty_definition_can_be_dropped() {
    let scratch = Scratch::new();
    let session = two_partitions(&scratch);
    lines(&session, "CREATE VIEW v AS SELECT 1 AS a; CREATE DATABASE d; CREATE TABLE d.u (a INT)");
    for file in ["t/_skiff_definition", ".skiff/default/v.json", ".skiff/d.json", "d.db/u/_skiff_definition"]
    {
        fs::write(scratch.path("warehouse").join(file), "").unwrap();
    }
    assert_eq!(failure(&session, "DROP VIEW t"), "CORRUPTED_CATALOG_TABLE");
    lines(&session, "DROP TABLE t; DROP VIEW IF EXISTS v; DROP DATABASE d CASCADE");
    assert_eq!(scratch.entries("warehouse"), [".skiff"]);
    assert_eq!(lines(&session, "SHOW TABLES"), [""; 0]);
}
