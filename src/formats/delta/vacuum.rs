//! Finds the files in a table's folder that no version within the retention period needs.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arrow::array::{Array, AsArray, StructArray};
use delta_kernel::KernelResult;
use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
use delta_kernel::actions::get_commit_schema;

use super::engine::{LogEngine, passing, record_batch};
use super::files::{deletion_vectors, member, numbers, texts};
use super::writer::CHANGE_FOLDER;
use super::{LOG_FOLDER, Snapshot, millis_of};
use crate::context::Context;
use crate::error::Result;
use crate::hash::HashSet;
use crate::storage::{EntryKind, Location, is_hidden};

/// The paths, relative to the table, of the files that have been of no use to it for longer than `retention`.
pub fn unneeded_files(root: &Location, retention: Duration, context: &Arc<Context>) -> Result<Vec<PathBuf>> {
    let cutoff = SystemTime::now().checked_sub(retention).map_or(0, millis_of);
    // The log is read last, so a file that is committed during the listing counts as needed.
    let mut old = Vec::new();
    list_old_files(root, Path::new(""), cutoff, &mut old)?;
    let snapshot = Snapshot::latest(root, context)?;
    snapshot.declaration().check_known_features()?;

    let engine = LogEngine::new(root, context)?;
    let mut needed =
        Needed { engine: &engine, inside: HashSet::default(), names_outside: HashSet::default() };
    for file in &snapshot.files(context)?.files {
        needed.add(&file.path, file.deletion_vector.as_ref())?;
    }
    needed.add_removed_since(&snapshot, cutoff).map_err(|error| engine.error(error))?;
    old.retain(|path| !needed.contains(path));
    Ok(old)
}

fn list_old_files(root: &Location, folder: &Path, cutoff: i64, found: &mut Vec<PathBuf>) -> Result<()> {
    let is_root = folder.as_os_str().is_empty();
    let location = if is_root { root.clone() } else { root.join(folder) };
    // What a link leads to may be anybody's.
    if !is_root && location.local_path().is_some_and(Path::is_symlink) {
        return Ok(());
    }
    let entries = location.list_after("")?;
    if !is_root && entries.iter().any(|entry| entry.name == LOG_FOLDER) {
        return Ok(());
    }
    for entry in entries.iter().filter(|entry| !is_hidden(&entry.name) || entry.name == CHANGE_FOLDER) {
        let path = folder.join(&entry.name);
        match entry.kind {
            EntryKind::Folder => list_old_files(root, &path, cutoff, found)?,
            EntryKind::File(file) if file.modified.is_some_and(|time| millis_of(time) <= cutoff) => {
                found.push(path)
            }
            _ => {}
        }
    }
    Ok(())
}

struct Needed<'a> {
    engine: &'a LogEngine,
    inside: HashSet<PathBuf>,
    /// A file that the log places elsewhere may be one of the table's own, reached by another way.
    names_outside: HashSet<OsString>,
}

impl Needed<'_> {
    fn add(&mut self, path: &str, vector: Option<&DeletionVectorDescriptor>) -> Result<()> {
        let engine = self.engine;
        let vector_url = vector.map(|vector| vector.absolute_path(engine.url())).transpose();
        let vector_url = vector_url.map_err(|error| engine.error(error))?.flatten();
        let vector_file = vector_url.map(|url| engine.locate(&url)).transpose()?;
        for file in [engine.resolve(path)?].into_iter().chain(vector_file) {
            match file.below(engine.root()) {
                Some(relative) => self.inside.insert(relative.to_owned()),
                None => self.names_outside.insert(file.name().to_owned()),
            };
        }
        Ok(())
    }

    fn add_removed_since(&mut self, snapshot: &Snapshot, cutoff: i64) -> KernelResult<()> {
        let schema = get_commit_schema().project(&["remove"])?;
        for batch in snapshot.kernel().log_segment().read_actions(self.engine, schema)? {
            let actions = StructArray::from(record_batch(batch?.actions)?);
            let removals = member(&actions, "remove")?.as_struct();
            let paths = texts(member(removals, "path")?)?;
            let times = numbers(member(removals, "deletionTimestamp")?)?;
            let vectors = deletion_vectors(member(removals, "deletionVector")?.as_struct())?;
            for (row, vector) in vectors.iter().enumerate() {
                if removals.is_valid(row) && times.is_valid(row) && times.value(row) > cutoff {
                    self.add(paths.value(row), vector.as_ref()).map_err(passing)?;
                }
            }
        }
        Ok(())
    }

    fn contains(&self, path: &Path) -> bool {
        self.inside.contains(path) || path.file_name().is_some_and(|name| self.names_outside.contains(name))
    }
}
