//! The grammar of XPath 1.0, less variables and the namespace axis.

use super::library::{self, Builtin};
use super::tokens::{Token, tokens};
use crate::context::deep;
use crate::formats::text::xml::Kind;
use crate::vector::order::Comparison;

/// Bounds the depth of the tree too.
const MAX_TOKENS: usize = 4000;

pub enum Expr {
    Text(String),
    Number(f64),
    Negated(Box<Expr>),
    Binary(Box<Expr>, Operator, Box<Expr>),
    Call(&'static Builtin, Vec<Expr>),
    Root,
    Current,
    /// Those of the nodes that pass each predicate.
    Filtered(Box<Expr>, Vec<Expr>),
    Path(Box<Expr>, Vec<Step>),
}

#[derive(Clone, Copy)]
pub enum Operator {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(fn(f64, f64) -> f64),
    Union,
}

/// From those that bind least tightly.
const OPERATORS: [&[(&str, Operator)]; 7] = [
    &[("or", Operator::Or)],
    &[("and", Operator::And)],
    &[("=", Operator::Compare(Comparison::Eq)), ("!=", Operator::Compare(Comparison::NotEq))],
    &[
        ("<", Operator::Compare(Comparison::Lt)),
        ("<=", Operator::Compare(Comparison::LtEq)),
        (">", Operator::Compare(Comparison::Gt)),
        (">=", Operator::Compare(Comparison::GtEq)),
    ],
    &[("+", Operator::Arithmetic(|a, b| a + b)), ("-", Operator::Arithmetic(|a, b| a - b))],
    &[
        ("*", Operator::Arithmetic(|a, b| a * b)),
        ("div", Operator::Arithmetic(|a, b| a / b)),
        ("mod", Operator::Arithmetic(|a, b| a % b)),
    ],
    &[("|", Operator::Union)],
];

pub struct Step {
    pub axis: Axis,
    pub test: Test,
    pub predicates: Vec<Expr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    Parent,
    Preceding,
    PrecedingSibling,
    Itself,
}

const AXES: [(&str, Axis); 12] = [
    ("ancestor", Axis::Ancestor),
    ("ancestor-or-self", Axis::AncestorOrSelf),
    ("attribute", Axis::Attribute),
    ("child", Axis::Child),
    ("descendant", Axis::Descendant),
    ("descendant-or-self", Axis::DescendantOrSelf),
    ("following", Axis::Following),
    ("following-sibling", Axis::FollowingSibling),
    ("parent", Axis::Parent),
    ("preceding", Axis::Preceding),
    ("preceding-sibling", Axis::PrecedingSibling),
    ("self", Axis::Itself),
];

/// What a node must be. The default passes all.
#[derive(Default)]
pub struct Test {
    pub kind: Option<Kind>,
    pub name: Option<String>,
}

const NODE_TESTS: [(&str, Option<Kind>); 4] = [
    ("node", None),
    ("text", Some(Kind::Text)),
    ("comment", Some(Kind::Comment)),
    ("processing-instruction", Some(Kind::Instruction)),
];

pub fn parse(path: &str) -> Result<Expr, String> {
    let tokens = tokens(path)?;
    if tokens.len() > MAX_TOKENS {
        return Err("it is too long".to_owned());
    }
    let mut parser = Parser { rest: &tokens };
    let expr = parser.expr(0)?;
    if parser.rest.is_empty() { Ok(expr) } else { Err(parser.expected("the end")) }
}

fn lookup<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| *known == name).map(|&(_, found)| found)
}

fn any_node(axis: Axis) -> Step {
    Step { axis, test: Test::default(), predicates: Vec::new() }
}

struct Parser<'a> {
    rest: &'a [Token<'a>],
}

impl Parser<'_> {
    fn skip(&mut self, count: usize) {
        self.rest = &self.rest[count..];
    }

    fn take(&mut self, word: &str) -> bool {
        let is_next = matches!(self.rest, [Token::Symbol(next), ..] if *next == word)
            || matches!(self.rest, [Token::Name(next), ..] if *next == word);
        self.skip(usize::from(is_next));
        is_next
    }

    fn expect(&mut self, symbol: &str) -> Result<(), String> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.first() {
            Some(Token::Symbol(found)) => format!("expected {what}, found `{found}`"),
            Some(Token::Name(found) | Token::Text(found)) => format!("expected {what}, found `{found}`"),
            Some(Token::Number(found)) => format!("expected {what}, found {found}"),
            None => format!("expected {what} at the end"),
        }
    }

    /// Operands, and the operators of `level` and later between them.
    fn expr(&mut self, level: usize) -> Result<Expr, String> {
        let Some(operators) = OPERATORS.get(level) else { return deep(|| self.path()) };
        if level + 1 == OPERATORS.len() && self.take("-") {
            return Ok(Expr::Negated(Box::new(deep(|| self.expr(level))?)));
        }
        let mut left = self.expr(level + 1)?;
        while let Some(&(_, operator)) = operators.iter().find(|(word, _)| self.take(word)) {
            left = Expr::Binary(Box::new(left), operator, Box::new(self.expr(level + 1)?));
        }
        Ok(left)
    }

    fn path(&mut self) -> Result<Expr, String> {
        let mut steps = Vec::new();
        let ahead = self.rest;
        let start = match ahead {
            [Token::Symbol("/"), Token::Name(_) | Token::Symbol("." | ".." | "@" | "*"), ..]
            | [Token::Symbol("//"), ..] => Expr::Root,
            [Token::Symbol("/"), ..] => return self.expect("/").map(|()| Expr::Root),
            _ if let Some(value) = self.primary()? => match self.predicates()? {
                predicates if predicates.is_empty() => value,
                predicates => Expr::Filtered(Box::new(value), predicates),
            },
            _ => {
                steps.push(self.step()?);
                Expr::Current
            }
        };
        loop {
            if self.take("//") {
                steps.push(any_node(Axis::DescendantOrSelf));
            } else if !self.take("/") {
                return Ok(if steps.is_empty() { start } else { Expr::Path(Box::new(start), steps) });
            }
            steps.push(self.step()?);
        }
    }

    fn primary(&mut self) -> Result<Option<Expr>, String> {
        let (value, length) = match *self.rest {
            [Token::Text(text), ..] => (Expr::Text(text.to_owned()), 1),
            [Token::Number(number), ..] => (Expr::Number(number), 1),
            [Token::Symbol("("), ..] => {
                self.skip(1);
                let inner = self.expr(0)?;
                return self.expect(")").map(|()| Some(inner));
            }
            [Token::Name(name), Token::Symbol("("), ..] if lookup(&NODE_TESTS, name).is_none() => {
                self.skip(2);
                let mut args = Vec::new();
                while !self.take(")") {
                    if !args.is_empty() {
                        self.expect(",")?;
                    }
                    args.push(self.expr(0)?);
                }
                return Ok(Some(Expr::Call(library::lookup(name, args.len())?, args)));
            }
            _ => return Ok(None),
        };
        self.skip(length);
        Ok(Some(value))
    }

    fn step(&mut self) -> Result<Step, String> {
        let axis = match *self.rest {
            [Token::Symbol("."), ..] => return self.expect(".").map(|()| any_node(Axis::Itself)),
            [Token::Symbol(".."), ..] => return self.expect("..").map(|()| any_node(Axis::Parent)),
            [Token::Symbol("@"), ..] => self.expect("@").map(|()| Axis::Attribute)?,
            [Token::Name(name), Token::Symbol("::"), ..] => {
                self.skip(2);
                lookup(&AXES, name).ok_or_else(|| format!("the axis `{name}` is not supported"))?
            }
            _ => Axis::Child,
        };
        let named = Some(if axis == Axis::Attribute { Kind::Attribute } else { Kind::Element });
        let (kind, name, length) = match *self.rest {
            [Token::Name(test), Token::Symbol("("), Token::Symbol(")"), ..]
                if let Some(kind) = lookup(&NODE_TESTS, test) =>
            {
                (kind, None, 3)
            }
            [
                Token::Name("processing-instruction"),
                Token::Symbol("("),
                Token::Text(name),
                Token::Symbol(")"),
                ..,
            ] => (Some(Kind::Instruction), Some(name), 4),
            [Token::Name(name), ..] => (named, Some(name), 1),
            [Token::Symbol("*"), ..] => (named, None, 1),
            _ => return Err(self.expected("a step")),
        };
        self.skip(length);
        Ok(Step { axis, test: Test { kind, name: name.map(str::to_owned) }, predicates: self.predicates()? })
    }

    fn predicates(&mut self) -> Result<Vec<Expr>, String> {
        let mut predicates = Vec::new();
        while self.take("[") {
            predicates.push(self.expr(0)?);
            self.expect("]")?;
        }
        Ok(predicates)
    }
}
