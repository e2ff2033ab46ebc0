//! The increase of a cumulative counter from one reading to the next.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{ArrowNativeType, DataType};

use super::over_partition;
use crate::error::{Class, Error, Result};
use crate::functions::collection::checks::null_as;
use crate::functions::{Body, Call, Function, Properties, Reach, Window, WindowRows};
use crate::types::Type;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["counter_diff"],
    usage: "counter_diff(value[, startTime]) OVER (...)",
    doc: "How much a counter rose since its last reading. NULL after a reset: a fall, or a later start time.",
    example: (
        "SELECT counter_diff(c) OVER (ORDER BY t) FROM VALUES (1, 10), (2, 25), (3, 4) AS r(t, c)",
        "NULL\n15\nNULL",
    ),
    properties: Properties::MAYBE_NULL,
    body: Body::Window(bind),
}];

fn bind(call: &mut Call) -> Result<Window> {
    call.expect_count(1..=2)?;
    null_as(call, 0, &Type::Double)?;
    let ty = call.ty(0);
    if !ty.is_numeric() {
        return Err(call.wrong_type(0, "a number"));
    }
    if call.count() == 2 {
        null_as(call, 1, &Type::Timestamp)?;
        if !matches!(call.ty(1), Type::Timestamp | Type::TimestampNtz) {
            return Err(call.wrong_type(1, "a timestamp"));
        }
    }
    let kernel = match ty.to_arrow() {
        DataType::Int8 => differences::<i8>,
        DataType::Int16 => differences::<i16>,
        DataType::Int32 => differences::<i32>,
        DataType::Float32 => differences::<f32>,
        DataType::Float64 => differences::<f64>,
        DataType::Decimal128(..) => differences::<i128>,
        _ => differences::<i64>,
    };
    Ok(over_partition(ty, Reach::Partition, kernel))
}

fn differences<T: ArrowNativeType + std::ops::Sub<Output = T>>(window: &WindowRows) -> Result<ArrayRef> {
    let counter = &window.args[0];
    let values = arrays::native::<T>(counter);
    let start_time = |row: usize| {
        window.args.get(1).filter(|times| times.is_valid(row)).map(|times| arrays::native::<i64>(times)[row])
    };
    let (mut rises, mut has_rise) = (vec![T::default(); values.len()], vec![false; values.len()]);
    for partition in window.partitions {
        let mut previous = None;
        for row in (partition.start as usize..partition.end as usize).filter(|&row| counter.is_valid(row)) {
            if values[row] < T::default() {
                return Err(Error::new(
                    Class::COUNTER_DIFF_NEGATIVE_COUNTER_VALUE,
                    "a counter cannot be negative",
                ));
            }
            let Some(previous) = previous.replace(row) else { continue };
            let start_times = start_time(previous).zip(start_time(row));
            if start_times.is_some_and(|(before, now)| now < before) {
                let message = "a counter's start time cannot move backwards";
                return Err(Error::new(Class::COUNTER_DIFF_START_TIME_DECREASED, message));
            }
            let was_reset =
                values[row] < values[previous] || start_times.is_some_and(|(before, now)| now > before);
            if !was_reset {
                (rises[row], has_rise[row]) = (values[row] - values[previous], true);
            }
        }
    }
    Ok(arrays::from_native(rises, Some(has_rise.into()), counter.data_type()))
}
