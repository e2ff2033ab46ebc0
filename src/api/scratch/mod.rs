//! Runs statements that write, and leads their writes to scratch databases and folders.
//!
//! A table is *claimed* when a statement first changes it: it is copied, and from then on its name is replaced by the
//! copy's. The edited statement is parsed again, and runs only if all that it changes lies in the scratch space.

mod footprint;
mod store;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use footprint::{Creation, Effect, Footprint, refusal};
use store::{Store, qualified};

use super::{Control, Rows, Session};
use crate::catalog::sources::format_named;
use crate::catalog::{GLOBAL_DATABASE, TableName, database_name};
use crate::error::{Error, Position, Result};
use crate::formats::FileFormat;
use crate::settings::DEFAULT_FORMAT;
use crate::syntax::Dialect;
use crate::syntax::command::{self, Name, Properties, quote_identifier, quote_string};
use crate::tree::delta::{DELTA, is_delta};

/// Lets a session, local or remote, run a script without changing any of its real tables or folders.
///
/// The script sees its own writes, and whatever it has not written as that really is. The scratch databases lie in
/// the session's warehouse, have names that start with `skiff_scratch_`, and go when this is closed or dropped.
pub struct ScratchSpace {
    store: Store,
    /// What the last statement wrote rows to.
    written: Vec<Written>,
}

enum Written {
    /// In SQL.
    Table(String),
    Folder {
        path: String,
        format: String,
        options: Properties,
    },
}

/// What a name in a statement stands for.
enum Subject<'n> {
    Table(TableName),
    Path {
        format: &'n str,
        path: &'n str,
    },
    TemporaryView,
    /// A table of another catalog.
    Foreign,
}

/// What gives a bare name its meaning.
struct Scope {
    database: String,
    temporary_views: BTreeSet<String>,
}

impl ScratchSpace {
    /// Nothing is made until a statement writes.
    pub fn new(session: &Session) -> Self {
        Self {
            store: Store::new(session, format!("skiff_scratch_{:012x}", fastrand::u64(..1 << 48))),
            written: Vec::new(),
        }
    }

    /// A space with the same names in another session, which has another warehouse.
    pub fn twin(&self, session: &Session) -> Self {
        Self { store: Store::new(session, self.store.prefix.clone()), written: Vec::new() }
    }

    /// Fails for a statement that [`ScratchSpace::run`] refuses by its text alone, such as `EXECUTE IMMEDIATE`.
    pub fn check(session: &Session, sql: &str) -> Result<()> {
        footprint_of(session, sql).map(drop)
    }

    /// Runs a statement. The places in its errors are of no use, since its text is edited.
    pub fn run(&mut self, sql: &str, control: &Control) -> Result<Rows> {
        self.store.control = control.clone();
        self.written.clear();
        let footprint = footprint_of(&self.store.session, sql)?;
        let scope = self.scope()?;
        footprint.effects.iter().try_for_each(|effect| self.claim(effect, &scope))?;
        let named_paths = footprint.relations.iter().filter_map(as_path).map(|(_, path)| path);
        named_paths
            .chain(footprint.paths.iter().map(String::as_str))
            .try_for_each(|path| self.store.claim_if_parent(path))?;

        let edited = self.edit(sql, &footprint, &scope)?;
        for effect in footprint_of(&self.store.session, &edited)?.effects {
            if !self.is_contained(&effect, &scope) {
                return Err(refusal("this statement"));
            }
            self.written.extend(written_by(effect));
        }
        self.store.start(&edited).map_err(Error::without_span)
    }

    /// How many tables and folders the last statement wrote rows to.
    pub fn written(&self) -> usize {
        self.written.len()
    }

    /// All the rows that one of those has now. As with a slice, a position out of range panics.
    pub fn read_written(&self, position: usize) -> Result<Rows> {
        match &self.written[position] {
            Written::Table(name) => self.store.start(&format!("SELECT * FROM {name}")),
            Written::Folder { path, format, options } => match format_named(format) {
                Ok(FileFormat::HiveText) => self.store.read_folder(path, "text", &[]),
                Ok(format) => self.store.read_folder(path, format.name(), options),
                Err(_) => self.store.read_folder(path, DELTA, &[]),
            },
        }
    }

    /// Removes all that was written, and tells if some of it is left.
    pub fn close(mut self) -> Result<()> {
        self.store.clear()
    }

    fn scope(&self) -> Result<Scope> {
        // The columns are the namespace, the name, and whether the view is temporary.
        let temporary = self.store.run("SHOW VIEWS")?.into_iter().filter(|row| row[2] == "true");
        let database = self.store.run("SELECT current_database()")?.concat().concat().to_lowercase();
        Ok(Scope { database, temporary_views: temporary.map(|row| row[1].to_lowercase()).collect() })
    }

    /// For a name that is being created, no temporary view counts.
    fn resolve<'n>(&self, name: &'n Name, scope: &Scope, is_new: bool) -> Subject<'n> {
        if let Some((format, path)) = as_path(name) {
            return Subject::Path { format, path };
        }
        match TableName::resolve(&name.parts, &scope.database) {
            Some(table)
                if !is_new && name.parts.len() == 1 && scope.temporary_views.contains(&table.name) =>
            {
                Subject::TemporaryView
            }
            Some(table) if [GLOBAL_DATABASE, "session"].contains(&table.database.as_str()) => {
                Subject::Foreign
            }
            Some(table) => Subject::Table(TableName {
                database: self.store.real_database(&table.database).to_owned(),
                ..table
            }),
            None => Subject::Foreign,
        }
    }

    fn claim(&mut self, effect: &Effect, scope: &Scope) -> Result<()> {
        match effect {
            Effect::Write(name) if matches!(self.resolve(name, scope, false), Subject::TemporaryView) => {
                Err(refusal("a write to a temporary view").with_hint("write to a table over its files"))
            }
            Effect::Write(name) | Effect::Alter(name) => self.claim_files(self.resolve(name, scope, false)),
            Effect::Redefine { name, keeps_rows } => match self.resolve(name, scope, false) {
                Subject::Table(table) => self.store.claim_table(&table, *keeps_rows),
                other => self.claim_files(other),
            },
            Effect::Rename { from, to } => match self.resolve(from, scope, false) {
                Subject::TemporaryView => Ok(()),
                from => self.claim_files(from).and_then(|()| self.claim_files(self.resolve(to, scope, true))),
            },
            Effect::Create { name, location, kind } => {
                match (location, kind) {
                    (Some(path), Creation::Declared) if self.store.holds(path, "binaryFile") => {}
                    (Some(path), Creation::DeclaredDelta) if self.store.holds(path, DELTA) => {}
                    (Some(path), _) => self.store.claim_path(path)?,
                    (None, _) => {}
                }
                self.claim_files(self.resolve(name, scope, true))
            }
            Effect::Export { path, .. } => self.store.claim_path(path),
            Effect::Database { name, location, is_dropped } => {
                location.iter().try_for_each(|path| self.store.claim_path(path))?;
                let database =
                    database_name(&name.parts).ok_or_else(|| refusal("a database of another catalog"))?;
                self.store.claim_database(&database, *is_dropped)
            }
        }
    }

    fn claim_files(&mut self, subject: Subject) -> Result<()> {
        match subject {
            Subject::Table(table) => {
                self.store.claim_table(&table, true).and_then(|()| self.store.own_files(&table))
            }
            Subject::Path { format, path } if is_delta(format) => self.store.claim_delta_path(path),
            Subject::TemporaryView => Ok(()),
            Subject::Path { .. } | Subject::Foreign => Err(refusal("a write to this name")),
        }
    }

    /// `sql` with scratch names and paths in place of the claimed ones.
    fn edit(&self, sql: &str, footprint: &Footprint, scope: &Scope) -> Result<String> {
        let is_new = |name: &Name| {
            footprint.effects.iter().any(|effect| match effect {
                Effect::Create { name: new, .. } => new.span == name.span,
                Effect::Rename { from, to } => {
                    to.span == name.span
                        && !matches!(self.resolve(from, scope, false), Subject::TemporaryView)
                }
                _ => false,
            })
        };
        let mut names = Vec::new();
        for name in &footprint.relations {
            let replacement = match self.resolve(name, scope, is_new(name)) {
                Subject::Table(table) if self.store.has_table(&table) => {
                    Some(self.store.scratch_table(&table))
                }
                Subject::Path { format, path } => {
                    self.store.scratch_path(path).map(|path| qualified(format, &path))
                }
                _ => None,
            };
            names.extend(name.span.zip(replacement));
        }
        let changes_database =
            footprint.effects.iter().any(|effect| matches!(effect, Effect::Database { .. }));
        for name in &footprint.databases {
            let claimed = database_name(&name.parts)
                .filter(|real| changes_database || self.store.has_whole_database(real));
            names.extend(
                name.span.zip(claimed.map(|real| quote_identifier(&self.store.scratch_database(&real)))),
            );
        }
        // By where each starts. The INSERTs after one FROM all hold its names.
        let mut edits: BTreeMap<usize, (usize, String)> = names
            .into_iter()
            .map(|(span, text)| (offset_of(span.start, sql), (offset_of(span.end, sql), text)))
            .collect();
        for (path, range) in command::path_literals(sql, dialect_of(&self.store.session))? {
            if let Some(path) = self.store.scratch_path(&path).filter(|_| footprint.paths.contains(&path)) {
                edits.insert(range.start, (range.end, quote_string(&path) + " "));
            }
        }
        let mut edited = sql.to_owned();
        for (start, (end, text)) in edits.into_iter().rev() {
            edited.replace_range(start..end, &text);
        }
        Ok(edited)
    }

    /// Whether an effect of an edited statement stays in the scratch space.
    fn is_contained(&self, effect: &Effect, scope: &Scope) -> bool {
        let is_scratch = |name: &Name| match as_path(name) {
            Some((_, path)) => self.store.is_scratch_path(path),
            None => matches!(&name.parts[..], [database, _] if database.starts_with(&self.store.prefix)),
        };
        let is_temporary = |name| matches!(self.resolve(name, scope, false), Subject::TemporaryView);
        let is_scratch_path =
            |path: &Option<String>| path.as_deref().is_none_or(|path| self.store.is_scratch_path(path));
        match effect {
            Effect::Write(name) => is_scratch(name),
            Effect::Alter(name) | Effect::Redefine { name, .. } => is_scratch(name) || is_temporary(name),
            Effect::Rename { from, to } => is_scratch(from) && is_scratch(to) || is_temporary(from),
            Effect::Create { name, location, kind } => {
                is_scratch(name) && (*kind != Creation::Filled || is_scratch_path(location))
            }
            Effect::Export { path, .. } => self.store.is_scratch_path(path),
            Effect::Database { name, location, .. } => {
                name.base().starts_with(&self.store.prefix) && is_scratch_path(location)
            }
        }
    }
}

impl Drop for ScratchSpace {
    fn drop(&mut self) {
        let _ = self.store.clear();
    }
}

impl fmt::Debug for ScratchSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScratchSpace").field("prefix", &self.store.prefix).finish_non_exhaustive()
    }
}

fn dialect_of(session: &Session) -> Dialect {
    Dialect::of(&session.backend().local_settings())
}

fn footprint_of(session: &Session, sql: &str) -> Result<Footprint> {
    let command = command::parse(sql, dialect_of(session), &|_| Err(refusal("a computed name or path")))?;
    let default_format =
        session.get(DEFAULT_FORMAT.key).unwrap_or_else(|| FileFormat::Parquet.name().to_owned());
    let footprint = Footprint::of(&command, &default_format)?;
    // Spark would replace it after the statement has been checked.
    if sql.contains("${") && !footprint.effects.is_empty() {
        return Err(refusal("a statement that holds `${`"));
    }
    Ok(footprint)
}

fn written_by(effect: Effect) -> Option<Written> {
    match effect {
        Effect::Write(name) | Effect::Create { name, kind: Creation::Filled, .. } => Some(Written::Table(
            name.parts.iter().map(|part| quote_identifier(part)).collect::<Vec<_>>().join("."),
        )),
        Effect::Export { path, format, options } => Some(Written::Folder { path, format, options }),
        _ => None,
    }
}

/// The two parts of ``format.`path` ``. A database that is named after a format is mistaken for it.
fn as_path(name: &Name) -> Option<(&str, &str)> {
    let [format, path] = &name.parts[..] else { return None };
    (is_delta(format) || format_named(format).is_ok()).then_some((format, path))
}

fn offset_of(position: Position, sql: &str) -> usize {
    let line_start: usize = sql.split_inclusive('\n').take(position.line as usize - 1).map(str::len).sum();
    line_start
        + sql[line_start..].chars().take(position.column as usize - 1).map(char::len_utf8).sum::<usize>()
}
