//! What a statement produces: a plan that is ready to run, the few rows that a command reports, or Spark's rows.

use std::sync::Arc;

use super::Run;
use super::query::Prepared;
use crate::api::rows::{Header, LineLayout};
use crate::api::{ColumnInfo, ResultKind};
use crate::error::Result;
use crate::tune::TitledPlan;
use crate::types::{Field, Type};
use crate::vector::{Batch, Value};

pub enum Outcome {
    Query(Box<Prepared>),
    Listing(Listing),
    #[cfg(feature = "remote")]
    Fetched(Box<super::spark::Fetched>),
}

impl Outcome {
    /// The outcome of a command that has nothing to report.
    pub fn done() -> Self {
        Listing::new(&[]).into()
    }

    pub fn header(&self, run: &Run) -> Header {
        let (fields, kind, layout) = match self {
            Self::Query(query) => (&query.fields, ResultKind::Query, LineLayout::Tabbed),
            Self::Listing(listing) => (&listing.fields, listing.kind, listing.layout),
            #[cfg(feature = "remote")]
            Self::Fetched(fetched) => return fetched.header(),
        };
        let columns = fields.iter().cloned().map(ColumnInfo).collect();
        let plans = if let Self::Listing(listing) = self { listing.plans.clone() } else { Arc::default() };
        Header { columns, kind, layout, plans, zone: run.settings.zone() }
    }
}

/// The rows that a command reports.
pub struct Listing {
    fields: Vec<Field>,
    rows: Vec<Vec<Value>>,
    kind: ResultKind,
    layout: LineLayout,
    plans: Arc<[TitledPlan]>,
}

impl Listing {
    pub fn new(columns: &[(&str, Type)]) -> Self {
        Self::of_fields(columns.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
    }

    pub fn of_fields(fields: Vec<Field>) -> Self {
        Self {
            fields,
            rows: Vec::new(),
            kind: ResultKind::Command,
            layout: LineLayout::Tabbed,
            plans: Arc::default(),
        }
    }

    /// A listing whose columns are all strings.
    pub fn of_strings(names: &[&str]) -> Self {
        Self::new(&names.iter().map(|name| (*name, Type::String)).collect::<Vec<_>>())
    }

    /// One column, with a row for each of `items`.
    pub fn column<S: AsRef<str>>(name: &str, items: impl IntoIterator<Item = S>) -> Self {
        let rows = items.into_iter().map(|item| vec![item.as_ref().into()]).collect();
        Self { rows, ..Self::of_strings(&[name]) }
    }

    /// Lines that are meant to be printed as they stand.
    pub fn text<S: AsRef<str>>(name: &str, lines: impl IntoIterator<Item = S>) -> Self {
        Self { kind: ResultKind::Text, ..Self::column(name, lines) }
    }

    pub fn with_layout(self, layout: LineLayout) -> Self {
        Self { layout, ..self }
    }

    pub fn with_plans(self, plans: Vec<TitledPlan>) -> Self {
        Self { plans: plans.into(), ..self }
    }

    pub fn push(&mut self, row: Vec<Value>) {
        self.rows.push(row);
    }

    pub fn push_strings(&mut self, row: &[&str]) {
        self.push(row.iter().map(|&cell| cell.into()).collect());
    }

    pub fn to_batch(&self) -> Result<Batch> {
        let columns = self.fields.iter().enumerate().map(|(index, field)| {
            let cells: Vec<_> = self.rows.iter().map(|row| row[index].clone()).collect();
            Value::collect(&cells, &field.ty.to_arrow())
        });
        Ok(Batch::from_arrays(columns.collect::<Result<_>>()?, self.rows.len()))
    }
}

impl From<Listing> for Outcome {
    fn from(listing: Listing) -> Self {
        Self::Listing(listing)
    }
}
