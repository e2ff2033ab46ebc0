//! A client for Spark Connect: sends a statement's text to Spark, and reads its rows as skiff's batches.
//!
//! Callers block. The network runs on one thread that belongs to the [`Connection`]. A statement never
//! runs twice, and no message holds the token.

mod address;
mod backend;
mod client;
mod connection;
mod errors;
mod execution;
mod metrics;
mod network;
mod operation;
mod parameters;
mod retry;

pub use backend::Remote;
use connection::Connection;
use execution::Execution;
use parameters::Parameters;
