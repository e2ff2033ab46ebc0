//! Turns decoded arrays into exactly the Arrow type of a table's column.

use arrow::array::{Array, ArrayRef, AsArray, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, TimeUnit};

use super::calendar::Rebase;
use super::fault;
use crate::error::Result;
use crate::vector::arrays;

pub enum Conversion {
    Null {
        to: DataType,
    },
    Leaf {
        to: DataType,
        rebase: Option<Rebase>,
    },
    Variant,
    List(Box<Conversion>),
    Map {
        keys: Box<Conversion>,
        values: Box<Conversion>,
        to: DataType,
    },
    /// A member that is `None` is not in the file, or not looked at.
    Struct {
        members: Vec<Option<Member>>,
        to: DataType,
    },
}

pub struct Member {
    /// As the file spells it.
    pub name: String,
    pub conversion: Conversion,
}

impl Conversion {
    pub fn apply(&self, array: ArrayRef) -> Result<ArrayRef> {
        let nulls = || array.nulls().cloned();
        match self {
            Self::Null { to } => Ok(new_null_array(to, array.len())),
            Self::Leaf { to, rebase: None } => convert_leaf(array, to),
            Self::Leaf { to, rebase: Some(rebase) } => rebase.apply(convert_leaf(array, to)?),
            Self::Variant => super::variant::assemble(&array),
            Self::List(elements) => {
                let list = array.as_list::<i32>();
                arrays::list(list.offsets().clone(), elements.apply(list.values().clone())?, nulls())
            }
            Self::Map { keys, values, to } => {
                let map = array.as_map();
                let keys = keys.apply(map.keys().clone())?;
                let values = values.apply(map.values().clone())?;
                arrays::map(map.offsets().clone(), keys, values, nulls(), to)
            }
            Self::Struct { members, to } => {
                let DataType::Struct(fields) = to else { unreachable!("{to} is not a struct") };
                let members = members.iter().zip(fields).map(|(member, field)| {
                    match member
                        .as_ref()
                        .and_then(|member| Some((member, array.as_struct().column_by_name(&member.name)?)))
                    {
                        // A required member has no NULLs of its own where the struct is NULL.
                        Some((member, values)) => {
                            member.conversion.apply(arrays::with_nulls(values, array.nulls())?)
                        }
                        None => Ok(new_null_array(field.data_type(), array.len())),
                    }
                });
                arrays::structure(members.collect::<Result<_>>()?, nulls(), array.len(), to)
            }
        }
    }
}

fn convert_leaf(array: ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let cast = |to: &DataType| {
        cast_with_options(&array, to, &CastOptions { safe: false, ..CastOptions::default() }).map_err(fault)
    };
    match (array.data_type(), to) {
        (from, to) if from == to => Ok(array),
        (DataType::Timestamp(unit, _), DataType::Timestamp(..)) | (DataType::Time64(unit), _) => {
            to_micros(&array, *unit, to)
        }
        (DataType::Time32(unit), _) => to_micros(&cast(&DataType::Int64)?, *unit, to),
        (DataType::FixedSizeBinary(_), DataType::Utf8View) => convert_leaf(cast(&DataType::BinaryView)?, to),
        _ => cast(to),
    }
}

/// Nanoseconds are rounded down.
fn to_micros(array: &ArrayRef, unit: TimeUnit, to: &DataType) -> Result<ArrayRef> {
    let counts = arrays::native::<i64>(array);
    let nulls = array.nulls().cloned();
    let micros: Vec<i64> = match unit {
        TimeUnit::Nanosecond => counts.iter().map(|nanos| nanos.div_euclid(1000)).collect(),
        TimeUnit::Microsecond => counts.to_vec(),
        TimeUnit::Millisecond | TimeUnit::Second => {
            let factor = if unit == TimeUnit::Second { 1_000_000 } else { 1000 };
            let scale =
                |(row, count): (usize, &i64)| count.checked_mul(factor).or(array.is_null(row).then_some(0));
            let micros = counts.iter().enumerate().map(scale).collect::<Option<_>>();
            micros.ok_or_else(|| fault("a timestamp is out of range"))?
        }
    };
    Ok(arrays::from_native(micros, nulls, to))
}
