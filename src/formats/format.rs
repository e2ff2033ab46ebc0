//! The file formats, and what each must provide to be read as a table.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::registry::entry;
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
    Orc,
    Avro,
    Text,
    Xml,
    /// `ROW FORMAT DELIMITED`.
    HiveText,
    /// `binaryFile`.
    Binary,
}

impl FileFormat {
    pub const ALL: [Self; 9] = [
        Self::Parquet,
        Self::Csv,
        Self::Json,
        Self::Orc,
        Self::Avro,
        Self::Text,
        Self::Xml,
        Self::HiveText,
        Self::Binary,
    ];

    /// The name that follows `USING`.
    pub fn name(self) -> &'static str {
        entry(self).names[0]
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|&format| entry(format).names.iter().any(|known| known.eq_ignore_ascii_case(name)))
    }

    /// The format that a file's extension implies, looking past that of a compressor.
    pub fn from_extension(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "gz" | "bz2" | "zst" | "zstd" => Self::from_extension(Path::new(path.file_stem()?)),
            extension => Self::ALL.into_iter().find(|&format| entry(format).extensions.contains(&extension)),
        }
    }

    /// Guesses the format from the bytes at a file's ends.
    pub(super) fn from_content(file: &Arc<DataFile>) -> Result<Self> {
        let open = file.open_growing()?;
        let size = open.size();
        match &open.read_range(0..size.min(4))?[..] {
            b"PAR1" => Ok(Self::Parquet),
            b"Obj\x01" => Ok(Self::Avro),
            // A line of CSV may start so too.
            [b'O', b'R', b'C', _] if size > 8 && open.read_range(size - 5..size - 1)? == b"\x03ORC" => {
                Ok(Self::Orc)
            }
            _ => text::format_of(file),
        }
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
    fn spark_options(&self, _files: &[Arc<DataFile>], _context: &Context) -> Result<Options> {
        Ok(Options::default())
    }

    /// The offset of the middle of each row group, if the format has those and the file can be read.
    fn row_group_middles(&self, _file: &Arc<DataFile>) -> Option<Vec<u64>> {
        None
    }

    /// Whether a scan may ask for each row's position in its file, as the column after the last of the fields.
    fn numbers_rows(&self) -> bool {
        false
    }

    fn scan(self: Arc<Self>, scan: FileScan) -> Result<Box<dyn FileMorsels>>;
}

/// How many rows `files` hold, if all have as many for each byte as the largest.
pub(super) fn rows_like_largest(
    files: &[Arc<DataFile>],
    rows_per_byte: impl FnOnce(&Arc<DataFile>) -> Result<f64>,
) -> u64 {
    let density = files.iter().max_by_key(|file| file.size()).and_then(|file| rows_per_byte(file).ok());
    (density.unwrap_or(0.0) * files.iter().map(|file| file.size() as f64).sum::<f64>()).round() as u64
}

pub struct FileScan {
    /// Those left after pruning. There may be none.
    pub files: Vec<Arc<DataFile>>,
    /// In terms of [`Reader::fields`]. The format counts bytes in its metrics, but not files.
    pub request: ScanRequest,
    /// For files opened while dividing the scan. The table applies it to [`FileMorsels::read`].
    pub tolerance: Tolerance,
}

impl FileScan {
    /// What `plan` makes of each readable file, with the file's position. One without bytes has no rows.
    ///
    /// `want` gives the part of a remote file that `plan` is likely to read.
    #[cfg(any(feature = "orc", feature = "avro"))]
    pub fn plan_files<T: Send>(
        &self,
        want: fn(&DataFile) -> crate::storage::Want<'_>,
        plan: impl Fn(&Arc<DataFile>) -> Result<T> + Sync,
    ) -> Result<Vec<(usize, Arc<T>)>> {
        let context = &self.request.context;
        let prefetcher = crate::storage::Prefetcher::new(self.files.len(), &self.files);
        let plans = context.parallel(self.files.len(), |file| {
            let _fetched = prefetcher.begin(file, |file| want(&self.files[file]));
            match self.files[file].size() {
                0 => Ok(None),
                _ => self.tolerance.forgive(plan(&self.files[file]), context),
            }
        })?;
        Ok(plans.into_iter().enumerate().filter_map(|(file, plan)| Some((file, Arc::new(plan?)))).collect())
    }
}

/// Like `Morsels`, each of which lies within one file.
pub trait FileMorsels: Send + Sync {
    fn count(&self) -> usize;

    /// The position of a morsel's file in [`FileScan::files`].
    fn file(&self, morsel: usize) -> usize;

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()>;

    fn prefetch(&self, _bytes: usize) {}

    /// Runs once after the last `read`: the place to warn about bad rows.
    fn finish(&self) {}
}
