//! Columns are known by id, so rules can move expressions without renumbering anything.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Expr, ExprKind};
use crate::types::Type;

/// Unique in the process. Exactly one node of a plan defines each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnId(u64);

/// Ordered, so that plans do not depend on hashing.
pub type ColumnSet = std::collections::BTreeSet<Column>;

/// A column's id, with its type and a name to show. Only the id counts in comparisons.
#[derive(Debug, Clone)]
pub struct Column {
    pub id: ColumnId,
    pub name: Arc<str>,
    pub ty: Type,
}

impl Column {
    /// A column with a new id.
    pub fn new(name: impl Into<Arc<str>>, ty: Type) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { id: ColumnId(NEXT.fetch_add(1, Relaxed)), name: name.into(), ty }
    }

    /// Another column of the same name and type.
    pub fn fresh(&self) -> Self {
        Self::new(self.name.clone(), self.ty.clone())
    }

    pub fn expr(&self) -> Expr {
        Expr { kind: ExprKind::Column(self.clone()), ty: self.ty.clone() }
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Column {}

impl PartialOrd for Column {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Column {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.id.cmp(&other.id)
    }
}

impl Hash for Column {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}
