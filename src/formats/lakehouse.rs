//! Recognizes Delta, Iceberg and Hudi tables, in order not to take them for plain files.
//!
//! Their folders keep files whose rows were deleted or replaced, and only their logs tell which.

use super::partitions::table_root;
use super::{FileFormat, sink_log};
use crate::error::{Error, Result};
use crate::hash::HashSet;
use crate::storage::{EntryKind, Folder, Location, Reach};

#[derive(Debug, Clone, Copy)]
enum TableFormat {
    Delta,
    Iceberg,
    Hudi,
}

/// The names that give a table away. Hudi's partitions, which may be called anything, have one too.
const MARKERS: [(&str, TableFormat); 5] = [
    ("_delta_log", TableFormat::Delta),
    ("metadata", TableFormat::Iceberg),
    (".hoodie", TableFormat::Hudi),
    (".hoodie_partition_metadata", TableFormat::Hudi),
    (".hoodie_partition_metadata.parquet", TableFormat::Hudi),
];

pub struct LakehouseTable {
    root: Location,
    format: TableFormat,
}

impl LakehouseTable {
    /// The table in `root`, of which `holds` says whether it has an entry of some name.
    fn at(root: &Location, holds: impl Fn(&str) -> bool) -> Option<Self> {
        let is_marked = |(marker, format): &&(&str, TableFormat)| match format {
            TableFormat::Iceberg => holds(marker) && has_iceberg_metadata(&root.join(marker)),
            TableFormat::Delta | TableFormat::Hudi => holds(marker),
        };
        MARKERS.iter().find(is_marked).map(|&(_, format)| Self { root: root.clone(), format })
    }

    /// Like [`LakehouseTable::at`], for a folder that has not been listed.
    fn probe(root: &Location) -> Option<Self> {
        Self::at(root, |name| matches!(root.join(name).stat(), Ok(Some(_))))
    }

    pub fn contains(&self, location: &Location) -> bool {
        location.below(&self.root).is_some()
    }

    pub fn refusal(&self) -> Error {
        let (how, way) = match self.format {
            TableFormat::Delta => (" as plain files", "read its folder with the format delta"),
            TableFormat::Iceberg | TableFormat::Hudi => ("", "export the table to plain Parquet"),
        };
        Error::unsupported(format!("reading the {:?} table in {}{how}", self.format, self.root))
            .with_hint(format!("its files include rows that were deleted or replaced; {way}"))
    }
}

/// Names the table in `folder`, if it is one whose files only a log tells.
pub fn logged_table_in(folder: &Folder) -> Option<String> {
    logged_table(&folder.location, |name| folder.holds(name))
}

/// Like [`logged_table_in`], for a folder that has not been listed and may be a partition.
pub fn logged_table_around(folder: &Location) -> Option<String> {
    let root = table_root(folder);
    logged_table(&root, |name| matches!(root.join(name).stat(), Ok(Some(_))))
}

fn logged_table(root: &Location, holds: impl Fn(&str) -> bool) -> Option<String> {
    if holds(sink_log::LOG_FOLDER) {
        return Some(format!("the output of a streaming query in {root}"));
    }
    LakehouseTable::at(root, holds).map(|table| format!("the {:?} table in {root}", table.format))
}

fn has_iceberg_metadata(folder: &Location) -> bool {
    folder.list().unwrap_or_default().iter().any(|entry| {
        let name = entry.name.to_string_lossy();
        let is_metadata = name.ends_with(".metadata.json") || name.ends_with(".metadata.json.gz");
        is_metadata && matches!(entry.kind, EntryKind::File(_))
    })
}

/// Fails if a path leads to such a table or into one, unless it names a single file.
///
/// Returns the tables that lie further down, which matter only if their files are read.
pub fn refuse_outermost(folders: &[Folder]) -> Result<Vec<LakehouseTable>> {
    let mut nested = Vec::new();
    let mut probed = HashSet::default();
    for folder in folders {
        let listed = LakehouseTable::at(&folder.location, |name| folder.holds(name));
        let outermost = match folder.reach {
            Reach::Nested(_) => {
                nested.extend(listed);
                continue;
            }
            Reach::NamedFile => continue,
            Reach::MatchedFile if is_text(folder) => continue,
            Reach::MatchedFile | Reach::Named | Reach::Matched => listed.or_else(|| {
                let mut roots = possible_roots(folder).into_iter().filter(|root| probed.insert(root.clone()));
                roots.find_map(|root| LakehouseTable::probe(&root))
            }),
        };
        if let Some(table) = outermost {
            return Err(table.refusal());
        }
    }
    Ok(nested)
}

/// Whether the files are CSV or JSON, which no such table is made of.
fn is_text(folder: &Folder) -> bool {
    let mut formats = folder.files.iter().map(|file| FileFormat::from_extension(file.location.path()));
    formats.all(|format| matches!(format, Some(FileFormat::Csv | FileFormat::Json)))
}

/// The folders that were not listed, and of whose table `folder` may be a part.
fn possible_roots(folder: &Folder) -> Vec<Location> {
    let root = table_root(&folder.location);
    // Iceberg keeps its partitions in `data`.
    let above_data = root.parent().filter(|_| root.name() == "data");
    let is_listed = root == folder.location && folder.reach != Reach::MatchedFile;
    above_data.into_iter().chain((!is_listed).then_some(root)).collect()
}
