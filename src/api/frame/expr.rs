//! Expressions for a `DataFrame`.

use std::ops;

use crate::api::Value;
use crate::error::Result;
use crate::syntax::{parse_frame_expr, parse_name_parts, parse_type};
use crate::tree::{
    self, Arithmetic, BinaryOperator, ExprKind, Identifier, SortKey, Star, Test, UnaryOperator,
};
use crate::vector::order::{Comparison, Direction};

/// An expression over the columns of a [`DataFrame`](crate::DataFrame). Any [`Value`] converts to one.
///
/// A mistake in it is reported when the frame that uses it is run.
#[derive(Debug, Clone)]
#[must_use]
pub struct Expr {
    tree: Result<tree::Expr>,
    alias: Option<Identifier>,
    direction: Direction,
}

/// A column. Dots separate the parts of `table.column` or `column.member`; `*` is all columns.
///
/// Put a name that holds a dot in backquotes.
pub fn col(name: &str) -> Expr {
    if name.contains('`') {
        return Expr::new(parse_name_parts(name).map(tree::Expr::column));
    }
    let mut parts: Vec<_> = name.split('.').map(Identifier::new).collect();
    Expr::new(Ok(match parts.pop_if(|last| last.name == "*") {
        Some(_) => ExprKind::Star(Star { qualifier: parts, ..Star::default() }).into(),
        None => tree::Expr::column(parts),
    }))
}

/// A constant. A string is always a value, never SQL.
pub fn lit(value: impl Into<Value>) -> Expr {
    Expr::new(value.into().to_constant().map(|constant| tree::Expr::literal(constant.value, constant.ty)))
}

/// One expression written in SQL, such as `count(DISTINCT bid)`.
pub fn expr(sql: &str) -> Expr {
    Expr::new(parse_frame_expr(sql))
}

/// A call to any built-in or registered function.
pub fn call(function: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::new(all(args, Expr::bare).map(|args| tree::Expr::call(function, args)))
}

/// Each of `items` in one of its forms, or else the first mistake.
pub(super) fn all<T>(items: impl IntoIterator<Item = Expr>, form: fn(Expr) -> Result<T>) -> Result<Vec<T>> {
    items.into_iter().map(form).collect()
}

macro_rules! binary_methods {
    ($($(#[$doc:meta])* $method:ident $operator:expr;)*) => {$(
        $(#[$doc])*
        pub fn $method(self, other: impl Into<Expr>) -> Self {
            self.binary($operator, other.into())
        }
    )*};
}

impl Expr {
    binary_methods! {
        /// `self = other`.
        eq BinaryOperator::Compare(Comparison::Eq);
        /// `self != other`.
        ne BinaryOperator::Compare(Comparison::NotEq);
        /// `self < other`.
        lt BinaryOperator::Compare(Comparison::Lt);
        /// `self <= other`.
        le BinaryOperator::Compare(Comparison::LtEq);
        /// `self > other`.
        gt BinaryOperator::Compare(Comparison::Gt);
        /// `self >= other`.
        ge BinaryOperator::Compare(Comparison::GtEq);
        /// `self AND other`.
        and BinaryOperator::And;
        /// `self OR other`.
        or BinaryOperator::Or;
    }

    /// `self IS NULL`.
    pub fn is_null(self) -> Self {
        self.tested(Ok(Test::Null))
    }

    /// `self IN (…)`, which is false for an empty list.
    pub fn is_in(self, list: impl IntoIterator<Item = Expr>) -> Self {
        match all(list, Self::bare) {
            Ok(list) if list.is_empty() => lit(false),
            list => self.tested(list.map(Test::InList)),
        }
    }

    /// `CAST(self AS ty)`, with the type written as in SQL.
    pub fn cast(self, ty: &str) -> Self {
        self.within(|value| Ok(ExprKind::Cast { value, ty: parse_type(ty)?, is_try: false }))
    }

    /// Names the column that this gives in `select`, `group_by` or `agg`.
    pub fn alias(self, name: &str) -> Self {
        Self { alias: Some(Identifier::new(name)), ..self }
    }

    /// Makes `order_by` put the largest first.
    pub fn desc(self) -> Self {
        Self { direction: Direction::DESCENDING, ..self }
    }

    fn new(tree: Result<tree::Expr>) -> Self {
        Self { tree, alias: None, direction: Direction::ASCENDING }
    }

    fn within(self, node: impl FnOnce(tree::Expr) -> Result<ExprKind>) -> Self {
        Self::new(self.tree.and_then(node).map(tree::Expr::from))
    }

    fn binary(self, operator: BinaryOperator, other: Self) -> Self {
        self.within(|left| Ok(ExprKind::Binary { left, operator, right: other.tree? }))
    }

    fn tested(self, test: Result<Test>) -> Self {
        self.within(|value| Ok(ExprKind::Predicate { value, test: test?, is_negated: false }))
    }

    pub(super) fn bare(self) -> Result<tree::Expr> {
        self.tree
    }

    pub(super) fn named(self) -> Result<tree::Expr> {
        Ok(self.alias.into_iter().fold(self.tree?, tree::Expr::alias))
    }

    pub(super) fn ordered(self) -> Result<SortKey> {
        Ok(SortKey { expr: self.tree?, direction: self.direction })
    }
}

impl<T: Into<Value>> From<T> for Expr {
    fn from(value: T) -> Self {
        lit(value)
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $operator:ident),*) => {$(
        impl<T: Into<Expr>> ops::$name<T> for Expr {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(BinaryOperator::Arithmetic(Arithmetic::$operator), other.into())
            }
        }
    )*};
}

arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide, Rem rem Remainder);

impl ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        self.within(|operand| Ok(ExprKind::Unary { operator: UnaryOperator::Not, operand }))
    }
}
