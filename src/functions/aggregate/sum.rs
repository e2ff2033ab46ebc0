//! Sums and averages: their types, and what becomes of one that overflows.

use std::marker::PhantomData;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use super::count::Counts;
use super::groups::Seen;
use super::totals::{Addend, Totals};
use crate::error::{Class, Error, Result};
use crate::functions::{Accumulator, Aggregate, Body, Call, Function, Properties};
use crate::types::cast::CastMode;
use crate::types::decimal::{divide_shifted, pow10};
use crate::types::{Decimal, Type};
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    SUM,
    Function {
        names: &["try_sum"],
        usage: "try_sum(expr)",
        doc: "Like `sum`, but NULL if the total overflows.",
        example: ("SELECT try_sum(9000000000000000000) FROM range(2)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| bind(call, Measure::Sum, CastMode::Try)),
    },
    AVG,
    Function {
        names: &["try_avg"],
        usage: "try_avg(expr)",
        doc: "Like `avg`, but NULL if the total overflows.",
        example: ("SELECT try_avg(INTERVAL '100000000' YEAR) FROM range(2)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| bind(call, Measure::Mean, CastMode::Try)),
    },
];

pub const AVG: Function = Function {
    names: &["avg", "mean"],
    usage: "avg(expr)",
    doc: "The arithmetic mean of the numbers or intervals.",
    example: ("SELECT avg(id) FROM range(10)", "4.5"),
    properties: Properties::MAYBE_NULL,
    body: Body::Aggregate(|call| bind(call, Measure::Mean, CastMode::of(call.semantics))),
};

pub const SUM: Function = Function {
    names: &["sum"],
    usage: "sum(expr)",
    doc: "The total of the numbers or intervals.",
    example: ("SELECT sum(v) FROM VALUES (1.25), (NULL), (3.50) AS t(v)", "4.75"),
    properties: Properties::MAYBE_NULL,
    body: Body::Aggregate(|call| bind(call, Measure::Sum, CastMode::of(call.semantics))),
};

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Sum,
    Mean,
}

fn bind(call: &mut Call, measure: Measure, on_overflow: CastMode) -> Result<Aggregate> {
    call.expect_count(1..=1)?;
    bind_argument(call, 0, measure, on_overflow)
}

/// `avg` of argument `index`, which its accumulator has to be given as the only one.
pub fn mean(call: &mut Call, index: usize) -> Result<Aggregate> {
    bind_argument(call, index, Measure::Mean, CastMode::of(call.semantics))
}

fn bind_argument(
    call: &mut Call,
    index: usize,
    measure: Measure,
    on_overflow: CastMode,
) -> Result<Aggregate> {
    match call.ty(index) {
        Type::TinyInt | Type::SmallInt => call.args.cast(index, &Type::Int)?,
        Type::Int | Type::BigInt | Type::Decimal(_) | Type::YearMonth(_) | Type::DayTime(_) => {}
        Type::Timestamp => call.args.cast(index, &Type::Double)?,
        _ => call
            .coerce(index, &Type::Double)
            .map_err(|_| call.wrong_type(index, "a number or an interval"))?,
    }
    let input = call.ty(index);
    let widen = |decimal: Decimal, digits: u8, scale: u8| {
        Type::Decimal(Decimal::bounded((decimal.precision + digits).into(), (decimal.scale + scale).into()))
    };
    let total = match input {
        Type::Int => Type::BigInt,
        Type::Decimal(decimal) => widen(decimal, 10, 0),
        _ => input.clone(),
    };
    let returns = match (measure, &input) {
        (Measure::Sum, _) => total.clone(),
        (Measure::Mean, Type::Decimal(decimal)) => widen(*decimal, 4, 4),
        (Measure::Mean, Type::YearMonth(_)) => Type::YEAR_TO_MONTH,
        (Measure::Mean, Type::DayTime(_)) => Type::DAY_TO_SECOND,
        (Measure::Mean, _) => Type::Double,
    };
    let outcome = Outcome { measure, total, returns, on_overflow };
    Ok(match input.to_arrow().primitive_width() {
        _ if input == Type::Double => summing::<f64>(outcome),
        Some(4) => summing::<i32>(outcome),
        Some(8) => summing::<i64>(outcome),
        _ => summing::<i128>(outcome),
    })
}

fn summing<A: Addend>(outcome: Outcome) -> Aggregate {
    Aggregate::new(outcome.returns.clone(), move || Sum::<A> {
        totals: Totals::default(),
        tally: match outcome.measure {
            Measure::Sum => Tally::Seen(Seen::default()),
            Measure::Mean => Tally::Counts(Counts::default()),
        },
        outcome: outcome.clone(),
        input: PhantomData,
    })
}

/// What is known of the number of values in each group.
enum Tally {
    Seen(Seen),
    Counts(Counts),
}

/// Its state is the totals, NULL for an empty group; their carries; and for a mean, the counts.
struct Sum<A: Addend> {
    totals: Totals<A::Total>,
    tally: Tally,
    outcome: Outcome,
    input: PhantomData<A>,
}

impl<A: Addend> Accumulator for Sum<A> {
    fn resize(&mut self, groups: usize) {
        self.totals.resize(groups);
        match &mut self.tally {
            Tally::Seen(seen) => seen.resize(groups),
            Tally::Counts(counts) => counts.resize(groups),
        }
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let nulls = arrays::nulls(&args[0]);
        self.totals.add(arrays::native::<A>(&args[0]), nulls.as_ref(), groups);
        match &mut self.tally {
            Tally::Seen(seen) => seen.mark(nulls.as_ref(), groups),
            Tally::Counts(counts) => counts.add(nulls.as_ref(), groups),
        }
        Ok(())
    }

    fn update_one_group(&mut self, args: &[ArrayRef], rows: usize) -> Result<()> {
        self.totals.add_to_first(arrays::native::<A>(&args[0]), arrays::nulls(&args[0]).as_ref());
        match (&mut self.tally, rows - args[0].null_count()) {
            (_, 0) => {}
            (Tally::Seen(seen), _) => seen.mark(None, &[0]),
            (Tally::Counts(counts), values) => counts.add_to_first(values),
        }
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.totals.merge(&state[0], &state[1], groups);
        match &mut self.tally {
            Tally::Seen(seen) => seen.mark(arrays::nulls(&state[0]).as_ref(), groups),
            Tally::Counts(counts) => counts.merge(&state[2], groups),
        }
        Ok(())
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let (nulls, counts) = match self.tally {
            Tally::Seen(seen) => (seen.to_nulls(), None),
            Tally::Counts(counts) => (counts.to_nulls(), Some(counts.into_array())),
        };
        Ok(self.totals.into_arrays(nulls).into_iter().chain(counts).collect())
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        self.outcome.clone().of(&self.into_state()?)
    }

    fn bytes(&self) -> usize {
        let tally = if matches!(self.tally, Tally::Seen(_)) { size_of::<bool>() } else { size_of::<i64>() };
        self.totals.groups() * (size_of::<A::Total>() + tally)
    }
}

/// How totals become results.
#[derive(Clone)]
struct Outcome {
    measure: Measure,
    /// The type that a total has to fit.
    total: Type,
    returns: Type,
    on_overflow: CastMode,
}

impl Outcome {
    fn of(&self, state: &[ArrayRef]) -> Result<ArrayRef> {
        let (words, carries) = (&state[0], arrays::native::<i64>(&state[1]));
        let counts = state.get(2).map(|counts| arrays::native::<i64>(counts));
        let is_plain = || self.returns == Type::BigInt && carries.iter().all(|&carry| carry == 0);
        if self.measure == Measure::Sum && (self.returns == Type::Double || is_plain()) {
            return Ok(words.clone());
        }
        let nulls = words.nulls().cloned();
        let means = |totals: &mut dyn Iterator<Item = f64>| {
            let means = totals.zip(counts.unwrap_or_default()).map(|(total, &count)| total / count as f64);
            Ok(arrays::from_native(means.collect::<Vec<_>>(), nulls.clone(), &DataType::Float64))
        };
        let totals: Vec<i128> = match words.data_type() {
            DataType::Float64 => return means(&mut arrays::native::<f64>(words).iter().copied()),
            DataType::Int64 => (arrays::native::<i64>(words).iter().zip(carries))
                .map(|(&word, &carry)| i128::from(word) + (i128::from(carry) << 64))
                .collect(),
            // One that has left 128 bits fits no type.
            _ => (arrays::native::<i128>(words).iter().zip(carries))
                .map(|(&word, &carry)| if carry == 0 { word } else { i128::MAX })
                .collect(),
        };
        if self.returns == Type::Double {
            return means(&mut totals.iter().map(|&total| total as f64));
        }
        self.exact(totals, counts, nulls)
    }

    fn exact(
        &self,
        mut values: Vec<i128>,
        counts: Option<&[i64]>,
        mut nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        let wraps = self.total == Type::BigInt && self.on_overflow == CastMode::Legacy;
        if !wraps {
            nulls = self.check(&mut values, &self.total, nulls, || self.overflow())?;
        }
        if let Some(counts) = counts {
            let shift = match (&self.total, &self.returns) {
                (Type::Decimal(total), Type::Decimal(mean)) => mean.scale - total.scale,
                _ => 0,
            };
            for (value, &count) in values.iter_mut().zip(counts) {
                *value = divide_shifted(*value, shift, count.max(1).into()).unwrap_or(i128::MAX);
            }
            nulls = self.check(&mut values, &self.returns, nulls, || {
                Error::new(
                    Class::NUMERIC_VALUE_OUT_OF_RANGE,
                    format!("the mean does not fit {}", self.returns),
                )
                .with_subclass("WITH_SUGGESTION")
            })?;
        }
        let data_type = self.returns.to_arrow();
        Ok(match data_type.primitive_width() {
            Some(4) => {
                arrays::from_native(Vec::from_iter(values.iter().map(|&v| v as i32)), nulls, &data_type)
            }
            Some(8) => {
                arrays::from_native(Vec::from_iter(values.iter().map(|&v| v as i64)), nulls, &data_type)
            }
            _ => arrays::from_native(values, nulls, &data_type),
        })
    }

    /// Fails if a value does not fit `ty`, or adds those that do not to `nulls`.
    fn check(
        &self,
        values: &mut [i128],
        ty: &Type,
        nulls: Option<NullBuffer>,
        error: impl Fn() -> Error,
    ) -> Result<Option<NullBuffer>> {
        let range = match ty {
            Type::Decimal(decimal) => {
                let largest = pow10(decimal.precision) - 1;
                -largest..=largest
            }
            Type::YearMonth(_) => i32::MIN.into()..=i32::MAX.into(),
            _ => i64::MIN.into()..=i64::MAX.into(),
        };
        if values.iter().all(|value| range.contains(value)) {
            return Ok(nulls);
        }
        match self.on_overflow {
            CastMode::Try => {}
            CastMode::Legacy if matches!(ty, Type::Decimal(_)) => {}
            _ => return Err(error()),
        }
        let fitting: NullBuffer = values.iter().map(|value| range.contains(value)).collect();
        values.iter_mut().filter(|value| !range.contains(value)).for_each(|value| *value = 0);
        Ok(NullBuffer::union(nulls.as_ref(), Some(&fitting)))
    }

    fn overflow(&self) -> Error {
        let message = format!("the total does not fit {}", self.total);
        let error = match self.total {
            Type::YearMonth(_) | Type::DayTime(_) => {
                Error::new(Class::INTERVAL_ARITHMETIC_OVERFLOW, message).with_subclass("WITH_SUGGESTION")
            }
            _ => Error::new(Class::ARITHMETIC_OVERFLOW, message),
        };
        error.with_hint(match self.measure {
            Measure::Sum => "`try_sum` gives NULL instead",
            Measure::Mean => "`try_avg` gives NULL instead",
        })
    }
}
