//! Spark's grammar of types, and the `Type` that each spelling means.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::cursor::{Cursor, too_complex};
use crate::error::{Class, Error, Result};
use crate::tree::{dotted, place_of};
use crate::types::{Collation, Decimal, Field, IntervalRange, IntervalUnit, Metadata, Type};

/// Types are walked recursively everywhere, so their depth has a lower limit than an expression's.
const MAX_NESTING: usize = 200;

impl Cursor<'_> {
    pub(super) fn data_type(&mut self) -> Result<Type> {
        self.nested_type(0)
    }

    /// `a INT, b STRING` as a struct.
    pub(super) fn struct_members(&mut self) -> Result<Type> {
        self.members(0)
    }

    fn nested_type(&mut self, depth: usize) -> Result<Type> {
        if depth == MAX_NESTING {
            return Err(too_complex());
        }
        if !matches!(self.token_at(0), Token::Word(_)) {
            return Err(self.expected("a type"));
        }
        let keyword = self.keyword_at(0);
        let is_nested = matches!(keyword, Keyword::ARRAY | Keyword::MAP | Keyword::STRUCT)
            && matches!(self.token_at(1), Token::Lt | Token::Neq);
        if !is_nested {
            return self.named_type();
        }
        self.advance();
        if keyword == Keyword::STRUCT && self.take_token(Token::Neq) {
            return Ok(Type::Struct([].into()));
        }
        self.expect_token(Token::Lt)?;
        let nested = match keyword {
            Keyword::ARRAY => Type::array(self.nested_type(depth + 1)?),
            Keyword::MAP => {
                let key = self.nested_type(depth + 1)?;
                self.expect_token(Token::Comma)?;
                Type::map(key, self.nested_type(depth + 1)?)
            }
            _ if *self.token_at(0) == Token::Gt => Type::Struct([].into()),
            _ => self.members(depth + 1)?,
        };
        self.expect_token(Token::Gt)?;
        Ok(nested)
    }

    fn members(&mut self, depth: usize) -> Result<Type> {
        let fields = self.list(|cursor| {
            let name = cursor.word()?.name;
            cursor.take_token(Token::Colon);
            let mut field = Field::new(name, cursor.nested_type(depth)?);
            field.nullable = !cursor.take("NOT NULL");
            if cursor.take("COMMENT") {
                field.metadata = Metadata::default().with_comment(&cursor.string_literal()?);
            }
            Ok(field)
        })?;
        Ok(Type::Struct(fields.into()))
    }

    /// A type without parts: its words, and any sizes in brackets.
    fn named_type(&mut self) -> Result<Type> {
        let span = self.span();
        let mut words = self.word()?.name.folded().into_owned();
        if words == "interval" && self.word_at(0).and_then(interval_unit).is_some() {
            words = format!("{words} {}", self.word()?.name.folded());
            if self.take("TO") {
                words = format!("{words} to {}", self.word()?.name.folded());
            }
        } else if words == "timestamp" {
            let has_no_zone = self.take("WITHOUT TIME ZONE")
                || (!self.take("WITH LOCAL TIME ZONE") && self.dialect.has_local_timestamps);
            if has_no_zone {
                words = "timestamp_ntz".to_owned();
            }
        }
        let mut sizes = Vec::new();
        if matches!((self.token_at(0), self.token_at(1)), (Token::LParen, Token::Number(..))) {
            sizes = self.bracketed(|cursor| Ok(u32::try_from(cursor.count()?).unwrap_or(u32::MAX)))?;
        }
        let ty = simple_type(&words, &sizes).map_err(|error| error.with_span(span))?;
        if !matches!(ty, Type::String | Type::Char(_) | Type::Varchar(_)) || !self.take("COLLATE") {
            return Ok(ty);
        }
        let name = self.multipart()?;
        match Collation::parse(&dotted(&name)).map_err(|error| error.with_span(place_of(&name).0))? {
            Collation::BINARY => Ok(ty),
            collation if ty == Type::String => Ok(collation.string_type()),
            _ => Err(Error::unsupported("a collation on CHAR or VARCHAR").with_span(span)),
        }
    }
}

fn simple_type(name: &str, sizes: &[u32]) -> Result<Type> {
    let unknown =
        || Error::new(Class::UNSUPPORTED_DATATYPE, format!("there is no type {}", name.to_uppercase()));
    Ok(match (name, sizes) {
        ("void", []) => Type::Void,
        ("boolean", []) => Type::Boolean,
        ("tinyint" | "byte", []) => Type::TinyInt,
        ("smallint" | "short", []) => Type::SmallInt,
        ("int" | "integer", []) => Type::Int,
        ("bigint" | "long", []) => Type::BigInt,
        ("float" | "real", []) => Type::Float,
        ("double", []) => Type::Double,
        ("decimal" | "dec" | "numeric", []) => Type::decimal(10, 0),
        ("decimal" | "dec" | "numeric", &[precision]) => decimal(precision, 0)?,
        ("decimal" | "dec" | "numeric", &[precision, scale]) => decimal(precision, scale)?,
        ("string", []) => Type::String,
        ("char" | "character", &[length]) => Type::Char(length),
        ("varchar", &[length]) => Type::Varchar(length),
        ("binary", []) => Type::Binary,
        ("variant", []) => Type::Variant,
        ("date", []) => Type::Date,
        ("timestamp" | "timestamp_ltz", []) => Type::Timestamp,
        ("timestamp_ntz", []) => Type::TimestampNtz,
        ("interval", []) => Type::CalendarInterval,
        ("char" | "character" | "varchar", []) => {
            let message = format!("{0} needs a length, as in {0}(10)", name.to_uppercase());
            return Err(Error::new(Class::DATATYPE_MISSING_SIZE, message));
        }
        ("array" | "map" | "struct", []) => {
            let message = format!("{} needs the types of its parts between < and >", name.to_uppercase());
            return Err(Error::new(Class::INCOMPLETE_TYPE_DEFINITION, message));
        }
        ("time" | "geometry" | "geography", _) => {
            return Err(Error::unsupported(format!("the type {}", name.to_uppercase())));
        }
        (_, []) => name.strip_prefix("interval ").and_then(interval_type).ok_or_else(unknown)?,
        _ => return Err(Error::new(Class::UNSUPPORTED_DATATYPE, format!("{name} does not take that size"))),
    })
}

fn decimal(precision: u32, scale: u32) -> Result<Type> {
    if precision > Decimal::MAX_PRECISION.into() {
        let message = format!("a decimal has at most {} digits, not {precision}", Decimal::MAX_PRECISION);
        return Err(Error::new(Class::DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION, message));
    }
    if scale > precision || precision == 0 {
        let message = format!("a decimal cannot have {precision} digits with {scale} after the point");
        return Err(Error::new(Class::UNSUPPORTED_DATATYPE, message));
    }
    Ok(Type::decimal(precision as u8, scale as u8))
}

fn interval_type(units: &str) -> Option<Type> {
    let (start, end) = units.split_once(" to ").unwrap_or((units, units));
    let range = IntervalRange { start: interval_unit(start)?, end: interval_unit(end)? };
    match range {
        IntervalRange { start, end } if start > end => None,
        IntervalRange { end, .. } if end <= IntervalUnit::Month => Some(Type::YearMonth(range)),
        IntervalRange { start, .. } => (start >= IntervalUnit::Day).then_some(Type::DayTime(range)),
    }
}

fn interval_unit(word: &str) -> Option<IntervalUnit> {
    use IntervalUnit::*;
    [Year, Month, Day, Hour, Minute, Second]
        .into_iter()
        .find(|unit| unit.to_string().eq_ignore_ascii_case(word))
}
