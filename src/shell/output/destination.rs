//! Standard output, or a file that is replaced only once a whole result is ready for it.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::compression::{Compression, Encoder};
use crate::shell::failure::{Failure, Result};
use crate::shell::terminal;

/// Writes the shell's own text to standard output.
pub fn print(text: &str) -> Result {
    let mut out = Destination::standard_output();
    out.write(text)?;
    out.commit()
}

pub enum Destination<'a> {
    StandardOutput { is_terminal: bool },
    StandardError,
    File(&'a mut OutputFile),
}

impl Destination<'_> {
    pub fn standard_output() -> Self {
        Self::StandardOutput { is_terminal: io::stdout().is_terminal() }
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Self::StandardOutput { is_terminal: true })
    }

    /// Writes text that comes from a table, which must not be able to command a terminal.
    pub fn write_data(&mut self, text: &str) -> Result {
        let is_escaped = self.is_terminal() || matches!(self, Self::StandardError);
        if is_escaped { self.write(&terminal::escape_lines(text)) } else { self.write(text) }
    }

    pub fn write(&mut self, text: &str) -> Result {
        self.write_bytes(text.as_bytes())
    }

    pub fn write_bytes(&mut self, bytes: &[u8]) -> Result {
        let outcome = match self {
            Self::StandardOutput { .. } => io::stdout().write_all(bytes),
            Self::StandardError => io::stderr().write_all(bytes),
            Self::File(file) => file.write(bytes),
        };
        outcome.map_err(|error| self.failure(&error))
    }

    /// Ends a result that is whole.
    pub fn commit(&mut self) -> Result {
        let outcome = match self {
            Self::StandardOutput { .. } => io::stdout().flush(),
            Self::StandardError => Ok(()),
            Self::File(file) => file.commit(),
        };
        outcome.map_err(|error| self.failure(&error))
    }

    fn failure(&self, error: &io::Error) -> Failure {
        match self {
            Self::StandardOutput { .. } => Failure::writing("standard output", error),
            Self::StandardError => Failure::writing("standard error", error),
            Self::File(file) => Failure::writing(file.path.display(), error),
        }
    }
}

impl Drop for Destination<'_> {
    fn drop(&mut self) {
        if let Self::File(file) = self {
            file.roll_back();
        }
    }
}

/// The first result replaces the file, which the query may itself be reading. Later ones are added to it.
pub struct OutputFile {
    path: PathBuf,
    compression: Option<Compression>,
    file: Option<File>,
    /// For the result that is being written.
    encoder: Option<Encoder>,
    /// The name of `file` until the first result is whole.
    draft: Option<TempPath>,
    committed_length: u64,
}

impl OutputFile {
    pub fn new(path: &Path, compression: Option<Compression>) -> Result<Self> {
        // Following a link keeps the link. A device such as /dev/stdout is left as it is named.
        let target = path.canonicalize().ok().filter(|target| target.is_file() && !path.starts_with("/dev"));
        let path = target.unwrap_or_else(|| Path::new(".").join(path));
        if path.is_dir() {
            return Err(Failure::writing(path.display(), &io::ErrorKind::IsADirectory.into()));
        }
        if !path.parent().is_some_and(Path::is_dir) {
            return Err(Failure::writing(path.display(), &io::Error::other("its folder does not exist")));
        }
        Ok(Self { path, compression, file: None, encoder: None, draft: None, committed_length: 0 })
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let encoder = self.take_encoder()?;
        self.encoder.insert(encoder).write_all(bytes)
    }

    fn take_encoder(&mut self) -> io::Result<Encoder> {
        match self.encoder.take() {
            Some(encoder) => Ok(encoder),
            None => Encoder::new(self.open()?.try_clone()?, self.compression),
        }
    }

    fn open(&mut self) -> io::Result<&mut File> {
        let file = match self.file.take() {
            Some(file) => file,
            None if self.is_stream() => File::options().append(true).open(&self.path)?,
            None => self.start_draft()?,
        };
        Ok(self.file.insert(file))
    }

    fn is_stream(&self) -> bool {
        self.path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file())
    }

    fn start_draft(&mut self) -> io::Result<File> {
        let create = |path: &Path| File::options().append(true).create_new(true).open(path);
        let folder = self.path.parent().unwrap_or(Path::new("."));
        let (file, draft) = tempfile::Builder::new().prefix(".skiff-").make_in(folder, create)?.into_parts();
        if let Ok(old) = self.path.metadata() {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                // Only the group's members, and root, may keep these.
                let _ = fchown(&file, None, Some(old.gid()));
                let _ = fchown(&file, Some(old.uid()), None);
            }
            file.set_permissions(old.permissions())?;
        }
        self.draft = Some(draft);
        Ok(file)
    }

    fn commit(&mut self) -> io::Result<()> {
        let file = self.take_encoder()?.finish()?;
        let metadata = file.metadata()?;
        let length = metadata.len();
        if metadata.is_file() {
            file.sync_data()?;
        }
        if let Some(draft) = self.draft.take() {
            draft.persist(&self.path).inspect_err(|_| self.file = None)?;
            // Not every system can sync a folder.
            let _ = self.path.parent().map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
        }
        self.committed_length = length;
        Ok(())
    }

    /// Takes back what has been written since the last whole result.
    fn roll_back(&mut self) {
        // It may write its stream's end as it goes.
        self.encoder = None;
        if self.draft.take().is_some() {
            self.file = None;
        } else if let Some(file) = &self.file
            && !self.is_stream()
        {
            // The statement's own failure is the one to report.
            let _ = file.set_len(self.committed_length);
        }
    }
}
