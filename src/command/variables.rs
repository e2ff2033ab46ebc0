//! DECLARE, SET VARIABLE and DROP TEMPORARY VARIABLE.

use super::query::projected;
use super::{Driver, repeated};
use crate::catalog::{Catalog, Constant, Dependency, SessionCatalog, Variable, session_name, temporary_name};
use crate::error::{Class, Error, Result};
use crate::logical::{Expr, Named};
use crate::syntax::command::{Name, VariableCommand};
use crate::tree;
use crate::types::Type;
use crate::types::cast::{CastMode, check_cast};
use crate::vector::Value;

pub fn run(driver: &Driver, command: VariableCommand) -> Result<()> {
    let catalog = driver.catalog();
    let mut draft = Draft { driver, session: SessionCatalog::clone(&catalog.snapshot()) };
    let changed = match command {
        VariableCommand::Declare { names, replace, ty, default } => {
            draft.declare(&names, replace, ty, default)?
        }
        VariableCommand::Assign(assignments) => draft.assign_each(&assignments)?,
        VariableCommand::AssignRow { names, query } => draft.assign_row(&names, &query)?,
    };
    catalog.change(|session| {
        for (name, variable) in changed.iter().filter_map(|name| draft.session.variables.remove_entry(name)) {
            session.refresh(&Dependency::Variable(name.clone()));
            session.variables.insert(name, variable);
        }
    });
    Ok(())
}

pub fn drop(catalog: Catalog, name: &Name, if_exists: bool) -> Result<()> {
    let key = temporary_name(name)?;
    let dropped = catalog.change(|session| session.variables.remove(&key));
    if dropped.is_none() && !if_exists {
        let message = format!("there is no variable named `{name}`");
        return Err(Error::new(Class::VARIABLE_NOT_FOUND, message).with_span(name.span));
    }
    catalog.refresh(&Dependency::Variable(key));
    Ok(())
}

/// A copy of the variables, so that a statement that fails changes none of them.
/// Each command returns the keys of those that it changed.
struct Draft<'a> {
    driver: &'a Driver,
    session: SessionCatalog,
}

impl Draft<'_> {
    fn declare(
        &mut self,
        names: &[Name],
        replace: bool,
        ty: Option<Type>,
        default: Option<tree::Expr>,
    ) -> Result<Vec<String>> {
        let value = self.bind_or_null(default.as_ref())?;
        let ty = ty.map_or_else(|| value.ty.clone(), |ty| ty.without_lengths());
        let current = Constant { value: self.driver.evaluate(self.converted(value, &ty)?)?, ty };
        let keys = names.iter().map(temporary_name).collect::<Result<Vec<_>>>()?;
        for key in &keys {
            let variable = Variable { current: current.clone(), default: default.clone() };
            let replaced = self.session.variables.insert(key.clone(), variable);
            if replaced.is_some() && !replace {
                let message = format!("the variable `{key}` already exists");
                return Err(
                    Error::new(Class::VARIABLE_ALREADY_EXISTS, message).with_hint("use DECLARE OR REPLACE")
                );
            }
        }
        Ok(keys)
    }

    /// As in Spark, each assignment sees those before it.
    fn assign_each(&mut self, assignments: &[(Name, Option<tree::Expr>)]) -> Result<Vec<String>> {
        let keys = self.declared(assignments.iter().map(|(name, _)| name))?;
        for (key, (_, value)) in keys.iter().zip(assignments) {
            let Variable { current, default } = &self.session.variables[key];
            let value = self.bind_or_null(value.as_ref().or(default.as_ref()))?;
            let value = self.driver.evaluate(self.converted(value, &current.ty)?)?;
            self.store(key, value);
        }
        Ok(keys)
    }

    fn assign_row(&mut self, names: &[Name], query: &tree::Relation) -> Result<Vec<String>> {
        let keys = self.declared(names.iter())?;
        let query = self.driver.bind(query)?;
        if query.columns.len() != keys.len() {
            let message = format!(
                "the number of variables is {}, and of the query's columns {}",
                keys.len(),
                query.columns.len()
            );
            return Err(Error::new(Class::ASSIGNMENT_ARITY_MISMATCH, message));
        }
        let mut outputs = Vec::new();
        for (key, column) in keys.iter().zip(&query.columns) {
            let ty = &self.session.variables[key].current.ty;
            outputs.push(Named::new(key.as_str(), self.converted(column.expr(), ty)?));
        }
        let mut rows = self.driver.first_rows(projected(query.plan, outputs), 2)?;
        if rows.len() > 1 {
            return Err(Error::new(Class::ROW_SUBQUERY_TOO_MANY_ROWS, "the query gives more than one row"));
        }
        let row = rows.pop().unwrap_or_else(|| vec![Value::Null; keys.len()]);
        for (key, value) in keys.iter().zip(row) {
            self.store(key, value);
        }
        Ok(keys)
    }

    /// The keys of variables that are to be assigned.
    fn declared<'n>(&self, names: impl Iterator<Item = &'n Name>) -> Result<Vec<String>> {
        let variables = &self.session.variables;
        let key = |name: &Name| {
            session_name(&name.parts).filter(|key| variables.contains_key(key)).ok_or_else(|| {
                Error::new(Class::UNRESOLVED_VARIABLE, format!("there is no variable named `{name}`"))
                    .with_span(name.span)
                    .suggesting(name.base(), variables.keys())
            })
        };
        let keys = names.map(key).collect::<Result<Vec<_>>>()?;
        if let Some(name) = repeated(keys.iter().map(String::as_str)) {
            let message = format!("the variable `{name}` is assigned twice");
            return Err(Error::new(Class::DUPLICATE_ASSIGNMENTS, message));
        }
        Ok(keys)
    }

    fn store(&mut self, key: &str, value: Value) {
        if let Some(variable) = self.session.variables.get_mut(key) {
            variable.current.value = value;
        }
    }

    fn bind_or_null(&self, expr: Option<&tree::Expr>) -> Result<Expr> {
        match expr {
            Some(expr) => self.driver.resolver().over(&self.session).bind_expr(expr),
            None => Ok(Expr::null(Type::Void)),
        }
    }

    fn converted(&self, value: Expr, to: &Type) -> Result<Expr> {
        check_cast(&value.ty, to, CastMode::Ansi)?;
        Ok(value.cast(to, CastMode::Ansi, &self.driver.settings.semantics(), None))
    }
}
