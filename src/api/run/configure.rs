//! SET, SET TIME ZONE and RESET.

use std::collections::BTreeSet;

use sqlparser::ast;

use super::{Listing, Outcome, Run};
use crate::error::{Class, Error, Result};
use crate::optimize::RULES;
use crate::settings::{EXCLUDED_RULES, Settings, TIME_ZONE};
use crate::syntax::command::SettingCommand;
use crate::types::Type;
use crate::types::time::Zone;
use crate::vector::Value;

impl Run {
    pub(super) fn configure(&self, command: SettingCommand) -> Result<Outcome> {
        let mut listing = Listing::of_strings(&["key", "value"]);
        match command {
            SettingCommand::List => {
                let redactor = self.settings.redactor();
                for (key, value) in self.settings.all_given() {
                    listing.push_strings(&[key, redactor.value(key, value)]);
                }
            }
            SettingCommand::Explain => {
                let redactor = self.settings.redactor();
                listing = Listing::of_strings(&["key", "value", "meaning"]);
                for known in self.session.settings() {
                    listing.push_strings(&[known.key, redactor.value(known.key, &known.value), known.help]);
                }
            }
            SettingCommand::Get(key) => {
                let value = self.settings.get(&key).unwrap_or_else(|| "<undefined>".to_owned());
                listing.push_strings(&[&key, self.settings.redactor().value(&key, &value)]);
            }
            SettingCommand::Set { key, value } => {
                if self.session.catalog().variables.contains_key(&key.to_lowercase()) {
                    return Err(Error::unsupported(format!("changing the variable `{key}` with SET"))
                        .with_subclass("SET_VARIABLE_USING_SET")
                        .with_hint("use SET VARIABLE"));
                }
                self.session.set(&key, &value)?.into_iter().for_each(|note| self.context.warn(note));
                if key == EXCLUDED_RULES.key {
                    self.check_excluded_rules(&self.session.current_settings());
                }
                listing.push_strings(&[&key, &value]);
            }
            SettingCommand::TimeZone(zone) => {
                let name = match zone {
                    Some(zone) => self.zone_name(&zone)?,
                    None => self.settings.local_zone().name().to_owned(),
                };
                self.session.set(TIME_ZONE.key, &name)?;
                listing.push_strings(&[TIME_ZONE.key, &name]);
            }
            SettingCommand::Reset(key) => {
                self.session.change_settings(|settings| match key {
                    Some(key) => settings.reset(&key),
                    None => settings.reset_all(),
                });
                return Ok(Outcome::done());
            }
        }
        Ok(listing.into())
    }

    pub(super) fn check_excluded_rules(&self, settings: &Settings) {
        for name in &settings.planner.excluded_rules {
            match RULES.iter().find(|rule| rule.is_named(name)) {
                Some(rule) if rule.is_required() => {
                    self.context.warn(format!("the rule {} cannot be turned off", rule.name))
                }
                Some(_) => {}
                None => {
                    let optional: BTreeSet<_> =
                        RULES.iter().filter(|rule| !rule.is_required()).map(|rule| rule.name).collect();
                    self.context.warn(format!(
                        "no rule is named {name}; the rules are {}",
                        Vec::from_iter(optional).join(", ")
                    ));
                }
            }
        }
    }

    fn zone_name(&self, zone: &ast::Expr) -> Result<String> {
        const SECOND: i64 = 1_000_000;
        let zone = self.resolver().bind_expr(zone)?;
        let is_offset = matches!(zone.ty, Type::DayTime(_));
        match self.evaluate(zone)? {
            Value::String(name) => Ok(name.to_string()),
            Value::Integer(micros) if is_offset => {
                let seconds = i32::try_from(micros / SECOND).ok().filter(|_| micros % SECOND == 0);
                seconds.and_then(Zone::fixed).map(|zone| zone.id()).ok_or_else(|| {
                    Error::new(
                        Class::INVALID_INTERVAL_FORMAT,
                        "an offset is whole seconds within 18 hours of UTC",
                    )
                    .with_subclass("TIMEZONE_INTERVAL_OUT_OF_RANGE")
                })
            }
            _ => Err(Error::new(
                Class::INVALID_SQL_SYNTAX,
                "SET TIME ZONE takes LOCAL, a string or an interval of hours",
            )),
        }
    }
}
