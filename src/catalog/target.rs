//! Tables, views and bare folders as the targets of writes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{
    Catalog, ColumnDefinition, Definition, FileView, Found, TableName, TemporaryView, not_a_table, sources,
};
use crate::error::{Error, Result};
use crate::formats::write::{Destination, Layout, NotNull, PartitionSelection, check_not_encrypted};
use crate::formats::{FileFormat, Options};
use crate::settings::{ENFORCE_NOT_NULL, Settings};
use crate::table::Table;
use crate::tree::command::Name;
use crate::types::time::Zone;

/// All that the binder needs to know of what is written to.
#[derive(Debug, Clone)]
pub struct WriteTarget {
    pub destination: Destination,
    /// Those of the destination's layout, with their defaults.
    pub columns: Vec<ColumnDefinition>,
    /// The positions of the columns by which each bucket's files are sorted.
    pub sorted_by: Vec<usize>,
}

impl WriteTarget {
    /// A bare folder. The settings fill in for the options that it lacks.
    pub fn of_folder(
        folder: PathBuf,
        layout: Layout,
        format: FileFormat,
        mut options: Options,
        settings: &Settings,
    ) -> Result<Self> {
        sources::add_write_options(&mut options, format, settings);
        let mut semantics = settings.semantics();
        if let Some(zone) = options.get("timeZone") {
            Arc::make_mut(&mut semantics).zone = Zone::parse(zone)?;
        }
        let columns = layout.fields.iter().map(ColumnDefinition::from).collect();
        let partitions = PartitionSelection::default();
        let destination = Destination { table: None, folder, partitions, layout, format, options, semantics };
        Ok(Self { destination, columns, sorted_by: Vec::new() })
    }

    pub fn of_table(
        name: &TableName,
        folder: &Path,
        table: &Definition,
        settings: &Settings,
    ) -> Result<Self> {
        let storage = table.storage().ok_or_else(|| Error::internal("a view is being written to"))?;
        if storage.is_delta() {
            return Err(Error::unsupported(format!("this statement on the Delta table `{name}`")));
        }
        let positions = |names: &[String]| names.iter().filter_map(|name| table.position(name)).collect();
        let mut layout = Layout::new(
            table.columns.iter().map(ColumnDefinition::field).collect(),
            storage.partitioned_by.len(),
        );
        layout.buckets = storage.buckets.as_ref().map(|buckets| (positions(&buckets.columns), buckets.count));
        let first_enforced = if settings.flag(&ENFORCE_NOT_NULL) { 0 } else { layout.data_fields().len() };
        for (column, declared) in table.columns.iter().enumerate() {
            let whole = declared.not_null.then(Vec::new);
            let paths = whole.into_iter().chain(declared.not_null_members.iter().cloned());
            let is_enforced = column >= first_enforced;
            layout.not_null.extend(paths.map(|members| NotNull { column, members, is_enforced }));
        }

        let mut options = sources::table_options(table, storage)?;
        if storage.format == FileFormat::Json
            && table.columns.iter().any(|column| column.if_missing.is_some())
        {
            // A NULL that was left out would read back as the default.
            options.set("ignoreNullFields", "false");
        }
        let mut target = Self::of_folder(folder.to_owned(), layout, storage.format, options, settings)?;
        target.destination.table = Some(name.to_string());
        target.columns.clone_from(&table.columns);
        target.sorted_by =
            storage.buckets.as_ref().map_or_else(Vec::new, |buckets| positions(&buckets.sorted_by));
        Ok(target)
    }

    fn of_view(name: &Name, view: &FileView, settings: &Settings) -> Result<Self> {
        let (fields, partitions) = (view.table.fields(), view.table.partition_fields());
        let (Some(folder), Some(options), true) = (&view.path, &view.options, fields.ends_with(partitions))
        else {
            return Err(Error::unsupported(format!("writing to the files of `{name}`"))
                .with_span(name.span)
                .with_hint("create a table over them, with USING and LOCATION"));
        };
        let layout = Layout::new(fields.to_vec(), partitions.len());
        let mut target =
            Self::of_folder(folder.clone(), layout, view.table.format(), options.vetted(), settings)?;
        target.destination.table = Some(name.to_string());
        Ok(target)
    }

    /// Refuses what the options or the settings ask of a write, if it cannot be done.
    pub fn check(&self, settings: &Settings) -> Result<()> {
        let Destination { format, options, folder, .. } = &self.destination;
        options.refuse_store_settings(folder)?;
        if *format == FileFormat::Parquet {
            check_not_encrypted(options.iter().chain(settings.all_given()).map(|(key, _)| key))?;
        }
        self.destination.overwrites_dynamically().map(drop)
    }
}

impl Catalog<'_> {
    /// What `INSERT` into this name writes to.
    pub fn write_target(self, name: &Name) -> Result<WriteTarget> {
        match self.relation(name)? {
            Found::Temporary(_, TemporaryView::Files(view)) => {
                WriteTarget::of_view(name, &view, self.settings)
            }
            Found::Stored(table) if table.definition.storage().is_some() => {
                table.definition.check_files_can_change()?;
                check_not_encrypted(table.definition.properties.keys().map(String::as_str))?;
                WriteTarget::of_table(&table.name, &table.folder, &table.definition, self.settings)
            }
            _ => Err(not_a_table(name, "INSERT")),
        }
    }
}
