//! The most frequent values, found in bounded memory.

use arrow::array::Array;
use datasketches::frequencies::{ErrorType, FrequentItemsSketch};

use crate::error::{Class, Error, Result};
use crate::functions::aggregate::summary::{Summary, summarizing};
use crate::functions::{Aggregate, Body, Call, Collating, Function, Properties};
use crate::types::{Field, Type};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["approx_top_k"],
    usage: "approx_top_k(expr[, k[, max_items_tracked]])",
    doc: "The `k` most frequent values and their counts, which are exact while all distinct values are tracked.",
    example: (
        "SELECT approx_top_k(v, 1) FROM VALUES ('a'), ('b'), ('b') AS t(v)",
        r#"[{"item":"b","count":2}]"#,
    ),
    properties: Properties::NEVER_NULL.collating(Collating::Refuses),
    body: Body::Aggregate(bind),
}];

const MOST_TRACKED: usize = 1_000_000;

fn bind(call: &mut Call) -> Result<Aggregate> {
    call.default(1, Value::Integer(5), Type::Int);
    call.default(2, Value::Integer(10_000), Type::Int);
    call.expect_count(1..=3)?;
    let item = call.ty(0);
    if !(item.is_numeric() || item.is_datetime() || matches!(item, Type::Boolean | Type::String)) {
        return Err(call.mismatch("TYPE_CHECK_FAILURE_WITH_HINT", format!("cannot count values of {item}")));
    }
    let (wanted, tracked) = (positive(call, 1, "k")?, positive(call, 2, "max_items_tracked")?);
    if tracked > MOST_TRACKED {
        return Err(Error::new(
            Class::APPROX_TOP_K_MAX_ITEMS_TRACKED_EXCEEDS_LIMIT,
            format!("`max_items_tracked` is at most {MOST_TRACKED}"),
        ));
    }
    if tracked < wanted {
        return Err(Error::new(
            Class::APPROX_TOP_K_MAX_ITEMS_TRACKED_LESS_THAN_K,
            "`max_items_tracked` is at least `k`",
        ));
    }
    let entry = Type::Struct(
        [Field::new("item", item), Field::new("count", Type::BigInt).with_nullable(false)].into(),
    );
    let entries = Type::array_of(entry, false);
    let state =
        Type::Struct([Field::new("entries", entries.clone()), Field::new("error", Type::BigInt)].into());
    // The sketch fills three quarters of its table.
    let slots = (tracked * 4).div_ceil(3).next_power_of_two().max(8);
    let start = move || Frequent {
        sketch: FrequentItemsSketch::new(slots).expect("the size is a power of two"),
        merged_error: 0,
        wanted,
    };
    Ok(summarizing(entries, state, start).following_order())
}

fn positive(call: &mut Call, index: usize, name: &str) -> Result<usize> {
    call.coerce(index, &Type::Int)?;
    match call.require_constant(index)?.as_i64() {
        Some(count @ 1..) => Ok(count as usize),
        Some(_) => Err(Error::new(Class::APPROX_TOP_K_NON_POSITIVE_ARG, format!("`{name}` is at least 1"))),
        None => Err(Error::new(Class::APPROX_TOP_K_NULL_ARG, format!("`{name}` cannot be NULL"))),
    }
}

/// Its state is the least count that each tracked value may have, and how far off any count may be.
struct Frequent {
    sketch: FrequentItemsSketch<Value>,
    /// The sum of the errors of the states that were merged in.
    merged_error: u64,
    wanted: usize,
}

fn pair(first: Value, count: u64) -> Value {
    Value::Nested([first, Value::Integer(count as i64)].into())
}

fn count_of(pair: &Value) -> u64 {
    pair.items()[1].as_i64().unwrap_or(0) as u64
}

impl Summary for Frequent {
    const COUNTS_NULL: bool = true;

    fn add(&mut self, values: &dyn Array, row: usize) -> Result<()> {
        self.sketch.update(Value::read(values, row));
        Ok(())
    }

    fn merge(&mut self, state: &Value) -> Result<()> {
        for entry in state.items()[0].items() {
            self.sketch.update_with_weight(entry.items()[0].clone(), count_of(entry));
        }
        self.merged_error += count_of(state);
        Ok(())
    }

    fn into_state(self) -> Value {
        let tracked = self.sketch.frequent_items(ErrorType::NoFalseNegatives);
        let entries = tracked.iter().map(|row| pair(row.item().clone(), row.lower_bound()));
        pair(Value::Nested(entries.collect()), self.sketch.maximum_error() + self.merged_error)
    }

    fn finish(self) -> Value {
        let error = self.sketch.maximum_error() + self.merged_error;
        let mut rows = self.sketch.frequent_items(ErrorType::NoFalseNegatives);
        rows.retain(|row| row.lower_bound() > error);
        rows.sort_by(|a, b| b.estimate().cmp(&a.estimate()).then_with(|| a.item().compare(b.item())));
        Value::Nested(
            rows.iter()
                .take(self.wanted)
                .map(|row| pair(row.item().clone(), row.lower_bound() + error))
                .collect(),
        )
    }

    fn bytes(&self) -> usize {
        self.sketch.estimated_size()
    }
}
