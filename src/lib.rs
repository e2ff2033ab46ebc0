//! Spark SQL over files and Delta tables, in one process.
//!
//! Make a [`Session`], give it files or Arrow batches, and run SQL or build a [`DataFrame`]. A result
//! is [`Rows`], which streams as typed [`Value`]s, as text or as Arrow batches.
//!
//! ```
//! let session = skiff::Session::new();
//! session.register_path("sailors", "sample-data/sailors.json")?;
//! let mut older = session.statement("SELECT sname FROM sailors WHERE age > ?").bind(60).run()?;
//! assert_eq!(older.collect_values()?[0][0].as_str(), Some("bob"));
//! # Ok::<(), skiff::Error>(())
//! ```

// Much of the tree, the commands and the storage interface has only an optional feature as its caller.
// The default build is the one that finds dead code.
#![cfg_attr(
    not(all(feature = "shell", feature = "remote", feature = "server", feature = "delta")),
    allow(dead_code, unused_imports)
)]

mod api;
mod bind;
mod catalog;
mod command;
mod context;
mod disk;
mod error;
mod evaluate;
mod execute;
mod formats;
mod functions;
mod hash;
mod logical;
mod memory;
mod name;
mod optimize;
mod physical;
#[cfg(any(feature = "remote", feature = "server"))]
mod protocol;
#[cfg(feature = "remote")]
mod remote;
#[cfg(feature = "server")]
mod server;
mod settings;
mod spill;
mod storage;
mod syntax;
mod table;
mod tree;
mod tune;
mod types;
mod vector;
mod warnings;

pub use api::*;
/// The version of Arrow whose types appear in this API.
pub use arrow;
pub use error::{Error, Position, Result, Span};
#[cfg(feature = "server")]
pub use server::{Server, ServerBuilder};
pub use syntax::script::*;
pub use tune::WriteSummary;
