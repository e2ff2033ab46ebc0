//! Opens the files behind a name or a path, as the session's settings say.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Definition, FileView, Storage, Stored, hive};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::formats::{self, Buckets, FileFormat, FileSpec, FileTable, MACHINE_ZONE, Options};
use crate::name::Name;
use crate::settings::{self, Setting, Settings};
use crate::storage::{Address, Tolerance, absolute, is_remote, read_consistently};
use crate::table::Table;
use crate::types::{Field, Type};
use crate::vector::Value;

/// Spark's sink for timing a query. It takes rows and keeps none.
pub const NOOP: &str = "noop";

/// Spark's other formats, which are refused by name.
const OTHER_FORMATS: &[&str] = &["delta", "hudi", "iceberg", "jdbc", "kafka"];

fn known_formats() -> String {
    let delta = if cfg!(feature = "delta") { ", delta" } else { "" };
    format!("the formats are {}{delta}", FileFormat::ALL.map(FileFormat::name).join(", "))
}

/// The format after `USING`.
pub fn format_named(name: &str) -> Result<FileFormat> {
    find_format(name)?.ok_or_else(|| {
        Error::new(Class::DATA_SOURCE_NOT_FOUND, format!("there is no format named `{name}`"))
            .with_hint(known_formats())
    })
}

/// `None` if `name` is no format, even in Spark.
pub fn find_format(name: &str) -> Result<Option<FileFormat>> {
    let name = name.to_ascii_lowercase();
    let name = name.strip_prefix("org.apache.spark.sql.").unwrap_or(&name);
    if name == NOOP {
        return Err(Error::unsupported("noop, other than in a DataFrame's `save()`,")
            .with_hint("to time a query, use BENCHMARK"));
    }
    if OTHER_FORMATS.contains(&name) {
        return Err(Error::unsupported(format!("the format {name}")).with_hint(known_formats()));
    }
    Ok(FileFormat::from_name(name))
}

/// The absolute form, with no `.` or `..` in it, of a path or an address.
pub fn absolute_path(text: &str) -> Result<PathBuf> {
    absolute(Path::new(text))
}

/// Like [`absolute_path`], for the folder of a warehouse or a database.
pub fn warehouse_path(text: &str) -> Result<PathBuf> {
    if is_remote(text.as_ref()) {
        return Err(Error::unsupported("a warehouse or a database that is not on this machine")
            .with_hint("give each table a LOCATION"));
    }
    absolute_path(text)
}

/// Opens `spec`, with the settings filling in for the options that it lacks.
pub fn open(mut spec: FileSpec, settings: &Settings, context: &Context) -> Result<Arc<FileTable>> {
    const COMMON: [(&str, &Setting); 2] = [
        ("columnNameOfCorruptRecord", &settings::CORRUPT_RECORD_COLUMN),
        ("partitionColumnTypeInference", &settings::PARTITION_TYPE_INFERENCE),
    ];
    let own: &[(&str, &Setting)] = match spec.format {
        None | Some(FileFormat::Parquet) => &[
            ("binaryAsString", &settings::BINARY_AS_STRING),
            ("datetimeRebaseMode", &settings::DATETIME_REBASE),
            ("int96RebaseMode", &settings::INT96_REBASE),
            ("mergeSchema", &settings::MERGE_SCHEMA),
        ],
        Some(FileFormat::Orc) => &[("mergeSchema", &settings::ORC_MERGE_SCHEMA)],
        Some(FileFormat::Avro) => &[("datetimeRebaseMode", &settings::AVRO_REBASE)],
        Some(_) => &[],
    };
    for (option, setting) in COMMON.iter().chain(own) {
        settings.given(setting).inspect(|value| spec.options.set_default(option, *value));
    }
    spec.options.set_default(MACHINE_ZONE, settings.local_zone().name());
    spec.tolerance = tolerance(settings);
    let open = || formats::open(spec.clone(), &settings.semantics(), context);
    spec.paths.first().map_or_else(open, |path| read_consistently(path, context, open))
}

/// The files that a stored table has now.
pub fn open_stored(
    stored: &Stored,
    storage: &Storage,
    defaults: Vec<(Name, Value)>,
    settings: &Settings,
    context: &Context,
) -> Result<Arc<FileTable>> {
    let buckets = storage.buckets.as_ref().filter(|_| settings.flag(&settings::BUCKETING));
    let spec = FileSpec {
        paths: vec![stored.folder.clone()],
        format: Some(storage.format),
        options: table_options(&stored.definition, storage)?,
        fields: Some(stored.definition.fields()),
        partitions_in_place: true,
        defaults,
        partition_by: Some(storage.partitioned_by.clone()),
        relocated: storage.relocated.clone(),
        buckets: buckets.map(|buckets| Buckets { columns: buckets.columns.clone(), count: buckets.count }),
        may_be_absent: true,
        ..FileSpec::default()
    };
    open(spec, settings, context)
}

/// The files that a temporary view has now.
pub fn open_view(view: &FileView, settings: &Settings, context: &Context) -> Result<Arc<FileTable>> {
    let list = || view.table.snapshot(tolerance(settings), context);
    let Some(path) = &view.path else { return list() };
    let has_instants = |field: &Field| field.ty.contains(&|ty| *ty == Type::Timestamp);
    let depends_on_new_zone = view.zone != settings.zone() && view.table.fields().iter().any(has_instants);
    let Some(options) = view.options.as_ref().filter(|_| depends_on_new_zone) else {
        return read_consistently(path, context, list);
    };
    // As in Spark, a time without a zone is read in the zone that the session has now.
    let spec = FileSpec {
        paths: vec![path.clone()],
        format: Some(view.table.format()),
        options: options.vetted(),
        fields: Some(view.table.fields().to_vec()),
        partitions_in_place: true,
        ..FileSpec::default()
    };
    open(spec, settings, context)
}

/// Warns, when a table is defined, of the options that neither reading nor writing will use.
pub fn warn_of_unknown_options(storage: &Storage, settings: &Settings, context: &Context) {
    let options = storage.options.clone().into_iter().collect();
    formats::warn_of_unknown_options(storage.format, options, &settings.semantics(), context);
}

/// A table's options serve both reading and writing, so neither warns of those that it has no use for.
pub fn stored_options(storage: &Storage) -> Options {
    Options::from_iter(storage.options.clone()).vetted()
}

/// The same, with what the table's properties say of its files.
pub fn table_options(table: &Definition, storage: &Storage) -> Result<Options> {
    let mut options = stored_options(storage);
    if storage.format == FileFormat::HiveText {
        hive::apply_properties(&mut options, &table.properties)?;
    }
    Ok(options.vetted())
}

/// Adds the options that the settings imply for a write.
pub fn add_write_options(options: &mut Options, format: FileFormat, settings: &Settings) {
    options.set_default("maxRecordsPerFile", settings.text(&settings::MAX_RECORDS_PER_FILE));
    options.set_default("partitionOverwriteMode", settings.text(&settings::PARTITION_OVERWRITE_MODE));
    if format == FileFormat::Parquet {
        let dialect = [
            &settings::PARQUET_TIMESTAMPS,
            &settings::PARQUET_LEGACY_FORMAT,
            &settings::DATETIME_REBASE_IN_WRITE,
            &settings::INT96_REBASE_IN_WRITE,
        ];
        for setting in dialect {
            settings.given(setting).inspect(|value| options.set_default(setting.key, *value));
        }
    }
    options.set_default(MACHINE_ZONE, settings.local_zone().name());
    let (other_name, setting) = match format {
        FileFormat::Parquet => ("parquet.compression", &settings::PARQUET_CODEC),
        FileFormat::Orc => ("orc.compress", &settings::ORC_CODEC),
        FileFormat::Avro => ("compression", &settings::AVRO_CODEC),
        _ => return,
    };
    let codec = options.get(other_name).unwrap_or(settings.text(setting)).to_owned();
    options.set_default("compression", codec);
}

pub fn tolerance(settings: &Settings) -> Tolerance {
    Tolerance {
        corrupt: settings.flag(&settings::IGNORE_CORRUPT_FILES),
        missing: settings.flag(&settings::IGNORE_MISSING_FILES),
    }
}

/// The part of a path or glob that is sure to be a file or folder, with links followed if it exists.
pub fn fixed_part(path: &Path) -> PathBuf {
    let address = Address::parse(path).ok().flatten().map(|address| address.comparable());
    let path = address.or_else(|| absolute(path).ok()).unwrap_or_else(|| path.to_owned());
    let is_fixed = |part: &&Path| !part.to_string_lossy().contains(['*', '?', '[', '{']);
    let fixed = path.ancestors().find(is_fixed).unwrap_or(&path);
    fixed.canonicalize().unwrap_or_else(|_| fixed.to_owned())
}
