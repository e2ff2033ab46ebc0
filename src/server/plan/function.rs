//! Calls. The client sends operators as calls too, and a few functions in forms that SQL spells otherwise.

use super::{Translator, names};
use crate::error::Result;
use crate::protocol as proto;
use crate::protocol::expression::ExprType;
use crate::tree::*;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::{Comparison, Direction};

impl Translator<'_> {
    pub(super) fn function(
        &mut self,
        expr: &proto::Expression,
        name: &str,
        args: &[proto::Expression],
        is_distinct: bool,
    ) -> Result<Expr> {
        let args = self.arguments(args)?;
        let place = self.place(expr);
        let name = match name {
            // These are one part, though they might be read as more.
            _ if !name.contains(['.', '`']) => vec![Identifier { place, ..Identifier::new(name) }],
            _ => names::parts(name, place)?,
        };
        if let [only] = name.as_slice()
            && args.iter().all(|arg| arg.name.is_none())
            && let Some(kind) =
                as_syntax(&only.name.folded(), &args.iter().map(|arg| arg.value.clone()).collect::<Vec<_>>())
        {
            return Ok(Expr::new(kind, place));
        }
        let mut call = Call { is_distinct, ..Call::new(ObjectName::Written(name.clone()), args) };
        if let [only] = name.as_slice() {
            respell(&only.name.folded(), &mut call);
        }
        Ok(Expr::new(ExprKind::Call(Box::new(call)), place))
    }

    pub(super) fn arguments(&mut self, args: &[proto::Expression]) -> Result<Vec<Argument>> {
        let argument = |arg: &proto::Expression| match &arg.expr_type {
            Some(ExprType::NamedArgumentExpression(named)) => Ok(Argument {
                name: Some(Identifier::new(named.key.as_str())),
                value: self.operand(&named.value)?,
            }),
            _ => self.expr(arg).map(Argument::from),
        };
        args.iter().map(argument).collect()
    }
}

/// The node for a call that SQL has syntax for.
fn as_syntax(name: &str, args: &[Expr]) -> Option<ExprKind> {
    let predicate =
        |value: &Expr, test| Some(ExprKind::Predicate { value: value.clone(), test, is_negated: false });
    match (name, args) {
        ("==", [left, right]) => Some(ExprKind::Binary {
            left: left.clone(),
            operator: BinaryOperator::Compare(Comparison::Eq),
            right: right.clone(),
        }),
        ("<=>", [left, right]) => Some(ExprKind::Binary {
            left: left.clone(),
            operator: BinaryOperator::Same,
            right: right.clone(),
        }),
        ("in", [value, list @ ..]) => predicate(value, Test::InList(list.to_vec())),
        ("distributed_sequence_id", [] | [_]) => Some(row_index()),
        _ => None,
    }
}

/// Moves the arguments that SQL writes as words.
fn respell(name: &str, call: &mut Call) {
    match (name, call.args.as_mut_slice()) {
        ("timestampadd" | "timestampdiff", [unit, _, _]) => {
            if let ExprKind::Literal { value: Value::String(word), .. } = unit.value.kind() {
                unit.value = Expr::column(vec![Identifier::new(word.clone())]);
            }
        }
        ("nth_value", [_, _, ignores_nulls]) | ("lag" | "lead", [_, _, _, ignores_nulls]) => {
            if let ExprKind::Literal { value: Value::Boolean(ignores), .. } = ignores_nulls.value.kind() {
                call.ignores_nulls = ignores.then_some(true);
                call.args.pop();
            }
        }
        _ => {}
    }
}

/// The number of each row in the frame's order, from 0.
fn row_index() -> ExprKind {
    let order =
        SortKey { expr: Expr::call("monotonically_increasing_id", []), direction: Direction::ASCENDING };
    let over = Some(Window::Spec(WindowSpec { order_by: vec![order], ..WindowSpec::default() }));
    let number =
        ExprKind::Call(Box::new(Call { over, ..Call::new(ObjectName::bare("row_number"), Vec::new()) }));
    ExprKind::Binary {
        left: Expr::from(number).cast(Type::BigInt),
        operator: BinaryOperator::Arithmetic(Arithmetic::Subtract),
        right: Expr::int(1),
    }
}
