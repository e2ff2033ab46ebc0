//! The file system of this machine, as a store.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use super::store::{Entry, EntryKind, Handle, Store, Version};
use crate::disk::read_exact_at;

/// Links are followed.
#[derive(Debug)]
pub struct LocalStore;

impl Store for LocalStore {
    fn uri_prefix(&self) -> &str {
        "file://"
    }

    fn stat(&self, path: &Path) -> io::Result<Option<EntryKind>> {
        kind_of(fs::metadata(path))
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let name = entry.file_name();
            let kind = match entry.file_type() {
                Ok(file_type) if file_type.is_dir() => Ok(Some(EntryKind::Folder)),
                Ok(file_type) if file_type.is_symlink() => self.stat(&entry.path()),
                _ => kind_of(entry.metadata()),
            };
            match kind {
                Ok(kind) => entries.extend(kind.map(|kind| Entry { name, kind })),
                Err(_) if super::is_hidden(&name) => {}
                Err(error) => return Err(io::Error::other(format!("{}: {error}", name.display()))),
            }
        }
        Ok(entries)
    }

    fn open(&self, file: &Path) -> io::Result<Box<dyn Handle>> {
        Ok(Box::new(File::open(file)?))
    }
}

impl Handle for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        read_exact_at(self, offset, buffer)
    }

    #[cfg(unix)]
    fn read_range(&self, range: std::ops::Range<u64>) -> io::Result<Vec<u8>> {
        let length = (range.end - range.start) as usize;
        let mut bytes = Vec::with_capacity(length);
        while bytes.len() < length {
            let offset = range.start + bytes.len() as u64;
            match rustix::io::pread(self, rustix::buffer::spare_capacity(&mut bytes), offset) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(_) | Err(rustix::io::Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
        bytes.truncate(length);
        Ok(bytes)
    }

    fn read_unsized(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut file = self;
        file.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn version(&self) -> io::Result<Version> {
        Ok(version_of(&self.metadata()?))
    }
}

fn kind_of(metadata: io::Result<Metadata>) -> io::Result<Option<EntryKind>> {
    match metadata {
        Ok(metadata) if metadata.is_file() => Ok(Some(EntryKind::File(version_of(&metadata)))),
        Ok(metadata) if metadata.is_dir() => Ok(Some(EntryKind::Folder)),
        Ok(_) => Ok(Some(EntryKind::Special)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        Err(error) => Err(error),
    }
}

pub fn version_of(metadata: &Metadata) -> Version {
    #[cfg(unix)]
    let identity = std::os::unix::fs::MetadataExt::ino(metadata);
    #[cfg(not(unix))]
    let identity = 0;
    Version { size: metadata.len(), modified: metadata.modified().ok(), identity }
}
