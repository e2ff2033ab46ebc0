//! Variance, shape, correlation and linear regression.

use arrow::array::ArrayRef;

use super::groups::any_null;
use super::moments::{Pairs, Shape, Spread, statistic};
use super::sum::mean;
use crate::error::Result;
use crate::functions::{Accumulator, Aggregate, Body, Call, Function, Properties};
use crate::types::Type;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["var_samp", "variance"],
        usage: "var_samp(expr)",
        doc: "The sample variance.",
        example: ("SELECT var_samp(v) FROM VALUES (2), (4), (6) AS t(v)", "4.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Spread| ratio(s.squares, s.count - 1.0))),
    },
    Function {
        names: &["var_pop"],
        usage: "var_pop(expr)",
        doc: "The population variance.",
        example: ("SELECT var_pop(v) FROM VALUES (0), (0), (3), (3) AS t(v)", "2.25"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Spread| ratio(s.squares, s.count))),
    },
    Function {
        names: &["stddev_samp", "stddev", "std"],
        usage: "stddev_samp(expr)",
        doc: "The sample standard deviation.",
        example: ("SELECT stddev_samp(v) FROM VALUES (2), (4), (6) AS t(v)", "2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            statistic(call, |s: Spread| ratio(s.squares, s.count - 1.0).map(f64::sqrt))
        }),
    },
    Function {
        names: &["stddev_pop"],
        usage: "stddev_pop(expr)",
        doc: "The population standard deviation.",
        example: ("SELECT stddev_pop(v) FROM VALUES (0), (0), (3), (3) AS t(v)", "1.5"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Spread| ratio(s.squares, s.count).map(f64::sqrt))),
    },
    Function {
        names: &["skewness"],
        usage: "skewness(expr)",
        doc: "The population skewness.",
        example: ("SELECT skewness(v) FROM VALUES (2), (4), (6) AS t(v)", "0.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            statistic(call, |s: Shape| {
                let Spread { count, squares, .. } = s.spread;
                ratio(count.sqrt() * s.cubes, (squares * squares * squares).sqrt())
            })
        }),
    },
    Function {
        names: &["kurtosis"],
        usage: "kurtosis(expr)",
        doc: "The population kurtosis, less 3.",
        example: ("SELECT kurtosis(v) FROM VALUES (2), (4), (6) AS t(v)", "-1.5"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            statistic(call, |s: Shape| {
                let Spread { count, squares, .. } = s.spread;
                Some(ratio(count * s.fourths, squares * squares)? - 3.0)
            })
        }),
    },
    Function {
        names: &["covar_samp"],
        usage: "covar_samp(y, x)",
        doc: "The sample covariance.",
        example: ("SELECT covar_samp(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Pairs| ratio(s.products, s.count - 1.0))),
    },
    Function {
        names: &["covar_pop"],
        usage: "covar_pop(y, x)",
        doc: "The population covariance.",
        example: (
            "SELECT covar_pop(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)",
            "1.3333333333333333",
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Pairs| ratio(s.products, s.count))),
    },
    Function {
        names: &["corr"],
        usage: "corr(y, x)",
        doc: "Pearson's coefficient of correlation.",
        example: ("SELECT corr(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            statistic(call, |s: Pairs| ratio(s.products, (s.y_squares * s.x_squares).sqrt()))
        }),
    },
    Function {
        names: &["regr_slope"],
        usage: "regr_slope(y, x)",
        doc: "The slope of the least-squares line.",
        example: ("SELECT regr_slope(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Pairs| ratio(s.products, s.x_squares))),
    },
    Function {
        names: &["regr_intercept"],
        usage: "regr_intercept(y, x)",
        doc: "Where the least-squares line crosses the y axis.",
        example: ("SELECT regr_intercept(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            statistic(call, |s: Pairs| Some(s.y_mean - ratio(s.products, s.x_squares)? * s.x_mean))
        }),
    },
    Function {
        names: &["regr_r2"],
        usage: "regr_r2(y, x)",
        doc: "The coefficient of determination of the least-squares line.",
        example: ("SELECT regr_r2(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            statistic(call, |s: Pairs| {
                (s.x_squares != 0.0)
                    .then(|| ratio(s.products * s.products, s.y_squares * s.x_squares).unwrap_or(1.0))
            })
        }),
    },
    Function {
        names: &["regr_sxx"],
        usage: "regr_sxx(y, x)",
        doc: "The sum of the squared deviations of x, over the pairs without NULL.",
        example: ("SELECT regr_sxx(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Pairs| Some(s.x_squares))),
    },
    Function {
        names: &["regr_syy"],
        usage: "regr_syy(y, x)",
        doc: "The sum of the squared deviations of y, over the pairs without NULL.",
        example: ("SELECT regr_syy(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "8.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Pairs| Some(s.y_squares))),
    },
    Function {
        names: &["regr_sxy"],
        usage: "regr_sxy(y, x)",
        doc: "The sum of the products of the deviations of y and of x.",
        example: ("SELECT regr_sxy(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "4.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| statistic(call, |s: Pairs| Some(s.products))),
    },
    Function {
        names: &["regr_avgx"],
        usage: "regr_avgx(y, x)",
        doc: "The mean of x, over the pairs without NULL.",
        example: ("SELECT regr_avgx(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "2.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| mean_of_pairs(call, 1)),
    },
    Function {
        names: &["regr_avgy"],
        usage: "regr_avgy(y, x)",
        doc: "The mean of y, over the pairs without NULL.",
        example: ("SELECT regr_avgy(y, x) FROM VALUES (3, 1), (5, 2), (7, 3) AS t(y, x)", "5.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| mean_of_pairs(call, 0)),
    },
];

fn ratio(dividend: f64, divisor: f64) -> Option<f64> {
    (divisor != 0.0).then_some(dividend / divisor)
}

fn mean_of_pairs(call: &mut Call, argument: usize) -> Result<Aggregate> {
    call.expect_count(2..=2)?;
    for index in 0..2 {
        if !call.ty(index).is_numeric() {
            call.coerce(index, &Type::Double)?;
        }
    }
    let Aggregate { returns, accumulator, .. } = mean(call, argument)?;
    Ok(Aggregate::new(returns, move || WholePairs { mean: accumulator(), argument }))
}

/// Passes on one argument, from the rows in which neither is NULL.
struct WholePairs {
    mean: Box<dyn Accumulator>,
    argument: usize,
}

impl Accumulator for WholePairs {
    fn resize(&mut self, groups: usize) {
        self.mean.resize(groups);
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.mean.update(&[arrays::with_nulls(&args[self.argument], any_null(args).as_ref())?], groups)
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.mean.merge(state, groups)
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        self.mean.into_state()
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        self.mean.finish()
    }

    fn bytes(&self) -> usize {
        self.mean.bytes()
    }
}
