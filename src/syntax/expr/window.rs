//! Sort keys and windows.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use crate::error::{Class, Error, Result};
use crate::syntax::cursor::Cursor;
use crate::tree::{FrameBound, FrameUnits, SortKey, Window, WindowDefinition, WindowFrame, WindowSpec};
use crate::vector::order::Direction;

impl Cursor<'_> {
    pub(in crate::syntax) fn sort_key(&mut self) -> Result<SortKey> {
        let expr = self.expr()?;
        let descending = self.take_one(&[("ASC", false), ("DESC", true)]).unwrap_or(false);
        let nulls_first = self.take_one(&[("NULLS FIRST", true), ("NULLS LAST", false)]);
        Ok(SortKey {
            expr,
            direction: Direction { descending, nulls_first: nulls_first.unwrap_or(!descending) },
        })
    }

    /// The WINDOW clause, if it comes next.
    pub(in crate::syntax) fn window_clause(&mut self) -> Result<Vec<WindowDefinition>> {
        self.list_after("WINDOW", |cursor| {
            let name = cursor.word()?;
            cursor.expect("AS")?;
            Ok(WindowDefinition { name, window: cursor.window()? })
        })
    }

    /// What follows OVER.
    pub(super) fn window(&mut self) -> Result<Window> {
        if *self.token_at(0) != Token::LParen {
            return self.word().map(Window::Named);
        }
        self.in_brackets(|cursor| {
            let starts_clause = cursor.keyword_at(1) == Keyword::BY
                || matches!(cursor.keyword_at(0), Keyword::ROWS | Keyword::RANGE | Keyword::GROUPS);
            if starts_clause || *cursor.token_at(0) == Token::RParen {
                return cursor.window_spec().map(Window::Spec);
            }
            let name = cursor.word()?;
            if *cursor.token_at(0) != Token::RParen {
                let error = Error::new(Class::PARSE_SYNTAX_ERROR, "a named window cannot be extended");
                return Err(error.with_span(cursor.span()));
            }
            Ok(Window::Named(name))
        })
    }

    fn window_spec(&mut self) -> Result<WindowSpec> {
        let mut spec = WindowSpec::default();
        if self.take_any(&["PARTITION BY", "DISTRIBUTE BY", "CLUSTER BY"]) {
            spec.partition_by = self.list(Self::expr)?;
        }
        if self.take_any(&["ORDER BY", "SORT BY"]) {
            spec.order_by = self.list(Self::sort_key)?;
        }
        if *self.token_at(0) != Token::RParen {
            spec.frame = Some(self.window_frame()?);
        }
        Ok(spec)
    }

    fn window_frame(&mut self) -> Result<WindowFrame> {
        let units = self.take_one(&[("ROWS", FrameUnits::Rows), ("RANGE", FrameUnits::Range)]);
        let units = units.ok_or_else(|| self.expected("ROWS, RANGE or `)`"))?;
        if !self.take("BETWEEN") {
            return Ok(WindowFrame { units, start: self.frame_bound()?, end: FrameBound::CurrentRow });
        }
        let start = self.frame_bound()?;
        self.expect("AND")?;
        Ok(WindowFrame { units, start, end: self.frame_bound()? })
    }

    fn frame_bound(&mut self) -> Result<FrameBound> {
        if self.take("CURRENT ROW") {
            return Ok(FrameBound::CurrentRow);
        }
        let offset = (!self.take("UNBOUNDED")).then(|| self.expr()).transpose()?;
        if self.take("PRECEDING") {
            Ok(offset.map_or(FrameBound::UnboundedPreceding, FrameBound::Preceding))
        } else if self.take("FOLLOWING") {
            Ok(offset.map_or(FrameBound::UnboundedFollowing, FrameBound::Following))
        } else {
            Err(self.expected("PRECEDING or FOLLOWING"))
        }
    }
}
