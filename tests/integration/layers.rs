//! Each folder of `src/` imports only from the layers below it, as docs/architecture.md lists them.

use std::fs;
use std::path::Path;

/// From the top down. The modules of one layer may use each other.
const LAYERS: &[&[&str]] = &[
    &["main", "shell", "allocator"],
    &["lib"],
    &["server"],
    &["api"],
    &["remote"],
    &["command"],
    &["tune"],
    &["execute"],
    &["physical"],
    &["optimize"],
    &["bind"],
    &["catalog"],
    &["evaluate"],
    &["logical"],
    &["syntax"],
    &["tree"],
    &["functions"],
    &["formats"],
    &["storage"],
    &["protocol"],
    &[
        "table", "types", "vector", "spill", "context", "disk", "error", "hash", "memory", "name",
        "settings", "warnings",
    ],
];

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// The top-level names that a file reaches through `crate::`, or by climbing out of its folder.
fn imports(source: &str, depth: usize) -> Vec<&str> {
    // A unit test may drive its module from above.
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let way_out = "super::".repeat(depth);
    let mut names = Vec::new();
    for root in ["crate::", &way_out] {
        for (at, _) in code.match_indices(root) {
            let line_so_far = code[..at].rsplit('\n').next().unwrap();
            if !line_so_far.contains("//") {
                names.extend(first_names(&code[at + root.len()..]));
            }
        }
    }
    names
}

/// The first name of a path, or of each path in a group such as `{a::B, c}`.
fn first_names(paths: &str) -> Vec<&str> {
    let name_at =
        |at: usize| paths[at..].trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    if !paths.starts_with('{') {
        return name_at(0).into_iter().collect();
    }
    let mut names = Vec::new();
    let mut depth = 0;
    for (at, character) in paths.char_indices() {
        depth += i32::from(character == '{') - i32::from(character == '}');
        match (character, depth) {
            (_, 0) => break,
            ('{' | ',', 1) => names.extend(name_at(at + 1).filter(|name| !name.is_empty())),
            _ => {}
        }
    }
    names
}

/// The imports of a file, given by its path below `src/`, that point upward.
fn upward_imports<'a>(path: &Path, source: &'a str) -> Vec<&'a str> {
    let module = path.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
    let layer = layer_of(module).unwrap_or_else(|| panic!("`{module}` has no layer"));
    let depth = path.iter().count() - usize::from(path.ends_with("mod.rs"));
    let mut names = imports(source, depth);
    // Whatever is no module is one of the items that `lib.rs` exports.
    names.retain(|name| layer_of(name).or(layer_of("lib")) < Some(layer));
    names
}

#[test]
fn no_folder_imports_upward() {
    let mut faults = Vec::new();
    for path in glob::glob("src/**/*.rs").unwrap().map(Result::unwrap) {
        let source = fs::read_to_string(&path).unwrap();
        for name in upward_imports(path.strip_prefix("src").unwrap(), &source) {
            faults.push(format!("{} imports `{name}`", path.display()));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn an_upward_import_is_found_however_it_is_spelt() {
    let source = "use crate::{storage::{Folder, Location}, functions};\nuse super::super::bind::Binder;\n\
                  use super::Options;\nfn f(_: crate::Session) {}\n// crate::api";
    assert_eq!(upward_imports(Path::new("formats/table.rs"), source), ["functions", "Session", "bind"]);
}
