//! The changes that TUNE tries: other layouts of a query's tables, and caches. Spark accepts their SQL too.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::layouts::{Advisor, Handle, Subject, can_partition_by};
use super::usage::{TableUsage, Usage};
use super::wrapped::WrappedColumn;
use super::{Sandbox, Trace};
use crate::catalog::{Catalog, Dependency, RelationId, SessionCatalog, TemporaryView};
use crate::error::Result;
use crate::formats::FileTable;
use crate::optimize::optimize;
use crate::syntax::command::{self, QueryText, quote_identifier};
use crate::syntax::query::quoted;
use crate::table::Table;
use crate::tree::Relation;
use crate::tree::delta::DELTA;
use crate::types::{Field, Type};

const MAX_CACHED_SUBQUERIES: usize = 3;
const FEWEST_BUCKETS: usize = 8;
/// How much of a subquery its candidate's description quotes.
const EXCERPT_CHARACTERS: usize = 40;

pub struct Candidate {
    pub change: String,
    pub statements: Vec<Statement>,
    /// Those in which it makes tables.
    pub databases: BTreeSet<String>,
}

pub enum Statement {
    Tried(String),
    /// It moves a stored table out of the way. A trial leaves it out: there, the copy just hides the original.
    SetAside(String),
}

impl Candidate {
    /// The script that makes the change.
    pub fn sql(&self) -> String {
        let texts =
            self.statements.iter().map(|(Statement::Tried(sql) | Statement::SetAside(sql))| sql.as_str());
        texts.collect::<Vec<_>>().join("; ") + ";"
    }

    pub fn trial_statements(&self) -> impl Iterator<Item = &str> {
        self.statements.iter().filter_map(|statement| match statement {
            Statement::Tried(sql) => Some(sql.as_str()),
            Statement::SetAside(_) => None,
        })
    }

    fn cache(what: &str, target: &str) -> Self {
        let statements = vec![Statement::Tried(format!("CACHE TABLE {target}"))];
        Self { change: format!("cache {what}"), statements, databases: BTreeSet::new() }
    }
}

pub struct Proposal {
    /// The likeliest gains come first, in case time runs out.
    pub candidates: Vec<Candidate>,
    pub wrapped: Vec<WrappedColumn>,
}

/// Warns of each table for which it has no layout, and says why.
pub fn propose(session: &impl Sandbox, query: &QueryText) -> Result<Proposal> {
    let catalog = session.catalog();
    let trace = session.trace(&query.tree)?;
    let usage = Usage::of(&optimize(trace.query.clone(), &catalog.settings.planner)?.plan);
    let mut candidates = layouts(session, &query.tree, &trace, &usage)?;
    for used in &trace.dependencies {
        if let Dependency::Relation(id) = used {
            candidates.extend(cache_of_relation(catalog, id));
        }
    }
    let stands_alone =
        |text: &String| command::parse_query(text).and_then(|query| session.trace(&query)).is_ok();
    let subqueries = command::subqueries(&query.text)?.into_iter().filter(stands_alone);
    candidates.extend(subqueries.take(MAX_CACHED_SUBQUERIES).map(|text| cache_of_subquery(catalog, &text)));
    for source in &trace.paths {
        catalog.context.warn(format!(
            "other layouts of {source} were not tried: only a table or view can be pointed at a copy"
        ));
        let name = unused_name(catalog, &catalog.current_database(), "cached_files");
        candidates.push(Candidate::cache(source, &format!("{name} AS SELECT * FROM {source}")));
    }
    Ok(Proposal { candidates, wrapped: usage.wrapped })
}

fn layouts(session: &impl Sandbox, query: &Relation, trace: &Trace, usage: &Usage) -> Result<Vec<Candidate>> {
    let catalog = session.catalog();
    let mut subjects = Vec::new();
    for (position, used) in usage.tables.iter().enumerate() {
        let found = trace.tables.iter().find(|(_, table)| Arc::ptr_eq(table, &used.table));
        let Some((id, _)) = found else { continue };
        let Some(files) = (&*used.table as &dyn Any).downcast_ref::<FileTable>() else {
            catalog
                .context
                .warn(format!("other layouts of {id} were not tried: {}", why_no_layouts(id, used)));
            continue;
        };
        let handle = handle_of(session, query, id, &used.table)?;
        let cardinalities =
            cardinalities(session, &handle.sql(), files.fields(), used.filtered.iter().copied())?;
        subjects.push(Subject { position, handle, files, cardinalities });
    }
    let advisor = Advisor {
        usage,
        subjects,
        buckets: catalog.context.threads.max(FEWEST_BUCKETS),
        database: catalog.current_database(),
        unused_name: &|database, wish| unused_name(catalog, database, wish),
        warn: &|message| catalog.context.warn(message),
    };
    Ok(advisor.layouts())
}

/// For a table that is not plain files.
fn why_no_layouts(id: &RelationId, used: &TableUsage) -> String {
    if !used.table.operator_name().ends_with(DELTA) {
        return "its rows are in memory".to_owned();
    }
    let keys: Vec<_> =
        used.filtered.iter().map(|&column| quoted(&used.table.fields()[column].name)).collect();
    let order = if keys.is_empty() { String::new() } else { format!(" ZORDER BY ({})", keys.join(", ")) };
    format!(
        "a Delta table keeps its history, so it is rearranged in place, by OPTIMIZE {}{order}",
        full_name(id)
    )
}

/// A temporary view leaves a stored table as it is, so one is used wherever the query would see it.
fn handle_of(
    session: &impl Sandbox,
    query: &Relation,
    id: &RelationId,
    rows: &Arc<dyn Table>,
) -> Result<Handle> {
    Ok(match id {
        RelationId::Stored(table) => {
            let mut shadowed = SessionCatalog::clone(&session.catalog().snapshot());
            let view = TemporaryView::Memory(rows.clone());
            let is_free = shadowed.views.insert(RelationId::Temporary(table.name.clone()), view).is_none();
            let sees_view = is_free
                && table.database == shadowed.database
                && !session.dependencies_in(&shadowed, query)?.contains(&Dependency::Relation(id.clone()));
            if sees_view { Handle::Bare(table.name.clone()) } else { Handle::Stored(table.clone()) }
        }
        RelationId::Global(name) => Handle::Global(name.clone()),
        RelationId::Temporary(_) | RelationId::Frame(_) => Handle::Bare(id.to_string()),
    })
}

/// Those of `columns` that could name folders, each with about how many values it has.
fn cardinalities(
    session: &impl Sandbox,
    table: &str,
    fields: &[Field],
    columns: impl Iterator<Item = usize>,
) -> Result<Vec<(usize, u64)>> {
    let columns: Vec<_> = columns.filter(|&column| can_partition_by(&fields[column].ty)).collect();
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let count = |&column: &usize| {
        let name = quote_identifier(&fields[column].name);
        match fields[column].ty {
            // A folder cannot tell an empty string from NULL, so a column that has one gets no count.
            Type::String => format!("if(bool_or({name} = ''), NULL, approx_count_distinct({name}))"),
            _ => format!("approx_count_distinct({name})"),
        }
    };
    let counts: Vec<_> = columns.iter().map(count).collect();
    let sql = format!("SELECT {} FROM {table}", counts.join(", "));
    let counted = columns.into_iter().zip(session.first_row(&command::parse_query(&sql)?)?);
    Ok(counted.filter_map(|(column, count)| Some((column, count.as_i64()? as u64))).collect())
}

/// `None` if its rows are in memory already.
fn cache_of_relation(catalog: Catalog, id: &RelationId) -> Option<Candidate> {
    let session = catalog.snapshot();
    if session.caches.contains_key(id) || matches!(session.views.get(id), Some(TemporaryView::Memory(_))) {
        return None;
    }
    let name = match id {
        RelationId::Stored(table)
            if table.database == session.database
                && !session.views.contains_key(&RelationId::Temporary(table.name.clone())) =>
        {
            quoted(&table.name)
        }
        _ => full_name(id),
    };
    Some(Candidate::cache(&name, &name))
}

fn cache_of_subquery(catalog: Catalog, text: &str) -> Candidate {
    let on_one_line = text.split_whitespace().flat_map(|word| word.chars().chain([' ']));
    let excerpt: String = on_one_line.take(EXCERPT_CHARACTERS).collect();
    let end = if text.contains("--") { "\n" } else { "" };
    let target = format!("{} AS {text}{end}", unused_name(catalog, &catalog.current_database(), "subquery"));
    Candidate::cache(&format!("the subquery {}…", excerpt.trim_end()), &target)
}

/// In SQL, with the database if it lies in one.
fn full_name(id: &RelationId) -> String {
    let parts = id.parts();
    let catalogs = usize::from(matches!(id, RelationId::Stored(_)));
    parts[catalogs..].iter().map(|part| quoted(part)).collect::<Vec<_>>().join(".")
}

/// A valid name like `wish` that no table, view or folder of the warehouse has.
fn unused_name(catalog: Catalog, database: &str, wish: &str) -> String {
    let plain = |next: char| if next.is_ascii_alphanumeric() { next.to_ascii_lowercase() } else { '_' };
    let wish: String = wish.chars().map(plain).take(100).collect();
    let taken = catalog.relation_names(database);
    let folder = catalog.warehouse().and_then(|warehouse| warehouse.database_folder(database));
    let is_taken = |name: &String| {
        taken.contains(name) || folder.as_ref().is_ok_and(|folder| folder.join(name).exists())
    };
    let mut name = wish.clone();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{wish}_{number}");
    }
    quoted(&name)
}
