//! Writes rows to new files in a table's folder, and describes those for the log.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value as Json, json};

use super::{Declaration, millis_of, schema};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::formats::parquet::{ColumnSummary, FileSummary, summarize};
use crate::formats::stored_names::{self, stored_name};
use crate::formats::write::{Destination, FolderWriter, Layout, PartFiles, PartitionSelection};
use crate::formats::{FileFormat, Options};
use crate::storage::{DataFile, EntryKind, Location, Staging};
use crate::types::cast::{CastMode, cast};
use crate::types::{Field, Semantics, Type};
use crate::vector::{Batch, Value, Vector};

pub(super) const CHANGE_FOLDER: &str = "_change_data";
/// What a path has to escape to be a URI.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'=').remove(b'/');

/// The files that one step of a statement writes. Dropping it deletes them.
pub struct DataWriter {
    staging: Staging,
    /// Where they go, below the table's folder.
    prefix: &'static str,
    destination: Destination,
    folder: Arc<FolderWriter>,
    /// For each column of the layout, its position among the table's.
    order: Arc<[usize]>,
    context: Arc<Context>,
}

/// Takes rows, with the columns in the table's order, on one thread.
pub struct DataPart {
    files: PartFiles,
    order: Arc<[usize]>,
    fields: Vec<Field>,
}

/// A file that is in place, and that no commit names yet.
pub struct NewFile {
    pub size: u64,
    pub rows: u64,
    /// The values of the partition columns, outermost first.
    pub partition: Vec<Value>,
    /// The members of its action in the log.
    pub(super) action: Json,
}

/// What happened to a row of the change data feed.
#[derive(Debug, Clone, Copy)]
pub enum ChangeType {
    Insert,
    Delete,
    BeforeUpdate,
    AfterUpdate,
}

impl DataWriter {
    pub fn new(
        root: &Location,
        table: &Declaration,
        options: &Options,
        context: &Arc<Context>,
    ) -> Result<Self> {
        Self::below(root, "", table.fields_to_write(), table, options, context)
    }

    /// For the files of the change data feed.
    pub fn for_changes(
        root: &Location,
        table: &Declaration,
        options: &Options,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let mut fields = table.fields_to_write();
        fields.push(Field::new("_change_type", Type::String));
        Self::below(&root.join(CHANGE_FOLDER), CHANGE_FOLDER, fields, table, options, context)
    }

    fn below(
        folder: &Location,
        prefix: &'static str,
        mut fields: Vec<Field>,
        table: &Declaration,
        options: &Options,
        context: &Arc<Context>,
    ) -> Result<Self> {
        if fields.iter().any(schema::has_variant) && table.has_column_mapping() {
            return Err(Error::unsupported(
                "writing VARIANT columns to a Delta table that has the feature columnMapping",
            ));
        }
        let partitions = table.partition_columns();
        for &column in &partitions {
            fields[column] = stored_names::renamed(&fields[column..=column]).remove(0);
        }
        let data = (0..fields.len()).filter(|column| !partitions.contains(column));
        let order: Arc<[usize]> = data.chain(partitions.iter().copied()).collect();
        let destination = Destination {
            table: None,
            folder: folder.address(),
            partitions: PartitionSelection::default(),
            layout: Layout::new(
                order.iter().map(|&column| fields[column].clone()).collect(),
                partitions.len(),
            ),
            format: FileFormat::Parquet,
            options: options.clone(),
            // In UTC, a partition's time means the same to every reader.
            semantics: Arc::default(),
        };
        let staging = Staging::new(folder, context)?;
        let folder = FolderWriter::new(staging.path().to_owned(), &destination, context.clone())?;
        Ok(Self { staging, prefix, destination, folder, order, context: context.clone() })
    }

    /// Each number may be asked for once.
    pub fn part(&self, number: usize) -> DataPart {
        DataPart {
            files: self.folder.part(number),
            order: self.order.clone(),
            fields: self.destination.layout.fields.clone(),
        }
    }

    /// Moves the files into the table's folder, once all parts have finished.
    pub fn publish(self) -> Result<Vec<NewFile>> {
        let now = millis_of(SystemTime::now());
        let files =
            self.context.parallel_each(self.staging.files()?, |path: PathBuf| self.describe(&path, now))?;
        self.staging.publish()?;
        Ok(files)
    }

    fn describe(&self, relative: &Path, now: i64) -> Result<NewFile> {
        let layout = &self.destination.layout;
        let location = Location::parse(&self.staging.path().join(relative), &self.context)?;
        let Some(EntryKind::File(version)) = location.stat()? else { return Err(location.missing()) };
        let summary = summarize(&Arc::new(DataFile::new(location, version)), layout.data_fields())?;

        let partitioner = self.destination.partitioner();
        let texts =
            partitioner.values_of(relative).ok_or_else(|| Error::internal("a file lies in no partition"))?;
        let mut partition = Vec::new();
        let mut partition_values = Map::new();
        for (field, text) in partitioner.fields.iter().zip(texts) {
            partition.push(converted(&text.as_deref().into(), &Type::String, &field.ty)?);
            let in_utc =
                |text: String| if field.ty == Type::Timestamp { text.replace(' ', "T") + "Z" } else { text };
            partition_values.insert(field.name.to_string(), text.map(in_utc).into());
        }
        let parts: Vec<_> =
            Path::new(self.prefix).iter().chain(relative).map(|part| part.to_string_lossy()).collect();
        let action = json!({
            "path": utf8_percent_encode(&parts.join("/"), ESCAPED).to_string(),
            "partitionValues": partition_values,
            "size": version.size,
            "modificationTime": now,
            "stats": statistics(&summary, layout.data_fields()),
        });
        Ok(NewFile { size: version.size, rows: summary.rows, partition, action })
    }
}

/// Numbers and times are given as text. The kernel gives each its type, and drops those that the table does not keep.
fn statistics(summary: &FileSummary, fields: &[Field]) -> Json {
    let each =
        |fact: &dyn Fn(&ColumnSummary, &Type) -> Option<Json>| by_column(&summary.columns, fields, fact);
    json!({
        "numRecords": summary.rows,
        "minValues": each(&|column, ty| bound(&column.range.as_ref()?.0, ty)),
        "maxValues": each(&|column, ty| bound(&column.range.as_ref()?.1, ty)),
        "nullCount": each(&|column, _| column.nulls.map(Json::from)),
    })
}

fn by_column(
    columns: &[ColumnSummary],
    fields: &[Field],
    fact: &dyn Fn(&ColumnSummary, &Type) -> Option<Json>,
) -> Json {
    let entry = |(column, field): (&ColumnSummary, &Field)| {
        let value = match &field.ty {
            Type::Struct(members) => by_column(&column.members, members, fact),
            ty => fact(column, ty)?,
        };
        Some((stored_name(field)?.to_owned(), value))
    };
    Json::Object(columns.iter().zip(fields).filter_map(entry).collect())
}

fn bound(value: &Value, ty: &Type) -> Option<Json> {
    match value {
        Value::Boolean(flag) => Some(Json::from(*flag)),
        Value::Binary(_) => None,
        Value::Float(number) if !number.is_finite() => None,
        _ => converted(value, ty, &Type::String).ok()?.as_str().map(Json::from),
    }
}

fn converted(value: &Value, from: &Type, to: &Type) -> Result<Value> {
    let array = cast(&value.to_array(&from.to_arrow())?, from, to, CastMode::Ansi, &Semantics::default())?;
    Ok(Value::read(&array, 0))
}

impl DataPart {
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        let batch = batch.project(&self.order);
        for (field, column) in self.fields.iter().zip(&batch.columns) {
            if has_forbidden_null(column, field) {
                let message =
                    format!("`{}` or a part of it is NOT NULL, and a row has NULL there", field.name);
                return Err(Error::new(Class::DELTA_NOT_NULL_CONSTRAINT_VIOLATED, message));
            }
        }
        self.files.write(batch)
    }

    /// For a part of the change data feed.
    pub fn write_changes(&mut self, rows: &Batch, change: ChangeType) -> Result<()> {
        let name = match change {
            ChangeType::Insert => "insert",
            ChangeType::Delete => "delete",
            ChangeType::BeforeUpdate => "update_preimage",
            ChangeType::AfterUpdate => "update_postimage",
        };
        let mut batch = rows.clone();
        let value = Value::from(name).to_array(&Type::String.to_arrow())?;
        batch.columns.push(Vector::Constant { value, rows: rows.rows });
        self.files.write(batch.project(&self.order))
    }

    pub fn finish(self) -> Result<()> {
        self.files.finish()
    }
}

fn has_forbidden_null(column: &Vector, field: &Field) -> bool {
    if !field.nullable && column.null_bits().count_set_bits() > 0 {
        return true;
    }
    let has_strict_part = field.ty.contains(&|ty| match ty {
        Type::Array(element) | Type::Map(_, element) => !element.nullable,
        Type::Struct(members) => members.iter().any(|member| !member.nullable),
        _ => false,
    });
    let value = |row: usize| Value::read(column.values(), column.index(row));
    has_strict_part && (0..column.len()).any(|row| breaks_not_null(&value(row), &field.ty, true))
}

fn breaks_not_null(value: &Value, ty: &Type, is_nullable: bool) -> bool {
    let items = value.items();
    match ty {
        _ if value.is_null() => !is_nullable,
        Type::Array(element) => items.iter().any(|item| breaks_not_null(item, element, element.nullable)),
        Type::Map(_, element) => {
            items.iter().any(|entry| breaks_not_null(&entry.items()[1], element, element.nullable))
        }
        Type::Struct(members) => items
            .iter()
            .zip(members.iter())
            .any(|(item, member)| breaks_not_null(item, &member.ty, member.nullable)),
        _ => false,
    }
}
