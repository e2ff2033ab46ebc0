//! Which failures are tried again, against a server that fails on cue.

use std::time::Duration;

use arrow::ipc::CompressionType;
use h2::Reason;
use skiff::{Control, Session};
use tonic::Status;

use super::failure;
use super::mock::{Mock, ROWS, Reply, spark_error, throttled};

#[track_caller]
fn assert_answers(server: &Mock) {
    let rows = Session::connect(&server.url).unwrap().sql("SELECT n").unwrap().collect_values().unwrap();
    assert!(rows.iter().map(|row| row[0].as_i64().unwrap()).eq(0..ROWS));
}

#[test]
fn a_transient_failure_resumes_the_statement_and_does_not_send_it_again() {
    let faults = [
        throttled(1),
        Reply::Fail(Status::deadline_exceeded("the proxy's limit")),
        Reply::Fail(Status::unavailable("restarting")),
        spark_error("INVALID_CURSOR.DISCONNECTED", "preempted"),
        Reply::Reset(Reason::CANCEL),
        Reply::Reset(Reason::INTERNAL_ERROR),
    ];
    for fault in faults {
        let server = Mock::start(vec![("ExecutePlan", fault.clone()), ("ReattachExecute", fault)]);
        assert_answers(&server);
        assert_eq!((server.calls("ExecutePlan").len(), server.calls("ReattachExecute").len()), (1, 2));
    }
}

#[test]
fn a_statement_that_was_turned_away_is_sent_again_no_sooner_than_asked() {
    let not_found = spark_error("INVALID_HANDLE.OPERATION_NOT_FOUND", "no such operation");
    let server = Mock::start(vec![("ExecutePlan", throttled(400)), ("ReattachExecute", not_found)]);
    assert_answers(&server);
    let [first, second] = &server.calls("ExecutePlan")[..] else { panic!("it was not sent twice") };
    assert!(second.at - first.at >= Duration::from_millis(400));
}

#[test]
fn connecting_waits_for_a_server_that_is_starting() {
    let starting = Reply::Fail(Status::unavailable("starting"));
    let script = ["Ping", "Config", "Config"].map(|method| (method, starting.clone()));
    let server = Mock::start([&script[..], &[("Config", throttled(1))]].concat());
    assert_answers(&server);
    assert_eq!(server.calls("Config").len(), 4);
}

#[test]
fn a_statement_can_be_cancelled_while_it_waits_to_retry() {
    let mut script = vec![("ReattachExecute", throttled(999)); 99];
    script.push(("ExecutePlan", throttled(999)));
    let server = Mock::start(script);
    let session = Session::connect(&server.url).unwrap();
    let control = Control::new();
    let statement = session.statement("SELECT n").control(&control);
    let running = std::thread::spawn(move || statement.run().map(drop));
    while server.calls("ExecutePlan").is_empty() {
        std::thread::sleep(Duration::from_millis(5));
    }
    control.cancel();
    assert_eq!(running.join().unwrap().unwrap_err().class(), "OPERATION_CANCELED");
}

#[test]
fn an_error_of_the_statement_is_reported_at_once_however_long_it_is() {
    let message = "長".repeat(20_000);
    let server = Mock::start(vec![("ExecutePlan", spark_error("USER_RAISED_EXCEPTION", &message))]);
    let error = failure(&Session::connect(&server.url).unwrap(), "SELECT n");
    assert_eq!((error.class().as_str(), error.message()), ("USER_RAISED_EXCEPTION", message.as_str()));
    assert!(server.calls("ReattachExecute").is_empty());
}

#[test]
fn an_answer_that_is_broken_every_time_is_not_taken_for_an_outage() {
    for (fault, says) in [
        (Reply::Reset(Reason::PROTOCOL_ERROR), "cannot read the server's answer"),
        (Reply::Fail(Status::internal("out of order")), "answered Internal: out of order"),
    ] {
        let mut script = vec![("ReattachExecute", fault.clone()); 99];
        script.push(("ExecutePlan", fault));
        let server = Mock::start(script);
        let error = failure(&Session::connect(&server.url).unwrap(), "SELECT n");
        assert!(error.message().contains(says), "{error}");
        assert_eq!(server.calls("ReattachExecute").len(), 3);
    }
}

#[test]
fn compressed_results_are_read() {
    for codec in [CompressionType::ZSTD, CompressionType::LZ4_FRAME] {
        assert_answers(&Mock::start(vec![("ExecutePlan", Reply::Compressed(codec))]));
    }
}
