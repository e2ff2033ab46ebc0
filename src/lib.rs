//! Spark SQL over local Parquet, CSV and JSON files, in one process.
#![allow(dead_code, unused_imports)]

mod api;
mod bind;
mod catalog;
mod context;
mod error;
mod evaluate;
mod execute;
mod files;
mod functions;
mod logical;
mod memory;
mod optimize;
mod physical;
mod settings;
mod syntax;
mod table;
mod tune;
mod types;
mod vector;

pub use api::*;
/// The version of Arrow whose types appear in this API.
pub use arrow;
pub use error::{Error, Position, Result, Span};
pub use syntax::script::*;
