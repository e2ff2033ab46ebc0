//! Moves staged files into a folder that exists, under an intent.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::disk::{self, Contents, parent};
use super::intent::{self, Discard, Discarded, Intent, staging_of};
use super::{Removal, SUCCESS_MARKER, cannot_write};
use crate::context::Context;
use crate::error::Result;
use crate::storage::is_hidden;

/// One commit's changes. Paths are relative to the target.
pub struct Changes<'a> {
    target: &'a Path,
    new_folders: Vec<PathBuf>,
    new_files: Vec<PathBuf>,
    /// Hidden files, which take the place of any of the same name.
    promoted: Vec<String>,
    removed: Vec<Discard>,
}

impl<'a> Changes<'a> {
    pub fn new(target: &'a Path, staged: Contents, removal: Removal) -> Result<Self> {
        let removed = removal.discards(target, &staged.folders)?;
        let is_promoted = |path: &PathBuf| path.iter().count() == 1 && is_hidden(path.as_os_str());
        let (promoted, new_files): (Vec<_>, Vec<_>) = staged.files.into_iter().partition(is_promoted);
        Ok(Self {
            target,
            new_folders: staged.folders.into_iter().filter(|folder| !target.join(folder).is_dir()).collect(),
            new_files,
            promoted: promoted.iter().map(|name| name.to_string_lossy().into_owned()).collect(),
            removed,
        })
    }

    /// Commits the changes. Success or not, the intent that this leaves is then to be settled.
    ///
    /// `undeleted` is what earlier commits left in the intent.
    pub fn publish(mut self, undeleted: &[Discard], context: &Context) -> Result<()> {
        let target = self.target;
        if self.is_single_step() {
            self.move_in(context)?;
            intent::promote(target, &self.promoted).map_err(cannot_write(target))?;
            return self.sync_folders().map_err(disk::unsynced).map_err(cannot_write(target));
        }
        self.stage_marker().map_err(cannot_write(target))?;
        let files = self.new_files.iter().map(|path| (path, Discarded::Uncommitted));
        let folders = self.new_folders.iter().map(|path| (path, Discarded::Folder));
        let new = files.chain(folders).map(|(path, what)| Discard { path: path.clone(), what });
        let pending = Intent::new(Vec::new(), new.chain(undeleted.iter().cloned()).collect());
        pending.write(target).and_then(|()| disk::sync(target)).map_err(cannot_write(target))?;
        self.move_in(context)?;
        self.sync_folders().map_err(cannot_write(target))?;
        self.removed.extend_from_slice(undeleted);
        Intent::new(self.promoted, self.removed).write(target).map_err(cannot_write(target))
    }

    /// Whether one rename does it all, so that no intent is needed.
    fn is_single_step(&self) -> bool {
        let replaced = self.promoted.iter().filter(|name| *name != SUCCESS_MARKER).count();
        self.removed.is_empty() && self.new_folders.len() + self.new_files.len() + replaced <= 1
    }

    fn stage_marker(&mut self) -> io::Result<()> {
        let staging = staging_of(self.target);
        // The file system's own clock ticks too slowly to tell one commit from the next.
        let _ = File::create(staging.join(SUCCESS_MARKER))?.set_modified(SystemTime::now());
        self.promoted.retain(|name| name != SUCCESS_MARKER);
        if !self.promoted.is_empty() {
            // The intent is about to refer to these.
            disk::sync(&staging)?;
            disk::sync(parent(&staging))?;
        }
        self.promoted.push(SUCCESS_MARKER.to_owned());
        Ok(())
    }

    fn move_in(&self, context: &Context) -> Result<()> {
        let staging = staging_of(self.target);
        for folder in &self.new_folders {
            let folder = self.target.join(folder);
            fs::create_dir_all(&folder).map_err(cannot_write(&folder))?;
        }
        for file in &self.new_files {
            context.check_cancelled()?;
            let path = self.target.join(file);
            disk::move_file(&staging.join(file), &path).map_err(cannot_write(parent(&path)))?;
        }
        Ok(())
    }

    fn sync_folders(&self) -> io::Result<()> {
        let changed: BTreeSet<&Path> =
            self.new_folders.iter().chain(&self.new_files).map(|path| parent(path)).collect();
        let changed: Vec<PathBuf> = changed.into_iter().map(|folder| self.target.join(folder)).collect();
        disk::sync_each(&changed)
    }
}
