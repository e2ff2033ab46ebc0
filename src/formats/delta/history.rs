//! What the log says of how each version came about.

use std::sync::Arc;

use serde_json::Value as Json;

use super::snapshot::commit_file;
use super::{LOG_FOLDER, Snapshot, millis_of};
use crate::context::Context;
use crate::error::Result;
use crate::storage::EntryKind;

pub struct HistoryEntry {
    pub version: u64,
    /// In milliseconds since 1970 UTC. Time travel to this time gives this version.
    pub time: i64,
    /// The commit's `commitInfo`, which may hold anything, or null.
    pub information: Json,
}

/// The last `limit` versions that still have their commit, from the latest back.
pub fn history(snapshot: &Snapshot, limit: usize, context: &Arc<Context>) -> Result<Vec<HistoryEntry>> {
    let mut commits: Vec<(u64, i64)> = Vec::new();
    for entry in snapshot.root.join(LOG_FOLDER).list_after("")? {
        let version = entry.name.to_str().and_then(|name| name.strip_suffix(".json")?.parse::<u64>().ok());
        if let (Some(version), EntryKind::File(file)) = (version, entry.kind)
            && version <= snapshot.version()
        {
            // Clocks disagree, and each version has to come after the one before.
            let earliest = commits.last().map_or(i64::MIN, |(_, previous)| previous + 1);
            commits.push((version, file.modified.map_or(0, millis_of).max(earliest)));
        }
    }
    context.parallel_each(commits.into_iter().rev().take(limit).collect(), |(version, time): (u64, i64)| {
        let file = commit_file(&snapshot.root, version);
        let bytes = file.read()?.ok_or_else(|| file.missing())?;
        let lines = bytes.split(|&byte| byte == b'\n');
        let mut candidates = lines.filter(|line| memchr::memmem::find(line, b"\"commitInfo\"").is_some());
        let information = candidates
            .find_map(|line| Some(serde_json::from_slice::<Json>(line).ok()?.get_mut("commitInfo")?.take()));
        let information = information.unwrap_or_default();
        Ok(HistoryEntry {
            version,
            time: information["inCommitTimestamp"].as_i64().unwrap_or(time),
            information,
        })
    })
}
