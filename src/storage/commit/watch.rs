//! The reader's side of a commit: a listing that shows all of each write or none of it.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::intent::{Discarded, INTENT_FILE, Intent, staging_of};
use super::local::{self, LocalTransaction};
use super::lock::WORK_FOLDER;
use super::{SUCCESS_MARKER, is_partition_name};
use crate::context::Context;
use crate::error::Result;
use crate::hash::HashMap;
use crate::storage::store::{Entry, EntryKind, Version};
use crate::storage::{DataFile, Folder, Location};

/// After so many listings that commits have spoilt, a reader tries for a writer's turn, so as not to starve.
const PATIENT_ATTEMPTS: usize = 3;

/// What shows that a commit has begun, moved on or ended in a folder.
#[derive(Debug, Default, PartialEq)]
struct Stamp {
    marker: Option<Version>,
    intent: Option<Intent>,
}

impl Stamp {
    /// A commit replaces the marker while it has an intent. So the marker is read first before a
    /// listing and last after it, and no commit can pass unseen between the two reads.
    fn before(folder: &Location) -> Result<Self> {
        let marker = file_version(&folder.join(SUCCESS_MARKER));
        Ok(Self { marker, intent: read_intent(folder)? })
    }

    fn after(folder: &Location) -> Result<Self> {
        let intent = read_intent(folder)?;
        Ok(Self { intent, marker: file_version(&folder.join(SUCCESS_MARKER)) })
    }
}

/// The folders that one listing passes through, each as it was before its entries were read.
#[derive(Default)]
pub struct Watch {
    stamps: HashMap<Location, Stamp>,
    /// Innermost folders that no write had been to. There may be thousands, so they get the cheapest check.
    quiet: Vec<Location>,
}

impl Watch {
    /// Runs `list` until no commit has interfered, and leaves out the files that are not committed.
    pub fn list(
        context: &Context,
        mut list: impl FnMut(&mut Self) -> Result<Vec<Folder>>,
    ) -> Result<Vec<Folder>> {
        let mut attempts = 0;
        let mut turns = Vec::new();
        loop {
            let mut watch = Self::default();
            let listed = list(&mut watch);
            let Some(changed) = watch.changed_folder()? else {
                return listed.map(|folders| watch.without_discarded(folders));
            };
            context.check_cancelled()?;
            attempts += 1;
            if attempts >= PATIENT_ATTEMPTS {
                turns.extend(LocalTransaction::try_begin(changed.path()).ok().flatten());
            }
        }
    }

    /// Call before reading the entries of a folder. A write to a remote one leaves nothing to watch.
    pub fn enter(&mut self, folder: &Location) -> Result<()> {
        if !folder.is_remote() && !self.stamps.contains_key(folder) {
            let mut stamp = Stamp::before(folder)?;
            if stamp.intent.is_some() {
                // Its writer may be dead, and other programs see the table right only once it is settled.
                drop(LocalTransaction::try_begin(folder.path()));
                stamp = Stamp::before(folder)?;
            }
            self.stamps.insert(folder.clone(), stamp);
        }
        Ok(())
    }

    /// Like [`Watch::enter`], with the folders above of which this one is a partition.
    pub fn enter_table(&mut self, folder: &Location) -> Result<()> {
        let outer = |inner: &Location| inner.parent().filter(|_| is_partition_name(inner.name()));
        std::iter::successors(Some(folder.clone()), outer).try_for_each(|folder| self.enter(&folder))
    }

    /// The entries of a folder. One that was not entered is so now, if they show that writes go there.
    pub fn entries(&mut self, folder: &Location) -> Result<Vec<Entry>> {
        let entries = folder.list()?;
        if self.stamps.contains_key(folder) {
            return Ok(entries);
        }
        let is_sign =
            |entry: &Entry| [SUCCESS_MARKER, INTENT_FILE, WORK_FOLDER].iter().any(|name| entry.name == *name);
        if entries.iter().any(is_sign) {
            self.enter(folder)?;
            return folder.list();
        }
        if entries.iter().any(|entry| entry.kind == EntryKind::Folder) {
            self.stamps.insert(folder.clone(), Stamp::default());
        } else {
            self.quiet.push(folder.clone());
        }
        Ok(entries)
    }

    fn changed_folder(&self) -> Result<Option<Location>> {
        for (folder, stamp) in &self.stamps {
            if Stamp::after(folder)? != *stamp {
                return Ok(Some(folder.clone()));
            }
        }
        Ok(self.quiet.iter().find(|folder| file_version(&folder.join(SUCCESS_MARKER)).is_some()).cloned())
    }

    fn without_discarded(&self, mut folders: Vec<Folder>) -> Vec<Folder> {
        let mut discarded: HashMap<PathBuf, Discarded> = HashMap::default();
        for (folder, stamp) in &self.stamps {
            let discards = stamp.intent.iter().flat_map(|intent| &intent.discard);
            discarded.extend(discards.map(|discard| (folder.path().join(&discard.path), discard.what)));
        }
        if !discarded.is_empty() {
            let is_discarded = |file: &DataFile| {
                let mut entries = file.location.path().ancestors().filter_map(|path| discarded.get(path));
                !file.location.is_remote() && entries.any(|what| what.covers(file.version))
            };
            folders.iter_mut().for_each(|folder| folder.files.retain(|file| !is_discarded(file)));
        }
        folders
    }
}

fn file_version(file: &Location) -> Option<Version> {
    if let Ok(Some(EntryKind::File(version))) = file.stat() { Some(version) } else { None }
}

fn read_intent(folder: &Location) -> Result<Option<Intent>> {
    let location = folder.join(INTENT_FILE);
    while let Some(version) = file_version(&location) {
        let mut bytes = Vec::new();
        let read = Arc::new(DataFile::new(location.clone(), version)).open().and_then(|file| {
            file.into_reader().read_to_end(&mut bytes).map_err(|error| location.io_error(&error))
        });
        // Its writer may have replaced or removed it in between.
        if read.is_ok() || file_version(&location) == Some(version) {
            read?;
            return Intent::parse(&bytes).map(Some).map_err(|error| folder.unreadable(error));
        }
    }
    Ok(None)
}

/// Where the committed version of the hidden file `name` lies, if it has not moved into `folder` yet.
pub fn promoted_file(folder: &Path, name: &str) -> Option<PathBuf> {
    let intent = read_intent(&Location::local(folder).ok()?).ok()??;
    intent.promote.iter().any(|promoted| promoted == name).then(|| staging_of(folder).join(name))
}

/// Runs `read`, which lists and opens the files of `target`, again whenever a commit has made it fail.
pub fn read_consistently<T>(target: &Path, context: &Context, read: impl Fn() -> Result<T>) -> Result<T> {
    let Some(folder) = Location::parse(target, context).ok().filter(|folder| !folder.is_remote()) else {
        return read();
    };
    loop {
        local::recover(folder.path(), context)?;
        let before = Stamp::before(&folder).ok();
        let result = read();
        if result.is_ok() || Stamp::after(&folder).ok() == before {
            return result;
        }
        context.check_cancelled()?;
    }
}
