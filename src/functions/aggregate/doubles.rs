//! Numbers, dates, times and intervals as doubles and back, the form in which Spark does statistics.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use crate::error::Result;
use crate::functions::Call;
use crate::types::cast::{CastMode, cast};
use crate::types::decimal::to_f64;
use crate::types::{Decimal, Semantics, Type};
use crate::vector::arrays::{self, native};

/// Checks that argument `index` is a number, a date, a time or an interval, and returns its type.
pub fn require_measurable(call: &mut Call, index: usize) -> Result<Type> {
    match call.ty(index) {
        Type::Date | Type::Timestamp | Type::TimestampNtz | Type::YearMonth(_) | Type::DayTime(_) => {}
        ty if ty.is_numeric() => {}
        _ => call
            .coerce(index, &Type::Double)
            .map_err(|_| call.wrong_type(index, "a number, a date, a timestamp or an interval"))?,
    }
    Ok(call.ty(index))
}

/// Rows that are NULL give any number. There is one NaN, so `total_cmp` gives Spark's order.
pub fn to_doubles(array: &ArrayRef, ty: &Type) -> Vec<f64> {
    let one_nan = |value: f64| if value.is_nan() { f64::NAN } else { value };
    match (ty, array.data_type().primitive_width()) {
        (Type::Decimal(Decimal { scale, .. }), Some(8)) => {
            native::<i64>(array).iter().map(|&value| to_f64(value.into(), *scale)).collect()
        }
        (Type::Decimal(Decimal { scale, .. }), _) => {
            native::<i128>(array).iter().map(|&value| to_f64(value, *scale)).collect()
        }
        (Type::Float, _) => native::<f32>(array).iter().map(|&value| one_nan(value.into())).collect(),
        (Type::Double, _) => native::<f64>(array).iter().map(|&value| one_nan(value)).collect(),
        (_, Some(1)) => native::<i8>(array).iter().map(|&value| value.into()).collect(),
        (_, Some(2)) => native::<i16>(array).iter().map(|&value| value.into()).collect(),
        (_, Some(4)) => native::<i32>(array).iter().map(|&value| value.into()).collect(),
        _ => native::<i64>(array).iter().map(|&value| value as f64).collect(),
    }
}

/// Types that count in whole units drop the fraction.
pub fn from_doubles(values: Vec<f64>, nulls: Option<NullBuffer>, ty: &Type) -> Result<ArrayRef> {
    let data_type = ty.to_arrow();
    macro_rules! narrowed {
        ($native:ty) => {
            arrays::from_native(
                Vec::from_iter(values.iter().map(|&value| value as $native)),
                nulls,
                &data_type,
            )
        };
    }
    Ok(match (ty, data_type.primitive_width()) {
        (Type::Double | Type::Decimal(_), _) => {
            let doubles = arrays::from_native(values, nulls, &DataType::Float64);
            cast(&doubles, &Type::Double, ty, CastMode::Try, &Semantics::default())?
        }
        (Type::Float, _) => narrowed!(f32),
        (_, Some(1)) => narrowed!(i8),
        (_, Some(2)) => narrowed!(i16),
        (_, Some(4)) => narrowed!(i32),
        _ => narrowed!(i64),
    })
}
