//! SET, SET TIME ZONE and RESET.

use std::collections::BTreeSet;

use super::{Driver, Listing};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::optimize::RULES;
use crate::settings::{self, EXCLUDED_RULES, Settings, TIME_ZONE};
use crate::syntax::command::SettingCommand;
use crate::tree;
use crate::types::Type;
use crate::types::time::Zone;
use crate::vector::Value;

pub fn configure(driver: &Driver, command: SettingCommand) -> Result<Listing> {
    let Driver { session, settings, .. } = driver;
    let mut listing = Listing::of_strings(&["key", "value"]);
    match command {
        SettingCommand::List => {
            let redactor = settings.redactor();
            for (key, value) in settings.all_given() {
                listing.push_strings(&[key, redactor.value(key, value)]);
            }
        }
        SettingCommand::Explain => return Ok(known_settings(settings)),
        SettingCommand::Get(key) => {
            let value = settings.get(&key).unwrap_or_else(|| "<undefined>".to_owned());
            listing.push_strings(&[&key, settings.redactor().value(&key, &value)]);
        }
        SettingCommand::Set { key, value } => {
            set(driver, &key, &value)?;
            listing.push_strings(&[&key, &value]);
        }
        SettingCommand::TimeZone(zone) => {
            let name = match zone {
                Some(zone) => zone_name(driver, &zone)?,
                None => settings.local_zone().name().to_owned(),
            };
            session.set(TIME_ZONE.key, &name)?;
            listing.push_strings(&[TIME_ZONE.key, &name]);
        }
        SettingCommand::Reset(key) => {
            session.change_settings(|settings| match key {
                Some(key) => settings.reset(&key),
                None => settings.reset_all(),
            });
            return Ok(Listing::empty());
        }
    }
    Ok(listing)
}

fn known_settings(settings: &Settings) -> Listing {
    let redactor = settings.redactor();
    let mut listing = Listing::of_strings(&["key", "value", "meaning"]);
    for known in settings::ALL {
        let value = settings.get(known.key).unwrap_or_default();
        listing.push_strings(&[known.key, redactor.value(known.key, &value), known.help]);
    }
    listing
}

fn set(driver: &Driver, key: &str, value: &str) -> Result<()> {
    if driver.catalog().snapshot().variables.contains_key(&key.to_lowercase()) {
        return Err(Error::unsupported(format!("changing the variable `{key}` with SET"))
            .with_subclass("SET_VARIABLE_USING_SET")
            .with_hint("use SET VARIABLE"));
    }
    if let Some(note) = driver.session.set(key, value)? {
        driver.context.warn(note);
    }
    if key == EXCLUDED_RULES.key {
        check_excluded_rules(&driver.session.settings(), &driver.context);
    }
    Ok(())
}

/// Warns of each name that turns no rule off.
pub fn check_excluded_rules(settings: &Settings, context: &Context) {
    for name in &settings.planner.excluded_rules {
        match RULES.iter().find(|rule| rule.is_named(name)) {
            Some(rule) if rule.is_required() => {
                context.warn(format!("the rule {} cannot be turned off", rule.name));
            }
            Some(_) => {}
            None => {
                let optional = RULES.iter().filter(|rule| !rule.is_required());
                let names: BTreeSet<_> = optional.map(|rule| rule.name).collect();
                let names = Vec::from_iter(names).join(", ");
                context.warn(format!("no rule is named {name}; the rules are {names}"));
            }
        }
    }
}

fn zone_name(driver: &Driver, zone: &tree::Expr) -> Result<String> {
    let zone = driver.resolver().bind_expr(zone)?;
    let is_offset = matches!(zone.ty, Type::DayTime(_));
    match driver.evaluate(zone)? {
        Value::String(name) => Ok(name.to_string()),
        Value::Integer(micros) if is_offset => offset_name(micros),
        _ => Err(Error::new(
            Class::INVALID_SQL_SYNTAX,
            "SET TIME ZONE takes LOCAL, a string or an interval of hours",
        )),
    }
}

fn offset_name(micros: i64) -> Result<String> {
    const SECOND: i64 = 1_000_000;
    let seconds = i32::try_from(micros / SECOND).ok().filter(|_| micros % SECOND == 0);
    let zone = seconds.and_then(Zone::fixed).ok_or_else(|| {
        Error::new(Class::INVALID_INTERVAL_FORMAT, "an offset is whole seconds within 18 hours of UTC")
            .with_subclass("TIMEZONE_INTERVAL_OUT_OF_RANGE")
    })?;
    Ok(zone.id())
}
