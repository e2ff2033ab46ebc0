//! The `skiff` command, run as a user runs it.

mod dry_run;
mod formats;
mod inputs;
mod looking;
mod profile;
mod prompt;
#[cfg(feature = "remote")]
mod remote;
mod samples;
mod scripts;
mod splitter;
mod writing;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// An empty folder to run in, which is also the home folder.
struct Workspace(TempDir);

#[derive(Debug)]
struct Finished {
    status: i32,
    out: String,
    err: String,
}

impl Workspace {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_skiff"));
        command.args(arguments).current_dir(&self.0).env_clear();
        command.env("HOME", self.0.path()).env("TZ", "UTC").env("TERM", "xterm");
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command
    }

    fn run(&self, arguments: &[&str]) -> Finished {
        self.pipe("", arguments)
    }

    fn pipe(&self, input: impl AsRef<[u8]>, arguments: &[&str]) -> Finished {
        finish(&mut self.command(arguments), input.as_ref())
    }
}

fn finish(command: &mut Command, input: &[u8]) -> Finished {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command that fails early need not read its input.
    let _ = child.stdin.take().unwrap().write_all(input);
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { status: output.status.code().unwrap(), out, err }
}

impl Finished {
    #[track_caller]
    fn prints(&self, expected: &str) -> &Self {
        assert_eq!((self.status, self.out.as_str()), (0, expected), "{}", self.err);
        self
    }

    #[track_caller]
    fn fails_after(&self, expected: &str) -> &Self {
        assert_eq!((self.status, self.out.as_str()), (1, expected), "{}", self.err);
        self
    }

    #[track_caller]
    fn says(&self, expected: &str) -> &Self {
        assert!(self.err.contains(expected), "{expected:?} is not in:\n{}", self.err);
        self
    }
}

fn sample(name: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("sample-data").join(name).to_str().unwrap().to_owned()
}
