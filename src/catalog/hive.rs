//! Turns the properties of Hive's tables into a format and its options.

use super::PropertyMap;
use super::sources::format_named;
use crate::error::{Error, Result};
use crate::formats::{FileFormat, Options};
use crate::warnings;

/// Hive's properties, each with the option that `USING hive` has for it. Hive 2 misspells one.
const OPTIONS: [(&str, &str); 9] = [
    ("serialization.format", "fieldDelim"),
    ("field.delim", "fieldDelim"),
    ("colelction.delim", "collectionDelim"),
    ("collection.delim", "collectionDelim"),
    ("mapkey.delim", "mapkeyDelim"),
    ("escape.delim", "escapeDelim"),
    ("line.delim", "lineDelim"),
    ("serialization.null.format", "serialization.null.format"),
    ("serialization.encoding", "encoding"),
];

/// What Hive follows and Spark does not, and what to do instead.
const IGNORED: [(&str, &str); 3] = [
    ("null.defined.as", "NULL DEFINED AS has no effect; set the table property 'serialization.null.format'"),
    ("skip.header.line.count", "'skip.header.line.count' has no effect; for files with a header, use csv"),
    ("skip.footer.line.count", "'skip.footer.line.count' has no effect"),
];

const REFUSED: [&str; 6] = [
    "serde",
    "inputFormat",
    "avro.schema.url",
    "serialization.last.column.takes.rest",
    "serialization.escape.crlf",
    "timestamp.formats",
];

/// The format of a Hive table. Its `options`, and those of its `properties` that bear on its files, become that format's.
pub fn resolve(
    format: FileFormat,
    options: &mut Options,
    properties: &[(String, String)],
) -> Result<FileFormat> {
    let properties: Options = properties.iter().cloned().collect();
    let format = options.remove("fileFormat").map_or(Ok(format), |name| format_named(&name))?;
    let mut take = |key| options.remove(key).or_else(|| properties.get(key).map(str::to_owned));
    check_refused(&mut take)?;
    for (key, advice) in IGNORED {
        if take(key).is_some() {
            warnings::warn(&format!("as in Spark, {advice}"));
        }
    }
    let renamed: &[(&str, &str)] = match format {
        FileFormat::Avro => &[("avro.schema.literal", "avroSchema")],
        FileFormat::Orc => &[("orc.compress", "orc.compress")],
        _ => &[],
    };
    let given: Vec<_> = renamed.iter().filter_map(|&(key, option)| Some((option, take(key)?))).collect();
    let of_serde: Vec<_> =
        OPTIONS.iter().filter_map(|&(key, option)| Some((option, options.remove(key)?))).collect();
    let of_serde = of_serde.into_iter().filter(|_| format == FileFormat::HiveText);
    given.into_iter().chain(of_serde).for_each(|(option, value)| options.set(option, value));
    Ok(format)
}

/// Adds what the properties of a table of delimited text say now. They overrule its `ROW FORMAT`.
pub fn apply_properties(options: &mut Options, properties: &PropertyMap) -> Result<()> {
    check_refused(|key| properties.get(key).cloned())?;
    for (key, option) in OPTIONS {
        properties.get(key).inspect(|&value| options.set(option, value));
    }
    Ok(())
}

fn check_refused(mut value_of: impl FnMut(&'static str) -> Option<String>) -> Result<()> {
    let refused = REFUSED.into_iter().find(|key| value_of(key).is_some_and(|value| value != "false"));
    refused.map_or(Ok(()), |key| Err(Error::unsupported(format!("Hive's property `{key}`"))))
}
