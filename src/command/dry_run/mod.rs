//! A dry run: each statement is bound, and none writes a file.
//!
//! What a statement would define goes to the session's [`Overlay`], where later statements find it. Commands that
//! change only definitions or the session therefore run as usual. No query runs, except for the value of a variable.

mod block;

use super::{Driver, create, delta, dispatch, execute, multi_insert, partitions, write};
use crate::catalog::Overlay;
use crate::error::{Class, Error, Result};
use crate::tree::command::{Alteration, Analyzed, CacheCommand, Command, Name, Show};
use crate::tree::delta::DeltaCommand;

/// An error that only follows from an earlier statement's becomes a warning.
pub fn check(driver: &Driver, overlay: &Overlay, command: Command) -> Result<()> {
    let defined = defined_name(&command).map(|name| name.base().to_owned());
    // The statements of a block have each been through here.
    let is_block = matches!(command, Command::Script(_));
    let result = bind(driver, overlay, command);
    let cause = overlay.missed_undefined();
    let is_missing = result.as_ref().is_err_and(|error| !error.class().contains("ALREADY_EXISTS"));
    defined.inspect(|name| overlay.set_undefined(name, is_missing));
    let Err(error) = result else { return Ok(()) };
    let cause = cause.filter(|_| error.is(Class::TABLE_OR_VIEW_NOT_FOUND) && !is_block);
    let Some(cause) = cause else { return Err(error) };
    driver.context.warn(format!("not checked, because the statement that defines `{cause}` has an error"));
    Ok(())
}

/// The table or view that a command creates.
fn defined_name(command: &Command) -> Option<&Name> {
    match command {
        Command::CreateTable(create) => Some(&create.name),
        Command::CreateView(create) => Some(&create.name),
        Command::CreateFileView(create) => Some(&create.name),
        Command::Cache(CacheCommand::Cache { name, query: Some(_), .. })
        | Command::Alter { change: Alteration::Rename(name), .. } => Some(name),
        Command::Delta(own) if let DeltaCommand::ReplaceTable { create, .. } = &**own => Some(&create.name),
        _ => None,
    }
}

fn bind(driver: &Driver, overlay: &Overlay, command: Command) -> Result<()> {
    let run = |command| dispatch(driver, command).map(drop);
    match command {
        Command::Delta(_) => delta::check(driver, command),
        _ if delta::claims(driver, &command) => delta::check(driver, command),
        Command::Query(query) | Command::Summarize(query) => driver.bind(&query).map(drop),
        Command::Tune(query) => driver.bind(&query.tree).map(drop),
        Command::Compare { alternatives, .. } => {
            alternatives.iter().try_for_each(|alternative| driver.bind(&alternative.query).map(drop))
        }
        Command::Explain { command, .. } | Command::Benchmark { command, .. } => {
            bind_studied(driver, overlay, *command)
        }
        Command::Script(script) => block::check(driver, &script),
        Command::CreateTable(table) => create::create_in_overlay(driver, overlay, &table),
        Command::Insert(_) | Command::Export(_) => write::check_command(driver, overlay, &command),
        Command::MultiInsert(inserts) => {
            multi_insert::check(driver, &inserts)?;
            inserts.into_iter().try_for_each(|insert| execute(driver, insert).map(drop))
        }
        Command::Truncate { table, partition } => partitions::check_truncate(driver, &table, &partition),
        Command::Alter { name, object, change } => match change {
            // Which partitions there are depends on the rows.
            _ if let Some(specs) = partitions::specs_of(&change) => partitions::check(driver, &name, &specs),
            Alteration::Rename(to) => delta::keep_through_rename(driver, &name.clone(), &to.clone(), || {
                run(Command::Alter { name, object, change: Alteration::Rename(to) })
            }),
            change => run(Command::Alter { name, object, change }),
        },
        Command::Show(Show::Partitions { table, partition }) => {
            partitions::check(driver, &table, &[&partition])
        }
        Command::Analyze(analyze) => match analyze.tables {
            Analyzed::Table(name) => driver.catalog().existing(&name).map(drop),
            Analyzed::Database(database) => run(Command::Show(Show::Tables { database, pattern: None })),
        },
        Command::Cache(CacheCommand::Cache { name, query, .. }) => {
            run(Command::Cache(CacheCommand::Cache { name, lazy: true, query }))
        }
        Command::Setting(_)
        | Command::Variable(_)
        | Command::Execute(_)
        | Command::Cache(_)
        | Command::Show(_)
        | Command::Describe(_)
        | Command::Use(_)
        | Command::CreateDatabase(_)
        | Command::AlterDatabase { .. }
        | Command::CreateView(_)
        | Command::CreateFileView(_)
        | Command::CreateFunction(_)
        | Command::Drop { .. } => run(command),
    }
}

/// A statement that is only explained or timed defines nothing, and its table may exist already.
fn bind_studied(driver: &Driver, overlay: &Overlay, command: Command) -> Result<()> {
    use Command::{Compare, CreateTable, Delta, Export, Insert, MultiInsert, Query};
    if !matches!(
        command,
        Query(_) | Compare { .. } | CreateTable(_) | Insert(_) | Export(_) | MultiInsert(_) | Delta(_)
    ) {
        return Err(Error::unsupported("explaining or timing this command"));
    }
    match overlay.without_effect(|| check(driver, overlay, command)) {
        Err(error) if error.is(Class::TABLE_OR_VIEW_ALREADY_EXISTS) => Ok(()),
        other => other,
    }
}
