//! A call's arguments, the keywords that some functions take between them, and the clauses after.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use crate::error::Result;
use crate::syntax::cursor::Cursor;
use crate::tree::{Argument, Call, Expr, ExprKind, Identifier, ObjectName};
use crate::types::Type;

impl Cursor<'_> {
    /// What follows the name of a function.
    pub(in crate::syntax) fn call(&mut self, name: ObjectName) -> Result<Call> {
        let mut call = Call::new(name, Vec::new());
        self.in_brackets(|cursor| cursor.call_arguments(&mut call))?;
        if self.take("WITHIN GROUP") {
            call.within_group = self.in_brackets(|cursor| {
                cursor.expect("ORDER BY")?;
                cursor.list(Self::sort_key)
            })?;
        }
        if *self.token_at(1) == Token::LParen && self.keyword_at(2) == Keyword::WHERE && self.take("FILTER") {
            call.filter = self.in_brackets(|cursor| cursor.after("WHERE", Self::expr))?;
        }
        call.ignores_nulls = call.ignores_nulls.or_else(|| self.null_treatment());
        call.over = self.after("OVER", Self::window)?;
        Ok(call)
    }

    fn null_treatment(&mut self) -> Option<bool> {
        self.take_one(&[("IGNORE NULLS", true), ("RESPECT NULLS", false)])
    }

    fn call_arguments(&mut self, call: &mut Call) -> Result<()> {
        if let ObjectName::Written(name) = &mut call.name
            && let [function] = name.as_mut_slice()
            && let Some(args) = self.keyword_arguments(function)?
        {
            call.args = args;
            return Ok(());
        }
        if !matches!(self.token_at(1), Token::Comma | Token::RParen | Token::Period) {
            call.is_distinct = self.take_one(&[("DISTINCT", true), ("ALL", false)]) == Some(true);
        }
        call.args = self.arguments()?;
        call.ignores_nulls = self.null_treatment();
        Ok(())
    }

    /// Any number of arguments, up to the closing bracket.
    pub(in crate::syntax) fn arguments(&mut self) -> Result<Vec<Argument>> {
        if *self.token_at(0) == Token::RParen { Ok(Vec::new()) } else { self.list(Self::argument) }
    }

    fn argument(&mut self) -> Result<Argument> {
        if matches!((self.token_at(0), self.token_at(1)), (Token::Word(_), Token::RArrow)) {
            let name = self.word()?;
            self.advance();
            return Ok(Argument { name: Some(name), value: self.argument_value()? });
        }
        let value = self.argument_value()?;
        Ok(self.after("AS", Self::word)?.into_iter().fold(value, Expr::alias).into())
    }

    /// Arguments that keywords separate become those of a plain call, perhaps to another function.
    ///
    /// Before: `trim(LEADING 'x' FROM s)`, `extract(YEAR FROM d)`, `position(a IN b)`
    /// After:  `ltrim('x', s)`, `extract('YEAR', d)`, `locate(a, b)`
    fn keyword_arguments(&mut self, function: &mut Identifier) -> Result<Option<Vec<Argument>>> {
        let is = |word| function.is_word(word);
        let (name, args) = if is("extract") && self.keyword_at(1) == Keyword::FROM {
            ("extract", self.extract_arguments()?)
        } else if is("position") && self.has_keyword_argument(Keyword::IN) {
            let needle = self.value_expr()?;
            let name = if self.take("IN") { "locate" } else { "position" };
            self.take_token(Token::Comma);
            (name, [needle].into_iter().chain(self.list(Self::expr)?).collect())
        } else if (is("substring") || is("substr"))
            && (self.has_keyword_argument(Keyword::FROM) || self.has_keyword_argument(Keyword::FOR))
        {
            ("substring", self.separated_by(&["FROM", "FOR"])?)
        } else if is("overlay") && self.has_keyword_argument(Keyword::PLACING) {
            ("overlay", self.separated_by(&["PLACING", "FROM", "FOR"])?)
        } else if is("trim") && self.has_keyword_argument(Keyword::FROM) {
            self.trim_arguments()?
        } else {
            return Ok(None);
        };
        function.name = name.into();
        Ok(Some(args.into_iter().map(Argument::from).collect()))
    }

    /// Whether `keyword` stands among the arguments that start here, outside any further brackets.
    fn has_keyword_argument(&self, keyword: Keyword) -> bool {
        let mut depth = 0usize;
        for ahead in 0.. {
            // `a IS DISTINCT FROM b` is one argument.
            let follows_distinct = ahead > 0 && self.keyword_at(ahead - 1) == Keyword::DISTINCT;
            match self.token_at(ahead) {
                Token::EOF => break,
                Token::RParen if depth == 0 => break,
                Token::LParen => depth += 1,
                Token::RParen => depth -= 1,
                _ if depth == 0 && self.keyword_at(ahead) == keyword && !follows_distinct => return true,
                _ => {}
            }
        }
        false
    }

    /// An expression, and another after each of `words` or a comma, for as long as they come.
    fn separated_by(&mut self, words: &[&str]) -> Result<Vec<Expr>> {
        let mut args = vec![self.expr()?];
        for word in words {
            if !self.take(word) && !self.take_token(Token::Comma) {
                break;
            }
            args.push(self.expr()?);
        }
        Ok(args)
    }

    fn extract_arguments(&mut self) -> Result<Vec<Expr>> {
        let span = self.span();
        let field = match self.token_at(0) {
            Token::Word(_) => self.word()?.name.to_string(),
            _ => self.string_literal()?,
        };
        let field = Expr::new(ExprKind::Literal { value: field.as_str().into(), ty: Type::String }, span);
        self.expect("FROM")?;
        Ok(vec![field, self.expr()?])
    }

    /// `[BOTH | LEADING | TRAILING] [characters] FROM text`, and the function that trims that side.
    fn trim_arguments(&mut self) -> Result<(&'static str, Vec<Expr>)> {
        let function = self.take_one(&[("BOTH", "trim"), ("LEADING", "ltrim"), ("TRAILING", "rtrim")]);
        let mut args = if self.at("FROM") { Vec::new() } else { vec![self.expr()?] };
        self.expect("FROM")?;
        args.push(self.expr()?);
        Ok((function.unwrap_or("trim"), args))
    }
}
