//! The Python package, carried in the binary so that a worker and `skiff submit` need only PySpark installed.
//!
//! It reaches Python in environment variables, which leaves no files to remove after a job is killed.
//! The shell compiles this file too, so it uses nothing of the crate.

use std::process::Command;

macro_rules! modules {
    ($($name:literal),* $(,)?) => {
        &[$(concat!("skiff/", $name, ".py\n", include_str!(concat!("../../../python/skiff/", $name, ".py")))),*]
    };
}

/// Each is a line with its path, and then its source.
const MODULES: &[&str] = modules![
    "__init__",
    "_classic",
    "_client_limits",
    "_connection",
    "_context",
    "_elements",
    "_delta",
    "_frames",
    "_functions",
    "_imports",
    "_job",
    "_launch",
    "_lineage",
    "_partitions",
    "_rdd/__init__",
    "_rdd/actions",
    "_rdd/pairs",
    "_rdd/sources",
    "_rdd/stages",
    "_rdd/transformations",
    "_refusals",
    "_requirements",
    "_server",
    "_session",
    "_shared",
    "_sql_context",
    "_steps",
    "_submit",
    "_twins",
    "_worker/__init__",
    "_worker/calls",
    "_worker/channel",
    "_worker/columns",
    "_worker/loop",
    "_worker/objects",
    "_worker/rows",
    "_worker/scalars",
    "_worker/surroundings",
    "_worker/tables",
    "pytest_plugin",
];

/// Makes `python` run `script`, which can import the package once it has run the code in `$SKIFF_LOADER`.
pub fn load_into(python: &mut Command, script: &str) {
    python.args(["-c", "import os; exec(os.environ['SKIFF_BOOTSTRAP'])"]);
    python.env("SKIFF_BOOTSTRAP", script);
    python.env("SKIFF_LOADER", include_str!("loader.py"));
    for (number, module) in MODULES.iter().enumerate() {
        python.env(format!("SKIFF_SOURCE_{number}"), module);
    }
}
