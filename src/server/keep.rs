//! The calls that keep a frame: as a view, in a cache, or as a checkpoint.

use super::{Call, plan};
use crate::command::frames;
use crate::context::lock;
use crate::error::Result;
use crate::protocol::{self as proto, required};
use crate::tree::PlanId;
use crate::tree::command::{IfExists, Lifetime};

/// Whatever the level that is asked for, a cache is in memory while there is room, and then on disk.
const DEFAULT_LEVEL: proto::StorageLevel = proto::StorageLevel {
    use_disk: true,
    use_memory: true,
    use_off_heap: false,
    deserialized: true,
    replication: 1,
};

fn id_of(frame: Option<&proto::Relation>) -> Result<PlanId> {
    required(frame.and_then(plan::plan_id), "plan_id")
}

pub fn create_view(call: &Call, view: &proto::CreateDataFrameViewCommand) -> Result<()> {
    let frame = plan::lasting_relation(call, required(view.input.as_ref(), "an input")?)?;
    let lifetime = if view.is_global { Lifetime::Global } else { Lifetime::Temporary };
    let if_exists = if view.replace { IfExists::Replace } else { IfExists::Fail };
    call.driver(|driver| {
        frames::create_view(driver, &plan::table_name(&view.name), lifetime, if_exists, &frame)
    })
}

pub fn persist(
    call: &Call,
    frame: Option<&proto::Relation>,
    level: Option<&proto::StorageLevel>,
) -> Result<()> {
    let id = id_of(frame)?;
    let tree = plan::lasting_relation(call, required(frame, "a frame")?)?;
    call.driver(|driver| frames::persist(driver, id, &tree))?;
    lock(&call.memo().storage_levels).insert(id.0, level.cloned().unwrap_or(DEFAULT_LEVEL));
    Ok(())
}

pub fn unpersist(call: &Call, frame: Option<&proto::Relation>) -> Result<()> {
    let id = id_of(frame)?;
    lock(&call.memo().storage_levels).remove(&id.0);
    call.driver(|driver| {
        frames::unpersist(driver, id);
        Ok(())
    })
}

pub fn storage_level(call: &Call, frame: Option<&proto::Relation>) -> Result<proto::StorageLevel> {
    let id = id_of(frame)?;
    let tree = plan::relation(call, required(frame, "a frame")?)?;
    if !call.driver(|driver| frames::is_cached(driver, &tree))? {
        return Ok(proto::StorageLevel { replication: 1, ..Default::default() });
    }
    Ok(lock(&call.memo().storage_levels).get(&id.0).cloned().unwrap_or(DEFAULT_LEVEL))
}

pub fn checkpoint(
    call: &Call,
    checkpoint: &proto::CheckpointCommand,
) -> Result<proto::CheckpointCommandResult> {
    let frame = plan::relation(call, required(checkpoint.relation.as_ref(), "a frame")?)?;
    let rows = call.driver(|driver| frames::checkpoint(driver, &frame, checkpoint.eager))?;
    let relation_id = call.memo().add_checkpoint(rows);
    Ok(proto::CheckpointCommandResult { relation: Some(proto::CachedRemoteRelation { relation_id }) })
}
