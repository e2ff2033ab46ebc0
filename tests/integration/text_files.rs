//! Reading and writing files other than Parquet: what the grammar tests cannot show.

mod detection;
mod encodings;
mod faults;
mod formats;
mod like_spark;
mod listing;
mod morsels;
mod writing;

use std::fs;

use skiff::Session;
use tempfile::TempDir;

/// A session in UTC, and a scratch folder that `$DIR` stands for in statements and messages.
struct Scratch {
    session: Session,
    folder: TempDir,
}

/// What some statements gave. The cells of a row are separated by `|`.
#[derive(Debug, Default, PartialEq)]
struct Outcome {
    /// Such as `id int|name string`.
    columns: String,
    rows: Vec<String>,
    warnings: Vec<String>,
}

impl Scratch {
    fn new() -> Self {
        let session = Session::new();
        session.set("spark.sql.session.timeZone", "UTC").unwrap();
        session.set_threads(3);
        Self { session, folder: TempDir::new().unwrap() }
    }

    fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let scratch = Self::new();
        scratch.write(name, content);
        scratch
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// The result of the last statement and the warnings of all, or else the text of the error.
    fn run(&self, statements: &[&str]) -> Result<Outcome, String> {
        let folder = self.folder.path().to_str().unwrap();
        let mut outcome = Outcome::default();
        let mut run = |sql: &str| -> skiff::Result<()> {
            let mut result = self.session.sql(&sql.replace("$DIR", folder))?;
            let columns =
                result.columns().iter().map(|column| format!("{} {}", column.name(), column.type_name()));
            outcome.columns = columns.collect::<Vec<_>>().join("|");
            outcome.rows.clear();
            for batch in result.by_ref() {
                let batch = batch?;
                outcome.rows.extend((0..batch.len()).map(|row| {
                    let mut line = String::new();
                    batch.write_line(&mut line, row);
                    line.replace('\t', "|")
                }));
            }
            outcome
                .warnings
                .extend(result.take_warnings().iter().map(|warning| warning.replace(folder, "$DIR")));
            Ok(())
        };
        statements
            .iter()
            .try_for_each(|sql| run(sql))
            .map_err(|error| error.to_string().replace(folder, "$DIR"))?;
        Ok(outcome)
    }

    /// All rows of a view, given what follows its name.
    fn view(&self, definition: &str) -> Result<Outcome, String> {
        self.run(&[&format!("CREATE OR REPLACE TEMPORARY VIEW v {definition}"), "SELECT * FROM v"])
    }
}

/// Reads a file without any options.
fn detect(name: &str, content: impl AsRef<[u8]>) -> Result<Outcome, String> {
    Scratch::with(name, content).run(&[&format!("SELECT * FROM '$DIR/{name}'")])
}

impl Outcome {
    /// Checks that there is just one warning, and that it says all of `parts`.
    #[track_caller]
    fn assert_warns(&self, parts: &[&str]) {
        assert_eq!(self.warnings.len(), 1, "{:?}", self.warnings);
        assert_says(&self.warnings[0], parts);
    }
}

#[track_caller]
fn assert_says(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
