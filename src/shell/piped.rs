//! The table named `stdin`: what is piped in, kept in a temporary file from its first mention.

use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use skiff::Session;
use tempfile::TempDir;

use super::failure::{Failure, Result};
use super::{terminal, tokens};

const NAME: &str = "stdin";
const SAMPLE_SIZE: u64 = 4096;
const BEFORE_A_TABLE: [&str; 7] = ["FROM", "JOIN", "TABLE", "DESCRIBE", "DESC", "SUMMARIZE", ","];

/// A static, so that Ctrl-C can remove it too.
static FOLDER: Mutex<Option<TempDir>> = Mutex::new(None);

pub fn is_read_by(sql: &str) -> bool {
    let mut pairs = tokens::code(sql).zip(tokens::code(sql).skip(1));
    pairs.any(|(before, token)| token.is(NAME) && before.is_any(&BEFORE_A_TABLE))
}

/// Reads standard input to its end and makes it a view, unless the name is taken.
pub fn register(session: &Session) -> Result {
    if session.remote_address().is_some() {
        let is_taken = session.sql(&format!("DESCRIBE TABLE {NAME}")).is_ok();
        let refusal =
            Failure::new("UNSUPPORTED_FEATURE", "piped input is local only, and this session runs on Spark");
        return if is_taken { Ok(()) } else { Err(refusal) };
    }
    if io::stdin().is_terminal() || session.tables().iter().any(|table| table.name.eq_ignore_ascii_case(NAME))
    {
        return Ok(());
    }
    let path = save().map_err(|error| Failure::reading("standard input", &error))?;
    session.register_path(NAME, path)?.iter().for_each(|warning| terminal::warn(warning));
    Ok(())
}

pub fn discard() {
    FOLDER.lock().unwrap_or_else(PoisonError::into_inner).take();
}

fn save() -> io::Result<PathBuf> {
    let mut sample = Vec::new();
    io::stdin().take(SAMPLE_SIZE).read_to_end(&mut sample)?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let folder = builder.prefix("skiff-").tempdir()?;
    let path = folder.path().join(NAME).with_extension(extension(&sample));
    *FOLDER.lock().unwrap_or_else(PoisonError::into_inner) = Some(folder);
    let mut file = std::fs::File::create(&path)?;
    file.write_all(&sample)?;
    io::copy(&mut io::stdin(), &mut file)?;
    Ok(path)
}

/// Tells the format from the first bytes.
fn extension(sample: &[u8]) -> &'static str {
    let text = sample.strip_prefix("\u{feff}".as_bytes()).unwrap_or(sample).trim_ascii_start();
    let first_line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
    match text {
        [b'P', b'A', b'R', b'1', ..] => "parquet",
        [b'{' | b'[', ..] => "json",
        _ if first_line.contains(&b'\t') => "tsv",
        _ => "csv",
    }
}
