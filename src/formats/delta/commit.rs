//! Makes a statement's changes the table's next version, or fails and changes nothing.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use delta_kernel::engine::arrow_data::ArrowEngineData;
use delta_kernel::engine::parse_json;
use delta_kernel::schema::{DataType, PrimitiveType, SchemaRef, StructField, StructType};
use delta_kernel::transaction::create_table::create_table;
use delta_kernel::transaction::data_layout::DataLayout;
use delta_kernel::transaction::{Transaction, UpdateTableOperation};
use delta_kernel::{KernelError, KernelResult, SnapshotRef};
use serde_json::{Map, Value as Json, json};

use super::committer::{Amendments, LogCommitter};
use super::conflicts::{self, Reads};
use super::engine::{LogEngine, cause_of, passing};
use super::{Declaration, NewFile, Snapshot, not_a_table, schema};
use crate::context::{Context, blocking};
use crate::error::{Class, Error, Result};
use crate::formats::stored_names;
use crate::storage::{Location, Put};

const ENGINE: &str = concat!("skiff/", env!("CARGO_PKG_VERSION"));
const DEFAULT_CHECKPOINT_INTERVAL: u64 = 10;
const MAX_PAUSE_MILLIS: u64 = 100;

/// All that one statement does to a table.
#[derive(Default)]
pub struct Commit {
    /// For the history: what the statement was, what it was given, and what it counted.
    pub operation: &'static str,
    pub parameters: Vec<(&'static str, String)>,
    pub metrics: Vec<(&'static str, u64)>,
    pub user_metadata: Option<String>,
    pub added: Vec<NewFile>,
    /// Positions among the files of the version that the statement started from.
    pub removed: Vec<usize>,
    /// The files of the change data feed.
    pub changes: Vec<NewFile>,
    /// The `add` actions of files that an earlier version had.
    pub restored: Vec<Json>,
    pub reads: Reads,
    /// The table has the same rows as before, in other files.
    pub only_rearranges: bool,
    pub application: Option<Application>,
}

/// The mark by which a program that repeats a write has it take effect only once.
pub struct Application {
    pub id: String,
    pub version: i64,
}

impl Commit {
    /// Whether it would be the same whatever rows the table has.
    pub(super) fn is_blind(&self) -> bool {
        matches!(self.reads, Reads::Nothing) && self.removed.is_empty()
    }

    /// Commits as the version after `base`, or after those that others have made since. With no `base`, creates
    /// the table. From then on the table has `declaration`.
    pub fn apply(
        &self,
        root: &Location,
        base: Option<&Snapshot>,
        declaration: &Declaration,
        context: &Arc<Context>,
    ) -> Result<()> {
        let engine = LogEngine::new(root, context)?;
        let Some(base) = base else { return self.create(declaration, &engine) };
        let old = base.declaration();
        let has_files = !(self.added.is_empty() && self.removed.is_empty() && self.restored.is_empty());
        let is_redeclared = declaration.metadata != old.metadata || declaration.protocol != old.protocol;
        if !has_files && !is_redeclared && self.application.is_none() {
            return Ok(());
        }
        if !self.removed.is_empty() && !self.only_rearranges {
            old.check_rows_can_go()?;
        }
        let mut attempts = 0;
        loop {
            context.check_cancelled()?;
            let latest = Snapshot::latest(root, context)?;
            conflicts::check(self, base, &latest, context)?;
            if self.follow(base, &latest, declaration, &engine)? == Put::Created {
                checkpoint_if_due(latest.version() + 1, declaration, &engine);
                return Ok(());
            }
            attempts += 1;
            // A pause of random length keeps writers that collided from doing so again.
            let pause = Duration::from_millis(fastrand::u64(0..=MAX_PAUSE_MILLIS.min(2 * attempts)));
            blocking(|| std::thread::sleep(pause));
        }
    }

    fn create(&self, declaration: &Declaration, engine: &LogEngine) -> Result<()> {
        let committer = LogCommitter::new(engine, self.amendments(None, declaration, None)?);
        // The committer puts the declaration in the log. The kernel only needs to know what the files hold.
        let columns = Arc::new(physical_schema(declaration)?);
        let partitions =
            declaration.partition_columns().into_iter().filter_map(|column| columns.field_at_index(column));
        let partitions: Vec<&String> = partitions.map(StructField::name).collect();
        let mut builder = create_table(engine.url(), columns.clone(), ENGINE, true);
        if !partitions.is_empty() {
            builder = builder.with_data_layout(DataLayout::partitioned(partitions));
        }
        let put = match builder.build(engine, Box::new(committer.clone())).map_err(cause_of) {
            Err(KernelError::TableAlreadyExistsAtPath(_)) => Put::AlreadyExists,
            transaction => committer
                .outcome(transaction.and_then(|transaction| self.finish(transaction, &columns, engine)))?,
        };
        if put == Put::Created {
            return Ok(());
        }
        let winner =
            Snapshot::find(engine.root(), engine.context())?.ok_or_else(|| not_a_table(engine.root()))?;
        // Two appends may both have found no table. The files of one suit the table that the other made alike.
        if self.is_blind()
            && self.application.is_none()
            && winner.declaration().is_like(&declaration.metadata)
        {
            winner.declaration().check_writable()?;
            return self.apply(engine.root(), Some(&winner), winner.declaration(), engine.context());
        }
        Err(conflicts::conflict(Class::DELTA_PROTOCOL_CHANGED, "created the table", &winner))
    }

    /// Tries once to be the version after `latest`.
    fn follow(
        &self,
        base: &Snapshot,
        latest: &Snapshot,
        declaration: &Declaration,
        engine: &LogEngine,
    ) -> Result<Put> {
        let amendments = self.amendments(Some(base.declaration()), declaration, Some(base.version()))?;
        let committer = LogCommitter::new(engine, amendments);
        let snapshot = latest.for_writing(declaration, engine)?;
        committer.outcome(self.update(base, snapshot, &committer, engine))
    }

    fn update(
        &self,
        base: &Snapshot,
        latest: SnapshotRef,
        committer: &LogCommitter,
        engine: &LogEngine,
    ) -> KernelResult<()> {
        let columns = latest.table_configuration().physical_schema();
        let builder = latest.update_table(UpdateTableOperation::Write, ENGINE, !self.only_rearranges);
        let mut transaction = builder.build(engine, Box::new(committer.clone())).map_err(cause_of)?;
        if !self.removed.is_empty() {
            // Statements that copy rows have refused a table that tracks them.
            transaction.ack_row_tracking_preservation();
            for files in base.files(engine.context()).map_err(passing)?.to_remove(&self.removed)? {
                transaction.remove_files(files);
            }
        }
        self.finish(transaction, &columns, engine)
    }

    fn finish<S: 'static>(
        &self,
        mut transaction: Transaction<S>,
        columns: &StructType,
        engine: &LogEngine,
    ) -> KernelResult<()> {
        if let Some(application) = &self.application {
            transaction = transaction.with_transaction_id(application.id.clone(), application.version);
        }
        if !self.added.is_empty() {
            let actions: ArrayRef = Arc::new(StringArray::from_iter_values(
                self.added.iter().map(|file| file.action.to_string()),
            ));
            let actions = Box::new(ArrowEngineData::new(RecordBatch::try_from_iter([("json", actions)])?));
            let schema =
                with_statistics(transaction.add_files_schema(), &transaction.stats_schema()?, columns);
            transaction.add_files(parse_json(actions, schema)?);
        }
        transaction.commit(engine).map(drop).map_err(cause_of)
    }

    fn amendments(
        &self,
        old: Option<&Declaration>,
        new: &Declaration,
        read_version: Option<u64>,
    ) -> Result<Amendments> {
        let parameters: Map<_, _> =
            self.parameters.iter().map(|(key, value)| ((*key).to_owned(), json!(value))).collect();
        let metrics: Map<_, _> =
            self.metrics.iter().map(|(key, count)| ((*key).to_owned(), json!(count.to_string()))).collect();
        let information = json!({
            "operation": self.operation,
            "operationParameters": parameters,
            "operationMetrics": metrics,
            "readVersion": read_version,
            "isolationLevel": "Serializable",
            "isBlindAppend": self.is_blind(),
            "userMetadata": self.user_metadata,
        });
        let unwritable = |error: serde_json::Error| Error::internal(error.to_string());
        let mut actions = Vec::new();
        if old.is_none_or(|old| old.protocol != new.protocol) {
            actions.push(json!({"protocol": serde_json::to_value(&new.protocol).map_err(unwritable)?}));
        }
        if old.is_none_or(|old| old.metadata != new.metadata) {
            actions.push(json!({"metaData": serde_json::to_value(&new.metadata).map_err(unwritable)?}));
        }
        actions.extend(self.restored.iter().map(|file| json!({"add": file})));
        actions.extend(self.changes.iter().map(|NewFile { action, size, .. }| {
            json!({"cdc": {"path": action["path"], "partitionValues": action["partitionValues"], "size": size, "dataChange": false}})
        }));
        Ok(Amendments { information, actions })
    }
}

/// The columns as the files hold them.
fn physical_schema(declaration: &Declaration) -> Result<StructType> {
    schema::to_kernel(&schema::without_own_notes(&stored_names::renamed(&declaration.fields_to_write())))
}

/// The schema of `add` actions, with the statistics that the table keeps.
///
/// The kernel would leave out the bounds of booleans, without which deltalake's PyArrow reader skips files wrongly.
fn with_statistics(actions: &SchemaRef, statistics: &SchemaRef, columns: &StructType) -> SchemaRef {
    let is_bound = |field: &&StructField| field.name() == "minValues" || field.name() == "maxValues";
    let mut kinds: Vec<StructField> = statistics.fields().filter(|field| !is_bound(field)).cloned().collect();
    if let Some(bounds) = statistics
        .field("nullCount")
        .and_then(|counted| bounds_type(counted.data_type(), &columns.clone().into()))
    {
        kinds.extend(["minValues", "maxValues"].map(|kind| StructField::nullable(kind, bounds.clone())));
    }
    let others = actions.fields().filter(|field| field.name() != "stats").cloned();
    Arc::new(StructType::new_unchecked(
        others.chain([StructField::nullable("stats", StructType::new_unchecked(kinds))]),
    ))
}

/// The parts of `column` whose NULLs are `counted`, and that have bounds.
fn bounds_type(counted: &DataType, column: &DataType) -> Option<DataType> {
    match (counted, column) {
        (DataType::Struct(counted), DataType::Struct(members)) => {
            let member = |counted: &StructField| {
                let ty = bounds_type(counted.data_type(), members.field(counted.name())?.data_type())?;
                Some(StructField::nullable(counted.name(), ty))
            };
            let members: Vec<_> = counted.fields().filter_map(member).collect();
            (!members.is_empty()).then(|| StructType::new_unchecked(members).into())
        }
        (_, DataType::Primitive(PrimitiveType::Binary | PrimitiveType::Void)) => None,
        (_, DataType::Primitive(ty)) if !ty.is_interval() => Some(column.clone()),
        _ => None,
    }
}

/// A checkpoint only speeds up reading, so a failure to write one does not undo the commit.
fn checkpoint_if_due(version: u64, declaration: &Declaration, engine: &LogEngine) {
    let interval = declaration.settings.checkpoint_interval.map_or(DEFAULT_CHECKPOINT_INTERVAL, u64::from);
    if !version.is_multiple_of(interval) {
        return;
    }
    let write = || {
        let snapshot = Snapshot::latest(engine.root(), engine.context())?;
        snapshot.declaration().check_writable()?;
        let snapshot = snapshot.for_writing(snapshot.declaration(), engine)?;
        snapshot.checkpoint(engine, None).map(drop).map_err(|error| engine.error(cause_of(error)))
    };
    if let Err(error) = crate::context::catch_panic(write) {
        engine
            .context()
            .warn(format!("version {version} was committed, but got no checkpoint: {}", error.message()));
    }
}
