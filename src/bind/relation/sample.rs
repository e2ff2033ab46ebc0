//! TABLESAMPLE.

use sqlparser::ast;

use super::Relation;
use crate::bind::Binder;
use crate::error::{Class, Error, Result};
use crate::logical::{Expr, Plan};
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

impl Binder<'_> {
    pub(super) fn sampled(&mut self, mut rows: Relation, sample: &ast::TableSample) -> Result<Relation> {
        let number = |written: &dyn ToString| written.to_string().parse().unwrap_or(f64::NAN);
        let fraction: f64 = match (&sample.quantity, &sample.bucket) {
            (Some(quantity), _) if quantity.unit == Some(ast::TableSampleUnit::Rows) => {
                let count = Some(self.row_count("TABLESAMPLE", &quantity.value, &mut rows)?);
                return Ok(Relation {
                    plan: Plan::Limit { input: Box::new(rows.plan), offset: 0, count },
                    ..rows
                });
            }
            (Some(percent), _) => number(&percent.value) / 100.0,
            (None, bucket) => {
                bucket.as_ref().map_or(f64::NAN, |bucket| number(&bucket.bucket) / number(&bucket.total))
            }
        };
        if !(0.0..=1.0).contains(&fraction) {
            return Err(Error::new(
                Class::INVALID_TABLESAMPLE_FRACTION,
                "a sample is a number from 0 to 100 percent",
            ));
        }
        let seed =
            sample.seed.iter().map(|seed| Ok(self.literal(&seed.value)?.expr)).collect::<Result<_>>()?;
        let draw = self.apply("rand", seed, None)?;
        let is_drawn = draw.compare(Comparison::Lt, Expr::literal(Value::Float(fraction), Type::Double));
        Ok(Relation { plan: rows.plan.filter(vec![is_drawn]), ..rows })
    }
}
