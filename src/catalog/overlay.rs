//! What a dry run would have written, held in memory in front of what is on the disk.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::sources::fixed_part;
use crate::context::lock;
use crate::error::Result;
use crate::formats::{FileFormat, FileSpec};
use crate::types::{Field, Type};

#[derive(Default)]
pub struct Overlay(Mutex<Changes>);

#[derive(Default, Clone)]
struct Changes {
    /// The content of each definition file, or `None` for one that was removed.
    definitions: BTreeMap<PathBuf, Option<String>>,
    folders: BTreeMap<PathBuf, Contents>,
    /// The tables and views whose own statements had an error, in lower case and without their databases.
    undefined: BTreeSet<String>,
    /// The last name that was looked for in vain.
    missed: Option<String>,
}

/// What a folder would hold in place of what it does. Of its rows, only their columns are known.
#[derive(Clone)]
pub enum Contents {
    Nothing,
    Files {
        format: FileFormat,
        fields: Vec<Field>,
    },
    #[cfg(feature = "delta")]
    Delta(Box<crate::formats::delta::Declaration>),
}

impl Overlay {
    /// `None` if the file is as it is on the disk, and `Some(None)` if it was removed.
    pub(super) fn definition(&self, file: &Path) -> Option<Option<String>> {
        lock(&self.0).definitions.get(file).cloned()
    }

    pub(super) fn define(&self, file: &Path, content: Option<String>) {
        lock(&self.0).definitions.insert(file.to_owned(), content);
    }

    /// The names in `folder` of the definitions that were stored, or of the folders that hold those.
    pub(super) fn entries(&self, folder: &Path) -> Vec<String> {
        let changes = lock(&self.0);
        let stored = changes.definitions.iter().filter(|(_, content)| content.is_some());
        stored
            .filter_map(|(file, _)| Some(file.strip_prefix(folder).ok()?.iter().next()?.to_str()?.to_owned()))
            .collect()
    }

    pub fn fill(&self, folder: &Path, contents: Contents) {
        lock(&self.0).folders.insert(fixed_part(folder), contents);
    }

    /// What the folder that is or holds `path` would have, unless that is what it has on the disk.
    pub fn contents(&self, path: &Path) -> Option<Contents> {
        let changes = lock(&self.0);
        fixed_part(path).ancestors().find_map(|folder| changes.folders.get(folder)).cloned()
    }

    /// If the files of `spec` are yet to be written, makes it one of their columns and no files.
    pub(super) fn stand_in(&self, spec: &mut FileSpec) -> Result<()> {
        let Some((format, fields)) = spec.paths.first().and_then(|path| self.files_at(path)) else {
            return Ok(());
        };
        spec.paths.clear();
        let format = *spec.format.get_or_insert(format);
        if spec.fields.is_some() {
            return Ok(());
        }
        spec.fields = Some(match format {
            FileFormat::Text | FileFormat::HiveText => vec![Field::new("value", Type::String)],
            FileFormat::Csv if !spec.detect => {
                let has_names = spec.options.flag("header")? == Some(true);
                let has_types = spec.options.flag("inferSchema")? == Some(true);
                let as_read = |(position, field): (usize, &Field)| {
                    let name = if has_names { field.name.to_string() } else { format!("_c{position}") };
                    Field::new(name, if has_types { field.ty.clone() } else { Type::String })
                };
                fields.iter().enumerate().map(as_read).collect()
            }
            _ => fields,
        });
        Ok(())
    }

    /// A folder that is not on the disk may come to be by a write to one of its partitions.
    fn files_at(&self, path: &Path) -> Option<(FileFormat, Vec<Field>)> {
        if let Some(Contents::Files { format, fields }) = self.contents(path) {
            return Some((format, fields));
        }
        let path = Some(fixed_part(path)).filter(|path| path.is_absolute() && !path.exists())?;
        lock(&self.0).folders.iter().find_map(|(folder, contents)| {
            let Contents::Files { format, fields } = contents else { return None };
            let names =
                folder.strip_prefix(&path).ok()?.iter().filter_map(|part| part.to_str()?.split_once('='));
            let partitions = names.map(|(name, _)| Field::new(name, Type::String));
            Some((*format, fields.iter().cloned().chain(partitions).collect()))
        })
    }

    /// Does `work`, and then forgets what it changed.
    pub fn without_effect<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = lock(&self.0).clone();
        let result = work();
        *lock(&self.0) = before;
        result
    }

    pub fn set_undefined(&self, name: &str, is_undefined: bool) {
        let (undefined, name) = (&mut lock(&self.0).undefined, name.to_lowercase());
        if is_undefined {
            undefined.insert(name);
        } else {
            undefined.remove(&name);
        }
    }

    pub(super) fn note_missed(&self, name: &str) {
        lock(&self.0).missed = Some(name.to_owned());
    }

    /// The last table or view that was not found, if that is because its own statement had an error.
    pub fn missed_undefined(&self) -> Option<String> {
        let mut changes = lock(&self.0);
        changes.missed.take().filter(|name| changes.undefined.contains(name))
    }
}
