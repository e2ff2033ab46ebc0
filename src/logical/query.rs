//! The columns of a query's result.

use super::{Named, Plan, Query};
use crate::types::Field;

pub fn fields_of(query: &Query) -> Vec<Field> {
    query.columns.iter().map(|column| Field::new(column.name.clone(), column.ty.clone())).collect()
}

/// The query that computes `outputs` for each row of `input`.
pub fn projected(input: Plan, outputs: Vec<Named>) -> Query {
    Query {
        columns: outputs.iter().map(|output| output.column.clone()).collect(),
        plan: input.project(outputs),
    }
}
