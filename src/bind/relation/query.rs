//! A whole query: its WITH clause, its body, its order and its limit.

use sqlparser::ast::{self, SetExpr};

use super::Relation;
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::select::Clauses;
use crate::context::deep;
use crate::error::{Class, Error, Result, Span};
use crate::evaluate;
use crate::logical::Plan;
use crate::syntax::query::is_bare;
use crate::types::Type;
use crate::vector::Value;

impl Binder<'_> {
    pub(in crate::bind) fn query(&mut self, query: &ast::Query) -> Result<Relation> {
        deep(|| self.with_ctes(query.with.as_ref(), &mut |binder| binder.query_body(query)))
    }

    fn query_body(&mut self, query: &ast::Query) -> Result<Relation> {
        let order_by = match query.order_by.as_ref().map(|order_by| &order_by.kind) {
            Some(ast::OrderByKind::Expressions(keys)) => keys.as_slice(),
            _ => &[],
        };
        let mut rows = self.set_expr(&query.body, order_by)?;
        if let Some(ast::LimitClause::LimitOffset { limit, offset, .. }) = &query.limit_clause {
            let count = limit.as_ref().map(|limit| self.row_count("LIMIT", limit, &mut rows)).transpose()?;
            let offset =
                offset.as_ref().map_or(Ok(0), |offset| self.row_count("OFFSET", &offset.value, &mut rows))?;
            rows.plan = Plan::Limit { input: Box::new(rows.plan), offset, count };
        }
        query.pipe_operators.iter().try_fold(rows, |rows, operator| self.pipe(rows, operator))
    }

    /// `body`, sorted. The keys of a SELECT may use more than it selects.
    pub(super) fn set_expr(&mut self, body: &SetExpr, order_by: &[ast::OrderByExpr]) -> Result<Relation> {
        let rows = match body {
            SetExpr::Select(select) => return self.select_from(select, order_by),
            SetExpr::Query(query) if is_bare(query) && query.with.is_none() => {
                return deep(|| self.set_expr(&query.body, order_by));
            }
            SetExpr::Query(query) => self.query(query)?,
            SetExpr::SetOperation { .. } => self.set_operations(body)?,
            other => return Err(Error::unsupported(format!("`{other}` as a query"))),
        };
        if order_by.is_empty() {
            Ok(rows)
        } else {
            self.select(rows, &Clauses { order_by, ..Clauses::default() })
        }
    }

    fn select_from(&mut self, select: &ast::Select, order_by: &[ast::OrderByExpr]) -> Result<Relation> {
        let hints = self.hints(select)?;
        let enclosing_hints = self.expect_hinted_tables(&hints);
        let mut input = match select.from.first() {
            Some(from) => self.joins(from)?,
            None => Relation::one_row(),
        };
        self.warn_of_unused_hints(enclosing_hints);
        for view in &select.lateral_views {
            input = self.lateral_view(input, view)?;
        }
        let (group_by, modifiers) = match &select.group_by {
            ast::GroupByExpr::Expressions(keys, modifiers) => (keys.as_slice(), modifiers),
            ast::GroupByExpr::All(_) => return Err(Error::internal("the parser reads ALL as a name")),
        };
        let clauses = Clauses {
            filter: select.selection.as_ref(),
            items: (select.flavor != ast::SelectFlavor::FromFirstNoSelect).then_some(&select.projection),
            distinct: select.distinct.is_some(),
            group_by,
            group_modifier: modifiers.first(),
            having: select.having.as_ref(),
            windows: &select.named_window,
            qualify: select.qualify.as_ref(),
            hints: &hints,
            distribute_by: &select.distribute_by,
            cluster_by: &select.cluster_by,
            sort_by: &select.sort_by,
            order_by,
            ..Clauses::default()
        };
        self.select(input, &clauses).map(|rows| rows.hinted_as_a_whole(&hints))
    }

    /// The value of LIMIT, OFFSET or `TABLESAMPLE (n ROWS)`.
    pub(super) fn row_count(
        &mut self,
        clause: &str,
        count: &ast::Expr,
        rows: &mut Relation,
    ) -> Result<usize> {
        let (count, _) = self.over(rows, Clause::Constant, |binder| binder.expr(count))?;
        let invalid = |subclass, problem: &str| {
            let message = format!(
                "{clause} needs a constant INT that is not negative, and `{}` is {problem}",
                count.text
            );
            Err(count.error(Class::INVALID_LIMIT_LIKE_EXPRESSION, message).with_subclass(subclass))
        };
        if !count.expr.is_constant() {
            return invalid("IS_UNFOLDABLE", "not constant");
        }
        match (count.ty(), evaluate::constant(&count.expr)?) {
            (Type::Int, Value::Integer(count)) => {
                usize::try_from(count).or_else(|_| invalid("IS_NEGATIVE", "negative"))
            }
            (Type::Int, _) => invalid("IS_NULL", "NULL"),
            (other, _) => invalid("DATA_TYPE", &other.to_string()),
        }
    }

    /// The place of a query's first SELECT.
    pub(in crate::bind) fn query_span(&self, query: &ast::Query) -> Option<Span> {
        self.body_span(&query.body)
    }

    pub(super) fn body_span(&self, mut body: &SetExpr) -> Option<Span> {
        loop {
            body = match body {
                SetExpr::Select(select) => return self.span(select.select_token.0.span),
                SetExpr::Query(query) => &query.body,
                SetExpr::SetOperation { left, .. } => left,
                _ => return None,
            };
        }
    }
}
