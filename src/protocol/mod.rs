//! Spark Connect's messages, for the server and the remote backend, and their types and values as skiff's.
//!
//! `generate.py` writes the messages from PySpark's descriptors. A `oneof` is `None` when the other side
//! has sent a member that is newer than they are.

pub mod batches;
mod convert_literal;
mod convert_type;
mod depth;
mod generated;

pub use convert_literal::{from_value, to_value};
pub use convert_type::{from_fields, from_type, to_result_field, to_type};
pub use depth::decode;
pub use generated::*;

use crate::error::{Class, Error, Result};

/// The other side has sent something that the protocol does not allow.
pub fn invalid(problem: impl Into<String>) -> Error {
    Error::new(Class::INVALID_REQUEST, problem.into())
}

/// A field that the protocol demands, though protobuf lets it be left out.
pub fn required<T>(field: Option<T>, name: &str) -> Result<T> {
    field.ok_or_else(|| invalid(format!("the message has no `{name}`, or one that skiff does not know")))
}
