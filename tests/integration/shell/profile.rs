//! `--profile`, with its page opened in a real browser.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use super::{Workspace, finish, sample};

const MARKUP: &str = "</text></svg></pre><img src=x onerror=alert(1)><script>alert(2)</script>";

fn chromium() -> Option<PathBuf> {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    let names = ["chromium", "chromium-browser", "google-chrome"];
    names
        .iter()
        .flat_map(|name| folders.iter().map(move |folder| folder.join(name)))
        .find(|path| path.is_file())
}

/// The document as the browser understood it, in which text is escaped and elements are not.
fn opened(space: &Workspace, browser: PathBuf, page: &str) -> String {
    let mut command = Command::new(browser);
    command.env("HOME", space.path("")).arg(format!("--user-data-dir={}", space.path("browser").display()));
    command.args(["--headless", "--disable-gpu", "--no-first-run", "--dump-dom"]);
    command.args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    // Chromium refuses to start its sandbox as root.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&space.path("").metadata().unwrap()) == 0 {
        command.arg("--no-sandbox");
    }
    let finished = finish(command.arg(space.path(page)), b"");
    assert_eq!(finished.status, 0, "{}", finished.err);
    finished.out
}

#[test]
fn a_profile_covers_the_queries_that_ran_before_a_failure() {
    let space = Workspace::new();
    let script = "SELECT count(*) FROM sailors WHERE age > 40; SELECT 2; SELECT nope";
    space.run(&[&sample("sailors.json"), "--profile", "p.json", "-e", script]).fails_after("3\n2\n");
    let profile: Value = serde_json::from_str(&space.read("p.json")).unwrap();
    let texts: Vec<_> = profile["statements"].as_array().unwrap().iter().map(|entry| &entry["sql"]).collect();
    assert_eq!(texts, ["SELECT count(*) FROM sailors WHERE age > 40", "SELECT 2"]);
}

#[test]
fn a_profile_that_could_not_be_written_is_refused_at_the_start() {
    let space = Workspace::new();
    space.run(&["--profile", "p.txt", "-e", "SELECT 1"]).fails_after("").says(".html or .json");
    space.run(&["--profile", "no/p.html", "-e", "SELECT 1"]).fails_after("").says("folder does not exist");
}

#[test]
fn the_page_shows_the_plan_and_keeps_names_and_sql_as_text() {
    let Some(browser) = chromium() else {
        return assert!(std::env::var_os("CI").is_none(), "CI needs Chromium on its PATH");
    };
    let space = Workspace::new();
    let file = "\"><img src=x>.csv";
    space.write(file, format!("n,{MARKUP}\n1,a\n2,b\n"));
    let script = format!(
        "SELECT `{MARKUP}`, count(*) FROM t JOIN range(9) ON n = id WHERE `{MARKUP}` != '{MARKUP}' GROUP BY 1 ORDER BY 1;
         SELECT '{MARKUP}' IS NULL"
    );
    space.run(&[&format!("t=./{file}"), "--profile", "p.html", "-e", &script]).prints("a\t1\nb\t1\nfalse\n");

    let document = opened(&space, browser, "p.html");
    for element in ["<img", "<script", "<link", "<iframe"] {
        assert!(!document.contains(element), "{element} in {document}");
    }
    assert!(document.contains(&MARKUP.replace('<', "&lt;").replace('>', "&gt;")), "{document}");
    assert_eq!(document.matches("<section").count(), 2);
    let picture = document.split_once("<svg").unwrap().1.split_once("</svg>").unwrap().0;
    assert!(picture.contains("HashJoin") && picture.contains("HashAggregate"), "{picture}");
}
