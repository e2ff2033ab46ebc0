//! DECLARE, SET VARIABLE and DROP TEMPORARY VARIABLE.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Driver;
use super::query::projected;
use crate::catalog::{
    Catalog, Constant, Dependency, LocalScope, SessionCatalog, Variable, session_name, temporary_name,
};
use crate::error::{Class, Error, Result};
use crate::logical::{Expr, Named, Query};
use crate::syntax::command::{Name, VariableCommand};
use crate::tree;
use crate::types::Type;
use crate::types::cast::{CastMode, check_cast};
use crate::vector::Value;

/// In a script, this declares in the innermost block, and changes the driver's variables.
pub fn run(driver: &mut Driver, command: VariableCommand) -> Result<()> {
    let mut draft = Draft::new(driver);
    let changed = match command {
        VariableCommand::Declare { names, replace, ty, default } => {
            draft.declare(&names, replace, ty, default)?
        }
        VariableCommand::Assign(assignments) => draft.assign_each(&assignments)?,
        VariableCommand::AssignRow { names, query } => draft.assign_row(&names, driver.bind(&query)?)?,
    };
    draft.commit(driver, &changed);
    Ok(())
}

/// Gives variables the values of a query's one row.
pub fn assign_row(driver: &mut Driver, names: &[Name], query: Query) -> Result<()> {
    let mut draft = Draft::new(driver);
    let changed = draft.assign_row(names, query)?;
    draft.commit(driver, &changed);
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
struct Draft {
    driver: Driver,
    session: SessionCatalog,
}

#[derive(PartialEq)]
struct Key {
    /// Which of a script's blocks has the variable, unless the session has.
    scope: Option<usize>,
    name: String,
}

impl Draft {
    fn new(driver: &Driver) -> Self {
        Self { driver: driver.clone(), session: SessionCatalog::clone(&driver.catalog().snapshot()) }
    }

    fn commit(mut self, driver: &mut Driver, changed: &[Key]) {
        driver.catalog().change(|session| {
            for key in changed {
                session.refresh(&Dependency::Variable(key.name.clone()));
                if key.scope.is_none() {
                    session.variables.extend(self.session.variables.remove_entry(&key.name));
                }
            }
        });
        driver.locals = self.driver.locals;
    }

    fn variable(&self, key: &Key) -> &Variable {
        &key.scope.map_or(&self.session.variables, |scope| &self.driver.locals[scope].variables)[&key.name]
    }

    fn variables_mut(&mut self, scope: Option<usize>) -> &mut BTreeMap<String, Variable> {
        match scope {
            Some(scope) => &mut Arc::make_mut(&mut self.driver.locals)[scope].variables,
            None => &mut self.session.variables,
        }
    }

    fn declare(
        &mut self,
        names: &[Name],
        replace: bool,
        ty: Option<Type>,
        default: Option<tree::Expr>,
    ) -> Result<Vec<Key>> {
        let value = self.bind_or_null(default.as_ref())?;
        let ty = ty.map_or_else(|| value.ty.clone(), |ty| ty.without_lengths());
        let current = Constant { value: self.driver.evaluate(self.converted(value, &ty)?)?, ty };
        let scope = self.driver.locals.len().checked_sub(1);
        let keys = names
            .iter()
            .map(|name| Ok(Key { scope, name: temporary_name(name)? }))
            .collect::<Result<Vec<_>>>()?;
        for Key { name, .. } in &keys {
            let variable = Variable { current: current.clone(), default: default.clone() };
            if self.variables_mut(scope).insert(name.clone(), variable).is_some() && !replace {
                let error = Error::new(
                    Class::VARIABLE_ALREADY_EXISTS,
                    format!("the variable `{name}` already exists"),
                );
                return Err(if scope.is_none() { error.with_hint("use DECLARE OR REPLACE") } else { error });
            }
        }
        Ok(keys)
    }

    /// As in Spark, each assignment sees those before it.
    fn assign_each(&mut self, assignments: &[(Name, Option<tree::Expr>)]) -> Result<Vec<Key>> {
        let keys = self.declared(assignments.iter().map(|(name, _)| name))?;
        for (key, (_, value)) in keys.iter().zip(assignments) {
            let Variable { current, default } = self.variable(key);
            let value = self.bind_or_null(value.as_ref().or(default.as_ref()))?;
            let value = self.driver.evaluate(self.converted(value, &current.ty)?)?;
            self.store(key, value);
        }
        Ok(keys)
    }

    fn assign_row(&mut self, names: &[Name], query: Query) -> Result<Vec<Key>> {
        let keys = self.declared(names.iter())?;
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
            let ty = &self.variable(key).current.ty;
            outputs.push(Named::new(key.name.as_str(), self.converted(column.expr(), ty)?));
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
    fn declared<'n>(&self, names: impl Iterator<Item = &'n Name>) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        for name in names {
            let key = self.find(name).ok_or_else(|| {
                Error::new(Class::UNRESOLVED_VARIABLE, format!("there is no variable named `{name}`"))
                    .with_span(name.span)
                    .suggesting(name.base(), self.session.variables.keys())
            })?;
            if keys.contains(&key) {
                let message = format!("the variable `{}` is assigned twice", key.name);
                return Err(Error::new(Class::DUPLICATE_ASSIGNMENTS, message));
            }
            keys.push(key);
        }
        Ok(keys)
    }

    /// A script's variable hides the session's.
    fn find(&self, name: &Name) -> Option<Key> {
        let base = name.base().to_lowercase();
        let scope = match name.parts.as_slice() {
            [_] => LocalScope::find(&self.driver.locals, None, &base),
            [label, _] => LocalScope::find(&self.driver.locals, Some(label), &base),
            _ => None,
        };
        let is_in_session =
            || session_name(&name.parts).is_some_and(|key| self.session.variables.contains_key(&key));
        (scope.is_some() || is_in_session()).then_some(Key { scope, name: base })
    }

    fn store(&mut self, key: &Key, value: Value) {
        if let Some(variable) = self.variables_mut(key.scope).get_mut(&key.name) {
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
