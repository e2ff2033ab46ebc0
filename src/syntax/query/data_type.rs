//! Spark's grammar of types, and the `Type` that each spelling means.

use sqlparser::ast::{self, ArrayElemTypeDef, DataType, Ident};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::errors::{span, unsupported};
use super::names::{identifier, peek, peek_keyword};
use super::{Parsed, strings};
use crate::error::{Class, Error, Result};
use crate::types::{Decimal, Field, IntervalRange, IntervalUnit, Type};

/// Types are walked recursively everywhere, so their depth has a lower limit than an expression's.
const MAX_NESTING: usize = 200;

pub(super) fn data_type(parser: &mut Parser) -> Parsed<DataType> {
    nested_type(parser, 0)
}

/// `a INT, b STRING` as a struct.
pub(super) fn fields(parser: &mut Parser) -> Parsed<DataType> {
    nested_fields(parser, 0)
}

/// A type without parts is kept under the words that it was written with.
pub(super) fn named_type(words: Ident, sizes: &[u64]) -> DataType {
    let sizes = sizes.iter().map(|size| ast::TypeModifier::Number(size.to_string(), false));
    DataType::Custom(vec![words].into(), sizes.collect())
}

fn nested_type(parser: &mut Parser, depth: usize) -> Parsed<DataType> {
    if depth == MAX_NESTING {
        return Err(ParserError::RecursionLimitExceeded);
    }
    if !matches!(peek(parser, 0), Token::Word(_)) {
        return parser.expected_ref("a type", parser.peek_token_ref());
    }
    let keyword = peek_keyword(parser, 0);
    let mut name = identifier(parser)?;
    let is_empty_struct = keyword == Keyword::STRUCT
        && (parser.consume_token(&Token::Neq) || parser.consume_tokens(&[Token::Lt, Token::Gt]));
    if is_empty_struct {
        return Ok(DataType::Struct(Vec::new(), ast::StructBracketKind::AngleBrackets));
    }
    if matches!(keyword, Keyword::ARRAY | Keyword::MAP | Keyword::STRUCT) && parser.consume_token(&Token::Lt)
    {
        let part = |parser: &mut Parser| nested_type(parser, depth + 1).map(Box::new);
        let nested = match keyword {
            Keyword::ARRAY => DataType::Array(ArrayElemTypeDef::AngleBracket(part(parser)?)),
            Keyword::MAP => {
                let key = part(parser)?;
                parser.expect_token(&Token::Comma)?;
                DataType::Map(key, part(parser)?, ast::MapBracketKind::AngleBrackets)
            }
            _ => nested_fields(parser, depth + 1)?,
        };
        parser.expect_token(&Token::Gt)?;
        return Ok(nested);
    }
    if keyword == Keyword::INTERVAL && interval_unit(&peek(parser, 0).to_string()).is_some() {
        name.value = format!("{} {}", name.value, identifier(parser)?);
        if parser.parse_keyword(Keyword::TO) {
            name.value = format!("{} TO {}", name.value, identifier(parser)?);
        }
    }
    if keyword == Keyword::TIMESTAMP {
        if parser.parse_keywords(&[Keyword::WITHOUT, Keyword::TIME, Keyword::ZONE]) {
            name.value = "TIMESTAMP_NTZ".to_owned();
        } else if parser.parse_keywords(&[Keyword::WITH, Keyword::LOCAL, Keyword::TIME, Keyword::ZONE]) {
            name.value = "TIMESTAMP_LTZ".to_owned();
        }
    }
    let mut sizes = Vec::new();
    if matches!((peek(parser, 0), peek(parser, 1)), (Token::LParen, Token::Number(..))) {
        sizes =
            parser.parse_parenthesized(|parser| parser.parse_comma_separated(Parser::parse_literal_uint))?;
    }
    if parser.parse_keyword(Keyword::COLLATE) {
        let collation = identifier(parser)?;
        if !collation.value.eq_ignore_ascii_case("UTF8_BINARY") {
            return Err(unsupported("a collation", collation.span));
        }
    }
    Ok(named_type(name, &sizes))
}

fn nested_fields(parser: &mut Parser, depth: usize) -> Parsed<DataType> {
    let fields = parser.parse_comma_separated(|parser| {
        let field_name = Some(identifier(parser)?);
        let _ = parser.consume_token(&Token::Colon);
        let field_type = nested_type(parser, depth)?;
        let _ = parser.parse_keywords(&[Keyword::NOT, Keyword::NULL]);
        if parser.parse_keyword(Keyword::COMMENT) {
            strings::literal(parser)?;
        }
        Ok(ast::StructField { field_name, field_type, options: None })
    })?;
    Ok(DataType::Struct(fields, ast::StructBracketKind::AngleBrackets))
}

/// The type that a cast names.
pub fn spark_type(data_type: &DataType) -> Result<Type> {
    match data_type {
        DataType::Array(ArrayElemTypeDef::AngleBracket(element)) => Ok(Type::array(spark_type(element)?)),
        DataType::Map(key, value, _) => Ok(Type::map(spark_type(key)?, spark_type(value)?)),
        DataType::Struct(fields, _) => {
            let field = |field: &ast::StructField| {
                let name = field.field_name.as_ref().map_or("", |name| &name.value);
                Ok(Field::new(name, spark_type(&field.field_type)?))
            };
            Ok(Type::Struct(fields.iter().map(field).collect::<Result<_>>()?))
        }
        DataType::Custom(name, sizes) => {
            let name = name.0.first().and_then(ast::ObjectNamePart::as_ident);
            let name = name.ok_or_else(|| Error::internal("a type without a name"))?;
            let sizes: Vec<u32> =
                sizes.iter().map(|size| size.to_string().parse().unwrap_or(u32::MAX)).collect();
            simple_type(&name.value.to_lowercase(), &sizes).map_err(|error| error.with_span(span(name.span)))
        }
        other => super::parse_schema(&other.to_string()),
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
        ("time" | "variant" | "geometry" | "geography", _) => {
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
