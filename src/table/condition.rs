//! The part of a filter that can be checked against statistics, to skip data unread.

use std::sync::{Arc, Mutex};

use crate::context::lock;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// Something true of every row that a filter keeps. Columns are indexes into the table's fields,
/// and values are never NULL and have the column's type.
#[derive(Debug, Clone)]
pub enum Condition {
    /// Rules nothing out.
    Unknown,
    Compare {
        column: usize,
        op: Comparison,
        value: Value,
    },
    In {
        column: usize,
        values: Arc<[Value]>,
    },
    StartsWith {
        column: usize,
        prefix: Arc<str>,
    },
    IsNull {
        column: usize,
    },
    IsNotNull {
        column: usize,
    },
    And(Vec<Condition>),
    Or(Vec<Condition>),
    /// Tightens while the scan runs, so it pays to check it just before each morsel.
    Moving(Arc<MovingBound>),
}

/// A condition that a later operator, such as a top-N, keeps up to date.
#[derive(Debug, Default)]
pub struct MovingBound(Mutex<Option<Condition>>);

impl MovingBound {
    pub fn set(&self, condition: Condition) {
        *lock(&self.0) = Some(condition);
    }

    pub fn get(&self) -> Condition {
        lock(&self.0).clone().unwrap_or(Condition::Unknown)
    }
}

/// What is certain about one column in a stretch of rows. The default is certain of nothing.
#[derive(Debug, Clone, Default)]
pub struct Bounds {
    /// No value is lower, in Spark's order.
    pub min: Option<Value>,
    /// No value is higher, in Spark's order: where there may be a NaN, this is unknown.
    pub max: Option<Value>,
    pub no_nulls: bool,
    pub only_nulls: bool,
}

impl Bounds {
    fn admit(&self, op: Comparison, value: &Value) -> bool {
        let low = |op: Comparison| self.min.as_ref().is_none_or(|min| op.holds(min.compare(value)));
        let high = |op: Comparison| self.max.as_ref().is_none_or(|max| op.holds(max.compare(value)));
        !self.only_nulls
            && match op {
                Comparison::Eq => low(Comparison::LtEq) && high(Comparison::GtEq),
                Comparison::NotEq => low(op) || high(op),
                Comparison::Lt | Comparison::LtEq => low(op),
                Comparison::Gt | Comparison::GtEq => high(op),
            }
    }

    fn admit_prefix(&self, prefix: &str) -> bool {
        let starts_low_enough = self
            .min
            .as_ref()
            .and_then(Value::as_bytes)
            .is_none_or(|min| min[..min.len().min(prefix.len())] <= *prefix.as_bytes());
        starts_low_enough && self.admit(Comparison::GtEq, &prefix.into())
    }
}

impl Condition {
    /// False only if no row within `bounds` can meet the condition.
    pub fn may_match(&self, bounds: &dyn Fn(usize) -> Bounds) -> bool {
        match self {
            Self::Unknown => true,
            Self::Compare { column, op, value } => bounds(*column).admit(*op, value),
            Self::In { column, values } => {
                let bounds = bounds(*column);
                values.iter().any(|value| bounds.admit(Comparison::Eq, value))
            }
            Self::StartsWith { column, prefix } => bounds(*column).admit_prefix(prefix),
            Self::IsNull { column } => !bounds(*column).no_nulls,
            Self::IsNotNull { column } => !bounds(*column).only_nulls,
            Self::And(parts) => parts.iter().all(|part| part.may_match(bounds)),
            Self::Or(parts) => parts.iter().any(|part| part.may_match(bounds)),
            Self::Moving(bound) => bound.get().may_match(bounds),
        }
    }
}
