//! Decides which files belong to a table, before any of them is opened.

use std::path::Path;

use super::deferred::Deferred;
use super::partitions::{Partitions, Unnamed};
use super::{FileSpec, Options, Relocated, lakehouse, sink_log};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::name::Name;
use crate::storage::{FileFilter, Folder, GlobSyntax, Listing, Location, Lookahead, NamePattern, Tolerance};
use crate::types::cast::{CastMode, cast};
use crate::types::{Semantics, Type};
use crate::vector::Value;

/// The paths of a table, and the options that choose among their files.
#[derive(Debug)]
pub struct FileIndex {
    pub listing: Listing,
    /// `recursiveFileLookup`: all folders are read, and none is a partition.
    is_recursive: bool,
    /// `basePath`: the folder below which names stand for partitions.
    base: Option<Location>,
    unnamed: Unnamed,
    relocated: Relocated,
}

impl FileIndex {
    pub fn new(spec: &FileSpec, semantics: &Semantics, context: &Context) -> Result<Self> {
        let options = &spec.options;
        spec.paths.iter().try_for_each(|path| options.refuse_store_settings(path))?;
        let listing = Listing {
            paths: spec.paths.iter().map(|path| Location::parse(path, context)).collect::<Result<_>>()?,
            syntax: if spec.detect { GlobSyntax::Shell } else { GlobSyntax::Hadoop },
            may_be_absent: spec.may_be_absent,
            filter: file_filter(options, semantics)?,
        };
        Ok(Self {
            listing,
            relocated: spec.relocated.clone(),
            is_recursive: options.flag("recursiveFileLookup")?.unwrap_or(false),
            base: options
                .get("basePath")
                .map(|path| Location::parse(Path::new(path), context))
                .transpose()?,
            unnamed: if spec.partition_by.is_some() { Unnamed::LeftOut } else { Unnamed::PartOfPartition },
        })
    }

    pub fn is_of_catalog(&self) -> bool {
        matches!(self.unnamed, Unnamed::LeftOut)
    }

    pub fn describe_paths(&self) -> String {
        self.listing.paths.iter().map(Location::to_string).collect::<Vec<_>>().join(", ")
    }

    /// The files that the table has now, in partitions by `names` or else by what the folders say.
    ///
    /// For a large remote table they are those of its first partition, and come with the way to the others.
    pub fn list(
        &self,
        names: Option<Vec<Name>>,
        tolerance: Tolerance,
        context: &Context,
    ) -> Result<(Partitions, Option<Deferred>)> {
        let mut lookahead = Lookahead::default();
        let deferred = match &self.listing.paths[..] {
            [root]
                if root.is_remote()
                    && self.relocated.is_empty()
                    && !self.is_recursive
                    && self.base.is_none() =>
            {
                Deferred::of(root, &mut lookahead)?
            }
            _ => None,
        };
        let Some(deferred) = deferred else {
            let folders = self.listing.list_knowing(&mut lookahead, context)?;
            return Ok((self.partitions(folders, names, tolerance, context)?, None));
        };
        let list = |chosen| self.list_within(&deferred, chosen, names.clone(), tolerance, context);
        let sample = list(&deferred.outermost()[..1])?;
        if sample.names.is_empty() || sample.files().is_empty() {
            return Ok((list(deferred.outermost())?, None));
        }
        Ok((sample, Some(deferred)))
    }

    /// The files in and below some of the folders that were put off.
    pub fn list_within(
        &self,
        deferred: &Deferred,
        chosen: &[Location],
        names: Option<Vec<Name>>,
        tolerance: Tolerance,
        context: &Context,
    ) -> Result<Partitions> {
        self.partitions(deferred.list(chosen, &self.listing, context)?, names, tolerance, context)
    }

    fn partitions(
        &self,
        mut folders: Vec<Folder>,
        names: Option<Vec<Name>>,
        tolerance: Tolerance,
        context: &Context,
    ) -> Result<Partitions> {
        let nested_tables = lakehouse::refuse_outermost(&folders)?;
        sink_log::keep_committed(&mut folders, &self.listing.filter, tolerance, context)?;
        folders.retain(|folder| !folder.files.is_empty() && !self.is_relocated(folder));
        let mut partitions = if self.is_recursive {
            Partitions::ignoring_names(folders)
        } else {
            let with_depths = folders.into_iter().map(|folder| Ok((self.depth_below_base(&folder)?, folder)));
            Partitions::find(with_depths.collect::<Result<_>>()?, names, self.unnamed, context)?
        };
        self.add_relocated(&mut partitions, context)?;
        for table in nested_tables {
            if partitions.locations().any(|location| table.contains(location)) {
                return Err(table.refusal());
            }
        }
        Ok(partitions)
    }

    fn is_relocated(&self, folder: &Folder) -> bool {
        let below = self.listing.paths.first().and_then(|root| folder.location.below(root));
        below.is_some_and(|below| self.relocated.contains_key(&*below.to_string_lossy()))
    }

    fn add_relocated(&self, partitions: &mut Partitions, context: &Context) -> Result<()> {
        for (name, path) in &self.relocated {
            let Some(path) = path else { continue };
            let listing = Listing {
                paths: vec![Location::parse(path, context)?],
                syntax: GlobSyntax::Hadoop,
                may_be_absent: true,
                filter: self.listing.filter.clone(),
            };
            let folders = listing.list(context)?;
            if let Some(table) = lakehouse::refuse_outermost(&folders)?.first() {
                return Err(table.refusal());
            }
            for folder in
                folders.into_iter().filter(|folder| folder.reach.depth() == 0 && !folder.files.is_empty())
            {
                partitions.add(Path::new(name), folder)?;
            }
        }
        Ok(())
    }

    /// How many of the last parts of a folder's path can name partitions.
    fn depth_below_base(&self, folder: &Folder) -> Result<usize> {
        let Some(base) = &self.base else { return Ok(folder.reach.depth()) };
        let below = folder.location.below(base).ok_or_else(|| {
            let message = format!("the `basePath` {base} does not contain {}", folder.location);
            Error::new(Class::INVALID_OPTIONS, message)
        })?;
        Ok(below.iter().count())
    }
}

/// The options that choose among the files of a folder.
pub fn file_filter(options: &Options, semantics: &Semantics) -> Result<FileFilter> {
    let instant = |key| options.parse_with(key, "a timestamp", |text| parse_instant(text, semantics));
    Ok(FileFilter {
        names: options.parse_with("pathGlobFilter", "a glob", NamePattern::new)?,
        modified_after: instant("modifiedAfter")?,
        modified_before: instant("modifiedBefore")?,
    })
}

/// In microseconds since 1970 UTC.
fn parse_instant(text: &str, semantics: &Semantics) -> Option<i64> {
    let text = Value::from(text).to_array(&Type::String.to_arrow()).ok()?;
    let micros = cast(&text, &Type::String, &Type::Timestamp, CastMode::Try, semantics).ok()?;
    Value::read(&micros, 0).as_i64()
}
