//! The tests that are written with keywords: IS, BETWEEN, IN and LIKE.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use crate::error::Result;
use crate::syntax::cursor::Cursor;
use crate::tree::{Expr, ExprKind, Matcher, Test};

impl Cursor<'_> {
    /// `value` under the test that comes next, if one does.
    pub(super) fn predicate(&mut self, value: &Expr) -> Result<Option<Expr>> {
        use Keyword::*;
        let has_not = self.keyword_at(0) == NOT;
        let keyword = self.keyword_at(usize::from(has_not));
        if !matches!((keyword, has_not), (IS, false) | (IN | BETWEEN | LIKE | ILIKE | RLIKE | REGEXP, _)) {
            return Ok(None);
        }
        self.skip(1 + usize::from(has_not));
        let is_negated = has_not || (keyword == IS && self.take("NOT"));
        let test = match keyword {
            IS => self.is_test()?,
            IN => self.in_test()?,
            BETWEEN => {
                let low = self.value_expr()?;
                self.expect("AND")?;
                Test::Between { low, high: self.value_expr()? }
            }
            LIKE => self.like_test(Matcher::Like)?,
            ILIKE => self.like_test(Matcher::ILike)?,
            _ => Test::Matches { matcher: Matcher::RLike, pattern: self.value_expr()?, escape: None },
        };
        Ok(Some(ExprKind::Predicate { value: value.clone(), test, is_negated }.into()))
    }

    fn is_test(&mut self) -> Result<Test> {
        if self.take("NULL") {
            Ok(Test::Null)
        } else if let Some(truth) = self.take_one(&[("TRUE", true), ("FALSE", false)]) {
            Ok(Test::Truth(truth))
        } else if self.take("UNKNOWN") {
            Ok(Test::Unknown)
        } else if self.take("DISTINCT FROM") {
            self.value_expr().map(Test::DistinctFrom)
        } else {
            Err(self.expected("NULL, TRUE, FALSE, UNKNOWN or DISTINCT FROM"))
        }
    }

    fn in_test(&mut self) -> Result<Test> {
        if self.at_bracketed_query(0) && !self.at_doubled_brackets() {
            self.in_brackets(Self::query).map(Test::InSubquery)
        } else {
            self.bracketed(Self::expr).map(Test::InList)
        }
    }

    /// In `((query))`, the query is a list of one scalar subquery.
    fn at_doubled_brackets(&self) -> bool {
        let mut depth = 0usize;
        for ahead in 1.. {
            match self.token_at(ahead) {
                Token::LParen => depth += 1,
                Token::RParen if depth == 1 => return *self.token_at(ahead + 1) == Token::RParen,
                Token::RParen if depth > 1 => depth -= 1,
                Token::EOF => break,
                _ if depth == 0 => break,
                _ => {}
            }
        }
        false
    }

    fn like_test(&mut self, matcher: Matcher) -> Result<Test> {
        if *self.token_at(1) == Token::LParen
            && let Some(needs_all) = self.take_one(&[("ANY", false), ("SOME", false), ("ALL", true)])
        {
            return Ok(Test::MatchesMany { matcher, patterns: self.bracketed(Self::expr)?, needs_all });
        }
        let pattern = self.value_expr()?;
        Ok(Test::Matches { matcher, pattern, escape: self.after("ESCAPE", Self::operand)? })
    }
}
