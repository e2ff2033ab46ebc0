//! Commands that time a statement: BENCHMARK, COMPARE and TUNE.

use sqlparser::tokenizer::Token;

use super::{Alternative, Command, Cursor};
use crate::context::deep;
use crate::error::Result;

const DEFAULT_RUNS: usize = 5;
const MAX_RUNS: usize = 1_000_000;

/// The text of each query in brackets within `sql`, outermost first.
pub fn subqueries(sql: &str) -> Result<Vec<String>> {
    let mut cursor = Cursor::new(sql)?;
    let (mut open, mut found) = (Vec::new(), Vec::new());
    while !cursor.at_end() {
        if cursor.take_token(Token::LParen) {
            open.push((cursor.at_query() && *cursor.token_at(0) != Token::LParen).then(|| cursor.offset()));
            continue;
        }
        if *cursor.token_at(0) == Token::RParen {
            found.extend(open.pop().flatten().map(|start| cursor.text_since(start)));
        }
        cursor.advance();
    }
    found.reverse();
    Ok(found)
}

impl Cursor<'_> {
    pub(super) fn benchmark(&mut self) -> Result<Command> {
        self.expect("BENCHMARK")?;
        Ok(Command::Benchmark { runs: self.runs()?, command: Box::new(deep(|| self.command())?) })
    }

    pub(super) fn compare(&mut self) -> Result<Command> {
        self.expect("COMPARE")?;
        Ok(Command::Compare { runs: self.runs()?, alternatives: self.alternatives(Self::query)? })
    }

    pub(super) fn alternatives<Q>(
        &mut self,
        query: fn(&mut Self) -> Result<Q>,
    ) -> Result<Vec<Alternative<Q>>> {
        let mut alternatives = vec![self.alternative(query)?];
        self.expect("TO")?;
        while alternatives.len() == 1 || self.take("TO") {
            alternatives.push(self.alternative(query)?);
        }
        Ok(alternatives)
    }

    pub(super) fn tune(&mut self) -> Result<Command> {
        self.expect("TUNE")?;
        Ok(Command::Tune(self.query_text()?))
    }

    pub(super) fn runs(&mut self) -> Result<usize> {
        if !matches!(self.token_at(0), Token::Number(..)) {
            return Ok(DEFAULT_RUNS);
        }
        let out_of_range = self.invalid(&format!("the number of runs is from 1 to {MAX_RUNS}"));
        let runs = self.count()?;
        if !self.take("RUN") {
            self.expect("RUNS")?;
        }
        if (1..=MAX_RUNS).contains(&runs) { Ok(runs) } else { Err(out_of_range) }
    }

    fn alternative<Q>(&mut self, query: fn(&mut Self) -> Result<Q>) -> Result<Alternative<Q>> {
        self.expect_token(Token::LParen)?;
        let query = query(self)?;
        self.expect_token(Token::RParen)?;
        let setting = |cursor: &mut Self| {
            let key = cursor.property_key()?;
            cursor.expect_token(Token::Eq)?;
            Ok((key, cursor.setting_value()?))
        };
        let settings = if self.take("SET") { self.bracketed(setting)? } else { Vec::new() };
        Ok(Alternative { query, settings })
    }

    /// A string, or the raw text up to the next comma or bracket.
    fn setting_value(&mut self) -> Result<String> {
        if self.at_string() {
            return self.string();
        }
        let start = self.offset();
        while !self.at_end() && !matches!(self.token_at(0), Token::Comma | Token::RParen) {
            self.advance();
        }
        Ok(self.text_since(start))
    }
}
