//! The clauses of one query block, from SELECT to QUALIFY.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::hints::parse_hints;
use crate::error::Result;
use crate::syntax::cursor::Cursor;
use crate::tree::{Expr, ExprKind, GroupBy, GroupingElement, Relation, RelationKind, Select, SetsKind};

impl Cursor<'_> {
    /// `SELECT … FROM …`, or `FROM … SELECT …`, or FROM alone.
    pub(super) fn select(&mut self) -> Result<Relation> {
        match self.after("FROM", Self::table_expression)? {
            Some(from) if !self.at("SELECT") => Ok(from),
            from => self.select_from(from),
        }
    }

    /// The query of one INSERT of several, which all read `from`.
    pub(in crate::syntax) fn inserted_query(&mut self, from: Relation) -> Result<Relation> {
        let rows = self.select_from(Some(from))?;
        self.organized(rows)
    }

    /// From SELECT on. `from` is a FROM clause that came before.
    fn select_from(&mut self, mut from: Option<Relation>) -> Result<Relation> {
        let keyword = self.span();
        let mut select = self.select_clause()?;
        if from.is_none() {
            from = self.after("FROM", Self::table_expression)?;
        }
        let from = self.lateral_views(from.unwrap_or_default())?;
        select.filter = self.after("WHERE", Self::expr)?;
        select.group_by = self.after("GROUP BY", Self::group_by)?.unwrap_or_default();
        select.having = self.after("HAVING", Self::expr)?;
        select.windows = self.window_clause()?;
        select.qualify = self.after("QUALIFY", Self::expr)?;
        Ok(Relation::new(RelationKind::Select { from, select: Box::new(select) }, keyword))
    }

    /// The word SELECT, its hints and its list.
    pub(super) fn select_clause(&mut self) -> Result<Select> {
        let mut select = Select::default();
        for comment in &self.lexeme_at(0).hints {
            select.hints.extend(parse_hints(comment).map_err(|error| error.with_span(self.span()))?);
        }
        self.expect("SELECT")?;
        let is_name = matches!(self.token_at(1), Token::Comma | Token::Period | Token::EOF)
            || matches!(self.keyword_at(1), Keyword::FROM | Keyword::AS);
        select.is_distinct = !is_name && self.take_one(&[("DISTINCT", true), ("ALL", false)]) == Some(true);
        select.items = Some(self.list(Self::select_item)?);
        if self.at("USING") {
            return Err(self.refuse("SELECT TRANSFORM"));
        }
        Ok(select)
    }

    pub(in crate::syntax) fn select_item(&mut self) -> Result<Expr> {
        let value = self.with_patterns(true, Self::expr)?;
        if matches!(value.kind(), ExprKind::Star(_)) {
            return Ok(value);
        }
        if *self.token_at(usize::from(self.at("AS"))) == Token::LParen {
            self.take("AS");
            return Ok(ExprKind::Alias { value, names: self.bracketed(Self::word)? }.into());
        }
        Ok(self.column_alias(&[Keyword::USING])?.into_iter().fold(value, Expr::alias))
    }

    fn group_by(&mut self) -> Result<GroupBy> {
        let mut elements = self.list(Self::grouping_element)?;
        if let Some(kind) = self.take_one(&[("WITH ROLLUP", SetsKind::Rollup), ("WITH CUBE", SetsKind::Cube)])
        {
            let parts = elements.into_iter().map(|element| vec![element]).collect();
            elements = vec![GroupingElement::Sets { kind, parts }];
        }
        let trailing_sets = self.at("GROUPING SETS").then(|| self.grouping_element()).transpose()?;
        Ok(GroupBy { elements, trailing_sets })
    }

    /// An expression, ROLLUP, CUBE or GROUPING SETS.
    fn grouping_element(&mut self) -> Result<GroupingElement> {
        let kind = match self.token_at(1) {
            Token::LParen => self.take_one(&[("ROLLUP", SetsKind::Rollup), ("CUBE", SetsKind::Cube)]),
            _ => self.take_one(&[("GROUPING SETS", SetsKind::Listed)]),
        };
        match kind {
            Some(kind) => Ok(GroupingElement::Sets { kind, parts: self.bracketed(Self::grouping_set)? }),
            None => self.expr().map(GroupingElement::Key),
        }
    }

    fn grouping_set(&mut self) -> Result<Vec<GroupingElement>> {
        if matches!((self.token_at(0), self.token_at(1)), (Token::LParen, Token::RParen)) {
            self.skip(2);
            return Ok(Vec::new());
        }
        let element = self.grouping_element()?;
        if let GroupingElement::Key(key) = &element
            && let ExprKind::Row(keys) = key.kind()
        {
            return Ok(keys.iter().cloned().map(GroupingElement::Key).collect());
        }
        Ok(vec![element])
    }
}
