//! Lists remote folders many at a time, before a walk comes to them one by one.
//!
//! Each folder is listed once, so two walks with one lookahead see the same files.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::listing::MAX_DEPTH;
use super::store::{Entry, EntryKind, Glance, StoreKind};
use super::{Location, is_hidden};
use crate::error::Result;
use crate::hash::{HashMap, HashSet};

/// Local paths pass through it untouched.
#[derive(Debug, Default)]
pub struct Lookahead {
    kinds: HashMap<Location, Option<EntryKind>>,
    /// In order of name.
    entries: HashMap<Location, Vec<Entry>>,
    /// For a bucket's folder whose files do not fit one page: about how many of its folders do.
    folders_per_page: HashMap<Location, usize>,
}

impl Lookahead {
    pub fn stat(&mut self, location: &Location) -> Result<Option<EntryKind>> {
        if !location.is_remote() {
            return location.stat();
        }
        if let Some(siblings) = location.parent().and_then(|parent| self.entries.get(&parent)) {
            return Ok(position(siblings, location.name()).map(|position| siblings[position].kind));
        }
        self.glance(std::slice::from_ref(location))?;
        Ok(self.kinds[location])
    }

    /// What [`Location::list`] gives.
    pub fn list(&mut self, folder: &Location) -> Result<Vec<Entry>> {
        if !folder.is_remote() {
            return folder.list();
        }
        self.load_levels(std::slice::from_ref(folder))?;
        Ok(self.entries[folder].clone())
    }

    /// The folders directly inside `folders`, other than hidden ones.
    pub fn subfolders(&mut self, folders: &[Location]) -> Result<Vec<Location>> {
        self.load_levels(folders)?;
        let mut subfolders = Vec::new();
        for folder in folders {
            let entries = self.entries.get(folder).into_iter().flatten();
            let inner = entries.filter(|entry| entry.kind == EntryKind::Folder && !is_hidden(&entry.name));
            subfolders.extend(inner.map(|entry| folder.join(&entry.name)));
        }
        Ok(subfolders)
    }

    /// Whether this folder can be listed with no further request.
    pub fn knows(&self, folder: &Location) -> bool {
        self.entries.contains_key(folder)
    }

    /// Learns what is at each location. For a small table in a bucket, that reveals all of its files.
    pub fn glance(&mut self, locations: &[Location]) -> Result<()> {
        let unknown =
            locations.iter().filter(|location| location.is_remote() && !self.kinds.contains_key(*location));
        for group in unknown.collect::<Vec<_>>().chunk_by(|a, b| a.shares_store(b)) {
            let paths: Vec<&Path> = group.iter().map(|location| location.path()).collect();
            for (&location, glance) in group.iter().zip(group[0].store.glance(&paths)) {
                let Glance { kind, first_page, is_whole } =
                    glance.map_err(|error| location.io_error(&error))?;
                self.kinds.insert(location.clone(), kind);
                if is_whole {
                    self.absorb(std::slice::from_ref(location), first_page);
                } else if !first_page.is_empty() {
                    self.absorb_start(location, first_page);
                }
            }
        }
        Ok(())
    }

    /// Learns what lies directly in each folder.
    pub fn load_levels(&mut self, folders: &[Location]) -> Result<()> {
        let unknown = folders.iter().filter(|folder| folder.is_remote() && !self.knows(folder));
        let unknown: Vec<Location> = unknown.cloned().collect();
        let listed = Location::list_each(&unknown)?;
        self.entries.extend(unknown.into_iter().zip(listed));
        Ok(())
    }

    /// Learns all that lies below each folder, but perhaps not what hidden folders hold.
    pub fn load_trees(&mut self, folders: &[Location]) -> Result<()> {
        let mut level: Vec<Location> = folders.iter().filter(|folder| folder.is_remote()).cloned().collect();
        for _ in 0..=MAX_DEPTH {
            // A large folder is taken by its subfolders, which can be listed side by side.
            let is_listed_flat = |folder: &&Location| {
                folder.store.kind() == StoreKind::Bucket
                    && !self.knows(folder)
                    && !self.folders_per_page.contains_key(*folder)
            };
            let flat: Vec<Location> = level.iter().filter(is_listed_flat).cloned().collect();
            flat.chunk_by(Location::shares_store).try_for_each(|group| self.load_flat(group))?;
            level = self.subfolders(&level)?;
        }
        Ok(())
    }

    /// Lists neighbours that are likely to share a page with one request.
    fn load_flat(&mut self, folders: &[Location]) -> Result<()> {
        let page_of = |folder: &Location| {
            let parent = folder.parent()?;
            let page =
                position(self.entries.get(&parent)?, folder.name())? / self.folders_per_page.get(&parent)?;
            Some((parent, page))
        };
        let runs = folders.chunk_by(|a, b| page_of(a).is_some_and(|page| Some(page) == page_of(b)));
        let runs: Vec<Vec<&Path>> = runs.map(|run| run.iter().map(Location::path).collect()).collect();
        let found = folders[0].store.list_below(&runs).map_err(|error| folders[0].io_error(&error))?;
        self.absorb(folders, found);
        Ok(())
    }

    /// Takes in those subfolders that lie wholly on a folder's first page.
    fn absorb_start(&mut self, folder: &Location, mut page: Vec<(PathBuf, EntryKind)>) {
        let subfolder_of = |path: &Path| {
            let mut names = path.strip_prefix(folder.path()).ok()?.iter();
            names.next().filter(|_| names.next().is_some()).map(|name| folder.join(name))
        };
        let unfinished = page.last().and_then(|(path, _)| subfolder_of(path));
        page.retain(|(path, _)| subfolder_of(path).is_some_and(|inner| Some(inner) != unfinished));
        let mut whole: Vec<Location> = page.iter().filter_map(|(path, _)| subfolder_of(path)).collect();
        whole.dedup();
        self.folders_per_page.insert(folder.clone(), whole.len().max(1));
        self.absorb(&whole, page);
    }

    /// Takes in all that lies below `roots`, which are in one store.
    fn absorb(&mut self, roots: &[Location], found: Vec<(PathBuf, EntryKind)>) {
        let root_paths: HashSet<&Path> = roots.iter().map(Location::path).collect();
        let mut folders: HashMap<&Path, BTreeMap<OsString, EntryKind>> =
            root_paths.iter().map(|&root| (root, BTreeMap::new())).collect();
        for (path, kind) in &found {
            let ways = path.ancestors().take_while(|path| !root_paths.contains(path));
            for (path, kind) in ways.zip(std::iter::once(*kind).chain(std::iter::repeat(EntryKind::Folder))) {
                let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else { break };
                let known = folders.entry(parent).or_default().entry(name.to_owned()).or_insert(kind);
                // Some tools mark a folder with an empty object of its name.
                if kind == EntryKind::Folder {
                    *known = kind;
                    folders.entry(path).or_default();
                }
            }
        }
        for (path, entries) in folders {
            let entries = || entries.into_iter().map(|(name, kind)| Entry { name, kind }).collect();
            self.entries.entry(roots[0].join(path)).or_insert_with(entries);
        }
    }
}

fn position(entries: &[Entry], name: &OsStr) -> Option<usize> {
    entries.binary_search_by(|entry| entry.name.as_os_str().cmp(name)).ok()
}
