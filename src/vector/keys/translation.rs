//! Looks up each entry of a dictionary once, however many rows use it.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};

use crate::error::Result;
use crate::vector::arrays;

/// The dictionary last seen, and one more than the id of each of its entries that rows have used.
#[derive(Default)]
pub struct Translation(Option<(ArrayRef, Vec<u32>)>);

impl Translation {
    /// The id of each row. `insert` gives the ids of entries that are used for the first time.
    pub fn ids(
        &mut self,
        keys: &[u32],
        values: &ArrayRef,
        insert: &mut dyn FnMut(ArrayRef) -> Result<Vec<u32>>,
    ) -> Result<Vec<u32>> {
        self.0.take_if(|(known, _)| !Arc::ptr_eq(known, values));
        let (_, numbers) = self.0.get_or_insert_with(|| (values.clone(), vec![0; values.len()]));
        let mut ids = arrays::gather(numbers, keys);
        if ids.iter().fold(false, |any, &number| any | (number == 0)) {
            let missing = arrays::set_rows(&arrays::pack_bits(&ids, |number| number == 0));
            let mut entries = arrays::gather(keys, &missing);
            entries.retain(|&entry| std::mem::replace(&mut numbers[entry as usize], 1) == 0);
            for (&entry, id) in entries.iter().zip(insert(arrays::take(values, &entries)?)?) {
                numbers[entry as usize] = id + 1;
            }
            missing.iter().for_each(|&row| ids[row as usize] = numbers[keys[row as usize] as usize]);
        }
        ids.iter_mut().for_each(|number| *number -= 1);
        Ok(ids)
    }
}
