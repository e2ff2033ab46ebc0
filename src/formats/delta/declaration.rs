//! What a table's log says of it as a whole: its columns, partitioning, properties and protocol.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use delta_kernel::actions::{Metadata, Protocol};
use delta_kernel::table_configuration::TableConfiguration;
use delta_kernel::table_properties::TableProperties;
use url::Url;

use super::features::{self, Features};
use super::{millis_of, schema};
use crate::error::{Class, Error, Result};
use crate::formats::stored_names::{STORED_ID, STORED_NAME, map_fields};
use crate::types::{Field, Type};

/// The rest of such a property's key names a CHECK constraint, and its value is the condition.
pub const CONSTRAINT_PREFIX: &str = "delta.constraints.";
const FEATURE_PREFIX: &str = "delta.feature.";
const MIN_READER: &str = "delta.minReaderVersion";
const MIN_WRITER: &str = "delta.minWriterVersion";
const MAPPING_MODE: &str = "delta.columnMapping.mode";
const MAX_COLUMN_ID: &str = "delta.columnMapping.maxColumnId";
const COLUMN_ID: &str = "delta.columnMapping.id";
const PHYSICAL_NAME: &str = "delta.columnMapping.physicalName";

/// Properties that may be set, and whose values the kernel checks.
const CHECKED_PROPERTIES: [&str; 21] = [
    "delta.appendOnly",
    "delta.autoOptimize.autoCompact",
    "delta.autoOptimize.optimizeWrite",
    "delta.checkpoint.writeStatsAsJson",
    "delta.checkpoint.writeStatsAsStruct",
    "delta.checkpointInterval",
    "delta.checkpointPolicy",
    MAX_COLUMN_ID,
    MAPPING_MODE,
    "delta.dataSkippingNumIndexedCols",
    "delta.dataSkippingStatsColumns",
    "delta.deletedFileRetentionDuration",
    "delta.enableChangeDataFeed",
    "delta.enableDeletionVectors",
    "delta.enableExpiredLogCleanup",
    "delta.enableTypeWidening",
    "delta.isolationLevel",
    "delta.logRetentionDuration",
    "delta.setTransactionRetentionDuration",
    "delta.targetFileSize",
    "delta.tuneFileSizesForRewrites",
];

#[derive(Debug, Clone)]
pub struct Declaration {
    pub(super) metadata: Metadata,
    pub(super) protocol: Protocol,
    pub(super) settings: TableProperties,
    /// With all the notes that the log has on them.
    pub fields: Vec<Field>,
}

/// The parts of a declaration that statements choose.
#[derive(Debug, Clone, Default)]
pub struct Draft {
    pub fields: Vec<Field>,
    pub partition_by: Vec<String>,
    pub properties: BTreeMap<String, String>,
    pub comment: Option<String>,
}

impl Declaration {
    pub(super) fn from_actions(metadata: Metadata, protocol: Protocol) -> Result<Self> {
        let columns = metadata.parse_schema().map_err(|error| Error::internal(error.to_string()))?;
        let fields = schema::from_kernel(&columns)?;
        Ok(Self { settings: metadata.parse_table_properties(), fields, metadata, protocol })
    }

    /// Checks `draft`, and makes it the declaration that follows `previous`.
    pub fn new(mut draft: Draft, previous: Option<&Self>) -> Result<Self> {
        draft.settle_properties(previous)?;
        let mut needed = draft.take_listed_features()?;
        let reader = draft.take_version(MIN_READER)?.unwrap_or(1);
        let writer = draft.take_version(MIN_WRITER)?.unwrap_or(if previous.is_some() { 1 } else { 2 });
        if draft.has_column_mapping() {
            draft.map_columns(previous);
        }
        if previous.is_none_or(|previous| previous.fields != draft.fields) {
            schema::check_columns(&draft.fields, draft.has_column_mapping())?;
        }
        draft.settle_partitions()?;
        previous.map(|previous| previous.check_followed_by(&draft)).transpose()?;
        needed.extend(draft.features_in_use());

        let protocol =
            features::upgraded(previous.map(|previous| &previous.protocol), &needed, reader, writer)?;
        let columns = Arc::new(schema::to_kernel(&draft.fields)?);
        let properties = draft.properties.into_iter().collect();
        let now = millis_of(SystemTime::now());
        let metadata = Metadata::try_new(None, draft.comment, columns, draft.partition_by, now, properties)
            .map_err(|error| Error::new(Class::INVALID_SCHEMA, error.to_string()))?;
        let metadata = match previous {
            None => metadata,
            Some(previous) if previous.is_like(&metadata) => previous.metadata.clone(),
            Some(previous) => succeeding(&previous.metadata, &metadata, metadata.configuration().clone()),
        };
        Self::from_actions(metadata, protocol)
    }

    /// The columns and properties of `earlier`. The protocol never goes back, nor do the ids that were given out.
    pub(super) fn restored_to(&self, earlier: &Self) -> Result<Self> {
        let is_kept =
            |key: &str| key == MAX_COLUMN_ID || key.to_ascii_lowercase().contains("incommittimestamp");
        let mut properties = earlier.metadata.configuration().clone();
        properties.retain(|key, _| !is_kept(key));
        properties.extend(self.metadata.configuration().clone().into_iter().filter(|(key, _)| is_kept(key)));
        Self::from_actions(succeeding(&self.metadata, &earlier.metadata, properties), self.protocol.clone())
    }

    /// Its parts, to be changed.
    pub fn draft(&self) -> Draft {
        Draft {
            fields: self.fields.clone(),
            partition_by: self.partition_by().to_vec(),
            properties: self.metadata.configuration().clone().into_iter().collect(),
            comment: self.metadata.description().map(str::to_owned),
        }
    }

    /// The columns as a query sees them.
    pub fn columns(&self) -> Vec<Field> {
        schema::without_own_notes(&self.fields)
    }

    pub fn partition_by(&self) -> &[String] {
        self.metadata.partition_columns()
    }

    /// The positions of the partition columns, outermost first.
    pub fn partition_columns(&self) -> Vec<usize> {
        let position = |name: &String| self.fields.iter().position(|field| field.name == name.as_str());
        self.partition_by().iter().filter_map(position).collect()
    }

    pub fn id(&self) -> &str {
        self.metadata.id()
    }

    /// In milliseconds since 1970 UTC.
    pub fn created(&self) -> Option<i64> {
        self.metadata.created_time()
    }

    pub fn reader_version(&self) -> i32 {
        self.protocol.min_reader_version()
    }

    pub fn writer_version(&self) -> i32 {
        self.protocol.min_writer_version()
    }

    pub fn features(&self) -> Features {
        features::of(&self.protocol)
    }

    /// The properties, and those that stand for the protocol.
    pub fn shown_properties(&self) -> BTreeMap<String, String> {
        let mut properties = self.draft().properties;
        properties.insert(MIN_READER.to_owned(), self.reader_version().to_string());
        properties.insert(MIN_WRITER.to_owned(), self.writer_version().to_string());
        for feature in self.protocol.writer_features().unwrap_or_default() {
            properties.insert(format!("{FEATURE_PREFIX}{feature}"), "supported".to_owned());
        }
        properties
    }

    /// Whether a commit that changes rows within files has to say which.
    pub fn records_changes(&self) -> bool {
        self.settings.enable_change_data_feed == Some(true)
    }

    /// How long a file is kept after the table has let go of it.
    pub fn retention(&self) -> Duration {
        self.settings.deleted_file_retention_duration.unwrap_or(Duration::from_secs(7 * 24 * 3600))
    }

    pub fn target_file_size(&self) -> Option<u64> {
        self.settings.target_file_size.map(u64::from)
    }

    pub(super) fn check_known_features(&self) -> Result<()> {
        features::check_writable(&self.protocol)
    }

    /// Refuses a table that asks more of a writer than skiff does.
    pub fn check_writable(&self) -> Result<()> {
        self.check_known_features()?;
        for (note, feature) in
            [("delta.generationExpression", "generatedColumns"), ("delta.identity.start", "identityColumns")]
        {
            if let Some(field) =
                schema::find_field(&self.fields, |field| field.metadata.entry(note).is_some())
            {
                let name = field.name;
                return Err(Error::unsupported(format!(
                    "writing to a Delta table with {feature} such as `{name}`"
                )));
            }
        }
        Ok(())
    }

    /// Refuses to move rows from one file to another, if their identities would have to move with them.
    pub fn check_rows_can_move(&self) -> Result<()> {
        match self.settings.enable_row_tracking {
            Some(true) => Err(Error::unsupported(
                "rewriting the files of a Delta table that has the feature rowTracking",
            )),
            _ => Ok(()),
        }
    }

    pub fn check_rows_can_go(&self) -> Result<()> {
        if self.settings.append_only != Some(true) {
            return Ok(());
        }
        let message = "the table only allows appends, since it has the property 'delta.appendOnly'";
        Err(Error::new(Class::DELTA_CANNOT_MODIFY_APPEND_ONLY, message))
    }

    /// The columns, with notes on how to find them in a file.
    pub(super) fn fields_to_read(&self) -> Vec<Field> {
        self.stored_fields(self.mapping_mode() == "id")
    }

    pub(super) fn fields_to_write(&self) -> Vec<Field> {
        self.stored_fields(true)
    }

    fn stored_fields(&self, with_ids: bool) -> Vec<Field> {
        if !self.has_column_mapping() {
            return self.fields.clone();
        }
        map_fields(&self.fields, &mut |mut field| {
            for (from, to) in [(PHYSICAL_NAME, STORED_NAME), (COLUMN_ID, STORED_ID)] {
                if let Some(value) =
                    field.metadata.entry(from).filter(|_| with_ids || to != STORED_ID).cloned()
                {
                    field.metadata = field.metadata.with_entry(to, value);
                }
            }
            field
        })
    }

    pub(super) fn has_column_mapping(&self) -> bool {
        self.mapping_mode() != "none"
    }

    fn mapping_mode(&self) -> String {
        let mode = self.metadata.configuration().get(MAPPING_MODE);
        let mode = mode.filter(|_| self.features().contains(features::COLUMN_MAPPING));
        mode.map_or_else(|| "none".to_owned(), |mode| mode.to_ascii_lowercase())
    }

    /// The table as the kernel is shown it for a write: without the rules that skiff has enforced on the rows.
    pub(super) fn for_kernel(&self, root: &Url, version: u64) -> Result<TableConfiguration> {
        let mut properties = self.metadata.configuration().clone();
        properties.retain(|key, _| !key.starts_with(CONSTRAINT_PREFIX));
        let metadata = succeeding(&self.metadata, &self.metadata, properties);
        TableConfiguration::try_new(
            metadata,
            features::left_to_kernel(&self.protocol)?,
            root.clone(),
            version,
        )
        .map_err(|error| Error::new(Class::INVALID_SCHEMA, error.to_string()))
    }

    /// Whether `other` differs only in which table it is of.
    pub(super) fn is_like(&self, other: &Metadata) -> bool {
        let own = &self.metadata;
        own.parse_schema().ok() == other.parse_schema().ok()
            && own.partition_columns() == other.partition_columns()
            && own.configuration() == other.configuration()
            && own.description() == other.description()
    }

    fn check_followed_by(&self, draft: &Draft) -> Result<()> {
        let mode = draft.properties.get(MAPPING_MODE).map_or("none", String::as_str);
        let old_mode = self.mapping_mode();
        if mode != old_mode && (old_mode.as_str(), mode) != ("none", "name") {
            return Err(Error::unsupported(format!(
                "changing '{MAPPING_MODE}' from '{old_mode}' to '{mode}'"
            )));
        }
        if self.features().contains(features::CLUSTERING) && !draft.fields.starts_with(&self.fields) {
            return Err(Error::unsupported(
                "replacing the columns of a Delta table that has the feature clustering",
            ));
        }
        Ok(())
    }
}

/// The contents of `new` with `properties`, for the table that `old` is of.
fn succeeding(
    old: &Metadata,
    new: &Metadata,
    properties: std::collections::HashMap<String, String>,
) -> Metadata {
    Metadata::from_parts(
        old.id().to_owned(),
        old.name().map(str::to_owned),
        new.description().map(str::to_owned),
        old.format_provider().to_owned(),
        old.format_options().clone(),
        new.schema_string().clone(),
        new.partition_columns().to_vec(),
        old.created_time(),
        properties,
    )
}

impl Draft {
    /// Checks the properties that are new, and spells their keys as Delta does.
    fn settle_properties(&mut self, previous: Option<&Declaration>) -> Result<()> {
        let old = previous.map(|previous| previous.draft().properties).unwrap_or_default();
        let (kept, new): (BTreeMap<_, _>, BTreeMap<_, _>) = std::mem::take(&mut self.properties)
            .into_iter()
            .partition(|(key, value)| old.get(key) == Some(value));
        self.properties = kept;
        for (key, value) in new {
            let (key, value) = checked_property(key, value)?;
            self.properties.insert(key, value);
        }
        // Column mapping outlasts a new definition, since the old versions' columns keep their ids.
        for key in [MAPPING_MODE, MAX_COLUMN_ID] {
            if let Some(value) = old.get(key) {
                self.properties.entry(key.to_owned()).or_insert_with(|| value.clone());
            }
        }
        Ok(())
    }

    fn take_listed_features(&mut self) -> Result<Features> {
        let listed = self.properties.extract_if(.., |key, _| key.starts_with(FEATURE_PREFIX));
        let feature = |(key, _): (String, String)| match &key[FEATURE_PREFIX.len()..] {
            name if features::can_add(name) => Ok(name.to_owned()),
            name => Err(Error::unsupported(format!("giving a Delta table the feature {name}"))),
        };
        listed.map(feature).collect()
    }

    fn take_version(&mut self, key: &str) -> Result<Option<i32>> {
        let parse = |value: String| value.trim().parse().map_err(|_| invalid_value(key, &value));
        self.properties.remove(key).map(parse).transpose()
    }

    fn has_column_mapping(&self) -> bool {
        self.properties.get(MAPPING_MODE).is_some_and(|mode| mode != "none")
    }

    /// Gives an id and a physical name to each field that has none.
    fn map_columns(&mut self, previous: Option<&Declaration>) {
        let mut last_id =
            previous.and_then(|previous| previous.settings.column_mapping_max_column_id).unwrap_or(0);
        // The files that were written before the table had column mapping hold the columns' own names.
        let keeps_names = previous.is_some_and(|previous| previous.mapping_mode() == "none");
        self.fields = map_fields(&self.fields, &mut |mut field| {
            if keeps_names || field.metadata.entry(COLUMN_ID).is_none() {
                last_id += 1;
                let name = if keeps_names {
                    field.name.to_string()
                } else {
                    format!("col-{}", uuid::Uuid::new_v4())
                };
                field.metadata = field
                    .metadata
                    .with_entry(COLUMN_ID, last_id.into())
                    .with_entry(PHYSICAL_NAME, name.into());
            }
            field
        });
        self.properties.insert(MAX_COLUMN_ID.to_owned(), last_id.to_string());
    }

    fn settle_partitions(&mut self) -> Result<()> {
        let mut settled: Vec<String> = Vec::new();
        for name in &self.partition_by {
            let Some(field) = self.fields.iter().find(|field| field.name == name.as_str()) else {
                let message = format!("the table has no column `{name}` to serve as a partition column");
                return Err(Error::new(Class::COLUMN_NOT_DEFINED_IN_TABLE, message));
            };
            if field.ty.is_nested() || field.ty == Type::Variant {
                let message =
                    format!("a table cannot be partitioned by `{name}`, which is of type {}", field.ty);
                return Err(Error::new(Class::INVALID_PARTITION_COLUMN_DATA_TYPE, message));
            }
            if settled.iter().any(|known| field.name == known.as_str()) {
                return Err(Error::new(
                    Class::COLUMN_ALREADY_EXISTS,
                    format!("`{name}` is a partition column twice"),
                ));
            }
            settled.push(field.name.to_string());
        }
        if settled.len() == self.fields.len() {
            let message = "a table needs a column that is no partition column";
            return Err(Error::new(Class::ALL_PARTITION_COLUMNS_NOT_ALLOWED, message));
        }
        self.partition_by = settled;
        Ok(())
    }

    fn features_in_use(&self) -> impl Iterator<Item = String> {
        let is = |key: &str, value: &str| self.properties.get(key).is_some_and(|given| given == value);
        let has_local_times =
            self.fields.iter().any(|field| field.ty.contains(&|ty| *ty == Type::TimestampNtz));
        let uses = [
            (features::APPEND_ONLY, is("delta.appendOnly", "true")),
            (features::CHANGE_DATA_FEED, is("delta.enableChangeDataFeed", "true")),
            (
                features::CHECK_CONSTRAINTS,
                self.properties.keys().any(|key| key.starts_with(CONSTRAINT_PREFIX)),
            ),
            (features::COLUMN_MAPPING, self.has_column_mapping()),
            (features::DELETION_VECTORS, is("delta.enableDeletionVectors", "true")),
            (features::TIMESTAMP_NTZ, has_local_times),
            (features::TYPE_WIDENING, is("delta.enableTypeWidening", "true")),
            (features::V2_CHECKPOINT, is("delta.checkpointPolicy", "v2")),
            (features::VARIANT_TYPE, self.fields.iter().any(schema::has_variant)),
        ];
        uses.into_iter().filter(|(_, is_used)| *is_used).map(|(feature, _)| feature.to_owned())
    }
}

fn checked_property(key: String, value: String) -> Result<(String, String)> {
    let is_delta_key = key.to_ascii_lowercase().starts_with("delta.");
    if !is_delta_key || key.starts_with(CONSTRAINT_PREFIX) || key.starts_with(FEATURE_PREFIX) {
        return Ok((key, value));
    }
    if let Some(key) = [MIN_READER, MIN_WRITER].into_iter().find(|known| known.eq_ignore_ascii_case(&key)) {
        return Ok((key.to_owned(), value));
    }
    let Some(known) = CHECKED_PROPERTIES.into_iter().find(|known| known.eq_ignore_ascii_case(&key)) else {
        return Err(
            Error::unsupported(format!("the table property '{key}'")).suggesting(&key, CHECKED_PROPERTIES)
        );
    };
    let is_valid =
        |value: &String| TableProperties::from([(known, value.as_str())]).unknown_properties.is_empty();
    let lowered = value.to_ascii_lowercase();
    let spellings = [value.clone(), lowered.clone(), format!("interval {lowered}")];
    let valid = spellings.into_iter().find(is_valid).ok_or_else(|| invalid_value(known, &value))?;
    Ok((known.to_owned(), valid))
}

fn invalid_value(key: &str, value: &str) -> Error {
    Error::new(Class::INVALID_OPTIONS, format!("'{value}' is no value for the table property '{key}'"))
}
