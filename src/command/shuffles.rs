//! Has `tune` find the exchanges that Spark would make: for EXPLAIN SHUFFLE, COMPARE, TUNE and profiles.

use std::any::Any;
use std::sync::Arc;

use super::cache::CachedTable;
use super::{Driver, Listing};
use crate::catalog::Cache;
use crate::error::{Error, Result};
use crate::logical::{CacheOrigin, Plan, Provenance, Query, Statement};
use crate::settings::MEASURE_SHUFFLES;
use crate::table::Table;
use crate::tree;
use crate::tune::shuffle::{self, Exchange, Purpose};
use crate::types::Type;
use crate::vector::Value;

const COLUMNS: [(&str, Type); 8] = [
    ("step", Type::String),
    ("kind", Type::String),
    ("keys", Type::String),
    ("rows", Type::BigInt),
    ("bytes", Type::BigInt),
    ("top_key", Type::String),
    ("top_share", Type::Double),
    ("advice", Type::String),
];

pub fn explain(driver: &Driver, statement: Statement) -> Result<Listing> {
    let mut listing = Listing::new(&COLUMNS);
    let exchanges = shuffle::exchanges(&provenance(driver, statement), Purpose::Explain, &driver.context)?;
    for Exchange { step, kind, keys, volume, advice } in exchanges {
        let top = volume.as_ref().and_then(|volume| volume.top.as_ref());
        listing.push(vec![
            step.as_str().into(),
            kind.name().into(),
            keys.as_str().into(),
            volume.as_ref().map(|volume| Value::Integer(volume.rows as i64)).into(),
            volume.as_ref().map(|volume| Value::Integer(volume.bytes as i64)).into(),
            top.map(|top| top.key.as_str()).into(),
            top.map(|top| Value::Float((top.share * 1e4).round() / 1e4)).into(),
            advice.join(" ").as_str().into(),
        ]);
    }
    Ok(listing)
}

/// What Spark would shuffle for a query, unless that is not wanted or cannot be worked out.
pub fn shuffled_bytes(driver: &Driver, query: &tree::Relation) -> Result<Option<u64>> {
    if !driver.settings.flag(&MEASURE_SHUFFLES) {
        return Ok(None);
    }
    let provenance = provenance(driver, driver.bind(query)?.into());
    let exchanges = shuffle::exchanges(&provenance, Purpose::Total, &driver.context);
    driver.context.check_cancelled()?;
    let warn =
        |error: &Error| driver.context.warn(format!("the shuffled bytes are unknown: {}", error.message()));
    Ok(exchanges.inspect_err(warn).ok().map(|exchanges| shuffle::shuffled_bytes(&exchanges)))
}

/// The provenance of a statement, if a profile is to show its exchanges. Those of a rehearsal would add to its time.
pub fn for_profile(driver: &Driver, statement: impl FnOnce() -> Statement) -> Option<Box<Provenance>> {
    let is_wanted =
        driver.recorder.is_on() && driver.scratch.is_none() && driver.settings.flag(&MEASURE_SHUFFLES);
    is_wanted.then(|| Box::new(provenance(driver, statement())))
}

fn provenance(driver: &Driver, statement: Statement) -> Provenance {
    let resolver = driver.resolver();
    let mut unseen = tables_of(match &statement {
        Statement::Query(query) => query,
        Statement::Write(write) => &write.query,
    });
    let (mut known, mut caches): (Vec<Arc<Cache>>, Vec<CacheOrigin>) = Default::default();
    while let Some(table) = unseen.pop() {
        let Some(cache) =
            (&*table as &dyn Any).downcast_ref::<CachedTable>().map(CachedTable::cache).cloned()
        else {
            continue;
        };
        if let Some(position) = known.iter().position(|other| Arc::ptr_eq(other, &cache)) {
            caches[position].tables.push(table);
        } else if let Some(query) = resolver.query_of(&cache) {
            unseen.extend(tables_of(&query));
            caches.push(CacheOrigin { tables: vec![table], query, is_filled: cache.rows().is_some() });
            known.push(cache);
        }
    }
    Provenance { statement, caches, settings: driver.settings.clone() }
}

fn tables_of(query: &Query) -> Vec<Arc<dyn Table>> {
    let mut tables = Vec::new();
    query.plan.visit(&mut |node| {
        if let Plan::Scan(scan) = node {
            tables.push(scan.table.clone());
        }
    });
    tables
}
