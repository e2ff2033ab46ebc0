//! The number of distinct values, estimated as in Flajolet et al., "HyperLogLog".
//!
//! The hash and the registers are Spark's, and so are the estimates, except between 2.5 and 5 values
//! to a register. There Spark subtracts a measured bias, of 2% at most.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, FixedSizeBinaryArray};
use arrow::datatypes::DataType;

use super::groups::for_each_valid;
use crate::error::{Class, Error, Result};
use crate::functions::hash::hash_rows;
use crate::functions::{Accumulator, Aggregate, Body, Call, Function};
use crate::types::Type;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["approx_count_distinct"],
    usage: "approx_count_distinct(expr[, relativeSD])",
    doc: "An estimate of the number of distinct values, by default with a standard deviation of 5%.",
    example: ("SELECT approx_count_distinct(id % 100) FROM range(1000)", "103"),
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
    let input = call.ty(0);
    Ok(Aggregate::new(Type::BigInt, move || Sketches {
        input: input.clone(),
        bits: bits as u32,
        registers: Vec::new(),
    }))
}

/// Its state is the registers of each group.
struct Sketches {
    input: Type,
    /// How many leading bits of a hash choose its register.
    bits: u32,
    /// One more than the longest run of leading zeros that was seen in the other bits.
    registers: Vec<u8>,
}

impl Accumulator for Sketches {
    fn resize(&mut self, groups: usize) {
        self.registers.resize(groups << self.bits, 0);
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let hashes = hash_rows::<i64>(&args[..1], std::slice::from_ref(&self.input), groups.len());
        let (bits, registers) = (self.bits, &mut self.registers[..]);
        for_each_valid(&hashes, arrays::nulls(&args[0]).as_ref(), groups, |group, hash| {
            let hash = hash as u64;
            let register = &mut registers[(group << bits) + (hash >> (64 - bits)) as usize];
            let zeros = ((hash << bits) | (1 << (bits - 1))).leading_zeros();
            *register = (zeros as u8 + 1).max(*register);
        });
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let sketches = state[0].as_fixed_size_binary();
        for (row, &group) in groups.iter().enumerate() {
            let registers = self.registers[(group as usize) << self.bits..].iter_mut();
            registers
                .zip(sketches.value(row))
                .for_each(|(register, &other)| *register = other.max(*register));
        }
        Ok(())
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![Arc::new(FixedSizeBinaryArray::try_new(1 << self.bits, self.registers.into(), None)?)])
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        let estimates: Vec<i64> = self.registers.chunks(1 << self.bits).map(estimate).collect();
        Ok(arrays::from_native(estimates, None, &DataType::Int64))
    }

    fn bytes(&self) -> usize {
        self.registers.len()
    }
}

fn estimate(registers: &[u8]) -> i64 {
    let count = registers.len() as f64;
    let alpha = match registers.len() {
        16 => 0.673,
        32 => 0.697,
        64 => 0.709,
        _ => 0.7213 / (1.0 + 1.079 / count),
    };
    let raw = alpha * count * count / registers.iter().map(|&rank| 1.0 / (1u64 << rank) as f64).sum::<f64>();
    let unused = registers.iter().filter(|&&rank| rank == 0).count() as f64;
    let estimate = if unused > 0.0 && raw <= 2.5 * count { count * (count / unused).ln() } else { raw };
    estimate.round() as i64
}
