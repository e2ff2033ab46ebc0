//! Converts between day counts and the fields of a calendar and a clock.

use super::{MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};

/// The calendar repeats itself, weekdays included, every 400 years.
pub(super) const DAYS_PER_CYCLE: i64 = 146_097;
/// From 0000-03-01. Years that start in March have their leap day last, which keeps the sums simple.
const DAYS_TO_1970: i64 = 719_468;
/// Enough cycles to make every date positive, so that divisions are unsigned.
const BIAS_CYCLES: i64 = 14_700;

/// A day of the calendar. The year before 1 is 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ymd {
    pub year: i32,
    /// From 1.
    pub month: u32,
    /// From 1.
    pub day: u32,
}

impl Ymd {
    /// After Neri and Schneider, "Euclidean affine functions and their application to calendar algorithms".
    #[inline]
    pub fn from_days(days: i32) -> Self {
        let quarters = 4 * (i64::from(days) + DAYS_TO_1970 + BIAS_CYCLES * DAYS_PER_CYCLE) as u64 + 3;
        let century = (quarters / DAYS_PER_CYCLE as u64) as i32;
        let day_of_century = (quarters % DAYS_PER_CYCLE as u64 / 4) as u32;
        Self::after_march(100 * century - 400 * BIAS_CYCLES as i32, day_of_century)
    }

    /// Computes something from the date of each day count.
    pub fn map_days<T>(days: &[i32], compute: impl Fn(Self) -> T) -> Vec<T> {
        const MARCH_1900: i32 = -25_508;
        const DAYS_TO_MARCH_2100: u32 = 73_049;
        let since_1900 = |days: i32| days.wrapping_sub(MARCH_1900) as u32;
        // In those years the sums fit 32 bits, and the compiler does several rows at once.
        if days.iter().fold(true, |all, &days| all & (since_1900(days) < DAYS_TO_MARCH_2100)) {
            days.iter().map(|&days| compute(Self::after_march(1900, since_1900(days)))).collect()
        } else {
            days.iter().map(|&days| compute(Self::from_days(days))).collect()
        }
    }

    /// The date `days` after the first of March of `year`, while every fourth year from it is a leap year.
    #[inline]
    fn after_march(year: i32, days: u32) -> Self {
        let (years, day_of_year) = ((4 * days + 3) / 1461, (4 * days + 3) % 1461 / 4);
        let month_and_day = 2141 * day_of_year + 197_913;
        let is_next_year = day_of_year >= 306;
        Self {
            year: year + years as i32 + i32::from(is_next_year),
            month: (month_and_day >> 16) - 12 * u32::from(is_next_year),
            day: (month_and_day & 0xffff) / 2141 + 1,
        }
    }

    /// Days since 1970, or `None` if there is no such day or a DATE cannot hold it.
    #[inline]
    pub fn to_days(self) -> Option<i32> {
        self.is_valid().then(|| self.day_number())?.try_into().ok()
    }

    pub fn is_valid(self) -> bool {
        (1..=12).contains(&self.month) && (1..=days_in_month(self.year, self.month)).contains(&self.day)
    }

    /// From 1.
    pub fn day_of_year(self) -> u32 {
        (self.day_number() - Self { month: 1, day: 1, ..self }.day_number()) as u32 + 1
    }

    /// From 1.
    pub fn quarter(self) -> u32 {
        self.month.div_ceil(3)
    }

    fn day_number(self) -> i64 {
        let year = i64::from(self.year) - i64::from(self.month <= 2);
        let day_of_year = (153 * ((self.month + 9) % 12) + 2) / 5 + self.day - 1;
        let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
        365 * year + leap_days + i64::from(day_of_year) - DAYS_TO_1970
    }
}

/// The reading of a clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeOfDay {
    pub hour: u32,
    pub minute: u32,
    pub second: u32,
    pub micro: u32,
}

impl TimeOfDay {
    #[inline]
    pub fn of(local: i64) -> Self {
        let micros = local.rem_euclid(MICROS_PER_DAY);
        Self {
            hour: (micros / MICROS_PER_HOUR) as u32,
            minute: (micros / MICROS_PER_MINUTE % 60) as u32,
            second: (micros / MICROS_PER_SECOND % 60) as u32,
            micro: (micros % MICROS_PER_SECOND) as u32,
        }
    }

    /// Microseconds since midnight.
    pub fn to_micros(self) -> i64 {
        let seconds = (i64::from(self.hour) * 60 + i64::from(self.minute)) * 60 + i64::from(self.second);
        seconds * MICROS_PER_SECOND + i64::from(self.micro)
    }
}

pub fn is_leap_year(year: i32) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

pub fn days_in_month(year: i32, month: u32) -> u32 {
    match month {
        2 => 28 + u32::from(is_leap_year(year)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Monday is 0 and Sunday 6.
#[inline]
pub fn weekday(days: i32) -> u32 {
    (i64::from(days) + 3).rem_euclid(7) as u32
}

/// The day on which a local time falls.
#[inline]
pub fn day_of(local: i64) -> i32 {
    local.div_euclid(MICROS_PER_DAY) as i32
}

/// The local time `micros` after the start of a day, or `None` on overflow.
#[inline]
pub fn local_time(days: i32, micros: i64) -> Option<i64> {
    (i128::from(days) * i128::from(MICROS_PER_DAY) + i128::from(micros)).try_into().ok()
}

/// The same day in another month, or that month's last. `None` on overflow.
pub fn add_months(days: i32, months: i32) -> Option<i32> {
    let date = Ymd::from_days(days);
    let months = i64::from(date.year) * 12 + i64::from(date.month - 1) + i64::from(months);
    let (year, month) = (months.div_euclid(12) as i32, months.rem_euclid(12) as u32 + 1);
    Ymd { year, month, day: date.day.min(days_in_month(year, month)) }.to_days()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_agree_with_jiff() {
        let mut date = jiff::civil::date(1970, 1, 1);
        for days in 0..2 * DAYS_PER_CYCLE as i32 {
            let ours = Ymd { year: date.year().into(), month: date.month() as u32, day: date.day() as u32 };
            assert_eq!((Ymd::from_days(days), ours.to_days()), (ours, Some(days)));
            date = date.tomorrow().unwrap();
        }
    }

    #[test]
    fn columns_agree_with_single_days() {
        for days in -30_000..60_000 {
            assert_eq!(Ymd::map_days(&[days], |date| date), [Ymd::from_days(days)]);
        }
    }

    #[test]
    fn the_extreme_days_round_trip() {
        assert_eq!(Ymd::from_days(i32::MAX), Ymd { year: 5_881_580, month: 7, day: 11 });
        assert_eq!(Ymd::from_days(i32::MIN), Ymd { year: -5_877_641, month: 6, day: 23 });
        assert_eq!(Ymd::from_days(i32::MIN).to_days(), Some(i32::MIN));
        assert_eq!(add_months(i32::MAX, 1), None);
    }
}
