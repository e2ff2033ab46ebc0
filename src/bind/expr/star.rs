//! Expands `*`, `table.*` and `struct.*`, less what EXCEPT lists.

use super::names::column_term;
use super::term::{Naming, Term};
use crate::bind::Binder;
use crate::bind::scope::{Attribute, Scope, unresolved};
use crate::error::{Class, Error, Result};
use crate::functions::builtin;
use crate::logical::{Column, Expr, ExprKind};
use crate::tree::{Identifier, Star, dotted};
use crate::types::Type;

impl Binder<'_> {
    pub(in crate::bind) fn star(&mut self, star: &Star) -> Result<Vec<Term>> {
        let mut terms: Vec<Term> = match star.qualifier.as_slice() {
            [] => self.block().input.visible().map(|attribute| term_of(attribute, false)).collect(),
            target => self.qualified_star(target)?,
        };
        if let Some(pattern) = &star.pattern {
            let regex = self.name_pattern(pattern)?;
            terms.retain(|term| regex.is_match(&*term.title()).unwrap_or(false));
        }
        self.except(terms, &star.except)
    }

    /// A regular expression for the whole names of columns.
    pub(in crate::bind) fn name_pattern(&self, pattern: &str) -> Result<fancy_regex::Regex> {
        let flags = if self.semantics.is_case_sensitive { "" } else { "(?i)" };
        fancy_regex::Regex::new(&format!("{flags}^(?:{pattern})$")).map_err(|problem| {
            Error::new(
                Class::INVALID_PARAMETER_VALUE,
                format!("`{pattern}` is no regular expression: {problem}"),
            )
        })
    }

    fn qualified_star(&mut self, target: &[Identifier]) -> Result<Vec<Term>> {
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
    fn except(&self, terms: Vec<Term>, names: &[Vec<Identifier>]) -> Result<Vec<Term>> {
        if names.is_empty() {
            return Ok(terms);
        }
        let attribute = |term: &Term| match &term.naming {
            Naming::Input(name, qualifier) => {
                Attribute::new(Column::for_expr(name.clone(), &term.expr), qualifier.clone())
            }
            _ => Column::for_expr(term.title(), &term.expr).into(),
        };
        let mut scope: Scope = terms.iter().map(attribute).collect();
        scope.is_case_sensitive = self.semantics.is_case_sensitive;
        let mut paths: Vec<Vec<&[Identifier]>> = vec![Vec::new(); terms.len()];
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
    fn without(&self, value: Term, paths: &[&[Identifier]]) -> Result<Option<Term>> {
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
        let mut inner: Vec<Vec<&[Identifier]>> = vec![Vec::new(); members.len()];
        for path in paths {
            inner[self.field(fields, &path[0].name, value.span)?.0].push(&path[1..]);
        }
        let kept = members
            .into_iter()
            .zip(inner)
            .filter_map(|(member, paths)| self.without(member, &paths).transpose());
        let rebuilt = self.builtin(&builtin::STRUCT, kept.collect::<Result<_>>()?)?;
        Ok(Some(Term { naming: Naming::Path(value.title()), ..rebuilt }))
    }
}

fn term_of(attribute: &Attribute, is_outer: bool) -> Term {
    column_term(attribute, &Identifier::new(attribute.column.name.clone()), is_outer)
}

pub fn members_of(value: &Term) -> Option<Vec<Term>> {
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
