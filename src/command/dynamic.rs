//! EXECUTE IMMEDIATE: runs the statement that a string holds.

use std::sync::Arc;

use super::{Driver, Listing, Outcome, Parameters, execute, variables};
use crate::catalog::repeated;
use crate::error::{Class, Error, Result};
use crate::syntax::command::{Command, Execute, Markers, markers};
use crate::tree;
use crate::types::Type;

/// A variable may hold a statement that executes that variable.
const MAX_DEPTH: usize = 16;

pub fn run(driver: &mut Driver, Execute { text, into, arguments }: Execute) -> Result<Outcome> {
    if driver.dynamic_depth == MAX_DEPTH {
        let message = format!("EXECUTE IMMEDIATE is nested more than {MAX_DEPTH} deep");
        return Err(Error::new(Class::RECURSION_LEVEL_LIMIT_EXCEEDED, message));
    }
    let sql = statement_text(driver, &text)?;
    // The statement sees a script's variables only as its parameters.
    let inner = Driver {
        parameters: Arc::new(parameters(driver, &arguments, &markers(&sql))?),
        locals: Arc::default(),
        dynamic_depth: driver.dynamic_depth + 1,
        ..driver.for_part(&sql)
    };
    let at_text = move |error: Error| error.without_span().with_span(text.place.0);
    match inner.parse(&sql).map_err(&at_text)? {
        Command::Script(_) => Err(at_text(Error::new(
            Class::SQL_SCRIPT_IN_EXECUTE_IMMEDIATE,
            "EXECUTE IMMEDIATE cannot run a script",
        ))),
        command if into.is_empty() => {
            let Outcome { fields, presentation, zone, mut deliver } =
                execute(&inner, command).map_err(&at_text)?;
            Ok(Outcome {
                fields,
                presentation,
                zone,
                deliver: Box::new(move |take| deliver(take).map_err(&at_text)),
            })
        }
        Command::Query(query) => {
            inner
                .bind(&query)
                .and_then(|query| variables::assign_row(driver, &into, query))
                .map_err(at_text)?;
            Ok(Listing::empty().into_outcome(&driver.settings))
        }
        _ => Err(at_text(Error::new(Class::INVALID_STATEMENT_FOR_EXECUTE_INTO, "INTO needs a query"))),
    }
}

fn statement_text(driver: &Driver, text: &tree::Expr) -> Result<String> {
    let constant = driver.constant(text)?;
    let error = match constant.value.as_str() {
        Some(sql) => return Ok(sql.to_owned()),
        None if constant.ty == Type::String => {
            Error::new(Class::NULL_QUERY_STRING_EXECUTE_IMMEDIATE, "the statement to execute is NULL")
        }
        None => Error::new(
            Class::INVALID_EXPR_TYPE_FOR_QUERY_EXECUTE_IMMEDIATE,
            format!("the statement to execute must be a string, not {}", constant.ty),
        ),
    };
    Err(error.with_span(text.place.0))
}

/// An argument serves a `?` by its position, and a `:name` by its alias or by being a variable of that name.
fn parameters(driver: &Driver, arguments: &[tree::Expr], markers: &Markers) -> Result<Parameters> {
    if markers.has_named && markers.has_positional {
        return Err(Error::new(
            Class::INVALID_QUERY_MIXED_QUERY_PARAMETERS,
            "a statement cannot have both `?` and named parameters",
        ));
    }
    let mut parameters = Parameters::default();
    for argument in arguments {
        let (value, aliases) = argument.split_aliases();
        let constant = driver.constant(value)?;
        let variable = if let tree::ExprKind::Column(name) = value.kind() { name.last() } else { None };
        match aliases.first().or(variable) {
            Some(name) => parameters.named.push((name.name.to_string(), constant.clone())),
            None if markers.has_named => {
                let message = "the statement has named parameters, so each argument needs a name";
                return Err(Error::new(Class::ALL_PARAMETERS_MUST_BE_NAMED, message).with_span(value.place.0));
            }
            None => {}
        }
        parameters.positional.push(constant);
    }
    if let Some(name) =
        repeated(parameters.named.iter().map(|(name, _)| name.as_str())).filter(|_| markers.has_named)
    {
        return Err(Error::new(
            Class::EXEC_IMMEDIATE_DUPLICATE_ARGUMENT_ALIASES,
            format!("two arguments are named `{name}`"),
        ));
    }
    Ok(parameters)
}
