//! Functions of real numbers, computed in doubles.
//!
//! Where Java follows fdlibm, so does the `libm` crate, and the results agree to the last bit.

use std::f64::consts::{E, LN_2, PI};

use arrow::array::Array;

use super::labels::UPPER_CASE;
use super::operands::Pair;
use crate::error::Result;
use crate::functions::{Args, Body, Call, Function, Properties, Scalar};
use crate::types::{Type, lanes};
use crate::vector::arrays::{from_native, native};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["pi"],
        usage: "pi()",
        doc: "The ratio of a circle's circumference to its diameter.",
        example: ("SELECT pi()", "3.141592653589793"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| constant(call, PI)),
    },
    Function {
        names: &["e"],
        usage: "e()",
        doc: "The base of the natural logarithm.",
        example: ("SELECT e()", "2.718281828459045"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| constant(call, E)),
    },
    Function {
        names: &["power", "pow"],
        usage: "power(x, y)",
        doc: "`x` to the power of `y`.",
        example: ("SELECT power(2, 10)", "1024.0"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| binary(call, |x, y| (power(x, y), false))),
    },
    Function {
        names: &["hypot"],
        usage: "hypot(x, y)",
        doc: "`sqrt(x * x + y * y)`, without overflow on the way.",
        example: ("SELECT hypot(5, 12)", "13.0"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| binary(call, |x, y| (libm::hypot(x, y), false))),
    },
    Function {
        names: &["sqrt"],
        usage: "sqrt(x)",
        doc: "The square root. NaN for a negative number.",
        example: ("SELECT sqrt(2.25)", "1.5"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, f64::sqrt)),
    },
    Function {
        names: &["cbrt"],
        usage: "cbrt(x)",
        doc: "The number whose cube is the argument.",
        example: ("SELECT cbrt(-8)", "-2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::cbrt)),
    },
    Function {
        names: &["exp"],
        usage: "exp(x)",
        doc: "The number e to the power of `x`.",
        example: ("SELECT exp(0)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::exp)),
    },
    Function {
        names: &["expm1"],
        usage: "expm1(x)",
        doc: "`exp(x) - 1`, precise also near zero.",
        example: ("SELECT expm1(1E-20)", "1.0E-20"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::expm1)),
    },
    Function {
        names: &["log"],
        usage: "log([base, ]x)",
        doc: "The logarithm to `base`, by default e, or NULL unless both are positive.",
        example: ("SELECT log(2, 32)", "5.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(bind_log),
    },
    Function {
        names: &["ln"],
        usage: "ln(x)",
        doc: "The natural logarithm, or NULL unless `x` is positive.",
        example: ("SELECT ln(e())", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| logarithm(call, 0.0, libm::log)),
    },
    Function {
        names: &["log2"],
        usage: "log2(x)",
        doc: "The logarithm to base 2, or NULL unless `x` is positive.",
        example: ("SELECT log2(1024)", "10.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| logarithm(call, 0.0, |x| libm::log(x) / LN_2)),
    },
    Function {
        names: &["log10"],
        usage: "log10(x)",
        doc: "The logarithm to base 10, or NULL unless `x` is positive.",
        example: ("SELECT log10(1000)", "3.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| logarithm(call, 0.0, libm::log10)),
    },
    Function {
        names: &["log1p"],
        usage: "log1p(x)",
        doc: "`ln(1 + x)`, precise also near zero.",
        example: ("SELECT log1p(1E-20)", "1.0E-20"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| logarithm(call, -1.0, libm::log1p)),
    },
    Function {
        names: &["sin"],
        usage: "sin(x)",
        doc: "The sine of an angle in radians.",
        example: ("SELECT sin(pi() / 2)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, f64::sin)),
    },
    Function {
        names: &["cos"],
        usage: "cos(x)",
        doc: "The cosine of an angle in radians.",
        example: ("SELECT cos(pi())", "-1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, f64::cos)),
    },
    Function {
        names: &["tan"],
        usage: "tan(x)",
        doc: "The tangent of an angle in radians.",
        example: ("SELECT round(tan(pi() / 4), 9)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, f64::tan)),
    },
    Function {
        names: &["cot"],
        usage: "cot(x)",
        doc: "`1 / tan(x)`.",
        example: ("SELECT round(cot(pi() / 4), 9)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, |x| 1.0 / x.tan())),
    },
    Function {
        names: &["sec"],
        usage: "sec(x)",
        doc: "`1 / cos(x)`.",
        example: ("SELECT sec(pi())", "-1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, |x| 1.0 / x.cos())),
    },
    Function {
        names: &["csc"],
        usage: "csc(x)",
        doc: "`1 / sin(x)`.",
        example: ("SELECT csc(pi() / 2)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, |x| 1.0 / x.sin())),
    },
    Function {
        names: &["asin"],
        usage: "asin(x)",
        doc: "The angle whose sine is `x`, in radians.",
        example: ("SELECT asin(1)", "1.5707963267948966"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::asin)),
    },
    Function {
        names: &["acos"],
        usage: "acos(x)",
        doc: "The angle whose cosine is `x`, in radians.",
        example: ("SELECT acos(-1)", "3.141592653589793"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::acos)),
    },
    Function {
        names: &["atan"],
        usage: "atan(x)",
        doc: "The angle whose tangent is `x`, in radians.",
        example: ("SELECT atan(1)", "0.7853981633974483"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::atan)),
    },
    Function {
        names: &["atan2"],
        usage: "atan2(y, x)",
        doc: "The angle from the x axis to the point (`x`, `y`), in radians.",
        example: ("SELECT atan2(1, 0)", "1.5707963267948966"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| binary(call, |y, x| (libm::atan2(y + 0.0, x + 0.0), false))),
    },
    Function {
        names: &["sinh"],
        usage: "sinh(x)",
        doc: "The hyperbolic sine.",
        example: ("SELECT round(sinh(1), 4)", "1.1752"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::sinh)),
    },
    Function {
        names: &["cosh"],
        usage: "cosh(x)",
        doc: "The hyperbolic cosine.",
        example: ("SELECT round(cosh(1), 4)", "1.5431"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::cosh)),
    },
    Function {
        names: &["tanh"],
        usage: "tanh(x)",
        doc: "The hyperbolic tangent.",
        example: ("SELECT tanh(100)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::tanh)),
    },
    Function {
        names: &["asinh"],
        usage: "asinh(x)",
        doc: "The inverse of `sinh`.",
        example: ("SELECT round(asinh(1), 4)", "0.8814"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::asinh)),
    },
    Function {
        names: &["acosh"],
        usage: "acosh(x)",
        doc: "The inverse of `cosh`.",
        example: ("SELECT round(acosh(2), 4)", "1.317"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, |x| if x < 1.0 { f64::NAN } else { libm::acosh(x) })),
    },
    Function {
        names: &["atanh"],
        usage: "atanh(x)",
        doc: "The inverse of `tanh`.",
        example: ("SELECT atanh(1)", "Infinity"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::atanh)),
    },
    Function {
        names: &["degrees"],
        usage: "degrees(x)",
        doc: "Radians as degrees.",
        example: ("SELECT degrees(pi() / 2)", "90.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, f64::to_degrees)),
    },
    Function {
        names: &["radians"],
        usage: "radians(x)",
        doc: "Degrees as radians.",
        example: ("SELECT radians(90)", "1.5707963267948966"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, f64::to_radians)),
    },
    Function {
        names: &["rint"],
        usage: "rint(x)",
        doc: "The nearest whole number, as a double. A tie goes to the even one.",
        example: ("SELECT rint(2.5)", "2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| unary(call, libm::rint)),
    },
    Function {
        names: &["factorial"],
        usage: "factorial(n)",
        doc: "The product of 1 to `n`, or NULL unless `n` is between 0 and 20.",
        example: ("SELECT factorial(6)", "720"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect(&[Type::Int], 1)?;
            let factorial = |n: i32| (0..=20).contains(&n).then(|| (1..=i64::from(n)).product::<i64>());
            Ok(Scalar::new(Type::BigInt, move |args| args.map(factorial)).strict().infallible())
        }),
    },
    ISNAN,
];

pub const ISNAN: Function = Function {
    names: &["isnan"],
    usage: "isnan(x)",
    doc: "Whether `x` is NaN. False for NULL.",
    example: ("SELECT isnan(sqrt(-1))", "true"),
    properties: Properties::NEVER_NULL,
    body: Body::Scalar(|call| {
        call.expect(&[Type::Double], 1)?;
        Ok(Scalar::new(Type::Boolean, |args| args.map(|x: Option<f64>| x.is_some_and(f64::is_nan)))
            .infallible())
    }),
};

/// Checks for `count` doubles, and makes a function that never fails.
fn real(
    call: &mut Call,
    count: usize,
    kernel: impl Fn(&Args) -> Result<arrow::array::ArrayRef> + Send + Sync + 'static,
) -> Result<Scalar> {
    call.expect(&[Type::Double, Type::Double][..count], count)?;
    if !matches!(call.name, "ln" | "pow" | "rint") {
        call.label = Some(UPPER_CASE);
    }
    Ok(Scalar::new(Type::Double, kernel).strict().infallible())
}

fn constant(call: &mut Call, value: f64) -> Result<Scalar> {
    real(call, 0, move |args| Ok(from_native(vec![value; args.rows], None, &args.returns.to_arrow())))
}

fn unary(call: &mut Call, function: fn(f64) -> f64) -> Result<Scalar> {
    logarithm(call, f64::NAN, function)
}

/// A function that is NULL at `floor` and below.
fn logarithm(call: &mut Call, floor: f64, function: fn(f64) -> f64) -> Result<Scalar> {
    real(call, 1, move |args| {
        let array = args.array(0)?;
        let results = lanes::map(native(&array), |x| (function(x), x <= floor));
        results.finish(array.nulls().cloned(), args.returns, &|_| None)
    })
}

/// `function` also says whether its result is NULL.
fn binary(call: &mut Call, function: fn(f64, f64) -> (f64, bool)) -> Result<Scalar> {
    real(call, 2, move |args| {
        let pair = Pair::of(args)?;
        pair.zip(function).finish(pair.nulls, args.returns, &|_| None)
    })
}

fn bind_log(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    if call.count() == 2 {
        return binary(call, |base, x| (libm::log(x) / libm::log(base), base <= 0.0 || x <= 0.0));
    }
    let scalar = logarithm(call, 0.0, libm::log);
    call.label = Some(|_, args| format!("LOG(E(), {})", args[0]));
    scalar
}

fn power(x: f64, y: f64) -> f64 {
    match y {
        2.0 => x * x,
        // C gives 1 here, and Java NaN.
        _ if x.abs() == 1.0 && !y.is_finite() => f64::NAN,
        _ => libm::pow(x, y),
    }
}
