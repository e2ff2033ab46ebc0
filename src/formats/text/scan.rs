//! Scans text files of any format: converts what a query needs, and deals with bad records.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::ArrayRef;

use super::chunk::Chunk;
use super::faults::{Cause, Fault, FaultKind, Faults};
use super::options::ReadOptions;
use super::records::{Columns, Converted, Mode, Records, corrupt_column};
use super::spark_encoding::encoding_name;
use super::split::{Framing, Split};
use super::stream::{HEAD, Stream};
use crate::context::{Context, deep};
use crate::error::Result;
use crate::formats::defaults::Defaults;
use crate::formats::format::rows_like_largest;
use crate::formats::{FileMorsels, FileScan, Options, Reader};
use crate::storage::DataFile;
use crate::table::{Emit, ScanRequest};
use crate::types::time::MICROS_PER_DAY;
use crate::types::{Field, Type};
use crate::vector::{BATCH_ROWS, Batch, Vector, arrays};

/// A format with its options settled.
pub trait TextFormat: Send + Sync {
    fn framing(&self) -> &dyn Framing;

    fn reading(&self) -> &ReadOptions;

    fn columns(&self) -> &Columns;

    /// Hands `sink` the records of its chunk, a batch at a time.
    fn read(&self, sink: &mut RecordSink) -> Result<ControlFlow<()>>;

    /// About how many records the start of a file holds.
    fn count_records(&self, head: &[u8]) -> usize;

    /// What Spark has to be told of the layout, for text in this encoding.
    fn spark_options(&self, _encoding: Option<&str>) -> Result<Options> {
        Ok(Options::default())
    }
}

pub struct TextReader {
    pub format: Box<dyn TextFormat>,
    pub defaults: Defaults,
}

impl fmt::Debug for TextReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TextReader").field(self.format.columns()).finish()
    }
}

/// About how much smaller compression makes text.
const COMPRESSION_RATIO: f64 = 4.0;

/// The most values in a batch. Short records of a very wide table would otherwise make a huge one.
const BATCH_VALUES: usize = 1 << 21;

impl Reader for TextReader {
    fn fields(&self) -> &[Field] {
        &self.format.columns().fields
    }

    fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64 {
        let rows_per_byte = |file: &Arc<DataFile>| -> Result<f64> {
            let mut stream = Stream::open(file, self.format.reading().input.charset)?;
            stream.read(HEAD)?;
            let stored = match stream {
                Stream { has_ended: true, .. } => file.size() as f64,
                Stream { is_compressed: true, .. } => HEAD as f64 / COMPRESSION_RATIO,
                _ => HEAD as f64,
            };
            Ok(self.format.count_records(&stream.pending).max(1) as f64 / stored.max(1.0))
        };
        rows_like_largest(files, rows_per_byte)
    }

    fn spark_options(&self, files: &[Arc<DataFile>], context: &Context) -> Result<Options> {
        let encoding = encoding_name(files, context)?;
        let mut options = self.format.spark_options(encoding)?;
        if let Some(encoding) = encoding {
            options.set("encoding", encoding);
        }
        // A value that Spark cannot read then fails, rather than become NULL.
        options.set("mode", "FAILFAST");
        Ok(options)
    }

    fn scan(self: Arc<Self>, FileScan { files, request, .. }: FileScan) -> Result<Box<dyn FileMorsels>> {
        let split = Split::new(files, self.format.reading().input, self.format.framing(), &request.context);
        let mut needed = request.used_columns();
        // Only the columns that are read can make a record malformed, so by itself this one would find few.
        let columns = self.format.columns();
        if needed.len() == 1 && needed.first() == columns.corrupt.as_ref() {
            needed.extend(columns.data());
        }
        let width: usize = needed.iter().map(|&column| count_leaves(&self.fields()[column].ty)).sum();
        let batch_rows = (BATCH_VALUES / width.max(1)).clamp(1, BATCH_ROWS);
        Ok(Box::new(TextScan { reader: self, split, request, needed, batch_rows, faults: Faults::default() }))
    }
}

fn count_leaves(ty: &Type) -> usize {
    deep(|| ty.parts().into_iter().map(count_leaves).sum::<usize>().max(1))
}

struct TextScan {
    reader: Arc<TextReader>,
    split: Split,
    request: ScanRequest,
    /// The columns that are emitted or filtered on.
    needed: BTreeSet<usize>,
    batch_rows: usize,
    faults: Faults,
}

impl FileMorsels for TextScan {
    fn count(&self) -> usize {
        self.split.count()
    }

    fn file(&self, morsel: usize) -> usize {
        self.split.file(morsel)
    }

    fn prefetch(&self, bytes: usize) {
        self.split.prefetch(bytes);
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        self.request.metrics.bytes_read.fetch_add(self.split.bytes(morsel), Relaxed);
        self.split.read(morsel, self.reader.format.framing(), &self.request.context, &mut |chunk| {
            let mut sink = RecordSink { scan: self, morsel, chunk, emit: &mut *emit };
            if let Some(fault) = &chunk.garbled {
                sink.report(fault.clone(), fault.kind == FaultKind::UnknownEncoding)?;
            }
            self.reader.format.read(&mut sink)
        })
    }

    fn finish(&self) {
        self.faults.warn(&self.request.context);
    }
}

/// Takes the records of one chunk.
pub struct RecordSink<'a> {
    scan: &'a TextScan,
    morsel: usize,
    pub chunk: &'a Chunk<'a>,
    emit: &'a mut Emit<'a>,
}

impl<'a> RecordSink<'a> {
    /// The columns that may be asked of the records.
    pub fn needed(&self) -> &'a BTreeSet<usize> {
        &self.scan.needed
    }

    /// About how many records to push at a time.
    pub fn batch_rows(&self) -> usize {
        self.scan.batch_rows
    }

    /// Fails the scan, or else keeps the fault for a warning.
    pub fn report(&self, fault: Fault, is_fatal: bool) -> Result<()> {
        let cause = self.scan.reader.format.reading().advise(fault.cause);
        if is_fatal {
            return Err(cause.to_error(self.chunk));
        }
        self.scan.faults.add(self.morsel, self.chunk, Fault { cause, ..fault });
        Ok(())
    }

    pub fn push(&mut self, records: &dyn Records) -> Result<ControlFlow<()>> {
        self.scan.request.context.check_cancelled()?;
        if records.count() == 0 {
            return Ok(ControlFlow::Continue(()));
        }
        let format = &self.scan.reader.format;
        let shows_corrupt = format.columns().corrupt.is_some_and(|column| self.needed().contains(&column));
        let batch = if shows_corrupt || format.reading().mode == Mode::DropMalformed {
            self.convert_then_filter(records)?
        } else {
            self.filter_then_convert(records)?
        };
        // One JSON document may hold any number of rows.
        for piece in batch.iter().flat_map(Batch::pieces) {
            if (self.emit)(piece)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn convert(&self, records: &dyn Records, column: usize, rows: Option<&[u32]>) -> Result<Converted> {
        let Converted { array, bad } = records.column(column, rows)?;
        self.report_far_future(records, column, rows, &array)?;
        let is_lacking =
            |position: usize| records.lacks(rows.map_or(position, |rows| rows[position] as usize), column);
        Ok(Converted { array: self.scan.reader.defaults.fill(column, array, is_lacking)?, bad })
    }

    /// Like Spark, a date column reads a spreadsheet's day number, such as 45322, as a year.
    fn report_far_future(
        &self,
        records: &dyn Records,
        column: usize,
        rows: Option<&[u32]>,
        values: &ArrayRef,
    ) -> Result<()> {
        const FIRST_DAY: i32 = 2_932_897;
        const FIRST_INSTANT: i64 = (FIRST_DAY as i64 + 1) * MICROS_PER_DAY;
        let field = &self.scan.reader.fields()[column];
        let are_late = match field.ty {
            Type::Date => arrays::pack_bits(arrays::native(values), |day: i32| day >= FIRST_DAY),
            Type::Timestamp | Type::TimestampNtz => {
                arrays::pack_bits(arrays::native(values), |micros: i64| micros >= FIRST_INSTANT)
            }
            _ => return Ok(()),
        };
        let Some(first) = are_late.set_indices().next() else { return Ok(()) };
        let row = rows.map_or(first, |rows| rows[first] as usize);
        let message = format!("column `{}` may hold a count of days or milliseconds", field.name);
        let cause =
            Cause::new(records.source(row).start, message).with_hint("read it as a number and convert that");
        self.report(
            Fault { kind: FaultKind::FarFuture(column), count: are_late.count_set_bits(), cause },
            false,
        )
    }

    /// The usual way: a column is converted only for the rows that the filters so far have kept.
    fn filter_then_convert(&self, records: &dyn Records) -> Result<Option<Batch>> {
        self.report_rows(records, records.broken(), None)?;
        self.scan.request.select(records.count(), &mut |column, kept| {
            let Converted { array, bad } = self.convert(records, column, kept)?;
            self.report_rows(
                records,
                &kept.map(|kept| arrays::gather(kept, &bad)).unwrap_or(bad),
                Some(column),
            )?;
            Ok(Vector::Flat(array))
        })
    }

    /// For when it matters which rows are malformed, which takes all the needed columns to tell.
    fn convert_then_filter(&self, records: &dyn Records) -> Result<Option<Batch>> {
        let columns = self.scan.reader.format.columns();
        let mode = self.scan.reader.format.reading().mode;
        let mut is_malformed = vec![false; records.count()];
        let mut first: Option<(u32, Option<usize>)> = None;
        let mut mark = |rows: &[u32], column: Option<usize>| {
            rows.iter().for_each(|&row| is_malformed[row as usize] = true);
            first = first.into_iter().chain(rows.first().map(|&row| (row, column))).min();
        };
        mark(records.broken(), None);
        let mut converted = BTreeMap::new();
        for column in columns.data().filter(|column| self.needed().contains(column)) {
            let Converted { array, bad } = self.convert(records, column, None)?;
            mark(&bad, Some(column));
            converted.insert(column, array);
        }
        if first.is_some() {
            spread_over_records(records, &mut is_malformed);
        }
        converted.extend(columns.corrupt.map(|column| (column, corrupt_column(records, &is_malformed))));

        let is_kept = |row: &u32| mode == Mode::Permissive || !is_malformed[*row as usize];
        let rows: Vec<u32> = (0..records.count() as u32).filter(is_kept).collect();
        if let Some((row, column)) = first.filter(|_| mode != Mode::Permissive) {
            let cause = records.explain(row as usize, column);
            let fault = Fault { kind: FaultKind::Dropped, count: records.count() - rows.len(), cause };
            self.report(fault, mode == Mode::FailFast)?;
        }
        if rows.is_empty() {
            return Ok(None);
        }
        self.scan.request.select(rows.len(), &mut |column, kept| {
            let kept = kept.map(|kept| arrays::gather(&rows, kept));
            arrays::take(&converted[&column], kept.as_ref().unwrap_or(&rows)).map(Vector::Flat)
        })
    }

    /// Reports rows that are broken, or that have a bad value in `column`.
    fn report_rows(&self, records: &dyn Records, rows: &[u32], column: Option<usize>) -> Result<()> {
        let Some(&first) = rows.first() else { return Ok(()) };
        let kind = column.map_or(FaultKind::Malformed, FaultKind::Value);
        let fault = Fault { kind, count: rows.len(), cause: records.explain(first as usize, column) };
        self.report(fault, self.scan.reader.format.reading().mode == Mode::FailFast)
    }
}

/// The elements of a JSON array are rows of one record, which is malformed if any of them is.
fn spread_over_records(records: &dyn Records, is_malformed: &mut [bool]) {
    let rows: Vec<usize> = (0..records.count()).collect();
    for record in rows.chunk_by(|&row, &next| records.source(row) == records.source(next)) {
        let marks = &mut is_malformed[record[0]..][..record.len()];
        marks.fill(marks.contains(&true));
    }
}
