//! Hides the secrets among settings, options and properties, wherever they are shown.

use std::collections::BTreeMap;

use regex::Regex;

use super::{REDACTION_OPTIONS_REGEX, REDACTION_REGEX, Settings};

const REDACTED: &str = "*********(redacted)";
/// The stores' secrets that Spark's default pattern misses.
const STORE_SECRETS: &str = r"fs\.azure\.(account\.key|sas\.)|fs\..*(encryption|private|provided).key";

/// As in Spark, a value is a secret if it or its key holds a match of either pattern.
pub struct Redactor(Vec<Regex>);

impl Settings {
    pub fn redactor(&self) -> Redactor {
        let patterns = [&REDACTION_REGEX, &REDACTION_OPTIONS_REGEX].map(|setting| self.text(setting));
        let compile = |pattern| Regex::new(pattern).expect("a pattern is checked when it is set");
        Redactor(patterns.into_iter().chain([STORE_SECRETS]).map(compile).collect())
    }
}

impl Redactor {
    /// What to show for the value of `key`.
    pub fn value<'a>(&self, key: &str, value: &'a str) -> &'a str {
        let is_secret = self.0.iter().any(|pattern| pattern.is_match(key) || pattern.is_match(value));
        if is_secret { REDACTED } else { value }
    }

    pub fn redact(&self, properties: &mut BTreeMap<String, String>) {
        for (key, value) in properties {
            *value = self.value(key, value).to_owned();
        }
    }
}
