//! The Python package, carried in the binary so that `skiff submit` needs only PySpark installed.
//!
//! It reaches Python in environment variables, which leaves no files to remove after a job is killed.

use std::process::Command;

macro_rules! modules {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../python/skiff/", $name, ".py")))),*]
    };
}

const MODULES: &[(&str, &str)] = modules![
    "__init__",
    "_classic",
    "_connection",
    "_context",
    "_frames",
    "_imports",
    "_launch",
    "_rdd",
    "_refusals",
    "_requirements",
    "_server",
    "_session",
    "_sql_context",
    "_submit",
    "pytest_plugin",
];

/// Makes `python` run bootstrap.py, which imports the package and starts the job.
pub fn load_into(python: &mut Command) {
    python.args(["-c", "import os; exec(os.environ['SKIFF_BOOTSTRAP'])"]);
    python.env("SKIFF_BOOTSTRAP", include_str!("bootstrap.py"));
    for (name, source) in MODULES {
        python.env(format!("SKIFF_SOURCE_{name}"), source);
    }
}
