//! The file system's part in replacing one folder by another.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::context::deep;

/// The paths, relative to `folder`, of all files below it.
pub fn files_below(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let (mut pending, mut files) = (vec![PathBuf::new()], Vec::new());
    while let Some(relative) = pending.pop() {
        for entry in fs::read_dir(folder.join(&relative))? {
            let entry = entry?;
            if entry.file_type()?.is_dir() { &mut pending } else { &mut files }
                .push(relative.join(entry.file_name()));
        }
    }
    Ok(files)
}

/// The size of all files below `folder`, some of which may be coming and going.
pub fn bytes_below(folder: &Path) -> u64 {
    let files = files_below(folder).unwrap_or_default();
    files.iter().filter_map(|file| fs::metadata(folder.join(file)).ok()).map(|metadata| metadata.len()).sum()
}

/// Links what `keep` allows of `old/relative` into `new`. Returns whether anything was left behind.
pub fn carry_over(old: &Path, new: &Path, relative: &Path, keep: &dyn Fn(&Path) -> bool) -> io::Result<bool> {
    let mut left_behind = false;
    fs::create_dir_all(new.join(relative))?;
    for entry in fs::read_dir(old.join(relative))? {
        let entry = entry?;
        let path = relative.join(entry.file_name());
        if !keep(&path) {
            left_behind = true;
        } else if entry.file_type()?.is_dir() {
            left_behind |= deep(|| carry_over(old, new, &path, keep))?;
        } else {
            match fs::hard_link(entry.path(), new.join(&path)) {
                // A marker such as `_SUCCESS` may have been staged anew.
                Err(error) if error.kind() == ErrorKind::AlreadyExists && new.join(&path).is_file() => {}
                Err(_) => drop(fs::copy(entry.path(), new.join(&path))?),
                Ok(()) => {}
            }
        }
    }
    fs::set_permissions(new.join(relative), fs::metadata(old.join(relative))?.permissions())?;
    Ok(left_behind)
}

pub fn sync(file: &Path) -> io::Result<()> {
    File::options().append(true).open(file)?.sync_data()
}

/// Swaps two folders in one step, where the system and the file system can.
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
pub fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    Ok(renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE)?)
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub fn exchange(_: &Path, _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

/// Tells a file or folder from others that have had the same path.
#[derive(PartialEq)]
pub struct Identity {
    number: u64,
    created: Option<std::time::SystemTime>,
}

pub fn identity(path: &Path) -> Option<Identity> {
    fs::metadata(path).ok().as_ref().map(identity_of)
}

pub fn identity_of(metadata: &Metadata) -> Identity {
    #[cfg(unix)]
    let number = std::os::unix::fs::MetadataExt::ino(metadata);
    #[cfg(not(unix))]
    let number = 0;
    Identity { number, created: metadata.created().ok() }
}
