//! The pipe operators that no ordinary clause matches.

use sqlparser::ast::{self, Ident, PipeOperator, SelectItem};

use super::Relation;
use crate::bind::Binder;
use crate::bind::scope::{Attribute, unresolved};
use crate::bind::select::{Aggregates, Clauses};
use crate::error::{Class, Error, Result};

fn item(expr: ast::Expr, alias: Option<Ident>) -> SelectItem {
    match alias {
        Some(alias) => SelectItem::ExprWithAlias { expr, alias },
        None => SelectItem::UnnamedExpr(expr),
    }
}

impl Binder<'_> {
    pub(super) fn pipe(&mut self, input: Relation, operator: &PipeOperator) -> Result<Relation> {
        match operator {
            PipeOperator::Extend { exprs } => self.extend(input, exprs),
            PipeOperator::Set { assignments } => {
                assignments.iter().try_fold(input, |input, assignment| self.set(input, assignment))
            }
            PipeOperator::Drop { columns } => {
                let opt_except = columns.split_first().map(|(first, others)| ast::ExceptSelectItem {
                    first_element: first.clone(),
                    additional_elements: others.to_vec(),
                });
                let star =
                    SelectItem::Wildcard(ast::WildcardAdditionalOptions { opt_except, ..Default::default() });
                self.select(input, &Clauses { items: Some(&[star]), ..Clauses::default() })
            }
            PipeOperator::As { alias } => Ok(self.hinted(input.qualified(vec![alias.value.clone()]))),
            PipeOperator::TableSample { sample } => self.sampled(input, sample),
            PipeOperator::Aggregate { full_table_exprs, group_by_expr } => {
                self.aggregate(input, full_table_exprs, group_by_expr)
            }
            other => Err(Error::unsupported(format!("`|> {other}`"))),
        }
    }

    fn extend(&mut self, input: Relation, more: &[SelectItem]) -> Result<Relation> {
        let items: Vec<_> =
            [SelectItem::Wildcard(Default::default())].into_iter().chain(more.iter().cloned()).collect();
        self.select(
            input,
            &Clauses { items: Some(&items), aggregates: Aggregates::Forbidden, ..Clauses::default() },
        )
    }

    /// Adds the new value as a last column, and then moves it to the place of the old one.
    fn set(&mut self, input: Relation, assignment: &ast::Assignment) -> Result<Relation> {
        let ast::AssignmentTarget::ColumnName(name) = &assignment.target else {
            return Err(Error::unsupported("setting several columns at once"));
        };
        let name = self.object_name(name)?;
        let found = input
            .scope
            .resolve(&name)
            .and_then(|found| found.ok_or_else(|| unresolved(&name, input.scope.visible())));
        let old = found.map_err(|error| error.with_span(self.span_of(&name)))?.0.column.clone();
        let rows = self.extend(input, &[item(assignment.value.clone(), name.last().cloned())])?;
        let mut attributes: Vec<Attribute> = rows.scope.attributes().to_vec();
        let new = attributes.pop();
        let scope = attributes
            .into_iter()
            .filter_map(|attribute| if attribute.column == old { new.clone() } else { Some(attribute) });
        Ok(Relation { scope: scope.collect(), plan: rows.plan })
    }

    /// The keys come first in the result. A number among them is a position in the input.
    fn aggregate(
        &mut self,
        input: Relation,
        aggregates: &[ast::ExprWithAliasAndOrderBy],
        keys: &[ast::ExprWithAliasAndOrderBy],
    ) -> Result<Relation> {
        let mut items = Vec::new();
        for ast::ExprWithAlias { expr, alias } in keys.iter().map(|key| &key.expr) {
            let position =
                if let ast::Expr::Value(value) = expr { value.to_string().parse::<i32>().ok() } else { None };
            let key = position.map_or_else(|| Ok(expr.clone()), |position| column_at(&input, position))?;
            items.push(item(key, alias.clone()));
        }
        items.extend(
            aggregates
                .iter()
                .map(|aggregate| item(aggregate.expr.expr.clone(), aggregate.expr.alias.clone())),
        );
        let group_by: Vec<_> = (1..=keys.len())
            .map(|position| ast::Expr::value(ast::Value::Number(position.to_string(), false)))
            .collect();
        self.select(
            input,
            &Clauses {
                items: Some(&items),
                group_by: &group_by,
                aggregates: Aggregates::Required,
                ..Clauses::default()
            },
        )
    }
}

fn column_at(input: &Relation, position: i32) -> Result<ast::Expr> {
    let found = usize::try_from(position)
        .ok()
        .and_then(|position| input.scope.visible().nth(position.checked_sub(1)?));
    let out_of_range =
        || Error::new(Class::GROUP_BY_POS_OUT_OF_RANGE, format!("the input has no column {position}"));
    Ok(ast::Expr::Identifier(Ident::with_quote('`', &*found.ok_or_else(out_of_range)?.column.name)))
}
