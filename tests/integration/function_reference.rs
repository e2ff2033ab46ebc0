//! Runs every function's example, and keeps docs/functions.md in step with the declarations.
//!
//! `UPDATE_DOCS=1 cargo test function_reference` rewrites the page.

use std::collections::HashSet;
use std::fmt::Write;

use skiff::{FunctionInfo, Session, TextStyle, functions};

const PAGE: &str = "docs/functions.md";

const INTRODUCTION: &str = "\
# Functions

Every built-in function and operator, with an example and what it prints in UTC. In the shell,
`SHOW FUNCTIONS` lists them and `DESCRIBE FUNCTION name` shows one. Arguments in `[…]` are optional.
[Patterns](patterns.md) describes the date patterns, regular expressions and number formats that some take.

This page is generated from the declarations in `src/functions`, by
`UPDATE_DOCS=1 cargo test function_reference`.
";

/// What `spark-sql` would print: a line for each row, with tabs between the cells.
fn printed(session: &Session, sql: &str) -> skiff::Result<String> {
    let result = session.sql(sql)?;
    let (columns, mut lines) = (result.columns().len(), Vec::new());
    for batch in result {
        let batch = batch?;
        for row in 0..batch.len() {
            let mut line = String::new();
            for column in 0..columns {
                line.extend((column > 0).then_some('\t'));
                batch.write_cell(&mut line, row, column, TextStyle::Shell);
            }
            lines.push(line);
        }
    }
    Ok(lines.join("\n"))
}

fn session_in_utc() -> Session {
    let session = Session::new();
    session.set("spark.sql.session.timeZone", "UTC").unwrap();
    session
}

#[test]
fn every_example_gives_its_result() {
    let session = session_in_utc();
    let failure = |function: FunctionInfo| match printed(&session, function.example) {
        Ok(result) if result == function.example_result => None,
        other => {
            Some(format!("{}\n  expected {:?}\n  got {other:?}", function.example, function.example_result))
        }
    };
    let failures: Vec<_> = functions().filter_map(failure).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn every_name_is_declared_once_and_described() {
    let (session, mut seen) = (session_in_utc(), HashSet::new());
    for function in functions() {
        for name in function.names {
            assert!(seen.insert(name), "`{name}` is declared twice");
            let description = printed(&session, &format!("DESCRIBE FUNCTION `{name}`")).unwrap();
            assert!(description.contains(function.help), "`{name}` is described as:\n{description}");
        }
    }
}

/// Each line as code, fit for a cell of a Markdown table.
fn code(text: &str) -> String {
    let line = |line: &str| if line.contains('`') { format!("`` {line} ``") } else { format!("`{line}`") };
    text.replace('\t', "  ").replace('|', r"\|").lines().map(line).collect::<Vec<_>>().join("<br>")
}

fn reference_page() -> String {
    let functions: Vec<_> = functions().collect();
    let families = || functions.chunk_by(|a, b| a.family == b.family);
    let mut page = format!("{INTRODUCTION}\n");
    for title in families().map(|family| family[0].family) {
        let anchor =
            title.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "");
        writeln!(page, "- [{title}](#{anchor})").unwrap();
    }
    for family in families() {
        writeln!(page, "\n## {}\n\n| Function | What it gives | Example |\n|---|---|---|", family[0].family)
            .unwrap();
        for function in family {
            let is_shown =
                |name: &str| function.usage.to_lowercase().split([' ', '(']).any(|word| word == name);
            let others: Vec<_> =
                function.names[1..].iter().filter(|name| !is_shown(name)).map(|name| code(name)).collect();
            let others =
                if others.is_empty() { String::new() } else { format!(" Also {}.", others.join(", ")) };
            let (usage, help) = (code(function.usage), function.help.replace('|', r"\|"));
            let (example, result) = (code(function.example), code(function.example_result));
            writeln!(page, "| {usage} | {help}{others} | {example}<br>{result} |").unwrap();
        }
    }
    page
}

#[test]
fn the_reference_page_is_current() {
    let page = reference_page();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(PAGE, &page).unwrap();
    }
    let committed = std::fs::read_to_string(PAGE).unwrap_or_default().replace("\r\n", "\n");
    assert!(committed == page, "{PAGE} is stale: run `UPDATE_DOCS=1 cargo test function_reference`");
}
