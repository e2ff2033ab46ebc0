//! Hadoop's configuration: the session's `spark.hadoop.*` settings, over the files in `HADOOP_CONF_DIR`.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::error::{Class, Error, Result};
use crate::settings::{Settings, store_key};

const SITE_FILES: [&str; 2] = ["core-site.xml", "hdfs-site.xml"];
/// Ends the expansion of a `${name}` that refers to itself.
const MAX_SUBSTITUTIONS: usize = 20;

/// By Hadoop's keys, such as `fs.s3a.endpoint`.
pub type Properties = BTreeMap<String, String>;

/// As in Spark, a setting without the prefix `spark.hadoop.` overrides one with it.
pub fn from_settings(settings: &Settings) -> Properties {
    let mut properties = Properties::new();
    for (key, value) in settings.all_given() {
        if let Some(own) = store_key(key).filter(|own| *own == key || !properties.contains_key(*own)) {
            properties.insert(own.to_owned(), value.trim().to_owned());
        }
    }
    properties
}

/// It holds secrets, so it cannot be printed.
pub struct Configuration(Properties);

impl Configuration {
    pub fn load(settings: Properties) -> Result<Self> {
        let home = || variable("HADOOP_HOME").map(|home| Path::new(&home).join("etc/hadoop"));
        let mut properties = Properties::new();
        if let Some(folder) = variable("HADOOP_CONF_DIR").map(PathBuf::from).or_else(home) {
            for name in SITE_FILES {
                properties.extend(read_site_file(&folder.join(name))?);
            }
        }
        properties.extend(settings);
        let expanded = properties.iter().map(|(key, value)| (key.clone(), expand(value, &properties)));
        Ok(Self(expanded.collect()))
    }

    /// The value, unless it is empty.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).filter(|value| !value.is_empty())
    }

    #[cfg(feature = "hdfs")]
    pub fn properties(&self) -> &Properties {
        &self.0
    }
}

/// The value of an environment variable, unless it is empty.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The error for settings that cannot be used. `problem` must quote no secret.
pub fn invalid(problem: impl Display) -> Error {
    Error::new(Class::INVALID_CONF_VALUE, problem.to_string()).with_subclass("REQUIREMENT")
}

fn read_site_file(path: &Path) -> Result<Properties> {
    let unreadable = |cause: &dyn Display| invalid(format!("cannot read {}: {cause}", path.display()));
    let text = match std::fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Properties::new()),
        text => text.map_err(|error| unreadable(&error))?,
    };
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(&text, options)
        .map_err(|error| unreadable(&format!("it is not plain XML, at {}", error.pos())))?;
    let properties = document.descendants().filter(|node| node.has_tag_name("property"));
    let entries = properties.filter_map(|property| {
        let text_of = |tag: &str| property.children().find(|child| child.has_tag_name(tag))?.text();
        Some((text_of("name")?.trim().to_owned(), text_of("value")?.trim().to_owned()))
    });
    Ok(entries.collect())
}

/// Fills in `${key}` and `${env.NAME}`, up to the first that is unknown.
fn expand(value: &str, properties: &Properties) -> String {
    let substitute = |value: &String| {
        let (before, rest) = value.split_once("${")?;
        let (name, after) = rest.split_once('}')?;
        let found = name.strip_prefix("env.").map_or_else(|| properties.get(name).cloned(), variable)?;
        Some(format!("{before}{found}{after}"))
    };
    std::iter::successors(Some(value.to_owned()), substitute)
        .take(MAX_SUBSTITUTIONS)
        .last()
        .unwrap_or_default()
}
