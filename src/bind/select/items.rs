//! The select list: its stars, aliases and generators.

use sqlparser::ast::{self, Ident, SelectItem, SelectItemQualifiedWildcardKind};

use super::{Aggregates, Clauses};
use crate::bind::Binder;
use crate::bind::block::{Clause, Step};
use crate::bind::expr::{Naming, Term};
use crate::bind::scope::Attribute;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, GeneratorCall, Named};

impl Binder<'_> {
    pub(super) fn select_list(&mut self, clauses: &Clauses) -> Result<()> {
        self.block().clause = Clause::Select;
        let Some(items) = clauses.items else {
            let block = self.block();
            block.outputs = block.input.clone();
            return Ok(());
        };
        // Grouping sets put NULLs among their keys, so no input column comes through them unchanged.
        let keeps_columns = !clauses.has_grouping_sets();
        for (position, item) in items.iter().enumerate() {
            let (terms, alias) = match item {
                SelectItem::Wildcard(options) => (self.star(None, Some(options))?, None),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                    (self.star(Some(name), Some(options))?, None)
                }
                SelectItem::QualifiedWildcard(..) => {
                    return Err(Error::unsupported("a star after an expression"));
                }
                SelectItem::UnnamedExpr(expr) => (self.item(expr, &[])?, None),
                SelectItem::ExprWithAlias { expr, alias } => {
                    (self.item(expr, std::slice::from_ref(alias))?, Some(alias))
                }
                SelectItem::ExprWithAliases { expr, aliases } => (self.item(expr, aliases)?, aliases.first()),
            };
            for term in terms {
                self.check_aggregates(&term, clauses.aggregates, position < clauses.group_by.len())?;
                self.add_output(term, alias, keeps_columns);
            }
        }
        Ok(())
    }

    /// The value of an item. A generator has none: its columns become outputs at once.
    fn item(&mut self, expr: &ast::Expr, aliases: &[Ident]) -> Result<Vec<Term>> {
        let span = self.span_of(aliases);
        let generator = match expr {
            ast::Expr::Nested(inner) => return self.item(inner, aliases),
            ast::Expr::Wildcard(_) | ast::Expr::QualifiedWildcard(..) if aliases.is_empty() => {
                return self.list(std::slice::from_ref(expr));
            }
            ast::Expr::Function(call) => self.generator_call(call)?,
            _ => None,
        };
        let Some(mut call) = generator else {
            if aliases.len() > 1 {
                let message = "only a generator such as `posexplode` can have several aliases";
                return Err(Error::new(Class::MULTI_ALIAS_WITHOUT_GENERATOR, message).with_span(span));
            }
            return Ok(vec![self.expr(expr)?]);
        };
        self.name_generated(&mut call, aliases)?;
        let block = self.block();
        for column in &call.columns {
            block.outputs.push(column.clone().into());
            block.aliases.push(column.clone().into());
        }
        block.steps.add(Step::Generate(call));
        Ok(Vec::new())
    }

    pub(in crate::bind) fn name_generated(&self, call: &mut GeneratorCall, aliases: &[Ident]) -> Result<()> {
        if !aliases.is_empty() && aliases.len() != call.columns.len() {
            let message = format!(
                "`{}` makes {} columns, not {}",
                call.function.name,
                call.columns.len(),
                aliases.len()
            );
            return Err(
                Error::new(Class::UDTF_ALIAS_NUMBER_MISMATCH, message).with_span(self.span_of(aliases))
            );
        }
        call.columns
            .iter_mut()
            .zip(aliases)
            .for_each(|(column, alias)| column.name = alias.value.as_str().into());
        Ok(())
    }

    fn check_aggregates(&mut self, item: &Term, demand: Aggregates, is_key: bool) -> Result<()> {
        match demand {
            Aggregates::Forbidden if self.block().is_aggregated(&item.expr) => {
                let message = format!("`{}` aggregates, which needs `|> AGGREGATE`", item.text);
                Err(item.error(Class::PIPE_OPERATOR_CONTAINS_AGGREGATE_FUNCTION, message))
            }
            Aggregates::Required if !is_key && !self.block().is_aggregated(&item.expr) => {
                let message = format!("`{}` is no aggregate: list it after GROUP BY", item.text);
                Err(item
                    .error(Class::PIPE_OPERATOR_AGGREGATE_EXPRESSION_CONTAINS_NO_AGGREGATE_FUNCTION, message))
            }
            _ => Ok(()),
        }
    }

    fn add_output(&mut self, term: Term, alias: Option<&Ident>, keeps_columns: bool) {
        let output = match (alias, &term.naming, term.expr.as_column()) {
            (Some(alias), ..) => Column::new(alias.value.as_str(), term.ty().clone()).into(),
            (None, Naming::Input(name, qualifier), Some(column)) => {
                let column = if keeps_columns { column.clone() } else { column.fresh() };
                Attribute::new(Column { name: name.clone(), ..column }, qualifier.clone())
            }
            _ => Attribute::from(Column::new(term.title(), term.ty().clone())),
        };
        if let Some(&length) = term.expr.as_column().and_then(|column| self.char_lengths.get(&column.id)) {
            self.char_lengths.insert(output.column.id, length);
        }
        let is_alias = alias.is_some() || matches!(term.naming, Naming::Path(_));
        let block = self.block();
        block.steps.add(Step::Value(Named { column: output.column.clone(), expr: term.expr }));
        if is_alias {
            block.aliases.push(output.clone());
        }
        block.outputs.push(output);
    }

    /// The output that a whole number in GROUP BY or ORDER BY stands for.
    pub(super) fn by_position(&mut self, key: &ast::Expr, out_of_range: Class) -> Result<Option<Term>> {
        let (position, span) = match key {
            ast::Expr::Nested(inner) => return self.by_position(inner, out_of_range),
            ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), span }) => {
                let Ok(position) = digits.parse::<i32>() else { return Ok(None) };
                (position, self.span(*span))
            }
            _ => return Ok(None),
        };
        let outputs = &self.block().outputs;
        let Some(output) = usize::try_from(position)
            .ok()
            .and_then(|position| outputs.visible().nth(position.checked_sub(1)?))
        else {
            let message = format!(
                "position {position} is not in the select list, which has {} items",
                outputs.visible().count()
            );
            return Err(Error::new(out_of_range, message).with_span(span));
        };
        Ok(Some(Term::new(output.column.expr(), output.column.name.to_string(), span)))
    }

    /// Whether `key` is the word ALL, and no column has that name.
    pub(super) fn is_all(&mut self, key: &ast::Expr) -> bool {
        let block = self.block();
        matches!(key, ast::Expr::Identifier(word) if word.value.eq_ignore_ascii_case("all"))
            && block.input.named("all").chain(block.outputs.named("all")).next().is_none()
    }
}
