//! Writes by real processes that are killed, run out of disk, or race each other.

use std::process::{Child, Command, Stdio};

use super::{Scratch, lines};

const OLD: &str = "SELECT 1L AS n, id % 4 AS p FROM range(1000)";
const TOTALS: &str = "SELECT count(*), sum(n) FROM t";

pub fn start(scratch: &Scratch, mut command: Command, sql: &str) -> Child {
    let warehouse = format!("spark.sql.warehouse.dir={}", scratch.path("warehouse").display());
    command
        .args(["--conf", &warehouse, "-e", sql])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

pub fn skiff() -> Command {
    Command::new(env!("CARGO_BIN_EXE_skiff"))
}

#[test]
fn a_kill_at_any_moment_leaves_the_old_rows_or_the_new() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(6));
    lines(&scratch.session(), &format!("CREATE TABLE t PARTITIONED BY (p) AS {OLD}"));
    // Each statement leaves a multiple of 1,000 rows that all agree, in four partitions.
    let script = "INSERT INTO t SELECT * FROM t; INSERT OVERWRITE t SELECT (SELECT max(n) + 1 FROM t), id % 4 FROM range(1000);
                  DROP TABLE IF EXISTS u; CREATE TABLE u PARTITIONED BY (p) AS SELECT * FROM t LIMIT 1000;";
    for _ in 0..15 {
        let mut writer = start(&scratch, skiff(), &script.repeat(300));
        while !scratch.path("warehouse/.t.skiff-write").exists() {
            assert!(writer.try_wait().unwrap().is_none(), "the writer ended before it was killed");
            std::thread::yield_now();
        }
        std::thread::sleep(std::time::Duration::from_micros(random.u64(..80_000)));
        writer.kill().unwrap();
        writer.wait().unwrap();

        let session = scratch.session();
        assert_eq!(
            lines(&session, "SELECT count(*) % 1000, count(DISTINCT n), count(DISTINCT p) FROM t"),
            ["0\t1\t4"]
        );
        let tables = lines(&session, "SHOW TABLES");
        assert_eq!(scratch.entries("warehouse"), tables);
        if tables.len() == 2 {
            assert_eq!(lines(&session, "SELECT count(*) FROM u"), ["1000"]);
        }
    }
}

#[test]
fn two_processes_lose_none_of_each_others_rows() {
    let scratch = Scratch::new();
    lines(&scratch.session(), &format!("CREATE TABLE t PARTITIONED BY (p) AS {OLD}"));
    let script = "INSERT INTO t VALUES (1, 0), (1, 9); INSERT OVERWRITE t SELECT * FROM t;".repeat(8);
    for mut writer in [(); 2].map(|()| start(&scratch, skiff(), &script)) {
        assert!(writer.wait().unwrap().success());
    }
    assert_eq!(lines(&scratch.session(), TOTALS), ["1032\t1032"]);
    assert_eq!(scratch.entries("warehouse"), ["t"]);
}

/// A limit on the size of files makes writes fail as a full disk does.
#[cfg(unix)]
#[test]
fn a_write_that_runs_out_of_space_changes_nothing() {
    let scratch = Scratch::new();
    lines(&scratch.session(), &format!("CREATE TABLE t PARTITIONED BY (p) AS {OLD}"));
    let mut limited = Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 64; exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_skiff")]);
    let mut writer =
        start(&scratch, limited, "INSERT OVERWRITE t SELECT xxhash64(id), id % 2 FROM range(100000)");
    assert_eq!(writer.wait().unwrap().code(), Some(1));
    assert_eq!(scratch.entries("warehouse"), ["t"]);
    assert_eq!(lines(&scratch.session(), TOTALS), ["1000\t1000"]);
}
