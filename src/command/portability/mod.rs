//! Warns of what skiff accepts and Spark rejects, so that a job that runs here does not first fail on a cluster.
//!
//! What exists only for working at skiff's prompt, such as `FROM 'file.csv'`, draws a warning only in a dry run.

mod plans;

pub use plans::check_plan;

use super::Driver;
use crate::catalog::{Dependencies, Dependency, Found, session_name, sources};
use crate::context::Context;
use crate::formats::FileFormat;
use crate::logical::{Write, WriteMode};
use crate::storage::without_queries;
use crate::tree::command::*;
use crate::types::Type;

const RESERVED_PROPERTIES: [&str; 3] = ["location", "owner", "provider"];

/// The commonest of the settings that Spark fixes when it starts.
const FIXED_SETTINGS: [&str; 6] = [
    "spark.driver.memory",
    "spark.executor.memory",
    "spark.serializer",
    "spark.sql.catalogImplementation",
    "spark.sql.extensions",
    "spark.sql.warehouse.dir",
];

fn warn(context: &Context, construct: &str, remedy: &str) {
    context.warn(format!("Spark rejects {construct}; {remedy}"));
}

/// Call before the command runs.
pub fn check_command(driver: &Driver, command: &Command) {
    let context = &*driver.context;
    let found = |name| driver.catalog().find(name).ok().flatten();
    let is_view =
        |found: &Found| !matches!(found, Found::Stored(stored) if stored.definition.storage().is_some());
    match command {
        Command::CreateDatabase(create) => check_name(context, &create.name),
        Command::CreateTable(create) => {
            check_name(context, &create.name);
            check_properties(context, &create.properties);
            if create.is_external
                && create.location.is_none()
                && !create.options.iter().any(|(key, _)| key.eq_ignore_ascii_case("path"))
            {
                warn(context, "an EXTERNAL table without a LOCATION", "give it one, or leave out EXTERNAL");
            }
        }
        Command::CreateView(create) if create.lifetime == Lifetime::Stored => {
            check_name(context, &create.name)
        }
        Command::CreateView(create) if !create.properties.is_empty() => {
            warn(context, "TBLPROPERTIES on a temporary view", "leave them out");
        }
        Command::CreateFunction(create) if create.is_temporary && create.if_exists == IfExists::Keep => {
            warn(context, "IF NOT EXISTS for a temporary function", "use OR REPLACE");
        }
        Command::Drop { object: Object::Function, name, .. } if is_only_temporary_function(driver, name) => {
            warn(context, "DROP FUNCTION for a temporary function", "use DROP TEMPORARY FUNCTION");
        }
        Command::Alter { name, object, change } => {
            match change {
                Alteration::SetProperties(properties) if *object == Object::Table => {
                    check_properties(context, properties)
                }
                Alteration::Rename(to) if matches!(found(name), Some(Found::Stored(_))) => {
                    check_name(context, to)
                }
                _ => {}
            }
            match found(name).filter(|found| matches!(found, Found::Stored(_))).map(|found| is_view(&found)) {
                Some(true) if *object == Object::Table => {
                    warn(context, &format!("a command for tables on the view `{name}`"), "use ALTER VIEW");
                }
                Some(false) if *object == Object::View => {
                    warn(context, &format!("ALTER VIEW on the table `{name}`"), "use ALTER TABLE");
                }
                _ => {}
            }
        }
        Command::Analyze(Analyze { tables: Analyzed::Table(name), .. })
            if found(name).is_some_and(|found| {
                is_view(&found) && !driver.catalog().snapshot().caches.contains_key(&found.id())
            }) =>
        {
            warn(context, &format!("ANALYZE TABLE on the view `{name}`"), "analyze its tables");
        }
        _ if driver.is_dry_run() => check_own_command(context, command),
        _ => {}
    }
}

fn check_own_command(context: &Context, command: &Command) {
    let statement = match command {
        Command::Setting(SettingCommand::Set { key, .. }) if FIXED_SETTINGS.contains(&key.as_str()) => {
            return warn(context, &format!("changing {key} with SET"), "give it with --conf");
        }
        Command::Summarize(_) => "SUMMARIZE",
        Command::Benchmark { .. } => "BENCHMARK",
        Command::Compare { .. } => "COMPARE",
        Command::Tune(_) => "TUNE",
        Command::Show(Show::Cache) => "SHOW CACHE",
        Command::Explain { mode, command } => match mode {
            ExplainMode::Physical | ExplainMode::Extended | ExplainMode::Formatted | ExplainMode::Cost => {
                return check_own_command(context, command);
            }
            _ => "this kind of EXPLAIN",
        },
        _ => return,
    };
    warn(context, statement, "it is skiff's own");
}

pub fn note_quoted_path(driver: &Driver) {
    if driver.is_dry_run() {
        warn(
            &driver.context,
            "a quoted path as a table",
            "write format.`path`, or make a view USING the format",
        );
    }
}

fn check_name(context: &Context, name: &Name) {
    if !name.base().is_ascii() && !name.base().contains('/') {
        warn(
            context,
            &format!("the name `{}`", name.base()),
            "use only ASCII letters, digits and underscores",
        );
    }
}

fn check_properties(context: &Context, properties: &Properties) {
    for (key, _) in properties.iter().filter(|(key, _)| RESERVED_PROPERTIES.contains(&key.as_str())) {
        warn(context, &format!("the reserved table property `{key}`"), "choose another key");
    }
}

fn is_only_temporary_function(driver: &Driver, name: &Name) -> bool {
    let catalog = driver.catalog();
    session_name(&name.parts).is_some_and(|key| catalog.snapshot().routines.contains_key(&key))
        && !catalog
            .stored_name(name)
            .is_ok_and(|stored| matches!(catalog.find_function(&stored), Ok(Some(_))))
}

/// For a stored view whose query, `sql`, calls its columns by these names.
pub fn check_view_columns(context: &Context, names: &[String], sql: &str) {
    // The name that is made up for a call or an operator has brackets, and is not quoted in the query.
    let is_quoted =
        |name: &str| ['`', '\'', '"'].iter().any(|quote| sql.contains(&format!("{quote}{name}{quote}")));
    if let Some(name) =
        names.iter().find(|name| name.contains('(') && !name.ends_with("()") && !is_quoted(name))
    {
        warn(context, &format!("a stored view whose column `{name}` has no alias"), "name it with AS");
    }
}

/// `reads` is what the query of the write depends on.
pub fn check_write(context: &Context, write: &Write, reads: &Dependencies) {
    let Write { destination, mode, .. } = write;
    let has_interval =
        destination.layout.fields.iter().any(|field| field.ty.contains(&|ty| *ty == Type::CalendarInterval));
    if has_interval && destination.format == FileFormat::Json {
        warn(context, "writing a calendar interval as JSON", "cast it to STRING");
    }
    // Spark deletes the old files first, unless it has to see the new rows to know which those are.
    let deletes_first = match mode {
        WriteMode::Overwrite { is_dynamic, .. } => !is_dynamic || destination.partitions.single().is_some(),
        WriteMode::CreateIfAbsent => destination.table.is_some(),
        WriteMode::Create | WriteMode::Append => false,
    };
    if !deletes_first || destination.format == FileFormat::HiveText {
        return;
    }
    let folder = sources::fixed_part(&destination.folder);
    let is_target = |read: &Dependency| match read {
        Dependency::Files(path) if destination.partitions.is_everything() => path.starts_with(&folder),
        Dependency::Files(path) => *path == folder,
        _ => false,
    };
    if reads.iter().any(is_target) {
        let path = destination.folder.to_string_lossy();
        let target = destination.table.as_deref().map_or_else(|| without_queries(&path), Into::into);
        warn(
            context,
            &format!(
                "overwriting {target} from a query that reads it (UNSUPPORTED_OVERWRITE), or else deletes the files before it has read them"
            ),
            "write to another table first",
        );
    }
}
