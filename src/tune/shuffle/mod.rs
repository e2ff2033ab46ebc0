//! The exchanges that Spark would make for a query, and what would pass through each.
//!
//! The query is [optimized as Spark would](crate::optimize::optimize_like_spark). `planner` then follows how
//! its rows would be partitioned, and notes an exchange wherever a step needs them otherwise. The rows of each
//! are a query of their own, which `probe` runs here. Adaptive execution is not modelled.

mod advice;
mod blocks;
mod cluster;
mod exchange;
mod layout;
mod planner;
mod probe;
mod size;
mod splits;
mod unsafe_row;

use std::sync::Arc;

use serde::Serialize;

pub use exchange::Kind;
pub use probe::Volume;

use crate::context::Context;
use crate::error::Result;
use crate::hash::HashMap;
use crate::logical::Provenance;
use crate::settings::Settings;

/// What all parts of one study share.
struct Surroundings<'a> {
    provenance: &'a Provenance,
    settings: &'a Settings,
    context: &'a Arc<Context>,
    purpose: Purpose,
}

/// What a study is for, which decides how much it may run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Explain,
    /// Only the bytes of the shuffles are wanted.
    Total,
    /// The query has run already. A Python function may have effects, so none is called again.
    Profile,
}

#[derive(Debug, Clone, Serialize)]
pub struct Exchange {
    /// What needs it, and the tables that its rows come from.
    pub step: String,
    pub kind: Kind,
    pub keys: String,
    /// `None` if it was not measured.
    #[serde(flatten)]
    pub volume: Option<Volume>,
    pub advice: Vec<String>,
}

/// The exchanges in the order in which they would run. One that Spark would reuse is there once.
pub fn exchanges(provenance: &Provenance, purpose: Purpose, context: &Arc<Context>) -> Result<Vec<Exchange>> {
    // The many queries that this runs are no measure of the statement's progress.
    let surroundings =
        &Surroundings { provenance, settings: &provenance.settings, context: &context.child(), purpose };
    let cluster = cluster::Cluster::of(surroundings.settings, surroundings.context.threads);
    let planned = planner::plan(&cluster, surroundings)?;
    let mut firsts = HashMap::default();
    let mut volumes: Vec<Option<Volume>> = Vec::new();
    let mut listed = Vec::new();
    for (index, exchange) in planned.iter().enumerate() {
        let first = if cluster.reuses_exchanges {
            *firsts.entry(exchange.identity()).or_insert(index)
        } else {
            index
        };
        if first == index {
            listed.push(index);
            volumes.push(probe::measure(exchange, &cluster, surroundings)?);
        } else {
            volumes.push(volumes[first].clone());
        }
    }
    let report = |(index, number): (usize, usize)| Exchange {
        step: format!("{number}. {}", planned[index].title()),
        kind: planned[index].kind(),
        keys: planned[index].key_list(),
        volume: volumes[index].clone(),
        advice: advice::on(index, &planned, &volumes),
    };
    Ok(listed.into_iter().zip(1..).map(report).collect())
}

/// The bytes of those of `exchanges` that are shuffles and were measured.
pub fn shuffled_bytes(exchanges: &[Exchange]) -> u64 {
    let shuffles = exchanges.iter().filter(|exchange| exchange.kind == Kind::Shuffle);
    shuffles.filter_map(|exchange| exchange.volume.as_ref()).map(|volume| volume.bytes).sum()
}
