//! A statement that sends the rows of a query to files.

use super::Query;
use crate::formats::write::Destination;

/// Whatever has a plan.
#[derive(Debug, Clone)]
pub enum Statement {
    Query(Box<Query>),
    Write(Box<Write>),
}

impl From<Query> for Statement {
    fn from(query: Query) -> Self {
        Self::Query(Box::new(query))
    }
}

impl From<Write> for Statement {
    fn from(write: Write) -> Self {
        Self::Write(Box::new(write))
    }
}

/// The root of a write's plan. It emits no rows, so no rule looks above its query.
#[derive(Debug, Clone)]
pub struct Write {
    /// Its columns are those of the destination's layout, in that order and of those types.
    pub query: Query,
    pub destination: Destination,
    pub mode: WriteMode,
}

/// What becomes of the files that are at the destination.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WriteMode {
    /// There must be none.
    Create,
    /// They stay.
    Append,
    /// Nothing is written if there is a selected partition, or with no selection a folder.
    CreateIfAbsent,
    Overwrite {
        scope: OverwriteScope,
        /// Within the scope, only the partitions that get rows are replaced.
        is_dynamic: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OverwriteScope {
    /// All that the folder holds.
    Folder,
    /// The rows of a table in the selected partitions. Folders that the table does not read stay.
    Table,
}
