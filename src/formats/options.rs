//! The `OPTIONS (…)` of a table of files.

use std::str::FromStr;
use std::sync::Mutex;

use crate::context::{Context, lock};
use crate::error::{Class, Error, Result};
use crate::name::Name;
use crate::types::time::Zone;

/// The option by which a session tells a format its `-Duser.timezone`, or else the machine's zone.
pub const MACHINE_ZONE: &str = "machineTimeZone";

/// Keys and values, with keys compared without regard to case.
///
/// It remembers which keys were asked for, so that the others can be reported as unknown.
#[derive(Debug, Default)]
pub struct Options {
    entries: Vec<(Name, String)>,
    known: Mutex<Vec<Name>>,
}

impl Options {
    /// Adds an option, replacing any with the same key.
    pub fn set(&mut self, key: impl Into<String>, value: impl Into<String>) {
        let key = Name::from(key.into());
        self.remove(&key);
        self.entries.push((key, value.into()));
    }

    /// Adds an option that a setting implies, unless the user gave it. It never draws a warning.
    pub fn set_default(&mut self, key: &str, value: impl Into<String>) {
        if self.get(key).is_none() {
            self.entries.push((key.into(), value.into()));
        }
    }

    /// The same options, of which none draws a warning any more.
    pub fn vetted(&self) -> Self {
        let keys = self.entries.iter().map(|(key, _)| key.clone());
        Self { entries: self.entries.clone(), known: Mutex::new(keys.collect()) }
    }

    pub fn remove(&mut self, key: &str) -> Option<String> {
        let position = self.entries.iter().position(|(name, _)| *name == key)?;
        Some(self.entries.remove(position).1)
    }

    /// The value of `key`, which from now on counts as known.
    pub fn get(&self, key: &str) -> Option<&str> {
        let mut known = lock(&self.known);
        if !known.iter().any(|name| *name == key) {
            known.push(key.into());
        }
        self.entries.iter().find(|(name, _)| *name == key).map(|(_, value)| value.as_str())
    }

    /// Spark takes Hadoop's settings as options too. To ignore one could send a request to the wrong store.
    pub fn refuse_store_settings(&self, path: &std::path::Path) -> Result<()> {
        match self.iter().find_map(|(key, _)| crate::settings::store_key(key)) {
            Some(key) if crate::storage::is_remote(path) => {
                Err(Error::unsupported(format!("{key} as an option"))
                    .with_hint(format!("SET spark.hadoop.{key}")))
            }
            _ => Ok(()),
        }
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.parse_with(key, "true or false", |value| value.to_ascii_lowercase().parse().ok())
    }

    pub fn number<T: FromStr>(&self, key: &str) -> Result<Option<T>> {
        self.parse_with(key, "a number", |value| value.trim().parse().ok())
    }

    /// The value of `key` as `parse` reads it. If that fails, the error says what was `expected`.
    pub fn parse_with<T>(
        &self,
        key: &str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(value) = self.get(key) else { return Ok(None) };
        let invalid = || {
            Error::new(
                Class::INVALID_OPTIONS,
                format!("the option `{key}` must be {expected}, not '{value}'"),
            )
        };
        parse(value).map(Some).ok_or_else(invalid)
    }

    pub fn machine_zone(&self) -> Zone {
        self.get(MACHINE_ZONE).and_then(Zone::lookup).unwrap_or_else(Zone::system)
    }

    /// Keys and values as they were given.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.entries.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// Warns of each option that nothing has asked for.
    pub fn warn_of_unknown(&self, context: &Context) {
        self.unknown().into_iter().for_each(|message| context.warn(message));
    }

    /// A message for each option that nothing has asked for.
    pub fn unknown(&self) -> Vec<String> {
        let known = lock(&self.known);
        let describe = |key: &Name| {
            let message = format!("the option `{key}` is unknown and has no effect");
            match Error::new(Class::INVALID_OPTIONS, "").suggesting(key, known.iter()).hint() {
                Some(hint) => format!("{message}; {hint}"),
                None => message,
            }
        };
        self.entries.iter().map(|(key, _)| key).filter(|key| !known.contains(key)).map(describe).collect()
    }
}

impl Clone for Options {
    fn clone(&self) -> Self {
        Self { entries: self.entries.clone(), known: Mutex::new(lock(&self.known).clone()) }
    }
}

impl<K: Into<String>, V: Into<String>> FromIterator<(K, V)> for Options {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut options = Self::default();
        entries.into_iter().for_each(|(key, value)| options.set(key, value));
        options
    }
}
