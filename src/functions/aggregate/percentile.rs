//! Percentiles, exact and approximate: their arguments, and which ranks each one reads.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::{NullBuffer, OffsetBuffer};

use super::doubles::{from_doubles, require_measurable};
use super::ordered::take_one_key;
use super::samples::{Ranked, Samples};
use super::sliding;
use crate::error::Result;
use crate::functions::collection::checks::{constant_within, require_integer};
use crate::functions::{Aggregate, Body, Call, Function, Properties};
use crate::types::Type;
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["percentile_approx", "approx_percentile"],
        usage: "percentile_approx(expr, percentage[, accuracy])",
        doc: "A value at a percentile, or an array of such. Its rank is off by at most 1/accuracy of the rows.",
        example: ("SELECT percentile_approx(id, array(0.5, 0.9)) FROM range(1, 11)", "[5,9]"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(approximate),
    },
    Function {
        names: &["percentile"],
        usage: "percentile(expr, percentage[, frequency])",
        doc: "The exact percentile, interpolated between two values, or an array of such.",
        example: ("SELECT percentile(id, 0.25) FROM range(4)", "0.75"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            call.expect_count(2..=3)?;
            let is_weighted = call.count() == 3;
            call.default(2, Value::Integer(1), Type::BigInt);
            require_integer(call, 2, &Type::BigInt)?;
            let wanted = percentages(call, 1)?;
            let exact = exact(call, 0, wanted, Method::Continuous)?;
            Ok(Percentile { frequency: is_weighted.then_some(2), ..exact }.into_aggregate())
        }),
    },
    Function {
        names: &["median"],
        usage: "median(expr)",
        doc: "The middle value, or the mean of the two in the middle.",
        example: ("SELECT median(id) FROM range(4)", "1.5"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            call.expect_count(1..=1)?;
            let half = Percentages { fractions: vec![0.5], is_array: false };
            let median = exact(call, 0, half, Method::Continuous)?.into_aggregate();
            Ok(Aggregate { sorts_rows: true, ..median })
        }),
    },
    Function {
        names: &["percentile_cont"],
        usage: "percentile_cont(percentage) WITHIN GROUP (ORDER BY expr)",
        doc: "The exact percentile, interpolated between two values.",
        example: ("SELECT percentile_cont(0.25) WITHIN GROUP (ORDER BY id DESC) FROM range(4)", "2.25"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| within_group(call, Method::Continuous)),
    },
    Function {
        names: &["percentile_disc"],
        usage: "percentile_disc(percentage) WITHIN GROUP (ORDER BY expr)",
        doc: "The first value at or past the percentile.",
        example: ("SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY id) FROM range(4)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| within_group(call, Method::Discrete)),
    },
];

fn approximate(call: &mut Call) -> Result<Aggregate> {
    call.expect_count(2..=3)?;
    call.default(2, Value::Integer(10_000), Type::Int);
    let input = require_measurable(call, 0)?;
    require_integer(call, 2, &Type::BigInt)?;
    let wanted = percentages(call, 1)?;
    let method = Method::Approximate { accuracy: constant_within(call, 2, 1..=i32::MAX.into())? };
    let result = input.clone();
    Ok(Percentile { argument: 0, input, result, frequency: None, wanted, method, descending: false }
        .into_aggregate())
}

fn within_group(call: &mut Call, method: Method) -> Result<Aggregate> {
    let descending = take_one_key(call)?.descending;
    if call.count() != 2 {
        return Err(call.wrong_count("1"));
    }
    let wanted = percentages(call, 0)?;
    let percentile = Percentile { descending, ..exact(call, 1, wanted, method)? };
    Ok(Aggregate { sorts_rows: true, ..percentile.into_aggregate() })
}

fn exact(call: &mut Call, argument: usize, wanted: Percentages, method: Method) -> Result<Percentile> {
    let input = require_measurable(call, argument)?;
    let result = match input {
        Type::YearMonth(_) => Type::YEAR_TO_MONTH,
        Type::DayTime(_) => Type::DAY_TO_SECOND,
        _ if input.is_numeric() => Type::Double,
        _ => return Err(call.wrong_type(argument, "a number or an interval")),
    };
    Ok(Percentile { argument, input, result, frequency: None, wanted, method, descending: false })
}

struct Percentages {
    fractions: Vec<f64>,
    is_array: bool,
}

fn percentages(call: &mut Call, index: usize) -> Result<Percentages> {
    let is_array = matches!(call.ty(index), Type::Array(_));
    call.coerce(index, &if is_array { Type::array(Type::Double) } else { Type::Double })?;
    let given = call.require_constant(index)?;
    if given.is_null() {
        return Err(call.mismatch("UNEXPECTED_NULL", "cannot take NULL as the percentage"));
    }
    let fraction = |value: &Value| match value.as_f64() {
        Some(fraction) if (0.0..=1.0).contains(&fraction) => Ok(fraction),
        Some(other) => {
            Err(call.mismatch("VALUE_OUT_OF_RANGE", format!("needs 0 to 1 as a percentage, not {other}")))
        }
        None => Err(call.mismatch("UNEXPECTED_INPUT_TYPE", "cannot take NULL as a percentage")),
    };
    let given = if is_array { given.items() } else { std::slice::from_ref(&given) };
    Ok(Percentages { fractions: given.iter().map(fraction).collect::<Result<_>>()?, is_array })
}

#[derive(Clone, Copy)]
pub enum Method {
    Approximate { accuracy: usize },
    Continuous,
    Discrete,
}

/// A bound call to any of the percentile functions.
pub struct Percentile {
    /// Which argument has the values, of type `input`.
    pub argument: usize,
    pub input: Type,
    /// Which argument says how often each value counts.
    pub frequency: Option<usize>,
    pub method: Method,
    result: Type,
    wanted: Percentages,
    descending: bool,
}

impl Percentile {
    fn into_aggregate(self) -> Aggregate {
        let returns = if self.wanted.is_array {
            Type::array_of(self.result.clone(), false)
        } else {
            self.result.clone()
        };
        let percentile = Arc::new(self);
        let shared = percentile.clone();
        let mut aggregate = Aggregate::new(returns, move || Samples::new(shared.clone()));
        if percentile.frequency.is_none() {
            aggregate.sliding = Some(Box::new(move |args, frames| {
                sliding::percentiles(&percentile, &args[percentile.argument], frames)
            }));
        }
        aggregate
    }

    /// How many percentiles each group gives.
    pub fn width(&self) -> usize {
        self.wanted.fractions.len()
    }

    /// The percentiles of a group that is not empty.
    pub fn of(&self, mut values: Ranked) -> impl Iterator<Item = f64> {
        let count = values.count();
        let mut at = move |rank: u64| {
            let rank = rank.min(count - 1);
            values.at(if self.descending { count - 1 - rank } else { rank })
        };
        self.wanted.fractions.iter().map(move |&fraction| match self.method {
            Method::Approximate { accuracy } if fraction <= 1.0 / accuracy as f64 => at(0),
            Method::Approximate { accuracy } if fraction >= 1.0 - 1.0 / accuracy as f64 => at(count),
            Method::Approximate { .. } | Method::Discrete => {
                at(((count as f64 * fraction).ceil() as u64).saturating_sub(1))
            }
            Method::Continuous => {
                let position = (count - 1) as f64 * fraction;
                let (below, above) = (position.floor(), position.ceil());
                let low = at(below as u64);
                let high = if below == above { low } else { at(above as u64) };
                if low.total_cmp(&high).is_eq() {
                    low
                } else {
                    (above - position) * low + (position - below) * high
                }
            }
        })
    }

    /// The result column, from [`Percentile::width`] numbers for each group.
    pub fn to_array(&self, results: Vec<f64>, nulls: NullBuffer) -> Result<ArrayRef> {
        if !self.wanted.is_array {
            return from_doubles(results, Some(nulls), &self.result);
        }
        let offsets = OffsetBuffer::from_repeated_length(self.width(), nulls.len());
        let nulls = if self.width() == 0 { NullBuffer::new_null(nulls.len()) } else { nulls };
        arrays::list(offsets, from_doubles(results, None, &self.result)?, Some(nulls))
    }
}
