//! What the kernel asks of its host: listing, reading and writing the files of one table's log.
//!
//! The kernel's own engine needs an async runtime and its own credentials. This one is synchronous, and
//! works on every store that skiff has.

use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use bytes::Bytes;
use delta_kernel::arrow::json::ReaderBuilder;
use delta_kernel::engine::arrow_conversion::TryFromArrow;
use delta_kernel::engine::arrow_data::ArrowEngineData;
use delta_kernel::engine::arrow_expression::ArrowEvaluationHandler;
use delta_kernel::engine::{arrow_utils, reader_options, writer_options};
use delta_kernel::schema::{SchemaRef, StructType};
use delta_kernel::{
    DeltaErrorCondition, Engine, EngineData, EvaluationHandler, FileDataReadResultIterator, FileMeta,
    FileSize, FileSlice, FilteredEngineData, JsonHandler, KernelError, KernelResult, KernelResultIterator,
    ParquetFooter, ParquetHandler, PredicateRef, StorageHandler,
};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use percent_encoding::percent_decode_str;
use url::Url;

use super::millis_of;
use crate::context::{Context, catch_panic, lock};
use crate::error::{Class, Error, Result};
use crate::hash::HashMap;
use crate::storage::{Entry, EntryKind, Location, Put, Version};
use crate::vector::BATCH_ROWS;

/// Given a `file:` address, the kernel would look at the folder itself, and fail if that is not there yet.
const LOCAL_SCHEME: &str = "local:";
/// The kernel may stop early, so commits are read this many at a time.
const COMMITS_AHEAD: usize = 256;
/// Making a JSON decoder costs more than decoding a small commit.
const COMMITS_PER_DECODER: usize = 16;

/// Serves one statement.
#[derive(Clone)]
pub struct LogEngine(Arc<Shared>);

struct Shared {
    root: Location,
    url: Url,
    context: Arc<Context>,
    /// Commits and checkpoints, which never change, and which the kernel goes through more than once.
    contents: Mutex<HashMap<Url, Bytes>>,
}

impl LogEngine {
    pub fn new(root: &Location, context: &Arc<Context>) -> Result<Self> {
        let uri = with_scheme(&root.uri(), "file:", LOCAL_SCHEME);
        let uri = format!("{}/", uri.trim_end_matches('/'));
        let url = Url::parse(&uri).map_err(|error| root.unreadable(error))?;
        Ok(Self(Arc::new(Shared {
            root: root.clone(),
            url,
            context: context.clone(),
            contents: Mutex::default(),
        })))
    }

    pub fn root(&self) -> &Location {
        &self.0.root
    }

    pub fn url(&self) -> &Url {
        &self.0.url
    }

    pub fn context(&self) -> &Arc<Context> {
        &self.0.context
    }

    /// The file that the log calls `path`: a URI, which is usually relative to the table.
    pub fn resolve(&self, path: &str) -> Result<Location> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.=/".contains(&byte);
        if path.bytes().all(is_plain) && !path.starts_with(['/', '.']) && !path.contains("/.") {
            return Ok(self.root().join(path));
        }
        self.locate(&self.url().join(path).map_err(|error| self.damaged(format!("'{path}': {error}")))?)
    }

    pub fn locate(&self, url: &Url) -> Result<Location> {
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        match url.as_str().strip_prefix(self.url().as_str()) {
            Some(relative) => Ok(self.root().join(decoded(relative.trim_matches('/')))),
            None => Location::parse(
                with_scheme(&decoded(url.as_str()), LOCAL_SCHEME, "file:").as_ref(),
                self.context(),
            ),
        }
    }

    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        // The address that the kernel knows the table by means nothing to a user.
        let cause = cause.to_string().replace(self.url().as_str(), "");
        let message = format!("cannot read the log of the Delta table in {}: {cause}", self.root());
        Error::new(Class::FAILED_READ_FILE, message).with_subclass("DELTA_LOG")
    }

    /// An error of the kernel's as one of skiff's. One that began as skiff's comes out again.
    pub fn error(&self, error: KernelError) -> Error {
        match error {
            KernelError::Backtraced { source, .. } => self.error(*source),
            KernelError::GenericError { source } => match source.downcast::<Error>() {
                Ok(own) => *own,
                Err(other) => self.damaged(other),
            },
            KernelError::Unsupported(cause) => Error::new(
                Class::UNSUPPORTED_FEATURE,
                format!("the Delta table in {} needs what skiff lacks: {cause}", self.root()),
            ),
            KernelError::MaxCatalogVersion(_) => Error::unsupported(format!(
                "the table feature catalogManaged, which the Delta table in {} has,",
                self.root()
            )),
            other => self.damaged(other),
        }
    }

    fn read(&self, url: &Url) -> KernelResult<Bytes> {
        let bytes = self.locate(url).and_then(|location| location.read()).map_err(passing)?;
        bytes.ok_or_else(|| KernelError::FileNotFound(url.to_string()))
    }

    fn read_once(&self, url: &Url) -> KernelResult<Bytes> {
        if let Some(bytes) = lock(&self.0.contents).get(url) {
            return Ok(bytes.clone());
        }
        let bytes = self.read(url)?;
        if bytes.is_empty() {
            let file = self.locate(url).map_err(passing)?;
            self.context()
                .warn(format!("{file} has no bytes, so what it did to the Delta table may be lost"));
        }
        lock(&self.0.contents).insert(url.clone(), bytes.clone());
        Ok(bytes)
    }

    fn decode_commits(&self, files: &[FileMeta], schema: &SchemaRef) -> KernelResult<Vec<ArrowEngineData>> {
        let reordering = arrow_utils::build_json_reorder_indices(schema)?;
        let reader = ReaderBuilder::new(Arc::new(arrow_utils::json_arrow_schema(schema)?));
        let mut decoder = reader.with_coerce_primitive(true).build_decoder()?;
        let keys: Vec<String> = schema.fields().map(|field| format!("\"{}\"", field.name())).collect();
        // Few commits change the schema, and the others need not be decoded to tell. Those that are searched
        // for files always are, so that damage is noticed.
        let may_hold_action = |bytes: &[u8]| {
            schema.contains("add")
                || keys.iter().any(|key| memchr::memmem::find(bytes, key.as_bytes()).is_some())
        };
        let mut batches = Vec::new();
        for file in files {
            let bytes = self.read_once(&file.location)?;
            let mut rest = if may_hold_action(&bytes) { &bytes[..] } else { &[] };
            let damaged = |error| passing(self.damaged(format!("{}: {error}", file.location)));
            while !rest.is_empty() {
                rest = &rest[decoder.decode(rest).map_err(damaged)?..];
                let Some(batch) = decoder.flush().map_err(damaged)? else { break };
                batches.push(arrow_utils::fixup_json_read(batch, &reordering, file.location.as_str())?);
            }
        }
        Ok(batches)
    }

    fn decode_checkpoint(&self, file: &FileMeta, schema: &SchemaRef) -> KernelResult<Vec<ArrowEngineData>> {
        let bytes = self.read_once(&file.location)?;
        let metadata = ArrowReaderMetadata::load(&bytes, reader_options())?;
        let (ordering, mask) = arrow_utils::parquet_read_plan(schema, &metadata)?;
        let mut reader = ParquetRecordBatchReaderBuilder::new_with_metadata(bytes, metadata);
        if let Some(mask) = mask {
            reader = reader.with_projection(mask);
        }
        let name = Some(file.location.as_str());
        let batches = reader.with_batch_size(BATCH_ROWS).build()?;
        batches
            .map(|batch| arrow_utils::fixup_parquet_read(batch?, &ordering, None, name, Some(schema)))
            .collect()
    }

    /// Runs the Parquet crate on a checkpoint, which it may panic on if that is damaged.
    fn guarded<T>(&self, file: &FileMeta, decode: impl FnOnce() -> KernelResult<T>) -> KernelResult<T> {
        let damaged =
            |cause: &dyn std::fmt::Display| passing(self.damaged(format!("{}: {cause}", file.location)));
        match catch_panic(|| Ok(decode())).map_err(|panic| damaged(&panic.message()))? {
            Err(error @ (KernelError::GenericError { .. } | KernelError::FileNotFound(_))) => Err(error),
            decoded => decoded.map_err(|error| damaged(&error)),
        }
    }
}

struct LogFile {
    name: String,
    version: u64,
    stamp: Version,
}

fn list_log(folder: &Location, after: &str) -> Result<Vec<LogFile>> {
    without_gaps(|| Ok(folder.list_after(after)?.into_iter().filter_map(log_file).collect()))
}

/// A listing may miss a commit that is made while it runs, and yet have the next. A second one has both.
fn without_gaps(mut list: impl FnMut() -> Result<Vec<LogFile>>) -> Result<Vec<LogFile>> {
    let files = list()?;
    match files.last() {
        Some(last) if files.windows(2).any(|pair| pair[1].version.saturating_sub(pair[0].version) > 1) => {
            Ok(list()?.into_iter().filter(|file| file.version <= last.version).collect())
        }
        _ => Ok(files),
    }
}

fn log_file(entry: Entry) -> Option<LogFile> {
    let EntryKind::File(stamp) = entry.kind else { return None };
    let name = entry.name.to_str()?;
    let version = name.split_once('.')?.0.parse().ok()?;
    // delta-rs drafts a commit as `….json#1`, which in a URL would pass for the commit itself.
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte));
    is_plain.then(|| LogFile { name: name.to_owned(), version, stamp })
}

fn with_scheme(uri: &str, old: &str, new: &str) -> String {
    uri.strip_prefix(old).map_or_else(|| uri.to_owned(), |rest| format!("{new}{rest}"))
}

/// Carries an error of skiff's through the kernel.
pub fn passing(error: Error) -> KernelError {
    KernelError::GenericError { source: Box::new(error) }
}

/// What lies beneath an error that the kernel has worded for Spark's users.
pub fn cause_of(error: delta_kernel::Error) -> KernelError {
    match error {
        delta_kernel::Error::Kernel(cause) => cause,
        delta_kernel::Error::Delta(worded)
            if worded.condition() == DeltaErrorCondition::DeltaParsingUnsupportedDataType =>
        {
            KernelError::Unsupported(worded.to_string())
        }
        delta_kernel::Error::Delta(worded) => {
            worded.try_into_kernel_error().unwrap_or_else(KernelError::generic)
        }
        other => KernelError::generic(other),
    }
}

pub fn record_batch(data: Box<dyn EngineData>) -> KernelResult<RecordBatch> {
    Ok(ArrowEngineData::try_from_engine_data(data)?.record_batch().clone())
}

fn file_meta(url: Url, version: Version) -> FileMeta {
    FileMeta::new(url, version.modified.map_or(0, millis_of), version.size)
}

fn flattened(batches: KernelResult<Vec<ArrowEngineData>>) -> Vec<KernelResult<Box<dyn EngineData>>> {
    match batches {
        Ok(batches) => batches.into_iter().map(|batch| Ok(Box::new(batch) as Box<dyn EngineData>)).collect(),
        Err(error) => vec![Err(error)],
    }
}

impl Engine for LogEngine {
    fn evaluation_handler(&self) -> Arc<dyn EvaluationHandler> {
        Arc::new(ArrowEvaluationHandler)
    }

    fn storage_handler(&self) -> Arc<dyn StorageHandler> {
        Arc::new(self.clone())
    }

    fn json_handler(&self) -> Arc<dyn JsonHandler> {
        Arc::new(self.clone())
    }

    fn parquet_handler(&self) -> Arc<dyn ParquetHandler> {
        Arc::new(self.clone())
    }
}

impl StorageHandler for LogEngine {
    /// Gives only the files that are named after a version. No other has to be found by listing.
    fn list_from(
        &self,
        path: &Url,
        end: Option<&Url>,
    ) -> KernelResult<Box<dyn KernelResultIterator<FileMeta>>> {
        let folder = path.join("./")?;
        let after = path.as_str().strip_prefix(folder.as_str()).unwrap_or_default();
        let mut files = self.locate(&folder).and_then(|folder| list_log(&folder, after)).map_err(passing)?;
        if let Some(end) = end {
            let decoded = |url: &Url| percent_decode_str(url.path()).collect::<Vec<u8>>();
            let (folder, end) = (decoded(&folder), decoded(end));
            files.retain(|file| [&folder, file.name.as_bytes()].concat() < end);
        }
        Ok(Box::new(files.into_iter().map(move |file| {
            folder.join(&file.name).map(|url| file_meta(url, file.stamp)).map_err(KernelError::from)
        })))
    }

    fn read_files(&self, files: Vec<FileSlice>) -> KernelResult<Box<dyn KernelResultIterator<Bytes>>> {
        let engine = self.clone();
        Ok(Box::new(files.into_iter().map(move |(url, range)| {
            let bytes = engine.read(&url)?;
            match range {
                None => Ok(bytes),
                Some(range) if range.start <= range.end && range.end <= bytes.len() as u64 => {
                    Ok(bytes.slice(range.start as usize..range.end as usize))
                }
                Some(_) => Err(passing(engine.damaged(format!("{url} ends too soon")))),
            }
        })))
    }

    fn copy_atomic(&self, from: &Url, to: &Url) -> KernelResult<()> {
        self.put(to, self.read(from)?, false)
    }

    fn put(&self, path: &Url, data: Bytes, overwrite: bool) -> KernelResult<()> {
        let file = self.locate(path).map_err(passing)?;
        if overwrite {
            return file.put(data).map_err(passing);
        }
        match file.put_if_absent(data).map_err(passing)? {
            Put::Created => Ok(()),
            Put::AlreadyExists => Err(KernelError::FileAlreadyExists(path.to_string())),
        }
    }

    fn head(&self, path: &Url) -> KernelResult<FileMeta> {
        match self.locate(path).and_then(|file| file.stat()).map_err(passing)? {
            Some(EntryKind::File(version)) => Ok(file_meta(path.clone(), version)),
            _ => Err(KernelError::FileNotFound(path.to_string())),
        }
    }

    fn delete(&self, path: &Url) -> KernelResult<()> {
        self.locate(path).and_then(|file| file.delete()).map_err(passing)
    }
}

impl JsonHandler for LogEngine {
    fn parse_json(
        &self,
        strings: Box<dyn EngineData>,
        schema: SchemaRef,
    ) -> KernelResult<Box<dyn EngineData>> {
        arrow_utils::parse_json(strings, schema)
    }

    fn read_json_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        _: Option<PredicateRef>,
    ) -> KernelResult<FileDataReadResultIterator> {
        let engine = self.clone();
        let runs: Vec<Vec<FileMeta>> = files.chunks(COMMITS_AHEAD).map(<[_]>::to_vec).collect();
        Ok(Box::new(runs.into_iter().flat_map(move |run| {
            let tasks = run.chunks(COMMITS_PER_DECODER).collect();
            let decoded = engine.context().parallel_each(tasks, |files: &[FileMeta]| {
                engine.decode_commits(files, &schema).map_err(|error| engine.error(error))
            });
            flattened(decoded.map(|parts| parts.into_iter().flatten().collect()).map_err(passing))
        })))
    }

    fn write_json_file(
        &self,
        path: &Url,
        data: Box<dyn KernelResultIterator<FilteredEngineData> + '_>,
        overwrite: bool,
    ) -> KernelResult<FileSize> {
        let bytes = arrow_utils::to_json_bytes(data)?;
        let size = bytes.len() as FileSize;
        self.put(path, bytes.into(), overwrite).map(|()| size)
    }
}

impl ParquetHandler for LogEngine {
    fn read_parquet_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        _: Option<PredicateRef>,
    ) -> KernelResult<FileDataReadResultIterator> {
        let engine = self.clone();
        let files = Vec::from(files);
        Ok(Box::new(files.into_iter().flat_map(move |file| {
            flattened(engine.guarded(&file, || engine.decode_checkpoint(&file, &schema)))
        })))
    }

    fn write_parquet_file(
        &self,
        location: Url,
        data: Box<dyn KernelResultIterator<Box<dyn EngineData>>>,
    ) -> KernelResult<FileSize> {
        let batches = data.map(|data| record_batch(data?)).collect::<KernelResult<Vec<_>>>()?;
        let schema =
            batches.first().ok_or_else(|| KernelError::generic("a checkpoint has no rows"))?.schema();
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let options = writer_options().with_properties(properties);
        let mut writer = ArrowWriter::try_new_with_options(Vec::new(), schema, options)?;
        batches.iter().try_for_each(|batch| writer.write(batch))?;
        let bytes = writer.into_inner()?;
        let size = bytes.len() as FileSize;
        self.put(&location, bytes.into(), false).map(|()| size)
    }

    fn read_parquet_footer(&self, file: &FileMeta) -> KernelResult<ParquetFooter> {
        self.guarded(file, || {
            let metadata = ArrowReaderMetadata::load(&self.read_once(&file.location)?, reader_options())?;
            Ok(ParquetFooter { schema: Arc::new(StructType::try_from_arrow(metadata.schema().as_ref())?) })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The versions that are found if the folder gives these listings in turn. All must be asked for.
    fn found_in(listings: &[&[u64]]) -> Result<Vec<u64>> {
        let file =
            |&version: &u64| LogFile { name: String::new(), version, stamp: Version::unlisted(1, None) };
        let mut listings = listings.iter();
        let files =
            without_gaps(|| Ok(listings.next().expect("no more listings").iter().map(file).collect()))?;
        assert_eq!(listings.len(), 0);
        Ok(files.iter().map(|file| file.version).collect())
    }

    #[test]
    fn a_listing_with_a_gap_is_made_once_more() -> Result<()> {
        assert_eq!(found_in(&[&[9, 10, 10, 11]])?, [9, 10, 10, 11]);
        // The second has a gap of its own, among the commits that were made since the first.
        assert_eq!(found_in(&[&[0, 1, 3], &[0, 1, 2, 3, 5]])?, [0, 1, 2, 3]);
        assert_eq!(found_in(&[&[0, 2], &[0, 2]])?, [0, 2]);
        Ok(())
    }
}
