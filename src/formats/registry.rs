//! What skiff knows of each format: its names, the types that it holds, and how it is read and written.

use std::sync::Arc;

use super::write::Encoding;
use super::{FileFormat, Opening, Options, Reader, binary, parquet, text};
use crate::error::{Error, Result};
use crate::types::{Field, Semantics, Type};

pub struct Entry {
    /// What may follow `USING`, the main name first.
    pub names: &'static [&'static str],
    /// By which its files are recognized when no format is named.
    pub extensions: &'static [&'static str],
    /// Whether a file can be written with a type. It is asked of a column's type, and of each type inside.
    pub holds: fn(&Type) -> bool,
    pub open: fn(&Opening<'_>) -> Result<Arc<dyn Reader>>,
    pub encoding: fn(&[Field], &Options, &Semantics) -> Result<Encoding>,
}

pub fn entry(format: FileFormat) -> &'static Entry {
    match format {
        FileFormat::Parquet => &PARQUET,
        FileFormat::Csv => &CSV,
        FileFormat::Json => &JSON,
        FileFormat::Orc => &ORC,
        FileFormat::Avro => &AVRO,
        FileFormat::Text => &TEXT,
        FileFormat::Xml => &XML,
        FileFormat::HiveText => &HIVE_TEXT,
        FileFormat::Binary => &BINARY,
    }
}

const PARQUET: Entry = Entry {
    names: &["parquet", "parquetfile", "execution.datasources.parquet"],
    extensions: &["parquet", "parq", "pq"],
    holds: |ty| *ty != Type::CalendarInterval,
    open: parquet::open,
    encoding: Encoding::parquet,
};

const CSV: Entry = Entry {
    names: &["csv"],
    extensions: &["csv", "tsv", "tab", "psv"],
    holds: |ty| !ty.is_nested() && !matches!(ty, Type::CalendarInterval | Type::Variant),
    open: |opening| text::open(FileFormat::Csv, opening),
    encoding: |fields, options, semantics| text::encoding(FileFormat::Csv, fields, options, semantics),
};

const JSON: Entry = Entry {
    names: &["json"],
    extensions: &["json", "jsonl", "ndjson"],
    holds: |_| true,
    open: |opening| text::open(FileFormat::Json, opening),
    encoding: |fields, options, semantics| text::encoding(FileFormat::Json, fields, options, semantics),
};

const ORC: Entry = Entry {
    names: &["orc", "orcfile", "hive.orc", "execution.datasources.orc"],
    extensions: &["orc"],
    holds: |ty| !matches!(ty, Type::Void | Type::CalendarInterval | Type::Variant),
    #[cfg(feature = "orc")]
    open: super::orc::open,
    #[cfg(feature = "orc")]
    encoding: |fields, options, _| {
        super::orc::OrcEncoding::new(fields, options).map(Arc::new).map(Encoding::Orc)
    },
    #[cfg(not(feature = "orc"))]
    open: |_| Err(left_out("orc")),
    #[cfg(not(feature = "orc"))]
    encoding: |_, _, _| Err(left_out("orc")),
};

const AVRO: Entry = Entry {
    names: &["avro", "avro.AvroFileFormat", "com.databricks.spark.avro"],
    extensions: &["avro"],
    holds: |ty| match ty {
        Type::Map(key, _) => key.without_lengths() == Type::String,
        _ => !matches!(ty, Type::CalendarInterval | Type::Variant),
    },
    #[cfg(feature = "avro")]
    open: super::avro::open,
    #[cfg(feature = "avro")]
    encoding: |fields, options, _| {
        Ok(Encoding::Blocks(Arc::new(super::avro::AvroEncoder::new(fields, options)?)))
    },
    #[cfg(not(feature = "avro"))]
    open: |_| Err(left_out("avro")),
    #[cfg(not(feature = "avro"))]
    encoding: |_, _, _| Err(left_out("avro")),
};

const TEXT: Entry = Entry {
    names: &["text"],
    extensions: &[],
    holds: |ty| ty.without_lengths() == Type::String,
    open: |opening| text::open(FileFormat::Text, opening),
    encoding: |fields, options, semantics| text::encoding(FileFormat::Text, fields, options, semantics),
};

const XML: Entry = Entry {
    names: &["xml", "com.databricks.spark.xml"],
    extensions: &["xml"],
    holds: |ty| !is_interval(ty),
    open: |opening| text::open(FileFormat::Xml, opening),
    encoding: |fields, options, semantics| text::encoding(FileFormat::Xml, fields, options, semantics),
};

const HIVE_TEXT: Entry = Entry {
    names: &["hive", "textfile"],
    extensions: &[],
    holds: |ty| !is_interval(ty) && *ty != Type::Variant,
    open: |opening| text::open(FileFormat::HiveText, opening),
    encoding: |fields, options, semantics| text::encoding(FileFormat::HiveText, fields, options, semantics),
};

const BINARY: Entry = Entry {
    names: &["binaryFile"],
    extensions: &[],
    holds: |_| true,
    open: binary::open,
    encoding: |_, _, _| Err(Error::unsupported("writing binaryFile").with_subclass("WRITE_FOR_BINARY_SOURCE")),
};

fn is_interval(ty: &Type) -> bool {
    ty.is_ansi_interval() || *ty == Type::CalendarInterval
}

#[cfg(not(all(feature = "orc", feature = "avro")))]
fn left_out(feature: &str) -> Error {
    Error::unsupported(format!("the format {feature}"))
        .with_hint(format!("this skiff was built without the feature `{feature}`"))
}
