//! Reading Parquet: decoders, types, skipping, folders and damaged files.

mod claims;
mod damage;
mod decoders;
mod folders;
mod skipping;
mod types;
mod writing;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parquet::arrow::ArrowWriter;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use skiff::arrow::array::{ArrayRef, Int32Array, RecordBatch};
use skiff::{Error, Session};
use tempfile::TempDir;

/// A session in UTC, and a scratch folder that `$DIR` stands for in its statements.
struct Scratch {
    session: Session,
    folder: TempDir,
}

impl Scratch {
    fn new() -> Self {
        let session = Session::new();
        session.set("spark.sql.session.timeZone", "UTC").unwrap();
        Self { session, folder: TempDir::new().unwrap() }
    }

    /// The path of `name`, whose folders are made.
    fn path(&self, name: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    fn write(&self, name: &str, columns: Vec<(&str, ArrayRef)>) -> ParquetMetaData {
        self.write_with(name, columns, WriterProperties::builder())
    }

    fn write_with(
        &self,
        name: &str,
        columns: Vec<(&str, ArrayRef)>,
        properties: WriterPropertiesBuilder,
    ) -> ParquetMetaData {
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let file = File::create(self.path(name)).unwrap();
        let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties.build())).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap()
    }

    fn run(&self, sql: &str) -> skiff::Result<skiff::Rows> {
        self.session.sql(&sql.replace("$DIR", self.folder.path().to_str().unwrap()))
    }

    fn try_lines(&self, sql: &str) -> skiff::Result<Vec<String>> {
        let mut lines = Vec::new();
        for batch in self.run(sql)? {
            let batch = batch?;
            for row in 0..batch.len() {
                let mut line = String::new();
                batch.write_line(&mut line, row);
                lines.push(line.trim_end_matches('\n').replace('\t', " "));
            }
        }
        Ok(lines)
    }

    /// The rows as the shell prints them, with spaces between cells.
    #[track_caller]
    fn lines(&self, sql: &str) -> Vec<String> {
        self.try_lines(sql).unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    #[track_caller]
    fn error(&self, sql: &str) -> Error {
        self.try_lines(sql).expect_err(sql)
    }

    fn types(&self, sql: &str) -> Vec<String> {
        self.run(sql).unwrap().columns().iter().map(|column| column.type_name()).collect()
    }

    /// Makes the view `t` over `name`, with declared columns in brackets or none, and further options.
    #[track_caller]
    fn view(&self, columns: &str, name: &str, options: &str) {
        self.lines(&format!(
            "CREATE OR REPLACE TEMP VIEW t {columns} USING parquet OPTIONS (path '$DIR/{name}' {options})"
        ));
    }
}

fn ints(values: impl IntoIterator<Item = i32>) -> ArrayRef {
    Arc::new(Int32Array::from_iter_values(values))
}

/// Fills part of a file with bytes that no reader can make sense of.
fn wreck(path: &Path, start: u64, length: u64) {
    let mut bytes = fs::read(path).unwrap();
    bytes[start as usize..][..length as usize].fill(0xff);
    fs::write(path, bytes).unwrap();
}

#[test]
fn parquet_metadata_gives_each_column_of_each_row_group() {
    let scratch = Scratch::new();
    let sparse: ArrayRef = Arc::new(Int32Array::from(vec![None, Some(-4), None]));
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(2));
    let written = scratch.write_with("a.parquet", vec![("n", ints([7, 5, 9])), ("m", sparse)], properties);
    assert_eq!(
        scratch
            .lines("SELECT row_group, rows, column, min, max, nulls FROM parquet_metadata('$DIR/a.parquet')"),
        ["0 2 n 5 7 0", "0 2 m -4 -4 1", "1 1 n 9 9 0", "1 1 m NULL NULL 1"]
    );
    scratch.view("", "a.parquet", "");
    let bytes: i64 = written.row_groups().iter().map(|group| group.compressed_size()).sum();
    assert_eq!(scratch.lines("SELECT sum(compressed_bytes) FROM parquet_metadata('t')"), [bytes.to_string()]);

    let row = "DATE '2020-01-31' d, named_struct('a', array(1.50, 2.25)) s";
    scratch.lines(&format!("INSERT OVERWRITE DIRECTORY '$DIR/nested' USING parquet SELECT {row}"));
    assert_eq!(
        scratch.lines("SELECT column, type, max, compression FROM parquet_metadata('$DIR/nested')"),
        ["d date 2020-01-31 SNAPPY", "s.a.list.element decimal(3,2) 2.25 SNAPPY"]
    );
    assert_eq!(scratch.error("FROM parquet_metadata('$DIR/nothing')").class(), "PATH_NOT_FOUND");
    assert_eq!(scratch.error("FROM parquet_metadata(1)").class(), "UNEXPECTED_INPUT_TYPE");
}
