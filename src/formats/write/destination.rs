//! Where the rows of a write go, and how they are laid out and encoded there.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Layout, PartitionFolder, PartitionValue, Partitioner};
use crate::context::Context;
use crate::error::Result;
use crate::formats::{FileFormat, Options};
use crate::storage::{Location, cannot_write};
use crate::types::Semantics;

/// The option that says whether an overwrite replaces all partitions that it names, or those that get rows.
pub const OVERWRITE_MODE: &str = "partitionOverwriteMode";

#[derive(Debug, Clone)]
pub struct Destination {
    /// The name of the table or view, unless it is a bare folder.
    pub table: Option<String>,
    pub folder: PathBuf,
    pub partitions: PartitionSelection,
    pub layout: Layout,
    pub format: FileFormat,
    pub options: Options,
    /// With the time zone that the options name, if they do.
    pub semantics: Arc<Semantics>,
}

/// For each partition column, the value that a `PARTITION (…)` clause gives it, if any.
///
/// The default selects every partition.
#[derive(Debug, Clone, Default)]
pub struct PartitionSelection(pub Vec<Option<PartitionValue>>);

impl PartitionSelection {
    pub fn is_everything(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    /// The values, if it names exactly one partition.
    pub fn single(&self) -> Option<Vec<PartitionValue>> {
        if self.0.is_empty() { None } else { self.0.iter().cloned().collect() }
    }

    /// Whether it allows these values of the first partition columns.
    pub fn admits(&self, values: &[PartitionValue]) -> bool {
        self.0.iter().zip(values).all(|(given, value)| given.as_ref().is_none_or(|given| given == value))
    }
}

impl Destination {
    pub fn partitioner(&self) -> Partitioner<'_> {
        self.layout.partitioner(&self.semantics)
    }

    pub fn is_partitioned(&self) -> bool {
        self.layout.partition_columns > 0
    }

    /// Whether an overwrite replaces only the partitions that get rows.
    pub fn overwrites_dynamically(&self) -> Result<bool> {
        let is_dynamic = |mode: &str| match mode.to_ascii_lowercase().as_str() {
            "static" => Some(false),
            "dynamic" => Some(true),
            _ => None,
        };
        let chosen = self.options.parse_with(OVERWRITE_MODE, "STATIC or DYNAMIC", is_dynamic)?;
        Ok(chosen == Some(true) && self.is_partitioned())
    }

    /// Whether the table's rows lie in all folders below its own.
    pub fn is_recursive(&self) -> bool {
        matches!(self.options.flag("recursiveFileLookup"), Ok(Some(true)))
    }

    /// The selected partitions that exist now.
    pub fn selected_folders(&self, context: &Context) -> Result<Vec<PartitionFolder>> {
        self.partitioner()
            .list(&Location::parse(&self.folder, context)?, &|values| self.partitions.admits(values))
    }

    /// If exactly one partition is selected, makes sure that it exists after the commit, even with no rows.
    pub fn stage_selected_folder(&self, staging: &Path) -> Result<()> {
        let Some(values) = self.partitions.single() else { return Ok(()) };
        let folder = self.partitioner().folder(&values);
        fs::create_dir_all(staging.join(&folder)).map_err(cannot_write(&self.folder.join(folder)))
    }
}
