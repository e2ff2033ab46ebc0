//! `ExecutePlan`: runs a query or a command, and sends what comes of it to its operation.

use std::borrow::Cow;
use std::io::Read;
use std::ops::ControlFlow;
use std::sync::Arc;

use uuid::Uuid;

use super::operation::{Operation, ResponseStream};
use super::results::{Delivery, ResultWriter};
use super::sessions::{Sessions, parse_id};
use super::transport::MAX_MESSAGE_BYTES;
use super::{Call, keep, plan, python, sql, write};
use crate::command::{FrameAction, Parameters, Request};
use crate::context::catch_panic;
use crate::error::{Error, Result};
use crate::protocol::command::CommandType;
use crate::protocol::execute_plan_request::request_option::RequestOption;
use crate::protocol::execute_plan_response::{ResponseType, SqlCommandResult};
use crate::protocol::plan::{CompressedOperation, OpType, compressed_operation};
use crate::protocol::relation::RelType;
use crate::protocol::{self as proto, ExecutePlanResponse, invalid, required};

/// A tag that starts so gives the rest as the statement's title in a profile.
const TITLE_TAG: &str = "skiff.title=";

/// A request that has been accepted, and has yet to run.
pub struct Execution {
    call: Call,
    operation: Arc<Operation>,
    plan: proto::Plan,
    delivery: Delivery,
}

pub fn accept(
    sessions: &Sessions,
    request: proto::ExecutePlanRequest,
) -> Result<(ResponseStream, Execution)> {
    let session = sessions.open(&request)?;
    // PySpark's user agent ends with `python/3.12.1` or the like.
    let is_pyspark = request.client_type().split(' ').any(|part| part.starts_with("python/"));
    let mut delivery = Delivery { is_pyspark, chunk_bytes: None };
    let mut is_reattachable = false;
    for option in &request.request_options {
        match &option.request_option {
            Some(RequestOption::ReattachOptions(options)) => is_reattachable = options.reattachable,
            Some(RequestOption::ResultChunkingOptions(options)) => delivery.allow_chunks(options),
            Some(RequestOption::Extension(_)) | None => {}
        }
    }
    let id = request.operation_id.unwrap_or_else(|| Uuid::new_v4().to_string());
    parse_id(&id)?;
    let plan = required(request.plan, "plan")?;
    let operation = Arc::new(Operation::new(&session, id, request.tags, is_reattachable));
    session.operations.add(&operation)?;
    let tagged = operation.tags.iter().find_map(|tag| tag.strip_prefix(TITLE_TAG));
    let call = Call::new(session, operation.control.clone(), tagged.unwrap_or_else(|| title(&plan)));
    Ok((operation.attach(), Execution { call, operation, plan, delivery }))
}

fn title(plan: &proto::Plan) -> &str {
    match &plan.op_type {
        Some(OpType::Root(proto::Relation { rel_type: Some(RelType::Sql(sql)), .. })) => &sql.query,
        Some(OpType::Root(proto::Relation { rel_type: Some(step), .. })) => step.name(),
        Some(OpType::Command(proto::Command { command_type: Some(command) })) => command.name(),
        _ => "plan",
    }
}

/// Whether the plan runs its frames, and does not merely name or check them.
fn is_action(plan: &OpType) -> bool {
    let OpType::Command(command) = plan else { return true };
    !matches!(command.command_type, Some(CommandType::SqlCommand(_) | CommandType::CreateDataframeView(_)))
}

impl Execution {
    pub fn run(self) {
        let last = catch_panic(|| {
            let plan = expanded(&self.plan)?;
            if is_action(&plan) {
                self.call.start_observing();
            }
            match &*plan {
                OpType::Root(relation) => self.query(relation)?,
                OpType::Command(command) => {
                    self.command(required(command.command_type.as_ref(), "command_type")?)?
                }
                OpType::CompressedOperation(_) => unreachable!("the plan has been expanded"),
            }
            Ok(ExecutePlanResponse { observed_metrics: self.call.take_observations(), ..Default::default() })
        });
        self.operation.finish(last.map_err(|error| self.call.failure(error)));
    }

    fn query(&self, relation: &proto::Relation) -> Result<()> {
        let request = Request::Frame(plan::relation(&self.call, relation)?, FrameAction::Run);
        let settings = self.call.session.state().settings();
        self.call.stream(request, Parameters::default(), |mut outcome| {
            let mut writer = ResultWriter::new(&self.operation, self.delivery, &outcome.fields, &settings)?;
            (outcome.deliver)(&mut |batch| writer.write(&batch).map(ControlFlow::Continue))?;
            writer.finish()
        })
    }

    fn command(&self, command: &CommandType) -> Result<()> {
        match command {
            CommandType::SqlCommand(command) => {
                let relation = match sql::run_command(&self.call, command)? {
                    sql::SqlResult::Rows(rows) => rows,
                    // PySpark then keeps its own, and could not decode the echo of a deep one.
                    sql::SqlResult::Query(_) if self.delivery.is_pyspark => return Ok(()),
                    sql::SqlResult::Query(query) => query.into_owned(),
                };
                self.respond(ResponseType::SqlCommandResult(SqlCommandResult { relation: Some(relation) }))
            }
            CommandType::WriteOperation(operation) => write::write(&self.call, operation),
            CommandType::WriteOperationV2(operation) => write::write_to(&self.call, operation),
            CommandType::MergeIntoTableCommand(merge) => super::delta::merge(&self.call, merge),
            CommandType::CreateDataframeView(view) => keep::create_view(&self.call, view),
            CommandType::CheckpointCommand(checkpoint) => {
                self.respond(ResponseType::CheckpointCommandResult(keep::checkpoint(&self.call, checkpoint)?))
            }
            CommandType::RemoveCachedRemoteRelationCommand(command) => {
                self.call
                    .memo()
                    .remove_checkpoint(&required(command.relation.as_ref(), "relation")?.relation_id);
                Ok(())
            }
            CommandType::RegisterFunction(function) => {
                python::register(&self.call, python::function(&self.call, function)?)
            }
            CommandType::RegisterTableFunction(function) => {
                python::register(&self.call, python::table_function(&self.call, function)?)
            }
            CommandType::GetResourcesCommand(_) => {
                self.respond(ResponseType::GetResourcesCommandResult(Default::default()))
            }
            CommandType::WriteStreamOperationStart(_)
            | CommandType::StreamingQueryCommand(_)
            | CommandType::StreamingQueryManagerCommand(_)
            | CommandType::StreamingQueryListenerBusCommand(_) => {
                Err(Error::unsupported("Structured Streaming"))
            }
            CommandType::MlCommand(_) => Err(Error::unsupported("Spark ML")),
            CommandType::PipelineCommand(_) => Err(Error::unsupported("Spark Declarative Pipelines")),
            other => Err(Error::unsupported(format!("the command `{}`", other.name()))),
        }
    }

    fn respond(&self, response: ResponseType) -> Result<()> {
        self.operation.send(ExecutePlanResponse { response_type: Some(response), ..Default::default() })
    }
}

/// A plan's relation or command, whether or not it came compressed.
pub fn expanded(plan: &proto::Plan) -> Result<Cow<'_, OpType>> {
    let compressed = match required(plan.op_type.as_ref(), "op_type")? {
        OpType::CompressedOperation(compressed) => compressed,
        plain => return Ok(Cow::Borrowed(plain)),
    };
    let bytes = decompress(compressed)?.into();
    Ok(Cow::Owned(match compressed.op_type() {
        compressed_operation::OpType::Relation => OpType::Root(proto::decode(bytes)?),
        compressed_operation::OpType::Command => OpType::Command(proto::decode(bytes)?),
        compressed_operation::OpType::Unspecified => return Err(invalid("a compressed plan has no type")),
    }))
}

fn decompress(compressed: &CompressedOperation) -> Result<Vec<u8>> {
    if compressed.compression_codec() != proto::CompressionCodec::Zstd {
        return Err(invalid("a plan is compressed with a codec other than Zstandard"));
    }
    let mut bytes = Vec::new();
    zstd::Decoder::with_buffer(&compressed.data[..])
        .and_then(|decoder| decoder.take(MAX_MESSAGE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| invalid(format!("cannot decompress the plan: {error}")))?;
    if bytes.len() > MAX_MESSAGE_BYTES {
        return Err(invalid(format!("the plan expands to more than {} MB", MAX_MESSAGE_BYTES >> 20)));
    }
    Ok(bytes)
}
