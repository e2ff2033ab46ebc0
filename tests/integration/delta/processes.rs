//! Writes by real processes that race each other, or are killed.

use std::time::Duration;

use super::commit_path;
use crate::tables::processes::{skiff, start};
use crate::tables::{Scratch, lines};

#[test]
fn appends_of_several_processes_all_arrive() {
    let scratch = Scratch::new();
    lines(&scratch.session(), "CREATE TABLE t (writer INT, n INT) USING delta");
    let script =
        |writer: usize| (0..12).map(|n| format!("INSERT INTO t VALUES ({writer}, {n});")).collect::<String>();
    for mut writer in [0, 1, 2].map(|writer| start(&scratch, skiff(), &script(writer))) {
        assert!(writer.wait().unwrap().success());
    }
    assert_eq!(lines(&scratch.session(), "SELECT count(*), count(DISTINCT writer, n) FROM t"), ["36\t36"]);
}

#[test]
fn a_kill_at_any_moment_leaves_a_whole_version() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(19);
    lines(
        &scratch.session(),
        "CREATE TABLE t USING delta PARTITIONED BY (p) AS SELECT id, 0L AS n, id % 4 AS p FROM range(1000)",
    );
    let script = "UPDATE t SET n = n + 1; INSERT OVERWRITE t SELECT id, n + 1, p FROM t;".repeat(500);
    let mut version = 0;
    for _ in 0..8 {
        let mut writer = start(&scratch, skiff(), &script);
        while !commit_path(&scratch, version + 1).exists() {
            assert!(writer.try_wait().unwrap().is_none(), "the writer ended before it was killed");
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_micros(random.u64(..80_000)));
        writer.kill().unwrap();
        writer.wait().unwrap();
        version = (version..).find(|version| !commit_path(&scratch, version + 1).exists()).unwrap();
        let totals = lines(&scratch.session(), "SELECT count(*), count(DISTINCT id), min(n), max(n) FROM t");
        assert_eq!(totals, [format!("1000\t1000\t{version}\t{version}")]);
    }
}
