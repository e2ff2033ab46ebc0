//! Binds whatever yields rows: queries, tables, joins and the rest of the FROM clause.

mod cte;
mod hints;
mod join;
mod pipe;
mod pivot;
mod query;
mod sample;
mod set_operation;
mod table;
mod table_function;
mod values;

use foldhash::HashMap;
use sqlparser::ast::{self, TableFactor};

pub(super) use self::cte::Cte;
pub(super) use self::hints::JoinHint;
use super::Binder;
use super::scope::{Attribute, Qualifier, Scope};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, ColumnSet, Expr, Named, Plan, Query, ScanColumn};
use crate::table::Usage;
use crate::types::Type;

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
    fn qualified(self, qualifier: Vec<String>) -> Self {
        let qualifier = Qualifier::new(qualifier);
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
    let all: Vec<_> = sources[0].iter().map(Column::fresh).collect();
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
        Plan::Scan(scan) => Ok(scan.table.file_name_column().map(|index| {
            if scan.columns.last().is_none_or(|last| last.index != index) {
                scan.columns.push(ScanColumn {
                    column: Column::new("file_name", Type::String),
                    index,
                    usage: Usage::Whole,
                });
            }
            scan.columns[scan.columns.len() - 1].column.clone()
        })),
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
    fn factor(&mut self, factor: &TableFactor) -> Result<Relation> {
        deep(|| {
            let (relation, sample, alias) = match factor {
                TableFactor::Table { name, alias, sample, .. } => (self.table(name)?, sample, alias),
                TableFactor::Derived { subquery, alias, sample, .. } => {
                    if let ast::SetExpr::Values(values) = &*subquery.body {
                        let rows = self.values(values, alias.as_ref().map(|alias| alias.columns.len()))?;
                        return self.aliased(rows, alias.as_ref());
                    }
                    (self.query(subquery)?.qualified(Vec::new()), sample, alias)
                }
                TableFactor::NestedJoin { table_with_joins, alias } => {
                    (self.joins(table_with_joins)?, &None, alias)
                }
                TableFactor::Function { name, args, alias, .. } => {
                    (self.table_function(name, args, alias.as_ref())?, &None, alias)
                }
                // The stage before, in a pipe.
                TableFactor::TableFunction { expr: ast::Expr::Subquery(query), .. } => {
                    return self.query(query);
                }
                TableFactor::Pivot {
                    table,
                    aggregate_functions,
                    value_column,
                    value_source: ast::PivotValueSource::List(values),
                    alias,
                    ..
                } => {
                    let input = self.factor(table)?;
                    (self.pivot(input, aggregate_functions, value_column, values)?, &None, alias)
                }
                TableFactor::Unpivot {
                    table,
                    value: ast::Expr::Tuple(values),
                    name,
                    columns,
                    null_inclusion,
                    alias,
                } => {
                    let input = self.factor(table)?;
                    (self.unpivot(input, values, name, columns, null_inclusion.is_some())?, &None, alias)
                }
                other => return Err(Error::unsupported(format!("`{other}`"))),
            };
            match sample {
                Some(
                    ast::TableSampleKind::BeforeTableAlias(sample)
                    | ast::TableSampleKind::AfterTableAlias(sample),
                ) => {
                    self.sampled(relation, sample).and_then(|relation| self.aliased(relation, alias.as_ref()))
                }
                None => self.aliased(relation, alias.as_ref()),
            }
        })
    }

    /// `relation` under its alias, if it has one, and with the join hint that names it.
    fn aliased(&mut self, mut relation: Relation, alias: Option<&ast::TableAlias>) -> Result<Relation> {
        if let Some(alias) = alias {
            relation = self.with_column_aliases(relation, alias)?.qualified(vec![alias.name.value.clone()]);
        }
        Ok(self.hinted(relation))
    }

    fn with_column_aliases(&self, relation: Relation, alias: &ast::TableAlias) -> Result<Relation> {
        match (alias.columns.len(), relation.scope.visible().count()) {
            (0, _) => Ok(relation),
            (names, columns) if names == columns => {
                Ok(relation.renamed(alias.columns.iter().map(|column| column.name.value.as_str())))
            }
            (names, columns) => {
                let message =
                    format!("`{}` has {columns} columns, but is given {names} names", alias.name.value);
                Err(Error::new(Class::ASSIGNMENT_ARITY_MISMATCH, message)
                    .with_span(self.span(alias.name.span)))
            }
        }
    }
}
