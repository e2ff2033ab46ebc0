//! A short cut for patterns such as `yyyy-MM-dd HH:mm:ss`, where each digit has its own place in the text.

use std::ops::Range;

use super::{Field, Item};
use crate::types::time::{TimeOfDay, Ymd, local_time};

/// The fields that it reads, each with the value that it has if the pattern lacks it.
const FIELDS: [(Field, u32); 7] = [
    (Field::Year, 1970),
    (Field::Month, 1),
    (Field::DayOfMonth, 1),
    (Field::Hour, 0),
    (Field::Minute, 0),
    (Field::Second, 0),
    (Field::Nanosecond, 0),
];
const MOST_DIGITS: usize = 9;

#[derive(Debug, Clone)]
pub struct FixedLayout {
    /// The least byte at each place, and how far above it a byte may be: 9 for a digit and 0 for a literal.
    least: Vec<u8>,
    leeway: Vec<u8>,
    /// Where each of [`FIELDS`] lies.
    places: [Range<usize>; FIELDS.len()],
}

impl FixedLayout {
    pub fn new(items: &[Item]) -> Option<Self> {
        let mut layout = Self { least: Vec::new(), leeway: Vec::new(), places: Default::default() };
        for (position, item) in items.iter().enumerate() {
            match item {
                Item::Literal(text) if !text.bytes().any(|byte| byte.is_ascii_digit()) => {
                    layout.least.extend(text.bytes());
                    layout.leeway.resize(layout.least.len(), 0);
                }
                Item::Number(number) if !number.is_short_year && number.field != Field::Nanosecond => {
                    // In `dMMyyyy` the day takes digits that were meant for the year.
                    let is_greedy = number.min_width != number.max_width;
                    if is_greedy && number.reserved != leading_digits(&items[position + 1..]) {
                        return None;
                    }
                    layout.add_digits(number.field, number.min_width)?
                }
                Item::Fraction(digits) if position > 0 && matches!(items[position - 1], Item::Literal(_)) => {
                    layout.add_digits(Field::Nanosecond, *digits)?
                }
                _ => return None,
            }
        }
        Some(layout)
    }

    fn add_digits(&mut self, field: Field, count: usize) -> Option<()> {
        let place = &mut self.places[FIELDS.iter().position(|(known, _)| *known == field)?];
        if !Range::is_empty(place) || !(1..=MOST_DIGITS).contains(&count) {
            return None;
        }
        *place = self.least.len()..self.least.len() + count;
        self.least.resize(place.end, b'0');
        self.leeway.resize(place.end, 9);
        Some(())
    }

    /// The local time. `None` leaves it to the general parser whether the text is one.
    #[inline]
    pub fn read(&self, text: &str) -> Option<i64> {
        let text = text.as_bytes();
        let allowed = self.least.iter().zip(&self.leeway);
        let fits = |all: bool, (byte, (least, leeway)): (&u8, (&u8, &u8))| {
            all & (byte.wrapping_sub(*least) <= *leeway)
        };
        if text.len() != self.least.len() || !text.iter().zip(allowed).fold(true, fits) {
            return None;
        }
        let digit = |byte: u8| u32::from(byte - b'0');
        let [year, month, day, hour, minute, second, fraction] =
            std::array::from_fn(|field| match text[self.places[field].clone()] {
                [] => FIELDS[field].1,
                [tens, ones] => 10 * digit(tens) + digit(ones),
                ref digits => digits.iter().fold(0, |high, &byte| 10 * high + digit(byte)),
            });
        if hour >= 24 || minute >= 60 || second >= 60 {
            return None;
        }
        let micro = fraction * 10u32.pow((MOST_DIGITS - self.places[FIELDS.len() - 1].len()) as u32) / 1000;
        local_time(
            Ymd { year: year as i32, month, day }.to_days()?,
            TimeOfDay { hour, minute, second, micro }.to_micros(),
        )
    }
}

/// The least width of the numbers that `items` start with.
fn leading_digits(items: &[Item]) -> usize {
    let width = |item: &Item| if let Item::Number(number) = item { Some(number.min_width) } else { None };
    items.iter().map_while(width).sum()
}

#[cfg(test)]
mod tests {
    use super::super::Pattern;

    #[test]
    fn it_reads_what_the_general_parser_does() -> crate::error::Result<()> {
        let mut random = fastrand::Rng::with_seed(3);
        for (letters, usual) in [
            ("yyyy-MM-dd HH:mm:ss", "2024-02-29 23:59:07"),
            ("yyyyMMddHHmmss", "19991231000159"),
            ("d/M/yyyy'T'H", "7/3/2021T4"),
            ("yyyy-MM-dd HH:mm:ss.SSS", "0001-01-31 10:00:00.250"),
            ("HH:mm", "09:30"),
            ("Hmmss", "93015"),
            ("MMddyyyy", "02282023"),
        ] {
            let fast = Pattern::for_parsing(letters)?;
            let plain = Pattern { fixed: None, ..fast.clone() };
            assert!(fast.fixed.as_ref().and_then(|fixed| fixed.read(usual)).is_some(), "{letters}");
            for _ in 0..5000 {
                let mut text = usual.as_bytes().to_vec();
                for _ in 0..random.usize(..3) {
                    text[random.usize(..usual.len())] = b"0012345699-+ t"[random.usize(..14)];
                }
                let text = String::from_utf8_lossy(&text);
                assert_eq!(fast.parse_local(&text), plain.parse_local(&text), "{text} by {letters}");
                assert_eq!(fast.parse_date(&text), plain.parse_date(&text), "{text} by {letters}");
            }
        }
        Ok(())
    }
}
