//! Rebuilds structs: with a member set or left out, or with their members in another's order.

use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::{Naming, Term, members_of, mismatch};
use crate::bind::relation::Relation;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::builtin;
use crate::logical::{Column, Expr, Named, Query};
use crate::tree::{self, Identifier};
use crate::types::cast::CastMode;
use crate::types::{Field, Type, assign};
use crate::vector::Value;

fn named(value: Term, name: &str) -> Term {
    Term { naming: Naming::Path(name.into()), ..value }
}

impl Binder<'_> {
    pub(super) fn update_member(
        &mut self,
        value: &tree::Expr,
        path: &[Identifier],
        member: Option<&tree::Expr>,
    ) -> Result<Term> {
        let value = self.expr(value)?;
        let member = member.map(|member| self.expr(member)).transpose()?;
        deep(|| self.updated(value, path, member))
    }

    fn updated(&self, value: Term, path: &[Identifier], member: Option<Term>) -> Result<Term> {
        let Some((name, rest)) = path.split_first() else {
            return Err(Error::internal("a member without a name"));
        };
        let member = match rest {
            [] => member,
            _ => Some(self.updated(self.members(value.clone(), &path[..1])?, rest, member)?),
        };
        let change =
            member.as_ref().map_or("dropfield()".to_owned(), |member| format!("WithField({})", member.text));
        let text = format!("update_fields({}, {change})", value.text);
        let updated = self.rebuilt(value, |mut members| {
            let has_name = |found: &Term| name.name == *found.title();
            match member.map(|member| named(member, &name.name)) {
                None => members.retain(|found| !has_name(found)),
                Some(member) if members.iter().any(has_name) => {
                    members
                        .iter_mut()
                        .filter(|found| has_name(found))
                        .for_each(|found| *found = member.clone());
                }
                Some(member) => members.push(member),
            }
            if members.is_empty() {
                return Err(mismatch("CANNOT_DROP_ALL_FIELDS", "a struct has to keep a member", None));
            }
            Ok(members)
        })?;
        Ok(Term::new(updated.expr, text, updated.span))
    }

    /// The struct of what `change` makes of the members of `value`, or NULL where that is NULL.
    fn rebuilt(&self, value: Term, change: impl FnOnce(Vec<Term>) -> Result<Vec<Term>>) -> Result<Term> {
        self.with_shared(value, |value| {
            let members = members_of(&value).ok_or_else(|| {
                mismatch(
                    "UNEXPECTED_INPUT_TYPE",
                    format!("`{}` is {}, not a struct", value.text, value.ty()),
                    value.span,
                )
            })?;
            let rebuilt = self.builtin(&builtin::STRUCT, change(members)?)?;
            if !value.expr.is_nullable() {
                return Ok(rebuilt);
            }
            let null = Expr::null(rebuilt.ty().clone());
            Ok(Term { expr: Expr::case(vec![(value.expr.test_null(), null)], rebuilt.expr), ..rebuilt })
        })
    }

    /// `value` with the members of its structs as `shape` names and orders them. A missing one is NULL.
    pub(in crate::bind) fn shaped_like(&self, value: Term, shape: &Type) -> Result<Term> {
        if !needs_reshaping(value.ty(), shape) {
            return Ok(value);
        }
        match (value.ty().clone(), shape) {
            (Type::Struct(_), Type::Struct(fields)) => self.rebuilt(value, |members| {
                let member = |field: &Field| {
                    let found = members.iter().find(|found| field.name == *found.title()).cloned();
                    let found = found.unwrap_or_else(|| self.constant(Value::Null, field.ty.clone(), None));
                    Ok(named(deep(|| self.shaped_like(found, &field.ty))?, &field.name))
                };
                fields.iter().map(member).collect()
            }),
            (Type::Array(element), Type::Array(wanted)) => {
                let parameter = Column::new("element", Type::clone(&element)).with_nullable(element.nullable);
                let body = self.shaped_like(Term::new(parameter.expr(), String::new(), None), wanted)?;
                Ok(Term { expr: self.transformed(value.expr, parameter, body.expr)?, ..value })
            }
            _ => Err(Error::unsupported("matching by name the members of structs inside a map")),
        }
    }

    pub(super) fn with_schema(&mut self, mut rows: Relation, fields: &[Field]) -> Result<Relation> {
        let mut outputs = Vec::new();
        for field in fields {
            let ty = field.ty.without_lengths();
            let name = [Identifier::new(field.name.clone())];
            let value = match self.over(&mut rows, Clause::Constant, |binder| binder.name(&name)) {
                Ok((value, _)) => self.shaped_like(value, &ty)?,
                Err(error) if error.is(Class::UNRESOLVED_COLUMN) && field.nullable => {
                    self.constant(Value::Null, ty.clone(), None)
                }
                Err(error) => return Err(error),
            };
            if value.expr.is_nullable() && !field.nullable {
                let message = format!("`{}` may be NULL, and the schema says that it is not", field.name);
                return Err(Error::new(Class::NULLABLE_COLUMN_OR_FIELD, message));
            }
            assign::check_assignment(value.ty(), field).map_err(|_| {
                let message = format!("`{}` is {}, which does not convert to {ty}", field.name, value.ty());
                Error::new(Class::INVALID_COLUMN_OR_FIELD_DATA_TYPE, message)
            })?;
            let mut output = Named::new(field.name.clone(), self.cast(value, &ty, CastMode::Ansi)?.expr);
            if !field.metadata.is_empty() {
                output.column.metadata = field.metadata.clone();
            }
            outputs.push(output);
        }
        let columns = outputs.iter().map(|output| output.column.clone()).collect();
        Ok(Query { plan: rows.plan.project(outputs), columns }.into())
    }
}

/// Whether some struct in `ty` has other members than its counterpart in `shape`, or in another order.
fn needs_reshaping(ty: &Type, shape: &Type) -> bool {
    if let (Type::Struct(own), Type::Struct(wanted)) = (ty, shape)
        && !own.iter().map(|field| &field.name).eq(wanted.iter().map(|field| &field.name))
    {
        return true;
    }
    ty.all_parts(shape, |_, _| true) && !ty.all_parts(shape, |part, shape| !needs_reshaping(part, shape))
}

/// `left` with the members that only the structs of `right` have, after its own.
pub(in crate::bind) fn merged_shape(left: &Type, right: &Type) -> Type {
    let (Type::Struct(own), Type::Struct(other)) = (left, right) else {
        if !left.all_parts(right, |_, _| true) {
            return left.clone();
        }
        return left.with_parts(
            left.parts().into_iter().zip(right.parts()).map(|(a, b)| merged_shape(a, b)).collect(),
        );
    };
    let merged = own.iter().map(|field| match other.iter().find(|found| found.name == field.name) {
        Some(found) => field.with_type(merged_shape(&field.ty, &found.ty)),
        None => field.clone(),
    });
    let added = other.iter().filter(|field| own.iter().all(|found| found.name != field.name));
    Type::Struct(merged.chain(added.cloned()).collect())
}

/// Whether the structs of `ty` have every member that those of `shape` have.
pub(in crate::bind) fn has_all_members(ty: &Type, shape: &Type) -> bool {
    merged_shape(ty, shape) == *ty
}
