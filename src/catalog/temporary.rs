//! What lasts as long as a session: temporary views, variables, functions and caches.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Cache, Constant, DEFAULT_DATABASE, Dependency, RelationId, Routine, View};
use crate::formats::{FileTable, Options};
use crate::name::Name;
use crate::table::Table;
use crate::tree;
use crate::types::Field;
use crate::types::time::Zone;

/// A statement works on a copy, so it never sees half of another's change. Keys are in lower case.
#[derive(Clone)]
pub struct SessionCatalog {
    pub database: String,
    pub views: BTreeMap<RelationId, TemporaryView>,
    pub variables: BTreeMap<String, Variable>,
    pub routines: BTreeMap<String, Routine>,
    pub caches: BTreeMap<RelationId, Arc<Cache>>,
}

#[derive(Clone)]
pub enum TemporaryView {
    Query(Arc<View>),
    Files(Arc<FileView>),
    Memory(Arc<dyn Table>),
}

/// Files under a name. Their columns are settled once, and they are listed for each statement.
pub struct FileView {
    pub table: Arc<FileTable>,
    /// Absolute. With none, the view has no rows.
    pub path: Option<PathBuf>,
    /// The options as declared. Files whose options were worked out have none, and cannot be written.
    pub options: Option<Options>,
    /// The session's time zone when `table` was opened.
    pub zone: Zone,
}

#[derive(Clone)]
pub struct Variable {
    pub current: Constant,
    pub default: Option<tree::Expr>,
}

/// The variables of one block of a script, or of one round of a FOR loop.
#[derive(Clone)]
pub struct LocalScope {
    pub label: Option<Name>,
    pub variables: BTreeMap<String, Variable>,
}

impl LocalScope {
    /// Which of `scopes`, outermost first, `name` or `label.name` is in. `name` is in lower case.
    pub fn find(scopes: &[Self], label: Option<&str>, name: &str) -> Option<usize> {
        let has_label =
            |scope: &Self| label.is_none_or(|label| scope.label.as_ref().is_some_and(|own| *own == label));
        scopes.iter().rposition(|scope| has_label(scope) && scope.variables.contains_key(name))
    }
}

impl TemporaryView {
    /// Whether both come of one definition.
    #[cfg(feature = "server")]
    pub fn is_same(&self, other: &Self) -> bool {
        self.address() == other.address()
    }

    #[cfg(feature = "server")]
    fn address(&self) -> *const () {
        match self {
            Self::Query(view) => Arc::as_ptr(view).cast(),
            Self::Files(view) => Arc::as_ptr(view).cast(),
            Self::Memory(table) => Arc::as_ptr(table).cast(),
        }
    }

    pub fn fields(&self) -> &[Field] {
        match self {
            Self::Query(view) => &view.fields,
            Self::Files(view) => view.table.fields(),
            Self::Memory(table) => table.fields(),
        }
    }
}

impl Default for SessionCatalog {
    fn default() -> Self {
        Self {
            database: DEFAULT_DATABASE.to_owned(),
            views: BTreeMap::new(),
            variables: BTreeMap::new(),
            routines: BTreeMap::new(),
            caches: BTreeMap::new(),
        }
    }
}

impl SessionCatalog {
    /// Empties the caches that were made from `changed`. Each fills again when it is next read.
    pub fn refresh(&mut self, changed: &Dependency) {
        for cache in self.caches.values_mut() {
            // One that is empty may be filling from the old rows at this moment.
            if cache.rows().is_none_or(|rows| rows.dependencies.iter().any(|used| used.overlaps(changed))) {
                *cache = Arc::new(cache.emptied());
            }
        }
    }

    /// Call when the session moves to another warehouse: drops all that it knew of the last.
    pub fn leave_warehouse(&mut self) {
        self.database = DEFAULT_DATABASE.to_owned();
        let read = self.caches.values().filter_map(|cache| cache.rows()).flat_map(|rows| rows.relations());
        let stored: Vec<_> = read.filter(|id| matches!(id, RelationId::Stored(_))).cloned().collect();
        for id in &stored {
            self.forget(id);
        }
    }

    /// Call when a table or view is dropped or replaced: drops its cache, and refreshes those over it.
    pub fn forget(&mut self, relation: &RelationId) {
        self.caches.remove(relation);
        self.refresh(&Dependency::Relation(relation.clone()));
    }
}
