//! Aggregates that count rows.

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use super::groups::{FEW_GROUPS, LANES, LONG_BATCH, any_null, for_each_valid};
use crate::error::Result;
use crate::functions::{Accumulator, Aggregate, Body, Collating, Function, Properties, Variant};
use crate::types::Type;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    COUNT,
    Function {
        names: &["count_if"],
        usage: "count_if(condition)",
        doc: "The number of rows in which the condition is true.",
        example: ("SELECT count_if(id > 6) FROM range(10)", "3"),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(|call| {
            call.expect(&[Type::Boolean], 1)?;
            Ok(counting(Counted::True))
        }),
    },
    Function {
        names: &["regr_count"],
        usage: "regr_count(y, x)",
        doc: "The number of rows in which neither number is NULL.",
        example: ("SELECT regr_count(y, x) FROM VALUES (3, 1), (NULL, 2), (7, 3) AS t(y, x)", "2"),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(|call| {
            call.expect(&[Type::Double, Type::Double], 2)?;
            Ok(counting(Counted::NotNull))
        }),
    },
];

pub const COUNT: Function = Function {
    names: &["count"],
    usage: "count(*), count([DISTINCT] expr[, ...])",
    doc: "The number of rows, or of those in which no argument is NULL.",
    example: ("SELECT count(*), count(v) FROM VALUES (4), (NULL), (4) AS t(v)", "3\t2"),
    properties: Properties::NEVER_NULL.variant(Variant::Star).collating(Collating::ReadsKeys),
    body: Body::Aggregate(|call| {
        if call.count() == 0 {
            call.label = Some(|_, _| "count(1)".to_owned());
        }
        Ok(counting(Counted::NotNull))
    }),
};

/// What the arguments of a row must be for it to count.
#[derive(Clone, Copy, PartialEq)]
enum Counted {
    NotNull,
    True,
}

impl Counted {
    fn skipped(self, args: &[ArrayRef]) -> Option<NullBuffer> {
        match self {
            Self::NotNull => any_null(args),
            Self::True => Some(arrays::true_bits(&args[0]).into()),
        }
    }
}

fn counting(counted: Counted) -> Aggregate {
    Aggregate::new(Type::BigInt, move || Count { counts: Counts::default(), counted })
}

/// A number of rows for each group.
#[derive(Default)]
pub struct Counts(Vec<i64>);

impl Counts {
    pub fn resize(&mut self, groups: usize) {
        self.0.resize(groups, 0);
    }

    pub fn add(&mut self, skipped: Option<&NullBuffer>, groups: &[u32]) {
        let counts = &mut self.0[..];
        if skipped.is_some() || counts.len() > FEW_GROUPS || groups.len() < LONG_BATCH {
            return for_each_valid(groups, skipped, groups, |group, _| counts[group] += 1);
        }
        let mut partial = [[0u32; LANES]; FEW_GROUPS];
        let (chunks, rest) = groups.as_chunks::<LANES>();
        for chunk in chunks {
            for (lane, &group) in chunk.iter().enumerate() {
                partial[group as usize % FEW_GROUPS][lane] += 1;
            }
        }
        rest.iter().for_each(|&group| counts[group as usize] += 1);
        for (count, lanes) in counts.iter_mut().zip(partial) {
            *count += i64::from(lanes.iter().sum::<u32>());
        }
    }

    pub fn add_to_first(&mut self, rows: usize) {
        self.0[0] += rows as i64;
    }

    pub fn merge(&mut self, state: &ArrayRef, groups: &[u32]) {
        let counts = &mut self.0[..];
        for_each_valid(arrays::native::<i64>(state), None, groups, |group, count| counts[group] += count);
    }

    /// NULL for the groups without rows.
    pub fn to_nulls(&self) -> Option<NullBuffer> {
        self.0.contains(&0).then(|| self.0.iter().map(|&count| count > 0).collect())
    }

    pub fn into_array(self) -> ArrayRef {
        arrays::from_native(self.0, None, &DataType::Int64)
    }
}

struct Count {
    counts: Counts,
    counted: Counted,
}

impl Accumulator for Count {
    fn resize(&mut self, groups: usize) {
        self.counts.resize(groups);
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.counts.add(self.counted.skipped(args).as_ref(), groups);
        Ok(())
    }

    fn reads_values(&self) -> bool {
        self.counted == Counted::True
    }

    fn update_one_group(&mut self, args: &[ArrayRef], rows: usize) -> Result<()> {
        self.counts.add_to_first(rows - self.counted.skipped(args).map_or(0, |skipped| skipped.null_count()));
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.counts.merge(&state[0], groups);
        Ok(())
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.finish()?])
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        Ok(self.counts.into_array())
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.counts.0[..])
    }
}
