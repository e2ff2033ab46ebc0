//! Hive's clauses for a table's files: `ROW FORMAT` and `STORED AS`.

use super::{Cursor, Properties};
use crate::error::{Class, Error, Result};

/// The format of Hive's delimited text.
pub const TEXT_FILE: &str = "textfile";

/// Hive's classes that stand for a format, without their packages.
const CLASSES: [(&str, &str); 8] = [
    ("LazySimpleSerDe", TEXT_FILE),
    ("TextInputFormat", TEXT_FILE),
    ("OrcSerde", "orc"),
    ("OrcInputFormat", "orc"),
    ("AvroSerDe", "avro"),
    ("AvroContainerInputFormat", "avro"),
    ("ParquetHiveSerDe", "parquet"),
    ("MapredParquetInputFormat", "parquet"),
];

/// The clauses of `ROW FORMAT DELIMITED`, in their order, and the properties that they stand for.
const DELIMITED: [(&str, &str); 6] = [
    ("FIELDS TERMINATED BY", "field.delim"),
    ("ESCAPED BY", "escape.delim"),
    ("COLLECTION ITEMS TERMINATED BY", "collection.delim"),
    ("MAP KEYS TERMINATED BY", "mapkey.delim"),
    ("LINES TERMINATED BY", "line.delim"),
    ("NULL DEFINED AS", "null.defined.as"),
];

pub struct RowFormat {
    format: &'static str,
    pub properties: Properties,
}

impl Cursor<'_> {
    /// What follows `ROW FORMAT`.
    pub(super) fn row_format(&mut self) -> Result<RowFormat> {
        if self.take("SERDE") {
            let format = self.class_format()?;
            let properties = self.after("WITH SERDEPROPERTIES", Self::properties)?.unwrap_or_default();
            return Ok(RowFormat { format, properties });
        }
        self.expect("DELIMITED")?;
        let mut properties = Vec::new();
        for (clause, key) in DELIMITED {
            let span = self.span();
            let Some(value) = self.string_after(clause)? else { continue };
            if key == "line.delim" && value != "\n" {
                return Err(Error::new(Class::INVALID_SQL_SYNTAX, "lines can only be terminated by '\\n'")
                    .with_subclass("UNSUPPORTED_ROW_FORMAT_LINES_TERMINATED_BY")
                    .with_span(span));
            }
            properties.push((key.to_owned(), value));
        }
        Ok(RowFormat { format: TEXT_FILE, properties })
    }

    /// What follows `STORED AS`.
    pub(super) fn stored_as(&mut self) -> Result<String> {
        self.refuse_any(&["SEQUENCEFILE", "RCFILE"])?;
        if !self.take("INPUTFORMAT") {
            return Ok(self.name()?.to_string());
        }
        let format = self.class_format()?;
        self.expect("OUTPUTFORMAT")?;
        self.string().map(|_| format.to_owned())
    }

    fn class_format(&mut self) -> Result<&'static str> {
        let span = self.span();
        let class = self.string()?;
        let known = CLASSES.iter().find(|(name, _)| {
            class.starts_with("org.apache.hadoop.") && class.rsplit('.').next() == Some(name)
        });
        known
            .map(|&(_, format)| format)
            .ok_or_else(|| Error::unsupported(format!("Hive's class {class}")).with_span(span))
    }

    /// The format that a `ROW FORMAT` comes to, beside any that `STORED AS` named.
    pub(super) fn format_of_rows(&self, rows: &RowFormat, stored_as: Option<&str>) -> Result<String> {
        match stored_as.filter(|name| !name.eq_ignore_ascii_case(rows.format)) {
            Some(other) => {
                Err(self.invalid(&format!("this ROW FORMAT is for {}, not for {other}", rows.format)))
            }
            None => Ok(rows.format.to_owned()),
        }
    }
}
