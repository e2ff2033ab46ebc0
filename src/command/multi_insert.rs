//! `FROM t INSERT … INSERT …`. As in Spark, each INSERT commits by itself.

use super::{Driver, delta, execute, write};
use crate::bind;
use crate::catalog::Dependency;
use crate::error::{Error, Result};
use crate::tree::command::Command;

pub fn run(driver: &Driver, inserts: Vec<Command>) -> Result<()> {
    check(driver, &inserts)?;
    let mut numbered = inserts.into_iter().zip(1..);
    numbered.try_for_each(|(insert, number)| {
        execute(&driver.for_part(&format!("insert {number}")), insert).map(drop)
    })
}

/// Finds what faults it can before anything is written. All have to see the rows as they were at the start.
pub fn check(driver: &Driver, inserts: &[Command]) -> Result<()> {
    let mut written: Vec<Dependency> = Vec::new();
    for insert in inserts {
        let resolver = driver.resolver();
        let is_delta = delta::claims(driver, insert);
        let target = match insert {
            Command::Insert(insert) if is_delta => {
                resolver.bind(&insert.query)?;
                Dependency::Relation(driver.catalog().relation(&insert.table)?.id())
            }
            Command::Insert(insert) => {
                Dependency::files(&write::bind_insert(driver, &resolver, insert)?.destination.folder)
            }
            Command::Export(export) => {
                resolver.bind(&export.query)?;
                Dependency::files(&bind::export_folder(export)?)
            }
            _ => return Err(Error::internal("only INSERTs follow FROM")),
        };
        if resolver.into_dependencies().iter().any(|read| written.iter().any(|target| target.overlaps(read)))
        {
            return Err(Error::unsupported(
                "an INSERT that reads what an earlier INSERT of its statement writes",
            )
            .with_hint("put the INSERT into the table that is read last"));
        }
        written.push(target);
    }
    Ok(())
}
