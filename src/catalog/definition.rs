//! The JSON files that define stored tables, views and databases.
//!
//! Every later release must read what this one writes. A change that an older release would misread
//! needs a new version; a new key that it may safely pass over does not. Each definition is written with
//! the lowest version that says it rightly, so older releases go on reading all that they can.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Class, Error, Result};
use crate::formats::{FileFormat, Relocated};
use crate::name::Name;
use crate::settings::is_optional_meaning;
use crate::storage::cannot_write;
use crate::syntax::command::{parse_type, type_sql};
use crate::tree::command::SchemaMode;
use crate::types::{Field, Type};

const FIRST_VERSION: u64 = 1;
const LATEST_VERSION: u64 = 2;

pub type PropertyMap = BTreeMap<String, String>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Definition {
    /// For a table, the partition columns come last.
    pub columns: Vec<ColumnDefinition>,
    #[serde(flatten)]
    pub body: Body,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub properties: PropertyMap,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    Table(Storage),
    View(StoredQuery),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ColumnDefinition {
    pub name: String,
    #[serde(rename = "type", serialize_with = "write_type", deserialize_with = "read_type")]
    pub ty: Type,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
    /// A SQL expression.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<String>,
    /// The value where a file lacks the column: SQL that is cast to its type, in UTC.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub if_missing: Option<String>,
    /// Writes refuse a NULL. Readers cannot count on that, since other programs write the files too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub not_null: bool,
    /// The same for members of a struct, each as the names that lead to it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_null_members: Vec<Vec<String>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Storage {
    #[serde(serialize_with = "write_format", deserialize_with = "read_format")]
    pub format: FileFormat,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub options: PropertyMap,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub partitioned_by: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub buckets: Option<BucketDefinition>,
    /// Absolute. Only an external table has one: a managed table lies where its definition does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<PathBuf>,
    /// For CSV files that hold a partition column among the others: all columns, in the order in which they are read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub file_order: Vec<String>,
    /// The partitions that are not simply the folders in the table's own.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub relocated: Relocated,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistics: Option<TableStatistics>,
    /// A table with a log keeps its columns, partitions and properties there, and not in its definition.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log: Option<LogFormat>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    Delta,
}

/// What ANALYZE TABLE found.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct TableStatistics {
    pub bytes: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rows: Option<i64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BucketDefinition {
    pub columns: Vec<String>,
    #[serde(default)]
    pub sorted_by: Vec<String>,
    pub count: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StoredQuery {
    pub sql: String,
    /// The database in which its bare names lie.
    pub database: String,
    /// The settings that decide what it means.
    pub settings: PropertyMap,
    #[serde(default, skip_serializing_if = "SchemaMode::is_default")]
    pub schema_mode: SchemaMode,
    /// The names that the query gave the view's columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub query_columns: Vec<String>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DatabaseDefinition {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub properties: PropertyMap,
}

impl Definition {
    /// The columns as a query sees them. As in Spark, only a partition column is known never to be NULL.
    pub fn fields(&self) -> Vec<Field> {
        let mut fields: Vec<Field> = self.columns.iter().map(ColumnDefinition::field).collect();
        let Some(storage) = self.storage() else { return fields };
        if storage.is_delta() {
            let declared = fields.into_iter().zip(&self.columns);
            return declared.map(|(field, column)| field.with_nullable(!column.not_null)).collect();
        }
        for (field, column) in fields.iter_mut().zip(&self.columns).rev().take(storage.partitioned_by.len()) {
            field.nullable = !column.not_null;
        }
        fields.sort_by_key(|field| storage.file_order.iter().position(|name| field.name == name.as_str()));
        fields
    }

    /// Where the files of an external table are.
    pub fn location(&self) -> Option<&Path> {
        self.storage()?.location.as_deref()
    }

    /// Refuses new rows or columns for a table whose files are not laid out as skiff would write them.
    pub fn check_files_can_change(&self) -> Result<()> {
        if self.storage().is_some_and(|storage| !storage.file_order.is_empty()) {
            return Err(Error::unsupported("changing a CSV table whose files hold a partition column"));
        }
        Ok(())
    }

    /// Where the column of this name is, in whatever letter case.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| Name::same(name, &column.name))
    }

    /// `None` for a view.
    pub fn storage(&self) -> Option<&Storage> {
        if let Body::Table(storage) = &self.body { Some(storage) } else { None }
    }

    /// Whether the parts agree with each other, as they may not after an edit by hand.
    pub(super) fn is_consistent(&self) -> bool {
        let Some(storage) = self.storage().filter(|storage| !storage.is_delta()) else { return true };
        let data_columns = self.columns.len().saturating_sub(storage.partitioned_by.len());
        let is_data = |name: &String| self.position(name).is_some_and(|position| position < data_columns);
        data_columns > 0
            && self.columns[data_columns..].iter().map(|column| &column.name).eq(&storage.partitioned_by)
            && storage.buckets.as_ref().is_none_or(|buckets| {
                (1..=BucketDefinition::MAX_COUNT).contains(&buckets.count)
                    && buckets.columns.iter().chain(&buckets.sorted_by).all(is_data)
            })
    }
}

impl Storage {
    /// A managed table with no options, partitions or buckets.
    pub fn new(format: FileFormat) -> Self {
        Self {
            format,
            options: PropertyMap::new(),
            partitioned_by: Vec::new(),
            buckets: None,
            location: None,
            file_order: Vec::new(),
            log: None,
            relocated: Relocated::new(),
            statistics: None,
        }
    }

    #[cfg(feature = "delta")]
    pub fn delta() -> Self {
        Self { log: Some(LogFormat::Delta), ..Self::new(FileFormat::Parquet) }
    }

    pub fn is_delta(&self) -> bool {
        self.log == Some(LogFormat::Delta)
    }

    /// The name that follows `USING`.
    pub fn provider(&self) -> &'static str {
        if self.is_delta() { "delta" } else { self.format.name() }
    }
}

impl BucketDefinition {
    pub const MAX_COUNT: usize = 100_000;
}

impl ColumnDefinition {
    pub fn field(&self) -> Field {
        let mut field = Field::new(self.name.as_str(), self.ty.clone());
        if let Some(comment) = &self.comment {
            field.metadata = field.metadata.with_comment(comment);
        }
        field
    }
}

impl From<&Field> for ColumnDefinition {
    fn from(field: &Field) -> Self {
        Self {
            name: field.name.to_string(),
            ty: field.metadata.declared_type().unwrap_or(&field.ty).clone(),
            comment: field.metadata.comment().map(str::to_owned),
            default: None,
            if_missing: None,
            not_null: false,
            not_null_members: Vec::new(),
        }
    }
}

/// What a definition file holds.
pub(super) trait Content: Serialize {
    /// The lowest version of the format whose readers all understand it.
    fn version(&self) -> u64 {
        FIRST_VERSION
    }
}

impl Content for DatabaseDefinition {}

impl Content for Definition {
    /// Version 1 has folders of Parquet, CSV or JSON on this machine, the types that Spark 3 has,
    /// and views that no clause or uncommon setting bears on.
    fn version(&self) -> u64 {
        let has_first_storage = self.storage().is_none_or(|storage| {
            let is_remote =
                storage.location.as_ref().is_some_and(|path| path.to_string_lossy().contains("://"));
            let formats = [FileFormat::Parquet, FileFormat::Csv, FileFormat::Json];
            storage.log.is_none()
                && !is_remote
                && storage.relocated.is_empty()
                && formats.contains(&storage.format)
        });
        let has_first_types =
            !self.columns.iter().any(|column| column.ty.contains(&|ty| !is_in_first_version(ty)));
        let has_first_query = match &self.body {
            Body::View(view) => {
                view.schema_mode.is_default() && !view.settings.keys().any(|key| is_optional_meaning(key))
            }
            Body::Table(_) => true,
        };
        if has_first_storage && has_first_types && has_first_query { FIRST_VERSION } else { LATEST_VERSION }
    }
}

fn is_in_first_version(ty: &Type) -> bool {
    use Type::{Binary, Boolean, CalendarInterval, Char, String, Varchar, Void};
    let is_other = matches!(ty, Void | Boolean | String | Char(_) | Varchar(_) | Binary | CalendarInterval);
    is_other || ty.is_numeric() || ty.is_datetime() || ty.is_ansi_interval() || ty.is_nested()
}

#[derive(Serialize)]
struct Versioned<'a, T> {
    version: u64,
    #[serde(flatten)]
    content: &'a T,
}

/// The content of a definition file at `path`.
pub(super) fn encode(content: &impl Content, path: &Path) -> Result<String> {
    let json = serde_json::to_string_pretty(&Versioned { version: content.version(), content });
    Ok(json.map_err(cannot_write(path))? + "\n")
}

/// `None` if there is no such file.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let bytes = match fs::read(path) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        bytes => bytes.map_err(|error| damaged(path, &error))?,
    };
    decode(&bytes, path).map(Some)
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8], path: &Path) -> Result<T> {
    let json: serde_json::Value = serde_json::from_slice(bytes).map_err(|error| damaged(path, &error))?;
    match json.get("version").and_then(serde_json::Value::as_u64) {
        Some(FIRST_VERSION..=LATEST_VERSION) => {
            serde_json::from_value(json).map_err(|error| damaged(path, &error))
        }
        Some(version) if version > LATEST_VERSION => Err(Error::unsupported(format!(
            "version {version} of the definition format, in {},",
            path.display()
        ))
        .with_hint("a later release of skiff wrote it")),
        _ => Err(damaged(path, &"it has no format version")),
    }
}

pub(super) fn damaged(path: &Path, cause: &dyn std::fmt::Display) -> Error {
    Error::new(
        Class::CORRUPTED_CATALOG_TABLE,
        format!("cannot read the definition {}: {cause}", path.display()),
    )
}

fn write_type<S: Serializer>(ty: &Type, serializer: S) -> Result<S::Ok, S::Error> {
    if ty.is_indeterminate() {
        return Err(serde::ser::Error::custom("a column has no one collation; choose one with COLLATE"));
    }
    serializer.serialize_str(&type_sql(ty))
}

fn read_type<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Type, D::Error> {
    parse_type(&String::deserialize(deserializer)?).map_err(|error| serde::de::Error::custom(error.message()))
}

fn write_format<S: Serializer>(format: &FileFormat, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(format.name())
}

fn read_format<'de, D: Deserializer<'de>>(deserializer: D) -> Result<FileFormat, D::Error> {
    let name = String::deserialize(deserializer)?;
    FileFormat::from_name(&name).ok_or_else(|| serde::de::Error::custom(format!("`{name}` is no format")))
}
