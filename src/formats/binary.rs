//! The format `binaryFile`: a row for each file, with all its bytes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::{ArrayRef, BinaryViewBuilder};

use super::metadata::{hadoop_path, modification_time};
use super::{FileMorsels, FileScan, Opening, Reader};
use crate::error::{Class, Error, Result};
use crate::storage::DataFile;
use crate::table::Emit;
use crate::types::{Field, Type};
use crate::vector::{Value, Vector};

/// The longest BINARY value.
const MAX_BYTES: u64 = i32::MAX as u64;

#[derive(Debug, Clone, Copy)]
enum Column {
    Path,
    ModificationTime,
    Length,
    Content,
}

const COLUMNS: [(&str, Type, Column); 4] = [
    ("path", Type::String, Column::Path),
    ("modificationTime", Type::Timestamp, Column::ModificationTime),
    ("length", Type::BigInt, Column::Length),
    ("content", Type::Binary, Column::Content),
];

#[derive(Debug)]
struct BinaryReader {
    fields: Vec<Field>,
    columns: Vec<Column>,
}

pub fn open(opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    let all = || COLUMNS.map(|(name, ty, _)| Field::new(name, ty)).to_vec();
    let fields = opening.fields.map_or_else(all, <[Field]>::to_vec);
    let column = |field: &Field| {
        let found = COLUMNS.into_iter().find(|(name, ty, _)| field.name == *name && field.ty == *ty);
        found.map(|(_, _, column)| column).ok_or_else(|| {
            let message = format!("binaryFile has no column `{}` of type {}", field.name, field.ty);
            Error::new(Class::INVALID_SCHEMA, message)
                .with_hint("it has path STRING, modificationTime TIMESTAMP, length BIGINT and content BINARY")
        })
    };
    let columns = fields.iter().map(column).collect::<Result<_>>()?;
    Ok(Arc::new(BinaryReader { fields, columns }))
}

impl Reader for BinaryReader {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64 {
        files.len() as u64
    }

    fn scan(self: Arc<Self>, scan: FileScan) -> Result<Box<dyn FileMorsels>> {
        Ok(Box::new(BinaryScan { reader: self, scan }))
    }
}

struct BinaryScan {
    reader: Arc<BinaryReader>,
    scan: FileScan,
}

impl BinaryScan {
    fn content(&self, file: &Arc<DataFile>) -> Result<ArrayRef> {
        if file.size() > MAX_BYTES {
            return Err(file.damaged("it is longer than the 2 GB that a BINARY value holds"));
        }
        self.scan.request.metrics.bytes_read.fetch_add(file.size(), Relaxed);
        let mut content = BinaryViewBuilder::new();
        let block = content.append_block(file.open()?.read_range(0..file.size())?.into());
        content.try_append_view(block, 0, file.size() as u32)?;
        Ok(Arc::new(content.finish()))
    }
}

impl FileMorsels for BinaryScan {
    fn count(&self) -> usize {
        self.scan.files.len()
    }

    fn file(&self, morsel: usize) -> usize {
        morsel
    }

    /// A file is opened only if its content is asked for, after the filters before that have passed it.
    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let file = &self.scan.files[morsel];
        // Spark makes no task for a file without bytes.
        if file.size() == 0 {
            return Ok(());
        }
        let row = self.scan.request.select(1, &mut |column, _| {
            let value = match self.reader.columns[column] {
                Column::Path => hadoop_path(&file.location).as_str().into(),
                Column::ModificationTime => Value::Integer(modification_time(file)),
                Column::Length => Value::Integer(file.size() as i64),
                Column::Content => return self.content(file).map(Vector::Flat),
            };
            value.to_array(&self.reader.fields[column].ty.to_arrow()).map(Vector::Flat)
        })?;
        row.map_or(Ok(()), |row| emit(row).map(drop))
    }
}
