//! Lists of numbers, one for each group, to which rows are added in any order.
//!
//! Rows are sorted by group a *run* at a time, while they are still in cache. From then on a group
//! moves between tables as a span of each run, and its numbers stay where they are.

use std::ops::Range;
use std::sync::Arc;

use crate::context::Context;
use crate::error::Result;

/// A run is closed at this many rows, provided that it has so many for each group.
const RUN_ROWS: usize = 1 << 18;
const RUN_ROWS_PER_GROUP: usize = 16;
pub const NO_GROUP: u32 = u32::MAX;

#[derive(Default)]
pub struct Runs {
    closed: Vec<Run>,
    /// The rows since, as two columns.
    groups: Vec<u32>,
    numbers: Vec<u32>,
    group_count: usize,
    len: usize,
}

struct Run {
    numbers: Arc<Vec<u32>>,
    /// Where each group's numbers are. Groups past the end have none.
    spans: Vec<Range<usize>>,
}

impl Runs {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        let spans: usize = self.closed.iter().map(|run| size_of_val(&run.spans[..])).sum();
        spans + size_of::<u32>() * (self.len + self.groups.len())
    }

    pub fn push(&mut self, groups: &[u32], numbers: &[u32]) {
        self.admit(groups);
        self.groups.extend_from_slice(groups);
        self.numbers.extend_from_slice(numbers);
        self.len += numbers.len();
        if self.numbers.len() >= RUN_ROWS.max(RUN_ROWS_PER_GROUP * self.group_count) {
            self.close();
        }
    }

    fn admit(&mut self, groups: &[u32]) {
        self.group_count = self.group_count.max(groups.iter().max().map_or(0, |&last| last as usize + 1));
    }

    fn close(&mut self) {
        if self.numbers.is_empty() {
            return;
        }
        let (mut spans, mut start) = (vec![0..0; self.group_count], 0);
        self.groups.iter().for_each(|&group| spans[group as usize].end += 1);
        for span in &mut spans {
            start += std::mem::replace(span, start..start).end;
        }
        let mut numbers = vec![0; self.numbers.len()];
        for (group, number) in self.groups.drain(..).zip(self.numbers.drain(..)) {
            let span = &mut spans[group as usize];
            numbers[span.end] = number;
            span.end += 1;
        }
        self.closed.push(Run { numbers: Arc::new(numbers), spans });
    }

    /// Leaves the first of each number in each group. All numbers are below `bound`.
    pub fn drop_repeats(&mut self, bound: usize, context: &Context) -> Result<()> {
        self.close();
        let (mut last_group, mut numbers) = (vec![NO_GROUP; bound], vec![0; self.len]);
        let (mut spans, mut kept) = (Vec::with_capacity(self.group_count), 0);
        for group in 0..self.group_count {
            context.check_cancelled()?;
            let start = kept;
            for &number in self.closed.iter().flat_map(|run| run.of(group)) {
                numbers[kept] = number;
                let last = std::mem::replace(&mut last_group[number as usize], group as u32);
                kept += usize::from(last != group as u32);
            }
            spans.push(start..kept);
        }
        numbers.truncate(kept);
        numbers.shrink_to_fit();
        (self.closed, self.len) = (vec![Run { numbers: Arc::new(numbers), spans }], kept);
        Ok(())
    }

    /// Replaces each number by its entry in `new`.
    pub fn renumber(&mut self, new: &[u32], context: &Context) -> Result<()> {
        self.close();
        let renumber = |run: &mut Run| {
            Arc::make_mut(&mut run.numbers).iter_mut().for_each(|number| *number = new[*number as usize]);
            Ok(())
        };
        context.parallel_each(self.closed.iter_mut().collect(), renumber).map(drop)
    }

    /// The lists of some groups, which are numbered anew in that order.
    pub fn take(&mut self, groups: &[u32]) -> Self {
        self.close();
        let take = |run: &Run| Run {
            numbers: run.numbers.clone(),
            spans: groups.iter().map(|&group| run.span(group as usize)).collect(),
        };
        let closed: Vec<Run> = self.closed.iter().map(take).collect();
        let len = closed.iter().flat_map(|run| &run.spans).map(Range::len).sum();
        Self { closed, group_count: groups.len(), len, ..Self::default() }
    }

    /// Adds the list of `later`'s group `i` to that of `groups[i]`. No group is named twice.
    pub fn append(&mut self, mut later: Self, groups: &[u32]) {
        self.close();
        later.close();
        self.admit(groups);
        self.len += later.len;
        for run in later.closed {
            let mut spans = vec![0..0; self.group_count];
            groups.iter().zip(run.spans).for_each(|(&group, span)| spans[group as usize] = span);
            self.closed.push(Run { spans, ..run });
        }
    }

    /// Calls `visit` with the groups and the numbers of up to `rows` rows at a time.
    pub fn for_each(&self, rows: usize, mut visit: impl FnMut(&[u32], &[u32]) -> Result<()>) -> Result<()> {
        let (mut groups, mut numbers) = (Vec::new(), Vec::new());
        for run in &self.closed {
            for group in 0..run.spans.len() {
                for piece in run.of(group).chunks(rows) {
                    if numbers.len() + piece.len() > rows {
                        visit(&groups, &numbers)?;
                        groups.clear();
                        numbers.clear();
                    }
                    numbers.extend_from_slice(piece);
                    groups.resize(numbers.len(), group as u32);
                }
            }
        }
        let open = self.groups.chunks(rows).zip(self.numbers.chunks(rows));
        groups
            .chunks(rows)
            .zip(numbers.chunks(rows))
            .chain(open)
            .try_for_each(|(groups, numbers)| visit(groups, numbers))
    }
}

impl Run {
    fn span(&self, group: usize) -> Range<usize> {
        self.spans.get(group).cloned().unwrap_or_default()
    }

    fn of(&self, group: usize) -> &[u32] {
        &self.numbers[self.span(group)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_keep_the_first_of_each_number_across_runs_and_tables() -> Result<()> {
        const GROUPS: u32 = 50;
        const BOUND: u32 = 20_000;
        let context = Context::for_test(2);
        let mut random = fastrand::Rng::with_seed(3);
        let mut expected = vec![Vec::new(); GROUPS as usize];
        let mut all = Runs::default();
        let reversed: Vec<u32> = (0..GROUPS).rev().collect();
        for _table in 0..2 {
            let mut runs = Runs::default();
            for batch in 0..70 {
                let groups: Vec<u32> = (0..8000).map(|_| random.u32(..GROUPS.min(batch + 1))).collect();
                let numbers: Vec<u32> = groups.iter().map(|_| random.u32(..BOUND)).collect();
                groups
                    .iter()
                    .zip(&numbers)
                    .for_each(|(&group, &number)| expected[group as usize].push(number));
                runs.push(&groups, &numbers);
                if batch == 35 {
                    runs.drop_repeats(BOUND as usize, &context)?;
                }
            }
            all.append(runs.take(&reversed), &reversed);
        }
        all.drop_repeats(BOUND as usize, &context)?;

        let mut found = vec![Vec::new(); GROUPS as usize];
        all.for_each(1000, |groups, numbers| {
            groups.iter().zip(numbers).for_each(|(&group, &number)| found[group as usize].push(number));
            Ok(())
        })?;
        for list in &mut expected {
            let mut seen = vec![false; BOUND as usize];
            list.retain(|&number| !std::mem::replace(&mut seen[number as usize], true));
        }
        assert!(found == expected);
        Ok(())
    }
}
