//! Binds whatever yields rows: queries, tables, joins and the rest of the FROM clause.

mod cte;
mod hints;
mod inspection;
mod join;
mod pipe;
mod pivot;
mod python;
mod query;
mod reshape;
mod sample;
mod set_operation;
mod table;
mod table_function;
mod time_travel;
mod values;
mod view;

pub(super) use self::cte::Cte;
pub(super) use self::hints::JoinHint;
use super::scope::{Attribute, Qualifier, Scope};
use super::{Binder, limits};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::numeric::random::with_seeds;
use crate::hash::{HashMap, HashSet};
use crate::logical::{Column, ColumnSet, Expr, Named, Plan, Query};
use crate::tree::{self, RelationKind, TableAlias};
use crate::types::{Field, Type};

/// A plan, and the names that reach its columns.
pub struct Relation {
    pub plan: Plan,
    pub scope: Scope,
}

impl From<Query> for Relation {
    fn from(query: Query) -> Self {
        Self { plan: query.plan, scope: query.columns.into_iter().collect() }
    }
}

impl Relation {
    pub fn one_row() -> Self {
        Self { plan: Plan::one_row(), scope: Scope::default() }
    }

    pub fn into_query(self) -> Query {
        Query { columns: self.scope.columns(), plan: self.plan }
    }

    /// The visible columns under another table name.
    fn qualified(self, qualifier: Qualifier) -> Self {
        let scope =
            self.scope.visible().map(|attribute| Attribute::new(attribute.column.clone(), qualifier.clone()));
        Self { scope: scope.collect(), plan: self.plan }
    }

    /// The visible columns under other names, one for each.
    fn renamed<'n>(self, names: impl Iterator<Item = &'n str>) -> Self {
        let (mut seen, mut copies) = (ColumnSet::new(), Vec::new());
        let columns = self.scope.columns().into_iter().zip(names).map(|(column, name)| {
            if seen.insert(column.clone()) {
                return Column { name: name.into(), ..column };
            }
            // A column that is listed twice becomes two, which can be grouped apart.
            copies.push(Named::new(name, column.expr()));
            copies[copies.len() - 1].column.clone()
        });
        Self { scope: columns.collect(), plan: self.plan.extend(copies) }
    }

    /// Adds `column`, with the name of the file that each row was read from.
    pub fn supply_file_name(&mut self, column: Column) -> Result<()> {
        let expr = file_column(&mut self.plan)?
            .map_or_else(|| Expr::literal("".into(), Type::String), |found| found.expr());
        self.plan = self.plan.take().extend(vec![Named { column, expr }]);
        Ok(())
    }
}

/// A node with a new column for each position in `sources`. Positions that hold the same column in
/// every source are read from one, so that the name they share does not become ambiguous.
fn copied(sources: &[&[Column]], node: impl FnOnce(Vec<Column>) -> Plan) -> Query {
    let mut all: Vec<_> = sources[0].iter().map(Column::fresh).collect();
    for (position, other) in sources[1..].iter().flat_map(|source| source.iter().enumerate()) {
        all[position].nullable |= other.nullable;
        all[position].ty = all[position].ty.allowing_nulls_of(&other.ty);
    }
    let mut seen = HashSet::default();
    if sources[0].iter().all(|column| seen.insert(column.id)) {
        return Query { columns: all.clone(), plan: node(all) };
    }
    let mut firsts = HashMap::default();
    let columns = all.iter().enumerate().map(|(position, column)| {
        let ids: Vec<_> = sources.iter().map(|source| source[position].id).collect();
        Column { id: *firsts.entry(ids).or_insert(column.id), ..column.clone() }
    });
    Query { columns: columns.collect(), plan: node(all) }
}

/// Asks the scan under `plan` for its file's name, and passes that up. Rows that are computed have none.
fn file_column(plan: &mut Plan) -> Result<Option<Column>> {
    deep(|| match plan {
        Plan::Scan(scan) => Ok(scan
            .table
            .file_name_column()
            .map(|index| scan.hidden_column(index, &Field::new("file_name", Type::String)))),
        Plan::Project { input, outputs } => {
            let found = file_column(input)?;
            let missing = found.iter().find(|found| outputs.iter().all(|output| output.column != **found));
            outputs.extend(missing.map(Named::keep));
            Ok(found)
        }
        Plan::Filter { input, .. }
        | Plan::Generate { input, .. }
        | Plan::Limit { input, .. }
        | Plan::Hint { input, .. }
        | Plan::With { body: input, .. } => file_column(input),
        Plan::Join(_) | Plan::Lateral(_) | Plan::Union { .. } | Plan::Reference { .. } => {
            Err(Error::unsupported("`input_file_name()` over a join, a union or a CTE")
                .with_hint("select it in a subquery that reads the one table"))
        }
        _ => Ok(None),
    })
}

impl Binder<'_> {
    pub(super) fn relation(&mut self, relation: &tree::Relation) -> Result<Relation> {
        use RelationKind::*;
        let rows = self.unhinted(relation)?;
        let has_name = matches!(relation.kind(), Table(_) | Function { .. } | Alias { .. } | Sample { .. });
        Ok(if has_name { self.hinted(rows) } else { rows })
    }

    /// Leaves it to the caller to apply the join hint that names the result.
    fn unhinted(&mut self, relation: &tree::Relation) -> Result<Relation> {
        limits::RELATION_DEPTH.check(self.relation_depth)?;
        self.relation_depth += 1;
        let rows = deep(|| self.relation_kind(relation));
        self.relation_depth -= 1;
        let mut rows = rows?;
        rows.scope.is_case_sensitive = self.semantics.is_case_sensitive;
        Ok(rows)
    }

    fn relation_kind(&mut self, relation: &tree::Relation) -> Result<Relation> {
        match relation.kind() {
            RelationKind::OneRow => Ok(Relation::one_row()),
            RelationKind::Table(name) => self.table(name),
            RelationKind::PastTable { name, as_of } => self.past_table(name, as_of),
            RelationKind::Files(path) => self.files(path, self.span(relation.place)),
            RelationKind::Values(rows) => self.values(rows, 0),
            RelationKind::Function { name, args } => self.table_function(name, args, 0),
            RelationKind::Subquery(query) => Ok(self.relation(query)?.qualified(Qualifier::default())),
            RelationKind::Alias { input, alias } => self.aliased(input, alias),
            RelationKind::Sample { input, size, seed } => self.sample(input, size, seed.as_ref()),
            RelationKind::Join(join) => self.joins(join),
            RelationKind::LateralView { input, view } => self.lateral_view(input, view),
            RelationKind::Pivot { input, pivot } => {
                self.relation(input).and_then(|rows| self.pivot(rows, pivot, None))
            }
            RelationKind::Unpivot { input, unpivot } => {
                self.relation(input).and_then(|rows| self.unpivot(rows, unpivot))
            }
            RelationKind::Select { from, select } => self.query_block(from, select),
            RelationKind::SetOperation(operation) => self.set_operations(operation),
            RelationKind::With { is_recursive, ctes, body } => {
                self.with_ctes(ctes, *is_recursive, &mut |binder| binder.relation(body))
            }
            RelationKind::Extend { input, items } => self.extend(input, items),
            RelationKind::Set { input, assignment } => self.set(input, assignment),
            RelationKind::Aggregate { input, keys, aggregates } => self.aggregate(input, keys, aggregates),
            RelationKind::Reshape { input, step } => self.reshape(input, step),
            RelationKind::Source(source) => {
                Ok(self.scan(&source.name, self.environment.catalog.source(source)?))
            }
            RelationKind::Python(relation) => self.python_relation(relation),
            RelationKind::WithViews { views, query } => self.with_views(views, query),
            RelationKind::Frame { id, seed, input } => with_seeds(*seed, || self.frame_with_id(*id, input)),
            RelationKind::Step { input, step } => self.step(input, step),
            RelationKind::Parameterized { query, named, positional } => {
                self.parameterized(query, named, positional)
            }
            RelationKind::Foreign(foreign) => Err(Error::new(Class::UNSUPPORTED_FEATURE, &foreign.refusal)),
        }
    }

    fn aliased(&mut self, input: &tree::Relation, alias: &TableAlias) -> Result<Relation> {
        // These two have errors of their own for the wrong number of names.
        let rows = match input.kind() {
            RelationKind::Values(rows) => self.values(rows, alias.columns.len()),
            RelationKind::Function { name, args } => self.table_function(name, args, alias.columns.len()),
            _ => self.unhinted(input),
        };
        Ok(self.with_column_aliases(rows?, alias)?.qualified(Qualifier::new([alias.name.name.clone()])))
    }

    fn with_column_aliases(&self, relation: Relation, alias: &TableAlias) -> Result<Relation> {
        if alias.columns.is_empty() {
            return Ok(relation);
        }
        let names = alias.columns.len();
        let columns = relation.scope.visible().count();
        if names != columns {
            let message = format!("`{}` has {columns} columns, but is given {names} names", alias.name.name);
            let error = Error::new(Class::ASSIGNMENT_ARITY_MISMATCH, message);
            return Err(error.with_span(self.span(alias.name.place)));
        }
        Ok(relation.renamed(alias.columns.iter().map(|column| column.name.as_str())))
    }
}
