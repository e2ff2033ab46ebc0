//! The loops and the bookkeeping that accumulators share.

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer};

use crate::vector::arrays;

/// Up to this many groups, neighbouring rows so often share one that each addition would wait for
/// the one before. Loops then keep [`LANES`] partial results for each group.
pub const FEW_GROUPS: usize = 32;
pub const LANES: usize = 4;

/// Shorter batches are added up in row order, which gives floating-point sums Spark's last digit.
pub const LONG_BATCH: usize = 2048;

/// Calls `visit` with the group and the value of each row that is not NULL, in order.
#[inline]
pub fn for_each_valid<T: Copy>(
    values: &[T],
    nulls: Option<&NullBuffer>,
    groups: &[u32],
    mut visit: impl FnMut(usize, T),
) {
    let Some(nulls) = nulls else {
        return groups.iter().zip(values).for_each(|(&group, &value)| visit(group as usize, value));
    };
    let words = nulls.inner().bit_chunks();
    for ((groups, values), mut word) in groups.chunks(64).zip(values.chunks(64)).zip(words.iter_padded()) {
        while word != 0 {
            let row = word.trailing_zeros() as usize;
            visit(groups[row] as usize, values[row]);
            word &= word - 1;
        }
    }
}

/// The rows in which any of `args` is NULL.
pub fn any_null(args: &[ArrayRef]) -> Option<NullBuffer> {
    args.iter().fold(None, |nulls, arg| NullBuffer::union(nulls.as_ref(), arrays::nulls(arg).as_ref()))
}

/// Which groups have had a value.
#[derive(Default)]
pub struct Seen {
    flags: Vec<bool>,
    /// Every group below this one has had a value. Once that is all of them, marking is free.
    settled: usize,
}

impl Seen {
    pub fn resize(&mut self, groups: usize) {
        self.flags.resize(groups, false);
    }

    pub fn mark(&mut self, nulls: Option<&NullBuffer>, groups: &[u32]) {
        if self.settled < self.flags.len() {
            let flags = &mut self.flags[..];
            for_each_valid(groups, nulls, groups, |group, _| flags[group] = true);
            self.settled += flags[self.settled..].iter().take_while(|&&seen| seen).count();
        }
    }

    /// NULL for the groups that have had none.
    pub fn to_nulls(&self) -> Option<NullBuffer> {
        (self.settled < self.flags.len())
            .then(|| BooleanBuffer::collect_bool(self.flags.len(), |group| self.flags[group]).into())
    }
}
