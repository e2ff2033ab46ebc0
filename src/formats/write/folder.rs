//! Deals rows out to the files of a table: by part, partition folder and bucket, under Spark's names.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::array::{ArrayRef, Int32Array};

use super::encoding::OutputFile;
use super::{Destination, Encoding, NotNull, Partitioner};
use crate::context::Context;
use crate::error::Result;
use crate::hash::HashMap;
use crate::spill::{Spiller, Stored};
use crate::storage::{PART_PREFIX, SUCCESS_MARKER, cannot_write};
use crate::types::{Field, Semantics};
use crate::vector::order::RowEncoder;
use crate::vector::spark_hash::murmur3;
use crate::vector::{BATCH_ROWS, Batch, Value};

/// How much a part gathers before it sorts rows out to its files.
const GATHER_BYTES: usize = 48 << 20;

/// Files would be mostly footer if a part held less than this, however tight memory is.
const MIN_PART_BYTES: usize = 6 << 20;

/// About what an unfinished row group holds for each column, before any values.
const COLUMN_WRITER_BYTES: usize = 96 << 10;

/// With more files than this under way, a part does not let each hold an unfinished row group.
const MAX_UNFLUSHED_FILES: usize = 4;

/// Smaller row groups are slow to read, and what the footer says of each stays in memory to the end.
const LEAST_FLUSHED_ROWS: usize = BATCH_ROWS;

/// The columns of the batches that are written, and how they choose a row's file.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The columns that the files hold, and then the partition columns.
    pub fields: Vec<Field>,
    pub partition_columns: usize,
    /// The positions of the bucket columns, and the number of buckets.
    pub buckets: Option<(Vec<usize>, usize)>,
    pub not_null: Vec<NotNull>,
}

impl Layout {
    pub fn new(fields: Vec<Field>, partition_columns: usize) -> Self {
        Self { fields, partition_columns, buckets: None, not_null: Vec::new() }
    }

    pub fn data_fields(&self) -> &[Field] {
        &self.fields[..self.fields.len() - self.partition_columns]
    }

    pub fn partitioner<'a>(&'a self, semantics: &'a Semantics) -> Partitioner<'a> {
        Partitioner { fields: &self.fields[self.data_fields().len()..], semantics }
    }

    fn is_plain(&self) -> bool {
        self.partition_columns == 0 && self.buckets.is_none()
    }
}

/// One statement's output to one folder, shared by the threads that write its parts.
pub struct FolderWriter {
    root: PathBuf,
    layout: Layout,
    encoding: Encoding,
    /// Makes the files' names differ from those of every other write.
    job: String,
    max_file_rows: usize,
    has_files: AtomicBool,
    semantics: Arc<Semantics>,
    context: Arc<Context>,
}

impl FolderWriter {
    /// Writes the files that `destination` asks for below `root`, in place of its own folder.
    pub fn new(root: PathBuf, destination: &Destination, context: Arc<Context>) -> Result<Arc<Self>> {
        let Destination { layout, format, options, semantics, .. } = destination;
        let encoding = Encoding::new(*format, layout.data_fields(), options, semantics)?;
        let limit = options.number::<i64>("maxRecordsPerFile")?.filter(|&rows| rows > 0);
        let max_file_rows = limit.map_or(usize::MAX, |rows| rows as usize);
        Ok(Arc::new(Self {
            root,
            layout: layout.clone(),
            encoding,
            job: job_id(),
            max_file_rows,
            has_files: false.into(),
            semantics: semantics.clone(),
            context,
        }))
    }

    pub fn part(self: &Arc<Self>, number: usize) -> PartFiles {
        PartFiles {
            writer: self.clone(),
            number,
            outputs: Vec::new(),
            routes: Routes::default(),
            gathered: Gathered::default(),
            budget: (self.context.memory.allowance().bytes() / self.context.threads).max(MIN_PART_BYTES),
            unflushed_bytes: 0,
            spiller: Spiller::new(&self.context, Arc::default()),
        }
    }

    /// Marks the folder as a whole table. One with no rows gets an empty file, to keep its columns.
    pub fn seal(&self) -> Result<()> {
        if !self.has_files.load(Relaxed) && self.layout.is_plain() {
            self.create(0, &Shard::default(), 0)?.finish()?;
        }
        let marker = self.root.join(SUCCESS_MARKER);
        fs::write(&marker, "").map_err(cannot_write(&marker))
    }

    fn create(&self, part: usize, shard: &Shard, sequence: usize) -> Result<OutputFile> {
        let folder = self.root.join(&shard.folder);
        fs::create_dir_all(&folder).map_err(cannot_write(shard.folder.as_ref()))?;
        let bucket = shard.bucket.map_or(String::new(), |bucket| format!("_{bucket:05}"));
        let separator = if self.layout.is_plain() { '-' } else { '.' };
        let (job, extension) = (&self.job, self.encoding.extension());
        self.has_files.store(true, Relaxed);
        self.encoding.create(
            folder.join(format!("{PART_PREFIX}{part:05}-{job}{bucket}{separator}c{sequence:03}.{extension}")),
        )
    }

    /// The values that decide each row's file: the partition columns, and then the bucket.
    fn keys(&self, batch: &Batch) -> Result<Vec<ArrayRef>> {
        let partitions = batch.columns[self.layout.data_fields().len()..].iter();
        let mut keys = partitions.map(|column| column.to_array()).collect::<Result<Vec<_>>>()?;
        if let Some((columns, count)) = &self.layout.buckets {
            let types: Vec<_> =
                columns.iter().map(|&column| self.layout.fields[column].ty.without_lengths()).collect();
            let hashes = murmur3(&batch.project(columns).to_arrays()?, &types, batch.rows);
            keys.push(Arc::new(Int32Array::from_iter_values(
                hashes.iter().map(|hash| hash.rem_euclid(*count as i32)),
            )));
        }
        Ok(keys)
    }

    fn shard(&self, keys: &[ArrayRef], row: usize) -> Result<Shard> {
        let partitioner = self.layout.partitioner(&self.semantics);
        let (partitions, bucket) = keys.split_at(self.layout.partition_columns);
        let values =
            partitions.iter().enumerate().map(|(column, key)| partitioner.value(column, &key.slice(row, 1)));
        let folder = partitioner.folder(&values.collect::<Result<Vec<_>>>()?);
        Ok(Shard { folder, bucket: bucket.first().and_then(|bucket| Value::read(bucket, row).as_i64()) })
    }
}

/// Shaped like Spark's random id, but starting with the time, so that files sort in the order written.
fn job_id() -> String {
    let micros = std::time::UNIX_EPOCH.elapsed().map_or(0, |age| age.as_micros());
    // Processes that are started together may seed their generators alike.
    let random = fastrand::u64(..) ^ u64::from(std::process::id());
    let digits = format!("{:032x}", micros << 72 | u128::from(random));
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|range| &digits[range]).join("-")
}

/// A partition folder, and a bucket in it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
struct Shard {
    folder: String,
    bucket: Option<i64>,
}

/// The files of one part of the result. Each keeps the order in which its rows arrive.
pub struct PartFiles {
    writer: Arc<FolderWriter>,
    number: usize,
    outputs: Vec<Output>,
    routes: Routes,
    gathered: Gathered,
    /// What it may gather, and as much again for what its files have yet to write.
    budget: usize,
    unflushed_bytes: usize,
    spiller: Spiller,
}

/// Positions among a part's outputs. Several keys may share a shard, as NULL and `''` do.
#[derive(Default)]
struct Routes {
    by_key: HashMap<Box<[u8]>, usize>,
    by_shard: HashMap<Shard, usize>,
}

/// Rows that wait to be sorted out, so that each file gets many at a time.
#[derive(Default)]
struct Gathered {
    batches: Vec<Batch>,
    rows: u32,
    bytes: usize,
}

/// The series of files for one shard.
#[derive(Default)]
struct Output {
    shard: Shard,
    /// Its rows among those gathered.
    waiting: Vec<u32>,
    /// Earlier rows, which wait on disk until there are enough for a row group.
    postponed: Vec<Stored>,
    file: Option<OutputFile>,
    file_rows: usize,
    files_started: usize,
}

impl PartFiles {
    pub fn write(&mut self, batch: Batch) -> Result<()> {
        let FolderWriter { layout, context, .. } = &*self.writer;
        layout.not_null.iter().try_for_each(|rule| rule.check(&batch, &layout.fields, context))?;
        if self.writer.layout.is_plain() {
            self.outputs.resize_with(1, Output::default);
            let is_full = self.is_full_after(batch.bytes());
            self.outputs[0].write(&self.writer, self.number, batch)?;
            return if is_full { self.outputs[0].flush() } else { Ok(()) };
        }
        self.route(&batch)?;
        let data = Batch::new(batch.columns[..self.writer.layout.data_fields().len()].to_vec(), batch.rows)
            .compact()?;
        self.gathered.rows += data.rows as u32;
        self.gathered.bytes += data.bytes() + size_of::<u32>() * data.rows;
        self.gathered.batches.push(data);
        if self.gathered.bytes < GATHER_BYTES.min(self.budget / 2) {
            return Ok(());
        }
        let writers_bytes = self.outputs.len() * self.writer.layout.fields.len() * COLUMN_WRITER_BYTES;
        let are_many = self.outputs.len() > MAX_UNFLUSHED_FILES || writers_bytes > self.budget;
        let must_flush = self.is_full_after(self.gathered.bytes) || are_many;
        self.sort_out(if must_flush { Afterwards::Flush } else { Afterwards::KeepOpen })
    }

    /// Counts `bytes` as written, and tells whether the files then have to be flushed.
    fn is_full_after(&mut self, bytes: usize) -> bool {
        self.unflushed_bytes += bytes;
        let is_full = self.unflushed_bytes > self.budget;
        if is_full {
            self.unflushed_bytes = 0;
        }
        is_full
    }

    pub fn finish(mut self) -> Result<()> {
        self.sort_out(Afterwards::Close)
    }

    fn route(&mut self, batch: &Batch) -> Result<()> {
        let keys = self.writer.keys(batch)?;
        let encoded = RowEncoder::ascending(&keys)?.encode(&keys)?;
        for (row, key) in encoded.iter().enumerate() {
            let output = match self.routes.by_key.get(key.data()) {
                Some(&output) => output,
                None => {
                    let shard = self.writer.shard(&keys, row)?;
                    let output = *self.routes.by_shard.entry(shard.clone()).or_insert_with(|| {
                        self.outputs.push(Output { shard, ..Output::default() });
                        self.outputs.len() - 1
                    });
                    self.routes.by_key.insert(key.data().into(), output);
                    output
                }
            };
            self.outputs[output].waiting.push(self.gathered.rows + row as u32);
        }
        Ok(())
    }

    /// Hands each output its share of the gathered rows.
    fn sort_out(&mut self, then: Afterwards) -> Result<()> {
        let Gathered { batches, rows, bytes } = std::mem::take(&mut self.gathered);
        let gathered = if batches.is_empty() { Batch::new(Vec::new(), 0) } else { Batch::concat(&batches)? };
        drop(batches);
        let least_rows = LEAST_FLUSHED_ROWS.min(self.budget / 2 / (bytes / rows.max(1) as usize).max(1));
        for output in &mut self.outputs {
            self.writer.context.check_cancelled()?;
            let waiting = std::mem::take(&mut output.waiting);
            let rows = waiting.len() + output.postponed.iter().map(|batch| batch.rows).sum::<usize>();
            if then == Afterwards::Flush && rows < least_rows {
                if !waiting.is_empty() {
                    output.postponed.push(self.spiller.write(&gathered.take(&waiting)?)?);
                }
            } else {
                for batch in std::mem::take(&mut output.postponed) {
                    output.write(&self.writer, self.number, batch.load()?)?;
                }
                for rows in waiting.chunks(BATCH_ROWS) {
                    self.writer.context.check_cancelled()?;
                    output.write(&self.writer, self.number, gathered.take(rows)?)?;
                }
            }
            match then {
                Afterwards::KeepOpen => {}
                Afterwards::Flush => output.flush()?,
                Afterwards::Close => output.close()?,
            }
        }
        Ok(())
    }
}

/// What becomes of a file once it has its share of the gathered rows.
#[derive(Clone, Copy, PartialEq)]
enum Afterwards {
    KeepOpen,
    Flush,
    Close,
}

impl Output {
    fn write(&mut self, writer: &FolderWriter, part: usize, mut batch: Batch) -> Result<()> {
        while batch.rows > 0 {
            let file = match &mut self.file {
                Some(file) => file,
                none => {
                    self.files_started += 1;
                    none.insert(writer.create(part, &self.shard, self.files_started - 1)?)
                }
            };
            let rows = batch.rows.min(writer.max_file_rows - self.file_rows);
            file.write(&batch.slice(0, rows))?;
            batch = batch.slice(rows, batch.rows - rows);
            self.file_rows += rows;
            if self.file_rows == writer.max_file_rows {
                self.close()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.file.iter_mut().try_for_each(OutputFile::flush)
    }

    fn close(&mut self) -> Result<()> {
        self.file_rows = 0;
        self.file.take().map_or(Ok(()), OutputFile::finish)
    }
}
