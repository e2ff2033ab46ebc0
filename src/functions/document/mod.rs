//! JSON and CSV held in strings.

mod arguments;
mod csv;
mod json;
mod json_path;
mod schema;

use super::Family;

pub const FAMILIES: &[Family] = &[
    Family { title: "JSON", functions: &[json::FUNCTIONS, json_path::FUNCTIONS] },
    Family { title: "CSV", functions: &[csv::FUNCTIONS] },
];
