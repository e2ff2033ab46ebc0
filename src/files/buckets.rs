//! Which bucket a file holds, and which buckets a filter can match.

use super::DataFile;

/// The bucket in a name such as `part-00000-…_00003.c000.snappy.parquet`.
pub fn bucket_of(file: &DataFile, count: usize) -> Option<usize> {
    let name = file.path.file_name()?.to_str()?;
    let number = |rest: &str| rest.split('.').next()?.parse().ok();
    name.rmatch_indices('_').find_map(|(at, _)| number(&name[at + 1..])).filter(|&bucket| bucket < count)
}
