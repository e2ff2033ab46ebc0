//! Works out the values of a row that is updated or inserted.

use super::fit::Lacking;
use super::{BoundRule, Effect, Scanned};
use crate::bind::Binder;
use crate::bind::expr::{Naming, Term, members_of};
use crate::bind::scope::{Scope, unresolved};
use crate::bind::write::default_of;
use crate::error::{Class, Error, Result};
use crate::functions::builtin;
use crate::logical::Expr;
use crate::name::Name;
use crate::tree::delta::{Action, ColumnValue, Values};
use crate::tree::{Identifier, dotted};
use crate::types::{Field, Type};

/// A new value for a column, or for a member of it.
#[derive(Clone)]
struct Assignment {
    column: usize,
    /// The names that lead from the column to the member.
    path: Vec<Name>,
    value: Term,
}

impl Binder<'_> {
    /// Binds an action whose values see `scope`. A star stands for the columns of `source`.
    pub(super) fn action(
        &mut self,
        action: &Action,
        target: &Scanned,
        scope: &Scope,
        source: Option<&Scope>,
    ) -> Result<BoundRule> {
        let (effect, values) = match action {
            Action::Delete => {
                return Ok(BoundRule {
                    condition: Expr::boolean(true),
                    effect: Effect::Delete,
                    values: None,
                });
            }
            Action::Update(values) => (Effect::Update, values),
            Action::Insert(values) => (Effect::Insert, values),
        };
        let assignments = match (values, source) {
            (Values::Listed(values), _) => values
                .iter()
                .map(|value| self.assignment(value, target, scope))
                .collect::<Result<Vec<_>>>()?,
            (Values::FromSource, Some(source)) => from_source(source, target, effect)?,
            (Values::FromSource, None) => {
                let message = "`*` needs a row of the source, and this clause has none";
                return Err(Error::new(Class::INVALID_USAGE_OF_STAR_OR_REGEX, message));
            }
        };
        let lacking = if target.target.evolves_from.is_some() { Lacking::Null } else { Lacking::Error };
        let mut values = Vec::new();
        for (column, (declared, old)) in target.target.columns.iter().zip(target.old_values()).enumerate() {
            let own: Vec<_> = assignments.iter().filter(|assignment| assignment.column == column).collect();
            values.push(match effect {
                Effect::Insert if own.is_empty() => {
                    let default = self.on_row(&default_of(declared)?, &Scope::default(), None)?;
                    self.fitted(default, &declared.field(), lacking)?
                }
                Effect::Insert => self.assigned(Expr::null(old.ty), &declared.field(), &own, 0, lacking)?,
                _ => self.assigned(old, &declared.field(), &own, 0, lacking)?,
            });
        }
        Ok(BoundRule { condition: Expr::boolean(true), effect, values: Some(values) })
    }

    fn assignment(&mut self, written: &ColumnValue, target: &Scanned, scope: &Scope) -> Result<Assignment> {
        let columns: Scope = target.attributes.iter().cloned().collect();
        let span = self.span_of(&written.name);
        let found = columns.resolve(&written.name)?;
        let position =
            found.and_then(|(attribute, used)| Some((columns.position_of(&attribute.column)?, used)));
        let (column, used) =
            position.ok_or_else(|| unresolved(&written.name, columns.visible()).with_span(span))?;
        let path: Vec<Name> = written.name[used..].iter().map(|part| part.name.clone()).collect();
        check_path(&target.attributes[column].column.ty, &path, &written.name)
            .map_err(|error| error.with_span(span))?;
        let value = match written.value.as_identifier() {
            Some(word) if word.is_word("DEFAULT") && path.is_empty() => {
                default_of(&target.target.columns[column])?
            }
            _ => written.value.clone(),
        };
        Ok(Assignment { column, path, value: self.on_row(&value, scope, None)? })
    }

    /// `old` after `assignments`, which all lead to it by the first `depth` names of their paths.
    fn assigned(
        &self,
        old: Expr,
        field: &Field,
        assignments: &[&Assignment],
        depth: usize,
        lacking: Lacking,
    ) -> Result<Expr> {
        let whole = assignments.iter().find(|assignment| assignment.path.len() == depth);
        match (whole, &field.ty) {
            (Some(whole), _) if assignments.len() == 1 => self.fitted(whole.value.clone(), field, lacking),
            (Some(whole), _) => Err(whole
                .value
                .error(Class::DELTA_CONFLICT_SET_COLUMN, format!("`{}` is set twice", field.name))),
            (None, Type::Struct(fields)) if !assignments.is_empty() => {
                let olds = members_of(&Term::new(old, field.name.to_string(), None)).unwrap_or_default();
                let member = |(old, field): (Term, &Field)| {
                    let own: Vec<_> =
                        assignments.iter().copied().filter(|own| own.path[depth] == field.name).collect();
                    let expr = self.assigned(old.expr.clone(), field, &own, depth + 1, lacking)?;
                    Ok(Term { expr, naming: Naming::Path(field.name.clone().into()), ..old })
                };
                let members = olds.into_iter().zip(fields.iter()).map(member).collect::<Result<_>>()?;
                Ok(self.builtin(&builtin::STRUCT, members)?.expr)
            }
            (None, _) => Ok(old),
        }
    }
}

fn check_path(ty: &Type, path: &[Name], written: &[Identifier]) -> Result<()> {
    let Some((name, rest)) = path.split_first() else { return Ok(()) };
    let member = if let Type::Struct(members) = ty {
        members.iter().find(|member| member.name == *name)
    } else {
        None
    };
    let missing =
        || Error::new(Class::FIELD_NOT_FOUND, format!("`{}` is no member of a struct", dotted(written)));
    check_path(&member.ok_or_else(missing)?.ty, rest, written)
}

/// What `*` stands for. Only if the schema evolves may the source lack a column.
fn from_source(source: &Scope, target: &Scanned, effect: Effect) -> Result<Vec<Assignment>> {
    let evolves = target.target.evolves_from.is_some();
    let mut assignments = Vec::new();
    for (column, declared) in target.target.columns.iter().enumerate() {
        match source.resolve(&[Identifier::new(declared.name.as_str())])? {
            Some((found, _)) => {
                let value = Term::new(found.column.expr(), declared.name.clone(), None);
                let assignment = Assignment { column, path: Vec::new(), value };
                match effect {
                    Effect::Update if evolves => split(assignment, &declared.ty, &mut assignments),
                    _ => assignments.push(assignment),
                }
            }
            None if evolves => {}
            None => {
                let message = format!("`*` needs the column `{}`, which the source lacks", declared.name);
                return Err(Error::new(Class::DELTA_MERGE_UNRESOLVED_EXPRESSION, message)
                    .with_hint("list the columns, or write MERGE WITH SCHEMA EVOLUTION"));
            }
        }
    }
    Ok(assignments)
}

/// Assigns a struct member by member if it lacks some that `to` has, so that those keep their values.
fn split(assignment: Assignment, to: &Type, assignments: &mut Vec<Assignment>) {
    let lacks_members = !crate::bind::frame::has_all_members(assignment.value.ty(), to);
    let (Type::Struct(fields), Some(members), true) = (to, members_of(&assignment.value), lacks_members)
    else {
        return assignments.push(assignment);
    };
    for value in members {
        if let Some(field) = fields.iter().find(|field| field.name == *value.title()) {
            let path = assignment.path.iter().cloned().chain([field.name.clone()]).collect();
            split(Assignment { column: assignment.column, path, value }, &field.ty, assignments);
        }
    }
}
