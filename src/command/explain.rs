//! EXPLAIN: finds what a statement would run, for `tune` to show.

use super::{Driver, Listing, create, measure, write};
use crate::bind;
use crate::error::{Error, Result};
use crate::logical::Statement;
use crate::syntax::command::{Command, ExplainMode};
use crate::tune;

pub fn explain(driver: &Driver, mode: ExplainMode, command: Command) -> Result<Listing> {
    let unsupported = || Error::unsupported("EXPLAIN of this command");
    let resolver = driver.resolver();
    let statement = match command {
        Command::Query(query) => Statement::from(resolver.bind(&query)?),
        Command::Compare { alternatives, .. } if mode == ExplainMode::Physical => {
            return measure::explain_compare(driver, &alternatives);
        }
        // Measuring a write would carry it out.
        _ if mode == ExplainMode::Analyze => return Err(unsupported()),
        Command::Insert(insert) => write::bind_insert(driver, &resolver, &insert)?.into(),
        Command::Export(export) => {
            resolver.bind_write(|environment| bind::bind_export(&export, environment))?.into()
        }
        Command::CreateTable(table) => {
            create::bind_table(driver, &resolver, &table)?.write.ok_or_else(unsupported)?.into()
        }
        _ => return Err(unsupported()),
    };
    let text = tune::explain(statement, mode, &driver.settings.planner, &driver.context)?;
    Ok(Listing::text("plan", [text]))
}
