//! What an overwrite takes away: files that it has seen, each in the version that it saw.
//!
//! Whatever arrives later is not among them, and so stays.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::disk::{self, parent};
use super::intent::{Discard, Discarded};
use super::{SUCCESS_MARKER, cannot_write};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::storage::local::version_of;
use crate::storage::store::Version;
use crate::storage::{EntryKind, Folder, Location, Lookahead, is_hidden};

/// Paths are relative to the folder that is written. The default takes nothing away.
#[derive(Debug, Default)]
pub struct Removal {
    files: BTreeMap<PathBuf, SeenFile>,
    /// These go too, unless they get new files or something else is left in them.
    folders: BTreeSet<PathBuf>,
}

#[derive(Debug)]
struct SeenFile {
    version: Version,
    /// The new rows were computed from it.
    was_read: bool,
}

impl Removal {
    /// The files that a listing found in `folders`, which lie in `root`, and those folders themselves.
    pub fn of(root: &Location, folders: &[Folder]) -> Self {
        let mut removal = Self::default();
        for folder in folders {
            let Some(relative) = folder.location.below(root) else { continue };
            let files = folder.files.iter().map(|file| (file.location.name(), file.version));
            let companions = folder.other_names().filter(|name| is_companion(name)).filter_map(|name| {
                let Some(path) = folder.location.local_path() else {
                    return Some((name, Version::unlisted(0, None)));
                };
                let metadata = fs::metadata(path.join(name)).ok()?;
                metadata.is_file().then(|| (name, version_of(&metadata)))
            });
            for (name, version) in files.chain(companions) {
                removal.files.insert(relative.join(name), SeenFile { version, was_read: false });
            }
            removal.folders.insert(relative.to_owned());
        }
        removal.files.remove(Path::new(SUCCESS_MARKER));
        removal.folders.remove(Path::new(""));
        removal
    }

    /// How many files of rows it takes away.
    pub fn data_files(&self) -> usize {
        self.files.keys().filter_map(|path| path.file_name()).filter(|name| !is_hidden(name)).count()
    }

    /// Adds a file that the write's own query reads. If it changes before the commit, the write fails.
    pub fn add_source(&mut self, path: PathBuf, version: Version) {
        self.files.insert(path, SeenFile { version, was_read: true });
    }

    /// Keeps to the folders that `is_replaced` allows, and the files directly in them.
    pub fn within(mut self, is_replaced: impl Fn(&Path) -> bool) -> Self {
        self.files.retain(|path, _| is_replaced(parent(path)));
        self.folders.retain(|path| is_replaced(path));
        self
    }

    /// For a listing that was made late: leaves out the files that have arrived since `started`.
    ///
    /// A change of mode or owner looks the same, so the user is told.
    pub fn sparing_arrivals(mut self, root: &Path, started: Option<SystemTime>, context: &Context) -> Self {
        let has_arrived = |path: &Path| started.is_some() && disk::last_change(&root.join(path)) > started;
        let arrivals: Vec<_> = self.files.extract_if(.., |path, _| has_arrived(path)).collect();
        if let Some((first, _)) = arrivals.first() {
            let (count, first) = (arrivals.len(), root.join(first));
            context.warn(format!(
                "kept {count} file(s) that came during the overwrite, such as {}",
                first.display()
            ));
        }
        self
    }

    pub fn keeping_folders(self) -> Self {
        Self { folders: BTreeSet::new(), ..self }
    }

    /// What a commit that writes to `written` must discard. Fails if it is plain that it cannot or should not.
    pub(super) fn discards(self, root: &Path, written: &[PathBuf]) -> Result<Vec<Discard>> {
        let written: BTreeSet<&Path> = written.iter().map(PathBuf::as_path).collect();
        let is_dropped = |folder: &&Path| folder.file_name().is_some() && !written.contains(folder);
        let dropped = self.folders.iter().map(PathBuf::as_path).filter(is_dropped);
        let links: BTreeSet<&Path> =
            dropped.clone().filter(|folder| root.join(folder).is_symlink()).collect();
        let is_behind_link = |path: &Path| path.ancestors().skip(1).any(|folder| links.contains(folder));

        let mut discards = Vec::new();
        let mut discard = |path: &Path, what| discards.push(Discard { path: path.to_owned(), what });
        for (path, seen) in &self.files {
            let is_unchanged =
                fs::metadata(root.join(path)).is_ok_and(|now| version_of(&now) == seen.version);
            if seen.was_read && !is_unchanged {
                return Err(source_changed(root, path));
            }
            if is_unchanged && !is_behind_link(path) {
                discard(path, Discarded::replaced(seen.version));
            }
        }
        let emptied: BTreeSet<&Path> = dropped.flat_map(Path::ancestors).filter(is_dropped).collect();
        for folder in emptied.into_iter().filter(|folder| !is_behind_link(folder)) {
            discard(folder, if links.contains(folder) { Discarded::Link } else { Discarded::Folder });
        }

        let files = discards.iter().filter(|discard| discard.what != Discarded::Folder);
        for folder in files.map(|file| parent(&file.path)).collect::<BTreeSet<_>>() {
            let folder = root.join(folder);
            disk::check_writable(&folder).map_err(cannot_write(&folder))?;
        }
        Ok(discards)
    }

    /// Like [`Removal::discards`], for a remote folder that gets the files `written`.
    pub(super) fn remote_discards(self, root: &Location, written: &[PathBuf]) -> Result<RemoteDiscards> {
        let holders: BTreeSet<&Path> = self.files.keys().map(|path| parent(path)).collect();
        let within =
            |folder: &Path| if folder.as_os_str().is_empty() { root.clone() } else { root.join(folder) };
        let mut lookahead = Lookahead::default();
        lookahead.load_levels(&holders.into_iter().map(within).collect::<Vec<_>>())?;
        let mut files = Vec::new();
        for (path, seen) in &self.files {
            let is_unchanged = match lookahead.stat(&root.join(path))? {
                Some(EntryKind::File(now)) => seen.version.identity.is_none() || seen.version == now,
                _ => false,
            };
            if seen.was_read && !is_unchanged {
                return Err(source_changed(&root.address(), path));
            }
            if is_unchanged && written.binary_search(path).is_err() {
                files.push(path.clone());
            }
        }
        let kept: BTreeSet<&Path> = written.iter().flat_map(|file| file.ancestors()).collect();
        let emptied: BTreeSet<&Path> = self.folders.iter().flat_map(|folder| folder.ancestors()).collect();
        let emptied = emptied.difference(&kept).filter(|folder| folder.file_name().is_some());
        let mut folders: Vec<PathBuf> = emptied.map(|folder| folder.to_path_buf()).collect();
        folders.sort_by_key(|folder| std::cmp::Reverse(folder.iter().count()));
        Ok(RemoteDiscards { files, folders })
    }
}

pub(super) struct RemoteDiscards {
    pub files: Vec<PathBuf>,
    /// The deepest come first.
    pub folders: Vec<PathBuf>,
}

fn source_changed(root: &Path, file: &Path) -> Error {
    let cause = format!("another program changed {}, which the query reads", file.display());
    cannot_write(root)(cause).with_hint("nothing was written; run the statement again")
}

/// Whether a hidden file only describes the files beside it. Any other may be a delivery under way, and stays.
fn is_companion(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    matches!(&*name, SUCCESS_MARKER | "_metadata" | "_common_metadata")
        || name.starts_with('.') && name.ends_with(".crc")
        || name.starts_with("_started_")
        || name.starts_with("_committed_")
}
