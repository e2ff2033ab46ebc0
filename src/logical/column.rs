//! Columns are known by id, so rules can move expressions without renumbering anything.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Expr, ExprKind};
use crate::types::{Field, Metadata, Type};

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
    /// As the binder saw it at this mention: above an outer join the same column may be NULL.
    pub nullable: bool,
    pub metadata: Metadata,
    /// What FROM calls its table at this mention, and so the name by which a hint there would.
    pub relation: Option<Arc<str>>,
}

impl Column {
    /// A column with a new id, which may be NULL.
    pub fn new(name: impl Into<Arc<str>>, ty: Type) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let id = ColumnId(NEXT.fetch_add(1, Relaxed));
        Self { id, name: name.into(), ty, nullable: true, metadata: Metadata::default(), relation: None }
    }

    /// A new column for the values of `field`.
    pub fn for_field(field: &Field) -> Self {
        let column = Self::new(field.name.clone(), field.ty.clone());
        Self { nullable: field.nullable, metadata: field.metadata.clone(), ..column }
    }

    /// A new column for the values of `expr`.
    pub fn for_expr(name: impl Into<Arc<str>>, expr: &Expr) -> Self {
        Self { nullable: expr.is_nullable(), metadata: expr.metadata(), ..Self::new(name, expr.ty.clone()) }
    }

    pub fn with_nullable(self, nullable: bool) -> Self {
        Self { nullable, ..self }
    }

    pub fn to_field(&self) -> Field {
        let field = Field::new(self.name.clone(), self.ty.clone());
        field.with_nullable(self.nullable).with_metadata(self.metadata.clone())
    }

    /// Another column that is alike but for its id.
    pub fn fresh(&self) -> Self {
        Self::for_expr(self.name.clone(), &self.expr())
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
