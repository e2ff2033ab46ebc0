//! Names, as they were written.

use super::{Expr, Place};
use crate::name::Name;

/// One part of a name.
#[derive(Debug, Clone)]
pub struct Identifier {
    pub name: Name,
    /// In backticks, `DEFAULT` and its kin are names like any other.
    pub is_quoted: bool,
    pub place: Place,
}

/// The name of a table or a function.
#[derive(Debug, Clone, PartialEq)]
pub enum ObjectName {
    Written(Vec<Identifier>),
    /// `IDENTIFIER(expression)`.
    Computed(Expr),
}

impl Identifier {
    /// A name that a program gave, which is never a keyword.
    pub fn new(name: impl Into<Name>) -> Self {
        Self { name: name.into(), is_quoted: true, place: Place::default() }
    }

    /// Whether this is `word`, without backticks.
    pub fn is_word(&self, word: &str) -> bool {
        !self.is_quoted && self.name == word
    }
}

impl PartialEq for Identifier {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl ObjectName {
    /// A name of one part that a program gave.
    pub fn bare(name: impl Into<Name>) -> Self {
        Self::Written(vec![Identifier::new(name)])
    }
}

/// The stretch that a name of several parts covers.
pub fn place_of(name: &[Identifier]) -> Place {
    name.iter().map(|part| part.place).fold(Place::default(), Place::union)
}

/// A name of several parts, as messages show it.
pub fn dotted(name: &[Identifier]) -> String {
    name.iter().map(|part| part.name.as_str()).collect::<Vec<_>>().join(".")
}
