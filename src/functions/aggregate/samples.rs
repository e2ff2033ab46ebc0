//! The accumulator of the percentiles.
//!
//! Values are appended as they come, brought together by group at the end, and then selected from,
//! not sorted. An approximate percentile differs only in thinning out groups that grow very large.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::DataType;

use super::doubles::to_doubles;
use super::groups::{any_null, by_group, for_each_valid};
use super::percentile::{Method, Percentile};
use crate::error::{Class, Error, Result, classes};
use crate::functions::Accumulator;
use crate::functions::collection::lists::Lists;
use crate::vector::arrays;

classes! { NEGATIVE_VALUES_IN_FREQUENCY_EXPRESSION }

/// Thinning starts at this many values for each unit of accuracy.
const THIN_AFTER: usize = 1024;

/// For more percentiles than this, one sort is cheaper than a selection for each.
const FEW_PERCENTILES: usize = 4;

/// A value that stands for `weight` rows.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    value: f64,
    weight: u64,
}

/// Items of all groups, in the order of their arrival.
#[derive(Default)]
struct Log<T> {
    items: Vec<T>,
    groups: Vec<u32>,
}

impl<T: Copy + Default> Log<T> {
    fn push(&mut self, group: usize, item: T) {
        self.items.push(item);
        self.groups.push(group as u32);
    }

    fn extend(&mut self, group: usize, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.groups.resize(self.items.len(), group as u32);
    }

    fn take_by_group(&mut self, count: usize) -> Result<(OffsetBuffer<i32>, Vec<T>)> {
        let Self { items, groups } = std::mem::take(self);
        by_group(items, &groups, count)
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.items[..]) + size_of_val(&self.groups[..])
    }
}

fn ranges(offsets: &[i32]) -> impl Iterator<Item = Range<usize>> {
    offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
}

/// Its state is three lists: single values, weighted values, and their weights.
pub struct Samples {
    percentile: Arc<Percentile>,
    singles: Log<f64>,
    weighted: Log<Sample>,
    group_count: usize,
    /// How many single values the last thinning left.
    left_over: usize,
}

impl Samples {
    pub fn new(percentile: Arc<Percentile>) -> Self {
        Self { percentile, singles: Log::default(), weighted: Log::default(), group_count: 0, left_over: 0 }
    }

    /// Replaces each run of `1 / accuracy` of a group's single values by the one in its middle.
    ///
    /// That moves a rank by at most half a run, and no value is thinned twice, so the errors add up to
    /// no more than half of what the accuracy allows. The smallest and the largest value stay.
    fn thin(&mut self, accuracy: usize) -> Result<()> {
        let (offsets, mut values) = self.singles.take_by_group(self.group_count)?;
        for (group, range) in ranges(&offsets).enumerate() {
            let (run, values) = (range.len() / accuracy, &mut values[range]);
            if run < 4 {
                self.singles.extend(group, values.iter().copied());
                continue;
            }
            values.sort_unstable_by(f64::total_cmp);
            let last = values.len() - 1;
            let runs = [&values[..1], &values[last..]].into_iter().chain(values[1..last].chunks(run));
            self.weighted.extend(
                group,
                runs.map(|run| Sample { value: run[run.len() / 2], weight: run.len() as u64 }),
            );
        }
        self.left_over = self.singles.items.len();
        Ok(())
    }

    fn add_weighted(&mut self, values: &[f64], args: [ArrayRef; 2], groups: &[u32]) -> Result<()> {
        let (nulls, frequencies) = (any_null(&args), arrays::native::<i64>(&args[1]));
        for row in (0..groups.len()).filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))) {
            match u64::try_from(frequencies[row]) {
                Ok(0) => {}
                Ok(weight) => self.weighted.push(groups[row] as usize, Sample { value: values[row], weight }),
                Err(_) => {
                    let message = format!("a frequency cannot be negative, as {} is", frequencies[row]);
                    return Err(Error::new(Class::NEGATIVE_VALUES_IN_FREQUENCY_EXPRESSION, message));
                }
            }
        }
        Ok(())
    }
}

impl Accumulator for Samples {
    fn resize(&mut self, groups: usize) {
        self.group_count = groups;
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let input = &args[self.percentile.argument];
        let values = to_doubles(input, &self.percentile.input);
        if let Some(frequency) = self.percentile.frequency {
            return self.add_weighted(&values, [input.clone(), args[frequency].clone()], groups);
        }
        match arrays::nulls(input) {
            Some(nulls) => {
                for_each_valid(&values, Some(&nulls), groups, |group, value| self.singles.push(group, value))
            }
            None => {
                self.singles.items.extend_from_slice(&values);
                self.singles.groups.extend_from_slice(groups);
            }
        }
        match self.percentile.method {
            Method::Approximate { accuracy }
                if self.singles.items.len()
                    > accuracy * THIN_AFTER + 2 * self.left_over + self.group_count =>
            {
                self.thin(accuracy)
            }
            _ => Ok(()),
        }
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let (singles, weighted, weights) =
            (Lists::of(&state[0])?, Lists::of(&state[1])?, Lists::of(&state[2])?);
        let values = arrays::native::<f64>(&singles.items);
        for (&group, range) in groups.iter().zip(singles.ranges()) {
            self.singles.extend(group as usize, values[range].iter().copied());
        }
        let samples =
            arrays::native::<f64>(&weighted.items).iter().zip(arrays::native::<u64>(&weights.items));
        for (parent, (&value, &weight)) in weighted.parents().into_iter().zip(samples) {
            self.weighted.push(groups[parent as usize] as usize, Sample { value, weight });
        }
        Ok(())
    }

    fn into_state(mut self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let (single_offsets, singles) = self.singles.take_by_group(self.group_count)?;
        let (offsets, weighted) = self.weighted.take_by_group(self.group_count)?;
        let (values, weights): (Vec<_>, Vec<_>) =
            weighted.iter().map(|sample| (sample.value, sample.weight)).unzip();
        Ok(vec![
            arrays::list(single_offsets, arrays::from_native(singles, None, &DataType::Float64), None)?,
            arrays::list(offsets.clone(), arrays::from_native(values, None, &DataType::Float64), None)?,
            arrays::list(offsets, arrays::from_native(weights, None, &DataType::Int64), None)?,
        ])
    }

    fn finish(mut self: Box<Self>) -> Result<ArrayRef> {
        let (single_offsets, mut singles) = self.singles.take_by_group(self.group_count)?;
        let (weighted_offsets, weighted) = self.weighted.take_by_group(self.group_count)?;
        let width = self.percentile.width();
        let (mut results, mut has_rows) = (Vec::new(), Vec::with_capacity(self.group_count));
        for (single, weighted_range) in ranges(&single_offsets).zip(ranges(&weighted_offsets)) {
            let values = Ranked::new(&mut singles[single], &weighted[weighted_range], width);
            has_rows.push(values.count() > 0);
            match values.count() {
                0 => results.resize(results.len() + width, 0.0),
                _ => results.extend(self.percentile.of(values)),
            }
        }
        self.percentile.to_array(results, NullBuffer::from(has_rows))
    }

    fn bytes(&self) -> usize {
        self.singles.bytes() + self.weighted.bytes()
    }
}

/// The values of one group, to be read by rank.
pub enum Ranked<'a> {
    Unsorted(&'a mut [f64]),
    Sorted(&'a [f64]),
    /// In order, each weight being the sum of those up to it.
    Cumulative(Vec<Sample>),
}

impl<'a> Ranked<'a> {
    fn new(singles: &'a mut [f64], weighted: &[Sample], percentiles: usize) -> Self {
        if !weighted.is_empty() {
            let singles = singles.iter().map(|&value| Sample { value, weight: 1 });
            let mut samples: Vec<_> = singles.chain(weighted.iter().copied()).collect();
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
            Self::Cumulative(samples) => samples.last().map_or(0, |last| last.weight),
        }
    }

    /// The value that has `rank` others before it.
    pub fn at(&mut self, rank: u64) -> f64 {
        match self {
            Self::Unsorted(values) => *values.select_nth_unstable_by(rank as usize, f64::total_cmp).1,
            Self::Sorted(values) => values[rank as usize],
            Self::Cumulative(samples) => {
                samples[samples.partition_point(|sample| sample.weight <= rank)].value
            }
        }
    }
}
