//! Runs `BEGIN … END`. Its result is that of the last query in it.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::query::{prepare, rows_of};
use super::{Driver, Listing, Outcome, ResultKind, dynamic, execute, variables};
use crate::catalog::{Constant, LocalScope, Variable};
use crate::error::{Class, Error, Result, sql_state};
use crate::memory::check_unspillable;
use crate::name::Name;
use crate::syntax::command::{Command, parse_in_script};
use crate::tree::script::{Block, Condition, Handler, Repetition, Statement};
use crate::tree::{Expr, Relation};
use crate::types::{Field, Type};
use crate::vector::order::Comparison;
use crate::vector::{Batch, footprint};

/// Why the next statement is not the one to run.
enum Jump {
    Leave(Name),
    Iterate(Name),
    /// An EXIT handler has run, and leaves the block whose scope has this position.
    Exit(usize),
    /// A CONTINUE handler has run, and the rest of the failed statement is left out.
    Skip,
    /// No handler takes this.
    Failure(Error),
}

type Flow<T = ()> = std::result::Result<T, Jump>;

/// The handlers of a block that is running.
struct Guard<'s> {
    handlers: &'s [Handler],
    /// The position of the block's scope.
    scope: usize,
}

struct Interpreter<'s> {
    driver: Driver,
    /// Outermost first.
    guards: Vec<Guard<'s>>,
    result: Option<Outcome>,
}

pub fn run(driver: &Driver, script: &Block) -> Result<Outcome> {
    let mut interpreter = Interpreter { driver: driver.clone(), guards: Vec::new(), result: None };
    match interpreter.block(script) {
        Err(Jump::Failure(error)) => Err(error),
        _ => Ok(interpreter.result.unwrap_or_else(|| Listing::empty().into_outcome(&driver.settings))),
    }
}

impl<'s> Interpreter<'s> {
    fn block(&mut self, block: &'s Block) -> Flow {
        let scope = self.driver.locals.len();
        let flow =
            self.in_scope(LocalScope { label: block.label.clone(), variables: Default::default() }, |this| {
                block.declarations.iter().try_for_each(|sql| this.sql(sql))?;
                this.guards.push(Guard { handlers: &block.handlers, scope });
                let flow = this.statements(&block.body);
                this.guards.pop();
                flow
            });
        match flow {
            Err(Jump::Exit(left)) if left == scope => Ok(()),
            Err(Jump::Leave(label)) if block.label.as_ref() == Some(&label) => Ok(()),
            flow => flow,
        }
    }

    fn in_scope<T>(&mut self, scope: LocalScope, run: impl FnOnce(&mut Self) -> T) -> T {
        Arc::make_mut(&mut self.driver.locals).push(scope);
        let result = run(self);
        Arc::make_mut(&mut self.driver.locals).pop();
        result
    }

    fn statements(&mut self, statements: &'s [Statement]) -> Flow {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &'s Statement) -> Flow {
        let flow = crate::context::deep(|| match statement {
            Statement::Sql(sql) => self.sql(sql),
            Statement::Block(block) => self.block(block),
            Statement::Choice { operand, branches, otherwise } => {
                self.choose(operand.as_ref(), branches, otherwise)
            }
            Statement::Loop { label, repetition, body } => self.repeat(label.as_ref(), repetition, body),
            Statement::Leave(label) => Err(Jump::Leave(label.clone())),
            Statement::Iterate(label) => Err(Jump::Iterate(label.clone())),
        });
        if matches!(flow, Err(Jump::Skip)) { Ok(()) } else { flow }
    }

    fn sql(&mut self, sql: &str) -> Flow {
        let result = self.attempt(|driver| {
            let outcome = match parse_in_script(sql, driver.dialect(), &|expr| driver.text_of(expr))? {
                Command::Variable(command) => return variables::run(driver, command).map(|()| None),
                Command::Execute(command) => dynamic::run(driver, command)?,
                command => execute(&driver.for_part(sql.trim_start()), command)?,
            };
            (outcome.presentation.kind == ResultKind::Query).then(|| held(outcome)).transpose()
        })?;
        self.result = result.or(self.result.take());
        Ok(())
    }

    fn choose(
        &mut self,
        operand: Option<&Expr>,
        branches: &'s [(Expr, Vec<Statement>)],
        otherwise: &'s [Statement],
    ) -> Flow {
        let operand = operand.map(|operand| self.attempt(|driver| driver.constant(operand))).transpose()?;
        let operand = operand.map(|Constant { value, ty }| Expr::literal(value, ty));
        for (test, body) in branches {
            let test = operand
                .clone()
                .map_or_else(|| test.clone(), |operand| operand.compare(Comparison::Eq, test.clone()));
            if self.holds(&test)? {
                return self.statements(body);
            }
        }
        self.statements(otherwise)
    }

    fn repeat(&mut self, label: Option<&Name>, repetition: &Repetition, body: &'s [Statement]) -> Flow {
        match repetition {
            Repetition::Forever => while self.round(label, body)? {},
            Repetition::While(condition) => while self.holds(condition)? && self.round(label, body)? {},
            Repetition::Until(condition) => while self.round(label, body)? && !self.holds(condition)? {},
            Repetition::For { name, query } => return self.for_each_row(label, name.as_ref(), query, body),
        }
        Ok(())
    }

    fn for_each_row(
        &mut self,
        label: Option<&Name>,
        name: Option<&Name>,
        query: &Relation,
        body: &'s [Statement],
    ) -> Flow {
        // The body may change what the query reads, so all of its rows are read first.
        let (fields, batches) = self.attempt(|driver| {
            let mut outcome = prepare(driver, query.clone())?;
            let batches = all_batches(&mut outcome)?;
            Ok((outcome.fields, batches))
        })?;
        for row in batches.iter().flat_map(rows_of) {
            let variable = |(field, value): (&Field, _)| {
                (
                    field.name.folded().into_owned(),
                    Variable { current: Constant { value, ty: field.ty.clone() }, default: None },
                )
            };
            let scope = LocalScope {
                label: name.cloned(),
                variables: fields.iter().zip(row).map(variable).collect(),
            };
            if !self.in_scope(scope, |this| this.round(label, body))? {
                break;
            }
        }
        Ok(())
    }

    /// Runs a loop's body once, and tells whether the loop goes on.
    fn round(&mut self, label: Option<&Name>, body: &'s [Statement]) -> Flow<bool> {
        self.driver.context.check_cancelled().map_err(Jump::Failure)?;
        match self.statements(body) {
            Err(Jump::Leave(target)) if label == Some(&target) => Ok(false),
            Err(Jump::Iterate(target)) if label == Some(&target) => Ok(true),
            flow => flow.map(|()| true),
        }
    }

    fn holds(&mut self, condition: &Expr) -> Flow<bool> {
        self.attempt(|driver| match driver.constant(condition)? {
            Constant { value, ty: Type::Boolean } => Ok(value.as_bool() == Some(true)),
            Constant { ty, .. } => Err(not_a_condition(condition, &ty)),
        })
    }

    /// Does work that may fail, under the settings of now, and hands a failure to its handler.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Driver) -> Result<T>) -> Flow<T> {
        self.driver.settings = self.driver.session.settings();
        work(&mut self.driver).map_err(|error| self.handle(error))
    }

    fn handle(&mut self, error: Error) -> Jump {
        let found = self
            .guards
            .iter()
            .enumerate()
            .rev()
            .find_map(|(level, guard)| Some((level, guard.scope, best_handler(guard.handlers, &error)?)));
        let Some((level, scope, handler)) = found else { return Jump::Failure(error) };
        // The handler runs where it was declared, and only the handlers of outer blocks guard it.
        let inner_guards = self.guards.split_off(level);
        let inner_scopes = Arc::make_mut(&mut self.driver.locals).split_off(scope + 1);
        let flow = self.statement(&handler.action);
        self.guards.extend(inner_guards);
        Arc::make_mut(&mut self.driver.locals).extend(inner_scopes);
        flow.err().unwrap_or(if handler.continues { Jump::Skip } else { Jump::Exit(scope) })
    }
}

pub fn not_a_condition(condition: &Expr, ty: &Type) -> Error {
    Error::new(Class::INVALID_BOOLEAN_STATEMENT, format!("a condition must be a boolean, not {ty}"))
        .with_span(condition.place.0)
}

fn best_handler<'s>(handlers: &'s [Handler], error: &Error) -> Option<&'s Handler> {
    if error.is(Class::OPERATION_CANCELED) || error.is(Class::INTERNAL_ERROR) {
        return None;
    }
    let (class, state) = (error.class(), sql_state(error).unwrap_or_default());
    let fits = |condition: &&Condition| match condition {
        Condition::Subclass(name) => *name == class,
        Condition::Class(name) => class.split('.').next() == Some(name),
        Condition::SqlState(wanted) => wanted == state,
        Condition::NotFound => state.starts_with("02"),
        Condition::SqlException => !state.starts_with("02"),
    };
    let fitting =
        handlers.iter().filter_map(|handler| Some((handler.conditions.iter().filter(fits).min()?, handler)));
    fitting.min_by_key(|(condition, _)| *condition).map(|(_, handler)| handler)
}

/// Runs a query to its end, so that its errors are the script's and later statements do not change its rows.
fn held(mut outcome: Outcome) -> Result<Outcome> {
    let mut batches = all_batches(&mut outcome)?;
    outcome.deliver = Box::new(move |take| {
        for batch in batches.drain(..) {
            if take(batch)?.is_break() {
                break;
            }
        }
        Ok(())
    });
    Ok(outcome)
}

fn all_batches(outcome: &mut Outcome) -> Result<Vec<Batch>> {
    let (mut batches, mut bytes) = (Vec::new(), 0);
    (outcome.deliver)(&mut |batch: Batch| {
        bytes += batch.columns.iter().map(|column| footprint::bytes(column.values())).sum::<usize>();
        check_unspillable("the rows of a query in a script", bytes)?;
        batches.push(batch);
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(batches)
}
