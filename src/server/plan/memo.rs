//! What a session remembers of its frames. A client sends a frame anew with each call, under the same id.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

use super::{Translator, plan_id};
use crate::command::frames;
use crate::context::lock;
use crate::error::{Class, Error, Result};
use crate::hash::HashMap;
use crate::name::Name;
use crate::protocol as proto;
use crate::tree::{PlanId, Relation, RelationKind, Source};

/// Past this many, the oldest frame is worked out again if it is still in use.
const MAX_FRAMES: usize = 10_000;

#[derive(Default)]
pub struct Memo {
    /// The frames that took a query or a look at files to translate.
    trees: Recent<Relation>,
    /// For a frame that names tables, the frames that were temporary views when it was first seen.
    views: Recent<Vec<(Name, Relation)>>,
    checkpoints: Mutex<HashMap<String, Source>>,
    seeds: RandomState,
    pub storage_levels: Mutex<HashMap<i64, proto::StorageLevel>>,
}

#[derive(Default)]
struct Recent<T>(Mutex<BTreeMap<i64, (proto::Relation, T)>>);

impl<T: Clone> Recent<T> {
    fn get_or_make(&self, frame: &proto::Relation, make: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some(id) = plan_id(frame) else { return make() };
        // Two programs that share a session number their frames alike.
        if let Some((_, known)) = lock(&self.0).get(&id.0).filter(|(message, _)| message == frame) {
            return Ok(known.clone());
        }
        let made = make()?;
        let mut known = lock(&self.0);
        if known.len() == MAX_FRAMES {
            known.pop_first();
        }
        known.insert(id.0, (frame.clone(), made.clone()));
        Ok(made)
    }
}

impl Memo {
    /// Always the same for one frame, and unlike that of any other in any session.
    pub(super) fn seed(&self, frame: PlanId) -> u64 {
        self.seeds.hash_one(frame)
    }

    /// Returns the id by which the client refers to `rows`.
    pub fn add_checkpoint(&self, rows: Source) -> String {
        let id = uuid::Uuid::new_v4().to_string();
        lock(&self.checkpoints).insert(id.clone(), rows);
        id
    }

    pub fn remove_checkpoint(&self, id: &str) {
        lock(&self.checkpoints).remove(id);
    }

    pub(super) fn checkpoint(&self, id: &str) -> Result<Relation> {
        let rows = lock(&self.checkpoints).get(id).cloned();
        let rows = rows
            .ok_or_else(|| Error::new(Class::TABLE_OR_VIEW_NOT_FOUND, "that checkpoint has been released"))?;
        Ok(RelationKind::Source(rows).into())
    }
}

impl Translator<'_> {
    pub(super) fn memoized(
        &mut self,
        frame: &proto::Relation,
        translate: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        // What is remembered may become part of a view.
        let was_lasting = std::mem::replace(&mut self.is_lasting, true);
        let call = self.call;
        let tree = call.memo().trees.get_or_make(frame, || translate(self));
        self.is_lasting = was_lasting;
        tree
    }

    /// As on classic Spark, a frame goes on reading the views that its `text` named when it was made.
    pub(super) fn with_first_views(
        &mut self,
        frame: &proto::Relation,
        text: &str,
        translate: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        let current = self.call.driver(|driver| Ok(frames::frame_views(driver, text)))?;
        let mut views = self.call.memo().views.get_or_make(frame, || Ok(current.clone()))?;
        // One that is unchanged is read by its name, under which it may be cached.
        views.retain(|view| self.is_lasting || !current.contains(view));
        let query = translate(self)?;
        Ok(if views.is_empty() { query } else { RelationKind::WithViews { views, query }.into() })
    }
}
