//! A write to a store across a network, which has no lock and cannot swap files in one step.
//!
//! | step | a reader sees | after a failure |
//! |---|---|---|
//! | 1. The files are staged on this machine. | the old rows | Nothing has changed. |
//! | 2. `_SUCCESS` is removed, and the new files are put in place. | the old rows, and some new | The new files are taken back. |
//! | 3. The old files are deleted. | the new rows, and some old | `_SUCCESS` stays away. |
//! | 4. `_SUCCESS` is written. | the new rows | |

use std::fs;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::disk::Contents;
use super::{Removal, SUCCESS_MARKER, cannot_write};
use crate::context::Context;
use crate::error::Result;
use crate::hash::HashSet;
use crate::storage::pending::despite_cancellation;
use crate::storage::{Location, Staging, StoreKind};

pub struct RemoteTransaction {
    target: Location,
    staging: Staging,
}

impl RemoteTransaction {
    pub fn begin(target: Location, context: &Context) -> Result<Self> {
        Ok(Self { staging: Staging::new(&target, context)?, target })
    }

    pub fn staging(&self) -> &Path {
        self.staging.path()
    }

    pub fn commit(self, removal: Removal) -> Result<()> {
        let files = self.staged_files().map_err(cannot_write(self.staging()))?;
        let old = removal.remote_discards(&self.target, &files)?;
        let marker = self.target.join(SUCCESS_MARKER);
        let had_marker = marker.exists()?;
        let cleared = if had_marker { despite_cancellation(|| marker.delete()) } else { Ok(()) };
        let imported = cleared.and_then(|()| self.target.import(self.staging(), &files));
        despite_cancellation(|| {
            if let Err(error) = imported {
                if self.target.delete_files(&files).is_ok() && had_marker {
                    let _ = marker.put(Bytes::new());
                }
                return Err(error);
            }
            self.target.delete_files(&old.files).map_err(|error| {
                error.with_hint("the new files are in place beside some of the old; run the overwrite again")
            })?;
            // HDFS refuses to delete a folder that still holds something, and a bucket's are gone already.
            if self.target.store_kind() == StoreKind::Hdfs {
                for level in old.folders.chunk_by(|a, b| a.iter().count() == b.iter().count()) {
                    let _ = self.target.delete_files(level);
                }
            }
            marker
                .put(Bytes::new())
                .map_err(|error| error.with_hint("all rows are written; only this marker is not"))
        })
    }

    /// A bucket has no empty folders, so a partition without rows gets a marker of its own.
    fn staged_files(&self) -> std::io::Result<Vec<PathBuf>> {
        let Contents { folders, mut files } = Contents::of(self.staging())?;
        let occupied: HashSet<&Path> =
            files.iter().chain(&folders).filter_map(|path| path.parent()).collect();
        let empty = folders.iter().filter(|folder| !occupied.contains(folder.as_path()));
        let markers: Vec<PathBuf> = empty.map(|folder| folder.join(SUCCESS_MARKER)).collect();
        drop(occupied);
        markers.iter().try_for_each(|marker| fs::write(self.staging().join(marker), ""))?;
        files.retain(|file| file != Path::new(SUCCESS_MARKER));
        files.extend(markers);
        files.sort();
        Ok(files)
    }

    pub fn replace_with_file(self, name: &str) -> Result<()> {
        self.target.copy_from(&self.staging().join(name))
    }
}
