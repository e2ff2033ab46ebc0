//! The tasks in which Spark would read a table's files. Each of them sends its own partial aggregates.

use std::any::Any;

use super::cluster::Cluster;
use crate::error::Result;
use crate::execute::scan_filters;
use crate::formats::FileTable;
use crate::logical::Scan;
use crate::storage::DataFile;

/// Spark reads a text file that is compressed so in one piece.
const UNSPLITTABLE: [&str; 5] = ["gz", "zst", "deflate", "snappy", "lz4"];

/// A stretch of a file.
struct Split {
    bytes: u64,
    /// A row group is read with the split that holds its middle, so some have none.
    has_rows: bool,
}

/// Large files are cut into splits, and small ones are packed together, with a charge for opening each.
pub fn tasks_with_rows(scan: &Scan, cluster: &Cluster) -> Result<usize> {
    let table = (&*scan.table as &dyn Any).downcast_ref::<FileTable>();
    let filters = scan_filters(scan)?;
    let Some((table, files)) = table.and_then(|table| Some((table, table.matching_files(&filters)?))) else {
        let bytes = scan.table.statistics().bytes;
        return Ok(bytes.div_ceil(split_bytes(&[bytes], cluster)).max(1) as usize);
    };
    let step = split_bytes(&Vec::from_iter(files.iter().map(|file| file.size())), cluster);
    let mut splits = Vec::new();
    for file in &files {
        if file.size() <= step || is_unsplittable(file) {
            splits.push(Split { bytes: file.size(), has_rows: file.size() > 0 });
            continue;
        }
        let middles = table.row_group_middles(file);
        splits.extend((0..file.size().div_ceil(step)).map(|number| Split {
            bytes: step.min(file.size() - number * step),
            has_rows:
                middles.as_ref().is_none_or(|middles| middles.iter().any(|middle| middle / step == number)),
        }));
    }
    splits.sort_by_key(|split| std::cmp::Reverse(split.bytes));

    let (mut tasks, mut filled, mut is_counted) = (0, 0u64, false);
    for Split { bytes, has_rows } in splits {
        if filled.saturating_add(bytes) > step {
            (filled, is_counted) = (0, false);
        }
        filled = filled.saturating_add(bytes).saturating_add(cluster.open_cost_bytes);
        tasks += usize::from(has_rows && !is_counted);
        is_counted |= has_rows;
    }
    Ok(tasks.max(1))
}

/// A share for each core, within the bounds that the settings give.
fn split_bytes(sizes: &[u64], cluster: &Cluster) -> u64 {
    let total =
        sizes.iter().map(|size| size.saturating_add(cluster.open_cost_bytes)).fold(0, u64::saturating_add);
    // However small the setting, a table is not cut into more pieces than could be listed.
    let least = (total >> 20).max(1);
    (total / cluster.cores as u64).max(cluster.open_cost_bytes).min(cluster.max_split_bytes).max(least)
}

fn is_unsplittable(file: &DataFile) -> bool {
    file.location
        .path()
        .extension()
        .is_some_and(|extension| UNSPLITTABLE.iter().any(|known| extension == *known))
}
