//! The backend that runs a session's statements on Spark, with results that look like local ones.

mod bench;
mod views;

use std::path::Path;
use std::sync::{Arc, Mutex};

use super::{Connection, Execution, Parameters};
use crate::catalog::DEFAULT_DATABASE;
use crate::command::query::rows_of;
use crate::command::{
    Backend, FrameAction, Invocation, LineLayout, Listing, Outcome, Presentation, RelationSummary, Request,
    ResultKind, Take, measure, summarize, write_rows_to_parquet,
};
use crate::context::{Progress, lock};
use crate::error::{Class, Error, Result};
use crate::settings::Settings;
use crate::syntax::command::quote_identifier;
use crate::syntax::command::relay::{Relayed, Sort, UnreadQuery, relay, setting_command};
use crate::syntax::print::query_sql;
use crate::tree::{Foreign, Relation, RelationKind};
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::{Batch, Value};

pub struct Remote {
    connection: Arc<Connection>,
    local_settings: Settings,
    /// The current database, until a statement may have changed it.
    database: Mutex<Option<String>>,
}

impl Remote {
    pub fn connect(connection_string: &str, local_settings: Settings) -> Result<Self> {
        let connection = Arc::new(Connection::open(connection_string)?);
        Ok(Self { connection, local_settings, database: Mutex::default() })
    }
}

impl Backend for Remote {
    fn run(&self, request: Request, invocation: &Invocation) -> Result<Outcome> {
        let statement = RemoteStatement { remote: self, invocation };
        let listing = match request {
            Request::Sql(sql) => return statement.sql(&sql),
            Request::SqlToParquet(sql, path) => return statement.sql_to_parquet(&sql, &path),
            Request::Frame(query, action) => return statement.frame(&query, action),
            Request::RegisterPath { name, path, options } => {
                statement.register_path(&name, &path, &options)?;
                Listing::empty()
            }
            Request::Command(_) | Request::AppendOrCreate(..) => {
                return Err(Error::local_only("writing a DataFrame").with_hint("use INSERT or CREATE TABLE"));
            }
            Request::RegisterTable { .. } => return Err(Error::local_only("registering batches")),
            Request::RegisterFunction { .. } => return Err(Error::local_only("registering a function")),
        };
        Ok(listing.into_outcome(&invocation.settings))
    }

    /// As in a local session, a setting that only describes the cluster draws a note and not an error.
    fn set(&self, key: &str, value: &str) -> Result<Option<String>> {
        let is_fixed = |error: &Error| {
            error.is(Class::CANNOT_MODIFY_CONFIG) || error.is(Class::CANNOT_MODIFY_STATIC_CONFIG)
        };
        match self.connection.set(key, Some(value)) {
            Err(error) if is_fixed(&error) && !key.starts_with("spark.sql.") => {
                Ok(Some(format!("{key} has no effect, as the server has started already")))
            }
            warnings => Ok(warnings?.pop()),
        }
    }

    fn get(&self, key: &str) -> Option<String> {
        self.connection.setting(key)
    }

    fn local_settings(&self) -> Settings {
        self.local_settings.clone()
    }

    /// `default` if the server cannot be asked.
    fn current_database(&self, invocation: &Invocation) -> String {
        let mut database = lock(&self.database);
        if database.is_none() && self.connection.is_reachable() {
            let statement = RemoteStatement { remote: self, invocation };
            let rows = statement.rows("SHOW CURRENT NAMESPACE", Parameters::default()).unwrap_or_default();
            *database = rows.first().and_then(|row| row.get(1)?.as_str()).map(str::to_owned);
        }
        database.as_deref().unwrap_or(DEFAULT_DATABASE).to_owned()
    }

    fn relations(&self, invocation: &Invocation) -> Vec<RelationSummary> {
        if !self.connection.is_reachable() {
            return Vec::new();
        }
        let statement = RemoteStatement { remote: self, invocation };
        let summarize = |row: &Vec<Value>| {
            let name = row.get(1)?.as_str()?.to_owned();
            let fields = statement.fields_of(&quote_identifier(&name), Parameters::default()).ok()?;
            Some(RelationSummary { name, is_temporary: row.get(2)?.as_bool()?, fields })
        };
        let rows = statement.rows("SHOW TABLES", Parameters::default()).unwrap_or_default();
        rows.iter().filter_map(summarize).collect()
    }

    fn address(&self) -> Option<&str> {
        Some(&self.connection.name)
    }

    fn disconnect(&self) {
        self.connection.close();
    }
}

/// One of the user's statements, which may take several on Spark.
struct RemoteStatement<'a> {
    remote: &'a Remote,
    invocation: &'a Invocation,
}

impl RemoteStatement<'_> {
    fn sql(&self, sql: &str) -> Result<Outcome> {
        let Invocation { settings, context, recorder, .. } = self.invocation;
        if recorder.is_on() {
            context.warn("profiles are local only; EXPLAIN ANALYZE shows Spark's metrics");
        }
        // The statement's own progress counts Spark's tasks.
        let runs_done = Progress::default();
        let listing = match relay(sql)? {
            Relayed::AsWritten(sort) => return self.fetch(sql, sort),
            Relayed::LocalOnly(statement) => return Err(Error::local_only(statement)),
            Relayed::Benchmark { runs, query } => measure::benchmark(self, runs, &query, &runs_done),
            Relayed::Compare { runs, alternatives } => {
                measure::compare(self, runs, &alternatives, &runs_done)
            }
            Relayed::ExplainCompare(alternatives) => measure::explain_compare(self, &alternatives),
            Relayed::ExplainAnalyze(query) => self.explain_analyze(&query),
            Relayed::Summarize(query) => self.summarize(&query),
        };
        // Spark has seen other text than the user wrote.
        Ok(listing.map_err(Error::without_span)?.into_outcome(settings))
    }

    fn frame(&self, query: &Relation, action: FrameAction) -> Result<Outcome> {
        let sql = self.sql_of(query)?;
        let statement = match action {
            FrameAction::Run => sql,
            FrameAction::Explain => format!("EXPLAIN {sql}"),
            FrameAction::Columns => {
                let fields = self.fields_of(&format!("({sql})"), Parameters::default())?;
                return Ok(Listing::of_fields(fields).into_outcome(&self.invocation.settings));
            }
            FrameAction::CreateView(name) => {
                format!("CREATE OR REPLACE TEMPORARY VIEW {} AS {sql}", quote_identifier(&name))
            }
            FrameAction::CacheAs(name) => format!("CACHE LAZY TABLE {} AS {sql}", quote_identifier(&name)),
            FrameAction::Uncache(name) => format!("UNCACHE TABLE IF EXISTS {}", quote_identifier(&name)),
        };
        self.sql(&statement)
    }

    fn sql_of(&self, query: &Relation) -> Result<String> {
        query_sql(query, &|_, sql| {
            let fields = self.fields_of(&format!("({sql})"), Parameters::default())?;
            Ok(fields.into_iter().map(|field| field.name).collect())
        })
    }

    /// The file is written on this machine.
    fn sql_to_parquet(&self, sql: &str, path: &Path) -> Result<Outcome> {
        let mut outcome = self.sql(sql)?;
        if outcome.presentation.kind != ResultKind::Query {
            return Ok(outcome);
        }
        let settings = &self.invocation.settings;
        write_rows_to_parquet(
            &outcome.fields,
            path,
            settings,
            &self.invocation.context,
            &mut *outcome.deliver,
        )?;
        Ok(Listing::empty().into_outcome(settings))
    }

    /// A command has finished when this returns, and a query has started.
    fn fetch(&self, sql: &str, sort: Sort) -> Result<Outcome> {
        let Invocation { context, parameters, .. } = self.invocation;
        let connection = &self.remote.connection;
        let execution =
            self.start(sql, Parameters { positional: &parameters.positional, named: &parameters.named })?;
        let fields = execution.fields.clone();
        let presentation = presentation(sort, &fields);
        let mut batches: Box<dyn Iterator<Item = _>> = match presentation.kind {
            ResultKind::Query => Box::new(execution),
            _ => Box::new(execution.collect::<Result<Vec<_>>>()?.into_iter().map(Ok)),
        };
        if matches!(sort, Sort::Configure | Sort::Dynamic) {
            *lock(&self.remote.database) = None;
            if let Some(change) = setting_command(sql) {
                connection.note_change(&change);
            }
            connection.refresh_settings(Some(context))?;
        }
        let has_instants = fields.iter().any(|field| field.ty.contains(&|ty| *ty == Type::Timestamp));
        let zone = if has_instants { connection.zone(context)? } else { Zone::utc() };
        Ok(Outcome { fields, presentation, zone, deliver: Box::new(move |take| deliver(&mut batches, take)) })
    }

    fn summarize(&self, query: &UnreadQuery) -> Result<Listing> {
        let parameters = self.parameters_of(query);
        let fields = self.fields_of(&query.text, parameters)?;
        let unread = RelationKind::Foreign(Foreign { sql: query.text.clone(), refusal: String::new() });
        let summary = self.sql_of(&summarize::query_for(unread.into(), &fields))?;
        let row = self.rows(&summary, parameters)?.concat();
        Ok(summarize::listing(&fields, &row))
    }

    fn parameters_of(&self, query: &UnreadQuery) -> Parameters<'_> {
        let all = &self.invocation.parameters;
        let positional = all.positional.get(query.parameters.clone()).unwrap_or_default();
        Parameters { positional, named: &all.named }
    }

    /// The columns of a table, or of a query in brackets.
    fn fields_of(&self, relation: &str, parameters: Parameters) -> Result<Vec<Field>> {
        let mut execution = self.start(&format!("SELECT * FROM {relation} LIMIT 0"), parameters)?;
        execution.drain()?;
        Ok(execution.fields)
    }

    fn rows(&self, sql: &str, parameters: Parameters) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        for batch in self.start(sql, parameters)? {
            rows.extend(rows_of(&batch?));
        }
        Ok(rows)
    }

    fn start(&self, sql: &str, parameters: Parameters) -> Result<Execution> {
        Execution::start(&self.remote.connection, sql, parameters, &self.invocation.context)
    }
}

/// How a local session would show the result of such a statement.
fn presentation(sort: Sort, fields: &[Field]) -> Presentation {
    let kind = match sort {
        Sort::Query | Sort::Dynamic if !fields.is_empty() => ResultKind::Query,
        Sort::Text if fields.len() == 1 => ResultKind::Text,
        _ => ResultKind::Command,
    };
    let layout = match sort {
        Sort::Describe if fields.first().is_some_and(|first| first.name == "col_name") => LineLayout::Padded,
        Sort::ShowRelations if fields.len() == 3 => LineLayout::Only(1),
        _ => LineLayout::Tabbed,
    };
    Presentation { layout, ..Presentation::of(kind) }
}

fn deliver(batches: &mut dyn Iterator<Item = Result<Batch>>, take: &mut Take) -> Result<()> {
    for batch in batches {
        if take(batch?)?.is_break() {
            break;
        }
    }
    Ok(())
}
