//! The ROWS or RANGE clause of a window.

use super::term::{Term, mismatch};
use crate::bind::Binder;
use crate::error::{Class, Error, Result};
use crate::evaluate;
use crate::functions::builtin;
use crate::logical::{Expr, Frame, FrameEdge, SortKey};
use crate::tree::{FrameBound, FrameUnits, WindowFrame};
use crate::types::cast::{CastMode, check_cast};
use crate::types::{IntervalUnit, Type, coerce};
use crate::vector::Value;

/// One end of a frame.
struct Edge {
    edge: FrameEdge,
    text: String,
    /// How far after the current row it lies, if that was written.
    distance: Option<(Value, Type)>,
}

impl Binder<'_> {
    /// The frame, and how a column's name spells it.
    pub(super) fn frame(
        &mut self,
        written: Option<&WindowFrame>,
        order_by: &[SortKey],
    ) -> Result<(Frame, String)> {
        use FrameBound::{CurrentRow, UnboundedFollowing, UnboundedPreceding};
        let (units, start, end) = match written {
            Some(frame) => (frame.units, &frame.start, &frame.end),
            None if order_by.is_empty() => (FrameUnits::Rows, &UnboundedPreceding, &UnboundedFollowing),
            None => (FrameUnits::Range, &UnboundedPreceding, &CurrentRow),
        };
        if *start == UnboundedFollowing || *end == UnboundedPreceding {
            let message = "a frame cannot start at UNBOUNDED FOLLOWING, or end at UNBOUNDED PRECEDING";
            return Err(mismatch("SPECIFIED_WINDOW_FRAME_INVALID_BOUND", message, None));
        }
        let is_whole = *start == UnboundedPreceding && *end == UnboundedFollowing;
        if units == FrameUnits::Range && order_by.is_empty() && !is_whole {
            return Err(mismatch("RANGE_FRAME_WITHOUT_ORDER", "a RANGE frame needs ORDER BY", None));
        }
        let (start, end) = (self.edge(start, units, order_by)?, self.edge(end, units, order_by)?);
        match (&start.distance, &end.distance) {
            (Some((_, a)), Some((_, b))) if std::mem::discriminant(a) != std::mem::discriminant(b) => {
                return Err(mismatch(
                    "SPECIFIED_WINDOW_FRAME_DIFF_TYPES",
                    format!("a frame's bounds are {a} and {b}"),
                    None,
                ));
            }
            (Some((a, _)), Some((b, _))) if a.compare(b).is_gt() => {
                return Err(mismatch(
                    "SPECIFIED_WINDOW_FRAME_WRONG_COMPARISON",
                    "the frame starts after it ends",
                    None,
                ));
            }
            _ => {}
        }
        Ok((
            Frame { start: start.edge, end: end.edge },
            format!("{units} BETWEEN {} AND {}", start.text, end.text),
        ))
    }

    fn edge(&mut self, bound: &FrameBound, units: FrameUnits, order_by: &[SortKey]) -> Result<Edge> {
        let fixed = |edge| Ok(Edge { edge, text: bound.words().to_owned(), distance: None });
        let (offset, is_preceding) = match bound {
            FrameBound::CurrentRow if units == FrameUnits::Rows => {
                return fixed(FrameEdge::Rows(0));
            }
            FrameBound::CurrentRow => return fixed(FrameEdge::Peers),
            FrameBound::UnboundedPreceding | FrameBound::UnboundedFollowing => {
                return fixed(FrameEdge::Unbounded);
            }
            FrameBound::Preceding(offset) => (self.expr(offset)?, true),
            FrameBound::Following(offset) => (self.expr(offset)?, false),
        };
        if !offset.expr.is_constant() {
            let error = offset.error(Class::INVALID_SQL_SYNTAX, "a frame's bound must be a constant");
            return Err(error.with_subclass("INVALID_WINDOW_FRAME_BOUND"));
        }
        let text = format!("{} {}", offset.text, bound.words());
        if units == FrameUnits::Range {
            return self.range_edge(offset, is_preceding, order_by, text);
        }
        match (offset.ty(), evaluate::constant(&offset.expr)?) {
            (Type::Int, Value::Integer(rows)) => {
                let rows = if is_preceding { -rows } else { rows };
                Ok(Edge {
                    edge: FrameEdge::Rows(rows),
                    text,
                    distance: Some((Value::Integer(rows), Type::Int)),
                })
            }
            _ => Err(unaccepted(&offset, "an INT")),
        }
    }

    fn range_edge(
        &self,
        mut offset: Term,
        is_preceding: bool,
        order_by: &[SortKey],
        mut text: String,
    ) -> Result<Edge> {
        let [SortKey { expr: key, direction }] = order_by else {
            return Err(mismatch(
                "RANGE_FRAME_MULTI_ORDER",
                "a RANGE frame with a distance needs one ORDER BY key",
                offset.span,
            ));
        };
        let is_castable = check_cast(offset.ty(), &key.ty, CastMode::of(&self.semantics)).is_ok();
        if !key.ty.is_datetime() && *offset.ty() != key.ty && is_castable {
            offset.expr = self.coerced(offset.expr, &key.ty, offset.span);
            if is_preceding {
                text = format!("(- {}) FOLLOWING", offset.text);
            }
        }
        let is_interval =
            matches!(offset.ty(), Type::YearMonth(_) | Type::DayTime(_) | Type::CalendarInterval);
        if !is_interval && !offset.ty().is_numeric() {
            return Err(unaccepted(&offset, "a number or an interval"));
        }
        let fits = match (&key.ty, offset.ty()) {
            (Type::Date, Type::Int | Type::YearMonth(_)) => true,
            (Type::Date, Type::DayTime(range)) => range.end == IntervalUnit::Day,
            (Type::Timestamp | Type::TimestampNtz, _) => is_interval,
            (key, offset) => key == offset,
        };
        if !fits {
            let message = format!("a frame over {} cannot be measured in {}", key.ty, offset.ty());
            return Err(mismatch("RANGE_FRAME_INVALID_TYPE", message, offset.span));
        }
        let (ty, span) = (offset.ty().clone(), offset.span);
        let amount = Expr::literal(evaluate::constant(&offset.expr)?, ty.clone());
        let signed = if is_preceding {
            self.apply(&builtin::MINUS, vec![amount.clone()], span)?
        } else {
            amount.clone()
        };
        let bound = self.apply(
            if is_preceding == direction.descending { &builtin::PLUS } else { &builtin::MINUS },
            vec![key.clone(), amount],
            span,
        )?;
        let common =
            coerce::common_type(&[key.ty.clone(), bound.ty.clone()], true).unwrap_or_else(|| key.ty.clone());
        let edge = FrameEdge::Value {
            key: Box::new(self.coerced(key.clone(), &common, span)),
            bound: Box::new(self.coerced(bound, &common, span)),
        };
        Ok(Edge { edge, text, distance: Some((evaluate::constant(&signed)?, ty)) })
    }
}

fn unaccepted(offset: &Term, wanted: &str) -> Error {
    let message =
        format!("this bound of the frame must be {wanted}, and `{}` is {}", offset.text, offset.ty());
    mismatch("SPECIFIED_WINDOW_FRAME_UNACCEPTED_TYPE", message, offset.span)
}
