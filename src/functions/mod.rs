//! Spark's built-in functions, one family to a module.
//!
//! A function is declared once, as a [`Function`]. The binder, `DESCRIBE FUNCTION`, completion, the
//! reference page and the test of the examples all read that entry.
pub use lookup::*;

pub mod aggregate;
pub mod builtin;
pub mod collection;
pub mod crypto;
pub mod datetime;
pub mod document;
pub mod forms;
mod framework;
pub mod generator;
pub mod hash;
mod lookup;
pub mod misc;
pub mod numeric;
pub mod python;
pub mod sketch;
pub mod string;
pub mod vector;
pub mod window;

pub use framework::*;

/// Every family, in the order of the reference page.
pub fn families() -> impl Iterator<Item = &'static Family> {
    [
        forms::FAMILIES,
        numeric::FAMILIES,
        string::FAMILIES,
        datetime::FAMILIES,
        collection::FAMILIES,
        document::FAMILIES,
        hash::FAMILIES,
        crypto::FAMILIES,
        vector::FAMILIES,
        misc::FAMILIES,
        aggregate::FAMILIES,
        sketch::FAMILIES,
        window::FAMILIES,
        generator::FAMILIES,
    ]
    .into_iter()
    .flatten()
}

pub fn all() -> impl Iterator<Item = &'static Function> {
    families().flat_map(|family| family.functions).copied().flatten()
}
