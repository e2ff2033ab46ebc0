//! What a table's partitions and buckets ask of its columns.

use super::{BucketDefinition, ColumnDefinition, Storage};
use crate::error::{Class, Error, Result};
use crate::formats::write::check_types;
use crate::hash::HashSet;
use crate::name::Name;
use crate::types::Type;

/// Moves the partition columns to the end, and checks all that the layout says of the columns.
pub fn arrange_columns(columns: &mut Vec<ColumnDefinition>, storage: &mut Storage) -> Result<()> {
    check_distinct(columns.iter().map(|column| column.name.as_str()))?;
    check_distinct(storage.partitioned_by.iter().map(String::as_str))?;
    for name in &mut storage.partitioned_by {
        let column = columns.remove(position(columns, name, "partition")?);
        if column.ty.is_nested()
            || matches!(column.ty, Type::Void | Type::CalendarInterval | Type::Variant | Type::Collated(_))
        {
            let message =
                format!("a table cannot be partitioned by `{name}`, which is of type {}", column.ty);
            return Err(Error::new(Class::INVALID_PARTITION_COLUMN_DATA_TYPE, message));
        }
        name.clone_from(&column.name);
        columns.push(column);
    }
    let data = &columns[..columns.len() - storage.partitioned_by.len()];
    if data.is_empty() {
        return Err(Error::new(
            Class::ALL_PARTITION_COLUMNS_NOT_ALLOWED,
            "a table needs a column that is no partition column",
        ));
    }
    check_types(storage.format, &data.iter().map(ColumnDefinition::field).collect::<Vec<_>>())?;
    storage.buckets.as_mut().map_or(Ok(()), |buckets| check_buckets(buckets, data))
}

fn check_buckets(buckets: &mut BucketDefinition, data: &[ColumnDefinition]) -> Result<()> {
    if !(1..=BucketDefinition::MAX_COUNT).contains(&buckets.count) {
        let message =
            format!("a table has from 1 to {} buckets, not {}", BucketDefinition::MAX_COUNT, buckets.count);
        return Err(Error::new(Class::INVALID_BUCKET_COUNT, message));
    }
    for name in buckets.columns.iter_mut().chain(&mut buckets.sorted_by) {
        let column = &data[position(data, name, "bucket")?];
        if column.ty.has_collation() {
            return Err(Error::new(
                Class::INVALID_BUCKET_COLUMN_DATA_TYPE,
                format!("buckets cannot be chosen or sorted by `{name}`, which has a collation"),
            ));
        }
        if !column.ty.is_orderable() {
            let message =
                format!("buckets cannot be chosen or sorted by `{name}`, which is of type {}", column.ty);
            return Err(Error::new(Class::DATATYPE_MISMATCH, message));
        }
        name.clone_from(&column.name);
    }
    Ok(())
}

fn position(columns: &[ColumnDefinition], name: &str, role: &str) -> Result<usize> {
    columns.iter().position(|column| Name::same(name, &column.name)).ok_or_else(|| {
        Error::new(
            Class::COLUMN_NOT_DEFINED_IN_TABLE,
            format!("the table has no column `{name}` to serve as a {role} column"),
        )
        .suggesting(name, columns.iter().map(|column| &column.name))
    })
}

/// The first name that comes twice, in whatever letter case.
pub fn repeated<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = HashSet::default();
    names.into_iter().find(|&name| !seen.insert(Name::from(name)))
}

pub fn check_distinct<'a>(columns: impl IntoIterator<Item = &'a str>) -> Result<()> {
    match repeated(columns) {
        Some(name) => {
            Err(Error::new(Class::COLUMN_ALREADY_EXISTS, format!("two columns are named `{name}`"))
                .with_name("columnName", [name]))
        }
        None => Ok(()),
    }
}
