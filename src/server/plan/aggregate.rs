//! Grouping, and the steps that make columns of values: pivots, cross tables and transposes.

use super::expression::literal;
use super::steps::limit;
use super::{Translator, names};
use crate::error::{Class, Error, Result};
use crate::protocol::aggregate::GroupType;
use crate::protocol::{self as proto, required};
use crate::tree::*;
use crate::types::Type;
use crate::vector::order::Direction;

const PIVOT_MAX_VALUES: (&str, i32) = ("spark.sql.pivotMaxValues", 10_000);
const TRANSPOSE_MAX_VALUES: (&str, i32) = ("spark.sql.transposeMaxValues", 500);

pub fn grouped(input: Relation, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Relation {
    input.step(Step::Aggregate(Aggregation { keys, grouping: Grouping::Plain, aggregates }))
}

fn sorted_by_first(rows: Relation) -> Relation {
    let keys = vec![SortKey { expr: Expr::position(0), direction: Direction::ASCENDING }];
    rows.step(Step::Sort { keys, is_global: true })
}

fn named(value: Expr, name: &str) -> Expr {
    value.alias(Identifier::new(name))
}

impl<'a> Translator<'a> {
    pub(super) fn aggregate(&mut self, aggregate: &'a proto::Aggregate) -> Result<Relation> {
        let input = self.input(&aggregate.input)?;
        let grouping = match aggregate.group_type() {
            GroupType::Rollup => Grouping::Rollup,
            GroupType::Cube => Grouping::Cube,
            GroupType::GroupingSets => {
                let mut sets = Vec::new();
                for set in &aggregate.grouping_sets {
                    sets.push(GroupBy::keys(self.exprs(&set.grouping_set)?).elements);
                }
                Grouping::Sets(sets)
            }
            GroupType::Unspecified | GroupType::Groupby | GroupType::Pivot => Grouping::Plain,
        };
        let keys = self.exprs(&aggregate.grouping_expressions)?;
        let aggregates = self.exprs(&aggregate.aggregate_expressions)?;
        Ok(input.step(Step::Aggregate(Aggregation { keys, grouping, aggregates })))
    }

    pub(super) fn observed(
        &mut self,
        metrics: &'a proto::CollectMetrics,
        id: Option<PlanId>,
    ) -> Result<Relation> {
        let input = self.input(&metrics.input)?;
        let query = grouped(input.clone(), Vec::new(), self.exprs(&metrics.metrics)?);
        self.call.observe(&metrics.name, id.map_or(0, |id| id.0), query)?;
        Ok(input)
    }

    pub(super) fn pivot(&mut self, aggregate: &'a proto::Aggregate) -> Result<Relation> {
        let input = self.input(&aggregate.input)?;
        let pivot = required(aggregate.pivot.as_ref(), "a pivot")?;
        let column = self.operand(&pivot.col)?;
        let values = match pivot.values.as_slice() {
            [] => self.pivot_values(&input, &column)?,
            listed => listed.iter().map(literal).collect::<Result<_>>()?,
        };
        let keys = self.exprs(&aggregate.grouping_expressions)?;
        let aggregates = self.exprs(&aggregate.aggregate_expressions)?;
        Ok(input.step(Step::Pivot { keys, column, values, aggregates }))
    }

    fn pivot_values(&self, input: &Relation, column: &Expr) -> Result<Vec<Expr>> {
        let distinct = input.clone().select(Select { is_distinct: true, ..Select::of(vec![column.clone()]) });
        self.column_values(distinct, PIVOT_MAX_VALUES, Class::INVALID_PARAMETER_VALUE)
    }

    /// The values of the first column of `rows`, in order, of which a setting limits the number.
    fn column_values(
        &self,
        rows: Relation,
        (setting, default): (&str, i32),
        too_many: Class,
    ) -> Result<Vec<Expr>> {
        let most = self.call.setting(setting).and_then(|most| most.parse().ok()).unwrap_or(default);
        let query = limit(sorted_by_first(rows), most.saturating_add(1));
        let ty = self.call.fields(&query)?.into_iter().next().map_or(Type::Void, |field| field.ty);
        let values = self.call.rows(&query)?.into_iter().filter_map(|row| row.into_iter().next());
        let values: Vec<_> = values.map(|value| Expr::literal(value, ty.clone())).collect();
        if values.len() > usize::try_from(most).unwrap_or(0) {
            let error = Error::new(too_many, format!("this would make more than {most} columns"));
            return Err(error.with_hint(format!("raise {setting} if that is meant")));
        }
        Ok(values)
    }

    pub(super) fn crosstab(&mut self, crosstab: &'a proto::StatCrosstab) -> Result<Relation> {
        let input = self.input(&crosstab.input)?;
        let text = |name: &str| -> Result<Expr> {
            Ok(Expr::call("coalesce", [names::column(name)?.cast(Type::String), Expr::string("null")]))
        };
        let keys = vec![named(text(&crosstab.col1)?, &format!("{}_{}", crosstab.col1, crosstab.col2))];
        let column = Expr::call("replace", [text(&crosstab.col2)?, Expr::string("`"), Expr::string("")]);
        let values = self.pivot_values(&input, &column)?;
        let counts = input.step(Step::Pivot {
            keys,
            column,
            values,
            aggregates: vec![Expr::call("count", [Expr::int(1)])],
        });
        Ok(counts.step(Step::FillMissing { columns: Vec::new(), value: Expr::int(0) }))
    }

    /// A row for each of the other columns, and a column for each value of the index.
    pub(super) fn transpose(&mut self, transpose: &'a proto::Transpose) -> Result<Relation> {
        let input = self.input(&transpose.input)?;
        let index = self.exprs(&transpose.index_columns)?.pop().unwrap_or_else(|| Expr::position(0));
        let is_present = ExprKind::Predicate { value: index.clone(), test: Test::Null, is_negated: true };
        let present = input.step(Step::Filter(is_present.into()));
        let titles = present.clone().select(Select::of(vec![index.clone()]));
        if self.call.fields(&titles)?.iter().any(|field| field.ty.is_nested()) {
            return Err(Error::new(
                Class::TRANSPOSE_INVALID_INDEX_COLUMN,
                "an index of arrays, maps or structs names no columns",
            ));
        }
        let titles = self.column_values(titles, TRANSPOSE_MAX_VALUES, Class::TRANSPOSE_EXCEED_ROW_LIMIT)?;
        let others = sorted_by_first(present.step(Step::Unpivot {
            ids: vec![index.clone()],
            values: None,
            label: Identifier::new("key"),
            value: Identifier::new("value"),
        }));
        let fields = self.call.fields(&others).map_err(|error| {
            match error.is(Class::UNPIVOT_VALUE_DATA_TYPE_MISMATCH) {
                true => Error::new(
                    Class::TRANSPOSE_NO_LEAST_COMMON_TYPE,
                    "the columns to transpose have no common type",
                ),
                false => error,
            }
        })?;
        let cells = self.call.rows(&others)?;
        let without_index = self.input(&transpose.input)?.step(Step::DropColumns(vec![index]));
        let row = |field: &crate::types::Field| {
            let own = cells.iter().filter(|cell| cell[1].as_str() == Some(field.name.as_str()));
            let values = own.map(|cell| Expr::literal(cell[2].clone(), fields[2].ty.clone()));
            [Expr::string(&field.name)].into_iter().chain(values).collect()
        };
        let rows = RelationKind::Values(self.call.fields(&without_index)?.iter().map(row).collect());
        let texts = Relation::default()
            .select(Select::of(titles.into_iter().map(|title| title.cast(Type::String)).collect()));
        let texts = self.call.rows(&texts)?.concat();
        let names = ["key"].into_iter().chain(texts.iter().filter_map(|text| text.as_str()));
        Ok(Relation::from(rows).step(Step::NameColumns(names.map(Identifier::new).collect())))
    }
}
