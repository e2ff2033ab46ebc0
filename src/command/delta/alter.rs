//! ALTER TABLE: columns, properties and constraints, all of which are kept in the log.

use std::ops::ControlFlow;
use std::sync::Arc;

use serde_json::json;

use super::checks::Checks;
use super::create::declared_fields;
use super::edit::Edit;
use super::target::Target;
use crate::command::Driver;
use crate::error::{Class, Error, Result};
use crate::formats::delta::{CONSTRAINT_PREFIX, Reads};
use crate::logical::{Plan, Query, Scan};
use crate::tree::command::{Alteration, ExprText, Name};

pub fn alter(driver: &Driver, name: &Name, change: Alteration) -> Result<()> {
    let mut edit = Edit::begin(driver, Target::find(driver, name, "ALTER TABLE")?)?;
    let mut draft = edit.declaration().draft();
    let (operation, parameter) = match change {
        Alteration::AddColumns(columns) => {
            if columns.iter().any(|column| column.is_not_null) {
                return Err(Error::unsupported("adding a column that is NOT NULL"));
            }
            draft.fields.extend(declared_fields(&columns)?);
            let names: Vec<_> = columns.iter().map(|column| column.field.name.as_str()).collect();
            ("ADD COLUMNS", ("columns", json!(names)))
        }
        Alteration::SetProperties(properties) => {
            if properties.iter().any(|(key, _)| key.to_ascii_lowercase().starts_with(CONSTRAINT_PREFIX)) {
                return Err(
                    Error::unsupported("setting a constraint as a property").with_hint("use ADD CONSTRAINT")
                );
            }
            draft.properties.extend(properties.iter().cloned());
            let shown = properties.into_iter().map(|(key, value)| (key, json!(value)));
            ("SET TBLPROPERTIES", ("properties", serde_json::Value::Object(shown.collect())))
        }
        Alteration::UnsetProperties(keys) => {
            draft.properties.retain(|key, _| !keys.contains(key));
            ("UNSET TBLPROPERTIES", ("properties", json!(keys)))
        }
        _ => {
            return Err(Error::unsupported("this kind of ALTER TABLE on a Delta table")
                .with_subclass("TABLE_OPERATION"));
        }
    };
    edit.declare(draft)?;
    edit.commit.parameters.push((parameter.0, parameter.1.to_string()));
    edit.finish(operation)
}

pub fn add_constraint(driver: &Driver, table: &Name, name: &str, check: &ExprText) -> Result<()> {
    let mut edit = Edit::begin(driver, Target::find(driver, table, "ADD CONSTRAINT")?)?;
    let mut draft = edit.declaration().draft();
    if draft.properties.insert(constraint_key(name), check.text.clone()).is_some() {
        let message = format!("the table already has a constraint `{name}`");
        return Err(Error::new(Class::DELTA_CONSTRAINT_ALREADY_EXISTS, message));
    }
    let mut checks = Checks::of(driver, edit.declaration())?;
    let message = format!("the table has a row that breaks the new constraint: {}", check.text);
    checks.add(driver, &check.tree, &[], Error::new(Class::DELTA_NEW_CHECK_CONSTRAINT_VIOLATION, message))?;
    if !driver.is_dry_run() {
        let plan = Plan::Scan(Scan::new(table.to_string(), Arc::new(edit.rows()?)));
        let rows = driver.plan(Query { columns: plan.columns(), plan })?;
        driver.stream(&rows, &mut |batch| checks.check(&batch).map(ControlFlow::Continue))?;
    }

    edit.declare(draft)?;
    edit.commit.reads = Reads::Everything;
    edit.commit.parameters = vec![("name", name.to_owned()), ("expr", check.text.clone())];
    edit.finish("ADD CONSTRAINT")
}

pub fn drop_constraint(driver: &Driver, table: &Name, name: &str, if_exists: bool) -> Result<()> {
    let mut edit = Edit::begin(driver, Target::find(driver, table, "DROP CONSTRAINT")?)?;
    let mut draft = edit.declaration().draft();
    if draft.properties.remove(&constraint_key(name)).is_none() && !if_exists {
        return Err(Error::new(
            Class::DELTA_CONSTRAINT_DOES_NOT_EXIST,
            format!("the table has no constraint `{name}`"),
        ));
    }
    edit.declare(draft)?;
    edit.commit.parameters = vec![("name", name.to_owned())];
    edit.finish("DROP CONSTRAINT")
}

fn constraint_key(name: &str) -> String {
    format!("{CONSTRAINT_PREFIX}{}", name.to_lowercase())
}
