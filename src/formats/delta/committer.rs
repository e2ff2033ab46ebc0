//! Puts one commit in the log.
//!
//! The kernel makes the actions that add and remove files. It has no calls to replace a schema, set
//! properties, bring a file back or record changed rows, so those actions join its own here.

use std::sync::{Arc, OnceLock};

use delta_kernel::committer::{CommitMetadata, CommitResponse, Committer, PublishMetadata};
use delta_kernel::engine::to_json_bytes;
use delta_kernel::{Engine, FileMeta, FilteredEngineData, KernelError, KernelResult, KernelResultIterator};
use serde_json::Value as Json;

use super::engine::{LogEngine, passing};
use crate::error::{Class, Error, Result};
use crate::storage::Put;

pub struct Amendments {
    /// Members of `commitInfo`, which replace the kernel's. Those that are null are left out.
    pub information: Json,
    pub actions: Vec<Json>,
}

#[derive(Clone)]
pub struct LogCommitter {
    engine: LogEngine,
    amendments: Arc<Amendments>,
    put: Arc<OnceLock<Put>>,
}

impl LogCommitter {
    pub fn new(engine: &LogEngine, amendments: Amendments) -> Self {
        Self { engine: engine.clone(), amendments: Arc::new(amendments), put: Arc::default() }
    }

    /// What came of the transaction that ended with `result`. Once the file is there, nothing undoes that.
    pub fn outcome(&self, result: KernelResult<()>) -> Result<Put> {
        match (self.put.get(), result) {
            (Some(&put), _) => Ok(put),
            (None, Err(error @ (KernelError::GenericError { .. } | KernelError::Unsupported(_)))) => {
                Err(self.engine.error(error))
            }
            (None, Err(error)) => Err(Error::new(
                Class::TASK_WRITE_FAILED,
                format!("cannot commit to the Delta table in {}: {error}", self.engine.root()),
            )),
            (None, Ok(())) => Err(Error::internal("a transaction ended without a commit")),
        }
    }

    fn amended(&self, actions: &[u8]) -> KernelResult<Vec<u8>> {
        let mut lines = actions.split_inclusive(|&byte| byte == b'\n');
        let mut first: Json = serde_json::from_slice(lines.next().unwrap_or_default())?;
        let information = first.get_mut("commitInfo").and_then(Json::as_object_mut);
        let information =
            information.ok_or_else(|| KernelError::generic("a commit does not start with commitInfo"))?;
        let given = self.amendments.information.as_object().into_iter().flatten();
        information.extend(
            given.filter(|(_, value)| !value.is_null()).map(|(key, value)| (key.clone(), value.clone())),
        );

        let mut bytes = Vec::with_capacity(actions.len());
        for action in [&first].into_iter().chain(&self.amendments.actions) {
            serde_json::to_writer(&mut bytes, action)?;
            bytes.push(b'\n');
        }
        let is_declaration =
            |line: &[u8]| line.starts_with(b"{\"protocol\"") || line.starts_with(b"{\"metaData\"");
        lines.filter(|line| !is_declaration(line)).for_each(|line| bytes.extend_from_slice(line));
        Ok(bytes)
    }
}

impl Committer for LogCommitter {
    fn commit(
        &self,
        _: &dyn Engine,
        actions: Box<dyn KernelResultIterator<FilteredEngineData> + '_>,
        commit: CommitMetadata,
    ) -> KernelResult<CommitResponse> {
        let bytes = bytes::Bytes::from(self.amended(&to_json_bytes(actions)?)?);
        let url = commit.published_commit_path()?;
        let file = self.engine.locate(&url).map_err(passing)?;
        let mut put = file.put_if_absent(bytes.clone()).map_err(passing)?;
        // A request that was sent again finds the file of its own first try. Each commit has a random id.
        if put == Put::AlreadyExists && file.read().map_err(passing)?.is_some_and(|found| found == bytes) {
            put = Put::Created;
        }
        Ok(match self.put.get_or_init(|| put) {
            Put::AlreadyExists => CommitResponse::Conflict { version: commit.version() },
            Put::Created => CommitResponse::Committed {
                file_meta: FileMeta::new(url, commit.in_commit_timestamp(), bytes.len() as u64),
            },
        })
    }

    fn is_catalog_committer(&self) -> bool {
        false
    }

    fn publish(&self, _: &dyn Engine, _: PublishMetadata) -> KernelResult<()> {
        Ok(())
    }
}
