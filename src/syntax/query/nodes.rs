//! Builds sqlparser's nodes with nothing in the fields that Spark has no syntax for.

use sqlparser::ast::helpers::attached_token::AttachedToken;
use sqlparser::ast::{self, Expr, Query, Select, SelectFlavor, SetExpr, TableFactor, TableWithJoins};
use sqlparser::tokenizer::Span;

pub(super) fn query(body: SetExpr) -> Query {
    Query {
        with: None,
        body: Box::new(body),
        order_by: None,
        limit_clause: None,
        fetch: None,
        locks: Vec::new(),
        for_clause: None,
        settings: None,
        format_clause: None,
        pipe_operators: Vec::new(),
    }
}

/// A SELECT without a list, which passes on the relation as it is, with its table aliases.
pub(super) fn select_from(from: Option<TableWithJoins>) -> Select {
    Select {
        select_token: AttachedToken::empty(),
        optimizer_hints: Vec::new(),
        distinct: None,
        select_modifiers: None,
        top: None,
        top_before_distinct: false,
        projection: Vec::new(),
        exclude: None,
        into: None,
        from: from.into_iter().collect(),
        lateral_views: Vec::new(),
        prewhere: None,
        selection: None,
        connect_by: Vec::new(),
        group_by: ast::GroupByExpr::Expressions(Vec::new(), Vec::new()),
        cluster_by: Vec::new(),
        distribute_by: Vec::new(),
        sort_by: Vec::new(),
        having: None,
        named_window: Vec::new(),
        qualify: None,
        window_before_qualify: true,
        value_table_mode: None,
        flavor: SelectFlavor::FromFirstNoSelect,
    }
}

pub(super) fn rows_of(relation: TableFactor) -> SetExpr {
    SetExpr::Select(Box::new(select_from(Some(alone(relation)))))
}

pub(super) fn alone(relation: TableFactor) -> TableWithJoins {
    TableWithJoins { relation, joins: Vec::new() }
}

pub(super) fn derived(subquery: Query, alias: Option<ast::TableAlias>) -> TableFactor {
    TableFactor::Derived { lateral: false, subquery: Box::new(subquery), alias, sample: None }
}

/// The rows of `query` under the names and table aliases that it ends with.
pub(super) fn continued(query: Query) -> TableFactor {
    TableFactor::TableFunction { expr: Expr::Subquery(Box::new(query)), alias: None }
}

pub(super) fn table(
    name: ast::ObjectName,
    sample: Option<ast::TableSampleKind>,
    alias: Option<ast::TableAlias>,
) -> TableFactor {
    TableFactor::Table {
        name,
        alias,
        args: None,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample,
        index_directives: Vec::new(),
        inheritance: None,
    }
}

/// A name with no brackets after it, for one that only a function's node can hold.
pub(super) fn bare_call(name: ast::ObjectName) -> Expr {
    Expr::Function(ast::Function {
        name,
        uses_odbc_syntax: false,
        parameters: ast::FunctionArguments::None,
        args: ast::FunctionArguments::None,
        within_group: Vec::new(),
        filter: None,
        null_treatment: None,
        over: None,
    })
}

pub(super) fn literal(value: ast::Value, span: Span) -> Expr {
    Expr::Value(value.with_span(span))
}

pub(super) fn unary(op: ast::UnaryOperator, operand: Expr) -> Expr {
    Expr::UnaryOp { op, expr: Box::new(operand) }
}

pub(super) fn binary(left: Expr, op: ast::BinaryOperator, right: Expr) -> Expr {
    Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) }
}
