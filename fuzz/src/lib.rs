//! What the targets share. They reach skiff through its public API alone.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{LazyLock, Once};
use std::{fs, panic};

use skiff::{Session, Statement};
use tempfile::TempDir;

/// A few bytes of a file can stand for any number of rows.
const MAX_ROWS: usize = 2000;

static SCRATCH: LazyLock<TempDir> = LazyLock::new(|| TempDir::with_prefix("skiff-fuzz").unwrap());

/// A session on one thread, whose warehouse is in a scratch folder.
pub fn session() -> Session {
    static HOOK: Once = Once::new();
    HOOK.call_once(tolerate_panics_of_readers);
    let session = Session::new();
    session.set_threads(1);
    session.set("spark.sql.session.timeZone", "America/Los_Angeles").unwrap();
    session.set("spark.sql.warehouse.dir", &SCRATCH.path().join("warehouse").to_string_lossy()).unwrap();
    session
}

/// The parquet crate panics on some damaged files, and skiff reports that as the file's fault. Any
/// other panic still ends the run, even if skiff would have caught it.
fn tolerate_panics_of_readers() {
    let abort = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        if !["/parquet-", "/bytes-"].iter().any(|name| file.contains(name)) {
            abort(panic);
        }
    }));
}

/// Runs a statement and gives its first rows as text. It may fail, but not with an internal error.
pub fn lines(statement: Statement) -> skiff::Result<Vec<String>> {
    let read = || -> skiff::Result<_> {
        let mut lines = Vec::new();
        for batch in statement.run()? {
            let batch = batch?;
            for row in 0..batch.len() {
                if lines.len() == MAX_ROWS {
                    return Ok(lines);
                }
                let mut line = String::new();
                batch.write_line(&mut line, row);
                lines.push(line);
            }
        }
        Ok(lines)
    };
    read().inspect_err(|error| assert_ne!(error.class(), "INTERNAL_ERROR", "{error}"))
}

/// A file in the scratch folder. Each has a new name, so that nothing remembered of another applies.
pub struct InputFile(pub PathBuf);

impl InputFile {
    pub fn new(extension: &str, bytes: &[u8]) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let path = SCRATCH.path().join(format!("{}.{extension}", COUNT.fetch_add(1, Relaxed)));
        fs::write(&path, bytes).unwrap();
        Self(path)
    }
}

impl Drop for InputFile {
    fn drop(&mut self) {
        fs::remove_file(&self.0).unwrap();
    }
}
