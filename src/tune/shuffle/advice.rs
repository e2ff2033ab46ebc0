//! What to change, in Spark, to make an exchange smaller or needless.

use super::exchange::{Bucketing, Cause, Fate, JoinSide, PlannedExchange, Routing};
use super::probe::Volume;
use crate::syntax::query::quoted;
use crate::tune::units::bytes;

/// A key is too frequent if it has at least this share of the rows, and this many.
const SKEWED_SHARE: f64 = 0.2;
const SKEWED_ROWS: u64 = 50;
/// Every executor holds a broadcast, and the driver builds it.
const LARGEST_BROADCAST: u64 = 100 << 20;
/// Buckets are not worth a copy of the table to save less.
const BUCKETED_ROWS: u64 = 1_000;
const SALTS: usize = 16;

/// Whole sentences on the exchange at `index`, the most pressing first.
pub fn on(index: usize, exchanges: &[PlannedExchange], volumes: &[Option<Volume>]) -> Vec<String> {
    let (exchange, volume) = (&exchanges[index], volumes[index].as_ref());
    let mut advice = Vec::from_iter(on_cause(exchange));
    let Some(volume) = volume else { return advice };
    match exchange.routing {
        Routing::Broadcast => advice.extend(large_broadcast(exchange, volume)),
        Routing::Shuffle { partitions } => {
            let skew = skew(exchange, volume);
            // The key's bucket would be as large as its partition.
            let buckets =
                exchange.buckets.as_ref().filter(|_| skew.is_none() && volume.rows >= BUCKETED_ROWS);
            advice.splice(0..0, skew);
            if let Cause::Join(side @ JoinSide { partner: Some(partner), .. }) = &exchange.cause
                && let (Cause::Join(other), Some(other_volume)) =
                    (&exchanges[*partner].cause, &volumes[*partner])
            {
                // Of two sides that could be broadcast, the smaller should; of equal ones, the second.
                let is_smaller =
                    (volume.uncompressed_bytes, *partner) < (other_volume.uncompressed_bytes, index);
                let is_worth_it = is_smaller || !other.can_be_broadcast && volume.bytes <= other_volume.bytes;
                advice.extend(broadcast(side, volume).filter(|_| is_worth_it));
            }
            advice.extend(buckets.map(|buckets| bucket(buckets, partitions)));
        }
    }
    advice
}

/// What can be said without any figures.
fn on_cause(exchange: &PlannedExchange) -> Option<String> {
    let text = match &exchange.cause {
        Cause::Window if exchange.keys.is_empty() => {
            "This window has no PARTITION BY, so one task gets every row: partition it, or compute a total with an \
             aggregate and join that back."
        }
        Cause::Repartition(Fate::Undone) => {
            "This repartition is wasted, as the rows are exchanged again before any step uses it: remove it."
        }
        Cause::Repartition(Fate::Unused) => {
            "This repartition is wasted, as no later step needs it: remove it, unless it is there to spread the work or \
             to shape the files of a write."
        }
        Cause::Repartition(Fate::PrecedesAggregate) => {
            "This repartition sends every row, where the aggregate after it would send only partial results: remove it, \
             unless the groups are small."
        }
        Cause::Join(JoinSide { replaces_repartition: true, .. }) => {
            "The repartition before this join is wasted, as Spark puts the join's own shuffle in its place: remove it."
        }
        Cause::NotIn => {
            "NOT IN broadcasts its subquery whatever its size: write NOT EXISTS if neither side has NULLs."
        }
        Cause::NestedLoop => {
            "This join has no equality, so every pair of rows is compared: add one if both sides are large."
        }
        Cause::Distinct { arguments: 2.. } => {
            "Each row is repeated for every DISTINCT argument: approx_count_distinct needs no such shuffle."
        }
        Cause::Sort => {
            "Only ORDER BY needs this shuffle: add a LIMIT, or use SORT BY if order within each file will do."
        }
        _ => return None,
    };
    Some(text.to_owned())
}

fn skew(exchange: &PlannedExchange, volume: &Volume) -> Option<String> {
    let top = volume.top.as_ref().filter(|top| top.share >= SKEWED_SHARE && top.rows >= SKEWED_ROWS)?;
    let remedy = match &exchange.cause {
        Cause::Join(_) if top.has_null => {
            "filter it out before the join, and add its rows back with UNION ALL".to_owned()
        }
        Cause::Join(JoinSide { can_be_salted: true, .. }) => format!(
            "filter it, or salt it: select floor(rand() * {SALTS}) AS salt on this side and \
             explode(sequence(0, {})) AS salt on the other, and join on salt too",
            SALTS - 1
        ),
        Cause::Join(_) => "filter it out and join it apart, as this kind of join rules out a salt".to_owned(),
        Cause::Window => "filter it, or add a column to PARTITION BY".to_owned(),
        Cause::Sort => "filter it, or add a further sort key".to_owned(),
        Cause::Repartition(_) => {
            format!("filter it, or salt it with a column floor(rand() * {SALTS}) as a further key")
        }
        Cause::PythonGroups => "filter it, or group by a further column".to_owned(),
        _ if exchange.weight.is_some() => "filter it, or group by a further column".to_owned(),
        // A task sends only one partial result for a key, however many rows it had.
        _ => return None,
    };
    let percent = (100.0 * top.share).round().min(if top.share < 1.0 { 99.0 } else { 100.0 });
    Some(format!(
        "Skew: the key {} holds {percent:.0}% of the rows, which all go to one task: {remedy}.",
        top.key
    ))
}

fn broadcast(side: &JoinSide, volume: &Volume) -> Option<String> {
    let how = match &side.name {
        Some(name) => format!("/*+ BROADCAST({}) */", quoted(name)),
        None => "broadcast(df), or a BROADCAST hint on a subquery around it,".to_owned(),
    };
    (side.can_be_broadcast && volume.uncompressed_bytes <= LARGEST_BROADCAST).then(|| {
        format!(
            "Broadcast this side, which holds {}: {how} spares both shuffles.",
            bytes(volume.uncompressed_bytes)
        )
    })
}

fn large_broadcast(exchange: &PlannedExchange, volume: &Volume) -> Option<String> {
    let Cause::Join(side) = &exchange.cause else { return None };
    let how = side
        .name
        .as_ref()
        .map_or("a MERGE hint".to_owned(), |name| format!("/*+ MERGE({}) */", quoted(name)));
    (volume.bytes > LARGEST_BROADCAST).then(|| {
        format!("Every executor must hold these {}: {how} shuffles them instead.", bytes(volume.bytes))
    })
}

fn bucket(Bucketing { table, columns }: &Bucketing, count: usize) -> String {
    let columns = Vec::from_iter(columns.iter().map(|column| quoted(column))).join(", ");
    format!("If this runs often, bucket {table} by this key: CLUSTERED BY ({columns}) INTO {count} BUCKETS.")
}
