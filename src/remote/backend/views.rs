//! Makes a path a temporary view on Spark. Only the path is sent, so the cluster has to see it too.

use std::path::Path;

use super::RemoteStatement;
use crate::catalog::sources;
use crate::error::{Error, Result};
use crate::formats::{FileFormat, FileSpec, Options};
use crate::remote::Parameters;
use crate::storage::{absolute, is_remote};
use crate::syntax::command::{quote_identifier, quote_string, type_sql};
use crate::table::Table;
use crate::types::Field;

impl RemoteStatement<'_> {
    /// Spark detects nothing, so what this machine can tell from the files is spelt out for it.
    pub fn register_path(&self, name: &str, path: &Path, given: &Options) -> Result<()> {
        let is_here = |path: &Path| path.exists() || path.to_string_lossy().contains('*');
        let local = absolute(path).ok().filter(|path| !is_remote(path) && is_here(path));
        let table = local.clone().and_then(|path| {
            let spec =
                FileSpec { paths: vec![path], detect: true, options: given.clone(), ..FileSpec::default() };
            sources::open(spec, &self.invocation.settings, &self.invocation.context).ok()
        });
        let format = table.as_ref().map(|table| table.format()).or_else(|| FileFormat::from_extension(path));
        let format = format.unwrap_or(FileFormat::Parquet);
        let fields = table.as_ref().filter(|_| format != FileFormat::Parquet).map(|table| table.fields());

        let location =
            local.map_or_else(|| path.display().to_string(), |path| format!("file:{}", path.display()));
        let mut options = match &table {
            Some(table) => table.spark_options(&self.invocation.context)?,
            None => usual_options(format, path),
        };
        given.iter().for_each(|(key, value)| options.set(key, value));
        options.set("path", location);
        let options: Vec<_> = options
            .iter()
            .map(|(key, value)| format!("{} {}", quote_identifier(key), quote_string(value)))
            .collect();
        let sql = format!(
            "CREATE OR REPLACE TEMPORARY VIEW {} {} USING {format} OPTIONS ({})",
            quote_identifier(name),
            fields.map(column_list).unwrap_or_default(),
            options.join(", ")
        );
        self.rows(&sql, Parameters::default()).map_err(Error::without_span)?;
        Ok(())
    }
}

/// For files that this machine cannot see. One that is laid out otherwise fails, rather than yield NULLs.
fn usual_options(format: FileFormat, path: &Path) -> Options {
    let is_tabbed = path.to_string_lossy().split('.').skip(1).any(|extension| extension == "tsv");
    match format {
        FileFormat::Parquet => Options::from_iter([("mergeSchema", "true")]),
        FileFormat::Orc => Options::from_iter([("mergeSchema", "true")]),
        FileFormat::Json => Options::from_iter([("mode", "FAILFAST"), ("allowComments", "true")]),
        FileFormat::Csv => Options::from_iter([
            ("mode", "FAILFAST"),
            ("sep", if is_tabbed { "\t" } else { "," }),
            ("escape", "\""),
            ("multiLine", "true"),
            ("header", "true"),
            ("enforceSchema", "false"),
            ("inferSchema", "true"),
            ("ignoreLeadingWhiteSpace", "true"),
            ("ignoreTrailingWhiteSpace", "true"),
        ]),
        _ => Options::default(),
    }
}

fn column_list(fields: &[Field]) -> String {
    let column = |field: &Field| format!("{} {}", quote_identifier(&field.name), type_sql(&field.ty));
    format!("({})", fields.iter().map(column).collect::<Vec<_>>().join(", "))
}
