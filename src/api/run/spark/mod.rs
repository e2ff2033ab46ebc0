//! Runs a statement of a remote session: on Spark, with a result that looks like a local one.

mod measure;
mod views;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::{Listing, Outcome, Run, summarize};
use crate::api::rows::{Header, LineLayout};
use crate::api::{ColumnInfo, ResultKind, TableInfo};
use crate::catalog::DEFAULT_DATABASE;
use crate::context::lock;
use crate::error::{Class, Error, Result};
use crate::remote::{Connection, Execution, Parameters};
use crate::syntax::command::quote_identifier;
use crate::syntax::command::relay::{Relayed, Sort, UnreadQuery, relay, setting_command};
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::{Batch, Value};

/// What a remote session has in place of a catalog.
pub struct Remote {
    pub connection: Arc<Connection>,
    /// The current database, until a statement may have changed it.
    database: Mutex<Option<String>>,
}

impl Remote {
    pub fn connect(connection_string: &str) -> Result<Self> {
        Ok(Self { connection: Arc::new(Connection::open(connection_string)?), database: Mutex::default() })
    }

    /// As in a local session, a setting that only describes the cluster draws a note and not an error.
    pub fn set(&self, key: &str, value: &str) -> Result<Option<String>> {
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
}

/// A result that Spark computes.
pub struct Fetched {
    fields: Vec<Field>,
    kind: ResultKind,
    layout: LineLayout,
    zone: Zone,
    batches: Box<dyn Iterator<Item = Result<Batch>>>,
}

impl Fetched {
    pub fn header(&self) -> Header {
        let columns = self.fields.iter().cloned().map(ColumnInfo).collect();
        Header {
            columns,
            kind: self.kind,
            layout: self.layout,
            plans: Arc::default(),
            zone: self.zone.clone(),
        }
    }

    pub fn deliver(&mut self, take: &mut dyn FnMut(Batch) -> Result<ControlFlow<()>>) -> Result<()> {
        for batch in &mut self.batches {
            if take(batch?)?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// One statement of a remote session.
pub struct OnSpark<'a> {
    run: &'a Run,
    remote: &'a Remote,
}

impl Run {
    pub fn on_spark(&self) -> Option<OnSpark<'_>> {
        self.session.remote().map(|remote| OnSpark { run: self, remote })
    }
}

impl OnSpark<'_> {
    pub fn sql(&self, sql: &str) -> Result<Outcome> {
        if self.run.recorder.is_on() {
            self.run.context.warn("profiles are local only; EXPLAIN ANALYZE shows Spark's metrics");
        }
        let listing = match relay(sql)? {
            Relayed::AsWritten(sort) => return Ok(Outcome::Fetched(Box::new(self.fetch(sql, sort)?))),
            Relayed::LocalOnly(statement) => return Err(Error::local_only(statement)),
            Relayed::Benchmark { runs, query } => self.benchmark(runs, &query),
            Relayed::Compare { runs, alternatives } => self.compare(runs, &alternatives),
            Relayed::ExplainCompare(alternatives) => self.explain_compare(&alternatives),
            Relayed::ExplainAnalyze(query) => self.explain_analyze(&query),
            Relayed::Summarize(query) => self.summarize(&query),
        };
        // Spark has seen other text than the user wrote.
        Ok(listing.map_err(Error::without_span)?.into())
    }

    /// The file is written on this machine.
    pub fn sql_to_parquet(&self, sql: &str, path: &Path) -> Result<Outcome> {
        match self.sql(sql)? {
            Outcome::Fetched(mut query) if query.kind == ResultKind::Query => {
                self.run
                    .write_rows_to_parquet(&query.fields.clone(), path, &mut |take| query.deliver(take))?;
                Ok(Outcome::done())
            }
            command => Ok(command),
        }
    }

    pub fn columns_of(&self, query: &str) -> Result<Vec<Field>> {
        self.fields_of(&format!("({query}\n)"), Parameters::default())
    }

    /// `default` if the server cannot be asked.
    pub fn current_database(&self) -> String {
        let mut database = lock(&self.remote.database);
        if database.is_none() && self.remote.connection.is_reachable() {
            let rows = self.rows("SHOW CURRENT NAMESPACE", Parameters::default()).unwrap_or_default();
            *database = rows.first().and_then(|row| row.get(1)?.as_str()).map(str::to_owned);
        }
        database.as_deref().unwrap_or(DEFAULT_DATABASE).to_owned()
    }

    pub fn tables(&self) -> Vec<TableInfo> {
        if !self.remote.connection.is_reachable() {
            return Vec::new();
        }
        let describe = |row: &Vec<Value>| {
            let name = row.get(1)?.as_str()?.to_owned();
            let fields = self.fields_of(&quote_identifier(&name), Parameters::default()).ok()?;
            let columns = fields.into_iter().map(ColumnInfo).collect();
            Some(TableInfo { name, is_temporary: row.get(2)?.as_bool()?, columns })
        };
        self.rows("SHOW TABLES", Parameters::default())
            .unwrap_or_default()
            .iter()
            .filter_map(describe)
            .collect()
    }

    fn fetch(&self, sql: &str, sort: Sort) -> Result<Fetched> {
        let connection = &self.remote.connection;
        let execution =
            self.start(sql, Parameters { positional: &self.run.positional, named: &self.run.named })?;
        let fields = execution.fields.clone();
        let kind = match sort {
            Sort::Query | Sort::Dynamic if !fields.is_empty() => ResultKind::Query,
            Sort::Text if fields.len() == 1 => ResultKind::Text,
            _ => ResultKind::Command,
        };
        let layout = match sort {
            Sort::Describe if fields.first().is_some_and(|first| &*first.name == "col_name") => {
                LineLayout::Padded
            }
            Sort::ShowRelations if fields.len() == 3 => LineLayout::Only(1),
            _ => LineLayout::Tabbed,
        };
        let batches: Box<dyn Iterator<Item = _>> = match kind {
            ResultKind::Query => Box::new(execution),
            _ => Box::new(execution.collect::<Result<Vec<_>>>()?.into_iter().map(Ok)),
        };
        if matches!(sort, Sort::Configure | Sort::Dynamic) {
            *lock(&self.remote.database) = None;
            setting_command(sql).iter().for_each(|change| connection.note_change(change));
            connection.refresh_settings(Some(&self.run.context))?;
        }
        let has_instants = fields.iter().any(|field| field.ty.contains(&|ty| *ty == Type::Timestamp));
        let zone = if has_instants { connection.zone(&self.run.context)? } else { Zone::utc() };
        Ok(Fetched { fields, kind, layout, zone, batches })
    }

    fn summarize(&self, query: &UnreadQuery) -> Result<Listing> {
        let parameters = self.parameters_of(query);
        let fields = self.fields_of(&query.text, parameters)?;
        let row = self.rows(&summarize::query_for(&query.text, &fields), parameters)?.concat();
        Ok(summarize::listing(&fields, &row))
    }

    fn parameters_of(&self, query: &UnreadQuery) -> Parameters<'_> {
        let positional = self.run.positional.get(query.parameters.clone()).unwrap_or_default();
        Parameters { positional, named: &self.run.named }
    }

    /// The columns of a table, or of a query in brackets.
    fn fields_of(&self, relation: &str, parameters: Parameters) -> Result<Vec<Field>> {
        let mut execution = self.start(&format!("SELECT * FROM {relation} LIMIT 0"), parameters)?;
        execution.drain().map(|_| execution.fields)
    }

    fn rows(&self, sql: &str, parameters: Parameters) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        for batch in self.start(sql, parameters)? {
            let batch = batch?;
            let columns = || batch.columns.iter();
            let row = |row| columns().map(|column| Value::read(column.values(), column.index(row))).collect();
            rows.extend((0..batch.rows).map(row));
        }
        Ok(rows)
    }

    fn start(&self, sql: &str, parameters: Parameters) -> Result<Execution> {
        Execution::start(&self.remote.connection, sql, parameters, &self.run.context)
    }
}
