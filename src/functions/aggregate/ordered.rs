//! The `WITHIN GROUP (ORDER BY …)` clause.

use crate::error::{Class, Error, Result};
use crate::functions::Call;
use crate::vector::order::Direction;

pub fn within_group_error(call: &Call, subclass: &'static str, problem: &str) -> Error {
    Error::new(Class::INVALID_WITHIN_GROUP_EXPRESSION, format!("`{}` {problem}", call.name))
        .with_subclass(subclass)
}

pub fn refuse_distinct(call: &Call) -> Result<()> {
    if call.modifiers.distinct {
        return Err(within_group_error(call, "DISTINCT_UNSUPPORTED", "does not take DISTINCT"));
    }
    Ok(())
}

/// The direction of the one sort key, which is the call's last argument.
pub fn take_one_key(call: &mut Call) -> Result<Direction> {
    refuse_distinct(call)?;
    match std::mem::take(&mut call.modifiers.within_group)[..] {
        [direction] => Ok(direction),
        [] => Err(within_group_error(call, "WITHIN_GROUP_MISSING", "needs WITHIN GROUP (ORDER BY …)")),
        _ => Err(within_group_error(call, "WRONG_NUM_ORDERINGS", "takes one sort key")),
    }
}
