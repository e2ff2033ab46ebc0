//! Calls to aggregates and to `grouping`, and the query that each belongs to.

use super::arguments::Operand;
use super::call::{Resolved, modifiers};
use super::term::Term;
use crate::bind::Binder;
use crate::bind::block::{Block, Clause, GroupingCall};
use crate::error::{Class, Error, Result, Span};
use crate::evaluate::Callee;
use crate::functions::{Function, Variant};
use crate::logical::{AggregateCall, Column, ColumnSet, Expr, is_call_nullable};
use crate::tree::{Argument, Call, ExprKind, Star, dotted};
use crate::types::Type;

impl Binder<'_> {
    pub(super) fn aggregate_call(
        &mut self,
        function: &'static Function,
        name: &str,
        call: &Call,
        span: Option<Span>,
    ) -> Result<Term> {
        let (resolved, filter) =
            self.input_first(|binder| binder.call_with_clauses(function, name, call, span))?;
        self.aggregated(resolved, filter)
    }

    /// Adds a call to the aggregates of the query that it belongs to.
    pub(super) fn aggregated(&mut self, resolved: Resolved, filter: Option<Expr>) -> Result<Term> {
        let Resolved { call, text, span } = resolved;
        let Callee::Aggregate(function) = call.callee else {
            return Err(Error::internal(format!("`{text}` is not an aggregate")));
        };
        let nullable = is_call_nullable(&function, &call.args);
        let column = Column::new(text.as_str(), function.returns.clone()).with_nullable(nullable);
        let call = AggregateCall { column, function, args: call.args, filter };
        let column = self.owner(&call).and_then(|block| {
            check_clause(block, &text)?;
            call.args.iter().chain(&call.filter).try_for_each(|arg| check_argument(block, arg, &text))?;
            Ok(block.add_aggregate(call))
        });
        Ok(Term::new(column.map_err(|error| error.with_span(span))?.expr(), text, span))
    }

    /// An aggregate of nothing but outer columns belongs to the query that they come from.
    fn owner(&mut self, call: &AggregateCall) -> Result<&mut Block> {
        let mut columns = ColumnSet::new();
        call.args.iter().chain(&call.filter).for_each(|arg| arg.collect_columns(&mut columns));
        let innermost = self.blocks.len() - 1;
        if columns.iter().any(|column| self.blocks[innermost].lambdas.contains(column)) {
            return Err(Error::new(
                Class::MISSING_ATTRIBUTES,
                "an aggregate cannot use a lambda's parameter",
            ));
        }
        let supplies = |block: &Block| {
            columns.iter().any(|column| block.input.contains(column) || block.outputs.contains(column))
        };
        let level = self
            .blocks
            .iter()
            .rposition(supplies)
            .filter(|&level| self.blocks[level].clause != Clause::Parameters);
        let level = level.unwrap_or(innermost);
        let is_in_condition = matches!(self.blocks[innermost].clause, Clause::Where | Clause::Having);
        if level < innermost
            && !(is_in_condition && matches!(self.blocks[level].clause, Clause::Having | Clause::Select))
        {
            let message =
                "an aggregate of an enclosing query's columns can only be in a subquery's WHERE or HAVING";
            return Err(Error::new(Class::UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY, message)
                .with_subclass("CORRELATED_REFERENCE"));
        }
        Ok(&mut self.blocks[level])
    }

    /// Binds the arguments, WITHIN GROUP and FILTER of an aggregate or a window function.
    pub(super) fn call_with_clauses(
        &mut self,
        function: &'static Function,
        name: &str,
        call: &Call,
        span: Option<Span>,
    ) -> Result<(Resolved, Option<Expr>)> {
        let modifiers = modifiers(call);
        let distinct = modifiers.distinct;
        let lone_star = match call.args.as_slice() {
            [Argument { name: None, value }] if let ExprKind::Star(star) = value.kind() => Some(star),
            _ => None,
        };
        let counts_rows = matches!(function.properties.variant, Some(Variant::Star));
        let mut operands = match lone_star
            .filter(|star| counts_rows && !distinct && star.except.is_empty() && star.pattern.is_none())
        {
            Some(star) if star.qualifier.is_empty() => Vec::new(),
            Some(Star { qualifier, .. }) => {
                let table = dotted(qualifier);
                let message =
                    format!("`{name}({table}.*)` is not allowed: write `{name}(*)`, or list the columns");
                return Err(Error::new(Class::INVALID_USAGE_OF_STAR_WITH_TABLE_IDENTIFIER_IN_COUNT, message)
                    .with_span(span));
            }
            None if counts_rows && call.args.is_empty() => {
                let error = Error::new(Class::WRONG_NUM_ARGS, format!("`{name}` needs an argument"))
                    .with_subclass("WITH_SUGGESTION");
                return Err(error.with_hint(format!("`{name}(*)` counts rows")).with_span(span));
            }
            None => self.operands(name, function.properties.parameters, &call.args)?,
        };
        let mut order = Vec::new();
        for (key, direction) in call.within_group.iter().zip(&modifiers.within_group) {
            let key = self.expr(&key.expr)?;
            order.push((key.text.clone(), *direction));
            operands.push(Operand::Value(key));
        }
        let mut resolved = self.resolve(function, name, operands, modifiers, span)?;
        if distinct {
            resolved.text = resolved.text.replacen('(', "(DISTINCT ", 1);
        }
        if let Callee::Aggregate(aggregate) = &resolved.call.callee
            && !order.is_empty()
        {
            let order: Vec<_> =
                order.iter().map(|(key, direction)| (aggregate.key_label)(key, *direction)).collect();
            resolved.text += &format!(" WITHIN GROUP (ORDER BY {})", order.join(", "));
        }
        let Some(filter) = &call.filter else { return Ok((resolved, None)) };
        let filter = self.expr(filter)?;
        resolved.text += &format!(" FILTER (WHERE {})", filter.text);
        let block = self.block();
        let (subclass, problem) = match () {
            () if *filter.ty() != Type::Boolean => ("NOT_BOOLEAN", "be a boolean"),
            () if filter.expr.is_volatile() => ("NON_DETERMINISTIC", "give the same answer each time"),
            () if block.steps.has_window(&filter.expr) => {
                ("CONTAINS_WINDOW_FUNCTION", "not use a window function")
            }
            () if block.is_aggregated(&filter.expr) => ("CONTAINS_AGGREGATE", "not use an aggregate"),
            () => return Ok((resolved, Some(filter.expr))),
        };
        Err(filter
            .error(Class::INVALID_AGGREGATE_FILTER, format!("a FILTER condition must {problem}"))
            .with_subclass(subclass))
    }

    pub(super) fn grouping_call(
        &mut self,
        is_id: bool,
        args: Vec<Term>,
        text: &str,
        span: Option<Span>,
    ) -> Result<Expr> {
        let block = self.block();
        if !block.clause.follows_grouping() {
            let message = format!("`{text}` can only be used after grouping");
            return Err(Error::new(Class::UNSUPPORTED_GROUPING_EXPRESSION, message));
        }
        let mut args: Vec<_> = args.into_iter().map(|arg| arg.expr).collect();
        args.iter_mut().for_each(|arg| block.steps.inline(arg));
        if let Some(earlier) = block.groupings.iter().find(|call| call.is_id == is_id && call.args == args) {
            return Ok(earlier.column.expr());
        }
        let column = Column::new(text, if is_id { Type::BigInt } else { Type::TinyInt }).with_nullable(false);
        block.add_grouping(GroupingCall { column: column.clone(), is_id, args, span });
        Ok(column.expr())
    }
}

fn check_clause(block: &Block, text: &str) -> Result<()> {
    let (class, place) = match block.clause {
        clause if clause.follows_grouping() => return Ok(()),
        Clause::Where => (Class::INVALID_WHERE_CONDITION, "in WHERE; test it in HAVING"),
        Clause::GroupBy => (Class::GROUP_BY_AGGREGATE, "in GROUP BY"),
        Clause::On => (Class::UNSUPPORTED_EXPR_FOR_OPERATOR, "in a join's condition"),
        _ => (Class::UNSUPPORTED_EXPR_FOR_OPERATOR, "here"),
    };
    Err(Error::new(class, format!("the aggregate `{text}` cannot be used {place}")))
}

/// An argument is computed before grouping, so it can use nothing that comes after.
fn check_argument(block: &Block, arg: &Expr, text: &str) -> Result<()> {
    let error = |class, problem| Error::new(class, format!("`{text}` {problem}"));
    if block.clause != Clause::Select && block.steps.is_read_by(arg) {
        return Err(error(Class::MISSING_ATTRIBUTES, "aggregates an alias of the select list"));
    }
    if block.is_aggregated(arg) {
        return Err(error(Class::NESTED_AGGREGATE_FUNCTION, "has an aggregate inside an aggregate"));
    }
    if block.steps.has_window(arg) {
        return Err(error(Class::UNSUPPORTED_EXPR_FOR_OPERATOR, "has a window function inside an aggregate"));
    }

    if block.steps.is_read_by(arg) {
        return Err(error(Class::UNSUPPORTED_FEATURE, "aggregates an alias of its own select list")
            .with_subclass("LATERAL_COLUMN_ALIAS_IN_AGGREGATE_FUNC"));
    }
    if arg.is_volatile() {
        return Err(error(
            Class::AGGREGATE_FUNCTION_WITH_NONDETERMINISTIC_EXPRESSION,
            "aggregates a random value",
        ));
    }
    Ok(())
}
