//! Running means and sums of powers of deviations, of one column or of a pair.
//!
//! Rows are added by Welford's method, and partial results are combined as in Pébay, "Formulas for
//! Robust, One-Pass Parallel Computation of Covariances and Arbitrary-Order Statistical Moments".

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::datatypes::DataType;

use super::groups::{any_null, for_each_valid};
use crate::error::Result;
use crate::functions::{Accumulator, Aggregate, Call};
use crate::types::Type;
use crate::vector::arrays;

/// A summary of `N` numbers, of which the first is the count of rows.
pub trait Summary<const N: usize>: Copy + Default + Send + 'static {
    const ARGUMENTS: usize;
    /// Adds a row, given as its first and its last argument.
    fn add(&mut self, first: f64, last: f64);
    /// The summary of the rows of both, of which neither is empty.
    fn join(self, other: Self) -> Self;
    fn to_parts(self) -> [f64; N];
    fn from_parts(parts: [f64; N]) -> Self;
}

/// Values further from zero than this are measured from the first of them, since a mean of that
/// size would round away the digits in which they differ. Nearer ones round as they do in Spark.
const FAR: f64 = 1e6;

#[derive(Clone, Copy, Default)]
pub struct Spread {
    pub count: f64,
    origin: f64,
    /// Measured from the origin.
    mean: f64,
    pub squares: f64,
}

impl Spread {
    /// Adds a value, and returns how far it was from the mean before.
    #[inline]
    fn advance(&mut self, value: f64) -> f64 {
        if self.count == 0.0 && value.abs() > FAR {
            self.origin = value;
        }
        self.count += 1.0;
        let delta = value - self.origin - self.mean;
        let step = delta / self.count;
        self.mean += step;
        self.squares += delta * (delta - step);
        delta
    }

    fn distance_to(self, other: Self) -> f64 {
        (other.origin - self.origin) + (other.mean - self.mean)
    }
}

impl Summary<4> for Spread {
    const ARGUMENTS: usize = 1;

    #[inline]
    fn add(&mut self, value: f64, _: f64) {
        self.advance(value);
    }

    fn join(self, other: Self) -> Self {
        let (count, delta) = (self.count + other.count, self.distance_to(other));
        let step = delta / count;
        let squares = self.squares + other.squares + delta * step * self.count * other.count;
        Self { count, origin: self.origin, mean: self.mean + step * other.count, squares }
    }

    fn to_parts(self) -> [f64; 4] {
        [self.count, self.origin, self.mean, self.squares]
    }

    fn from_parts([count, origin, mean, squares]: [f64; 4]) -> Self {
        Self { count, origin, mean, squares }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub spread: Spread,
    pub cubes: f64,
    pub fourths: f64,
}

impl Summary<6> for Shape {
    const ARGUMENTS: usize = 1;

    #[inline]
    fn add(&mut self, value: f64, _: f64) {
        let delta = self.spread.advance(value);
        let (step, squares) = (delta / self.spread.count, self.spread.squares);
        let (delta2, step2) = (delta * delta, step * step);
        self.cubes = self.cubes - 3.0 * step * squares + delta * (delta2 - step2);
        self.fourths = self.fourths - 4.0 * step * self.cubes - 6.0 * step2 * squares
            + delta * (delta * delta2 - step * step2);
    }

    fn join(self, other: Self) -> Self {
        let (a, b) = (self.spread, other.spread);
        let (m, n, delta) = (a.count, b.count, a.distance_to(b));
        let step = delta / (m + n);
        let cubes = self.cubes
            + other.cubes
            + step * step * delta * m * n * (m - n)
            + 3.0 * step * (m * b.squares - n * a.squares);
        let fourths = self.fourths
            + other.fourths
            + step * step * step * delta * m * n * (m * m - m * n + n * n)
            + 6.0 * step * step * (m * m * b.squares + n * n * a.squares)
            + 4.0 * step * (m * other.cubes - n * self.cubes);
        Self { spread: a.join(b), cubes, fourths }
    }

    fn to_parts(self) -> [f64; 6] {
        let Spread { count, origin, mean, squares } = self.spread;
        [count, origin, mean, squares, self.cubes, self.fourths]
    }

    fn from_parts([count, origin, mean, squares, cubes, fourths]: [f64; 6]) -> Self {
        Self { spread: Spread { count, origin, mean, squares }, cubes, fourths }
    }
}

/// Of pairs, written `(y, x)`.
#[derive(Clone, Copy, Default)]
pub struct Pairs {
    pub count: f64,
    pub y_mean: f64,
    pub x_mean: f64,
    pub y_squares: f64,
    pub x_squares: f64,
    pub products: f64,
}

impl Summary<6> for Pairs {
    const ARGUMENTS: usize = 2;

    #[inline]
    fn add(&mut self, y: f64, x: f64) {
        self.count += 1.0;
        let (dy, dx) = (y - self.y_mean, x - self.x_mean);
        self.y_mean += dy / self.count;
        self.x_mean += dx / self.count;
        self.y_squares += dy * (y - self.y_mean);
        self.x_squares += dx * (x - self.x_mean);
        self.products += dy * (x - self.x_mean);
    }

    fn join(self, other: Self) -> Self {
        let count = self.count + other.count;
        let (dy, dx) = (other.y_mean - self.y_mean, other.x_mean - self.x_mean);
        let weight = self.count * other.count / count;
        Self {
            count,
            y_mean: self.y_mean + dy / count * other.count,
            x_mean: self.x_mean + dx / count * other.count,
            y_squares: self.y_squares + other.y_squares + dy * dy * weight,
            x_squares: self.x_squares + other.x_squares + dx * dx * weight,
            products: self.products + other.products + dy * dx * weight,
        }
    }

    fn to_parts(self) -> [f64; 6] {
        [self.count, self.y_mean, self.x_mean, self.y_squares, self.x_squares, self.products]
    }

    fn from_parts([count, y_mean, x_mean, y_squares, x_squares, products]: [f64; 6]) -> Self {
        Self { count, y_mean, x_mean, y_squares, x_squares, products }
    }
}

/// A statistic that `result` computes from the summary of a group that has rows.
pub fn statistic<const N: usize, S: Summary<N>>(
    call: &mut Call,
    result: fn(S) -> Option<f64>,
) -> Result<Aggregate> {
    call.expect(&[Type::Double, Type::Double][..S::ARGUMENTS], S::ARGUMENTS)?;
    Ok(Aggregate::new(Type::Double, move || Moments { summaries: Vec::new(), result }))
}

/// Its state is the parts of the summaries.
struct Moments<const N: usize, S> {
    summaries: Vec<S>,
    result: fn(S) -> Option<f64>,
}

fn has_rows<const N: usize>(summary: impl Summary<N>) -> bool {
    summary.to_parts()[0] > 0.0
}

impl<const N: usize, S: Summary<N>> Accumulator for Moments<N, S> {
    fn resize(&mut self, groups: usize) {
        self.summaries.resize(groups, S::default());
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let [first, last] = [0, S::ARGUMENTS - 1].map(|index| arrays::native::<f64>(&args[index]));
        let (rows, summaries) = (Vec::from_iter(0..groups.len()), &mut self.summaries[..]);
        for_each_valid(&rows, any_null(args).as_ref(), groups, |group, row| {
            summaries[group].add(first[row], last[row]);
        });
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let parts: [&[f64]; N] = std::array::from_fn(|part| arrays::native(&state[part]));
        for (row, &group) in groups.iter().enumerate() {
            let (summary, other) =
                (&mut self.summaries[group as usize], S::from_parts(parts.map(|part| part[row])));
            if has_rows(other) {
                *summary = if has_rows(*summary) { summary.join(other) } else { other };
            }
        }
        Ok(())
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let column =
            |part: usize| Vec::from_iter(self.summaries.iter().map(|summary| summary.to_parts()[part]));
        Ok((0..N).map(|part| arrays::from_native(column(part), None, &DataType::Float64)).collect())
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        let result = |&summary: &S| if has_rows(summary) { (self.result)(summary) } else { None };
        Ok(Arc::new(self.summaries.iter().map(result).collect::<Float64Array>()))
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.summaries[..])
    }
}
