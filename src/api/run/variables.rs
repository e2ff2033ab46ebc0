//! DECLARE, SET VARIABLE and DROP TEMPORARY VARIABLE.

use std::sync::Arc;

use sqlparser::ast;

use super::names::temporary_name;
use super::query::projected;
use super::{Run, repeated};
use crate::catalog::{Constant, Dependency, SessionCatalog, Variable, session_name};
use crate::error::{Class, Error, Result};
use crate::logical::{Expr, Named};
use crate::syntax::command::{Name, VariableCommand};
use crate::types::Type;
use crate::types::cast::{CastMode, check_cast};
use crate::vector::Value;

impl Run {
    /// Works on a copy of the variables, so a statement that fails changes none of them.
    pub(super) fn variable_command(&self, command: VariableCommand) -> Result<()> {
        let mut draft = SessionCatalog::clone(&self.session.catalog());
        let changed = match command {
            VariableCommand::Declare { names, replace, ty, default } => {
                self.declare(&mut draft, &names, replace, ty, default.map(Arc::from))?
            }
            VariableCommand::Assign(assignments) => self.assign_each(&mut draft, &assignments)?,
            VariableCommand::AssignRow { names, query } => self.assign_row(&mut draft, &names, &query)?,
        };
        self.session.change_catalog(|catalog| {
            for (name, variable) in changed.iter().filter_map(|name| draft.variables.remove_entry(name)) {
                catalog.refresh(&Dependency::Variable(name.clone()));
                catalog.variables.insert(name, variable);
            }
        });
        Ok(())
    }

    fn declare(
        &self,
        draft: &mut SessionCatalog,
        names: &[Name],
        replace: bool,
        ty: Option<Type>,
        default: Option<Arc<ast::Expr>>,
    ) -> Result<Vec<String>> {
        let value = self.bind_or_null(draft, default.as_deref())?;
        let ty = ty.map_or_else(|| value.ty.clone(), |ty| ty.without_lengths());
        let current = Constant { value: self.evaluate(self.converted(value, &ty)?)?, ty };
        let keys = names.iter().map(temporary_name).collect::<Result<Vec<_>>>()?;
        for key in &keys {
            let variable = Variable { current: current.clone(), default: default.clone() };
            if draft.variables.insert(key.clone(), variable).is_some() && !replace {
                return Err(Error::new(
                    Class::VARIABLE_ALREADY_EXISTS,
                    format!("the variable `{key}` already exists"),
                )
                .with_hint("use DECLARE OR REPLACE"));
            }
        }
        Ok(keys)
    }

    /// As in Spark, each assignment sees those before it.
    fn assign_each(
        &self,
        draft: &mut SessionCatalog,
        assignments: &[(Name, Option<ast::Expr>)],
    ) -> Result<Vec<String>> {
        let keys = declared(draft, assignments.iter().map(|(name, _)| name))?;
        for (key, (_, value)) in keys.iter().zip(assignments) {
            let Variable { current, default } = &draft.variables[key];
            let value = self.bind_or_null(draft, value.as_ref().or(default.as_deref()))?;
            let value = self.evaluate(self.converted(value, &current.ty)?)?;
            draft.variables.entry(key.clone()).and_modify(|variable| variable.current.value = value);
        }
        Ok(keys)
    }

    fn assign_row(
        &self,
        draft: &mut SessionCatalog,
        names: &[Name],
        query: &ast::Query,
    ) -> Result<Vec<String>> {
        let (keys, query) = (declared(draft, names.iter())?, self.resolver().bind(query)?);
        if query.columns.len() != keys.len() {
            let message = format!(
                "the number of variables is {}, and of the query's columns {}",
                keys.len(),
                query.columns.len()
            );
            return Err(Error::new(Class::ASSIGNMENT_ARITY_MISMATCH, message));
        }
        let outputs = keys.iter().zip(&query.columns).map(|(key, column)| {
            Ok(Named::new(key.as_str(), self.converted(column.expr(), &draft.variables[key].current.ty)?))
        });
        let outputs = outputs.collect::<Result<_>>()?;
        let rows = self.first_rows(projected(query.plan, outputs), 2)?;
        if rows.len() > 1 {
            return Err(Error::new(Class::ROW_SUBQUERY_TOO_MANY_ROWS, "the query gives more than one row"));
        }
        for (key, value) in keys.iter().zip(rows.into_iter().flatten().chain(std::iter::repeat(Value::Null)))
        {
            draft.variables.entry(key.clone()).and_modify(|variable| variable.current.value = value);
        }
        Ok(keys)
    }

    fn bind_or_null(&self, draft: &SessionCatalog, expr: Option<&ast::Expr>) -> Result<Expr> {
        expr.map_or(Ok(Expr::null(Type::Void)), |expr| self.resolver().over(draft).bind_expr(expr))
    }

    fn converted(&self, value: Expr, to: &Type) -> Result<Expr> {
        check_cast(&value.ty, to, CastMode::Ansi)?;
        Ok(value.cast(to, CastMode::Ansi, &self.settings.semantics(), None))
    }

    pub(super) fn drop_variable(&self, name: &Name, if_exists: bool) -> Result<()> {
        let key = temporary_name(name)?;
        if self.session.change_catalog(|catalog| catalog.variables.remove(&key)).is_none() && !if_exists {
            return Err(Error::new(
                Class::VARIABLE_NOT_FOUND,
                format!("there is no variable named `{name}`"),
            )
            .with_span(name.span));
        }
        self.refresh(&Dependency::Variable(key));
        Ok(())
    }
}

/// The keys of variables that are to be assigned.
fn declared<'a>(catalog: &SessionCatalog, names: impl Iterator<Item = &'a Name>) -> Result<Vec<String>> {
    let key = |name: &Name| {
        session_name(&name.parts).filter(|key| catalog.variables.contains_key(key)).ok_or_else(|| {
            Error::new(Class::UNRESOLVED_VARIABLE, format!("there is no variable named `{name}`"))
                .with_span(name.span)
                .suggesting(name.base(), catalog.variables.keys())
        })
    };
    let keys = names.map(key).collect::<Result<Vec<_>>>()?;
    if let Some(name) = repeated(keys.iter().map(String::as_str)) {
        return Err(Error::new(
            Class::DUPLICATE_ASSIGNMENTS,
            format!("the variable `{name}` is assigned twice"),
        ));
    }
    Ok(keys)
}
