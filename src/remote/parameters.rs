//! A statement's parameters, which travel beside its text as typed values.

use crate::catalog::Constant;
use crate::protocol::expression::ExprType;
use crate::protocol::{self as proto, Expression};

/// The values of `?` and `:name`.
#[derive(Clone, Copy, Default)]
pub struct Parameters<'a> {
    pub positional: &'a [Constant],
    pub named: &'a [(String, Constant)],
}

impl Parameters<'_> {
    pub(super) fn with_statement(self, sql: &str) -> proto::Sql {
        let argument = |constant: &Constant| Expression {
            common: None,
            expr_type: Some(ExprType::Literal(proto::from_value(&constant.value, &constant.ty))),
        };
        proto::Sql {
            query: sql.to_owned(),
            named_arguments: self.named.iter().map(|(name, value)| (name.clone(), argument(value))).collect(),
            pos_arguments: self.positional.iter().map(argument).collect(),
            ..Default::default()
        }
    }
}
