//! Puts objects in a bucket: a small one with one request, and a large one in parts.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use object_store::multipart::{MultipartStore, PartId};
use object_store::{MultipartId, PutMode, PutOptions};

use super::bucket::{Bucket, Key, key_of};
use crate::context::Caller;
use crate::storage::failure::{Failure, FailureKind, unless_missing};
use crate::storage::network::runtime::spawn;
use crate::storage::pending::{Pending, despite_cancellation};
use crate::storage::store::{Draft, Put};

/// S3 takes no part under 5 MiB other than the last, and at most 10,000.
const PART_BYTES: usize = 8 << 20;
const MAX_PARTS: u64 = 10_000;
const MAX_PARTS_AT_ONCE: usize = 8;
const MAX_OBJECTS_AT_ONCE: usize = 64;
/// How often a conditional put is tried while the store reports a conflict and has no object to show for it.
const CONFLICT_ATTEMPTS: usize = 5;

/// How many bytes may be on their way at once.
fn room() -> usize {
    Caller::current().traffic.room.min(MAX_PARTS_AT_ONCE * PART_BYTES)
}

fn start_put(bucket: &Bucket, key: Key, bytes: Bytes) -> Pending<()> {
    let bucket = bucket.clone();
    spawn(async move {
        let (key, bytes) = (&key, &bytes);
        let put = bucket.call(|client| async move {
            client.put_opts(key, bytes.clone().into(), PutOptions::default()).await
        });
        put.await.map(drop)
    })
}

pub async fn put_if_absent(bucket: Bucket, key: Key, bytes: Bytes) -> Result<Put, Failure> {
    let (key, bytes) = (&key, &bytes);
    let mut may_be_own = false;
    for _ in 0..CONFLICT_ATTEMPTS {
        let put = bucket.call_counted(|client| async move {
            client.put_opts(key, bytes.clone().into(), PutMode::Create.into()).await
        });
        match put.await {
            // If a reply was lost, the retry has run into what the first request put there.
            (Err(failure), requests) if failure.kind == FailureKind::AlreadyExists => {
                may_be_own |= requests > 1
            }
            (outcome, _) => return outcome.map(|_| Put::Created),
        }
        if let Some((found, _)) = unless_missing(bucket.get(key, None).await)? {
            return Ok(if may_be_own && found == *bytes { Put::Created } else { Put::AlreadyExists });
        }
    }
    Err(Failure::other("other writers keep getting in its way"))
}

/// Dropping it before it is finished has the store discard its parts, which it would otherwise bill for.
pub struct Upload {
    bucket: Bucket,
    key: Key,
    part_bytes: usize,
    buffer: Vec<u8>,
    /// Once there is more than one part.
    id: Option<MultipartId>,
    parts_started: usize,
    under_way: VecDeque<Pending<PartId>>,
    sent: Vec<PartId>,
}

impl Upload {
    /// `size` is that of the whole object if it is known, and otherwise zero.
    pub fn new(bucket: &Bucket, key: Key, size: u64) -> Self {
        Self {
            bucket: bucket.clone(),
            key,
            part_bytes: PART_BYTES.max(size.div_ceil(MAX_PARTS) as usize),
            buffer: Vec::new(),
            id: None,
            parts_started: 0,
            under_way: VecDeque::new(),
            sent: Vec::new(),
        }
    }

    fn id(&mut self) -> Result<MultipartId, Failure> {
        if let Some(id) = &self.id {
            return Ok(id.clone());
        }
        let (bucket, key) = (self.bucket.clone(), self.key.clone());
        let created = spawn(async move {
            let key = &key;
            bucket.call(|client| async move { client.create_multipart(key).await }).await
        });
        // Without its id, an upload could not be aborted.
        Ok(self.id.insert(despite_cancellation(|| created.wait())?).clone())
    }

    fn send_buffer(&mut self) -> Result<(), Failure> {
        let id = self.id()?;
        self.wait_for_parts((room() / self.part_bytes).saturating_sub(1))?;
        let (bucket, key, index) = (self.bucket.clone(), self.key.clone(), self.parts_started);
        let bytes = Bytes::from(std::mem::take(&mut self.buffer));
        self.parts_started += 1;
        self.under_way.push_back(spawn(async move {
            let (key, id, bytes) = (&key, &id, &bytes);
            bucket
                .call(|client| async move { client.put_part(key, id, index, bytes.clone().into()).await })
                .await
        }));
        Ok(())
    }

    /// Waits until at most so many are under way.
    fn wait_for_parts(&mut self, most: usize) -> Result<(), Failure> {
        while self.under_way.len() > most
            && let Some(part) = self.under_way.pop_front()
        {
            self.sent.push(part.wait()?);
        }
        Ok(())
    }

    fn send_rest(&mut self) -> Result<(), Failure> {
        if !self.buffer.is_empty() {
            self.send_buffer()?;
        }
        self.wait_for_parts(0)
    }

    fn complete(&mut self) -> Result<(), Failure> {
        let Some(id) = self.id.clone() else {
            return start_put(&self.bucket, self.key.clone(), std::mem::take(&mut self.buffer).into()).wait();
        };
        self.send_rest()?;
        if self.sent.len() < self.parts_started {
            return Err(Failure::other("an earlier part of it was not written"));
        }
        let (bucket, key, parts) = (self.bucket.clone(), self.key.clone(), self.sent.clone());
        let completed = spawn(async move {
            let (key, id, parts) = (&key, &id, &parts);
            bucket.call(|client| async move { client.complete_multipart(key, id, parts.clone()).await }).await
        });
        despite_cancellation(|| completed.wait())?;
        self.id = None;
        Ok(())
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == self.part_bytes {
            self.send_buffer()?;
        }
        let count = bytes.len().min(self.part_bytes - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Draft for Upload {
    fn finish(mut self: Box<Self>) -> io::Result<()> {
        Ok(self.complete()?)
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        let Some(id) = self.id.take() else { return };
        self.under_way.clear();
        let (bucket, key) = (self.bucket.clone(), self.key.clone());
        let aborted = spawn(async move {
            let (key, id) = (&key, &id);
            bucket
                .call(|client| async move { MultipartStore::abort_multipart(&*client, key, id).await })
                .await
        });
        // The failure that led here is the one to report.
        let _ = despite_cancellation(|| aborted.wait());
    }
}

/// The large files are sent first and completed last, so that all appear within a short time.
pub fn import(bucket: &Bucket, local: &Path, files: &[PathBuf], folder: &Path) -> io::Result<()> {
    let mut small = Vec::new();
    let mut large = Vec::new();
    for file in files {
        let (source, key) = (local.join(file), key_of(&folder.join(file))?);
        let size = fs::metadata(&source)?.len();
        if size <= PART_BYTES as u64 {
            small.push((source, key));
            continue;
        }
        let mut upload = Upload::new(bucket, key, size);
        io::copy(&mut File::open(source)?, &mut upload)?;
        upload.send_rest()?;
        large.push(upload);
    }
    let mut under_way = VecDeque::new();
    let outcome = put_each(bucket, small, &mut under_way);
    // All must have ended before the caller takes any back. If one does not, the store is not answering.
    let _ = despite_cancellation(|| under_way.into_iter().try_for_each(|(_, put)| put.wait()));
    outcome?;
    Ok(large.iter_mut().try_for_each(Upload::complete)?)
}

/// After a failure, `under_way` is left with the requests that may not have ended, each with its size.
fn put_each(
    bucket: &Bucket,
    files: Vec<(PathBuf, Key)>,
    under_way: &mut VecDeque<(usize, Pending<()>)>,
) -> io::Result<()> {
    let mut files = files.into_iter();
    loop {
        let bytes_under_way: usize = under_way.iter().map(|(size, _)| size).sum();
        let has_room =
            under_way.is_empty() || under_way.len() < MAX_OBJECTS_AT_ONCE && bytes_under_way < room();
        if has_room && let Some((source, key)) = files.next() {
            let bytes = Bytes::from(fs::read(source)?);
            under_way.push_back((bytes.len(), start_put(bucket, key, bytes)));
            continue;
        }
        let Some((_, oldest)) = under_way.front() else { return Ok(()) };
        oldest.get()?;
        under_way.pop_front();
    }
}
