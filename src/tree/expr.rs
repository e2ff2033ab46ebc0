//! Whatever yields a value.

use std::sync::Arc;

use super::{Foreign, FrameExpr, Identifier, Node, ObjectName, Relation, SortKey, Window, place_of};
use crate::functions::python::PythonFunction;
use crate::name::Name;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

pub type Expr = Node<ExprKind>;

#[derive(Debug, Clone, PartialEq)]
pub enum ExprKind {
    Literal {
        value: Value,
        ty: Type,
    },
    /// `DATE '…'` or `TIMESTAMP '…'`, whose value depends on the session's zone and clock.
    Datetime {
        text: String,
        ty: Type,
    },
    Parameter(Parameter),
    /// A column, an alias, a variable or a lambda's parameter, and then members of it: `t.a.b`.
    Column(Vec<Identifier>),
    /// `IDENTIFIER(expression)` in place of a column.
    ComputedColumn(Expr),
    Star(Star),
    /// `value.name`, where the value is more than a name.
    Member {
        value: Expr,
        name: Identifier,
    },
    /// `value[index]`.
    Subscript {
        value: Expr,
        index: Expr,
    },
    /// `value:a.b[0]`, of a variant.
    Extract {
        value: Expr,
        path: Vec<PathStep>,
    },
    /// `value AS name`. A generator may have several names.
    Alias {
        value: Expr,
        names: Vec<Identifier>,
    },
    /// `(a, b)`.
    Row(Vec<Expr>),
    Call(Box<Call>),
    Lambda(Lambda),
    Unary {
        operator: UnaryOperator,
        operand: Expr,
    },
    Binary {
        left: Expr,
        operator: BinaryOperator,
        right: Expr,
    },
    /// With `is_try`, a value that does not convert gives NULL.
    Cast {
        value: Expr,
        ty: Type,
        is_try: bool,
    },
    Case(Case),
    /// A test that is written with keywords: `value IS NOT NULL`, `value NOT IN (…)`.
    Predicate {
        value: Expr,
        test: Test,
        is_negated: bool,
    },
    /// A query of one column and at most one row.
    Subquery(Relation),
    Exists(Relation),
    Frame(FrameExpr),
    Foreign(Foreign),
}

/// A step into a variant. Letter case counts in a key.
#[derive(Debug, Clone, PartialEq)]
pub enum PathStep {
    Key(String),
    Index(usize),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Parameter {
    /// `:name`.
    Named(Name),
    /// `?`, numbered from 0 in the order written.
    Positional(usize),
}

/// `*`, `table.*` or `struct.*`, less the columns and members in `except`.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Star {
    pub qualifier: Vec<Identifier>,
    pub except: Vec<Vec<Identifier>>,
    /// In place of `*`, a regular expression that the names have to match.
    pub pattern: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Call {
    pub name: ObjectName,
    /// The function itself, if a client sent it with the call. Its name is then not looked up.
    pub python: Option<Arc<PythonFunction>>,
    pub args: Vec<Argument>,
    pub is_distinct: bool,
    /// `IGNORE NULLS` or `RESPECT NULLS`, if either was written.
    pub ignores_nulls: Option<bool>,
    pub within_group: Vec<SortKey>,
    pub filter: Option<Expr>,
    pub over: Option<Window>,
}

/// `value`, or `name => value`.
#[derive(Debug, Clone, PartialEq)]
pub struct Argument {
    pub name: Option<Identifier>,
    pub value: Expr,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Lambda {
    pub parameters: Vec<Identifier>,
    pub body: Expr,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Case {
    /// With one, each branch has a value to match it in place of a condition.
    pub operand: Option<Expr>,
    pub branches: Vec<Branch>,
    pub otherwise: Option<Expr>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Branch {
    pub when: Expr,
    pub then: Expr,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UnaryOperator {
    Not,
    Minus,
    Plus,
    BitNot,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BinaryOperator {
    And,
    Or,
    Compare(Comparison),
    /// `<=>`, to which two NULLs are equal.
    Same,
    Concat,
    Arithmetic(Arithmetic),
}

/// An operator that stands for the built-in function that has its symbol for a name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Test {
    Null,
    /// `IS TRUE` or `IS FALSE`.
    Truth(bool),
    Unknown,
    DistinctFrom(Expr),
    Between {
        low: Expr,
        high: Expr,
    },
    InList(Vec<Expr>),
    InSubquery(Relation),
    Matches {
        matcher: Matcher,
        pattern: Expr,
        escape: Option<Expr>,
    },
    /// `LIKE ANY (…)`, or with `needs_all` `LIKE ALL (…)`. A NOT applies to each pattern.
    MatchesMany {
        matcher: Matcher,
        patterns: Vec<Expr>,
        needs_all: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Matcher {
    Like,
    ILike,
    RLike,
}

impl Default for ExprKind {
    fn default() -> Self {
        Self::Literal { value: Value::Null, ty: Type::Void }
    }
}

impl Expr {
    pub fn literal(value: Value, ty: Type) -> Self {
        ExprKind::Literal { value, ty }.into()
    }

    pub fn int(number: i32) -> Self {
        Self::literal(Value::Integer(number.into()), Type::Int)
    }

    pub fn column(name: Vec<Identifier>) -> Self {
        let place = place_of(&name);
        Self::new(ExprKind::Column(name), place)
    }

    /// All columns.
    pub fn star() -> Self {
        ExprKind::Star(Star::default()).into()
    }

    /// A plain call of the function with this name.
    pub fn call(name: &str, args: impl IntoIterator<Item = Expr>) -> Self {
        let args = args.into_iter().map(Argument::from).collect();
        ExprKind::Call(Box::new(Call::new(ObjectName::bare(name), args))).into()
    }

    pub fn binary(self, operator: BinaryOperator, right: Self) -> Self {
        ExprKind::Binary { left: self, operator, right }.into()
    }

    pub fn alias(self, name: Identifier) -> Self {
        ExprKind::Alias { value: self, names: vec![name] }.into()
    }

    pub fn string(text: &str) -> Self {
        Self::literal(text.into(), Type::String)
    }

    pub fn double(number: f64) -> Self {
        Self::literal(Value::Float(number), Type::Double)
    }

    pub fn cast(self, ty: Type) -> Self {
        ExprKind::Cast { value: self, ty, is_try: false }.into()
    }

    pub fn compare(self, comparison: Comparison, right: Self) -> Self {
        self.binary(BinaryOperator::Compare(comparison), right)
    }

    /// The expressions directly inside this one, but not those of a subquery.
    pub fn children(&self) -> Vec<&Self> {
        use ExprKind::*;
        match self.kind() {
            Literal { .. } | Datetime { .. } | Parameter(_) | Column(_) | Star(_) => Vec::new(),
            Subquery(_) | Exists(_) | Foreign(_) => Vec::new(),
            ComputedColumn(value)
            | Member { value, .. }
            | Extract { value, .. }
            | Alias { value, .. }
            | Cast { value, .. } => {
                vec![value]
            }
            Unary { operand, .. } => vec![operand],
            Subscript { value: left, index: right } | Binary { left, right, .. } => vec![left, right],
            Row(members) => members.iter().collect(),
            Call(call) => call.children(),
            Lambda(lambda) => vec![&lambda.body],
            Case(case) => {
                let branches = case.branches.iter().flat_map(|branch| [&branch.when, &branch.then]);
                case.operand.iter().chain(branches).chain(&case.otherwise).collect()
            }
            Predicate { value, test, .. } => [value].into_iter().chain(test.operands()).collect(),
            Frame(FrameExpr::UpdateMember { value, member, .. }) => {
                [value].into_iter().chain(member).collect()
            }
            Frame(FrameExpr::Annotated { value, .. }) => vec![value],
            Frame(_) => Vec::new(),
        }
    }

    /// An item of a list without its aliases, and those.
    pub fn split_aliases(&self) -> (&Self, &[Identifier]) {
        match self.kind() {
            ExprKind::Alias { value, names } => (value, names),
            _ => (self, &[]),
        }
    }

    /// The name, if this is one of a single part.
    pub fn as_identifier(&self) -> Option<&Identifier> {
        match self.kind() {
            ExprKind::Column(name) if name.len() == 1 => name.first(),
            _ => None,
        }
    }

    /// The number, if this is an INT literal. In GROUP BY and ORDER BY that is a position.
    pub fn as_position(&self) -> Option<i64> {
        match self.kind() {
            ExprKind::Literal { value, ty: Type::Int } => value.as_i64(),
            _ => None,
        }
    }

    /// The number, if this is a numeric literal.
    pub fn as_number(&self) -> Option<f64> {
        match self.kind() {
            ExprKind::Literal { value: Value::Integer(number), ty } if ty.is_integer() => {
                Some(*number as f64)
            }
            ExprKind::Literal { value: Value::Float(number), .. } => Some(*number),
            ExprKind::Literal { value: Value::Decimal(digits), ty: Type::Decimal(decimal) } => {
                Some(*digits as f64 / 10_f64.powi(decimal.scale.into()))
            }
            _ => None,
        }
    }

    /// The values of a row in VALUES or before IN. `struct(a, b)` is two values, just as `(a, b)` is.
    pub fn row_values(&self) -> Vec<Self> {
        match self.kind() {
            ExprKind::Row(values) => values.clone(),
            ExprKind::Call(call) if call.is_struct_of_values() => {
                call.args.iter().map(|arg| arg.value.clone()).collect()
            }
            _ => vec![self.clone()],
        }
    }
}

impl Call {
    /// A call with nothing after its brackets.
    pub fn new(name: ObjectName, args: Vec<Argument>) -> Self {
        Self {
            name,
            python: None,
            args,
            is_distinct: false,
            ignores_nulls: None,
            within_group: Vec::new(),
            filter: None,
            over: None,
        }
    }

    fn children(&self) -> Vec<&Expr> {
        let mut children: Vec<_> = self.args.iter().map(|arg| &arg.value).chain(&self.filter).collect();
        children.extend(self.within_group.iter().map(|key| &key.expr));
        if let Some(Window::Spec(spec)) = &self.over {
            children.extend(spec.partition_by.iter().chain(spec.order_by.iter().map(|key| &key.expr)));
        }
        children
    }

    /// `struct(…)` is syntax in Spark: another way to write a row.
    fn is_struct_of_values(&self) -> bool {
        let is_value = |arg: &Argument| arg.name.is_none() && !matches!(arg.value.kind(), ExprKind::Star(_));
        matches!(&self.name, ObjectName::Written(name) if name.len() == 1 && name[0].name == "struct")
            && self.python.is_none()
            && self.args.iter().all(is_value)
    }
}

impl Test {
    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Null | Self::Truth(_) | Self::Unknown | Self::InSubquery(_) => Vec::new(),
            Self::DistinctFrom(other) => vec![other],
            Self::Between { low, high } => vec![low, high],
            Self::InList(list) | Self::MatchesMany { patterns: list, .. } => list.iter().collect(),
            Self::Matches { pattern, escape, .. } => [pattern].into_iter().chain(escape).collect(),
        }
    }
}

impl From<Expr> for Argument {
    fn from(value: Expr) -> Self {
        Self { name: None, value }
    }
}

impl UnaryOperator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Not => "NOT",
            Self::Minus => "-",
            Self::Plus => "+",
            Self::BitNot => "~",
        }
    }
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::IntegerDivide => "div",
            Self::Remainder => "%",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::BitXor => "^",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::ShiftRightUnsigned => ">>>",
        }
    }
}

impl Matcher {
    /// The keyword, which is also the name of the function that it calls.
    pub fn word(self) -> &'static str {
        match self {
            Self::Like => "like",
            Self::ILike => "ilike",
            Self::RLike => "rlike",
        }
    }
}
