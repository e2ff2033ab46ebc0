//! Arithmetic on vectors, which are arrays of FLOAT. A vector that holds a NULL counts as NULL.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float32Array};

use super::aggregate::summary::{Summary, summarizing};
use super::collection::lists::Lists;
use super::{Aggregate, Args, Body, Call, Family, Function, Properties, Reader, Scalar};
use crate::error::{Class, Error, Result};
use crate::types::{Field, Type};
use crate::vector::{Value, arrays};

pub const FAMILIES: &[Family] = &[Family { title: "Vectors", functions: &[FUNCTIONS] }];

const FUNCTIONS: &[Function] = &[
    Function {
        names: &["vector_inner_product"],
        usage: "vector_inner_product(a, b)",
        doc: "The sum of the products of the elements.",
        example: ("SELECT vector_inner_product(array(1F, 2F), array(3F, 4F))", "11.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| of_two(call, |a, b| Some(inner_product(a, b)))),
    },
    Function {
        names: &["vector_cosine_similarity"],
        usage: "vector_cosine_similarity(a, b)",
        doc: "The cosine of the angle between two vectors, or NULL if one has no length.",
        example: ("SELECT vector_cosine_similarity(array(1F, 0F), array(3F, 4F))", "0.6"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| of_two(call, cosine)),
    },
    Function {
        names: &["vector_l2_distance"],
        usage: "vector_l2_distance(a, b)",
        doc: "The Euclidean distance between two vectors.",
        example: ("SELECT vector_l2_distance(array(1F, 1F), array(4F, 5F))", "5.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| of_two(call, |a, b| Some(sum_over(a, b, |x, y| (x - y) * (x - y)).sqrt()))),
    },
    Function {
        names: &["vector_norm"],
        usage: "vector_norm(vector[, degree])",
        doc: "The length of a vector by the norm of degree 1, 2 or infinity.",
        example: ("SELECT vector_norm(array(3F, -4F)), vector_norm(array(3F, -4F), 1F)", "5.0\t7.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            expect_degree(call)?;
            Ok(Scalar::new(Type::Float, |args| {
                Ok(Arc::new(
                    norms(args)?.1.iter().map(|norm| norm.map(|norm| norm as f32)).collect::<Float32Array>(),
                ))
            })
            .strict())
        }),
    },
    Function {
        names: &["vector_normalize"],
        usage: "vector_normalize(vector[, degree])",
        doc: "The vector divided by its norm, or NULL if that is 0.",
        example: ("SELECT vector_normalize(array(3F, 4F))", "[0.6,0.8]"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            expect_degree(call).map(|()| Scalar::new(Type::array(Type::Float), normalize).strict())
        }),
    },
    Function {
        names: &["vector_sum"],
        usage: "vector_sum(vector)",
        doc: "The sum of a group's vectors.",
        example: ("SELECT vector_sum(v) FROM VALUES (array(1F, 2F)), (array(3F, 5F)) AS t(v)", "[4.0,7.0]"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| totalling(call, false)),
    },
    Function {
        names: &["vector_avg"],
        usage: "vector_avg(vector)",
        doc: "The mean of a group's vectors.",
        example: ("SELECT vector_avg(v) FROM VALUES (array(1F, 2F)), (array(3F, 5F)) AS t(v)", "[2.0,3.5]"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| totalling(call, true)),
    },
];

fn require_vector(call: &Call, index: usize) -> Result<()> {
    if call.ty(index) == Type::array(Type::Float) {
        Ok(())
    } else {
        Err(call.wrong_type(index, "array<float>"))
    }
}

fn check_dimensions(a: usize, b: usize) -> Result<()> {
    if a == b {
        return Ok(());
    }
    Err(Error::new(Class::VECTOR_DIMENSION_MISMATCH, format!("one vector has {a} elements, and another {b}")))
}

fn vector(lists: &Lists, row: usize) -> Option<&[f32]> {
    let holds_null = lists.items.null_count() > 0 && lists.range(row).any(|item| lists.items.is_null(item));
    (!lists.is_null(row) && !holds_null).then(|| &arrays::native(&lists.items)[lists.range(row)])
}

fn sum_over(a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (&x, &y)| sum + term(x.into(), y.into()))
}

fn inner_product(a: &[f32], b: &[f32]) -> f64 {
    sum_over(a, b, |x, y| x * y)
}

fn cosine(a: &[f32], b: &[f32]) -> Option<f64> {
    let lengths = (inner_product(a, a) * inner_product(b, b)).sqrt();
    (lengths != 0.0).then(|| inner_product(a, b) / lengths)
}

fn of_two(call: &mut Call, measure: fn(&[f32], &[f32]) -> Option<f64>) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    (0..2).try_for_each(|index| require_vector(call, index))?;
    let kernel = move |args: &Args| -> Result<ArrayRef> {
        // A constant vector is not copied for each row.
        let (left, right) = (Lists::of(args.values[0].values())?, Lists::of(args.values[1].values())?);
        let result = |row| {
            let (a, b) = (args.values[0].index(row), args.values[1].index(row));
            if left.is_null(a) || right.is_null(b) {
                return Ok(None);
            }
            check_dimensions(left.range(a).len(), right.range(b).len())?;
            Ok(vector(&left, a)
                .zip(vector(&right, b))
                .and_then(|(a, b)| measure(a, b))
                .map(|value| value as f32))
        };
        Ok(Arc::new((0..args.rows).map(result).collect::<Result<Float32Array>>()?))
    };
    Ok(Scalar::new(Type::Float, kernel).strict())
}

fn expect_degree(call: &mut Call) -> Result<()> {
    call.default(1, Value::Float(2.0), Type::Float);
    call.expect_count(1..=2)?;
    require_vector(call, 0)?;
    call.coerce(1, &Type::Float)
}

fn norm(vector: &[f32], degree: f32) -> Result<f64> {
    let sizes = vector.iter().map(|&element| f64::from(element).abs());
    match degree {
        1.0 => Ok(sizes.fold(0.0, |sum, size| sum + size)),
        2.0 => Ok(inner_product(vector, vector).sqrt()),
        f32::INFINITY => Ok(sizes.fold(0.0, f64::max)),
        _ => Err(Error::new(
            Class::INVALID_VECTOR_NORM_DEGREE,
            format!("the degree of a norm is 1, 2 or infinity, not {degree}"),
        )),
    }
}

fn norms(args: &Args) -> Result<(Lists, Vec<Option<f64>>)> {
    let (lists, degrees) = (Lists::argument(args, 0)?, Reader::<f32>::new(&args.values[1]));
    let norms = (0..args.rows).map(|row| {
        vector(&lists, row).zip(degrees.read(row)).map(|(vector, degree)| norm(vector, degree)).transpose()
    });
    let norms = norms.collect::<Result<_>>()?;
    Ok((lists, norms))
}

fn normalize(args: &Args) -> Result<ArrayRef> {
    let (lists, norms) = norms(args)?;
    let has_result = |row: usize| norms[row].is_some_and(|norm| norm != 0.0 || lists.range(row).is_empty());
    let kept = lists.clone().with_nulls(Some(&(0..args.rows).map(has_result).collect()))?;
    let elements = arrays::native::<f32>(&kept.items).iter().zip(kept.parents());
    let scaled =
        elements.map(|(&element, row)| (f64::from(element) / norms[row as usize].unwrap_or(1.0)) as f32);
    kept.array_of(Arc::new(Float32Array::from_iter_values(scaled)))
}

fn totalling(call: &Call, averages: bool) -> Result<Aggregate> {
    call.expect_count(1..=1)?;
    require_vector(call, 0)?;
    let state = Type::Struct(
        [Field::new("sums", Type::array(Type::Double)), Field::new("count", Type::BigInt)].into(),
    );
    Ok(summarizing(Type::array_of(Type::Float, false), state, move || Total {
        sums: Vec::new(),
        count: 0,
        averages,
    }))
}

struct Total {
    sums: Vec<f64>,
    count: i64,
    averages: bool,
}

impl Total {
    fn include(&mut self, terms: impl ExactSizeIterator<Item = f64>, count: i64) -> Result<()> {
        if self.count == 0 {
            self.sums = vec![0.0; terms.len()];
        }
        check_dimensions(self.sums.len(), terms.len())?;
        self.sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        self.count += count;
        Ok(())
    }
}

impl Summary for Total {
    fn add(&mut self, values: &dyn Array, row: usize) -> Result<()> {
        let vector = values.as_list::<i32>().value(row);
        if vector.null_count() > 0 {
            return Ok(());
        }
        self.include(arrays::native::<f32>(&vector).iter().map(|&element| element.into()), 1)
    }

    fn merge(&mut self, state: &Value) -> Result<()> {
        match state.items() {
            [sums, Value::Integer(count @ 1..)] => {
                self.include(sums.items().iter().map(|sum| sum.as_f64().unwrap_or(0.0)), *count)
            }
            _ => Ok(()),
        }
    }

    fn into_state(self) -> Value {
        Value::Nested(
            [Value::Nested(self.sums.into_iter().map(Value::Float).collect()), Value::Integer(self.count)]
                .into(),
        )
    }

    fn finish(self) -> Value {
        if self.count == 0 {
            return Value::Null;
        }
        let divisor = if self.averages { self.count as f64 } else { 1.0 };
        Value::Nested(self.sums.iter().map(|sum| Value::Float(sum / divisor)).collect())
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.sums[..])
    }
}
