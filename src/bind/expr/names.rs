//! Finds what a name means, in Spark's order, and reaches into structs, arrays and maps.

use super::term::{Naming, Term, spanning};
use crate::bind::Binder;
use crate::bind::block::{Block, Clause, TimeWindow};
use crate::bind::scope::{Attribute, Scope, listed, unresolved};
use crate::error::{Class, Error, Result, Span};
use crate::evaluate;
use crate::functions::{self, builtin};
use crate::logical::{Expr, ExprKind};
use crate::syntax::parse_name_parts;
use crate::tree::{self, Identifier, ObjectName};
use crate::types::{Field, Type};

impl Binder<'_> {
    /// A name means the first there is of: something in this query, a function without brackets,
    /// something in an enclosing query, a variable.
    pub(in crate::bind) fn name(&mut self, name: &[Identifier]) -> Result<Term> {
        let span = self.span_of(name);
        let found = self.find(name, span).map_err(|error| error.with_span(span))?;
        found.map(|term| Term { span, ..term }).ok_or_else(|| {
            let block = &self.blocks[self.blocks.len() - 1];
            let outputs = block.outputs.visible().filter(|_| block.clause != Clause::Select);
            let inputs = self.blocks.iter().rev().flat_map(|block| block.input.visible());
            unresolved(name, outputs.chain(inputs)).with_span(span)
        })
    }

    fn find(&mut self, name: &[Identifier], span: Option<Span>) -> Result<Option<Term>> {
        let innermost = self.blocks.len() - 1;
        if let Some(term) = self.find_in(&self.blocks[innermost], name, false)? {
            self.note_use(innermost, &term.expr, span);
            return Ok(Some(term));
        }
        if let Some(term) = self.metadata_column(name)? {
            return Ok(Some(term));
        }
        if let Some(TimeWindow { column, .. }) = &self.blocks[innermost].time_window && name[0].name == *column.name
// Sessions are merged only after WHERE.
&& self.blocks[innermost].clause != Clause::Where
        {
            return self
                .members(reference(column.expr(), column.name.to_string(), &name[0]), &name[1..])
                .map(Some);
        }
        if let [only] = name
            && let Some(function) = functions::lookup_bare(&only.name.folded())
        {
            let term = self.bare_call(function, span)?;
            // As in Hive, `grouping__id` passes for a column.
            let is_column = functions::lookup(&only.name.folded()).is_none();
            let naming = if is_column { Naming::Reference(only.name.folded().into()) } else { term.naming };
            return Ok(Some(Term { naming, ..term }));
        }
        for level in (0..innermost).rev() {
            if let Some(term) = self.find_in(&self.blocks[level], name, true)? {
                self.note_use(level, &term.expr, span);
                let read = term.expr.columns().into_iter().map(|column| column.name);
                self.blocks[level].correlated.extend(read);
                return Ok(Some(term));
            }
        }
        self.variable(name)
    }

    pub(in crate::bind) fn note_use(&mut self, level: usize, expr: &Expr, span: Option<Span>) {
        let block = &mut self.blocks[level];
        if let Some(span) = span.filter(|_| !block.prefers_input && block.clause != Clause::GroupBy) {
            block.places.extend(expr.columns().iter().map(|column| (column.id, span)));
        }
    }

    fn find_in(&self, block: &Block, name: &[Identifier], is_outer: bool) -> Result<Option<Term>> {
        if let Some(parameter) = block.lambdas.iter().rfind(|parameter| name[0].name == *parameter.name) {
            let term = reference(parameter.expr(), "namedlambdavariable()".to_owned(), &name[0]);
            return self.members(term, &name[1..]).map(Some);
        }
        let input = || {
            self.find_in_scope(&block.input, name, |attribute, written| {
                column_term(attribute, written, is_outer)
            })
        };
        let output = || {
            let term = |attribute: &Attribute, written: &Identifier| {
                reference(attribute.column.expr(), written.name.to_string(), written)
            };
            self.find_in_scope(&block.outputs, name, term)
        };
        match block.clause {
            Clause::Select if !is_outer => first_found(input, || self.lateral_alias(block, name)),
            Clause::GroupBy => first_found(input, || {
                let Some(item) = block.outputs.named(&name[0].name).next() else { return Ok(None) };
                self.members(reference(item.column.expr(), name[0].name.to_string(), &name[0]), &name[1..])
                    .map(Some)
            }),
            Clause::Having if !block.prefers_input => match input() {
                Ok(Some(term)) if is_grouped(block, &term.expr) => Ok(Some(term)),
                Err(error)
                    if error.is(Class::AMBIGUOUS_REFERENCE) && block.outputs.resolve(name)?.is_none() =>
                {
                    Err(error)
                }
                ungrouped => first_found(output, || ungrouped),
            },
            Clause::OrderBy if !block.prefers_input => match output() {
                Ok(None) => input(),
                Err(error) => input()?.ok_or(error).map(Some),
                found => found,
            },
            Clause::Having | Clause::OrderBy | Clause::Qualify => first_found(input, output),
            _ => input(),
        }
    }

    fn find_in_scope(
        &self,
        scope: &Scope,
        name: &[Identifier],
        term: impl Fn(&Attribute, &Identifier) -> Term,
    ) -> Result<Option<Term>> {
        let found = scope.resolve(name)?;
        found
            .map(|(attribute, used)| self.members(term(attribute, &name[used - 1]), &name[used..]))
            .transpose()
    }

    /// An alias given earlier in the same select list.
    fn lateral_alias(&self, block: &Block, name: &[Identifier]) -> Result<Option<Term>> {
        if block.aliases.named(&name[0].name).nth(1).is_some() {
            let message =
                format!("more than one earlier item of the select list is named `{}`", name[0].name);
            return Err(Error::new(Class::AMBIGUOUS_LATERAL_COLUMN_ALIAS, message));
        }
        self.find_in_scope(&block.aliases, name, |alias, written| {
            reference(alias.column.expr(), format!("lateralAliasReference({})", written.name), written)
        })
    }

    /// In HAVING, an expression written just like a GROUP BY key is that key, whatever the aliases.
    pub(super) fn grouped_expression(&mut self, expr: &tree::Expr) -> Option<Result<Term>> {
        let block = self.block();
        if block.clause != Clause::Having || block.prefers_input || !block.written_keys.contains(expr) {
            return None;
        }
        Some(self.input_first(|binder| binder.expr(expr)))
    }

    /// Runs `bind` with the input's columns taking precedence over the select list's aliases.
    pub(super) fn input_first<T>(&mut self, bind: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.block().prefers_input, true);
        let bound = bind(self);
        self.block().prefers_input = before;
        bound
    }

    fn variable(&self, name: &[Identifier]) -> Result<Option<Term>> {
        for label in [(name.len() > 1).then_some(name[0].name.as_str()), None] {
            let used = usize::from(label.is_some());
            if let Some(variable) = self.environment.catalog.local_variable(label, &name[used].name) {
                let value = self.constant(variable.value, variable.ty.into_nullable(), None);
                let text = format!("variablereference({})", name[used].name);
                return self.members(reference(value.expr, text, &name[used]), &name[used + 1..]).map(Some);
            }
        }

        let qualifies = |qualifier: &[&str]| {
            name.len() > qualifier.len() && name.iter().zip(qualifier).all(|(part, word)| part.name == *word)
        };
        for qualifier in
            [&["system", "session"][..], &["session"], &[]].into_iter().filter(|words| qualifies(words))
        {
            let written = &name[qualifier.len()];
            if let Some(variable) = self.environment.catalog.variable(&written.name) {
                let value = self.constant(variable.value, variable.ty.into_nullable(), None);
                let shown =
                    if *value.ty() == Type::String { format!("'{}'", value.text) } else { value.text };
                let text = format!("variablereference(system.session.{}={shown})", written.name);
                return self
                    .members(reference(value.expr, text, written), &name[qualifier.len() + 1..])
                    .map(Some);
            }
        }
        Ok(None)
    }

    pub(in crate::bind) fn object_name(&mut self, name: &ObjectName) -> Result<Vec<Identifier>> {
        match name {
            ObjectName::Written(parts) => Ok(parts.clone()),
            ObjectName::Computed(name) => self.computed_name(name),
        }
    }

    /// The parts of the name that `IDENTIFIER(expression)` stands for.
    pub(super) fn computed_name(&mut self, name: &tree::Expr) -> Result<Vec<Identifier>> {
        let error = |subclass| {
            let error = Error::new(Class::NOT_A_CONSTANT_STRING, "IDENTIFIER() takes one constant string");
            error.with_subclass(subclass)
        };
        let text = self.without_input(|binder| binder.expr(name))?;
        let parts = if *text.ty() != Type::String {
            Err(error("WRONG_TYPE"))
        } else if text.expr.is_constant() {
            evaluate::constant(&text.expr)?.as_str().ok_or_else(|| error("NULL")).and_then(parse_name_parts)
        } else {
            Err(error("NOT_CONSTANT"))
        };
        let parts = parts.map_err(|error| error.with_span(self.span(name.place)))?;
        Ok(parts.into_iter().map(|part| Identifier { place: name.place, ..part }).collect())
    }

    /// `value.a.b` as the end of a dotted name.
    pub(in crate::bind) fn members(&self, mut value: Term, path: &[Identifier]) -> Result<Term> {
        for name in path {
            let member = self.member(value, &name.name, self.span(name.place))?;
            value = Term { naming: Naming::Path(name.name.clone().into()), ..member };
        }
        Ok(value)
    }

    /// Binds a member or a subscript. In ORDER BY, an alias that lacks the part hides no column that has it.
    pub(super) fn access(&mut self, bind: impl Fn(&mut Self) -> Result<Term>) -> Result<Term> {
        let accessed = bind(self);
        let block = self.block();
        if accessed.is_err() && block.clause == Clause::OrderBy && !block.prefers_input {
            return self.input_first(bind).or(accessed);
        }
        accessed
    }

    pub(super) fn member(&self, value: Term, name: &str, span: Option<Span>) -> Result<Term> {
        self.subscript(value, self.constant(name.into(), Type::String, span))
    }

    pub(super) fn subscript(&self, value: Term, index: Term) -> Result<Term> {
        let span = spanning(value.span, index.span);
        let name = index.expr.as_literal().and_then(|name| name.as_str());
        let naming = name.map_or(Naming::Text, |name| Naming::Key(name.into()));
        let (position, ty) = match (value.ty(), name) {
            (Type::Struct(fields), Some(name)) => self.field(fields, name, span)?,
            (Type::Array(element), Some(name)) if let Type::Struct(fields) = &**element => {
                let (position, ty) = self.field(fields, name, span)?;
                (position, Type::array_of(ty, element.nullable || fields[position].nullable))
            }
            (Type::Struct(_), None) => {
                return Err(index.error(
                    Class::INVALID_EXTRACT_FIELD_TYPE,
                    "a struct's member is named by a string literal",
                ));
            }
            (Type::Array(_) | Type::Map(..) | Type::Void, _) => {
                let text = format!("{}[{}]", value.text, index.text);
                return Ok(Term { text, naming, ..self.builtin(&builtin::SUBSCRIPT, vec![value, index])? });
            }
            (other, _) => {
                let message =
                    format!("`{}` is {other}, which has no parts to take `{}` from", value.text, index.text);
                return Err(Error::new(Class::INVALID_EXTRACT_BASE_FIELD_TYPE, message).with_span(span));
            }
        };
        let expr = Expr { kind: ExprKind::Member { input: Box::new(value.expr), index: position }, ty };
        Ok(Term { expr, text: format!("{}.{}", value.text, index.text), naming, span })
    }

    /// The position and type of the member called `name`.
    pub(super) fn field(&self, fields: &[Field], name: &str, span: Option<Span>) -> Result<(usize, Type)> {
        let mut found = fields
            .iter()
            .enumerate()
            .filter(|(_, field)| field.name.matches(name, self.semantics.is_case_sensitive));
        let error = match (found.next(), found.next()) {
            (Some((position, field)), None) => return Ok((position, field.ty.clone())),
            (Some(_), Some(_)) => Error::new(
                Class::AMBIGUOUS_REFERENCE_TO_FIELDS,
                format!("more than one member is named `{name}`"),
            ),
            (None, _) => {
                let names = || fields.iter().map(|field| field.name.to_string());
                let message = format!("there is no member `{name}` among {}", listed(names(), "and"));
                Error::new(Class::FIELD_NOT_FOUND, message)
                    .with_name("fieldName", [name])
                    .with_names("fields", names())
                    .suggesting(name, names())
            }
        };
        Err(error.with_span(span))
    }
}

fn first_found(
    first: impl FnOnce() -> Result<Option<Term>>,
    second: impl FnOnce() -> Result<Option<Term>>,
) -> Result<Option<Term>> {
    first()?.map_or_else(second, |term| Ok(Some(term)))
}

/// Whether a column, or a part of one, has one value in each group.
fn is_grouped(block: &Block, expr: &Expr) -> bool {
    expr.any(&mut |part| block.keys.contains(part) && part.as_literal().is_none())
}

fn reference(expr: Expr, text: String, written: &Identifier) -> Term {
    Term { expr, text, naming: Naming::Reference(written.name.clone().into()), span: None }
}

/// A column keeps the spelling that it was asked for with.
pub fn column_term(attribute: &Attribute, written: &Identifier, is_outer: bool) -> Term {
    let expr = attribute.column.expr();
    if is_outer {
        return reference(expr, format!("outer({})", attribute.qualifier.qualify(&written.name)), written);
    }
    let naming = Naming::Input(written.name.clone().into(), attribute.qualifier.clone());
    Term { expr, text: written.name.to_string(), naming, span: None }
}
