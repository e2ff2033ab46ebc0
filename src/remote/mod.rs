//! A client for Spark Connect: sends a statement's text to Spark, and reads its rows as skiff's batches.
//!
//! Callers block. The network runs on one thread that belongs to the [`Connection`]. A statement never
//! runs twice, and no message holds the token.

mod address;
mod batches;
mod connection;
mod errors;
mod execution;
mod metrics;
mod operation;
mod parameters;
mod proto;
mod schema;

pub use connection::Connection;
pub use execution::Execution;
pub use parameters::Parameters;
