//! EXPLAIN: finds what a statement would run, for `tune` to show.

use super::{Driver, Listing, measure};
use crate::error::{Error, Result};
use crate::syntax::command::{Command, ExplainMode};
use crate::tune;

pub fn explain(driver: &Driver, mode: ExplainMode, command: Command) -> Result<Listing> {
    let query = match command {
        Command::Query(query) => Some(query),
        Command::Compare { alternatives, .. } if mode == ExplainMode::Physical => {
            return measure::explain_compare(driver, &alternatives);
        }
        _ if mode == ExplainMode::Analyze => None,
        Command::Insert(insert) => Some(insert.query),
        Command::CreateTable(create) => create.query,
        Command::Export(export) => Some(export.query),
        _ => None,
    };
    let query = query.ok_or_else(|| Error::unsupported("EXPLAIN of this command"))?;
    let text = tune::explain(driver.bind(&query)?, mode, &driver.settings.planner, &driver.context)?;
    Ok(Listing::text("plan", [text]))
}
