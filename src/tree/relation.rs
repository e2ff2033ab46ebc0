//! Whatever yields rows: a query, a part of a FROM clause, or a step of a frame.
//!
//! A node sees the table aliases of its input. Only `Subquery` and `Alias` hide them.

use std::fmt;

use super::{
    Argument, Call, Expr, Foreign, Identifier, Node, ObjectName, PlanId, PythonRelation, Select, Source, Step,
};
use crate::error::{Class, Error};
use crate::name::Name;

pub type Relation = Node<RelationKind>;

#[derive(Debug, Clone, PartialEq, Default)]
pub enum RelationKind {
    /// One row of no columns, which stands for a missing FROM.
    #[default]
    OneRow,
    /// A CTE, a view, a table, or ``format.`path` ``.
    Table(ObjectName),
    /// A table as it was earlier.
    PastTable {
        name: ObjectName,
        as_of: AsOf,
    },
    /// `FROM 'path'`: files whose format and options are worked out.
    Files(String),
    Values(Vec<Vec<Expr>>),
    Function {
        name: ObjectName,
        args: Vec<Argument>,
    },
    /// A query in brackets in FROM.
    Subquery(Relation),
    Alias {
        input: Relation,
        alias: TableAlias,
    },
    Sample {
        input: Relation,
        size: SampleSize,
        seed: Option<Expr>,
    },
    Join(Join),
    LateralView {
        input: Relation,
        view: Box<LateralView>,
    },
    Pivot {
        input: Relation,
        pivot: Pivot,
    },
    Unpivot {
        input: Relation,
        unpivot: Unpivot,
    },
    Select {
        from: Relation,
        select: Box<Select>,
    },
    SetOperation(SetOperation),
    With {
        is_recursive: bool,
        ctes: Vec<Cte>,
        body: Relation,
    },
    /// `|> EXTEND`: the input's columns, and then `items`.
    Extend {
        input: Relation,
        items: Vec<Expr>,
    },
    /// `|> SET`: a new value for a column that exists.
    Set {
        input: Relation,
        assignment: Assignment,
    },
    /// `|> AGGREGATE`: a row for each group, with its keys and then the aggregates.
    Aggregate {
        input: Relation,
        keys: Vec<Expr>,
        aggregates: Vec<Expr>,
    },
    /// A step of a frame whose meaning depends on the columns that the input turns out to have.
    Reshape {
        input: Relation,
        step: Reshape,
    },
    Foreign(Foreign),
    Source(Source),
    Python(PythonRelation),
    /// The rows of `input`, as the frame that its client knows by `id`.
    Frame {
        id: PlanId,
        /// For the random functions of this step that were given none, so that each action sees the same values.
        seed: u64,
        input: Relation,
    },
    Step {
        input: Relation,
        step: Box<Step>,
    },
    /// `query`, in which these names stand for the frames that were temporary views when it was made.
    WithViews {
        views: Vec<(Name, Relation)>,
        query: Relation,
    },
    /// `query` with constant expressions for its `:name` and `?`.
    Parameterized {
        query: Relation,
        named: Vec<(Name, Expr)>,
        positional: Vec<Expr>,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub enum AsOf {
    Version(Expr),
    Timestamp(Expr),
}

/// The steps that SQL has no words for. Names are those of whole columns: a dot is part of the name.
#[derive(Debug, Clone, PartialEq)]
pub enum Reshape {
    /// Each value replaces the columns of its name, or else is added at the end.
    WithColumns(Vec<Assignment>),
    /// Leaves out the columns of these names, if there are any.
    Drop(Vec<Identifier>),
    /// Gives the columns called `from`, if there are any, another name.
    Rename { from: Identifier, to: Identifier },
    /// The input's rows and then those of `other`, whose columns are matched by name. With
    /// `allows_missing`, a column that one side lacks is NULL there.
    UnionByName { other: Relation, allows_missing: bool },
    /// Any one row for each distinct value of these columns.
    Deduplicate(Vec<Identifier>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Assignment {
    pub column: Identifier,
    pub value: Expr,
}

/// `AS name (column, …)`. With no columns listed, they keep their names.
#[derive(Debug, Clone, PartialEq)]
pub struct TableAlias {
    pub name: Identifier,
    pub columns: Vec<Identifier>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum SampleSize {
    Rows(Expr),
    Percent(f64),
    /// `BUCKET chosen OUT OF total`.
    Buckets {
        chosen: usize,
        total: usize,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Join {
    pub left: Relation,
    pub right: Relation,
    pub kind: JoinKind,
    pub constraint: JoinConstraint,
    /// Whether the right side may read the columns of the left.
    pub is_lateral: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JoinKind {
    Cross,
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
}

#[derive(Debug, Clone, PartialEq)]
pub enum JoinConstraint {
    None,
    On(Expr),
    Using(Vec<Identifier>),
    Natural,
}

/// `LATERAL VIEW [OUTER] generator(…) table AS column, …`.
#[derive(Debug, Clone, PartialEq)]
pub struct LateralView {
    pub generator: Call,
    pub is_outer: bool,
    pub alias: TableAlias,
}

/// `PIVOT (aggregates FOR columns IN (values))`. Aggregates and values may have aliases.
#[derive(Debug, Clone, PartialEq)]
pub struct Pivot {
    pub aggregates: Vec<Expr>,
    pub columns: Vec<Expr>,
    pub values: Vec<Expr>,
}

/// `UNPIVOT (values FOR label IN (groups))`. A group is a column or a row of them, and may have an alias.
#[derive(Debug, Clone, PartialEq)]
pub struct Unpivot {
    pub values: Vec<Identifier>,
    pub label: Identifier,
    pub groups: Vec<Expr>,
    pub keeps_nulls: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct SetOperation {
    pub left: Relation,
    pub operator: SetOperator,
    /// `ALL`.
    pub keeps_copies: bool,
    pub right: Relation,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Cte {
    pub alias: TableAlias,
    /// `MAX RECURSION LEVEL`.
    pub max_rounds: Option<usize>,
    pub query: Relation,
}

impl Relation {
    /// The table or view with a name that a program gave.
    pub fn table<P: AsRef<str>>(parts: impl IntoIterator<Item = P>) -> Self {
        let name = parts.into_iter().map(|part| Identifier::new(part.as_ref())).collect();
        RelationKind::Table(ObjectName::Written(name)).into()
    }

    /// A query block over these rows.
    pub fn select(self, select: Select) -> Self {
        RelationKind::Select { from: self, select: Box::new(select) }.into()
    }

    pub fn alias(self, name: Identifier) -> Self {
        RelationKind::Alias { input: self, alias: TableAlias { name, columns: Vec::new() } }.into()
    }

    pub fn step(self, step: Step) -> Self {
        RelationKind::Step { input: self, step: Box::new(step) }.into()
    }

    pub fn reshape(self, step: Reshape) -> Self {
        RelationKind::Reshape { input: self, step }.into()
    }
}

/// The error of a `UnionByName` for a column that only one side has.
pub fn unmatched_column(name: &str, is_on_left: bool) -> Error {
    let (class, side) = match is_on_left {
        true => (Class::UNRESOLVED_COLUMN_AMONG_FIELD_NAMES, "right"),
        false => (Class::NUM_COLUMNS_MISMATCH, "left"),
    };
    Error::new(class, format!("the {side} side of the union has no column `{name}`"))
        .with_parameter("colName", name.to_owned())
}

impl fmt::Display for SetOperator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Union => "UNION",
            Self::Intersect => "INTERSECT",
            Self::Except => "EXCEPT",
        })
    }
}
