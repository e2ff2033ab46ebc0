//! `VERSION AS OF` and `TIMESTAMP AS OF`.

use super::Relation;
use crate::bind::Binder;
use crate::bind::scope::Qualifier;
use crate::error::{Class, Error, Result};
use crate::evaluate;
use crate::table::Moment;
use crate::tree::{self, AsOf, ObjectName, dotted};
use crate::types::Type;
use crate::types::cast::CastMode;

impl Binder<'_> {
    pub(super) fn past_table(&mut self, name: &ObjectName, as_of: &AsOf) -> Result<Relation> {
        let name = self.object_name(name)?;
        let span = self.span_of(&name);
        if matches!(&name[..], [only] if self.cte_names().any(|cte| only.name == *cte)) {
            return Err(Error::unsupported("time travel on a CTE")
                .with_subclass("TIME_TRAVEL")
                .with_span(span));
        }
        let moment = self.moment(as_of)?;
        let parts: Vec<String> = name.iter().map(|part| part.name.to_string()).collect();
        let found = self.environment.catalog.past_table(&parts, &self.database, moment);
        let (qualifier, table) = found.map_err(|error| error.with_span(span))?;
        Ok(self.scan(&dotted(&name), table).qualified(Qualifier::new(qualifier)))
    }

    pub(in crate::bind) fn moment(&mut self, as_of: &AsOf) -> Result<Moment> {
        match as_of {
            AsOf::Version(version) => {
                let number =
                    self.constant_as(version, &Type::BigInt)?.and_then(|number| u64::try_from(number).ok());
                let invalid =
                    || Error::new(Class::INVALID_TIME_TRAVEL_SPEC, "a version is a whole number from 0 up");
                number.map(Moment::Version).ok_or_else(|| invalid().with_span(self.span(version.place)))
            }
            AsOf::Timestamp(time) => {
                self.constant_as(time, &Type::Timestamp)?.map(Moment::Time).ok_or_else(|| {
                    Error::new(
                        Class::INVALID_TIME_TRAVEL_TIMESTAMP_EXPR,
                        "the time must be a constant that is a timestamp",
                    )
                    .with_subclass("INPUT")
                    .with_span(self.span(time.place))
                })
            }
        }
    }

    /// The value of `expr`, if that is a constant string or of the same kind as `ty`.
    fn constant_as(&mut self, expr: &tree::Expr, ty: &Type) -> Result<Option<i64>> {
        let value = self.without_input(|binder| binder.expr(expr))?.expr;
        let is_alike = if ty.is_integer() { value.ty.is_integer() } else { value.ty.is_datetime() };
        if !value.is_constant() || !is_alike && value.ty != Type::String {
            return Ok(None);
        }
        Ok(evaluate::constant(&value.cast(ty, CastMode::Try, &self.semantics, None))?.as_i64())
    }
}
