//! Runs part of a plan once for each bucket of its tables. Each run's hash tables are small, and
//! nothing has to be merged.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use super::Executor;
use super::flow::{Flow, computed};
use super::runtime_filter::RuntimeFilter;
use crate::context::lock;
use crate::error::Result;
use crate::hash::HashMap;
use crate::physical::Node;
use crate::table::{Emit, Morsels};

/// The bucket that an executor is confined to.
pub struct Bucket<'a> {
    number: usize,
    /// Each scan is started once for all buckets. They are known by their nodes' numbers.
    scans: &'a Mutex<HashMap<usize, Arc<WholeScan>>>,
}

struct WholeScan(Box<dyn Morsels>);

impl Drop for WholeScan {
    fn drop(&mut self) {
        self.0.finish();
    }
}

impl<'a> Executor<'a> {
    pub(super) fn by_bucket(&'a self, node: &'a Node, count: usize, filters: Vec<RuntimeFilter>) -> Flow<'a> {
        let scans = Mutex::default();
        let buckets = computed(count, move |number, emit| {
            let runs = Mutex::default();
            let executor = Executor {
                bucket: Some(Bucket { number, scans: &scans }),
                ..Executor::new(&runs, self.context)
            };
            executor.open(node, filters.clone())?.read_all(emit)
        });
        self.uncounted(buckets)
    }
}

impl Bucket<'_> {
    /// This bucket's part of the scan at `node`, which `start` begins if no other bucket has.
    pub fn scan(
        &self,
        node: &Node,
        start: impl FnOnce() -> Result<Box<dyn Morsels>>,
    ) -> Result<Box<dyn Morsels>> {
        let mut scans = lock(self.scans);
        let whole = match scans.get(&node.number) {
            Some(whole) => whole.clone(),
            None => scans.entry(node.number).or_insert(Arc::new(WholeScan(start()?))).clone(),
        };
        let own: Vec<usize> =
            (0..whole.0.count()).filter(|&morsel| whole.0.bucket(morsel) == Some(self.number)).collect();
        let count = own.len();
        Ok(Box::new(computed(count, move |morsel, emit: &mut Emit| {
            whole.0.read(own[morsel], emit).map(ControlFlow::Continue)
        })))
    }
}
