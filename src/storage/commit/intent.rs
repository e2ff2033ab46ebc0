//! The record of a commit that is under way: which files in a folder are no part of its table.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::disk::{self, parent, unless_absent};
use super::lock::{STAGING, WORK_FOLDER};
use super::{PART_PREFIX, SUCCESS_MARKER};
use crate::storage::is_hidden;
use crate::storage::local::version_of;
use crate::storage::store::Version;

pub const INTENT_FILE: &str = ".skiff-intent";
const FORMAT_VERSION: u32 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Intent {
    version: u32,
    /// Hidden files, such as a table's definition, whose staged version is the valid one.
    pub promote: Vec<String>,
    pub discard: Vec<Discard>,
}

/// Something that readers pass over, and that is to be deleted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Discard {
    /// Relative to the folder of the intent.
    #[serde(serialize_with = "write_path", deserialize_with = "read_path")]
    pub path: PathBuf,
    pub what: Discarded,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Discarded {
    /// A new file of a write that is not committed. Its name is unique.
    Uncommitted,
    /// An old file. Another that has taken its name since is not meant.
    Replaced { size: u64, modified: Option<Duration> },
    /// A link to a folder. The files behind it stay.
    Link,
    /// A folder, if it is empty by then.
    Folder,
}

impl Discarded {
    pub fn replaced(version: Version) -> Self {
        let modified = version.modified.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        Self::Replaced { size: version.size, modified }
    }

    /// Whether the file that is at its path now, or below it, is meant.
    pub fn covers(self, version: Version) -> bool {
        match self {
            Self::Uncommitted | Self::Link => true,
            Self::Replaced { .. } => self == Self::replaced(version),
            Self::Folder => false,
        }
    }
}

impl Intent {
    pub fn new(promote: Vec<String>, discard: Vec<Discard>) -> Self {
        Self { version: FORMAT_VERSION, promote, discard }
    }

    /// A folder may come from anywhere, so an intent that no write could have made is refused.
    pub fn parse(bytes: &[u8]) -> io::Result<Self> {
        let is_local_name = |name: &String| {
            is_hidden(name.as_ref()) && !name.contains(['/', '\\']) && is_inside(name.as_ref())
        };
        let is_sound = |intent: &Self| {
            intent.version == FORMAT_VERSION
                && intent.promote.iter().all(is_local_name)
                && intent.discard.iter().all(Discard::is_sound)
        };
        let damaged =
            || io::Error::other(format!("its {INTENT_FILE} is damaged, or a later release wrote it"));
        serde_json::from_slice(bytes).ok().filter(is_sound).ok_or_else(damaged)
    }

    /// Takes the place of the intent in `folder`, in one step. The caller syncs the folder.
    pub fn write(&self, folder: &Path) -> io::Result<()> {
        let draft = staging_of(folder).join(INTENT_FILE);
        fs::create_dir_all(parent(&draft))?;
        fs::write(&draft, serde_json::to_vec(self)?)?;
        disk::sync(&draft)?;
        fs::rename(draft, folder.join(INTENT_FILE))
    }
}

/// Carries out the intent in `folder`, if there is one. The caller holds the folder's lock.
///
/// Returns what could not be deleted. That stays in the intent, so readers go on passing over it.
pub fn settle(folder: &Path) -> io::Result<Vec<Discard>> {
    let intent = match fs::read(folder.join(INTENT_FILE)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        bytes => Intent::parse(&bytes?)?,
    };
    // Old files must not go before the intent that replaces them would outlast a power cut.
    disk::sync(folder)?;
    promote(folder, &intent.promote)?;
    let (mut folders, mut files): (Vec<_>, Vec<_>) =
        intent.discard.iter().cloned().partition(|discard| discard.what == Discarded::Folder);
    files.retain(|file| file.delete(folder).is_err());
    folders.sort_by(|a, b| b.path.cmp(&a.path));
    folders.retain(|inner| {
        inner.delete(folder).is_err() && files.iter().any(|file| file.path.starts_with(&inner.path))
    });
    let changed: BTreeSet<&Path> = intent.discard.iter().map(|discard| parent(&discard.path)).collect();
    let changed = changed.into_iter().map(|path| folder.join(path)).chain([folder.to_owned()]);
    disk::sync_each(&changed.filter(|path| path.is_dir()).collect::<Vec<_>>())?;

    let rest = Intent::new(Vec::new(), [files, folders].concat());
    if rest.discard.is_empty() {
        fs::remove_file(folder.join(INTENT_FILE))?;
    } else if rest != intent {
        rest.write(folder)?;
    }
    // If the old intent came back after a power cut, it would promote what the next writer has staged.
    disk::sync(folder)?;
    Ok(rest.discard)
}

/// Moves staged hidden files into place.
pub fn promote(folder: &Path, names: &[String]) -> io::Result<()> {
    for name in names {
        let staged = staging_of(folder).join(name);
        if name == SUCCESS_MARKER {
            // In a shared folder it may be another user's, which is no reason to fail.
            let _ = fs::rename(staged, folder.join(name));
        } else if staged.symlink_metadata().is_ok_and(|metadata| metadata.is_file()) {
            disk::replace_file(&staged, &folder.join(name))?;
        }
    }
    Ok(())
}

pub fn staging_of(folder: &Path) -> PathBuf {
    folder.join(WORK_FOLDER).join(STAGING)
}

impl Discard {
    fn is_sound(&self) -> bool {
        let is_part =
            self.path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PART_PREFIX));
        is_inside(&self.path) && (is_part || self.what != Discarded::Uncommitted)
    }

    fn delete(&self, folder: &Path) -> io::Result<()> {
        let path = folder.join(&self.path);
        unless_absent(match self.what {
            Discarded::Uncommitted => {
                unless_absent(fs::remove_file(disk::draft_of(&path))).and_then(|()| fs::remove_file(path))
            }
            Discarded::Replaced { .. } => match fs::metadata(&path) {
                Ok(metadata) if self.what.covers(version_of(&metadata)) => fs::remove_file(path),
                other => other.map(drop),
            },
            Discarded::Link if path.is_symlink() => fs::remove_file(&path).or_else(|_| fs::remove_dir(&path)),
            Discarded::Link => Ok(()),
            Discarded::Folder => fs::remove_dir(path),
        })
    }
}

fn is_inside(path: &Path) -> bool {
    path.file_name().is_some() && path.components().all(|part| matches!(part, Component::Normal(_)))
}

/// Escapes a path, since JSON cannot hold a name that is not UTF-8.
fn write_path<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
    serializer.collect_str(&percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}

fn read_path<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
    let bytes: Vec<u8> = percent_decode_str(&String::deserialize(deserializer)?).collect();
    #[cfg(unix)]
    let path = <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(bytes);
    #[cfg(not(unix))]
    let path = String::from_utf8_lossy(&bytes).into_owned();
    Ok(path.into())
}
