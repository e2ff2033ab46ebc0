//! ORC, in and out.
//!
//! The orc-rust crate decodes stripes. A file's tail is handled here, since the crate does not
//! show the calendar and the attributes that Spark's types depend on.

mod convert;
mod prune;
mod runs;
mod scan;
mod schema;
mod streams;
mod stripe;
mod tail;
mod wrapped_times;
mod write;

use std::sync::Arc;

pub use write::{OrcEncoding, OrcFile};

use self::tail::OrcFooter;
use super::defaults::Defaults;
use super::parquet::{files_to_infer_from, infer_from_each};
use super::{FileMorsels, FileScan, Opening, Reader};
use crate::error::Result;
use crate::storage::DataFile;
use crate::types::Field;
use crate::types::time::Zone;

#[derive(Debug)]
struct OrcReader {
    fields: Vec<Field>,
    defaults: Defaults,
    /// Columns go by position, whatever a file calls them.
    is_positional: bool,
    /// A timestamp is stored as what a wall clock read, and Spark takes that for the machine's clock.
    zone: Zone,
}

pub fn open(opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    let options = opening.options;
    let merges = options.flag("mergeSchema")?.unwrap_or(opening.detect);
    options.get("orc.compress");
    let fields = match opening.fields {
        Some(fields) => fields.to_vec(),
        None => {
            let files = files_to_infer_from(opening);
            infer_from_each(opening, &files, merges, |file| {
                schema::infer(&OrcFooter::read(&files[file])?, &files[file])
            })?
        }
    };
    Ok(Arc::new(OrcReader {
        defaults: Defaults::new(&fields, opening.defaults)?,
        fields,
        is_positional: options.flag("orc.force.positional.evolution")?.unwrap_or(false),
        zone: options.machine_zone(),
    }))
}

impl Reader for OrcReader {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64 {
        super::format::rows_like_largest(files, |file| {
            Ok(OrcFooter::read(file)?.metadata.number_of_rows() as f64 / file.size() as f64)
        })
    }

    fn scan(self: Arc<Self>, scan: FileScan) -> Result<Box<dyn FileMorsels>> {
        Ok(Box::new(scan::OrcScan::new(self, scan)?))
    }
}
