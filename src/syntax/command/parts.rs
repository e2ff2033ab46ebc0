//! The names, strings, columns and properties that commands are made of.

use sqlparser::tokenizer::Token;

use super::{ColumnDeclaration, Cursor, ExprText, Name, PartitionSpec, Properties, QueryText};
use crate::error::{Class, Error, Result};
use crate::syntax::parse_name_parts;
use crate::tree::{ObjectName, place_of};
use crate::types::Field;

impl Cursor<'_> {
    pub fn at_string(&self) -> bool {
        matches!(self.token_at(0), Token::SingleQuotedString(_)) || self.at_parameter()
    }

    fn at_parameter(&self) -> bool {
        self.compute.is_some() && matches!(self.token_at(0), Token::Placeholder(_) | Token::Colon)
    }

    /// A name of one or more parts. What is in `IDENTIFIER(…)` is computed at once.
    pub fn name(&mut self) -> Result<Name> {
        let (parts, place) = match (self.object_name()?, self.compute) {
            (ObjectName::Written(parts), _) => {
                let place = place_of(&parts);
                (parts, place)
            }
            (ObjectName::Computed(name), Some(compute)) => {
                let parts = parse_name_parts(&compute(&name)?);
                (parts.map_err(|error| error.with_span(name.place.0))?, name.place)
            }
            (ObjectName::Computed(name), None) => {
                let error = Error::unsupported("IDENTIFIER() of anything but a string literal in this place");
                return Err(error.with_span(name.place.0));
            }
        };
        Ok(Name { parts: parts.iter().map(|part| part.name.to_string()).collect(), span: place.0 })
    }

    /// A name of one part.
    pub fn identifier(&mut self) -> Result<String> {
        let mut name = self.name()?;
        if name.parts.len() > 1 {
            let message = format!("expected a name of one part, found `{name}`");
            return Err(Error::new(Class::PARSE_SYNTAX_ERROR, message).with_span(name.span));
        }
        Ok(name.parts.remove(0))
    }

    /// A string literal, or a parameter that stands for one.
    pub fn string(&mut self) -> Result<String> {
        match self.compute.filter(|_| self.at_parameter()) {
            Some(compute) => compute(&self.operand()?),
            None => self.string_literal(),
        }
    }

    /// The string after `keyword`, if that comes next.
    pub fn string_after(&mut self, keyword: &str) -> Result<Option<String>> {
        self.after(keyword, Self::string)
    }

    pub fn expr_text(&mut self) -> Result<ExprText> {
        let start = self.offset();
        let tree = self.expr()?;
        Ok(ExprText { tree, text: self.text_since(start) })
    }

    pub fn query_text(&mut self) -> Result<QueryText> {
        let start = self.offset();
        let tree = self.query()?;
        Ok(QueryText { tree, text: self.text_since(start) })
    }

    /// `name type [NOT NULL] [DEFAULT value] [COMMENT 'text']`.
    pub fn column(&mut self) -> Result<ColumnDeclaration> {
        let name = self.identifier()?;
        self.column_named(name)
    }

    pub fn column_named(&mut self, name: String) -> Result<ColumnDeclaration> {
        let field = Field::new(name, self.data_type()?);
        let mut column = ColumnDeclaration { field, comment: None, default: None, is_not_null: false };
        loop {
            self.refuse_any(&[
                "GENERATED",
                "PRIMARY KEY",
                "UNIQUE",
                "CHECK",
                "REFERENCES",
                "FIRST",
                "AFTER",
            ])?;
            if self.take("DEFAULT") {
                column.default = Some(self.expr_text()?);
            } else if let Some(comment) = self.string_after("COMMENT")? {
                column.comment = Some(comment);
            } else if self.take("NOT NULL") {
                column.is_not_null = true;
            } else {
                return Ok(column);
            }
        }
    }

    /// `(key [=] value, …)`.
    pub fn properties(&mut self) -> Result<Properties> {
        let span = self.span();
        let properties = self.bracketed(Self::property)?;
        for (index, (key, _)) in properties.iter().enumerate() {
            if properties[..index].iter().any(|(earlier, _)| earlier == key) {
                return Err(
                    Error::new(Class::DUPLICATE_KEY, format!("`{key}` is given twice")).with_span(span)
                );
            }
        }
        Ok(properties)
    }

    pub fn property_key(&mut self) -> Result<String> {
        let key = match self.token_at(0) {
            // Strings in a row are not joined here: the second is the value.
            Token::SingleQuotedString(key) => key.clone(),
            _ => return Ok(self.name()?.to_string()),
        };
        self.advance();
        Ok(key)
    }

    fn property(&mut self) -> Result<(String, String)> {
        let key = self.property_key()?;
        self.take_token(Token::Eq);
        if self.at_string() {
            return Ok((key, self.string()?));
        }
        let sign = if self.take_token(Token::Minus) { "-" } else { "" };
        let value = match self.token_at(0) {
            Token::Number(digits, _) => format!("{sign}{digits}"),
            word if self.at("TRUE") || self.at("FALSE") => word.to_string().to_lowercase(),
            _ => return Err(self.expected(&format!("a value for `{key}`"))),
        };
        self.advance();
        Ok((key, value))
    }

    /// `PARTITION (a = 1, b)`, or nothing.
    pub fn partition_spec(&mut self) -> Result<PartitionSpec> {
        if !self.take("PARTITION") {
            return Ok(Vec::new());
        }
        self.bracketed(|cursor| {
            let name = cursor.identifier()?;
            Ok((name, cursor.take_token(Token::Eq).then(|| cursor.expr()).transpose()?))
        })
    }
}
