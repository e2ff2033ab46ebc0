//! Whole statements: a query, or a command that may hold one.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Expr, Relation};
use crate::error::Span;
use crate::types::{Field, Type};

#[derive(Debug)]
pub enum Command {
    Query(Relation),
    Explain {
        mode: ExplainMode,
        command: Box<Command>,
    },
    Summarize(Relation),
    Benchmark {
        runs: usize,
        command: Box<Command>,
    },
    Compare {
        runs: usize,
        alternatives: Vec<Alternative>,
    },
    Tune(QueryText),
    Setting(SettingCommand),
    Variable(VariableCommand),
    Execute(Execute),
    Script(Box<super::script::Block>),
    Cache(CacheCommand),
    Show(Show),
    Describe(Describe),
    Use(Name),
    CreateDatabase(CreateDatabase),
    AlterDatabase {
        name: Name,
        change: DatabaseChange,
    },
    CreateTable(Box<CreateTable>),
    CreateView(CreateView),
    CreateFileView(CreateFileView),
    CreateFunction(Box<CreateFunction>),
    Drop {
        object: Object,
        name: Name,
        if_exists: bool,
    },
    Alter {
        name: Name,
        /// What the statement calls it: a table or a view.
        object: Object,
        change: Alteration,
    },
    Insert(Box<Insert>),
    Export(Box<Export>),
    Delta(Box<super::delta::DeltaCommand>),
    /// `FROM t INSERT … INSERT …`. Each is an `Insert` or an `Export`.
    MultiInsert(Vec<Command>),
    Truncate {
        table: Name,
        partition: PartitionSpec,
    },
    Analyze(Analyze),
}

/// The word after `EXPLAIN`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExplainMode {
    Physical,
    Extended,
    Formatted,
    Cost,
    Rules,
    Analyze,
    Shuffle,
}

/// One of the queries of a `COMPARE`, and the settings that apply to it alone.
#[derive(Debug)]
pub struct Alternative<Q = Relation> {
    pub query: Q,
    pub settings: Properties,
}

/// A name of one or more parts.
#[derive(Debug, Clone)]
pub struct Name {
    pub parts: Vec<String>,
    pub span: Option<Span>,
}

/// A query with the text that it was parsed from.
#[derive(Debug)]
pub struct QueryText {
    pub tree: Relation,
    pub text: String,
}

#[derive(Debug, Clone)]
pub struct ExprText {
    pub tree: Expr,
    pub text: String,
}

/// Keys and values, in the order written.
pub type Properties = Vec<(String, String)>;

/// `PARTITION (a = 1, b)`: a column with no value takes its values from the rows.
pub type PartitionSpec = Vec<(String, Option<Expr>)>;

#[derive(Debug)]
pub enum SettingCommand {
    /// `SET`: what has been set.
    List,
    /// `SET -v`: every setting, with its help.
    Explain,
    Get(String),
    Set {
        key: String,
        value: String,
    },
    TimeZone(Option<Expr>),
    /// One setting, or all.
    Reset(Option<String>),
}

#[derive(Debug)]
pub enum VariableCommand {
    Declare {
        names: Vec<Name>,
        replace: bool,
        ty: Option<Type>,
        default: Option<Expr>,
    },
    /// No expression stands for `DEFAULT`.
    Assign(Vec<(Name, Option<Expr>)>),
    AssignRow {
        names: Vec<Name>,
        query: Relation,
    },
}

/// `EXECUTE IMMEDIATE`.
#[derive(Debug)]
pub struct Execute {
    pub text: Expr,
    pub into: Vec<Name>,
    /// Each may have an alias, which names the parameter that it is for.
    pub arguments: Vec<Expr>,
}

#[derive(Debug)]
pub enum CacheCommand {
    Cache { name: Name, lazy: bool, query: Option<QueryText> },
    Uncache { name: Name, if_exists: bool },
    Clear,
    Refresh(Name),
    RefreshPath(String),
}

#[derive(Debug)]
pub enum Show {
    Tables { database: Option<Name>, pattern: Option<String> },
    Views { database: Option<Name>, pattern: Option<String> },
    Databases { pattern: Option<String> },
    Functions { builtin: bool, user: bool, database: Option<Name>, pattern: Option<String> },
    Columns(Name),
    Partitions { table: Name, partition: PartitionSpec },
    Properties { table: Name, key: Option<String> },
    CreateTable(Name),
    CurrentDatabase,
    Catalogs,
    Cache,
}

#[derive(Debug)]
pub enum Describe {
    Table { name: Name, extended: bool },
    Column { table: Name, column: Name },
    Query(Relation),
    Database { name: Name, extended: bool },
    Function(Name),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Object {
    Table,
    View,
    Database { cascade: bool },
    Function,
    TemporaryFunction,
    Variable,
}

/// What to do when the object to be created is there already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IfExists {
    Fail,
    Keep,
    Replace,
}

/// How long a view lasts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lifetime {
    Stored,
    Temporary,
    /// Temporary, in the database `global_temp`.
    Global,
}

#[derive(Debug)]
pub struct CreateDatabase {
    pub name: Name,
    pub if_exists: IfExists,
    pub comment: Option<String>,
    pub location: Option<String>,
    pub properties: Properties,
}

#[derive(Debug)]
pub enum DatabaseChange {
    SetProperties(Properties),
    UnsetProperties(Vec<String>),
    SetLocation(String),
    Comment(Option<String>),
}

/// A column of a table, or a parameter of a function.
#[derive(Debug)]
pub struct ColumnDeclaration {
    pub field: Field,
    pub comment: Option<String>,
    pub default: Option<ExprText>,
    pub is_not_null: bool,
}

#[derive(Debug)]
pub struct CreateTable {
    pub name: Name,
    pub if_exists: IfExists,
    pub columns: Vec<ColumnDeclaration>,
    /// `LIKE`: the table whose columns and layout are copied.
    pub like: Option<Name>,
    pub format: Option<String>,
    /// The format came after `STORED AS`.
    pub is_hive: bool,
    /// It says `EXTERNAL`, though only its location decides that.
    pub is_external: bool,
    pub options: Properties,
    pub partition_by: Vec<String>,
    pub buckets: Option<BucketClause>,
    pub cluster_by: Vec<String>,
    pub location: Option<String>,
    pub comment: Option<String>,
    pub properties: Properties,
    pub query: Option<Relation>,
}

#[derive(Debug, Clone)]
pub struct BucketClause {
    pub columns: Vec<String>,
    pub sorted_by: Vec<String>,
    pub count: usize,
}

#[derive(Debug)]
pub struct CreateView {
    pub name: Name,
    pub lifetime: Lifetime,
    pub if_exists: IfExists,
    /// New names for the query's columns, each with its comment.
    pub columns: Vec<(String, Option<String>)>,
    pub comment: Option<String>,
    pub properties: Properties,
    pub schema_mode: SchemaMode,
    pub query: QueryText,
}

/// What becomes of a stored view when the columns of its query change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SchemaMode {
    /// It keeps its types, and fails unless the new ones widen to them.
    Binding,
    /// It keeps its types, and casts to them.
    #[default]
    Compensation,
    /// It keeps its columns, with their new types.
    TypeEvolution,
    /// It has whatever columns its query has.
    Evolution,
}

impl SchemaMode {
    pub const ALL: [Self; 4] = [Self::Binding, Self::Compensation, Self::TypeEvolution, Self::Evolution];

    /// What follows `WITH SCHEMA`.
    pub fn words(self) -> &'static str {
        match self {
            Self::Binding => "BINDING",
            Self::Compensation => "COMPENSATION",
            Self::TypeEvolution => "TYPE EVOLUTION",
            Self::Evolution => "EVOLUTION",
        }
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// `CREATE TEMPORARY VIEW … USING`.
#[derive(Debug)]
pub struct CreateFileView {
    pub name: Name,
    pub lifetime: Lifetime,
    pub if_exists: IfExists,
    pub fields: Option<Vec<Field>>,
    pub format: String,
    pub options: Properties,
}

#[derive(Debug)]
pub struct CreateFunction {
    pub name: Name,
    pub if_exists: IfExists,
    pub parameters: Vec<ColumnDeclaration>,
    pub body: FunctionBody,
    /// What follows RETURN.
    pub text: String,
    pub comment: Option<String>,
    pub is_temporary: bool,
}

#[derive(Debug)]
pub enum FunctionBody {
    Scalar { returns: Option<Type>, expr: Expr },
    Table { returns: Option<Vec<Field>>, query: Relation },
}

/// What `ALTER TABLE` or `ALTER VIEW` changes.
#[derive(Debug)]
pub enum Alteration {
    Rename(Name),
    AddColumns(Vec<ColumnDeclaration>),
    SetProperties(Properties),
    UnsetProperties(Vec<String>),
    AddPartitions {
        /// Each with its LOCATION.
        partitions: Vec<(PartitionSpec, Option<String>)>,
        if_not_exists: bool,
    },
    DropPartitions {
        partitions: Vec<PartitionSpec>,
        if_exists: bool,
    },
    RenamePartition {
        from: PartitionSpec,
        to: PartitionSpec,
    },
    /// Of the table itself if no partition is named.
    SetLocation {
        partition: PartitionSpec,
        location: String,
    },
    /// Also `MSCK REPAIR TABLE`.
    RecoverPartitions,
    Query(QueryText),
    SchemaMode(SchemaMode),
    Comment(Option<String>),
    Columns(Vec<(Name, ColumnChange)>),
    /// With no columns, `CLUSTER BY NONE`.
    ClusterBy(Vec<String>),
}

#[derive(Debug)]
pub struct Analyze {
    pub tables: Analyzed,
    /// NOSCAN records only the size.
    pub counts_rows: bool,
}

#[derive(Debug)]
pub enum Analyzed {
    Table(Name),
    /// All of a database, by default the current one.
    Database(Option<Name>),
}

#[derive(Debug)]
pub enum ColumnChange {
    Comment(Option<String>),
    Default(Option<ExprText>),
    Type(Type),
}

#[derive(Debug)]
pub struct Insert {
    pub table: Name,
    pub overwrite: bool,
    pub partition: PartitionSpec,
    /// Leave a partition that exists as it is.
    pub if_not_exists: bool,
    pub columns: InsertColumns,
    pub query: Relation,
}

/// A write to a folder: `INSERT OVERWRITE DIRECTORY`.
#[derive(Debug)]
pub struct Export {
    pub path: Option<String>,
    /// `None` to add to what is there.
    pub if_exists: Option<IfExists>,
    pub format: Option<String>,
    pub options: Properties,
    pub partition_by: Vec<String>,
    pub query: Relation,
}

/// Which of the table's columns each of the query's goes to.
#[derive(Debug)]
pub enum InsertColumns {
    ByPosition,
    ByName,
    Listed(Vec<String>),
}

impl From<Field> for ColumnDeclaration {
    fn from(field: Field) -> Self {
        let comment = field.metadata.comment().map(str::to_owned);
        Self { field, comment, default: None, is_not_null: false }
    }
}

impl CreateTable {
    /// A statement with no clauses yet.
    pub fn new(name: Name, if_exists: IfExists) -> Self {
        Self {
            name,
            if_exists,
            like: None,
            columns: Vec::new(),
            format: None,
            is_hive: false,
            is_external: false,
            options: Vec::new(),
            partition_by: Vec::new(),
            buckets: None,
            cluster_by: Vec::new(),
            location: None,
            comment: None,
            properties: Vec::new(),
            query: None,
        }
    }
}

impl Name {
    pub fn bare(name: &str) -> Self {
        Self { parts: vec![name.to_owned()], span: None }
    }

    /// The last part.
    pub fn base(&self) -> &str {
        self.parts.last().map_or("", String::as_str)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.parts.join("."))
    }
}
