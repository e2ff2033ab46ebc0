//! Where a value stands among others: `greatest`, `least` and `width_bucket`.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;

use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Scalar};
use crate::types::collation;
use crate::types::lanes::{self, Integer, for_integer};
use crate::types::{Type, coerce};
use crate::vector::arrays::{self, native};
use crate::vector::order::{self, compare_floats};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["greatest"],
        usage: "greatest(a, b, ...)",
        doc: "The largest argument. NULLs are skipped.",
        example: ("SELECT greatest(3, NULL, 8, 5)", "8"),
        properties: Properties::with_nulls(Nulls::AllArguments).collating(Collating::Unifies),
        body: Body::Scalar(|call| bind_extreme(call, Ordering::Greater)),
    },
    Function {
        names: &["least"],
        usage: "least(a, b, ...)",
        doc: "The smallest argument. NULLs are skipped.",
        example: ("SELECT least('pear', 'fig', NULL)", "fig"),
        properties: Properties::with_nulls(Nulls::AllArguments).collating(Collating::Unifies),
        body: Body::Scalar(|call| bind_extreme(call, Ordering::Less)),
    },
    Function {
        names: &["width_bucket"],
        usage: "width_bucket(x, from, to, count)",
        doc: "Which of `count` equal buckets `x` falls in, from 1. It is 0 before them and `count + 1` after.",
        example: ("SELECT width_bucket(35, 0, 100, 10)", "4"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(bind_width_bucket),
    },
];

fn bind_extreme(call: &mut Call, wanted: Ordering) -> Result<Scalar> {
    call.expect_count(2..)?;
    let Some(ty) = coerce::common_type_apart_from_strings(&call.types(), call.ansi()) else {
        let types: Vec<_> = call.types().iter().map(Type::to_string).collect();
        return Err(call.mismatch("DATA_DIFF_TYPES", format!("needs one type, not {}", types.join(", "))));
    };
    if !ty.is_orderable() {
        return Err(call.mismatch("INVALID_ORDERING_TYPE", format!("cannot order values of {ty}")));
    }
    (0..call.count()).try_for_each(|index| call.args.cast(index, &ty))?;
    let kernel = move |args: &Args| {
        (1..args.values.len())
            .try_fold(args.array(0)?, |best, index| choose(&best, &args.array(index)?, wanted, args.returns))
    };
    Ok(Scalar::new(ty, kernel).infallible())
}

/// `other` in the rows where it compares with `best` as `wanted` or `best` is NULL, and elsewhere `best`.
fn choose(best: &ArrayRef, other: &ArrayRef, wanted: Ordering, ty: &Type) -> Result<ArrayRef> {
    if best.null_count() + other.null_count() == 0 {
        if best.data_type() == &DataType::Float64 {
            let better = |a, b| (if compare_floats(b, a) == wanted { b } else { a }, false);
            return lanes::zip(native(best), native(other), better).finish(None, ty, &|_| None);
        } else if !ty.is_floating() && matches!(best.data_type().primitive_width(), Some(..=8)) {
            return for_integer!(ty, choose_integers)(best, other, wanted, ty);
        }
    }
    let compare = order::comparator(&collation::keys(other, ty)?, &collation::keys(best, ty)?)?;
    let replaces = BooleanBuffer::collect_bool(best.len(), |row| {
        !arrays::is_null(other, row) && (best.is_null(row) || compare(row, row) == wanted)
    });
    if replaces.count_set_bits() == 0 {
        return Ok(best.clone());
    }
    Ok(arrow::compute::kernels::zip::zip(&BooleanArray::new(replaces, None), other, best)?)
}

fn choose_integers<T: Integer>(
    best: &ArrayRef,
    other: &ArrayRef,
    wanted: Ordering,
    ty: &Type,
) -> Result<ArrayRef> {
    let better = |a: T, b: T| (if wanted.is_gt() { a.max(b) } else { a.min(b) }, false);
    lanes::zip(native(best), native(other), better).finish(None, ty, &|_| None)
}

fn bind_width_bucket(call: &mut Call) -> Result<Scalar> {
    call.expect_count(4..=4)?;
    for index in 0..3 {
        if !call.ty(index).is_ansi_interval() {
            call.coerce(index, &Type::Double)?;
        }
    }
    call.unify(0..3)?;
    call.coerce(3, &Type::BigInt)?;
    let kernel = |args: &Args| match args.types[0] {
        Type::Double => args.map(|(x, from, to, count)| width_bucket(x, from, to, count)),
        Type::YearMonth(_) => args.map(|(x, from, to, count): (i32, i32, i32, _)| {
            width_bucket(x.into(), from.into(), to.into(), count)
        }),
        _ => args.map(|(x, from, to, count): (i64, i64, i64, _)| {
            width_bucket(x as f64, from as f64, to as f64, count)
        }),
    };
    Ok(Scalar::new(Type::BigInt, kernel).strict().infallible())
}

fn width_bucket(x: f64, from: f64, to: f64, count: i64) -> Option<i64> {
    if !(1..i64::MAX).contains(&count) || x.is_nan() || from == to || !from.is_finite() || !to.is_finite() {
        return None;
    }
    let (x, from, to) = if from < to { (x, from, to) } else { (-x, -from, -to) };
    Some(match x {
        _ if x < from => 0,
        _ if x >= to => count + 1,
        _ => ((count as f64 * (x - from) / (to - from)) as i64).wrapping_add(1),
    })
}
