//! The log of a Structured Streaming file sink, which names the files of the batches that were committed.
//!
//! A batch that failed leaves files behind, and its second try writes the same rows again.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::partitions::table_root;
use crate::context::Context;
use crate::error::Result;
use crate::hash::HashSet;
use crate::storage::{DataFile, EntryKind, FileFilter, Folder, Location, Reach, Tolerance};

pub const LOG_FOLDER: &str = "_spark_metadata";

/// Leaves out the files that a sink has not committed.
///
/// As in Spark, the log counts where a path names the sink's own folder. Other ways in draw a warning.
pub fn keep_committed(
    folders: &mut [Folder],
    filter: &FileFilter,
    tolerance: Tolerance,
    context: &Context,
) -> Result<()> {
    let mut probed = HashSet::default();
    for tree in folders.chunk_by_mut(|_, next| next.reach.depth() > 0) {
        let top = &tree[0];
        if top.reach == Reach::Named && top.holds(LOG_FOLDER) {
            let root = top.location.clone();
            let missing = apply_log(&root, tree, context)?;
            if let Some(path) = missing.into_iter().min().filter(|_| filter.admits_all()) {
                let hint = format!("{LOG_FOLDER} lists it; the option `ignoreMissingFiles` reads the rest");
                tolerance.forgive::<()>(Err(root.join(path).missing().with_hint(hint)), context)?;
            }
            continue;
        }
        let listed =
            tree.iter().find(|folder| folder.holds(LOG_FOLDER)).map(|folder| folder.location.clone());
        let above = || {
            let root = table_root(&top.location);
            let is_unlisted = top.reach == Reach::MatchedFile || root != top.location;
            let is_new = is_unlisted && top.reach != Reach::NamedFile && probed.insert(root.clone());
            (is_new && matches!(root.join(LOG_FOLDER).stat(), Ok(Some(_)))).then_some(root)
        };
        if let Some(root) = listed.or_else(above) {
            context.warn(format!(
                "a stream writes to {root}, and this path may include files that it has not committed; \
                 name that folder itself to leave them out"
            ));
        }
    }
    Ok(())
}

/// Keeps the committed files of `tree`. Returns the committed paths that it lacks.
fn apply_log(root: &Location, tree: &mut [Folder], context: &Context) -> Result<HashSet<PathBuf>> {
    let committed = committed_paths(&root.join(LOG_FOLDER), context)?;
    let mut unseen: HashSet<PathBuf> = committed.iter().map(|path| relative_path(path, root)).collect();
    let mut left_out = 0;
    for folder in tree {
        let listed = folder.files.len();
        folder.files.retain(|file| file.location.below(root).is_some_and(|path| unseen.remove(path)));
        left_out += listed - folder.files.len();
    }
    if left_out > 0 {
        context.warn(format!(
            "left out {left_out} of the files in {root}, which its {LOG_FOLDER} does not list"
        ));
    }
    Ok(unseen)
}

/// The log has whole URIs, which are out of date once the folder has been copied or moved.
fn relative_path(uri: &str, root: &Location) -> PathBuf {
    let path = percent_decode_str(uri).decode_utf8_lossy();
    let parts: Vec<&str> = path.split('/').collect();
    let partition_levels = parts.iter().rev().skip(1).take_while(|part| part.contains('=')).count();
    let mut kept = &parts[parts.len() - 1 - partition_levels..];
    // The sink's own folder may be called like a partition.
    if let Some(own) = kept.iter().position(|part| root.name() == *part) {
        kept = &kept[own + 1..];
    }
    kept.iter().collect()
}

/// One file of the log. A compacted one repeats all that came before it.
struct LogFile {
    batch: u64,
    is_compacted: bool,
    file: Arc<DataFile>,
}

#[derive(Deserialize)]
struct LogEntry {
    path: String,
    action: String,
}

fn committed_paths(log: &Location, context: &Context) -> Result<HashSet<String>> {
    let mut files = Vec::new();
    for entry in log.list()? {
        let name = entry.name.to_string_lossy();
        let compacted = name.strip_suffix(".compact");
        if let (Ok(batch), EntryKind::File(version)) = (compacted.unwrap_or(&name).parse(), entry.kind) {
            let file = Arc::new(DataFile::new(log.join(&entry.name), version));
            files.push(LogFile { batch, is_compacted: compacted.is_some(), file });
        }
    }
    files.sort_by_key(|file| (file.batch, file.is_compacted));
    let start = files.iter().rposition(|file| file.is_compacted);
    let first_batch = start.map_or(0, |start| files[start].batch);
    let mut paths = HashSet::default();
    for (expected, log_file) in (first_batch..=u64::MAX).zip(&files[start.unwrap_or(0)..]) {
        context.check_cancelled()?;
        if log_file.batch != expected {
            return Err(log.unreadable(format!("it lacks batch {expected}")));
        }
        replay(&log_file.file, &mut paths)?;
    }
    Ok(paths)
}

fn replay(file: &Arc<DataFile>, paths: &mut HashSet<String>) -> Result<()> {
    let mut lines = BufReader::new(file.open()?.into_reader()).lines();
    let version = lines.next().transpose().map_err(|error| file.io_error(&error))?;
    if version.as_deref() != Some("v1") {
        return Err(file.damaged("it does not start with the version v1"));
    }
    for line in lines {
        let line = line.map_err(|error| file.io_error(&error))?;
        let entry: LogEntry = serde_json::from_str(&line).map_err(|error| file.damaged(error))?;
        match entry.action.as_str() {
            "add" => paths.insert(entry.path),
            "delete" => paths.remove(&entry.path),
            _ => return Err(file.damaged("it has an action that is neither add nor delete")),
        };
    }
    Ok(())
}
