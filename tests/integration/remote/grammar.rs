//! Runs grammar-tests/ on Spark, which proves that their expected values are Spark's.
//!
//! `SLT_EVERY=n` takes only every nth file. Of an expected error, only the class is checked.

use regex::Regex;
use skiff::Session;

use super::{Server, printed, spark};
use crate::grammar::{failures_in, paths};

#[test]
#[ignore = "needs Spark"]
fn grammar_tests_pass_on_spark() {
    let every = std::env::var("SLT_EVERY").map_or(1, |step| step.parse().unwrap());
    let wording =
        Regex::new(r"(?m)^((?:statement|query) error [A-Z][A-Z0-9_]+(?:\.[A-Z][A-Z0-9_]+)?).*$").unwrap();
    let scripts = paths().into_iter().map(|path| (std::fs::read_to_string(&path).unwrap(), path));
    let scripts: Vec<_> =
        scripts.filter(|(script, _)| !script.starts_with("# skiff only")).step_by(every).collect();
    let mut failures = Vec::new();
    for (script, path) in &scripts {
        failures.extend(failures_in(path, &wording.replace_all(script, "$1"), &|_| open()));
        if script.contains("CREATE") {
            empty_warehouse();
        }
    }
    assert!(failures.is_empty(), "\n{}\n{} cases failed", failures.join("\n"), failures.len());
    println!("{} files pass on Spark", scripts.len());
}

#[test]
#[ignore = "needs Spark"]
fn the_expected_schemas_are_those_of_spark() {
    crate::schemas::check_cases(&open().unwrap());
}

fn open() -> skiff::Result<Session> {
    let session = Session::connect(&Server::get().url())?;
    // Here that is the shell's job, and the files run without the shell.
    session.set("spark.sql.variable.substitute", "false")?;
    Ok(session)
}

/// The server has one warehouse for all its sessions, and each file expects it to be empty.
fn empty_warehouse() {
    let session = spark();
    let drop_each = |listing: &str, statement: &dyn Fn(&str) -> String| {
        for name in printed(session.sql(listing)).lines().filter(|&name| name != "default") {
            session.sql(&statement(name)).unwrap();
        }
    };
    drop_each("SHOW DATABASES", &|name| format!("DROP DATABASE {name} CASCADE"));
    drop_each("SHOW VIEWS IN global_temp", &|name| format!("DROP VIEW global_temp.`{name}`"));
    drop_each("SHOW VIEWS", &|name| format!("DROP VIEW `{name}`"));
    drop_each("SHOW TABLES", &|name| format!("DROP TABLE `{name}`"));
}
