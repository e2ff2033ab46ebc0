//! Small summaries of many values, which can be stored and combined.

mod bitmap;
mod frequent;
mod hll;

use super::Family;

pub const FAMILIES: &[Family] = &[Family {
    title: "Sketches and bitmaps",
    functions: &[hll::FUNCTIONS, frequent::FUNCTIONS, bitmap::FUNCTIONS],
}];
