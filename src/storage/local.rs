//! The file system of this machine, as a store.

use std::collections::BTreeSet;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tempfile::NamedTempFile;

use super::commit::disk::{self, parent, unless_absent};
use super::store::{Draft, Entry, EntryKind, Handle, Put, RemoteFile, Store, StoreKind, Version};
use crate::disk::read_exact_at;

/// Links are followed.
#[derive(Debug)]
pub struct LocalStore;

impl Store for LocalStore {
    fn kind(&self) -> StoreKind {
        StoreKind::Local
    }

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

    fn remote_file(&self, _: &Path, _: Version) -> Option<Box<dyn RemoteFile>> {
        None
    }

    fn read(&self, file: &Path) -> io::Result<Bytes> {
        fs::read(file).map(Bytes::from)
    }

    fn put_if_absent(&self, file: &Path, bytes: Bytes) -> io::Result<Put> {
        let mut draft = LocalDraft::beside(file)?.file;
        draft.write_all(&bytes)?;
        draft.as_file().sync_all()?;
        match draft.persist_noclobber(file) {
            Ok(_) => disk::sync(parent(file)).map(|()| Put::Created).map_err(disk::unsynced),
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Ok(Put::AlreadyExists),
            Err(failure) => Err(failure.error),
        }
    }

    fn create(&self, file: &Path) -> io::Result<Box<dyn Draft>> {
        Ok(Box::new(LocalDraft::beside(file)?))
    }

    fn import(&self, local: &Path, files: &[PathBuf], folder: &Path) -> io::Result<()> {
        disk::sync_each(&files.iter().map(|file| local.join(file)).collect::<Vec<_>>())?;
        let changed: BTreeSet<&Path> = files.iter().flat_map(|file| file.ancestors().skip(1)).collect();
        let changed: Vec<PathBuf> = changed.into_iter().map(|inner| folder.join(inner)).collect();
        disk::create_folders(folder)?;
        changed.iter().try_for_each(fs::create_dir_all)?;
        files.iter().try_for_each(|file| disk::move_file(&local.join(file), &folder.join(file)))?;
        disk::sync_each(&changed)
    }

    fn delete(&self, files: &[PathBuf]) -> io::Result<()> {
        files.iter().try_for_each(|file| unless_absent(fs::remove_file(file)))
    }
}

/// A hidden file beside the one that it is to become.
struct LocalDraft {
    file: NamedTempFile,
    target: PathBuf,
}

impl LocalDraft {
    fn beside(target: &Path) -> io::Result<Self> {
        disk::create_folders(parent(target))?;
        // Made this way it has the usual mode, and not that of a private file.
        let create = |path: &Path| File::create_new(path);
        let file = tempfile::Builder::new().prefix(".skiff-").make_in(parent(target), create)?;
        Ok(Self { file, target: target.to_owned() })
    }
}

impl Write for LocalDraft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Draft for LocalDraft {
    fn finish(self: Box<Self>) -> io::Result<()> {
        self.file.as_file().sync_all()?;
        self.file.persist(&self.target)?;
        disk::sync(parent(&self.target)).map_err(disk::unsynced)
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
    Version { size: metadata.len(), modified: metadata.modified().ok(), identity: Some(identity) }
}
