//! `AnalyzePlan`: what can be said of a frame without running it.

use std::collections::BTreeSet;

use super::execute::expanded;
use super::failure::Failure;
use super::sessions::Sessions;
use super::{Call, keep, plan, schema};
use crate::api::Control;
use crate::catalog::{is_same_query, query_hash};
use crate::command::Request;
use crate::context::catch_panic;
use crate::error::Result;
use crate::logical::Plan;
use crate::protocol::analyze_plan_request::{self as question, Analyze, explain};
use crate::protocol::analyze_plan_response::{self as answer, Result as Answer};
use crate::protocol::plan::OpType;
use crate::protocol::relation::RelType;
use crate::protocol::{self as proto, invalid, required};
use crate::tree;
use crate::tree::command::{Command, ExplainMode};
use crate::types::{Type, schema_text};
use crate::vector::Value;

/// The release of Spark whose behaviour skiff follows.
const SPARK_VERSION: &str = "4.3.0";

pub fn analyze(
    sessions: &Sessions,
    request: proto::AnalyzePlanRequest,
    control: Control,
) -> Result<proto::AnalyzePlanResponse, Failure> {
    let session = sessions.open(&request)?;
    let question = required(request.analyze.as_ref(), "analyze")?;
    let call = Call::new(session, control, question.name());
    let answer = catch_panic(|| answer(&call, question)).map_err(|error| call.failure(error))?;
    Ok(proto::AnalyzePlanResponse {
        session_id: request.session_id,
        server_side_session_id: call.session.server_side_id.clone(),
        result: Some(answer),
    })
}

fn answer(call: &Call, question: &Analyze) -> Result<Answer> {
    Ok(match question {
        Analyze::Schema(frame) => {
            let fields = call.fields(&relation(call, &frame.plan)?)?;
            Answer::Schema(answer::Schema { schema: Some(proto::from_fields(&fields)) })
        }
        Analyze::Explain(frame) => Answer::Explain(answer::Explain { explain_string: explain(call, frame)? }),
        Analyze::TreeString(frame) => {
            Answer::TreeString(answer::TreeString { tree_string: tree_string(call, frame)? })
        }
        Analyze::IsLocal(frame) => {
            call.fields(&relation(call, &frame.plan)?)?;
            Answer::IsLocal(answer::IsLocal { is_local: is_local(&frame.plan) })
        }
        Analyze::IsStreaming(frame) => {
            call.fields(&relation(call, &frame.plan)?)?;
            Answer::IsStreaming(answer::IsStreaming { is_streaming: false })
        }
        Analyze::InputFiles(frame) => Answer::InputFiles(answer::InputFiles {
            files: input_files(call, &relation(call, &frame.plan)?)?,
        }),
        Analyze::SparkVersion(_) => {
            Answer::SparkVersion(answer::SparkVersion { version: SPARK_VERSION.to_owned() })
        }
        Analyze::DdlParse(ddl) => Answer::DdlParse(answer::DdlParse {
            parsed: Some(proto::from_type(&schema::parse(&ddl.ddl_string)?)),
        }),
        Analyze::JsonToDdl(json) => Answer::JsonToDdl(answer::JsonToDdl {
            ddl_string: schema::to_ddl(&schema::parse_fields(&json.json_string)?),
        }),
        Analyze::SameSemantics(frames) => {
            let (first, second) = (relation(call, &frames.target_plan)?, relation(call, &frames.other_plan)?);
            let result = call.driver(|driver| {
                let resolver = driver.resolver();
                Ok(is_same_query(&resolver.bind(&first)?, &resolver.bind(&second)?))
            })?;
            Answer::SameSemantics(answer::SameSemantics { result })
        }
        Analyze::SemanticHash(frame) => {
            let relation = relation(call, &frame.plan)?;
            let hash = call.driver(|driver| Ok(query_hash(&driver.bind(&relation)?)))?;
            Answer::SemanticHash(answer::SemanticHash { result: hash as i32 })
        }
        Analyze::Persist(frame) => {
            keep::persist(call, frame.relation.as_ref(), frame.storage_level.as_ref())?;
            Answer::Persist(answer::Persist {})
        }
        Analyze::Unpersist(frame) => {
            keep::unpersist(call, frame.relation.as_ref())?;
            Answer::Unpersist(answer::Unpersist {})
        }
        Analyze::GetStorageLevel(frame) => {
            let storage_level = Some(keep::storage_level(call, frame.relation.as_ref())?);
            Answer::GetStorageLevel(answer::GetStorageLevel { storage_level })
        }
    })
}

fn relation(call: &Call, plan: &Option<proto::Plan>) -> Result<tree::Relation> {
    match &*expanded(required(plan.as_ref(), "plan")?)? {
        OpType::Root(relation) => plan::relation(call, relation),
        _ => Err(invalid("only a relation can be analyzed")),
    }
}

fn explain(call: &Call, frame: &question::Explain) -> Result<String> {
    let mode = match frame.explain_mode() {
        explain::ExplainMode::Simple => ExplainMode::Physical,
        // skiff generates no code, so the physical plan is what runs.
        explain::ExplainMode::Codegen => ExplainMode::Physical,
        explain::ExplainMode::Extended => ExplainMode::Extended,
        explain::ExplainMode::Cost => ExplainMode::Cost,
        explain::ExplainMode::Formatted => ExplainMode::Formatted,
        explain::ExplainMode::Unspecified => return Err(invalid("an explain has no mode")),
    };
    let command = Box::new(Command::Query(relation(call, &frame.plan)?));
    let result = call.run(Request::Command(Box::new(Command::Explain { mode, command })))?;
    let text = result.rows().flatten().next().unwrap_or(Value::Null);
    Ok(format!("{}\n\n", text.as_str().unwrap_or_default().trim_end()))
}

fn tree_string(call: &Call, frame: &question::TreeString) -> Result<String> {
    let tree = schema_text::to_tree(&Type::Struct(call.fields(&relation(call, &frame.plan)?)?.into()));
    let Some(levels) = frame.level.filter(|&levels| levels > 0) else { return Ok(tree) };
    let level = |line: &str| line.split("--").next().unwrap_or_default().matches('|').count();
    Ok(tree.split_inclusive('\n').filter(|line| level(line) <= levels as usize).collect())
}

fn is_local(plan: &Option<proto::Plan>) -> bool {
    let Some(proto::Plan { op_type: Some(OpType::Root(root)) }) = plan else { return false };
    matches!(
        root.rel_type,
        Some(
            RelType::LocalRelation(_)
                | RelType::CachedLocalRelation(_)
                | RelType::ChunkedCachedLocalRelation(_)
        )
    )
}

fn input_files(call: &Call, relation: &tree::Relation) -> Result<Vec<String>> {
    let mut tables = Vec::new();
    call.driver(|driver| driver.bind(relation))?.plan.visit(&mut |plan| {
        if let Plan::Scan(scan) = plan {
            tables.push(scan.table.clone());
        }
    });
    let mut files = BTreeSet::new();
    for table in tables {
        files.extend(call.driver(|driver| table.input_files(&driver.context))?);
    }
    Ok(files.into_iter().collect())
}
