//! Global temporary views, which all sessions of a server share.
//!
//! Each session holds a copy among its own views, and is brought into step around each statement.

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::catalog::{RelationId, SharedCatalog, TemporaryView};
use crate::context::lock;

type Views = BTreeMap<RelationId, TemporaryView>;

#[derive(Default)]
pub struct GlobalViews(Mutex<Views>);

impl GlobalViews {
    /// Takes over what a session has changed since it last had `seen`, and gives it the others' changes.
    pub fn exchange(&self, seen: &Self, catalog: &SharedCatalog) {
        let mut shared = lock(&self.0);
        let mut seen = lock(&seen.0);
        let mut own = catalog.snapshot().views.clone();
        own.retain(|id, _| matches!(id, RelationId::Global(_)));
        for (id, view) in changes(&seen, &own) {
            put(&mut shared, id, view);
        }
        for (id, view) in changes(&own, &shared) {
            catalog.change(|session| {
                session.forget(&id);
                put(&mut session.views, id, view);
            });
        }
        seen.clone_from(&shared);
    }
}

/// What makes `after` of `before`. `None` stands for a view that is dropped.
fn changes(before: &Views, after: &Views) -> Vec<(RelationId, Option<TemporaryView>)> {
    let dropped = before.keys().filter(|id| !after.contains_key(id)).map(|id| (id.clone(), None));
    let made = after.iter().filter(|(id, view)| before.get(id).is_none_or(|old| !old.is_same(view)));
    dropped.chain(made.map(|(id, view)| (id.clone(), Some(view.clone())))).collect()
}

fn put(views: &mut Views, id: RelationId, view: Option<TemporaryView>) {
    match view {
        Some(view) => views.insert(id, view),
        None => views.remove(&id),
    };
}
