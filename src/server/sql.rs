//! `spark.sql`: a command runs at once and only once, and a query is checked and left for an action to run.

use std::borrow::Cow;

use super::call::Gathered;
use super::{Call, local, plan};
use crate::api::export::Exporter;
use crate::catalog::Constant;
use crate::command::{Parameters, Request};
use crate::error::{Class, Error, Result};
use crate::name::Name;
use crate::protocol::expression::{ExprType, Literal};
use crate::protocol::relation::RelType;
use crate::protocol::{self as proto, invalid, required};
use crate::tree::command::{CacheCommand, Command, Lifetime};
use crate::tree::{self, RelationKind};
use crate::types::{Type, schema_text};
use crate::vector::Batch;

/// The frame that the client gets.
pub enum SqlResult<'a> {
    /// What it sent.
    Query(Cow<'a, proto::Relation>),
    /// What a command reported.
    Rows(proto::Relation),
}

/// The expressions for a statement's `:name` and `?`.
struct Arguments {
    named: Vec<(Name, tree::Expr)>,
    positional: Vec<tree::Expr>,
}

pub fn run_command<'a>(call: &Call, command: &'a proto::SqlCommand) -> Result<SqlResult<'a>> {
    let input = command.input.as_ref().map_or_else(|| Cow::Owned(from_older_fields(command)), Cow::Borrowed);
    let (root, frames) = match &input.rel_type {
        Some(RelType::WithRelations(with)) => (required(with.root.as_deref(), "root")?, &with.references[..]),
        _ => (&*input, &[][..]),
    };
    let Some(RelType::Sql(sql)) = &root.rel_type else { return Err(invalid("an SQL command holds no SQL")) };
    let arguments = Arguments::of(call, sql)?;
    let mut statement = arguments.parse(call, &sql.query)?;
    if matches!(statement, Command::Query(_)) {
        call.fields(&plan::relation(call, &input)?)?;
        return Ok(SqlResult::Query(input));
    }
    if !frames.is_empty() {
        let query = query_of(&mut statement)
            .ok_or_else(|| Error::unsupported("passing a DataFrame to this command"))?;
        let ctes = plan::named_frames(call, frames)?;
        *query = RelationKind::With { is_recursive: false, ctes, body: query.clone() }.into();
    }
    let result = arguments.run(call, statement)?;
    Ok(SqlResult::Rows(as_local_relation(call, &result)?))
}

impl Call {
    /// The rows of an SQL text. If it is a command, that runs now.
    pub fn parse_sql(
        &self,
        text: &str,
        named: Vec<(Name, tree::Expr)>,
        positional: Vec<tree::Expr>,
    ) -> Result<tree::Relation> {
        let arguments = Arguments { named, positional };
        match arguments.parse(self, text)? {
            Command::Query(query) if arguments.named.is_empty() && arguments.positional.is_empty() => {
                Ok(query)
            }
            Command::Query(query) => {
                let Arguments { named, positional } = arguments;
                Ok(RelationKind::Parameterized { query, named, positional }.into())
            }
            command => {
                let Gathered { fields, batches } = arguments.run(self, command)?;
                Ok(local::relation_of(fields, &batches))
            }
        }
    }
}

impl Arguments {
    fn of(call: &Call, sql: &proto::Sql) -> Result<Self> {
        let literal = |literal: &Literal| {
            plan::expression(
                call,
                &proto::Expression { common: None, expr_type: Some(ExprType::Literal(literal.clone())) },
            )
        };
        let mut arguments = Self { named: Vec::new(), positional: Vec::new() };
        for (name, expression) in &sql.named_arguments {
            arguments.named.push((name.as_str().into(), plan::expression(call, expression)?));
        }
        for (name, value) in &sql.args {
            arguments.named.push((name.as_str().into(), literal(value)?));
        }
        let expressions = sql.pos_arguments.iter().map(|expression| plan::expression(call, expression));
        arguments.positional = expressions.chain(sql.pos_args.iter().map(literal)).collect::<Result<_>>()?;
        Ok(arguments)
    }

    fn values(&self, call: &Call) -> Result<Parameters> {
        if self.named.is_empty() && self.positional.is_empty() {
            return Ok(Parameters::default());
        }
        call.driver(|driver| {
            let constant = |argument: &tree::Expr| {
                let bound = driver.resolver().bind_expr(argument.split_aliases().0).map_err(|error| {
                    let message = format!("an argument of `sql()` must be a constant: {}", error.message());
                    Error::new(Class::INVALID_SQL_ARG, message).with_span(error.span())
                })?;
                Ok(Constant { ty: bound.ty.clone(), value: driver.evaluate(bound)? })
            };
            let named = self.named.iter().map(|(name, argument)| Ok((name.to_string(), constant(argument)?)));
            Ok(Parameters {
                named: named.collect::<Result<_>>()?,
                positional: self.positional.iter().map(constant).collect::<Result<_>>()?,
            })
        })
    }

    /// `IDENTIFIER(:name)` needs its value as soon as it is parsed.
    fn parse(&self, call: &Call, text: &str) -> Result<Command> {
        call.note_text(text);
        call.driver_with(self.values(call)?, |driver| driver.parse(text))
    }

    fn run(&self, call: &Call, command: Command) -> Result<Gathered> {
        call.run_with(Request::Command(Box::new(command)), self.values(call)?)
    }
}

/// Before 4.0, clients put the text and the arguments in the command itself.
fn from_older_fields(command: &proto::SqlCommand) -> proto::Relation {
    let proto::SqlCommand { sql, args, pos_args, named_arguments, pos_arguments, input: _ } = command.clone();
    let sql = proto::Sql { query: sql, args, pos_args, named_arguments, pos_arguments };
    proto::Relation { common: None, rel_type: Some(RelType::Sql(sql)) }
}

/// The query inside a command, unless the command stores it as text.
fn query_of(command: &mut Command) -> Option<&mut tree::Relation> {
    match command {
        Command::Query(query) | Command::Summarize(query) => Some(query),
        Command::Explain { command, .. } | Command::Benchmark { command, .. } => query_of(command),
        Command::Insert(insert) => Some(&mut insert.query),
        Command::Delta(command) => command.query_mut(),
        Command::Export(export) => Some(&mut export.query),
        Command::CreateTable(table) => table.query.as_mut(),
        Command::CreateView(view) if view.lifetime != Lifetime::Stored => Some(&mut view.query.tree),
        Command::Cache(CacheCommand::Cache { query: Some(query), .. }) => Some(&mut query.tree),
        _ => None,
    }
}

fn as_local_relation(call: &Call, result: &Gathered) -> Result<proto::Relation> {
    let exporter = Exporter::new(&result.fields, &call.session.state().settings());
    let convert = |batch: &Batch| exporter.convert(&batch.to_arrays()?);
    let parts = result.batches.iter().map(convert).collect::<Result<Vec<_>>>()?;
    let data = exporter.stream(&parts, result.batches.iter().map(|batch| batch.rows).sum())?;
    let schema = schema_text::to_json(&Type::Struct(result.fields.clone().into())).to_string();
    let rows = proto::LocalRelation { data: Some(data.into()), schema: Some(schema) };
    Ok(proto::Relation { common: None, rel_type: Some(RelType::LocalRelation(rows)) })
}
