//! Window functions that fetch a value from another row.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};

use super::over_partition;
use crate::error::Result;
use crate::functions::collection::checks::{constant_within, take_ignore_nulls};
use crate::functions::collection::lists::{NOWHERE, pick};
use crate::functions::{
    Body, Call, Collating, Fetch, FixedFrame, Function, Nulls, Properties, Reach, Window, WindowRows,
};
use crate::types::Type;
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["lag"],
        usage: "lag(expr[, offset[, default]]) [IGNORE NULLS] OVER (...)",
        doc: "The value `offset` rows earlier, or `default` if the partition has no such row.",
        example: ("SELECT lag(id) OVER (ORDER BY id) FROM range(3)", "NULL\n0\n1"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0, 2])).collating(Collating::Unifies),
        body: Body::Window(|call| shift(call, -1)),
    },
    Function {
        names: &["lead"],
        usage: "lead(expr[, offset[, default]]) [IGNORE NULLS] OVER (...)",
        doc: "The value `offset` rows later, or `default` if the partition has no such row.",
        example: ("SELECT lead(id, 2, -1) OVER (ORDER BY id) FROM range(3)", "2\n-1\n-1"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0, 2])).collating(Collating::Unifies),
        body: Body::Window(|call| shift(call, 1)),
    },
    Function {
        names: &["nth_value"],
        usage: "nth_value(expr, n) [IGNORE NULLS] OVER (...)",
        doc: "The value in row `n` of the frame, counted from 1.",
        example: ("SELECT nth_value(id, 2) OVER (ORDER BY id) FROM range(3)", "NULL\n1\n1"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Window(nth_value),
    },
];

/// The rows that count when stepping: all, or those that are not NULL.
enum Stops {
    All,
    Some {
        rows: Vec<u32>,
        /// For each row, and one past the last, how many stops come before it.
        before: Vec<u32>,
    },
}

impl Stops {
    fn new(values: &ArrayRef, ignore_nulls: bool) -> Self {
        let Some(nulls) = arrays::nulls(values).filter(|_| ignore_nulls) else { return Self::All };
        let mut before = vec![0];
        for (row, is_valid) in nulls.iter().enumerate() {
            before.push(before[row] + u32::from(is_valid));
        }
        Self::Some { rows: arrays::set_rows(nulls.inner()), before }
    }

    /// The stop `steps` past the first one at or after row `from`, if that lies `within`.
    #[inline]
    fn find(&self, from: u32, steps: i64, within: &Range<u32>) -> Option<u32> {
        let row = match self {
            Self::All => u32::try_from(i64::from(from) + steps).ok()?,
            Self::Some { rows, before } => {
                *rows.get(usize::try_from(i64::from(*before.get(from as usize)?) + steps).ok()?)?
            }
        };
        within.contains(&row).then_some(row)
    }
}

fn shift(call: &mut Call, sign: i64) -> Result<Window> {
    call.expect_count(1..=3)?;
    call.default(1, Value::Integer(1), Type::Int);
    call.default(2, Value::Null, Type::Void);
    call.coerce(1, &Type::Int)?;
    let Some(offset) = call.require_constant(1)?.as_i64() else {
        return Err(call.mismatch("UNEXPECTED_NULL", "cannot take NULL as the offset"));
    };
    let ty = call.ty(0);
    if call.ty(2) != Type::Void {
        call.coerce(2, &ty)?;
    }
    let ignore_nulls = call.modifiers.ignore_nulls.take() == Some(true) && offset != 0;
    let steps = sign * offset;
    let reach = Reach::OneRow(Fetch { steps, ignore_nulls });
    let returns = ty.allowing_nulls_of(&call.ty(2));
    let window = over_partition(returns, reach, move |window| shifted(window, steps, ignore_nulls));
    Ok(Window { fixed_frame: Some(FixedFrame::OneRow(steps)), ..window })
}

fn shifted(window: &WindowRows, offset: i64, ignore_nulls: bool) -> Result<ArrayRef> {
    let (values, defaults) = (&window.args[0], &window.args[2]);
    let (stops, rows) = (Stops::new(values, ignore_nulls), values.len());
    let has_default = defaults.logical_null_count() < rows;
    let mut positions = Vec::with_capacity(rows);
    for partition in window.partitions {
        positions.extend(partition.clone().map(|row| {
            let found = match offset {
                1.. => stops.find(row + 1, offset - 1, partition),
                _ => stops.find(row, offset, partition),
            };
            found.unwrap_or(if has_default { rows as u32 + row } else { NOWHERE })
        }));
    }
    if has_default {
        arrays::take(&arrays::concat(&[values.clone(), defaults.clone()])?, &positions)
    } else {
        pick(values, &positions)
    }
}

fn nth_value(call: &mut Call) -> Result<Window> {
    call.expect_count(2..=3)?;
    call.coerce(1, &Type::Int)?;
    let steps = constant_within(call, 1, 1..=i32::MAX.into())? as i64 - 1;
    let ignore_nulls = take_ignore_nulls(call, 2)?;
    call.label = Some(match ignore_nulls {
        true => |name, args| format!("{name}({}, {}) ignore nulls", args[0], args[1]),
        false => |name, args| format!("{name}({}, {})", args[0], args[1]),
    });
    let kernel = move |window: &WindowRows| {
        let stops = Stops::new(&window.args[0], ignore_nulls);
        let positions =
            window.frames.iter().map(|frame| stops.find(frame.start, steps, frame).unwrap_or(NOWHERE));
        pick(&window.args[0], &positions.collect::<Vec<_>>())
    };
    let reach = Reach::OneRow(Fetch { steps, ignore_nulls });
    Ok(Window { returns: call.ty(0), fixed_frame: None, reach, is_rank: false, kernel: Box::new(kernel) })
}
