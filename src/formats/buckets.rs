//! Which bucket a file holds, and which buckets a filter can match.

use std::collections::BTreeSet;

use super::Buckets;
use crate::storage::DataFile;
use crate::table::Condition;
use crate::types::{Field, Type};
use crate::vector::Value;
use crate::vector::order::Comparison;
use crate::vector::spark_hash::murmur3;

/// With more combinations of values than this, hardly a bucket is left out.
const MAX_KEYS: usize = 10_000;

/// How a table's rows are assigned to buckets.
#[derive(Debug)]
pub struct Bucketing {
    pub columns: Vec<usize>,
    pub count: usize,
}

impl Bucketing {
    /// `None` if a bucket column is not among `fields`.
    pub fn new(buckets: &Buckets, fields: &[Field]) -> Option<Self> {
        let position = |name: &String| fields.iter().position(|field| field.name == **name);
        Some(Self {
            columns: buckets.columns.iter().map(position).collect::<Option<_>>()?,
            count: buckets.count,
        })
    }

    /// The buckets in which rows can meet `condition`, if it pins down every bucket column.
    pub fn matching(&self, condition: &Condition, fields: &[Field]) -> Option<BTreeSet<usize>> {
        let choices: Vec<Vec<Value>> =
            self.columns.iter().map(|&column| possible_values(condition, column)).collect::<Option<_>>()?;
        let keys = choices.iter().try_fold(1, |keys: usize, values| keys.checked_mul(values.len()));
        let keys = keys.filter(|&keys| keys <= MAX_KEYS)?;
        let types: Vec<Type> = self.columns.iter().map(|&column| fields[column].ty.clone()).collect();
        let mut columns = Vec::new();
        let mut period = 1;
        for (values, ty) in choices.iter().zip(&types) {
            let values: Vec<Value> =
                (0..keys).map(|key| values[key / period % values.len()].clone()).collect();
            columns.push(Value::collect(&values, &ty.to_arrow()).ok()?);
            period *= choices[columns.len() - 1].len();
        }
        let hashes = murmur3(&columns, &types, keys);
        Some(hashes.iter().map(|&hash| i64::from(hash).rem_euclid(self.count as i64) as usize).collect())
    }
}

/// A list that has the value of `column` in every row that meets `condition`.
fn possible_values(condition: &Condition, column: usize) -> Option<Vec<Value>> {
    match condition {
        Condition::Compare { column: tested, op: Comparison::Eq, value } if *tested == column => {
            Some(vec![value.clone()])
        }
        Condition::In { column: tested, values } if *tested == column => Some(values.to_vec()),
        Condition::IsNull { column: tested } if *tested == column => Some(vec![Value::Null]),
        Condition::And(parts) => {
            parts.iter().filter_map(|part| possible_values(part, column)).min_by_key(Vec::len)
        }
        Condition::Or(parts) => {
            Some(parts.iter().map(|part| possible_values(part, column)).collect::<Option<Vec<_>>>()?.concat())
        }
        _ => None,
    }
}

/// The bucket in a name such as `part-00000-…_00003.c000.snappy.parquet`.
pub fn bucket_of(file: &DataFile, count: usize) -> Option<usize> {
    let name = file.location.name().to_str()?;
    let number = |rest: &str| rest.split('.').next()?.parse().ok();
    name.rmatch_indices('_').find_map(|(at, _)| number(&name[at + 1..])).filter(|&bucket| bucket < count)
}
