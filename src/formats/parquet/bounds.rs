//! Reads a column's statistics as bounds in Spark's order, leaving out whatever cannot be trusted.

use arrow::datatypes::{DataType, TimeUnit};
use parquet::basic::{ColumnOrder, Type as Physical};
use parquet::data_type::AsBytes;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::page_index::column_index::ColumnIndexMetaData;

use super::calendar::{FIRST_COMMON_DAY, FIRST_COMMON_INSTANT};
use super::footer::Footer;
use crate::table::Bounds;
use crate::types::Type;
use crate::vector::Value;

/// How the stored values of one leaf column correspond to those of the table's column.
#[derive(Clone, Copy)]
pub struct Domain {
    pub leaf: usize,
    physical: Physical,
    is_required: bool,
    meaning: Meaning,
    /// Rebasing moves the values below this.
    unmoved_from: Option<i64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// The stored order is unknown, or not the column's.
    Unordered,
    Boolean,
    Integer,
    Millis,
    Nanos,
    Decimal,
    Float,
    String,
    Binary,
}

/// What a writer recorded of a row group or a page.
struct Recorded<'a> {
    min: Option<&'a [u8]>,
    max: Option<&'a [u8]>,
    has_no_nulls: bool,
    has_no_nans: bool,
    only_nulls: bool,
}

impl Domain {
    pub fn new(footer: &Footer, leaf: usize, stored: &DataType, ty: &Type, is_rebased: bool) -> Self {
        use DataType::{BinaryView, Date32, Int8, Int16, Int32, Int64, UInt8, UInt16, Utf8View};
        let column = footer.schema().column(leaf);
        let physical = column.physical_type();
        let meaning = match (stored, ty) {
            _ if physical == Physical::INT96 => Meaning::Unordered,
            _ if footer.metadata.file_metadata().column_order(leaf) == ColumnOrder::UNKNOWN => {
                Meaning::Unordered
            }
            (DataType::Boolean, _) => Meaning::Boolean,
            (Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | Date32, _) if ty.is_integer() => {
                Meaning::Integer
            }
            (_, Type::Date | Type::YearMonth(_)) | (Int64, Type::DayTime(_)) => Meaning::Integer,
            (DataType::Timestamp(unit, _), Type::Timestamp | Type::TimestampNtz) => match unit {
                TimeUnit::Millisecond => Meaning::Millis,
                TimeUnit::Nanosecond => Meaning::Nanos,
                _ => Meaning::Integer,
            },
            (DataType::Decimal128(_, scale), Type::Decimal(to)) if *scale == to.scale as i8 => {
                Meaning::Decimal
            }
            (DataType::Float32 | DataType::Float64, _) => Meaning::Float,
            (Utf8View | BinaryView, Type::Binary) => Meaning::Binary,
            (Utf8View | BinaryView, _) => Meaning::String,
            _ => Meaning::Unordered,
        };
        let first_common = if *ty == Type::Date { FIRST_COMMON_DAY.into() } else { FIRST_COMMON_INSTANT };
        let is_required = column.max_def_level() == 0;
        Self { leaf, physical, is_required, meaning, unmoved_from: is_rebased.then_some(first_common) }
    }

    pub fn of_row_group(&self, group: &RowGroupMetaData) -> Bounds {
        let Some(statistics) = group.column(self.leaf).statistics() else {
            return Bounds { no_nulls: self.is_required, ..Bounds::default() };
        };
        // Old writers compared bytes as signed numbers.
        let is_bytes = matches!(self.physical, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY);
        let is_sound = !(is_bytes && statistics.is_min_max_deprecated());
        self.bounds(&Recorded {
            min: statistics.min_bytes_opt().filter(|_| is_sound),
            max: statistics.max_bytes_opt().filter(|_| is_sound),
            has_no_nulls: statistics.null_count_opt() == Some(0),
            has_no_nans: statistics.nan_count_opt() == Some(0),
            only_nulls: statistics.null_count_opt() == Some(group.num_rows() as u64),
        })
    }

    /// The least and the greatest value in a row group, if its statistics are sure to name values that it holds.
    /// Writers cut strings short, and blur NaN and the sign of zero.
    pub fn extremes(&self, group: &RowGroupMetaData) -> Option<[Value; 2]> {
        use Meaning::{Boolean, Decimal, Integer, Millis, Nanos};
        let statistics = group.column(self.leaf).statistics()?;
        let is_whole = matches!(self.physical, Physical::BOOLEAN | Physical::INT32 | Physical::INT64)
            || statistics.min_is_exact() && statistics.max_is_exact();
        let is_exact = is_whole && matches!(self.meaning, Boolean | Integer | Millis | Nanos | Decimal);
        match self.of_row_group(group) {
            Bounds { min: Some(min), max: Some(max), .. } if is_exact && min.compare(&max).is_le() => {
                Some([min, max])
            }
            _ => None,
        }
    }

    pub fn of_page(&self, index: &ColumnIndexMetaData, page: usize) -> Bounds {
        macro_rules! ends {
            ($index:expr) => {
                ($index.min_value(page).map(AsBytes::as_bytes), $index.max_value(page).map(AsBytes::as_bytes))
            };
        }
        let (min, max) = match index {
            ColumnIndexMetaData::BOOLEAN(index) => ends!(index),
            ColumnIndexMetaData::INT32(index) => ends!(index),
            ColumnIndexMetaData::INT64(index) => ends!(index),
            ColumnIndexMetaData::FLOAT(index) => ends!(index),
            ColumnIndexMetaData::DOUBLE(index) => ends!(index),
            ColumnIndexMetaData::BYTE_ARRAY(index) | ColumnIndexMetaData::FIXED_LEN_BYTE_ARRAY(index) => {
                ends!(index)
            }
            ColumnIndexMetaData::INT96(_) => (None, None),
        };
        let has_no_nulls = index.null_count(page) == Some(0);
        // Some writers flag every page that lacks bounds as a page of NULLs.
        let only_nulls =
            index.is_null_page(page) && self.meaning != Meaning::Float && index.null_count(page) > Some(0);
        self.bounds(&Recorded {
            min,
            max,
            has_no_nulls,
            has_no_nans: index.nan_count(page) == Some(0),
            only_nulls,
        })
    }

    fn bounds(&self, recorded: &Recorded<'_>) -> Bounds {
        let mut min = recorded.min.and_then(|min| self.value(min));
        let mut max = recorded.max.and_then(|max| self.value(max));
        let is_nan = |end: &Option<Value>| end.as_ref().and_then(Value::as_f64).is_some_and(f64::is_nan);
        let is_moved =
            self.unmoved_from.is_some_and(|from| min.as_ref().and_then(Value::as_i64) < Some(from));
        if is_nan(&min) || is_nan(&max) || is_moved {
            (min, max) = (None, None);
        }
        // Writers leave NaN out of their bounds, but it is above every number.
        if self.meaning == Meaning::Float && !recorded.has_no_nans {
            max = None;
        }
        Bounds {
            min,
            max,
            no_nulls: self.is_required || recorded.has_no_nulls,
            only_nulls: !self.is_required && recorded.only_nulls,
        }
    }

    /// The lowest and highest value but for NaN, good enough for estimates.
    pub fn rough_ends(&self, chunk: &ColumnChunkMetaData) -> Option<(Value, Value)> {
        let statistics = chunk.statistics()?;
        self.value(statistics.min_bytes_opt()?).zip(self.value(statistics.max_bytes_opt()?))
    }

    fn value(&self, bytes: &[u8]) -> Option<Value> {
        let integer = || match self.physical {
            Physical::INT32 => Some(i32::from_le_bytes(bytes.try_into().ok()?).into()),
            _ => Some(i64::from_le_bytes(bytes.try_into().ok()?)),
        };
        Some(match (self.meaning, self.physical) {
            (Meaning::Unordered, _) => return None,
            (Meaning::Boolean, _) => Value::Boolean(*bytes.first()? != 0),
            (Meaning::Integer, _) => Value::Integer(integer()?),
            (Meaning::Millis, _) => Value::Integer(integer()?.checked_mul(1000)?),
            (Meaning::Nanos, _) => Value::Integer(integer()?.div_euclid(1000)),
            (Meaning::Decimal, Physical::INT32 | Physical::INT64) => Value::Decimal(integer()?.into()),
            (Meaning::Decimal, _) => {
                let (first, rest) = bytes.split_first().filter(|_| bytes.len() <= size_of::<i128>())?;
                Value::Decimal(
                    rest.iter().fold(i128::from(*first as i8), |high, &low| high << 8 | i128::from(low)),
                )
            }
            (Meaning::Float, Physical::FLOAT) => {
                Value::Float(f32::from_le_bytes(bytes.try_into().ok()?).into())
            }
            (Meaning::Float, _) => Value::Float(f64::from_le_bytes(bytes.try_into().ok()?)),
            (Meaning::String, _) => std::str::from_utf8(bytes).ok()?.into(),
            (Meaning::Binary, _) => Value::Binary(bytes.into()),
        })
    }

    /// The bytes that a bloom filter hashes for `value`, if just one stored value reads as it.
    pub fn stored_bytes(&self, value: &Value) -> Option<Vec<u8>> {
        let integer = match (self.meaning, value) {
            (Meaning::String | Meaning::Binary, _) => return value.as_bytes().map(<[u8]>::to_vec),
            (Meaning::Integer, Value::Integer(integer)) if self.unmoved_from.is_none() => *integer,
            (Meaning::Decimal, Value::Decimal(digits)) => i64::try_from(*digits).ok()?,
            _ => return None,
        };
        match self.physical {
            Physical::INT32 => Some(i32::try_from(integer).ok()?.to_le_bytes().to_vec()),
            Physical::INT64 => Some(integer.to_le_bytes().to_vec()),
            _ => None,
        }
    }
}
