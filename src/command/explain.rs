//! EXPLAIN: finds what a statement would run, for `tune` to show.

use super::{Driver, Listing, measure, rehearsal, shuffles, write};
use crate::error::{Error, Result};
use crate::logical::Statement;
use crate::syntax::command::{Command, ExplainMode};
use crate::tune;

pub fn explain(driver: &Driver, mode: ExplainMode, command: Command) -> Result<Listing> {
    let statement = match command {
        Command::Query(query) => Statement::from(driver.bind(&query)?),
        Command::Compare { alternatives, .. } if mode == ExplainMode::Physical => {
            return measure::explain_compare(driver, &alternatives);
        }
        command if mode == ExplainMode::Analyze => return rehearsal::analyze(driver, &command),
        command => write::bind_command(driver, &command)?
            .ok_or_else(|| Error::unsupported("EXPLAIN of this command"))?
            .into(),
    };
    if mode == ExplainMode::Shuffle {
        return shuffles::explain(driver, statement);
    }
    let provenance = shuffles::for_profile(driver, || statement.clone());
    let text = tune::explain(
        statement,
        provenance,
        mode,
        &driver.settings.planner,
        &driver.context,
        &driver.recorder,
    )?;
    Ok(Listing::text("plan", [text]))
}
