//! The conditions that every row must meet before it is written.

use crate::bind;
use crate::command::Driver;
use crate::error::{Class, Error, Result};
use crate::evaluate::Predicate;
use crate::formats::delta::{CONSTRAINT_PREFIX, Declaration};
use crate::formats::stored_names::map_fields;
use crate::logical::{Column, Expr};
use crate::syntax::parse_expr;
use crate::tree;
use crate::types::Type;
use crate::vector::Batch;

/// For batches that have the table's columns in order.
pub struct Checks {
    columns: Vec<Column>,
    /// Each with the error for a row in which it is false or NULL.
    conditions: Vec<(Predicate, Error)>,
}

impl Checks {
    /// The table's CHECK constraints and column invariants.
    pub fn of(driver: &Driver, table: &Declaration) -> Result<Self> {
        let columns =
            table.columns().iter().map(|field| Column::for_field(field).with_nullable(true)).collect();
        let mut checks = Self { columns, conditions: Vec::new() };
        let mut constraints = Vec::new();
        for (key, sql) in table.draft().properties {
            constraints.extend(
                key.strip_prefix(CONSTRAINT_PREFIX).map(|name| (format!("the constraint `{name}`"), sql)),
            );
        }
        map_fields(&table.fields, &mut |field| {
            if let Some(note) = field.metadata.entry("delta.invariants") {
                let note: serde_json::Value =
                    note.as_str().and_then(|json| json.parse().ok()).unwrap_or_default();
                let sql = note["expression"]["expression"].as_str().unwrap_or_default();
                constraints.push((format!("the invariant of `{}`", field.name), sql.to_owned()));
            }
            field
        });
        for (name, sql) in constraints {
            let violation = Error::new(
                Class::DELTA_VIOLATE_CONSTRAINT_WITH_VALUES,
                format!("a row breaks {name}: {sql}"),
            );
            let added = parse_expr(&sql).and_then(|condition| checks.add(driver, &condition, &[], violation));
            added.map_err(|error| error.without_span().with_hint(format!("it is in {name}")))?;
        }
        Ok(checks)
    }

    /// `table` may qualify the columns in `condition`.
    pub fn add(
        &mut self,
        driver: &Driver,
        condition: &tree::Expr,
        table: &[String],
        violation: Error,
    ) -> Result<()> {
        let condition = bind_condition(driver, condition, table, &self.columns)?;
        self.conditions.push((Predicate::new(&condition, &self.columns)?, violation));
        Ok(())
    }

    pub fn check(&self, batch: &Batch) -> Result<()> {
        for (condition, violation) in &self.conditions {
            if condition.test(batch, 0)?.count_set_bits() < batch.rows {
                return Err(violation.clone());
            }
        }
        Ok(())
    }
}

pub fn bind_condition(
    driver: &Driver,
    condition: &tree::Expr,
    table: &[String],
    columns: &[Column],
) -> Result<Expr> {
    let (bound, text) = bind::bind_on_rows(condition, table, columns, &driver.resolver().environment())?;
    if bound.ty != Type::Boolean {
        let message = format!("the condition `{text}` is {}, not a boolean", bound.ty);
        return Err(Error::new(Class::DATATYPE_MISMATCH, message).with_subclass("FILTER_NOT_BOOLEAN"));
    }
    Ok(bound)
}
