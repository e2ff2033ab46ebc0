//! Turns the protocol's relations and expressions into the tree.

use super::{Call, local, show};
use crate::error::{Error, Result};
use crate::protocol::expression::ExprType;
use crate::protocol::relation::RelType;
use crate::protocol::{self as proto, required};
use crate::tree;

/// What a session remembers of the plans that it has seen.
#[derive(Default)]
pub struct Memo {}

pub fn relation(call: &Call, message: &proto::Relation) -> Result<tree::Relation> {
    let input = |input: &Option<Box<proto::Relation>>| relation(call, required(input.as_deref(), "input")?);
    match required(message.rel_type.as_ref(), "rel_type")? {
        RelType::Sql(sql) => {
            let named = sql
                .named_arguments
                .iter()
                .map(|(name, value)| Ok((name.as_str().into(), expression(call, value)?)));
            let positional = sql.pos_arguments.iter().map(|value| expression(call, value));
            call.parse_sql(&sql.query, named.collect::<Result<_>>()?, positional.collect::<Result<_>>()?)
        }
        RelType::LocalRelation(rows) => local::local_relation(call, rows),
        RelType::CachedLocalRelation(rows) => local::cached_local_relation(call, rows),
        RelType::ChunkedCachedLocalRelation(rows) => local::chunked_local_relation(call, rows),
        RelType::ShowString(show) => show::show_string(call, input(&show.input)?, show),
        RelType::HtmlString(show) => show::html_string(call, input(&show.input)?, show),
        other => Err(Error::unsupported(format!("the relation `{}`", other.name()))),
    }
}

pub fn expression(_: &Call, message: &proto::Expression) -> Result<tree::Expr> {
    match required(message.expr_type.as_ref(), "expr_type")? {
        ExprType::Literal(literal) => {
            proto::to_value(literal).map(|(value, ty)| tree::Expr::literal(value, ty))
        }
        other => Err(Error::unsupported(format!("the expression `{}`", other.name()))),
    }
}

/// The frames that were passed to `spark.sql`, under the names by which its text refers to them.
pub fn named_frames(_: &Call, _: &[proto::Relation]) -> Result<Vec<tree::Cte>> {
    Err(Error::unsupported("passing a DataFrame to `sql`"))
}
