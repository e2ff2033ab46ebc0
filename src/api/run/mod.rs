//! Runs one statement against a session. Each family of commands has a file.

mod alter;
mod assign;
mod benchmark;
mod cache;
mod configure;
mod create;
mod databases;
mod describe;
mod insert;
mod listing;
mod names;
mod partitions;
mod query;
mod resolver;
mod routines;
mod show;
mod show_create;
#[cfg(feature = "remote")]
mod spark;
mod summarize;
mod tune;
mod variables;
mod views;
mod write;

use std::path::Path;
use std::sync::Arc;

pub use listing::{Listing, Outcome};
#[cfg(feature = "remote")]
pub use spark::Remote;

use super::Session;
use super::profiler::Recorder;
use super::statement::Options;
use crate::catalog::{Constant, Warehouse};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::formats::same_name;
use crate::settings::Settings;
use crate::syntax::command::{self, Command, Object};
use crate::types::Field;

/// One statement: its session, and what is fixed when it starts.
#[derive(Clone)]
pub struct Run {
    session: Session,
    settings: Settings,
    pub context: Arc<Context>,
    recorder: Recorder,
    positional: Vec<Constant>,
    named: Vec<(String, Constant)>,
}

impl Run {
    pub fn new(session: &Session) -> Self {
        let (settings, context) = (session.current_settings(), session.context());
        Self {
            session: session.clone(),
            settings,
            context,
            recorder: Recorder::default(),
            positional: Vec::new(),
            named: Vec::new(),
        }
    }

    pub(super) fn with_options(mut self, options: &Options) -> Result<Self> {
        self.recorder = self.session.recorder(&options.sql);
        self.positional =
            options.positional.iter().map(|value| value.to_constant()).collect::<Result<_>>()?;
        let named = options.named.iter().map(|(name, value)| Ok((name.clone(), value.to_constant()?)));
        self.named = named.collect::<Result<_>>()?;
        Ok(self)
    }

    fn parse(&self, sql: &str) -> Result<Command> {
        command::parse(sql, &|expr| {
            let text = self.evaluate(self.resolver().bind_expr(expr)?)?;
            let not_text = || {
                Error::new(
                    Class::DATATYPE_MISMATCH,
                    "a name, path or option must be a string that is not NULL",
                )
            };
            text.as_str().map(str::to_owned).ok_or_else(not_text)
        })
    }

    pub fn sql(&self, sql: &str) -> Result<Outcome> {
        #[cfg(feature = "remote")]
        if let Some(spark) = self.on_spark() {
            return spark.sql(sql);
        }
        self.command(self.parse(sql)?)
    }

    pub fn sql_to_parquet(&self, sql: &str, path: &Path) -> Result<Outcome> {
        #[cfg(feature = "remote")]
        if let Some(spark) = self.on_spark() {
            return spark.sql_to_parquet(sql, path);
        }
        match self.parse(sql)? {
            Command::Query(query) => self.write_parquet_file(&query, path).map(|()| Outcome::done()),
            command => self.command(command),
        }
    }

    /// A result with the columns of a query, and no rows.
    pub fn columns_of(&self, sql: &str) -> Result<Outcome> {
        #[cfg(feature = "remote")]
        if let Some(spark) = self.on_spark() {
            return spark.columns_of(sql).map(|fields| Listing::of_fields(fields).into());
        }
        let query = self.resolver().bind(&command::parse_query(sql)?)?;
        Ok(Listing::of_fields(query::fields_of(&query)).into())
    }

    pub fn command(&self, command: Command) -> Result<Outcome> {
        if !matches!(command, Command::Setting(_)) && self.session.should_sweep() {
            self.warehouse().iter().for_each(Warehouse::clear_leftovers);
        }
        match command {
            Command::Query(query) => return self.query(query),
            Command::Explain { mode, command } => return self.explain(mode, *command).map(Outcome::from),
            Command::Summarize(query) => return self.summarize(&query).map(Outcome::from),
            Command::Benchmark { runs, query } => return self.benchmark(runs, &query).map(Outcome::from),
            Command::Compare { runs, alternatives } => {
                return self.compare(runs, &alternatives).map(Outcome::from);
            }
            Command::Tune(query) => return self.tune(&query).map(Outcome::from),
            Command::Setting(command) => return self.configure(command),
            Command::Show(show) => return self.show(show).map(Outcome::from),
            Command::Describe(describe) => return self.describe(describe).map(Outcome::from),
            Command::Variable(command) => self.variable_command(command),
            Command::Cache(command) => self.cache_command(command),
            Command::Use(name) => self.use_database(&name),
            Command::CreateDatabase(create) => self.create_database(create),
            Command::CreateTable(create) => self.create_table(*create),
            Command::CreateView(create) => self.create_view(create),
            Command::CreateFileView(create) => self.create_file_view(create),
            Command::CreateFunction(create) => self.create_function(*create),
            Command::Drop { object, name, if_exists } => match object {
                Object::Table | Object::View => self.drop_relation(&name, object, if_exists),
                Object::Database { cascade } => self.drop_database(&name, cascade, if_exists),
                Object::Function => self.drop_function(&name, if_exists),
                Object::Variable => self.drop_variable(&name, if_exists),
            },
            Command::Alter { name, change } => self.alter(&name, change),
            Command::Insert(insert) => self.insert(*insert),
            Command::Export(export) => self.export(*export),
            Command::Truncate { table, partition } => self.truncate(&table, &partition),
            Command::Analyze(table) => table.map_or(Ok(()), |table| self.relation(&table).map(drop)),
        }?;
        Ok(Outcome::done())
    }

    fn warehouse(&self) -> Result<Warehouse<'_>> {
        Warehouse::new(&self.settings, &self.context)
    }
}

/// The first name that comes twice, in whatever letter case.
fn repeated<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.into_iter().find(|name| !seen.insert(name.to_lowercase()))
}

fn check_distinct<'a>(columns: impl IntoIterator<Item = &'a str>) -> Result<()> {
    repeated(columns).map_or(Ok(()), |name| {
        Err(Error::new(Class::COLUMN_ALREADY_EXISTS, format!("two columns are named `{name}`")))
    })
}

pub fn check_distinct_fields(fields: &[Field]) -> Result<()> {
    check_distinct(fields.iter().map(|field| &*field.name))
}
