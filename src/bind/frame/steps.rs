//! The steps that group, reshape or sample a frame.

use std::ops::Range;

use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::Naming;
use crate::bind::relation::Relation;
use crate::bind::scope::{Attribute, Scope};
use crate::bind::select::Aggregates;
use crate::error::{Class, Error, Result};
use crate::logical::ColumnSet;
use crate::tree::*;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::{Comparison, Direction};

/// A row is drawn again at most this many standard deviations more often than on average.
const POISSON_TAIL: f64 = 10.0;
/// Above this, `exp(-mean)` is too small for a double.
const MAX_POISSON_MEAN: f64 = 700.0;

impl Binder<'_> {
    /// `after` has the clauses that follow the grouping.
    pub(super) fn aggregation(
        &mut self,
        mut rows: Relation,
        aggregation: &Aggregation,
        after: Select,
    ) -> Result<Relation> {
        let mut items = self.without_stars(&mut rows, &aggregation.keys)?;
        // By position, so that a constant is a key like any other.
        let keys = (1..).take(items.len()).map(Expr::int);
        let sets = |kind, keys: GroupBy| GroupBy {
            elements: vec![GroupingElement::Sets {
                kind,
                parts: keys.elements.into_iter().map(|key| vec![key]).collect(),
            }],
            trailing_sets: None,
        };
        let group_by = match &aggregation.grouping {
            Grouping::Plain => GroupBy::keys(keys),
            Grouping::Rollup => sets(SetsKind::Rollup, GroupBy::keys(keys)),
            Grouping::Cube => sets(SetsKind::Cube, GroupBy::keys(keys)),
            Grouping::Sets(parts) => {
                let listed = GroupingElement::Sets { kind: SetsKind::Listed, parts: parts.clone() };
                GroupBy { trailing_sets: Some(listed), ..GroupBy::keys(keys) }
            }
        };
        items.extend(self.without_stars(&mut rows, &aggregation.aggregates)?);
        // With no keys there is one row, even if nothing is aggregated.
        let is_whole_input = group_by.elements.is_empty();
        let having = after
            .having
            .clone()
            .or(is_whole_input.then(|| Expr::literal(Value::Boolean(true), Type::Boolean)));
        self.select(rows, &Select { items: Some(items), group_by, having, ..after }, Aggregates::Allowed)
    }

    /// `items` with each star in the place of the input's columns that it stands for.
    pub(super) fn without_stars(&mut self, rows: &mut Relation, items: &[Expr]) -> Result<Vec<Expr>> {
        let mut expanded = Vec::new();
        for item in items {
            let Some(terms) = self.over(rows, Clause::Constant, |binder| binder.expanded(item))?.0 else {
                expanded.push(item.clone());
                continue;
            };
            for term in terms {
                let position = term.expr.as_column().and_then(|column| rows.scope.position_of(column));
                expanded.push(Expr::position(
                    position.ok_or_else(|| Error::unsupported("a struct's star here"))?,
                ));
            }
        }
        Ok(expanded)
    }

    /// The columns of `rows`, and apart from them those of `items`.
    fn with_items(&mut self, rows: Relation, items: &[Expr]) -> Result<(Relation, Vec<Attribute>)> {
        let scope = rows.scope.clone();
        let extended = self.extended(rows, items.iter().cloned(), Aggregates::Allowed)?;
        let added = extended.scope.into_attributes().split_off(scope.visible().count());
        Ok((Relation { plan: extended.plan, scope: scope.visible().cloned().collect() }, added))
    }

    pub(super) fn pivot_by(&mut self, rows: Relation, keys: &[Expr], pivot: &Pivot) -> Result<Relation> {
        let (rows, keys) = self.with_items(rows, keys)?;
        self.pivot(rows, pivot, Some(keys.into_iter().collect()))
    }

    pub(super) fn melt(
        &mut self,
        mut rows: Relation,
        ids: &[Expr],
        values: Option<&[Expr]>,
        label: &Identifier,
        value: &Identifier,
    ) -> Result<Relation> {
        let mut items = self.without_stars(&mut rows, ids)?;
        let id_count = items.len();
        let values = match values {
            Some(values) => self.without_stars(&mut rows, values)?,
            None => {
                let ids = self.over(&mut rows, Clause::Constant, |binder| binder.list(&items))?.0;
                let used: ColumnSet = ids.iter().flat_map(|id| id.expr.columns()).collect();
                let others =
                    rows.scope.visible().enumerate().filter(|(_, found)| !used.contains(&found.column));
                others.map(|(position, _)| Expr::position(position)).collect()
            }
        };
        if values.is_empty() {
            return Err(Error::new(
                Class::UNPIVOT_REQUIRES_VALUE_COLUMNS,
                "`unpivot` needs a column of values",
            ));
        }
        // Under an alias each value is a new column, so that one may also be an id.
        for value in values {
            let title = self.over(&mut rows, Clause::Constant, |binder| binder.expr(&value))?.0.title();
            items.push(value.split_aliases().0.clone().alias(Identifier::new(title)));
        }
        let groups = (id_count..items.len()).map(Expr::position).collect();
        let rows = self.projected(rows, items)?;
        self.unpivot(
            rows,
            &Unpivot { values: vec![value.clone()], label: label.clone(), groups, keeps_nulls: true },
        )
    }

    pub(super) fn drop_columns(&mut self, mut rows: Relation, columns: &[Expr]) -> Result<Relation> {
        let mut dropped = ColumnSet::new();
        for column in columns {
            let terms = match self
                .over(&mut rows, Clause::Constant, |binder| binder.list(std::slice::from_ref(column)))
            {
                Ok((terms, _)) => terms,
                Err(error)
                    if error.is(Class::UNRESOLVED_COLUMN)
                        || error.is(Class::CANNOT_RESOLVE_DATAFRAME_COLUMN) =>
                {
                    continue;
                }
                Err(error) => return Err(error),
            };
            let own = terms.iter().filter(|term| matches!(term.naming, Naming::Input(..)));
            dropped.extend(own.filter_map(|term| term.expr.as_column().cloned()));
        }
        let kept = rows.scope.attributes().iter().filter(|attribute| !dropped.contains(&attribute.column));
        Ok(Relation { scope: kept.cloned().collect::<Scope>(), plan: rows.plan })
    }

    pub(super) fn name_columns(&mut self, rows: Relation, names: &[Identifier]) -> Result<Relation> {
        let columns = rows.scope.visible().count();
        if names.len() != columns {
            let message = format!("the frame has {columns} columns, but is given {} names", names.len());
            return Err(Error::new(Class::ASSIGNMENT_ARITY_MISMATCH, message));
        }
        let items =
            names.iter().enumerate().map(|(position, name)| Expr::position(position).alias(name.clone()));
        self.projected(rows, items.collect())
    }

    pub(super) fn settle_order(&mut self, rows: Relation) -> Result<Relation> {
        let orderable = rows.scope.visible().enumerate().filter(|(_, found)| found.column.ty.is_orderable());
        let key = |(position, _)| SortKey { expr: Expr::position(position), direction: Direction::ASCENDING };
        let order = Order::Partitioned { distribute_by: Vec::new(), sort_by: orderable.map(key).collect() };
        self.select(rows, &Select { order, ..Select::default() }, Aggregates::Allowed)
    }

    /// Runs `keep` on the rows with a last column of random numbers from 0 to 1, and then hides that.
    fn with_draw(
        &mut self,
        rows: Relation,
        seed: i64,
        keep: impl FnOnce(&mut Self, Relation, Expr) -> Result<Relation>,
    ) -> Result<Relation> {
        let scope: Scope = rows.scope.visible().cloned().collect();
        let draw = Expr::call("rand", [Expr::literal(Value::Integer(seed), Type::BigInt)]);
        let drawn = self.extended(rows, [draw], Aggregates::Allowed)?;
        Ok(Relation { plan: keep(self, drawn, Expr::position(scope.attributes().len()))?.plan, scope })
    }

    pub(super) fn draw(&mut self, rows: Relation, kept: Range<f64>, seed: i64) -> Result<Relation> {
        // Fractions that were added up may overshoot by a rounding error.
        if !(0.0..=1.0 + 1e-6).contains(&(kept.end - kept.start)) {
            return Err(invalid_fraction("from 0 to 1"));
        }
        self.with_draw(rows, seed, |binder, rows, draw| {
            let is_above = draw.clone().compare(Comparison::GtEq, Expr::double(kept.start));
            let is_below = draw.compare(Comparison::Lt, Expr::double(kept.end));
            binder.filtered(rows, is_above.binary(BinaryOperator::And, is_below))
        })
    }

    /// Repeats each row a number of times that has the Poisson distribution with this mean.
    pub(super) fn redraw(&mut self, rows: Relation, mean: f64, seed: i64) -> Result<Relation> {
        if !(0.0..=MAX_POISSON_MEAN).contains(&mean) {
            return Err(invalid_fraction(&format!("from 0 to {MAX_POISSON_MEAN}")));
        }
        let most = (mean + POISSON_TAIL * (mean.sqrt() + 1.0)) as i32;
        self.with_draw(rows, seed, |binder, rows, draw| {
            let (mut probability, mut cumulative) = ((-mean).exp(), 0.0);
            let branches = (0..most).map(|copies| {
                cumulative += probability;
                probability *= mean / f64::from(copies + 1);
                Branch {
                    when: draw.clone().compare(Comparison::Lt, Expr::double(cumulative)),
                    then: Expr::int(copies),
                }
            });
            let copies =
                Case { operand: None, branches: branches.collect(), otherwise: Some(Expr::int(most)) };
            let repeated = Expr::call("array_repeat", [Expr::int(0), ExprKind::Case(copies).into()]);
            binder.extended(rows, [Expr::call("explode", [repeated])], Aggregates::Allowed)
        })
    }
}

fn invalid_fraction(range: &str) -> Error {
    Error::new(Class::INVALID_TABLESAMPLE_FRACTION, format!("a sample's fraction is {range}"))
}
