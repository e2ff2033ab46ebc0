//! The scratch databases and folders of one session, and the copies that are made in them.
//!
//! All of it is done in SQL, so it works alike here and on a cluster whose disks are out of reach.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use super::footprint::{is_file_format, refusal};
use crate::api::{Control, Rows, Session, TextStyle};
use crate::catalog::sources::{absolute_path, fixed_part};
use crate::catalog::{DEFINITIONS_FOLDER, TableName, Warehouse};
use crate::error::{Class, Error, Result};
use crate::syntax::command::{quote_identifier, quote_string};
use crate::tree::delta::DELTA;

pub struct Store {
    pub session: Session,
    pub control: Control,
    /// The start of every scratch database's name. By itself it names the one whose folder holds all paths.
    pub prefix: String,
    /// The real databases that have a scratch one, or would have if they existed.
    databases: BTreeSet<String>,
    /// Those of them that the script creates or drops, so that none of their real tables counts.
    whole_databases: BTreeSet<String>,
    tables: BTreeSet<TableName>,
    paths: BTreeSet<PathBuf>,
    /// The folder of the database `prefix`, once it is made.
    root: Option<String>,
    /// The folders of a warehouse on this machine that only a scratch database would bring about, innermost first.
    absent_folders: Vec<PathBuf>,
}

/// What DESCRIBE says of a table or view.
struct Description {
    is_view: bool,
    provider: String,
    location: String,
}

impl Store {
    pub fn new(session: &Session, prefix: String) -> Self {
        let invocation = session.invocation(Default::default(), Default::default());
        let warehouse = Warehouse::new(&invocation.settings, &invocation.context, None);
        let local = warehouse.ok().filter(|_| session.remote_address().is_none());
        let folders =
            local.iter().flat_map(|local| [local.root().join(DEFINITIONS_FOLDER), local.root().to_owned()]);
        Self {
            session: session.clone(),
            control: Control::new(),
            prefix,
            databases: BTreeSet::new(),
            whole_databases: BTreeSet::new(),
            tables: BTreeSet::new(),
            paths: BTreeSet::new(),
            root: None,
            absent_folders: folders.filter(|folder| !folder.exists()).collect(),
        }
    }

    pub fn start(&self, sql: &str) -> Result<Rows> {
        self.session.statement(sql).control(&self.control).run()
    }

    /// The result's rows, as text.
    pub fn run(&self, sql: &str) -> Result<Vec<Vec<String>>> {
        cells(self.start(sql)?)
    }

    /// `None` if the statement fails because what it names is not there.
    fn look_up(&self, sql: &str) -> Result<Option<Rows>> {
        let absent = [
            Class::TABLE_OR_VIEW_NOT_FOUND,
            Class::SCHEMA_NOT_FOUND,
            Class::PATH_NOT_FOUND,
            #[cfg(feature = "delta")]
            Class::DELTA_MISSING_DELTA_TABLE,
        ];
        match self.start(sql) {
            Err(error) if absent.into_iter().any(|class| error.is(class)) => Ok(None),
            result => result.map(Some),
        }
    }

    pub fn scratch_database(&self, real: &str) -> String {
        format!("{}_{real}", self.prefix)
    }

    /// The real database that `name` is or stands for.
    pub fn real_database<'n>(&self, name: &'n str) -> &'n str {
        name.strip_prefix(&self.prefix).and_then(|rest| rest.strip_prefix('_')).unwrap_or(name)
    }

    /// In SQL.
    pub fn scratch_table(&self, table: &TableName) -> String {
        qualified(&self.scratch_database(&table.database), &table.name)
    }

    pub fn has_whole_database(&self, database: &str) -> bool {
        self.whole_databases.contains(database)
    }

    pub fn has_table(&self, table: &TableName) -> bool {
        self.tables.contains(table) || self.has_whole_database(&table.database)
    }

    /// From now on the database has a scratch one, if it exists.
    pub fn claim_database(&mut self, database: &str, is_dropped: bool) -> Result<()> {
        if self.databases.insert(database.to_owned()) {
            match self.look_up(&format!("DESCRIBE DATABASE {}", quote_identifier(database)))? {
                Some(_) => self
                    .run(&format!("CREATE DATABASE {}", quote_identifier(&self.scratch_database(database))))
                    .map(drop)?,
                None => drop(self.whole_databases.insert(database.to_owned())),
            }
        }
        self.whole_databases.extend(is_dropped.then(|| database.to_owned()));
        Ok(())
    }

    /// From now on the name stands for a scratch table, which starts as a copy of any real one.
    pub fn claim_table(&mut self, table: &TableName, with_rows: bool) -> Result<()> {
        self.claim_database(&table.database, false)?;
        if !self.has_table(table) {
            self.copy(&qualified(&table.database, &table.name), &self.scratch_table(table), with_rows)?;
            self.tables.insert(table.clone());
        }
        Ok(())
    }

    /// Makes sure that a write to a claimed table stays in the scratch space. One that the script has declared over
    /// real files is replaced by a copy.
    pub fn own_files(&self, table: &TableName) -> Result<()> {
        let name = self.scratch_table(table);
        if self.describe(&name)?.is_none_or(|found| self.is_own(&found)) {
            return Ok(());
        }
        let copy = qualified(&self.scratch_database(&table.database), &self.prefix);
        self.copy(&name, &copy, true)?;
        self.run(&format!("DROP TABLE {name}"))?;
        // Without a Hive metastore, a rename would lose the partitions on Spark.
        self.copy(&copy, &name, true)?;
        self.run(&format!("DROP TABLE {copy}")).map(drop)
    }

    fn is_own(&self, table: &Description) -> bool {
        table.is_view || is_file_format(&table.provider) && table.location.contains(&self.prefix)
    }

    fn copy(&self, original: &str, copy: &str, with_rows: bool) -> Result<()> {
        let Some(found) = self.describe(original)? else { return Ok(()) };
        if found.is_view {
            return self.run(&format!("CREATE VIEW {copy} AS SELECT * FROM {original}")).map(drop);
        }
        if !is_file_format(&found.provider) {
            return Err(refusal(&format!("{original}, whose rows are not in files,")));
        }
        self.run(&format!("CREATE TABLE {copy} LIKE {original}"))?;
        if !self.describe(copy)?.is_some_and(|made| self.is_own(&made)) {
            return Err(refusal(&format!("{original}, whose copy has no folder of its own,")));
        }
        if with_rows {
            self.run(&format!("INSERT INTO {copy} SELECT * FROM {original}"))?;
        }
        Ok(())
    }

    fn describe(&self, table: &str) -> Result<Option<Description>> {
        let Some(rows) = self.look_up(&format!("DESCRIBE TABLE EXTENDED {table}"))?.map(cells).transpose()?
        else {
            return Ok(None);
        };
        let details = || rows.iter().skip_while(|row| row[0] != "# Detailed Table Information");
        let detail =
            |label: &str| details().find(|row| row[0] == label).map(|row| row[1].clone()).unwrap_or_default();
        Ok(Some(Description {
            is_view: detail("Type") == "VIEW",
            provider: detail("Provider"),
            location: detail("Location"),
        }))
    }

    /// Where `path` is in the scratch space, if it lies in a claimed folder.
    pub fn scratch_path(&self, path: &str) -> Option<String> {
        let path = absolute_path(path).ok()?;
        self.paths.iter().any(|claimed| path.starts_with(claimed)).then_some(())?;
        let parts = path.components().filter_map(|part| match part {
            Component::Normal(name) => Some(name.to_string_lossy().replace(':', "-")),
            _ => None,
        });
        Some(format!("{}/paths/{}", self.root.as_ref()?, parts.collect::<Vec<_>>().join("/")))
    }

    pub fn is_scratch_path(&self, path: &str) -> bool {
        self.root.as_ref().is_some_and(|root| path.starts_with(root))
    }

    /// From now on the path stands for a scratch folder, which starts empty.
    pub fn claim_path(&mut self, path: &str) -> Result<()> {
        if self.root.is_none() {
            self.run(&format!("CREATE DATABASE {}", self.prefix))?;
            let details = self.run(&format!("DESCRIBE DATABASE {}", self.prefix))?;
            let location = details.into_iter().find(|row| row[0] == "Location").map(|row| row[1].clone());
            self.root = Some(
                location
                    .filter(|root| root.contains(&self.prefix))
                    .ok_or_else(|| refusal("a path, where a database has no folder,"))?,
            );
        }
        self.paths.insert(absolute_path(path)?);
        Ok(())
    }

    /// Claims a folder that is read and has no real files, if the script has written to a folder in it.
    pub fn claim_if_parent(&mut self, path: &str) -> Result<()> {
        let folder = fixed_part(Path::new(path));
        let is_parent = self.scratch_path(path).is_none()
            && self.paths.iter().any(|claimed| claimed.starts_with(&folder));
        let folder = folder.to_string_lossy();
        if is_parent && !self.holds(&folder, "binaryFile") { self.claim_path(&folder) } else { Ok(()) }
    }

    /// Whether a real folder can be read in this format.
    pub fn holds(&self, path: &str, format: &str) -> bool {
        self.run(&format!("SELECT 1 FROM {} LIMIT 1", qualified(format, path)))
            .is_ok_and(|rows| format == DELTA || !rows.is_empty())
    }

    /// Like [`Store::claim_path`], where the folder starts as a copy of any real Delta table.
    pub fn claim_delta_path(&mut self, path: &str) -> Result<()> {
        if self.scratch_path(path).is_some() {
            return Ok(());
        }
        let original = qualified(DELTA, path);
        let detail = self
            .holds(path, DELTA)
            .then(|| self.start(&format!("DESCRIBE DETAIL {original}")))
            .transpose()?;
        self.claim_path(path)?;
        let (Some(detail), Some(copy)) = (detail, self.scratch_path(path)) else { return Ok(()) };
        let position = detail.columns().iter().position(|column| column.name() == "partitionColumns");
        let listed = position.zip(cells(detail)?.pop()).map(|(position, row)| row[position].clone());
        let columns: Vec<String> =
            listed.and_then(|list| serde_json::from_str(&list).ok()).unwrap_or_default();
        let columns: Vec<_> = columns.iter().map(|column| quote_identifier(column)).collect();
        let layout = if columns.is_empty() {
            String::new()
        } else {
            format!("PARTITIONED BY ({})", columns.join(", "))
        };
        self.run(&format!(
            "CREATE TABLE {} USING delta {layout} AS SELECT * FROM {original}",
            qualified(DELTA, &copy)
        ))
        .map(drop)
    }

    /// Reads back a folder that was written with these options.
    pub fn read_folder(&self, path: &str, format: &str, options: &[(String, String)]) -> Result<Rows> {
        let options =
            options.iter().map(|(key, value)| format!(", {} {}", quote_string(key), quote_string(value)));
        let (view, path, options) = (&self.prefix, quote_string(path), options.collect::<String>());
        self.run(&format!(
            "CREATE OR REPLACE TEMPORARY VIEW {view} USING {format} OPTIONS (path {path}{options})"
        ))?;
        self.start(&format!("SELECT * FROM {view}"))
    }

    /// Drops every scratch database, also after a cancellation.
    pub fn clear(&mut self) -> Result<()> {
        self.control = Control::new();
        let mut names: Vec<_> =
            std::mem::take(&mut self.databases).iter().map(|real| self.scratch_database(real)).collect();
        let root = self.root.take();
        names.extend(root.is_some().then(|| self.prefix.clone()));
        let drop_one = |name: &String| {
            let left =
                |error: Error| error.without_span().with_hint(format!("the scratch database {name} is left"));
            self.run(&format!("DROP DATABASE IF EXISTS {} CASCADE", quote_identifier(name)))
                .map(drop)
                .map_err(left)
        };
        let results: Vec<_> = names.iter().map(drop_one).collect();
        // Spark deletes a database's folder with all that it holds, and skiff only its tables.
        if let Some(root) = root.filter(|_| self.session.remote_address().is_none()) {
            let _ = std::fs::remove_dir_all(absolute_path(&root)?);
        }
        for folder in self.absent_folders.drain(..) {
            let _ = std::fs::remove_dir(folder);
        }
        results.into_iter().collect()
    }
}

pub fn qualified(first: &str, second: &str) -> String {
    format!("{}.{}", quote_identifier(first), quote_identifier(second))
}

fn cells(rows: Rows) -> Result<Vec<Vec<String>>> {
    let mut all = Vec::new();
    for batch in rows {
        let batch = batch?;
        for row in 0..batch.len() {
            let cell = |column| {
                let mut text = String::new();
                batch.write_cell(&mut text, row, column, TextStyle::Shell);
                text
            };
            all.push((0..batch.columns().len()).map(cell).collect());
        }
    }
    Ok(all)
}
