//! The statements on Delta tables in a dry run.

use super::target::Target;
use crate::bind;
use crate::catalog::{Contents, Found};
use crate::command::Driver;
use crate::error::Result;
use crate::logical::Column;
use crate::tree::Expr;
use crate::tree::command::{Command, Describe, Name, Show};
use crate::tree::delta::DeltaCommand;

/// A statement that goes through an [`Edit`](super::edit::Edit) runs as usual, since that writes nothing here.
/// One that works on the log or the files themselves is checked for its table.
pub fn check(driver: &Driver, command: Command) -> Result<()> {
    let exists = |table| check_table(driver, table, &[]);
    match &command {
        Command::Delta(own) => match &**own {
            DeltaCommand::Optimize { table, condition, zorder_by } => {
                check_table(driver, table, &Vec::from_iter(condition.iter().chain(zorder_by)))
            }
            DeltaCommand::Vacuum { table, .. }
            | DeltaCommand::Restore { table, .. }
            | DeltaCommand::History { table, .. }
            | DeltaCommand::Detail(table) => exists(table),
            DeltaCommand::Change(_)
            | DeltaCommand::ReplaceWhere { .. }
            | DeltaCommand::ReplaceTable { .. }
            | DeltaCommand::Save { .. }
            | DeltaCommand::AddConstraint { .. }
            | DeltaCommand::DropConstraint { .. } => super::run(driver, command).map(drop),
        },
        Command::Show(
            Show::Partitions { table, .. } | Show::Columns(table) | Show::Properties { table, .. },
        )
        | Command::Describe(Describe::Table { name: table, .. }) => exists(table),
        _ => super::run(driver, command).map(drop),
    }
}

/// Binds `exprs` on the columns of a table that must exist.
fn check_table(driver: &Driver, name: &Name, exprs: &[&Expr]) -> Result<()> {
    let target = Target::find(driver, name, "this statement")?;
    let columns: Vec<_> =
        target.version(driver)?.declaration.columns().iter().map(Column::for_field).collect();
    let resolver = driver.resolver();
    exprs.iter().try_for_each(|expr| {
        bind::bind_on_rows(expr, &target.name, &columns, &resolver.environment()).map(drop)
    })
}

/// Calls `rename`. A managed table gets another folder by that, which has to hold its log.
pub fn keep_through_rename(
    driver: &Driver,
    from: &Name,
    to: &Name,
    rename: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let catalog = driver.catalog();
    let (Some(target), Some(Found::Stored(stored))) = (Target::named(driver, from)?, catalog.find(from)?)
    else {
        return rename();
    };
    let declaration = target.version(driver)?.declaration;
    rename()?;
    if let Some(overlay) = catalog.overlay().filter(|_| stored.is_managed()) {
        overlay.fill(
            &stored.folder.with_file_name(to.base().to_lowercase()),
            Contents::Delta(Box::new(declaration)),
        );
    }
    Ok(())
}
