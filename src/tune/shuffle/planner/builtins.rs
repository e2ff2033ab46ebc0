//! The calls that the model adds to a query in order to measure it.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::evaluate::{Callee, ResolvedCall, resolve_builtin};
use crate::functions::lookup;
use crate::logical::{AggregateCall, Column, Expr, Frame, WindowCall, WindowFunction};
use crate::settings::Settings;
use crate::types::cast::CastMode;
use crate::types::{Semantics, Type};
use crate::vector::Value;

pub struct Builtins(Arc<Semantics>);

impl Builtins {
    /// The calls are not in ANSI mode, so that they raise no error which the query would not.
    pub fn new(settings: &Settings) -> Self {
        Self(Arc::new(Semantics { ansi: false, ..Semantics::clone(&settings.semantics()) }))
    }

    pub fn int(value: usize) -> Expr {
        Expr::literal(Value::Integer(value.min(i32::MAX as usize) as i64), Type::Int)
    }

    fn resolve(&self, name: &str, args: Vec<Expr>) -> Result<ResolvedCall> {
        resolve_builtin(
            lookup(name).ok_or_else(|| Error::internal(format!("there is no `{name}`")))?,
            args,
            &self.0,
        )
    }

    pub fn scalar(&self, name: &str, args: Vec<Expr>) -> Result<Expr> {
        self.resolve(name, args)?.into_expr(None)
    }

    pub fn aggregate(&self, name: &str, args: Vec<Expr>) -> Result<AggregateCall> {
        let ResolvedCall { callee: Callee::Aggregate(function), args, .. } = self.resolve(name, args)? else {
            return Err(Error::internal(format!("`{name}` is not an aggregate")));
        };
        Ok(AggregateCall {
            column: Column::new(name, function.returns.clone()),
            function,
            args,
            filter: None,
        })
    }

    pub fn row_number(&self) -> Result<WindowCall> {
        let Callee::Window(function) = self.resolve("row_number", Vec::new())?.callee else {
            return Err(Error::internal("`row_number` is not a window function"));
        };
        let column = Column::new("row_number", function.returns.clone());
        let function = WindowFunction::Window(function);
        Ok(WindowCall { column, function, args: Vec::new(), filter: None, frame: Frame::WHOLE_PARTITION })
    }

    /// Which of `count` partitions a row goes to: by Spark's hash of `keys`, or in turn if there is none.
    pub fn partition_of(&self, keys: Vec<Expr>, count: usize) -> Result<Expr> {
        if count == 1 {
            return Ok(Self::int(0));
        }
        let number =
            self.scalar("hash", keys).or_else(|_| self.scalar("monotonically_increasing_id", Vec::new()))?;
        self.remainder(number, count)
    }

    pub fn remainder(&self, number: Expr, count: usize) -> Result<Expr> {
        let remainder = self.scalar("pmod", vec![number, Self::int(count)])?;
        Ok(remainder.cast(&Type::Int, CastMode::Legacy, &self.0, None))
    }
}
