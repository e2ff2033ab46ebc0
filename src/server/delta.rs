//! `df.mergeInto`, and the writes and reads of a frame that only a Delta table takes.

use std::collections::BTreeMap;

use super::{Call, plan};
use crate::command::Request;
use crate::error::{Class, Error, Result};
use crate::protocol::expression::ExprType;
use crate::protocol::merge_action::{ActionType, Assignment};
use crate::protocol::{self as proto, invalid, required};
use crate::syntax::parse_changed_table;
use crate::tree::command::Command;
use crate::tree::delta::*;
use crate::tree::{AsOf, Expr, ExprKind, FrameExpr};

pub fn run(call: &Call, command: DeltaCommand) -> Result<()> {
    call.run(Request::Command(Box::new(Command::Delta(Box::new(command))))).map(drop)
}

/// For the `DeltaTable` of skiff's package, the table's name may have an alias after it, and a command with no
/// source and one action stands for an UPDATE or a DELETE.
pub fn merge(call: &Call, command: &proto::MergeIntoTableCommand) -> Result<()> {
    let (table, alias) = parse_changed_table(&command.target_table_name)?;
    let rules = |actions: &[proto::Expression], class: Class| {
        let rules = actions.iter().map(|action| rule(call, action)).collect::<Result<Vec<_>>>()?;
        if rules.iter().rev().skip(1).any(|rule| rule.condition.is_none()) {
            return Err(Error::new(
                class,
                "of several clauses of one kind, only the last may have no condition",
            ));
        }
        Ok(rules)
    };
    let mut matched = rules(&command.match_actions, Class::NON_LAST_MATCHED_CLAUSE_OMIT_CONDITION)?;
    let not_matched =
        rules(&command.not_matched_actions, Class::NON_LAST_NOT_MATCHED_BY_TARGET_CLAUSE_OMIT_CONDITION)?;
    let not_matched_by_source = rules(
        &command.not_matched_by_source_actions,
        Class::NON_LAST_NOT_MATCHED_BY_SOURCE_CLAUSE_OMIT_CONDITION,
    )?;
    let is_insert = |rule: &Rule| matches!(rule.action, Action::Insert(_));
    if !not_matched.iter().all(is_insert) || matched.iter().chain(&not_matched_by_source).any(is_insert) {
        return Err(invalid("a merge inserts the rows that are not matched, and only those"));
    }
    let kind =
        match (&command.source_table_plan, matched.len() + not_matched.len() + not_matched_by_source.len()) {
            (_, 0) => return Err(Error::new(Class::MERGE_WITHOUT_WHEN, "a merge needs an action")),
            (None, 1) => ChangeKind::Filtered(required(matched.pop(), "a source")?),
            (source, _) => ChangeKind::Merge(Box::new(Merge {
                source: plan::relation(call, required(source.as_ref(), "a source")?)?,
                condition: plan::expression(
                    call,
                    required(command.merge_condition.as_ref(), "a condition")?,
                )?,
                matched,
                not_matched,
                not_matched_by_source,
                evolves_schema: command.with_schema_evolution,
            })),
        };
    run(call, DeltaCommand::Change(Change::new(table, alias, kind)))
}

fn rule(call: &Call, action: &proto::Expression) -> Result<Rule> {
    let Some(ExprType::MergeAction(action)) = &action.expr_type else {
        return Err(invalid("a merge has a clause that is no action"));
    };
    let listed =
        || action.assignments.iter().map(|assignment| column_value(call, assignment)).collect::<Result<_>>();
    Ok(Rule {
        condition: action
            .condition
            .as_deref()
            .map(|condition| plan::expression(call, condition))
            .transpose()?,
        action: match action.action_type() {
            ActionType::Delete => Action::Delete,
            ActionType::Insert => Action::Insert(Values::Listed(listed()?)),
            ActionType::InsertStar => Action::Insert(Values::FromSource),
            ActionType::Update => Action::Update(Values::Listed(listed()?)),
            ActionType::UpdateStar => Action::Update(Values::FromSource),
            ActionType::Invalid => return Err(invalid("a merge action has no type")),
        },
    })
}

fn column_value(call: &Call, assignment: &Assignment) -> Result<ColumnValue> {
    let key = plan::expression(call, required(assignment.key.as_ref(), "a column")?)?;
    let (ExprKind::Column(name) | ExprKind::Frame(FrameExpr::Column { name, .. })) = key.kind() else {
        return Err(Error::new(Class::INVALID_PARAMETER_VALUE, "only a column can be given a value"));
    };
    Ok(ColumnValue {
        name: name.clone(),
        value: plan::expression(call, required(assignment.value.as_ref(), "a value")?)?,
    })
}

/// What the options of `spark.read.table` ask for. It takes none but those of time travel.
pub fn as_of(options: &BTreeMap<String, String>) -> Result<Option<AsOf>> {
    let as_of = |(key, value): (&String, &String)| match key.to_ascii_lowercase().as_str() {
        "versionasof" => Ok(AsOf::Version(Expr::string(value))),
        "timestampasof" => Ok(AsOf::Timestamp(Expr::string(value))),
        _ => Err(Error::unsupported(format!("the option `{key}` in reading a table by its name"))),
    };
    let mut given = options.iter().map(as_of).collect::<Result<Vec<_>>>()?;
    if given.len() > 1 {
        return Err(Error::new(Class::INVALID_TIME_TRAVEL_SPEC, "give either a version or a time"));
    }
    Ok(given.pop())
}
