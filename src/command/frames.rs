//! What a client does with a frame and SQL has no statement for: opening files, caching it, naming it.

use std::any::Any;
use std::io::Write;
use std::sync::Arc;

use super::cache::CachedTable;
use super::query::fields_of;
use super::resolver::Resolver;
use super::{Driver, check_distinct_fields, execute, views};
use crate::catalog::{RelationId, TemporaryView, View, sources, temporary_name, without_renames};
use crate::error::{Class, Error, Result};
use crate::formats::{FileSpec, Options};
use crate::logical::Plan;
use crate::name;
use crate::settings::{DEFAULT_FORMAT, PARTITION_OVERWRITE_MODE};
use crate::storage::cannot_write;
use crate::tree::command::{Command, IfExists, Insert, Lifetime, Name};
use crate::tree::{PlanId, Relation, RelationKind, Source};
use crate::types::{Field, Type};

const CHECKPOINT: &str = "checkpoint";

/// The arguments of `spark.read`.
pub struct FileRequest {
    pub format: Option<String>,
    pub paths: Vec<String>,
    pub options: Options,
    pub fields: Option<Vec<Field>>,
}

/// Settles the columns of files, as `CREATE TEMPORARY VIEW … USING` does.
pub fn open_files(driver: &Driver, request: FileRequest) -> Result<Source> {
    if crate::tree::delta::is_delta(
        request.format.as_deref().unwrap_or(driver.settings.text(&DEFAULT_FORMAT)),
    ) {
        return super::delta::open_source(driver, request);
    }
    let FileRequest { format, mut paths, mut options, fields } = request;
    fields.as_deref().map(|fields| check_distinct_fields(fields, &driver.settings)).transpose()?;
    paths.extend(options.remove("path"));
    let name = paths.join(", ");
    let paths = paths.iter().map(|path| sources::absolute_path(path)).collect::<Result<Vec<_>>>()?;
    let format = sources::format_named(format.as_deref().unwrap_or(driver.settings.text(&DEFAULT_FORMAT)))?;
    let spec =
        FileSpec { paths: paths.clone(), format: Some(format), options, fields, ..FileSpec::default() };
    Ok(Source { name, table: sources::open(spec, &driver.settings, &driver.context)?, paths })
}

/// Reads a frame of one string column as if it were a file of those lines. The rows are held.
pub fn parse_lines(driver: &Driver, lines: &Relation, request: FileRequest) -> Result<Source> {
    let lines = driver.bind(lines)?;
    if !matches!(lines.columns.as_slice(), [only] if only.ty == Type::String) {
        return Err(Error::new(Class::DATATYPE_MISMATCH, "only a frame of one string column can be parsed"));
    }
    let folder = std::env::temp_dir();
    let unwritable = |error: std::io::Error| cannot_write(&folder)(error);
    let mut file = tempfile::Builder::new().prefix("skiff-lines-").tempfile().map_err(unwritable)?;
    let mut writer = std::io::BufWriter::new(file.as_file_mut());
    driver.stream(&driver.plan(lines)?, &mut |batch| {
        for line in super::query::rows_of(&batch).flatten() {
            writeln!(writer, "{}", line.as_str().unwrap_or_default()).map_err(unwritable)?;
        }
        Ok(std::ops::ControlFlow::Continue(()))
    })?;
    writer.flush().map_err(unwritable)?;
    drop(writer);
    let paths = vec![file.path().to_string_lossy().into_owned()];
    let parsed = open_files(driver, FileRequest { paths, ..request })?;
    checkpoint(driver, &RelationKind::Source(parsed).into(), true)
}

/// The rows of `frame`, computed once and never again: now, or else when they are first read.
pub fn checkpoint(driver: &Driver, frame: &Relation, is_eager: bool) -> Result<Source> {
    let resolver = driver.resolver();
    let query = resolver.bind(frame)?;
    let cache = Arc::default();
    let fields = fields_of(&query);
    let mut table = CachedTable::pending(&cache, fields.clone(), query, resolver.into_dependencies(), driver);
    if is_eager {
        table.rows(&driver.context)?;
        table = CachedTable::filled(&cache, fields);
    }
    Ok(Source::fixed(CHECKPOINT, Arc::new(table)))
}

/// Caches the frame `id` from its next use. One that is cached already keeps its rows.
pub fn persist(driver: &Driver, id: PlanId, frame: &Relation) -> Result<()> {
    let id = RelationId::Frame(id);
    if driver.catalog().snapshot().caches.contains_key(&id) {
        return Ok(());
    }
    let view = frame_view(driver, frame)?;
    driver.catalog().change(|session| {
        session.views.insert(id.clone(), view);
        session.caches.insert(id, Arc::default());
    });
    Ok(())
}

pub fn unpersist(driver: &Driver, id: PlanId) {
    driver.catalog().change(|session| {
        session.views.remove(&RelationId::Frame(id));
        session.caches.remove(&RelationId::Frame(id));
    });
}

/// Whether all that `relation` does is to read a cache, be it its own or that of the frame or view it stands for.
pub fn is_cached(driver: &Driver, relation: &Relation) -> Result<bool> {
    let query = driver.bind(relation)?;
    let Plan::Scan(scan) = without_renames(&query.plan) else { return Ok(false) };
    let is_cache = (&*scan.table as &dyn Any).is::<CachedTable>() && &*scan.name != CHECKPOINT;
    Ok(is_cache && scan.columns.len() == query.columns.len())
}

/// Unlike a view in SQL, that of a frame may have two columns of one name, and may read the one that it replaces.
fn frame_view(driver: &Driver, frame: &Relation) -> Result<TemporaryView> {
    let session = driver.catalog().snapshot();
    let fields = fields_of(&Resolver::for_definition(driver, session.clone()).bind(frame)?);
    let temporary =
        |id: &RelationId| if let RelationId::Temporary(name) = id { Some(name.clone()) } else { None };
    Ok(TemporaryView::Query(Arc::new(View {
        query: frame.clone(),
        fields,
        settings: driver.settings.clone(),
        database: session.database.clone(),
        temporary_views: session.views.keys().filter_map(temporary).collect(),
        schema: None,
    })))
}

fn view_id(name: &Name, lifetime: Lifetime) -> Result<RelationId> {
    let name = temporary_name(name)?;
    Ok(if lifetime == Lifetime::Global { RelationId::Global(name) } else { RelationId::Temporary(name) })
}

pub fn create_view(
    driver: &Driver,
    name: &Name,
    lifetime: Lifetime,
    if_exists: IfExists,
    frame: &Relation,
) -> Result<()> {
    let id = view_id(name, lifetime)?;
    let view = frame_view(driver, frame)?;
    // Only the frames that were temporary views are kept as they were. Any other view is read by name.
    let mut draft = crate::catalog::SessionCatalog::clone(&driver.catalog().snapshot());
    if draft.views.insert(id.clone(), view.clone()).is_some() {
        Resolver::for_definition(driver, Arc::new(draft)).bind(frame).map_err(|error| {
            match error.is(Class::VIEW_EXCEED_MAX_NESTED_DEPTH) {
                true => Error::new(Class::RECURSIVE_VIEW, format!("the view `{id}` would read itself")),
                false => error,
            }
        })?;
    }
    views::add_view(driver.catalog(), id, view, if_exists)
}

/// Returns whether there was such a view.
pub fn drop_view(driver: &Driver, name: &Name, lifetime: Lifetime) -> Result<bool> {
    let id = view_id(name, lifetime)?;
    Ok(driver.catalog().change(|session| {
        session.forget(&id);
        session.views.remove(&id).is_some()
    }))
}

/// The temporary views that were made from frames, and whose names occur in `text`.
pub fn frame_views(driver: &Driver, text: &str) -> Vec<(name::Name, Relation)> {
    let text = name::Name::from(text);
    let text = text.folded();
    let session = driver.catalog().snapshot();
    let made_from_frame = |(id, view): (&RelationId, &TemporaryView)| match (id, view) {
        (RelationId::Temporary(name), TemporaryView::Query(view))
            if matches!(view.query.kind(), RelationKind::Frame { .. }) && text.contains(name) =>
        {
            Some((name.as_str().into(), view.query.clone()))
        }
        _ => None,
    };
    session.views.iter().filter_map(made_from_frame).collect()
}

/// Runs a command that reports nothing.
pub fn run(driver: &Driver, command: Command) -> Result<()> {
    execute(driver, command).map(drop)
}

/// Runs `insert` with a value of its own for `partitionOverwriteMode`.
pub fn insert(driver: &Driver, insert: Insert, overwrite_mode: Option<&str>) -> Result<()> {
    let mut driver = driver.clone();
    if let Some(mode) = overwrite_mode {
        driver.settings.set(PARTITION_OVERWRITE_MODE.key, mode)?;
    }
    run(&driver, Command::Insert(Box::new(insert)))
}
