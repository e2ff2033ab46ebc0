//! Sessions, results and the statements that are not queries.

mod control;
mod frame;
mod profiler;
mod reference;
mod register;
mod render;
mod rows;
mod run;
mod session;
mod statement;
mod value;

pub use control::{Control, Tasks};
pub use frame::*;
pub use profiler::Profiler;
pub use reference::{FunctionInfo, SettingInfo, TableInfo, functions};
pub use register::FunctionError;
pub use rows::{ColumnInfo, ResultKind, RowBatch, Rows, TextStyle};
pub use session::Session;
pub use statement::Statement;
pub use value::Value;
