//! `spark.catalog`. Each call runs at once, and its answer is a frame.

use std::collections::BTreeMap;

use super::Translator;
use super::read::struct_fields;
use crate::catalog::{CATALOG, Catalog};
use crate::command::{Listing, Request, frames, inventory};
use crate::error::{Class, Error, Result};
use crate::protocol::catalog::CatType;
use crate::protocol::{self as proto, required};
use crate::server::local;
use crate::syntax::parse_name;
use crate::tree::command::*;
use crate::tree::{Relation, RelationKind};
use crate::types::Type;
use crate::vector::Value;

/// A name as in SQL. One that SQL would need backticks for is taken whole.
pub fn table_name(text: &str) -> Name {
    parse_name(text).map_or_else(|_| Name::bare(text), |name| Name { span: None, ..name })
}

fn in_database(database: Option<&str>, name: &str) -> Name {
    let Some(database) = database else { return table_name(name) };
    let mut qualified = table_name(database);
    qualified.parts.push(name.to_owned());
    qualified
}

fn flag(value: bool) -> Listing {
    let mut listing = Listing::new(&[("value", Type::Boolean)]);
    listing.push(vec![Value::Boolean(value)]);
    listing
}

/// The arguments of `createTable`.
struct NewTable<'m> {
    name: &'m str,
    path: Option<String>,
    format: Option<String>,
    comment: Option<String>,
    schema: Option<&'m proto::DataType>,
    options: &'m BTreeMap<String, String>,
}

impl Translator<'_> {
    pub(super) fn catalog(&mut self, frame: &proto::Relation, request: &proto::Catalog) -> Result<Relation> {
        let request = required(request.cat_type.as_ref(), "a call")?;
        if let Some(table) = new_table(request) {
            // The frame that is returned is this message, which must not create the table again.
            return self.memoized(frame, |this| this.create_table(table));
        }
        let listing = match command(request) {
            Some(command @ Command::Show(_)) => return self.shown(command),
            Some(command) => {
                self.call.driver(|driver| frames::run(driver, command)).map(|()| Listing::empty())?
            }
            None => self.call.driver(|driver| match request {
                CatType::DropTempView(view) => {
                    frames::drop_view(driver, &table_name(&view.view_name), Lifetime::Temporary).map(flag)
                }
                CatType::DropGlobalTempView(view) => {
                    frames::drop_view(driver, &table_name(&view.view_name), Lifetime::Global).map(flag)
                }
                CatType::IsCached(table) => {
                    let id = driver.catalog().relation(&table_name(&table.table_name))?.id();
                    frames::is_cached(driver, &Relation::table(id.parts())).map(flag)
                }
                _ => look_up(driver.catalog(), request),
            })?,
        };
        Ok(RelationKind::Source(listing.into_source()?).into())
    }

    fn shown(&self, command: Command) -> Result<Relation> {
        let result = self.call.run(Request::Command(Box::new(command)))?;
        Ok(local::relation_of(result.fields, &result.batches))
    }

    fn create_table(&self, table: NewTable) -> Result<Relation> {
        let fields = table.schema.map(|schema| struct_fields(self.call.data_type(schema)?)).transpose()?;
        let name = table_name(table.name);
        let create = CreateTable {
            columns: fields.into_iter().flatten().map(ColumnDeclaration::from).collect(),
            format: table.format,
            options: table.options.clone().into_iter().collect(),
            location: table
                .path
                .map(|path| crate::catalog::sources::absolute_path(&path))
                .transpose()?
                .map(|path| path.to_string_lossy().into_owned()),
            comment: table.comment,
            ..CreateTable::new(name.clone(), IfExists::Fail)
        };
        self.call.driver(|driver| frames::run(driver, Command::CreateTable(Box::new(create))))?;
        Ok(Relation::table(name.parts))
    }
}

fn new_table(request: &CatType) -> Option<NewTable<'_>> {
    match request {
        CatType::CreateTable(table) => Some(NewTable {
            name: &table.table_name,
            path: table.path.clone(),
            format: table.source.clone(),
            comment: table.description.clone(),
            schema: table.schema.as_ref(),
            options: &table.options,
        }),
        CatType::CreateExternalTable(table) => Some(NewTable {
            name: &table.table_name,
            path: table.path.clone(),
            format: table.source.clone(),
            comment: None,
            schema: table.schema.as_ref(),
            options: &table.options,
        }),
        _ => None,
    }
}

/// The statement that a call stands for, if SQL has one.
fn command(request: &CatType) -> Option<Command> {
    let drop = |object, name: &str, if_exists| Command::Drop { object, name: table_name(name), if_exists };
    Some(match request {
        CatType::SetCurrentDatabase(database) => Command::Use(table_name(&database.db_name)),
        CatType::CreateDatabase(database) => Command::CreateDatabase(CreateDatabase {
            name: table_name(&database.db_name),
            if_exists: if database.if_not_exists { IfExists::Keep } else { IfExists::Fail },
            comment: None,
            location: None,
            properties: database.properties.clone().into_iter().collect(),
        }),
        CatType::DropDatabase(database) => {
            drop(Object::Database { cascade: database.cascade }, &database.db_name, database.if_exists)
        }
        CatType::DropTable(table) => drop(Object::Table, &table.table_name, table.if_exists),
        CatType::DropView(view) => drop(Object::View, &view.view_name, view.if_exists),
        CatType::TruncateTable(table) => {
            Command::Truncate { table: table_name(&table.table_name), partition: Vec::new() }
        }
        CatType::AnalyzeTable(table) => Command::Analyze(Analyze {
            tables: Analyzed::Table(table_name(&table.table_name)),
            counts_rows: !table.no_scan,
        }),
        CatType::RecoverPartitions(table) => Command::Alter {
            name: table_name(&table.table_name),
            object: Object::Table,
            change: Alteration::RecoverPartitions,
        },
        CatType::CacheTable(table) => Command::Cache(CacheCommand::Cache {
            name: table_name(&table.table_name),
            lazy: true,
            query: None,
        }),
        CatType::UncacheTable(table) => {
            Command::Cache(CacheCommand::Uncache { name: table_name(&table.table_name), if_exists: false })
        }
        CatType::ClearCache(_) => Command::Cache(CacheCommand::Clear),
        CatType::RefreshTable(table) => Command::Cache(CacheCommand::Refresh(table_name(&table.table_name))),
        CatType::RefreshByPath(files) => Command::Cache(CacheCommand::RefreshPath(files.path.clone())),
        CatType::ListPartitions(table) => {
            Command::Show(Show::Partitions { table: table_name(&table.table_name), partition: Vec::new() })
        }
        CatType::GetTableProperties(table) => {
            Command::Show(Show::Properties { table: table_name(&table.table_name), key: None })
        }
        CatType::GetCreateTableString(table) if !table.as_serde => {
            Command::Show(Show::CreateTable(table_name(&table.table_name)))
        }
        _ => return None,
    })
}

fn look_up(catalog: Catalog, request: &CatType) -> Result<Listing> {
    let database = |name: &Option<String>| name.as_deref().map(table_name);
    match request {
        CatType::CurrentCatalog(_) => Ok(Listing::column("value", [CATALOG])),
        CatType::SetCurrentCatalog(other) if other.catalog_name == CATALOG => Ok(Listing::empty()),
        CatType::SetCurrentCatalog(other) => Err(Error::new(
            Class::CATALOG_NOT_FOUND,
            format!("there is no catalog named `{}`", other.catalog_name),
        )),
        CatType::ListCatalogs(list) => Ok(inventory::catalogs(list.pattern.clone())),
        CatType::CurrentDatabase(_) => Ok(Listing::column("value", [catalog.current_database()])),
        CatType::ListDatabases(list) => inventory::databases(catalog, list.pattern.clone()),
        CatType::GetDatabase(get) => inventory::database(catalog, &table_name(&get.db_name)),
        CatType::DatabaseExists(test) => {
            inventory::has_database(catalog, &table_name(&test.db_name)).map(flag)
        }
        CatType::ListTables(list) => {
            inventory::tables(catalog, database(&list.db_name).as_ref(), list.pattern.clone(), false)
        }
        CatType::ListViews(list) => {
            inventory::tables(catalog, database(&list.db_name).as_ref(), list.pattern.clone(), true)
        }
        CatType::GetTable(get) => {
            inventory::table(catalog, &in_database(get.db_name.as_deref(), &get.table_name))
        }
        CatType::TableExists(test) => {
            Ok(flag(catalog.find(&in_database(test.db_name.as_deref(), &test.table_name))?.is_some()))
        }
        CatType::ListColumns(list) => {
            inventory::columns(catalog, &in_database(list.db_name.as_deref(), &list.table_name))
        }
        CatType::ListFunctions(list) => Ok(inventory::functions(catalog, list.pattern.clone())),
        CatType::GetFunction(get) => {
            inventory::function(catalog, &in_database(get.db_name.as_deref(), &get.function_name))
        }
        CatType::FunctionExists(test) => Ok(flag(inventory::has_function(
            catalog,
            &in_database(test.db_name.as_deref(), &test.function_name),
        ))),
        other => Err(Error::unsupported(format!("the catalog's call `{}` in this form", other.name()))),
    }
}
