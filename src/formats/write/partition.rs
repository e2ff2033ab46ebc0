//! Names the `key=value` folders that rows are written to, and finds those that are there.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use arrow::array::ArrayRef;
use percent_encoding::percent_decode_str;

use crate::error::{Class, Error, Result};
use crate::formats::NULL_PARTITION;
use crate::storage::{EntryKind, Location, is_hidden};
use crate::types::cast::{CastMode, cast};
use crate::types::{Field, Semantics, Type};
use crate::vector::Value;

/// A value as the text that Spark gives it in a folder's name, unescaped. NULL and `''` are `None`.
pub type PartitionValue = Option<String>;

/// One innermost folder of a partitioned table.
pub struct PartitionFolder {
    /// Relative to the table's folder.
    pub path: PathBuf,
    pub values: Vec<PartitionValue>,
}

/// The partition columns of a table, outermost first.
pub struct Partitioner<'a> {
    pub fields: &'a [Field],
    pub semantics: &'a Semantics,
}

impl Partitioner<'_> {
    /// The text of the one value in `array`, which belongs to partition column `column`.
    pub fn value(&self, column: usize, array: &ArrayRef) -> Result<PartitionValue> {
        let Field { name, ty, .. } = &self.fields[column];
        if Value::read(array, 0).as_bytes().is_some_and(|bytes| str::from_utf8(bytes).is_err()) {
            let message = format!("a value of `{name}` is not valid UTF-8, so it cannot name a folder");
            return Err(Error::new(Class::INVALID_PARTITION_VALUE, message));
        }
        let text = cast(array, &ty.without_lengths(), &Type::String, CastMode::Ansi, self.semantics)?;
        Ok(Value::read(&text, 0)
            .as_str()
            .filter(|text| !text.is_empty() && *text != NULL_PARTITION)
            .map(str::to_owned))
    }

    /// The folder of the rows with these values, with `/` between its parts.
    pub fn folder(&self, values: &[PartitionValue]) -> String {
        let name = |(field, value): (&Field, &PartitionValue)| {
            let name =
                format!("{}={}", escape(&field.name), escape(value.as_deref().unwrap_or(NULL_PARTITION)));
            if is_hidden(name.as_ref()) { name.replace('.', "%2E") } else { name }
        };
        self.fields.iter().zip(values).map(name).collect::<Vec<_>>().join("/")
    }

    /// The partitions below `root`, empty ones included, in order of path.
    ///
    /// A folder is entered only if `is_wanted` allows the values of the columns down to it.
    pub fn list(
        &self,
        root: &Location,
        is_wanted: &dyn Fn(&[PartitionValue]) -> bool,
    ) -> Result<Vec<PartitionFolder>> {
        let top = root.is_folder()?.then(|| PartitionFolder { path: PathBuf::new(), values: Vec::new() });
        let mut level = Vec::from_iter(top);
        for column in 0..self.fields.len() {
            let folders: Vec<Location> = level.iter().map(|parent| root.join(&parent.path)).collect();
            let mut below = Vec::new();
            for (parent, entries) in level.iter().zip(Location::list_each(&folders)?) {
                for entry in entries.into_iter().filter(|entry| entry.kind == EntryKind::Folder) {
                    let Some(value) = self.parse(column, &entry.name.to_string_lossy()) else { continue };
                    let values: Vec<_> = parent.values.iter().cloned().chain([value]).collect();
                    if is_wanted(&values) {
                        below.push(PartitionFolder { path: parent.path.join(entry.name), values });
                    }
                }
            }
            level = below;
        }
        level.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(level)
    }

    /// The values of the partition that the relative path `folder` is, or lies in.
    pub fn values_of(&self, folder: &Path) -> Option<Vec<PartitionValue>> {
        let mut names = folder.iter();
        (0..self.fields.len()).map(|column| self.parse(column, &names.next()?.to_string_lossy())).collect()
    }

    /// The value in a folder's name, spelt as skiff would spell it: `month=01` is month 1.
    fn parse(&self, column: usize, name: &str) -> Option<PartitionValue> {
        let unescape = |text| percent_decode_str(text).decode_utf8_lossy();
        let (key, text) = name.split_once('=')?;
        let field = &self.fields[column];
        if field.name != *unescape(key) {
            return None;
        }
        let text = unescape(text);
        if text.is_empty() || text == NULL_PARTITION {
            return Some(None);
        }
        let array = Value::from(&*text).to_array(&Type::String.to_arrow()).ok()?;
        let typed = cast(&array, &Type::String, &field.ty.without_lengths(), CastMode::Try, self.semantics);
        // A text that is not of the column's type stands for itself, and is not taken for NULL.
        let value = typed.and_then(|typed| self.value(column, &typed)).ok().flatten();
        Some(value.or_else(|| Some(text.into_owned())))
    }
}

/// Escapes what Spark escapes, which includes every separator of paths.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let is_reserved = character.is_ascii_control()
            || "\"#%'*/:=?\\{[]^".contains(character)
            || cfg!(windows) && " <>|".contains(character);
        if is_reserved {
            let _ = write!(escaped, "%{:02X}", character as u32);
        } else {
            escaped.push(character);
        }
    }
    escaped
}
