//! Scripts and flags. Where `spark-sql` has the same flag, the expected output is what it prints.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use super::{Workspace, finish};

#[test]
fn scripts_come_from_flags_files_and_pipes() {
    let space = Workspace::new();
    space.write("two.sql", "SELECT 2").write("init.sql", "SELECT 0;");
    space.run(&["-e", "SELECT 1, NULL, 'a;b'"]).prints("1\tNULL\ta;b\n").says("Fetched 1 row(s)");
    space
        .run(&["-e", "-- one\nSELECT 1", "-f", "two.sql", "-e", "SELECT 3", "-i", "init.sql"])
        .prints("0\n1\n2\n3\n");
    space.pipe("SELECT 1; source two.sql;\n.read 'two.sql'\nquit;\nSELECT 4;", &[]).prints("1\n2\n2\n");
    space.run(&["-f", "none.sql"]).fails_after("").says("[PATH_NOT_FOUND] cannot read none.sql");
}

#[test]
fn a_script_stops_at_its_first_error_unless_told_to_go_on() {
    let (space, script) = (Workspace::new(), "SELECT 1; SELECT 1 / 0; SELECT 3");
    space.run(&["-e", script]).fails_after("1\n").says("[DIVIDE_BY_ZERO]");
    space.run(&["-e", script, "--continue-on-error"]).fails_after("1\n3\n");
}

#[test]
fn an_error_gives_the_file_the_place_and_a_suggestion() {
    let space = Workspace::new();
    space.write("outer.sql", "SOURCE inner.sql;\nSELECT 2;");
    space.write("inner.sql", "-- first\nSELECT 1;\nSELECT 1,\n\t'日本', veiws FROM VALUES (1) t(views);");
    let finished = space.run(&["-f", "outer.sql"]);
    finished.fails_after("1\n").says("[UNRESOLVED_COLUMN").says("--> inner.sql:4:8").says("`views`");
    finished.says("4 |  '日本', veiws FROM VALUES (1) t(views)\n  |          ^^^^^\n");
    space.run(&["-e", "SELECT 1; SELECT nope"]).says("line 1, column 18");
}

#[test]
fn pasted_typography_is_named() {
    let space = Workspace::new();
    space.run(&["-e", "SELECT 'é“', “a”"]).fails_after("").says("curly quote (U+201C)").says("column 14");
    space.run(&["-e", "SELECT\u{a0}1 +"]).fails_after("").says("non-breaking space");
}

#[test]
fn scripts_saved_on_windows_run() {
    let (space, script) = (Workspace::new(), "\u{feff}-- é\r\nSELECT length('a\r\nb');\r\nSELECT 'é'");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| script.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for bytes in [script.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        space.write("script.sql", &bytes).run(&["-f", "script.sql"]).prints("3\né\n");
        space.pipe(&bytes, &[]).prints("3\né\n");
    }
    space.pipe(b"SELECT 1;\nSELECT '\xe9';", &[]).fails_after("1\n").says("not valid UTF-8").says("line 2");
}

#[test]
fn variables_are_substituted() {
    let space = Workspace::new();
    let sql =
        "SELECT '${a}${hivevar:b}${hiveconf:c}${spark:spark.x}${env:TZ}', '${no}', '${env:NO}', '${x:y}'";
    space
        .run(&["-d", "a=A", "--hivevar", "b=${a}B", "-hiveconf", "c=C", "--conf", "spark.x=X", "-e", sql])
        .prints("AABCXUTC\t\t${env:NO}\t${x:y}\n")
        .says("${no} is not set");
    let script = "SET hivevar:y=2; SELECT ${y}; SET spark.sql.variable.substitute=false; SELECT '${y}'";
    space.run(&["-e", script]).prints("hivevar:y\t2\n2\nspark.sql.variable.substitute\tfalse\n${y}\n");
}

#[test]
fn endless_expansion_and_inclusion_are_refused() {
    let space = Workspace::new();
    space
        .run(&["-d", "a=${b}", "-d", "b=${a}", "-e", "SELECT ${a}"])
        .fails_after("")
        .says("in terms of itself");
    space.write("loop.sql", "SOURCE loop.sql;").run(&["-f", "loop.sql"]).fails_after("").says("32 deep");
}

#[test]
fn headers_echo_and_silence_are_as_in_spark_sql() {
    let space = Workspace::new();
    let script = "CREATE TEMP VIEW v AS SELECT 1 a, 2 b; TABLE v; SELECT a FROM v WHERE false";
    space
        .run(&["--conf", "spark.sql.cli.print.header=true", "-e", script])
        .prints("Response code\na\tb\n1\t2\na\n");
    space.run(&["-v", "-e", "SELECT 1; SELECT 2"]).prints("SELECT 1\n1\nSELECT 2\n2\n");
    assert_eq!(space.run(&["-S", "--name", "job", "-e", "SELECT 1"]).prints("1\n").err, "");
}

#[test]
fn settings_come_from_files_and_flags() {
    let space = Workspace::new();
    space.write(
        "defaults.conf",
        "# zone\nspark.sql.session.timeZone  Asia/Tokyo\na = 1\\\n  2\nb: x\\ty\nc=file\n",
    );
    let sql = "SELECT current_timezone(), '${a}', '${b}', '${c}'";
    space
        .run(&[
            "--conf",
            "c=flag",
            "--properties-file",
            "defaults.conf",
            "--executor-memory",
            "4g",
            "-e",
            sql,
        ])
        .prints("Asia/Tokyo\t12\tx\ty\tflag\n")
        .says("--executor-memory has no effect");
    space.run(&["--master", "local[0]", "-e", "SELECT 1"]).fails_after("").says("number of threads");
    space.run(&["--master", "yarn", "-e", "SELECT 1"]).prints("1\n").says("`yarn` has no effect");
    space.run(&["--database", "shop", "-e", "SELECT 1"]).fails_after("").says("SCHEMA_NOT_FOUND");
    space.run(&["-e", "CREATE DATABASE shop"]).prints("");
    space.run(&["--database", "shop", "-e", "SELECT current_database()"]).prints("shop\n");
}

#[test]
fn the_java_options_give_the_default_time_zone() {
    let space = Workspace::new();
    let show = "SELECT current_timezone()";
    let options = "-Xss4m -Duser.timezone=UTC '-Duser.timezone=Asia/Tokyo'";
    let run = space.run(&["--driver-java-options", options, "-e", show]);
    run.prints("Asia/Tokyo\n").says("only -Duser.timezone has an effect");

    let (java, session) =
        ("spark.driver.extraJavaOptions=-Duser.timezone=Europe/Oslo", "spark.sql.session.timeZone=+01:00");
    let script = format!("{show}; RESET; {show}; SET TIME ZONE LOCAL");
    let run = space.run(&["--conf", session, "--conf", java, "-e", &script]);
    run.prints("+01:00\nEurope/Oslo\nspark.sql.session.timeZone\tEurope/Oslo\n");
    assert!(!run.err.contains("effect"), "{run:?}");
    space
        .run(&["--driver-java-options", "-Duser.timezone=Mars", "-e", show])
        .fails_after("")
        .says("TIME_ZONE");
}

#[test]
fn a_setting_that_would_be_ignored_is_refused_or_noted() {
    let space = Workspace::new();
    for key in [
        "skiff.cache.x",
        "skiff.shuffle",
        "parquet.encryption.footer.key",
        "spark.hadoop.parquet.crypto.factory.class",
    ] {
        space.run(&["-e", &format!("SET {key}=1")]).fails_after("").says("UNSUPPORTED_FEATURE");
    }
    for (slip, key) in [
        ("spark.sql.adaptive.enable", "spark.sql.adaptive.enabled"),
        ("Spark.SQL.ansi.enabled", "spark.sql.ansi.enabled"),
        ("spark.skiff.memoryLimit", "skiff.memoryLimit"),
    ] {
        let run = space.run(&["--conf", &format!("{slip}=1"), "-e", "SELECT 1"]);
        run.prints("1\n").says(&format!("did you mean `{key}`?"));
    }
}

#[test]
fn no_listing_shows_a_secret_though_a_variable_keeps_it() {
    let script = "
        CREATE DATABASE d WITH DBPROPERTIES ('password' = 'hunter2');
        CREATE TABLE t (a INT) USING csv OPTIONS (token 'hunter2') TBLPROPERTIES ('jdbc.url' = 'hunter2');
        CREATE VIEW v TBLPROPERTIES ('my.secret' = 'hunter2') AS SELECT 1 AS a;
        SET; SET -v; SET s3.access.key; DESCRIBE DATABASE EXTENDED d;
        DESCRIBE EXTENDED t; SHOW CREATE TABLE t; SHOW TBLPROPERTIES t; SHOW CREATE TABLE v;
        SELECT upper('${s3.access.key}')";
    let run = Workspace::new().run(&["--conf", "s3.access.key=hunter2", "-e", script]);
    assert!(run.out.ends_with("HUNTER2\n") && !run.out.contains("hunter2"), "{run:?}");
}

#[test]
fn paths_become_views() {
    let space = Workspace::new();
    space.write("d/my-a.csv", "x\n1\n").write("d/b/k=1/1.json", "{\"y\": 2}").write("d/notes.txt", "");
    space.write("d/broken.parquet", "no").write("d/.hidden.csv", "x\n1\n");
    space.run(&["d/my-a.csv", "t=d/b", "-e", "SELECT x, y, k FROM `my-a`, t"]).prints("1\t2\t1\n");
    space.run(&["d/*.csv", "-e", "TABLE d"]).prints("1\n");
    space.run(&["--tables", "d", "-e", "SHOW TABLES"]).prints("b\nmy-a\n").says("broken.parquet is left out");
    space.run(&["d/b", "b=d/my-a.csv", "-e", "SELECT 1"]).fails_after("").says("two tables are named `b`");
    space.run(&["job.sql"]).fails_after("").says("skiff -f job.sql");
}

#[test]
fn piped_data_is_a_table_that_leaves_nothing_behind() {
    let space = Workspace::new();
    let script = "SELECT sum(n) FROM stdin; SELECT count(*) FROM stdin";
    for data in ["n,s\n1,a\n2,b\n", "n\ts\n1\ta\n2\tb\n", "{\"n\":1}\n{\"n\":2}\n"] {
        finish(space.command(&["-e", script]).env("TMPDIR", space.path("")), data.as_bytes())
            .prints("3\n2\n");
    }
    assert_eq!(space.path("").read_dir().unwrap().count(), 0);
}

#[test]
fn a_piped_statement_runs_as_soon_as_its_semicolon_is_read() {
    let space = Workspace::new();
    let mut command = space.command(&["-S"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for number in ["1", "2"] {
        write!(child.stdin.as_ref().unwrap(), "SELECT {number};").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), number);
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_endless_result_streams_and_ends_quietly_when_its_reader_leaves() {
    let space = Workspace::new();
    let mut command = space.command(&["-e", "SELECT * FROM range(1000000000000)"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "0");
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn help_and_completions_describe_the_flags() {
    let space = Workspace::new();
    assert!(space.run(&["--help"]).out.contains("Examples:"));
    assert!(space.run(&["--completions", "bash"]).out.contains("--continue-on-error"));
    assert!(space.run(&["-e", ".help month"]).out.starts_with("month("));
    space.run(&["-e", ".tabels"]).fails_after("").says("did you mean `.tables`?");
}

#[test]
fn a_block_is_one_statement_wherever_it_is_read() {
    let script = "SELECT 0 AS begin;
        BEGIN
          DECLARE n INT DEFAULT 0; -- END;
          WHILE n < 3 DO
            IF n % 2 = 0 THEN SET n = n + IF(n = 0, 1, 5); ELSE SET n = CASE WHEN n > 0 THEN 2 END; END IF;
          END WHILE;
          SELECT n, 'END;';
        END;
        SELECT 9";
    let (space, printed) = (Workspace::new(), "0\n7\tEND;\n9\n");
    space.write("block.sql", script).run(&["-f", "block.sql"]).prints(printed);
    space.pipe(script, &[]).prints(printed);
    space.run(&["-e", "BEGIN SELECT 1;"]).fails_after("").says("[PARSE_SYNTAX_ERROR]");
}

#[test]
fn settings_without_effect_share_one_note() {
    let script = "SET spark.vendor.a = 1; SET spark.sql.codegen.wholeStage = false; SELECT 1";
    let finished = Workspace::new().run(&["--conf", "spark.sql.extensions=some.Plugin", "-e", script]);
    assert_eq!((finished.status, finished.err.matches("has no effect").count()), (0, 1), "{}", finished.err);
}

#[test]
fn every_setting_of_spark_is_accepted_at_its_default() {
    let session = skiff::Session::new();
    let defaults = include_str!("../../../src/settings/spark_defaults.txt").lines();
    let defaults = defaults.filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once('='));
    let refused: Vec<_> = defaults.filter_map(|(key, value)| session.set(key, value).err()).collect();
    assert!(refused.is_empty(), "{refused:#?}");
}

#[test]
fn a_log_names_each_statement_and_what_it_wrote_but_no_secret() {
    let space = Workspace::new();
    let script = "SET my.password = hunter2;\n\n-- Fill it.\nCREATE TABLE t PARTITIONED BY (p)\nAS SELECT id, id % 2 AS p, 'hunter2' AS s FROM range(9);";
    space.write("job.sql", script);
    let run = space.run(&["--threads", "1", "-f", "job.sql"]);
    run.says("job.sql:1: SET my.password …\n").says("job.sql:4: CREATE TABLE t PARTITIONED BY (p) AS SELECT");
    run.says("Wrote 9 rows to default.t: 2 files in 2 partitions, ");
    assert!(!run.err.contains("hunter2"), "{}", run.err);
    assert_eq!(space.run(&["-S", "-e", "INSERT INTO t VALUES (1, 'a', 1)"]).err, "");
}
