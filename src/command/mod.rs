//! Runs a statement in this process. Each family of commands has a file.
//!
//! A command that only reads or changes names takes the [`Catalog`](crate::catalog::Catalog). One that
//! also binds or runs a query takes the [`Driver`].

mod alter;
mod assign;
mod backend;
mod bench;
mod cache;
mod configure;
mod create;
mod databases;
mod describe;
mod driver;
mod explain;
mod guards;
mod insert;
mod listing;
mod local;
pub mod measure;
mod outcome;
mod overwrite;
mod partitions;
pub mod query;
mod resolver;
mod routines;
mod run;
mod session;
mod show;
mod show_create;
pub mod summarize;
mod variables;
mod views;
mod write;

pub use backend::{Backend, FrameAction, Invocation, Parameters, RelationSummary, Request};
pub use driver::Driver;
pub use listing::Listing;
pub use local::Local;
pub use outcome::{LineLayout, Outcome, Presentation, ResultKind, Take};
use run::*;
pub use session::SessionState;

use crate::catalog::Warehouse;
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;
use crate::name::Name;
use crate::syntax::command::{Command, Object};
use crate::types::Field;

/// Runs a command to its end, or readies a query to deliver its rows.
fn execute(driver: &Driver, command: Command) -> Result<Outcome> {
    let catalog = driver.catalog();
    let progress = &driver.context.progress;
    if !matches!(command, Command::Setting(_)) && driver.session.should_sweep() {
        catalog.warehouse().iter().for_each(Warehouse::clear_leftovers);
    }
    let done = |()| Listing::empty();
    let listing = match command {
        Command::Query(query) => return query::prepare(driver, query),
        Command::Explain { mode, command } => explain::explain(driver, mode, *command),
        Command::Summarize(query) => summarize::summarize(driver, &query),
        Command::Benchmark { runs, query } => {
            measure::benchmark(&bench::nested(driver), runs, &query, progress)
        }
        Command::Compare { runs, alternatives } => {
            measure::compare(&bench::nested(driver), runs, &alternatives, progress)
        }
        Command::Tune(query) => measure::tune(&bench::nested(driver), &query, progress),
        Command::Setting(command) => configure::configure(driver, command),
        Command::Show(show) => show::show(driver, show),
        Command::Describe(describe) => describe::describe(driver, describe),
        Command::Variable(command) => variables::run(driver, command).map(done),
        Command::Cache(command) => driver.cache_command(command).map(done),
        Command::Use(name) => driver.use_database(&name).map(done),
        Command::CreateDatabase(create) => driver.create_database(create).map(done),
        Command::CreateTable(create) => driver.create_table(*create).map(done),
        Command::CreateView(create) => driver.create_view(create).map(done),
        Command::CreateFileView(create) => driver.create_file_view(create).map(done),
        Command::CreateFunction(create) => routines::create(driver, *create).map(done),
        Command::Drop { object, name, if_exists } => match object {
            Object::Table | Object::View => driver.drop_relation(&name, object, if_exists).map(done),
            Object::Database { cascade } => driver.drop_database(&name, cascade, if_exists).map(done),
            Object::Function => routines::drop(catalog, &name, if_exists).map(done),
            Object::Variable => variables::drop(catalog, &name, if_exists).map(done),
        },
        Command::Alter { name, change } => driver.alter(&name, change).map(done),
        Command::Insert(insert) => driver.insert(*insert).map(done),
        Command::Export(export) => driver.export(*export).map(done),
        Command::Truncate { table, partition } => driver.truncate(&table, &partition).map(done),
        // Statistics come from the files each time, so there is nothing to compute.
        Command::Analyze(Some(table)) => catalog.relation(&table).map(drop).map(done),
        Command::Analyze(None) => Ok(Listing::empty()),
    };
    Ok(listing?.into_outcome(&driver.settings))
}

/// The first name that comes twice, in whatever letter case.
fn repeated<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = HashSet::default();
    names.into_iter().find(|&name| !seen.insert(Name::from(name)))
}

fn check_distinct<'a>(columns: impl IntoIterator<Item = &'a str>) -> Result<()> {
    match repeated(columns) {
        Some(name) => {
            Err(Error::new(Class::COLUMN_ALREADY_EXISTS, format!("two columns are named `{name}`")))
        }
        None => Ok(()),
    }
}

pub fn check_distinct_fields(fields: &[Field]) -> Result<()> {
    check_distinct(fields.iter().map(|field| &*field.name))
}
