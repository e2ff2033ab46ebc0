//! What a query computes, with no word on how: [`Plan`] and [`Expr`], and how to walk them.

mod column;
mod expr;
mod nullability;
mod plan;
mod provenance;
mod query;
mod walk;
mod write;

pub use column::{Column, ColumnId, ColumnSet};
pub use expr::{Expr, ExprKind, Subquery};
pub use nullability::{is_call_nullable, type_of_any};
pub use plan::*;
pub use provenance::{CacheOrigin, Provenance};
pub use query::{fields_of, projected, schema_of};
pub use write::{OverwriteScope, Statement, Write, WriteMode};
