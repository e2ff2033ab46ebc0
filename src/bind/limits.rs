//! How much one statement may ask of the binder. docs/limits.md lists these with all other limits.

use std::cell::Cell;
use std::rc::Rc;

use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::Type;

/// A limit on something whose planning takes more than linear time, or a stack.
#[derive(Clone, Copy)]
pub struct Limit {
    most: usize,
    what: &'static str,
}

pub const JOINS: Limit = Limit { most: 1000, what: "joins in one FROM clause" };
pub const CTES: Limit = Limit { most: 2000, what: "CTEs in reach at once" };
pub const SUBQUERY_DEPTH: Limit = Limit { most: 100, what: "levels of subqueries within expressions" };
pub const EXPRESSION_DEPTH: Limit =
    Limit { most: 12_500, what: "levels of operators and calls in one expression" };
pub const RELATION_DEPTH: Limit = Limit { most: 6500, what: "levels of subqueries and steps" };
pub const COPIED_NODES: Limit =
    Limit { most: 20_000, what: "terms in an operand that is tested against a subquery" };
const DEFINITION_USES: Limit = Limit { most: 50_000, what: "uses of views and SQL functions, direct or not" };
const TYPE_DEPTH: Limit = Limit { most: 2000, what: "levels in one type" };
const TYPE_PARTS: Limit = Limit { most: 1_000_000, what: "parts in one type" };

impl Limit {
    pub fn check(self, count: usize) -> Result<()> {
        if count <= self.most {
            return Ok(());
        }
        let message = format!("the statement has more than {} {}", self.most, self.what);
        Err(Error::new(Class::FAILED_TO_PARSE_TOO_COMPLEX, message))
    }
}

/// Counts for a whole statement. A view that reads another twice doubles the work at each level.
#[derive(Clone, Default)]
pub struct DefinitionUses(Rc<Cell<usize>>);

impl DefinitionUses {
    pub fn add(&self) -> Result<()> {
        self.0.update(|uses| uses + 1);
        DEFINITION_USES.check(self.0.get())
    }
}

/// Types share their parts, so a chain of `struct(x, x)` doubles one at no cost until it holds values.
pub fn check_type(ty: &Type) -> Result<()> {
    fn walk(ty: &Type, depth: usize, parts: &mut usize) -> Result<()> {
        *parts += 1;
        TYPE_DEPTH.check(depth)?;
        TYPE_PARTS.check(*parts)?;
        ty.parts().into_iter().try_for_each(|part| deep(|| walk(part, depth + 1, parts)))
    }
    walk(ty, 0, &mut 0)
}
