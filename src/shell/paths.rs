//! What the shell reads from the spelling of a path: the home folder, an address, a table's name.

use std::path::{Path, PathBuf};

const FORMAT_EXTENSIONS: [&str; 9] =
    ["parquet", "csv", "tsv", "json", "jsonl", "ndjson", "orc", "avro", "xml"];
const CODEC_EXTENSIONS: [&str; 7] = ["gz", "bz2", "zst", "zstd", "snappy", "lz4", "deflate"];

/// `path` with a leading `~` as the home folder, unless the current folder holds something of that name.
pub fn in_home(path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), dirs::home_dir()) {
        (Ok(rest), Some(home)) if !Path::new("~").exists() => home.join(rest),
        _ => path.to_owned(),
    }
}

/// Whether `path` starts with a scheme, as `s3://bucket` and `hdfs:/user` do.
pub fn is_address(path: &Path) -> bool {
    let text = path.to_string_lossy();
    text.contains("://") || text.starts_with("hdfs:/")
}

pub fn is_table(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // Most XML files are no tables, and those that are need a `rowTag`.
    let is_data = without_format(&name).is_some() && !name.to_ascii_lowercase().contains(".xml");
    !name.starts_with(['.', '_']) && (is_data || path.is_dir())
}

/// A file's name without its extensions. A glob takes the name of the folder that it searches.
pub fn own_name(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_web = text.starts_with("http://") || text.starts_with("https://");
    let path = text.split_once(['?', '#']).filter(|_| is_web).map_or(path, |(before, _)| Path::new(before));
    let is_glob = |path: &Path| path.to_string_lossy().contains(['*', '?', '[', '{']) && !path.exists();
    let path = Path::new(".").join(path.ancestors().find(|path| !is_glob(path)).unwrap_or(path));
    let path = if path.file_name().is_some() { path } else { path.canonicalize().unwrap_or(path) };
    let name = path.file_name().map_or("data".into(), |name| name.to_string_lossy());
    without_format(&name).unwrap_or(&name).to_owned()
}

/// `name` without its `.csv`, `.csv.gz` or `.snappy.parquet`, if it has such an ending.
fn without_format(name: &str) -> Option<&str> {
    fn strip<'a>(name: &'a str, extensions: &[&str]) -> Option<&'a str> {
        let (stem, extension) = name.rsplit_once('.')?;
        extensions.iter().any(|known| extension.eq_ignore_ascii_case(known)).then_some(stem)
    }
    let stem = strip(strip(name, &CODEC_EXTENSIONS).unwrap_or(name), &FORMAT_EXTENSIONS)?;
    Some(strip(stem, &CODEC_EXTENSIONS).unwrap_or(stem))
}
