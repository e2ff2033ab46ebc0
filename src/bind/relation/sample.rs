//! TABLESAMPLE.

use super::Relation;
use crate::bind::Binder;
use crate::error::{Class, Error, Result};
use crate::functions::builtin;
use crate::logical::{Expr, Plan};
use crate::tree::{self, SampleSize};
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

impl Binder<'_> {
    pub(super) fn sample(
        &mut self,
        input: &tree::Relation,
        size: &SampleSize,
        seed: Option<&tree::Expr>,
    ) -> Result<Relation> {
        let mut rows = self.unhinted(input)?;
        let fraction = match size {
            SampleSize::Rows(count) => {
                let count = Some(self.row_count("TABLESAMPLE", count, &mut rows)?);
                let plan = Plan::Limit { input: Box::new(rows.plan), offset: 0, count };
                return Ok(Relation { plan, ..rows });
            }
            SampleSize::Percent(percent) => percent / 100.0,
            SampleSize::Buckets { chosen, total } => *chosen as f64 / *total as f64,
        };
        if !(0.0..=1.0).contains(&fraction) {
            return Err(Error::new(
                Class::INVALID_TABLESAMPLE_FRACTION,
                "a sample is a number from 0 to 100 percent",
            ));
        }
        let seed = seed.map(|seed| self.without_input(|binder| binder.expr(seed))).transpose()?;
        let draw = self.apply(&builtin::RAND, seed.into_iter().map(|seed| seed.expr).collect(), None)?;
        let is_drawn = draw.compare(Comparison::Lt, Expr::literal(Value::Float(fraction), Type::Double));
        Ok(Relation { plan: rows.plan.filter(vec![is_drawn]), ..rows })
    }
}
