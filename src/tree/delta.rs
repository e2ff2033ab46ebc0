//! The statements that only a Delta table can take.

use super::command::{CreateTable, ExprText, IfExists, Insert, Name};
use super::{AsOf, Cte, Expr, Identifier, Relation};

/// The format, which also qualifies a path: ``delta.`/data/events` ``.
pub const DELTA: &str = "delta";

#[derive(Debug)]
pub enum DeltaCommand {
    Change(Change),
    /// `INSERT INTO … REPLACE WHERE`: the new rows take the place of those that meet `condition`.
    ReplaceWhere {
        insert: Insert,
        condition: Expr,
    },
    /// `CREATE OR REPLACE TABLE`, or with `must_exist` `REPLACE TABLE`.
    ReplaceTable {
        create: CreateTable,
        must_exist: bool,
    },
    /// A frame's `save` or `saveAsTable`. Unlike a new definition, it keeps the columns of a table that exists.
    Save {
        create: CreateTable,
        /// `None` to add to what is there.
        if_exists: Option<IfExists>,
    },
    AddConstraint {
        table: Name,
        name: String,
        check: ExprText,
    },
    DropConstraint {
        table: Name,
        name: String,
        if_exists: bool,
    },
    Optimize {
        table: Name,
        condition: Option<Expr>,
        zorder_by: Vec<Expr>,
    },
    Vacuum {
        table: Name,
        retained_hours: Option<f64>,
        is_dry_run: bool,
    },
    Restore {
        table: Name,
        to: AsOf,
    },
    History {
        table: Name,
        limit: Option<usize>,
    },
    Detail(Name),
}

/// `DELETE`, `UPDATE` or `MERGE`.
#[derive(Debug)]
pub struct Change {
    pub table: Name,
    pub alias: Option<Identifier>,
    /// Those of a WITH clause that came first.
    pub ctes: Vec<Cte>,
    pub is_recursive: bool,
    pub kind: ChangeKind,
}

#[derive(Debug)]
pub enum ChangeKind {
    /// `DELETE` or `UPDATE`, with its `WHERE`.
    Filtered(Rule),
    Merge(Box<Merge>),
}

#[derive(Debug)]
pub struct Merge {
    pub source: Relation,
    pub condition: Expr,
    pub matched: Vec<Rule>,
    /// For the rows of the source that match none of the table's.
    pub not_matched: Vec<Rule>,
    pub not_matched_by_source: Vec<Rule>,
    /// `WITH SCHEMA EVOLUTION`.
    pub evolves_schema: bool,
}

/// What is done with the rows that meet a condition, unless an earlier rule has taken them.
#[derive(Debug)]
pub struct Rule {
    pub condition: Option<Expr>,
    pub action: Action,
}

#[derive(Debug)]
pub enum Action {
    Delete,
    Update(Values),
    Insert(Values),
}

#[derive(Debug)]
pub enum Values {
    /// `*`: each column gets the source's of the same name.
    FromSource,
    Listed(Vec<ColumnValue>),
}

#[derive(Debug)]
pub struct ColumnValue {
    /// A column or a member of one, perhaps after the table's name.
    pub name: Vec<Identifier>,
    pub value: Expr,
}

impl DeltaCommand {
    /// The query whose rows it writes.
    #[cfg(feature = "server")]
    pub fn query_mut(&mut self) -> Option<&mut Relation> {
        match self {
            Self::Change(Change { kind: ChangeKind::Merge(merge), .. }) => Some(&mut merge.source),
            Self::ReplaceWhere { insert, .. } => Some(&mut insert.query),
            Self::ReplaceTable { create, .. } => create.query.as_mut(),
            _ => None,
        }
    }
}

impl Change {
    pub fn new(table: Name, alias: Option<Identifier>, kind: ChangeKind) -> Self {
        Self { table, alias, ctes: Vec::new(), is_recursive: false, kind }
    }
}

impl Merge {
    pub fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.matched.iter().chain(&self.not_matched).chain(&self.not_matched_by_source)
    }
}

/// ``delta.`path` ``.
pub fn path_name(path: String) -> Name {
    Name { parts: vec![DELTA.to_owned(), path], span: None }
}

pub fn is_delta(format: &str) -> bool {
    format.eq_ignore_ascii_case(DELTA) || format == "org.apache.spark.sql.delta.sources.DeltaDataSource"
}
