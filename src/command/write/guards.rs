//! Refuses writes that would delete more than rows, or add files that no reader would take.

use std::path::Path;

use crate::catalog::{DEFINITION_FILE, DEFINITIONS_FOLDER, Warehouse};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{logged_table_around, logged_table_in};
use crate::logical::OverwriteScope;
use crate::storage::{FileFilter, Folder, Location, cannot_write, is_partition_name};

/// A folder that holds one of these is somebody's project.
const REPOSITORY_NAMES: [&str; 6] = [".git", ".hg", ".svn", ".jj", ".bzr", "_darcs"];

/// Refuses to add files to anything but a plain folder.
pub fn check_writable(folder: &Path, context: &Context) -> Result<()> {
    if folder.is_file() {
        return Err(cannot_write(folder)("rows can only be written to a folder, and it is a file"));
    }
    logged_table_around(&Location::parse(folder, context)?).map_or(Ok(()), |table| {
        Err(Error::unsupported(format!("writing to {table}"))
            .with_hint("only its log says which files count"))
    })
}

/// Refuses to empty a folder that is, holds or lies in something known to be more than one table's rows.
pub fn check_replaceable(folder: &Path, scope: OverwriteScope, warehouse: &Warehouse) -> Result<()> {
    let Ok(real) = folder.canonicalize() else { return Ok(()) };
    let mut precious = vec![
        ("the working directory".to_owned(), std::env::current_dir().ok()),
        ("the home directory".to_owned(), std::env::home_dir()),
        ("the warehouse".to_owned(), Some(warehouse.root().to_owned())),
    ];
    for database in warehouse.databases() {
        precious.push((format!("the database `{database}`"), warehouse.database_folder(&database).ok()));
    }
    if scope == OverwriteScope::Folder {
        for (table, location) in warehouse.external_locations() {
            // A table over this very folder, or over a partition of it, is what is being refilled.
            let is_refilled = |location: &Path| {
                location.strip_prefix(&real).is_ok_and(|below| below.iter().all(is_partition_name))
            };
            let location = location.canonicalize().ok().filter(|location| !is_refilled(location));
            precious.push((format!("the files of the table `{table}`"), location));
        }
    }
    for (what, path) in precious {
        if path.and_then(|path| path.canonicalize().ok()).is_some_and(|path| path.starts_with(&real)) {
            return Err(would_delete(folder, &what));
        }
    }
    let definitions = warehouse.root().join(DEFINITIONS_FOLDER).canonicalize();
    if real.ends_with(DEFINITIONS_FOLDER)
        || definitions.is_ok_and(|definitions| real.starts_with(definitions))
    {
        return Err(would_delete(folder, "the definitions of a warehouse"));
    }
    if real.iter().any(|part| REPOSITORY_NAMES.iter().any(|name| part == *name)) {
        return Err(would_delete(folder, "part of a repository"));
    }
    Ok(())
}

/// Refuses to delete the files of `folder`, which lies in `root` or is it, unless they are just rows.
pub fn check_holds_only_rows(root: &Path, folder: &Folder, filter: &FileFilter) -> Result<()> {
    let path = folder.location.path();
    let what = if let Some(name) = REPOSITORY_NAMES.iter().find(|name| folder.holds(name)) {
        format!("the files of the repository {}", path.join(name).display())
    } else if folder.holds(DEFINITIONS_FOLDER) {
        format!("the warehouse in {}", path.display())
    } else if folder.holds(DEFINITION_FILE) && path != root {
        format!("the table in {}", path.display())
    } else if let Some(table) = logged_table_in(folder) {
        table
    } else if let Some(file) = folder.files.iter().find(|file| !filter.admits(file)) {
        format!("{file}, which the table's filter on names or times leaves out")
    } else {
        return Ok(());
    };
    Err(would_delete(root, &what))
}

fn would_delete(folder: &Path, what: &str) -> Error {
    cannot_write(folder)(format!("overwriting it would delete {what}"))
        .with_hint("write to a folder of its own")
}
