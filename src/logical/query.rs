//! The columns of a query's result.

use super::{Named, Plan, Query};
use crate::types::Field;

/// The columns of a query's result.
pub fn schema_of(query: &Query) -> Vec<Field> {
    query.columns.iter().map(super::Column::to_field).collect()
}

/// Its columns as a file, a table or a view keeps them, where anything may be NULL.
pub fn fields_of(query: &Query) -> Vec<Field> {
    let kept = |field: Field| Field {
        metadata: field.metadata.clone().without_alias_mark(),
        ..field.into_nullable()
    };
    schema_of(query).into_iter().map(kept).collect()
}

/// The query that computes `outputs` for each row of `input`.
pub fn projected(input: Plan, outputs: Vec<Named>) -> Query {
    Query {
        columns: outputs.iter().map(|output| output.column.clone()).collect(),
        plan: input.project(outputs),
    }
}
