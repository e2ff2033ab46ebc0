//! JSON, CSV, XML and Avro held in columns, and variants.

mod arguments;
#[cfg(feature = "avro")]
mod avro;
mod csv;
mod json;
mod json_path;
mod schema;
pub mod variant;
mod xml;
mod xpath;

use super::Family;

pub const FAMILIES: &[Family] = &[
    Family { title: "JSON", functions: &[json::FUNCTIONS, json_path::FUNCTIONS] },
    Family { title: "CSV", functions: &[csv::FUNCTIONS] },
    Family { title: "XML", functions: &[xml::FUNCTIONS, xpath::FUNCTIONS] },
    #[cfg(feature = "avro")]
    Family { title: "Avro", functions: &[avro::FUNCTIONS] },
    Family {
        title: "Variants",
        functions: &[variant::FUNCTIONS, variant::edit::FUNCTIONS, variant::schema::FUNCTIONS],
    },
];
