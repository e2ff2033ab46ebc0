//! The backend that runs statements in this process.

use std::sync::Arc;

use super::query::schema_of;
use super::{
    Backend, Driver, FrameAction, Invocation, Listing, Outcome, RelationSummary, Request, SessionState,
    execute,
};
use super::{delta, views, write};
use crate::catalog::{Found, RelationId, Routine, TemporaryView};
use crate::error::Result;
use crate::settings::Settings;
use crate::syntax::command::{
    CacheCommand, Command, CreateTable, ExplainMode, IfExists, Insert, InsertColumns, Name,
};
use crate::tree::Relation;
use crate::tree::delta::DeltaCommand;

pub struct Local(Arc<SessionState>);

impl Local {
    pub fn new(settings: Settings) -> Self {
        Self(Arc::new(SessionState::new(settings)))
    }

    pub fn for_dry_run(settings: Settings) -> Self {
        Self(Arc::new(SessionState::for_dry_run(settings)))
    }
}

impl Backend for Local {
    fn run(&self, request: Request, invocation: &Invocation) -> Result<Outcome> {
        let driver = Driver::new(&self.0, invocation);
        let catalog = driver.catalog();
        match request {
            Request::Sql(sql) => return execute(&driver, driver.parse(&sql)?),
            Request::Command(command) => return execute(&driver, *command),
            Request::SqlToParquet(sql, path) => match driver.parse(&sql)? {
                Command::Query(query) if !driver.is_dry_run() => {
                    write::write_parquet_file(&driver, &query, &path)?
                }
                command => return execute(&driver, command),
            },
            Request::Frame(query, action) => return run_frame(&driver, query, action),
            Request::AppendOrCreate(create, query) => {
                let exists = catalog.find(&create.name)?.is_some();
                let is_delta = if exists {
                    delta::is_delta_table(&driver, &create.name)
                } else {
                    delta::creates_delta(&driver, &create)
                };
                let command = if is_delta {
                    let create = CreateTable { query: Some(query), ..*create };
                    Command::Delta(Box::new(DeltaCommand::Save { create, if_exists: None }))
                } else if exists {
                    Command::Insert(Box::new(Insert {
                        table: create.name,
                        overwrite: false,
                        partition: Vec::new(),
                        if_not_exists: false,
                        columns: InsertColumns::ByName,
                        query,
                    }))
                } else {
                    Command::CreateTable(Box::new(CreateTable { query: Some(query), ..*create }))
                };
                return execute(&driver, command);
            }
            Request::RegisterPath { name, path, options } => {
                views::register_path(&driver, &name, &path, options)?
            }
            Request::RegisterTable { name, table } => {
                let id = RelationId::Temporary(name.to_lowercase());
                views::add_view(catalog, id, TemporaryView::Memory(table), IfExists::Replace)?;
            }
            Request::RegisterFunction { name, function } => {
                catalog.add_routine(name.to_lowercase(), Routine::Native(Arc::new(function)));
            }
        }
        Ok(Listing::empty().into_outcome(&driver.settings))
    }

    fn set(&self, key: &str, value: &str) -> Result<Option<String>> {
        self.0.set(key, value)
    }

    fn get(&self, key: &str) -> Option<String> {
        self.0.settings().get(key)
    }

    fn local_settings(&self) -> Settings {
        self.0.settings()
    }

    #[cfg(feature = "server")]
    fn state(&self) -> Option<&Arc<SessionState>> {
        Some(&self.0)
    }

    fn current_database(&self, _: &Invocation) -> String {
        self.0.catalog.snapshot().database.clone()
    }

    fn relations(&self, invocation: &Invocation) -> Vec<RelationSummary> {
        let driver = Driver::new(&self.0, invocation);
        let catalog = driver.catalog();
        let summarize = |name: String| {
            let found = catalog.find(&Name::bare(&name)).ok()??;
            let is_temporary = matches!(found, Found::Temporary(..));
            Some(RelationSummary { name, is_temporary, fields: found.fields() })
        };
        catalog.relation_names(&catalog.current_database()).into_iter().filter_map(summarize).collect()
    }
}

fn run_frame(driver: &Driver, query: Relation, action: FrameAction) -> Result<Outcome> {
    let create_view = |name: &str, if_exists| {
        let id = RelationId::Temporary(name.to_lowercase());
        let view = views::temporary_view(driver, &id, &query, &[])?;
        views::add_view(driver.catalog(), id, view, if_exists)
    };
    let command = match action {
        FrameAction::Run => Command::Query(query),
        FrameAction::Explain => {
            Command::Explain { mode: ExplainMode::Physical, command: Box::new(Command::Query(query)) }
        }
        FrameAction::Columns => {
            return Ok(Listing::of_fields(schema_of(&driver.bind(&query)?)).into_outcome(&driver.settings));
        }
        FrameAction::CreateView(name) => {
            create_view(&name, IfExists::Replace)?;
            return Ok(Listing::empty().into_outcome(&driver.settings));
        }
        FrameAction::CacheAs(name) => {
            create_view(&name, IfExists::Fail)?;
            Command::Cache(CacheCommand::Cache { name: Name::bare(&name), lazy: true, query: None })
        }
        FrameAction::Uncache(name) => {
            Command::Cache(CacheCommand::Uncache { name: Name::bare(&name), if_exists: true })
        }
    };
    execute(driver, command)
}
