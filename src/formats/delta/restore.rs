//! Works out the commit that gives a table the rows and the columns of an earlier version again.

use std::sync::Arc;

use serde_json::{Map, Value as Json, json};

use super::engine::LogEngine;
use super::files::LoggedFile;
use super::{Commit, Declaration, Reads, Snapshot};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::formats::stored_names::stored_name;
use crate::hash::HashSet;

/// Returns the commit to make on `latest`, and the declaration that goes with it.
pub fn restore(
    latest: &Snapshot,
    earlier: &Snapshot,
    context: &Arc<Context>,
) -> Result<(Commit, Declaration)> {
    if latest.declaration().features().contains("rowTracking") {
        return Err(Error::unsupported("restoring a Delta table that has the feature rowTracking"));
    }
    let current = latest.files(context)?;
    let wanted = earlier.files(context)?;
    let current_keys: HashSet<_> = current.files.iter().map(LoggedFile::key).collect();
    let wanted_keys: HashSet<_> = wanted.files.iter().map(LoggedFile::key).collect();
    let returning: Vec<&LoggedFile> =
        wanted.files.iter().filter(|file| !current_keys.contains(&file.key())).collect();
    let removed: Vec<usize> =
        (0..current.files.len()).filter(|&file| !wanted_keys.contains(&current.files[file].key())).collect();

    let engine = LogEngine::new(&latest.root, context)?;
    context.parallel(returning.len(), |file| check_present(returning[file], &engine))?;
    let fields = earlier.declaration().fields_to_read();
    let partition_columns = earlier.declaration().partition_columns();
    let partition_keys: Vec<&str> =
        partition_columns.iter().filter_map(|&column| stored_name(&fields[column])).collect();
    let commit = Commit {
        operation: "RESTORE",
        parameters: vec![("version", earlier.version().to_string())],
        metrics: vec![
            ("tableSizeAfterRestore", wanted.bytes()),
            ("numOfFilesAfterRestore", wanted.files.len() as u64),
            ("numRemovedFiles", removed.len() as u64),
            ("numRestoredFiles", returning.len() as u64),
            ("removedFilesSize", removed.iter().map(|&file| current.files[file].size).sum()),
            ("restoredFilesSize", returning.iter().map(|file| file.size).sum()),
        ],
        restored: returning.iter().map(|file| add_action(file, &partition_keys)).collect(),
        removed,
        reads: Reads::Everything,
        ..Commit::default()
    };
    Ok((commit, latest.declaration().restored_to(earlier.declaration())?))
}

fn check_present(file: &LoggedFile, engine: &LogEngine) -> Result<()> {
    let location = engine.resolve(&file.path)?;
    if !location.is_file()? {
        let message = format!("that version needs {location}, which is gone");
        return Err(Error::new(Class::DELTA_RESTORE_MISSING_DATA_FILES, message)
            .with_hint("VACUUM may have deleted it"));
    }
    file.deleted_rows(engine).map(drop)
}

fn add_action(file: &LoggedFile, partition_keys: &[&str]) -> Json {
    let partition_values: Map<String, Json> = partition_keys
        .iter()
        .zip(&file.partition_values)
        .map(|(key, value)| ((*key).to_owned(), json!(value)))
        .collect();
    let mut action = json!({
        "path": file.path,
        "partitionValues": partition_values,
        "size": file.size,
        "modificationTime": file.modified,
        "dataChange": true,
    });
    if let Some(statistics) = &file.statistics {
        action["stats"] = json!(statistics);
    }
    if let Some(vector) = &file.deletion_vector {
        action["deletionVector"] = json!({
            "storageType": vector.storage_type.to_string(),
            "pathOrInlineDv": vector.path_or_inline_dv,
            "sizeInBytes": vector.size_in_bytes,
            "cardinality": vector.cardinality,
        });
        if let Some(offset) = vector.offset {
            action["deletionVector"]["offset"] = json!(offset);
        }
    }
    action
}
