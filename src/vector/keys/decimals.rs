//! A 128-bit decimal key takes two lanes. The upper one hardly varies, so it costs next to nothing.

use arrow::array::Array;
use arrow::datatypes::DataType;

use crate::error::Result;
use crate::vector::{Vector, arrays};

fn is_wide(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Decimal128(..))
}

pub fn lane_types(data_type: &DataType) -> Vec<DataType> {
    if is_wide(data_type) { vec![DataType::Int64; 2] } else { vec![data_type.clone()] }
}

/// `keys`, with each wide decimal as its lower and its upper half.
pub fn split(keys: &[Vector]) -> Result<Vec<Vector>> {
    let mut lanes = Vec::with_capacity(keys.len());
    for key in keys {
        if !is_wide(key.values().data_type()) {
            lanes.push(key.clone());
            continue;
        }
        let array = key.to_array()?;
        lanes.extend([0, 64].map(|shift| {
            let half: Vec<i64> =
                arrays::native::<i128>(&array).iter().map(|value| (value >> shift) as i64).collect();
            Vector::Flat(arrays::from_native(half, array.nulls().cloned(), &DataType::Int64))
        }));
    }
    Ok(lanes)
}

/// Undoes [`split`].
pub fn join(mut lanes: Vec<Vector>, types: &[DataType]) -> Vec<Vector> {
    for (position, data_type) in types.iter().enumerate().filter(|(_, data_type)| is_wide(data_type)) {
        let (upper, lower) = (lanes.remove(position + 1), lanes[position].values());
        let halves = arrays::native::<i64>(upper.values()).iter().zip(arrays::native::<u64>(lower));
        let values: Vec<i128> =
            halves.map(|(&upper, &lower)| i128::from(upper) << 64 | i128::from(lower)).collect();
        lanes[position] = Vector::Flat(arrays::from_native(values, lower.nulls().cloned(), data_type));
    }
    lanes
}
