//! Checks `BEGIN … END`: each statement once, whichever branches a real run would take.

use std::sync::Arc;

use crate::catalog::{Constant, LocalScope, Variable};
use crate::command::script::not_a_condition;
use crate::command::{Driver, dynamic, execute, variables};
use crate::context::deep;
use crate::error::{Error, Position, Result, Span};
use crate::name::Name;
use crate::syntax::command::{Command, parse_in_script};
use crate::tree::script::{Block, Repetition, Statement};
use crate::tree::{Expr, Relation};
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

struct Checker {
    driver: Driver,
    errors: Vec<Error>,
    /// Whether the statement is one of several alternatives, all of which are taken here.
    is_in_branch: bool,
    /// Whether it is in a FOR loop, whose variables are NULL here.
    lacks_values: bool,
}

/// The error is the first one, and holds the [further](Error::further) ones.
pub fn check(driver: &Driver, script: &Block) -> Result<()> {
    let mut checker =
        Checker { driver: driver.clone(), errors: Vec::new(), is_in_branch: false, lacks_values: false };
    checker.block(script);
    let mut errors = checker.errors.into_iter();
    errors.next().map_or(Ok(()), |first| Err(first.with_further(errors.collect())))
}

impl Checker {
    fn block(&mut self, block: &Block) {
        Arc::make_mut(&mut self.driver.locals)
            .push(LocalScope { label: block.label.clone(), variables: Default::default() });
        block.declarations.iter().for_each(|sql| self.sql(sql));
        self.statements(&block.body);
        block.handlers.iter().for_each(|handler| self.branch(std::slice::from_ref(&handler.action)));
        Arc::make_mut(&mut self.driver.locals).pop();
    }

    fn branch(&mut self, statements: &[Statement]) {
        let outer = std::mem::replace(&mut self.is_in_branch, true);
        self.statements(statements);
        self.is_in_branch = outer;
    }

    fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| deep(|| self.statement(statement)));
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Sql(sql) => self.sql(sql),
            Statement::Block(block) => self.block(block),
            Statement::Choice { operand, branches, otherwise } => {
                for (test, body) in branches {
                    match operand {
                        Some(operand) => {
                            self.condition(&operand.clone().compare(Comparison::Eq, test.clone()))
                        }
                        None => self.condition(test),
                    }
                    self.branch(body);
                }
                self.branch(otherwise);
            }
            Statement::Loop { repetition, body, .. } => match repetition {
                Repetition::Forever => self.statements(body),
                Repetition::While(condition) => {
                    self.condition(condition);
                    self.statements(body);
                }
                Repetition::Until(condition) => {
                    self.statements(body);
                    self.condition(condition);
                }
                Repetition::For { name, query } => self.for_loop(name.as_ref(), query, body),
            },
            Statement::Leave(_) | Statement::Iterate(_) => {}
        }
    }

    fn for_loop(&mut self, name: Option<&Name>, query: &Relation, body: &[Statement]) {
        let columns = match self.driver.bind(query) {
            Ok(query) => query.columns,
            Err(error) => return self.errors.push(error),
        };
        let variables = columns.iter().map(|column| {
            let current = Constant { value: Value::Null, ty: column.ty.clone() };
            (column.name.to_lowercase(), Variable { current, default: None })
        });
        Arc::make_mut(&mut self.driver.locals)
            .push(LocalScope { label: name.cloned(), variables: variables.collect() });
        let outer = std::mem::replace(&mut self.lacks_values, true);
        self.statements(body);
        self.lacks_values = outer;
        Arc::make_mut(&mut self.driver.locals).pop();
    }

    fn condition(&mut self, condition: &Expr) {
        match self.driver.resolver().bind_expr(condition) {
            Ok(bound) if bound.ty == Type::Boolean => {}
            Ok(bound) => self.errors.push(not_a_condition(condition, &bound.ty)),
            Err(error) => self.errors.push(error),
        }
    }

    fn sql(&mut self, sql: &str) {
        let driver = &mut self.driver;
        driver.settings = driver.session.settings();
        let command = parse_in_script(sql, driver.dialect(), &|expr| driver.text_of(expr));
        let result = command.and_then(|command| match command {
            Command::Variable(command) => variables::run(driver, command),
            Command::Execute(command) => dynamic::run(driver, command).map(drop),
            command => execute(driver, command).map(drop),
        });
        let Err(error) = result else { return };
        let is_computed = ["IDENTIFIER", "EXECUTE"].iter().any(|word| sql.to_uppercase().contains(word));
        if self.lacks_values && is_computed {
            let statement = sql.trim_start().lines().next().unwrap_or_default();
            driver
                .context
                .warn(format!("not checked, because it may depend on the rows of a FOR loop: {statement}"));
        } else if !(self.is_in_branch && error.class().contains("ALREADY_EXISTS")) {
            self.errors.push(error.with_span(start_of(sql)));
        }
    }
}

/// The place of a statement in its block, for which the blanks before it stand.
fn start_of(sql: &str) -> Span {
    let blanks = &sql[..sql.len() - sql.trim_start().len()];
    let line = blanks.matches('\n').count() as u32 + 1;
    let column = blanks.trim_start_matches('\n').len() as u32 + 1;
    Span { start: Position { line, column }, end: Position { line, column: column + 1 } }
}
