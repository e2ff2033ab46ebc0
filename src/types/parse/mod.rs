//! Reads single values from text, as a cast from STRING reads them.
//!
//! White space and control characters around a value are ignored.

mod datetime;
mod interval;
mod number;

pub use datetime::{date, has_zone, timestamp, timestamp_ntz};
pub(super) use interval::{UnitSum, interval_fields};
pub use interval::{calendar_interval, interval};
pub use number::{DecimalFault, decimal, double, float, integer, truncated_integer};

/// `t`, `true`, `y`, `yes` and `1`, or their opposites, in any case.
pub fn boolean(text: &[u8]) -> Option<bool> {
    let text = trim(text);
    let is_any = |words: [&str; 5]| words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
    if is_any(["true", "t", "yes", "y", "1"]) {
        Some(true)
    } else {
        is_any(["false", "f", "no", "n", "0"]).then_some(false)
    }
}

fn is_blank(byte: u8) -> bool {
    byte <= b' ' || byte == 0x7f
}

#[inline]
fn trim(mut text: &[u8]) -> &[u8] {
    while let [first, rest @ ..] = text
        && is_blank(*first)
    {
        text = rest;
    }
    while let [rest @ .., last] = text
        && is_blank(*last)
    {
        text = rest;
    }
    text
}

/// The text that is still to be read.
#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    fn trimmed(text: &'a [u8]) -> Self {
        Self(trim(text))
    }

    fn is_done(self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.0.first() == Some(&byte);
        self.0 = &self.0[usize::from(is_next)..];
        is_next
    }

    /// Takes `word` in any case.
    fn eat_word(&mut self, word: &str) -> bool {
        let is_next = self.0.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()));
        if is_next {
            self.0 = &self.0[word.len()..];
        }
        is_next
    }

    /// Takes any white space, and tells whether there was some.
    fn eat_space(&mut self) -> bool {
        !self.take_while(is_blank).is_empty()
    }

    /// Takes a sign if there is one, and tells whether it was a minus.
    #[inline]
    fn eat_sign(&mut self) -> bool {
        !self.eat(b'+') && self.eat(b'-')
    }

    #[inline]
    fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|&&byte| test(byte)).count());
        self.0 = rest;
        taken
    }

    #[inline]
    fn digits(&mut self) -> &'a [u8] {
        self.take_while(|byte| byte.is_ascii_digit())
    }

    /// Takes a number that has an allowed count of digits.
    #[inline]
    fn number(&mut self, allowed: std::ops::RangeInclusive<usize>) -> Option<u64> {
        let digits = self.digits();
        if allowed.contains(&digits.len()) { digits_value(digits) } else { None }
    }
}

#[inline]
fn digits_value(digits: &[u8]) -> Option<u64> {
    if digits.len() <= u64::MAX.ilog10() as usize {
        return Some(digits.iter().fold(0, |value, digit| value * 10 + u64::from(digit - b'0')));
    }
    digits.iter().try_fold(0_u64, |value, digit| value.checked_mul(10)?.checked_add((digit - b'0').into()))
}

/// The microseconds that the digits after a second's point stand for. Finer digits are dropped.
fn fraction_micros(digits: &[u8]) -> i64 {
    (0..6).fold(0, |micros, place| micros * 10 + digits.get(place).map_or(0, |digit| i64::from(digit - b'0')))
}
