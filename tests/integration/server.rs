//! The server, with skiff's own remote session as its client. python/tests has the tests with PySpark.

use std::net::Ipv4Addr;

use skiff::{Server, Session};

fn start(template: &Session) -> Server {
    Server::builder(template).port(0).start().unwrap()
}

#[test]
fn every_type_crosses_as_a_result_and_as_a_parameter() {
    let sql =
        "SELECT true, 1Y, 2S, 3, 4L, 1.5F, 2.5D, -1.25, 12345678901234567890.5, 'é', x'ff', DATE'1969-12-31',
        TIMESTAMP'2020-01-01 01:02:03', TIMESTAMP_NTZ'2020-01-01 01:02:03', INTERVAL '1-2' YEAR TO MONTH,
        INTERVAL '1 02:03:04' DAY TO SECOND, array(1, NULL), map('k', array(1.5)), named_struct('a', 'b')";
    let local = Session::new();
    let server = start(&local);
    let client = Session::connect(server.url()).unwrap();
    let expected = local.sql(sql).unwrap().collect_values().unwrap();
    assert_eq!(client.sql(sql).unwrap().collect_values().unwrap(), expected);
    for value in &expected[0] {
        let echo = client.statement("SELECT ?").bind(value.clone()).run().unwrap().collect_values().unwrap();
        assert_eq!(echo[0][0], *value);
    }
}

#[test]
fn each_session_is_a_copy_of_the_template() {
    let template = Session::new();
    template.sql("CREATE TEMPORARY VIEW v AS SELECT 1").unwrap();
    let server = start(&template);
    let [first, second] = [(); 2].map(|()| Session::connect(server.url()).unwrap());
    first.sql("DROP VIEW v").unwrap();
    assert_eq!(first.sql("TABLE v").unwrap_err().class(), "TABLE_OR_VIEW_NOT_FOUND");
    for session in [&second, &template] {
        assert_eq!(session.sql("TABLE v").unwrap().collect_values().unwrap()[0][0].as_i64(), Some(1));
    }
}

#[test]
fn a_client_cannot_raise_the_memory_limit() {
    let template = Session::new();
    template.set("skiff.memoryLimit", "64MB").unwrap();
    let server = start(&template);
    let client = Session::connect(server.url()).unwrap();
    let note = client.set("skiff.memoryLimit", "1GB").unwrap();
    assert!(note.as_ref().is_some_and(|note| note.contains("64MB")), "{note:?}");
}

#[test]
fn a_wrong_token_is_refused() {
    let server = start(&Session::new());
    let error = Session::connect(&format!("{}0", server.url())).unwrap_err();
    assert_eq!(error.class(), "UNAUTHENTICATED");
    assert!(!format!("{server:?}").contains("token"));
}

#[test]
fn another_address_needs_tls_or_consent() {
    let refused = Server::builder(&Session::new()).host(Ipv4Addr::UNSPECIFIED.into()).port(0).start();
    assert_eq!(refused.unwrap_err().class(), "CANNOT_START_SERVER");
}
