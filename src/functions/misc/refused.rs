//! Spark's functions that skiff does not have, so that a call is refused by name and not as a misspelling.

/// A feature, and its functions' names. A name that ends in `*` stands for all that start so.
const FEATURES: &[(&str, &[&str])] = &[
    ("the sketches other than HLL", &["kll_*", "theta_*", "tuple_*", "approx_top_k_*", "count_min_sketch"]),
    (
        "the TIME type",
        &[
            "time",
            "current_time",
            "localtime",
            "make_time",
            "to_time",
            "try_to_time",
            "time_diff",
            "time_trunc",
            "time_from_*",
            "time_to_*",
        ],
    ),
    #[cfg(not(feature = "avro"))]
    ("Avro", &["from_avro", "to_avro", "schema_of_avro"]),
    ("Protobuf", &["from_protobuf", "to_protobuf"]),
    ("geometry", &["st_asbinary", "st_geogfromwkb", "st_geomfromwkb", "st_setsrid", "st_srid"]),
    ("JVM reflection", &["reflect", "try_reflect", "java_method"]),
    ("input file details", &["input_file_name", "input_file_block_start", "input_file_block_length"]),
    ("Delta's change data feed", &["table_changes", "table_changes_by_path"]),
    ("metric views", &["measure"]),
];

/// The missing feature that a Spark function belongs to. `name` is in lower case.
pub fn refused(name: &str) -> Option<&'static str> {
    let matches =
        |pattern: &&str| pattern.strip_suffix('*').map_or(name == *pattern, |start| name.starts_with(start));
    FEATURES.iter().find(|(_, names)| names.iter().any(matches)).map(|(feature, _)| *feature)
}
