//! Refuses writes that would delete more than rows, or add files that no reader would take.

use std::path::Path;

use crate::catalog::{DEFINITION_FILE, DEFINITIONS_FOLDER, Warehouse};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{logged_table_around, logged_table_in};
use crate::logical::OverwriteScope;
use crate::storage::{FileFilter, Folder, Location, StoreKind, cannot_write, is_partition_name};

/// A folder that holds one of these is somebody's project.
const REPOSITORY_NAMES: [&str; 6] = [".git", ".hg", ".svn", ".jj", ".bzr", "_darcs"];

/// Refuses to add files to anything but a plain folder.
pub fn check_writable(folder: &Path, context: &Context) -> Result<()> {
    let location = Location::parse(folder, context)?;
    location.check_store_is_writable()?;
    if location.is_file()? {
        return Err(cannot_write(folder)("rows can only be written to a folder, and it is a file"));
    }
    logged_table_around(&location).map_or(Ok(()), |table| {
        Err(Error::unsupported(format!("writing to {table}"))
            .with_hint("only its log says which files count"))
    })
}

/// Refuses to empty a folder that is, holds or lies in something known to be more than one table's rows.
pub fn check_replaceable(
    folder: &Location,
    scope: OverwriteScope,
    warehouse: &Warehouse,
    context: &Context,
) -> Result<()> {
    if folder.local_path().is_some_and(|path| !path.exists()) {
        return Ok(());
    }
    let real = folder.real();
    if folder.is_remote() && real.parent().is_none() {
        return Err(would_delete(folder, "all that the store holds"));
    }
    if folder.store_kind() == StoreKind::Hdfs
        && real.path().starts_with("/user")
        && real.path().iter().count() <= 3
    {
        return Err(would_delete(folder, "a home directory"));
    }
    let existing = |path: &Path| {
        let location = Location::parse(path, context).ok()?;
        location.local_path().is_none_or(Path::exists).then(|| location.real())
    };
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
            let is_refilled = |location: &Location| {
                location.below(&real).is_some_and(|below| below.iter().all(is_partition_name))
            };
            if existing(&location).is_some_and(|location| !is_refilled(&location)) {
                precious.push((format!("the files of the table `{table}`"), Some(location)));
            }
        }
    }
    for (what, path) in precious {
        if path.and_then(|path| existing(&path)).is_some_and(|path| path.below(&real).is_some()) {
            return Err(would_delete(folder, &what));
        }
    }
    let Some(real) = real.local_path() else { return Ok(()) };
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
pub fn check_holds_only_rows(root: &Location, folder: &Folder, filter: &FileFilter) -> Result<()> {
    let path = &folder.location;
    let what = if let Some(name) = REPOSITORY_NAMES.iter().find(|name| folder.holds(name)) {
        format!("the files of the repository {}", path.join(name))
    } else if folder.holds(DEFINITIONS_FOLDER) {
        format!("the warehouse in {path}")
    } else if folder.holds(DEFINITION_FILE) && path != root {
        format!("the table in {path}")
    } else if let Some(table) = logged_table_in(folder) {
        table
    } else if let Some(file) = folder.files.iter().find(|file| !filter.admits(file)) {
        format!("{file}, which the table's filter on names or times leaves out")
    } else {
        return Ok(());
    };
    Err(would_delete(root, &what))
}

fn would_delete(folder: &Location, what: &str) -> Error {
    cannot_write(&folder.address())(format!("overwriting it would delete {what}"))
        .with_hint("write to a folder of its own")
}
