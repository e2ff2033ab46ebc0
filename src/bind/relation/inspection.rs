//! Table functions that describe files, or skiff itself.

use std::any::Any;
use std::sync::Arc;

use super::Relation;
use crate::bind::Binder;
use crate::bind::expr::wrong_count;
use crate::catalog::Rows;
use crate::error::{Class, Result, Span};
use crate::evaluate;
use crate::formats::{self, FileFormat, FileTable};
use crate::table::{MemoryTable, Table};
use crate::tree;

const PARQUET_METADATA: &str = "parquet_metadata";

impl Binder<'_> {
    /// `None` if `name` is none of these functions.
    pub(super) fn inspection(
        &mut self,
        name: &str,
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<Option<Relation>> {
        let table = match name {
            PARQUET_METADATA => self.parquet_metadata(args, span)?,
            _ => return Ok(None),
        };
        Ok(Some(self.scan(name, Arc::new(table))))
    }

    fn parquet_metadata(&mut self, args: &[tree::Argument], span: Option<Span>) -> Result<MemoryTable> {
        let args = self.without_input(|binder| binder.plain_arguments(PARQUET_METADATA, &[], args))?;
        let [arg] = &args[..] else { return Err(wrong_count(PARQUET_METADATA, args.len(), span)) };
        let wrong_argument = |class| {
            arg.error(
                class,
                format!("`{PARQUET_METADATA}` needs the path or the name of a Parquet table, in quotes"),
            )
        };
        if !arg.expr.is_constant() {
            return Err(wrong_argument(Class::NON_FOLDABLE_ARGUMENT));
        }
        let value = evaluate::constant(&arg.expr)?;
        let place = value.as_str().ok_or_else(|| wrong_argument(Class::UNEXPECTED_INPUT_TYPE))?;
        let table = self.files_or_table(place).map_err(|error| error.with_span(arg.span))?;
        let files =
            table.and_then(|table| (table as Arc<dyn Any + Send + Sync>).downcast::<FileTable>().ok());
        let files = files.filter(|files| files.format() == FileFormat::Parquet);
        let files = files.ok_or_else(|| wrong_argument(Class::UNEXPECTED_INPUT_TYPE))?;
        let context = self.environment.context;
        formats::column_chunks(files.listed(context)?.files(), &self.semantics.zone, context)
    }

    /// The Parquet files at a path, or else the table of that name. `None` for a view of a query.
    fn files_or_table(&self, place: &str) -> Result<Option<Arc<dyn Table>>> {
        let catalog = self.environment.catalog;
        catalog.files(Some("parquet"), place).or_else(|error| {
            let name: Vec<_> = place.split('.').map(str::to_owned).collect();
            match catalog.relation(&name, &self.database).ok().flatten().map(|found| found.rows) {
                Some(Rows::Table(table)) => Ok(Some(table)),
                Some(Rows::View(_)) => Ok(None),
                None => Err(error),
            }
        })
    }
}
