//! Filters that are only known while the query runs, on their way down to the scans.

use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;

use super::flow::Flow;
use crate::context::lock;
use crate::error::Result;
use crate::logical::{Column, Expr};
use crate::physical::Node;
use crate::table::{Condition, MovingBound, RequestedColumn, ScanFilter};
use crate::types::Type;
use crate::vector::keys::{integers, mix};
use crate::vector::order::{Comparison, Direction};
use crate::vector::{Batch, Value, Vector, arrays, compare};

/// A bitmap of every key in the range is used up to this many bits for each key, or this many in all.
const EXACT_BITS_PER_KEY: u64 = 64;
const EXACT_BITS: u64 = 1 << 23;
const BLOOM_BITS_PER_KEY: usize = 16;
/// So few keys are also listed, for a table to check against its dictionaries and bloom filters.
const LISTED_KEYS: usize = 32;

/// A promise from an operator that it will drop every row in which `column` fails a test.
#[derive(Clone)]
pub struct RuntimeFilter {
    pub column: Column,
    test: Test,
}

#[derive(Clone)]
enum Test {
    Keys(Arc<KeySet>),
    Cutoff(Arc<Cutoff>),
}

impl RuntimeFilter {
    /// Keeps the rows whose value may be among a join's `keys`, if their type allows a cheap test.
    pub fn keys(column: &Column, keys: &ArrayRef) -> Option<Self> {
        let is_integral =
            column.ty.is_integer() || matches!(column.ty, Type::Date | Type::Timestamp | Type::TimestampNtz);
        let keys = KeySet::new(is_integral.then_some(keys)?)?;
        Some(Self { column: column.clone(), test: Test::Keys(Arc::new(keys)) })
    }

    pub fn cutoff(column: &Column, cutoff: Arc<Cutoff>) -> Self {
        Self { column: column.clone(), test: Test::Cutoff(cutoff) }
    }

    pub fn for_scan(&self, column: RequestedColumn) -> ScanFilter {
        let condition = match &self.test {
            Test::Keys(keys) => keys.condition(column.index),
            Test::Cutoff(cutoff) => Condition::Moving(cutoff.subscribe(column.index)),
        };
        let test = self.test.clone();
        let test = Arc::new(move |batch: &Batch| test.passing(&batch.columns[0]));
        ScanFilter { columns: vec![column], test, condition, can_fail: false, optional: true }
    }

    /// Drops the rows of `node`'s flow that fail one of `filters`.
    pub fn enforce<'a>(filters: &[Self], node: &'a Node, flow: Flow<'a>) -> Flow<'a> {
        let positions = node.positions(filters.iter().map(|filter| &filter.column));
        filters.iter().zip(positions).fold(flow, |flow, (filter, position)| {
            let test = filter.test.clone();
            flow.then_uncounted(move |batch, _, emit| {
                emit(batch.filter(&test.passing(&batch.columns[position])?)?)
            })
        })
    }
}

impl Test {
    fn passing(&self, values: &Vector) -> Result<BooleanBuffer> {
        match self {
            Self::Keys(keys) => keys.test(values),
            Self::Cutoff(cutoff) => cutoff.test(values),
        }
    }
}

/// The filters on those of `columns` whose expression is just another column, moved to that column.
pub fn renamed(filters: &[RuntimeFilter], columns: &[Column], exprs: &[Expr]) -> Vec<RuntimeFilter> {
    let moved = |filter: &RuntimeFilter| {
        let expr = exprs.get(columns.iter().position(|column| *column == filter.column)?)?;
        Some(RuntimeFilter { column: expr.as_column()?.clone(), test: filter.test.clone() })
    };
    filters.iter().filter_map(moved).collect()
}

/// A set of integers that may claim a few more than it holds.
struct KeySet {
    min: i64,
    max: i64,
    listed: Option<Arc<[Value]>>,
    /// One bit for each value in the range, or else a blocked bloom filter.
    words: Vec<u64>,
    is_exact: bool,
}

impl KeySet {
    fn new(keys: &ArrayRef) -> Option<Self> {
        let mut values = integers(keys);
        if let Some(nulls) = arrays::nulls(keys) {
            values = nulls.valid_indices().map(|row| values[row]).collect();
        }
        let (min, max) = (*values.iter().min()?, *values.iter().max()?);
        let is_exact = max.abs_diff(min) < EXACT_BITS.max(EXACT_BITS_PER_KEY * values.len() as u64);
        let words = match is_exact {
            true => max.abs_diff(min) as usize / 64 + 1,
            false => (values.len() * BLOOM_BITS_PER_KEY / 64).next_power_of_two(),
        };
        let listed =
            (values.len() <= LISTED_KEYS).then(|| values.iter().copied().map(Value::Integer).collect());
        let mut set = Self { min, max, listed, words: vec![0; words], is_exact };
        for &value in &values {
            let (word, bits) = if is_exact { set.exact_place(value) } else { set.bloom_place(value) };
            set.words[word] |= bits;
        }
        Some(set)
    }

    #[inline]
    fn exact_place(&self, value: i64) -> (usize, u64) {
        let offset = value.wrapping_sub(self.min) as u64;
        ((offset / 64) as usize, 1 << (offset % 64))
    }

    #[inline]
    fn bloom_place(&self, value: i64) -> (usize, u64) {
        let hash = mix(0, value as u64);
        (
            hash as usize & (self.words.len() - 1),
            1 << (hash >> 58) | 1 << (hash >> 52 & 63) | 1 << (hash >> 46 & 63),
        )
    }

    fn condition(&self, column: usize) -> Condition {
        let bound = |op, value| Condition::Compare { column, op, value: Value::Integer(value) };
        match &self.listed {
            Some(values) => Condition::In { column, values: values.clone() },
            None => {
                Condition::And(vec![bound(Comparison::GtEq, self.min), bound(Comparison::LtEq, self.max)])
            }
        }
    }

    fn test(&self, vector: &Vector) -> Result<BooleanBuffer> {
        if vector.values().len() > vector.len() {
            return self.test(&Vector::Flat(vector.to_array()?));
        }
        let array = vector.values();
        let bits = match array.data_type() {
            DataType::Int32 | DataType::Date32 => self.test_values(arrays::native::<i32>(array)),
            _ => self.test_values(&integers(array)),
        };
        Ok(vector.bits_for_rows(array.nulls().map_or(bits.clone(), |nulls| &bits & nulls.inner())))
    }

    fn test_values<T: Copy + Into<i64>>(&self, values: &[T]) -> BooleanBuffer {
        let holds = |(word, bits): (usize, u64)| self.words.get(word).is_some_and(|word| word & bits == bits);
        match self.is_exact {
            true => arrays::pack_bits(values, |value| holds(self.exact_place(value.into()))),
            false => arrays::pack_bits(values, |value| holds(self.bloom_place(value.into()))),
        }
    }
}

/// The worst first key that a top-N still has use for. It tightens as rows are seen.
pub struct Cutoff {
    direction: Direction,
    state: Mutex<CutoffState>,
}

#[derive(Default)]
struct CutoffState {
    /// An array of one value, which is not NULL.
    value: Option<ArrayRef>,
    /// The scans that check their statistics against it, each with the column's index.
    subscribers: Vec<(usize, Arc<MovingBound>)>,
}

impl Cutoff {
    pub fn new(direction: Direction) -> Self {
        Self { direction, state: Mutex::default() }
    }

    fn comparison(&self) -> Comparison {
        if self.direction.descending { Comparison::GtEq } else { Comparison::LtEq }
    }

    fn subscribe(&self, column: usize) -> Arc<MovingBound> {
        let (mut state, bound) = (lock(&self.state), Arc::new(MovingBound::default()));
        state.subscribers.push((column, bound.clone()));
        self.publish(&state);
        bound
    }

    /// Reports that enough rows are at least as good as `array`'s one value.
    pub fn tighten(&self, array: ArrayRef) {
        let (mut state, value) = (lock(&self.state), Value::read(&array, 0));
        let is_no_worse = |old: &ArrayRef| self.comparison().holds(Value::read(old, 0).compare(&value));
        if !value.is_null() && !state.value.as_ref().is_some_and(is_no_worse) {
            state.value = Some(array);
            self.publish(&state);
        }
    }

    fn publish(&self, state: &CutoffState) {
        let Some(value) = state.value.as_ref().map(|array| Value::read(array, 0)) else { return };
        for &(column, ref bound) in &state.subscribers {
            let mut alternatives =
                vec![Condition::Compare { column, op: self.comparison(), value: value.clone() }];
            alternatives.extend(self.direction.nulls_first.then_some(Condition::IsNull { column }));
            bound.set(Condition::Or(alternatives));
        }
    }

    /// The rows that may still be among the top.
    pub fn test(&self, keys: &Vector) -> Result<BooleanBuffer> {
        let Some(value) = lock(&self.state).value.clone() else {
            return Ok(BooleanBuffer::new_set(keys.len()));
        };
        let (keys, cutoff) = (Vector::Flat(keys.to_array()?), Vector::Constant { value, rows: keys.len() });
        let within = arrays::true_bits(&compare::compare(self.comparison(), &keys, &cutoff)?);
        Ok(if self.direction.nulls_first { &within | &keys.null_bits() } else { within })
    }
}
