//! Answers the binder's questions about names, and notes what a query turns out to depend on.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use sqlparser::ast;

use super::Run;
use super::cache::CachedTable;
use super::names::Found;
use crate::bind::{self, Environment};
use crate::catalog::*;
use crate::error::Result;
use crate::files::write::read_consistently;
use crate::files::{FileSpec, FileTable};
use crate::logical::{Expr, Query};
use crate::settings::Settings;
use crate::syntax::command::{self, Name};
use crate::table::Table;

pub struct Resolver<'a> {
    run: &'a Run,
    catalog: Arc<SessionCatalog>,
    /// A definition that outlasts the statement cannot use the statement's parameters.
    has_parameters: bool,
    /// The table or view whose cache is being filled.
    uncached: Option<RelationId>,
    used: RefCell<Dependencies>,
    /// A table that is named twice is the same snapshot both times.
    snapshots: RefCell<BTreeMap<RelationId, Arc<dyn Table>>>,
}

impl Run {
    pub(super) fn resolver(&self) -> Resolver<'_> {
        Resolver { has_parameters: true, ..Resolver::for_definition(self, self.session.catalog()) }
    }
}

impl<'a> Resolver<'a> {
    pub fn for_definition(run: &'a Run, catalog: Arc<SessionCatalog>) -> Self {
        Self {
            run,
            catalog,
            has_parameters: false,
            uncached: None,
            used: RefCell::default(),
            snapshots: RefCell::default(),
        }
    }

    /// Sees `catalog` in place of the session's.
    pub fn over(self, catalog: &SessionCatalog) -> Self {
        Self { catalog: Arc::new(catalog.clone()), ..self }
    }

    pub fn bind(&self, query: &ast::Query) -> Result<Query> {
        bind::bind_query(query, &self.environment())
    }

    pub fn bind_expr(&self, expr: &ast::Expr) -> Result<Expr> {
        bind::bind_expr(expr, &self.environment())
    }

    /// Binds all rows and columns of a table or view.
    pub fn bind_relation(&self, id: &RelationId) -> Result<Query> {
        let name = Name { parts: id.parts(), span: None };
        self.bind(&command::parse_query(&format!("SELECT * FROM {}", name.to_sql()))?)
            .map_err(|error| error.without_span())
    }

    pub fn into_dependencies(self) -> Dependencies {
        self.used.into_inner()
    }

    fn environment(&self) -> Environment<'_> {
        let Run { settings, context, positional, named, .. } = self.run;
        let (positional, named) =
            if self.has_parameters { (&positional[..], &named[..]) } else { Default::default() };
        Environment { catalog: self, settings, positional, named, context }
    }

    fn note(&self, dependency: Dependency) {
        self.used.borrow_mut().insert(dependency);
    }

    fn rows(&self, found: Found) -> Result<Rows> {
        let Run { settings, context, .. } = self.run;
        Ok(match found {
            Found::Temporary(_, TemporaryView::Query(view)) => Rows::View(view),
            Found::Temporary(_, TemporaryView::Memory(table)) => Rows::Table(table),
            Found::Temporary(_, TemporaryView::Files(view)) => {
                let list = || view.table.snapshot(sources::tolerance(settings), context);
                Rows::Table(match &view.path {
                    Some(path) => self.noting(path, read_consistently(path, context, list))?,
                    None => view.table.clone(),
                })
            }
            Found::Stored(stored) => match &stored.definition.body {
                Body::Table(storage) => Rows::Table(
                    self.noting(&stored.folder, sources::open_stored(&stored, storage, settings, context))?,
                ),
                Body::View(query) => Rows::View(Arc::new(stored_view(&stored.definition, query)?)),
            },
        })
    }

    fn noting(&self, path: &Path, table: Result<Arc<FileTable>>) -> Result<Arc<FileTable>> {
        self.note(Dependency::files(path));
        table
    }

    fn cached(&self, found: &Found, cache: &Arc<Cache>) -> Result<CachedTable> {
        if let Some(rows) = cache.rows() {
            self.used.borrow_mut().extend(rows.dependencies.iter().cloned());
            return Ok(CachedTable::filled(cache, rows));
        }
        let source =
            Self { uncached: Some(found.id()), ..Self::for_definition(self.run, self.catalog.clone()) };
        let query = source.bind_relation(&found.id())?;
        let dependencies = source.into_dependencies();
        self.used.borrow_mut().extend(dependencies.iter().cloned());
        Ok(CachedTable::pending(cache, found.fields(), query, dependencies, &self.run.settings.planner))
    }
}

fn stored_view(definition: &Definition, stored: &StoredQuery) -> Result<View> {
    let mut settings = Settings::default();
    for (key, value) in &stored.settings {
        settings.set(key, value)?;
    }
    Ok(View {
        query: Arc::new(command::parse_query(&stored.sql).map_err(|error| error.without_span())?),
        fields: definition.fields(),
        settings,
        database: stored.database.clone(),
        temporary_views: Vec::new(),
    })
}

impl Lookup for Resolver<'_> {
    fn relation(&self, name: &[String], database: &str) -> Result<Option<Relation>> {
        let Some(found) = self.run.find_in(&self.catalog, name, database)? else { return Ok(None) };
        let id = found.id();
        self.note(Dependency::Relation(id.clone()));
        let snapshot = self.snapshots.borrow().get(&id).cloned();
        let rows = match (snapshot, self.catalog.caches.get(&id)) {
            (Some(table), _) => Rows::Table(table),
            (None, Some(cache)) if self.uncached.as_ref() != Some(&id) => {
                Rows::Table(Arc::new(self.cached(&found, cache)?))
            }
            (None, _) => self.rows(found)?,
        };
        if let Rows::Table(table) = &rows {
            self.snapshots.borrow_mut().insert(id.clone(), table.clone());
        }
        Ok(Some(Relation { name: id.parts(), rows }))
    }

    fn files(&self, format: Option<&str>, path: &str) -> Result<Option<Arc<dyn Table>>> {
        let format = match format.map(sources::find_format).transpose()? {
            Some(None) => return Ok(None),
            format => format.flatten(),
        };
        let spec =
            FileSpec { paths: vec![path.into()], format, detect: format.is_none(), ..FileSpec::default() };
        Ok(Some(self.noting(path.as_ref(), sources::open(spec, &self.run.settings, &self.run.context))?))
    }

    fn relation_names(&self, database: &str) -> Vec<String> {
        self.run.relation_names(database)
    }

    fn variable(&self, name: &str) -> Option<Constant> {
        let (name, variable) = self.catalog.variables.get_key_value(&name.to_lowercase())?;
        self.note(Dependency::Variable(name.clone()));
        Some(variable.current.clone())
    }

    fn routine(&self, name: &str) -> Option<Routine> {
        let (name, routine) = self.catalog.routines.get_key_value(&name.to_lowercase())?;
        self.note(Dependency::Routine(name.clone()));
        Some(routine.clone())
    }

    fn current_database(&self) -> String {
        self.catalog.database.clone()
    }
}
