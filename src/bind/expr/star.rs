//! Expands `*`, `table.*` and `struct.*`, less what EXCEPT lists.

use sqlparser::ast::{self, Ident};

use super::names::{column_term, field};
use super::term::{Naming, Term};
use crate::bind::Binder;
use crate::bind::scope::{Attribute, Scope, dotted, unresolved};
use crate::error::{Class, Error, Result};
use crate::logical::{Column, Expr, ExprKind};
use crate::syntax::query::excepted_names;
use crate::types::Type;

impl Binder<'_> {
    pub(in crate::bind) fn star(
        &mut self,
        target: Option<&ast::ObjectName>,
        options: Option<&ast::WildcardAdditionalOptions>,
    ) -> Result<Vec<Term>> {
        let terms = match target {
            None => self.block().input.visible().map(|attribute| term_of(attribute, false)).collect(),
            Some(target) => self.object_name(target).and_then(|target| self.qualified_star(&target))?,
        };
        let Some(options) = options else { return Ok(terms) };
        if options.opt_exclude.is_some() {
            return Err(Error::new(Class::PARSE_SYNTAX_ERROR, "Spark spells `* EXCLUDE` as `* EXCEPT`"));
        }
        let names = options
            .opt_except
            .iter()
            .flat_map(|list| [&list.first_element].into_iter().chain(&list.additional_elements));
        self.except(terms, &excepted_names(names)?)
    }

    fn qualified_star(&mut self, target: &[Ident]) -> Result<Vec<Term>> {
        let (span, innermost) = (self.span_of(target), self.blocks.len() - 1);
        for (level, block) in self.blocks.iter().enumerate().rev() {
            // The keys that a join merged away come first, as they would in the join's result.
            let attributes = block.input.attributes().iter().filter(|attribute| attribute.is_hidden);
            let attributes = attributes.chain(block.input.visible());
            let terms: Vec<_> = attributes
                .filter(|attribute| attribute.qualifier.ends_with(target))
                .map(|attribute| Term { span, ..term_of(attribute, level < innermost) })
                .collect();
            if !terms.is_empty() {
                return Ok(terms);
            }
            if block.input.resolve(target).map_err(|error| error.with_span(span))?.is_some() {
                break;
            }
        }
        let cannot_expand = |problem: &str| {
            let message = format!("cannot expand `{0}.*`: `{0}` is {problem}", dotted(target));
            Error::new(Class::CANNOT_RESOLVE_STAR_EXPAND, message).with_span(span)
        };
        let value = self.name(target).map_err(|error| match error.is(Class::UNRESOLVED_COLUMN) {
            true => cannot_expand("neither a table nor a column here"),
            false => error,
        })?;
        members_of(&value).ok_or_else(|| cannot_expand("not a struct"))
    }

    /// `terms` without the columns, or the members of struct columns, that `names` lists.
    pub(in crate::bind) fn except(&self, terms: Vec<Term>, names: &[Vec<Ident>]) -> Result<Vec<Term>> {
        if names.is_empty() {
            return Ok(terms);
        }
        let attribute = |term: &Term| match &term.naming {
            Naming::Input(name, qualifier) => {
                Attribute::new(Column::new(name.clone(), term.ty().clone()), qualifier.clone())
            }
            _ => Column::new(term.title(), term.ty().clone()).into(),
        };
        let scope: Scope = terms.iter().map(attribute).collect();
        let mut paths: Vec<Vec<&[Ident]>> = vec![Vec::new(); terms.len()];
        for name in names {
            let found =
                scope.resolve(name).and_then(|found| found.ok_or_else(|| unresolved(name, scope.visible())));
            let (found, used) = found.map_err(|error| error.with_span(self.span_of(name)))?;
            let position = scope.attributes().iter().take_while(|other| other.column != found.column).count();
            self.members(terms[position].clone(), &name[used..])?;
            paths[position].push(&name[used..]);
        }
        terms
            .into_iter()
            .zip(paths)
            .filter_map(|(term, paths)| self.without(term, &paths).transpose())
            .collect()
    }

    /// `value` without the members at `paths`. An empty path leaves nothing of it.
    fn without(&self, value: Term, paths: &[&[Ident]]) -> Result<Option<Term>> {
        match paths {
            [] => return Ok(Some(value)),
            [[]] => return Ok(None),
            _ if paths.iter().any(|path| path.is_empty()) => {
                let message = format!("`{}` is left out more than once", value.text);
                return Err(value.error(Class::EXCEPT_OVERLAPPING_COLUMNS, message));
            }
            _ => {}
        }
        let (Type::Struct(fields), Some(members)) = (value.ty(), members_of(&value)) else {
            let message =
                format!("only a struct's members can be left out, and `{}` is {}", value.text, value.ty());
            return Err(value.error(Class::EXCEPT_NESTED_COLUMN_INVALID_TYPE, message));
        };
        let mut inner: Vec<Vec<&[Ident]>> = vec![Vec::new(); members.len()];
        for path in paths {
            inner[field(fields, &path[0].value, value.span)?.0].push(&path[1..]);
        }
        let kept = members
            .into_iter()
            .zip(inner)
            .filter_map(|(member, paths)| self.without(member, &paths).transpose());
        let rebuilt = self.builtin("struct", kept.collect::<Result<_>>()?)?;
        Ok(Some(Term { naming: Naming::Path(value.title()), ..rebuilt }))
    }
}

fn term_of(attribute: &Attribute, is_outer: bool) -> Term {
    column_term(attribute, &Ident::new(&*attribute.column.name), is_outer)
}

fn members_of(value: &Term) -> Option<Vec<Term>> {
    let Type::Struct(fields) = value.ty() else { return None };
    let members = fields.iter().enumerate().map(|(index, field)| Term {
        expr: Expr {
            kind: ExprKind::Member { input: Box::new(value.expr.clone()), index },
            ty: field.ty.clone(),
        },
        text: format!("{}.{}", value.text, field.name),
        naming: Naming::Path(field.name.clone().into()),
        span: value.span,
    });
    Some(members.collect())
}
