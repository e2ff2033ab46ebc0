//! What a client uploads for its session: the chunks of a large `createDataFrame`, and Python files.
//!
//! They all lie in one file that has no name, so nothing is left behind, however the server ends. Only when
//! a Python function needs them do the session's files get a folder, which no name can lead out of.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Component, Path};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use tempfile::TempDir;
use xxhash_rust::xxh3::Xxh3;

use super::session::ClientSession;
use super::sessions::Sessions;
use crate::context::lock;
use crate::error::{Class, Error, Result};
use crate::hash::{HashMap, HashSet};
use crate::protocol::add_artifacts_request::{ArtifactChunk, Payload};
use crate::protocol::add_artifacts_response::ArtifactSummary;
use crate::protocol::artifact_statuses_response::ArtifactStatus;
use crate::protocol::{self as proto, invalid, required};

/// The folders under which a client may put an artifact.
const KINDS: [&str; 4] = ["cache", "pyfiles", "files", "archives"];
const MAX_ARTIFACT_BYTES: u64 = 4 << 30;

#[derive(Default)]
pub struct Artifacts {
    by_name: Mutex<HashMap<String, Artifact>>,
    /// A copy of a session shares it.
    store: Arc<Mutex<Store>>,
    unpacked: Mutex<Unpacked>,
}

/// The artifacts that are files by now.
#[derive(Default)]
struct Unpacked {
    folder: Option<Arc<TempDir>>,
    names: HashSet<String>,
}

#[derive(Clone)]
struct Artifact {
    place: Range<u64>,
    digest: u128,
}

#[derive(Default)]
struct Store {
    /// Made when it is first needed.
    file: Option<File>,
    length: u64,
}

impl Store {
    fn at(&mut self, offset: u64) -> io::Result<&mut File> {
        let file = self.file.as_mut().ok_or(io::ErrorKind::NotFound)?;
        file.seek(SeekFrom::Start(offset))?;
        Ok(file)
    }
}

impl Artifacts {
    pub fn copy(&self) -> Self {
        Self {
            by_name: Mutex::new(lock(&self.by_name).clone()),
            store: self.store.clone(),
            ..Self::default()
        }
    }

    /// A folder in `parent` that has all but the cached data, each under its name. `None` if there is nothing.
    pub fn unpack(&self, parent: &Path) -> Result<Option<Arc<TempDir>>> {
        let mut unpacked = lock(&self.unpacked);
        let is_missing = |name: &&String| !name.starts_with("cache/") && !unpacked.names.contains(*name);
        let missing: Vec<String> = lock(&self.by_name).keys().filter(is_missing).cloned().collect();
        for name in missing {
            let folder = match unpacked.folder.clone() {
                Some(folder) => folder,
                None => Arc::new(TempDir::with_prefix_in("skiff-artifacts-", parent).map_err(disk_failure)?),
            };
            unpacked.folder = Some(folder.clone());
            let path = folder.path().join(&name);
            path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(disk_failure)?;
            std::fs::write(path, self.read(&name)?).map_err(disk_failure)?;
            unpacked.names.insert(name);
        }
        Ok(unpacked.folder.clone())
    }

    /// The bytes that were uploaded under a hash.
    pub fn cached(&self, hash: &str) -> Result<Bytes> {
        self.read(&format!("cache/{hash}"))
    }

    pub fn read(&self, name: &str) -> Result<Bytes> {
        let place = lock(&self.by_name).get(name).map(|artifact| artifact.place.clone());
        let place = place.ok_or_else(|| invalid(format!("the session has no artifact `{name}`")))?;
        let mut bytes = vec![0; (place.end - place.start) as usize];
        lock(&self.store)
            .at(place.start)
            .and_then(|file| file.read_exact(&mut bytes))
            .map_err(disk_failure)?;
        Ok(bytes.into())
    }

    fn reserve(&self, bytes: u64, folder: &Path) -> io::Result<Range<u64>> {
        let mut store = lock(&self.store);
        if store.file.is_none() {
            std::fs::create_dir_all(folder)?;
            store.file = Some(tempfile::tempfile_in(folder)?);
        }
        store.length += bytes;
        Ok(store.length - bytes..store.length)
    }
}

fn disk_failure(error: io::Error) -> Error {
    Error::new(Class::TASK_WRITE_FAILED, format!("cannot keep an artifact on disk: {error}"))
        .with_hint("spark.local.dir chooses the folder")
}

/// An artifact on its way in. It exists only once all of it has come, and come whole.
struct Upload<'a> {
    artifacts: &'a Artifacts,
    name: String,
    place: Range<u64>,
    next_offset: u64,
    digest: Xxh3,
    is_intact: bool,
}

impl<'a> Upload<'a> {
    fn begin(session: &'a ClientSession, name: String, bytes: i64) -> Result<Self> {
        check_name(&name)?;
        let bytes = u64::try_from(bytes).ok().filter(|&bytes| bytes <= MAX_ARTIFACT_BYTES);
        let bytes = bytes
            .ok_or_else(|| invalid(format!("an artifact has at most {} GB", MAX_ARTIFACT_BYTES >> 30)))?;
        let folder = session.state().settings().memory_limit().spill_folder;
        let artifacts = &*session.artifacts;
        let place = artifacts.reserve(bytes, &folder).map_err(disk_failure)?;
        Ok(Self { artifacts, name, next_offset: place.start, place, digest: Xxh3::new(), is_intact: true })
    }

    fn write(&mut self, chunk: &ArtifactChunk) -> Result<()> {
        if chunk.data.len() as u64 > self.place.end - self.next_offset {
            return Err(invalid(format!("the artifact `{}` is longer than it was said to be", self.name)));
        }
        let mut store = lock(&self.artifacts.store);
        store.at(self.next_offset).and_then(|file| file.write_all(&chunk.data)).map_err(disk_failure)?;
        self.next_offset += chunk.data.len() as u64;
        self.is_intact &= i64::from(crc32fast::hash(&chunk.data)) == chunk.crc;
        self.digest.update(&chunk.data);
        Ok(())
    }

    fn finish(self) -> Result<ArtifactSummary> {
        let Self { artifacts, name, place, next_offset, digest, is_intact } = self;
        if next_offset != place.end {
            return Err(invalid(format!("the artifact `{name}` is shorter than it was said to be")));
        }
        if is_intact {
            let digest = digest.digest128();
            if lock(&artifacts.by_name).entry(name.clone()).or_insert(Artifact { place, digest }).digest
                != digest
            {
                let message = format!("the session has another artifact named `{name}`");
                return Err(Error::new(Class::ARTIFACT_ALREADY_EXISTS, message));
            }
        }
        Ok(ArtifactSummary { name, is_crc_successful: is_intact })
    }
}

fn check_name(name: &str) -> Result<()> {
    // What follows `#` names the folder that an archive is unpacked to.
    let mut parts = name.split('#').flat_map(|path| Path::new(path).components());
    if !parts.all(|part| matches!(part, Component::Normal(_))) {
        return Err(invalid(format!(
            "the name of an artifact must be a relative path without `..`, not `{name}`"
        )));
    }
    match name.split_once('/') {
        Some((kind, _)) if KINDS.contains(&kind) => Ok(()),
        _ => Err(Error::unsupported(format!("the artifact `{name}`"))
            .with_hint("skiff takes Python files, plain files and archives")),
    }
}

/// `AddArtifacts`, whose requests come from `next_request` until that has no more.
pub fn add(
    sessions: &Sessions,
    next_request: &mut dyn FnMut() -> Result<Option<proto::AddArtifactsRequest>>,
) -> Result<proto::AddArtifactsResponse> {
    let mut request = next_request()?;
    let Some(first) = &request else { return Ok(Default::default()) };
    let session = sessions.open(first)?;
    let mut summaries = Vec::new();
    while let Some(proto::AddArtifactsRequest { payload, .. }) = request {
        match required(payload, "payload")? {
            Payload::Batch(batch) => {
                for artifact in batch.artifacts {
                    let chunk = artifact.data.unwrap_or_default();
                    let mut upload = Upload::begin(&session, artifact.name, chunk.data.len() as i64)?;
                    upload.write(&chunk)?;
                    summaries.push(upload.finish()?);
                }
            }
            Payload::BeginChunk(begin) => {
                let mut upload = Upload::begin(&session, begin.name, begin.total_bytes)?;
                upload.write(&begin.initial_chunk.unwrap_or_default())?;
                for _ in 1..begin.num_chunks {
                    match next_request()?.and_then(|request| request.payload) {
                        Some(Payload::Chunk(chunk)) => upload.write(&chunk)?,
                        _ => return Err(invalid(format!("the artifact `{}` lacks chunks", upload.name))),
                    }
                }
                summaries.push(upload.finish()?);
            }
            Payload::Chunk(_) => return Err(invalid("a chunk belongs to no artifact")),
        }
        request = next_request()?;
    }
    Ok(proto::AddArtifactsResponse {
        session_id: session.id.clone(),
        server_side_session_id: session.server_side_id.clone(),
        artifacts: summaries,
    })
}

pub fn statuses(
    sessions: &Sessions,
    request: proto::ArtifactStatusesRequest,
) -> Result<proto::ArtifactStatusesResponse> {
    let session = sessions.open(&request)?;
    let by_name = lock(&session.artifacts.by_name);
    let status = |name: &String| (name.clone(), ArtifactStatus { exists: by_name.contains_key(name) });
    Ok(proto::ArtifactStatusesResponse {
        statuses: request.names.iter().map(status).collect(),
        session_id: request.session_id,
        server_side_session_id: session.server_side_id.clone(),
    })
}
