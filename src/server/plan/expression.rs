//! A client's expressions, other than calls.

use super::{Translator, names, plan_id};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::protocol::expression::cast::{CastToType, EvalMode};
use crate::protocol::expression::sort_order::{NullOrdering, SortDirection};
use crate::protocol::expression::window::window_frame::frame_boundary::Boundary;
use crate::protocol::expression::window::window_frame::{FrameBoundary, FrameType};
use crate::protocol::expression::{self as message, ExprType};
use crate::protocol::subquery_expression::SubqueryType;
use crate::protocol::{self as proto, required};

use crate::tree::*;
use crate::types::Metadata;
use crate::vector::order::Direction;

pub fn literal(literal: &message::Literal) -> Result<Expr> {
    proto::to_value(literal).map(|(value, ty)| Expr::literal(value, ty))
}

impl<'a> Translator<'a> {
    pub(super) fn expr(&mut self, expr: &proto::Expression) -> Result<Expr> {
        deep(|| self.expr_type(expr))
    }

    pub(super) fn exprs(&mut self, exprs: &[proto::Expression]) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn operand<E: std::borrow::Borrow<proto::Expression>>(
        &mut self,
        operand: &Option<E>,
    ) -> Result<Expr> {
        self.expr(required(operand.as_ref(), "an operand")?.borrow())
    }

    /// The line of Python that made `expr`, if the client says. Ask for it after its operands'.
    pub(super) fn place(&self, expr: &proto::Expression) -> Place {
        let origin = expr.common.as_ref().and_then(|common| common.origin.as_ref());
        origin.map(|origin| self.call.origin(origin)).unwrap_or_default()
    }

    fn expr_type(&mut self, expr: &proto::Expression) -> Result<Expr> {
        let kind = match required(expr.expr_type.as_ref(), "an expression")? {
            ExprType::Literal(value) => return literal(value),
            ExprType::ExpressionString(sql) => {
                self.call.note_text(&sql.expression);
                return self.call.dialect().parse_item(&sql.expression);
            }
            ExprType::Alias(alias) => return self.alias(alias),
            ExprType::UnresolvedFunction(call) => {
                return self.function(expr, &call.function_name, &call.arguments, call.is_distinct);
            }
            ExprType::CallFunction(call) => {
                return self.function(expr, &call.function_name, &call.arguments, false);
            }
            ExprType::UnresolvedAttribute(attribute) => attribute_kind(attribute, self.place(expr))?,
            ExprType::UnresolvedStar(star) => star_kind(star)?,
            ExprType::UnresolvedRegex(regex) => regex_kind(regex)?,
            ExprType::UnresolvedNamedLambdaVariable(variable) => {
                ExprKind::Column(names::identifiers(&variable.name_parts))
            }
            ExprType::LambdaFunction(lambda) => {
                let parameters =
                    lambda.arguments.iter().flat_map(|variable| names::identifiers(&variable.name_parts));
                ExprKind::Lambda(Lambda {
                    parameters: parameters.collect(),
                    body: self.operand(&lambda.function)?,
                })
            }
            ExprType::UnresolvedExtractValue(extract) => ExprKind::Subscript {
                value: self.operand(&extract.child)?,
                index: self.operand(&extract.extraction)?,
            },
            ExprType::UpdateFields(update) => ExprKind::Frame(FrameExpr::UpdateMember {
                value: self.operand(&update.struct_expression)?,
                path: names::parts(&update.field_name, Place::default())?,
                member: update.value_expression.as_deref().map(|member| self.expr(member)).transpose()?,
            }),
            ExprType::Cast(cast) => return self.cast(expr, cast),
            ExprType::Window(window) => return self.windowed(window),
            ExprType::SubqueryExpression(subquery) => self.subquery(subquery)?,
            ExprType::SortOrder(_)
            | ExprType::NamedArgumentExpression(_)
            | ExprType::DirectShufflePartitionId(_) => {
                let message = "a sort order, a named argument or a partition's id is no value";
                return Err(Error::new(Class::UNSUPPORTED_EXPR_FOR_OPERATOR, message));
            }
            ExprType::CommonInlineUserDefinedFunction(function) => self.python_call(function)?,
            ExprType::MergeAction(_) => return Err(proto::invalid("a merge action is no value")),
            ExprType::TypedAggregateExpression(_) => {
                return Err(Error::unsupported("a function written in Scala"));
            }
            ExprType::Extension(_) => return Err(Error::unsupported("a plug-in's expression")),
        };
        Ok(Expr::new(kind, self.place(expr)))
    }

    fn alias(&mut self, alias: &message::Alias) -> Result<Expr> {
        Ok(ExprKind::Alias { value: self.aliased_value(alias)?, names: names::identifiers(&alias.name) }
            .into())
    }

    /// What `alias` names, with its metadata. An alias of its own no longer counts.
    pub(super) fn aliased_value(&mut self, alias: &message::Alias) -> Result<Expr> {
        let value = self.operand(&alias.expr)?.split_aliases().0.clone();
        let Some(json) = alias.metadata.as_deref().filter(|json| !json.is_empty()) else { return Ok(value) };
        let entries = serde_json::from_str(json).map_err(|problem| {
            Error::new(
                Class::INVALID_PARAMETER_VALUE,
                format!("a column's metadata is no JSON object: {problem}"),
            )
        })?;
        Ok(ExprKind::Frame(FrameExpr::Annotated { value, metadata: Metadata::from_json(entries) }).into())
    }

    /// `col.alias("a").cast(…)` is still called `a`.
    fn cast(&mut self, expr: &proto::Expression, cast: &message::Cast) -> Result<Expr> {
        let ty = match required(cast.cast_to_type.as_ref(), "a type")? {
            CastToType::Type(ty) => self.call.data_type(ty)?,
            CastToType::TypeStr(text) => self.call.dialect().parse_type(text).map_err(Error::without_span)?,
        };
        let is_try = match cast.eval_mode() {
            EvalMode::Unspecified => false,
            EvalMode::Try => true,
            EvalMode::Legacy | EvalMode::Ansi => {
                return Err(Error::unsupported("a cast with an ANSI mode of its own"));
            }
        };
        let operand = self.operand(&cast.expr)?;
        let (value, names) = operand.split_aliases();
        let converted = Expr::new(ExprKind::Cast { value: value.clone(), ty, is_try }, self.place(expr));
        Ok(match names {
            [name] => converted.alias(name.clone()),
            _ => converted,
        })
    }

    pub(super) fn sort_key(&mut self, order: &message::SortOrder) -> Result<SortKey> {
        let descending = order.direction() == SortDirection::Descending;
        let nulls_first = match order.null_ordering() {
            NullOrdering::SortNullsUnspecified => !descending,
            ordering => ordering == NullOrdering::SortNullsFirst,
        };
        // In `desc("a").desc()` the outer order counts.
        let mut key = required(order.child.as_ref(), "a sort key")?;
        while let Some(ExprType::SortOrder(inner)) = &key.expr_type {
            key = required(inner.child.as_ref(), "a sort key")?;
        }
        Ok(SortKey {
            expr: self.expr(key)?.split_aliases().0.clone(),
            direction: Direction { descending, nulls_first },
        })
    }

    pub(super) fn sort_keys(&mut self, orders: &[message::SortOrder]) -> Result<Vec<SortKey>> {
        orders.iter().map(|order| self.sort_key(order)).collect()
    }

    fn windowed(&mut self, window: &message::Window) -> Result<Expr> {
        let mut spec = WindowSpec {
            partition_by: self.exprs(&window.partition_spec)?,
            order_by: self.sort_keys(&window.order_spec)?,
            frame: None,
        };
        if let Some(frame) = &window.frame_spec {
            spec.frame = Some(WindowFrame {
                units: if frame.frame_type() == FrameType::Range {
                    FrameUnits::Range
                } else {
                    FrameUnits::Rows
                },
                start: self.frame_bound(
                    required(frame.lower.as_ref(), "a frame's start")?,
                    FrameBound::UnboundedPreceding,
                )?,
                end: self.frame_bound(
                    required(frame.upper.as_ref(), "a frame's end")?,
                    FrameBound::UnboundedFollowing,
                )?,
            });
        }
        let mut function = self.operand(&window.window_function)?;
        let ExprKind::Call(call) = function.kind_mut() else {
            return Err(Error::new(
                Class::UNSUPPORTED_EXPR_FOR_WINDOW,
                "`over` follows an aggregate or a window function",
            )
            .with_hint("call `over` before any alias, cast or operator"));
        };
        call.over = Some(Window::Spec(spec));
        Ok(function)
    }

    fn frame_bound(&mut self, bound: &FrameBoundary, unbounded: FrameBound) -> Result<FrameBound> {
        Ok(match required(bound.boundary.as_ref(), "a frame's bound")? {
            Boundary::CurrentRow(_) => FrameBound::CurrentRow,
            Boundary::Unbounded(_) => unbounded,
            Boundary::Value(offset) => FrameBound::Following(self.expr(offset)?),
        })
    }

    fn subquery(&mut self, subquery: &proto::SubqueryExpression) -> Result<ExprKind> {
        let found =
            self.references.iter().rfind(|frame| plan_id(frame) == Some(PlanId(subquery.plan_id))).copied();
        let query = self.relation(required(found, "a subquery's frame")?)?;
        Ok(match subquery.subquery_type() {
            SubqueryType::Scalar => ExprKind::Subquery(query),
            SubqueryType::Exists => ExprKind::Exists(query),
            SubqueryType::In => {
                let value = ExprKind::Row(self.exprs(&subquery.in_subquery_values)?).into();
                ExprKind::Predicate { value, test: Test::InSubquery(query), is_negated: false }
            }
            SubqueryType::TableArg => self.table_argument(query, subquery)?,
            SubqueryType::Unknown => return Err(Error::unsupported("a subquery of no kind")),
        })
    }
}

fn column_kind(name: &str, frame: Option<i64>, place: Place) -> Result<ExprKind> {
    let name = names::parts(name, place)?;
    Ok(match frame {
        Some(frame) => ExprKind::Frame(FrameExpr::Column { frame: PlanId(frame), name }),
        None => ExprKind::Column(name),
    })
}

fn attribute_kind(attribute: &message::UnresolvedAttribute, place: Place) -> Result<ExprKind> {
    let name = &attribute.unparsed_identifier;
    // A Python function's `f("*")`.
    if name == "*" {
        return Ok(ExprKind::Star(Star::default()));
    }
    // `df["t.*"]`.
    if let Some(qualifier) = name.strip_suffix(".*") {
        return Ok(ExprKind::Star(Star { qualifier: names::parts(qualifier, place)?, ..Star::default() }));
    }
    column_kind(name, attribute.plan_id, place)
}

fn star_kind(star: &message::UnresolvedStar) -> Result<ExprKind> {
    let qualifier = star.unparsed_target.as_deref().map(|target| target.strip_suffix(".*").unwrap_or(target));
    Ok(match (qualifier, star.plan_id) {
        (Some(qualifier), _) => {
            ExprKind::Star(Star { qualifier: names::parts(qualifier, Place::default())?, ..Star::default() })
        }
        (None, Some(frame)) => ExprKind::Frame(FrameExpr::Star(PlanId(frame))),
        (None, None) => ExprKind::Star(Star::default()),
    })
}

/// Only a name in backticks is a pattern.
fn regex_kind(regex: &message::UnresolvedRegex) -> Result<ExprKind> {
    match regex.col_name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')) {
        Some(pattern) => Ok(ExprKind::Frame(FrameExpr::Matching(pattern.to_owned()))),
        None => column_kind(&regex.col_name, regex.plan_id, Place::default()),
    }
}
