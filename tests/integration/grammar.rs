//! Runs grammar-tests/**/*.slt, each file in a session of its own.
//!
//! `SLT=text` runs only the files whose path holds that text. In a statement or an expected row,
//! `${TMP}` is the file's scratch folder. A cell of several lines is compared line by line, and an
//! empty cell leaves nothing in its row; a row with nothing in it is written `(empty)`.
//!
//! The files also run on Spark, but for those that start with `# skiff only` and the cases after `onlyif skiff`.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use skiff::{Session, TextStyle};
use sqllogictest::{DB, DBOutput, DefaultColumnType, Normalizer, Runner};

/// Later failures in a file often follow from the first ones.
const FAILURES_PER_FILE: usize = 40;

struct Database(Session);

impl DB for Database {
    type Error = skiff::Error;
    type ColumnType = DefaultColumnType;

    fn engine_name(&self) -> &str {
        if self.0.remote_address().is_some() { "spark" } else { "skiff" }
    }

    fn run(&mut self, sql: &str) -> skiff::Result<DBOutput<DefaultColumnType>> {
        let result = self.0.sql(sql)?;
        let types = vec![DefaultColumnType::Any; result.columns().len()];
        let schema = result.schema();
        let mut rows = Vec::new();
        for batch in result {
            let batch = batch?;
            if self.0.remote_address().is_none() {
                crate::schemas::assert_no_stray_null(&schema, &batch, sql);
            }
            for row in 0..batch.len() {
                let cell = |column| {
                    let mut text = String::new();
                    batch.write_cell(&mut text, row, column, TextStyle::Shell);
                    text
                };
                rows.push((0..types.len()).map(cell).collect());
            }
        }
        Ok(if types.is_empty() { DBOutput::StatementComplete(0) } else { DBOutput::Rows { types, rows } })
    }
}

/// Compares lines, with any run of white space taken as one space.
fn rows_match(normalize: Normalizer, actual: &[Vec<String>], expected: &[String]) -> bool {
    let mut lines = Vec::new();
    for row in actual {
        let before = lines.len();
        let text = row.join(" ");
        lines.extend(text.lines().filter(|line| !line.trim().is_empty()).map(|line| vec![line.to_owned()]));
        if lines.len() == before {
            lines.push(vec!["(empty)".to_owned()]);
        }
    }
    sqllogictest::default_validator(normalize, &lines, expected)
}

/// Runs a script in the session that `open` gives for the scratch folder.
pub fn failures_in(path: &Path, script: &str, open: &dyn Fn(&str) -> skiff::Result<Session>) -> Vec<String> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().to_str().unwrap().replace('\\', "/");
    let script = script.replace("${TMP}", &folder);
    let records = match sqllogictest::parse_with_name(&script, path.display().to_string()) {
        Ok(records) => records,
        Err(error) => return vec![error.to_string()],
    };
    let mut runner = Runner::new(|| async {
        let session = open(&folder)?;
        session.set("spark.sql.session.timeZone", "UTC")?;
        Ok(Database(session))
    });
    runner.with_validator(rows_match);
    let failures = records.into_iter().filter_map(|record| runner.run(record).err());
    failures.take(FAILURES_PER_FILE).map(|failure| failure.display(false).to_string()).collect()
}

/// The files that `SLT` asks for.
pub fn paths() -> Vec<PathBuf> {
    let wanted = std::env::var("SLT").unwrap_or_default();
    let paths = glob::glob("grammar-tests/**/*.slt").unwrap().map(Result::unwrap);
    let paths: Vec<PathBuf> = paths.filter(|path| path.to_string_lossy().contains(&wanted)).collect();
    assert!(!paths.is_empty(), "no file in grammar-tests/ has {wanted:?} in its path");
    paths
}

pub fn local_session(folder: &str) -> skiff::Result<Session> {
    let session = Session::new();
    session.set("spark.sql.warehouse.dir", &format!("{folder}/warehouse"))?;
    Ok(session)
}

#[test]
fn grammar_tests_pass() {
    let paths = paths();
    let (queue, failures) = (Mutex::new(paths.iter()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(path) = next() {
                    let found = failures_in(path, &std::fs::read_to_string(path).unwrap(), &local_session);
                    failures.lock().unwrap().extend(found.into_iter().map(|failure| (path, failure)));
                }
            });
        }
    });
    let mut failures = failures.into_inner().unwrap();
    failures.sort_by_key(|(path, _)| *path);
    let report: Vec<_> = failures.into_iter().map(|(_, failure)| failure).collect();
    assert!(report.is_empty(), "\n{}\n{} cases failed", report.join("\n"), report.len());
}

/// Which method an operator ends up with depends on how many rows each thread gets.
#[test]
fn large_aggregates_pass_on_any_number_of_threads() {
    let path = Path::new("grammar-tests/aggregates/large.slt");
    for threads in [1, 2, 5] {
        let open = |folder: &str| local_session(folder).inspect(|session| session.set_threads(threads));
        let failures = failures_in(path, &std::fs::read_to_string(path).unwrap(), &open);
        assert!(failures.is_empty(), "on {threads} threads:\n{}", failures.join("\n"));
    }
}
