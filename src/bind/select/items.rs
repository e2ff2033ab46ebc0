//! The select list: its stars, aliases and generators.

use super::Aggregates;
use crate::bind::Binder;
use crate::bind::block::{Clause, Step};
use crate::bind::expr::{Naming, Term};
use crate::bind::scope::Attribute;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, GeneratorCall, Named};
use crate::tree::{self, ExprKind, FrameExpr, Identifier, Select, Star};
use crate::types::Metadata;

impl Binder<'_> {
    pub(super) fn select_list(&mut self, select: &Select, aggregates: Aggregates) -> Result<()> {
        let block = self.block();
        block.clause = Clause::Select;
        let Some(items) = &select.items else {
            block.outputs = block.input.clone();
            return Ok(());
        };
        // Grouping sets put NULLs among their keys, so no input column comes through them unchanged.
        let keeps_columns = !select.group_by.has_sets();
        for (position, item) in items.iter().enumerate() {
            let is_whole_input = matches!(item.kind(), ExprKind::Star(star) if *star == Star::default());
            if is_whole_input && keeps_columns && aggregates != Aggregates::Required {
                let block = self.block();
                block.input.visible().for_each(|attribute| block.outputs.push(attribute.clone()));
                continue;
            }
            let (value, aliases) = item.split_aliases();
            for term in self.item(value, aliases)? {
                self.check_aggregates(&term, aggregates, position < select.group_by.elements.len())?;
                self.add_output(term, value, aliases.first(), keeps_columns);
            }
        }
        Ok(())
    }

    /// The values of an item. A generator has none: its columns become outputs at once.
    fn item(&mut self, expr: &tree::Expr, aliases: &[Identifier]) -> Result<Vec<Term>> {
        let span = self.span_of(aliases);
        if aliases.is_empty()
            && let Some(columns) = self.expanded(expr)?
        {
            return Ok(columns);
        }
        let generator = match expr.kind() {
            ExprKind::Call(call) => self.generator_call(call)?,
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

    pub(in crate::bind) fn name_generated(
        &self,
        call: &mut GeneratorCall,
        aliases: &[Identifier],
    ) -> Result<()> {
        if !aliases.is_empty() && aliases.len() != call.columns.len() {
            let message =
                format!("`{}` makes {} columns, not {}", call.function.id, call.columns.len(), aliases.len());
            return Err(
                Error::new(Class::UDTF_ALIAS_NUMBER_MISMATCH, message).with_span(self.span_of(aliases))
            );
        }
        call.columns
            .iter_mut()
            .zip(aliases)
            .for_each(|(column, alias)| column.name = alias.name.clone().into());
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

    fn add_output(
        &mut self,
        term: Term,
        written: &tree::Expr,
        alias: Option<&Identifier>,
        keeps_columns: bool,
    ) {
        let output = match (alias, &term.naming, term.expr.as_column()) {
            (Some(alias), ..)
                if let ExprKind::Frame(FrameExpr::Annotated { metadata, .. }) = written.kind() =>
            {
                Column { metadata: metadata.clone(), ..Column::for_expr(alias.name.as_str(), &term.expr) }
                    .into()
            }
            (Some(alias), ..) => Column::for_expr(alias.name.as_str(), &term.expr).into(),
            (None, Naming::Input(name, qualifier), Some(column)) => {
                let column = if keeps_columns { column.clone() } else { column.fresh() };
                Attribute::new(Column { name: name.clone(), ..column }, qualifier.clone())
            }
            (None, Naming::Text | Naming::Key(_), _) if !is_plain(written) => {
                let column = Column::for_expr(term.title(), &term.expr);
                Attribute::from(Column { metadata: Metadata::default().with_alias_mark(), ..column })
            }
            _ => Attribute::from(Column::for_expr(term.title(), &term.expr)),
        };
        let is_alias = alias.is_some() || matches!(term.naming, Naming::Path(_));
        let block = self.block();
        let value = Named { column: output.column.clone(), expr: term.expr };
        if !value.is_kept() {
            block.steps.add(Step::Value(value));
        }
        if is_alias {
            block.aliases.push(output.clone());
        }
        block.outputs.push(output);
    }

    /// The output that a whole number in GROUP BY or ORDER BY stands for.
    pub(super) fn by_position(&mut self, key: &tree::Expr, out_of_range: Class) -> Result<Option<Term>> {
        let Some(position) = key.as_position() else { return Ok(None) };
        let span = self.span(key.place);
        let outputs = &self.block().outputs;
        let Some(output) = outputs.at_position(position) else {
            let message = format!(
                "position {position} is not in the select list, which has {} items",
                outputs.visible().count()
            );
            return Err(Error::new(out_of_range, message).with_span(span));
        };
        Ok(Some(Term::new(output.column.expr(), output.column.name.to_string(), span)))
    }

    /// Whether `key` is the word ALL, and no column has that name.
    pub(super) fn is_all(&mut self, key: &tree::Expr) -> bool {
        let block = self.block();
        key.as_identifier().is_some_and(|word| {
            word.name == "all"
                && block.input.named(&word.name).chain(block.outputs.named(&word.name)).next().is_none()
        })
    }
}

/// Whether an item is a literal, a name or a part of one, whose text Spark takes for a name of its own.
fn is_plain(mut item: &tree::Expr) -> bool {
    loop {
        item = match item.kind() {
            ExprKind::Literal { .. }
            | ExprKind::Datetime { .. }
            | ExprKind::Parameter(_)
            | ExprKind::Column(_) => return true,
            ExprKind::Member { value, .. } => value,
            ExprKind::Subscript { value, index } if deep(|| is_plain(index)) => value,
            _ => return false,
        };
    }
}
