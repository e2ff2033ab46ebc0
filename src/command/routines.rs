//! Creates, drops and describes functions.

use std::sync::Arc;

use super::query::fields_of;
use super::resolver::Resolver;
use super::views::check_lasting;
use super::{Driver, Listing};
use crate::catalog::*;
use crate::error::{Class, Error, Result};
use crate::functions;
use crate::syntax::command::{
    ColumnDeclaration, CreateFunction, FunctionBody, IfExists, Name, Object, type_sql,
};
use crate::tree::{Argument, Expr, ObjectName, Relation, RelationKind, Select};
use crate::types::Field;

/// The key under which a function is tried before it exists. No call can be written to it.
const DRAFT: &str = "";

pub fn create(driver: &Driver, create: CreateFunction) -> Result<()> {
    check_parameters(&create.parameters)?;
    if create.is_temporary { create_temporary(driver, &create) } else { create_stored(driver, create) }
}

fn create_temporary(driver: &Driver, create: &CreateFunction) -> Result<()> {
    let catalog = driver.catalog();
    let name = temporary_name(&create.name)?;
    let exists = catalog.snapshot().routines.contains_key(&name);
    match create.if_exists {
        IfExists::Keep if exists => return Ok(()),
        IfExists::Fail if exists => return Err(function_exists(&name)),
        _ => {}
    }
    let function = temporary_function(driver, &name, create);
    let (_, dependencies) = try_call(driver, &function)?;
    check_acyclic(&name, &dependencies, &Dependency::Routine(name.clone()))?;
    if functions::lookup(&name).is_some() {
        driver.context.warn(format!("a call to `{name}` goes to the built-in function of that name"));
    }
    catalog.add_routine(name, Routine::Sql(function));
    Ok(())
}

fn create_stored(driver: &Driver, create: CreateFunction) -> Result<()> {
    let catalog = driver.catalog();
    let name = catalog.stored_name(&create.name)?;
    let (result, dependencies) = try_call(driver, &temporary_function(driver, &name.name, &create))?;
    let itself = Dependency::StoredRoutine(name.clone());
    check_acyclic(&name.name, &dependencies, &itself)?;
    check_lasting(&dependencies, &format!("the function `{name}`"))?;

    let parameter = |declared: ColumnDeclaration| ColumnDefinition {
        comment: declared.comment,
        default: declared.default.map(|default| default.text),
        ..(&declared.field).into()
    };
    let mut columns: Vec<_> = result.iter().map(ColumnDefinition::from).collect();
    let result = match create.body {
        FunctionBody::Scalar { .. } => {
            FunctionResult::Returns(ColumnDefinition { name: name.name.clone(), ..columns.remove(0) })
        }
        FunctionBody::Table { .. } => FunctionResult::ReturnsTable(columns),
    };
    let definition = FunctionDefinition {
        parameters: create.parameters.into_iter().map(parameter).collect(),
        result,
        sql: create.text,
        database: catalog.current_database(),
        settings: driver.settings.meaning(),
        comment: create.comment,
    };
    catalog.warehouse()?.create_function(&name, &definition, create.if_exists)?;
    catalog.refresh(&itself);
    Ok(())
}

fn temporary_function(driver: &Driver, name: &str, create: &CreateFunction) -> Arc<SqlFunction> {
    let parameter = |declared: &ColumnDeclaration| Parameter {
        field: declared.field.clone(),
        default: declared.default.as_ref().map(|default| default.tree.clone()),
    };
    let body = match &create.body {
        FunctionBody::Scalar { returns, expr } => {
            SqlBody::Scalar { returns: returns.clone(), expr: expr.clone() }
        }
        FunctionBody::Table { returns, query } => {
            SqlBody::Table { returns: returns.clone(), query: query.clone() }
        }
    };
    Arc::new(SqlFunction {
        name: name.to_owned(),
        database: None,
        title: name.to_owned(),
        parameters: create.parameters.iter().map(parameter).collect(),
        body,
        settings: driver.settings.clone(),
    })
}

fn check_acyclic(name: &str, dependencies: &Dependencies, itself: &Dependency) -> Result<()> {
    if dependencies.contains(itself) {
        return Err(Error::new(
            Class::CYCLIC_FUNCTION_REFERENCE,
            format!("the function `{name}` would call itself"),
        ));
    }
    Ok(())
}

fn check_parameters(parameters: &[ColumnDeclaration]) -> Result<()> {
    if let Some(name) = repeated(parameters.iter().map(|parameter| &*parameter.field.name)) {
        let message = format!("two parameters are named `{name}`");
        return Err(Error::new(Class::DUPLICATE_ROUTINE_PARAMETER_NAMES, message));
    }
    if !parameters.is_sorted_by_key(|parameter| parameter.default.is_some()) {
        return Err(Error::new(Class::USER_DEFINED_FUNCTIONS, "parameters with a default must come last")
            .with_subclass("NOT_A_VALID_DEFAULT_PARAMETER_POSITION"));
    }
    Ok(())
}

/// Binds a call, which checks the body and the defaults. Gives the columns that it returns, and what it uses.
fn try_call(driver: &Driver, function: &Arc<SqlFunction>) -> Result<(Vec<Field>, Dependencies)> {
    let mut draft = SessionCatalog::clone(&driver.catalog().snapshot());
    draft.routines.insert(DRAFT.to_owned(), Routine::Sql(function.clone()));
    let resolver = Resolver::for_definition(driver, Arc::new(draft));
    for default in function
        .parameters
        .iter()
        .filter(|_| function.database.is_none())
        .filter_map(|parameter| parameter.default.as_ref())
    {
        resolver.bind_expr(default)?;
    }
    let nulls = vec![Expr::default(); function.parameters.len()];
    let call = match function.body {
        SqlBody::Scalar { .. } => Relation::default().select(Select::of(vec![Expr::call(DRAFT, nulls)])),
        SqlBody::Table { .. } => {
            let args = nulls.into_iter().map(Argument::from).collect();
            RelationKind::Function { name: ObjectName::bare(DRAFT), args }.into()
        }
    };
    let fields = fields_of(&resolver.bind(&call).map_err(Error::without_span)?);
    let mut dependencies = resolver.into_dependencies();
    dependencies.remove(&Dependency::Routine(DRAFT.to_owned()));
    Ok((fields, dependencies))
}

/// `DROP FUNCTION` takes a stored function before a temporary one.
pub fn drop(catalog: Catalog, name: &Name, object: Object, if_exists: bool) -> Result<()> {
    if object == Object::Function
        && let Ok(stored) = catalog.stored_name(name)
        && catalog.warehouse()?.drop_function(&stored)?
    {
        catalog.refresh(&Dependency::StoredRoutine(stored));
        return Ok(());
    }
    let key =
        if object == Object::Function { session_name(&name.parts) } else { Some(temporary_name(name)?) };
    if let Some(key) = key {
        if catalog.change(|session| session.routines.remove(&key)).is_some() {
            catalog.refresh(&Dependency::Routine(key));
            return Ok(());
        }
        if functions::lookup(&key).is_some() {
            let message = format!("the built-in function `{key}` cannot be dropped");
            return Err(Error::new(Class::FORBIDDEN_OPERATION, message));
        }
    }
    if if_exists {
        return Ok(());
    }
    Err(Error::new(Class::ROUTINE_NOT_FOUND, format!("there is no function named `{name}`"))
        .with_span(name.span))
}

/// The names of the built-in functions, the temporary ones, or both, in order.
pub fn names(catalog: Catalog, builtin: bool, user: bool) -> Vec<String> {
    let mut names = Vec::new();
    if builtin {
        names.extend(functions::all().flat_map(|function| function.names).map(|&name| name.to_owned()));
    }
    if user {
        names.extend(catalog.snapshot().routines.keys().cloned());
    }
    names.sort();
    names.dedup();
    names
}

pub fn describe(driver: &Driver, written: &Name) -> Result<Listing> {
    let catalog = driver.catalog();
    let name = written.base().to_lowercase();
    let is_in_session = session_name(&written.parts).is_some()
        && (functions::lookup(&name).is_some() || catalog.snapshot().routines.contains_key(&name));
    if !is_in_session
        && let Ok(stored) = catalog.stored_name(written)
        && let Some(definition) = catalog.find_function(&stored)?
    {
        let function = Arc::new(definition.parse(&stored)?);
        let title = format!("Function: {}", function.title);
        return Ok(Listing::text(
            "function_desc",
            [title].into_iter().chain(signature(driver, &Routine::Sql(function))?),
        ));
    }
    let mut lines = vec![format!("Function: {name}")];
    if let Some(function) = functions::lookup(&name) {
        let (example, result) = function.example;
        lines.push(format!("Usage: {} - {}", function.usage, function.doc));
        lines.push(format!("Example: {example};"));
        lines.extend(result.lines().map(|line| format!("  {line}")));
    } else if let Some(routine) = catalog.snapshot().routines.get(&name) {
        lines.extend(signature(driver, routine)?);
    } else {
        let error = Error::new(Class::UNRESOLVED_ROUTINE, format!("there is no function named `{name}`"));
        return Err(error.suggesting(&name, names(catalog, true, true)));
    }
    Ok(Listing::text("function_desc", lines))
}

fn signature(driver: &Driver, routine: &Routine) -> Result<[String; 3]> {
    let declaration = |field: &Field| format!("{} {}", field.name, type_sql(&field.ty));
    let (kind, input, returns): (_, Vec<_>, Vec<_>) = match routine {
        Routine::Native(function) => {
            ("SCALAR", function.takes.iter().map(type_sql).collect(), vec![type_sql(&function.returns)])
        }
        Routine::Python(function) => {
            let kind = if function.makes_table() { "TABLE" } else { "SCALAR" };
            (kind, vec!["any".to_owned()], function.returns.iter().map(type_sql).collect())
        }
        Routine::Sql(function) => {
            let input = function.parameters.iter().map(|parameter| declaration(&parameter.field)).collect();
            let (result, _) = try_call(driver, function)?;
            match function.body {
                SqlBody::Scalar { .. } => {
                    ("SCALAR", input, result.iter().map(|field| type_sql(&field.ty)).collect())
                }
                SqlBody::Table { .. } => ("TABLE", input, result.iter().map(declaration).collect()),
            }
        }
    };
    let input = if input.is_empty() { "()".to_owned() } else { input.join(", ") };
    Ok([
        format!("Type:     {kind}"),
        format!("Input:    {input}"),
        format!("Returns:  {}", returns.join(", ")),
    ])
}
