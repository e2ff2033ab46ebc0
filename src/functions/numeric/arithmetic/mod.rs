//! The binary arithmetic operators and their `try_` forms.

mod calendar;
mod decimal;
mod interval;
mod number;

use arrow::array::ArrayRef;

use super::labels::{self, INFIX};
use super::operands::{Domain, Pair, overflow};
use super::sign;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Function, Notation, Properties, Scalar};
use crate::types::Type;
use crate::types::cast::{CastMode, cast};
use crate::types::lanes::for_integer;
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    PLUS,
    MINUS,
    TIMES,
    DIVIDE,
    Function {
        names: &["div"],
        usage: "a div b",
        doc: "The quotient of integers, decimals or intervals, cut towards zero to a BIGINT.",
        example: ("SELECT -7 div 2", "-3"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind(call, Operator::Quotient)),
    },
    Function {
        names: &["%", "mod"],
        usage: "a % b",
        doc: "The remainder, which has the sign of `a`.",
        example: ("SELECT -7 % 4", "-3"),
        properties: Properties::MAYBE_NULL.notation(Notation::Operator),
        body: Body::Scalar(|call| bind(call, Operator::Remainder)),
    },
    Function {
        names: &["pmod"],
        usage: "pmod(a, b)",
        doc: "The remainder, which is never negative for a positive `b`.",
        example: ("SELECT pmod(-7, 4)", "1"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind(call, Operator::Modulus)),
    },
    Function {
        names: &["try_add"],
        usage: "try_add(a, b)",
        doc: "`a + b`, or NULL on overflow.",
        example: ("SELECT try_add(127Y, 1Y)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_try(call, Operator::Add)),
    },
    Function {
        names: &["try_subtract"],
        usage: "try_subtract(a, b)",
        doc: "`a - b`, or NULL on overflow.",
        example: ("SELECT try_subtract(-128Y, 1Y)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_try(call, Operator::Subtract)),
    },
    Function {
        names: &["try_multiply"],
        usage: "try_multiply(a, b)",
        doc: "`a * b`, or NULL on overflow.",
        example: ("SELECT try_multiply(100000, 100000)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_try(call, Operator::Multiply)),
    },
    Function {
        names: &["try_divide"],
        usage: "try_divide(a, b)",
        doc: "`a / b`, or NULL if `b` is zero or on overflow.",
        example: ("SELECT try_divide(5, 0)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_try(call, Operator::Divide)),
    },
    Function {
        names: &["try_mod"],
        usage: "try_mod(a, b)",
        doc: "`a % b`, or NULL if `b` is zero.",
        example: ("SELECT try_mod(5, 0)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_try(call, Operator::Remainder)),
    },
];

pub const DIVIDE: Function = Function {
    names: &["/"],
    usage: "a / b",
    doc: "The quotient: a decimal for decimals, an interval for an interval, and otherwise a double.",
    example: ("SELECT 7 / 2", "3.5"),
    properties: Properties::MAYBE_NULL.notation(Notation::Operator),
    body: Body::Scalar(|call| bind(call, Operator::Divide)),
};

pub const TIMES: Function = Function {
    names: &["*"],
    usage: "a * b",
    doc: "The product of two numbers, or of an interval and a number.",
    example: ("SELECT 1.5 * 4", "6.0"),
    properties: Properties::NULL_FROM_ARGUMENTS.commutative().notation(Notation::Operator),
    body: Body::Scalar(|call| bind(call, Operator::Multiply)),
};

pub const PLUS: Function = Function {
    names: &["+"],
    usage: "a + b",
    doc: "The sum of two numbers or intervals, or a date or timestamp moved on by days or an interval.",
    example: ("SELECT DATE '2024-01-31' + INTERVAL 1 MONTH", "2024-02-29"),
    properties: Properties::NULL_FROM_ARGUMENTS.commutative().notation(Notation::Operator),
    body: Body::Scalar(
        |call| if call.count() == 1 { sign::bind_plus(call) } else { bind(call, Operator::Add) },
    ),
};

pub const MINUS: Function = Function {
    names: &["-"],
    usage: "a - b",
    doc: "The difference of two numbers, intervals, dates or timestamps, or a moment moved back.",
    example: ("SELECT 7 - 9.5", "-2.5"),
    properties: Properties::NULL_FROM_ARGUMENTS.notation(Notation::Operator),
    body: Body::Scalar(|call| {
        if call.count() == 1 { sign::bind_minus(call) } else { bind(call, Operator::Subtract) }
    }),
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `div`.
    Quotient,
    Remainder,
    /// `pmod`.
    Modulus,
}

impl Operator {
    fn divides(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract | Self::Multiply)
    }
}

/// An operator, and what becomes of a result that does not exist.
#[derive(Clone, Copy)]
struct Operation {
    operator: Operator,
    mode: CastMode,
}

impl Operation {
    /// A strict function whose kernel works on a [`Pair`].
    fn scalar(self, returns: Type, kernel: fn(Self, Pair, &Args) -> Result<ArrayRef>) -> Scalar {
        Scalar::new(returns, move |args| kernel(self, Pair::of(args)?, args)).strict()
    }

    /// Casts the arguments of `scalar` to `types`.
    ///
    /// A `try_` form reads its strings in the kernel, so that one that makes no sense gives NULL.
    fn taking(self, call: &mut Call, types: [Type; 2], scalar: Scalar) -> Result<Scalar> {
        if self.mode != CastMode::Try || !call.types().contains(&Type::String) {
            return (0..2).try_for_each(|index| call.args.cast(index, &types[index])).map(|()| scalar);
        }
        let kernel = move |args: &Args| {
            let mut values = args.values.to_vec();
            for ((vector, from), to) in values.iter_mut().zip(args.types).zip(&types) {
                *vector = vector.with_values(cast(vector.values(), from, to, self.mode, args.semantics)?);
            }
            (scalar.kernel)(&Args { values: &values, types: &types, ..*args })
        };
        Ok(Scalar::new(scalar.returns, kernel).strict())
    }

    fn by_zero(self) -> Option<Error> {
        self.mode.raise(|| match self.operator {
            Operator::Remainder | Operator::Modulus => {
                Error::new(Class::REMAINDER_BY_ZERO, "remainder of a division by zero")
                    .with_hint("`try_mod` gives NULL instead")
            }
            _ => Error::new(Class::DIVIDE_BY_ZERO, "division by zero")
                .with_hint("`try_divide` gives NULL instead"),
        })
    }

    fn overflow(self, ty: &Type) -> Option<Error> {
        let error = self.mode.raise(|| match ty {
            Type::Decimal(decimal) => decimal.out_of_range("the result"),
            Type::TinyInt | Type::SmallInt => {
                Error::new(Class::BINARY_ARITHMETIC_OVERFLOW, overflow(ty).message())
            }
            Type::YearMonth(_) | Type::DayTime(_) => {
                crate::types::interval_overflow().with_subclass("WITH_SUGGESTION")
            }
            _ => overflow(ty),
        })?;
        Some(match self.operator {
            Operator::Add => error.with_hint("`try_add` gives NULL instead"),
            Operator::Subtract => error.with_hint("`try_subtract` gives NULL instead"),
            Operator::Multiply => error.with_hint("`try_multiply` gives NULL instead"),
            _ => error,
        })
    }

    /// The operation for types whose overflow is an error even without ANSI mode.
    fn strict(self) -> Self {
        Self { mode: self.mode.strict(), ..self }
    }
}

fn bind(call: &mut Call, operator: Operator) -> Result<Scalar> {
    bind_operation(call, Operation { operator, mode: CastMode::of(call.semantics) })
}

fn bind_try(call: &mut Call, operator: Operator) -> Result<Scalar> {
    bind_operation(call, Operation { operator, mode: CastMode::Try })
}

fn bind_operation(call: &mut Call, operation: Operation) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    labels::as_operator(call, INFIX);
    let temporal = match operation.operator {
        Operator::Add | Operator::Subtract => calendar::bind(call, operation)?,
        Operator::Multiply | Operator::Divide => interval::bind_scaling(call, operation)?,
        _ => None,
    };
    temporal.map_or_else(|| bind_alike(call, operation), Ok)
}

/// Binds an operation on two values that are brought to one type, or to two decimal types.
fn bind_alike(call: &mut Call, operation: Operation) -> Result<Scalar> {
    const SUMMABLE: Domain = Domain {
        description: "numbers or intervals",
        accepts: |ty| ty.is_numeric() || ty.is_ansi_interval() || *ty == Type::CalendarInterval,
        default: Type::Double,
    };
    const EXACT: Domain = Domain {
        description: "integers, decimals or intervals",
        accepts: |ty| (ty.is_numeric() && !ty.is_floating()) || ty.is_ansi_interval(),
        default: Type::BigInt,
    };
    let Operation { operator, mode } = operation;
    let domain = match operator {
        Operator::Add | Operator::Subtract => SUMMABLE,
        Operator::Quotient => EXACT,
        _ => Domain::NUMBERS,
    };
    let ty = match (domain.common_type(call)?, operator) {
        (Type::Decimal(_), _) => {
            call.may_give_null_if(mode != CastMode::Ansi);
            return decimal::bind(call, operation);
        }
        (_, Operator::Divide) => Type::Double,
        (ty, Operator::Quotient) if ty.is_integer() => Type::BigInt,
        (ty, _) => ty,
    };
    let scalar = match ty {
        _ if operator == Operator::Quotient => operation.scalar(Type::BigInt, number::quotients),
        Type::Float => operation.scalar(Type::Float, number::floats::<f32>),
        Type::Double => operation.scalar(Type::Double, number::floats::<f64>),
        Type::CalendarInterval => operation.scalar(Type::CalendarInterval, interval::add_calendar_intervals),
        _ => {
            use number::integers;
            let operation = if ty.is_integer() { operation } else { operation.strict() };
            operation.scalar(ty.clone(), for_integer!(ty, integers))
        }
    };
    let scalar = operation.taking(call, [ty.clone(), ty.clone()], scalar)?;
    let can_fail = match operator {
        _ if mode != CastMode::Ansi => mode == CastMode::Legacy && ty.is_ansi_interval(),
        _ if operator.divides() => !call.known(1).is_some_and(|divisor| is_safe_divisor(&divisor)),
        _ => !ty.is_floating(),
    };
    Ok(if can_fail { scalar } else { scalar.infallible() })
}

fn is_safe_divisor(divisor: &Value) -> bool {
    !matches!(*divisor, Value::Integer(0 | -1) | Value::Float(0.0))
}
