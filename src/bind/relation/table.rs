//! A name in FROM: a CTE, a view, a table or a path.

use std::sync::Arc;

use super::Relation;
use crate::bind::Binder;
use crate::bind::scope::Qualifier;
use crate::catalog::Rows;
use crate::error::{Class, Error, Result, Span};
use crate::functions::{Bound, Properties, Scalar};
use crate::logical::{Column, Expr, Named, Plan, Query, Scan};
use crate::name::Name;
use crate::table::Table;
use crate::tree::{self, Identifier, ObjectName, dotted};
use crate::types::cast::{CastMode, check_cast};
use crate::types::{Field, Metadata, Type, assign};

impl Binder<'_> {
    pub(super) fn table(&mut self, name: &ObjectName) -> Result<Relation> {
        let name = self.object_name(name)?;
        let span = self.span_of(&name);
        let found = self.find_table(&name, span).map_err(|error| error.with_span(span))?;
        found.ok_or_else(|| {
            let written = dotted(&name);
            let known = self.cte_names().chain(self.environment.catalog.relation_names(&self.database));
            let error = Error::new(
                Class::TABLE_OR_VIEW_NOT_FOUND,
                format!("there is no table or view named `{written}`"),
            );
            error
                .with_name("relationName", name.iter().map(|part| &part.name))
                .suggesting(&written, known)
                .with_span(span)
        })
    }

    pub(super) fn files(&mut self, path: &str, span: Option<Span>) -> Result<Relation> {
        let table = self.environment.catalog.files(None, path).map_err(|error| error.with_span(span))?;
        Ok(self.scan(path, table.ok_or_else(|| Error::internal("a path needs no format"))?))
    }

    pub(super) fn with_views(
        &mut self,
        views: &[(Name, tree::Relation)],
        query: &tree::Relation,
    ) -> Result<Relation> {
        let enclosing = self.frame_views.len();
        self.frame_views.extend_from_slice(views);
        let rows = self.relation(query);
        self.frame_views.truncate(enclosing);
        rows
    }

    fn find_table(&mut self, name: &[Identifier], span: Option<Span>) -> Result<Option<Relation>> {
        let catalog = self.environment.catalog;
        let mut parts: Vec<String> = name.iter().map(|part| part.name.to_string()).collect();
        if let [only] = name {
            if let Some(rows) = self.cte_reference(only)? {
                return Ok(Some(rows));
            }
            if let Some((name, frame)) = self.frame_views.iter().rfind(|(name, _)| *name == only.name) {
                let rows = self.for_definition(self.settings, None, span)?.relation(frame)?;
                return Ok(Some(rows.qualified(Qualifier::new([name.clone()]))));
            }
            let temporary_views = self.definition.and_then(|definition| definition.temporary_views);
            if temporary_views.is_some_and(|views| !views.iter().any(|view| only.name == **view)) {
                parts.insert(0, self.database.clone());
            }
        }
        let Some(found) = catalog.relation(&parts, &self.database)? else {
            let [format, path] = name else { return Ok(None) };
            return Ok(catalog
                .files(Some(&format.name), &path.name)?
                .map(|table| self.scan(&path.name, table)));
        };
        let rows = match found.rows {
            Rows::Table(table) => self.scan(&dotted(name), table),
            Rows::View(view) => self.view(&view, span)?,
        };
        Ok(Some(rows.qualified(Qualifier::new(found.name))))
    }

    pub(super) fn scan(&self, name: &str, table: Arc<dyn Table>) -> Relation {
        let mut scan = Scan::new(&*crate::storage::without_queries(name), table);
        let (mut columns, mut padded) = (Vec::new(), Vec::new());
        for column in scan.columns.iter_mut().map(|scanned| &mut scanned.column) {
            let declared = column.ty.clone();
            if declared.contains(&|ty| matches!(ty, Type::Char(_) | Type::Varchar(_))) {
                column.ty = declared.without_lengths();
                column.metadata = column.metadata.clone().with_declared_type(declared.clone());
            }
            if declared.contains(&|ty| matches!(ty, Type::Char(_))) {
                let output = column.fresh();
                columns.push(output.clone());
                padded.push(Named { column: output, expr: self.padded(column, declared) });
            } else {
                columns.push(column.clone());
            }
        }
        Relation { scope: columns.into_iter().collect(), plan: Plan::Scan(scan).extend(padded) }
    }

    /// Fills each CHAR in `column` out to its length, which another program's files may not have done.
    fn padded(&self, column: &Column, declared: Type) -> Expr {
        // The type is an argument only so that calls for different lengths are not equal.
        let args = vec![column.expr(), Expr::literal(declared.to_string().as_str().into(), Type::String)];
        let pad = Scalar::new(column.ty.clone(), move |args| assign::pad_chars(&args.array(0)?, &declared));
        let function = Bound::custom(
            "pad_chars",
            Properties::NULL_FROM_ARGUMENTS,
            &self.semantics,
            pad.strict().infallible(),
        );
        Expr::call(function, args, None)
    }

    /// `query` with the names, types and comments of `fields`, of which there is one for each column.
    pub(in crate::bind) fn conformed(&self, query: Query, fields: &[Field]) -> Result<Relation> {
        let types: Vec<_> = fields.iter().map(|field| field.ty.without_lengths()).collect();
        let mode = CastMode::of(&self.semantics);
        query.columns.iter().zip(&types).try_for_each(|(column, ty)| check_cast(&column.ty, ty, mode))?;
        let mut query = self.widened(query, &types);
        for (column, field) in query.columns.iter_mut().zip(fields) {
            let metadata = column.metadata.clone().without_alias_mark();
            column.metadata = field.metadata.comment().into_iter().fold(metadata, Metadata::with_comment);
        }
        Ok(Relation::from(query).renamed(fields.iter().map(|field| &*field.name)))
    }
}
