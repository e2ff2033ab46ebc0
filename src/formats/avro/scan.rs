//! Reads Avro files. A morsel is a range of bytes, and has the blocks that follow the sync markers in it.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::{ArrayRef, AsArray};

use super::builder::Builder;
use super::container::{BLOCK_HEADER_BYTES, Header, SYNC_BYTES};
use super::decode::{Decoder, Step};
use super::input::Input;
use super::{AvroReader, Schema};
use crate::error::Result;
use crate::formats::parquet::Rebase;
use crate::formats::{FileMorsels, FileScan};
use crate::storage::{DataFile, OpenFile, Prefetcher, Want};
use crate::table::Emit;
use crate::types::{Type, cast};
use crate::vector::{BATCH_ROWS, Vector};

const MORSEL_BYTES: u64 = 4 << 20;
/// How much more is read when a block runs past what is in memory.
const READ_AHEAD: u64 = 256 << 10;
const LIKELY_HEADER_BYTES: u64 = 64 << 10;

pub struct AvroScan {
    reader: Arc<AvroReader>,
    scan: FileScan,
    /// The columns that are decoded, in order, and a struct of them.
    needed: Vec<usize>,
    row: Type,
    morsels: Vec<Morsel>,
    prefetcher: Prefetcher,
}

struct Morsel {
    file: usize,
    plan: Arc<FilePlan>,
    bytes: Range<u64>,
}

struct FilePlan {
    header: Header,
    decoder: Decoder,
    /// Those of the needed columns that the file lacks.
    absent: Vec<usize>,
    rebase: Option<Rebase>,
}

impl FilePlan {
    fn new(file: &Arc<DataFile>, reader: &AvroReader, needed: &[usize]) -> Result<Self> {
        let header = Header::read(file)?;
        let Schema::Record(fields) = &header.schema else {
            return Err(file.damaged("its rows are not records"));
        };
        let members = needed.iter().map(|&column| (column, &reader.fields[column]));
        let steps = reader.matching.steps(fields, reader.expected.as_ref(), members);
        let steps = steps.map_err(|error| file.mistyped(error.message()))?;
        let absent = |step: &Step| {
            if let Step::Supply(member, Decoder::Null, _) = step { Some(needed[*member]) } else { None }
        };
        Ok(Self {
            absent: steps.iter().filter_map(absent).collect(),
            decoder: Decoder::Record(steps),
            rebase: reader.calendars.rebase_by_notes(&|key| header.notes.get(key).map(String::as_str), false),
            header,
        })
    }
}

impl AvroScan {
    pub fn new(reader: Arc<AvroReader>, scan: FileScan) -> Result<Self> {
        let needed: Vec<usize> = scan.request.used_columns().into_iter().collect();
        let plans = scan.plan_files(
            |file| Want::range(file, 0..LIKELY_HEADER_BYTES),
            |file| FilePlan::new(file, &reader, &needed),
        )?;
        let mut morsels = Vec::new();
        for (file, plan) in plans {
            let size = scan.files[file].size();
            let starts = (plan.header.length - SYNC_BYTES as u64..size).step_by(MORSEL_BYTES as usize);
            morsels.extend(starts.map(|start| Morsel {
                file,
                plan: plan.clone(),
                bytes: start..size.min(start + MORSEL_BYTES),
            }));
        }
        let row = Type::Struct(needed.iter().map(|&column| reader.fields[column].clone()).collect())
            .without_lengths();
        let prefetcher = Prefetcher::new(morsels.len(), &scan.files);
        Ok(Self { reader, scan, needed, row, morsels, prefetcher })
    }

    fn want(&self, morsel: usize) -> Want<'_> {
        let Morsel { file, bytes, .. } = &self.morsels[morsel];
        Want::range(&self.scan.files[*file], bytes.start..bytes.end + SYNC_BYTES as u64 + READ_AHEAD)
    }

    /// Emits the rows of `builder`, and empties it.
    fn flush(&self, builder: &mut Builder, plan: &FilePlan, emit: &mut Emit<'_>) -> Result<ControlFlow<()>> {
        self.scan.request.context.check_cancelled()?;
        let rows = builder.len();
        let mut decoded = std::mem::replace(builder, Builder::new(&self.row)).finish(&self.row)?;
        if let Some(rebase) = &plan.rebase {
            decoded = rebased(&decoded, &self.row, rebase)?;
        }
        let batch = self.scan.request.select(rows, &mut |column, kept| {
            let vector = match plan.absent.contains(&column) {
                true => self.reader.defaults.constant(column, &self.reader.fields[column], rows),
                false => Vector::Flat(
                    decoded.as_struct().column(self.needed.partition_point(|&other| other < column)).clone(),
                ),
            };
            kept.map_or_else(|| Ok(vector.clone()), |kept| vector.take(kept))
        })?;
        batch.map_or(Ok(ControlFlow::Continue(())), emit)
    }
}

fn rebased(array: &ArrayRef, ty: &Type, rebase: &Rebase) -> Result<ArrayRef> {
    match ty {
        Type::Date | Type::Timestamp => rebase.apply(array.clone()),
        _ if ty.is_nested() => {
            cast::map_parts(array, ty, &mut |index, part| rebased(part, ty.parts()[index], rebase))
        }
        _ => Ok(array.clone()),
    }
}

impl FileMorsels for AvroScan {
    fn count(&self) -> usize {
        self.morsels.len()
    }

    fn file(&self, morsel: usize) -> usize {
        self.morsels[morsel].file
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let _fetched = self.prefetcher.begin(morsel, |morsel| self.want(morsel));
        let Morsel { file, plan, bytes } = &self.morsels[morsel];
        let file = &self.scan.files[*file];
        self.scan.request.metrics.bytes_read.fetch_add(bytes.end - bytes.start, Relaxed);
        let mut window = Window { file: file.open()?, start: 0, bytes: Vec::new() };
        let own = window.get(bytes.start..bytes.end + SYNC_BYTES as u64 - 1)?;
        let Some(first) = memchr::memmem::find(own, &plan.header.sync) else { return Ok(()) };
        let mut position = bytes.start + (first + SYNC_BYTES) as u64;
        let (mut builder, mut records) = (Builder::new(&self.row), Vec::new());
        while position < file.size() && position - (SYNC_BYTES as u64) < bytes.end {
            let damaged = |cause: &str| file.damaged(format!("in the block at byte {position}, {cause}"));
            let head = window.get(position..position + BLOCK_HEADER_BYTES)?;
            let mut input = Input(head);
            let (rows, size) = (input.length().map_err(damaged)?, input.length().map_err(damaged)?);
            let start = position + (head.len() - input.0.len()) as u64;
            let end = start.saturating_add((size + SYNC_BYTES) as u64);
            if end > file.size() {
                return Err(damaged("the file ends too soon"));
            }
            let block = window
                .get(start..end)?
                .strip_suffix(&plan.header.sync)
                .ok_or_else(|| damaged("the sync marker is wrong"))?;
            plan.header.codec.decompress(block, &mut records).map_err(|error| damaged(&error.to_string()))?;
            let mut input = Input(&records);
            input.check_count(rows as u64).map_err(damaged)?;
            for _ in 0..rows {
                plan.decoder.decode(&mut input, &mut builder).map_err(damaged)?;
                if builder.len() == BATCH_ROWS && self.flush(&mut builder, plan, emit)?.is_break() {
                    return Ok(());
                }
            }
            if !input.0.is_empty() {
                return Err(damaged("bytes are left after the last record"));
            }
            position = end;
        }
        if builder.len() > 0 { self.flush(&mut builder, plan, emit).map(drop) } else { Ok(()) }
    }
}

/// An open file, with one range of it in memory.
struct Window {
    file: OpenFile,
    start: u64,
    bytes: Vec<u8>,
}

impl Window {
    /// As much of `range` as the file has. Each starts at or after the one before.
    fn get(&mut self, range: Range<u64>) -> Result<&[u8]> {
        let end = range.end.min(self.file.size());
        if end > self.start + self.bytes.len() as u64 {
            self.bytes = self.file.read_range(range.start..self.file.size().min(end + READ_AHEAD))?;
            self.start = range.start;
        }
        Ok(&self.bytes[(range.start - self.start) as usize..(end - self.start) as usize])
    }
}
