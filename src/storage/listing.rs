//! Finds the files that a table's paths stand for.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::commit::Watch;
use super::glob::{self, GlobSyntax, NamePattern, Segment};
use super::store::{Entry, EntryKind, Version};
use super::{DataFile, Location};
use crate::context::Context;
use crate::error::{Class, Error, Result};

/// Deeper than any real layout. It ends a walk through a link that leads back to its own folder.
const MAX_DEPTH: usize = 32;

/// Whether a file or folder of this name is left out of a table, as `_SUCCESS` and `.crc` files are.
pub fn is_hidden(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    name.starts_with(b".") || name.starts_with(b"_") && !name.contains(&b'=') || name.ends_with(b"._COPYING_")
}

/// Whether skiff keeps definitions or unfinished writes under this name.
fn is_internal(name: &OsStr) -> bool {
    is_hidden(name) && name.to_string_lossy().contains("skiff")
}

/// The paths of a table, and what chooses among their files.
#[derive(Debug)]
pub struct Listing {
    /// Files, folders or globs. A path that exists is never taken for a glob.
    pub paths: Vec<Location>,
    pub syntax: GlobSyntax,
    /// A path that does not exist has no files, and is no error.
    pub may_be_absent: bool,
    pub filter: FileFilter,
}

#[derive(Debug, Default)]
pub struct FileFilter {
    pub names: Option<NamePattern>,
    /// In microseconds since 1970 UTC.
    pub modified_after: Option<i64>,
    pub modified_before: Option<i64>,
}

/// Files that lie directly inside one folder. There may be none.
pub struct Folder {
    pub location: Location,
    pub reach: Reach,
    /// In order of name.
    pub files: Vec<Arc<DataFile>>,
    /// The names of its folders and hidden files, if it was listed.
    other_names: Vec<OsString>,
}

impl Folder {
    /// Whether a folder or a hidden file of this name was seen in it.
    pub fn holds(&self, name: &str) -> bool {
        self.other_names.iter().any(|other| other == name)
    }

    pub(super) fn other_names(&self) -> impl Iterator<Item = &OsStr> {
        self.other_names.iter().map(OsString::as_os_str)
    }
}

/// How a listing came to a folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// A path names one file in it.
    NamedFile,
    /// A path names it.
    Named,
    /// A glob matches one file in it.
    MatchedFile,
    /// A glob matches it.
    Matched,
    /// It lies this many levels below a folder that is named or matched.
    Nested(usize),
}

impl Reach {
    pub fn depth(self) -> usize {
        if let Self::Nested(depth) = self { depth } else { 0 }
    }
}

/// What a glob matches, in order of path.
type Matches = BTreeMap<PathBuf, (Location, EntryKind)>;

impl Listing {
    /// The folders that the paths lead to now, each before those inside it. A write shows whole or not at all.
    pub fn list(&self, context: &Context) -> Result<Vec<Folder>> {
        Watch::list(context, |watch| self.list_once(watch, context))
    }

    fn list_once(&self, watch: &mut Watch, context: &Context) -> Result<Vec<Folder>> {
        let mut folders = Vec::new();
        for path in &self.paths {
            match path.stat()? {
                Some(EntryKind::Folder) => {
                    watch.enter_table(path)?;
                    self.walk(path.clone(), Reach::Named, &mut folders, watch, context)?;
                }
                Some(EntryKind::File(version)) => {
                    path.parent().iter().try_for_each(|folder| watch.enter_table(folder))?;
                    folders.extend(self.lone_file(path.clone(), version, Reach::NamedFile));
                }
                Some(EntryKind::Special) => {
                    let error = path.unreadable("it is a pipe or a device, which can be read only once");
                    return Err(error.with_hint("save its data to a file"));
                }
                None => self.list_matches(path, &mut folders, watch, context)?,
            }
        }
        Ok(folders)
    }

    fn walk(
        &self,
        location: Location,
        reach: Reach,
        folders: &mut Vec<Folder>,
        watch: &mut Watch,
        context: &Context,
    ) -> Result<()> {
        context.check_cancelled()?;
        check_depth(&location, reach.depth())?;
        let mut files = Vec::new();
        let mut children = Vec::new();
        let mut other_names = Vec::new();
        for Entry { name, kind } in watch.entries(&location)? {
            match kind {
                _ if is_hidden(&name) => other_names.push(name),
                EntryKind::File(version) => files.extend(self.filter.admit(location.join(name), version)),
                EntryKind::Folder => {
                    children.push(location.join(&name));
                    other_names.push(name);
                }
                EntryKind::Special => {}
            }
        }
        folders.push(Folder { location, reach, files, other_names });
        for child in children {
            self.walk(child, Reach::Nested(reach.depth() + 1), folders, watch, context)?;
        }
        Ok(())
    }

    fn lone_file(&self, file: Location, version: Version, reach: Reach) -> Option<Folder> {
        let location = file.parent()?;
        let files = vec![self.filter.admit(file, version)?];
        Some(Folder { location, reach, files, other_names: Vec::new() })
    }

    fn list_matches(
        &self,
        pattern: &Location,
        folders: &mut Vec<Folder>,
        watch: &mut Watch,
        context: &Context,
    ) -> Result<()> {
        let matches = self.expand(pattern, watch, context)?;
        if matches.is_empty() && !self.may_be_absent {
            return Err(Error::new(Class::PATH_NOT_FOUND, format!("nothing is at {pattern}")));
        }
        for (location, kind) in matches.into_values() {
            match kind {
                EntryKind::File(version) => {
                    folders.extend(self.lone_file(location, version, Reach::MatchedFile))
                }
                EntryKind::Folder => self.walk(location, Reach::Matched, folders, watch, context)?,
                EntryKind::Special => {}
            }
        }
        Ok(())
    }

    fn expand(&self, pattern: &Location, watch: &mut Watch, context: &Context) -> Result<Matches> {
        let mut matches = Matches::new();
        // The part that exists is no pattern, whatever characters it has.
        let mut ancestors = std::iter::successors(pattern.parent(), Location::parent);
        let Some(start) = ancestors.find(|ancestor| matches!(ancestor.stat(), Ok(Some(_)))) else {
            return Ok(matches);
        };
        let rest = pattern.below(&start).unwrap_or(pattern.path()).to_string_lossy();
        if self.syntax == GlobSyntax::Hadoop && rest.contains("**") {
            context.warn(format!(
                "as in Spark, `**` in {pattern} stands for one folder; the option `recursiveFileLookup` reads all"
            ));
        }
        watch.enter_table(&start)?;
        let mut search = GlobSearch { syntax: self.syntax, watch, context };
        for segments in glob::parse(&rest, self.syntax).unwrap_or_default() {
            search.descend(&start, &segments, 0, &mut matches)?;
        }
        Ok(matches)
    }
}

struct GlobSearch<'a> {
    syntax: GlobSyntax,
    watch: &'a mut Watch,
    context: &'a Context,
}

impl GlobSearch<'_> {
    /// Adds what `segments` match in `folder`.
    fn descend(
        &mut self,
        folder: &Location,
        segments: &[Segment],
        depth: usize,
        matches: &mut Matches,
    ) -> Result<()> {
        self.context.check_cancelled()?;
        check_depth(folder, depth)?;
        let Some((segment, rest)) = segments.split_first() else { return Ok(()) };
        self.watch.enter(folder)?;
        let entries = match segment {
            Segment::Literal(name) => {
                let kind = folder.join(name).stat()?;
                kind.map(|kind| Entry { name: name.into(), kind }).into_iter().collect()
            }
            Segment::Pattern { names, starts_with_wildcard } => {
                let skips_hidden = *starts_with_wildcard && self.syntax == GlobSyntax::Shell;
                let is_skipped = |name: &OsStr| is_internal(name) || skips_hidden && is_hidden(name);
                let mut entries = folder.list()?;
                entries.retain(|entry| names.matches(&entry.name) && !is_skipped(&entry.name));
                entries
            }
            Segment::Recursive => {
                self.descend(folder, rest, depth, matches)?;
                let mut entries = folder.list()?;
                entries.retain(|entry| !is_hidden(&entry.name));
                entries
            }
        };
        for Entry { name, kind } in entries {
            let location = folder.join(&name);
            match (kind, segment) {
                (EntryKind::Folder, Segment::Recursive) => {
                    self.descend(&location, segments, depth + 1, matches)?
                }
                (EntryKind::Folder, _) if !rest.is_empty() => {
                    self.descend(&location, rest, depth + 1, matches)?
                }
                (EntryKind::File(_), _) if is_hidden(&name) => {}
                _ if rest.is_empty() => drop(matches.insert(location.path().to_owned(), (location, kind))),
                _ => {}
            }
        }
        Ok(())
    }
}

fn check_depth(folder: &Location, depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(folder.unreadable(format!("folders are nested more than {MAX_DEPTH} deep")));
    }
    Ok(())
}

impl FileFilter {
    pub fn admits_all(&self) -> bool {
        self.names.is_none() && self.modified_after.is_none() && self.modified_before.is_none()
    }

    pub fn admits(&self, file: &DataFile) -> bool {
        let age = file.version.modified.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = age.map_or(0, |age| age.as_micros() as i64);
        self.names.as_ref().is_none_or(|names| names.matches(file.location.name()))
            && self.modified_after.is_none_or(|after| modified > after)
            && self.modified_before.is_none_or(|before| modified < before)
    }

    fn admit(&self, location: Location, version: Version) -> Option<Arc<DataFile>> {
        let file = DataFile::new(location, version);
        self.admits(&file).then(|| Arc::new(file))
    }
}
