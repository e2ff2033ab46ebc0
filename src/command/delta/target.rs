//! Finds the Delta table that a statement names.

use std::any::Any;
use std::path::Path;

use crate::catalog::{Found, TemporaryView, delta};
use crate::command::Driver;
use crate::error::{Error, Result};
use crate::formats::Options;
use crate::formats::delta::{Declaration, DeltaTable, Snapshot, not_a_table};
use crate::storage::Location;
use crate::tree::command::Name;
use crate::tree::delta::is_delta;
use crate::tree::{Relation, RelationKind};

pub struct Target {
    pub root: Location,
    /// The parts of its full name. A table that is known by its path has none.
    pub name: Vec<String>,
    /// Those that the table was defined with.
    pub options: Options,
}

/// A table as a statement finds it.
#[derive(Clone)]
pub struct Version {
    pub declaration: Declaration,
    /// A table that a dry run has created or changed has none.
    pub snapshot: Option<Snapshot>,
}

impl From<Snapshot> for Version {
    fn from(snapshot: Snapshot) -> Self {
        Self { declaration: snapshot.declaration().clone(), snapshot: Some(snapshot) }
    }
}

impl Version {
    /// The latest, if there is a table.
    pub fn find(driver: &Driver, root: &Location) -> Result<Option<Self>> {
        let (catalog, folder) = (driver.catalog(), root.address());
        if catalog.overlay().is_some_and(|overlay| overlay.contents(&folder).is_some()) {
            return Ok(
                delta::overlaid(catalog, &folder).map(|declaration| Self { declaration, snapshot: None })
            );
        }
        Ok(Snapshot::find(root, &driver.context)?.map(Self::from))
    }
}

/// The path in ``delta.`path` ``, unless that is a table in a database called `delta`.
pub fn path_of<'n>(driver: &Driver, name: &'n Name) -> Option<&'n Path> {
    let [format, path] = &name.parts[..] else { return None };
    let is_bare_word = path.chars().all(|character| character.is_alphanumeric() || character == '_');
    let has_database = || {
        driver.catalog().warehouse().and_then(|warehouse| warehouse.database(&format.to_lowercase())).is_ok()
    };
    (is_delta(format) && !(is_bare_word && has_database())).then(|| Path::new(path))
}

pub fn is_delta_table(driver: &Driver, name: &Name) -> bool {
    matches!(Target::named(driver, name), Ok(Some(_)))
}

impl Target {
    /// Fails, in the name of `statement`, for anything but a Delta table.
    pub fn find(driver: &Driver, name: &Name, statement: &str) -> Result<Self> {
        if let Some(target) = Self::named(driver, name)? {
            return Ok(target);
        }
        let is_plain_path =
            matches!(&name.parts[..], [format, _] if crate::catalog::sources::format_named(format).is_ok());
        if !is_plain_path {
            driver.catalog().relation(name)?;
        }
        Err(Error::unsupported(format!("{statement} on `{name}`, which is not a Delta table,"))
            .with_subclass("TABLE_OPERATION")
            .with_span(name.span)
            .with_hint("copy it to one with CREATE TABLE … USING delta AS SELECT, or use INSERT OVERWRITE"))
    }

    pub fn named(driver: &Driver, name: &Name) -> Result<Option<Self>> {
        if let Some(path) = path_of(driver, name) {
            return Ok(Some(Self::at(Location::parse(path, &driver.context)?, Vec::new())));
        }
        driver.catalog().find(name)?.map_or(Ok(None), |found| Self::of(driver, &found))
    }

    /// `None` unless it is a Delta table, or a temporary view of all of one.
    pub fn of(driver: &Driver, found: &Found) -> Result<Option<Self>> {
        let name = found.id().parts();
        Ok(match found {
            Found::Stored(stored) => match stored.definition.storage().filter(|storage| storage.is_delta()) {
                Some(storage) => Some(Self {
                    options: crate::catalog::sources::stored_options(storage),
                    ..Self::at(Location::parse(&stored.folder, &driver.context)?, name)
                }),
                None => None,
            },
            Found::Temporary(_, TemporaryView::Query(view)) => {
                whole_table(&view.query).map(|root| Self::at(root, name))
            }
            Found::Temporary(..) => None,
        })
    }

    pub fn at(root: Location, name: Vec<String>) -> Self {
        Self { root, name, options: Options::default() }
    }

    /// Like [`Target::latest`], for a statement that a dry run binds too.
    pub fn version(&self, driver: &Driver) -> Result<Version> {
        Version::find(driver, &self.root)?.ok_or_else(|| not_a_table(&self.root))
    }

    pub fn latest(&self, driver: &Driver) -> Result<Snapshot> {
        Snapshot::latest(&self.root, &driver.context)
    }
}

/// The folder of the table, if `query` just reads the latest version of one.
fn whole_table(query: &Relation) -> Option<Location> {
    match query.kind() {
        RelationKind::Frame { input, .. } => whole_table(input),
        RelationKind::Source(source) => {
            let table = (&*source.table as &dyn Any).downcast_ref::<DeltaTable>()?;
            (!table.options.is_pinned).then(|| table.snapshot.root.clone())
        }
        _ => None,
    }
}
