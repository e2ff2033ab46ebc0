//! Answers the binder's questions about names, and notes what a query turns out to depend on.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;
use std::sync::Arc;

use super::cache::CachedTable;
use super::query::schema_of;
use super::{Driver, delta, portability, together};
use crate::bind::{self, Environment};
use crate::catalog::*;
use crate::error::Result;
use crate::formats::{FileSpec, FileTable};
use crate::logical::{Expr, Plan, Query, Write};
use crate::settings::Settings;
use crate::storage::read_consistently;
use crate::syntax::{Dialect, command};
use crate::table::{Moment, Table};
use crate::tree;

pub struct Resolver<'a> {
    driver: &'a Driver,
    catalog: Arc<SessionCatalog>,
    /// If not, the query is part of a definition, which cannot use the statement's parameters.
    is_executed: bool,
    /// The table or view whose cache is being filled.
    uncached: Option<RelationId>,
    used: RefCell<Dependencies>,
    snapshots: Rc<RefCell<Snapshots>>,
}

/// A table that a statement names twice is the same snapshot both times.
#[derive(Default)]
struct Snapshots {
    named: BTreeMap<RelationId, (Arc<dyn Table>, Dependencies)>,
    /// By how FROM spells them.
    paths: BTreeMap<String, Arc<dyn Table>>,
    sources: Vec<(tree::Source, Arc<dyn Table>)>,
    /// The queries that are being bound, whose other remote tables will be asked for soon.
    queries: Vec<tree::Relation>,
    /// Opened along with the first remote table that was asked for.
    remote: Option<BTreeMap<RelationId, Arc<FileTable>>>,
}

impl<'a> Resolver<'a> {
    /// For a query that the statement runs.
    pub fn new(driver: &'a Driver) -> Self {
        Self { is_executed: true, ..Self::for_definition(driver, driver.catalog().snapshot()) }
    }

    pub fn for_definition(driver: &'a Driver, catalog: Arc<SessionCatalog>) -> Self {
        Self {
            driver,
            catalog,
            is_executed: false,
            uncached: None,
            used: RefCell::default(),
            snapshots: Rc::default(),
        }
    }

    /// Sees `catalog` in place of the session's.
    pub fn over(self, catalog: &SessionCatalog) -> Self {
        Self { catalog: Arc::new(catalog.clone()), ..self }
    }

    pub fn bind(&self, query: &tree::Relation) -> Result<Query> {
        self.expect(query);
        let mut query = bind::bind_query(query, &self.environment())?;
        portability::check_plan(&self.driver.context, &query.plan);
        if self.is_executed {
            self.reuse_caches(&mut query.plan);
        }
        Ok(query)
    }

    /// `rows` is the query that `bind` makes a write of.
    pub fn bind_write(
        &self,
        rows: &tree::Relation,
        bind: impl FnOnce(&Environment) -> Result<Write>,
    ) -> Result<Write> {
        self.expect(rows);
        let mut write = bind(&self.environment())?;
        portability::check_plan(&self.driver.context, &write.query.plan);
        self.check_portability(&write);
        self.reuse_caches(&mut write.query.plan);
        Ok(write)
    }

    /// Call before `query` is bound, so that its remote tables are listed together.
    pub fn expect(&self, query: &tree::Relation) {
        self.snapshots.borrow_mut().queries.push(query.clone());
    }

    /// Warns if Spark would reject a write whose query this has bound.
    pub fn check_portability(&self, write: &Write) {
        portability::check_write(&self.driver.context, write, &self.used.borrow());
    }

    /// Makes whatever spells out the query of a cached view read that cache.
    fn reuse_caches(&self, plan: &mut Plan) {
        let is_used = |dependency: &Dependency| self.used.borrow().contains(dependency);
        let mut candidates = Vec::new();
        // The binder has found the caches of frames by their ids.
        for (id, cache) in self.catalog.caches.iter().filter(|(id, _)| !matches!(id, RelationId::Frame(_))) {
            let own = Dependency::Relation(id.clone());
            let reads_other_files = |rows: &CachedRows| {
                rows.dependencies.iter().any(|used| matches!(used, Dependency::Files(_)) && !is_used(used))
            };
            let source = self.source_of(id);
            // A cached view that no longer binds is an error only for a query that names it.
            if !is_used(&own)
                && !cache.rows().is_some_and(reads_other_files)
                && let Ok(query) = source.bind_relation(id)
            {
                candidates.push((id, cache, query, source.into_dependencies()));
            }
        }
        // The larger of two that overlap saves more.
        candidates
            .sort_by_cached_key(|(_, _, query, _)| std::cmp::Reverse(count_nodes(&query.plan, &|_| true)));
        for (id, cache, query, dependencies) in candidates {
            let is_in_memory = |plan: &Plan| matches!(plan, Plan::Scan(scan) if (&*scan.table as &dyn Any).is::<CachedTable>());
            if is_in_memory(without_renames(&query.plan)) {
                continue;
            }
            let table: Arc<dyn Table> = Arc::new(CachedTable::pending(
                cache,
                schema_of(&query),
                query.clone(),
                dependencies,
                self.driver,
            ));
            read_from_cache(plan, &query, &id.to_string(), &table);
            if count_nodes(plan, &|node| matches!(node, Plan::Scan(scan) if Arc::ptr_eq(&scan.table, &table)))
                > 0
            {
                self.note(Dependency::Relation(id.clone()));
            }
        }
    }

    /// The query whose rows `cache` holds, if that still binds.
    pub fn query_of(&self, cache: &Arc<Cache>) -> Option<Query> {
        let (id, _) = self.catalog.caches.iter().find(|(_, known)| Arc::ptr_eq(known, cache))?;
        self.source_of(id).bind_relation(id).ok()
    }

    /// A resolver with the same snapshots, that sees what `cached` is a cache of.
    fn source_of(&self, cached: &RelationId) -> Self {
        Self {
            uncached: Some(cached.clone()),
            snapshots: self.snapshots.clone(),
            ..Self::for_definition(self.driver, self.catalog.clone())
        }
    }

    /// The tables that were found under a name.
    pub fn tables_read(&self) -> Vec<(RelationId, Arc<dyn Table>)> {
        let snapshots = self.snapshots.borrow();
        snapshots.named.iter().map(|(id, (table, _))| (id.clone(), table.clone())).collect()
    }

    /// The files that FROM gave by their paths, as it spelt them.
    pub fn paths_read(&self) -> Vec<String> {
        self.snapshots.borrow().paths.keys().cloned().collect()
    }

    pub fn bind_expr(&self, expr: &tree::Expr) -> Result<Expr> {
        bind::bind_expr(expr, &self.environment())
    }

    /// Binds all rows and columns of a table or view.
    pub fn bind_relation(&self, id: &RelationId) -> Result<Query> {
        self.bind(&tree::Relation::table(id.parts()))
    }

    pub fn into_dependencies(self) -> Dependencies {
        self.used.into_inner()
    }

    pub fn environment(&self) -> Environment<'_> {
        let Driver { settings, context, parameters, .. } = self.driver;
        let positional = if self.is_executed { &parameters.positional[..] } else { &[] };
        let named = if self.is_executed { &parameters.named[..] } else { &[] };
        Environment { catalog: self, settings, positional, named, context }
    }

    fn note(&self, dependency: Dependency) {
        self.used.borrow_mut().insert(dependency);
    }

    /// The rows of a table or view, and what else than its name they depend on.
    fn rows(&self, found: Found) -> Result<(Rows, Dependencies)> {
        let Driver { settings, context, .. } = self.driver;
        let catalog = self.driver.catalog();
        if let Found::Stored(stored) = &found
            && stored.definition.storage().is_some_and(|storage| !storage.is_delta())
            && catalog.overlay().is_some_and(|overlay| overlay.contents(&stored.folder).is_some())
        {
            return Ok((
                Rows::Table(catalog.empty_table(found.fields())?),
                [Dependency::files(&stored.folder)].into(),
            ));
        }
        if let Some(path) = together::remote_path(&found) {
            let Snapshots { remote, queries, .. } = &mut *self.snapshots.borrow_mut();
            let opened = remote
                .get_or_insert_with(|| together::open_remote_tables(self.driver, &self.catalog, queries));
            if let Some(table) = opened.get(&found.id()) {
                return Ok((Rows::Table(table.clone()), [Dependency::files(path)].into()));
            }
        }
        let (rows, path) = match &found {
            Found::Temporary(_, TemporaryView::Query(view)) => (Rows::View(view.clone()), None),
            Found::Temporary(_, TemporaryView::Memory(table)) => (Rows::Table(table.clone()), None),
            Found::Temporary(_, TemporaryView::Files(view)) => {
                (Rows::Table(sources::open_view(view, settings, context)?), view.path.as_ref())
            }
            Found::Stored(stored) => match &stored.definition.body {
                Body::Table(storage) if storage.is_delta() => {
                    (Rows::Table(delta::open_stored(self.driver, stored)?), Some(&stored.folder))
                }
                Body::Table(storage) => {
                    let missing = bind::missing_values(&stored.definition.columns, &self.environment())?;
                    let table = sources::open_stored(stored, storage, missing, settings, context)?;
                    (Rows::Table(table), Some(&stored.folder))
                }
                Body::View(query) => (Rows::View(Arc::new(stored_view(&stored.definition, query)?)), None),
            },
        };
        Ok((rows, path.map(|path| Dependency::files(path)).into_iter().collect()))
    }

    /// The table at `path`, which is opened once for each way in which FROM spells it.
    fn at_path(
        &self,
        path: &str,
        spelling: String,
        open: &dyn Fn() -> Result<Arc<dyn Table>>,
    ) -> Result<Arc<dyn Table>> {
        self.note(Dependency::files(path.as_ref()));
        Ok(match self.snapshots.borrow_mut().paths.entry(spelling) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => place.insert(open()?).clone(),
        })
    }

    fn cached_rows(&self, found: &Found, cache: &Arc<Cache>) -> Result<(Rows, Dependencies)> {
        if let Some(rows) = cache.rows() {
            return Ok((
                Rows::Table(Arc::new(CachedTable::filled(cache, rows.table.fields().to_vec()))),
                rows.dependencies.clone(),
            ));
        }
        let source = self.source_of(&found.id());
        let query = source.bind_relation(&found.id())?;
        let dependencies = source.into_dependencies();
        let table = CachedTable::pending(cache, schema_of(&query), query, dependencies.clone(), self.driver);
        Ok((Rows::Table(Arc::new(table)), dependencies))
    }
}

fn count_nodes(plan: &Plan, counts: &dyn Fn(&Plan) -> bool) -> usize {
    let mut count = 0;
    plan.visit(&mut |node| count += usize::from(counts(node)));
    count
}

fn stored_view(definition: &Definition, stored: &StoredQuery) -> Result<View> {
    let settings = Settings::with_meaning(&stored.settings)?;
    Ok(View {
        query: Dialect::of(&settings).parse_query(&stored.sql).map_err(|error| error.without_span())?,
        schema: Some(ViewSchema { mode: stored.schema_mode, query_columns: stored.query_columns.clone() }),
        fields: definition.fields(),
        settings,
        database: stored.database.clone(),
        temporary_views: Vec::new(),
    })
}

impl Lookup for Resolver<'_> {
    fn relation(&self, name: &[String], database: &str) -> Result<Option<Relation>> {
        let Some(found) = self.driver.catalog().find_in(&self.catalog, name, database)? else {
            return Ok(None);
        };
        let id = found.id();
        let is_cache_source = self.uncached.as_ref() == Some(&id);
        let snapshot = self.snapshots.borrow().named.get(&id).cloned();
        let (rows, dependencies) = match (snapshot, self.catalog.caches.get(&id)) {
            _ if is_cache_source => self.rows(found)?,
            (Some((table, dependencies)), _) => (Rows::Table(table), dependencies),
            (None, Some(cache)) => self.cached_rows(&found, cache)?,
            (None, None) => self.rows(found)?,
        };
        if let Rows::Table(table) = &rows
            && !is_cache_source
        {
            self.snapshots.borrow_mut().named.insert(id.clone(), (table.clone(), dependencies.clone()));
        }
        self.used.borrow_mut().extend(dependencies.into_iter().chain([Dependency::Relation(id.clone())]));
        Ok(Some(Relation { name: id.parts(), rows }))
    }

    fn files(&self, format: Option<&str>, path: &str) -> Result<Option<Arc<dyn Table>>> {
        if format.is_some_and(tree::delta::is_delta) {
            let spelling = format!("delta.{}", command::quote_identifier(path));
            return self.at_path(path, spelling, &|| delta::open_path(self.driver, path.as_ref())).map(Some);
        }
        let format = match format.map(sources::find_format).transpose()? {
            Some(None) => return Ok(None),
            format => format.flatten(),
        };
        if format.is_none() {
            portability::note_quoted_path(self.driver);
        }
        let spelling = format.map_or_else(
            || command::quote_string(path),
            |format| format!("{format}.{}", command::quote_identifier(path)),
        );
        let spec =
            FileSpec { paths: vec![path.into()], format, detect: format.is_none(), ..FileSpec::default() };
        let open = || match self.driver.catalog().open_files(spec.clone()) {
            Err(_) if spec.detect && delta::has_log(self.driver, path.as_ref()) => {
                delta::open_path(self.driver, path.as_ref())
            }
            files => Ok(files? as Arc<dyn Table>),
        };
        self.at_path(path, spelling, &open).map(Some)
    }

    fn past_table(
        &self,
        name: &[String],
        database: &str,
        moment: Moment,
    ) -> Result<(Vec<String>, Arc<dyn Table>)> {
        delta::open_past(self.driver, &self.catalog, name, database, moment)
    }

    fn source(&self, source: &tree::Source) -> Result<Arc<dyn Table>> {
        let Some(first) = source.paths.first() else { return Ok(source.table.clone()) };
        source.paths.iter().for_each(|path| self.note(Dependency::files(path)));
        let mut snapshots = self.snapshots.borrow_mut();
        if let Some((_, listed)) = snapshots.sources.iter().find(|(known, _)| known == source) {
            return Ok(listed.clone());
        }
        let Driver { settings, context, .. } = self.driver;
        let listed: Arc<dyn Table> = match (&*source.table as &dyn Any).downcast_ref::<FileTable>() {
            Some(files) => {
                read_consistently(first, context, || files.snapshot(sources::tolerance(settings), context))?
            }
            None => delta::reopened(self.driver, source)?.unwrap_or_else(|| source.table.clone()),
        };
        snapshots.sources.push((source.clone(), listed.clone()));
        Ok(listed)
    }

    fn relation_names(&self, database: &str) -> Vec<String> {
        self.driver.catalog().relation_names(database)
    }

    fn variable(&self, name: &str) -> Option<Constant> {
        let (name, variable) = self.catalog.variables.get_key_value(&name.to_lowercase())?;
        self.note(Dependency::Variable(name.clone()));
        Some(variable.current.clone())
    }

    fn local_variable(&self, label: Option<&str>, name: &str) -> Option<Constant> {
        let (locals, name) = (&self.driver.locals, name.to_lowercase());
        let variable = &locals[LocalScope::find(locals, label, &name)?].variables[&name];
        self.note(Dependency::Variable(name));
        Some(variable.current.clone())
    }

    fn stored_routine(&self, name: &[String], database: &str) -> Result<Option<Routine>> {
        let Some(name) = TableName::resolve(name, database) else { return Ok(None) };
        let Some(definition) = self.driver.catalog().find_function(&name)? else { return Ok(None) };
        let function = definition.parse(&name).map_err(|error| error.without_span())?;
        self.note(Dependency::StoredRoutine(name));
        Ok(Some(Routine::Sql(Arc::new(function))))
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
