//! Conversions, and functions that ask about the query rather than about a row.

use super::Form;
use crate::functions::{Body, Function};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["cast"],
        usage: "cast(expr AS type), expr::type",
        doc: "Converts to a type. A value that does not fit is an error, or without ANSI mode NULL or wrapped around.",
        example: ("SELECT cast(' 42 ' AS INT) + 1", "43"),
        body: Body::Form(Form::Syntax),
    },
    Function {
        names: &["try_cast"],
        usage: "try_cast(expr AS type)",
        doc: "Converts to a type. A value that does not fit gives NULL.",
        example: ("SELECT try_cast('4x' AS INT)", "NULL"),
        body: Body::Form(Form::Syntax),
    },
    Function {
        names: &[
            "int",
            "tinyint",
            "smallint",
            "bigint",
            "float",
            "double",
            "decimal",
            "boolean",
            "string",
            "binary",
            "date",
            "timestamp",
        ],
        usage: "int(expr)",
        doc: "Casts to the type that the function is named after.",
        example: ("SELECT int(7.9), date('2024-3-1')", "7\t2024-03-01"),
        body: Body::Form(Form::Convert),
    },
    Function {
        names: &["typeof"],
        usage: "typeof(expr)",
        doc: "The type of `expr`, which is not evaluated.",
        example: ("SELECT typeof(1.50), typeof(1 / 0)", "decimal(3,2)\tdouble"),
        body: Body::Form(Form::TypeOf),
    },
    Function {
        names: &["grouping"],
        usage: "grouping(key)",
        doc: "1 in a row of ROLLUP, CUBE or GROUPING SETS that totals over `key`, and otherwise 0.",
        example: (
            "SELECT k, grouping(k) FROM VALUES ('a') AS t(k) GROUP BY ROLLUP (k) ORDER BY 2",
            "a\t0\nNULL\t1",
        ),
        body: Body::Form(Form::Grouping),
    },
    Function {
        names: &["grouping_id"],
        usage: "grouping_id([key, ...])",
        doc: "The `grouping` of all keys as the bits of one number, the first key highest.",
        example: (
            "SELECT grouping_id() FROM VALUES (1, 2) AS t(a, b) GROUP BY ROLLUP (a, b) ORDER BY 1",
            "0\n1\n3",
        ),
        body: Body::Form(Form::GroupingId),
    },
    Function {
        names: &["input_file_name"],
        usage: "input_file_name()",
        doc: "The file that the row was read from, or an empty string if there is none.",
        example: ("SELECT length(input_file_name()) FROM range(1)", "0"),
        body: Body::Form(Form::InputFileName),
    },
    Function {
        names: &["current_schema", "current_database"],
        usage: "current_schema()",
        doc: "The database that `USE` has chosen.",
        example: ("SELECT current_schema()", "default"),
        body: Body::Form(Form::CurrentDatabase),
    },
    Function {
        names: &["current_catalog"],
        usage: "current_catalog()",
        doc: "The name of the one catalog.",
        example: ("SELECT current_catalog()", "spark_catalog"),
        body: Body::Form(Form::CurrentCatalog),
    },
    Function {
        names: &["current_path"],
        usage: "current_path()",
        doc: "Where a function's name is looked for, in order.",
        example: ("SELECT current_path()", "system.builtin,system.session,spark_catalog.default"),
        body: Body::Form(Form::CurrentPath),
    },
];
