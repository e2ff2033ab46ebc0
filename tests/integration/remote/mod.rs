//! Sessions on Spark. The ignored tests need the server that `.ci/spark` starts, and run one at a time.

mod connections;
mod grammar;
pub mod mock;
pub mod proxy;
mod retries;
mod statements;
mod tables;

use skiff::{Rows, Session};

/// The server under test, which asks for a token.
pub struct Server {
    pub port: u16,
    pub token: String,
}

impl Server {
    pub fn get() -> Self {
        let variable = |name| std::env::var(name).expect("run this test through .ci/spark");
        Self {
            port: variable("SKIFF_TEST_SPARK_PORT").parse().unwrap(),
            token: variable("SKIFF_TEST_SPARK_TOKEN"),
        }
    }

    pub fn url(&self) -> String {
        self.url_through(self.port)
    }

    /// The connection string for a proxy in front of it.
    pub fn url_through(&self, port: u16) -> String {
        format!("sc://127.0.0.1:{port}/;token={}", self.token)
    }
}

fn spark() -> Session {
    Session::connect(&Server::get().url()).unwrap()
}

/// A result as `spark-sql` prints it.
fn printed(rows: skiff::Result<Rows>) -> String {
    let mut text = String::new();
    for batch in rows.unwrap().map(Result::unwrap) {
        for row in 0..batch.len() {
            batch.write_line(&mut text, row);
            text.push('\n');
        }
    }
    text
}

fn failure(session: &Session, sql: &str) -> skiff::Error {
    session.sql(sql).and_then(|mut rows| rows.collect_values()).unwrap_err()
}
