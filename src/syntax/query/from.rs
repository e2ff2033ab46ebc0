//! The FROM clause: tables, inline tables, joins, samples, PIVOT, UNPIVOT and LATERAL VIEW.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use crate::error::{Class, Error, Result};
use crate::syntax::cursor::Cursor;
use crate::tree::*;

const JOIN_KINDS: &[(&str, JoinKind)] = &[
    ("INNER", JoinKind::Inner),
    ("CROSS", JoinKind::Cross),
    ("LEFT SEMI", JoinKind::Semi),
    ("SEMI", JoinKind::Semi),
    ("LEFT ANTI", JoinKind::Anti),
    ("ANTI", JoinKind::Anti),
    ("LEFT OUTER", JoinKind::Left),
    ("LEFT", JoinKind::Left),
    ("RIGHT OUTER", JoinKind::Right),
    ("RIGHT", JoinKind::Right),
    ("FULL OUTER", JoinKind::Full),
    ("FULL", JoinKind::Full),
];

/// A table of a FROM clause, and whether LATERAL came before it.
struct Factor {
    relation: Relation,
    is_lateral: bool,
}

impl Cursor<'_> {
    /// What follows FROM. A comma is a cross join like any other, so a later ON sees the tables before it.
    pub(super) fn table_expression(&mut self) -> Result<Relation> {
        let mut left = self.joined()?;
        while self.take_token(Token::Comma) {
            let Factor { relation: right, is_lateral } = self.factor()?;
            let join =
                Join { left, right, kind: JoinKind::Cross, constraint: JoinConstraint::None, is_lateral };
            left = self.extended(RelationKind::Join(join).into())?;
        }
        self.lateral_views(left)
    }

    fn joined(&mut self) -> Result<Relation> {
        let first = self.factor()?.relation;
        self.extended(first)
    }

    /// `input` with the joins, PIVOTs and UNPIVOTs that follow it.
    pub(super) fn extended(&mut self, mut input: Relation) -> Result<Relation> {
        loop {
            input = if self.take("PIVOT") {
                let pivot = self.in_brackets(Self::pivot)?;
                self.aliased(RelationKind::Pivot { input, pivot }.into())?
            } else if self.take("UNPIVOT") {
                let unpivot = self.unpivot()?;
                self.aliased(RelationKind::Unpivot { input, unpivot }.into())?
            } else if let Some(join) = self.join(&input)? {
                RelationKind::Join(join).into()
            } else {
                return Ok(input);
            };
        }
    }

    fn join(&mut self, left: &Relation) -> Result<Option<Join>> {
        let start = self.span();
        let is_natural = self.take("NATURAL");
        let kind = self.take_one(JOIN_KINDS);
        if !is_natural && kind.is_none() && !self.at("JOIN") {
            return Ok(None);
        }
        self.expect("JOIN")?;
        if is_natural && kind == Some(JoinKind::Cross) {
            let error = Error::new(Class::INCOMPATIBLE_JOIN_TYPES, "a join cannot be NATURAL and CROSS");
            return Err(error.with_span(start));
        }
        let Factor { relation: right, is_lateral } = self.factor()?;
        let constraint = if is_natural {
            JoinConstraint::Natural
        } else if self.take("ON") {
            JoinConstraint::On(self.expr()?)
        } else if self.take("USING") {
            JoinConstraint::Using(self.bracketed(Self::word)?)
        } else {
            JoinConstraint::None
        };
        let kind = kind.unwrap_or(JoinKind::Inner);
        Ok(Some(Join { left: left.clone(), right, kind, constraint, is_lateral }))
    }

    fn factor(&mut self) -> Result<Factor> {
        let start = self.span();
        let is_lateral = self.take("LATERAL");
        let relation = match self.token_at(0) {
            Token::LParen if self.at_bracketed_query(0) => {
                RelationKind::Subquery(self.in_brackets(Self::query)?).into()
            }
            Token::LParen => self.in_brackets(Self::joined)?,
            Token::Word(word) if word.keyword == Keyword::VALUES && self.at_row() => self.values()?,
            Token::Word(_) => self.named_relation()?,
            Token::SingleQuotedString(_) => {
                let path = self.string_literal()?;
                Relation::new(RelationKind::Files(path), self.place_since(start))
            }
            _ => return Err(self.expected("a table")),
        };
        if is_lateral && !matches!(relation.kind(), RelationKind::Subquery(_) | RelationKind::Function { .. })
        {
            let message = "LATERAL needs a subquery or a table function";
            return Err(Error::new(Class::INVALID_SQL_SYNTAX, message).with_span(start));
        }
        if matches!(relation.kind(), RelationKind::Table(_) | RelationKind::Files(_)) {
            self.refuse_table_clauses()?;
        }
        let relation = self.sampled(relation)?;
        Ok(Factor { relation: self.aliased(relation)?, is_lateral })
    }

    /// A table, or a table function.
    fn named_relation(&mut self) -> Result<Relation> {
        let name = self.object_name()?;
        if *self.token_at(0) != Token::LParen {
            return Ok(match self.as_of()? {
                Some(as_of) => RelationKind::PastTable { name, as_of }.into(),
                None => RelationKind::Table(name).into(),
            });
        }
        Ok(RelationKind::Function { name, args: self.in_brackets(Self::arguments)? }.into())
    }

    /// `[FOR] VERSION AS OF number` or `[FOR] TIMESTAMP AS OF time`, if that comes next.
    pub(in crate::syntax) fn as_of(&mut self) -> Result<Option<AsOf>> {
        if self.take_any(&[
            "VERSION AS OF",
            "FOR VERSION AS OF",
            "SYSTEM_VERSION AS OF",
            "FOR SYSTEM_VERSION AS OF",
        ]) {
            return Ok(Some(AsOf::Version(self.operand()?)));
        }
        let is_time = self.take_any(&[
            "TIMESTAMP AS OF",
            "FOR TIMESTAMP AS OF",
            "SYSTEM_TIME AS OF",
            "FOR SYSTEM_TIME AS OF",
        ]);
        is_time.then(|| self.expr().map(AsOf::Timestamp)).transpose()
    }

    /// One table of a FROM clause, with its alias.
    pub(in crate::syntax) fn table_factor(&mut self) -> Result<Relation> {
        self.factor().map(|factor| factor.relation)
    }

    fn refuse_table_clauses(&self) -> Result<()> {
        let version = usize::from(self.at("FOR"));
        if self.keyword_at(version + 1) == Keyword::AS && self.keyword_at(version + 2) == Keyword::OF {
            return Err(self.refuse("time travel on a bare path").with_hint("write delta.`path`"));
        }
        if self.at("WITH") && *self.token_at(1) == Token::LParen {
            return Err(self.refuse("WITH (options) after a table's name"));
        }
        Ok(())
    }

    /// `input` under the alias that comes next, if one does.
    fn aliased(&mut self, input: Relation) -> Result<Relation> {
        Ok(match self.table_alias()? {
            Some(alias) => RelationKind::Alias { input, alias }.into(),
            None => input,
        })
    }

    /// Whether VALUES is followed by a row. Otherwise it names a table.
    fn at_row(&self) -> bool {
        use Token::*;
        !matches!(self.token_at(1), EOF | SemiColon | RParen | Comma | Period)
            && !matches!(self.keyword_at(1), Keyword::AS | Keyword::WHERE)
    }

    /// `VALUES (1, 2), (3, 4) AS t(a, b)`.
    pub(super) fn inline_table(&mut self) -> Result<Relation> {
        let rows = self.values()?;
        self.aliased(rows)
    }

    /// A row of one value needs no brackets.
    fn values(&mut self) -> Result<Relation> {
        self.expect("VALUES")?;
        Ok(RelationKind::Values(self.list(|cursor| Ok(cursor.expr()?.row_values()))?).into())
    }

    /// `input` under `TABLESAMPLE (size) [REPEATABLE (seed)]`, if that comes next.
    pub(super) fn sampled(&mut self, input: Relation) -> Result<Relation> {
        if *self.token_at(1) != Token::LParen || !self.take("TABLESAMPLE") {
            return Ok(input);
        }
        let size = self.in_brackets(Self::sample_size)?;
        let seed = self.after("REPEATABLE", |cursor| cursor.in_brackets(Self::operand))?;
        Ok(RelationKind::Sample { input, size, seed }.into())
    }

    /// `10 PERCENT`, `5 ROWS` or `BUCKET 1 OUT OF 4`.
    fn sample_size(&mut self) -> Result<SampleSize> {
        if self.take("BUCKET") {
            let chosen = self.count()?;
            self.expect("OUT OF")?;
            let total = self.count()?;
            if self.at("ON") {
                return Err(self.refuse("TABLESAMPLE (BUCKET … ON …)"));
            }
            return Ok(SampleSize::Buckets { chosen, total });
        }
        let amount = self.expr()?;
        if self.take("ROWS") {
            return Ok(SampleSize::Rows(amount));
        }
        if !self.take("PERCENT") {
            return Err(self.expected("PERCENT or ROWS"));
        }
        Ok(SampleSize::Percent(amount.as_number().unwrap_or(f64::NAN)))
    }

    fn pivot(&mut self) -> Result<Pivot> {
        let aggregates = self.list(|cursor| cursor.aliased_expr(&[Keyword::FOR]))?;
        self.expect("FOR")?;
        let columns = self.one_or_bracketed(|cursor| cursor.multipart().map(Expr::column))?;
        Ok(Pivot { aggregates, columns, values: self.in_list()? })
    }

    fn unpivot(&mut self) -> Result<Unpivot> {
        let keeps_nulls =
            self.take_one(&[("INCLUDE NULLS", true), ("EXCLUDE NULLS", false)]).unwrap_or(false);
        self.in_brackets(|cursor| {
            let values = cursor.one_or_bracketed(Self::word)?;
            cursor.expect("FOR")?;
            let label = cursor.word()?;
            Ok(Unpivot { values, label, groups: cursor.in_list()?, keeps_nulls })
        })
    }

    /// `IN (value [AS name], …)`.
    fn in_list(&mut self) -> Result<Vec<Expr>> {
        self.expect("IN")?;
        self.bracketed(|cursor| cursor.aliased_expr(&[]))
    }

    fn one_or_bracketed<T>(&mut self, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if *self.token_at(0) == Token::LParen { self.bracketed(item) } else { Ok(vec![item(self)?]) }
    }

    /// `input` with each `LATERAL VIEW [OUTER] generator(…) table [[AS] column, …]` that comes next.
    pub(super) fn lateral_views(&mut self, mut input: Relation) -> Result<Relation> {
        while self.take("LATERAL VIEW") {
            let is_outer = self.take("OUTER");
            let function = ObjectName::Written(self.multipart()?);
            let generator = self.call(function)?;
            // Spark takes the AS of `explode(a) AS x` for the table's name, which comes to the same.
            let name = self.word()?;
            let mut columns = Vec::from_iter(self.column_alias(&[])?);
            while !columns.is_empty() && self.take_token(Token::Comma) {
                columns.push(self.word()?);
            }
            let view = Box::new(LateralView { generator, is_outer, alias: TableAlias { name, columns } });
            input = RelationKind::LateralView { input, view }.into();
        }
        Ok(input)
    }
}
