//! The text of a hint comment: `/*+ BROADCAST(t), REPARTITION(4, k) */`.

use sqlparser::tokenizer::Token;

use crate::error::{Error, Result};
use crate::syntax::cursor::Cursor;
use crate::syntax::whole;
use crate::tree::Hint;

pub(super) fn parse_hints(text: &str) -> Result<Vec<Hint>> {
    whole(text, Cursor::hints).map_err(Error::without_span)
}

impl Cursor<'_> {
    fn hints(&mut self) -> Result<Vec<Hint>> {
        let mut hints = Vec::new();
        while !self.at_end() {
            let name = self.word()?;
            let mut args = Vec::new();
            if *self.token_at(0) == Token::LParen {
                args = self.in_brackets(Self::arguments)?;
            }
            hints.push(Hint { name, args: args.into_iter().map(|arg| arg.value).collect() });
            self.take_token(Token::Comma);
        }
        Ok(hints)
    }
}
