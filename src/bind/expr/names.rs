//! Finds what a name means, in Spark's order, and reaches into structs, arrays and maps.

use sqlparser::ast::{self, Ident};

use super::term::{Naming, Term, spanning};
use crate::bind::Binder;
use crate::bind::block::{Block, Clause};
use crate::bind::scope::{Attribute, Scope, listed, same_name, unresolved};
use crate::error::{Class, Error, Result, Span};
use crate::evaluate;
use crate::functions::forms::Form;
use crate::logical::{Expr, ExprKind};
use crate::syntax::query::parse_name_text;
use crate::types::{Field, Type};

/// Functions that may be called without brackets, unless a column has the name.
const BARE_FUNCTIONS: [&str; 7] = [
    "current_date",
    "current_timestamp",
    "current_time",
    "current_user",
    "session_user",
    "user",
    "current_path",
];

impl Binder<'_> {
    /// A name means the first there is of: something in this query, a function without brackets,
    /// something in an enclosing query, a variable.
    pub(in crate::bind) fn name(&mut self, name: &[Ident]) -> Result<Term> {
        let span = self.span_of(name);
        let found = self.find(name, span).map_err(|error| error.with_span(span))?;
        found.map(|term| Term { span, ..term }).ok_or_else(|| {
            let block = &self.blocks[self.blocks.len() - 1];
            let outputs = block.outputs.visible().filter(|_| block.clause != Clause::Select);
            let inputs = self.blocks.iter().rev().flat_map(|block| block.input.visible());
            unresolved(name, outputs.chain(inputs)).with_span(span)
        })
    }

    fn find(&mut self, name: &[Ident], span: Option<Span>) -> Result<Option<Term>> {
        let innermost = self.blocks.len() - 1;
        if let Some(term) = self.find_in(&self.blocks[innermost], name, false)? {
            self.note_use(innermost, &term.expr, span);
            return Ok(Some(term));
        }
        if let [only] = name {
            let function = only.value.to_lowercase();
            if BARE_FUNCTIONS.contains(&function.as_str()) {
                let function = if function.ends_with("user") { "current_user" } else { &function };
                return self.call_by_name(function, Vec::new(), span).map(Some);
            }
            if function == "grouping__id" {
                let term = self.form(Form::GroupingId, "grouping_id", Vec::new(), span)?;
                return Ok(Some(Term { naming: Naming::Reference(function.into()), ..term }));
            }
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

    fn note_use(&mut self, level: usize, expr: &Expr, span: Option<Span>) {
        let block = &mut self.blocks[level];
        if let Some(span) = span.filter(|_| !block.prefers_input && block.clause != Clause::GroupBy) {
            block.places.extend(expr.columns().iter().map(|column| (column.id, span)));
        }
    }

    fn find_in(&self, block: &Block, name: &[Ident], is_outer: bool) -> Result<Option<Term>> {
        if let Some(parameter) =
            block.lambdas.iter().rfind(|parameter| same_name(&parameter.name, &name[0].value))
        {
            let term = reference(parameter.expr(), "namedlambdavariable()".to_owned(), &name[0]);
            return self.members(term, &name[1..]).map(Some);
        }
        let input = || {
            self.find_in_scope(&block.input, name, |attribute, written| {
                column_term(attribute, written, is_outer)
            })
        };
        let output = || {
            let term = |attribute: &Attribute, written: &Ident| {
                reference(attribute.column.expr(), written.value.clone(), written)
            };
            self.find_in_scope(&block.outputs, name, term)
        };
        match block.clause {
            Clause::Select if !is_outer => first_found(input, || self.lateral_alias(block, name)),
            Clause::GroupBy => first_found(input, || {
                let Some(item) = block.outputs.named(&name[0].value).next() else { return Ok(None) };
                self.members(reference(item.column.expr(), name[0].value.clone(), &name[0]), &name[1..])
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
        name: &[Ident],
        term: impl Fn(&Attribute, &Ident) -> Term,
    ) -> Result<Option<Term>> {
        let found = scope.resolve(name)?;
        found
            .map(|(attribute, used)| self.members(term(attribute, &name[used - 1]), &name[used..]))
            .transpose()
    }

    /// An alias given earlier in the same select list.
    fn lateral_alias(&self, block: &Block, name: &[Ident]) -> Result<Option<Term>> {
        if block.aliases.named(&name[0].value).nth(1).is_some() {
            let message =
                format!("more than one earlier item of the select list is named `{}`", name[0].value);
            return Err(Error::new(Class::AMBIGUOUS_LATERAL_COLUMN_ALIAS, message));
        }
        self.find_in_scope(&block.aliases, name, |alias, written| {
            reference(alias.column.expr(), format!("lateralAliasReference({})", written.value), written)
        })
    }

    /// In HAVING, an expression written just like a GROUP BY key is that key, whatever the aliases.
    pub(super) fn grouped_expression(&mut self, expr: &ast::Expr) -> Option<Result<Term>> {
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

    fn variable(&self, name: &[Ident]) -> Result<Option<Term>> {
        let qualifies = |qualifier: &[&str]| {
            name.len() > qualifier.len()
                && name.iter().zip(qualifier).all(|(part, word)| same_name(&part.value, word))
        };
        for qualifier in
            [&["system", "session"][..], &["session"], &[]].into_iter().filter(|words| qualifies(words))
        {
            let written = &name[qualifier.len()];
            if let Some(variable) = self.environment.catalog.variable(&written.value) {
                let value = self.constant(variable.value, variable.ty, None);
                let shown =
                    if *value.ty() == Type::String { format!("'{}'", value.text) } else { value.text };
                let text = format!("variablereference(system.session.{}={shown})", written.value);
                return self
                    .members(reference(value.expr, text, written), &name[qualifier.len() + 1..])
                    .map(Some);
            }
        }
        Ok(None)
    }

    /// The parts of a name, any of which may be computed by `IDENTIFIER(expression)`.
    pub(in crate::bind) fn object_name(&mut self, name: &ast::ObjectName) -> Result<Vec<Ident>> {
        let mut parts = Vec::new();
        for part in &name.0 {
            match part {
                ast::ObjectNamePart::Identifier(part) => parts.push(part.clone()),
                ast::ObjectNamePart::Function(call) => {
                    parts.extend(self.computed_name(&call.args, &call.name)?)
                }
            }
        }
        Ok(parts)
    }

    fn computed_name(&mut self, args: &[ast::FunctionArg], keyword: &Ident) -> Result<Vec<Ident>> {
        let error = |subclass| {
            let error = Error::new(Class::NOT_A_CONSTANT_STRING, "IDENTIFIER() takes one constant string");
            error.with_subclass(subclass)
        };
        let span = self.span(keyword.span);
        let args = self.without_input(|binder| binder.plain_arguments("identifier", args))?;
        let parts = match args.as_slice() {
            [name] if *name.ty() != Type::String => Err(error("WRONG_TYPE")),
            [name] if name.expr.is_constant() => evaluate::constant(&name.expr)?
                .as_str()
                .ok_or_else(|| error("NULL"))
                .and_then(parse_name_text),
            _ => Err(error("NOT_CONSTANT")),
        };
        let parts = parts.map_err(|error| error.with_span(span))?;
        Ok(parts.into_iter().map(|part| Ident { span: keyword.span, ..part }).collect())
    }

    /// `value.a.b` as the end of a dotted name.
    pub(super) fn members(&self, mut value: Term, path: &[Ident]) -> Result<Term> {
        for name in path {
            let member = self.member(value, &name.value, self.span(name.span))?;
            value = Term { naming: Naming::Path(name.value.as_str().into()), ..member };
        }
        Ok(value)
    }

    pub(super) fn access_chain(&mut self, root: &ast::Expr, chain: &[ast::AccessExpr]) -> Result<Term> {
        let accessed = self.accessed(root, chain);
        let block = self.block();
        // In ORDER BY, an alias that lacks the part does not hide a column that has it.
        if accessed.is_err() && block.clause == Clause::OrderBy && !block.prefers_input {
            return self.input_first(|binder| binder.accessed(root, chain)).or(accessed);
        }
        accessed
    }

    fn accessed(&mut self, root: &ast::Expr, chain: &[ast::AccessExpr]) -> Result<Term> {
        let mut value = self.expr(root)?;
        for access in chain {
            value = match access {
                ast::AccessExpr::Dot(ast::Expr::Identifier(name)) => {
                    self.member(value, &name.value, self.span(name.span))?
                }
                ast::AccessExpr::Subscript(ast::Subscript::Index { index }) => {
                    let index = self.expr(index)?;
                    self.subscript(value, index)?
                }
                other => return Err(value.error(Class::PARSE_SYNTAX_ERROR, format!("unexpected `{other}`"))),
            };
        }
        Ok(value)
    }

    fn member(&self, value: Term, name: &str, span: Option<Span>) -> Result<Term> {
        self.subscript(value, self.constant(name.into(), Type::String, span))
    }

    fn subscript(&self, value: Term, index: Term) -> Result<Term> {
        let span = spanning(value.span, index.span);
        let name = index.expr.as_literal().and_then(|name| name.as_str());
        let naming = name.map_or(Naming::Text, |name| Naming::Key(name.into()));
        let (position, ty) = match (value.ty(), name) {
            (Type::Struct(fields), Some(name)) => field(fields, name, span)?,
            (Type::Array(element), Some(name)) if let Type::Struct(fields) = &**element => {
                field(fields, name, span).map(|(position, ty)| (position, Type::array(ty)))?
            }
            (Type::Struct(_), None) => {
                return Err(index.error(
                    Class::INVALID_EXTRACT_FIELD_TYPE,
                    "a struct's member is named by a string literal",
                ));
            }
            (Type::Array(_) | Type::Map(..) | Type::Void, _) => {
                let text = format!("{}[{}]", value.text, index.text);
                return Ok(Term { text, naming, ..self.builtin("[]", vec![value, index])? });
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

fn reference(expr: Expr, text: String, written: &Ident) -> Term {
    Term { expr, text, naming: Naming::Reference(written.value.as_str().into()), span: None }
}

/// A column keeps the spelling that it was asked for with.
pub(super) fn column_term(attribute: &Attribute, written: &Ident, is_outer: bool) -> Term {
    let expr = attribute.column.expr();
    if is_outer {
        return reference(expr, format!("outer({})", attribute.qualifier.qualify(&written.value)), written);
    }
    let naming = Naming::Input(written.value.as_str().into(), attribute.qualifier.clone());
    Term { expr, text: written.value.clone(), naming, span: None }
}

/// The position and type of the member called `name`.
pub(super) fn field(fields: &[Field], name: &str, span: Option<Span>) -> Result<(usize, Type)> {
    let mut found = fields.iter().enumerate().filter(|(_, field)| same_name(&field.name, name));
    let error = match (found.next(), found.next()) {
        (Some((position, field)), None) => return Ok((position, field.ty.clone())),
        (Some(_), Some(_)) => Error::new(
            Class::AMBIGUOUS_REFERENCE_TO_FIELDS,
            format!("more than one member is named `{name}`"),
        ),
        (None, _) => {
            let names = || fields.iter().map(|field| field.name.to_string());
            let message = format!("there is no member `{name}` among {}", listed(names(), "and"));
            Error::new(Class::FIELD_NOT_FOUND, message).suggesting(name, names())
        }
    };
    Err(error.with_span(span))
}
