//! CACHE TABLE and its kin, and the table that stands for a cache in a plan.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::ArrayRef;

use super::{Driver, Listing, query, shuffles, views};
use crate::catalog::{Cache, CachedRows, Catalog, Dependencies, Dependency, RelationId};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::execute;
use crate::logical::{Plan, Provenance, Query};
use crate::memory::Reservation;
use crate::physical::PhysicalPlan;
use crate::settings::PlannerSettings;
use crate::spill::{Spiller, Stored};
use crate::table::{ColumnStatistics, MemoryTable, Morsels, ScanRequest, Statistics, Table};
use crate::tree::command::{CacheCommand, CreateView, IfExists, Lifetime, Name, QueryText};
use crate::tune::Recorder;
use crate::types::{Field, Type};
use crate::vector::{BATCH_ROWS, Batch, Value, Vector, footprint};

pub fn run(driver: &Driver, command: CacheCommand) -> Result<()> {
    match command {
        CacheCommand::Cache { name, lazy, query } => cache(driver, &name, lazy, query)?,
        CacheCommand::Uncache { name, if_exists } => {
            if let Some(found) = if if_exists {
                driver.catalog().find(&name)?
            } else {
                Some(driver.catalog().relation(&name)?)
            } {
                driver.catalog().change(|session| session.caches.remove(&found.id()));
            }
        }
        CacheCommand::Clear => driver.catalog().change(|session| session.caches.clear()),
        CacheCommand::Refresh(name) => {
            let resolver = driver.resolver();
            resolver.bind_relation(&driver.catalog().relation(&name)?.id())?;
            resolver.into_dependencies().iter().for_each(|used| driver.catalog().refresh(used));
        }
        CacheCommand::RefreshPath(path) => driver.catalog().refresh(&Dependency::files(path.as_ref())),
    }
    Ok(())
}

fn cache(driver: &Driver, name: &Name, lazy: bool, query: Option<QueryText>) -> Result<()> {
    let makes_view = query.is_some();
    if let Some(query) = query {
        let (lifetime, if_exists, name) = (Lifetime::Temporary, IfExists::Fail, name.clone());
        let (columns, properties, schema_mode) = Default::default();
        views::create_view(
            driver,
            CreateView { name, lifetime, if_exists, columns, comment: None, properties, schema_mode, query },
        )?;
    }
    let id = driver.catalog().relation(name)?.id();
    let is_filled =
        driver.catalog().change(|session| session.caches.entry(id.clone()).or_default().rows().is_some());
    if lazy || is_filled {
        return Ok(());
    }
    // A statement that fails leaves neither the cache nor the view that it made.
    fill(driver, &id).inspect_err(|_| {
        driver.catalog().change(|session| {
            session.caches.remove(&id);
            session.views.retain(|view, _| !makes_view || *view != id);
        });
    })
}

fn fill(driver: &Driver, id: &RelationId) -> Result<()> {
    let mut tables = Vec::new();
    driver.resolver().bind_relation(id)?.plan.visit(&mut |plan| {
        if let Plan::Scan(scan) = plan {
            tables.push(scan.table.clone() as Arc<dyn std::any::Any>);
        }
    });
    let mut caches = tables.iter().filter_map(|table| table.downcast_ref::<CachedTable>());
    caches.try_for_each(|cached| {
        let source = cached.source.as_ref();
        let provenance =
            source.and_then(|source| shuffles::for_profile(driver, || source.query.clone().into()));
        cached.read(&driver.context, provenance).map(drop)
    })
}

pub fn show(catalog: Catalog) -> Listing {
    let counts = ["rows", "bytes", "hits"].map(|name| (name, Type::BigInt));
    let mut listing = Listing::new(&[&[("name", Type::String)], &counts[..]].concat());
    for (id, cache) in &catalog.snapshot().caches {
        let size = cache.rows().map(|rows| rows.table.statistics());
        let counts = [size.map(|size| size.rows), size.map(|size| size.bytes), Some(cache.hits())];
        let counts = counts.map(|count| count.map(|count| Value::Integer(count as i64)).into());
        listing.push([&[id.to_string().as_str().into()], &counts[..]].concat());
    }
    listing
}

/// A cached table or view. If the cache is empty, the first scan fills it.
#[derive(Debug)]
pub struct CachedTable {
    cache: Arc<Cache>,
    fields: Vec<Field>,
    source: Option<Source>,
}

#[derive(Debug)]
struct Source {
    query: Query,
    dependencies: Dependencies,
    settings: PlannerSettings,
    recorder: Recorder,
}

impl CachedTable {
    pub fn filled(cache: &Arc<Cache>, fields: Vec<Field>) -> Self {
        Self { cache: cache.clone(), fields, source: None }
    }

    pub fn pending(
        cache: &Arc<Cache>,
        fields: Vec<Field>,
        query: Query,
        dependencies: Dependencies,
        driver: &Driver,
    ) -> Self {
        let (settings, recorder) =
            (driver.settings.planner.clone(), driver.recorder.for_part("filling a cache"));
        Self {
            cache: cache.clone(),
            fields,
            source: Some(Source { query, dependencies, settings, recorder }),
        }
    }

    pub(super) fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    pub(super) fn rows(&self, context: &Arc<Context>) -> Result<&CachedRows> {
        // A profile shows the exchanges of a lazy cache with the query that first reads it, as Spark does.
        self.read(context, None)
    }

    fn read(&self, context: &Arc<Context>, provenance: Option<Box<Provenance>>) -> Result<&CachedRows> {
        self.cache.read(|| {
            let source = self.source.as_ref().ok_or_else(|| Error::internal("a cache lost its rows"))?;
            let plan =
                PhysicalPlan { provenance, ..query::plan(source.query.clone(), &source.settings, context)? };
            let mut held = Holder::new(context);
            let mut hold = |batch: Batch| held.push(batch).map(ControlFlow::Continue);
            source.recorder.record(&plan, context, || execute::stream(&plan, context, &mut hold))?;
            held.join_small()?;
            let table = Arc::new(MemoryTable::stored(self.fields.clone(), held.batches));
            Ok(CachedRows { table, dependencies: source.dependencies.clone(), _memory: held.memory })
        })
    }
}

impl Table for CachedTable {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn operator_name(&self) -> String {
        "InMemoryTableScan".to_owned()
    }

    fn statistics(&self) -> Statistics {
        let mut largest = self.cache.rows().map(|rows| rows.table.statistics());
        // Until the rows are there, the largest table that they come from stands in for them.
        if let Some(source) = self.source.as_ref().filter(|_| largest.is_none()) {
            source.query.plan.visit(&mut |plan| {
                if let Plan::Scan(scan) = plan {
                    largest =
                        largest.into_iter().chain([scan.table.statistics()]).max_by_key(|size| size.rows);
                }
            });
        }
        largest.unwrap_or_default()
    }

    fn column_statistics(&self, column: usize) -> ColumnStatistics {
        self.cache.rows().map(|rows| rows.table.column_statistics(column)).unwrap_or_default()
    }

    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
        self.rows(&request.context)?.table.clone().scan(request)
    }
}

/// Keeps batches as a cache would: in memory while there is room, and then on disk.
#[cfg(feature = "server")]
pub fn hold(
    context: &Context,
    batches: &mut dyn Iterator<Item = Result<Batch>>,
) -> Result<(Vec<Stored>, Reservation)> {
    let mut held = Holder::new(context);
    for batch in batches {
        context.check_cancelled()?;
        batch?.pieces().try_for_each(|piece| held.push(piece))?;
    }
    held.join_small()?;
    Ok((held.batches, held.memory))
}

/// Gathers batches to be kept: small ones are joined, and none keeps a larger buffer alive.
struct Holder<'c> {
    context: &'c Context,
    batches: Vec<Stored>,
    small: Vec<Batch>,
    small_rows: usize,
    /// What the last batch that was kept in memory has as each column's dictionary.
    dictionaries: Vec<ArrayRef>,
    memory: Reservation,
    spiller: Spiller,
}

impl<'c> Holder<'c> {
    fn new(context: &'c Context) -> Self {
        let (memory, spiller) = (context.memory.pool().reserve(), Spiller::new(context, Arc::default()));
        let (batches, small, dictionaries) = Default::default();
        Self { context, batches, small, small_rows: 0, dictionaries, memory, spiller }
    }

    fn push(&mut self, batch: Batch) -> Result<()> {
        if batch.rows >= BATCH_ROWS / 2 {
            return self.join_small().and_then(|()| self.keep(batch));
        }
        self.small_rows += batch.rows;
        self.small.push(batch);
        if self.small_rows < BATCH_ROWS / 2 { Ok(()) } else { self.join_small() }
    }

    fn join_small(&mut self) -> Result<()> {
        if std::mem::take(&mut self.small_rows) == 0 {
            return Ok(());
        }
        let joined = Batch::concat(&std::mem::take(&mut self.small))?;
        self.keep(joined)
    }

    /// Caches stay in memory while half of the limit is free for the queries that read them.
    fn keep(&mut self, mut batch: Batch) -> Result<()> {
        if !self.context.memory.may_cache(batch.bytes()) {
            return self.spiller.write(&batch).map(|stored| self.batches.push(stored));
        }
        let earlier = std::mem::take(&mut self.dictionaries);
        for column in &mut batch.columns {
            match column {
                Vector::Flat(array) => *array = footprint::compact(array)?,
                Vector::Dictionary { values, .. } => {
                    if !earlier.iter().any(|other| Arc::ptr_eq(other, values)) {
                        self.memory.grow(footprint::bytes(values));
                    }
                    self.dictionaries.push(values.clone());
                }
                Vector::Constant { .. } => {}
            }
        }
        self.memory.grow(batch.bytes());
        self.batches.extend(batch.pieces().map(Stored::in_memory));
        Ok(())
    }
}
