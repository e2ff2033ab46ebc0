//! A script: `BEGIN … END`, and the statements that steer it.

use super::{Expr, Relation};
use crate::name::Name;

#[derive(Debug)]
pub struct Block {
    pub label: Option<Name>,
    /// The text of each DECLARE of variables, as in [`Statement::Sql`].
    pub declarations: Vec<String>,
    pub handlers: Vec<Handler>,
    pub body: Vec<Statement>,
}

#[derive(Debug)]
pub enum Statement {
    /// Any ordinary statement. It is parsed each time it runs, since its names may come from variables.
    /// Blanks stand for the text before it, so that an error has its place in the script.
    Sql(String),
    Block(Block),
    /// IF or CASE. With an operand, each branch has a value to match it in place of a condition.
    Choice {
        operand: Option<Expr>,
        branches: Vec<(Expr, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    Loop {
        label: Option<Name>,
        repetition: Repetition,
        body: Vec<Statement>,
    },
    Leave(Name),
    Iterate(Name),
}

#[derive(Debug)]
pub enum Repetition {
    Forever,
    While(Expr),
    Until(Expr),
    /// Once for each row, whose columns are variables that `name` may qualify.
    For {
        name: Option<Name>,
        query: Relation,
    },
}

#[derive(Debug)]
pub struct Handler {
    pub conditions: Vec<Condition>,
    /// CONTINUE goes on after the statement that failed. EXIT leaves the handler's block.
    pub continues: bool,
    pub action: Statement,
}

/// What a handler catches. Of several that fit an error, the one that comes first here wins.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    /// A class and a subclass with a dot between them, in upper case.
    Subclass(String),
    Class(String),
    SqlState(String),
    NotFound,
    SqlException,
}
