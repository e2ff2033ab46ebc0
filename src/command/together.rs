//! Lists the remote tables of a statement at the same time. The binder would ask for them one round trip after another.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::Driver;
use crate::catalog::{Found, RelationId, SessionCatalog, TemporaryView, sources};
use crate::context::blocking;
use crate::formats::FileTable;
use crate::storage::is_remote;
use crate::tree::{self, Mention};

const MAX_TABLES: usize = 32;

/// The path of a table or view of plain files, if that is remote.
pub fn remote_path(found: &Found) -> Option<&Path> {
    let path = match found {
        Found::Temporary(_, TemporaryView::Files(view)) => view.path.as_deref(),
        Found::Temporary(..) => None,
        Found::Stored(stored) if stored.definition.storage()?.is_delta() => None,
        // Defaults would have to be bound first.
        Found::Stored(stored)
            if stored.definition.columns.iter().any(|column| column.if_missing.is_some()) =>
        {
            None
        }
        Found::Stored(stored) => stored.definition.location(),
    };
    path.filter(|path| is_remote(path))
}

/// The remote tables that `queries` name, themselves or through temporary views, and that are not cached.
fn remote_tables(
    driver: &Driver,
    catalog: &SessionCatalog,
    queries: &[tree::Relation],
) -> BTreeMap<RelationId, Found> {
    let (mut tables, mut seen) = (BTreeMap::new(), BTreeSet::new());
    let mut pending = queries.to_vec();
    while let Some(query) = pending.pop() {
        for mention in query.mentions() {
            let Mention::Table(name) = mention else { continue };
            let parts: Vec<_> = name.iter().map(|part| part.name.to_string()).collect();
            let Ok(Some(found)) = driver.catalog().find_in(catalog, &parts, &catalog.database) else {
                continue;
            };
            if !seen.insert(found.id()) || catalog.caches.contains_key(&found.id()) {
                continue;
            }
            if let Found::Temporary(_, TemporaryView::Query(view)) = &found {
                pending.push(view.query.clone());
            } else if remote_path(&found).is_some() && tables.len() < MAX_TABLES {
                tables.insert(found.id(), found);
            }
        }
    }
    tables
}

/// Opens the remote tables of `queries`, if there are several. Those that fail are left out.
pub fn open_remote_tables(
    driver: &Driver,
    catalog: &SessionCatalog,
    queries: &[tree::Relation],
) -> BTreeMap<RelationId, Arc<FileTable>> {
    let Driver { settings, context, .. } = driver;
    let named = remote_tables(driver, catalog, queries);
    if named.len() < 2 {
        return BTreeMap::new();
    }
    let open = |found: &Found| match found {
        Found::Temporary(_, TemporaryView::Files(view)) => {
            context.enter(|| sources::open_view(view, settings, context)).ok()
        }
        Found::Temporary(..) => None,
        Found::Stored(stored) => {
            let storage = stored.definition.storage()?;
            context.enter(|| sources::open_stored(stored, storage, Vec::new(), settings, context)).ok()
        }
    };
    let open = &open;
    blocking(|| {
        std::thread::scope(|scope| {
            let threads: Vec<_> = named
                .iter()
                .filter_map(|(id, found)| {
                    Some((id, std::thread::Builder::new().spawn_scoped(scope, move || open(found)).ok()?))
                })
                .collect();
            threads.into_iter().filter_map(|(id, thread)| Some((id.clone(), thread.join().ok()??))).collect()
        })
    })
}
