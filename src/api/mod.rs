//! The public API: sessions, frames and results. A session hands each statement to its backend.

mod control;
mod engine;
pub(crate) mod export;
mod frame;
mod profiler;
mod reference;
mod register;
mod render;
mod rows;
mod schema;
mod scratch;
mod session;
mod statement;
mod value;

pub use control::{Control, Tasks};
pub use engine::{Engine, EngineBuilder};
pub use frame::*;
pub use profiler::Profiler;
pub use reference::{FunctionInfo, SettingInfo, TableInfo, functions};
pub use register::FunctionError;
#[cfg(feature = "server")]
pub(crate) use register::spark_fields;
pub use rows::{ColumnInfo, RowBatch, Rows, TextStyle};
pub use schema::Schema;
pub use scratch::ScratchSpace;
pub use session::Session;
pub use statement::Statement;
pub use value::Value;

pub use crate::command::ResultKind;
