//! Reads, lists and changes the files that hold definitions: on the disk, or in a dry run's overlay.

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::name::is_valid;
use super::{DEFINITION_FILE, Overlay, Warehouse, definition};
use crate::error::Result;
use crate::storage::{Transaction, cannot_write};

/// The sole right to change one definition file.
pub(super) enum Turn<'a> {
    OnDisk(Transaction),
    InOverlay(&'a Overlay, PathBuf),
}

impl Turn<'_> {
    pub fn store(self, content: String) -> Result<()> {
        match self {
            Self::OnDisk(transaction) => {
                let path = transaction.staging().join(DEFINITION_FILE);
                fs::write(&path, content).map_err(cannot_write(&path))?;
                transaction.replace_with_file(DEFINITION_FILE)?;
            }
            Self::InOverlay(overlay, file) => overlay.define(&file, Some(content)),
        }
        Ok(())
    }

    pub fn remove(self) -> Result<()> {
        match self {
            Self::OnDisk(transaction) => transaction.remove()?,
            Self::InOverlay(overlay, file) => overlay.define(&file, None),
        }
        Ok(())
    }
}

impl<'a> Warehouse<'a> {
    pub(super) fn take_turn(&self, file: &Path) -> Result<Turn<'a>> {
        match self.overlay {
            Some(overlay) => Ok(Turn::InOverlay(overlay, file.to_owned())),
            None => Transaction::begin(file, self.context).map(Turn::OnDisk),
        }
    }

    /// `None` if the file is as it is on the disk.
    pub(super) fn overlaid(&self, file: &Path) -> Option<Option<String>> {
        self.overlay?.definition(file)
    }

    pub(super) fn read<T: DeserializeOwned>(&self, file: &Path) -> Result<Option<T>> {
        match self.overlaid(file) {
            Some(content) => content.map(|content| definition::decode(content.as_bytes(), file)).transpose(),
            None => definition::read(file),
        }
    }

    pub(super) fn holds(&self, file: &Path) -> bool {
        self.overlaid(file).map_or_else(|| file.exists(), |content| content.is_some())
    }

    /// The valid names of what is in `folder`, less `suffix`, in order.
    pub(super) fn names_in(&self, folder: &Path, suffix: &str) -> Vec<String> {
        let on_disk = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut entries: Vec<_> = on_disk.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        if let Some(overlay) = self.overlay {
            entries.retain(|entry| overlay.definition(&folder.join(entry)) != Some(None));
            entries.extend(overlay.entries(folder));
        }
        let names = entries.iter().filter_map(|entry| entry.strip_suffix(suffix));
        let mut names: Vec<_> = names.filter(|name| is_valid(name)).map(str::to_owned).collect();
        names.sort();
        names.dedup();
        names
    }

    /// Removes a folder if nothing is left in it.
    pub(super) fn tidy(&self, folder: &Path) {
        if self.overlay.is_none() {
            let _ = fs::remove_dir(folder);
        }
    }
}
