//! Changes a folder in one step, one writer at a time.
//!
//! All work on `parent/name` happens in `parent/.name.skiff-write`, which holds the writers' lock and
//! the next version of the folder. A killed process loses its lock, so whoever takes it next knows
//! that what is left there is rubbish.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{cannot_write, swap};
use crate::context::Context;
use crate::error::Result;

const WORK_SUFFIX: &str = ".skiff-write";
const LOCK: &str = "lock";
const STAGING: &str = "new";
/// The old version, in the moment between two renames where the system cannot swap folders.
const SET_ASIDE: &str = "old";
const DISCARDED: &str = "discarded";
const LOCK_POLL: Duration = Duration::from_millis(5);

/// The sole right to change one folder or file. Dropping it discards whatever was not committed.
pub struct Transaction {
    target: PathBuf,
    work: PathBuf,
    /// A target that another program makes in the meantime is not replaced.
    is_new: bool,
    _lock: File,
}

impl Transaction {
    /// Waits until no other writer, in any process, is at `target`.
    pub fn begin(target: &Path, context: &Context) -> Result<Self> {
        loop {
            if let Some(transaction) = Self::try_begin(target).map_err(cannot_write(target))? {
                return Ok(transaction);
            }
            context.check_cancelled()?;
            std::thread::sleep(LOCK_POLL);
        }
    }

    fn try_begin(target: &Path) -> io::Result<Option<Self>> {
        let target = real_path(target);
        let work = work_folder(&target).ok_or_else(|| io::Error::other("it has no parent folder"))?;
        fs::create_dir_all(work.parent().unwrap_or(&work))?;
        // The previous writer may remove the work folder at any point on its way out.
        let lock = match fs::create_dir(&work) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            _ => match File::options().append(true).create(true).open(work.join(LOCK)) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                opened => opened?,
            },
        };
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error),
            Ok(()) if swap::identity(&work.join(LOCK)) != Some(swap::identity_of(&lock.metadata()?)) => {
                return Ok(None);
            }
            Ok(()) => {}
        }
        let mut transaction = Self { target, work, is_new: false, _lock: lock };
        transaction.roll_back()?;
        transaction.is_new = !transaction.target.exists();
        fs::create_dir(transaction.staging())?;
        Ok(Some(transaction))
    }

    /// The folder that the new files are written to. It starts empty.
    pub fn staging(&self) -> PathBuf {
        self.work.join(STAGING)
    }

    /// Adds the staged files to the target.
    pub fn append(self, context: &Context) -> Result<()> {
        let staged = swap::files_below(&self.staging()).map_err(cannot_write(&self.target))?;
        match staged.as_slice() {
            [only] if !self.is_new => {
                let path = self.target.join(only);
                context.check_cancelled()?;
                fs::create_dir_all(path.parent().unwrap_or(&path))
                    .and_then(|()| fs::rename(self.staging().join(only), &path))
                    .map_err(cannot_write(&path))
            }
            _ => self.replace(&|_| true, context),
        }
    }

    /// Makes the target the staged files, and those of its own that `keep` allows. That is asked
    /// about each file and folder by its relative path, and a folder that it denies goes as a whole.
    pub fn replace(self, keep: &dyn Fn(&Path) -> bool, context: &Context) -> Result<()> {
        let (staging, target) = (self.staging(), &self.target);
        if self.is_new {
            context.check_cancelled()?;
            return fs::rename(&staging, target).map_err(cannot_write(target));
        }
        let staged = swap::files_below(&staging).map_err(cannot_write(target))?;
        let loses_files =
            swap::carry_over(target, &staging, Path::new(""), keep).map_err(cannot_write(target))?;
        if loses_files {
            // Old rows must not be gone before the new ones would survive a power cut.
            context.parallel_each(staged, |file| {
                swap::sync(&staging.join(file)).map_err(cannot_write(target))
            })?;
        }
        context.check_cancelled()?;
        swap::exchange(&staging, target).or_else(|_| self.swap_by_renames()).map_err(|error| {
            let is_mount = matches!(error.kind(), ErrorKind::CrossesDevices | ErrorKind::ResourceBusy);
            let error = cannot_write(target)(error);
            if is_mount {
                error.with_hint("a mount point cannot be replaced: write to a folder inside it")
            } else {
                error
            }
        })
    }

    fn swap_by_renames(&self) -> io::Result<()> {
        fs::rename(&self.target, self.work.join(SET_ASIDE))?;
        fs::rename(self.staging(), &self.target)?;
        fs::rename(self.work.join(SET_ASIDE), self.work.join(DISCARDED))
    }

    /// Makes the target the one staged file of this name.
    pub fn replace_with_file(self, name: &str) -> Result<()> {
        fs::rename(self.staging().join(name), &self.target).map_err(cannot_write(&self.target))
    }

    /// Removes the target.
    pub fn remove(self) -> Result<()> {
        fs::rename(&self.target, self.work.join(DISCARDED)).map_err(cannot_write(&self.target))
    }

    fn roll_back(&self) -> io::Result<()> {
        if self.work.join(SET_ASIDE).exists() && !self.target.exists() {
            fs::rename(self.work.join(SET_ASIDE), &self.target)?;
        }
        [STAGING, SET_ASIDE, DISCARDED].iter().try_for_each(|name| {
            match fs::remove_dir_all(self.work.join(name)) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
                removed => removed,
            }
        })
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // Whatever cannot be removed now is found again by the next writer.
        let _ = self
            .roll_back()
            .and_then(|()| fs::remove_file(self.work.join(LOCK)))
            .and_then(|()| fs::remove_dir(&self.work));
    }
}

/// Runs `list` until it has seen one version of `target` from start to end.
pub fn read_consistently<T>(target: &Path, context: &Context, list: impl Fn() -> Result<T>) -> Result<T> {
    loop {
        match work_folder(&real_path(target)) {
            Some(work) if work.join(SET_ASIDE).exists() => drop(Transaction::begin(target, context)?),
            Some(work) if work.exists() => drop(Transaction::try_begin(target)),
            _ => {}
        }
        let version = swap::identity(target);
        let listed = list();
        if swap::identity(target) == version {
            return listed;
        }
        context.check_cancelled()?;
    }
}

/// Clears what killed writers left for anything directly inside `folder`.
pub fn clear_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let target = name.to_str().and_then(|name| name.strip_prefix('.')?.strip_suffix(WORK_SUFFIX));
        if let Some(target) = target.filter(|target| !matches!(*target, "" | "." | "..")) {
            drop(Transaction::try_begin(&folder.join(target)));
        }
    }
}

/// Follows links, so that a link stays one and all paths to a folder share one lock.
fn real_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn work_folder(target: &Path) -> Option<PathBuf> {
    let mut name = OsString::from(".");
    name.extend([target.file_name()?, WORK_SUFFIX.as_ref()]);
    Some(target.with_file_name(name))
}
