//! Makes a path a temporary view on Spark. Only the path is sent, so the cluster has to see it too.

use std::path::Path;

use super::OnSpark;
use crate::api::run::Outcome;
use crate::catalog::sources;
use crate::error::{Error, Result};
use crate::formats::{FileFormat, FileSpec};
use crate::remote::Parameters;
use crate::storage::absolute;
use crate::syntax::command::{quote_identifier, quote_string, type_sql};
use crate::table::Table;
use crate::types::Field;

impl OnSpark<'_> {
    /// Spark detects nothing, so what this machine can tell from the files is spelt out for it.
    pub fn register_path(&self, name: &str, path: &Path) -> Result<Outcome> {
        let is_here = |path: &Path| path.exists() || path.to_string_lossy().contains('*');
        let local = absolute(path).ok().filter(|path| is_here(path));
        let table = local.clone().and_then(|path| {
            let spec = FileSpec { paths: vec![path], detect: true, ..FileSpec::default() };
            sources::open(spec, &self.run.settings, &self.run.context).ok()
        });
        let format = table.as_ref().map(|table| table.format()).or_else(|| FileFormat::from_extension(path));
        let format = format.unwrap_or(FileFormat::Parquet);
        let fields = table.as_ref().filter(|_| format != FileFormat::Parquet).map(|table| table.fields());

        let location =
            local.map_or_else(|| path.display().to_string(), |path| format!("file:{}", path.display()));
        let mut options = vec![("path", location.as_str())];
        if format != FileFormat::Parquet {
            // A file that is not laid out as these options say then fails, rather than yield NULLs.
            options.push(("mode", "FAILFAST"));
        }
        if format == FileFormat::Csv {
            let has_header = fields.and_then(<[_]>::first).is_none_or(|first| &*first.name != "_c0");
            options.extend([("escape", "\""), ("enforceSchema", "false"), ("inferSchema", "true")]);
            options.extend(has_header.then_some(("header", "true")));
            options.extend(
                path.extension().is_some_and(|extension| extension == "tsv").then_some(("sep", "\t")),
            );
        }
        let options: Vec<_> =
            options.iter().map(|(key, value)| format!("{key} {}", quote_string(value))).collect();
        let sql = format!(
            "CREATE OR REPLACE TEMPORARY VIEW {} {} USING {format} OPTIONS ({})",
            quote_identifier(name),
            fields.map(column_list).unwrap_or_default(),
            options.join(", ")
        );
        self.rows(&sql, Parameters::default()).map_err(Error::without_span)?;
        Ok(Outcome::done())
    }
}

fn column_list(fields: &[Field]) -> String {
    let column = |field: &Field| format!("{} {}", quote_identifier(&field.name), type_sql(&field.ty));
    format!("({})", fields.iter().map(column).collect::<Vec<_>>().join(", "))
}
