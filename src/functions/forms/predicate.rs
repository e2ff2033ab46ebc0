//! Comparisons and the logical operators.

use super::Form;
use crate::functions::{Body, Function};
use crate::vector::order::Comparison;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["=", "=="],
        usage: "a = b",
        doc: "Whether the two are equal. NULL if either is NULL.",
        example: ("SELECT 7 = 7.0", "true"),
        body: Body::Form(Form::Compare(Comparison::Eq)),
    },
    Function {
        names: &["!=", "<>"],
        usage: "a != b",
        doc: "Whether the two differ. NULL if either is NULL.",
        example: ("SELECT 'a' != 'A'", "true"),
        body: Body::Form(Form::Compare(Comparison::NotEq)),
    },
    Function {
        names: &["<"],
        usage: "a < b",
        doc: "Whether `a` sorts before `b`.",
        example: ("SELECT '10' < '9'", "true"),
        body: Body::Form(Form::Compare(Comparison::Lt)),
    },
    Function {
        names: &["<="],
        usage: "a <= b",
        doc: "Whether `a` sorts before `b` or equals it.",
        example: ("SELECT 3 <= 3", "true"),
        body: Body::Form(Form::Compare(Comparison::LtEq)),
    },
    Function {
        names: &[">"],
        usage: "a > b",
        doc: "Whether `a` sorts after `b`.",
        example: ("SELECT double('NaN') > 1e300", "true"),
        body: Body::Form(Form::Compare(Comparison::Gt)),
    },
    Function {
        names: &[">="],
        usage: "a >= b",
        doc: "Whether `a` sorts after `b` or equals it.",
        example: ("SELECT array(1, 2) >= array(1, 3)", "false"),
        body: Body::Form(Form::Compare(Comparison::GtEq)),
    },
    Function {
        names: &["<=>"],
        usage: "a <=> b",
        doc: "Whether the two are equal or both NULL. Never NULL.",
        example: ("SELECT NULL <=> NULL, 5 <=> NULL", "true\tfalse"),
        body: Body::Form(Form::Same),
    },
    Function {
        names: &["equal_null"],
        usage: "equal_null(a, b)",
        doc: "The same as `a <=> b`.",
        example: ("SELECT equal_null('x', NULL)", "false"),
        body: Body::Form(Form::EqualNull),
    },
    Function {
        names: &["between"],
        usage: "value [NOT] BETWEEN low AND high",
        doc: "Whether `value` lies from `low` to `high`, both included.",
        example: ("SELECT 5 BETWEEN 1 AND 5", "true"),
        body: Body::Form(Form::Between),
    },
    Function {
        names: &["in"],
        usage: "value [NOT] IN (item, ...)",
        doc: "Whether an item equals `value`. NULL if none does and a NULL leaves it open.",
        example: ("SELECT 2 IN (1, 2), 3 IN (1, NULL)", "true\tNULL"),
        body: Body::Form(Form::In),
    },
    Function {
        names: &["isnull"],
        usage: "isnull(expr)",
        doc: "Whether `expr` is NULL.",
        example: ("SELECT isnull('')", "false"),
        body: Body::Form(Form::IsNull),
    },
    Function {
        names: &["isnotnull"],
        usage: "isnotnull(expr)",
        doc: "Whether `expr` has a value.",
        example: ("SELECT isnotnull('')", "true"),
        body: Body::Form(Form::IsNotNull),
    },
    Function {
        names: &["and"],
        usage: "a AND b",
        doc: "False if either is false, else NULL if either is NULL, else true.",
        example: ("SELECT false AND NULL, true AND NULL", "false\tNULL"),
        body: Body::Form(Form::And),
    },
    Function {
        names: &["or"],
        usage: "a OR b",
        doc: "True if either is true, else NULL if either is NULL, else false.",
        example: ("SELECT true OR NULL, false OR NULL", "true\tNULL"),
        body: Body::Form(Form::Or),
    },
    Function {
        names: &["not", "!"],
        usage: "NOT a",
        doc: "The opposite of a boolean.",
        example: ("SELECT NOT 1 > 2", "true"),
        body: Body::Form(Form::Not),
    },
];
