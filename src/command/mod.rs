//! Runs a statement in this process. Each family of commands has a file.
//!
//! A command that only reads or changes names takes the [`Catalog`](crate::catalog::Catalog). One that
//! also binds or runs a query takes the [`Driver`].

mod alter;
mod backend;
mod bench;
mod cache;
mod columns;
mod configure;
mod create;
mod databases;
mod define;
#[cfg_attr(not(feature = "delta"), path = "delta/absent.rs")]
pub mod delta;
mod describe;
mod driver;
mod dry_run;
mod dynamic;
mod explain;
pub mod frames;
pub mod inventory;
mod listing;
mod local;
pub mod measure;
mod multi_insert;
mod outcome;
mod partitions;
mod portability;
pub mod query;
mod rehearsal;
mod relocation;
mod resolver;
mod routines;
mod script;
mod session;
mod show;
mod show_create;
mod shuffles;
mod statistics;
pub mod summarize;
mod together;
mod variables;
mod views;
mod write;

pub use backend::{Backend, FrameAction, Invocation, Parameters, RelationSummary, Request};
#[cfg(feature = "server")]
pub use cache::hold;
pub use driver::Driver;
pub use listing::Listing;
pub use local::Local;
pub use outcome::{LineLayout, Outcome, Presentation, ResultKind, Take};
pub use session::SessionState;
pub use write::write_rows_to_parquet;

use crate::catalog::{Warehouse, check_distinct};
use crate::error::Result;
use crate::hash::HashSet;
use crate::settings::{CASE_SENSITIVE, Settings};
use crate::syntax::command::{Command, Object};
use crate::types::Field;

/// Runs a command to its end, or readies a query to deliver its rows.
fn execute(driver: &Driver, command: Command) -> Result<Outcome> {
    portability::check_command(driver, &command);
    if let Some(overlay) = driver.catalog().overlay() {
        return dry_run::check(driver, overlay, command)
            .map(|()| Listing::empty().into_outcome(&driver.settings));
    }
    if !matches!(command, Command::Setting(_)) && driver.session.should_sweep() {
        driver.catalog().warehouse().iter().for_each(Warehouse::clear_leftovers);
    }
    dispatch(driver, command)
}

fn dispatch(driver: &Driver, command: Command) -> Result<Outcome> {
    let catalog = driver.catalog();
    let progress = &driver.context.progress;
    let done = |()| Listing::empty();
    let listing = match command {
        Command::Delta(_) => delta::run(driver, command),
        _ if delta::claims(driver, &command) => delta::run(driver, command),
        Command::Query(query) => return query::prepare(driver, query),
        Command::Explain { mode, command } => explain::explain(driver, mode, *command),
        Command::Summarize(query) => summarize::summarize(driver, &query),
        Command::Benchmark { runs, command } => match *command {
            Command::Query(query) => measure::benchmark(&bench::nested(driver), runs, &query, progress),
            write => rehearsal::benchmark(driver, runs, &write),
        },
        Command::Compare { runs, alternatives } => {
            measure::compare(&bench::nested(driver), runs, &alternatives, progress)
        }
        Command::Tune(query) => measure::tune(&bench::nested(driver), &query, progress),
        Command::Setting(command) => configure::configure(driver, command),
        Command::Show(show) => show::show(driver, show),
        Command::Describe(describe) => describe::describe(driver, describe),
        Command::Variable(command) => variables::run(&mut driver.clone(), command).map(done),
        Command::Execute(execute) => return dynamic::run(&mut driver.clone(), execute),
        Command::Script(block) => return script::run(driver, &block),
        Command::Cache(command) => cache::run(driver, command).map(done),
        Command::Use(name) => databases::use_database(catalog, &name).map(done),
        Command::CreateDatabase(create) => databases::create(catalog, create).map(done),
        Command::AlterDatabase { name, change } => databases::alter(catalog, &name, change).map(done),
        Command::CreateTable(create) => create::create_table(driver, &create).map(done),
        Command::CreateView(create) => views::create_view(driver, create).map(done),
        Command::CreateFileView(create) => views::create_file_view(catalog, create).map(done),
        Command::CreateFunction(create) => routines::create(driver, *create).map(done),
        Command::Drop { object, name, if_exists } => match object {
            Object::Table | Object::View => alter::drop_relation(catalog, &name, object, if_exists).map(done),
            Object::Database { cascade } => databases::drop(catalog, &name, cascade, if_exists).map(done),
            Object::Function | Object::TemporaryFunction => {
                routines::drop(catalog, &name, object, if_exists).map(done)
            }
            Object::Variable => variables::drop(catalog, &name, if_exists).map(done),
        },
        Command::Alter { name, change, .. } => alter::alter(driver, &name, change).map(done),
        Command::Insert(insert) => write::insert(driver, &insert).map(done),
        Command::Export(export) => write::export(driver, &export).map(done),
        Command::MultiInsert(inserts) => multi_insert::run(driver, inserts).map(done),
        Command::Truncate { table, partition } => partitions::truncate(driver, &table, &partition).map(done),

        Command::Analyze(analyze) => statistics::analyze(driver, &analyze).map(done),
    };
    Ok(listing?.into_outcome(&driver.settings))
}

pub fn check_distinct_fields(fields: &[Field], settings: &Settings) -> Result<()> {
    let names = fields.iter().map(|field| &*field.name);
    let mut spellings = HashSet::default();
    if settings.flag(&CASE_SENSITIVE) && names.clone().all(|name| spellings.insert(name)) {
        return Ok(());
    }
    check_distinct(names)
}
