//! Lists the remote tables of a statement at the same time. The binder would ask for them one round trip after another.
//!
//! Which tables it will ask for is guessed from the words of the statement. A wrong guess costs only a listing.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::Driver;
use crate::catalog::{Found, RelationId, SessionCatalog, TemporaryView, sources};
use crate::context::blocking;
use crate::formats::FileTable;
use crate::storage::is_remote;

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

/// The remote tables that the statement seems to name, if there are several. Those that fail are left out.
pub fn open_remote_tables(driver: &Driver, catalog: &SessionCatalog) -> BTreeMap<RelationId, Arc<FileTable>> {
    let Driver { settings, context, recorder, .. } = driver;
    let is_in_name = |character: char| character.is_alphanumeric() || "_.".contains(character);
    let words: BTreeSet<&str> = recorder.sql.split(|character| !is_in_name(character)).collect();
    let find = |word: &str| {
        let parts: Vec<String> = word.split('.').map(str::to_owned).collect();
        let found = driver.catalog().find_in(catalog, &parts, &catalog.database).ok()??;
        let is_wanted = remote_path(&found).is_some() && !catalog.caches.contains_key(&found.id());
        is_wanted.then(|| (found.id(), found))
    };
    let named: BTreeMap<RelationId, Found> = words.into_iter().filter_map(find).take(MAX_TABLES).collect();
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
