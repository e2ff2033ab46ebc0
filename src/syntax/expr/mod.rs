//! Expressions: operands, and the operators between them by how tightly each binds.

mod call;
mod literal;
mod operand;
mod predicate;
mod table_argument;
mod window;

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::cursor::Cursor;
use crate::error::Result;
use crate::tree::{Arithmetic, BinaryOperator, Expr, ExprKind, PathStep, dotted, place_of};
use crate::vector::order::Comparison;

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Binding {
    Loosest,
    Or,
    And,
    Not,
    Predicate,
    Comparison,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
    Sign,
}

impl Binding {
    pub(super) fn of(operator: BinaryOperator) -> Self {
        use Arithmetic::*;
        match operator {
            BinaryOperator::Or => Self::Or,
            BinaryOperator::And => Self::And,
            BinaryOperator::Compare(_) | BinaryOperator::Same => Self::Comparison,
            BinaryOperator::Arithmetic(BitOr) => Self::BitOr,
            BinaryOperator::Arithmetic(BitXor) => Self::BitXor,
            BinaryOperator::Arithmetic(BitAnd) => Self::BitAnd,
            BinaryOperator::Arithmetic(ShiftLeft | ShiftRight | ShiftRightUnsigned) => Self::Shift,
            BinaryOperator::Arithmetic(Add | Subtract) | BinaryOperator::Concat => Self::Sum,
            BinaryOperator::Arithmetic(Multiply | Divide | IntegerDivide | Remainder) => Self::Product,
        }
    }
}

impl Cursor<'_> {
    pub(super) fn expr(&mut self) -> Result<Expr> {
        self.nested(|cursor| cursor.chain("OR", BinaryOperator::Or, Self::conjunction))
    }

    fn conjunction(&mut self) -> Result<Expr> {
        self.chain("AND", BinaryOperator::And, |cursor| cursor.tighter_than(Binding::Not))
    }

    /// Operands with `word` between them. As in Spark, the tree is shallow however many there are.
    fn chain(
        &mut self,
        word: &str,
        operator: BinaryOperator,
        operand: fn(&mut Self) -> Result<Expr>,
    ) -> Result<Expr> {
        let first = operand(self)?;
        if !self.at(word) {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.take(word) {
            operands.push(operand(self)?);
        }
        Ok(balanced(&operands, operator))
    }

    /// An expression that ends before AND, OR, or a test such as IN.
    fn value_expr(&mut self) -> Result<Expr> {
        self.tighter_than(Binding::Predicate)
    }

    /// An operand, and all operators after it that bind more tightly than `floor`.
    fn tighter_than(&mut self, floor: Binding) -> Result<Expr> {
        let mut left = self.operand()?;
        while let Some(longer) = self.operation(&left, floor)? {
            left = longer;
        }
        Ok(left)
    }

    /// `left` with the next operator and its right side, if that binds more tightly than `floor`.
    fn operation(&mut self, left: &Expr, floor: Binding) -> Result<Option<Expr>> {
        if let Some(accessed) = self.postfix(left)? {
            return Ok(Some(accessed));
        }
        match self.infix() {
            Some((operator, length)) if Binding::of(operator) > floor => {
                self.skip(length);
                Ok(Some(left.clone().binary(operator, self.tighter_than(Binding::of(operator))?)))
            }
            None if floor < Binding::Predicate => self.predicate(left),
            _ => Ok(None),
        }
    }

    /// What follows the colon in `value:a.b[0]['c']`.
    fn variant_path(&mut self) -> Result<Vec<PathStep>> {
        let mut path = Vec::new();
        loop {
            if self.take_token(Token::LBracket) {
                if *self.token_at(0) == Token::Mul {
                    return Err(self.refuse("`[*]` in a variant's path"));
                }
                let is_index = matches!(self.token_at(0), Token::Number(..));
                path.push(if is_index {
                    PathStep::Index(self.count()?)
                } else {
                    PathStep::Key(self.string_literal()?)
                });
                self.expect_token(Token::RBracket)?;
            } else if path.is_empty() || self.take_token(Token::Period) {
                path.push(PathStep::Key(self.word()?.name.to_string()));
            } else {
                return Ok(path);
            }
        }
    }

    /// `value[index]`, `value.member`, `value:path` or `value::type`, which bind most tightly of all.
    fn postfix(&mut self, value: &Expr) -> Result<Option<Expr>> {
        let kind = match self.token_at(0) {
            Token::LBracket => {
                self.advance();
                let index = self.expr()?;
                self.expect_token(Token::RBracket)?;
                ExprKind::Subscript { value: value.clone(), index }
            }
            Token::Period => {
                self.advance();
                ExprKind::Member { value: value.clone(), name: self.word()? }
            }
            Token::Colon if matches!(self.token_at(1), Token::Word(_) | Token::LBracket) => {
                self.advance();
                ExprKind::Extract { value: value.clone(), path: self.variant_path()? }
            }
            Token::DoubleColon => {
                self.advance();
                ExprKind::Cast { value: value.clone(), ty: self.data_type()?, is_try: false }
            }
            _ if self.keyword_at(0) == Keyword::COLLATE && matches!(self.token_at(1), Token::Word(_)) => {
                self.advance();
                let name = self.multipart()?;
                let mut collation = Expr::string(&dotted(&name));
                collation.place = place_of(&name);
                return Ok(Some(Expr::call("collate", [value.clone(), collation])));
            }
            _ => return Ok(None),
        };
        Ok(Some(kind.into()))
    }

    /// The operator that comes next, other than AND and OR, and how many tokens spell it.
    fn infix(&self) -> Option<(BinaryOperator, usize)> {
        let arithmetic = |operator, length| Some((BinaryOperator::Arithmetic(operator), length));
        let comparison = |operator, length| Some((BinaryOperator::Compare(operator), length));
        match (self.token_at(0), self.token_at(1)) {
            (Token::Plus, _) => arithmetic(Arithmetic::Add, 1),
            (Token::Minus, _) => arithmetic(Arithmetic::Subtract, 1),
            (Token::StringConcat, _) => Some((BinaryOperator::Concat, 1)),
            (Token::Mul, _) => arithmetic(Arithmetic::Multiply, 1),
            (Token::Div, _) => arithmetic(Arithmetic::Divide, 1),
            (Token::Mod, _) => arithmetic(Arithmetic::Remainder, 1),
            // With no operand after it, DIV is an alias.
            (Token::Word(_), Token::Comma | Token::EOF) => None,
            (Token::Word(word), _) if word.keyword == Keyword::DIV && self.keyword_at(1) != Keyword::FROM => {
                arithmetic(Arithmetic::IntegerDivide, 1)
            }
            (Token::Pipe, _) if !self.at_pipe() => arithmetic(Arithmetic::BitOr, 1),
            (Token::Caret, _) => arithmetic(Arithmetic::BitXor, 1),
            (Token::Ampersand, _) => arithmetic(Arithmetic::BitAnd, 1),
            (Token::ShiftLeft, _) => arithmetic(Arithmetic::ShiftLeft, 1),
            (Token::Gt, _) => match self.touching_angles() {
                1 => comparison(Comparison::Gt, 1),
                2 => arithmetic(Arithmetic::ShiftRight, 2),
                _ => arithmetic(Arithmetic::ShiftRightUnsigned, 3),
            },
            (Token::Eq | Token::DoubleEq, _) => comparison(Comparison::Eq, 1),
            (Token::Neq, _) => comparison(Comparison::NotEq, 1),
            (Token::Lt, _) => comparison(Comparison::Lt, 1),
            (Token::LtEq, _) => comparison(Comparison::LtEq, 1),
            (Token::GtEq, _) => comparison(Comparison::GtEq, 1),
            (Token::ExclamationMark, Token::Lt) => comparison(Comparison::GtEq, 2),
            (Token::ExclamationMark, Token::Gt) => comparison(Comparison::LtEq, 2),
            (Token::Spaceship, _) => Some((BinaryOperator::Same, 1)),
            _ => None,
        }
    }

    /// How many `>` signs, up to three, come next with nothing between them.
    fn touching_angles(&self) -> usize {
        let touches = |&ahead: &usize| {
            let (previous, lexeme) = (self.lexeme_at(ahead - 1), self.lexeme_at(ahead));
            lexeme.token == Token::Gt && previous.span.end == lexeme.span.start
        };
        1 + (1..3).take_while(touches).count()
    }
}

fn balanced(operands: &[Expr], operator: BinaryOperator) -> Expr {
    if let [only] = operands {
        return only.clone();
    }
    let (left, right) = operands.split_at(operands.len().div_ceil(2));
    balanced(left, operator).binary(operator, balanced(right, operator))
}
