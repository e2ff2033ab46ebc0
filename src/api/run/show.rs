//! The SHOW commands, with Spark's columns.

use super::databases::database_of;
use super::names::Found;
use super::{Listing, Run};
use crate::api::rows::LineLayout;
use crate::catalog::{CATALOG, GLOBAL_DATABASE, PropertyMap, RelationId};
use crate::error::Result;
use crate::syntax::command::{Name, Show};
use crate::types::Type;
use crate::vector::Value;

impl Run {
    pub(super) fn show(&self, show: Show) -> Result<Listing> {
        Ok(match show {
            Show::Tables { database, pattern } => self.show_relations(database, &matcher(pattern), false)?,
            Show::Views { database, pattern } => self.show_relations(database, &matcher(pattern), true)?,
            Show::Databases { pattern } => {
                let matches = matcher(pattern);
                Listing::column(
                    "namespace",
                    self.warehouse()?.databases().iter().filter(|name| matches(name)),
                )
            }
            Show::Functions { builtin, user, pattern } => {
                let matches = matcher(pattern);
                Listing::column(
                    "function",
                    self.function_names(builtin, user).iter().filter(|name| matches(name)),
                )
            }
            Show::Columns(table) => {
                Listing::column("col_name", self.relation(&table)?.fields().iter().map(|field| &field.name))
            }
            Show::Partitions { table, partition } => self.show_partitions(&table, &partition)?,
            Show::Properties { table, key } => self.show_properties(&table, key)?,
            Show::CreateTable(name) => {
                let stored = self.permanent(&name, "SHOW CREATE TABLE")?;
                Listing::text(
                    "createtab_stmt",
                    [super::show_create::statement(&stored, &self.settings.redactor())],
                )
            }
            Show::CurrentDatabase => {
                let mut listing = Listing::of_strings(&["catalog", "namespace"]);
                listing.push_strings(&[CATALOG, &self.session.current_database()]);
                listing
            }
            Show::Catalogs => Listing::column("catalog", [CATALOG]),
            Show::Cache => self.show_cache(),
        })
    }

    fn show_relations(
        &self,
        database: Option<Name>,
        matches: &dyn Fn(&str) -> bool,
        only_views: bool,
    ) -> Result<Listing> {
        let catalog = self.session.catalog();
        let database = database.as_ref().map_or_else(|| Ok(catalog.database.clone()), database_of)?;
        let name_column = if only_views { "viewName" } else { "tableName" };
        let columns =
            [("namespace", Type::String), (name_column, Type::String), ("isTemporary", Type::Boolean)];
        let mut listing = Listing::new(&columns).with_layout(LineLayout::Only(1));
        let mut add = |database: &str, name: &str, is_temporary| {
            if matches(name) {
                listing.push(vec![database.into(), name.into(), Value::Boolean(is_temporary)]);
            }
        };
        if database != GLOBAL_DATABASE {
            let warehouse = self.warehouse()?;
            for table in warehouse.tables(&database)? {
                if !only_views
                    || warehouse.find(&table)?.is_some_and(|stored| stored.definition.storage().is_none())
                {
                    add(&database, &table.name, false);
                }
            }
        }
        for id in catalog.views.keys() {
            match id {
                RelationId::Temporary(name) => add("", name, true),
                RelationId::Global(name) if database == GLOBAL_DATABASE => add(GLOBAL_DATABASE, name, true),
                _ => {}
            }
        }
        Ok(listing)
    }

    fn show_properties(&self, table: &Name, key: Option<String>) -> Result<Listing> {
        let (found, mut properties) = (self.relation(table)?, PropertyMap::new());
        if let Found::Stored(stored) = &found {
            let options = stored.definition.storage().into_iter().flat_map(|storage| &storage.options);
            properties.extend(options.map(|(key, value)| (format!("option.{key}"), value.clone())));
            properties.extend(stored.definition.properties.clone());
        }
        self.settings.redactor().redact(&mut properties);
        let mut listing = Listing::of_strings(&["key", "value"]);
        match key {
            Some(key) => {
                let missing = format!("Table {} does not have property: {key}", found.id().parts().join("."));
                listing.push_strings(&[&key, properties.get(&key).unwrap_or(&missing)]);
            }
            None => properties.iter().for_each(|(key, value)| listing.push_strings(&[key, value])),
        }
        Ok(listing)
    }
}

/// Tests names against alternatives between `|`. Each is a regular expression in which `*` is anything.
fn matcher(pattern: Option<String>) -> impl Fn(&str) -> bool {
    let compile =
        |choice: &str| regex::Regex::new(&format!("(?is)^(?:{})$", choice.trim().replace('*', ".*"))).ok();
    let choices: Option<Vec<_>> = pattern.map(|pattern| pattern.split('|').filter_map(compile).collect());
    move |name| choices.as_ref().is_none_or(|choices| choices.iter().any(|choice| choice.is_match(name)))
}
