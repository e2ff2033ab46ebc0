//! Writes files on HDFS under hidden names, and renames them once they are whole.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use hdfs_native::WriteOptions;
use hdfs_native::file::FileWriter;

use super::{Hdfs, name_of};
use crate::storage::commit::disk::parent;
use crate::storage::failure::{Failure, FailureKind};
use crate::storage::network::runtime::{count_request, spawn};
use crate::storage::pending::{Pending, despite_cancellation};
use crate::storage::store::{Draft, Put};

const CHUNK_BYTES: usize = 4 << 20;
const FILES_AT_ONCE: usize = 8;

impl Hdfs {
    pub(super) fn start_delete(&self, name: String, is_recursive: bool) -> Pending<()> {
        let store = self.clone();
        spawn(async move { store.call(store.client.delete(&name, is_recursive)).await.map(drop) })
    }

    fn start_rename(&self, from: &Path, to: &Path, replaces: bool) -> Pending<()> {
        let (store, from, to) = (self.clone(), name_of(from), name_of(to));
        spawn(async move { store.call(store.client.rename(&from, &to, replaces)).await })
    }

    fn make_folders(&self, folders: BTreeSet<&Path>) -> Result<(), Failure> {
        let start = |folder: &Path| {
            let (store, name) = (self.clone(), name_of(folder));
            spawn(async move { store.call(store.client.mkdirs(&name, 0o777 & !store.umask, true)).await })
        };
        folders.into_iter().map(start).collect::<Vec<_>>().into_iter().try_for_each(Pending::wait)
    }

    async fn create_file(&self, name: &str) -> Result<FileWriter, Failure> {
        self.call(self.client.create(name, WriteOptions::default().permission(0o666 & !self.umask))).await
    }

    async fn append(&self, writer: &mut FileWriter, bytes: Bytes) -> Result<(), Failure> {
        count_request();
        writer.write_bytes(bytes).await.map(drop).map_err(|error| self.failure(error))
    }

    async fn copy_in(self, local: PathBuf, name: String) -> Result<(), Failure> {
        let source = std::fs::File::open(local).map_err(Failure::other)?;
        let mut writer = self.create_file(&name).await?;
        loop {
            let mut chunk = Vec::new();
            let read = || (&source).take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
            if tokio::task::block_in_place(read).map_err(Failure::other)? == 0 {
                return writer.close().await.map_err(|error| self.failure(error));
            }
            self.append(&mut writer, chunk.into()).await?;
        }
    }
}

/// A hidden file or folder of a new name. Dropping it deletes it, unless it has been renamed.
struct Scratch {
    store: Hdfs,
    path: PathBuf,
    is_renamed: bool,
}

impl Scratch {
    fn inside(store: &Hdfs, folder: &Path) -> Self {
        // Processes that are started together may seed their generators alike.
        let name = format!(".skiff-{}-{:016x}", std::process::id(), fastrand::u64(..));
        Self { store: store.clone(), path: folder.join(name), is_renamed: false }
    }

    fn rename(&mut self, to: &Path, replaces: bool) -> Result<Put, Failure> {
        match despite_cancellation(|| self.store.start_rename(&self.path, to, replaces).wait()) {
            Err(failure) if failure.kind == FailureKind::AlreadyExists && !replaces => Ok(Put::AlreadyExists),
            renamed => {
                self.is_renamed = renamed.is_ok();
                renamed.map(|()| Put::Created)
            }
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if !self.is_renamed {
            // What stays behind is hidden from every reader.
            let _ = despite_cancellation(|| self.store.start_delete(name_of(&self.path), true).wait());
        }
    }
}

pub struct HdfsDraft {
    /// It is handed from each request to the next. `None` after a failure.
    writer: Option<Pending<FileWriter>>,
    buffer: Vec<u8>,
    scratch: Scratch,
    target: PathBuf,
}

impl HdfsDraft {
    pub(super) fn beside(store: &Hdfs, target: &Path) -> Result<Self, Failure> {
        store.make_folders([parent(target)].into())?;
        let scratch = Scratch::inside(store, parent(target));
        let (store, name) = (store.clone(), name_of(&scratch.path));
        let writer = Some(spawn(async move { store.create_file(&name).await }));
        Ok(Self { writer, buffer: Vec::new(), scratch, target: target.to_owned() })
    }

    fn take_writer(&mut self) -> Result<FileWriter, Failure> {
        self.writer.take().ok_or_else(|| Failure::other("an earlier part of it was not written"))?.wait()
    }

    fn send(&mut self) -> Result<(), Failure> {
        let mut writer = self.take_writer()?;
        let (store, bytes) = (self.scratch.store.clone(), Bytes::from(std::mem::take(&mut self.buffer)));
        self.writer = Some(spawn(async move { store.append(&mut writer, bytes).await.map(|()| writer) }));
        Ok(())
    }

    fn put_in_place(mut self, replaces: bool) -> Result<Put, Failure> {
        self.send()?;
        let (store, mut writer) = (self.scratch.store.clone(), self.take_writer()?);
        spawn(async move { store.call(writer.close()).await }).wait()?;
        self.scratch.rename(&self.target, replaces)
    }
}

impl Write for HdfsDraft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= CHUNK_BYTES {
            self.send()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Draft for HdfsDraft {
    fn finish(self: Box<Self>) -> io::Result<()> {
        Ok(self.put_in_place(true).map(drop)?)
    }
}

/// The NameNode refuses a rename onto a name that is taken.
pub(super) fn put_if_absent(store: &Hdfs, file: &Path, bytes: &[u8]) -> io::Result<Put> {
    let mut draft = HdfsDraft::beside(store, file)?;
    draft.write_all(bytes)?;
    Ok(draft.put_in_place(false)?)
}

/// A new folder appears with one rename, and one that exists gets its files by a rename each.
pub(super) fn import(store: &Hdfs, local: &Path, files: &[PathBuf], folder: &Path) -> Result<(), Failure> {
    let is_new = store.start_stat(folder).wait()?.is_none();
    let mut scratch = Scratch::inside(store, if is_new { parent(folder) } else { folder });
    let below = |root: &Path| files.iter().map(|file| root.join(file)).collect::<Vec<_>>();
    let (drafts, targets) = (below(&scratch.path), below(folder));
    store.make_folders(drafts.iter().map(|draft| parent(draft)).chain([&*scratch.path]).collect())?;

    let copy = |(source, draft): (PathBuf, &PathBuf)| store.clone().copy_in(source, name_of(draft));
    let copies: Vec<_> = below(local).into_iter().zip(&drafts).map(copy).collect();
    spawn(stream::iter(copies).buffer_unordered(FILES_AT_ONCE).try_collect::<()>()).wait()?;
    if is_new && scratch.rename(folder, false)? == Put::Created {
        return Ok(());
    }
    despite_cancellation(|| {
        store.make_folders(targets.iter().map(|target| parent(target)).collect())?;
        let renames: Vec<_> = drafts
            .iter()
            .zip(&targets)
            .map(|(draft, target)| store.start_rename(draft, target, true))
            .collect();
        // All must have ended before the caller takes any back.
        let outcomes: Vec<_> = renames.into_iter().map(Pending::wait).collect();
        outcomes.into_iter().collect()
    })
}
