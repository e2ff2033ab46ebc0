//! Makes a frame that was cached read its cache, wherever it occurs.

use std::cell::Cell;
use std::rc::Rc;

use crate::bind::Binder;
use crate::bind::relation::Relation;
use crate::catalog::{RelationId, Rows};
use crate::error::Result;
use crate::hash::HashSet;
use crate::logical::{Plan, Scan};
use crate::tree::PlanId;

/// A cache holds only a frame's own columns. A query that reaches under them fails, and is bound again without.
#[derive(Clone, Default)]
pub struct Caches(Rc<Cell<Use>>);

#[derive(Clone, Copy, Default, PartialEq)]
enum Use {
    #[default]
    Unread,
    Read,
    Ignored,
}

impl Caches {
    pub fn ignored() -> Self {
        Self(Rc::new(Cell::new(Use::Ignored)))
    }

    pub fn were_read(&self) -> bool {
        self.0.get() == Use::Read
    }
}

impl Binder<'_> {
    /// `rows` from the cache of the frame `id`, if it has one. The columns keep their ids.
    pub(super) fn read_from_cache(&mut self, id: PlanId, rows: Relation) -> Result<Relation> {
        let view = RelationId::Frame(id);
        let found = match self.frame_caches.0.get() {
            Use::Ignored => None,
            Use::Unread | Use::Read => self.environment.catalog.relation(&view.parts(), &self.database)?,
        };
        // While the cache is being filled, it is found as the view that defines it.
        let Some(Rows::Table(cache)) = found.map(|found| found.rows) else { return Ok(rows) };
        let columns = rows.scope.columns();
        if !columns.iter().map(|column| &column.ty).eq(cache.fields().iter().map(|field| &field.ty)) {
            return Ok(rows);
        }
        self.frame_caches.0.set(Use::Read);
        let mut scan = Scan::new("cached frame", cache);
        scan.columns.iter_mut().zip(columns).for_each(|(scanned, column)| scanned.column = column);
        let mut seen = HashSet::default();
        scan.columns.retain(|scanned| seen.insert(scanned.column.id));
        Ok(Relation { plan: Plan::Scan(scan), scope: rows.scope.visible().cloned().collect() })
    }
}
