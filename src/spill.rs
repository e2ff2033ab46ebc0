//! Batches that do not fit in memory.
//!
//! They go to temporary files that only the user can read and that have no name, so the system frees
//! them however the process ends. A file lasts as long as any of its batches.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use arrow::array::{Array, RecordBatch, RecordBatchOptions};
use arrow::buffer::{Buffer, MutableBuffer};
use arrow::datatypes::{Field, Schema};
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;

use crate::context::{Context, lock};
use crate::disk::read_exact_at;
use crate::error::{Class, Error, Result};
use crate::vector::{Batch, footprint};

/// A batch in memory or on disk.
#[derive(Debug, Clone)]
pub struct Stored {
    pub rows: usize,
    /// What it takes in memory, once it is there.
    pub bytes: usize,
    place: Place,
}

#[derive(Debug, Clone)]
enum Place {
    Memory(Batch),
    Disk(Arc<SpillFile>, Range<u64>),
}

#[derive(Debug)]
struct SpillFile {
    handle: File,
    folder: PathBuf,
}

impl Stored {
    pub fn in_memory(batch: Batch) -> Self {
        Self { rows: batch.rows, bytes: batch.bytes(), place: Place::Memory(batch) }
    }

    pub fn is_on_disk(&self) -> bool {
        matches!(self.place, Place::Disk(..))
    }

    pub fn load(&self) -> Result<Batch> {
        let (file, range) = match &self.place {
            Place::Memory(batch) => return Ok(batch.clone()),
            Place::Disk(file, range) => (file, range),
        };
        let mut encoded = MutableBuffer::from_len_zeroed((range.end - range.start) as usize);
        read_exact_at(&file.handle, range.start, &mut encoded)
            .map_err(|cause| failure(&file.folder, cause))?;
        let decoded = StreamDecoder::new().decode(&mut Buffer::from(encoded))?;
        let decoded = decoded.ok_or_else(|| Error::internal("a spilled batch is incomplete"))?;
        Ok(Batch::from_arrays(decoded.columns().to_vec(), self.rows))
    }
}

/// Writes batches to disk. Threads may share it, and each then has a file to itself.
pub struct Spiller {
    folder: PathBuf,
    tails: Vec<Mutex<Tail>>,
    written_bytes: Arc<AtomicU64>,
}

#[derive(Default)]
struct Tail {
    file: Option<Arc<SpillFile>>,
    end: u64,
    encoded: Vec<u8>,
}

impl Spiller {
    pub fn new(context: &Context, written_bytes: Arc<AtomicU64>) -> Self {
        let tails = (0..context.free_threads()).map(|_| Mutex::default()).collect();
        Self { folder: context.limit.spill_folder.clone(), tails, written_bytes }
    }

    pub fn write(&self, batch: &Batch) -> Result<Stored> {
        let columns = batch.to_arrays()?.iter().map(footprint::tight).collect::<Result<Vec<_>>>()?;
        let fields = columns.iter().map(|column| Field::new("", column.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let options = RecordBatchOptions::new().with_row_count(Some(batch.rows));
        let record = RecordBatch::try_new_with_options(schema.clone(), columns, &options)?;

        let free = self.tails.iter().find_map(|tail| tail.try_lock().ok());
        let tail = &mut *free.unwrap_or_else(|| lock(&self.tails[0]));
        tail.encoded.clear();
        let mut writer = StreamWriter::try_new(&mut tail.encoded, &schema)?;
        writer.write(&record).and_then(|()| writer.finish())?;
        let place = tail.append(&self.folder).map_err(|cause| failure(&self.folder, cause))?;
        self.written_bytes.fetch_add(tail.encoded.len() as u64, Relaxed);
        Ok(Stored { rows: batch.rows, bytes: tail.encoded.len(), place })
    }
}

impl Tail {
    fn append(&mut self, folder: &Path) -> io::Result<Place> {
        // After a failed write the file's end is unknown, so it is only put back on success.
        let file = match self.file.take() {
            Some(file) => file,
            None => {
                self.end = 0;
                std::fs::create_dir_all(folder)?;
                Arc::new(SpillFile { handle: private_file(folder)?, folder: folder.to_owned() })
            }
        };
        (&file.handle).write_all(&self.encoded)?;
        let start = self.end;
        self.end += self.encoded.len() as u64;
        Ok(Place::Disk(self.file.insert(file).clone(), start..self.end))
    }
}

fn private_file(folder: &Path) -> io::Result<File> {
    let file = tempfile::tempfile_in(folder)?;
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    Ok(file)
}

fn failure(folder: &Path, cause: io::Error) -> Error {
    let message = format!(
        "the statement outgrew skiff.memoryLimit and cannot spill to {} (spark.local.dir): {cause}",
        folder.display()
    );
    Error::new(Class::SPILL_OUT_OF_MEMORY, message)
        .with_hint("set spark.local.dir to a folder with more room, or raise the limit")
}
