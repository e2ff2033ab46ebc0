//! Writes a result as one Parquet file, as `--output x.parquet` does.

use std::ops::ControlFlow;
use std::path::Path;

use crate::catalog::{Dependency, sources};
use crate::command::{Driver, Take, check_distinct_fields};
use crate::context::Context;
use crate::error::Result;
use crate::formats::write::{Encoding, check_not_encrypted};
use crate::formats::{FileFormat, Options};
use crate::logical::fields_of;
use crate::settings::Settings;
use crate::storage::{EntryKind, Location, Transaction, absolute, cannot_write, without_queries};
use crate::tree;
use crate::tune::{Outline, WRITE_FILES, WriteMeter, WriteSummary};
use crate::types::Field;

const STAGED: &str = "result";

pub fn write_parquet_file(driver: &Driver, query: &tree::Relation, path: &Path) -> Result<()> {
    let query = driver.bind(query)?;
    let fields = fields_of(&query);
    let mut meter = WriteMeter::new(&driver.recorder, &driver.context);
    let mut rows = 0;
    write_rows_to_parquet(&fields, path, &driver.settings, &driver.context, &mut |take| {
        let sink = Outline::new(format!("{WRITE_FILES} {}", FileFormat::Parquet));
        rows = meter.stream(driver.plan(query.clone())?, sink, take)?;
        Ok(())
    })?;
    driver.catalog().refresh(&Dependency::files(path));
    let bytes = match Location::parse(&absolute(path)?, &driver.context)?.stat() {
        Ok(Some(EntryKind::File(version))) => version.size,
        _ => 0,
    };
    let target = without_queries(&path.to_string_lossy()).into_owned();
    meter.finish(WriteSummary { target, rows, files: 1, bytes, ..WriteSummary::default() })
}

/// Replaces the file at `path` with the batches that `produce` hands over.
pub fn write_rows_to_parquet(
    fields: &[Field],
    path: &Path,
    settings: &Settings,
    context: &Context,
    produce: &mut dyn FnMut(&mut Take) -> Result<()>,
) -> Result<()> {
    let path = absolute(path)?;
    let location = Location::parse(&path, context)?;
    location.check_store_is_writable()?;
    if matches!(location.stat()?, Some(EntryKind::Folder | EntryKind::Special)) {
        return Err(cannot_write(&path)("it is not a regular file"));
    }
    check_distinct_fields(fields, settings)?;
    check_not_encrypted(settings.all_given().map(|(key, _)| key))?;
    let mut options = Options::default();
    sources::add_write_options(&mut options, FileFormat::Parquet, settings);
    let encoding = Encoding::new(FileFormat::Parquet, fields, &options, &settings.semantics())?;

    let transaction = Transaction::begin(&path, context)?;
    let mut file = encoding.create(transaction.staging().join(STAGED))?;
    produce(&mut |batch| file.write(&batch).map(ControlFlow::Continue))?;
    file.finish()?;
    transaction.replace_with_file(STAGED)
}
