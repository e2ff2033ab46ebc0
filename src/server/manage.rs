//! The calls about operations and sessions themselves: resuming, interrupting, releasing and copying them.

use uuid::Uuid;

use super::operation::ResponseStream;
use super::sessions::{SessionName, Sessions};
use crate::error::Result;
use crate::protocol::get_status_response::OperationStatus;
use crate::protocol::get_status_response::operation_status::OperationState;
use crate::protocol::interrupt_request::{Interrupt, InterruptType};
use crate::protocol::release_execute_request::Release;
use crate::protocol::{self as proto, invalid, required};

pub fn reattach(sessions: &Sessions, request: proto::ReattachExecuteRequest) -> Result<ResponseStream> {
    let operation = sessions.existing(&request)?.operations.get(&request.operation_id)?;
    operation.reattach(request.last_response_id.as_deref())
}

pub fn interrupt(sessions: &Sessions, request: proto::InterruptRequest) -> Result<proto::InterruptResponse> {
    let session = sessions.open(&request)?;
    let operations = &session.operations;
    let interrupted_ids = match (request.interrupt_type(), &request.interrupt) {
        (InterruptType::All, _) => operations.interrupt(|_| true),
        (InterruptType::Tag, Some(Interrupt::OperationTag(tag))) => {
            operations.interrupt(|operation| operation.tags.contains(tag))
        }
        (InterruptType::OperationId, Some(Interrupt::OperationId(id))) => {
            operations.interrupt(|operation| operation.id == *id)
        }
        _ => return Err(invalid("an interrupt must be of all operations, of a tag or of an id")),
    };
    Ok(proto::InterruptResponse {
        session_id: request.session_id,
        server_side_session_id: session.server_side_id.clone(),
        interrupted_ids,
    })
}

/// Clients release in the background, so a release may well come after its session has closed.
pub fn release_execute(
    sessions: &Sessions,
    request: proto::ReleaseExecuteRequest,
) -> Result<proto::ReleaseExecuteResponse> {
    let mut response =
        proto::ReleaseExecuteResponse { session_id: request.session_id.clone(), ..Default::default() };
    let Ok(session) = sessions.existing(&request) else { return Ok(response) };
    response.server_side_session_id.clone_from(&session.server_side_id);
    let Ok(operation) = session.operations.get(&request.operation_id) else { return Ok(response) };
    match required(request.release, "release")? {
        Release::ReleaseAll(_) => session.operations.release(&operation.id),
        Release::ReleaseUntil(until) => operation.release_until(&until.response_id),
    }
    Ok(proto::ReleaseExecuteResponse { operation_id: Some(request.operation_id), ..response })
}

pub fn release_session(
    sessions: &Sessions,
    request: proto::ReleaseSessionRequest,
) -> Result<proto::ReleaseSessionResponse> {
    let name =
        SessionName { user: request.user_context.as_ref(), id: &request.session_id, server_side_id: None };
    let closed = sessions.close(name, request.allow_reconnect)?;
    Ok(proto::ReleaseSessionResponse {
        session_id: request.session_id,
        server_side_session_id: closed.map(|session| session.server_side_id.clone()).unwrap_or_default(),
    })
}

pub fn clone_session(
    sessions: &Sessions,
    request: proto::CloneSessionRequest,
) -> Result<proto::CloneSessionResponse> {
    let original = sessions.open(&request)?;
    let given_id = request.new_session_id.clone().filter(|id| !id.is_empty());
    let id = given_id.unwrap_or_else(|| Uuid::new_v4().to_string());
    let copy =
        sessions.copy(&original, SessionName { id: &id, server_side_id: None, ..(&request).into() })?;
    Ok(proto::CloneSessionResponse {
        session_id: request.session_id,
        server_side_session_id: original.server_side_id.clone(),
        new_session_id: id,
        new_server_side_session_id: copy.server_side_id.clone(),
    })
}

pub fn status(sessions: &Sessions, request: proto::GetStatusRequest) -> Result<proto::GetStatusResponse> {
    let session = sessions.open(&request)?;
    let states = session.operations.states();
    let ids = match request.operation_status {
        None => Vec::new(),
        Some(asked) if asked.operation_ids.is_empty() => states.keys().cloned().collect(),
        Some(asked) => asked.operation_ids,
    };
    let describe = |operation_id: String| {
        let state = states.get(&operation_id).copied().unwrap_or(OperationState::Unknown);
        OperationStatus { operation_id, state: state.into(), extensions: Vec::new() }
    };
    Ok(proto::GetStatusResponse {
        session_id: request.session_id,
        server_side_session_id: session.server_side_id.clone(),
        operation_statuses: ids.into_iter().map(describe).collect(),
        extensions: Vec::new(),
    })
}

pub fn error_details(
    sessions: &Sessions,
    request: proto::FetchErrorDetailsRequest,
) -> Result<proto::FetchErrorDetailsResponse> {
    let session = sessions.existing(&request)?;
    let details = session.failures.details(&request.error_id);
    Ok(proto::FetchErrorDetailsResponse {
        session_id: request.session_id,
        server_side_session_id: session.server_side_id.clone(),
        root_error_idx: details.is_some().then_some(0),
        errors: details.into_iter().collect(),
    })
}
