//! Moves old dates and timestamps from the calendar of Spark 2 to the one in use now.
//!
//! Spark 2 counted days by the Julian calendar up to 1582, and ignored time zone rules before 1900.
//! Rebasing keeps what a value read as then, and changes the count behind it.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::footer::Footer;
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::types::time::{MICROS_PER_DAY, MICROS_PER_SECOND, Ymd, Zone};
use crate::vector::arrays;

/// 1582-10-15, from which day on the calendars agree.
pub const FIRST_COMMON_DAY: i32 = -141_427;
/// 1900-01-01 00:00:00 UTC.
pub const FIRST_COMMON_INSTANT: i64 = -2_208_988_800 * MICROS_PER_SECOND;

/// The keys under which Spark notes in a footer what the calendar depends on.
pub const VERSION_NOTE: &str = "org.apache.spark.version";
pub const ZONE_NOTE: &str = "org.apache.spark.timeZone";
pub const LEGACY_DATETIME_NOTE: &str = "org.apache.spark.legacyDateTime";
pub const LEGACY_INT96_NOTE: &str = "org.apache.spark.legacyINT96";

/// From 1 March of the year 0. Years that start in March end with their leap day.
const JULIAN_DAYS_BEFORE_1970: i64 = 719_470;
const DAYS_IN_FOUR_YEARS: i64 = 4 * 365 + 1;

/// How to take the old dates of a file.
#[derive(Debug, Clone)]
pub enum Rebase {
    /// They are in the old calendar, on the clocks of this zone.
    From(Zone),
    /// Their calendar is in doubt.
    Refuse,
}

/// What to assume of files that do not say which Spark wrote them.
#[derive(Debug)]
pub struct CalendarOptions {
    datetime: Option<Rebase>,
    int96: Option<Rebase>,
    zone: Zone,
}

impl CalendarOptions {
    pub fn new(options: &Options, zone: &Zone) -> Result<Self> {
        Ok(Self {
            datetime: Rebase::from_option(options, "datetimeRebaseMode", zone)?,
            int96: Rebase::from_option(options, "int96RebaseMode", zone)?,
            zone: zone.clone(),
        })
    }

    /// What the dates and timestamps of a file need. INT96 columns changed calendar one release later.
    pub fn rebase(&self, footer: &Footer, is_int96: bool) -> Option<Rebase> {
        self.rebase_by_notes(&|key| footer.note(key), is_int96)
            .filter(|_| !footer.is_from_skiff() || footer.note(VERSION_NOTE).is_some())
    }

    /// The same for any file that has Spark's notes.
    pub fn rebase_by_notes<'a>(
        &self,
        note: &dyn Fn(&str) -> Option<&'a str>,
        is_int96: bool,
    ) -> Option<Rebase> {
        let (assumed, first_modern, legacy_note) = if is_int96 {
            (&self.int96, [3, 1], LEGACY_INT96_NOTE)
        } else {
            (&self.datetime, [3, 0], LEGACY_DATETIME_NOTE)
        };
        let Some(version) = note(VERSION_NOTE) else { return assumed.clone() };
        let is_old = version.split('.').map(|part| part.parse().unwrap_or(0)).lt(first_modern);
        (is_old || note(legacy_note).is_some()).then(|| {
            let zone = note(ZONE_NOTE).and_then(Zone::lookup);
            Rebase::From(zone.unwrap_or_else(|| self.zone.clone()))
        })
    }
}

impl Rebase {
    /// `None` for CORRECTED, which is also the default.
    pub fn from_option(options: &Options, key: &str, zone: &Zone) -> Result<Option<Self>> {
        let mode = |mode: &str| match mode.to_uppercase().as_str() {
            "CORRECTED" => Some(None),
            "LEGACY" => Some(Some(Self::From(zone.clone()))),
            "EXCEPTION" => Some(Some(Self::Refuse)),
            _ => None,
        };
        Ok(options.parse_with(key, "CORRECTED, LEGACY or EXCEPTION", mode)?.flatten())
    }

    /// Rebases an array of dates or of timestamps in microseconds.
    pub fn apply(&self, array: ArrayRef) -> Result<ArrayRef> {
        self.convert(array, rebase_days, rebase_micros, || {
            Error::new(
                Class::INCONSISTENT_BEHAVIOR_CROSS_VERSION,
                "a file has dates before 1582 or timestamps before 1900, and does not say in which calendar",
            )
            .with_subclass("READ_ANCIENT_DATETIME")
            .with_hint("set `datetimeRebaseMode` and `int96RebaseMode` to LEGACY for Spark 2's files, or to CORRECTED")
        })
    }

    /// Takes such an array back to the old calendar, for writing.
    pub fn undo(&self, array: ArrayRef) -> Result<ArrayRef> {
        self.convert(array, julian_days, julian_micros, || {
            Error::new(
                Class::INCONSISTENT_BEHAVIOR_CROSS_VERSION,
                "dates before 1582 and timestamps before 1900 read differently in Spark 2 and Hive",
            )
            .with_subclass("WRITE_ANCIENT_DATETIME")
            .with_hint("set `spark.sql.parquet.datetimeRebaseModeInWrite` and `int96RebaseModeInWrite` to LEGACY or CORRECTED")
        })
    }

    fn convert(
        &self,
        array: ArrayRef,
        of_days: fn(i32) -> i32,
        of_micros: fn(i64, &Zone) -> i64,
        refusal: fn() -> Error,
    ) -> Result<ArrayRef> {
        let data_type = array.data_type();
        let nulls = array.nulls().cloned();
        let is_date = data_type == &DataType::Date32;
        let is_old = |row: usize| {
            array.is_valid(row)
                && if is_date {
                    arrays::native::<i32>(&array)[row] < FIRST_COMMON_DAY
                } else {
                    arrays::native::<i64>(&array)[row] < FIRST_COMMON_INSTANT
                }
        };
        let may_be_old = if is_date {
            arrays::native::<i32>(&array).iter().any(|&days| days < FIRST_COMMON_DAY)
        } else {
            arrays::native::<i64>(&array).iter().any(|&micros| micros < FIRST_COMMON_INSTANT)
        };
        match self {
            Self::From(_) if may_be_old && is_date => {
                let days: Vec<i32> = arrays::native(&array).iter().map(|&days| of_days(days)).collect();
                Ok(arrays::from_native(days, nulls, data_type))
            }
            Self::From(zone) if may_be_old => {
                let micros: Vec<i64> =
                    arrays::native(&array).iter().map(|&micros| of_micros(micros, zone)).collect();
                Ok(arrays::from_native(micros, nulls, data_type))
            }
            Self::Refuse if may_be_old && (0..array.len()).any(is_old) => Err(refusal()),
            _ => Ok(array),
        }
    }
}

/// The Gregorian day with the year, month and day that `days` has in the Julian calendar.
fn rebase_days(days: i32) -> i32 {
    if days >= FIRST_COMMON_DAY {
        return days;
    }
    let quarter_days = 4 * (i64::from(days) + JULIAN_DAYS_BEFORE_1970) + 3;
    let year = quarter_days.div_euclid(DAYS_IN_FOUR_YEARS) as i32;
    let day_of_year = quarter_days.rem_euclid(DAYS_IN_FOUR_YEARS) as i32 / 4;
    Ymd { year, month: 3, day: 1 }.to_days().map_or(days, |march| march + day_of_year)
}

/// The reverse. The ten days that October 1582 skipped become the day after them.
fn julian_days(days: i32) -> i32 {
    if days >= FIRST_COMMON_DAY {
        return days;
    }
    let date = Ymd::from_days(days);
    let year = date.year - i32::from(date.month < 3);
    let Some(march) = (Ymd { year, month: 3, day: 1 }).to_days() else { return days };
    let julian_march = (i64::from(year) * DAYS_IN_FOUR_YEARS).div_euclid(4) - JULIAN_DAYS_BEFORE_1970;
    i32::try_from(julian_march + i64::from(days - march)).map_or(days, |julian| julian.min(FIRST_COMMON_DAY))
}

fn rebase_micros(micros: i64, zone: &Zone) -> i64 {
    if micros >= FIRST_COMMON_INSTANT {
        return micros;
    }
    let local = micros.saturating_add(standard_offset(zone));
    zone.to_utc(on_day(local, rebase_days)).unwrap_or(micros)
}

fn julian_micros(micros: i64, zone: &Zone) -> i64 {
    if micros >= FIRST_COMMON_INSTANT {
        return micros;
    }
    on_day(zone.to_local(micros), julian_days).saturating_sub(standard_offset(zone))
}

/// The same time of day, on the day that `move_day` gives.
fn on_day(local: i64, move_day: fn(i32) -> i32) -> i64 {
    let day = local.div_euclid(MICROS_PER_DAY) as i32;
    local.saturating_add(i64::from(move_day(day) - day) * MICROS_PER_DAY)
}

/// In microseconds.
fn standard_offset(zone: &Zone) -> i64 {
    /// 2030-01-01 and half a year later: in one of them, any zone is on standard time.
    const SEASONS: [i64; 2] = [1_893_456_000 * MICROS_PER_SECOND, 1_909_094_400 * MICROS_PER_SECOND];
    i64::from(zone.offset_at(SEASONS[0]).min(zone.offset_at(SEASONS[1]))) * MICROS_PER_SECOND
}
