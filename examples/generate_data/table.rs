//! Writes rows as CSV, or as Parquet in Spark's manner.
//!
//! Parquet goes through the column API because the Arrow writer cannot produce INT96 timestamps.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, Int96};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::Result;

const ROWS_PER_GROUP: usize = 1_000_000;
const MILLIS_PER_DAY: i64 = 86_400_000;
const JULIAN_DAY_OF_1970: i64 = 2_440_588;

/// One field of a row.
pub enum Cell<'a> {
    Null,
    Boolean(bool),
    Int(i32),
    Long(i64),
    Float(f32),
    Text(&'a str),
    TextList(&'a [&'a str]),
    /// Milliseconds since 1970.
    Timestamp(i64),
}

pub struct CsvFile(BufWriter<File>);

impl CsvFile {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self(BufWriter::new(File::create(path)?)))
    }

    pub fn write(&mut self, row: &[Cell]) -> Result {
        for (index, cell) in row.iter().enumerate() {
            let out = &mut self.0;
            match cell {
                Cell::Null => {}
                Cell::Boolean(value) => write!(out, "{value}")?,
                Cell::Int(value) => write!(out, "{value}")?,
                Cell::Long(value) => write!(out, "{value}")?,
                Cell::Float(value) => write!(out, "{value:?}")?,
                Cell::Text(text) if text.contains(',') => write!(out, "\"{text}\"")?,
                Cell::Text(text) => out.write_all(text.as_bytes())?,
                Cell::TextList(_) | Cell::Timestamp(_) => return Err("no CSV table has such a column".into()),
            }
            out.write_all(if index + 1 == row.len() { b"\n" } else { b"," })?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result {
        Ok(self.0.flush()?)
    }
}

/// A Parquet file whose columns, and the elements of whose lists, are all optional.
pub struct ParquetFile {
    writer: SerializedFileWriter<File>,
    columns: Vec<Column>,
    buffered_rows: usize,
}

/// The rows of one column that wait for their row group. Only one of the value lists is in use.
#[derive(Default, Clone)]
struct Column {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    booleans: Vec<bool>,
    ints: Vec<i32>,
    longs: Vec<i64>,
    floats: Vec<f32>,
    texts: Vec<ByteArray>,
    timestamps: Vec<Int96>,
}

impl ParquetFile {
    /// `fields` is the body of a Parquet message type.
    pub fn create(path: &Path, fields: &str) -> Result<Self> {
        let schema = Arc::new(parse_message_type(&format!("message spark_schema {{ {fields} }}"))?);
        let columns = vec![Column::default(); schema.get_fields().len()];
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let writer = SerializedFileWriter::new(File::create(path)?, schema, Arc::new(properties))?;
        Ok(Self { writer, columns, buffered_rows: 0 })
    }

    pub fn write(&mut self, row: &[Cell]) -> Result {
        self.columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell));
        self.buffered_rows += 1;
        if self.buffered_rows == ROWS_PER_GROUP { self.write_row_group() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result {
        if self.buffered_rows > 0 {
            self.write_row_group()?;
        }
        self.writer.close()?;
        Ok(())
    }

    fn write_row_group(&mut self) -> Result {
        let mut group = self.writer.next_row_group()?;
        for column in &mut self.columns {
            let mut writer = group.next_column()?.ok_or("more columns than the schema has")?;
            std::mem::take(column).write_to(writer.untyped())?;
            writer.close()?;
        }
        group.close()?;
        self.buffered_rows = 0;
        Ok(())
    }
}

impl Column {
    fn push(&mut self, cell: &Cell) {
        match *cell {
            Cell::Null => return self.definitions.push(0),
            Cell::TextList(items) => return self.push_list(items),
            Cell::Boolean(value) => self.booleans.push(value),
            Cell::Int(value) => self.ints.push(value),
            Cell::Long(value) => self.longs.push(value),
            Cell::Float(value) => self.floats.push(value),
            Cell::Text(text) => self.texts.push(text.into()),
            Cell::Timestamp(millis) => self.timestamps.push(int96(millis)),
        }
        self.definitions.push(1);
    }

    /// The list must not be empty.
    fn push_list(&mut self, items: &[&str]) {
        for (index, &item) in items.iter().enumerate() {
            self.texts.push(item.into());
            self.definitions.push(3);
            self.repetitions.push(i16::from(index > 0));
        }
    }

    fn write_to(self, writer: &mut ColumnWriter) -> Result {
        let definitions = Some(self.definitions.as_slice());
        let repetitions = Some(self.repetitions.as_slice()).filter(|levels| !levels.is_empty());
        match writer {
            ColumnWriter::BoolColumnWriter(out) => out.write_batch(&self.booleans, definitions, None),
            ColumnWriter::Int32ColumnWriter(out) => out.write_batch(&self.ints, definitions, None),
            ColumnWriter::Int64ColumnWriter(out) => out.write_batch(&self.longs, definitions, None),
            ColumnWriter::Int96ColumnWriter(out) => out.write_batch(&self.timestamps, definitions, None),
            ColumnWriter::FloatColumnWriter(out) => out.write_batch(&self.floats, definitions, None),
            ColumnWriter::ByteArrayColumnWriter(out) => {
                out.write_batch(&self.texts, definitions, repetitions)
            }
            _ => return Err("no table has such a column".into()),
        }?;
        Ok(())
    }
}

fn int96(millis: i64) -> Int96 {
    let nanos = millis % MILLIS_PER_DAY * 1_000_000;
    let mut value = Int96::new();
    value.set_data(nanos as u32, (nanos >> 32) as u32, (millis / MILLIS_PER_DAY + JULIAN_DAY_OF_1970) as u32);
    value
}
