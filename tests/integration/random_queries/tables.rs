//! Seeded random tables, and the ways in which a session can hold them.

use std::fs::{self, File};
use std::path::Path;

use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;
use skiff::Session;
use skiff::arrow::array::RecordBatch;
use skiff::arrow::compute::concat_batches;

/// A column that every table and every generated query has.
#[derive(Clone, Copy, PartialEq)]
pub struct Column {
    pub name: &'static str,
    pub ty: &'static str,
    /// Few, so that rows repeat and join. Sums of them are exact, and so do not depend on their order.
    pub values: &'static [&'static str],
}

pub const INT: Column = Column { name: "a", ty: "INT", values: &["0", "1", "2", "3"] };
pub const LONG: Column =
    Column { name: "b", ty: "BIGINT", values: &["-1L", "1L", "2L", "3L", "5000000000L"] };
pub const TEXT: Column =
    Column { name: "s", ty: "STRING", values: &["''", "'x'", "'xé'", "'longer than a view holds'"] };
pub const DOUBLE: Column =
    Column { name: "d", ty: "DOUBLE", values: &["0D", "double('-0.0')", "1D", "-2.5D", "double('NaN')"] };
pub const DECIMAL: Column =
    Column { name: "m", ty: "DECIMAL(9, 2)", values: &["0.00", "1.00", "2.00", "-2.50"] };
pub const COLUMNS: [Column; 5] = [INT, LONG, TEXT, DOUBLE, DECIMAL];

/// The rows of `t0`, `t1` and so on.
const SIZES: [usize; 5] = [0, 5, 8, 11, 20];

/// Where a session gets the tables' rows from.
#[derive(Clone, Copy)]
pub enum Storage {
    Values,
    /// Several files, of several row groups each.
    Parquet,
    /// Batches of one row.
    TinyBatches,
    Cache,
}

pub struct Tables {
    /// A `CREATE VIEW` for each table.
    pub definitions: Vec<String>,
}

impl Tables {
    pub fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut define = |(number, size): (usize, usize)| {
            let mut rows: Vec<String> = Vec::new();
            // Some columns have no NULL, which lets planners take short cuts.
            let may_be_null = COLUMNS.map(|_| random.usize(..5) > 0);
            while rows.len() < size.max(1) {
                if !rows.is_empty() && random.usize(..6) == 0 {
                    rows.push(rows[random.usize(..rows.len())].clone());
                    continue;
                }
                let cells = COLUMNS.iter().zip(may_be_null).map(|(column, may_be_null)| {
                    let choice = random.usize(..column.values.len() + usize::from(may_be_null));
                    format!("CAST({} AS {})", column.values.get(choice).unwrap_or(&"NULL"), column.ty)
                });
                rows.push(format!("({})", cells.collect::<Vec<_>>().join(", ")));
            }
            format!(
                "CREATE OR REPLACE TEMPORARY VIEW t{number} AS SELECT * FROM VALUES {} AS t(a, b, s, d, m){}",
                rows.join(", "),
                if size == 0 { " WHERE false" } else { "" }
            )
        };
        Self { definitions: SIZES.into_iter().enumerate().map(&mut define).collect() }
    }

    /// Gives `session` the tables. Files go below `folder`.
    pub fn load(&self, session: &Session, storage: Storage, folder: &Path) {
        for (number, definition) in self.definitions.iter().enumerate() {
            let name = format!("t{number}");
            session.sql(definition).unwrap();
            let mut result = session.sql(&format!("TABLE {name}")).unwrap();
            let rows = concat_batches(&result.arrow_schema(), &result.collect_arrow().unwrap()).unwrap();
            match storage {
                Storage::Values => {}
                Storage::Parquet => {
                    write_files(&rows, &folder.join(&name));
                    session.register_path(&name, folder.join(&name)).unwrap();
                }
                Storage::TinyBatches => {
                    let batches: Vec<_> = (0..rows.num_rows()).map(|row| rows.slice(row, 1)).collect();
                    session.register_batches(&name, &rows.schema(), &batches).unwrap();
                }
                Storage::Cache => drop(session.sql(&format!("CACHE TABLE {name}")).unwrap()),
            }
        }
    }
}

fn write_files(rows: &RecordBatch, folder: &Path) {
    const FILE_ROWS: usize = 7;
    const GROUP_ROWS: usize = 3;
    fs::create_dir_all(folder).unwrap();
    for start in (0..rows.num_rows().max(1)).step_by(FILE_ROWS) {
        let file = File::create(folder.join(format!("{start:02}.parquet"))).unwrap();
        let properties = WriterProperties::builder()
            .set_max_row_group_row_count(Some(GROUP_ROWS))
            .set_dictionary_enabled(start != FILE_ROWS);
        let mut writer = ArrowWriter::try_new(file, rows.schema(), Some(properties.build())).unwrap();
        writer.write(&rows.slice(start, FILE_ROWS.min(rows.num_rows() - start))).unwrap();
        writer.close().unwrap();
    }
}
