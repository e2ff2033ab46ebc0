//! `describe`, `summary`, and the methods of `df.stat` that are plain queries.

use super::aggregate::grouped;
use super::expression::literal;
use super::{Translator, names};
use crate::error::{Class, Error, Result};
use crate::protocol::{self as proto, required};
use crate::tree::*;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

const DESCRIBED: [&str; 5] = ["count", "mean", "stddev", "min", "max"];
const SUMMARIZED: [&str; 8] = ["count", "mean", "stddev", "min", "25%", "50%", "75%", "max"];

fn invalid(message: String) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, message)
}

fn statistic(label: &str) -> Result<Statistic> {
    let measure = match label.to_ascii_lowercase().as_str() {
        "count" => Measure::Count,
        "count_distinct" => Measure::CountDistinct,
        "approx_count_distinct" => Measure::ApproxCountDistinct,
        "mean" => Measure::Mean,
        "stddev" => Measure::Stddev,
        "min" => Measure::Min,
        "max" => Measure::Max,
        other => {
            let percent = other.strip_suffix('%').and_then(|number| number.parse::<f64>().ok());
            let percent = percent.filter(|percent| (0.0..=100.0).contains(percent));
            Measure::Percentile(
                percent.ok_or_else(|| invalid(format!("there is no statistic `{label}`")))? / 100.0,
            )
        }
    };
    Ok(Statistic { label: label.to_owned(), measure })
}

fn summary<'l>(input: Relation, labels: impl IntoIterator<Item = &'l str>) -> Result<Relation> {
    Ok(input.step(Step::Summary(labels.into_iter().map(statistic).collect::<Result<_>>()?)))
}

fn number(name: &str) -> Result<Expr> {
    Ok(names::column(name)?.cast(Type::Double))
}

/// One row with `function` of two columns. Spark counts a NULL as 0 here.
fn of_pair(input: Relation, function: &str, names: [&str; 2], when_undefined: f64) -> Result<Relation> {
    let [first, second] =
        names.map(|name| Ok::<_, Error>(Expr::call("coalesce", [number(name)?, Expr::double(0.0)])));
    let value =
        Expr::call("coalesce", [Expr::call(function, [first?, second?]), Expr::double(when_undefined)]);
    Ok(grouped(input, Vec::new(), vec![value.alias(Identifier::new(function))]))
}

impl<'a> Translator<'a> {
    pub(super) fn describe(&mut self, describe: &'a proto::StatDescribe) -> Result<Relation> {
        let mut input = self.input(&describe.input)?;
        if !describe.cols.is_empty() {
            input = input.select(Select::of(names::columns(&describe.cols)?));
        }
        summary(input, DESCRIBED)
    }

    pub(super) fn summary(&mut self, asked: &'a proto::StatSummary) -> Result<Relation> {
        let input = self.input(&asked.input)?;
        match asked.statistics.as_slice() {
            [] => summary(input, SUMMARIZED),
            labels => summary(input, labels.iter().map(String::as_str)),
        }
    }

    pub(super) fn covariance(&mut self, cov: &'a proto::StatCov) -> Result<Relation> {
        of_pair(self.input(&cov.input)?, "covar_samp", [&cov.col1, &cov.col2], 0.0)
    }

    pub(super) fn correlation(&mut self, corr: &'a proto::StatCorr) -> Result<Relation> {
        if corr.method.as_deref().is_some_and(|method| method != "pearson") {
            return Err(invalid("the only method of `corr` is `pearson`".to_owned()));
        }
        of_pair(self.input(&corr.input)?, "corr", [&corr.col1, &corr.col2], f64::NAN)
    }

    /// One cell: for each column an array of its quantiles, which is empty if it has no numbers.
    pub(super) fn quantiles(&mut self, asked: &'a proto::StatApproxQuantile) -> Result<Relation> {
        let accuracy = (1.0 / asked.relative_error).ceil().clamp(1.0, i32::MAX.into()) as i32;
        let list = |items: Vec<Expr>| Expr::call("array", items).cast(Type::array(Type::Double));
        let quantiles = |name: &String| {
            let value = Expr::call("nanvl", [number(name)?, Expr::literal(Value::Null, Type::Double)]);
            let fractions = list(asked.probabilities.iter().copied().map(Expr::double).collect());
            let found = Expr::call("percentile_approx", [value, fractions, Expr::int(accuracy)]);
            Ok(Expr::call("coalesce", [found, list(Vec::new())]))
        };
        let all = Expr::call("array", asked.cols.iter().map(quantiles).collect::<Result<Vec<_>>>()?);
        Ok(grouped(
            self.input(&asked.input)?,
            Vec::new(),
            vec![all.alias(Identifier::new("approx_quantile"))],
        ))
    }

    /// Exactly the values that have the support. Spark's answer may hold others as well.
    pub(super) fn frequent_items(&mut self, asked: &'a proto::StatFreqItems) -> Result<Relation> {
        let input = self.input(&asked.input)?;
        let count = || Expr::call("count", [Expr::int(1)]);
        let rows = Expr::from(ExprKind::Subquery(grouped(input.clone(), Vec::new(), vec![count()])));
        let least = rows.binary(
            BinaryOperator::Arithmetic(Arithmetic::Multiply),
            Expr::double(asked.support.unwrap_or(0.01)),
        );
        let items = |name: &String| {
            let counted = grouped(input.clone(), vec![names::column(name)?], vec![count()]);
            let frequent =
                counted.step(Step::Filter(Expr::position(1).compare(Comparison::GtEq, least.clone())));
            // Inside a struct, NULL is collected too.
            let boxed = Expr::call(
                "collect_list",
                [ExprKind::Row(vec![Expr::position(0).alias(Identifier::new("item"))]).into()],
            );
            let items = ExprKind::Member { value: boxed, name: Identifier::new("item") };
            let list = Expr::from(ExprKind::Subquery(grouped(frequent, Vec::new(), vec![items.into()])));
            Ok(list.alias(Identifier::new(format!("{name}_freqItems"))))
        };
        Ok(Relation::default().select(Select::of(asked.cols.iter().map(items).collect::<Result<_>>()?)))
    }

    pub(super) fn sample_by(&mut self, sample: &'a proto::StatSampleBy) -> Result<Relation> {
        let input = self.input(&sample.input)?;
        let stratum = self.operand(&sample.col)?;
        let mut branches = Vec::new();
        for share in &sample.fractions {
            if !(0.0..=1.0).contains(&share.fraction) {
                return Err(invalid("a sample's fractions are from 0 to 1".to_owned()));
            }
            let when = stratum
                .clone()
                .binary(BinaryOperator::Same, literal(required(share.stratum.as_ref(), "a stratum")?)?);
            branches.push(Branch { when, then: Expr::double(share.fraction) });
        }
        let fraction = match branches.is_empty() {
            true => Expr::double(0.0),
            false => {
                ExprKind::Case(Case { operand: None, branches, otherwise: Some(Expr::double(0.0)) }).into()
            }
        };
        let seed = sample.seed.map(|seed| Expr::literal(Value::Integer(seed), Type::BigInt));
        Ok(input.step(Step::Filter(Expr::call("rand", seed).compare(Comparison::Lt, fraction))))
    }
}
