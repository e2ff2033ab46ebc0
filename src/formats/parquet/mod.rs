//! Reads Parquet files.
//!
//! Flat columns in the common encodings go through the decoders in [`decode`]. The parquet crate's
//! Arrow reader serves all others. Both feed one [`convert`] step, which gives Spark's types.

mod binding;
mod bounds;
mod buffers;
pub(super) mod calendar;
mod claims;
mod column;
mod convert;
mod decode;
mod estimate;
mod filter;
mod footer;
mod footer_cache;
mod general;
mod inspect;
#[cfg(feature = "delta")]
mod logged;
mod pages;
mod prune;
mod scan;
mod schema;
mod snappy;
mod source;
mod thrift;
mod variant;

use std::fmt::Display;
use std::sync::Arc;

pub(super) use self::calendar::CalendarOptions;
#[cfg(any(feature = "orc", feature = "avro"))]
pub(super) use self::calendar::Rebase;
#[cfg(feature = "orc")]
pub(super) use self::calendar::{FIRST_COMMON_DAY, FIRST_COMMON_INSTANT};
use self::estimate::Estimates;
use self::footer_cache::FooterCache;
pub use self::inspect::column_chunks;
#[cfg(feature = "delta")]
pub use self::{
    logged::{ColumnSummary, FileSummary, LoggedReader, summarize},
    scan::Supplement,
};
use super::defaults::Defaults;
use super::{FileMorsels, FileScan, Opening, Options, Reader};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::storage::DataFile;
use crate::table::ColumnStatistics;
use crate::types::Field;

#[derive(Debug)]
struct ParquetReader {
    fields: Vec<Field>,
    defaults: Defaults,
    calendars: CalendarOptions,
    footers: Arc<FooterCache>,
}

pub fn open(opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    let options = opening.options;
    let merges = options.flag("mergeSchema")?.unwrap_or(opening.detect);
    let binary_as_string = options.flag("binaryAsString")?.unwrap_or(false);
    let calendars = CalendarOptions::new(options, &opening.semantics.zone)?;
    let fields = match opening.fields {
        Some(fields) => fields.to_vec(),
        None => {
            let (files, footers) = (files_to_infer_from(opening), FooterCache::of(opening.context));
            let load_among_all = footers.loader(&files);
            infer_from_each(opening, &files, merges, |file| {
                let footer =
                    if merges { load_among_all(file) } else { footers.loader(&files[file..=file])(0) };
                schema::infer(&*footer?, binary_as_string, opening.semantics.is_case_sensitive)
            })?
        }
    };
    let defaults = Defaults::new(&fields, opening.defaults)?;
    Ok(Arc::new(ParquetReader { fields, defaults, calendars, footers: FooterCache::of(opening.context) }))
}

/// Spark takes an empty file for a marker, such as `DONE`. If all are empty, reading one says so.
pub(super) fn files_to_infer_from(opening: &Opening<'_>) -> Vec<Arc<DataFile>> {
    let mut files = opening.files.to_vec();
    if files.iter().any(|file| file.size() > 0) {
        files.retain(|file| file.size() > 0);
    }
    files
}

/// The columns that `fields_of` finds in the first readable one of `files`, or if `merges` in all.
pub(super) fn infer_from_each(
    opening: &Opening<'_>,
    files: &[Arc<DataFile>],
    merges: bool,
    fields_of: impl Fn(usize) -> Result<Vec<Field>> + Sync,
) -> Result<Vec<Field>> {
    let Opening { tolerance, context, .. } = *opening;
    let fields_of = |file: usize| {
        Ok(tolerance.forgive(fields_of(file), context)?.map(|fields| (files[file].clone(), fields)))
    };
    let schemas = if merges {
        context.parallel(files.len(), fields_of)?
    } else {
        vec![(0..files.len()).find_map(|file| fields_of(file).transpose()).transpose()?]
    };
    let mut schemas = schemas.into_iter().flatten();
    let (_, first) = schemas
        .next()
        .ok_or_else(|| Error::new(Class::UNABLE_TO_INFER_SCHEMA, "none of the files is readable"))?;
    schemas.try_fold(first, |merged, (file, fields)| schema::merge(merged, &fields, &file, opening.detect))
}

impl Reader for ParquetReader {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64 {
        Estimates::sample(files, &self.footers).rows()
    }

    fn column_statistics(&self, files: &[Arc<DataFile>], column: usize) -> ColumnStatistics {
        Estimates::sample(files, &self.footers).column(&self.fields[column], &self.calendars)
    }

    fn spark_options(&self, _: &[Arc<DataFile>], _: &Context) -> Result<Options> {
        Ok(Options::from_iter([("mergeSchema", "true")]))
    }

    fn row_group_middles(&self, file: &Arc<DataFile>) -> Option<Vec<u64>> {
        let footer = self.footers.loader(std::slice::from_ref(file))(0).ok()?;
        let sizes = footer.metadata.row_groups().iter().map(|group| group.compressed_size().max(0) as u64);
        let middle = |start: &mut u64, size: u64| {
            Some(std::mem::replace(start, start.saturating_add(size)).saturating_add(size / 2))
        };
        Some(sizes.scan(0, middle).collect())
    }

    fn numbers_rows(&self) -> bool {
        true
    }

    fn scan(self: Arc<Self>, scan: FileScan) -> Result<Box<dyn FileMorsels>> {
        Ok(Box::new(scan::ParquetScan::new(self, scan)?))
    }
}

/// What is wrong with a file's content. Whoever knows the file's name adds it.
#[cold]
fn fault(cause: impl Display) -> Error {
    let cause = cause.to_string();
    Error::new(Class::FAILED_READ_FILE, cause.rsplit("error: ").next().unwrap_or(&cause))
}
