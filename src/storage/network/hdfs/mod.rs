//! HDFS, as a store.

mod write;

use std::fmt;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use hdfs_native::client::FileStatus;
use hdfs_native::file::FileReader;
use hdfs_native::{Client, ClientBuilder, HdfsError};
use tokio::sync::Semaphore;

use super::configuration::{Configuration, invalid};
use super::runtime::{count_received, count_request, runtime, spawn};
use super::slashed;
use crate::error::Result;
use crate::storage::address::Address;
use crate::storage::failure::{Failure, FailureKind, unless_missing};
use crate::storage::pending::Pending;
use crate::storage::store::{Draft, Entry, EntryKind, Glance, Put, RemoteFile, Store, StoreKind, Version};

const DEFAULT_PORT: u16 = 8020;
const DEFAULT_UMASK: u32 = 0o022;
/// How many calls and transfers are under way at once.
const MAX_REQUESTS: usize = 32;
/// The client goes through a block's replicas by itself. This many times, they are looked up anew.
const READ_ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(100);

/// With one NameNode there is no other to wait for, and the client's own patience runs to minutes.
const LONE_NAME_NODE: [(&str, &str); 2] =
    [("dfs.client.failover.max.attempts", "4"), ("dfs.client.failover.sleep.base.millis", "50")];

#[derive(Clone)]
struct Hdfs {
    prefix: Arc<str>,
    client: Client,
    umask: u32,
    permits: Arc<Semaphore>,
}

pub fn connect(address: &Address, configuration: &Configuration) -> Result<Arc<dyn Store>> {
    let default = configuration.get("fs.defaultFS").or(configuration.get("fs.default.name"));
    let default = default.and_then(|default| Address::parse(default.as_ref()).ok()?);
    let default = default.filter(|default| default.scheme == address.scheme && !default.authority.is_empty());
    let authority = match (address.authority.as_str(), default) {
        // As in Hadoop, the default's host without a port has the default's port.
        (host, Some(default)) if host.is_empty() || default.authority.split(':').next() == Some(host) => {
            default.authority
        }
        ("", None) => {
            return Err(invalid(format!("{address} names no NameNode, and fs.defaultFS does not either"))
                .with_hint(
                    "write hdfs://host:port/path, or set HADOOP_CONF_DIR or spark.hadoop.fs.defaultFS",
                ));
        }
        (authority, _) => authority.to_owned(),
    };
    let is_name_service =
        address.scheme == "viewfs" || configuration.get(&format!("dfs.ha.namenodes.{authority}")).is_some();
    let port =
        if is_name_service || authority.contains(':') { String::new() } else { format!(":{DEFAULT_PORT}") };
    let prefix = format!("{}://{authority}{port}", address.scheme);

    let mut properties = configuration.properties().clone();
    for (key, value) in LONE_NAME_NODE.into_iter().filter(|_| !is_name_service) {
        properties.entry(key.to_owned()).or_insert_with(|| value.to_owned());
    }
    let umask = match configuration.get("fs.permissions.umask-mode") {
        Some(mask) => {
            u32::from_str_radix(mask, 8).map_err(|_| invalid("fs.permissions.umask-mode must be octal"))?
        }
        None => DEFAULT_UMASK,
    };
    let runtime = runtime().map_err(invalid)?;
    let _entered = runtime.enter();
    let builder = ClientBuilder::new().with_url(&prefix).with_config(properties);
    let client = builder.with_io_runtime(runtime.handle().clone()).build();
    let client = client.map_err(|error| invalid(format!("cannot use {prefix}: {error}")))?;
    Ok(Arc::new(Hdfs {
        prefix: prefix.into(),
        client,
        umask,
        permits: Arc::new(Semaphore::new(MAX_REQUESTS)),
    }))
}

fn name_of(path: &Path) -> String {
    format!("/{}", slashed(path))
}

fn kind_of(status: &FileStatus) -> EntryKind {
    if status.isdir {
        return EntryKind::Folder;
    }
    let modified = Some(UNIX_EPOCH + Duration::from_millis(status.modification_time));
    // The client does not pass on a file's inode number, so the time has to tell versions apart.
    EntryKind::File(Version {
        size: status.length as u64,
        modified,
        identity: Some(status.modification_time),
    })
}

impl Hdfs {
    /// Makes one call of the client.
    async fn call<T>(&self, call: impl Future<Output = Result<T, HdfsError>>) -> Result<T, Failure> {
        let _permit = self.permits.acquire().await;
        count_request();
        call.await.map_err(|error| self.failure(error))
    }

    fn failure(&self, error: HdfsError) -> Failure {
        let first_line = |message: &str| message.lines().next().unwrap_or_default().to_owned();
        let denied = |message: &str| {
            Failure::new(FailureKind::Denied, first_line(message))
                .with_hint("HADOOP_USER_NAME, or with Kerberos `kinit`, says who you are")
        };
        match error {
            HdfsError::PermissionDenied(message) => denied(&message),
            HdfsError::FileNotFound(_) => Failure::new(FailureKind::Missing, "it does not exist"),
            HdfsError::AlreadyExists(message) => {
                Failure::new(FailureKind::AlreadyExists, first_line(&message))
            }
            HdfsError::IOError(cause) => {
                Failure::new(FailureKind::Unreachable, format!("cannot reach {}: {cause}", self.prefix))
            }
            HdfsError::RPCError(exception, message) | HdfsError::FatalRPCError(exception, message) => {
                match exception.rsplit('.').next() {
                    Some("FileNotFoundException") => Failure::new(FailureKind::Missing, "it does not exist"),
                    Some("AccessControlException" | "AuthorizationException") => denied(&message),
                    _ => Failure::other(first_line(&message)),
                }
            }
            HdfsError::SASLError(_) | HdfsError::GSSAPIError(..) | HdfsError::NoSASLMechanism => {
                Failure::new(FailureKind::Denied, error).with_hint("the cluster wants Kerberos: run `kinit`")
            }
            other => Failure::other(other),
        }
    }

    async fn kind_at(&self, name: &str) -> Result<Option<EntryKind>, Failure> {
        match unless_missing(self.call(self.client.get_file_info(name)).await) {
            // HDFS denies a look below a file, where a local file system finds nothing.
            Err(failure) if failure.kind == FailureKind::Denied => {
                let parent = name.rsplit_once('/').map_or("", |(parent, _)| parent);
                let above = self.call(self.client.get_file_info(parent)).await;
                if above.is_ok_and(|above| !above.isdir) { Ok(None) } else { Err(failure) }
            }
            status => Ok(status?.as_ref().map(kind_of)),
        }
    }

    fn start_stat(&self, path: &Path) -> Pending<Option<EntryKind>> {
        let (store, name) = (self.clone(), name_of(path));
        spawn(async move { store.kind_at(&name).await })
    }

    fn start_list(&self, folder: &Path) -> Pending<Vec<Entry>> {
        let (store, name) = (self.clone(), name_of(folder));
        spawn(async move {
            let statuses = store.call(store.client.list_status(&name, false)).await?;
            let entry = |status: &FileStatus| Entry {
                name: status.path.rsplit('/').next().unwrap_or_default().into(),
                kind: kind_of(status),
            };
            // The listing of a file is that file.
            Ok(statuses.iter().filter(|status| status.path != name).map(entry).collect())
        })
    }

    async fn read_range(&self, reader: &FileReader, range: Range<u64>) -> Result<Bytes, Failure> {
        if range.end > reader.file_length() as u64 {
            return Err(Failure::changed());
        }
        let bytes =
            self.call(reader.read_range(range.start as usize, (range.end - range.start) as usize)).await?;
        count_received(bytes.len());
        Ok(bytes)
    }

    /// Blocks that are located while the file still has `version` hold that version for good.
    async fn read_version(&self, name: &str, version: Version, range: Range<u64>) -> Result<Bytes, Failure> {
        let reader = self.call(self.client.read(name)).await?;
        let (now, bytes) = futures::join!(self.kind_at(name), self.read_range(&reader, range));
        match now? {
            Some(EntryKind::File(now)) if version.matches(&now) => bytes,
            Some(_) => Err(Failure::changed()),
            None => Err(Failure::new(FailureKind::Missing, "it does not exist")),
        }
    }
}

impl Store for Hdfs {
    fn kind(&self) -> StoreKind {
        StoreKind::Hdfs
    }

    fn uri_prefix(&self) -> &str {
        &self.prefix
    }

    fn stat(&self, path: &Path) -> io::Result<Option<EntryKind>> {
        Ok(self.start_stat(path).wait()?)
    }

    fn glance(&self, paths: &[&Path]) -> Vec<io::Result<Glance>> {
        let stats: Vec<_> = paths.iter().map(|path| self.start_stat(path)).collect();
        stats.into_iter().map(|stat| Ok(Glance::of(stat.wait()?))).collect()
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        Ok(self.start_list(folder).wait()?)
    }

    fn list_each(&self, folders: &[&Path]) -> Vec<io::Result<Vec<Entry>>> {
        let lists: Vec<_> = folders.iter().map(|folder| self.start_list(folder)).collect();
        lists.into_iter().map(|list| Ok(list.wait()?)).collect()
    }

    fn remote_file(&self, file: &Path, version: Version) -> Option<Box<dyn RemoteFile>> {
        Some(Box::new(HdfsFile { store: self.clone(), name: name_of(file).into(), version }))
    }

    fn read(&self, file: &Path) -> io::Result<Bytes> {
        let (store, name) = (self.clone(), name_of(file));
        let read = spawn(async move {
            let reader = store.call(store.client.read(&name)).await?;
            store.read_range(&reader, 0..reader.file_length() as u64).await
        });
        Ok(read.wait()?)
    }

    fn put_if_absent(&self, file: &Path, bytes: Bytes) -> io::Result<Put> {
        write::put_if_absent(self, file, &bytes)
    }

    fn create(&self, file: &Path) -> io::Result<Box<dyn Draft>> {
        Ok(Box::new(write::HdfsDraft::beside(self, file)?))
    }

    fn import(&self, local: &Path, files: &[PathBuf], folder: &Path) -> io::Result<()> {
        Ok(write::import(self, local, files, folder)?)
    }

    fn delete(&self, files: &[PathBuf]) -> io::Result<()> {
        let deletions: Vec<_> = files.iter().map(|file| self.start_delete(name_of(file), false)).collect();
        // One that fails is no reason to give up the others.
        let outcomes: Vec<_> = deletions.into_iter().map(Pending::wait).collect();
        Ok(outcomes.into_iter().collect::<Result<(), _>>()?)
    }
}

impl fmt::Debug for Hdfs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.prefix)
    }
}

#[derive(Clone)]
struct HdfsFile {
    store: Hdfs,
    name: Arc<str>,
    version: Version,
}

impl RemoteFile for HdfsFile {
    fn fetch(&self, range: Range<u64>) -> Pending<Bytes> {
        let Self { store, name, version } = self.clone();
        spawn(async move {
            let may_pass =
                |failure: &Failure| matches!(failure.kind, FailureKind::Unreachable | FailureKind::Other);
            let mut attempts = 1;
            loop {
                match store.read_version(&name, version, range.clone()).await {
                    Err(failure) if may_pass(&failure) && attempts < READ_ATTEMPTS => {}
                    outcome => return outcome,
                }
                tokio::time::sleep(FIRST_PAUSE * (1 << attempts)).await;
                attempts += 1;
            }
        })
    }
}
