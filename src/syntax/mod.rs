//! Text to statements: the script splitter, and sqlparser taught the rest of Spark's grammar.

pub mod command;
pub mod query;
pub mod script;
