//! The file formats, and what each must provide to be read as a table.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::{Options, text};
use crate::context::Context;
use crate::error::Result;
use crate::name::Name;
use crate::storage::{DataFile, Tolerance};
use crate::table::{ColumnStatistics, Emit, ScanRequest};
use crate::types::{Field, Semantics};
use crate::vector::Value;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FileFormat {
    Parquet,
    Csv,
    Json,
}

impl FileFormat {
    pub const ALL: [Self; 3] = [Self::Parquet, Self::Csv, Self::Json];

    /// The name that follows `USING`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Parquet => "parquet",
            Self::Csv => "csv",
            Self::Json => "json",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        let name = Name::from(name);
        Self::ALL.into_iter().find(|format| name == format.name())
    }

    /// The format that a file's extension implies, looking past that of a compressor.
    pub fn from_extension(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "parquet" | "parq" | "pq" => Some(Self::Parquet),
            "csv" | "tsv" | "tab" | "psv" => Some(Self::Csv),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "gz" | "bz2" | "zst" | "zstd" => Self::from_extension(Path::new(path.file_stem()?)),
            _ => None,
        }
    }

    /// Guesses the format from a file's first bytes.
    pub(super) fn from_content(file: &Arc<DataFile>) -> Result<Self> {
        let mut start = Vec::new();
        file.open_growing()?
            .into_reader()
            .take(4)
            .read_to_end(&mut start)
            .map_err(|error| file.io_error(&error))?;
        if start == b"PAR1" { Ok(Self::Parquet) } else { text::format_of(file) }
    }
}

impl fmt::Display for FileFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// What a format is given to make a [`Reader`] from.
pub struct Opening<'a> {
    /// In the table's order. There is at least one, unless `fields` are declared.
    pub files: &'a [Arc<DataFile>],
    /// An option that the format does not ask for while opening is reported as unknown.
    pub options: &'a Options,
    /// The declared columns, less the partition columns. They may be CHAR or VARCHAR.
    pub fields: Option<&'a [Field]>,
    /// What a declared column has where a file lacks it.
    pub defaults: &'a [(Name, Value)],
    /// Work out whatever the options leave open, rather than apply Spark's defaults.
    pub detect: bool,
    pub tolerance: Tolerance,
    pub semantics: &'a Arc<Semantics>,
    pub context: &'a Context,
}

/// A format with its options and columns settled. It serves any later list of the table's files.
pub trait Reader: fmt::Debug + Send + Sync {
    /// The columns that the files hold.
    fn fields(&self) -> &[Field];

    /// About how many rows `files` hold, from a small sample. A bad file is not reported here.
    fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64;

    fn column_statistics(&self, _files: &[Arc<DataFile>], _column: usize) -> ColumnStatistics {
        ColumnStatistics::default()
    }

    /// The options with which Spark reads `files` as detection does here, or else fails.
    #[cfg_attr(not(feature = "remote"), expect(dead_code))]
    fn spark_options(&self, files: &[Arc<DataFile>], context: &Context) -> Result<Options>;

    fn scan(self: Arc<Self>, scan: FileScan) -> Result<Box<dyn FileMorsels>>;
}

pub struct FileScan {
    /// Those left after pruning. There may be none.
    pub files: Vec<Arc<DataFile>>,
    /// In terms of [`Reader::fields`]. The format counts bytes in its metrics, but not files.
    pub request: ScanRequest,
    /// For files opened while dividing the scan. The table applies it to [`FileMorsels::read`].
    pub tolerance: Tolerance,
}

/// Like `Morsels`, each of which lies within one file.
pub trait FileMorsels: Send + Sync {
    fn count(&self) -> usize;

    /// The position of a morsel's file in [`FileScan::files`].
    fn file(&self, morsel: usize) -> usize;

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()>;

    /// Runs once after the last `read`: the place to warn about bad rows.
    fn finish(&self) {}
}
