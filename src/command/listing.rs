//! The few rows that a command reports.

use std::sync::Arc;

use super::{LineLayout, Outcome, Presentation, ResultKind};
use crate::error::Result;
use crate::settings::Settings;
use crate::table::MemoryTable;
use crate::tree::Source;
use crate::tune::TitledPlan;
use crate::types::{Field, Type};
use crate::vector::{Batch, Value};

pub struct Listing {
    fields: Vec<Field>,
    rows: Vec<Vec<Value>>,
    presentation: Presentation,
}

impl Listing {
    pub fn new(columns: &[(&str, Type)]) -> Self {
        Self::of_fields(columns.iter().map(|(name, ty)| Field::new(*name, ty.clone())).collect())
    }

    /// That of a command which has nothing to report.
    pub fn empty() -> Self {
        Self::of_fields(Vec::new())
    }

    pub fn of_fields(fields: Vec<Field>) -> Self {
        Self { fields, rows: Vec::new(), presentation: Presentation::of(ResultKind::Command) }
    }

    /// A listing whose columns are all strings.
    pub fn of_strings(names: &[&str]) -> Self {
        Self::of_fields(names.iter().map(|name| Field::new(*name, Type::String)).collect())
    }

    /// One column, with a row for each of `items`.
    pub fn column<S: AsRef<str>>(name: &str, items: impl IntoIterator<Item = S>) -> Self {
        let rows = items.into_iter().map(|item| vec![item.as_ref().into()]).collect();
        Self { rows, ..Self::of_strings(&[name]) }
    }

    /// Lines that are meant to be printed as they stand.
    pub fn text<S: AsRef<str>>(name: &str, lines: impl IntoIterator<Item = S>) -> Self {
        Self { presentation: Presentation::of(ResultKind::Text), ..Self::column(name, lines) }
    }

    pub fn with_layout(mut self, layout: LineLayout) -> Self {
        self.presentation.layout = layout;
        self
    }

    pub fn with_plans(mut self, plans: Vec<TitledPlan>) -> Self {
        self.presentation.plans = plans.into();
        self
    }

    pub fn push(&mut self, row: Vec<Value>) {
        self.rows.push(row);
    }

    pub fn push_strings(&mut self, row: &[&str]) {
        self.push(row.iter().map(|&cell| cell.into()).collect());
    }

    pub fn into_outcome(self, settings: &Settings) -> Outcome {
        Outcome {
            fields: self.fields.clone(),
            presentation: self.presentation.clone(),
            zone: settings.zone(),
            deliver: Box::new(move |take| take(self.to_batch()?).map(drop)),
        }
    }

    /// Its rows, for a query to read.
    pub fn into_source(self) -> Result<Source> {
        let batch = self.to_batch()?;
        Ok(Source::fixed("catalog", Arc::new(MemoryTable::new(self.fields, &[batch]))))
    }

    fn to_batch(&self) -> Result<Batch> {
        let columns = self.fields.iter().enumerate().map(|(index, field)| {
            let cells: Vec<_> = self.rows.iter().map(|row| row[index].clone()).collect();
            Value::collect(&cells, &field.ty.to_arrow())
        });
        Ok(Batch::from_arrays(columns.collect::<Result<_>>()?, self.rows.len()))
    }
}
