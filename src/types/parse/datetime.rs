//! Dates and timestamps from text that comes without a pattern.

use super::{Cursor, fraction_micros, trim};
use crate::types::time::{MICROS_PER_SECOND, Ymd, Zone, local_time};

/// `yyyy`, `yyyy-m` or `yyyy-m-d`. After the last, a space or a `T` may start anything.
#[inline]
pub fn date(text: &[u8]) -> Option<i32> {
    let mut text = Cursor::trimmed(text);
    let days = calendar_day(&mut text, 7)?;
    matches!(text.0, [] | [b' ' | b'T', ..]).then_some(days)
}

/// A date, a time of day or both, then perhaps a zone, which overrides `zone`.
///
/// A time of day by itself is on the day of the instant `now`.
pub fn timestamp(text: &[u8], zone: &Zone, now: i64) -> Option<i64> {
    let parts = Parts::read(text)?;
    let zone = parts.zone.as_ref().unwrap_or(zone);
    zone.to_utc(local_time(parts.days.unwrap_or_else(|| zone.date_of(now)), parts.micros)?)
}

/// Like [`timestamp`], but the date is required and a zone is ignored.
pub fn timestamp_ntz(text: &[u8]) -> Option<i64> {
    let parts = Parts::read(text)?;
    local_time(parts.days?, parts.micros)
}

/// Whether `text` is a timestamp that names its zone.
pub fn has_zone(text: &[u8]) -> bool {
    Parts::read(text).is_some_and(|parts| parts.zone.is_some())
}

/// Leaves text unread only after a full date.
#[inline]
fn calendar_day(text: &mut Cursor, most_year_digits: usize) -> Option<i32> {
    let (is_negative, year) = (text.eat_sign(), text.number(4..=most_year_digits)? as i32);
    let mut field = || {
        if text.is_done() { Some(1) } else { text.eat(b'-').then(|| text.number(1..=2))? }
    };
    let (month, day) = (field()? as u32, field()? as u32);
    Ymd { year: if is_negative { -year } else { year }, month, day }.to_days()
}

struct Parts {
    days: Option<i32>,
    /// Since midnight.
    micros: i64,
    zone: Option<Zone>,
}

impl Parts {
    fn read(text: &[u8]) -> Option<Self> {
        let mut text = Cursor::trimmed(text);
        let is_time_only = text.eat(b'T') || matches!(text.0, [_, b':', ..] | [_, _, b':', ..]);
        let mut parts = Self { days: None, micros: 0, zone: None };
        if !is_time_only {
            parts.days = Some(calendar_day(&mut text, 6)?);
            if text.is_done() {
                return Some(parts);
            }
            (text.eat(b' ') || text.eat(b'T')).then_some(())?;
        }

        let hour = text.number(1..=2).filter(|&hour| hour < 24)?;
        let mut field = || {
            if text.is_done() {
                Some(0)
            } else {
                text.eat(b':').then(|| text.number(1..=2))?.filter(|&n| n < 60)
            }
        };
        let (minute, second) = (field()?, field()?);
        parts.micros = ((hour * 60 + minute) * 60 + second) as i64 * MICROS_PER_SECOND;
        if text.eat(b'.') {
            parts.micros += fraction_micros(text.digits());
        }
        if !text.is_done() {
            parts.zone = Some(Zone::lookup(str::from_utf8(trim(text.0)).ok()?)?);
        }
        Some(parts)
    }
}
