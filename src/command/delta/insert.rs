//! INSERT and TRUNCATE, and the ways in which new rows take the place of old ones.

use std::sync::Arc;

use super::change;
use super::checks::Checks;
use super::edit::Edit;
use super::target::Target;
use crate::bind;
use crate::catalog::{ColumnDefinition, check_distinct};
use crate::command::{Driver, portability};
use crate::error::{Class, Error, Result};
use crate::formats::delta::{Declaration, Reads, TypeConflict};
use crate::formats::write::OVERWRITE_MODE;
use crate::logical::{Query, fields_of};
use crate::settings::DELTA_AUTO_MERGE;
use crate::tree::command::{Insert, InsertColumns, Name, PartitionSpec};
use crate::tree::delta::{Action, Change, ChangeKind, Rule};
use crate::tree::{BinaryOperator, Expr, Identifier};
use crate::types::Type;

/// The old rows that a write takes away.
pub enum Replaced {
    Nothing,
    Everything,
    /// Those of the partitions that get rows.
    WrittenPartitions,
    /// Those that meet a condition, which all new rows must meet too.
    Matching(Expr),
}

impl Replaced {
    /// What an overwrite replaces that names no rows.
    pub fn by_mode(edit: &Edit) -> Result<Self> {
        let mode = |mode: &str| match mode.to_ascii_lowercase().as_str() {
            "static" => Some(Self::Everything),
            "dynamic" if edit.declaration().partition_by().is_empty() => Some(Self::Everything),
            "dynamic" => Some(Self::WrittenPartitions),
            _ => None,
        };
        Ok(edit.options().parse_with(OVERWRITE_MODE, "STATIC or DYNAMIC", mode)?.unwrap_or(Self::Everything))
    }
}

/// `condition` is that of `REPLACE WHERE`.
pub fn insert(driver: &Driver, insert: &Insert, condition: Option<Expr>) -> Result<()> {
    let statement = if condition.is_some() { "REPLACE WHERE" } else { "INSERT" };
    let mut edit = Edit::begin(driver, Target::find(driver, &insert.table, statement)?)?;
    if insert.if_not_exists {
        return Err(Error::unsupported("INSERT … IF NOT EXISTS on a Delta table"));
    }
    let resolver = driver.resolver();
    resolver.expect(&insert.query);
    let partition = partition_values(&edit, &insert.partition)?;
    let evolves = driver.settings.flag(&DELTA_AUTO_MERGE) && matches!(insert.columns, InsertColumns::ByName);
    let query = if evolves && partition.is_empty() {
        let query = resolver.bind(&insert.query)?;
        edit.evolve(&fields_of(&query), TypeConflict::Cast)?;
        bind::bind_by_name(query, &edit.columns()?, &resolver.environment())?
    } else {
        let columns = edit.columns()?;
        let given = |column: &ColumnDefinition| partition.iter().find(|(name, _)| *name == column.name);
        let fixed = columns
            .iter()
            .map(|column| given(column).map(|(_, value)| resolver.bind_expr(value)).transpose());
        bind::bind_cast_insert(insert, &columns, fixed.collect::<Result<_>>()?, &resolver.environment())?
    };
    portability::check_plan(&driver.context, &query.plan);
    edit.note_reads(resolver);
    let replaced = match condition {
        Some(condition) => Replaced::Matching(condition),
        None if !insert.overwrite => Replaced::Nothing,
        None => match (Replaced::by_mode(&edit)?, selecting(partition)) {
            (Replaced::Everything, Some(selected)) => Replaced::Matching(selected),
            (replaced, _) => replaced,
        },
    };
    write(&mut edit, query, replaced)?;
    edit.finish("WRITE")
}

/// Adds the rows of `query`, which has the table's columns, in place of `replaced`.
pub fn write(edit: &mut Edit, query: Query, replaced: Replaced) -> Result<()> {
    let mut checks = Checks::of(edit.driver, edit.declaration())?;
    let is_append = matches!(replaced, Replaced::Nothing);
    let partition_by = partition_parameter(edit.declaration());
    let mode = if is_append { "Append" } else { "Overwrite" };
    edit.commit.parameters.extend([("mode", mode.to_owned()), partition_by]);
    match replaced {
        Replaced::Nothing => edit.insert(query, checks),
        Replaced::WrittenPartitions if edit.driver.is_dry_run() => Ok(()),
        Replaced::Everything => {
            edit.remove(Reads::Everything)?;
            edit.insert(query, checks)
        }
        Replaced::WrittenPartitions => {
            edit.insert(query, checks)?;
            let partitions = Reads::partitions_of(&edit.commit.added, Arc::new(edit.rows()?));
            edit.remove(partitions)
        }
        Replaced::Matching(condition) => {
            checks.add(edit.driver, &condition, &edit.target.name, mismatch())?;
            delete(edit, Some(condition))?;
            edit.insert(query, checks)
        }
    }
}

/// How a history shows the partition columns.
pub fn partition_parameter(table: &Declaration) -> (&'static str, String) {
    ("partitionBy", serde_json::json!(table.partition_by()).to_string())
}

pub fn mismatch() -> Error {
    let message = "a new row does not meet the condition that chooses the rows to be replaced";
    Error::new(Class::DELTA_REPLACE_WHERE_MISMATCH, message)
}

pub fn truncate(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<()> {
    let mut edit = Edit::begin(driver, Target::find(driver, name, "TRUNCATE TABLE")?)?;
    if let Some((name, _)) = spec.iter().find(|(_, value)| value.is_none()) {
        return Err(Error::new(
            Class::INVALID_SQL_SYNTAX,
            format!("the partition column `{name}` needs a value"),
        ));
    }
    match selecting(partition_values(&edit, spec)?) {
        None => edit.remove(Reads::Everything)?,
        selected => delete(&mut edit, selected)?,
    }
    edit.finish("TRUNCATE")
}

fn delete(edit: &mut Edit, condition: Option<Expr>) -> Result<()> {
    let table = Name::bare(&edit.target.root.to_string());
    let deletion = Change::new(table, None, ChangeKind::Filtered(Rule { condition, action: Action::Delete }));
    change::apply(edit, &deletion, None).map(drop)
}

/// The partition columns that `spec` gives a value, each with that value.
fn partition_values(edit: &Edit, spec: &PartitionSpec) -> Result<Vec<(String, Expr)>> {
    check_distinct(spec.iter().map(|(name, _)| name.as_str()))?;
    let table = edit.declaration();
    let partition_fields: Vec<_> =
        table.partition_columns().into_iter().map(|column| &table.fields[column]).collect();
    let mut values = Vec::new();
    for (name, value) in spec {
        let Some(field) = partition_fields.iter().find(|field| field.name == name.as_str()) else {
            return Err(Error::new(
                Class::PARTITIONS_NOT_FOUND,
                format!("the table is not partitioned by `{name}`"),
            ));
        };
        let Some(value) = value else { continue };
        // Spark reads the value as text, so `month = '01'` suits an integer column.
        let typed = edit.driver.resolver().bind_expr(&value.clone().cast(Type::String))?;
        let typed = typed.cast(
            &field.ty,
            crate::types::cast::CastMode::Ansi,
            &edit.driver.settings.semantics(),
            None,
        );
        values.push((field.name.to_string(), Expr::literal(edit.driver.evaluate(typed)?, field.ty.clone())));
    }
    Ok(values)
}

/// The condition that a row lies in the partitions with these values, if any are given.
fn selecting(values: Vec<(String, Expr)>) -> Option<Expr> {
    let equals = |(name, value): (String, Expr)| {
        Expr::column(vec![Identifier::new(name)]).binary(BinaryOperator::Same, value)
    };
    values.into_iter().map(equals).reduce(|all, next| all.binary(BinaryOperator::And, next))
}
