//! Converts what is inside arrays, maps and structs.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};

use crate::error::{Class, Error, Result};
use crate::types::Type;
use crate::vector::arrays;

/// Rebuilds a nested array as `to` from what `convert` makes of each of its [`Type::parts`].
///
/// Values that belong to no row, or to a NULL row, are not passed on, so they cannot fail.
pub fn map_parts(
    array: &ArrayRef,
    to: &Type,
    convert: &mut dyn FnMut(usize, &ArrayRef) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let nulls = arrays::nulls(array);
    match to {
        Type::Array(_) => {
            let list = array.as_list::<i32>();
            let (offsets, [elements]) = reachable(list.offsets(), nulls.as_ref(), [list.values()])?;
            arrays::list(offsets, convert(0, &elements)?, nulls)
        }
        Type::Map(..) => {
            let map = array.as_map();
            let (offsets, [keys, values]) =
                reachable(map.offsets(), nulls.as_ref(), [map.keys(), map.values()])?;
            let keys = convert(0, &keys)?;
            if keys.logical_null_count() > 0 {
                return Err(Error::new(Class::NULL_MAP_KEY, "a map's key would become NULL"));
            }
            arrays::map(offsets, keys, convert(1, &values)?, nulls, &to.to_arrow())
        }
        _ => {
            let members = array.as_struct().columns().iter().enumerate();
            let members =
                members.map(|(index, member)| convert(index, &arrays::with_nulls(member, nulls.as_ref())?));
            arrays::structure(members.collect::<Result<_>>()?, nulls, array.len(), &to.to_arrow())
        }
    }
}

/// The items of the rows that are not NULL, and offsets into them.
fn reachable<const N: usize>(
    offsets: &OffsetBuffer<i32>,
    nulls: Option<&NullBuffer>,
    items: [&ArrayRef; N],
) -> Result<(OffsetBuffer<i32>, [ArrayRef; N])> {
    let ranges = offsets.windows(2).enumerate().map(|(row, ends)| {
        let is_null = nulls.is_some_and(|nulls| nulls.is_null(row));
        ends[0] as u32..ends[usize::from(!is_null)] as u32
    });
    let kept = OffsetBuffer::<i32>::from_lengths(ranges.clone().map(|range| range.len()));
    let (start, count) = (offsets[0], kept[kept.len() - 1]);
    if count == offsets[offsets.len() - 1] - start {
        return Ok((kept, items.map(|items| items.slice(start as usize, count as usize))));
    }
    let (rows, mut items): (Vec<u32>, _) = (ranges.flatten().collect(), items.map(ArrayRef::clone));
    for items in &mut items {
        *items = arrays::take(items, &rows)?;
    }
    Ok((kept, items))
}
