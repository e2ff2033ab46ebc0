//! The English names of months, weekdays and time zones.

use super::Field;
use crate::types::time::Zone;

#[rustfmt::skip]
pub const MONTH_NAMES: [&str; 12] = [
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
];

/// From Monday.
pub const WEEKDAY_NAMES: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// The name of a field's value, if it has one.
pub(super) fn name(field: Field, value: i64, full: bool) -> Option<&'static str> {
    let (names, first): (&[&'static str], i64) = match (field, full) {
        (Field::Era, false) => (&["BC", "AD"], 0),
        (Field::Era, true) => (&["Before Christ", "Anno Domini"], 0),
        (Field::Quarter, false) => (&["Q1", "Q2", "Q3", "Q4"], 1),
        (Field::Quarter, true) => (&["1st quarter", "2nd quarter", "3rd quarter", "4th quarter"], 1),
        (Field::Month, _) => (&MONTH_NAMES, 1),
        (Field::Weekday, _) => (&WEEKDAY_NAMES, 0),
        _ => (&["AM", "PM"], 0),
    };
    let name = *names.get(usize::try_from(value - first).ok()?)?;
    Some(if full { name } else { &name[..name.len().min(3)] })
}

/// What a group of regions calls its time: in winter, in summer and in general.
pub(super) struct ZoneNames {
    /// The region that the names stand for when they are read.
    pub region: &'static str,
    pub short: [&'static str; 3],
    pub full: [&'static str; 3],
}

macro_rules! zone_names {
    ($($region:literal $short:tt $place:literal $winter:literal $summer:literal;)*) => {
        &[$(ZoneNames {
            region: $region,
            short: $short,
            full: [concat!($place, $winter, " Time"), concat!($place, $summer, " Time"), concat!($place, " Time")],
        }),*]
    };
}

pub(super) const ZONE_NAMES: &[ZoneNames] = zone_names! {
    "UTC" ["UTC", "UTC", "UTC"] "Coordinated Universal" "" "";
    "GMT" ["GMT", "GMT", "GMT"] "Greenwich Mean" "" "";
    "America/Los_Angeles" ["PST", "PDT", "PT"] "Pacific" " Standard" " Daylight";
    "America/Denver" ["MST", "MDT", "MT"] "Mountain" " Standard" " Daylight";
    "America/Chicago" ["CST", "CDT", "CT"] "Central" " Standard" " Daylight";
    "America/New_York" ["EST", "EDT", "ET"] "Eastern" " Standard" " Daylight";
    "America/Anchorage" ["AKST", "AKDT", "AKT"] "Alaska" " Standard" " Daylight";
    "America/Halifax" ["AST", "ADT", "AT"] "Atlantic" " Standard" " Daylight";
    "America/St_Johns" ["NST", "NDT", "NT"] "Newfoundland" " Standard" " Daylight";
    "America/Sao_Paulo" ["BRT", "BRST", "BRT"] "Brasilia" " Standard" " Summer";
    "Pacific/Honolulu" ["HST", "HDT", "HST"] "Hawaii-Aleutian" " Standard" " Daylight";
    "Atlantic/Canary" ["WET", "WEST", "WET"] "Western European" " Standard" " Summer";
    "Europe/Paris" ["CET", "CEST", "CET"] "Central European" " Standard" " Summer";
    "Europe/Bucharest" ["EET", "EEST", "EET"] "Eastern European" " Standard" " Summer";
    "Europe/Moscow" ["MSK", "MSD", "MT"] "Moscow" " Standard" " Summer";
    "Africa/Johannesburg" ["SAST", "SAST", "SAT"] "South Africa" " Standard" " Summer";
    "Asia/Kolkata" ["IST", "IDT", "IT"] "India" " Standard" " Daylight";
    "Asia/Singapore" ["SGT", "SGST", "SGT"] "Singapore" " Standard" " Summer";
    "Asia/Shanghai" ["CST", "CDT", "CT"] "China" " Standard" " Daylight";
    "Asia/Hong_Kong" ["HKT", "HKST", "HKT"] "Hong Kong" " Standard" " Summer";
    "Asia/Seoul" ["KST", "KDT", "KT"] "Korean" " Standard" " Daylight";
    "Asia/Tokyo" ["JST", "JDT", "JT"] "Japan" " Standard" " Daylight";
    "Australia/Perth" ["AWST", "AWDT", "AWT"] "Australian Western" " Standard" " Daylight";
    "Australia/Adelaide" ["ACST", "ACDT", "ACT"] "Australian Central" " Standard" " Daylight";
    "Australia/Sydney" ["AEST", "AEDT", "AET"] "Australian Eastern" " Standard" " Daylight";
    "Pacific/Auckland" ["NZST", "NZDT", "NZT"] "New Zealand" " Standard" " Daylight";
};

/// The name of a zone's time at an instant. A region that the table lacks has its short name only.
pub(super) fn zone_name(zone: &Zone, instant: i64, full: bool, generic: bool) -> Option<String> {
    let pick = |names: &ZoneNames, season: usize| {
        (if full { names.full } else { names.short })[if generic { 2 } else { season }].to_owned()
    };
    let id = zone.id();
    let by_region = ZONE_NAMES.iter().find(|names| names.region == id.trim_start_matches("Etc/"));
    let Some((abbreviation, is_summer)) = zone.abbreviation_at(instant) else {
        return Some(by_region.map_or(id, |names| pick(names, 0)));
    };
    // The offset tells apart the groups that share a short name, such as China's and Chicago's.
    let shares_time = |names: &&ZoneNames| {
        let is_near = |other: Zone| (other.offset_at(instant) - zone.offset_at(instant)).abs() <= 3600;
        names.short.contains(&&*abbreviation) && Zone::lookup(names.region).is_some_and(is_near)
    };
    match by_region.or_else(|| ZONE_NAMES.iter().find(shares_time)) {
        Some(names) => Some(pick(names, usize::from(is_summer))),
        None => (!full && !abbreviation.starts_with(['+', '-'])).then_some(abbreviation),
    }
}
