//! VACUUM and RESTORE.

use std::time::Duration;

use super::change::counts_listing;
use super::edit::Edit;
use super::target::Target;
use crate::bind;
use crate::command::{Driver, Listing};
use crate::error::{Class, Error, Result};
use crate::formats::delta::{self, Commit};
use crate::settings::DELTA_RETENTION_CHECK;
use crate::tree::AsOf;
use crate::tree::command::Name;

const SECONDS_PER_HOUR: f64 = 3600.0;

/// The columns of what RESTORE reports, in the order of its metrics.
const RESTORE_COLUMNS: [&str; 6] = [
    "table_size_after_restore",
    "num_of_files_after_restore",
    "num_removed_files",
    "num_restored_files",
    "removed_files_size",
    "restored_files_size",
];

pub fn vacuum(
    driver: &Driver,
    name: &Name,
    retained_hours: Option<f64>,
    is_dry_run: bool,
) -> Result<Listing> {
    let target = Target::find(driver, name, "VACUUM")?;
    let least = target.latest(driver)?.declaration().retention();
    let retention = match retained_hours {
        None => least,
        Some(hours) => Duration::try_from_secs_f64(hours * SECONDS_PER_HOUR).map_err(|_| {
            Error::new(Class::INVALID_PARAMETER_VALUE, format!("files cannot be kept for {hours} hours"))
        })?,
    };
    if retention < least && driver.settings.flag(&DELTA_RETENTION_CHECK) {
        let hours = least.as_secs_f64() / SECONDS_PER_HOUR;
        let message = format!(
            "the table keeps its files for {hours} hours, since a reader or a writer may still need them"
        );
        return Err(Error::new(Class::DELTA_VACUUM_RETENTION_PERIOD_TOO_SHORT, message).with_hint(format!(
            "if nothing else is using the table, SET {} = false",
            DELTA_RETENTION_CHECK.key
        )));
    }
    let files = delta::unneeded_files(&target.root, retention, &driver.context)?;
    if is_dry_run {
        return Ok(Listing::column("path", files.iter().map(|file| target.root.join(file).uri())));
    }
    target.root.delete_files(&files)?;
    Ok(Listing::column("path", [target.root.uri()]))
}

pub fn restore(driver: &Driver, name: &Name, to: &AsOf) -> Result<Listing> {
    let target = Target::find(driver, name, "RESTORE")?;
    let latest = target.latest(driver)?;
    let moment = bind::bind_moment(to, &driver.resolver().environment())?;
    let (commit, declaration) =
        delta::restore(&latest, &latest.back_to(moment, &driver.context)?, &driver.context)?;
    let counts: Vec<_> =
        RESTORE_COLUMNS.into_iter().zip(commit.metrics.iter().map(|(_, count)| *count)).collect();
    let mut edit = Edit::new(driver, target, declaration, Some(latest.into()))?;
    edit.commit = Commit { user_metadata: edit.commit.user_metadata.take(), ..commit };
    edit.finish("RESTORE")?;
    Ok(counts_listing(&counts))
}
