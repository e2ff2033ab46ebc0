//! What the binder can ask about names. All names are compared without regard to case.

use std::sync::Arc;

use crate::error::Result;
use crate::functions::python::PythonFunction;
use crate::settings::Settings;
use crate::table::{Moment, Table};
use crate::tree;
use crate::tree::command::SchemaMode;
use crate::types::{Field, Type};
use crate::vector::Value;

/// The catalog as one statement sees it.
pub trait Lookup {
    /// The table or view with this name of one to three parts. A bare name is a temporary view, or
    /// else lies in `database`. A cached table or view comes back as its cached rows.
    fn relation(&self, name: &[String], database: &str) -> Result<Option<Relation>>;

    /// The files at `path`, for ``FROM parquet.`path` ``. With no format, as in `FROM 'a.csv'`,
    /// everything about them is worked out. `None` if `format` names no format.
    fn files(&self, format: Option<&str>, path: &str) -> Result<Option<Arc<dyn Table>>>;

    /// The table of this name as it was at `moment`, after what may qualify its columns.
    fn past_table(
        &self,
        name: &[String],
        database: &str,
        moment: Moment,
    ) -> Result<(Vec<String>, Arc<dyn Table>)>;

    /// The rows that `source` has now.
    fn source(&self, source: &tree::Source) -> Result<Arc<dyn Table>>;

    /// The names to suggest when one is misspelt.
    fn relation_names(&self, database: &str) -> Vec<String>;

    fn variable(&self, name: &str) -> Option<Constant>;

    /// A variable of the running script, in the innermost block that has it, or in the one with `label`.
    fn local_variable(&self, label: Option<&str>, name: &str) -> Option<Constant>;

    fn routine(&self, name: &str) -> Option<Routine>;

    /// The function in the warehouse with this name of one to three parts. A bare name lies in `database`.
    fn stored_routine(&self, name: &[String], database: &str) -> Result<Option<Routine>>;

    fn current_database(&self) -> String;
}

pub struct Relation {
    /// What may qualify its columns: `spark_catalog`, the database and the name, or for a temporary
    /// view just the name.
    pub name: Vec<String>,
    pub rows: Rows,
}

pub enum Rows {
    /// Its fields may be CHAR or VARCHAR.
    Table(Arc<dyn Table>),
    View(Arc<View>),
}

/// A stored query, bound afresh wherever it is used.
#[derive(Debug)]
pub struct View {
    pub query: tree::Relation,
    /// The names and types that its columns had when it was made, after any renaming.
    pub fields: Vec<Field>,
    /// As they were when it was made.
    pub settings: Settings,
    pub database: String,
    /// The bare names, in lower case, that stood for temporary views when it was made. Any other
    /// lies in `database`, even if a temporary view has taken that name since.
    pub temporary_views: Vec<String>,
    /// Only for a stored view.
    pub schema: Option<ViewSchema>,
}

/// How a stored view finds its columns among those that its query has now.
#[derive(Debug)]
pub struct ViewSchema {
    pub mode: SchemaMode,
    /// What the query called them when the view was made. Older definitions do not say.
    pub query_columns: Vec<String>,
}

/// The value of a variable or a parameter.
#[derive(Debug, Clone)]
pub struct Constant {
    pub value: Value,
    pub ty: Type,
}

/// A function that the user defined.
#[derive(Clone)]
pub enum Routine {
    Sql(Arc<SqlFunction>),
    Native(Arc<NativeFunction>),
    Python(Arc<PythonFunction>),
}

/// `CREATE FUNCTION … RETURN`. The binder puts its body in place of each call.
#[derive(Debug)]
pub struct SqlFunction {
    /// In lower case. It may qualify the parameters.
    pub name: String,
    /// For a stored function: the database in which the bare names of its body lie.
    pub database: Option<String>,
    /// What its calls are titled.
    pub title: String,
    pub parameters: Vec<Parameter>,
    pub body: SqlBody,
    pub settings: Settings,
}

#[derive(Debug)]
pub struct Parameter {
    pub field: Field,
    pub default: Option<tree::Expr>,
}

#[derive(Debug)]
pub enum SqlBody {
    /// With no declared type, that of the expression.
    Scalar { returns: Option<Type>, expr: tree::Expr },
    /// With no declared columns, those of the query.
    Table { returns: Option<Vec<Field>>, query: tree::Relation },
}

/// A closure registered by an embedding program. Arguments are coerced to `takes`.
pub struct NativeFunction {
    pub takes: Vec<Type>,
    pub returns: Type,
    pub kernel: Box<NativeKernel>,
}

pub type NativeKernel = dyn Fn(&crate::functions::Args) -> Result<arrow::array::ArrayRef> + Send + Sync;
