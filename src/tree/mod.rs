//! A statement as the user gave it, before any name is resolved.
//!
//! Every front end builds this tree: the SQL parser, the methods of a `DataFrame`, and the server for
//! PySpark. The binder reads it, and `syntax::print` turns it back into SQL. Two trees are equal if they
//! say the same, wherever they were written.

pub mod command;
pub mod delta;
mod expr;
mod frame;
mod mentions;
mod names;
mod node;
mod python;
mod relation;
pub mod script;
mod select;
mod window;

pub use expr::*;
pub use frame::*;
pub use mentions::Mention;
pub use names::*;
pub use node::{Foreign, Node, Place};
pub use python::*;
pub use relation::*;
pub use select::*;
pub use window::*;
