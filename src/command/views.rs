//! Creates views: temporary and stored, over queries and over files.

use std::path::Path;
use std::sync::Arc;

use super::frames::FileRequest;
use super::query::fields_of;
use super::resolver::Resolver;
use super::{Driver, check_distinct_fields, portability};
use crate::catalog::*;
use crate::error::{Class, Error, Result};
use crate::formats::{FileSpec, Options};
use crate::storage::{absolute, is_remote, query_is_not_stored, without_queries};
use crate::tree;
use crate::tree::command::{CreateFileView, CreateView, IfExists, Lifetime, Name, QueryText, SchemaMode};
use crate::types::Field;

pub fn create_view(driver: &Driver, create: CreateView) -> Result<()> {
    if create.lifetime == Lifetime::Stored {
        return create_stored_view(driver, create);
    }
    let id = temporary_id(&create.name, create.lifetime, create.if_exists)?;
    let view = temporary_view(driver, &id, &create.query.tree, &create.columns)?;
    add_view(driver.catalog(), id, view, create.if_exists)
}

pub fn temporary_view(
    driver: &Driver,
    id: &RelationId,
    query: &tree::Relation,
    columns: &[(String, Option<String>)],
) -> Result<TemporaryView> {
    let Analysis { mut fields, nullable, dependencies, .. } = analyze_view(driver, id, query, columns)?;
    fields.iter_mut().zip(nullable).for_each(|(field, nullable)| field.nullable = nullable);
    let temporary = |used| {
        if let Dependency::Relation(RelationId::Temporary(name)) = used { Some(name) } else { None }
    };
    Ok(TemporaryView::Query(Arc::new(View {
        query: query.clone(),
        fields,
        settings: driver.settings.clone(),
        database: driver.catalog().current_database(),
        temporary_views: dependencies.into_iter().filter_map(temporary).collect(),
        schema: None,
    })))
}

struct Analysis {
    fields: Vec<Field>,
    /// Which columns the query can make NULL. A stored view does not keep this.
    nullable: Vec<bool>,
    /// The names that the query gives them.
    query_columns: Vec<String>,
    dependencies: Dependencies,
}

/// The columns of a view, and all that it reads.
fn analyze_view(
    driver: &Driver,
    id: &RelationId,
    query: &tree::Relation,
    names: &[(String, Option<String>)],
) -> Result<Analysis> {
    let resolver = Resolver::for_definition(driver, driver.catalog().snapshot());
    let query = resolver.bind(query)?;
    let mut fields = fields_of(&query);
    let nullable = query.columns.iter().map(|column| column.nullable).collect();
    let query_columns = fields.iter().map(|field| field.name.to_string()).collect();
    if !names.is_empty() && names.len() != fields.len() {
        let message =
            format!("the view `{id}` names {} columns, and its query has {}", names.len(), fields.len());
        let subclass =
            if names.len() < fields.len() { "TOO_MANY_DATA_COLUMNS" } else { "NOT_ENOUGH_DATA_COLUMNS" };
        return Err(Error::new(Class::CREATE_VIEW_COLUMN_ARITY_MISMATCH, message).with_subclass(subclass));
    }
    for (field, (name, comment)) in fields.iter_mut().zip(names) {
        field.name = name.as_str().into();
        if let Some(comment) = comment {
            field.metadata = field.metadata.clone().with_comment(comment);
        }
    }
    check_distinct_fields(&fields, &driver.settings)?;
    let dependencies = resolver.into_dependencies();
    if dependencies.contains(&Dependency::Relation(id.clone())) {
        return Err(Error::new(Class::RECURSIVE_VIEW, format!("the view `{id}` would read itself")));
    }
    Ok(Analysis { fields, nullable, query_columns, dependencies })
}

pub fn add_view(catalog: Catalog, id: RelationId, view: TemporaryView, if_exists: IfExists) -> Result<()> {
    catalog.change(|session| {
        if if_exists != IfExists::Replace && session.views.contains_key(&id) {
            let message = format!("the temporary view `{id}` already exists");
            return Err(Error::new(Class::TEMP_TABLE_OR_VIEW_ALREADY_EXISTS, message)
                .with_name("relationName", id.parts())
                .with_hint("use CREATE OR REPLACE"));
        }
        session.forget(&id);
        session.views.insert(id, view);
        Ok(())
    })
}

fn create_stored_view(driver: &Driver, create: CreateView) -> Result<()> {
    let (name, warehouse) = (driver.catalog().stored_name(&create.name)?, driver.catalog().warehouse()?);
    let existing = warehouse.find(&name)?;
    if existing.is_some() && create.if_exists == IfExists::Keep {
        return Ok(());
    }
    let (columns, body) = stored_view(driver, &name, &create.query, &create.columns, create.schema_mode)?;
    let definition = Definition {
        columns,
        body,
        comment: create.comment,
        properties: create.properties.into_iter().collect(),
    };
    match existing.filter(|_| create.if_exists == IfExists::Replace) {
        Some(existing) => redefine_view(driver.catalog(), &existing, &|old| *old = definition.clone()),
        None => warehouse.create_unmanaged(&name, &definition),
    }
}

pub fn redefine_view(catalog: Catalog, view: &Stored, change: &dyn Fn(&mut Definition)) -> Result<()> {
    catalog.warehouse()?.alter(view, &|definition| {
        if definition.storage().is_some() {
            let message = format!("`{}` is a table, not a view", view.name);
            return Err(Error::new(Class::EXPECT_VIEW_NOT_TABLE, message).with_subclass("NO_ALTERNATIVE"));
        }
        change(definition);
        Ok(())
    })?;
    catalog.change(|session| session.forget(&RelationId::Stored(view.name.clone())));
    Ok(())
}

pub fn stored_view(
    driver: &Driver,
    name: &TableName,
    query: &QueryText,
    names: &[(String, Option<String>)],
    schema_mode: SchemaMode,
) -> Result<(Vec<ColumnDefinition>, Body)> {
    // Only the text is kept, so it has to make sense without the statement's parameters.
    let tree = if driver.parameters.named.is_empty() {
        query.tree.clone()
    } else {
        driver.dialect().parse_query(&query.text).map_err(Error::without_span)?
    };
    let Analysis { fields, query_columns, dependencies, .. } =
        analyze_view(driver, &RelationId::Stored(name.clone()), &tree, names)?;
    let reads_remote_files =
        dependencies.iter().any(|used| matches!(used, Dependency::Files(path) if is_remote(path)));
    if reads_remote_files && without_queries(&query.text) != query.text {
        return Err(query_is_not_stored());
    }
    check_lasting(&dependencies, &format!("the view `{name}`"))?;
    portability::check_view_columns(&driver.context, &query_columns, &query.text);
    let mut columns: Vec<_> = fields.iter().map(ColumnDefinition::from).collect();
    columns.iter_mut().zip(names).for_each(|(column, (_, comment))| column.comment.clone_from(comment));
    // A view that names its columns cannot take the query's.
    let schema_mode = if schema_mode == SchemaMode::Evolution && !names.is_empty() {
        SchemaMode::TypeEvolution
    } else {
        schema_mode
    };
    Ok((
        columns,
        Body::View(StoredQuery {
            sql: query.text.clone(),
            database: driver.catalog().current_database(),
            settings: driver.settings.meaning(),
            schema_mode,
            query_columns,
        }),
    ))
}

pub fn create_file_view(catalog: Catalog, create: CreateFileView) -> Result<()> {
    let id = temporary_id(&create.name, create.lifetime, create.if_exists)?;
    create.fields.as_deref().map(|fields| check_distinct_fields(fields, catalog.settings)).transpose()?;
    let options: Options = create.options.into_iter().collect();
    let path = options.get("path").map(sources::absolute_path).transpose()?;
    let spec = FileSpec {
        paths: path.iter().cloned().collect(),
        format: Some(sources::format_named(&create.format)?),
        options: options.clone(),
        fields: create.fields,
        ..FileSpec::default()
    };
    let table = catalog.open_files(spec)?;
    add_view(
        catalog,
        id,
        TemporaryView::Files(Arc::new(FileView {
            table,
            path,
            options: Some(options),
            zone: catalog.settings.zone(),
        })),
        create.if_exists,
    )
}

pub fn register_path(driver: &Driver, name: &str, path: &Path, options: Options) -> Result<()> {
    let catalog = driver.catalog();
    let path = absolute(path)?;
    if super::delta::has_log(driver, &path) {
        let paths = vec![path.to_string_lossy().into_owned()];
        let source =
            super::delta::open_source(driver, FileRequest { format: None, paths, options, fields: None })?;
        let source = tree::Source { name: name.to_owned(), ..source };
        let id = RelationId::Temporary(name.to_lowercase());
        let view = temporary_view(driver, &id, &tree::RelationKind::Source(source).into(), &[])?;
        return add_view(catalog, id, view, IfExists::Replace);
    }
    let spec = FileSpec { paths: vec![path.clone()], detect: true, options, ..FileSpec::default() };
    let view = FileView {
        table: catalog.open_files(spec)?,
        path: Some(path),
        options: None,
        zone: catalog.settings.zone(),
    };
    add_view(
        catalog,
        RelationId::Temporary(name.to_lowercase()),
        TemporaryView::Files(Arc::new(view)),
        IfExists::Replace,
    )
}

pub fn temporary_id(name: &Name, lifetime: Lifetime, if_exists: IfExists) -> Result<RelationId> {
    if if_exists == IfExists::Keep {
        return Err(Error::new(
            Class::INVALID_SQL_SYNTAX,
            "a temporary view cannot be created with IF NOT EXISTS",
        ));
    }
    let name = temporary_name(name)?;
    Ok(if lifetime == Lifetime::Global { RelationId::Global(name) } else { RelationId::Temporary(name) })
}

/// Refuses a stored definition that uses something which ends with the session.
pub fn check_lasting(dependencies: &Dependencies, user: &str) -> Result<()> {
    let temporary = dependencies.iter().find_map(|used| match used {
        Dependency::Relation(RelationId::Stored(_)) | Dependency::Files(_) | Dependency::StoredRoutine(_) => {
            None
        }
        Dependency::Relation(view) => Some(format!("view `{view}`")),
        Dependency::Variable(name) => Some(format!("variable `{name}`")),
        Dependency::Routine(name) => Some(format!("function `{name}`")),
    });
    temporary.map_or(Ok(()), |temporary| {
        let message = format!("{user} outlives the session, so it cannot use the temporary {temporary}");
        Err(Error::new(Class::INVALID_TEMP_OBJ_REFERENCE, message))
    })
}
