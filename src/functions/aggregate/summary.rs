//! The accumulator of the aggregates that keep one object for each group, such as a sketch.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};

use crate::error::Result;
use crate::functions::{Accumulator, Aggregate};
use crate::types::Type;
use crate::vector::{Value, arrays};

/// What is kept of one group's values.
pub trait Summary: Send + 'static {
    /// Whether [`Summary::add`] is also called for NULL.
    const COUNTS_NULL: bool = false;

    fn add(&mut self, values: &dyn Array, row: usize) -> Result<()>;

    /// Takes in what another's [`Summary::into_state`] gave.
    fn merge(&mut self, state: &Value) -> Result<()>;

    fn into_state(self) -> Value;

    fn finish(self) -> Value;

    fn bytes(&self) -> usize;
}

/// An aggregate of its first argument, in which each group starts as `start` gives it.
pub fn summarizing<S: Summary>(
    returns: Type,
    state: Type,
    start: impl Fn() -> S + Send + Sync + 'static,
) -> Aggregate {
    let start: Arc<dyn Fn() -> S + Send + Sync> = Arc::new(start);
    Aggregate::new(returns.clone(), move || Summaries {
        groups: Vec::new(),
        start: start.clone(),
        state: state.clone(),
        returns: returns.clone(),
        bytes: 0,
    })
}

struct Summaries<S> {
    groups: Vec<S>,
    start: Arc<dyn Fn() -> S + Send + Sync>,
    state: Type,
    returns: Type,
    bytes: usize,
}

impl<S: Summary> Summaries<S> {
    fn change(&mut self, group: u32, change: impl FnOnce(&mut S) -> Result<()>) -> Result<()> {
        let summary = &mut self.groups[group as usize];
        self.bytes -= summary.bytes();
        let changed = change(summary);
        self.bytes += summary.bytes();
        changed
    }
}

impl<S: Summary> Accumulator for Summaries<S> {
    fn resize(&mut self, groups: usize) {
        while self.groups.len() < groups {
            let summary = (self.start)();
            self.bytes += size_of::<S>() + summary.bytes();
            self.groups.push(summary);
        }
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let skipped = arrays::nulls(&args[0]).filter(|_| !S::COUNTS_NULL);
        for (row, &group) in groups.iter().enumerate() {
            if skipped.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                self.change(group, |summary| summary.add(args[0].as_ref(), row))?;
            }
        }
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        groups.iter().enumerate().try_for_each(|(row, &group)| {
            self.change(group, |summary| summary.merge(&Value::read(&state[0], row)))
        })
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let states: Vec<Value> = self.groups.into_iter().map(S::into_state).collect();
        Ok(vec![Value::collect(&states, &self.state.to_arrow())?])
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        let results: Vec<Value> = self.groups.into_iter().map(S::finish).collect();
        Value::collect(&results, &self.returns.to_arrow())
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}
