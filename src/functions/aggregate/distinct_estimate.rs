//! The number of distinct values, estimated as in Flajolet et al., "HyperLogLog".
//!
//! The hash, the registers and the corrections are Spark's, and so the estimates are too.

use std::sync::LazyLock;

use arrow::array::ArrayRef;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType;

use super::gather::{Gathering, Items, gathering};
use crate::error::{Class, Error, Result};
use crate::functions::collection::lists::Lists;
use crate::functions::{Aggregate, Body, Call, Collating, Function, Properties};
use crate::types::Type;
use crate::vector::arrays;
use crate::vector::spark_hash::hash_rows;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["approx_count_distinct"],
    usage: "approx_count_distinct(expr[, relativeSD])",
    doc: "An estimate of the number of distinct values, by default with a standard deviation of 5%.",
    example: ("SELECT approx_count_distinct(id % 100) FROM range(1000)", "103"),
    properties: Properties::NEVER_NULL.collating(Collating::ReadsKeys),
    body: Body::Aggregate(bind),
}];

fn bind(call: &mut Call) -> Result<Aggregate> {
    call.expect_count(1..=2)?;
    let mut deviation = 0.05;
    if call.count() == 2 {
        call.coerce(1, &Type::Double)?;
        deviation = call.require_constant(1)?.as_f64().unwrap_or(f64::NAN);
    }
    let bits = (2.0 * (1.106 / deviation).log2()).ceil();
    if !(4.0..=22.0).contains(&bits) {
        let message = format!("`{}` needs a relative standard deviation from 0.0006 to 0.39", call.name);
        return Err(Error::new(Class::FAILED_FUNCTION_CALL, message));
    }
    call.label = Some(|name, args| format!("{name}({})", args[0]));
    gathering(call, Type::BigInt, Sketch { input: call.ty(0), bits: bits as u32 })
}

/// Its items are the registers in use, so a small group takes little room whatever the precision.
///
/// An item is a register's number and, in its last byte, the rank: one more than the longest run of
/// leading zeros in the rest of a hash.
struct Sketch {
    input: Type,
    /// How many leading bits of a hash choose its register.
    bits: u32,
}

impl Sketch {
    fn estimate(&self, used: &[u32]) -> i64 {
        let count = f64::from(1u32 << self.bits);
        let alpha = match self.bits {
            4 => 0.673,
            5 => 0.697,
            6 => 0.709,
            _ => 0.7213 / (1.0 + 1.079 / count),
        };
        let unused = count - used.len() as f64;
        let weights: f64 = used.iter().map(|&item| 1.0 / (1u64 << item as u8) as f64).sum();
        let raw = alpha * count * count / (unused + weights);
        let estimate = if unused > 0.0 && raw <= 2.5 * count {
            count * (count / unused).ln()
        } else if raw < 5.0 * count
            && let Some(measured) = BIASES.get(self.bits as usize - 4)
        {
            raw - bias_near(measured, raw)
        } else {
            raw
        };
        estimate.round() as i64
    }
}

/// How much too high a raw estimate is, on average.
struct Bias {
    raw: f64,
    excess: f64,
}

/// The measurements for each precision from 4 bits on, by rising number of values.
static BIASES: LazyLock<Vec<Vec<Bias>>> = LazyLock::new(|| {
    let numbers =
        |line: &'static str| line.split(' ').map(|number| number.parse().expect("the table is valid"));
    let lines: Vec<_> =
        include_str!("distinct_bias.txt").lines().filter(|line| !line.starts_with('#')).collect();
    let precision = |[raw, excess]: &[&'static str; 2]| {
        numbers(raw).zip(numbers(excess)).map(|(raw, excess)| Bias { raw, excess }).collect()
    };
    lines.as_chunks().0.iter().map(precision).collect()
});

/// The mean of the six neighbouring measurements that are nearest to `raw`.
fn bias_near(measured: &[Bias], raw: f64) -> f64 {
    const NEIGHBOURS: usize = 6;
    let distance = |index: usize| (measured[index].raw - raw).abs();
    let mut start = (measured.partition_point(|bias| bias.raw < raw) + 1).saturating_sub(NEIGHBOURS);
    while start + NEIGHBOURS < measured.len() && distance(start + NEIGHBOURS) < distance(start) {
        start += 1;
    }
    let nearest = &measured[start..measured.len().min(start + NEIGHBOURS)];
    nearest.iter().map(|bias| bias.excess).sum::<f64>() / nearest.len() as f64
}

impl Gathering for Sketch {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        let hashes = hash_rows::<i64>(&args[..1], std::slice::from_ref(&self.input), groups.len());
        let item = |hash: u64| {
            let zeros = ((hash << self.bits) | (1 << (self.bits - 1))).leading_zeros();
            (((hash >> (64 - self.bits)) as u32) << 8) | (zeros + 1)
        };
        let items: Vec<u32> = hashes.into_iter().map(|hash| item(hash as u64)).collect();
        Items::except(arrays::nulls(&args[0]), &arrays::from_native(items, None, &DataType::UInt32), groups)
    }

    fn shrinks(&self) -> bool {
        true
    }

    fn shrink(&self, lists: Lists) -> Result<Lists> {
        let (items, mut registers) = (arrays::native::<u32>(&lists.items), vec![0; 1 << self.bits]);
        let (mut used, mut lengths) = (Vec::new(), Vec::with_capacity(lists.rows()));
        for range in lists.ranges() {
            let start = used.len();
            for &item in &items[range] {
                let register = &mut registers[item as usize >> 8];
                if *register == 0 {
                    used.push(item);
                }
                *register = item.max(*register);
            }
            used[start..]
                .iter_mut()
                .for_each(|item| *item = std::mem::take(&mut registers[*item as usize >> 8]));
            lengths.push(used.len() - start);
        }
        let items = arrays::from_native(used, None, &DataType::UInt32);
        Ok(Lists { offsets: OffsetBuffer::from_lengths(lengths), nulls: None, items })
    }

    fn finish(&self, lists: Lists) -> Result<ArrayRef> {
        let items = arrays::native::<u32>(&lists.items);
        let estimates: Vec<i64> = lists.ranges().map(|range| self.estimate(&items[range])).collect();
        Ok(arrays::from_native(estimates, None, &DataType::Int64))
    }
}
