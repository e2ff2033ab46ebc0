//! The session's settings.

mod client;
mod delta;
pub mod for_exchanges;
mod foreign;
mod java;
mod known;
mod redaction;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};
use std::time::{SystemTime, UNIX_EPOCH};

pub use client::LARGE_ARROW_TYPES;
#[cfg(feature = "delta")]
pub use delta::DELTA_DEFAULTS_PREFIX;
pub use foreign::store_key;
pub use known::*;
pub use redaction::Redactor;

use crate::error::{Class, Error, Result};
use crate::memory::MemoryLimit;
use crate::types::time::Zone;
use crate::types::{Semantics, TimeParser};

/// The values of all settings at one moment.
#[derive(Debug, Clone)]
pub struct Settings {
    pub planner: PlannerSettings,
    /// `spark.sql.cteRecursionLevelLimit`.
    pub cte_recursion_level_limit: usize,
    /// Once set. Until then it is the local one.
    zone: Option<Zone>,
    /// The zone that the Java options give, in place of the machine's.
    java_zone: Option<Zone>,
    /// The engine's memory limit, if it was given one.
    memory_cap: Option<usize>,
    /// Everything that has been set, as it was written. Each value has been checked.
    given: Arc<BTreeMap<String, String>>,
}

/// The settings that steer planning and execution. None of them changes a query's rows.
#[derive(Debug, Clone, Default)]
pub struct PlannerSettings {
    /// `spark.sql.optimizer.excludedRules`.
    pub excluded_rules: Vec<String>,
    /// `spark.sql.autoBroadcastJoinThreshold` in bytes, once set. Negative forbids broadcasts.
    pub broadcast_threshold: Option<i64>,
    /// `spark.sql.shuffle.partitions`, once set.
    pub shuffle_partitions: Option<usize>,
    /// `spark.sql.adaptive.enabled`.
    pub adaptive: bool,
}

impl Default for Settings {
    fn default() -> Self {
        let planner = PlannerSettings::default();
        let mut settings = Self {
            planner,
            cte_recursion_level_limit: 0,
            zone: None,
            java_zone: None,
            memory_cap: None,
            given: Arc::default(),
        };
        settings.derive();
        settings
    }
}

impl Settings {
    /// The defaults for a session whose memory limit cannot exceed `memory_cap`.
    pub fn with_memory_cap(memory_cap: Option<usize>) -> Self {
        Self { memory_cap, ..Self::default() }
    }

    /// The settings that decide what expressions mean, for a statement that starts now.
    pub fn semantics(&self) -> Arc<Semantics> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |age| age.as_micros() as i64);
        let time_parser = match self.text(&TIME_PARSER) {
            policy if policy.eq_ignore_ascii_case("LEGACY") => TimeParser::Legacy,
            policy if policy.eq_ignore_ascii_case("EXCEPTION") => TimeParser::Exception,
            _ => TimeParser::Corrected,
        };
        Arc::new(Semantics {
            ansi: self.flag(&ANSI),
            zone: self.zone(),
            now,
            time_parser,
            is_case_sensitive: self.flag(&CASE_SENSITIVE),
            has_local_timestamps: self.is(&TIMESTAMP_TYPE, "TIMESTAMP_NTZ"),
            last_map_key_wins: self.is(&MAP_KEY_POLICY, "LAST_WIN"),
            allows_precision_loss: self.flag(&PRECISION_LOSS),
            has_legacy_size: self.flag(&SIZE_OF_NULL),
            json_omits_nulls: self.flag(&JSON_OMITS_NULLS),
        })
    }

    /// The settings that a stored view or function keeps, so that it goes on meaning the same.
    pub fn meaning(&self) -> BTreeMap<String, String> {
        let changed = known::MEANING.iter().filter(|setting| !self.is(setting, setting.default));
        let kept = [&ANSI, &TIME_ZONE, &RECURSION_LIMIT].into_iter().chain(changed);
        kept.filter_map(|setting| Some((setting.key.to_owned(), self.get(setting.key)?))).collect()
    }

    /// The defaults, but for what [`Settings::meaning`] gave.
    pub fn with_meaning(meaning: &BTreeMap<String, String>) -> Result<Self> {
        let mut settings = Self::default();
        for (key, value) in meaning {
            settings.set(key, value)?;
        }
        Ok(settings)
    }

    pub fn zone(&self) -> Zone {
        self.zone.clone().unwrap_or_else(|| self.local_zone())
    }

    /// The session's zone until one is set.
    pub fn local_zone(&self) -> Zone {
        static MACHINE: LazyLock<Zone> = LazyLock::new(Zone::system);
        self.java_zone.as_ref().unwrap_or_else(|| &MACHINE).clone()
    }

    pub fn memory_limit(&self) -> MemoryLimit {
        let bytes = match (self.given_memory_limit(), self.memory_cap) {
            (Some(given), Some(cap)) => given.min(cap),
            (given, cap) => given.or(cap).unwrap_or_else(MemoryLimit::default_bytes),
        };
        let folder = self.text(&SPILL_FOLDER).split(',').map(str::trim).find(|folder| !folder.is_empty());
        MemoryLimit { bytes, spill_folder: folder.map_or_else(std::env::temp_dir, Into::into) }
    }

    /// Makes the memory limit that was set, if any, the most that can be set from now on.
    #[cfg(feature = "server")]
    pub fn fix_memory_limit(&mut self) {
        if self.given_memory_limit().is_some() {
            self.memory_cap = Some(self.memory_limit().bytes);
        }
    }

    fn given_memory_limit(&self) -> Option<usize> {
        let bytes = self.given(&MEMORY_LIMIT).and_then(parse_bytes)?;
        Some(bytes.try_into().unwrap_or(usize::MAX))
    }

    pub fn text(&self, setting: &Setting) -> &str {
        self.given(setting).unwrap_or(setting.default)
    }

    pub fn flag(&self, setting: &Setting) -> bool {
        self.is(setting, "true")
    }

    /// Whether the setting has this value, in whatever letter case.
    pub fn is(&self, setting: &Setting, value: &str) -> bool {
        self.text(setting).eq_ignore_ascii_case(value)
    }

    pub fn number(&self, setting: &Setting) -> i64 {
        self.text(setting).parse().unwrap_or_default()
    }

    /// A size, of which a negative one is unlimited.
    pub fn bytes(&self, setting: &Setting) -> u64 {
        parse_bytes(self.text(setting)).and_then(|bytes| bytes.try_into().ok()).unwrap_or(u64::MAX)
    }

    /// The size in bytes that any key has, or has by default if its value is not one.
    pub fn size(&self, key: &str) -> Option<i64> {
        parse_bytes(self.get(key)?.trim()).or_else(|| parse_bytes(foreign::default_of(key)?))
    }

    /// The value of a setting, if it was set.
    pub fn given(&self, setting: &Setting) -> Option<&str> {
        self.given.get(setting.key).map(String::as_str)
    }

    /// The value of any key that was set or has a default.
    pub fn get(&self, key: &str) -> Option<String> {
        let key = stored_key(key);
        let default = || {
            known::find(key)
                .or(client::find(key))
                .map(|setting| setting.default)
                .or_else(|| foreign::default_of(key))
        };
        match self.given.get(key) {
            None if key == TIME_ZONE.key => Some(self.zone().name().to_owned()),
            None if key == MEMORY_LIMIT.key => Some(format!("{}MB", self.memory_limit().bytes >> 20)),
            None if key == SPILL_FOLDER.key => Some(std::env::temp_dir().display().to_string()),
            given => given.cloned().or_else(|| default().map(str::to_owned)),
        }
    }

    /// The keys that were set and their values, in order of key.
    pub fn all_given(&self) -> impl Iterator<Item = (&str, &str)> {
        self.given.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// Changes a setting. May return a note that it means nothing here.
    pub fn set(&mut self, key: &str, value: &str) -> Result<Option<String>> {
        let key = stored_key(key);
        let (note, value) = match known::find(key) {
            Some(setting) => (setting.check(value.trim())?, value.trim()),
            None => {
                client::find(key).map(|setting| setting.check(value.trim())).transpose()?;
                foreign::check(key, value)?;
                (foreign::note(key, value, self.all_given()), value)
            }
        };
        Arc::make_mut(&mut self.given).insert(key.to_owned(), value.to_owned());
        self.derive();
        if key == MEMORY_LIMIT.key
            && let Some(cap) = self.memory_cap
            && self.given_memory_limit() > Some(cap)
        {
            return Ok(Some(format!("the engine's limit of {}MB still applies", cap >> 20)));
        }
        Ok(note)
    }

    pub fn reset(&mut self, key: &str) {
        Arc::make_mut(&mut self.given).remove(stored_key(key));
        self.derive();
    }

    /// Resets all but what Spark fixes when it starts: the warehouse and the Java options.
    pub fn reset_all(&mut self) {
        let fixed = [WAREHOUSE.key, DEFAULT_JAVA_OPTIONS.key, EXTRA_JAVA_OPTIONS.key];
        Arc::make_mut(&mut self.given).retain(|key, _| fixed.contains(&key.as_str()));
        self.derive();
    }

    /// Brings the typed fields up to date with what was set.
    fn derive(&mut self) {
        let rules = self.text(&EXCLUDED_RULES).split(',').map(str::trim).filter(|rule| !rule.is_empty());
        self.planner = PlannerSettings {
            excluded_rules: rules.map(str::to_owned).collect(),
            broadcast_threshold: self.given(&BROADCAST_THRESHOLD).and_then(parse_bytes),
            shuffle_partitions: self.given(&SHUFFLE_PARTITIONS).and_then(|count| count.parse().ok()),
            adaptive: self.flag(&ADAPTIVE),
        };
        self.cte_recursion_level_limit = self.number(&RECURSION_LIMIT).try_into().unwrap_or(usize::MAX);
        self.zone = self.given(&TIME_ZONE).and_then(Zone::lookup);
        let java_options = [&EXTRA_JAVA_OPTIONS, &DEFAULT_JAVA_OPTIONS].map(|setting| self.text(setting));
        let java_zone = java_options.into_iter().find_map(java::time_zone);
        self.java_zone = java_zone.as_deref().and_then(Zone::lookup);
    }
}

/// All of Spark's and Hive's prefixes for a variable name one and the same store.
fn stored_key(key: &str) -> &str {
    let key = ["hivevar:", "hiveconf:", "spark:", "sparkconf:"]
        .iter()
        .find_map(|prefix| key.strip_prefix(prefix))
        .unwrap_or(key);
    known::current_key(key)
}

/// Reads a size such as `10485760`, `100MB`, `1.5 GiB` or `-1`.
fn parse_bytes(text: &str) -> Option<i64> {
    let (digits, unit) =
        text.split_at(text.find(|next: char| next.is_ascii_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let unit = unit.strip_suffix("ib").or(unit.strip_suffix('b')).unwrap_or(&unit);
    let scale = 1i64 << (10 * ["", "k", "m", "g", "t", "p"].iter().position(|name| *name == unit)?);
    match digits.trim_end().parse::<i64>() {
        Ok(whole) => whole.checked_mul(scale),
        Err(_) => {
            digits.trim_end().parse::<f64>().ok().filter(|_| scale > 1).map(|n| (n * scale as f64) as i64)
        }
    }
}

fn is_size(text: &str) -> bool {
    let has_unit = text.ends_with(char::is_alphabetic);
    parse_bytes(text).is_some_and(|bytes| bytes >= if has_unit { 1 } else { 1 << 20 })
}

impl Setting {
    /// Refuses a value, or accepts it and perhaps returns a note.
    fn check(&self, value: &str) -> Result<Option<String>> {
        let is_one_of = |choices: &[&str]| choices.iter().any(|choice| choice.eq_ignore_ascii_case(value));
        let (subclass, expected) = match self.kind {
            Kind::Flag if !is_one_of(&["true", "false"]) => ("TYPE_MISMATCH", "true or false".to_owned()),
            Kind::Choice(choices) if !is_one_of(choices) => {
                ("OUT_OF_RANGE_OF_OPTIONS", format!("one of {}", choices.join(", ")))
            }
            Kind::Count { least } => match value.parse::<i32>() {
                Ok(count) if count >= least => return Ok(None),
                Ok(_) => ("REQUIREMENT", format!("at least {least}")),
                Err(_) => ("TYPE_MISMATCH", "a whole number".to_owned()),
            },
            Kind::Bytes if parse_bytes(value).is_none() => {
                ("TYPE_MISMATCH", "a size such as 10MB".to_owned())
            }
            Kind::Size if !is_size(value) => ("TYPE_MISMATCH", "a size such as 256MB or 4GB".to_owned()),
            Kind::Zone if Zone::lookup(value).is_none() => {
                ("TIME_ZONE", "a time zone such as Europe/Paris or +02:00".to_owned())
            }
            Kind::JavaOptions if java::time_zone(value).is_some_and(|name| Zone::lookup(&name).is_none()) => {
                ("TIME_ZONE", "options whose -Duser.timezone is a time zone".to_owned())
            }
            Kind::JavaOptions if java::has_others(value) => {
                return Ok(Some(format!(
                    "of the options in {}, only -Duser.timezone has an effect",
                    self.key
                )));
            }
            Kind::Regex if regex::Regex::new(value).is_err() => {
                ("TYPE_MISMATCH", "a regular expression".to_owned())
            }
            _ => return Ok(None),
        };
        let shown = Settings::default().redactor().value(self.key, value);
        let error =
            Error::new(Class::INVALID_CONF_VALUE, format!("{} must be {expected}, not `{shown}`", self.key));
        let error = error.with_subclass(subclass);
        Err(if value.starts_with(['\'', '"']) {
            error.with_hint("SET takes its value without quotes")
        } else {
            error
        })
    }
}
