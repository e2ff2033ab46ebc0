//! The hidden folders in which a writer works, each held by a lock that ends with its process.
//!
//! A write to `parent/name` holds `parent/.name.skiff-write`, which guards the name, and if the target is
//! a folder also `parent/name/.skiff-write`, which guards its files. Whoever gets a lock knows that all
//! else in that work folder was left by a dead writer.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::disk::unless_absent;
use crate::storage::local::version_of;

pub const WORK_FOLDER: &str = ".skiff-write";
/// The files that are not yet committed.
pub const STAGING: &str = "new";
/// A dropped table, on its way out.
pub const DISCARDED: &str = "discarded";
/// Release 0.1 moved a table here while it swapped folders, and may have been killed before the next rename.
pub const SET_ASIDE: &str = "old";
const LOCK: &str = "lock";

pub struct WorkFolder {
    pub path: PathBuf,
    _lock: File,
}

impl WorkFolder {
    /// The path of the one that guards the name of `target`. The root has none.
    pub fn beside(target: &Path) -> Option<PathBuf> {
        let mut name = OsString::from(".");
        name.extend([target.file_name()?, WORK_FOLDER.as_ref()]);
        Some(target.with_file_name(name))
    }

    /// `None` while another writer has it.
    pub fn try_lock(path: PathBuf) -> io::Result<Option<Self>> {
        match fs::create_dir(&path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            _ if path.is_symlink() => return Err(io::Error::other(format!("{} is a link", path.display()))),
            _ => {}
        }
        // The previous writer may remove the folder at any point on its way out.
        let lock = match File::options().append(true).create(true).open(path.join(LOCK)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error),
            Ok(()) => {}
        }
        let locked = version_of(&lock.metadata()?);
        let is_current = fs::metadata(path.join(LOCK)).is_ok_and(|named| version_of(&named) == locked);
        Ok(is_current.then_some(Self { path, _lock: lock }))
    }

    pub fn clear(&self) -> io::Result<()> {
        unless_absent(fs::remove_dir_all(self.path.join(STAGING)))?;
        // Old rows that resist deletion, as a read-only partition does, need not hold up a write.
        for name in [SET_ASIDE, DISCARDED] {
            let rubbish = self.path.join(name);
            if unless_absent(fs::remove_dir_all(&rubbish)).is_err() {
                fs::rename(rubbish, self.path.join(format!("undeletable-{:x}", fastrand::u64(..))))?;
            }
        }
        Ok(())
    }

    /// Whatever cannot be removed now is found again by the next writer.
    pub fn release(self) {
        let _ = self
            .clear()
            .and_then(|()| fs::remove_file(self.path.join(LOCK)))
            .and_then(|()| fs::remove_dir(&self.path));
    }
}
