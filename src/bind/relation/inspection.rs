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
use crate::types::collation::Rules;
use crate::types::{Collation, Field, Type};
use crate::vector::Value;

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
            "collations" | "sql_keywords" if !args.is_empty() => {
                return Err(wrong_count(name, args.len(), span));
            }
            "collations" => collations()?,
            "sql_keywords" => {
                let setting = self.settings.get("spark.sql.ansi.enforceReservedKeywords");
                sql_keywords(
                    self.semantics.ansi && setting.is_some_and(|value| value.eq_ignore_ascii_case("true")),
                )?
            }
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

/// `ICU_VERSION` is NULL, since skiff collates with ICU4X, whose versions are not ICU's.
fn collations() -> Result<MemoryTable> {
    let row = |collation: Collation| {
        let (locale, ignores_case, ignores_accents) = match collation.rules {
            Rules::Icu { locale, ignores_case, ignores_accents } => {
                (Some(locale), ignores_case, ignores_accents)
            }
            rules => (None, rules == Rules::Lowercase, false),
        };
        vec![
            "SYSTEM".into(),
            "BUILTIN".into(),
            collation.to_string().as_str().into(),
            locale.and_then(|locale| locale.language()).into(),
            locale.and_then(|locale| locale.country()).into(),
            if ignores_accents { "ACCENT_INSENSITIVE" } else { "ACCENT_SENSITIVE" }.into(),
            if ignores_case { "CASE_INSENSITIVE" } else { "CASE_SENSITIVE" }.into(),
            if collation.trims { "RTRIM" } else { "NO_PAD" }.into(),
            Value::Null,
        ]
    };
    let optional = |name| Field::new(name, Type::String);
    let required = |name| optional(name).with_nullable(false);
    let fields = vec![
        required("CATALOG"),
        required("SCHEMA"),
        required("NAME"),
        optional("LANGUAGE"),
        optional("COUNTRY"),
        required("ACCENT_SENSITIVITY"),
        required("CASE_SENSITIVITY"),
        required("PAD_ATTRIBUTE"),
        optional("ICU_VERSION"),
    ];
    MemoryTable::of_values(fields, &Collation::all().map(row).collect::<Vec<_>>())
}

/// Spark's own, since programs ask in order to know which names to quote.
fn sql_keywords(are_enforced: bool) -> Result<MemoryTable> {
    let lines = include_str!("sql_keywords.txt").lines().filter(|line| !line.starts_with('#'));
    let row = |word: &str| {
        vec![word.trim_end_matches('*').into(), Value::Boolean(are_enforced && word.ends_with('*'))]
    };
    let fields = [("keyword", Type::String), ("reserved", Type::Boolean)];
    let fields = fields.map(|(name, ty)| Field::new(name, ty).with_nullable(false));
    MemoryTable::of_values(
        fields.into(),
        &lines.flat_map(|line| line.split(' ')).map(row).collect::<Vec<_>>(),
    )
}
