//! Random numbers. Each partition has its own sequence, which starts from the seed plus its number.

mod generators;

use std::cell::RefCell;
use std::sync::Mutex;

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::DataType;
pub use generators::{MersenneTwister, XorShift};

use crate::context::lock;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Function, Nulls, Properties, Scalar};
use crate::hash::HashMap;
use crate::types::cast::{CastMode, cast};
use crate::types::{Decimal, Type, coerce};
use crate::vector::arrays::from_native;

pub const FUNCTIONS: &[Function] = &[
    RAND,
    Function {
        names: &["randn"],
        usage: "randn([seed])",
        doc: "A random double from the standard normal distribution.",
        example: ("SELECT randn(1)", "1.6845611254444919"),
        properties: Properties::NEVER_NULL.nondeterministic(),
        body: Body::Scalar(|call| bind_draw(call, XorShift::next_normal)),
    },
    Function {
        names: &["uniform"],
        usage: "uniform(min, max[, seed])",
        doc: "A random number between two constants, of the wider of their types.",
        example: ("SELECT uniform(0, 100, 1)", "63"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0, 1])).nondeterministic(),
        body: Body::Scalar(bind_uniform),
    },
];

pub const RAND: Function = Function {
    names: &["rand", "random"],
    usage: "rand([seed])",
    doc: "A random double from 0 up to but not including 1.",
    example: ("SELECT rand(1)", "0.6363787615254752"),
    properties: Properties::NEVER_NULL.nondeterministic(),
    body: Body::Scalar(|call| bind_draw(call, XorShift::next_f64)),
};

/// Some state for each partition, such as a generator, kept from one batch to the next.
pub struct Streams<S> {
    seed: i64,
    start: fn(i64) -> S,
    idle: Mutex<HashMap<usize, S>>,
}

impl<S> Streams<S> {
    /// A partition's state is what `start` makes of `seed` plus the partition's number.
    pub fn new(seed: i64, start: fn(i64) -> S) -> Self {
        Self { seed, start, idle: Mutex::default() }
    }

    pub fn with<T>(&self, partition: usize, work: impl FnOnce(&mut S) -> T) -> T {
        let idle = lock(&self.idle).remove(&partition);
        let mut state = idle.unwrap_or_else(|| (self.start)(self.seed.wrapping_add(partition as i64)));
        let result = work(&mut state);
        lock(&self.idle).insert(partition, state);
        result
    }
}

thread_local! {
    static SEEDS: RefCell<Option<fastrand::Rng>> = const { RefCell::new(None) };
}

/// Runs `bind` so that the calls with no seed that it binds get the same seeds whenever `start` is the same.
pub fn with_seeds<T>(start: u64, bind: impl FnOnce() -> T) -> T {
    struct Restore(Option<fastrand::Rng>);
    impl Drop for Restore {
        fn drop(&mut self) {
            SEEDS.set(self.0.take());
        }
    }
    let _restore = Restore(SEEDS.replace(Some(fastrand::Rng::with_seed(start))));
    bind()
}

/// The constant seed in argument `index`, or a random one if the call has no such argument.
pub fn seed(call: &Call, index: usize) -> Result<i64> {
    if index >= call.count() {
        return Ok(SEEDS.with_borrow_mut(|seeds| {
            seeds.as_mut().map_or_else(|| fastrand::i64(..), |seeds| seeds.i64(..))
        }));
    } else if !matches!(call.ty(index), Type::Int | Type::BigInt | Type::Void) {
        return Err(call.wrong_type(index, "an int or a bigint"));
    }
    let unfoldable =
        || Error::new(Class::SEED_EXPRESSION_IS_UNFOLDABLE, format!("`{}` needs a constant seed", call.name));
    Ok(call.args.constant(index)?.ok_or_else(unfoldable)?.as_i64().unwrap_or(0))
}

fn draw_all(streams: &Streams<XorShift>, args: &Args, draw: impl Fn(&mut XorShift) -> f64) -> ArrayRef {
    let values: Vec<_> =
        streams.with(args.partition, |generator| (0..args.rows).map(|_| draw(generator)).collect());
    from_native(values, None, &DataType::Float64)
}

fn bind_draw(call: &mut Call, draw: fn(&mut XorShift) -> f64) -> Result<Scalar> {
    call.expect_count(0..=1)?;
    if call.name == "random" {
        call.label = Some(|_, args| format!("rand({})", args.join(", ")));
    }
    let streams = Streams::new(seed(call, 0)?, XorShift::new);
    Ok(Scalar::new(Type::Double, move |args| Ok(draw_all(&streams, args, draw))).infallible())
}

fn bind_uniform(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=3)?;
    let types = call.types();
    let mut bounds = [None; 2];
    for (index, bound) in bounds.iter_mut().enumerate() {
        if !types[index].is_numeric() && types[index] != Type::Void {
            return Err(call.wrong_type(index, "a number"));
        }
        call.args.cast(index, &Type::Double)?;
        *bound = call.require_constant(index)?.as_f64();
    }
    if call.count() == 3 {
        call.require_constant(2)?;
    }
    let streams = Streams::new(seed(call, 2)?, XorShift::new);
    let kernel = move |args: &Args| {
        let [Some(min), Some(max)] = bounds else {
            return Ok(new_null_array(&args.returns.to_arrow(), args.rows));
        };
        let values = draw_all(&streams, args, |generator| min + generator.next_f64() * (max - min));
        cast(&values, &Type::Double, args.returns, CastMode::of(args.semantics), args.semantics)
    };
    Ok(Scalar::new(uniform_type(&types[0], &types[1]), kernel))
}

fn uniform_type(min: &Type, max: &Type) -> Type {
    let covers = |a: &Decimal, b: &Decimal| a.wider(*b) == *a;
    match (min, max) {
        (Type::Void | Type::Double, _) | (_, Type::Void | Type::Double) => Type::Double,
        (Type::Float, _) | (_, Type::Float) => Type::Float,
        (Type::Decimal(a), Type::Decimal(b)) if covers(a, b) => min.clone(),
        (_, decimal @ Type::Decimal(_)) | (decimal @ Type::Decimal(_), _) => decimal.clone(),
        _ => coerce::common_type(&[min.clone(), max.clone()], true).unwrap_or(Type::BigInt),
    }
}
