//! Brings each join hint up to the join that it is meant for.

use crate::error::Result;
use crate::logical::Plan;

/// Before: `Join(Project(Hint(x)), y)`
/// After:  `Join(Hint(Project(x)), y)`
pub fn lift(plan: &mut Plan) -> Result<()> {
    plan.rewrite(&mut |node| {
        if !matches!(node, Plan::Hint { .. })
            && let [only] = &mut node.inputs_mut()[..]
            && let Plan::Hint { input, strategy } = only
        {
            let strategy = *strategy;
            **only = input.take();
            *node = Plan::Hint { input: Box::new(node.take()), strategy };
        }
    });
    Ok(())
}
