//! The changes that TUNE tries: other layouts of a query's tables, and caches. Spark accepts their SQL too.

use std::any::Any;
use std::sync::Arc;

use super::layouts::{Advisor, Subject, can_partition_by};
use super::usage::Usage;
use super::{Sandbox, Trace};
use crate::catalog::{Catalog, Dependency, RelationId, TemporaryView};
use crate::error::Result;
use crate::formats::FileTable;
use crate::optimize::optimize;
use crate::syntax::command::{self, QueryText, quote_identifier};
use crate::syntax::query::quoted;
use crate::table::Table;
use crate::types::{Field, Type};

const MAX_CACHED_SUBQUERIES: usize = 3;
const FEWEST_BUCKETS: usize = 8;
/// How much of a subquery its candidate's description quotes.
const EXCERPT_CHARACTERS: usize = 40;

pub struct Candidate {
    pub change: String,
    pub statements: Vec<String>,
}

impl Candidate {
    /// The script that makes the change.
    pub fn sql(&self) -> String {
        self.statements.join("; ") + ";"
    }

    fn cache(what: &str, target: &str) -> Self {
        Self { change: format!("cache {what}"), statements: vec![format!("CACHE TABLE {target}")] }
    }
}

/// The likeliest gains come first, in case time runs out.
pub fn propose(session: &impl Sandbox, query: &QueryText) -> Result<Vec<Candidate>> {
    let catalog = session.catalog();
    let trace = session.trace(&query.tree)?;
    let mut candidates = layouts(session, &trace)?;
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
        let name = unused_name(catalog, "cached_files");
        candidates.push(Candidate::cache(source, &format!("{name} AS SELECT * FROM {source}")));
    }
    Ok(candidates)
}

fn layouts(session: &impl Sandbox, trace: &Trace) -> Result<Vec<Candidate>> {
    let catalog = session.catalog();
    let usage = Usage::of(&optimize(trace.query.clone(), &catalog.settings.planner)?.plan);
    let mut subjects = Vec::new();
    for (position, used) in usage.tables.iter().enumerate() {
        let Some(files) = (&*used.table as &dyn Any).downcast_ref::<FileTable>() else { continue };
        let found = trace.tables.iter().find(|(_, table)| Arc::ptr_eq(table, &used.table));
        // A temporary view has to be able to take the name.
        let Some(name) = found.and_then(|(id, _)| bare_name(catalog, id)) else { continue };
        let cardinalities = cardinalities(session, name, files.fields(), used.filtered.iter().copied())?;
        subjects.push(Subject { position, name: name.to_owned(), files, cardinalities });
    }
    let buckets = catalog.context.threads.max(FEWEST_BUCKETS);
    Ok(Advisor { usage: &usage, subjects, buckets, unused_name: &|wish| unused_name(catalog, wish) }
        .layouts())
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
    let sql = format!("SELECT {} FROM {}", counts.join(", "), quote_identifier(table));
    let counted = columns.into_iter().zip(session.first_row(&command::parse_query(&sql)?)?);
    Ok(counted.filter_map(|(column, count)| Some((column, count.as_i64()? as u64))).collect())
}

/// `None` if its rows are in memory already.
fn cache_of_relation(catalog: Catalog, id: &RelationId) -> Option<Candidate> {
    let session = catalog.snapshot();
    if session.caches.contains_key(id) || matches!(session.views.get(id), Some(TemporaryView::Memory(_))) {
        return None;
    }
    let name = match bare_name(catalog, id) {
        Some(name) => quoted(name),
        None => id.parts().iter().map(|part| quoted(part)).collect::<Vec<_>>().join("."),
    };
    Some(Candidate::cache(&name, &name))
}

fn cache_of_subquery(catalog: Catalog, text: &str) -> Candidate {
    let on_one_line = text.split_whitespace().flat_map(|word| word.chars().chain([' ']));
    let excerpt: String = on_one_line.take(EXCERPT_CHARACTERS).collect();
    let end = if text.contains("--") { "\n" } else { "" };
    let target = format!("{} AS {text}{end}", unused_name(catalog, "subquery"));
    Candidate::cache(&format!("the subquery {}…", excerpt.trim_end()), &target)
}

/// The name of a table or view that needs no database before it.
fn bare_name<'a>(catalog: Catalog, id: &'a RelationId) -> Option<&'a str> {
    match id {
        RelationId::Temporary(name) => Some(name),
        RelationId::Stored(table) if table.database == catalog.current_database() => Some(&table.name),
        _ => None,
    }
}

/// A valid name like `wish` that no table, view or folder of the warehouse has.
fn unused_name(catalog: Catalog, wish: &str) -> String {
    let plain = |next: char| if next.is_ascii_alphanumeric() { next.to_ascii_lowercase() } else { '_' };
    let wish: String = wish.chars().map(plain).take(100).collect();
    let database = catalog.current_database();
    let taken = catalog.relation_names(&database);
    let folder = catalog.warehouse().and_then(|warehouse| warehouse.database_folder(&database));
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
