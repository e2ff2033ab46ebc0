//! Finds what a statement names, among the session's temporary objects and in the warehouse.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::{
    Dependency, FunctionDefinition, Overlay, RelationId, Routine, SessionCatalog, Stored, TableName,
    TemporaryView, Warehouse, session_name, sources,
};
use crate::context::{Context, lock};
use crate::error::{Class, Error, Result};
use crate::formats::{FileFormat, FileSpec, FileTable};
use crate::settings::Settings;
use crate::syntax::command::Name;
use crate::types::Field;

/// The part of the catalog that all statements of one session share.
#[derive(Default)]
pub struct SharedCatalog {
    current: Mutex<Arc<SessionCatalog>>,
    /// For a fork: a warehouse whose tables it can read as well as its own.
    inherited_warehouse: Option<PathBuf>,
    /// For a dry run.
    overlay: Option<Overlay>,
}

impl SharedCatalog {
    pub fn for_dry_run() -> Self {
        Self { overlay: Some(Overlay::default()), ..Self::default() }
    }

    /// A copy that can also read the tables of `warehouse`.
    pub fn fork(&self, warehouse: &Path) -> Self {
        Self {
            current: Mutex::new(self.snapshot()),
            inherited_warehouse: Some(warehouse.to_owned()),
            overlay: None,
        }
    }

    pub fn snapshot(&self) -> Arc<SessionCatalog> {
        lock(&self.current).clone()
    }

    pub fn change<T>(&self, change: impl FnOnce(&mut SessionCatalog) -> T) -> T {
        change(Arc::make_mut(&mut lock(&self.current)))
    }
}

/// All that one statement can name.
#[derive(Clone, Copy)]
pub struct Catalog<'a> {
    session: &'a SharedCatalog,
    pub settings: &'a Settings,
    pub context: &'a Arc<Context>,
}

pub enum Found {
    Temporary(RelationId, TemporaryView),
    Stored(Box<Stored>),
}

impl Found {
    pub fn id(&self) -> RelationId {
        match self {
            Self::Temporary(id, _) => id.clone(),
            Self::Stored(stored) => RelationId::Stored(stored.name.clone()),
        }
    }

    pub fn fields(&self) -> Vec<Field> {
        match self {
            Self::Temporary(_, view) => view.fields().to_vec(),
            Self::Stored(stored) => stored.definition.fields(),
        }
    }
}

impl<'a> Catalog<'a> {
    pub fn new(session: &'a SharedCatalog, settings: &'a Settings, context: &'a Arc<Context>) -> Self {
        Self { session, settings, context }
    }

    pub fn warehouse(self) -> Result<Warehouse<'a>> {
        Warehouse::new(self.settings, self.context, self.overlay())
    }

    /// Only a dry run has one.
    pub fn overlay(self) -> Option<&'a Overlay> {
        self.session.overlay.as_ref()
    }

    /// Like [`sources::open`]. Files that a dry run would have written have their columns, and no rows.
    pub fn open_files(self, mut spec: FileSpec) -> Result<Arc<FileTable>> {
        self.overlay().map(|overlay| overlay.stand_in(&mut spec)).transpose()?;
        sources::open(spec, self.settings, self.context)
    }

    /// For a dry run: a table that takes the place of one with these columns.
    pub fn empty_table(self, fields: Vec<Field>) -> Result<Arc<FileTable>> {
        self.open_files(FileSpec {
            format: Some(FileFormat::Parquet),
            fields: Some(fields),
            ..FileSpec::default()
        })
    }

    /// The session's objects as they are now.
    pub fn snapshot(self) -> Arc<SessionCatalog> {
        self.session.snapshot()
    }

    /// Other statements see all of the change or none.
    pub fn change<T>(self, change: impl FnOnce(&mut SessionCatalog) -> T) -> T {
        self.session.change(change)
    }

    pub fn current_database(self) -> String {
        self.snapshot().database.clone()
    }

    /// Empties the caches that were made from `changed`.
    pub fn refresh(self, changed: &Dependency) {
        self.change(|session| session.refresh(changed));
    }

    pub fn add_routine(self, name: String, routine: Routine) {
        self.change(|session| {
            session.refresh(&Dependency::Routine(name.clone()));
            session.routines.insert(name, routine);
        });
    }

    /// A temporary view comes before anything in the warehouse.
    pub fn find_in(
        self,
        session: &SessionCatalog,
        parts: &[String],
        database: &str,
    ) -> Result<Option<Found>> {
        if let Some(id) = RelationId::temporary(parts)
            && let Some(view) = session.views.get(&id)
        {
            return Ok(Some(Found::Temporary(id, view.clone())));
        }
        let Some(name) = TableName::resolve(parts, database) else { return Ok(None) };
        let stored = match (self.warehouse()?.find(&name)?, &self.session.inherited_warehouse) {
            (None, Some(inherited)) => self.warehouse()?.at(inherited).find(&name)?,
            (own, _) => own,
        };
        if let (None, Some(overlay)) = (&stored, self.overlay()) {
            overlay.note_missed(&name.name);
        }
        Ok(stored.map(|stored| Found::Stored(Box::new(stored))))
    }

    pub fn find_function(self, name: &TableName) -> Result<Option<FunctionDefinition>> {
        match (self.warehouse()?.find_function(name)?, &self.session.inherited_warehouse) {
            (None, Some(inherited)) => self.warehouse()?.at(inherited).find_function(name),
            (own, _) => Ok(own),
        }
    }

    pub fn find(self, name: &Name) -> Result<Option<Found>> {
        let session = self.snapshot();
        self.find_in(&session, &name.parts, &session.database)
    }

    /// With all of its definition. [`Catalog::find`] leaves out what a table keeps in its log.
    pub fn relation(self, name: &Name) -> Result<Found> {
        match self.existing(name)? {
            #[cfg(feature = "delta")]
            Found::Stored(mut stored)
                if stored.definition.storage().is_some_and(super::Storage::is_delta) =>
            {
                super::delta::complete(&mut stored, self).map(|()| Found::Stored(stored))
            }
            found => Ok(found),
        }
    }

    /// Like [`Catalog::find`], but it is an error if there is none.
    pub fn existing(self, name: &Name) -> Result<Found> {
        self.find(name)?.ok_or_else(|| {
            Error::new(Class::TABLE_OR_VIEW_NOT_FOUND, format!("there is no table or view named `{name}`"))
                .with_name("relationName", &name.parts)
                .with_span(name.span)
                .suggesting(name.base(), self.relation_names(&self.current_database()))
        })
    }

    /// A stored table, for a command that makes no sense on a view.
    pub fn table(self, name: &Name, command: &str) -> Result<Stored> {
        match self.relation(name)? {
            Found::Stored(stored) if stored.definition.storage().is_some() => Ok(*stored),
            _ => Err(not_a_table(name, command)),
        }
    }

    /// The name for a new table or view in the warehouse.
    pub fn stored_name(self, name: &Name) -> Result<TableName> {
        TableName::resolve(&name.parts, &self.current_database()).ok_or_else(|| {
            let message = format!("`{name}` does not lie in a database of spark_catalog");
            Error::new(Class::SCHEMA_NOT_FOUND, message).with_span(name.span)
        })
    }

    /// The bare names that stand for a table or view, in order.
    pub fn relation_names(self, database: &str) -> Vec<String> {
        let stored = self.warehouse().and_then(|warehouse| warehouse.tables(database)).unwrap_or_default();
        let mut names: Vec<_> = stored.into_iter().map(|table| table.name).collect();
        for id in self.snapshot().views.keys() {
            if let RelationId::Temporary(name) = id {
                names.push(name.clone());
            }
        }
        names.sort();
        names.dedup();
        names
    }
}

pub fn not_a_table(name: &Name, command: &str) -> Error {
    Error::new(Class::EXPECT_TABLE_NOT_VIEW, format!("{command} needs a table, and `{name}` is a view"))
        .with_subclass("NO_ALTERNATIVE")
        .with_span(name.span)
}

/// The key of a temporary view, a variable or a temporary function.
pub fn temporary_name(name: &Name) -> Result<String> {
    session_name(&name.parts).ok_or_else(|| {
        let message = format!("`{name}` cannot name a temporary object, which lies in no database");
        Error::new(Class::INVALID_TEMP_OBJ_QUALIFIER, message).with_span(name.span)
    })
}
