//! Writes a frame to a folder or a table, through the commands that SQL uses.

use std::path::Path;

use super::{DataFrame, path_text};
use crate::command::Request;
use crate::error::{Error, Result};
use crate::syntax::command::*;
use crate::tree;

/// What a write does when its folder or table exists already.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum SaveMode {
    /// It fails.
    #[default]
    ErrorIfExists,
    /// It writes nothing.
    Ignore,
    /// It adds its rows.
    Append,
    /// It takes the place of what is there.
    Overwrite,
}

/// How a [`DataFrame`] is to be written. Every write is all or nothing, and returns its warnings.
#[derive(Debug, Clone)]
#[must_use = "nothing is written until `save` or `save_as_table`"]
pub struct DataFrameWriter {
    frame: DataFrame,
    mode: SaveMode,
    format: Option<String>,
    options: Properties,
    partition_by: Vec<String>,
    buckets: Option<BucketClause>,
}

impl DataFrameWriter {
    pub(super) fn new(frame: &DataFrame) -> Self {
        let (options, partition_by) = Default::default();
        Self {
            frame: frame.clone(),
            mode: SaveMode::default(),
            format: None,
            options,
            partition_by,
            buckets: None,
        }
    }

    /// Chooses what happens if the folder or table exists.
    pub fn mode(self, mode: SaveMode) -> Self {
        Self { mode, ..self }
    }

    /// Chooses `parquet`, which is the default, `csv` or `json`.
    pub fn format(self, format: &str) -> Self {
        Self { format: Some(format.to_owned()), ..self }
    }

    /// Sets one of the format's options, such as `header` or `compression`.
    pub fn option(mut self, key: &str, value: &str) -> Self {
        self.options.push((key.to_owned(), value.to_owned()));
        self
    }

    /// Makes a folder for each value of these columns.
    pub fn partition_by(self, columns: &[&str]) -> Self {
        Self { partition_by: owned(columns), ..self }
    }

    /// Divides a table into buckets by the hash of `columns`, each sorted by `sorted_by`.
    pub fn bucket_by(self, count: usize, columns: &[&str], sorted_by: &[&str]) -> Self {
        Self {
            buckets: Some(BucketClause { columns: owned(columns), sorted_by: owned(sorted_by), count }),
            ..self
        }
    }

    /// Writes the files of a folder.
    pub fn save(self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        if self.buckets.is_some() {
            return Err(Error::unsupported("bucketing a bare folder").with_hint("use save_as_table"));
        }
        let path = Some(path_text(path.as_ref())?.to_owned());
        self.start(move |Self { mode, format, options, partition_by, .. }, query| {
            let export = Export { path, if_exists: mode.if_exists(), format, options, partition_by, query };
            Request::Command(Box::new(Command::Export(Box::new(export))))
        })
    }

    /// Writes a table in the warehouse. Rows that are appended are matched to its columns by name,
    /// and keep to its format and layout.
    pub fn save_as_table(self, name: &str) -> Result<Vec<String>> {
        let name = parse_name(name)?;
        self.start(move |Self { mode, format, options, partition_by, buckets, .. }, query| {
            let create = CreateTable::new(name, mode.if_exists().unwrap_or(IfExists::Fail));
            let create = CreateTable { format, options, partition_by, buckets, ..create };
            if mode == SaveMode::Append {
                return Request::AppendOrCreate(Box::new(create), query);
            }
            let create = CreateTable { query: Some(query), ..create };
            Request::Command(Box::new(Command::CreateTable(Box::new(create))))
        })
    }

    fn start(self, request: impl FnOnce(Self, tree::Relation) -> Request) -> Result<Vec<String>> {
        let frame = self.frame.clone();
        Ok(frame.start(|query| request(self, query))?.take_warnings())
    }
}

impl SaveMode {
    /// `None` for an append.
    fn if_exists(self) -> Option<IfExists> {
        match self {
            Self::ErrorIfExists => Some(IfExists::Fail),
            Self::Ignore => Some(IfExists::Keep),
            Self::Append => None,
            Self::Overwrite => Some(IfExists::Replace),
        }
    }
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}
