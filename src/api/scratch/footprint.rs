//! What a statement names, and which of that it changes.

use crate::catalog::sources::format_named;
use crate::error::{Error, Result};
use crate::tree::command::*;
use crate::tree::delta::{DeltaCommand, is_delta};
use crate::tree::{Identifier, Mention, place_of};

#[derive(Default)]
pub struct Footprint {
    /// Every table, view and ``format.`path` ``, be it read or changed.
    pub relations: Vec<Name>,
    pub databases: Vec<Name>,
    /// The paths in its clauses and options.
    pub paths: Vec<String>,
    pub effects: Vec<Effect>,
}

/// A change that outlasts the session.
pub enum Effect {
    /// Changes the rows of a table.
    Write(Name),
    /// Makes a table or a stored view.
    Create {
        name: Name,
        location: Option<String>,
        kind: Creation,
    },
    /// Changes a table or view in a way that may touch its files.
    Alter(Name),
    Rename {
        from: Name,
        to: Name,
    },
    /// Changes only what the catalog says of a table or view, or drops it.
    Redefine {
        name: Name,
        keeps_rows: bool,
    },
    Export {
        path: String,
        format: String,
        options: Properties,
    },
    Database {
        name: Name,
        location: Option<String>,
        is_dropped: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Creation {
    /// A view, or a table over whatever files its location has.
    Declared,
    /// A Delta table without rows, which starts a log unless its location has one.
    DeclaredDelta,
    /// A table that gets rows, or takes the place of another.
    Filled,
}

/// Whether a table of this format is nothing but the files at its location. That of JDBC, for one, is not.
pub fn is_file_format(format: &str) -> bool {
    is_delta(format) || format.eq_ignore_ascii_case("hive") || format_named(format).is_ok()
}

pub fn refusal(what: &str) -> Error {
    Error::unsupported(format!("leading {what} to a scratch folder"))
}

impl Footprint {
    /// Fails for a command that may change something which it does not name. `default_format` is the session's.
    pub fn of(command: &Command, default_format: &str) -> Result<Self> {
        let mut footprint = Self::default();
        footprint.add(command, default_format)?;
        Ok(footprint)
    }

    fn add(&mut self, command: &Command, default_format: &str) -> Result<()> {
        match command {
            Command::Query(query)
            | Command::Describe(Describe::Query(query))
            | Command::Variable(VariableCommand::AssignRow { query, .. }) => self.read(query.mentions()),
            Command::Variable(VariableCommand::Declare { default, .. }) => {
                default.iter().for_each(|value| self.read(value.mentions()));
            }
            Command::Variable(VariableCommand::Assign(values)) => {
                values.iter().flat_map(|(_, value)| value).for_each(|value| self.read(value.mentions()));
            }
            Command::Cache(CacheCommand::Cache { query: Some(query), .. }) => {
                self.read(query.tree.mentions())
            }
            Command::Cache(
                CacheCommand::Cache { name, .. }
                | CacheCommand::Uncache { name, .. }
                | CacheCommand::Refresh(name),
            )
            | Command::Describe(Describe::Table { name, .. } | Describe::Column { table: name, .. })
            | Command::Show(
                Show::Columns(name)
                | Show::CreateTable(name)
                | Show::Partitions { table: name, .. }
                | Show::Properties { table: name, .. },
            ) => self.relations.push(name.clone()),
            Command::Use(name)
            | Command::Describe(Describe::Database { name, .. })
            | Command::Show(
                Show::Tables { database: Some(name), .. } | Show::Views { database: Some(name), .. },
            ) => {
                self.databases.push(name.clone());
            }
            Command::Setting(_)
            | Command::Cache(_)
            | Command::Show(_)
            | Command::Describe(_)
            | Command::Drop { object: Object::TemporaryFunction | Object::Variable, .. } => {}
            Command::CreateFunction(create) if create.is_temporary => match &create.body {
                FunctionBody::Scalar { expr, .. } => self.read(expr.mentions()),
                FunctionBody::Table { query, .. } => self.read(query.mentions()),
            },
            Command::CreateFileView(create) if create.lifetime == Lifetime::Temporary => {
                self.paths.extend(path_in(&create.options))
            }
            Command::CreateView(create) if create.lifetime != Lifetime::Global => {
                self.read(create.query.tree.mentions());
                if create.lifetime == Lifetime::Stored {
                    self.change(&create.name, |name| Effect::Create {
                        name,
                        location: None,
                        kind: Creation::Declared,
                    });
                }
            }
            Command::CreateDatabase(create) => {
                self.change_database(&create.name, create.location.clone(), false)
            }
            Command::AlterDatabase { name, change } if !matches!(change, DatabaseChange::SetLocation(_)) => {
                self.change_database(name, None, false);
            }
            Command::Drop { object: Object::Database { .. }, name, .. } => {
                self.change_database(name, None, true)
            }
            Command::Drop { object: Object::Table | Object::View, name, .. } => {
                self.change(name, |name| Effect::Redefine { name, keeps_rows: false });
            }
            Command::Analyze(Analyze { tables: Analyzed::Table(name), .. }) => {
                self.change(name, |name| Effect::Redefine { name, keeps_rows: true });
            }
            Command::CreateTable(create) => self.create(create, default_format)?,
            Command::Alter { name, change, .. } => self.alter(name, change)?,
            Command::Truncate { table, .. } => self.change(table, Effect::Write),
            Command::Insert(insert) => self.insert(insert),
            Command::Export(export) => self.export(export)?,
            Command::MultiInsert(inserts) => {
                inserts.iter().try_for_each(|insert| self.add(insert, default_format))?
            }
            Command::Delta(command) => self.delta(command, default_format)?,
            Command::Execute(_) | Command::Script(_) => {
                return Err(refusal("a block or a computed statement"));
            }
            _ => return Err(refusal("this kind of statement")),
        }
        Ok(())
    }

    fn delta(&mut self, command: &DeltaCommand, default_format: &str) -> Result<()> {
        match command {
            DeltaCommand::Change(change) => {
                self.read(change.mentions());
                self.change(&change.table, Effect::Write);
            }
            DeltaCommand::ReplaceWhere { insert, .. } => self.insert(insert),
            DeltaCommand::ReplaceTable { create, .. } | DeltaCommand::Save { create, .. } => {
                self.create(create, default_format)?
            }
            DeltaCommand::AddConstraint { table, .. }
            | DeltaCommand::DropConstraint { table, .. }
            | DeltaCommand::Optimize { table, .. }
            | DeltaCommand::Vacuum { table, .. } => self.change(table, Effect::Alter),
            DeltaCommand::Restore { table, .. } => self.change(table, Effect::Write),
            DeltaCommand::History { table, .. } | DeltaCommand::Detail(table) => {
                self.relations.push(table.clone())
            }
        }
        Ok(())
    }

    fn read(&mut self, mentions: Vec<Mention>) {
        let name = |parts: &[Identifier]| Name {
            parts: parts.iter().map(|part| part.name.to_string()).collect(),
            span: place_of(parts).0,
        };
        self.relations.extend(mentions.into_iter().map(|mention| match mention {
            Mention::Table(parts) => name(parts),
            Mention::Qualified(parts) => name(&parts[..2]),
        }));
    }

    fn change(&mut self, name: &Name, effect: impl FnOnce(Name) -> Effect) {
        self.relations.push(name.clone());
        self.effects.push(effect(name.clone()));
    }

    fn change_database(&mut self, name: &Name, location: Option<String>, is_dropped: bool) {
        self.databases.push(name.clone());
        self.paths.extend(location.clone());
        self.effects.push(Effect::Database { name: name.clone(), location, is_dropped });
    }

    fn insert(&mut self, insert: &Insert) {
        self.read(insert.query.mentions());
        self.change(&insert.table, Effect::Write);
    }

    fn export(&mut self, export: &Export) -> Result<()> {
        let (path, format) = (one_path(export.path.as_ref(), &export.options)?, export.format.as_ref());
        let (Some(path), Some(format)) = (path, format.filter(|format| is_file_format(format))) else {
            return Err(refusal("a write to anything but files"));
        };
        self.read(export.query.mentions());
        self.paths.push(path.clone());
        let options = export.options.iter().filter(|(key, _)| !is_path_key(key)).cloned().collect();
        self.effects.push(Effect::Export { path, format: format.clone(), options });
        Ok(())
    }

    fn create(&mut self, create: &CreateTable, default_format: &str) -> Result<()> {
        let format = create.format.as_deref().unwrap_or(default_format);
        if !is_file_format(format) || path_in(&create.properties).next().is_some() {
            return Err(refusal("a table that is not just the files at its location"));
        }
        let location = one_path(create.location.as_ref(), &create.options)?;
        let kind = if create.query.is_some() || create.if_exists == IfExists::Replace || create.like.is_some()
        {
            Creation::Filled
        } else if is_delta(format) {
            Creation::DeclaredDelta
        } else {
            Creation::Declared
        };
        create.query.iter().for_each(|query| self.read(query.mentions()));
        self.relations.extend(create.like.clone());
        self.paths.extend(location.clone());
        self.change(&create.name, |name| Effect::Create { name, location, kind });
        Ok(())
    }

    fn alter(&mut self, name: &Name, change: &Alteration) -> Result<()> {
        let relocates = match change {
            Alteration::SetLocation { .. } => true,
            Alteration::AddPartitions { partitions, .. } => {
                partitions.iter().any(|(_, location)| location.is_some())
            }
            Alteration::SetProperties(properties) => path_in(properties).next().is_some(),
            _ => false,
        };
        match change {
            _ if relocates => return Err(refusal("a change of LOCATION")),
            Alteration::RecoverPartitions => {
                self.change(name, |name| Effect::Redefine { name, keeps_rows: true })
            }
            Alteration::Rename(to) => {
                // A bare new name lies in the table's database.
                let database = if to.parts.len() == 1 { &name.parts[..name.parts.len() - 1] } else { &[] };
                let to = Name { parts: [database, &to.parts].concat(), span: to.span };
                self.relations.push(to.clone());
                self.change(name, |from| Effect::Rename { from, to });
            }
            Alteration::Query(query) => {
                self.read(query.tree.mentions());
                self.change(name, Effect::Alter);
            }
            _ => self.change(name, Effect::Alter),
        }
        Ok(())
    }
}

fn is_path_key(key: &str) -> bool {
    key.eq_ignore_ascii_case("path")
}

fn path_in(options: &Properties) -> impl Iterator<Item = String> {
    options.iter().filter(|(key, _)| is_path_key(key)).map(|(_, path)| path.clone())
}

fn one_path(clause: Option<&String>, options: &Properties) -> Result<Option<String>> {
    let mut paths = clause.cloned().into_iter().chain(path_in(options));
    let first = paths.next();
    if paths.next().is_some() { Err(refusal("a statement with two paths")) } else { Ok(first) }
}
