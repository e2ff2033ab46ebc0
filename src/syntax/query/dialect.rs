//! The switches and hooks that turn sqlparser's expression grammar into Spark's.

use std::any::TypeId;

use sqlparser::ast;
use sqlparser::dialect::{Dialect, GenericDialect, Precedence};
use sqlparser::parser::Parser;

use super::{Parsed, data_type, infix, prefix};

/// The dialect that the tokenizer sees.
#[derive(Debug)]
pub(super) struct SparkWords;

impl Dialect for SparkWords {
    /// The tokenizer offers raw strings to named dialects only.
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_identifier_start(&self, ch: char) -> bool {
        ch.is_alphabetic() || ch == '_'
    }

    fn is_identifier_part(&self, ch: char) -> bool {
        ch.is_alphanumeric() || ch == '_'
    }

    fn is_delimited_identifier_start(&self, ch: char) -> bool {
        ch == '`'
    }

    fn supports_string_literal_backslash_escape(&self) -> bool {
        true
    }

    fn supports_national_string_literal(&self) -> bool {
        false
    }

    fn supports_nested_comments(&self) -> bool {
        true
    }

    fn supports_dollar_placeholder(&self) -> bool {
        true
    }

    fn supports_pipe_operator(&self) -> bool {
        true
    }
}

/// The dialect that the parser sees.
#[derive(Debug)]
pub(super) struct Spark;

impl Dialect for Spark {
    fn is_identifier_start(&self, ch: char) -> bool {
        SparkWords.is_identifier_start(ch)
    }

    fn is_identifier_part(&self, ch: char) -> bool {
        SparkWords.is_identifier_part(ch)
    }

    fn supports_filter_during_aggregation(&self) -> bool {
        true
    }

    fn supports_window_function_null_treatment_arg(&self) -> bool {
        true
    }

    fn supports_window_clause_named_window_reference(&self) -> bool {
        true
    }

    fn supports_aliased_function_args(&self) -> bool {
        true
    }

    fn supports_select_wildcard_except(&self) -> bool {
        true
    }

    /// Without this, an argument may not be `* EXCEPT (…)` either.
    fn supports_select_wildcard_exclude(&self) -> bool {
        true
    }

    fn supports_bitwise_shift_operators(&self) -> bool {
        true
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<ast::Expr>> {
        Some(prefix::operand(parser))
    }

    fn parse_infix(&self, parser: &mut Parser, left: &ast::Expr, _: u8) -> Option<Parsed<ast::Expr>> {
        infix::operator(parser, left).transpose()
    }

    fn parse_data_type(&self, parser: &mut Parser) -> Option<Parsed<ast::DataType>> {
        Some(data_type::data_type(parser))
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Parsed<u8>> {
        Some(Ok(infix::next_binding(parser) as u8))
    }

    /// sqlparser asks this for the operands of BETWEEN and LIKE, and for subscripts.
    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::Colon => infix::Binding::None as u8,
            _ => infix::Binding::Predicate as u8,
        }
    }
}
