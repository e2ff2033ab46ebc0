//! Seeded checks of the short cuts in reading, printing and converting numbers against the plain way.

use arrow::datatypes::i256;

use super::decimal::{self, Rounding, pow10};
use super::{Decimal, IntervalRange, IntervalUnit, parse, text};

fn for_many(mut check: impl FnMut(&mut fastrand::Rng)) {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..20_000).for_each(|_| check(&mut rng));
}

fn any_decimal(rng: &mut fastrand::Rng) -> (i128, Decimal) {
    let precision = rng.u8(1..=Decimal::MAX_PRECISION);
    (rng.i128(1 - pow10(precision)..pow10(precision)), Decimal { precision, scale: rng.u8(..=precision) })
}

fn printed(write: impl FnOnce(&mut String)) -> String {
    let mut text = String::new();
    write(&mut text);
    text
}

#[test]
fn reading_a_printed_decimal_at_another_scale_agrees_with_rescaling() {
    for_many(|rng| {
        let ((value, from), (_, to)) = (any_decimal(rng), any_decimal(rng));
        for write in [text::write_decimal, text::write_scientific_decimal] {
            let text = printed(|out| write(out, value, from.scale));
            assert_eq!(
                parse::decimal(text.as_bytes(), to).ok(),
                decimal::rescale(value, from.scale, to),
                "{text}"
            );
        }
    });
}

#[test]
fn a_decimal_becomes_the_nearest_double_and_float() {
    for_many(|rng| {
        let (value, Decimal { scale, .. }) = any_decimal(rng);
        let text = format!("{value}e-{scale}");
        assert_eq!(Ok(decimal::to_f64(value, scale)), text.parse());
        assert_eq!(Ok(decimal::to_f32(value, scale)), text.parse());
    });
}

#[test]
fn a_double_at_or_beside_a_tie_prints_and_rounds_as_its_shortest_digits() {
    for_many(|rng| {
        let (scale, limit) = (rng.u8(..10), pow10(rng.u8(1..15)));
        let tie = decimal::to_f64(rng.i128(-limit..limit) * 10 + 5, scale + 1);
        let to = Decimal { precision: 30, scale };
        for value in [tie.next_down(), tie, tie.next_up()] {
            let shortest = format!("{value:?}");
            assert_eq!(
                decimal::from_f64(value, to),
                parse::decimal(shortest.as_bytes(), to).ok(),
                "{shortest}"
            );
        }
        if (1e-3..1e5).contains(&tie.abs()) {
            assert_eq!(printed(|out| text::write_double(out, tie)), format!("{tie:?}"));
        }
    });
}

#[test]
fn narrow_and_wide_division_agree() {
    for_many(|rng| {
        let (dividend, divisor) = (any_decimal(rng).0, any_decimal(rng).0 | 1);
        let wide = decimal::divide_wide(i256::from_i128(dividend), i256::from_i128(divisor));
        assert_eq!(Some(decimal::divide(dividend, divisor, Rounding::HalfUp)), wide);

        let (dividend, divisor) = (rng.i64(..) >> rng.u32(..64), pow10(rng.u8(..=18)));
        for rounding in [Rounding::HalfUp, Rounding::HalfEven, Rounding::Floor, Rounding::Ceiling] {
            let narrow = decimal::divide_narrow(dividend, divisor as u64, rounding);
            assert_eq!(i128::from(narrow), decimal::divide(dividend.into(), divisor, rounding));
        }
    });
}

#[test]
fn printed_floats_read_back_unchanged() {
    for_many(|rng| {
        let (double, float) = (f64::from_bits(rng.u64(..)), f32::from_bits(rng.u32(..)));
        if !double.is_nan() && !float.is_nan() {
            assert_eq!(
                parse::double(printed(|out| text::write_double(out, double)).as_bytes()),
                Some(double)
            );
            assert_eq!(parse::float(printed(|out| text::write_float(out, float)).as_bytes()), Some(float));
        }
    });
}

#[test]
fn printed_dates_timestamps_and_intervals_read_back_unchanged() {
    for_many(|rng| {
        let (days, micros) = (rng.i32(..) >> rng.u32(..32), rng.i64(..) >> rng.u32(..64));
        let range = IntervalRange { start: IntervalUnit::Hour, end: IntervalUnit::Second };
        assert_eq!(parse::date(printed(|out| text::write_date(out, days)).as_bytes()), Some(days));
        assert_eq!(
            parse::timestamp_ntz(printed(|out| text::write_timestamp(out, micros)).as_bytes()),
            Some(micros)
        );
        let literal = printed(|out| text::write_interval_literal(out, micros, range));
        assert_eq!(parse::interval(literal.as_bytes(), range).ok(), Some(micros));
    });
}
