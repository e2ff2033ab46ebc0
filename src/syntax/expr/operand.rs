//! What can start an expression: names, stars, prefix operators, CASE, CAST, lambdas and brackets.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::Binding;
use crate::error::Result;
use crate::syntax::cursor::Cursor;
use crate::tree::*;

impl Cursor<'_> {
    pub(in crate::syntax) fn operand(&mut self) -> Result<Expr> {
        if let Some(literal) = self.literal()? {
            return Ok(literal);
        }
        let start = self.span();
        match self.token_at(0) {
            Token::Word(_) => self.word_operand(),
            Token::LParen => self.bracketed_operand(),
            Token::Placeholder(mark) if mark == "?" => {
                let parameter = Parameter::Positional(self.parameters_before());
                self.advance();
                Ok(Expr::new(ExprKind::Parameter(parameter), start))
            }
            Token::Colon if matches!(self.token_at(1), Token::Word(_)) => {
                self.advance();
                let parameter = Parameter::Named(self.word()?.name);
                Ok(Expr::new(ExprKind::Parameter(parameter), self.place_since(start)))
            }
            Token::Minus => self.prefixed(UnaryOperator::Minus, Binding::Sign),
            Token::Plus => self.prefixed(UnaryOperator::Plus, Binding::Sign),
            Token::Tilde => self.prefixed(UnaryOperator::BitNot, Binding::Sign),
            Token::ExclamationMark => self.prefixed(UnaryOperator::Not, Binding::Not),
            Token::Mul => self.star(Vec::new()),
            _ => Err(self.expected("an expression")),
        }
    }

    fn prefixed(&mut self, operator: UnaryOperator, binding: Binding) -> Result<Expr> {
        self.advance();
        let operand = self.nested(|cursor| cursor.tighter_than(binding))?;
        Ok(ExprKind::Unary { operator, operand }.into())
    }

    /// `*` and any `EXCEPT (a, s.b)` after it.
    fn star(&mut self, qualifier: Vec<Identifier>) -> Result<Expr> {
        let span = self.span();
        self.expect_token(Token::Mul)?;
        let mut except = Vec::new();
        if self.at("EXCEPT") && *self.token_at(1) == Token::LParen && !self.at_bracketed_query(1) {
            self.advance();
            except = self.bracketed(Self::multipart)?;
        }
        Ok(Expr::new(ExprKind::Star(Star { qualifier, except, pattern: None }), span))
    }

    fn word_operand(&mut self) -> Result<Expr> {
        let is_called = *self.token_at(1) == Token::LParen;
        // Spark reserves hardly any word, so what follows one decides whether it is a name.
        let is_name = self.keyword_at(1) == Keyword::AS
            || matches!(
                self.token_at(1),
                Token::Comma | Token::RParen | Token::Period | Token::Eq | Token::Arrow
            );
        match self.keyword_at(0) {
            Keyword::NOT if !is_name => self.prefixed(UnaryOperator::Not, Binding::Not),
            Keyword::CASE if !is_name && self.keyword_at(1) != Keyword::FROM => self.case(),
            Keyword::CAST if is_called => self.cast(false),
            Keyword::TRY_CAST if is_called => self.cast(true),
            Keyword::FROM | Keyword::SELECT | Keyword::WHERE if !is_name => {
                Err(self.expected("an expression"))
            }
            Keyword::EXISTS if self.at_bracketed_query(1) => {
                self.advance();
                Ok(ExprKind::Exists(self.in_brackets(Self::query)?).into())
            }
            _ => self.name_or_call(),
        }
    }

    fn case(&mut self) -> Result<Expr> {
        let start = self.span();
        self.expect("CASE")?;
        let operand = (!self.at("WHEN")).then(|| self.expr()).transpose()?;
        let mut branches = Vec::new();
        while branches.is_empty() || self.at("WHEN") {
            self.expect("WHEN")?;
            let when = self.expr()?;
            self.expect("THEN")?;
            branches.push(Branch { when, then: self.expr()? });
        }
        let otherwise = self.after("ELSE", Self::expr)?;
        self.expect("END")?;
        Ok(Expr::new(ExprKind::Case(Case { operand, branches, otherwise }), self.place_since(start)))
    }

    fn cast(&mut self, is_try: bool) -> Result<Expr> {
        self.advance();
        self.in_brackets(|cursor| {
            let value = cursor.expr()?;
            cursor.expect("AS")?;
            Ok(ExprKind::Cast { value, ty: cursor.data_type()?, is_try }.into())
        })
    }

    fn name_or_call(&mut self) -> Result<Expr> {
        let name = self.object_name()?;
        if *self.token_at(0) == Token::LParen {
            return Ok(ExprKind::Call(Box::new(self.call(name)?)).into());
        }
        let parts = match name {
            ObjectName::Computed(name) => return Ok(ExprKind::ComputedColumn(name).into()),
            ObjectName::Written(parts) => parts,
        };
        match (self.token_at(0), self.token_at(1), parts.as_slice()) {
            (Token::Period, Token::Mul, _) => {
                self.advance();
                self.star(parts)
            }
            (Token::Arrow, _, [_]) => self.lambda(parts),
            (Token::SingleQuotedString(_), _, [type_name]) => self.typed_literal(type_name),
            (_, _, [qualifier @ .., last])
                if self.reads_patterns && last.is_quoted && is_pattern(&last.name) =>
            {
                let star = Star {
                    qualifier: qualifier.to_vec(),
                    pattern: Some(last.name.to_string()),
                    ..Star::default()
                };
                Ok(Expr::new(ExprKind::Star(star), place_of(&parts)))
            }
            _ => Ok(Expr::column(parts)),
        }
    }

    fn lambda(&mut self, parameters: Vec<Identifier>) -> Result<Expr> {
        self.expect_token(Token::Arrow)?;
        Ok(ExprKind::Lambda(Lambda { parameters, body: self.expr()? }).into())
    }

    /// A subquery, a lambda's parameters, a row such as `(1, 2 AS b)`, or plain brackets.
    fn bracketed_operand(&mut self) -> Result<Expr> {
        if self.at_bracketed_query(0) {
            return Ok(ExprKind::Subquery(self.in_brackets(Self::query)?).into());
        }
        let items = self.bracketed(Self::row_member)?;
        if *self.token_at(0) == Token::Arrow {
            let names: Option<_> = items.iter().map(|item| item.as_identifier().cloned()).collect();
            return self.lambda(names.ok_or_else(|| self.expected("names before a lambda's arrow"))?);
        }
        Ok(match items.as_slice() {
            [only] if !matches!(only.kind(), ExprKind::Alias { .. }) => only.clone(),
            _ => ExprKind::Row(items).into(),
        })
    }

    fn row_member(&mut self) -> Result<Expr> {
        let value = self.expr()?;
        let is_named = self.take("AS")
            || matches!((self.token_at(0), self.token_at(1)), (Token::Word(_), Token::Comma | Token::RParen));
        Ok(if is_named { value.alias(self.word()?) } else { value })
    }
}

fn is_pattern(name: &str) -> bool {
    !name.chars().all(|character| character.is_alphanumeric() || character == '_')
}
