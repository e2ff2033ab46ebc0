//! Spark's equality and order.
//!
//! Arrow tells the two zeros apart and has many NaNs. Spark has one zero, and one NaN that equals
//! itself and sorts last. Everything here normalizes floats first, at any depth.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, DynComparator};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Float32Type, Float64Type};
use arrow::row::{RowConverter, Rows, SortField};

use super::arrays;
use crate::error::Result;

/// A comparison that is NULL when either side is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Comparison {
    Eq,
    NotEq,
    Lt,
    LtEq,
    Gt,
    GtEq,
}

impl Comparison {
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Eq => order.is_eq(),
            Self::NotEq => order.is_ne(),
            Self::Lt => order.is_lt(),
            Self::LtEq => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::GtEq => order.is_ge(),
        }
    }

    /// The same test with its sides exchanged.
    pub fn swapped(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::LtEq => Self::GtEq,
            Self::Gt => Self::Lt,
            Self::GtEq => Self::LtEq,
            symmetric => symmetric,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::NotEq,
            Self::NotEq => Self::Eq,
            Self::Lt => Self::GtEq,
            Self::LtEq => Self::Gt,
            Self::Gt => Self::LtEq,
            Self::GtEq => Self::Lt,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::NotEq => "!=",
            Self::Lt => "<",
            Self::LtEq => "<=",
            Self::Gt => ">",
            Self::GtEq => ">=",
        }
    }
}

/// How one sort key is ordered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Direction {
    pub descending: bool,
    pub nulls_first: bool,
}

/// As in SQL: `DESC NULLS LAST`.
impl std::fmt::Display for Direction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let order = if self.descending { "DESC" } else { "ASC" };
        write!(f, "{order} NULLS {}", if self.nulls_first { "FIRST" } else { "LAST" })
    }
}

impl Direction {
    pub const ASCENDING: Self = Self { descending: false, nulls_first: true };
    pub const DESCENDING: Self = Self { descending: true, nulls_first: false };
}

pub fn compare_floats(a: f64, b: f64) -> Ordering {
    a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
}

/// `array` with one zero and one NaN, so that equal values have equal bits.
pub fn normalize(array: &ArrayRef) -> Result<ArrayRef> {
    let nulls = || array.nulls().cloned();
    Ok(match array.data_type() {
        data_type if !has_floats(data_type) => array.clone(),
        DataType::Float32 => {
            let values = array.as_primitive::<Float32Type>();
            Arc::new(values.unary::<_, Float32Type>(|x| if x.is_nan() { f32::NAN } else { x + 0.0 }))
        }
        DataType::Float64 => {
            let values = array.as_primitive::<Float64Type>();
            Arc::new(values.unary::<_, Float64Type>(|x| if x.is_nan() { f64::NAN } else { x + 0.0 }))
        }
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            arrays::list(list.offsets().clone(), normalize(list.values())?, nulls())?
        }
        data_type @ DataType::Map(..) => {
            let map = array.as_map();
            arrays::map(
                map.offsets().clone(),
                normalize(map.keys())?,
                normalize(map.values())?,
                nulls(),
                data_type,
            )?
        }
        data_type => {
            let members = array.as_struct().columns().iter().map(normalize).collect::<Result<_>>()?;
            arrays::structure(members, nulls(), array.len(), data_type)?
        }
    })
}

fn has_floats(data_type: &DataType) -> bool {
    match data_type {
        DataType::Float32 | DataType::Float64 => true,
        DataType::List(item) | DataType::Map(item, _) => has_floats(item.data_type()),
        DataType::Struct(fields) => fields.iter().any(|field| has_floats(field.data_type())),
        _ => false,
    }
}

/// Compares a row of `left` with a row of `right` in ascending order, NULL first.
pub fn comparator(left: &ArrayRef, right: &ArrayRef) -> Result<DynComparator> {
    if left.data_type() == &DataType::Null {
        return Ok(Box::new(|_, _| Ordering::Equal));
    }
    Ok(arrow::array::make_comparator(&normalize(left)?, &normalize(right)?, SortOptions::default())?)
}

/// Turns rows of any types into byte strings that compare, and hash, as the rows do.
#[derive(Debug)]
pub struct RowEncoder {
    converter: RowConverter,
    /// Keys whose NULLs go against their direction. Only the outermost NULL does so, while Arrow
    /// would move the nested ones too, so these get a leading key of their own.
    flagged: Vec<bool>,
}

impl RowEncoder {
    pub fn new<'a>(keys: impl IntoIterator<Item = (&'a DataType, Direction)>) -> Result<Self> {
        let (mut fields, mut flagged) = (Vec::new(), Vec::new());
        for (data_type, Direction { descending, nulls_first }) in keys {
            let needs_flag = data_type.is_nested() && descending == nulls_first;
            if needs_flag {
                fields.push(SortField::new_with_options(
                    DataType::Boolean,
                    SortOptions::new(nulls_first, true),
                ));
            }
            let options = SortOptions::new(descending, nulls_first != needs_flag);
            fields.push(SortField::new_with_options(data_type.clone(), options));
            flagged.push(needs_flag);
        }
        Ok(Self { converter: RowConverter::new(fields)?, flagged })
    }

    /// An encoder for rows shaped like `columns`, all ascending.
    pub fn ascending(columns: &[ArrayRef]) -> Result<Self> {
        Self::new(columns.iter().map(|column| (column.data_type(), Direction::ASCENDING)))
    }

    pub fn encode(&self, columns: &[ArrayRef]) -> Result<Rows> {
        let mut keys = Vec::with_capacity(columns.len());
        for (column, &flagged) in columns.iter().zip(&self.flagged) {
            if flagged {
                keys.push(Arc::new(arrow::compute::is_null(column)?) as ArrayRef);
            }
            keys.push(normalize(column)?);
        }
        Ok(self.converter.convert_columns(&keys)?)
    }
}

/// The first bytes of an encoded row, as a number that compares as they do.
pub fn prefix(key: &[u8]) -> u128 {
    if let Some(bytes) = key.first_chunk() {
        return u128::from_be_bytes(*bytes);
    }
    let mut bytes = [0; 16];
    bytes[..key.len()].copy_from_slice(key);
    u128::from_be_bytes(bytes)
}
