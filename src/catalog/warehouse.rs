//! The tables, views and databases that outlive a session. Nothing about them is held in memory.
//!
//! A managed table's definition lies in its own folder, so one rename creates, drops or renames both
//! it and the rows, and a folder without one is known to be someone else's. All other definitions lie
//! under `.skiff`.

use std::fs;
use std::path::{Path, PathBuf};

use super::definition::{self, DatabaseDefinition, Definition};
use super::name::{check_valid, is_valid};
use super::{CATALOG, Contents, DEFAULT_DATABASE, GLOBAL_DATABASE, Overlay, TableName, sources};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::settings::{Settings, WAREHOUSE};
use crate::storage::{Removal, Transaction, cannot_write, clear_leftovers, promoted_file, read_consistently};

/// It has no extension, so that a glob for a table's JSON files does not take it for rows.
pub const DEFINITION_FILE: &str = "_skiff_definition";
pub const DEFINITIONS_FOLDER: &str = ".skiff";

pub struct Warehouse<'a> {
    root: PathBuf,
    pub(super) context: &'a Context,
    /// In a dry run, all changes go here.
    pub(super) overlay: Option<&'a Overlay>,
}

/// A table or view as it was found.
#[derive(Debug, Clone)]
pub struct Stored {
    pub name: TableName,
    pub definition: Definition,
    /// Where a table's files are.
    pub folder: PathBuf,
    /// The file of the definition.
    file: PathBuf,
}

impl Stored {
    /// Whether it is a table whose files are dropped with it.
    pub fn is_managed(&self) -> bool {
        self.definition.is_managed()
    }
}

impl<'a> Warehouse<'a> {
    pub fn new(settings: &Settings, context: &'a Context, overlay: Option<&'a Overlay>) -> Result<Self> {
        Ok(Self { root: sources::warehouse_path(settings.text(&WAREHOUSE))?, context, overlay })
    }

    /// Another warehouse, for the same statement.
    pub fn at(self, root: &Path) -> Self {
        Self { root: root.to_owned(), ..self }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Clears what killed writers left in any database.
    pub fn clear_leftovers(&self) {
        for database in self.databases() {
            self.database_folder(&database).iter().for_each(|folder| clear_leftovers(folder));
            clear_leftovers(&self.definitions().join(database));
        }
        clear_leftovers(&self.definitions());
    }

    pub(super) fn definitions(&self) -> PathBuf {
        self.root.join(DEFINITIONS_FOLDER)
    }

    fn database_file(&self, name: &str) -> PathBuf {
        self.definitions().join(format!("{name}.json"))
    }

    /// In order of name.
    pub fn databases(&self) -> Vec<String> {
        let mut names = self.names_in(&self.definitions(), ".json");
        names.push(DEFAULT_DATABASE.to_owned());
        names.sort();
        names
    }

    pub fn find_database(&self, name: &str) -> Result<Option<DatabaseDefinition>> {
        match name {
            DEFAULT_DATABASE => Ok(Some(DatabaseDefinition::default())),
            _ if is_valid(name) => self.read(&self.database_file(name)),
            _ => Ok(None),
        }
    }

    pub fn database(&self, name: &str) -> Result<DatabaseDefinition> {
        let missing = || Error::new(Class::SCHEMA_NOT_FOUND, format!("there is no database named `{name}`"));
        self.find_database(name)?.ok_or_else(|| {
            missing().with_name("schemaName", [CATALOG, name]).suggesting(name, self.databases())
        })
    }

    /// The folder of a database's managed tables.
    pub fn database_folder(&self, name: &str) -> Result<PathBuf> {
        let usual = || {
            if name == DEFAULT_DATABASE { self.root.clone() } else { self.root.join(format!("{name}.db")) }
        };
        Ok(self.database(name)?.location.unwrap_or_else(usual))
    }

    pub fn create_database(&self, name: &str, database: &DatabaseDefinition) -> Result<()> {
        check_valid(name)?;
        let file = self.database_file(name);
        let turn = self.take_turn(&file)?;
        if name == GLOBAL_DATABASE || self.find_database(name)?.is_some() {
            return Err(Error::new(
                Class::SCHEMA_ALREADY_EXISTS,
                format!("the database `{name}` already exists"),
            )
            .with_name("schemaName", [name]));
        }
        turn.store(definition::encode(database, &file)?)
    }

    pub fn alter_database(&self, name: &str, change: impl FnOnce(&mut DatabaseDefinition)) -> Result<()> {
        self.database(name)?;
        let file = self.database_file(name);
        let turn = self.take_turn(&file)?;
        let mut database = self.database(name)?;
        change(&mut database);
        turn.store(definition::encode(&database, &file)?)
    }

    /// Drops a database that has no tables left. Its folder stays if anything else is in it.
    pub fn drop_database(&self, name: &str) -> Result<()> {
        let (folder, file) = (self.database_folder(name)?, self.database_file(name));
        self.take_turn(&file)?.remove()?;
        self.tidy(&folder);
        self.tidy(&self.definitions().join(name));
        Ok(())
    }

    /// The tables and views of a database, in order of name.
    pub fn tables(&self, database: &str) -> Result<Vec<TableName>> {
        let folder = self.database_folder(database)?;
        let mut names = self.names_in(&folder, "");
        names.retain(|name| self.holds(&folder.join(name).join(DEFINITION_FILE)));
        names.extend(self.names_in(&self.definitions().join(database), ".json"));
        names.sort();
        Ok(names.into_iter().map(|name| TableName { database: database.to_owned(), name }).collect())
    }

    /// The tables that have a LOCATION, in all databases. One that cannot be read is passed over.
    pub fn external_locations(&self) -> Vec<(TableName, PathBuf)> {
        let mut locations = Vec::new();
        for database in self.databases() {
            for name in self.names_in(&self.definitions().join(&database), ".json") {
                let name = TableName { database: database.clone(), name };
                let definition = self.read::<Definition>(&self.unmanaged_file(&name)).ok().flatten();
                let location = definition.and_then(|table| table.storage()?.location.clone());
                locations.extend(location.map(|location| (name, location)));
            }
        }
        locations
    }

    pub fn managed_folder(&self, name: &TableName) -> Result<PathBuf> {
        check_valid(&name.name)?;
        Ok(self.database_folder(&name.database)?.join(&name.name))
    }

    fn unmanaged_file(&self, name: &TableName) -> PathBuf {
        self.definitions().join(&name.database).join(format!("{}.json", name.name))
    }

    pub fn find(&self, name: &TableName) -> Result<Option<Stored>> {
        if !is_valid(&name.name) || self.find_database(&name.database)?.is_none() {
            return Ok(None);
        }
        let folder = self.managed_folder(name)?;
        let own_file = folder.join(DEFINITION_FILE);
        let managed = match self.overlaid(&own_file) {
            Some(_) => self.read(&own_file)?,
            None => read_consistently(&folder, self.context, || read_managed(&folder))?,
        };
        let (definition, file) = match managed {
            Some(definition) => (definition, own_file),
            None => match self.read(&self.unmanaged_file(name))? {
                Some(definition) => (definition, self.unmanaged_file(name)),
                None => return Ok(None),
            },
        };
        let location = definition.storage().and_then(|storage| storage.location.clone());
        let stored = Stored { name: name.clone(), folder: location.unwrap_or(folder), definition, file };
        if !stored.definition.is_consistent() || stored.is_managed() != stored.file.ends_with(DEFINITION_FILE)
        {
            return Err(definition::damaged(&stored.file, &"its parts contradict each other"));
        }
        Ok(Some(stored))
    }

    /// Checks that a table or view can be given this name.
    pub fn check_free(&self, name: &TableName) -> Result<()> {
        self.managed_folder(name)?;
        match self.find(name)? {
            Some(_) => {
                Err(Error::new(Class::TABLE_OR_VIEW_ALREADY_EXISTS, format!("`{name}` already exists"))
                    .with_name("relationName", [CATALOG, &name.database, &name.name]))
            }
            None => Ok(()),
        }
    }

    /// Takes the folder for a managed table of this name, which must hold nothing yet.
    pub fn claim(&self, name: &TableName) -> Result<(Transaction, PathBuf)> {
        let folder = self.managed_folder(name)?;
        // An empty folder is nobody's.
        self.tidy(&folder);
        let transaction = self.begin(&folder)?;
        self.check_free(name)?;
        if folder.symlink_metadata().is_ok() {
            return Err(not_ours(&folder));
        }
        Ok((transaction, folder))
    }

    /// What [`Warehouse::claim`] does, for a dry run. From then on the folder counts as empty.
    pub fn claim_in_overlay(&self, overlay: &Overlay, name: &TableName) -> Result<PathBuf> {
        self.check_free(name)?;
        let folder = self.managed_folder(name)?;
        if overlay.contents(&folder).is_none()
            && fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some())
        {
            return Err(not_ours(&folder));
        }
        overlay.fill(&folder, Contents::Nothing);
        Ok(folder)
    }

    /// For a dry run: defines a table or view, whose folder has been claimed if it is managed.
    pub fn create_in_overlay(&self, name: &TableName, relation: &Definition) -> Result<()> {
        if !relation.is_managed() {
            return self.create_unmanaged(name, relation);
        }
        let file = self.managed_folder(name)?.join(DEFINITION_FILE);
        self.take_turn(&file)?.store(definition::encode(relation, &file)?)
    }

    /// A dry run must never get this far.
    fn begin(&self, target: &Path) -> Result<Transaction> {
        match self.overlay {
            Some(_) => Err(Error::internal("a dry run was about to change the warehouse")),
            None => Transaction::begin(target, self.context),
        }
    }

    /// Creates a view or an external table.
    pub fn create_unmanaged(&self, name: &TableName, relation: &Definition) -> Result<()> {
        self.managed_folder(name)?;
        let file = self.unmanaged_file(name);
        let turn = self.take_turn(&file)?;
        self.check_free(name)?;
        turn.store(definition::encode(relation, &file)?)
    }

    /// Waits for the sole right to change a table's files, and gives the table as it is by then.
    pub fn lock_files(&self, stored: &Stored) -> Result<(Transaction, Stored)> {
        let transaction = self.begin(&stored.folder)?;
        Ok((transaction, self.find_again(stored)?))
    }

    /// Like [`Warehouse::lock_files`], for the definition.
    fn lock_definition(&self, stored: &Stored) -> Result<(Transaction, Stored)> {
        let transaction = self.begin(if stored.is_managed() { &stored.folder } else { &stored.file })?;
        Ok((transaction, self.find_again(stored)?))
    }

    fn find_again(&self, stored: &Stored) -> Result<Stored> {
        let is_same = |now: &Stored| now.file == stored.file && now.folder == stored.folder;
        self.find(&stored.name)?.filter(is_same).ok_or_else(|| {
            Error::new(
                Class::TABLE_OR_VIEW_NOT_FOUND,
                format!("`{}` was dropped by another statement", stored.name),
            )
        })
    }

    pub fn alter(&self, stored: &Stored, change: &dyn Fn(&mut Definition) -> Result<()>) -> Result<()> {
        if self.overlay.is_some() {
            let Stored { mut definition, file, .. } = self.find_again(stored)?;
            change(&mut definition)?;
            return self.take_turn(&file)?.store(definition::encode(&definition, &file)?);
        }
        let (transaction, mut stored) = self.lock_definition(stored)?;
        change(&mut stored.definition)?;
        stored.definition.write_to(&transaction.staging())?;
        if stored.is_managed() {
            transaction.commit(Removal::default(), self.context)
        } else {
            transaction.replace_with_file(DEFINITION_FILE)
        }
    }

    /// Gives a managed table a LOCATION. Its files stay where they are, and are no longer the warehouse's.
    pub fn make_external(
        &self,
        stored: &Stored,
        change: &dyn Fn(&mut Definition) -> Result<()>,
    ) -> Result<()> {
        let _lock = self.overlay.is_none().then(|| self.begin(&stored.folder)).transpose()?;
        let mut stored = self.find_again(stored)?;
        change(&mut stored.definition)?;
        let file = self.unmanaged_file(&stored.name);
        self.take_turn(&file)?.store(definition::encode(&stored.definition, &file)?)?;
        match self.overlay {
            Some(_) => self.take_turn(&stored.file)?.remove(),
            None => fs::remove_file(&stored.file).map_err(cannot_write(&stored.file)),
        }
    }

    pub fn rename(&self, stored: &Stored, to: &TableName) -> Result<()> {
        // With the new name known to be free, two renames cannot each hold what the other waits for.
        self.check_free(to)?;
        if let Some(overlay) = self.overlay {
            if stored.is_managed() {
                self.claim_in_overlay(overlay, to)?;
            }
            self.create_in_overlay(to, &stored.definition)?;
            return self.drop_relation(stored);
        }
        let (source, stored) = self.lock_definition(stored)?;
        if stored.is_managed() {
            return source.rename(self.claim(to)?.0);
        }
        let target = self.begin(&self.unmanaged_file(to))?;
        self.check_free(to)?;
        source.rename(target)
    }

    /// The files of an external table stay.
    pub fn drop_relation(&self, stored: &Stored) -> Result<()> {
        let Some(overlay) = self.overlay else { return self.lock_definition(stored)?.0.remove() };
        if stored.is_managed() {
            overlay.fill(&stored.folder, Contents::Nothing);
        }
        self.take_turn(&stored.file)?.remove()
    }

    /// Whether a table of this name has its definition in its own folder, be that sound or not.
    pub fn is_managed(&self, name: &TableName) -> bool {
        self.managed_folder(name).is_ok_and(|folder| self.holds(&folder.join(DEFINITION_FILE)))
    }

    /// Drops a table or view whose definition cannot be read. Where that lies tells whose the files are.
    pub fn drop_damaged(&self, name: &TableName) -> Result<()> {
        let folder = self.managed_folder(name)?;
        if let Some(overlay) = self.overlay {
            overlay.define(&folder.join(DEFINITION_FILE), None);
            overlay.fill(&folder, Contents::Nothing);
            return self.take_turn(&self.unmanaged_file(name))?.remove();
        }
        let path = if self.is_managed(name) { folder } else { self.unmanaged_file(name) };
        let transaction = self.begin(&path)?;
        match self.find(name) {
            Err(error) if error.is(Class::CORRUPTED_CATALOG_TABLE) => transaction.remove(),
            _ => Err(cannot_write(&path)("another statement has changed it")),
        }
    }

    /// Gives a database whose definition cannot be read the default one, so that it can be dropped.
    pub fn reset_database(&self, name: &str) -> Result<()> {
        let file = self.database_file(name);
        self.take_turn(&file)?.store(definition::encode(&DatabaseDefinition::default(), &file)?)
    }
}

impl Definition {
    fn is_managed(&self) -> bool {
        self.storage().is_some_and(|storage| storage.location.is_none())
    }

    /// Stages the definition in `folder`, under the name that a managed table's has.
    pub fn write_to(&self, folder: &Path) -> Result<()> {
        let file = folder.join(DEFINITION_FILE);
        fs::write(&file, definition::encode(self, &file)?).map_err(cannot_write(&file))
    }
}

/// The definition in a table's own folder. That of a table which is being replaced may still be staged.
fn read_managed(folder: &Path) -> Result<Option<Definition>> {
    let staged = promoted_file(folder, DEFINITION_FILE).map(|file| definition::read(&file));
    match staged.transpose()?.flatten() {
        Some(definition) => Ok(Some(definition)),
        None => definition::read(&folder.join(DEFINITION_FILE)),
    }
}

fn not_ours(folder: &Path) -> Error {
    let message = format!("{} already exists and is not a table of skiff's", folder.display());
    Error::new(Class::LOCATION_ALREADY_EXISTS, message)
        .with_hint("to use its files, create the table with a LOCATION; or choose another name")
}
