//! Tables that come through pipes: `stdin`, and paths such as that of `<(command)`.
//!
//! A pipe can be read only once, so each is kept in a temporary file from its first mention.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use skiff::Session;
use tempfile::TempDir;

use super::arguments::Assignment;
use super::failure::{Failure, Result};
use super::{terminal, tokens};

pub const NAME: &str = "stdin";
const SAMPLE_SIZE: u64 = 4096;

struct Spool {
    pipe: PathBuf,
    file: PathBuf,
    _folder: TempDir,
}

/// A static, so that Ctrl-C can remove them too.
static SPOOLS: Mutex<Vec<Spool>> = Mutex::new(Vec::new());

fn spools() -> MutexGuard<'static, Vec<Spool>> {
    SPOOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn is_read_by(sql: &str) -> bool {
    tokens::names_table(sql, NAME)
}

/// Reads standard input to its end and makes it a view, unless the name is taken.
pub fn register(session: &Session, options: &[Assignment]) -> Result {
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
    let path = spool(Path::new("/dev/stdin")).map_err(|error| Failure::reading("standard input", &error))?;
    let options: Vec<_> = options.iter().map(Assignment::as_pair).collect();
    session
        .register_path_with_options(NAME, path, &options)?
        .iter()
        .for_each(|warning| terminal::warn(warning));
    Ok(())
}

pub fn is_standard_input(path: &Path) -> bool {
    (path == "-" && !path.exists()) || path == "/dev/stdin"
}

/// `path` itself, unless it is a pipe: then a file with all that comes through it.
pub fn readable(path: &Path) -> Result<PathBuf> {
    let is_pipe = path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    if !is_pipe && !is_standard_input(path) {
        return Ok(path.to_owned());
    }
    let file = spool(path).map_err(|error| Failure::reading(path.display(), &error))?;
    if file.metadata().is_ok_and(|metadata| metadata.len() == 0) {
        return Err(Failure::new(
            "UNABLE_TO_INFER_SCHEMA",
            format!("nothing came through {}", path.display()),
        ));
    }
    Ok(file)
}

pub fn discard() {
    spools().clear();
}

fn spool(pipe: &Path) -> io::Result<PathBuf> {
    let is_stdin = is_standard_input(pipe);
    let pipe = if is_stdin { Path::new("/dev/stdin") } else { pipe };
    if let Some(spool) = spools().iter().find(|spool| spool.pipe == pipe) {
        return Ok(spool.file.clone());
    }
    let mut input: Box<dyn Read> = if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(pipe)?) };
    let mut sample = Vec::new();
    input.by_ref().take(SAMPLE_SIZE).read_to_end(&mut sample)?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let folder = builder.prefix("skiff-").tempdir()?;
    let mut path = folder.path().join(pipe.file_name().unwrap_or_default());
    if path.extension().is_none() {
        path.set_extension(extension(&sample));
    }
    spools().push(Spool { pipe: pipe.to_owned(), file: path.clone(), _folder: folder });
    let mut file = File::create(&path)?;
    file.write_all(&sample)?;
    io::copy(&mut input, &mut file)?;
    Ok(path)
}

/// Tells the format from the first bytes.
fn extension(sample: &[u8]) -> &'static str {
    let text = sample.strip_prefix("\u{feff}".as_bytes()).unwrap_or(sample).trim_ascii_start();
    let first_line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
    match text {
        [b'P', b'A', b'R', b'1', ..] => "parquet",
        [b'{' | b'[', ..] => "json",
        // The library looks into what is compressed, and knows ORC and Avro.
        _ if sample.contains(&0) || sample.starts_with(b"BZh") || sample.starts_with(b"\x28\xb5") => "",
        _ if first_line.contains(&b'\t') => "tsv",
        _ => "csv",
    }
}
