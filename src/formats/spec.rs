//! What a statement says about a table of files, before any is looked at.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::{FileFormat, Options};
use crate::name::Name;
use crate::storage::Tolerance;
use crate::types::Field;
use crate::vector::Value;

/// Partitions by the path that each would have in its table's folder, such as `year=2024/month=5`, with the
/// folder that has its files instead. One with no folder was dropped.
pub type Relocated = BTreeMap<String, Option<PathBuf>>;

#[derive(Debug, Clone, Default)]
pub struct FileSpec {
    /// Files, folders or globs. A path that exists is never taken for a glob.
    pub paths: Vec<PathBuf>,
    /// If not given, it is told from the files' extension or content.
    pub format: Option<FileFormat>,
    /// Work out whatever the options leave open, rather than apply Spark's defaults.
    pub detect: bool,
    pub options: Options,
    /// The declared columns, partition columns among them. Those come last in the table.
    pub fields: Option<Vec<Field>>,
    /// Unless this is set: then one that is declared before a data column is in the files too, at that place.
    pub partitions_in_place: bool,
    /// What a declared column has where a file lacks it, in the column's type.
    pub defaults: Vec<(Name, Value)>,
    /// The declared partition columns, outermost first. If not given, the folders decide.
    pub partition_by: Option<Vec<String>>,
    pub relocated: Relocated,
    pub buckets: Option<Buckets>,
    /// A path that does not exist has no rows, and is no error.
    pub may_be_absent: bool,
    /// From the session's settings. The options override it.
    pub tolerance: Tolerance,
}

/// `CLUSTERED BY (columns) INTO count BUCKETS`.
#[derive(Debug, Clone)]
pub struct Buckets {
    pub columns: Vec<String>,
    pub count: usize,
}
