//! Finds the files that a table's paths stand for.

use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use glob::Pattern;

use super::file::io_error;
use super::{DataFile, FileSpec};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::types::cast::{CastMode, cast};
use crate::types::{Semantics, Type};
use crate::vector::Value;

/// Deeper than any real layout. It ends a walk through a link that leads back to its own folder.
const MAX_DEPTH: usize = 32;
const MAX_GLOB_ALTERNATIVES: usize = 10_000;

/// Whether a file or folder of this name is left out of a table, as `_SUCCESS` and `.crc` files are.
pub fn is_hidden(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    name.starts_with(b".") || name.starts_with(b"_") && !name.contains(&b'=') || name.ends_with(b"._COPYING_")
}

/// The paths of a table and the options that choose among their files.
#[derive(Debug)]
pub struct Listing {
    paths: Vec<PathBuf>,
    may_be_absent: bool,
    /// `recursiveFileLookup`: all folders are read, and none is a partition.
    pub recursive: bool,
    base: Option<PathBuf>,
    names: Option<Vec<Pattern>>,
    modified_after: Option<i64>,
    modified_before: Option<i64>,
}

/// The files directly inside one folder.
pub struct Folder {
    pub path: PathBuf,
    /// Only the part of `path` below this can name partitions.
    pub base: PathBuf,
    /// Found inside a folder that the table names.
    pub is_nested: bool,
    pub files: Vec<Arc<DataFile>>,
}

impl Listing {
    pub fn new(spec: &FileSpec, semantics: &Semantics) -> Result<Self> {
        let options = &spec.options;
        let instant = |key| {
            options.parse_with(key, "a timestamp", |text| {
                let text = Value::from(text).to_array(&Type::String.to_arrow()).ok()?;
                let micros = cast(&text, &Type::String, &Type::Timestamp, CastMode::Try, semantics).ok()?;
                Value::read(&micros, 0).as_i64()
            })
        };
        let patterns = |glob: &str| expand_braces(glob)?.iter().map(|glob| Pattern::new(glob).ok()).collect();
        Ok(Self {
            paths: spec.paths.iter().map(|path| absolute(path)).collect::<Result<_>>()?,
            may_be_absent: spec.may_be_absent,
            recursive: options.flag("recursiveFileLookup")?.unwrap_or(false),
            base: options.get("basePath").map(|path| absolute(Path::new(path))).transpose()?,
            names: options.parse_with("pathGlobFilter", "a glob", patterns)?,
            modified_after: instant("modifiedAfter")?,
            modified_before: instant("modifiedBefore")?,
        })
    }

    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The folders that hold files now, each with its files in order of name.
    pub fn list(&self, context: &Context) -> Result<Vec<Folder>> {
        let mut folders = Vec::new();
        for path in &self.paths {
            let roots = resolve(path)?;
            if roots.is_empty() && !self.may_be_absent {
                return Err(Error::new(Class::PATH_NOT_FOUND, format!("nothing is at {}", path.display())));
            }
            for (root, metadata) in roots {
                let folder = if metadata.is_dir() { &root } else { root.parent().unwrap_or(&root) };
                let base = self.base_of(folder)?.to_owned();
                if metadata.is_dir() {
                    self.walk(root, &base, 0, &mut folders, context)?;
                } else {
                    let path = folder.to_owned();
                    let files = self.admit(root, &metadata).into_iter().collect();
                    folders.push(Folder { path, base, is_nested: false, files });
                }
            }
        }
        folders.retain(|folder| !folder.files.is_empty());
        Ok(folders)
    }

    fn base_of<'a>(&'a self, folder: &'a Path) -> Result<&'a Path> {
        match &self.base {
            Some(base) if !folder.starts_with(base) => Err(Error::new(
                Class::INVALID_OPTIONS,
                format!("the `basePath` {} does not contain {}", base.display(), folder.display()),
            )),
            base => Ok(base.as_deref().unwrap_or(folder)),
        }
    }

    fn walk(
        &self,
        path: PathBuf,
        base: &Path,
        depth: usize,
        folders: &mut Vec<Folder>,
        context: &Context,
    ) -> Result<()> {
        context.check_cancelled()?;
        if depth > MAX_DEPTH {
            let cause = std::io::Error::other(format!("folders are nested more than {MAX_DEPTH} deep"));
            return Err(io_error(&path, &cause));
        }
        let (mut files, mut children) = (Vec::new(), Vec::new());
        for (child, metadata) in entries(&path)? {
            if metadata.is_dir() {
                children.push(child);
            } else if metadata.is_file() {
                files.extend(self.admit(child, &metadata));
            }
        }
        folders.push(Folder { path, base: base.to_owned(), is_nested: depth > 0, files });
        children.into_iter().try_for_each(|child| self.walk(child, base, depth + 1, folders, context))
    }

    fn admit(&self, path: PathBuf, metadata: &Metadata) -> Option<Arc<DataFile>> {
        let file = DataFile::new(path, metadata);
        let name = file.path.file_name()?;
        let modified = file.modified.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = modified.map_or(0, |age| age.as_micros() as i64);
        let matches =
            |patterns: &Vec<Pattern>| patterns.iter().any(|glob| glob.matches_path(Path::new(name)));
        let is_wanted = self.names.as_ref().is_none_or(matches)
            && self.modified_after.is_none_or(|after| modified > after)
            && self.modified_before.is_none_or(|before| modified < before);
        is_wanted.then(|| Arc::new(file))
    }
}

/// What a folder holds that is not hidden, in order of name.
fn entries(folder: &Path) -> Result<Vec<(PathBuf, Metadata)>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).map_err(|error| io_error(folder, &error))? {
        let entry = entry.map_err(|error| io_error(folder, &error))?;
        if is_hidden(&entry.file_name()) {
            continue;
        }
        let path = entry.path();
        let is_link = entry.file_type().is_ok_and(|kind| kind.is_symlink());
        match if is_link { fs::metadata(&path) } else { entry.metadata() } {
            Ok(metadata) => found.push((path, metadata)),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(io_error(&path, &error)),
        }
    }
    found.sort_unstable_by(|(a, _), (b, _)| a.as_os_str().cmp(b.as_os_str()));
    Ok(found)
}

/// `path` itself if it exists, or else whatever it matches as a glob.
fn resolve(path: &Path) -> Result<Vec<(PathBuf, Metadata)>> {
    match fs::metadata(path) {
        Ok(metadata) => return Ok(vec![(path.to_owned(), metadata)]),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
        Err(error) => return Err(io_error(path, &error)),
    }
    // The part that exists is no pattern, whatever characters it has.
    let fixed = path.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new(""));
    let rest = path.strip_prefix(fixed).unwrap_or(path).to_string_lossy();
    let fixed = PathBuf::from(Pattern::escape(&fixed.to_string_lossy()));
    let patterns = expand_braces(&rest).unwrap_or_default();
    let matches = patterns.iter().filter_map(|rest| glob::glob(&fixed.join(rest).to_string_lossy()).ok());
    let mut paths: Vec<PathBuf> = matches.flatten().flatten().collect();
    paths.retain(|path| !path.file_name().is_some_and(is_hidden));
    paths.sort();
    paths.dedup();
    Ok(paths
        .into_iter()
        .filter_map(|path| fs::metadata(&path).ok().map(|metadata| (path, metadata)))
        .collect())
}

/// Spells out the `{a,b}` choices of a glob. `None` if there are absurdly many.
fn expand_braces(glob: &str) -> Option<Vec<String>> {
    let (mut pending, mut done) = (vec![glob.to_owned()], Vec::new());
    while let Some(glob) = pending.pop() {
        let innermost = glob.split_once('}').and_then(|(head, after)| Some((head.rsplit_once('{')?, after)));
        match innermost {
            Some(((before, choices), after)) => {
                pending.extend(choices.split(',').map(|choice| format!("{before}{choice}{after}")));
            }
            None => done.push(glob),
        }
        if pending.len() + done.len() > MAX_GLOB_ALTERNATIVES {
            return None;
        }
    }
    Some(done)
}

/// The absolute form of a path or a `file:` address, with no `.` or `..` in it.
pub fn absolute(path: &Path) -> Result<PathBuf> {
    let text = path.to_string_lossy();
    let local = match text.strip_prefix("file://").or_else(|| text.strip_prefix("file:")) {
        Some(local) => Path::new(local),
        None if text.contains("://") => return Err(Error::unsupported(format!("the remote path {text}"))),
        None => path,
    };
    let not_found =
        |error| Error::new(Class::PATH_NOT_FOUND, format!("cannot use the path '{text}': {error}"));
    let mut absolute = PathBuf::new();
    for component in std::path::absolute(local).map_err(not_found)?.components() {
        if component == Component::ParentDir {
            absolute.pop();
        } else {
            absolute.push(component);
        }
    }
    Ok(absolute)
}
