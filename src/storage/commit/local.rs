//! One writer's turn at a folder or a file on this machine.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::disk::{self, Contents, parent, rename_durably};
use super::intent::{self, Discard};
use super::lock::{DISCARDED, SET_ASIDE, STAGING, WORK_FOLDER, WorkFolder};
use super::publish::Changes;
use super::{Removal, cannot_write};
use crate::context::Context;
use crate::error::Result;

const LOCK_POLL: Duration = Duration::from_millis(5);

/// The sole right to change one folder or file. Dropping it discards whatever was not committed.
pub struct LocalTransaction {
    target: PathBuf,
    /// A folder whose parent is read-only is written without this one.
    beside: Option<WorkFolder>,
    /// Only a target that is a folder already has this one.
    inside: Option<WorkFolder>,
    undeleted: Vec<Discard>,
}

impl LocalTransaction {
    /// Waits until no other writer, in any process, is at `target`.
    pub fn begin(target: &Path, context: &Context) -> Result<Self> {
        disk::create_folders(parent(target)).map_err(cannot_write(target))?;
        let transaction = wait_for(target, context, || Self::try_begin(target))?;
        fs::create_dir(transaction.staging()).map_err(cannot_write(target))?;
        if target.is_file() {
            // The old file's mode may keep others out, and the new one gets it only at the end.
            disk::make_private(&transaction.staging());
        }
        Ok(transaction)
    }

    /// Takes the locks unless a writer has them, and then finishes or undoes what a dead one left.
    pub(super) fn try_begin(target: &Path) -> io::Result<Option<Self>> {
        let target = real_path(target);
        let path = WorkFolder::beside(&target).ok_or_else(|| io::Error::other("it has no parent folder"))?;
        let beside = match WorkFolder::try_lock(path) {
            Ok(None) => return Ok(None),
            Err(_) if target.is_dir() => None,
            locked => locked?,
        };
        if let Some(work) = &beside {
            if work.path.join(SET_ASIDE).exists() && !target.exists() {
                fs::rename(work.path.join(SET_ASIDE), &target)?;
            }
            work.clear()?;
        }
        let mut transaction = Self { target, beside, inside: None, undeleted: Vec::new() };
        if transaction.target.is_dir() && transaction.try_enter()?.is_none() {
            return Ok(None);
        }
        Ok(Some(transaction))
    }

    /// Takes the lock inside the target.
    fn try_enter(&mut self) -> io::Result<Option<()>> {
        let Some(work) = WorkFolder::try_lock(self.target.join(WORK_FOLDER))? else { return Ok(None) };
        self.undeleted = intent::settle(&self.target)?;
        self.inside.insert(work).clear().map(Some)
    }

    /// Settles the intent and gives up the lock inside the target.
    fn leave(&mut self) -> io::Result<()> {
        if let Some(work) = self.inside.take() {
            // After a failure the staged files stay, since the intent may refer to them.
            self.undeleted = intent::settle(&self.target)?;
            work.release();
        }
        Ok(())
    }

    /// The folder that the new files are written to. It starts empty.
    pub fn staging(&self) -> PathBuf {
        let work = self.inside.as_ref().or(self.beside.as_ref());
        work.expect("a transaction holds a work folder").path.join(STAGING)
    }

    /// When the turn began, by the file system's clock, if nothing has been staged yet.
    pub fn started(&self) -> Option<SystemTime> {
        disk::last_change(&self.staging())
    }

    /// Adds the staged files to the target and takes `removal` away, in one step for skiff's readers.
    pub fn commit(mut self, removal: Removal, context: &Context) -> Result<()> {
        let target = self.target.clone();
        let staged = self.sync_staged().map_err(cannot_write(&target))?;
        context.check_cancelled()?;
        if self.inside.is_none() {
            let staging = self.staging();
            if !target.is_dir() {
                match rename_durably(&staging, &target) {
                    Err(error)
                        if matches!(
                            error.kind(),
                            ErrorKind::DirectoryNotEmpty | ErrorKind::AlreadyExists
                        ) => {}
                    renamed => return renamed.map_err(cannot_write(&target)),
                }
            }
            // Another program has made the folder meanwhile. What it put there stays.
            wait_for(&target, context, || self.try_enter())?;
            fs::rename(staging, self.staging()).map_err(cannot_write(&target))?;
        }
        Changes::new(&target, staged, removal)?.publish(&self.undeleted, context)?;
        if let Err(error) = self.leave() {
            context.warn(format!(
                "the write to {} is committed, but could not be synced or tidied up: {error}",
                target.display()
            ));
        } else if let Some(file) = self.undeleted.first() {
            let file = target.join(&file.path);
            context.warn(format!("cannot delete {}, which only skiff knows to be replaced", file.display()));
        }
        Ok(())
    }

    /// Makes the staged files a new folder. Fails if another program has filled one there meanwhile.
    pub fn create(self, context: &Context) -> Result<()> {
        self.sync_staged().map_err(cannot_write(&self.target))?;
        context.check_cancelled()?;
        rename_durably(&self.staging(), &self.target).map_err(cannot_write(&self.target))
    }

    fn sync_staged(&self) -> io::Result<Contents> {
        let staging = self.staging();
        let staged = Contents::of(&staging)?;
        let mut paths: Vec<PathBuf> = staged.files.iter().map(|file| staging.join(file)).collect();
        // The staged folders themselves are kept only if they become the target.
        if self.inside.is_none() {
            paths.extend(staged.folders.iter().map(|folder| staging.join(folder)));
            paths.push(staging);
        }
        disk::sync_each(&paths).map(|()| staged)
    }

    /// Makes the target the one staged file of this name.
    pub fn replace_with_file(self, name: &str) -> Result<()> {
        disk::replace_file(&self.staging().join(name), &self.target).map_err(cannot_write(&self.target))
    }

    /// Gives the target the name of another transaction's, which does not exist.
    pub fn rename(mut self, to: Self) -> Result<()> {
        let renamed = self.leave().and_then(|()| rename_durably(&self.target, &to.target));
        renamed.map_err(cannot_write(&to.target))
    }

    /// Removes the target, with all that it holds.
    pub fn remove(mut self) -> Result<()> {
        let target = self.target.clone();
        let _ = self.leave();
        let work =
            self.beside.as_ref().ok_or_else(|| cannot_write(&target)("its parent folder is read-only"))?;
        let removed = if target.is_dir() {
            fs::rename(&target, work.path.join(DISCARDED))
        } else {
            fs::remove_file(&target)
        };
        removed.and_then(|()| disk::sync(parent(&target))).map_err(cannot_write(&target))
    }
}

impl Drop for LocalTransaction {
    fn drop(&mut self) {
        // Whatever cannot be undone now is found again by the next reader or writer.
        let _ = self.leave();
        if let Some(work) = self.beside.take() {
            work.release();
        }
    }
}

fn wait_for<T>(
    target: &Path,
    context: &Context,
    mut attempt: impl FnMut() -> io::Result<Option<T>>,
) -> Result<T> {
    loop {
        if let Some(locked) = attempt().map_err(cannot_write(target))? {
            return Ok(locked);
        }
        context.check_cancelled()?;
        std::thread::sleep(LOCK_POLL);
    }
}

/// Clears what killed writers left for anything directly inside `folder`.
pub fn clear_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let target = name.to_str().and_then(|name| name.strip_prefix('.')?.strip_suffix(WORK_FOLDER));
        if let Some(target) = target.filter(|target| !matches!(*target, "" | "." | "..")) {
            drop(LocalTransaction::try_begin(&folder.join(target)));
        }
    }
}

/// Clears what a killed writer left for `target`. A reader that may not write still reads the right files.
pub(super) fn recover(target: &Path, context: &Context) -> Result<()> {
    let beside = WorkFolder::beside(&real_path(target)).filter(|work| work.exists());
    if beside.as_ref().is_some_and(|work| work.join(SET_ASIDE).exists()) {
        // The table is missing until its writer has finished or is undone.
        wait_for(target, context, || LocalTransaction::try_begin(target))?;
    } else if beside.is_some() || target.join(WORK_FOLDER).exists() {
        drop(LocalTransaction::try_begin(target));
    }
    Ok(())
}

/// Follows links, so that a link stays one and all paths to a folder share one lock.
fn real_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}
