//! A statement as the user gave it, before any name is resolved.
//!
//! Every front end builds this tree: the SQL parser, and the methods of a `DataFrame`. The binder
//! reads it, and `syntax::print` turns it back into SQL. Two trees are equal if they say the same,
//! wherever they were written.

pub mod command;
mod expr;
mod names;
mod node;
mod relation;
mod select;
mod window;

pub use expr::*;
pub use names::*;
pub use node::{Foreign, Node, Place};
pub use relation::*;
pub use select::*;
pub use window::*;
