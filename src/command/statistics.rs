//! ANALYZE TABLE, whose figures are for DESCRIBE to show. The optimizer takes its own from the files.

use super::Driver;
use super::databases::database_of;
use crate::catalog::{Body, Found, RelationId, Stored, TableStatistics};
use crate::error::Result;
use crate::tree::command::{Analyze, Analyzed};
use crate::tree::{Expr, Relation, Select};

pub fn analyze(driver: &Driver, analyze: &Analyze) -> Result<()> {
    let catalog = driver.catalog();
    let warehouse = catalog.warehouse()?;
    let tables = match &analyze.tables {
        Analyzed::Table(name) => match catalog.relation(name)? {
            Found::Stored(stored) => vec![*stored],
            Found::Temporary(..) => Vec::new(),
        },
        Analyzed::Database(name) => {
            let database =
                name.as_ref().map_or_else(|| Ok(catalog.snapshot().database.clone()), database_of)?;
            let names = warehouse.tables(&database)?;
            names.iter().filter_map(|name| warehouse.find(name).transpose()).collect::<Result<_>>()?
        }
    };
    for table in tables.iter().filter(|table| table.definition.storage().is_some()) {
        let bytes = size(driver, table)?;
        let rows = if analyze.counts_rows {
            count(driver, table)?
        } else {
            current(driver, table).and_then(|known| known.rows)
        };
        warehouse.alter(table, &|table| {
            if let Body::Table(storage) = &mut table.body {
                storage.statistics = Some(TableStatistics { bytes, rows });
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// What was recorded, unless the files have another size by now.
pub fn current(driver: &Driver, table: &Stored) -> Option<TableStatistics> {
    let recorded = table.definition.storage()?.statistics?;
    (size(driver, table).ok()? == recorded.bytes).then_some(recorded)
}

fn size(driver: &Driver, table: &Stored) -> Result<u64> {
    let mut uncached = (*driver.catalog().snapshot()).clone();
    uncached.caches.clear();
    let resolver = driver.resolver().over(&uncached);
    resolver.bind_relation(&RelationId::Stored(table.name.clone()))?;
    Ok(resolver.tables_read().iter().map(|(_, table)| table.statistics().bytes).sum())
}

fn count(driver: &Driver, table: &Stored) -> Result<Option<i64>> {
    let rows = Relation::table(RelationId::Stored(table.name.clone()).parts());
    let query = driver.bind(&rows.select(Select::of(vec![Expr::call("count", [Expr::star()])])))?;
    Ok(driver.first_rows(query, 1)?.first().and_then(|row| row[0].as_i64()))
}
