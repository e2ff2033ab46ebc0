//! DESCRIBE HISTORY and DETAIL, and what SHOW and DESCRIBE say of a table that has only a path.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::target::Target;
use crate::catalog::delta::columns_of;
use crate::command::describe::column_listing;
use crate::command::{Driver, Listing};
use crate::error::{Class, Error, Result};
use crate::formats::NULL_PARTITION;
use crate::formats::delta::{self, HistoryEntry, Snapshot};
use crate::tree::command::{Name, PartitionSpec};
use crate::types::{Field, Type};
use crate::vector::Value;

fn latest(driver: &Driver, name: &Name, statement: &str) -> Result<Snapshot> {
    Target::find(driver, name, statement)?.latest(driver)
}

fn string_map() -> Type {
    Type::map(Type::String, Type::String)
}

fn instant(millis: i64) -> Value {
    Value::Integer(millis.saturating_mul(1000))
}

pub fn history(driver: &Driver, name: &Name, limit: Option<usize>) -> Result<Listing> {
    let strings =
        |names: &[&str]| Type::Struct(names.iter().map(|name| Field::new(*name, Type::String)).collect());
    let noted = [
        ("userId", Type::String),
        ("userName", Type::String),
        ("operation", Type::String),
        ("operationParameters", string_map()),
        ("job", strings(&["jobId", "jobName", "jobRunId", "runId", "jobOwnerId", "triggerType"])),
        ("notebook", strings(&["notebookId"])),
        ("clusterId", Type::String),
        ("readVersion", Type::BigInt),
        ("isolationLevel", Type::String),
        ("isBlindAppend", Type::Boolean),
        ("operationMetrics", string_map()),
        ("userMetadata", Type::String),
        ("engineInfo", Type::String),
    ];
    let mut listing =
        Listing::new(&[&[("version", Type::BigInt), ("timestamp", Type::Timestamp)], &noted[..]].concat());
    let snapshot = latest(driver, name, "DESCRIBE HISTORY")?;
    for HistoryEntry { version, time, information } in
        delta::history(&snapshot, limit.unwrap_or(usize::MAX), &driver.context)?
    {
        let noted = noted.iter().map(|(key, ty)| from_json(&information[key], ty));
        listing.push([Value::Integer(version as i64), instant(time)].into_iter().chain(noted).collect());
    }
    Ok(listing)
}

/// NULL for JSON of another kind, since a writer may note whatever it likes.
fn from_json(json: &Json, ty: &Type) -> Value {
    match (ty, json) {
        (_, Json::Null) => Value::Null,
        (Type::String, Json::String(text)) => text.as_str().into(),
        (Type::String, other) => other.to_string().as_str().into(),
        (Type::BigInt, _) => json.as_i64().map_or(Value::Null, Value::Integer),
        (Type::Boolean, Json::Bool(flag)) => Value::Boolean(*flag),
        (Type::Struct(members), _) => Value::Nested(
            members.iter().map(|member| from_json(&json[member.name.as_str()], &member.ty)).collect(),
        ),
        (Type::Map(_, value_type), Json::Object(entries)) => {
            let entry = |(key, value): (&String, &Json)| {
                Value::Nested([key.as_str().into(), from_json(value, value_type)].into())
            };
            Value::Nested(entries.iter().map(entry).collect())
        }
        _ => Value::Null,
    }
}

pub fn detail(driver: &Driver, name: &Name) -> Result<Listing> {
    let target = Target::find(driver, name, "DESCRIBE DETAIL")?;
    let snapshot = target.latest(driver)?;
    let table = snapshot.declaration();
    let files = snapshot.files(&driver.context)?;
    let modified = delta::history(&snapshot, 1, &driver.context)?.first().map(|entry| instant(entry.time));
    let mut draft = table.draft();
    driver.settings.redactor().redact(&mut draft.properties);
    let list = |items: Vec<String>| Value::Nested(items.iter().map(|item| item.as_str().into()).collect());
    let columns = [
        ("format", Type::String, "delta".into()),
        ("id", Type::String, table.id().into()),
        ("name", Type::String, Some(target.name.join(".")).filter(|name| !name.is_empty()).as_deref().into()),
        ("description", Type::String, draft.comment.as_deref().into()),
        ("location", Type::String, target.root.uri().as_str().into()),
        ("createdAt", Type::Timestamp, table.created().map(instant).into()),
        ("lastModified", Type::Timestamp, modified.into()),
        ("partitionColumns", Type::array(Type::String), list(draft.partition_by)),
        ("clusteringColumns", Type::array(Type::String), list(snapshot.clustering_columns(&driver.context)?)),
        ("numFiles", Type::BigInt, Value::Integer(files.files.len() as i64)),
        ("sizeInBytes", Type::BigInt, Value::Integer(files.bytes() as i64)),
        ("properties", string_map(), from_json(&serde_json::json!(draft.properties), &string_map())),
        ("minReaderVersion", Type::Int, Value::Integer(table.reader_version().into())),
        ("minWriterVersion", Type::Int, Value::Integer(table.writer_version().into())),
        ("tableFeatures", Type::array(Type::String), list(table.features().into_iter().collect())),
    ];
    let mut listing =
        Listing::of_fields(columns.iter().map(|(name, ty, _)| Field::new(*name, ty.clone())).collect());
    listing.push(columns.into_iter().map(|(_, _, value)| value).collect());
    Ok(listing)
}

pub fn columns(driver: &Driver, name: &Name) -> Result<Listing> {
    Ok(column_listing(&columns_of(&latest(driver, name, "DESCRIBE")?.declaration().fields)?))
}

pub fn column_names(driver: &Driver, name: &Name) -> Result<Listing> {
    let snapshot = latest(driver, name, "SHOW COLUMNS")?;
    Ok(Listing::column("col_name", snapshot.declaration().fields.iter().map(|field| &field.name)))
}

pub fn properties(driver: &Driver, name: &Name, key: Option<&str>) -> Result<Listing> {
    let mut properties = latest(driver, name, "SHOW TBLPROPERTIES")?.declaration().shown_properties();
    driver.settings.redactor().redact(&mut properties);
    let mut listing = Listing::of_strings(&["key", "value"]);
    for (name, value) in properties.iter().filter(|(name, _)| key.is_none_or(|key| key == *name)) {
        listing.push_strings(&[name, value]);
    }
    Ok(listing)
}

pub fn partitions(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<Listing> {
    let snapshot = latest(driver, name, "SHOW PARTITIONS")?;
    let columns = snapshot.declaration().partition_by();
    if columns.is_empty() {
        let message = format!("SHOW PARTITIONS needs a partitioned table, and `{name}` is not one");
        return Err(Error::new(Class::INVALID_PARTITION_OPERATION, message).with_span(name.span));
    }
    if !spec.is_empty() {
        return Err(Error::unsupported("SHOW PARTITIONS … PARTITION on a Delta table"));
    }
    let spelt = |values: &[Option<String>]| {
        let part = |(column, value): (&String, &Option<String>)| {
            format!("{column}={}", value.as_deref().unwrap_or(NULL_PARTITION))
        };
        columns.iter().zip(values).map(part).collect::<Vec<_>>().join("/")
    };
    let files = snapshot.files(&driver.context)?;
    Ok(Listing::column(
        "partition",
        files.files.iter().map(|file| spelt(&file.partition_values)).collect::<BTreeSet<_>>(),
    ))
}
