//! CREATE TABLE and REPLACE TABLE, and the place that a new table gets.

use super::checks::Checks;
use super::edit::Edit;
use super::insert::{self, Replaced};
use super::target::{Target, Version, path_of};
use crate::bind;
use crate::catalog::{Body, DEFINITION_FILE, Definition, Storage, TableName, delta, sources};
use crate::command::Driver;
use crate::error::{Class, Error, Result};
use crate::formats::delta::{Declaration, Draft, LOG_FOLDER, Reads, TypeConflict, merged};
use crate::formats::write::OVERWRITE_MODE;
use crate::formats::{Options, logged_table_around};
use crate::logical::{Query, fields_of};
use crate::settings::DELTA_DEFAULTS_PREFIX;
use crate::storage::{Location, PART_PREFIX, SUCCESS_MARKER, is_hidden, is_partition_name, without_queries};
use crate::tree::command::{ColumnDeclaration, CreateTable, IfExists};
use crate::types::Field;

/// Where a table that is to be created or replaced lies.
pub struct Place {
    pub target: Target,
    /// The table that is there.
    pub existing: Option<Version>,
    /// The table is there, under the statement's name or path. Otherwise a log at its LOCATION is only adopted.
    pub is_taken: bool,
}

/// Runs `fill` on the place of the table, and then gives that its name if it has none yet.
pub fn with_place(driver: &Driver, create: &CreateTable, fill: &dyn Fn(Place) -> Result<()>) -> Result<()> {
    if create.buckets.is_some() {
        return Err(Error::unsupported("bucketing a Delta table").with_hint("use OPTIMIZE … ZORDER BY"));
    }
    let context = &driver.context;
    let mut options: Options = create.options.iter().cloned().collect();
    if let Some(key) = ["versionAsOf", "timestampAsOf"].into_iter().find(|key| options.get(key).is_some()) {
        return Err(Error::unsupported(format!("the option `{key}` in creating or writing a table")));
    }
    let location = create.location.clone().or(options.remove("path"));
    let location =
        location.map(|path| Location::parse(&sources::absolute_path(&path)?, context)).transpose()?;
    let fill_at = |root: Location, name: Vec<String>, is_own: bool| {
        let existing = Version::find(driver, &root)?;
        let target = Target { root, name, options: options.clone() };
        fill(Place { target, is_taken: is_own && existing.is_some(), existing })
    };
    let elsewhere = |root: &Location| match &location {
        Some(location) if location != root => Err(Error::new(
            Class::DELTA_TABLE_LOCATION_MISMATCH,
            format!("`{}` is in {root}, not in {location}", create.name),
        )),
        _ => Ok(()),
    };
    if let Some(scratch) = &driver.scratch {
        // A rehearsal makes a new table, whether or not there is one. That takes the same work.
        let target = Target {
            root: Location::parse(scratch, context)?,
            name: title_of(driver, create)?,
            options: options.clone(),
        };
        return fill(Place { target, existing: None, is_taken: false });
    }
    if let Some(path) = path_of(driver, &create.name) {
        let root = Location::parse(path, context)?;
        return elsewhere(&root).and_then(|()| fill_at(root, Vec::new(), true));
    }
    let name = driver.catalog().stored_name(&create.name)?;
    let warehouse = driver.catalog().warehouse()?;
    let qualifier = crate::catalog::RelationId::Stored(name.clone()).parts();
    match (warehouse.find(&name)?, &location) {
        (Some(stored), _) if stored.definition.storage().is_some_and(Storage::is_delta) => {
            let root = Location::parse(&stored.folder, context)?;
            if create.if_exists == IfExists::Replace {
                elsewhere(&root)?;
            }
            fill_at(root, qualifier, true)
        }
        (Some(_), _) => match create.if_exists {
            IfExists::Keep => Ok(()),
            IfExists::Fail => Err(already_exists(&name.to_string())),
            IfExists::Replace => {
                Err(Error::unsupported(format!("replacing `{name}`, which is not a Delta table, by one"))
                    .with_hint("drop it first"))
            }
        },
        (None, Some(root)) => {
            warehouse.managed_folder(&name)?;
            fill_at(root.clone(), qualifier, false)?;
            unless_made_meanwhile(warehouse.create_unmanaged(&name, &definition(Some(root))), create)
        }
        (None, None) => unless_made_meanwhile(
            create_managed(driver, &name, &|root| fill_at(root, qualifier.clone(), false)),
            create,
        ),
    }
}

/// What to call a table that is not made where its name says.
fn title_of(driver: &Driver, create: &CreateTable) -> Result<Vec<String>> {
    Ok(vec![match path_of(driver, &create.name) {
        Some(path) => without_queries(&path.to_string_lossy()).into_owned(),
        None => driver.catalog().stored_name(&create.name)?.to_string(),
    }])
}

fn unless_made_meanwhile(created: Result<()>, create: &CreateTable) -> Result<()> {
    match created {
        Err(error) if error.is(Class::TABLE_OR_VIEW_ALREADY_EXISTS) && create.if_exists == IfExists::Keep => {
            Ok(())
        }
        other => other,
    }
}

/// The table is made out of sight, and then appears with its definition in one step.
fn create_managed(driver: &Driver, name: &TableName, fill: &dyn Fn(Location) -> Result<()>) -> Result<()> {
    if let Some(overlay) = driver.catalog().overlay() {
        let warehouse = driver.catalog().warehouse()?;
        fill(Location::parse(&warehouse.claim_in_overlay(overlay, name)?, &driver.context)?)?;
        return warehouse.create_in_overlay(name, &definition(None));
    }
    let (transaction, _) = driver.catalog().warehouse()?.claim(name)?;
    fill(Location::parse(&transaction.staging(), &driver.context)?)?;
    definition(None).write_to(&transaction.staging())?;
    transaction.create(&driver.context)
}

fn definition(location: Option<&Location>) -> Definition {
    let storage = Storage { location: location.map(Location::address), ..Storage::delta() };
    Definition {
        columns: Vec::new(),
        body: Body::Table(storage),
        comment: None,
        properties: Default::default(),
    }
}

pub fn already_exists(name: &str) -> Error {
    Error::new(Class::TABLE_OR_VIEW_ALREADY_EXISTS, format!("`{name}` already exists"))
}

pub fn create(driver: &Driver, create: &CreateTable) -> Result<()> {
    with_place(driver, create, &|place| {
        match (place.is_taken, create.if_exists) {
            (true, IfExists::Keep) => return Ok(()),
            (true, IfExists::Fail) => return Err(already_exists(&create.name.to_string())),
            _ => {}
        }
        let query = create.query.as_ref().map(|query| driver.bind(query)).transpose()?;
        let draft = draft_of(driver, create, query.as_ref())?;
        if draft.fields.is_empty() && (place.existing.is_none() || create.if_exists == IfExists::Replace) {
            let message = "a table needs columns, a query, or a LOCATION that has a Delta table";
            return Err(Error::new(Class::UNABLE_TO_INFER_SCHEMA, message));
        }
        let Some(existing) = place.existing else {
            check_is_free(driver, &place.target.root, create.if_exists == IfExists::Replace)?;
            let mut edit = Edit::new(driver, place.target, Declaration::new(draft, None)?, None)?;
            edit.commit.reads = Reads::Everything;
            edit.is_repeated()?;
            fill(&mut edit, query, Replaced::Nothing)?;
            return edit.finish(if create.query.is_some() {
                "CREATE TABLE AS SELECT"
            } else {
                "CREATE TABLE"
            });
        };
        if create.if_exists != IfExists::Replace {
            return check_adopted(create, draft, &place.target.root, &existing.declaration);
        }
        let is_partial = |(key, value): &(String, String)| {
            key.eq_ignore_ascii_case("replaceWhere")
                || key.eq_ignore_ascii_case(OVERWRITE_MODE) && value.eq_ignore_ascii_case("dynamic")
        };
        if let Some((key, _)) = create.options.iter().find(|option| is_partial(option)) {
            return Err(Error::unsupported(format!("the option `{key}` in replacing a whole table")));
        }
        let declaration = Declaration::new(draft, Some(&existing.declaration))?;
        let mut edit = Edit::new(driver, place.target, declaration, Some(existing))?;
        if edit.is_repeated()? {
            return Ok(());
        }
        // The query is bound again, now that no cache hides the table's latest rows from it.
        let query = create.query.as_ref().map(|query| driver.bind(query)).transpose()?;
        fill(&mut edit, query, Replaced::Everything)?;
        edit.finish(if create.query.is_some() {
            "CREATE OR REPLACE TABLE AS SELECT"
        } else {
            "CREATE OR REPLACE TABLE"
        })
    })
}

fn fill(edit: &mut Edit, query: Option<Query>, replaced: Replaced) -> Result<()> {
    let Some(query) = query else {
        Checks::of(edit.driver, edit.declaration())?;
        return if matches!(replaced, Replaced::Everything) {
            edit.remove(Reads::Everything)
        } else {
            Ok(())
        };
    };
    let query = bind::bind_by_name(query, &edit.columns()?, &edit.driver.resolver().environment())?;
    insert::write(edit, query, replaced)
}

/// What the clauses of `create` declare.
pub fn draft_of(driver: &Driver, create: &CreateTable, query: Option<&Query>) -> Result<Draft> {
    if !create.cluster_by.is_empty() {
        return Err(Error::unsupported("CLUSTER BY on a Delta table").with_hint("use OPTIMIZE … ZORDER BY"));
    }
    let mut draft = Draft::default();
    if let Some(like) = &create.like {
        let found = driver.catalog().relation(like)?;
        draft.fields = found.fields().iter().map(delta::logged_field).collect();
        if let crate::catalog::Found::Stored(stored) = found {
            draft.partition_by =
                stored.definition.storage().map(|storage| storage.partitioned_by.clone()).unwrap_or_default();
            draft.properties = stored.definition.properties;
        }
    }
    draft.fields.extend(declared_fields(&create.columns)?);
    let selected: Vec<Field> = query.map(fields_of).iter().flatten().map(delta::logged_field).collect();
    draft.fields = merged(&draft.fields, &selected, TypeConflict::Refuse)?;
    if !create.partition_by.is_empty() {
        draft.partition_by.clone_from(&create.partition_by);
    }
    for (key, value) in driver.settings.all_given() {
        if let Some(name) = key.strip_prefix(DELTA_DEFAULTS_PREFIX) {
            draft.properties.insert(format!("delta.{name}"), value.to_owned());
        }
    }
    let from_options =
        create.options.iter().filter(|(key, _)| key.to_ascii_lowercase().starts_with("delta."));
    draft.properties.extend(from_options.chain(&create.properties).cloned());
    draft.comment.clone_from(&create.comment);
    Ok(draft)
}

pub fn declared_fields(columns: &[ColumnDeclaration]) -> Result<Vec<Field>> {
    let field = |column: &ColumnDeclaration| {
        if column.default.is_some() {
            return Err(Error::unsupported("giving a column of a Delta table a DEFAULT"));
        }
        let mut field = delta::logged_field(&column.field).with_nullable(!column.is_not_null);
        if let Some(comment) = &column.comment {
            field.metadata = field.metadata.with_comment(comment);
        }
        Ok(field)
    };
    columns.iter().map(field).collect()
}

/// A table that only gives a name to a log must agree with it in whatever it declares.
fn check_adopted(create: &CreateTable, draft: Draft, root: &Location, table: &Declaration) -> Result<()> {
    let differs = |class: Class, what: &str| {
        Err(Error::new(class, format!("the {what} are not those of the Delta table in {root}")))
    };
    if create.query.is_some() {
        return Err(not_empty(root, "a Delta table"));
    }
    if !draft.fields.is_empty() && draft.fields != table.fields {
        return differs(Class::DELTA_CREATE_TABLE_SCHEME_MISMATCH, "columns");
    }
    let folded = |names: &[String]| names.iter().map(|name| name.to_lowercase()).collect::<Vec<_>>();
    if !draft.partition_by.is_empty() && folded(&draft.partition_by) != folded(table.partition_by()) {
        return differs(Class::DELTA_CREATE_TABLE_WITH_DIFFERENT_PARTITIONING, "partition columns");
    }
    let properties = table.shown_properties();
    if create.properties.iter().any(|(key, value)| properties.get(key) != Some(value)) {
        return differs(Class::DELTA_CREATE_TABLE_WITH_DIFFERENT_PROPERTY, "properties");
    }
    Ok(())
}

/// Refuses a folder whose files a new log would hide, and VACUUM would later delete.
///
/// Data files alone may be those of another writer that is creating the same table, or that was killed.
/// With `may_replace`, so may a finished table of Parquet files be.
pub fn check_is_free(driver: &Driver, root: &Location, may_replace: bool) -> Result<()> {
    if driver.catalog().overlay().is_some_and(|overlay| overlay.contents(&root.address()).is_some()) {
        return Ok(());
    }
    if root.is_file()? {
        return Err(not_empty(root, "a file's content"));
    }
    for entry in root.list_after("")? {
        let name = entry.name.to_string_lossy();
        let is_data =
            name.starts_with(PART_PREFIX) && name.ends_with(".parquet") || is_partition_name(&entry.name);
        let is_table = name == DEFINITION_FILE || name == SUCCESS_MARKER && !may_replace;
        if is_table || !is_data && !is_hidden(&entry.name) {
            return Err(not_empty(root, &format!("`{name}`")));
        }
    }
    match logged_table_around(root) {
        Some(table) if !root.join(LOG_FOLDER).exists()? => {
            Err(Error::unsupported(format!("creating a Delta table in {table}")))
        }
        _ => Ok(()),
    }
}

fn not_empty(root: &Location, content: &str) -> Error {
    Error::new(
        Class::DELTA_CREATE_TABLE_WITH_NON_EMPTY_LOCATION,
        format!("cannot create a table in {root}, which holds {content}"),
    )
    .with_hint("choose a folder of its own")
}
