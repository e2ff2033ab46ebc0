//! Binds what only PySpark's frames have. Most steps become a query block over their input.

mod cache;
mod columns;
mod members;
mod missing;
mod reach;
mod steps;
mod summary;

pub(super) use self::cache::Caches;
pub(super) use self::columns::BoundFrame;
pub(super) use self::members::{has_all_members, merged_shape};
use super::Binder;
use super::expr::Term;
use super::relation::Relation;
use super::select::Aggregates;
use crate::error::{Class, Result};
use crate::name::Name;
use crate::tree::{self, Expr, Parameter, Select, Step};

/// The values of the parameters in a client's SQL.
pub(super) struct Arguments {
    named: Vec<(Name, Term)>,
    positional: Vec<Term>,
}

impl Arguments {
    pub fn get(&self, parameter: &Parameter) -> Option<&Term> {
        match parameter {
            Parameter::Named(name) => {
                self.named.iter().find(|(given, _)| given == name).map(|(_, value)| value)
            }
            Parameter::Positional(index) => self.positional.get(*index),
        }
    }
}

impl Binder<'_> {
    pub(super) fn step(&mut self, input: &tree::Relation, step: &Step) -> Result<Relation> {
        let first_frame = self.frames.len();
        let rows = self.relation(input)?;
        match step {
            Step::Filter(_) | Step::Sort { .. } | Step::Repartition { .. } => {
                self.reaching_step(input, rows, first_frame, step)
            }
            Step::Aggregate(aggregation) => self.aggregation(rows, aggregation, Select::default()),
            Step::Pivot { keys, column, values, aggregates } => {
                let pivot = tree::Pivot {
                    aggregates: aggregates.clone(),
                    columns: vec![column.clone()],
                    values: values.clone(),
                };
                self.pivot_by(rows, keys, &pivot)
            }
            Step::Unpivot { ids, values, label, value } => {
                self.melt(rows, ids, values.as_deref(), label, value)
            }
            Step::DropColumns(columns) => self.drop_columns(rows, columns),
            Step::Zip { base, other } => self.zip(rows, *base, other),
            Step::NameColumns(names) => self.name_columns(rows, names),
            Step::ToSchema(fields) => self.with_schema(rows, fields),
            Step::Sample { low, high, with_replacement: false, seed } => self.draw(rows, *low..*high, *seed),
            Step::Sample { low, high, with_replacement: true, seed } => self.redraw(rows, high - low, *seed),
            Step::SettleOrder => self.settle_order(rows),
            Step::FillMissing { columns, value } => self.fill_missing(rows, columns, value),
            Step::FillEach(values) => self.fill_each(rows, values),
            Step::DropMissing { columns, min_present } => self.drop_missing(rows, columns, *min_present),
            Step::Replace { columns, replacements } => self.replace_values(rows, columns, replacements),
            Step::Summary(statistics) => self.summary(rows, statistics),
        }
    }

    fn projected(&mut self, rows: Relation, items: Vec<Expr>) -> Result<Relation> {
        self.select(rows, &Select::of(items), Aggregates::Allowed)
    }

    fn filtered(&mut self, rows: Relation, condition: Expr) -> Result<Relation> {
        self.select(rows, &Select { filter: Some(condition), ..Select::default() }, Aggregates::Allowed)
    }

    pub(super) fn parameterized(
        &mut self,
        query: &tree::Relation,
        named: &[(Name, Expr)],
        positional: &[Expr],
    ) -> Result<Relation> {
        let named = named.iter().map(|(name, value)| Ok((name.clone(), self.constant_argument(value)?)));
        let named = named.collect::<Result<_>>()?;
        let positional =
            positional.iter().map(|value| self.constant_argument(value)).collect::<Result<_>>()?;
        let enclosing = self.arguments.replace(Arguments { named, positional });
        let rows = self.relation(query);
        self.arguments = enclosing;
        rows
    }

    fn constant_argument(&mut self, value: &Expr) -> Result<Term> {
        let value = self.without_input(|binder| binder.expr(value.split_aliases().0))?;
        if !value.expr.is_constant() {
            let message = format!("a parameter's value is a constant, and `{}` is none", value.text);
            return Err(value.error(Class::INVALID_SQL_ARG, message));
        }
        Ok(value)
    }
}
