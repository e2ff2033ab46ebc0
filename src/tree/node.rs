//! What expressions and relations have in common: a place, and parts that are shared and not copied.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::context::deep;
use crate::error::Span;

/// A node of the tree. A clone shares it, so a frame's next step costs the same however long its chain.
///
/// A tree of any depth can be compared and dropped on a small stack.
#[derive(Default)]
pub struct Node<K: Default> {
    kind: Arc<K>,
    pub place: Place,
}

impl<K: Default> Node<K> {
    pub fn new(kind: K, place: impl Into<Place>) -> Self {
        Self { kind: Arc::new(kind), place: place.into() }
    }

    pub fn kind(&self) -> &K {
        &self.kind
    }

    /// Copies this one node first, if another tree shares it.
    pub fn kind_mut(&mut self) -> &mut K
    where
        K: Clone,
    {
        Arc::make_mut(&mut self.kind)
    }
}

impl<K: Default> From<K> for Node<K> {
    fn from(kind: K) -> Self {
        Self::new(kind, Place::default())
    }
}

impl<K: Default> Clone for Node<K> {
    fn clone(&self) -> Self {
        Self { kind: self.kind.clone(), place: self.place }
    }
}

impl<K: Default> Drop for Node<K> {
    fn drop(&mut self) {
        if let Some(kind) = Arc::get_mut(&mut self.kind) {
            deep(|| drop(std::mem::take(kind)));
        }
    }
}

impl<K: Default + PartialEq> PartialEq for Node<K> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.kind, &other.kind) || deep(|| self.kind == other.kind)
    }
}

impl<K: Default + fmt::Debug> fmt::Debug for Node<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        deep(|| self.kind.fmt(f))
    }
}

/// Where an error should point. It plays no part in comparing what it belongs to.
#[derive(Debug, Clone, Copy, Default)]
pub struct Place(pub Option<Span>);

impl Place {
    /// The shortest stretch that covers both.
    pub fn union(self, other: Self) -> Self {
        let both =
            self.0.zip(other.0).map(|(a, b)| Span { start: a.start.min(b.start), end: a.end.max(b.end) });
        Self(both.or(self.0).or(other.0))
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Self {
        Self(Some(span))
    }
}

impl PartialEq for Place {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Place {}

impl Hash for Place {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// A frame's piece of SQL that Spark runs and skiff does not. A remote session passes it on.
#[derive(Debug, Clone, PartialEq)]
pub struct Foreign {
    pub sql: String,
    /// Why a local session refuses it.
    pub refusal: String,
}
