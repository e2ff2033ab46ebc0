//! A bucket of S3, Google Cloud Storage or Azure, as a store.

use std::fmt;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use futures::{StreamExt, stream};
use object_store::list::PaginatedListStore;
use object_store::multipart::MultipartStore;
use object_store::{GetOptions, ObjectMeta, ObjectStore};

use super::transport::{observe, root_cause};
use super::{identity_of, upload};
use crate::context::lock;
use crate::storage::address::Address;
use crate::storage::failure::{Failure, FailureKind};
use crate::storage::network::runtime::spawn;
use crate::storage::network::slashed;
use crate::storage::pending::Pending;
use crate::storage::store::{Draft, Entry, EntryKind, Glance, Put, RemoteFile, Store, StoreKind, Version};

/// The most keys that S3 deletes with one request.
const DELETE_BATCH: usize = 1000;

pub type Key = object_store::path::Path;

pub trait Client: ObjectStore + PaginatedListStore + MultipartStore {}

impl<C: ObjectStore + PaginatedListStore + MultipartStore> Client for C {}

/// Makes a client for the region that a bucket turns out to be in.
pub type Relocate = Box<dyn Fn(&str) -> Option<Arc<dyn Client>> + Send + Sync>;

#[derive(Clone)]
pub struct Bucket(Arc<Shared>);

struct Shared {
    prefix: String,
    id: String,
    client: Mutex<Arc<dyn Client>>,
    relocate: Option<Relocate>,
    /// What to tell a user who is denied access: where the credentials came from, or how to give some.
    credentials_hint: String,
}

pub fn key_of(path: &Path) -> Result<Key, Failure> {
    Key::parse(slashed(path)).map_err(|_| Failure::other("a key cannot hold a control character"))
}

pub fn version_of(object: &ObjectMeta) -> Version {
    // A listing may give milliseconds, where a reply's header has whole seconds.
    let modified =
        object.last_modified.timestamp().try_into().ok().map(|age| UNIX_EPOCH + Duration::from_secs(age));
    Version { size: object.size, modified, identity: object.e_tag.as_deref().map(identity_of) }
}

impl Bucket {
    pub fn store(
        address: &Address,
        client: Arc<dyn Client>,
        relocate: Option<Relocate>,
        credentials_hint: String,
    ) -> Arc<dyn Store> {
        let (prefix, id, client) = (address.prefix(), address.store_id(), Mutex::new(client));
        Arc::new(Self(Arc::new(Shared { prefix, id, client, relocate, credentials_hint })))
    }

    /// Runs one operation, retries and all. It also gives the number of requests that this took.
    pub async fn call_counted<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        operation: impl Fn(Arc<dyn Client>) -> F,
    ) -> (Result<T, Failure>, usize) {
        let mut may_relocate = true;
        loop {
            let client = lock(&self.0.client).clone();
            let (outcome, attempts) = observe(operation(client)).await;
            let failure = match (outcome, attempts.refusal) {
                (Ok(value), _) => return (Ok(value), attempts.count),
                (Err(_), Some(refusal)) => refusal.into_failure(attempts.count),
                (Err(error), None) => Failure::other(root_cause(&error)),
            };
            if let (FailureKind::WrongRegion(Some(region)), Some(relocate)) =
                (&failure.kind, &self.0.relocate)
                && std::mem::take(&mut may_relocate)
                && let Some(client) = relocate(region)
            {
                *lock(&self.0.client) = client;
                continue;
            }
            return (Err(self.with_hint(failure)), attempts.count);
        }
    }

    pub async fn call<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        operation: impl Fn(Arc<dyn Client>) -> F,
    ) -> Result<T, Failure> {
        self.call_counted(operation).await.0
    }

    fn with_hint(&self, failure: Failure) -> Failure {
        match &failure.kind {
            FailureKind::Denied => failure.with_hint(&self.0.credentials_hint),
            FailureKind::WrongRegion(region) => {
                let region = region.as_deref().unwrap_or("its region");
                let hint = format!("set spark.hadoop.fs.s3a.endpoint.region to {region}");
                failure.with_hint(hint)
            }
            _ => failure,
        }
    }

    /// Some or all of an object, and the version that it has.
    pub async fn get(&self, key: &Key, range: Option<Range<u64>>) -> Result<(Bytes, Version), Failure> {
        self.call(|client| {
            let options = GetOptions { range: range.clone().map(Into::into), ..GetOptions::default() };
            async move {
                let reply = client.get_opts(key, options).await?;
                let version = version_of(&reply.meta);
                Ok((reply.bytes().await?, version))
            }
        })
        .await
    }

    fn start_delete(&self, files: &[PathBuf]) -> Pending<()> {
        let bucket = self.clone();
        let keys: Result<Vec<Key>, Failure> = files.iter().map(|file| key_of(file)).collect();
        spawn(async move {
            let keys = keys?;
            let delete = |client: Arc<dyn Client>| {
                let mut outcomes = client.delete_stream(stream::iter(keys.clone()).map(Ok).boxed());
                async move {
                    while let Some(outcome) = outcomes.next().await {
                        if !matches!(outcome, Err(object_store::Error::NotFound { .. })) {
                            outcome?;
                        }
                    }
                    Ok(())
                }
            };
            bucket.call(delete).await
        })
    }
}

impl Store for Bucket {
    fn kind(&self) -> StoreKind {
        StoreKind::Bucket
    }

    fn uri_prefix(&self) -> &str {
        &self.0.prefix
    }

    fn id(&self) -> &str {
        &self.0.id
    }

    fn stat(&self, path: &Path) -> io::Result<Option<EntryKind>> {
        Ok(self.start_look(path, Some(1)).wait()?.kind)
    }

    fn glance(&self, paths: &[&Path]) -> Vec<io::Result<Glance>> {
        let looks: Vec<_> = paths.iter().map(|path| self.start_look(path, None)).collect();
        looks.into_iter().map(|look| Ok(look.wait()?)).collect()
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        self.list_after(folder, "")
    }

    fn list_after(&self, folder: &Path, name: &str) -> io::Result<Vec<Entry>> {
        Ok(self.start_level(folder, name).wait()?)
    }

    fn list_each(&self, folders: &[&Path]) -> Vec<io::Result<Vec<Entry>>> {
        let lists: Vec<_> = folders.iter().map(|folder| self.start_level(folder, "")).collect();
        lists.into_iter().map(|list| Ok(list.wait()?)).collect()
    }

    fn list_below(&self, runs: &[Vec<&Path>]) -> io::Result<Vec<(PathBuf, EntryKind)>> {
        let lists: Vec<_> = runs.iter().map(|run| self.start_run(run)).collect();
        let mut found = Vec::new();
        for list in lists {
            found.extend(list.wait()?);
        }
        Ok(found)
    }

    fn remote_file(&self, file: &Path, version: Version) -> Option<Box<dyn RemoteFile>> {
        Some(Box::new(Object { bucket: self.clone(), key: key_of(file), version }))
    }

    fn read(&self, file: &Path) -> io::Result<Bytes> {
        let (bucket, key) = (self.clone(), key_of(file)?);
        Ok(spawn(async move { bucket.get(&key, None).await }).wait()?.0)
    }

    fn put_if_absent(&self, file: &Path, bytes: Bytes) -> io::Result<Put> {
        Ok(spawn(upload::put_if_absent(self.clone(), key_of(file)?, bytes)).wait()?)
    }

    fn create(&self, file: &Path) -> io::Result<Box<dyn Draft>> {
        Ok(Box::new(upload::Upload::new(self, key_of(file)?, 0)))
    }

    fn import(&self, local: &Path, files: &[PathBuf], folder: &Path) -> io::Result<()> {
        upload::import(self, local, files, folder)
    }

    fn delete(&self, files: &[PathBuf]) -> io::Result<()> {
        let deletions: Vec<_> = files.chunks(DELETE_BATCH).map(|batch| self.start_delete(batch)).collect();
        Ok(deletions.into_iter().try_for_each(Pending::wait)?)
    }
}

impl fmt::Debug for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.prefix)
    }
}

#[derive(Clone)]
struct Object {
    bucket: Bucket,
    key: Result<Key, Failure>,
    version: Version,
}

impl RemoteFile for Object {
    fn fetch(&self, range: Range<u64>) -> Pending<Bytes> {
        let Self { bucket, key, version } = self.clone();
        spawn(async move {
            let (bytes, now) = bucket.get(&key?, Some(range)).await?;
            // Writing the same bytes again changes the time, and not the ETag.
            if version.matches(&Version { modified: version.modified, ..now }) {
                Ok(bytes)
            } else {
                Err(Failure::changed())
            }
        })
    }
}
