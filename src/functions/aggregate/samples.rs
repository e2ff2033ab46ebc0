//! The accumulator of the percentiles.
//!
//! Values are appended as they come, brought together by group at the end, and then selected from,
//! not sorted. An approximate percentile differs only in thinning out groups that grow very large.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use super::doubles::to_doubles;
use super::groups::any_null;
use super::log::Log;
use super::percentile::{Method, Percentile};
use super::sliding::RankCounts;
use crate::error::{Class, Error, Result};
use crate::functions::Accumulator;
use crate::vector::arrays;

/// Thinning starts at this many values for each unit of accuracy.
const THIN_AFTER: usize = 1024;

/// For more percentiles than this, one sort is cheaper than a selection for each.
const FEW_PERCENTILES: usize = 4;

/// A value that stands for `weight` rows.
pub struct Sample {
    value: f64,
    weight: u64,
}

fn ranges(offsets: &[i32]) -> impl Iterator<Item = Range<usize>> {
    offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
}

/// Its state is its three logs.
pub struct Samples {
    percentile: Arc<Percentile>,
    singles: Log<f64>,
    weighted: Log<f64>,
    /// How many rows each of `weighted` stands for.
    weights: Log<u64>,
    group_count: usize,
    /// How many single values the last thinning left.
    left_over: usize,
}

impl Samples {
    pub fn new(percentile: Arc<Percentile>) -> Self {
        let (singles, weighted, weights) = Default::default();
        Self { percentile, singles, weighted, weights, group_count: 0, left_over: 0 }
    }

    /// Replaces each run of `1 / accuracy` of a group's single values by the one in its middle.
    ///
    /// That moves a rank by at most half a run, and no value is thinned twice, so the errors add up to
    /// no more than half of what the accuracy allows. The smallest and the largest value stay.
    fn thin(&mut self, accuracy: usize) -> Result<()> {
        let (offsets, mut values) = self.singles.take(self.group_count)?;
        let (mut left, mut left_groups) = (Vec::new(), Vec::new());
        for (range, group) in ranges(&offsets).zip(0..) {
            let (run, values) = (range.len() / accuracy, &mut values[range]);
            if run < 4 {
                left.extend_from_slice(values);
                left_groups.resize(left.len(), group);
                continue;
            }
            values.sort_unstable_by(f64::total_cmp);
            let last = values.len() - 1;
            let runs = [&values[..1], &values[last..]].into_iter().chain(values[1..last].chunks(run));
            let (middles, weights): (_, Vec<_>) =
                runs.map(|run| (run[run.len() / 2], run.len() as u64)).unzip();
            let groups = vec![group; weights.len()];
            self.add_weighted(middles, weights, groups);
        }
        self.left_over = left.len();
        self.singles.add_rows(left, left_groups);
        Ok(())
    }

    fn add_weighted(&mut self, values: Vec<f64>, weights: Vec<u64>, groups: Vec<u32>) {
        self.weighted.add_rows(values, groups.clone());
        self.weights.add_rows(weights, groups);
    }
}

fn weight(frequency: i64) -> Result<u64> {
    u64::try_from(frequency).map_err(|_| {
        let message = format!("a frequency cannot be negative, as {frequency} is");
        Error::new(Class::NEGATIVE_VALUES_IN_FREQUENCY_EXPRESSION, message)
    })
}

impl Accumulator for Samples {
    fn resize(&mut self, groups: usize) {
        self.group_count = groups;
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let read = [Some(self.percentile.argument), self.percentile.frequency];
        let mut columns: Vec<_> = read.into_iter().flatten().map(|index| args[index].clone()).collect();
        let mut groups = groups.to_vec();
        if let Some(nulls) = any_null(&columns) {
            let rows = arrays::set_rows(nulls.inner());
            columns = columns.iter().map(|column| arrays::take(column, &rows)).collect::<Result<_>>()?;
            groups = arrays::gather(&groups, &rows);
        }
        let values = to_doubles(&columns[0], &self.percentile.input);
        match columns.get(1).map(|frequencies| arrays::native::<i64>(frequencies)) {
            Some(frequencies) => {
                let weights = frequencies.iter().copied().map(weight).collect::<Result<_>>()?;
                self.add_weighted(values, weights, groups);
            }
            None => self.singles.add_rows(values, groups),
        }
        if let Method::Approximate { accuracy } = self.percentile.method
            && self.singles.items() > accuracy * THIN_AFTER + 2 * self.left_over + self.group_count
        {
            self.thin(accuracy)?;
        }
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.singles.add_lists(&state[0], groups)?;
        self.weighted.add_lists(&state[1], groups)?;
        self.weights.add_lists(&state[2], groups)
    }

    fn into_state(mut self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![
            self.singles.take_lists(self.group_count, &DataType::Float64)?,
            self.weighted.take_lists(self.group_count, &DataType::Float64)?,
            self.weights.take_lists(self.group_count, &DataType::UInt64)?,
        ])
    }

    fn finish(mut self: Box<Self>) -> Result<ArrayRef> {
        let (single_offsets, mut singles) = self.singles.take(self.group_count)?;
        let (weighted_offsets, weighted) = self.weighted.take(self.group_count)?;
        let (_, weights) = self.weights.take(self.group_count)?;
        let width = self.percentile.width();
        let (mut results, mut has_rows) = (Vec::new(), Vec::with_capacity(self.group_count));
        for (single, samples) in ranges(&single_offsets).zip(ranges(&weighted_offsets)) {
            let samples = samples.map(|index| Sample { value: weighted[index], weight: weights[index] });
            let values = Ranked::new(&mut singles[single], samples.collect(), width);
            has_rows.push(values.count() > 0);
            match values.count() {
                0 => results.resize(results.len() + width, 0.0),
                _ => results.extend(self.percentile.of(values)),
            }
        }
        self.percentile.to_array(results, NullBuffer::from(has_rows))
    }

    fn bytes(&self) -> usize {
        self.singles.bytes() + self.weighted.bytes() + self.weights.bytes()
    }
}

/// The values of one group, to be read by rank.
pub enum Ranked<'a> {
    Unsorted(&'a mut [f64]),
    Sorted(&'a [f64]),
    /// In order, each weight being the sum of those up to it.
    Cumulative(Vec<Sample>),
    /// Those of some sorted values that are counted.
    Counted(&'a [f64], &'a RankCounts),
}

impl<'a> Ranked<'a> {
    fn new(singles: &'a mut [f64], mut samples: Vec<Sample>, percentiles: usize) -> Self {
        if !samples.is_empty() {
            samples.extend(singles.iter().map(|&value| Sample { value, weight: 1 }));
            samples.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
            for index in 1..samples.len() {
                samples[index].weight = samples[index].weight.saturating_add(samples[index - 1].weight);
            }
            Self::Cumulative(samples)
        } else if percentiles > FEW_PERCENTILES {
            singles.sort_unstable_by(f64::total_cmp);
            Self::Sorted(singles)
        } else {
            Self::Unsorted(singles)
        }
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Unsorted(values) => values.len() as u64,
            Self::Sorted(values) => values.len() as u64,
            Self::Counted(_, counts) => counts.total.into(),
            Self::Cumulative(samples) => samples.last().map_or(0, |last| last.weight),
        }
    }

    /// The value that has `rank` others before it.
    pub fn at(&mut self, rank: u64) -> f64 {
        match self {
            Self::Unsorted(values) => *values.select_nth_unstable_by(rank as usize, f64::total_cmp).1,
            Self::Sorted(values) => values[rank as usize],
            Self::Counted(values, counts) => values[counts.select(rank as u32)],
            Self::Cumulative(samples) => {
                samples[samples.partition_point(|sample| sample.weight <= rank)].value
            }
        }
    }
}
