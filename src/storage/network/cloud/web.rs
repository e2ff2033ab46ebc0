//! A web server, as a store of single files that can only be read.
//!
//! A file is read by ranges. If the server ignores those, the file is downloaded to a temporary one.

use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::StatusCode;
use http::response::Parts;
use object_store::client::HttpRequestBody;
use xxhash_rust::xxh3::Xxh3;

use super::identity_of;
use super::refusal::Refusal;
use super::transport::{Body, Policy, Transport, header};
use crate::context::lock;
use crate::disk::read_exact_at;
use crate::storage::address::Address;
use crate::storage::failure::{Failure, unless_missing};
use crate::storage::network::runtime::spawn;
use crate::storage::network::slashed;
use crate::storage::pending::Pending;
use crate::storage::store::{Draft, Entry, EntryKind, Glance, Put, RemoteFile, Store, StoreKind, Version};

const MAX_DOWNLOADS: usize = 32;

#[derive(Clone)]
struct Site(Arc<Shared>);

struct Shared {
    prefix: String,
    host: String,
    query: String,
    id: String,
    transport: Transport,
    scratch_folder: PathBuf,
    /// The oldest comes first.
    downloads: Mutex<VecDeque<Arc<Download>>>,
}

struct Download {
    path: PathBuf,
    version: Version,
    file: File,
}

/// A version of a file, and the bytes of it that were asked for or as many as it has.
type Answer = (Version, Bytes);

/// Why one request brought no answer.
enum Setback {
    Refused(Refusal),
    Final(Failure),
}

pub fn connect(address: &Address, scratch_folder: &Path) -> Arc<dyn Store> {
    Arc::new(Site(Arc::new(Shared {
        prefix: address.prefix(),
        host: address.authority.clone(),
        query: address.query.clone(),
        id: address.store_id(),
        transport: Transport::new(Policy::default()),
        scratch_folder: scratch_folder.to_owned(),
        downloads: Mutex::default(),
    })))
}

impl Site {
    async fn get(&self, path: &Path, range: Range<u64>) -> Result<Answer, Failure> {
        let retry = self.0.transport.policy().retry_config();
        let mut pause = retry.backoff.init_backoff;
        let mut attempts = 1;
        loop {
            let refusal = match self.get_once(path, range.clone()).await {
                Ok(answer) => return Ok(answer),
                Err(Setback::Final(failure)) => return Err(failure),
                Err(Setback::Refused(refusal)) => refusal,
            };
            if !refusal.may_pass()
                || attempts > retry.max_retries
                || !self.0.transport.is_worth_retrying(attempts)
            {
                return Err(refusal.into_failure(attempts));
            }
            tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64())).await;
            pause = retry.backoff.max_backoff.min(2 * pause);
            attempts += 1;
        }
    }

    async fn get_once(&self, path: &Path, range: Range<u64>) -> Result<Answer, Setback> {
        let Shared { prefix, query, transport, .. } = &*self.0;
        let malformed = || Setback::Final(Failure::other("it is not a valid address"));
        let url = url::Url::parse(&format!("{prefix}/{}{query}", slashed(path))).map_err(|_| malformed())?;
        let request = http::Request::get(url.as_str())
            .header("range", format!("bytes={}-{}", range.start, range.end - 1))
            .header("accept-encoding", "identity")
            .body(HttpRequestBody::empty());
        let request = request.map_err(|_| malformed())?;
        let _turn = transport.turn().await;
        // A plain address may redirect to a secure one.
        let (head, body) = transport.send(request, true).await.map_err(|cause| self.silence(cause))?;
        let extent = header(&head, "content-range").and_then(parse_content_range);
        match (head.status, extent) {
            (StatusCode::OK, _) => {
                let download = self.download(path, &head, body).await?;
                download.read(range).map(|bytes| (download.version, bytes)).map_err(Setback::Final)
            }
            (StatusCode::PARTIAL_CONTENT, Some((start, size))) if start == range.start => {
                let bytes = transport.whole_body(&head, body).await.map_err(|cause| self.silence(cause))?;
                Ok((version_of(&head, size), bytes))
            }
            (StatusCode::PARTIAL_CONTENT, _) => {
                Err(Setback::Final(Failure::other("the server sent the wrong range")))
            }
            (StatusCode::RANGE_NOT_SATISFIABLE, _) if range.start == 0 => {
                Ok((version_of(&head, 0), Bytes::new()))
            }
            (status, _) => Err(Setback::Refused(Refusal::Reply { status, code: None, region: None })),
        }
    }

    fn silence(&self, cause: String) -> Setback {
        Setback::Refused(Refusal::Silence { host: self.0.host.clone(), cause })
    }

    fn downloaded(&self, path: &Path, version: Version) -> Option<Arc<Download>> {
        lock(&self.0.downloads).iter().find(|known| known.path == path && known.version == version).cloned()
    }

    /// Keeps the body of a reply, unless its ETag shows it to be what is kept already.
    async fn download(&self, path: &Path, head: &Parts, mut body: Body) -> Result<Arc<Download>, Setback> {
        let etag = header(head, "etag");
        let length =
            header(head, "content-length").and_then(|length| length.parse().ok()).filter(|_| etag.is_some());
        if let Some(known) = length.and_then(|length| self.downloaded(path, version_of(head, length))) {
            return Ok(known);
        }
        let unwritable =
            |error: io::Error| Setback::Final(Failure::other(format!("cannot keep a copy: {error}")));
        let mut file = tempfile::tempfile_in(&self.0.scratch_folder).map_err(unwritable)?;
        let mut hasher = Box::new(Xxh3::new());
        let mut size = 0;
        while let Some(chunk) =
            self.0.transport.next_chunk(&mut body).await.map_err(|cause| self.silence(cause))?
        {
            file.write_all(&chunk).map_err(unwritable)?;
            hasher.update(&chunk);
            size += chunk.len() as u64;
        }
        let identity = Some(etag.map_or_else(|| hasher.digest(), identity_of));
        let version = Version { identity, ..version_of(head, size) };
        let download = Arc::new(Download { path: path.to_owned(), version, file });
        let mut downloads = lock(&self.0.downloads);
        downloads.retain(|known| known.path != path);
        if downloads.len() == MAX_DOWNLOADS {
            downloads.pop_front();
        }
        downloads.push_back(download.clone());
        Ok(download)
    }

    /// A signed address allows one method only, so this is a GET too.
    fn start_stat(&self, path: &Path) -> Pending<Option<EntryKind>> {
        let (site, path) = (self.clone(), path.to_owned());
        spawn(async move {
            Ok(unless_missing(site.get(&path, 0..1).await)?.map(|(version, _)| EntryKind::File(version)))
        })
    }
}

impl Download {
    fn read(&self, range: Range<u64>) -> Result<Bytes, Failure> {
        let mut bytes = vec![0; range.end.min(self.version.size).saturating_sub(range.start) as usize];
        read_exact_at(&self.file, range.start, &mut bytes).map_err(Failure::other)?;
        Ok(bytes.into())
    }
}

/// The first byte and the whole size, from `bytes 0-9/100`.
fn parse_content_range(text: &str) -> Option<(u64, u64)> {
    let (range, size) = text.strip_prefix("bytes ")?.split_once('/')?;
    Some((range.split_once('-')?.0.parse().ok()?, size.parse().ok()?))
}

fn version_of(head: &Parts, size: u64) -> Version {
    let time = header(head, "last-modified");
    let parsed = time.and_then(|time| jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(time).ok());
    let modified = parsed.and_then(|time| time.as_second().try_into().ok());
    Version {
        size,
        modified: modified.map(|age| SystemTime::UNIX_EPOCH + Duration::from_secs(age)),
        identity: header(head, "etag").or(time).map(identity_of),
    }
}

fn read_only<T>() -> io::Result<T> {
    Err(Failure::other("a web address can only be read").into())
}

impl Store for Site {
    fn kind(&self) -> StoreKind {
        StoreKind::Web
    }

    fn uri_prefix(&self) -> &str {
        &self.0.prefix
    }

    fn id(&self) -> &str {
        &self.0.id
    }

    fn query(&self) -> &str {
        &self.0.query
    }

    fn stat(&self, path: &Path) -> io::Result<Option<EntryKind>> {
        Ok(self.start_stat(path).wait()?)
    }

    fn glance(&self, paths: &[&Path]) -> Vec<io::Result<Glance>> {
        let stats: Vec<_> = paths.iter().map(|path| self.start_stat(path)).collect();
        stats.into_iter().map(|stat| Ok(Glance::of(stat.wait()?))).collect()
    }

    fn list(&self, _: &Path) -> io::Result<Vec<Entry>> {
        Err(Failure::other("a web server has no folders to list").into())
    }

    fn remote_file(&self, file: &Path, version: Version) -> Option<Box<dyn RemoteFile>> {
        Some(Box::new(Page { site: self.clone(), path: file.to_owned(), version }))
    }

    fn read(&self, file: &Path) -> io::Result<Bytes> {
        let (site, path) = (self.clone(), file.to_owned());
        Ok(spawn(async move { site.get(&path, 0..i64::MAX as u64).await }).wait()?.1)
    }

    fn put_if_absent(&self, _: &Path, _: Bytes) -> io::Result<Put> {
        read_only()
    }

    fn create(&self, _: &Path) -> io::Result<Box<dyn Draft>> {
        read_only()
    }

    fn import(&self, _: &Path, _: &[PathBuf], _: &Path) -> io::Result<()> {
        read_only()
    }

    fn delete(&self, _: &[PathBuf]) -> io::Result<()> {
        read_only()
    }
}

impl fmt::Debug for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.prefix)
    }
}

#[derive(Clone)]
struct Page {
    site: Site,
    path: PathBuf,
    version: Version,
}

impl RemoteFile for Page {
    fn fetch(&self, range: Range<u64>) -> Pending<Bytes> {
        let Self { site, path, version } = self.clone();
        spawn(async move {
            if let Some(download) = site.downloaded(&path, version) {
                return download.read(range);
            }
            let (now, bytes) = site.get(&path, range).await?;
            if version.matches(&now) { Ok(bytes) } else { Err(Failure::changed()) }
        })
    }
}
