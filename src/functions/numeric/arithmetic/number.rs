//! The kernels for integers and floating-point numbers.

use std::ops::{Add, Div, Mul, Rem, Sub};

use arrow::array::ArrayRef;
use arrow::datatypes::ArrowNativeType;

use super::{Operation, Operator};
use crate::error::Result;
use crate::functions::Args;
use crate::functions::numeric::operands::{Pair, at};
use crate::types::cast::CastMode;
use crate::types::lanes::{self, Integer, Lanes};
use crate::vector::arrays::native;

/// Sums, differences, products and remainders of values held as integers.
pub fn integers<T: Integer>(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let results = match operation.operator {
        Operator::Add => pair.zip(|a: T, b: T| {
            let sum = a.add_wrapping(b);
            (sum, (a ^ sum) & (b ^ sum) < T::ZERO)
        }),
        Operator::Subtract => pair.zip(|a: T, b: T| {
            let difference = a.sub_wrapping(b);
            (difference, (a ^ b) & (a ^ difference) < T::ZERO)
        }),
        Operator::Multiply => pair.zip(|a: T, b: T| {
            let (product, overflows) = i64::overflowing_mul(a.into(), b.into());
            (T::wrap(product), overflows | T::narrow(product).1)
        }),
        _ => {
            return remainders::<T>(operation, &pair)
                .finish(pair.nulls, args.returns, &|_| operation.by_zero());
        }
    };
    let results = results.ignoring_faults_if(operation.mode == CastMode::Legacy);
    results.finish(pair.nulls, args.returns, &|_| operation.overflow(args.returns))
}

fn remainders<T: Integer>(operation: Operation, pair: &Pair) -> Lanes<T> {
    if let &[divisor] = native::<T>(&pair.right)
        && let Ok(divisor @ 2..) = u32::try_from(divisor.into())
    {
        // Lemire, Kaser and Kurz, "Faster remainder by direct computation": exact for 32-bit values.
        let inverse = u64::MAX / u64::from(divisor) + 1;
        let quick = lanes::map(native(&pair.left), |value: T| {
            let value = Into::<i64>::into(value) as u64;
            let remainder = (u128::from(inverse.wrapping_mul(value)) * u128::from(divisor)) >> 64;
            (T::wrap(remainder as i64), value >> 32 != 0)
        });
        if let Some(quick) = quick.faultless() {
            return quick;
        }
    }
    let is_modulus = operation.operator == Operator::Modulus;
    pair.zip(|a: T, b: T| {
        if b == T::ZERO {
            return (b, true);
        }
        let remainder = a.mod_wrapping(b);
        if is_modulus && remainder < T::ZERO {
            // Java adds bytes and shorts as ints.
            let sum = if size_of::<T>() < 4 {
                i64::wrapping_add(remainder.into(), b.into())
            } else {
                remainder.add_wrapping(b).into()
            };
            return (T::wrap(sum.wrapping_rem(b.into())), false);
        }
        (remainder, false)
    })
}

/// `div` of integers or intervals.
pub fn quotients(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let (dividends, divisors) = (lanes::integers(&pair.left), lanes::integers(&pair.right));
    let wraps = operation.mode == CastMode::Legacy;
    let quotients = lanes::zip(&dividends, &divisors, |a, b| match b {
        0 => (0, true),
        _ => (a.wrapping_div(b), (a, b, wraps) == (i64::MIN, -1, false)),
    });
    let on_fault =
        |row| if at(&divisors, row) == 0 { operation.by_zero() } else { operation.overflow(args.returns) };
    quotients.finish(pair.nulls.clone(), args.returns, &on_fault)
}

pub fn floats<T>(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef>
where
    T: ArrowNativeType
        + Add<Output = T>
        + Sub<Output = T>
        + Mul<Output = T>
        + Div<Output = T>
        + Rem<Output = T>,
{
    let zero = T::default();
    let results = match operation.operator {
        Operator::Add => pair.zip(|a: T, b: T| (a + b, false)),
        Operator::Subtract => pair.zip(|a: T, b: T| (a - b, false)),
        Operator::Multiply => pair.zip(|a: T, b: T| (a * b, false)),
        Operator::Divide => pair.zip(|a: T, b: T| (a / b, b == zero)),
        operator => pair.zip(|a: T, b: T| {
            let remainder = a % b;
            (
                if operator == Operator::Modulus && remainder < zero {
                    (remainder + b) % b
                } else {
                    remainder
                },
                b == zero,
            )
        }),
    };
    results.finish(pair.nulls, args.returns, &|_| operation.by_zero())
}
