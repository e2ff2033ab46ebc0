//! Operators and functions on the bits of integers.

use arrow::array::{Array, ArrayRef};

use super::labels::{self, INFIX};
use super::operands::{Domain, Pair, at};
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Function, Notation, Properties, Scalar};
use crate::types::Type;
use crate::types::lanes::{self, Integer, for_integer};
use crate::vector::arrays::native;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["&"],
        usage: "a & b",
        doc: "The bits that are set in both.",
        example: ("SELECT 12 & 10", "8"),
        properties: Properties::NULL_FROM_ARGUMENTS.commutative().notation(Notation::Operator),
        body: Body::Scalar(|call| bind_logic(call, Logic::And)),
    },
    Function {
        names: &["|"],
        usage: "a | b",
        doc: "The bits that are set in either.",
        example: ("SELECT 12 | 10", "14"),
        properties: Properties::NULL_FROM_ARGUMENTS.commutative().notation(Notation::Operator),
        body: Body::Scalar(|call| bind_logic(call, Logic::Or)),
    },
    Function {
        names: &["^"],
        usage: "a ^ b",
        doc: "The bits that are set in exactly one.",
        example: ("SELECT 12 ^ 10", "6"),
        properties: Properties::NULL_FROM_ARGUMENTS.commutative().notation(Notation::Operator),
        body: Body::Scalar(|call| bind_logic(call, Logic::Xor)),
    },
    Function {
        names: &["~"],
        usage: "~a",
        doc: "Every bit inverted.",
        example: ("SELECT ~12", "-13"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            call.label = Some(|_, args| format!("~{}", args[0]));
            let ty = integer_type(call)?;
            Ok(Scalar::new(ty.clone(), for_integer!(ty, invert)).strict().infallible())
        }),
    },
    Function {
        names: &["shiftleft", "<<"],
        usage: "shiftleft(a, count)",
        doc: "The bits moved left, by `count` modulo their number.",
        example: ("SELECT 3 << 4", "48"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| bind_shift(call, Shift::Left)),
    },
    Function {
        names: &["shiftright", ">>"],
        usage: "shiftright(a, count)",
        doc: "The bits moved right, keeping the sign.",
        example: ("SELECT -48 >> 4", "-3"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| bind_shift(call, Shift::Right)),
    },
    Function {
        names: &["shiftrightunsigned", ">>>"],
        usage: "shiftrightunsigned(a, count)",
        doc: "The bits moved right, with zeros coming in.",
        example: ("SELECT -1 >>> 28", "15"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| bind_shift(call, Shift::RightUnsigned)),
    },
    Function {
        names: &["bit_count"],
        usage: "bit_count(a)",
        doc: "How many bits are set in an integer or a boolean, taken as 64 bits.",
        example: ("SELECT bit_count(255)", "8"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(bind_count),
    },
    Function {
        names: &["bit_get", "getbit"],
        usage: "bit_get(a, position)",
        doc: "One bit, counting from 0 for the lowest.",
        example: ("SELECT bit_get(4, 2)", "1"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect_count(2..=2)?;
            integer_type(call)?;
            call.coerce(1, &Type::Int)?;
            Ok(Scalar::new(Type::TinyInt, get_bits).strict())
        }),
    },
];

#[derive(Clone, Copy)]
enum Logic {
    And,
    Or,
    Xor,
}

fn bind_logic(call: &mut Call, logic: Logic) -> Result<Scalar> {
    const INTEGERS: Domain =
        Domain { description: "integers", accepts: Type::is_integer, default: Type::Int };
    call.expect_count(2..=2)?;
    call.label = Some(INFIX);
    let ty = INTEGERS.common_type(call)?;
    (0..2).try_for_each(|index| call.args.cast(index, &ty))?;
    let kernel = for_integer!(ty, combine);
    Ok(Scalar::new(ty, move |args| kernel(logic, args)).strict().infallible())
}

fn combine<T: Integer>(logic: Logic, args: &Args) -> Result<ArrayRef> {
    let pair = Pair::of(args)?;
    let bits = match logic {
        Logic::And => pair.zip(|a: T, b: T| (a & b, false)),
        Logic::Or => pair.zip(|a: T, b: T| (a | b, false)),
        Logic::Xor => pair.zip(|a: T, b: T| (a ^ b, false)),
    };
    bits.finish(pair.nulls, args.returns, &|_| None)
}

/// The type of the first argument, which has to be an integer already.
fn integer_type(call: &mut Call) -> Result<Type> {
    match call.ty(0) {
        Type::Void => call.args.cast(0, &Type::Int).map(|()| Type::Int),
        ty if ty.is_integer() => Ok(ty),
        _ => Err(call.wrong_type(0, "an integer")),
    }
}

fn invert<T: Integer>(args: &Args) -> Result<ArrayRef> {
    let array = args.array(0)?;
    lanes::map(native(&array), |a: T| (!a, false)).finish(array.nulls().cloned(), args.returns, &|_| None)
}

#[derive(Clone, Copy)]
enum Shift {
    Left,
    Right,
    RightUnsigned,
}

fn bind_shift(call: &mut Call, shift: Shift) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    labels::as_operator(call, INFIX);
    let ty = if call.ty(0) == Type::BigInt { Type::BigInt } else { Type::Int };
    call.expect(&[ty.clone(), Type::Int], 2)?;
    let kernel = if ty == Type::BigInt { shift_all::<i64> } else { shift_all::<i32> };
    Ok(Scalar::new(ty, move |args| kernel(shift, args)).strict().infallible())
}

fn shift_all<T: Integer>(shift: Shift, args: &Args) -> Result<ArrayRef> {
    let (pair, width) = (Pair::of(args)?, 8 * size_of::<T>() as i32);
    let bits = pair.zip(|value: T, count: i32| {
        let (value, count): (i64, _) = (value.into(), count & (width - 1));
        let shifted = match shift {
            Shift::Left => value << count,
            Shift::Right => value >> count,
            Shift::RightUnsigned => ((value as u64 & u64::MAX >> (64 - width)) >> count) as i64,
        };
        (T::wrap(shifted), false)
    });
    bits.finish(pair.nulls, args.returns, &|_| None)
}

fn bind_count(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    if call.ty(0) != Type::Boolean {
        integer_type(call)?;
    }
    call.args.cast(0, &Type::BigInt)?;
    Ok(Scalar::new(Type::Int, |args| args.map(|bits: i64| bits.count_ones() as i32)).strict().infallible())
}

fn get_bits(args: &Args) -> Result<ArrayRef> {
    let pair = Pair::of(args)?;
    let width = 8 * pair.left.data_type().primitive_width().unwrap_or_default() as i32;
    let positions = native::<i32>(&pair.right);
    let bits = lanes::zip(&lanes::integers(&pair.left), positions, |value, position| {
        ((value.wrapping_shr(position as u32) & 1) as i8, !(0..width).contains(&position))
    });
    bits.finish(pair.nulls.clone(), args.returns, &|row| {
        let message = format!("{} has no bit {}", args.types[0], at(positions, row));
        Some(Error::new(Class::INVALID_PARAMETER_VALUE, message).with_subclass("BIT_POSITION_RANGE"))
    })
}
