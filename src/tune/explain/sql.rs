//! Expressions as SQL, for people to read.

use std::cell::RefCell;
use std::sync::Arc;

use super::outline::list;
use crate::context::deep;
use crate::functions::{Bound, Notation, Variant};
use crate::hash::HashMap;
use crate::logical::*;
use crate::types::Type;
use crate::types::text::literal_name;
use crate::types::time::Zone;
use crate::vector::Value;

/// A longer IN list is cut short.
const SHOWN_ITEMS: usize = 25;

/// Writes the expressions of one plan. Where columns share a name, later ones get `#2`, `#3`.
#[derive(Default)]
pub struct Sql {
    names: RefCell<HashMap<ColumnId, String>>,
    namesakes: RefCell<HashMap<Arc<str>, usize>>,
}

impl Sql {
    pub fn column(&self, column: &Column) -> String {
        let name = || {
            let mut namesakes = self.namesakes.borrow_mut();
            let count = namesakes.entry(column.name.clone()).or_default();
            *count += 1;
            let name = one_line(&column.name);
            if *count == 1 { name } else { format!("{name}#{count}") }
        };
        self.names.borrow_mut().entry(column.id).or_insert_with(name).clone()
    }

    pub fn columns<'a>(&self, columns: impl IntoIterator<Item = &'a Column>) -> String {
        list(columns.into_iter().map(|column| self.column(column)))
    }

    /// `expr AS name`, or just the expression where the name adds nothing.
    pub fn named(&self, column: &Column, expr: &Expr) -> String {
        let text = self.expr(expr);
        if expr.as_column().is_some_and(|source| source.name == column.name) {
            self.names.borrow_mut().insert(column.id, text.clone());
        }
        self.aliased(column, text)
    }

    fn aliased(&self, column: &Column, text: String) -> String {
        let name = self.column(column);
        if name == text { name } else { format!("{text} AS {name}") }
    }

    pub fn exprs<'a>(&self, exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<String> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn expr(&self, expr: &Expr) -> String {
        let operands = deep(|| self.exprs(expr.children()));
        match &expr.kind {
            ExprKind::Column(column) => self.column(column),
            ExprKind::Literal(Value::String(text)) => format!("'{}'", one_line(text)),
            ExprKind::Literal(value) => one_line(&literal_name(value, &expr.ty, &Zone::utc())),
            ExprKind::Cast { .. } => format!("cast({} as {})", operands[0], expr.ty),
            ExprKind::Compare { op, .. } => format!("({} {} {})", operands[0], op.symbol(), operands[1]),
            ExprKind::Same { .. } => format!("({})", operands.join(" <=> ")),
            ExprKind::InList { list, .. } if list.len() > SHOWN_ITEMS => {
                format!(
                    "{} IN ({}, and {} more)",
                    operands[0],
                    operands[1..=SHOWN_ITEMS].join(", "),
                    list.len() - SHOWN_ITEMS
                )
            }
            ExprKind::InList { .. } => format!("{} IN ({})", operands[0], operands[1..].join(", ")),
            ExprKind::And(_) => format!("({})", operands.join(" AND ")),
            ExprKind::Or(_) => format!("({})", operands.join(" OR ")),
            ExprKind::Not(negated) if matches!(negated.kind, ExprKind::IsNull(_)) => {
                operands[0].replacen("isnull", "isnotnull", 1)
            }
            ExprKind::Not(_) => format!("NOT {}", operands[0]),
            ExprKind::IsNull(_) => format!("isnull({})", operands[0]),
            ExprKind::Case { .. } => {
                let (branches, otherwise) = operands.as_chunks();
                let branches: String =
                    branches.iter().map(|[when, then]| format!("WHEN {when} THEN {then} ")).collect();
                format!("CASE {branches}ELSE {} END", otherwise[0])
            }
            ExprKind::Coalesce(_) => format!("coalesce({})", operands.join(", ")),
            ExprKind::Member { input, index } => {
                format!("{}.{}", operands[0], one_line(member_name(&input.ty, *index)))
            }
            ExprKind::Call { function, .. } => match (function.properties.notation, &operands[..]) {
                (Notation::Subscript, [collection, key]) => format!("{collection}[{key}]"),
                (Notation::Keyword, [left, right, ..]) => {
                    format!("{left} {} {right}", function.id.name().to_uppercase())
                }
                (Notation::Operator, [left, right]) => format!("({left} {} {right})", function.id),
                _ => format!("{}({})", function.id, operands.join(", ")),
            },
            ExprKind::Lambda { parameters, .. } => {
                format!(
                    "({}) -> {}",
                    parameters.iter().map(|column| self.column(column)).collect::<Vec<_>>().join(", "),
                    operands[0]
                )
            }
            ExprKind::Subquery(subquery) => match **subquery {
                Subquery::Scalar(_) => "subquery".to_owned(),
                Subquery::Exists(_) => "EXISTS subquery".to_owned(),
                Subquery::In { .. } => format!("({}) IN subquery", operands.join(", ")),
            },
        }
    }

    pub fn sort_keys(&self, keys: &[SortKey]) -> Vec<String> {
        let key = |key: &SortKey| format!("{} {}", self.expr(&key.expr), key.direction);
        keys.iter().map(key).collect()
    }

    fn call<F>(&self, function: &Bound<F>, args: &[Expr], filter: Option<&Expr>) -> String {
        let is_star = args.is_empty() && matches!(function.properties.variant, Some(Variant::Star));
        let args = if is_star { "1".to_owned() } else { self.exprs(args).join(", ") };
        let filter =
            filter.map(|filter| format!(" FILTER (WHERE {})", self.expr(filter))).unwrap_or_default();
        let distinct = if function.modifiers.distinct { "DISTINCT " } else { "" };
        format!("{}({distinct}{args}){filter}", function.id)
    }

    pub fn aggregates(&self, calls: &[AggregateCall]) -> Vec<String> {
        let text = |call: &AggregateCall| self.call(&call.function, &call.args, call.filter.as_ref());
        calls.iter().map(|call| self.aliased(&call.column, text(call))).collect()
    }

    pub fn windows(&self, calls: &[WindowCall]) -> Vec<String> {
        let edge = |edge: &FrameEdge| match edge {
            FrameEdge::Unbounded => "unbounded".to_owned(),
            FrameEdge::Rows(offset) => format!("row {offset:+}"),
            FrameEdge::Peers => "peers".to_owned(),
            FrameEdge::Value { bound, .. } => self.expr(bound),
        };
        let text = |call: &WindowCall| {
            let (args, filter) = (&call.args, call.filter.as_ref());
            let (text, uses_frame) = match &call.function {
                WindowFunction::Aggregate(function) => (self.call(function, args, filter), true),
                WindowFunction::Window(function) => {
                    (self.call(function, args, filter), function.uses_frame())
                }
            };
            if uses_frame {
                format!("{text} FROM {} TO {}", edge(&call.frame.start), edge(&call.frame.end))
            } else {
                text
            }
        };
        calls.iter().map(|call| self.aliased(&call.column, text(call))).collect()
    }

    pub fn generator(&self, call: &GeneratorCall) -> String {
        let outer = if call.outer { "OUTER " } else { "" };
        format!("{outer}{} AS {}", self.call(&call.function, &call.args, None), self.columns(&call.columns))
    }

    pub fn partitioning(&self, partitioning: &Partitioning) -> String {
        let (name, keys, count) = match partitioning {
            Partitioning::Hash { keys, count } => ("hashpartitioning", self.exprs(keys), *count),
            Partitioning::Range { keys, count } => ("rangepartitioning", self.sort_keys(keys), *count),
            Partitioning::ById { key, count } => {
                ("ShufflePartitionIdPassThrough", vec![self.expr(key)], *count)
            }
            Partitioning::RoundRobin { count } => ("RoundRobinPartitioning", Vec::new(), *count),
            Partitioning::Coalesce { count } => return count.to_string(),
        };
        let count = count.map_or("by size".to_owned(), |count| count.to_string());
        format!("{name}({})", [keys, vec![count]].concat().join(", "))
    }

    pub fn join_kind(&self, kind: &JoinKind) -> String {
        let name = match kind {
            JoinKind::Inner => "Inner",
            JoinKind::Left => "LeftOuter",
            JoinKind::Right => "RightOuter",
            JoinKind::Full => "FullOuter",
            JoinKind::Semi => "LeftSemi",
            JoinKind::Anti => "LeftAnti",
            JoinKind::Single => "LeftSingle",
            JoinKind::Mark { mark, test } if *test == Expr::boolean(true) => {
                return format!("ExistenceJoin({})", self.column(mark));
            }
            JoinKind::Mark { mark, test } => {
                return format!("ExistenceJoin({} = any {})", self.column(mark), self.expr(test));
            }
        };
        name.to_owned()
    }
}

fn member_name(ty: &Type, index: usize) -> &str {
    match ty {
        Type::Struct(fields) => &fields[index].name,
        Type::Array(element) => member_name(element, index),
        _ => "",
    }
}

/// Keeps a user's text from breaking the tree's lines.
pub fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
