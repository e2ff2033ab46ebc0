//! The file that `--profile` names.

use std::path::{Path, PathBuf};

use skiff::{Profiler, Session};

use super::destination::{Destination, OutputFile};
use crate::shell::failure::{Failure, Result};

pub struct ProfileFile {
    path: PathBuf,
    profiler: Profiler,
    render: fn(&Profiler) -> String,
}

impl ProfileFile {
    /// Checks the path now, rather than after a long script has run.
    pub fn start(path: &Path, session: &Session) -> Result<Self> {
        let render = match super::extension(path).as_str() {
            "html" | "htm" => Profiler::to_html,
            "json" => Profiler::to_json,
            _ => return Err(Failure::usage("--profile takes a file whose name ends in .html or .json")),
        };
        OutputFile::new(path, None)?;
        Ok(Self { path: path.to_owned(), profiler: session.start_profiling(), render })
    }

    /// Replaces the file with one that covers every query so far.
    pub fn save(&self) -> Result {
        let mut file = OutputFile::new(&self.path, None)?;
        let mut out = Destination::File(&mut file);
        out.write(&(self.render)(&self.profiler))?;
        out.commit()
    }
}
