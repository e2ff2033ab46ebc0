//! A batch of rows, held column by column.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{BooleanBuffer, ScalarBuffer};

use super::{arrays, footprint};
use crate::error::Result;

/// How many rows a batch should hold: enough to spread per-batch costs, few enough to stay in cache.
pub const BATCH_ROWS: usize = 8192;

/// About the most that a batch of wide rows should hold.
const BATCH_BYTES: usize = 4 << 20;

/// How many rows of this size make a batch.
pub fn rows_per_batch(bytes_per_row: usize) -> usize {
    (BATCH_BYTES / bytes_per_row.max(1)).clamp(1, BATCH_ROWS)
}

/// One column of a batch.
#[derive(Debug, Clone)]
pub enum Vector {
    /// A value for each row.
    Flat(ArrayRef),
    /// The same value in every row. `value` has length 1.
    Constant { value: ArrayRef, rows: usize },
    /// Row `i` holds `values[keys[i]]`. NULL is an entry of `values`, which may repeat or be unused.
    ///
    /// Work done on `values` is remembered for as long as batches share that very `Arc`.
    Dictionary { keys: ScalarBuffer<u32>, values: ArrayRef },
}

impl Vector {
    pub fn len(&self) -> usize {
        match self {
            Self::Flat(array) => array.len(),
            Self::Constant { rows, .. } => *rows,
            Self::Dictionary { keys, .. } => keys.len(),
        }
    }

    /// The array behind this vector, whatever the encoding.
    pub fn values(&self) -> &ArrayRef {
        match self {
            Self::Flat(values) | Self::Constant { value: values, .. } | Self::Dictionary { values, .. } => {
                values
            }
        }
    }

    /// Where `row` is found in [`Vector::values`].
    pub fn index(&self, row: usize) -> usize {
        match self {
            Self::Flat(_) => row,
            Self::Constant { .. } => 0,
            Self::Dictionary { keys, .. } => keys[row] as usize,
        }
    }

    /// The same rows and encoding over other values, one for each of [`Vector::values`].
    pub fn with_values(&self, values: ArrayRef) -> Self {
        match self {
            Self::Flat(_) => Self::Flat(values),
            Self::Constant { rows, .. } => Self::Constant { value: values, rows: *rows },
            Self::Dictionary { keys, .. } => Self::Dictionary { keys: keys.clone(), values },
        }
    }

    pub fn to_array(&self) -> Result<ArrayRef> {
        match self {
            Self::Flat(array) => Ok(array.clone()),
            Self::Constant { value, rows: 1 } => Ok(value.clone()),
            Self::Constant { value, rows } => arrays::take(value, &vec![0; *rows]),
            Self::Dictionary { keys, values } => arrays::take(values, keys),
        }
    }

    /// The rows in which a BOOLEAN vector is true.
    pub fn true_bits(&self) -> BooleanBuffer {
        self.bits_for_rows(arrays::true_bits(self.values()))
    }

    /// The rows that are NULL.
    pub fn null_bits(&self) -> BooleanBuffer {
        match (arrays::nulls(self.values()), self) {
            (None, _) => BooleanBuffer::new_unset(self.len()),
            (Some(nulls), Self::Dictionary { .. }) => !&self.bits_for_rows(nulls.into_inner()),
            (Some(nulls), _) => self.bits_for_rows(!nulls.inner()),
        }
    }

    /// Turns a bit for each of [`Vector::values`] into a bit for each row.
    pub fn bits_for_rows(&self, bits: BooleanBuffer) -> BooleanBuffer {
        match self {
            Self::Flat(_) => bits,
            Self::Constant { rows, .. } if bits.value(0) => BooleanBuffer::new_set(*rows),
            Self::Constant { rows, .. } => BooleanBuffer::new_unset(*rows),
            Self::Dictionary { keys, .. } if bits.len() <= keys.len() => {
                let bytes: Vec<bool> = bits.iter().collect();
                arrays::pack_bits(keys, |key| bytes[key as usize])
            }
            Self::Dictionary { keys, .. } => arrays::take_bits(&bits, keys),
        }
    }

    /// The given rows, in that order.
    pub fn take(&self, rows: &[u32]) -> Result<Self> {
        Ok(match self {
            Self::Flat(array) => Self::Flat(arrays::take(array, rows)?),
            Self::Constant { value, .. } => Self::Constant { value: value.clone(), rows: rows.len() },
            Self::Dictionary { keys, values } => {
                Self::Dictionary { keys: arrays::gather(keys, rows).into(), values: values.clone() }
            }
        })
    }

    /// Like [`Vector::take`], where a row may come many times. Arrays and maps are referred to, not copied.
    pub fn repeat(&self, rows: &[u32]) -> Result<Self> {
        match self {
            Self::Flat(values) if footprint::holds_lists(values.data_type()) => {
                Ok(Self::Dictionary { keys: rows.to_vec().into(), values: values.clone() })
            }
            other => other.take(rows),
        }
    }

    pub fn slice(&self, offset: usize, rows: usize) -> Self {
        match self {
            Self::Flat(array) => Self::Flat(array.slice(offset, rows)),
            Self::Constant { value, .. } => Self::Constant { value: value.clone(), rows },
            Self::Dictionary { keys, values } => {
                Self::Dictionary { keys: keys.slice(offset, rows), values: values.clone() }
            }
        }
    }
}

/// Rows on their way through a query. A batch may have rows and no columns.
#[derive(Debug, Clone)]
pub struct Batch {
    pub columns: Vec<Vector>,
    pub rows: usize,
}

impl Batch {
    pub fn new(columns: Vec<Vector>, rows: usize) -> Self {
        debug_assert!(columns.iter().all(|column| column.len() == rows));
        Self { columns, rows }
    }

    pub fn from_arrays(arrays: Vec<ArrayRef>, rows: usize) -> Self {
        Self::new(arrays.into_iter().map(Vector::Flat).collect(), rows)
    }

    pub fn to_arrays(&self) -> Result<Vec<ArrayRef>> {
        self.columns.iter().map(Vector::to_array).collect()
    }

    /// The columns at `positions`, in that order.
    pub fn project(&self, positions: &[usize]) -> Self {
        Self::new(positions.iter().map(|&position| self.columns[position].clone()).collect(), self.rows)
    }

    /// The given rows, in that order.
    pub fn take(&self, rows: &[u32]) -> Result<Self> {
        Ok(Self::new(self.columns.iter().map(|column| column.take(rows)).collect::<Result<_>>()?, rows.len()))
    }

    /// The rows whose bit is set.
    pub fn filter(&self, keep: &BooleanBuffer) -> Result<Self> {
        if keep.count_set_bits() == self.rows { Ok(self.clone()) } else { self.take(&arrays::set_rows(keep)) }
    }

    pub fn slice(&self, offset: usize, rows: usize) -> Self {
        Self::new(self.columns.iter().map(|column| column.slice(offset, rows)).collect(), rows)
    }

    /// Cuts the batch into pieces of at most [`BATCH_ROWS`], which would not grow far past [`BATCH_BYTES`]
    /// if the arrays and maps that its rows share were copied for each.
    pub fn pieces(&self) -> impl Iterator<Item = Self> + '_ {
        let is_shared = |column: &&Vector| {
            !matches!(column, Vector::Flat(_)) && footprint::holds_lists(column.values().data_type())
        };
        let shared: Vec<&Vector> = self.columns.iter().filter(is_shared).collect();
        let (mut start, mut most_rows) = (0, BATCH_ROWS);
        std::iter::from_fn(move || {
            let mut rows = most_rows.min(self.rows - start);
            if !shared.is_empty() {
                let mut sizes = vec![0; rows];
                shared.iter().for_each(|column| footprint::add_list_bytes(column, start, &mut sizes));
                let mut total = 0;
                let fits = |size: &&usize| {
                    let had_room = total < BATCH_BYTES;
                    total += **size;
                    had_room
                };
                rows = sizes.iter().take_while(fits).count();
                // Measuring far more rows than fit, for each piece, would take longer than the rest of the query.
                most_rows = BATCH_ROWS.min(rows + rows / 4 + 1);
            }
            start += rows;
            match rows {
                0 => None,
                _ if rows == self.rows => Some(self.clone()),
                _ => Some(self.slice(start - rows, rows)),
            }
        })
    }

    /// A flat copy that keeps no larger buffer alive, for holding on to.
    pub fn compact(&self) -> Result<Self> {
        Ok(Self::from_arrays(
            self.to_arrays()?.iter().map(footprint::compact).collect::<Result<_>>()?,
            self.rows,
        ))
    }

    /// Roughly the bytes that this batch's own rows occupy.
    pub fn bytes(&self) -> usize {
        let bytes = |column: &Vector| match column {
            Vector::Dictionary { keys, .. } => size_of_val(&keys[..]),
            other => footprint::bytes(other.values()),
        };
        self.columns.iter().map(bytes).sum()
    }

    /// One flat batch with the rows of `batches`, of which there is at least one.
    pub fn concat(batches: &[Batch]) -> Result<Self> {
        let column = |position: usize| {
            let parts = batches.iter().map(|batch| batch.columns[position].to_array());
            arrays::concat(&parts.collect::<Result<Vec<_>>>()?)
        };
        let columns = (0..batches[0].columns.len()).map(column).collect::<Result<_>>()?;
        Ok(Self::from_arrays(columns, batches.iter().map(|batch| batch.rows).sum()))
    }
}
