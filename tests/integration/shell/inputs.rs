//! The files that the command line names: their options, pipes, and the home folder.

use super::{Workspace, sample};

#[test]
fn options_reach_every_file_and_leave_the_rest_to_be_worked_out() {
    let space = Workspace::new();
    space.write("a.csv", "n~s\n1~-\n2~x\n").write("data/b.csv", "n~s\n3~-\n");
    let people = sample("people.parquet");
    let sql = "SELECT n + 1, s IS NULL FROM (TABLE a UNION ALL TABLE b) ORDER BY 1";
    let options = ["--option", "sep=~", "--option", "nullValue=-"];
    let finished = space.run(&[&options[..], &["a.csv", &people, "--tables", "data", "-e", sql]].concat());
    finished.prints("2\ttrue\n3\tfalse\n4\ttrue\n");
    assert!(!finished.err.contains("unknown"), "{}", finished.err);
    space.run(&["a.csv", &people, "--option", "haeder=true", "-e", "SELECT 1"]).says("`haeder` is unknown");
    space
        .run(&["a.csv", "--option", "header=perhaps", "-e", "SELECT 1"])
        .fails_after("")
        .says("INVALID_OPTIONS");
}

#[test]
fn a_bad_line_stops_a_script_unless_an_option_says_otherwise() {
    let space = Workspace::new();
    space.write("t.json", "{\"n\": 1}\n{\"n\": oops\n{\"n\": 3}\n");
    space.run(&["t.json", "-e", "SELECT sum(n) FROM t"]).fails_after("").says("line 2").says("--option");
    let options = ["t.json", "--option", "mode=DROPMALFORMED", "-e", "SELECT count(n), sum(n) FROM t"];
    space.run(&options).prints("2\t4\n").says("1 malformed row dropped");
}

#[test]
#[cfg(unix)]
fn a_pipe_is_a_table_that_can_be_read_twice() {
    let space = Workspace::new();
    let twice = "SELECT sum(n) FROM t; SELECT count(*) FROM t";
    for path in ["t=-", "t=/dev/stdin", "t=/dev/fd/0"] {
        space.pipe("n\n1\n2\n", &[path, "-e", twice]).prints("3\n2\n");
    }
    space.run(&["-o", "t.jsonl.gz", "-e", "SELECT id AS n FROM range(4)"]).prints("");
    space
        .pipe(std::fs::read(space.path("t.jsonl.gz")).unwrap(), &["t=/dev/fd/0", "-e", twice])
        .prints("6\n4\n");
    space.pipe("n~s\n1~a\n", &["--option", "sep=~", "-e", "SELECT s FROM stdin"]).prints("a\n");
    space.pipe("", &["t=/dev/fd/0", "-e", twice]).fails_after("").says("nothing came through /dev/fd/0");
    space.pipe("n\n1\n", &["t=-"]).fails_after("").says("both a table and the statements");
}

#[test]
fn a_tilde_is_the_home_folder_unless_a_folder_has_that_name() {
    let space = Workspace::new();
    space.write("data/a.csv", "n\n1\n").write("q.sql", "SELECT n + 1 AS n FROM a").write("away/b", "");
    let run =
        |arguments: &[&str]| super::finish(space.command(arguments).current_dir(space.path("away")), b"");
    run(&["~/data/*.csv", "t=~/data/a.csv", "-e", "SELECT * FROM data, t"]).prints("1\t1\n");
    run(&["--tables=~/data", "-f", "~/q.sql", "--output=~/out.csv"]).prints("");
    run(&["-e", "FROM '~/out.csv'; FROM csv.`~/data`"]).prints("2\nn\n1\n");
    space.write("away/~/out.csv", "n\n7\n");
    run(&["~/out.csv", "-e", "TABLE out; FROM '~/out.csv'"]).prints("7\n7\n");
}

#[test]
fn files_of_the_other_formats_are_named_without_their_extensions() {
    let space = Workspace::new();
    for format in ["orc", "avro"] {
        let write = format!("INSERT OVERWRITE DIRECTORY '{format}' USING {format} SELECT 7 AS n");
        space.run(&["-e", &write]).prints("");
        let files = space.path(format).read_dir().unwrap().map(|entry| entry.unwrap().path());
        let file = files.into_iter().find(|file| file.extension().is_some_and(|end| end == format)).unwrap();
        space.write("d/pom.xml", "<project/>");
        std::fs::rename(file, space.path(&format!("d/from_{format}.{format}"))).unwrap();
    }
    space.run(&["d/from_orc.orc", "-e", "TABLE from_orc"]).prints("7\n");
    space.run(&["--tables", "d", "-e", "SHOW TABLES"]).prints("from_avro\nfrom_orc\n");
}
