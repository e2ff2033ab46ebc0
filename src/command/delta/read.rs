//! Opens Delta tables for queries: by name, by path and for a frame, now or as they were.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::target::{Target, path_of};
use crate::bind;
use crate::catalog::{SessionCatalog, Stored, delta, sources};
use crate::command::frames::FileRequest;
use crate::command::{Driver, views};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::delta::{DeltaTable, LOG_FOLDER};
use crate::storage::{Location, StoreKind};
use crate::table::{Moment, Table};
use crate::tree::command::{CreateFileView, Name};
use crate::tree::{AsOf, Expr, RelationKind, Source};

/// On a remote store this costs a request.
pub fn has_log(driver: &Driver, path: &Path) -> bool {
    // A web server has no folders.
    let holds_log = |folder: Location| {
        folder.store_kind() != StoreKind::Web && folder.join(LOG_FOLDER).is_folder().unwrap_or(false)
    };
    delta::overlaid(driver.catalog(), path).is_some()
        || Location::parse(path, &driver.context).is_ok_and(holds_log)
}

pub fn open_path(driver: &Driver, path: &Path) -> Result<Arc<dyn Table>> {
    let (path, moment) = split_version(driver, path)?;
    open(driver, &path, moment, Options::default())
}

pub fn open_stored(driver: &Driver, stored: &Stored) -> Result<Arc<dyn Table>> {
    open(
        driver,
        &stored.folder,
        None,
        stored.definition.storage().map(sources::stored_options).unwrap_or_default(),
    )
}

/// The table of this name as it was at `moment`, and what may qualify its columns.
pub fn open_past(
    driver: &Driver,
    session: &SessionCatalog,
    parts: &[String],
    database: &str,
    moment: Moment,
) -> Result<(Vec<String>, Arc<dyn Table>)> {
    let name = Name { parts: parts.to_vec(), span: None };
    let refusal = || {
        Error::unsupported(format!("time travel on `{name}`, which is not a Delta table,"))
            .with_subclass("TIME_TRAVEL")
    };
    if let Some(path) = path_of(driver, &name) {
        return Ok((Vec::new(), open(driver, path, Some(moment), Options::default())?));
    }
    let target = match driver.catalog().find_in(session, parts, database)? {
        Some(found) => Target::of(driver, &found)?.ok_or_else(refusal)?,
        None if matches!(parts, [format, _] if sources::format_named(format).is_ok()) => {
            return Err(refusal());
        }
        None => {
            return Err(Error::new(
                Class::TABLE_OR_VIEW_NOT_FOUND,
                format!("there is no table named `{name}`"),
            ));
        }
    };
    Ok((target.name, open(driver, &target.root.address(), Some(moment), target.options)?))
}

/// `spark.read.format("delta")`.
pub fn open_source(driver: &Driver, request: FileRequest) -> Result<Source> {
    let FileRequest { mut paths, mut options, fields, .. } = request;
    paths.extend(options.remove("path"));
    let [name] = &paths[..] else {
        return Err(Error::new(Class::INVALID_OPTIONS, "a Delta table is read from exactly one path"));
    };
    if options.flag("readChangeFeed")?.or(options.flag("readChangeData")?) == Some(true) {
        return Err(Error::unsupported("reading the change data feed"));
    }
    let (path, in_path) = split_version(driver, &sources::absolute_path(name)?)?;
    let version = options.get("versionAsOf").map(|version| AsOf::Version(Expr::string(version)));
    let time = options.get("timestampAsOf").map(|time| AsOf::Timestamp(Expr::string(time)));
    let moments =
        version.iter().chain(&time).map(|as_of| bind::bind_moment(as_of, &driver.resolver().environment()));
    let moment = match moments.chain(in_path.map(Ok)).collect::<Result<Vec<_>>>()?[..] {
        [] => None,
        [moment] => Some(moment),
        _ => return Err(Error::new(Class::INVALID_TIME_TRAVEL_SPEC, "give either one version or one time")),
    };
    if delta::overlaid(driver.catalog(), &path).is_some() {
        return Ok(Source {
            name: name.clone(),
            table: open(driver, &path, moment, options)?,
            paths: vec![path],
        });
    }
    let table = delta::open(&path, moment, options, &driver.settings, &driver.context)?;
    table.options.options.warn_of_unknown(&driver.context);
    if fields.is_some_and(|fields| fields != table.snapshot.declaration().fields) {
        return Err(Error::unsupported("reading a Delta table with a schema other than its own"));
    }
    Ok(Source { name: name.clone(), table: Arc::new(table), paths: vec![path] })
}

/// The latest version of the table that `source` reads, unless it keeps to its own or is of something else.
pub fn reopened(driver: &Driver, source: &Source) -> Result<Option<Arc<dyn Table>>> {
    let table =
        (&*source.table as &dyn Any).downcast_ref::<DeltaTable>().filter(|table| !table.options.is_pinned);
    table
        .map(|table| open(driver, &table.snapshot.root.address(), None, table.options.options.clone()))
        .transpose()
}

/// `CREATE TEMPORARY VIEW … USING delta`.
pub fn create_view(driver: &Driver, view: CreateFileView) -> Result<()> {
    let id = views::temporary_id(&view.name, view.lifetime, view.if_exists)?;
    let request = FileRequest {
        format: None,
        paths: Vec::new(),
        options: view.options.into_iter().collect(),
        fields: view.fields,
    };
    let query = RelationKind::Source(open_source(driver, request)?).into();
    let definition = views::temporary_view(driver, &id, &query, &[])?;
    views::add_view(driver.catalog(), id, definition, view.if_exists)
}

fn open(driver: &Driver, path: &Path, moment: Option<Moment>, options: Options) -> Result<Arc<dyn Table>> {
    if let Some(declaration) = delta::overlaid(driver.catalog(), path) {
        return Ok(driver.catalog().empty_table(declaration.columns())?);
    }
    Ok(Arc::new(delta::open(path, moment, options, &driver.settings, &driver.context)?))
}

/// Takes `@v12` off the end of a path, unless a folder is really called so.
fn split_version(driver: &Driver, path: &Path) -> Result<(PathBuf, Option<Moment>)> {
    let text = path.to_string_lossy();
    match text.rsplit_once("@v").and_then(|(table, version)| Some((table, version.parse().ok()?))) {
        Some((table, version)) if !Location::parse(path, &driver.context)?.exists()? => {
            Ok((table.into(), Some(Moment::Version(version))))
        }
        _ => Ok((path.to_owned(), None)),
    }
}
