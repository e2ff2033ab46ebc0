//! One Parquet file under way: its row groups, and the writer that each column goes to.

use std::io::{self, Write};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::SchemaDescriptor;

use super::chunk::FlatChunk;
use super::dialect::ParquetDialect;
use super::pages::Pages;
use super::stored;
use super::values::Kind;
use crate::error::{Error, Result};
use crate::formats::write::encoding::Appender;
use crate::formats::write::variant;
use crate::storage::cannot_write;
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// Small enough that sorted files skip well and threads share a file; large enough for dictionaries to pay.
const ROW_GROUP_ROWS: usize = 256 << 10;
const ROW_GROUP_BYTES: usize = 64 << 20;
const WRITE_BYTES: usize = 256 << 10;

pub struct ParquetFile {
    pub(super) writer: SerializedFileWriter<Gathering>,
    pub(super) factory: ArrowRowGroupWriterFactory,
    pub(super) compression: Compression,
    pub(super) types: Arc<[Type]>,
    pub(super) schema: SchemaRef,
    /// With the schema that the file would have without it.
    pub(super) dialect: Option<(ParquetDialect, SchemaDescriptor)>,
    pub(super) row_group: Option<RowGroup>,
}

pub struct RowGroup {
    columns: Vec<ColumnWriter>,
    rows: usize,
}

enum ColumnWriter {
    Flat(Box<FlatChunk>),
    /// The parquet crate's, one for each leaf.
    General(Vec<ArrowColumnWriter>),
}

impl ParquetFile {
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        let mut start = 0;
        while start < batch.rows {
            let mut group = self.row_group.take().map_or_else(|| self.start_row_group(), Ok)?;
            let rows = (batch.rows - start).min(ROW_GROUP_ROWS - group.rows);
            for (position, (writer, values)) in group.columns.iter_mut().zip(&batch.columns).enumerate() {
                match writer {
                    ColumnWriter::Flat(chunk) => chunk.write(&values.slice(start, rows))?,
                    ColumnWriter::General(leaves) => {
                        self.write_leaves(position, &values.slice(start, rows), leaves)?
                    }
                }
            }
            start += rows;
            group.rows += rows;
            let bytes: usize = group.columns.iter().map(ColumnWriter::bytes).sum();
            let is_full = group.rows == ROW_GROUP_ROWS || bytes >= ROW_GROUP_BYTES;
            self.row_group = Some(group);
            if is_full {
                self.end_row_group()?;
            }
        }
        Ok(())
    }

    fn start_row_group(&self) -> Result<RowGroup> {
        let layout = self.writer.schema_descr();
        let leaves: Vec<usize> = (0..layout.num_columns()).collect();
        let by_column: Vec<&[usize]> = leaves
            .chunk_by(|&a, &b| layout.get_column_root_idx(a) == layout.get_column_root_idx(b))
            .collect();
        let may_be_flat = self.dialect.is_none() && Pages::can_compress(self.compression);
        let kind_of = |(ty, leaves): (&Type, &&[usize])| {
            Kind::of(&ty.to_arrow(), &layout.column(leaves[0])).filter(|_| may_be_flat)
        };
        let kinds: Vec<Option<Kind>> = self.types.iter().zip(&by_column).map(kind_of).collect();
        let general = match kinds.contains(&None) {
            true => self.factory.create_column_writers(self.writer.flushed_row_groups().len()),
            false => Ok(Vec::new()),
        };
        let mut general = general.map_err(self.failure())?.into_iter();
        let writer = |(kind, leaves): (Option<Kind>, &[usize])| {
            let own = general.by_ref().take(leaves.len()).collect();
            kind.map_or(ColumnWriter::General(own), |kind| {
                ColumnWriter::Flat(Box::new(FlatChunk::new(layout.column(leaves[0]), kind, self.compression)))
            })
        };
        Ok(RowGroup { columns: kinds.into_iter().zip(by_column).map(writer).collect(), rows: 0 })
    }

    fn write_leaves(
        &self,
        position: usize,
        values: &Vector,
        writers: &mut [ArrowColumnWriter],
    ) -> Result<()> {
        let ty = &self.types[position];
        let array = variant::split(&stored(&values.to_array()?, ty)?, ty)?;
        let mut column = RecordBatch::try_new(Arc::new(self.schema.project(&[position])?), vec![array])?;
        if let Some((dialect, _)) = &self.dialect {
            column = dialect.batch(column)?;
        }
        let leaves =
            compute_leaves(column.schema_ref().field(0), column.column(0)).map_err(self.failure())?;
        writers
            .iter_mut()
            .zip(&leaves)
            .try_for_each(|(writer, leaf)| writer.write(leaf))
            .map_err(self.failure())
    }

    pub fn end_row_group(&mut self) -> Result<()> {
        let Some(RowGroup { columns, .. }) = self.row_group.take() else { return Ok(()) };
        let failure = self.failure();
        let mut group = self.writer.next_row_group().map_err(&failure)?;
        for column in columns {
            match column {
                ColumnWriter::Flat(chunk) => {
                    let (bytes, closed) = chunk.close()?;
                    group.append_column(&bytes, closed)
                }
                ColumnWriter::General(leaves) => {
                    leaves.into_iter().try_for_each(|leaf| leaf.close()?.append_to_row_group(&mut group))
                }
            }
            .map_err(&failure)?;
        }
        group.close().map_err(&failure)?;
        self.writer.flush().map_err(|error| failure(error.into()))
    }

    pub fn finish(mut self) -> Result<()> {
        self.end_row_group()?;
        let failure = self.failure();
        let footer = self.writer.finish().map_err(&failure)?;
        let file = self.writer.inner_mut();
        if let Some((dialect, usual)) = &self.dialect {
            dialect.amend_footer(usual, &footer, file).map_err(&failure)?;
        }
        file.flush().map_err(|error| failure(error.into()))
    }

    fn failure(&self) -> impl Fn(ParquetError) -> Error + use<> {
        let path = self.writer.inner().file.0.clone();
        move |error| cannot_write(&path)(error)
    }
}

impl ColumnWriter {
    fn bytes(&self) -> usize {
        match self {
            Self::Flat(chunk) => chunk.bytes(),
            Self::General(leaves) => leaves.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum(),
        }
    }
}

/// Makes few large writes of many small ones. Unlike a `BufWriter` it holds no memory once it is flushed.
pub struct Gathering {
    file: Appender,
    bytes: Vec<u8>,
}

impl Gathering {
    pub fn new(file: Appender) -> Self {
        Self { file, bytes: Vec::new() }
    }
}

impl Write for Gathering {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.extend_from_slice(bytes);
        if self.bytes.len() >= WRITE_BYTES {
            self.file.write_all(&self.bytes)?;
            self.bytes.clear();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&std::mem::take(&mut self.bytes))
    }
}
