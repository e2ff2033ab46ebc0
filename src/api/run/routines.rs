//! Creates, drops and describes functions.

use std::sync::Arc;

use super::names::temporary_name;
use super::resolver::Resolver;
use super::{Listing, Run, repeated};
use crate::catalog::{Dependency, Parameter, Routine, SessionCatalog, SqlBody, SqlFunction};
use crate::error::{Class, Error, Result};
use crate::functions;
use crate::syntax::command::{
    self, ColumnDeclaration, CreateFunction, FunctionBody, IfExists, Name, type_sql,
};
use crate::types::Field;

impl Run {
    pub(super) fn create_function(&self, create: CreateFunction) -> Result<()> {
        let name = temporary_name(&create.name)?;
        match create.if_exists {
            IfExists::Keep if self.session.catalog().routines.contains_key(&name) => return Ok(()),
            IfExists::Fail if self.session.catalog().routines.contains_key(&name) => {
                return Err(Error::new(
                    Class::ROUTINE_ALREADY_EXISTS,
                    format!("the function `{name}` already exists"),
                )
                .with_hint("use CREATE OR REPLACE"));
            }
            _ => check_parameters(&create.parameters)?,
        }
        let parameter = |declared: ColumnDeclaration| Parameter {
            field: declared.field,
            default: declared.default.map(|default| default.ast),
        };
        let body = match create.body {
            FunctionBody::Scalar { returns, expr } => SqlBody::Scalar { returns, expr },
            FunctionBody::Table { returns, query } => SqlBody::Table { returns, query },
        };
        let parameters = create.parameters.into_iter().map(parameter).collect();
        let function = Arc::new(SqlFunction { parameters, body, settings: self.settings.clone() });
        if functions::lookup(&name).is_some() {
            self.context.warn(format!("a call to `{name}` goes to the built-in function of that name"));
        } else {
            self.result_of(&name, &function)?;
        }
        self.add_routine(name, Routine::Sql(function));
        Ok(())
    }

    pub fn add_routine(&self, name: String, routine: Routine) {
        self.session.change_catalog(|catalog| {
            catalog.refresh(&Dependency::Routine(name.clone()));
            catalog.routines.insert(name, routine);
        });
    }

    /// Binds a call with NULL arguments, which checks the body and gives the columns that it returns.
    fn result_of(&self, name: &str, function: &Arc<SqlFunction>) -> Result<Vec<Field>> {
        let mut draft = SessionCatalog::clone(&self.session.catalog());
        draft.routines.insert(name.to_owned(), Routine::Sql(function.clone()));
        let call = format!(
            "{}({})",
            command::quote_identifier(name),
            vec!["NULL"; function.parameters.len()].join(", ")
        );
        let select = if matches!(function.body, SqlBody::Table { .. }) { "SELECT * FROM" } else { "SELECT" };
        let query = Resolver::for_definition(self, Arc::new(draft))
            .bind(&command::parse_query(&format!("{select} {call}"))?);
        Ok(super::query::fields_of(&query.map_err(Error::without_span)?))
    }

    pub(super) fn drop_function(&self, name: &Name, if_exists: bool) -> Result<()> {
        let key = temporary_name(name)?;
        let dropped = self.session.change_catalog(|catalog| catalog.routines.remove(&key));
        if dropped.is_none() && functions::lookup(&key).is_some() {
            return Err(Error::new(
                Class::FORBIDDEN_OPERATION,
                format!("the built-in function `{key}` cannot be dropped"),
            ));
        }
        if dropped.is_none() && !if_exists {
            return Err(Error::new(Class::ROUTINE_NOT_FOUND, format!("there is no function named `{name}`"))
                .with_span(name.span));
        }
        self.refresh(&Dependency::Routine(key));
        Ok(())
    }

    pub(super) fn function_names(&self, builtin: bool, user: bool) -> Vec<String> {
        let builtin = functions::all()
            .filter(|_| builtin)
            .flat_map(|function| function.names)
            .map(|name| (*name).to_owned());
        let mut names: Vec<_> =
            builtin.chain(self.session.catalog().routines.keys().filter(|_| user).cloned()).collect();
        names.sort();
        names.dedup();
        names
    }

    pub(super) fn describe_function(&self, name: &str) -> Result<Listing> {
        let name = name.to_lowercase();
        let mut lines = vec![format!("Function: {name}")];
        match (self.session.catalog().routines.get(&name), functions::lookup(&name)) {
            (Some(routine), None) => lines.extend(self.signature(&name, routine)?),
            (_, Some(function)) => {
                let (example, result) = function.example;
                lines.push(format!("Usage: {} - {}", function.usage, function.doc));
                lines.push(format!("Example: {example};"));
                lines.extend(result.lines().map(|line| format!("  {line}")));
            }
            (None, None) => {
                return Err(Error::new(
                    Class::UNRESOLVED_ROUTINE,
                    format!("there is no function named `{name}`"),
                )
                .suggesting(&name, self.function_names(true, true)));
            }
        }
        Ok(Listing::text("function_desc", lines))
    }

    fn signature(&self, name: &str, routine: &Routine) -> Result<Vec<String>> {
        let declaration = |field: &Field| format!("{} {}", field.name, type_sql(&field.ty));
        let (kind, input, returns): (_, Vec<_>, Vec<_>) = match routine {
            Routine::Native(function) => {
                ("SCALAR", function.takes.iter().map(type_sql).collect(), vec![type_sql(&function.returns)])
            }
            Routine::Sql(function) => {
                let input =
                    function.parameters.iter().map(|parameter| declaration(&parameter.field)).collect();
                let result = self.result_of(name, function)?;
                match function.body {
                    SqlBody::Scalar { .. } => {
                        ("SCALAR", input, result.iter().map(|field| type_sql(&field.ty)).collect())
                    }
                    SqlBody::Table { .. } => ("TABLE", input, result.iter().map(declaration).collect()),
                }
            }
        };
        let input = if input.is_empty() { "()".to_owned() } else { input.join(", ") };
        Ok(vec![
            format!("Type:     {kind}"),
            format!("Input:    {input}"),
            format!("Returns:  {}", returns.join(", ")),
        ])
    }
}

fn check_parameters(parameters: &[ColumnDeclaration]) -> Result<()> {
    if let Some(name) = repeated(parameters.iter().map(|parameter| &*parameter.field.name)) {
        return Err(Error::new(
            Class::DUPLICATE_ROUTINE_PARAMETER_NAMES,
            format!("two parameters are named `{name}`"),
        ));
    }
    if !parameters.is_sorted_by_key(|parameter| parameter.default.is_some()) {
        return Err(Error::new(Class::USER_DEFINED_FUNCTIONS, "parameters with a default must come last")
            .with_subclass("NOT_A_VALID_DEFAULT_PARAMETER_POSITION"));
    }
    Ok(())
}
