//! Functions that choose among their arguments, and evaluate only the one chosen.

use super::Form;
use crate::functions::{Body, Function, Properties};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["if"],
        usage: "if(condition, then, else)",
        doc: "`then` if the condition is true, and `else` if it is false or NULL.",
        example: ("SELECT if(3 > 4, 'more', 'less')", "less"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::If),
    },
    Function {
        names: &["when"],
        usage: "CASE [value] WHEN test THEN result [...] [ELSE other] END",
        doc: "The result beside the first test that is true, or that equals `value`.",
        example: ("SELECT CASE 2 WHEN 1 THEN 'one' WHEN 2 THEN 'two' END", "two"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::When),
    },
    Function {
        names: &["coalesce"],
        usage: "coalesce(expr, ...)",
        doc: "The first argument that is not NULL.",
        example: ("SELECT coalesce(NULL, 7, 8)", "7"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::Coalesce),
    },
    Function {
        names: &["nvl", "ifnull"],
        usage: "nvl(expr, fallback)",
        doc: "`expr`, or `fallback` if that is NULL.",
        example: ("SELECT nvl(NULL, 'none')", "none"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::Nvl),
    },
    Function {
        names: &["nvl2"],
        usage: "nvl2(expr, present, absent)",
        doc: "`present` if `expr` is not NULL, and otherwise `absent`.",
        example: ("SELECT nvl2(0, 'set', 'unset')", "set"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::Nvl2),
    },
    Function {
        names: &["nullif"],
        usage: "nullif(expr, unwanted)",
        doc: "NULL if the two are equal, and otherwise `expr`.",
        example: ("SELECT nullif('n/a', 'n/a'), nullif('Oslo', 'n/a')", "NULL\tOslo"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::NullIf),
    },
    Function {
        names: &["nullifzero"],
        usage: "nullifzero(expr)",
        doc: "NULL for zero, and otherwise `expr`.",
        example: ("SELECT 12 / nullifzero(0)", "NULL"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::NullIfZero),
    },
    Function {
        names: &["zeroifnull"],
        usage: "zeroifnull(expr)",
        doc: "Zero for NULL, and otherwise `expr`.",
        example: ("SELECT 12 + zeroifnull(NULL)", "12"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::ZeroIfNull),
    },
    Function {
        names: &["nanvl"],
        usage: "nanvl(number, fallback)",
        doc: "`number`, or `fallback` if that is NaN.",
        example: ("SELECT nanvl(sqrt(-1), 0)", "0.0"),
        properties: Properties::NULLS_DERIVED,
        body: Body::Form(Form::NanValue),
    },
];
