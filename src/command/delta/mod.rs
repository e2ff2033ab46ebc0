//! Runs the statements on Delta tables: their own, and those that plain tables take too.
//!
//! No lock is taken. A statement works on the version that it found, and its commit fails if another has
//! since changed what it depends on.

mod alter;
mod change;
mod checks;
mod create;
mod describe;
mod dry_run;
mod edit;
mod insert;
mod maintain;
mod optimize;
mod read;
mod save;
mod target;

pub use dry_run::{check, keep_through_rename};
pub use read::{has_log, open_past, open_path, open_source, open_stored, reopened};
pub use target::is_delta_table;

use self::target::{Target, path_of};
use super::{Driver, Listing};
use crate::error::{Error, Result};
use crate::settings::DEFAULT_FORMAT;
use crate::tree::command::{Alteration, Command, CreateTable, Describe, Export, Show};
use crate::tree::delta::{DeltaCommand, is_delta, path_name};

/// Whether a statement that plain tables take too is about a Delta table.
pub fn claims(driver: &Driver, command: &Command) -> bool {
    match command {
        Command::CreateTable(create) => creates_delta(driver, create),
        Command::CreateFileView(view) => is_delta(&view.format),
        Command::Export(export) => {
            is_delta(export.format.as_deref().unwrap_or(driver.settings.text(&DEFAULT_FORMAT)))
        }
        Command::Insert(insert) => is_delta_table(driver, &insert.table),
        Command::Alter { change: Alteration::Rename(_) | Alteration::Query(_), .. } => false,
        Command::Alter { name: table, .. }
        | Command::Truncate { table, .. }
        | Command::Show(Show::Partitions { table, .. }) => is_delta_table(driver, table),
        Command::Describe(Describe::Table { name: table, .. })
        | Command::Show(Show::Columns(table) | Show::Properties { table, .. }) => {
            path_of(driver, table).is_some()
        }
        _ => false,
    }
}

/// Without a format of its own, a table has that of the one that it is like or that it replaces.
pub fn creates_delta(driver: &Driver, create: &CreateTable) -> bool {
    match (&create.format, &create.like) {
        (Some(format), _) => is_delta(format),
        (None, Some(like)) => is_delta_table(driver, like),
        (None, None) => {
            is_delta_table(driver, &create.name) || is_delta(driver.settings.text(&DEFAULT_FORMAT))
        }
    }
}

pub fn run(driver: &Driver, command: Command) -> Result<Listing> {
    let done = |()| Listing::empty();
    match command {
        Command::Delta(command) => run_own(driver, *command),
        Command::CreateTable(create) => create::create(driver, &create).map(done),
        Command::CreateFileView(view) => read::create_view(driver, view).map(done),
        Command::Export(export) => save_to_path(driver, &export).map(done),
        Command::Insert(insert) => insert::insert(driver, &insert, None).map(done),
        Command::Alter { name, change, .. } => alter::alter(driver, &name, change).map(done),
        Command::Truncate { table, partition } => insert::truncate(driver, &table, &partition).map(done),
        Command::Show(Show::Partitions { table, partition }) => {
            describe::partitions(driver, &table, &partition)
        }
        Command::Show(Show::Columns(table)) => describe::column_names(driver, &table),
        Command::Show(Show::Properties { table, key, .. }) => {
            describe::properties(driver, &table, key.as_deref())
        }
        Command::Describe(Describe::Table { name, .. }) => describe::columns(driver, &name),
        _ => Err(Error::internal("a statement was taken for one on a Delta table")),
    }
}

fn run_own(driver: &Driver, command: DeltaCommand) -> Result<Listing> {
    let done = |()| Listing::empty();
    match command {
        DeltaCommand::Change(change) => change::run(driver, &change),
        DeltaCommand::ReplaceWhere { insert, condition } => {
            insert::insert(driver, &insert, Some(condition)).map(done)
        }
        DeltaCommand::ReplaceTable { create, must_exist } => {
            replace_table(driver, &create, must_exist).map(done)
        }
        DeltaCommand::Save { create, if_exists } => save::save(driver, &create, if_exists).map(done),
        DeltaCommand::AddConstraint { table, name, check } => {
            alter::add_constraint(driver, &table, &name, &check).map(done)
        }
        DeltaCommand::DropConstraint { table, name, if_exists } => {
            alter::drop_constraint(driver, &table, &name, if_exists).map(done)
        }
        DeltaCommand::Optimize { table, condition, zorder_by } => {
            optimize::run(driver, &table, condition.as_ref(), &zorder_by)
        }
        DeltaCommand::Vacuum { table, retained_hours, is_dry_run } => {
            maintain::vacuum(driver, &table, retained_hours, is_dry_run)
        }
        DeltaCommand::Restore { table, to } => maintain::restore(driver, &table, &to),
        DeltaCommand::History { table, limit } => describe::history(driver, &table, limit),
        DeltaCommand::Detail(table) => describe::detail(driver, &table),
    }
}

/// Does all of a write but its commit, with the files going to the driver's scratch folder.
/// Returns false, and does nothing, for a command that writes no rows to a Delta table.
pub fn rehearse(driver: &Driver, command: &Command) -> Result<bool> {
    match command {
        Command::Delta(own) => match &**own {
            DeltaCommand::Change(change) => change::run(driver, change).map(drop)?,
            DeltaCommand::ReplaceWhere { insert, condition } => {
                insert::insert(driver, insert, Some(condition.clone()))?
            }
            DeltaCommand::ReplaceTable { create, must_exist } if create.query.is_some() => {
                replace_table(driver, create, *must_exist)?;
            }
            _ => return Ok(false),
        },
        _ if !claims(driver, command) => return Ok(false),
        Command::CreateTable(create) if create.query.is_some() => create::create(driver, create)?,
        Command::Export(export) => save_to_path(driver, export)?,
        Command::Insert(insert) => insert::insert(driver, insert, None)?,
        _ => return Ok(false),
    }
    Ok(true)
}

fn replace_table(driver: &Driver, create: &CreateTable, must_exist: bool) -> Result<()> {
    if must_exist {
        Target::find(driver, &create.name, "REPLACE TABLE")?.version(driver)?;
    }
    if !creates_delta(driver, create) {
        return Err(Error::unsupported("CREATE OR REPLACE TABLE for a table of plain files")
            .with_subclass("TABLE_OPERATION")
            .with_hint("add USING delta, use INSERT OVERWRITE, or DROP TABLE first"));
    }
    create::create(driver, create)
}

fn save_to_path(driver: &Driver, export: &Export) -> Result<()> {
    let name = path_name(crate::bind::export_folder(export)?.to_string_lossy().into_owned());
    let create = CreateTable {
        options: export
            .options
            .iter()
            .filter(|(key, _)| !key.eq_ignore_ascii_case("path"))
            .cloned()
            .collect(),
        partition_by: export.partition_by.clone(),
        query: Some(export.query.clone()),
        ..CreateTable::new(name, crate::tree::command::IfExists::Fail)
    };
    save::save(driver, &create, export.if_exists)
}
