//! Arithmetic on decimals.
//!
//! The result's type usually has room for any result, and then nothing is checked. Only a type that
//! was cut down to 38 digits takes the general path, which falls back on 256 bits.

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, i256};

use super::{Operation, Operator};
use crate::error::Result;
use crate::functions::numeric::operands::{Pair, at};
use crate::functions::{Args, Call, Scalar};
use crate::types::cast::CastMode;
use crate::types::decimal::{self, Rounding, pow10, wide_pow10};
use crate::types::lanes::{self, Lanes, low_half, or_fault};
use crate::types::{Decimal, Type};

pub fn bind(call: &mut Call, operation: Operation) -> Result<Scalar> {
    let operands = [operand_type(call, 0), operand_type(call, 1)];
    let (precision, scale) = exact_result(operation.operator, operands[0], operands[1]);
    let result = match operation.operator {
        _ if call.semantics.allows_precision_loss => Decimal::adjusted(precision, scale),
        Operator::Divide => lossless_quotient(precision - scale, scale),
        _ => Decimal::bounded(precision, scale),
    };
    let is_exact = precision <= Decimal::MAX_PRECISION.into();
    let is_sum = matches!(operation.operator, Operator::Add | Operator::Subtract);
    // Terms that fit the result's type are cast to it, which for a constant costs nothing.
    let aligns = is_sum
        && operands
            .iter()
            .all(|term| term.scale <= result.scale && term.whole_digits() <= result.whole_digits());
    for (index, operand) in operands.into_iter().enumerate() {
        let is_aligned = (operand.scale, operand.is_narrow()) == (result.scale, result.is_narrow());
        call.args.cast(index, &Type::Decimal(if aligns && !is_aligned { result } else { operand }))?;
    }

    let returns = if operation.operator == Operator::Quotient { Type::BigInt } else { Type::Decimal(result) };
    let scalar = match operation.operator {
        _ if aligns => operation.scalar(returns, aligned_sums),
        Operator::Multiply if u32::from(result.scale) == scale => {
            operation.scalar(returns, unrounded_products)
        }
        _ => operation.scalar(returns, general),
    };
    let can_fail = operation.mode == CastMode::Ansi && (operation.operator.divides() || !is_exact);
    Ok(if can_fail { scalar } else { scalar.infallible() })
}

/// An integer literal has only as many digits as it needs, and a NULL has the other side's type.
fn operand_type(call: &Call, index: usize) -> Decimal {
    let ty = call.ty(index);
    let literal =
        (call.args.is_literal(index) && ty != Type::TinyInt).then(|| call.known(index)?.as_i64()).flatten();
    let of_literal = literal.map(|value| Decimal { precision: decimal::digit_count(value.into()), scale: 0 });
    of_literal.or(Decimal::of(&ty)).or(Decimal::of(&call.ty(1 - index))).unwrap_or(Decimal::GENERAL)
}

/// The precision and the scale that Spark would give the result if there were no limit.
fn exact_result(operator: Operator, left: Decimal, right: Decimal) -> (u32, u32) {
    let parts = |decimal: Decimal| (u32::from(decimal.whole_digits()), u32::from(decimal.scale));
    let ((left_whole, left_scale), (right_whole, right_scale)) = (parts(left), parts(right));
    let (whole, scale) = match operator {
        Operator::Add | Operator::Subtract => (left_whole.max(right_whole) + 1, left_scale.max(right_scale)),
        Operator::Multiply => (left_whole + right_whole + 1, left_scale + right_scale),
        Operator::Divide => (left_whole + right_scale, (left_scale + u32::from(right.precision) + 1).max(6)),
        Operator::Quotient => (left_whole + right_scale, 0),
        Operator::Remainder | Operator::Modulus => (left_whole.min(right_whole), left_scale.max(right_scale)),
    };
    (whole + scale, scale)
}

/// Where precision may not be lost, a quotient's two parts give up their excess digits in halves.
fn lossless_quotient(whole: u32, scale: u32) -> Decimal {
    let most = u32::from(Decimal::MAX_PRECISION);
    let (whole, scale) = (whole.min(most), scale.min(most));
    match (whole + scale).saturating_sub(most) {
        0 => Decimal::bounded(whole + scale, scale),
        excess => Decimal::bounded(most, scale - (excess / 2 + 1)),
    }
}

fn decimal_of(ty: &Type) -> Decimal {
    Decimal::of(ty).expect("the binder has cast every operand to a decimal")
}

/// Sums or differences of terms that have the scale and the width of the result.
fn aligned_sums(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let (result, subtracts) = (decimal_of(args.returns), operation.operator == Operator::Subtract);
    let on_fault = |_| operation.overflow(args.returns);
    if result.is_narrow() {
        let sums = match subtracts {
            true => pair.zip(|a: i64, b: i64| (a.wrapping_sub(b), false)),
            false => pair.zip(|a: i64, b: i64| (a.wrapping_add(b), false)),
        };
        return sums.finish(pair.nulls, args.returns, &on_fault);
    }
    // A sum that wraps is still too large in magnitude, since 2^128 is more than 3 * 10^38.
    let limit = pow10(result.precision) as u128;
    let sums = pair.zip(|a: i128, b: i128| {
        let sum = if subtracts { a.wrapping_sub(b) } else { a.wrapping_add(b) };
        (sum, sum.unsigned_abs() >= limit)
    });
    sums.finish(pair.nulls, args.returns, &on_fault)
}

/// Products that keep all their fraction digits.
fn unrounded_products(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    if decimal_of(args.returns).is_narrow() {
        return pair.zip(|a: i64, b: i64| (a.wrapping_mul(b), false)).finish(
            pair.nulls,
            args.returns,
            &|_| None,
        );
    }
    // Factors mostly fit 64 bits whatever their type, and then the product has at most 38 digits.
    let product = |(a, a_is_large): (i64, bool), (b, b_is_large): (i64, bool)| {
        (i128::from(a) * i128::from(b), a_is_large | b_is_large)
    };
    let is_wide = |side: &ArrayRef| matches!(side.data_type(), DataType::Decimal128(..));
    let quick = match (is_wide(&pair.left), is_wide(&pair.right)) {
        (false, false) => pair.zip(|a, b| product((a, false), (b, false))),
        (false, true) => pair.zip(|a, b| product((a, false), low_half(b))),
        (true, false) => pair.zip(|a, b| product(low_half(a), (b, false))),
        (true, true) => pair.zip(|a, b| product(low_half(a), low_half(b))),
    };
    match quick.faultless() {
        Some(products) => products.finish(pair.nulls, args.returns, &|_| None),
        None => general(operation, pair, args),
    }
}

fn general(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let (lefts, rights) = (lanes::decimals(&pair.left), lanes::decimals(&pair.right));
    let scales = Scales { left: decimal_of(&args.types[0]).scale, right: decimal_of(&args.types[1]).scale };
    let result = match args.returns {
        Type::Decimal(result) => *result,
        _ => Decimal { precision: Decimal::MAX_PRECISION, scale: 0 },
    };
    let each = |op: &dyn Fn(i128, i128) -> Option<i128>| -> Lanes<i128> {
        lanes::zip(&lefts, &rights, |a, b| or_fault(op(a, b).and_then(|value| result.checked(value))))
    };
    let results = match operation.operator {
        Operator::Add => each(&|a, b| scales.sum(a, b, result.scale)),
        Operator::Subtract => each(&|a, b| scales.sum(a, b.wrapping_neg(), result.scale)),
        Operator::Multiply => each(&|a, b| scales.product(a, b, result.scale)),
        Operator::Divide => {
            let shift = result.scale + scales.right - scales.left;
            each(&|a, b| if b == 0 { None } else { decimal::divide_shifted(a, shift, b) })
        }
        Operator::Quotient => each(&|a, b| scales.aligned(a, b, i128::checked_div, i256::checked_div)),
        Operator::Remainder => each(&|a, b| scales.aligned(a, b, i128::checked_rem, i256::checked_rem)),
        Operator::Modulus => each(&|a, b| {
            let remainder = scales.aligned(a, b, i128::checked_rem, i256::checked_rem)?;
            if remainder >= 0 || b < 0 {
                Some(remainder)
            } else {
                decimal::multiply(b, pow10(result.scale - scales.right))?.checked_add(remainder)
            }
        }),
    };
    let on_fault = |row| match at(&rights, row) {
        0 if operation.operator.divides() => operation.by_zero(),
        _ => operation.overflow(&Type::Decimal(result)),
    };
    results.finish_decimals(pair.nulls.clone(), args.returns, &on_fault)
}

/// The scales of the two operands.
#[derive(Clone, Copy)]
struct Scales {
    left: u8,
    right: u8,
}

impl Scales {
    fn common(self) -> u8 {
        self.left.max(self.right)
    }

    fn align(self, a: i128, b: i128) -> Option<(i128, i128)> {
        decimal::multiply(a, pow10(self.common() - self.left))
            .zip(decimal::multiply(b, pow10(self.common() - self.right)))
    }

    fn align_wide(self, a: i128, b: i128) -> (i256, i256) {
        let shift = |value, scale| i256::from_i128(value).wrapping_mul(wide_pow10(self.common() - scale));
        (shift(a, self.left), shift(b, self.right))
    }

    /// Applies `op` at the common scale, or `wide_op` if that takes more than 128 bits.
    fn aligned(
        self,
        a: i128,
        b: i128,
        op: fn(i128, i128) -> Option<i128>,
        wide_op: fn(i256, i256) -> Option<i256>,
    ) -> Option<i128> {
        if let Some((a, b)) = self.align(a, b) {
            return op(a, b);
        }
        let (a, b) = self.align_wide(a, b);
        wide_op(a, b)?.to_i128()
    }

    fn sum(self, a: i128, b: i128, scale: u8) -> Option<i128> {
        let wide = || {
            let (a, b) = self.align_wide(a, b);
            a.wrapping_add(b)
        };
        round_off(self.align(a, b).and_then(|(a, b)| a.checked_add(b)), wide, self.common() - scale)
    }

    fn product(self, a: i128, b: i128, scale: u8) -> Option<i128> {
        let wide = || i256::from_i128(a).wrapping_mul(i256::from_i128(b));
        round_off(decimal::multiply(a, b), wide, self.left + self.right - scale)
    }
}

/// Drops the last `count` digits of a result, which is `exact` if that fits 128 bits.
fn round_off(exact: Option<i128>, wide: impl FnOnce() -> i256, count: u8) -> Option<i128> {
    match exact {
        Some(exact) => Some(decimal::drop_digits(exact, count.into(), Rounding::HalfUp)),
        None => decimal::divide_wide(wide(), wide_pow10(count)),
    }
}
