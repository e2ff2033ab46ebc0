//! A view, whose query may have other columns now than when it was made.

use super::Relation;
use crate::bind::Binder;
use crate::catalog::{View, check_distinct};
use crate::error::{Class, Error, Result, Span};
use crate::logical::{Column, Named, Query};
use crate::name::Name;
use crate::tree::command::SchemaMode;
use crate::types::cast::{CastMode, always_succeeds, check_cast};
use crate::types::{Field, Type};

impl Binder<'_> {
    pub(super) fn view(&mut self, view: &View, span: Option<Span>) -> Result<Relation> {
        let mut binder = self.for_definition(&view.settings, Some(&view.temporary_views), span)?;
        binder.database = view.database.clone();
        binder.is_stored = view.schema.is_some();
        let mut query = binder.relation(&view.query)?.into_query();
        let mode = view.schema.as_ref().map(|schema| schema.mode);
        if mode == Some(SchemaMode::Evolution) {
            check_distinct(query.columns.iter().map(|column| &*column.name))?;
            let fields: Vec<_> = query.columns.iter().map(Column::to_field).collect();
            return binder.conformed(query, &fields);
        }
        query.columns = kept_columns(view, query.columns)?;
        match mode {
            None => binder.conformed(query, &view.fields),
            Some(SchemaMode::TypeEvolution) => {
                let evolved = |(field, column): (&Field, &Column)| field.with_type(column.ty.clone());
                let fields: Vec<_> = view.fields.iter().zip(&query.columns).map(evolved).collect();
                binder.conformed(query, &fields)
            }
            Some(mode) => binder.conformed(binder.compensated(query, &view.fields, mode)?, &view.fields),
        }
    }

    /// `query` with the types of `fields`. A value that does not fit is an error even without ANSI mode.
    fn compensated(
        &self,
        Query { plan, mut columns }: Query,
        fields: &[Field],
        mode: SchemaMode,
    ) -> Result<Query> {
        let mut casts = Vec::new();
        for (column, field) in columns.iter_mut().zip(fields) {
            let ty = field.ty.without_lengths();
            if column.ty == ty {
                continue;
            }
            if mode == SchemaMode::Binding && !widens(&column.ty, &ty) {
                let message = format!(
                    "the view's column `{}` is {ty}, and its query now gives {}",
                    field.name, column.ty
                );
                return Err(Error::new(Class::CANNOT_UP_CAST_DATATYPE, message));
            }
            check_cast(&column.ty, &ty, CastMode::Ansi)?;
            let cast = Named::new(
                column.name.clone(),
                column.expr().cast(&ty, CastMode::Ansi, &self.semantics, None),
            );
            *column = cast.column.clone();
            casts.push(cast);
        }
        Ok(Query { plan: plan.extend(casts), columns })
    }
}

/// Whether a cast loses nothing.
fn widens(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Void, _)
        | (Type::Date | Type::TimestampNtz, Type::Timestamp)
        | (Type::Date | Type::Timestamp, Type::TimestampNtz)
        | (Type::Float, Type::Double) => true,
        _ if from.is_nested() => from.all_parts(to, widens),
        (_, Type::String) => true,
        (Type::Decimal(narrow), Type::Decimal(wide)) => {
            narrow.scale <= wide.scale && always_succeeds(from, to)
        }
        _ => from == to || from.is_integer() && to.is_numeric() && always_succeeds(from, to),
    }
}

/// Those of a query's columns that the view was made with, in its order.
fn kept_columns(view: &View, columns: Vec<Column>) -> Result<Vec<Column>> {
    let names: Vec<Name> = match &view.schema {
        Some(schema) if schema.query_columns.len() == view.fields.len() => {
            schema.query_columns.iter().map(|name| name.as_str().into()).collect()
        }
        _ if columns.len() == view.fields.len() => return Ok(columns),
        _ => view.fields.iter().map(|field| field.name.clone()).collect(),
    };
    if names.len() == columns.len() && names.iter().zip(&columns).all(|(name, column)| *name == *column.name)
    {
        return Ok(columns);
    }
    let find = |(position, name): (usize, &Name)| {
        let namesakes_before = names[..position].iter().filter(|earlier| *earlier == name).count();
        let named = columns.iter().filter(|column| *name == *column.name).nth(namesakes_before);
        // A name that is made from an expression may be spelt otherwise than it was.
        let unnamed = || {
            columns
                .get(position)
                .filter(|column| column.metadata != column.metadata.clone().without_alias_mark())
        };
        named.or_else(unnamed).cloned().ok_or_else(|| {
            Error::new(
                Class::INCOMPATIBLE_VIEW_SCHEMA_CHANGE,
                format!("the view's column `{name}` no longer exists"),
            )
        })
    };
    names.iter().enumerate().map(find).collect()
}
