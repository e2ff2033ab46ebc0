//! HyperLogLog sketches in the format of Apache DataSketches, which Spark reads and writes too.

use arrow::array::{Array, AsArray};
use arrow::datatypes::DataType;
use datasketches::hash::value::raw_bytes;
use datasketches::hll::{HllSketch, HllType, HllUnion};

use crate::error::{Class, Error, Result};
use crate::functions::aggregate::summary::{Summary, summarizing};
use crate::functions::collection::checks::require_type;
use crate::functions::{Aggregate, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type;
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["hll_sketch_agg"],
        usage: "hll_sketch_agg(expr[, lg_k])",
        doc: "A sketch of the distinct integers, strings or binaries, with 2 to the power of `lg_k` buckets.",
        example: ("SELECT hll_sketch_estimate(hll_sketch_agg(id % 7)) FROM range(100)", "7"),
        properties: Properties::NEVER_NULL.collating(Collating::ReadsKeys),
        body: Body::Aggregate(sketch_values),
    },
    Function {
        names: &["hll_union_agg"],
        usage: "hll_union_agg(sketch[, allow_different_lg_k])",
        doc: "One sketch of all that the sketches hold.",
        example: (
            "SELECT hll_sketch_estimate(hll_union_agg(s)) FROM (SELECT hll_sketch_agg(id) AS s FROM range(9) GROUP BY id % 2)",
            "9",
        ),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(unite_sketches),
    },
    Function {
        names: &["hll_union"],
        usage: "hll_union(a, b[, allow_different_lg_k])",
        doc: "One sketch of all that two sketches hold.",
        example: (
            "SELECT hll_sketch_estimate(hll_union(hll_sketch_agg(id), hll_sketch_agg(id + 2))) FROM range(5)",
            "7",
        ),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(unite_two),
    },
    Function {
        names: &["hll_sketch_estimate"],
        usage: "hll_sketch_estimate(sketch)",
        doc: "About how many distinct values a sketch holds.",
        example: (
            "SELECT hll_sketch_estimate(hll_sketch_agg(v)) FROM VALUES ('a'), ('b'), ('a') AS t(v)",
            "2",
        ),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::Binary],
            returns: Type::BigInt,
            kernel: |args| args.map(|bytes| read(bytes).map(|sketch| sketch.estimate().round() as i64)),
        },
    },
];

const DEFAULT_LG_K: u8 = 12;

fn read(bytes: &[u8]) -> Result<HllSketch> {
    HllSketch::deserialize(bytes).map_err(|_| {
        Error::new(
            Class::HLL_INVALID_INPUT_SKETCH_BUFFER,
            "the bytes are not a sketch that `hll_sketch_agg` made",
        )
    })
}

fn empty(lg_k: u8) -> HllUnion {
    HllUnion::new(lg_k).expect("the size was checked, or is that of a sketch")
}

fn sketch_values(call: &mut Call) -> Result<Aggregate> {
    call.default(1, Value::Integer(DEFAULT_LG_K.into()), Type::Int);
    call.expect_count(1..=2)?;
    match call.ty(0) {
        Type::Int | Type::Void => call.args.cast(0, &Type::BigInt)?,
        Type::String => call.args.keep_bytes(0),
        Type::BigInt | Type::Binary => {}
        _ => return Err(call.wrong_type(0, "an int, a bigint, a string or a binary")),
    }
    require_type(call, 1, &Type::Int)?;
    let lg_k = call.args.constant(1)?.ok_or_else(|| {
        Error::new(Class::HLL_K_MUST_BE_CONSTANT, "the size of a sketch must be a constant")
    })?;
    let Some(lg_k @ 4..=21) = lg_k.as_i64() else {
        return Err(Error::new(Class::HLL_INVALID_LG_K, "`lg_k` must be from 4 to 21"));
    };
    Ok(summarizing(Type::Binary, Type::Binary, move || Values(empty(lg_k as u8))).following_order())
}

struct Values(HllUnion);

impl Summary for Values {
    fn add(&mut self, values: &dyn Array, row: usize) -> Result<()> {
        let bytes = match values.data_type() {
            DataType::Int64 => &arrays::native::<i64>(values)[row].to_le_bytes()[..],
            DataType::Utf8View => values.as_string_view().value(row).as_bytes(),
            _ => values.as_binary_view().value(row),
        };
        // As in Spark, an empty value does not count.
        if !bytes.is_empty() {
            self.0.update_value(raw_bytes::from_slice(bytes));
        }
        Ok(())
    }

    fn merge(&mut self, state: &Value) -> Result<()> {
        self.0.update(&read(state.as_bytes().unwrap_or_default())?);
        Ok(())
    }

    fn into_state(self) -> Value {
        self.finish()
    }

    fn finish(self) -> Value {
        Value::Binary(self.0.serialize(HllType::Hll8).into())
    }

    fn bytes(&self) -> usize {
        self.0.estimated_size()
    }
}

fn unite_sketches(call: &mut Call) -> Result<Aggregate> {
    call.default(1, Value::Boolean(false), Type::Boolean);
    call.expect(&[Type::Binary, Type::Boolean], 1)?;
    let allows_different = call.require_constant(1)?.as_bool() == Some(true);
    Ok(summarizing(Type::Binary, Type::Binary, move || Sketches { union: None, allows_different })
        .following_order())
}

fn unite_two(call: &mut Call) -> Result<Scalar> {
    call.default(2, Value::Boolean(false), Type::Boolean);
    call.expect(&[Type::Binary, Type::Binary, Type::Boolean], 2)?;
    let scalar = Scalar::new(Type::Binary, |args| {
        args.map(|(first, second, allows_different)| -> Result<Vec<u8>> {
            let mut sketches = Sketches { union: None, allows_different };
            sketches.include(first)?;
            sketches.include(second)?;
            Ok(sketches.into_bytes())
        })
    });
    Ok(scalar.strict())
}

struct Sketches {
    /// It takes its size from the first sketch.
    union: Option<HllUnion>,
    allows_different: bool,
}

impl Sketches {
    fn include(&mut self, bytes: &[u8]) -> Result<()> {
        let sketch = read(bytes)?;
        let union = self.union.get_or_insert_with(|| empty(sketch.lg_config_k()));
        if union.lg_config_k() != sketch.lg_config_k() && !self.allows_different {
            let message = format!(
                "one sketch has an `lg_k` of {}, and another of {}",
                union.lg_config_k(),
                sketch.lg_config_k()
            );
            return Err(Error::new(Class::HLL_UNION_DIFFERENT_LG_K, message)
                .with_hint("pass true as the last argument"));
        }
        union.update(&sketch);
        Ok(())
    }

    fn into_bytes(self) -> Vec<u8> {
        self.union.unwrap_or_else(|| empty(DEFAULT_LG_K)).serialize(HllType::Hll8)
    }
}

impl Summary for Sketches {
    fn add(&mut self, values: &dyn Array, row: usize) -> Result<()> {
        self.include(values.as_binary_view().value(row))
    }

    fn merge(&mut self, state: &Value) -> Result<()> {
        state.as_bytes().map_or(Ok(()), |bytes| self.include(bytes))
    }

    fn into_state(self) -> Value {
        if self.union.is_some() { self.finish() } else { Value::Null }
    }

    fn finish(self) -> Value {
        Value::Binary(self.into_bytes().into())
    }

    fn bytes(&self) -> usize {
        self.union.as_ref().map_or(0, HllUnion::estimated_size)
    }
}
