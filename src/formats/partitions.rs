//! Turns `key=value` folders into columns.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringViewArray, new_null_array};
use percent_encoding::percent_decode_str;

use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::name::Name;
use crate::storage::DataFile;
use crate::storage::{Folder, Location, Reach};
use crate::types::cast::{CastMode, cast};
use crate::types::{Decimal, Field, Semantics, Type};
use crate::vector::arrays;

/// The value in the name of a folder whose rows have NULL in that column.
pub const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// The folders whose files belong to a table, and what their names say.
pub struct Partitions {
    pub names: Vec<Name>,
    folders: Vec<Partition>,
}

/// What becomes of a folder such as `p=1/old`, which lies in a partition and names none.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unnamed {
    /// As Spark reads a path.
    PartOfPartition,
    /// As Spark reads a table of its catalog.
    LeftOut,
}

struct Partition {
    folder: Folder,
    keys: Vec<Key>,
    /// How far below the innermost `name=value` the folder lies.
    unnamed_levels: usize,
}

/// One `name=value`, unescaped.
struct Key {
    name: Name,
    value: Option<String>,
}

impl Partition {
    /// Takes the keys from the last `depth` parts of the folder's path.
    fn new(folder: Folder, depth: usize) -> Self {
        let parts: Vec<_> = folder.location.path().iter().rev().take(depth).map(Key::parse).collect();
        let unnamed_levels = parts.iter().take_while(|key| key.is_none()).count();
        let mut keys: Vec<Key> = parts.into_iter().skip(unnamed_levels).map_while(|key| key).collect();
        keys.reverse();
        Self { folder, keys, unnamed_levels }
    }

    fn has_keys(&self, names: &[Name]) -> bool {
        self.keys.iter().map(|key| &key.name).eq(names)
    }

    /// The folder that holds the outermost `name=value`.
    fn root(&self) -> Option<&Path> {
        self.folder.location.path().ancestors().nth(self.unnamed_levels + self.keys.len())
    }
}

/// The folder above all the `name=value` folders in which a path ends.
pub fn table_root(folder: &Location) -> Location {
    let mut ancestors = std::iter::successors(Some(folder.clone()), Location::parent);
    ancestors.find(|ancestor| Key::parse(ancestor.name()).is_none()).unwrap_or_else(|| folder.clone())
}

impl Key {
    fn parse(folder_name: &OsStr) -> Option<Self> {
        let folder_name = folder_name.to_string_lossy();
        let unescape = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let (name, value) = folder_name.split_once('=').filter(|(name, _)| !name.is_empty())?;
        let is_null = value.is_empty() || value == NULL_PARTITION;
        Some(Self { name: unescape(name).into(), value: (!is_null).then(|| unescape(value)) })
    }
}

impl Partitions {
    /// All of `folders`, whatever their names.
    pub fn ignoring_names(folders: Vec<Folder>) -> Self {
        let folders = folders.into_iter().map(|folder| Partition::new(folder, 0)).collect();
        Self { names: Vec::new(), folders }
    }

    /// The folders that are partitions by `names`, or if none are given by what the folders say.
    ///
    /// With each folder comes the number of parts at the end of its path that can name partitions.
    pub fn find(
        folders: Vec<(usize, Folder)>,
        names: Option<Vec<Name>>,
        unnamed: Unnamed,
        context: &Context,
    ) -> Result<Self> {
        let folders: Vec<_> =
            folders.into_iter().map(|(depth, folder)| Partition::new(folder, depth)).collect();
        let names = names.map_or_else(|| common_names(&folders), Ok)?;
        let belongs = |partition: &Partition| {
            if names.is_empty() {
                return partition.folder.reach.depth() == 0;
            }
            partition.has_keys(&names)
                && (partition.unnamed_levels == 0 || unnamed == Unnamed::PartOfPartition)
        };
        let (folders, strays): (Vec<_>, Vec<_>) = folders.into_iter().partition(belongs);
        if let Some(stray) = strays.first() {
            context.warn(format!(
                "the files in {} are not read, since that folder is no partition of the table; \
                 the option `recursiveFileLookup` reads all folders",
                stray.folder.location
            ));
        }
        Ok(Self { names, folders })
    }

    /// Folders that have not been listed. `None` unless each lies as deep as `names` go, and is a partition by them.
    pub fn by_names_alone(folders: &[Location], names: Vec<Name>) -> Option<Self> {
        let depth = names.len();
        let partition = |folder: &Location| {
            let partition = Partition::new(Folder::unlisted(folder.clone(), Reach::Nested(depth)), depth);
            partition.has_keys(&names).then_some(partition)
        };
        let folders = folders.iter().map(partition).collect::<Option<_>>()?;
        Some(Self { names, folders })
    }

    /// Takes `folder`, wherever it lies, for the partition that `name` spells as `a=1/b=2`.
    pub fn add(&mut self, name: &Path, folder: Folder) -> Result<()> {
        let partition =
            Partition { folder, keys: name.iter().filter_map(Key::parse).collect(), unnamed_levels: 0 };
        if !partition.has_keys(&self.names) {
            let message = format!("{} names no partition of the table", name.display());
            return Err(Error::new(Class::INVALID_PARTITION_VALUE, message));
        }
        self.folders.push(partition);
        Ok(())
    }

    /// Which partition column has this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    pub fn locations(&self) -> impl Iterator<Item = &Location> {
        self.folders.iter().map(|partition| &partition.folder.location)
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
                    field.name, self.folders[row].folder.location, field.ty
                ),
            )),
            None => Ok(values),
        }
    }
}

/// The column names that all partition folders agree on.
fn common_names(folders: &[Partition]) -> Result<Vec<Name>> {
    let mut partitions = folders.iter().filter(|partition| !partition.keys.is_empty());
    let Some(first) = partitions.next() else { return Ok(Vec::new()) };
    let names: Vec<Name> = first.keys.iter().map(|key| key.name.clone()).collect();
    for other in partitions {
        let (class, fault) = if !other.has_keys(&names) {
            (Class::CONFLICTING_PARTITION_COLUMN_NAMES, "name different partition columns")
        } else if other.root() != first.root() {
            (Class::CONFLICTING_DIRECTORY_STRUCTURES, "are partitions of different tables")
        } else {
            continue;
        };
        let first = &first.folder.location;
        let other = &other.folder.location;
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
