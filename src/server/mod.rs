//! The Spark Connect service: messages become trees, and batches become replies. It holds no rule of SQL.
//!
//! One thread runs the network, in `transport`. A call that has work to do takes a thread from a pool and
//! blocks there, as a [`Call`]. A client's bad request fails that call alone.

mod analyze;
mod artifacts;
mod call;
mod config;
mod delta;
mod execute;
mod failure;
mod global_views;
mod handle;
mod html;
mod keep;
mod local;
mod manage;
mod operation;
mod origin;
mod plan;
mod python;
mod results;
mod schema;
mod session;
mod sessions;
mod show;
mod sql;
mod transport;
mod write;

use call::Call;
pub use handle::{Server, ServerBuilder};
