//! Writes the statement that would create a stored table or view again.

use crate::catalog::{Body, CATALOG, ColumnDefinition, PropertyMap, Storage, Stored};
use crate::settings::Redactor;
use crate::storage::qualified;
use crate::syntax::command::{SchemaMode, quote_string, type_sql};
use crate::syntax::query::quoted;

pub fn statement(stored: &Stored, redactor: &Redactor) -> String {
    let definition = &stored.definition;
    let name = format!("{}.{}", quoted(&stored.name.database), quoted(&stored.name.name));
    let columns = block(definition.columns.iter().map(|each| column(each, definition.storage().is_some())));
    let comment = definition.comment.as_ref().map(|comment| format!("COMMENT {}", quote_string(comment)));
    let properties = properties("TBLPROPERTIES", &definition.properties, redactor);
    let mut lines = Vec::new();
    match &definition.body {
        Body::Table(storage) => {
            lines.push(format!("CREATE TABLE {CATALOG}.{name} {columns}"));
            lines.extend(layout(storage, redactor).into_iter().chain(comment));
            let location = storage.location.as_deref().map(qualified);
            lines.extend(location.map(|location| format!("LOCATION {}", quote_string(&location))));
            lines.extend(properties);
        }
        Body::View(query) => {
            // A list of columns would keep them from evolving.
            let has_list = query.schema_mode != SchemaMode::Evolution;
            lines.push(if has_list {
                format!("CREATE VIEW {name} {columns}")
            } else {
                format!("CREATE VIEW {name}")
            });
            lines.extend(comment.into_iter().chain(properties));
            lines.extend([format!("WITH SCHEMA {}", query.schema_mode.words()), format!("AS {}", query.sql)]);
        }
    }
    lines.join("\n") + "\n"
}

fn column(column: &ColumnDefinition, has_type: bool) -> String {
    let mut words = vec![quoted(&column.name)];
    words.extend(has_type.then(|| type_sql(&column.ty)));
    words.extend(column.not_null.then(|| "NOT NULL".to_owned()));
    words.extend(column.default.as_ref().map(|default| format!("DEFAULT {default}")));
    words.extend(column.comment.as_ref().map(|comment| format!("COMMENT {}", quote_string(comment))));
    words.join(" ")
}

fn layout(storage: &Storage, redactor: &Redactor) -> Vec<String> {
    let list = |clause: &str, names: &[String]| {
        let names: Vec<_> = names.iter().map(|name| quoted(name)).collect();
        (!names.is_empty()).then(|| format!("{clause} ({})", names.join(", ")))
    };
    let mut lines = vec![format!("USING {}", storage.provider())];
    lines.extend(properties("OPTIONS", &storage.options, redactor));
    lines.extend(list("PARTITIONED BY", &storage.partitioned_by));
    if let Some(buckets) = &storage.buckets {
        lines.extend(list("CLUSTERED BY", &buckets.columns));
        lines.extend(list("SORTED BY", &buckets.sorted_by));
        lines.push(format!("INTO {} BUCKETS", buckets.count));
    }
    lines
}

fn properties(clause: &str, properties: &PropertyMap, redactor: &Redactor) -> Option<String> {
    let pairs = properties
        .iter()
        .map(|(key, value)| format!("{} = {}", quote_string(key), quote_string(redactor.value(key, value))));
    (!properties.is_empty()).then(|| format!("{clause} {}", block(pairs)))
}

/// A list in brackets, an item to a line.
fn block(items: impl Iterator<Item = String>) -> String {
    format!("(\n  {})", items.collect::<Vec<_>>().join(",\n  "))
}
