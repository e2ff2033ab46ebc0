//! Typed expressions. Every cast is explicit, and aggregates and windows live in plan nodes.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Column, ColumnSet, Plan, Query, type_of_any};
use crate::context::deep;
use crate::error::Span;
use crate::functions::python::PythonCall;
use crate::functions::{Bound, Scalar};
use crate::tree::Place;
use crate::types::cast::{self, CastMode};
use crate::types::{Semantics, Type};
use crate::vector::Value;
use crate::vector::order::Comparison;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum ExprKind {
    /// A column of the input, of an enclosing query, or a lambda's parameter.
    Column(Column),
    Literal(Value),
    /// `input` converted to the expression's type.
    Cast {
        input: Box<Expr>,
        mode: CastMode,
        semantics: CastSemantics,
        place: Place,
    },
    /// Both sides have one type.
    Compare {
        op: Comparison,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// `<=>`: equal, or both NULL.
    Same {
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// All of `list` has the type of `value`.
    InList {
        value: Box<Expr>,
        list: Vec<Expr>,
    },
    /// Left to right: a part that can fail only sees rows that no earlier part has decided.
    And(Vec<Expr>),
    /// Left to right, as `And` is.
    Or(Vec<Expr>),
    Not(Box<Expr>),
    IsNull(Box<Expr>),
    /// The result beside the first condition that is true. No other result is evaluated.
    Case {
        branches: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    /// The first that is not NULL. Later ones are not evaluated.
    Coalesce(Vec<Expr>),
    /// A member of a struct, or an array of that member of each struct in an array.
    Member {
        input: Box<Expr>,
        index: usize,
    },
    Call {
        function: Arc<Bound<Scalar>>,
        args: Vec<Expr>,
        place: Place,
    },
    /// Only as an argument of a call. It has the type of its body.
    Lambda {
        parameters: Vec<Column>,
        body: Box<Expr>,
    },
    /// Only until the optimizer turns it into a join.
    Subquery(Box<Subquery>),
}

/// A query inside an expression. It may name any column in scope around it.
#[derive(Debug, Clone)]
pub enum Subquery {
    /// The one column of the one row; NULL for no row, an error for more.
    Scalar(Query),
    Exists(Plan),
    /// Whether a row equals `values`, whose types match its columns. NULL if NULLs leave that open.
    In {
        values: Vec<Expr>,
        query: Query,
    },
}

/// Copies of one subquery are equal. Two that are merely written alike are not.
impl PartialEq for Subquery {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => a.columns == b.columns,
            (Self::Exists(a), Self::Exists(b)) => !a.columns().is_empty() && a.columns() == b.columns(),
            (Self::In { values: a, query: x }, Self::In { values: b, query: y }) => {
                a == b && x.columns == y.columns
            }
            _ => false,
        }
    }
}

impl Eq for Subquery {}

impl Hash for Subquery {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
    }
}

impl Subquery {
    pub fn plan(&self) -> &Plan {
        match self {
            Self::Scalar(Query { plan, .. })
            | Self::Exists(plan)
            | Self::In { query: Query { plan, .. }, .. } => plan,
        }
    }

    pub fn plan_mut(&mut self) -> &mut Plan {
        match self {
            Self::Scalar(Query { plan, .. })
            | Self::Exists(plan)
            | Self::In { query: Query { plan, .. }, .. } => plan,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct CastSemantics(pub Arc<Semantics>);

impl Eq for CastSemantics {}

impl Hash for CastSemantics {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// Lists an expression's operands, by shared or by mutable reference.
macro_rules! operands {
    ($kind:expr, $iter:ident, $($borrow:tt)+) => {
        match $kind {
            ExprKind::Column(_) | ExprKind::Literal(_) => Vec::new(),
            ExprKind::Cast { input, .. }
            | ExprKind::Not(input)
            | ExprKind::IsNull(input)
            | ExprKind::Member { input, .. }
            | ExprKind::Lambda { body: input, .. } => vec![$($borrow)+ **input],
            ExprKind::Compare { left, right, .. } | ExprKind::Same { left, right } => {
                vec![$($borrow)+ **left, $($borrow)+ **right]
            }
            ExprKind::InList { value, list } => std::iter::once($($borrow)+ **value).chain(list).collect(),
            ExprKind::And(parts) | ExprKind::Or(parts) | ExprKind::Coalesce(parts) | ExprKind::Call { args: parts, .. } => {
                parts.$iter().collect()
            }
            ExprKind::Case { branches, otherwise } => {
                branches.$iter().flat_map(|(when, then)| [when, then]).chain([$($borrow)+ **otherwise]).collect()
            }
            ExprKind::Subquery(subquery) => match $($borrow)+ **subquery {
                Subquery::In { values, .. } => values.$iter().collect(),
                _ => Vec::new(),
            },
        }
    };
}

impl Expr {
    pub fn literal(value: Value, ty: Type) -> Self {
        Self { kind: ExprKind::Literal(value), ty }
    }

    pub fn null(ty: Type) -> Self {
        Self::literal(Value::Null, ty)
    }

    pub fn boolean(value: bool) -> Self {
        Self::literal(Value::Boolean(value), Type::Boolean)
    }

    pub fn predicate(kind: ExprKind) -> Self {
        Self { kind, ty: Type::Boolean }
    }

    pub fn compare(self, op: Comparison, right: Self) -> Self {
        Self::predicate(ExprKind::Compare { op, left: Box::new(self), right: Box::new(right) })
    }

    pub fn same(self, right: Self) -> Self {
        Self::predicate(ExprKind::Same { left: Box::new(self), right: Box::new(right) })
    }

    pub fn negate(self) -> Self {
        Self::predicate(ExprKind::Not(Box::new(self)))
    }

    pub fn test_null(self) -> Self {
        Self::predicate(ExprKind::IsNull(Box::new(self)))
    }

    /// True if there are no parts.
    pub fn and(mut parts: Vec<Self>) -> Self {
        match parts.len() {
            0 => Self::boolean(true),
            1 => parts.remove(0),
            _ => Self::predicate(ExprKind::And(parts)),
        }
    }

    /// False if there are no parts.
    pub fn or(mut parts: Vec<Self>) -> Self {
        match parts.len() {
            0 => Self::boolean(false),
            1 => parts.remove(0),
            _ => Self::predicate(ExprKind::Or(parts)),
        }
    }

    pub fn case(branches: Vec<(Self, Self)>, otherwise: Self) -> Self {
        let ty = type_of_any(branches.iter().map(|(_, result)| result).chain([&otherwise]));
        Self { ty, kind: ExprKind::Case { branches, otherwise: Box::new(otherwise) } }
    }

    pub fn call(function: Arc<Bound<Scalar>>, args: Vec<Self>, span: Option<Span>) -> Self {
        Self { ty: function.returns.clone(), kind: ExprKind::Call { function, args, place: Place(span) } }
    }

    /// Converts to `to`, if that is another type. The caller has checked that the cast is allowed.
    pub fn cast(self, to: &Type, mode: CastMode, semantics: &Arc<Semantics>, span: Option<Span>) -> Self {
        if self.ty == *to {
            return self;
        }
        // A string cannot hold every sequence of bytes, so `md5(CAST(bytes AS STRING))` skips it.
        if let (Some(bytes), Type::Binary) = (self.bytes_cast_to_string(), to) {
            return bytes.clone();
        }
        let ty = cast::result_type(&self.ty, to, mode);
        let semantics = CastSemantics(semantics.clone());
        Self { kind: ExprKind::Cast { input: Box::new(self), mode, semantics, place: Place(span) }, ty }
    }

    /// The operand, if this is a cast from BINARY to STRING.
    pub fn bytes_cast_to_string(&self) -> Option<&Self> {
        match &self.kind {
            ExprKind::Cast { input, .. } if input.ty == Type::Binary && self.ty == Type::String => {
                Some(input)
            }
            _ => None,
        }
    }

    pub fn as_column(&self) -> Option<&Column> {
        if let ExprKind::Column(column) = &self.kind { Some(column) } else { None }
    }

    pub fn as_literal(&self) -> Option<&Value> {
        if let ExprKind::Literal(value) = &self.kind { Some(value) } else { None }
    }

    /// The call and its arguments, if this calls a Python function.
    pub fn as_python(&self) -> Option<(&Arc<PythonCall>, &[Self])> {
        let ExprKind::Call { function, args, .. } = &self.kind else { return None };
        Some((function.id.as_python()?, args))
    }

    /// Moves the expression out, leaving a NULL.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::null(Type::Void))
    }

    /// The parts that must all be true for this to be true.
    pub fn into_conjuncts(self) -> Vec<Self> {
        match self.kind {
            ExprKind::And(parts) => parts.into_iter().flat_map(Self::into_conjuncts).collect(),
            ExprKind::Literal(Value::Boolean(true)) => Vec::new(),
            _ => vec![self],
        }
    }

    /// The direct operands. A subquery's plan is not among them.
    pub fn children(&self) -> Vec<&Self> {
        operands!(&self.kind, iter, &)
    }

    pub fn children_mut(&mut self) -> Vec<&mut Self> {
        operands!(&mut self.kind, iter_mut, &mut)
    }

    /// Whether this expression or one inside it passes `test`.
    pub fn any(&self, test: &mut dyn FnMut(&Self) -> bool) -> bool {
        test(self) || !self.is_leaf() && deep(|| self.children().into_iter().any(|child| child.any(test)))
    }

    /// Calls `change` on every expression, operands first. Does not enter subqueries' plans.
    pub fn rewrite(&mut self, change: &mut dyn FnMut(&mut Self)) {
        if !self.is_leaf() {
            deep(|| self.children_mut().into_iter().for_each(|child| child.rewrite(change)));
        }
        change(self);
    }

    /// Most expressions of a wide plan are leaves, which a walk can pass without listing their operands.
    fn is_leaf(&self) -> bool {
        matches!(self.kind, ExprKind::Column(_) | ExprKind::Literal(_))
    }

    /// The [`Expr::columns`] of all of `exprs`.
    pub fn columns_of<'e>(exprs: impl IntoIterator<Item = &'e Self>) -> ColumnSet {
        let mut columns = Vec::new();
        for expr in exprs {
            match expr.as_column() {
                Some(column) => columns.push(column.clone()),
                None => columns.extend(expr.columns()),
            }
        }
        columns.into_iter().collect()
    }

    /// The columns read from outside the expression, including by its subqueries.
    pub fn columns(&self) -> ColumnSet {
        let mut columns = ColumnSet::new();
        self.collect_columns(&mut columns);
        columns
    }

    pub fn collect_columns(&self, columns: &mut ColumnSet) {
        deep(|| self.children().into_iter().for_each(|child| child.collect_columns(columns)));
        match &self.kind {
            ExprKind::Column(column) => columns.extend([column.clone()]),
            ExprKind::Lambda { parameters, .. } => columns.retain(|column| !parameters.contains(column)),
            ExprKind::Subquery(subquery) => columns.extend(subquery.plan().outer_columns()),
            _ => {}
        }
    }

    /// Replaces each column for which `replacement` has an expression, also inside subqueries.
    pub fn substitute(&mut self, replacement: &dyn Fn(&Column) -> Option<Self>) {
        self.rewrite(&mut |expr| match &mut expr.kind {
            ExprKind::Column(column) => {
                if let Some(replacement) = replacement(column) {
                    *expr = replacement;
                }
            }
            ExprKind::Subquery(subquery) => subquery.plan_mut().substitute(replacement),
            _ => {}
        });
    }

    /// Replaces each of the columns `from` by the one at the same position in `to`.
    pub fn replace_columns(&mut self, from: &[Column], to: &[Column]) {
        self.substitute(&|column| Some(to[from.iter().position(|other| other == column)?].expr()));
    }

    /// How many expressions it is made of.
    pub fn size(&self) -> usize {
        1 + deep(|| self.children().into_iter().map(Self::size).sum::<usize>())
    }

    pub fn has_subquery(&self) -> bool {
        self.any(&mut |expr| matches!(expr.kind, ExprKind::Subquery(_)))
    }

    pub fn calls_python(&self) -> bool {
        self.any(&mut |expr| expr.as_python().is_some())
    }

    /// Whether evaluating it twice may give two results.
    pub fn is_volatile(&self) -> bool {
        self.any(&mut |expr| matches!(&expr.kind, ExprKind::Call { function, .. } if !function.properties.is_deterministic))
    }

    /// Whether it has one value, known before any row is read.
    pub fn is_constant(&self) -> bool {
        !self.has_subquery() && !self.is_volatile() && self.columns().is_empty() && !self.calls_python()
    }

    /// Whether some row could make it raise an error.
    pub fn can_fail(&self) -> bool {
        self.any(&mut |expr| match &expr.kind {
            ExprKind::Call { function, .. } => function.can_fail,
            ExprKind::Cast { input, mode: CastMode::Ansi, .. } => !cast::always_succeeds(&input.ty, &expr.ty),
            ExprKind::Subquery(_) => true,
            _ => false,
        })
    }
}
