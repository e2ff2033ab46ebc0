//! Reaching a server, losing it, and leaving it.

use std::net::TcpListener;
use std::time::Duration;

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;
use skiff::{Control, Session};

use super::proxy::{Fault, Proxy};
use super::{Server, failure, printed, spark};

#[test]
fn a_port_that_refuses_is_reported_with_its_address_and_the_cause() {
    // A socket that is bound but does not listen refuses, and keeps the port from anyone else.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = format!("sc://{}", socket.local_addr().unwrap());
    let error = Session::connect(&format!("{address}/;token=secret")).unwrap_err();
    let text = error.to_string();
    assert!(text.starts_with(&format!("[CONNECTION_FAILED] cannot reach {address}: ")), "{text}");
    assert!(
        !text.contains("secret") && (text.contains("refused") || cfg!(not(target_os = "linux"))),
        "{text}"
    );
}

#[test]
fn a_server_that_never_answers_is_given_up_on() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let error = Session::connect(&format!("sc://{}", listener.local_addr().unwrap())).unwrap_err();
    assert!(error.message().ends_with("no answer in 5 seconds"), "{error}");
}

#[test]
#[ignore = "needs Spark"]
fn a_wrong_token_is_refused_and_not_shown() {
    let error =
        Session::connect(&format!("sc://127.0.0.1:{}/;token=mistaken", Server::get().port)).unwrap_err();
    assert_eq!(error.class(), "UNAUTHENTICATED", "{error}");
    assert!(!error.to_string().contains("mistaken"), "{error}");
}

#[test]
#[ignore = "needs Spark"]
fn a_result_survives_cuts_with_no_row_lost_or_repeated() {
    let server = Server::get();
    let proxy = Proxy::start(server.port, Fault::CutEvery(5_000_000));
    let session = Session::connect(&server.url_through(proxy.port)).unwrap();
    // Batches of these rows are large enough to come in pieces.
    let rows = session.sql("SELECT id, repeat(id % 10, 200) FROM range(0, 200000, 1, 3)").unwrap();
    let mut next = 0;
    for batch in rows.into_reader().map(Result::unwrap) {
        let ids = batch.column(0).as_primitive::<Int64Type>().values();
        for (&id, text) in ids.iter().zip(batch.column(1).as_string_view()) {
            assert_eq!((id, text), (next, Some(&*(next % 10).to_string().repeat(200))));
            next += 1;
        }
    }
    assert_eq!(next, 200_000);
    assert!(proxy.cuts() >= 8, "{} cuts", proxy.cuts());
}

#[test]
#[ignore = "needs Spark"]
fn a_statement_runs_once_whether_its_request_or_its_answer_is_lost() {
    let server = Server::get();
    for (fault, sendings) in [(Fault::LoseRequest("n + 1"), 2), (Fault::LoseAnswer("n + 1"), 1)] {
        let proxy = Proxy::start(server.port, fault);
        let session = Session::connect(&server.url_through(proxy.port)).unwrap();
        session.sql("DECLARE n = 0").unwrap();
        session.sql("SET VARIABLE n = n + 1").unwrap();
        assert_eq!(printed(session.sql("SELECT n")), "1\n");
        assert_eq!((proxy.cuts(), proxy.requests().matches("n + 1").count()), (1, sendings));
    }
}

#[test]
#[ignore = "needs Spark"]
fn cancelling_or_dropping_a_query_frees_the_cluster() {
    // These tasks never end and take every core, so no other query can run until they are killed.
    const ENDLESS: &str = "SELECT max(hash(id)) FROM range(0, 1000000000000000, 1, 16)";
    let session = spark();
    for cancels in [true, false] {
        let control = Control::new();
        let mut rows = session.statement(ENDLESS).control(&control).run().unwrap();
        while control.tasks().is_none() {
            std::thread::sleep(Duration::from_millis(20));
        }
        assert_eq!(control.tasks().map(|tasks| (tasks.done, tasks.total)), Some((0, 16)));
        if cancels {
            control.cancel();
            assert_eq!(rows.collect_values().unwrap_err().class(), "OPERATION_CANCELED");
        }
        drop(rows);
        assert_eq!(printed(session.sql("SELECT sum(id) FROM range(5)")), "10\n");
    }
}

#[test]
#[ignore = "needs Spark"]
fn a_named_session_outlives_its_clients() {
    let url = format!(
        "{};user_id=ann;session_id=550e8400-e29b-41d4-a716-{:012x}",
        Server::get().url(),
        std::process::id()
    );
    let first = Session::connect(&url).unwrap();
    first.sql("CREATE TEMPORARY VIEW shared AS SELECT 42").unwrap();
    first.disconnect();
    assert_eq!(failure(&first, "SELECT 1").class(), "INVALID_HANDLE.SESSION_CLOSED");
    assert_eq!(printed(Session::connect(&url).unwrap().sql("TABLE shared")), "42\n");
    let other_user = Session::connect(&url.replace("=ann", "=bob")).unwrap();
    assert_eq!(failure(&other_user, "TABLE shared").class(), "TABLE_OR_VIEW_NOT_FOUND");
}

#[test]
#[ignore = "needs Spark"]
fn a_session_can_be_used_and_dropped_inside_an_async_program() {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let session = spark();
        session.set("answer", "42").unwrap();
        assert_eq!(printed(session.sql("SET answer")), "answer\t42\n");
    });
}

#[test]
#[ignore = "needs Spark"]
fn compressed_results_and_long_errors_arrive() {
    let session = spark();
    for codec in ["zstd", "lz4"] {
        session.set("spark.sql.execution.arrow.compression.codec", codec).unwrap();
        let rows = session.sql("SELECT id, array(repeat('ab', 2)) FROM range(2)");
        assert_eq!(printed(rows), "0\t[\"abab\"]\n1\t[\"abab\"]\n", "{codec}");
    }
    let error = failure(&session, "SELECT raise_error(repeat('長', 9000))");
    assert_eq!(
        (error.class().as_str(), error.message().matches('長').count()),
        ("USER_RAISED_EXCEPTION", 9000)
    );
}
