//! Binds a `PARTITION (…)` clause.

use super::assign::stored_in;
use crate::bind::{Environment, bind_expr};
use crate::catalog::check_distinct;
use crate::error::{Class, Error, Result};
use crate::formats::write::{Destination, PartitionSelection};
use crate::logical::Expr;
use crate::tree::command::PartitionSpec;
use crate::types::Type;
use crate::types::cast::CastMode;
use crate::vector::Value;

/// Computes an expression that reads no columns. The binder cannot, if it holds a subquery.
pub type Evaluate<'a> = &'a dyn Fn(Expr) -> Result<Value>;

pub struct BoundPartition {
    pub selection: PartitionSelection,
    /// For each partition column, the constant that it is given, if any.
    pub values: Vec<Option<Expr>>,
}

pub fn bind_partition(
    spec: &PartitionSpec,
    table: &Destination,
    environment: &Environment,
    evaluate: Evaluate,
) -> Result<BoundPartition> {
    check_distinct(spec.iter().map(|(name, _)| name.as_str()))?;
    let semantics = environment.settings.semantics();
    let partitioner = table.partitioner();
    let fields = partitioner.fields;
    let mut selection = vec![None; fields.len()];
    let mut values = vec![None; fields.len()];
    for (name, value) in spec {
        let Some(column) = fields.iter().position(|field| field.name == name.as_str()) else {
            let error =
                Error::new(Class::PARTITIONS_NOT_FOUND, format!("the table is not partitioned by `{name}`"));
            return Err(error.suggesting(name, fields.iter().map(|field| &field.name)));
        };
        let Some(value) = value else { continue };
        let ty = fields[column].ty.without_lengths();
        // Spark reads the value as text, so `month = '01'` suits an integer column.
        let text = bind_expr(value, environment)?.cast(&Type::String, CastMode::Ansi, &semantics, None);
        let typed = text.cast(&ty, CastMode::Ansi, &semantics, None);
        let value = evaluate(stored_in(typed, fields[column].clone(), environment.settings)?)?;
        selection[column] = Some(partitioner.value(column, &value.to_array(&ty.to_arrow())?)?);
        values[column] = Some(Expr::literal(value, ty));
    }
    Ok(BoundPartition { selection: PartitionSelection(selection), values })
}
