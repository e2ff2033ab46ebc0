//! Time zones: the ids that Spark takes, and conversion between instants and wall clocks.

use std::fmt;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::rules::Rules;
use super::{MICROS_PER_DAY, MICROS_PER_SECOND, add_months, day_of, local_time};
use crate::error::{Class, Error, Result};

/// A time zone, under the name that the user gave it. Cheap to clone.
#[derive(Clone)]
pub struct Zone {
    name: Arc<str>,
    offsets: Offsets,
}

#[derive(Clone)]
enum Offsets {
    /// Seconds ahead of UTC.
    Fixed(i32),
    Region(Arc<Rules>),
}

/// The three-letter ids that Java keeps for old programs.
#[rustfmt::skip]
const SHORT_IDS: &[(&str, &str)] = &[
    ("ACT", "Australia/Darwin"), ("AET", "Australia/Sydney"), ("AGT", "America/Argentina/Buenos_Aires"),
    ("ART", "Africa/Cairo"), ("AST", "America/Anchorage"), ("BET", "America/Sao_Paulo"),
    ("BST", "Asia/Dhaka"), ("CAT", "Africa/Harare"), ("CNT", "America/St_Johns"),
    ("CST", "America/Chicago"), ("CTT", "Asia/Shanghai"), ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"), ("EST", "-05:00"), ("HST", "-10:00"),
    ("IET", "America/Indiana/Indianapolis"), ("IST", "Asia/Kolkata"), ("JST", "Asia/Tokyo"),
    ("MIT", "Pacific/Apia"), ("MST", "-07:00"), ("NET", "Asia/Yerevan"), ("NST", "Pacific/Auckland"),
    ("PLT", "Asia/Karachi"), ("PNT", "America/Phoenix"), ("PRT", "America/Puerto_Rico"),
    ("PST", "America/Los_Angeles"), ("SST", "Pacific/Guadalcanal"), ("VST", "Asia/Ho_Chi_Minh"),
];

impl Zone {
    pub fn utc() -> Self {
        Self { name: "UTC".into(), offsets: Offsets::Fixed(0) }
    }

    /// The zone that is always `seconds` ahead of UTC, if that is within 18 hours.
    pub fn fixed(seconds: i32) -> Option<Self> {
        (seconds.unsigned_abs() <= 18 * 3600)
            .then(|| Self { name: offset_id(seconds).into(), offsets: Offsets::Fixed(seconds) })
    }

    /// The machine's zone, or UTC if it has none.
    pub fn system() -> Self {
        let setting = std::env::var("TZ")
            .ok()
            .or_else(|| Some(std::fs::read_link("/etc/localtime").ok()?.to_string_lossy().into_owned()));
        let named = setting
            .and_then(|setting| Self::lookup(setting.rsplit("zoneinfo/").next()?.trim_start_matches(':')));
        named.unwrap_or_else(|| match TimeZone::try_system() {
            Ok(zone) => Self {
                name: zone.iana_name().unwrap_or("localtime").into(),
                offsets: Offsets::Region(Rules::new(zone)),
            },
            Err(_) => Self::utc(),
        })
    }

    /// Reads a region (`Europe/Paris`), a short id (`PST`) or an offset (`Z`, `+8`, `GMT-01:30`).
    pub fn parse(name: &str) -> Result<Self> {
        Self::lookup(name).ok_or_else(|| {
            Error::new(Class::INVALID_TIMEZONE, format!("`{name}` is not a time zone"))
                .with_hint("give a region such as `America/Los_Angeles`, or an offset such as `+01:00`")
        })
    }

    /// Like [`Zone::parse`], without the cost of an error.
    pub fn lookup(name: &str) -> Option<Self> {
        let id = expand_short_id(name);
        let offsets = match split_prefix(id) {
            _ if matches!(id, "Z" | "Etc/UTC") => Offsets::Fixed(0),
            (prefix, "") if !prefix.is_empty() => Offsets::Fixed(0),
            (_, offset) if offset.starts_with(['+', '-']) => Offsets::Fixed(parse_offset(offset)?),
            _ => Offsets::Region(Rules::of_region(id)?),
        };
        Some(Self { name: name.into(), offsets })
    }

    /// The name as it was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name in Java's normal form: `+08:00` for `+8`, `Asia/Tokyo` for `JST`.
    pub fn id(&self) -> String {
        let id = expand_short_id(&self.name);
        match (split_prefix(id), &self.offsets) {
            ((prefix, _), Offsets::Fixed(0)) if !prefix.is_empty() => prefix.to_owned(),
            ((prefix, offset), Offsets::Fixed(seconds)) if offset.starts_with(['+', '-']) => {
                format!("{prefix}{}", offset_id(*seconds))
            }
            _ => id.to_owned(),
        }
    }

    /// Seconds ahead of UTC at an instant.
    #[inline]
    pub fn offset_at(&self, instant: i64) -> i32 {
        match &self.offsets {
            Offsets::Fixed(seconds) => *seconds,
            Offsets::Region(rules) => rules.offset_at(instant),
        }
    }

    /// A region's short name for its time at an instant, and whether that is summer time.
    pub(super) fn abbreviation_at(&self, instant: i64) -> Option<(String, bool)> {
        match &self.offsets {
            Offsets::Fixed(_) => None,
            Offsets::Region(rules) => Some(rules.abbreviation_at(instant)),
        }
    }

    /// What the zone's clocks show at an instant. Saturates within hours of the ends of time.
    #[inline]
    pub fn to_local(&self, instant: i64) -> i64 {
        on_clock(instant, self.offset_at(instant))
    }

    /// Computes something from [`Zone::to_local`] of each instant, choosing the zone's kind only once.
    pub fn map_local<T>(&self, instants: &[i64], compute: impl Fn(i64) -> T) -> Vec<T> {
        match &self.offsets {
            Offsets::Fixed(seconds) => instants.iter().map(|&at| compute(on_clock(at, *seconds))).collect(),
            Offsets::Region(rules) => {
                let offset_at = rules.offsets();
                instants.iter().map(|&at| compute(on_clock(at, offset_at(at)))).collect()
            }
        }
    }

    /// The instant at which the zone's clocks show `local`, or `None` on overflow.
    ///
    /// A time that they show twice is taken the first time. One that they skip moves on by the gap.
    #[inline]
    pub fn to_utc(&self, local: i64) -> Option<i64> {
        match &self.offsets {
            Offsets::Fixed(seconds) => at_offset(local, *seconds),
            Offsets::Region(rules) => {
                let before = rules.offset_at(local.saturating_sub(MICROS_PER_DAY));
                let after = rules.offset_at(local.saturating_add(MICROS_PER_DAY));
                let is_after = before != after && !self.shows(local, before) && self.shows(local, after);
                at_offset(local, if is_after { after } else { before })
            }
        }
    }

    /// Like [`Zone::to_utc`], but a time that is shown twice keeps the offset in force at `origin`.
    pub fn to_utc_from(&self, local: i64, origin: i64) -> Option<i64> {
        let offset = self.offset_at(origin);
        if self.shows(local, offset) { at_offset(local, offset) } else { self.to_utc(local) }
    }

    fn shows(&self, local: i64, offset: i32) -> bool {
        at_offset(local, offset).is_some_and(|instant| self.offset_at(instant) == offset)
    }

    /// The date in the zone at an instant.
    #[inline]
    pub fn date_of(&self, instant: i64) -> i32 {
        day_of(self.to_local(instant))
    }

    /// The first instant of a date, or `None` on overflow.
    pub fn start_of_day(&self, days: i32) -> Option<i64> {
        self.to_utc(local_time(days, 0)?)
    }

    /// Adds months and then days on the zone's calendar, and then elapsed time. `None` on overflow.
    pub fn add(&self, mut instant: i64, months: i32, days: i32, micros: i64) -> Option<i64> {
        if months != 0 {
            let local = self.to_local(instant);
            let moved = local_time(add_months(day_of(local), months)?, local.rem_euclid(MICROS_PER_DAY))?;
            instant = self.to_utc_from(moved, instant)?;
        }
        if days != 0 {
            instant = self.to_utc_from(local_time(days, self.to_local(instant))?, instant)?;
        }
        instant.checked_add(micros)
    }

    /// Adds a day-time interval, whose whole days are calendar days. `None` on overflow.
    pub fn add_day_time(&self, instant: i64, micros: i64) -> Option<i64> {
        self.add(instant, 0, (micros / MICROS_PER_DAY) as i32, micros % MICROS_PER_DAY)
    }
}

impl PartialEq for Zone {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Zone {}

impl fmt::Debug for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[inline]
fn on_clock(instant: i64, seconds: i32) -> i64 {
    instant.saturating_add(i64::from(seconds) * MICROS_PER_SECOND)
}

#[inline]
fn at_offset(local: i64, seconds: i32) -> Option<i64> {
    local.checked_sub(i64::from(seconds) * MICROS_PER_SECOND)
}

fn expand_short_id(name: &str) -> &str {
    SHORT_IDS.iter().find(|(short, _)| *short == name).map_or(name, |(_, id)| id)
}

/// Splits off the `UTC`, `GMT` or `UT` that may stand before an offset.
fn split_prefix(id: &str) -> (&str, &str) {
    id.split_at(["UTC", "GMT", "UT"].iter().find(|prefix| id.starts_with(**prefix)).map_or(0, |p| p.len()))
}

/// Reads a sign followed by `h`, `hh`, `hhmm`, `hhmmss`, `h:m`, `hh:mm` or `hh:mm:ss`.
fn parse_offset(text: &str) -> Option<i32> {
    let (sign, digits) = text.as_bytes().split_first()?;
    let parts: Vec<&[u8]> = match digits.contains(&b':') {
        true => digits.split(|&byte| byte == b':').collect(),
        false => digits.chunks(2).collect(),
    };
    let widths: Vec<usize> = parts.iter().map(|part| part.len()).collect();
    let is_known_shape = match widths[..] {
        [1 | 2, 1] => digits.contains(&b':'),
        [1 | 2] | [1 | 2, 2] | [1 | 2, 2, 2] => true,
        _ => false,
    };
    let mut seconds = 0;
    for (part, unit) in parts.iter().zip([3600, 60, 1]) {
        let is_number = is_known_shape && part.iter().all(u8::is_ascii_digit);
        let value =
            is_number.then(|| part.iter().fold(0, |value, digit| value * 10 + i32::from(digit - b'0')));
        seconds += value.filter(|&value| value < 60)? * unit;
    }
    (is_known_shape && seconds <= 18 * 3600).then_some(if *sign == b'-' { -seconds } else { seconds })
}

/// `Z`, `+08:00` or `-07:52:58`.
fn offset_id(offset: i32) -> String {
    let (sign, seconds) = (if offset < 0 { '-' } else { '+' }, offset.unsigned_abs());
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, 0, 0) => "Z".to_owned(),
        (hours, minutes, 0) => format!("{sign}{hours:02}:{minutes:02}"),
        (hours, minutes, seconds) => format!("{sign}{hours:02}:{minutes:02}:{seconds:02}"),
    }
}
