//! Creates, drops and describes functions.

use std::sync::Arc;

use super::query::fields_of;
use super::resolver::Resolver;
use super::{Driver, Listing, repeated};
use crate::catalog::{
    Catalog, Dependency, Parameter, Routine, SessionCatalog, SqlBody, SqlFunction, temporary_name,
};
use crate::error::{Class, Error, Result};
use crate::functions;
use crate::syntax::command::{ColumnDeclaration, CreateFunction, FunctionBody, IfExists, Name, type_sql};
use crate::tree::{Argument, Expr, ObjectName, Relation, RelationKind, Select};
use crate::types::Field;

pub fn create(driver: &Driver, create: CreateFunction) -> Result<()> {
    let catalog = driver.catalog();
    let name = temporary_name(&create.name)?;
    let exists = catalog.snapshot().routines.contains_key(&name);
    match create.if_exists {
        IfExists::Keep if exists => return Ok(()),
        IfExists::Fail if exists => {
            let message = format!("the function `{name}` already exists");
            return Err(Error::new(Class::ROUTINE_ALREADY_EXISTS, message).with_hint("use CREATE OR REPLACE"));
        }
        _ => check_parameters(&create.parameters)?,
    }
    let parameter = |declared: ColumnDeclaration| Parameter {
        field: declared.field,
        default: declared.default.map(|default| default.tree),
    };
    let body = match create.body {
        FunctionBody::Scalar { returns, expr } => SqlBody::Scalar { returns, expr },
        FunctionBody::Table { returns, query } => SqlBody::Table { returns, query },
    };
    let parameters = create.parameters.into_iter().map(parameter).collect();
    let function = Arc::new(SqlFunction { parameters, body, settings: driver.settings.clone() });
    if functions::lookup(&name).is_some() {
        driver.context.warn(format!("a call to `{name}` goes to the built-in function of that name"));
    } else {
        result_of(driver, &name, &function)?;
    }
    catalog.add_routine(name, Routine::Sql(function));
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

/// Binds a call with NULL arguments, which checks the body and gives the columns that it returns.
fn result_of(driver: &Driver, name: &str, function: &Arc<SqlFunction>) -> Result<Vec<Field>> {
    let mut draft = SessionCatalog::clone(&driver.catalog().snapshot());
    draft.routines.insert(name.to_owned(), Routine::Sql(function.clone()));
    let nulls = vec![Expr::default(); function.parameters.len()];
    let call = match function.body {
        SqlBody::Scalar { .. } => Relation::default().select(Select::of(vec![Expr::call(name, nulls)])),
        SqlBody::Table { .. } => {
            let args = nulls.into_iter().map(Argument::from).collect();
            RelationKind::Function { name: ObjectName::bare(name), args }.into()
        }
    };
    let query = Resolver::for_definition(driver, Arc::new(draft)).bind(&call);
    Ok(fields_of(&query.map_err(Error::without_span)?))
}

pub fn drop(catalog: Catalog, name: &Name, if_exists: bool) -> Result<()> {
    let key = temporary_name(name)?;
    let dropped = catalog.change(|session| session.routines.remove(&key));
    if dropped.is_none() && functions::lookup(&key).is_some() {
        let message = format!("the built-in function `{key}` cannot be dropped");
        return Err(Error::new(Class::FORBIDDEN_OPERATION, message));
    }
    if dropped.is_none() && !if_exists {
        let message = format!("there is no function named `{name}`");
        return Err(Error::new(Class::ROUTINE_NOT_FOUND, message).with_span(name.span));
    }
    catalog.refresh(&Dependency::Routine(key));
    Ok(())
}

/// The names of the built-in functions, the user's, or both, in order.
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

pub fn describe(driver: &Driver, name: &str) -> Result<Listing> {
    let catalog = driver.catalog();
    let name = name.to_lowercase();
    let mut lines = vec![format!("Function: {name}")];
    if let Some(function) = functions::lookup(&name) {
        let (example, result) = function.example;
        lines.push(format!("Usage: {} - {}", function.usage, function.doc));
        lines.push(format!("Example: {example};"));
        lines.extend(result.lines().map(|line| format!("  {line}")));
    } else if let Some(routine) = catalog.snapshot().routines.get(&name) {
        lines.extend(signature(driver, &name, routine)?);
    } else {
        let error = Error::new(Class::UNRESOLVED_ROUTINE, format!("there is no function named `{name}`"));
        return Err(error.suggesting(&name, names(catalog, true, true)));
    }
    Ok(Listing::text("function_desc", lines))
}

fn signature(driver: &Driver, name: &str, routine: &Routine) -> Result<[String; 3]> {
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
            let result = result_of(driver, name, function)?;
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
