//! Arrays of evenly spaced integers, dates or timestamps.

use arrow::array::ArrayRef;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, IntervalMonthDayNano};

use super::lists::check_requested_size;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Function, Properties, Scalar};
use crate::types::time::{MICROS_PER_DAY, Zone, day_of};
use crate::types::{Type, coerce};
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["sequence"],
    usage: "sequence(start, stop[, step])",
    doc: "The integers, dates or timestamps from `start` to `stop` inclusive, by default 1 or one day apart.",
    example: ("SELECT sequence(10, 1, -4)", "[10,6,2]"),
    properties: Properties::NULL_FROM_ARGUMENTS,
    body: Body::Scalar(bind),
}];

fn bind(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=3)?;
    let types = call.types();
    let has_interval =
        types.get(2).is_some_and(|step| step.is_ansi_interval() || *step == Type::CalendarInterval);
    let alike = if has_interval { 2 } else { types.len() };
    let element = coerce::common_type(&types[..alike], call.ansi())
        .filter(|ty| if ty.is_integer() { !has_interval } else { ty.is_datetime() && alike == 2 })
        .ok_or_else(|| {
            call.mismatch(
                "SEQUENCE_WRONG_INPUT_TYPES",
                "needs integers, or dates or timestamps and an interval",
            )
        })?;
    (0..alike).try_for_each(|index| call.args.cast(index, &element))?;
    Ok(Scalar::new(Type::array_of(element, false), sequences).strict())
}

/// The distance between two elements. Integers count in `micros`.
#[derive(Clone, Copy, Default)]
struct Step {
    months: i32,
    days: i32,
    micros: i64,
}

impl Step {
    fn of(value: &Value, ty: &Type) -> Option<Self> {
        Some(match (value, ty) {
            (&Value::Calendar(IntervalMonthDayNano { months, days, nanoseconds }), _) => {
                Self { months, days, micros: nanoseconds / 1000 }
            }
            (&Value::Integer(months), Type::YearMonth(_)) => {
                Self { months: months as i32, ..Self::default() }
            }
            (&Value::Integer(micros), Type::DayTime(_)) => {
                Self { months: 0, days: (micros / MICROS_PER_DAY) as i32, micros: micros % MICROS_PER_DAY }
            }
            _ => Self { micros: value.as_i64()?, ..Self::default() },
        })
    }

    /// The length, taking every month to be as short as one can be.
    fn shortest(self) -> i128 {
        (i128::from(self.months) * 28 + i128::from(self.days)) * i128::from(MICROS_PER_DAY)
            + i128::from(self.micros)
    }

    /// The instant `count` steps from `start`. Going from the start each time keeps the day of the month.
    fn advance(self, start: i64, count: i32, zone: &Zone) -> Option<i64> {
        let micros = self.micros.checked_mul(count.into())?;
        zone.add(start, self.months.checked_mul(count)?, self.days.checked_mul(count)?, micros)
    }
}

fn invalid(problem: &str) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, format!("the step of a `sequence` {problem}"))
}

fn sequences(args: &Args) -> Result<ArrayRef> {
    let (element, utc) = (&args.types[0], Zone::utc());
    let zone = if *element == Type::Timestamp { &args.semantics.zone } else { &utc };
    let (mut elements, mut lengths, mut is_valid) = (Vec::new(), Vec::new(), Vec::new());
    for row in 0..args.rows {
        let read = |index: usize| Value::read(args.values[index].values(), args.values[index].index(row));
        let arguments = || {
            let (start, stop) = (read(0).as_i64()?, read(1).as_i64()?);
            let sign = if start <= stop { 1 } else { -1 };
            let step = match args.types.get(2) {
                Some(ty) => Step::of(&read(2), ty)?,
                None if element.is_integer() => Step { micros: sign.into(), ..Step::default() },
                None => Step { days: sign, ..Step::default() },
            };
            Some((start, stop, step))
        };
        let (before, arguments) = (elements.len(), arguments());
        match arguments {
            Some((start, stop, step)) if *element == Type::Date => {
                append_dates(&mut elements, start, stop, step)?
            }
            Some((start, stop, step)) => append(&mut elements, start, stop, step, zone)?,
            None => {}
        }
        lengths.push(elements.len() - before);
        is_valid.push(arguments.is_some());
    }
    let data_type = element.to_arrow();
    let elements = match data_type.primitive_width() {
        Some(8) => arrays::from_native(elements, None, &data_type),
        _ => arrow::compute::cast(&arrays::from_native(elements, None, &DataType::Int64), &data_type)?,
    };
    arrays::list(OffsetBuffer::from_lengths(lengths), elements, Some(is_valid.into()))
}

fn append_dates(elements: &mut Vec<i64>, start: i64, stop: i64, step: Step) -> Result<()> {
    let utc = Zone::utc();
    match step {
        Step { months: 0, days: 0, .. } => Err(invalid("of dates has to be at least a day")),
        Step { months: 0, days, micros: 0 } => {
            append(elements, start, stop, Step { micros: days.into(), ..Step::default() }, &utc)
        }
        _ => {
            let (before, midnight) = (elements.len(), |days: i64| days.checked_mul(MICROS_PER_DAY));
            let Some((start, stop)) = midnight(start).zip(midnight(stop)) else {
                return Err(Error::new(
                    Class::ARITHMETIC_OVERFLOW,
                    "the dates of a `sequence` are out of range",
                ));
            };
            append(elements, start, stop, step, &utc)?;
            elements[before..].iter_mut().for_each(|instant| *instant = day_of(*instant).into());
            Ok(())
        }
    }
}

fn append(elements: &mut Vec<i64>, start: i64, stop: i64, step: Step, zone: &Zone) -> Result<()> {
    let (distance, shortest) = (i128::from(stop) - i128::from(start), step.shortest());
    if distance == 0 {
        elements.push(start);
        return Ok(());
    }
    if distance.signum() != shortest.signum() {
        return Err(invalid("has to lead from the start towards the stop"));
    }
    let most = usize::try_from(distance / shortest + 1).unwrap_or(usize::MAX);
    check_requested_size(most.saturating_add(elements.len()))?;
    if (step.months, step.days) == (0, 0) {
        elements.extend((0..most as i64).map(|count| start.wrapping_add(count.wrapping_mul(step.micros))));
    } else {
        // A clock change can make room for one more step.
        let instants = (0..=most as i32).map_while(|count| step.advance(start, count, zone));
        elements.extend(
            instants.take_while(|&instant| if distance > 0 { instant <= stop } else { instant >= stop }),
        );
    }
    Ok(())
}
