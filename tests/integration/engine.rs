//! Sessions that share an engine share its memory and its threads. No test here depends on timing.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, mpsc};

use skiff::{Control, Engine, Rows, Session, Value};

use crate::tables::{lines, lines_of};

const ENDLESS: &str = "range(9000000000000000000)";

fn engine(megabytes: usize, threads: usize) -> Engine {
    Engine::builder().memory_limit(megabytes << 20).threads(threads).build()
}

/// The number of rows, and the sum of the first column.
fn tally(rows: Rows) -> (i64, i64) {
    let mut tally = (0, 0);
    for batch in rows.map(Result::unwrap) {
        tally.0 += batch.len() as i64;
        tally.1 += (0..batch.len()).map(|row| batch.value(row, 0).as_i64().unwrap()).sum::<i64>();
    }
    tally
}

#[test]
fn eight_queries_at_once_stay_within_one_limit() {
    const ROWS: i64 = 120_000;
    let table = format!("(SELECT id, lpad(id * 7919 % 120011, 60, 'x') AS s FROM range({ROWS}))");
    let queries = [
        format!("SELECT id, s FROM {table} ORDER BY s"),
        format!("SELECT min(id), s FROM {table} GROUP BY s"),
        format!("SELECT a.id, b.s FROM {table} a JOIN {table} b ON a.s = b.s"),
        format!("SELECT id, s, lag(s) OVER (PARTITION BY id % 1000 ORDER BY s) FROM {table}"),
    ];
    // A query holds on to its rows until they are read, so all eight do so at once.
    let peak_on = |engine: &Engine| {
        let start = |query: &String| engine.session().sql(query).unwrap();
        let mut results: Vec<Rows> = queries.iter().chain(&queries).map(start).collect();
        let first_batches: Vec<_> = results.iter_mut().map(|rows| rows.next().unwrap().unwrap()).collect();
        for (first, rest) in first_batches.into_iter().zip(results) {
            let first_sum: i64 = (0..first.len()).map(|row| first.value(row, 0).as_i64().unwrap()).sum();
            let (count, sum) = tally(rest);
            assert_eq!((first.len() as i64 + count, first_sum + sum), (ROWS, ROWS * (ROWS - 1) / 2));
        }
        assert_eq!(engine.memory_used(), 0);
        engine.peak_memory_used()
    };
    let limited = engine(48, 2);
    let (free, held) = (peak_on(&engine(4096, 2)), peak_on(&limited));
    assert!(held <= limited.memory_limit() && limited.memory_limit() < free, "{held} and {free}");
}

#[test]
fn short_queries_end_while_endless_ones_want_every_thread() {
    for threads in [1, 2] {
        let engine = engine(256, threads);
        let control = Control::new();
        let (sender, started) = mpsc::channel();
        let start_endless = |_| {
            let (session, sender, is_first) = (engine.session(), sender.clone(), AtomicBool::new(true));
            let announce = move |arrays: &[skiff::arrow::array::ArrayRef], _| {
                if is_first.swap(false, SeqCst) {
                    sender.send(())?;
                }
                Ok(arrays[0].clone())
            };
            session.register_array_function("announce", &["bigint"], "bigint", announce).unwrap();
            let sql = format!("SELECT max(announce(id)) FROM {ENDLESS}");
            session.statement(&sql).control(&control).run().unwrap()
        };
        let endless: Vec<Rows> = (0..3).map(start_endless).collect();
        assert_eq!(started.iter().take(endless.len()).count(), endless.len());

        let short = "SELECT count(DISTINCT id % 10) FROM (SELECT id FROM range(0, 5000, 1, 4) ORDER BY -id)";
        for _ in 0..5 {
            assert_eq!(lines(&engine.session(), short), ["10"]);
        }
        control.cancel();
        for mut rows in endless {
            assert_eq!(rows.collect_values().unwrap_err().class(), "OPERATION_CANCELED");
        }
    }
}

#[test]
fn results_that_nobody_reads_hold_no_thread() {
    let engine = engine(256, 2);
    let start = |_| engine.session().sql(&format!("SELECT id FROM {ENDLESS}")).unwrap();
    let mut unread: Vec<Rows> = (0..8).map(start).collect();
    assert_eq!(lines(&engine.session(), "SELECT sum(id) FROM range(100000)"), ["4999950000"]);
    for rows in &mut unread {
        assert_eq!(rows.next().unwrap().unwrap().value(0, 0), Value::BigInt(0));
    }
}

#[test]
fn a_function_may_wait_for_another_query_of_its_engine() {
    let engine = engine(256, 1);
    let (session, other) = (engine.session(), Arc::new(engine.session()));
    let count = move |args: &[Value]| {
        let sql = format!("SELECT count(*) FROM range({})", args[0].as_i64().unwrap());
        let run = || other.sql(&sql)?.collect_values();
        // The engine sees this thread wait for the first, but not for the second.
        let direct = run()?;
        assert_eq!(std::thread::scope(|scope| scope.spawn(run).join().unwrap())?, direct);
        Ok(direct[0][0].clone())
    };
    session.register_function("count_to", &["bigint"], "bigint", count).unwrap();
    assert_eq!(lines(&session, "SELECT count_to(id) FROM range(3)"), ["0", "1", "2"]);
}

#[test]
fn a_session_can_lower_the_limits_that_its_engine_was_given_but_not_raise_them() {
    let session = engine(64, 2).session();
    assert_eq!((session.threads(), session.get("skiff.memoryLimit").unwrap().as_str()), (2, "64MB"));
    session.set_threads(16);
    assert_eq!((session.threads(), session.engine().threads()), (2, 2));
    session.set_threads(1);
    assert_eq!(session.threads(), 1);
    assert_eq!(session.set("skiff.memoryLimit", "8MB").unwrap(), None);
    assert!(session.set("skiff.memoryLimit", "1TB").unwrap().unwrap().contains("64MB"));
    let too_large = session.sql("SELECT length(repeat('x', int(id) + 40000000)) FROM range(1)");
    assert_eq!(too_large.unwrap().collect_values().unwrap_err().class(), "UNABLE_TO_ACQUIRE_MEMORY");
}

#[test]
fn a_session_can_raise_the_default_limits() {
    let session = Engine::builder().build().session();
    let threads = session.threads() + 3;
    session.set_threads(threads);
    assert_eq!((session.threads(), session.engine().threads()), (threads, threads));
    assert_eq!(session.set("skiff.memoryLimit", "1000TB").unwrap(), None);
    assert!(Session::new().engine().memory_limit() > 0);
}

#[test]
fn caches_count_towards_the_engine_and_footers_are_kept_once() {
    let engine = engine(16, 2);
    let read =
        || lines_of(engine.session().sql("SELECT count(*) FROM 'sample-data/people.parquet'").unwrap());
    let count = read();
    let footer_bytes = engine.memory_used();
    assert!(footer_bytes > 0);
    assert_eq!((read(), engine.memory_used()), (count, footer_bytes));

    let sessions: Vec<Session> = (0..4).map(|_| engine.session()).collect();
    for session in &sessions {
        let script = "CACHE TABLE t AS SELECT id * 3 AS n FROM range(500000); SELECT sum(n) FROM t";
        assert_eq!(lines(session, script), ["374999250000"]);
    }
    assert!((4 << 20..=8 << 20).contains(&engine.memory_used()), "{}", engine.memory_used());
}
