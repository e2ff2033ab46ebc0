//! What the name of a table or view stands for. Names are held in lower case.

use std::fmt;

use crate::error::{Class, Error, Result};
use crate::tree::PlanId;

pub const CATALOG: &str = "spark_catalog";
pub const DEFAULT_DATABASE: &str = "default";
/// The database of global temporary views.
pub const GLOBAL_DATABASE: &str = "global_temp";

/// A table or view in the warehouse.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TableName {
    pub database: String,
    pub name: String,
}

/// Any table or view.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum RelationId {
    Temporary(String),
    Global(String),
    Stored(TableName),
    /// The hidden view that holds the cache of a client's frame.
    Frame(PlanId),
}

impl TableName {
    /// `None` if the parts cannot name anything in the one catalog that there is.
    pub fn resolve(parts: &[String], current_database: &str) -> Option<Self> {
        let (name, qualifier) = parts.split_last()?;
        let database =
            if qualifier.is_empty() { current_database.to_owned() } else { database_name(qualifier)? };
        Some(Self { database, name: name.to_lowercase() })
    }
}

impl RelationId {
    /// The temporary view that `parts` would name, if they can name one.
    pub fn temporary(parts: &[String]) -> Option<Self> {
        match parts {
            [database, name] if database.eq_ignore_ascii_case(GLOBAL_DATABASE) => {
                Some(Self::Global(name.to_lowercase()))
            }
            [system, frame, id] if system == "system" && frame == "frame" => {
                id.parse().ok().map(PlanId).map(Self::Frame)
            }
            _ => session_name(parts).map(Self::Temporary),
        }
    }

    /// The parts of its full name.
    pub fn parts(&self) -> Vec<String> {
        match self {
            Self::Temporary(name) => vec![name.clone()],
            Self::Global(name) => vec![GLOBAL_DATABASE.to_owned(), name.clone()],
            Self::Frame(PlanId(id)) => vec!["system".to_owned(), "frame".to_owned(), id.to_string()],
            Self::Stored(table) => vec![CATALOG.to_owned(), table.database.clone(), table.name.clone()],
        }
    }
}

/// The database that `db` or `spark_catalog.db` names.
pub fn database_name(parts: &[String]) -> Option<String> {
    match parts {
        [database] => Some(database.to_lowercase()),
        [catalog, database] if catalog.eq_ignore_ascii_case(CATALOG) => Some(database.to_lowercase()),
        _ => None,
    }
}

/// The temporary object that `x`, `session.x` or `system.session.x` names.
pub fn session_name(parts: &[String]) -> Option<String> {
    let (name, qualifier) = parts.split_last()?;
    matches!(qualifier.join(".").to_lowercase().as_str(), "" | "session" | "system.session")
        .then(|| name.to_lowercase())
}

/// Whether a name may be that of a folder in the warehouse.
pub(super) fn is_valid(name: &str) -> bool {
    (1..=200).contains(&name.len())
        && name.chars().all(|character| character.is_alphanumeric() || character == '_')
}

pub(super) fn check_valid(name: &str) -> Result<()> {
    if is_valid(name) {
        return Ok(());
    }
    let message =
        format!("`{name}` cannot name a table or database: use up to 200 letters, digits and underscores");
    Err(Error::new(Class::INVALID_SCHEMA_OR_RELATION_NAME, message))
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.database, self.name)
    }
}

impl fmt::Display for RelationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Stored(table) = self { table.fmt(f) } else { f.write_str(&self.parts().join(".")) }
    }
}
