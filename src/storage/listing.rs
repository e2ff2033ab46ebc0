//! Finds the files that a table's paths stand for.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::commit::Watch;
use super::glob::{self, GlobSyntax, NamePattern, Segment};
use super::store::{Entry, EntryKind, StoreKind, Version};
use super::{DataFile, Location, Lookahead};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;

/// Deeper than any real layout. It ends a walk through a link that leads back to its own folder.
pub(super) const MAX_DEPTH: usize = 32;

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

#[derive(Debug, Clone, Default)]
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
    /// One of which nothing is known but its name.
    pub fn unlisted(location: Location, reach: Reach) -> Self {
        Self { location, reach, files: Vec::new(), other_names: Vec::new() }
    }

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
    /// The folders that the paths lead to now, each before those inside it. A local write shows whole or not at all.
    pub fn list(&self, context: &Context) -> Result<Vec<Folder>> {
        self.list_knowing(&mut Lookahead::default(), context)
    }

    /// Like [`Listing::list`], without asking a store again for what `lookahead` has learnt.
    pub fn list_knowing(&self, lookahead: &mut Lookahead, context: &Context) -> Result<Vec<Folder>> {
        lookahead.glance(&self.paths)?;
        Watch::list(context, |watch| {
            let mut walk = Walk::new(self, watch, lookahead, context);
            self.paths.iter().try_for_each(|path| walk.add_path(path))?;
            Ok(walk.folders)
        })
    }

    /// For paths that are remote folders: of what lies below them, only `chosen` and the way there.
    pub fn list_within(
        &self,
        chosen: &[Location],
        lookahead: &mut Lookahead,
        context: &Context,
    ) -> Result<Vec<Folder>> {
        lookahead.load_trees(chosen)?;
        let ways: HashSet<&Path> = chosen.iter().flat_map(|folder| folder.path().ancestors()).collect();
        let chosen: HashSet<&Path> = chosen.iter().map(Location::path).collect();
        let is_wanted = |folder: &Location| {
            ways.contains(folder.path()) || folder.path().ancestors().any(|outer| chosen.contains(outer))
        };
        let mut watch = Watch::default();
        let mut walk = Walk { is_wanted: &is_wanted, ..Walk::new(self, &mut watch, lookahead, context) };
        self.paths.iter().try_for_each(|path| walk.add_tree(path.clone(), Reach::Named))?;
        Ok(walk.folders)
    }
}

/// One attempt at a listing.
struct Walk<'a> {
    listing: &'a Listing,
    watch: &'a mut Watch,
    lookahead: &'a mut Lookahead,
    is_wanted: &'a dyn Fn(&Location) -> bool,
    context: &'a Context,
    folders: Vec<Folder>,
}

impl<'a> Walk<'a> {
    fn new(
        listing: &'a Listing,
        watch: &'a mut Watch,
        lookahead: &'a mut Lookahead,
        context: &'a Context,
    ) -> Self {
        Self { listing, watch, lookahead, is_wanted: &|_| true, context, folders: Vec::new() }
    }

    fn add_path(&mut self, path: &Location) -> Result<()> {
        match self.lookahead.stat(path)? {
            Some(EntryKind::Folder) => {
                self.watch.enter_table(path)?;
                self.lookahead.load_trees(std::slice::from_ref(path))?;
                self.add_tree(path.clone(), Reach::Named)
            }
            Some(EntryKind::File(version)) => {
                path.parent().iter().try_for_each(|folder| self.watch.enter_table(folder))?;
                self.add_file(path.clone(), version, Reach::NamedFile);
                Ok(())
            }
            Some(EntryKind::Special) => {
                let error = path.unreadable("it is a pipe or a device, which can be read only once");
                Err(error.with_hint("save its data to a file"))
            }
            None => self.add_matches(path),
        }
    }

    fn add_tree(&mut self, location: Location, reach: Reach) -> Result<()> {
        self.context.check_cancelled()?;
        check_depth(&location, reach.depth())?;
        let entries =
            if location.is_remote() { self.lookahead.list(&location) } else { self.watch.entries(&location) };
        let mut files = Vec::new();
        let mut children = Vec::new();
        let mut other_names = Vec::new();
        for Entry { name, kind } in entries? {
            match kind {
                _ if is_hidden(&name) => other_names.push(name),
                EntryKind::File(version) => {
                    files.extend(self.listing.filter.admit(location.join(name), version))
                }
                EntryKind::Folder => {
                    children.push(location.join(&name));
                    other_names.push(name);
                }
                EntryKind::Special => {}
            }
        }
        self.folders.push(Folder { location, reach, files, other_names });
        children.retain(self.is_wanted);
        children.into_iter().try_for_each(|child| self.add_tree(child, Reach::Nested(reach.depth() + 1)))
    }

    fn add_file(&mut self, file: Location, version: Version, reach: Reach) {
        if let Some((location, file)) = file.parent().zip(self.listing.filter.admit(file, version)) {
            self.folders.push(Folder { files: vec![file], ..Folder::unlisted(location, reach) });
        }
    }

    fn add_matches(&mut self, pattern: &Location) -> Result<()> {
        let matches = self.expand(pattern)?;
        if matches.is_empty() && !self.listing.may_be_absent {
            return Err(Error::new(Class::PATH_NOT_FOUND, format!("nothing is at {pattern}"))
                .with_parameter("path", super::qualified(pattern.to_string().as_ref())));
        }
        let folders = matches.values().filter(|(_, kind)| *kind == EntryKind::Folder);
        self.lookahead.load_trees(&folders.map(|(folder, _)| folder.clone()).collect::<Vec<_>>())?;
        for (location, kind) in matches.into_values() {
            match kind {
                EntryKind::File(version) => self.add_file(location, version, Reach::MatchedFile),
                EntryKind::Folder => self.add_tree(location, Reach::Matched)?,
                EntryKind::Special => {}
            }
        }
        Ok(())
    }

    fn expand(&mut self, pattern: &Location) -> Result<Matches> {
        let mut matches = Matches::new();
        let Some(start) = self.start_of(pattern)? else { return Ok(matches) };
        let rest = pattern.below(&start).unwrap_or(pattern.path()).to_string_lossy();
        if self.listing.syntax == GlobSyntax::Hadoop && rest.contains("**") {
            self.context.warn(format!(
                "as in Spark, `**` in {pattern} stands for one folder; the option `recursiveFileLookup` reads all"
            ));
        }
        self.watch.enter_table(&start)?;
        for segments in glob::parse(&rest, self.listing.syntax).unwrap_or_default() {
            self.descend(vec![start.clone()], &segments, 0, &mut matches)?;
        }
        Ok(matches)
    }

    /// The part of a pattern that exists, which is no pattern whatever characters it has.
    fn start_of(&mut self, pattern: &Location) -> Result<Option<Location>> {
        let mut ancestors = std::iter::successors(pattern.parent(), Location::parent);
        if !pattern.is_remote() {
            return Ok(ancestors.find(|ancestor| matches!(ancestor.stat(), Ok(Some(_)))));
        }
        let is_plain =
            |location: &Location| !location.path().to_string_lossy().contains(['*', '?', '[', '{', '\\']);
        if is_plain(pattern) {
            return Ok(None);
        }
        if pattern.store_kind() == StoreKind::Web {
            return Err(Error::unsupported(format!("a glob in the web address {pattern}")));
        }
        for ancestor in ancestors {
            if self.lookahead.stat(&ancestor)?.is_some() {
                return Ok(Some(ancestor));
            } else if is_plain(&ancestor) {
                break;
            }
        }
        Ok(None)
    }

    /// Adds what `segments` match in `folders`. It goes a level at a time, so that remote ones are listed together.
    fn descend(
        &mut self,
        folders: Vec<Location>,
        segments: &[Segment],
        depth: usize,
        matches: &mut Matches,
    ) -> Result<()> {
        let Some(((segment, rest), first)) = segments.split_first().zip(folders.first()) else {
            return Ok(());
        };
        check_depth(first, depth)?;
        if matches!(segment, Segment::Recursive) {
            self.lookahead.load_trees(&folders)?;
            self.descend(folders.clone(), rest, depth, matches)?;
        }
        self.lookahead.load_levels(&folders)?;
        let mut inner = Vec::new();
        for folder in &folders {
            for Entry { name, kind } in self.matching_entries(folder, segment)? {
                let location = folder.join(&name);
                match (kind, segment) {
                    (EntryKind::Folder, Segment::Recursive) => inner.push(location),
                    (EntryKind::Folder, _) if !rest.is_empty() => inner.push(location),
                    (EntryKind::File(_), _) if is_hidden(&name) => {}
                    _ if rest.is_empty() => {
                        drop(matches.insert(location.path().to_owned(), (location, kind)))
                    }
                    _ => {}
                }
            }
        }
        self.descend(
            inner,
            if matches!(segment, Segment::Recursive) { segments } else { rest },
            depth + 1,
            matches,
        )
    }

    fn matching_entries(&mut self, folder: &Location, segment: &Segment) -> Result<Vec<Entry>> {
        self.context.check_cancelled()?;
        self.watch.enter(folder)?;
        Ok(match segment {
            Segment::Literal(name) => {
                let kind = self.lookahead.stat(&folder.join(name))?;
                kind.map(|kind| Entry { name: name.into(), kind }).into_iter().collect()
            }
            Segment::Pattern { names, starts_with_wildcard } => {
                let skips_hidden = *starts_with_wildcard && self.listing.syntax == GlobSyntax::Shell;
                let is_skipped = |name: &OsStr| is_internal(name) || skips_hidden && is_hidden(name);
                let mut entries = self.lookahead.list(folder)?;
                entries.retain(|entry| names.matches(&entry.name) && !is_skipped(&entry.name));
                entries
            }
            Segment::Recursive => {
                let mut entries = self.lookahead.list(folder)?;
                entries.retain(|entry| !is_hidden(&entry.name));
                entries
            }
        })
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
