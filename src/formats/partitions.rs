//! Turns `key=value` folders into columns.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringViewArray, new_null_array};
use percent_encoding::percent_decode_str;

use super::DataFile;
use super::listing::Folder;
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::types::cast::{CastMode, cast};
use crate::types::{Decimal, Field, Semantics, Type};
use crate::vector::arrays;

/// The value in the name of a folder whose rows have NULL in that column.
pub const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// The folders whose files belong to a table, and what their names say.
pub struct Partitions {
    pub names: Vec<String>,
    folders: Vec<Partition>,
}

struct Partition {
    folder: Folder,
    keys: Vec<Key>,
}

/// One `name=value`, unescaped.
struct Key {
    name: String,
    value: Option<String>,
}

impl Partition {
    fn new(folder: Folder) -> Self {
        let below = folder.path.strip_prefix(&folder.base).unwrap_or(Path::new(""));
        let parts = below.iter().rev().map(|part| Key::parse(&part.to_string_lossy()));
        let mut keys: Vec<Key> = parts.skip_while(Option::is_none).map_while(|key| key).collect();
        keys.reverse();
        Self { folder, keys }
    }

    fn has_keys(&self, names: &[String]) -> bool {
        self.keys.len() == names.len()
            && self.keys.iter().zip(names).all(|(key, name)| same_name(&key.name, name))
    }

    /// The folder that holds the outermost `name=value`.
    fn root(&self) -> Option<&Path> {
        let is_key =
            |path: &&Path| path.file_name().is_some_and(|name| Key::parse(&name.to_string_lossy()).is_some());
        self.folder.path.ancestors().skip_while(|path| !is_key(path)).nth(self.keys.len())
    }
}

impl Key {
    fn parse(folder_name: &str) -> Option<Self> {
        let unescape = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let (name, value) = folder_name.split_once('=').filter(|(name, _)| !name.is_empty())?;
        let is_null = value.is_empty() || value == NULL_PARTITION;
        Some(Self { name: unescape(name), value: (!is_null).then(|| unescape(value)) })
    }
}

/// Whether two column names are the same but for letter case.
pub fn same_name(a: &str, b: &str) -> bool {
    crate::name::Name::from(a) == b
}

impl Partitions {
    /// All of `folders`, whatever their names.
    pub fn ignoring_names(folders: Vec<Folder>) -> Self {
        let folders = folders.into_iter().map(|folder| Partition { folder, keys: Vec::new() }).collect();
        Self { names: Vec::new(), folders }
    }

    /// The folders that are partitions by `names`, or if none are given by what the folders say.
    pub fn find(folders: Vec<Folder>, names: Option<Vec<String>>, context: &Context) -> Result<Self> {
        let folders: Vec<Partition> = folders.into_iter().map(Partition::new).collect();
        let names = names.map_or_else(|| common_names(&folders), Ok)?;
        let belongs = |partition: &Partition| {
            if names.is_empty() { !partition.folder.is_nested } else { partition.has_keys(&names) }
        };
        let (folders, strays): (Vec<_>, Vec<_>) = folders.into_iter().partition(belongs);
        if let Some(stray) = strays.first() {
            context.warn(format!(
                "the files in {} are not read, since that folder is no partition of the table; \
                 the option `recursiveFileLookup` reads all folders",
                stray.folder.path.display()
            ));
        }
        Ok(Self { names, folders })
    }

    pub fn files(&self) -> Vec<Arc<DataFile>> {
        self.folders.iter().flat_map(|partition| partition.folder.files.iter().cloned()).collect()
    }

    /// For each of [`Partitions::files`], the number of its folder.
    pub fn folder_of_each_file(&self) -> Vec<u32> {
        let folders = self.folders.iter().zip(0..);
        folders
            .flat_map(|(partition, number)| std::iter::repeat_n(number, partition.folder.files.len()))
            .collect()
    }

    fn texts(&self, column: usize) -> impl Iterator<Item = Option<&str>> {
        self.folders.iter().map(move |partition| partition.keys[column].value.as_deref())
    }

    /// The narrowest type that holds every value of a partition column.
    pub fn infer_type(&self, column: usize, semantics: &Semantics) -> Type {
        let ty = self.texts(column).flatten().map(type_of).reduce(wider).unwrap_or(Type::Void);
        // A value can look like a date and be none.
        if self.values(column, &Field::new("", ty.clone()), semantics).is_ok() { ty } else { Type::String }
    }

    /// The value of a partition column for each folder.
    pub fn values(&self, column: usize, field: &Field, semantics: &Semantics) -> Result<ArrayRef> {
        let texts: ArrayRef = Arc::new(self.texts(column).collect::<StringViewArray>());
        let values = match &field.ty {
            Type::String | Type::Char(_) | Type::Varchar(_) => return Ok(texts),
            Type::Void => new_null_array(&field.ty.to_arrow(), texts.len()),
            ty => cast(&texts, &Type::String, ty, CastMode::Try, semantics)?,
        };
        match (0..texts.len()).find(|&row| texts.is_valid(row) && arrays::is_null(&values, row)) {
            Some(row) => Err(Error::new(
                Class::INVALID_PARTITION_VALUE,
                format!(
                    "the value of `{}` in {} is not of type {}",
                    field.name,
                    self.folders[row].folder.path.display(),
                    field.ty
                ),
            )),
            None => Ok(values),
        }
    }
}

/// The column names that all partition folders agree on.
fn common_names(folders: &[Partition]) -> Result<Vec<String>> {
    let mut partitions = folders.iter().filter(|partition| !partition.keys.is_empty());
    let Some(first) = partitions.next() else { return Ok(Vec::new()) };
    let names: Vec<String> = first.keys.iter().map(|key| key.name.clone()).collect();
    for other in partitions {
        let (class, fault) = if !other.has_keys(&names) {
            (Class::CONFLICTING_PARTITION_COLUMN_NAMES, "name different partition columns")
        } else if other.root() != first.root() {
            (Class::CONFLICTING_DIRECTORY_STRUCTURES, "are partitions of different tables")
        } else {
            continue;
        };
        let (first, other) = (first.folder.path.display(), other.folder.path.display());
        return Err(Error::new(class, format!("{first} and {other} {fault}"))
            .with_hint("read them as separate tables, or set the option `recursiveFileLookup`"));
    }
    Ok(names)
}

fn type_of(text: &str) -> Type {
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_whole = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let precision = digits.trim_start_matches('0').len();
    let starts_with_shape = |shape: &str| {
        text.len() >= shape.len()
            && shape
                .bytes()
                .zip(text.bytes())
                .all(|(want, got)| want == got || want == b'0' && got.is_ascii_digit())
    };
    if text.parse::<i32>().is_ok() {
        Type::Int
    } else if text.parse::<i64>().is_ok() {
        Type::BigInt
    } else if is_whole && precision <= usize::from(Decimal::MAX_PRECISION) {
        Type::decimal(precision as u8, 0)
    } else if matches!(digits, "NaN" | "Infinity")
        || !digits.starts_with(char::is_alphabetic) && text.parse::<f64>().is_ok()
    {
        Type::Double
    } else if text.len() == 10 && starts_with_shape("0000-00-00") {
        Type::Date
    } else if text.len() == 19 && starts_with_shape("0000-00-00 00:00:00")
        || text.len() == 21 && starts_with_shape("0000-00-00 00:00:00.0")
    {
        Type::Timestamp
    } else {
        Type::String
    }
}

/// A type that holds the values of both without loss.
fn wider(a: Type, b: Type) -> Type {
    match (a, b) {
        (a, b) if a == b => a,
        (Type::Int, other @ (Type::BigInt | Type::Double | Type::Decimal(_)))
        | (other @ (Type::BigInt | Type::Double | Type::Decimal(_)), Type::Int) => other,
        (Type::BigInt, Type::Decimal(d)) | (Type::Decimal(d), Type::BigInt) => {
            Type::decimal(d.precision.max(20), 0)
        }
        (Type::Decimal(a), Type::Decimal(b)) => Type::decimal(a.precision.max(b.precision), 0),
        (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date) => Type::Timestamp,
        _ => Type::String,
    }
}
