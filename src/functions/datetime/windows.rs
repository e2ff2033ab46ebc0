//! Windows of time, by which rows are grouped.

use arrow::array::{ArrayRef, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::IntervalMonthDayNano;

use super::{either_timestamp, is_timestamp, timestamp_overflow};
use crate::error::{Class, Error, Result};
use crate::functions::collection::lists::check_size;
use crate::functions::forms::Form;
use crate::functions::{Args, Body, Call, Function, Generated, Generator, Properties, Reader, Scalar};
use crate::types::time::{MICROS_PER_DAY, Zone};
use crate::types::{Field, Type, parse};
use crate::vector::{Value, Vector, arrays};

pub const FUNCTIONS: &[Function] = &[
    WINDOW,
    SESSION_WINDOW,
    Function {
        names: &["window_time"],
        usage: "window_time(window)",
        doc: "The last microsecond of a window.",
        example: (
            "SELECT window_time(window) FROM (SELECT window(TIMESTAMP '2024-02-29 10:04:00', '1 hour'))",
            "2024-02-29 10:59:59.999999",
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            let ty = edge_type(&call.ty(0)).ok_or_else(|| call.wrong_type(0, "a window"))?;
            Ok(Scalar::new(ty, |args| last_moments(&args.array(0)?)).strict().infallible())
        }),
    },
];

const WINDOW: Function = Function {
    names: &["window"],
    usage: "window(time, length[, slide[, offset]])",
    doc: "The `start` and `end` of the window that holds a time. With a shorter slide, a row is in several windows.",
    example: (
        "SELECT window.start, count(*) FROM VALUES (TIMESTAMP '2024-02-29 10:04:00'), (TIMESTAMP '2024-02-29 10:08:00') AS t(ts) GROUP BY window(ts, '10 minutes')",
        "2024-02-29 10:00:00\t2",
    ),
    properties: Properties::NULLS_DERIVED,
    body: Body::Form(Form::TimeWindow),
};

const SESSION_WINDOW: Function = Function {
    names: &["session_window"],
    usage: "session_window(time, gap)",
    doc: "As a key of GROUP BY, the `start` and `end` of a run of rows that are at most `gap` apart.",
    example: (
        "SELECT session_window.end, count(*) FROM VALUES (TIMESTAMP '2024-02-29 10:04:00'), (TIMESTAMP '2024-02-29 10:08:00') AS t(ts) GROUP BY session_window(ts, '5 minutes')",
        "2024-02-29 10:13:00\t2",
    ),
    properties: Properties::NULLS_DERIVED,
    body: Body::Form(Form::SessionWindow),
};

/// The kernel of `window`: a row for each window that holds the time.
pub const WINDOWS_AROUND: Function = Function { body: Body::Generator(windows_around), ..WINDOW };

/// The kernel of `session_window`: the session that a row would have by itself, if any.
pub const EVENT_SESSION: Function = Function { body: Body::Generator(event_session), ..SESSION_WINDOW };

fn window_type(edge: Type) -> Type {
    Type::Struct([Field::new("start", edge.clone()), Field::new("end", edge)].into())
}

/// The type of a window's start and end, if `ty` is that of a window.
fn edge_type(ty: &Type) -> Option<Type> {
    let edge = *ty.parts().first()?;
    (is_timestamp(edge) && *ty == window_type(edge.clone())).then(|| edge.clone())
}

fn last_moments(windows: &ArrayRef) -> Result<ArrayRef> {
    let ends = windows.as_struct().column(1);
    let moments: Vec<i64> = arrays::native::<i64>(ends).iter().map(|end| end.wrapping_sub(1)).collect();
    Ok(arrays::from_native(moments, NullBuffer::union(windows.nulls(), ends.nulls()), ends.data_type()))
}

/// Checks the time, for which a window may stand. Gives its type, and the zone whose calendar it follows.
fn expect_time(call: &mut Call) -> Result<(Type, Zone)> {
    match edge_type(&call.ty(0)) {
        Some(Type::TimestampNtz) => Ok((Type::TimestampNtz, Zone::utc())),
        Some(edge) => Ok((edge, call.semantics.zone.clone())),
        None => either_timestamp(call, 0).map(|zone| (call.ty(0), zone)),
    }
}

fn times(args: &Args) -> Result<Vector> {
    let times = args.array(0)?;
    Ok(Vector::Flat(if args.types[0].is_nested() { last_moments(&times)? } else { times }))
}

/// The rows that a generator makes.
#[derive(Default)]
struct Windows {
    parents: Vec<u32>,
    starts: Vec<i64>,
    ends: Vec<i64>,
}

impl Windows {
    fn push(&mut self, row: usize, start: i64, end: i64) {
        self.parents.push(row as u32);
        self.starts.push(start);
        self.ends.push(end);
    }

    fn finish(self, edge: &Type) -> Result<Generated> {
        let edges = [self.starts, self.ends].map(|edges| arrays::from_native(edges, None, &edge.to_arrow()));
        let windows =
            arrays::structure(edges.into(), None, self.parents.len(), &window_type(edge.clone()).to_arrow())?;
        Ok(Generated { parents: self.parents, columns: vec![windows] })
    }
}

fn windows_around(call: &mut Call) -> Result<Generator> {
    call.expect_count(2..=4)?;
    let (edge, _) = expect_time(call)?;
    let length = duration(call, 1)?;
    let slide = if call.count() > 2 { duration(call, 2)? } else { length };
    let offset = if call.count() > 3 { duration(call, 3)? } else { 0 };
    if length <= 0 || slide <= 0 {
        return Err(call.mismatch("VALUE_OUT_OF_RANGE", "needs a length and a slide that are positive"));
    }
    if slide > length || offset.saturating_abs() >= slide {
        return Err(call.mismatch(
            "PARAMETER_CONSTRAINT_VIOLATION",
            "needs a slide that is at most its length, and an offset that is less than its slide",
        ));
    }
    let field = Field::new("window", window_type(edge.clone())).with_nullable(slide < length);
    let kernel = move |args: &Args| {
        check_size(args.rows.saturating_mul((length / slide) as usize))?;
        let (times, mut windows) = (times(args)?, Windows::default());
        let times = Reader::<i64>::new(&times);
        for (row, time) in (0..args.rows).filter_map(|row| Some((row, times.read(row)?))) {
            let since_start = time.checked_sub(offset).ok_or_else(timestamp_overflow)?.rem_euclid(slide);
            for age in (since_start..length).step_by(slide as usize) {
                let (start, end) = time
                    .checked_sub(age)
                    .zip(time.checked_add(length - age))
                    .ok_or_else(timestamp_overflow)?;
                windows.push(row, start, end);
            }
        }
        windows.finish(&edge)
    };
    Ok(Generator { fields: vec![field], outer: false, kernel: Box::new(kernel) })
}

/// A constant such as `'10 minutes'`, in microseconds.
fn duration(call: &Call, index: usize) -> Result<i64> {
    let interval = match (call.require_constant(index)?, call.ty(index)) {
        (Value::Integer(micros), Type::Int | Type::BigInt | Type::DayTime(_)) => return Ok(micros),
        (Value::String(text), _) => parse::calendar_interval(text.as_bytes()).ok_or_else(|| {
            Error::new(
                Class::CANNOT_PARSE_INTERVAL,
                format!("`{text}` is not an interval such as '10 minutes'"),
            )
        })?,
        _ => return Err(call.wrong_type(index, "a string such as '10 minutes'")),
    };
    if interval.months != 0 {
        return Err(Error::unsupported("a window of months or years, whose lengths vary,")
            .with_hint("group by `date_trunc`"));
    }
    let days = i64::from(interval.days).checked_mul(MICROS_PER_DAY);
    days.and_then(|days| days.checked_add(interval.nanoseconds / 1000)).ok_or_else(timestamp_overflow)
}

fn event_session(call: &mut Call) -> Result<Generator> {
    call.expect_count(2..=2)?;
    let (edge, zone) = expect_time(call)?;
    match call.ty(1) {
        Type::String | Type::CalendarInterval => call.args.cast(1, &Type::CalendarInterval)?,
        _ => return Err(call.wrong_type(1, "a string such as '5 minutes'")),
    }
    let field = Field::new("session_window", window_type(edge.clone())).with_nullable(false);
    let kernel = move |args: &Args| {
        let (times, mut windows) = (times(args)?, Windows::default());
        let (times, gaps) =
            (Reader::<i64>::new(&times), Reader::<IntervalMonthDayNano>::new(&args.values[1]));
        for (row, start, gap) in
            (0..args.rows).filter_map(|row| Some((row, times.read(row)?, gaps.read(row)?)))
        {
            let end = zone
                .add(start, gap.months, gap.days, gap.nanoseconds / 1000)
                .ok_or_else(timestamp_overflow)?;
            if end > start {
                windows.push(row, start, end);
            }
        }
        windows.finish(&edge)
    };
    Ok(Generator { fields: vec![field], outer: false, kernel: Box::new(kernel) })
}
