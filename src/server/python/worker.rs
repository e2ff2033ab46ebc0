//! One worker process, and the messages on its pipes. `python/skiff/_worker/channel.py` is the other end.
//!
//! A message is a byte for its kind, four for its number of parts, and each part after its length in
//! eight. The two ends take turns, so neither writes while the other does.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::package;
use crate::context::Context;
use crate::error::{Class, Error, Result};

/// How often a wait for a worker looks whether its statement has been cancelled.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long a worker that has closed its pipe gets to end by itself, so that its own status is known.
const TIME_TO_EXIT: Duration = Duration::from_secs(2);
/// The end of the line that comes before the first message. What Python printed as it started is skipped.
const GREETING: &[u8] = b"skiff worker\n";
/// A length is not trusted with more memory than this before its bytes have come.
const MAX_RESERVED_BYTES: u64 = 64 << 20;

#[derive(Clone, Copy)]
pub enum Request {
    /// A task's id, that of one to forget, a description, the output's schema, and two pickles for each call.
    Define = b'T' as isize,
    /// A task's id, a partition's number, and an input. The reply is `Done` with the output.
    Call = b'C' as isize,
    /// Like `Call`, for a table function's `analyze`.
    Analyze = b'A' as isize,
    /// A task's id and a partition's number.
    Stream = b'S' as isize,
    /// Answers `Need` with an input, or with no parts at the end. Answers `Output` with none.
    Proceed = b'P' as isize,
    /// Answers either, when no more output is wanted.
    Stop = b'Q' as isize,
}

pub enum Reply {
    /// The first message, with Python's version.
    Ready(String),
    Need,
    Output(Bytes),
    Done(Vec<Bytes>),
    /// The traceback of an exception. The worker can take another task.
    Raised(String),
}

/// Dropping it kills the process. If the server is killed instead, the worker notices that and ends.
pub struct Worker {
    process: Child,
    requests: BufWriter<ChildStdin>,
    replies: Receiver<Reply>,
    pub python_version: String,
}

/// `$PYSPARK_PYTHON`, or else the Python of the environment that skiff is installed in, or else `python3`.
pub fn interpreter() -> OsString {
    let beside =
        || Some(std::env::current_exe().ok()?.with_file_name("python3")).filter(|path| path.exists());
    let chosen = std::env::var_os("PYSPARK_PYTHON").filter(|name| !name.is_empty());
    chosen.or_else(|| beside().map(Into::into)).unwrap_or_else(|| "python3".into())
}

impl Worker {
    pub fn start(context: &Context) -> Result<Self> {
        let cannot_start = |error: io::Error| {
            failure(format!("cannot start `{}` to run Python functions: {error}", interpreter().display()))
                .with_hint("name the Python to use in the server's PYSPARK_PYTHON")
        };
        let ((started, process), (sender, replies)) = (mpsc::channel(), mpsc::channel());
        // Linux ends a worker with the thread that started it, so that is the one which reads its pipe.
        let host = move || match command().spawn() {
            Ok(mut child) => {
                let output = child.stdout.take().expect("it is piped");
                if started.send(Ok(child)).is_ok() {
                    let _ = forward_replies(BufReader::new(output), &sender);
                }
            }
            Err(error) => drop(started.send(Err(error))),
        };
        std::thread::Builder::new().name("python".into()).spawn(host).map_err(cannot_start)?;
        let mut process =
            process.recv().unwrap_or_else(|error| Err(io::Error::other(error))).map_err(cannot_start)?;
        let requests = BufWriter::new(process.stdin.take().expect("it is piped"));
        let mut worker = Self { process, requests, replies, python_version: String::new() };
        let Reply::Ready(version) = worker.receive(&|| context.check_cancelled())? else {
            return Err(out_of_turn());
        };
        worker.python_version = version;
        Ok(worker)
    }

    pub fn send(&mut self, request: Request, parts: &[&[u8]]) -> Result<()> {
        let mut write = || {
            self.requests.write_all(&[request as u8])?;
            self.requests.write_all(&(parts.len() as u32).to_le_bytes())?;
            for part in parts {
                self.requests.write_all(&(part.len() as u64).to_le_bytes())?;
                self.requests.write_all(part)?;
            }
            self.requests.flush()
        };
        write().map_err(|_| self.ending())
    }

    /// Waits for as long as `is_wanted` does not fail.
    pub fn receive(&mut self, is_wanted: &dyn Fn() -> Result<()>) -> Result<Reply> {
        loop {
            match self.replies.recv_timeout(POLL_INTERVAL) {
                Ok(reply) => return Ok(reply),
                // A child of a worker that has died may still hold its pipe open.
                Err(RecvTimeoutError::Timeout) if self.is_alive() => is_wanted()?,
                Err(_) => return Err(self.ending()),
            }
        }
    }

    pub fn is_alive(&mut self) -> bool {
        matches!(self.process.try_wait(), Ok(None))
    }

    /// The error for a worker that no longer talks.
    fn ending(&mut self) -> Error {
        let since = Instant::now();
        while self.is_alive() && since.elapsed() < TIME_TO_EXIT {
            std::thread::sleep(POLL_INTERVAL);
        }
        let Ok(Some(status)) = self.process.try_wait() else { return out_of_turn() };
        let error = failure(format!("a Python worker ended unexpectedly ({status})"));
        error.with_hint(match status.code() {
            Some(_) => "what it printed is on the server's standard error",
            None => "a library may have crashed, or the system may have run out of memory",
        })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn command() -> Command {
    let mut python = Command::new(interpreter());
    package::load_into(&mut python, include_str!("start.py"));
    python.stdin(Stdio::piped()).stdout(Stdio::piped());
    python.env_remove("SPARK_CONNECT_AUTHENTICATE_TOKEN");
    // Workers must agree on the hash of a string, and there is already one of them for each core.
    for (name, default) in [("PYTHONHASHSEED", "0"), ("OMP_NUM_THREADS", "1")] {
        if std::env::var_os(name).is_none_or(|value| value == "random") {
            python.env(name, default);
        }
    }
    python
}

fn forward_replies(mut pipe: impl BufRead, sender: &Sender<Reply>) -> io::Result<()> {
    let mut line = Vec::new();
    while !line.ends_with(GREETING) {
        line.clear();
        if pipe.read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
    }
    while sender.send(read_reply(&mut pipe)?).is_ok() {}
    Ok(())
}

fn read_reply(pipe: &mut impl Read) -> io::Result<Reply> {
    let [kind] = read_bytes(pipe)?;
    let mut parts = Vec::new();
    for _ in 0..u32::from_le_bytes(read_bytes(pipe)?) {
        let length = u64::from_le_bytes(read_bytes(pipe)?);
        let mut part = Vec::with_capacity(length.min(MAX_RESERVED_BYTES) as usize);
        if pipe.by_ref().take(length).read_to_end(&mut part)? as u64 != length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        parts.push(Bytes::from(part));
    }
    let text = |part: &Bytes| String::from_utf8_lossy(part).into_owned();
    Ok(match (kind, parts.as_slice()) {
        (b'R', [version]) => Reply::Ready(text(version)),
        (b'N', []) => Reply::Need,
        (b'O', [batch]) => Reply::Output(batch.clone()),
        (b'X', [traceback]) => Reply::Raised(text(traceback)),
        (b'D', _) => Reply::Done(parts),
        _ => return Err(io::ErrorKind::InvalidData.into()),
    })
}

fn read_bytes<const COUNT: usize>(pipe: &mut impl Read) -> io::Result<[u8; COUNT]> {
    let mut bytes = [0; COUNT];
    pipe.read_exact(&mut bytes).map(|()| bytes)
}

fn failure(message: String) -> Error {
    Error::new(Class::FAILED_EXECUTE_UDF, message)
}

pub fn out_of_turn() -> Error {
    failure("a Python worker sent something that is no answer".to_owned())
}
