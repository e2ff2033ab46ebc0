//! `--remote`, `.connect` and `--check-with`. The ignored tests need the server that `.ci/spark` starts.

use regex::Regex;
use skiff::Session;

use super::{Workspace, finish, sample};
use crate::remote::Server;
use crate::remote::mock::Mock;
use crate::remote::proxy::{Fault, Proxy};

/// Not a connection string, so a run that gets as far as connecting fails in another way.
const NO_SERVER: &str = "none";

#[test]
fn a_check_refuses_a_script_that_may_write_elsewhere_before_anything_else() {
    let space = Workspace::new();
    space.write("inner.sql", "SELECT 1;\nBEGIN DROP TABLE t; END;");
    let scripts = [
        "CREATE GLOBAL TEMPORARY VIEW v AS SELECT 1",
        "/* first */ CREATE TABLE t USING jdbc OPTIONS (dbtable 't') AS SELECT 1",
        "CREATE FUNCTION f() RETURN 1",
        "ALTER TABLE t ADD PARTITION (p = 1) LOCATION 'real'",
        "SET verb = CALL; ${verb} system.expire('t')",
        "INSERT INTO IDENTIFIER(name) VALUES (1)",
        "EXECUTE IMMEDIATE 'DROP TABLE t'",
        "SOURCE inner.sql",
    ];
    for script in scripts {
        let script = format!("SELECT 1; {script}");
        space.run(&["--check-with", NO_SERVER, "-e", &script]).fails_after("").says("may write");
    }
    space.pipe(".read inner.sql", &["--check-with", NO_SERVER]).fails_after("").says("inner.sql:2:1");
    let harmless = "CREATE OR REPLACE TEMP VIEW v AS SELECT 'INSERT'; WITH a AS (TABLE v) TABLE a; DROP VIEW V; DROP TABLE t";
    space.run(&["--check-with", NO_SERVER, "-e", harmless]).fails_after("").says("INVALID_CONNECT_URL");
}

#[test]
fn a_misplaced_connection_string_is_not_echoed() {
    let space = Workspace::new();
    let runs = [
        space.run(&["sc://localhost/;token=secret"]),
        space.run(&["--remote", "sc://localhost/path;token=secret"]),
        space.run(&["-v", "--format", "report", "-e", ".connect sc://localhost:port/;token=secret"]),
    ];
    for run in runs {
        assert!(run.status == 1 && !format!("{run:?}").contains("secret"), "{run:?}");
    }
}

#[test]
fn the_flag_overrides_the_variable() {
    let space = Workspace::new();
    let run = |arguments| finish(space.command(arguments).env("SPARK_REMOTE", NO_SERVER), b"SELECT 1");
    run(&[]).fails_after("").says("INVALID_CONNECT_URL");
    run(&["--remote", "local"]).prints("1\n");
    run(&["--profile", "p.html"]).fails_after("").says("local only");
}

#[test]
#[ignore = "needs Spark"]
fn the_sample_scripts_print_the_same_bytes_on_spark() {
    let (space, root) = (Workspace::new(), env!("CARGO_MANIFEST_DIR"));
    for name in ["qa", "sailors", "tracks"] {
        let expected = std::fs::read_to_string(format!("{root}/tests/integration/shell/expected/{name}.tsv"));
        let arguments = ["--remote", &Server::get().url(), "-f", &sample(&format!("{name}.sql"))];
        space.run(&arguments).prints(&expected.unwrap());
    }
}

#[test]
#[ignore = "needs Spark"]
fn files_variables_and_outputs_work_on_spark() {
    let (space, url) = (Workspace::new(), Server::get().url());
    space.write("a.csv", "name,n\n\"x \"\"y\"\"\",1\nz,2\n");
    let sql = "SET least = ${from}; SELECT * FROM a WHERE n >= ${least} ORDER BY n";
    space
        .run(&["--remote", &url, "a.csv", "-d", "from=1", "-e", sql, "-o", "a.parquet"])
        .prints("least\t1\n");
    space.run(&["a.parquet", "-e", "TABLE a"]).prints("x \"y\"\t1\nz\t2\n");

    space.write("b.csv", "name;n\nx;1,5\ny;2,25\n");
    space.run(&["--remote", &url, "b.csv", "-e", "TABLE b"]).fails_after("").says("FAILED_READ_FILE");
    space
        .run(&["--remote", &url, "-e", "SELECT nope"])
        .fails_after("")
        .says("[UNRESOLVED_COLUMN")
        .says("^^^^");
    space.pipe("n\n1\n", &["--remote", &url, "-e", "TABLE stdin"]).fails_after("").says("local only");
}

#[test]
#[ignore = "needs Spark"]
fn a_path_gives_the_same_rows_on_spark() {
    let (space, url) = (Workspace::new(), Server::get().url());
    let utf16 = "\u{FEFF}name,n\nÅsa,1\n".encode_utf16().flat_map(u16::to_le_bytes);
    space.write("utf16.csv", utf16.collect::<Vec<_>>());
    space.write("latin.csv", b"name,n\ncaf\xE9,1\n").write("latin_json.json", b"{\"name\": \"caf\xE9\"}\r\n");
    space.write("spaces.csv", "name , n\n x , 1\n\" y \",2\n");
    space.write("semicolons.csv", "name;n\n\"two\nlines\";1\n").write("bare.tsv", "1\ta\n2\tb\n");
    space.write("merged/.keep", "");
    space.run(&["-e", "SELECT 1 AS a", "-o", "merged/1.parquet"]).prints("");
    space.run(&["-e", "SELECT 2 AS a, 3 AS b", "-o", "merged/2.parquet"]).prints("");
    let paths =
        ["utf16.csv", "latin.csv", "latin_json.json", "spaces.csv", "semicolons.csv", "bare.tsv", "merged"];
    let query = |path: &str| {
        format!("SELECT to_json(struct(*)) FROM {} ORDER BY 1;", path.split('.').next().unwrap())
    };
    let script = paths.map(query).concat();
    let expected = [
        r#"{"name":"Åsa","n":1}"#,
        r#"{"name":"café","n":1}"#,
        r#"{"name":"café"}"#,
        r#"{"name":" y ","n":2}"#,
        r#"{"name":"x","n":1}"#,
        r#"{"name":"two\nlines","n":1}"#,
        r#"{"_c0":1,"_c1":"a"}"#,
        r#"{"_c0":2,"_c1":"b"}"#,
        r#"{"a":1}"#,
        r#"{"a":2,"b":3}"#,
    ];
    for place in ["local", &url] {
        space
            .run(&[&paths[..], &["--remote", place, "-e", &script]].concat())
            .prints(&(expected.join("\n") + "\n"));
    }
}

#[test]
fn a_path_that_spark_would_misread_is_refused() {
    let (space, server) = (Workspace::new(), Mock::start(Vec::new()));
    space.write("mixed/1.csv", b"name,n\ncaf\xE9,1\n").write("mixed/2.csv", "name,n\ncafé,1\n");
    space.write("titled.csv", "Sales\nname,n,m\nx,1,2\ny,3,4\n");
    for (path, reason) in [("mixed", "a mix of encodings"), ("titled.csv", "lines above a header")] {
        space.run(&["--remote", &server.url, path, "-e", "SELECT 1"]).fails_after("").says(reason);
    }
    assert!(server.calls("ExecutePlan").is_empty());
}

#[test]
fn the_environment_names_the_user_unless_the_connection_string_does() {
    for (parameters, user) in [("", "ann"), ("/;user_id=bob", "bob")] {
        let server = Mock::start(Vec::new());
        let url = format!("{}{parameters}", server.url);
        let space = Workspace::new();
        let mut command = space.command(&["--remote", &url, "-e", "SELECT n"]);
        command.envs([("SPARK_USER", "ann"), ("USER", "login"), ("SPARK_CONNECT_USER_AGENT", "nightly")]);
        assert_eq!(finish(&mut command, b"").status, 0);
        let request = &server.calls("ExecutePlan")[0].request;
        assert!(
            request.contains(user) && request.contains("nightly") && !request.contains("login"),
            "{request}"
        );
    }
}

#[test]
#[ignore = "needs Spark"]
fn a_script_can_move_to_spark_and_back() {
    let server = Server::get();
    let view = |value| format!("CREATE TEMP VIEW v AS SELECT '{value} ${{n}}';");
    let script = format!(
        "{}\n.connect {}\n{}\nTABLE v;\n.disconnect\nTABLE v;",
        view("here"),
        server.url(),
        view("there")
    );
    let run = Workspace::new().pipe(script, &["-v", "-d", "n=1"]);
    assert!(run.out.ends_with("TABLE v\nthere 1\nTABLE v\nhere 1\n"), "{run:?}");
    assert_eq!(run.err.matches(&format!("-- on Spark at sc://127.0.0.1:{}\n", server.port)).count(), 2);
    assert!(!format!("{run:?}").contains(&server.token));
}

#[test]
#[ignore = "needs Spark"]
fn the_session_is_released_on_exit() {
    let server = Server::get();
    let proxy = Proxy::start(server.port, Fault::None);
    let url = format!("{};user_id=ann", server.url_through(proxy.port));
    Workspace::new().run(&["--remote", &url, "-e", "SELECT nope"]).fails_after("");
    let requests = proxy.requests();
    let id =
        Regex::new("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}").unwrap().find(&requests).unwrap().as_str();
    let error = Session::connect(&format!("{url};session_id={id}")).unwrap_err();
    assert_eq!(error.class(), "INVALID_HANDLE.SESSION_CLOSED");
}

#[test]
#[ignore = "needs Spark"]
fn tls_trusts_only_a_certificate_for_that_host_from_a_known_authority() {
    let (space, server) = (Workspace::new(), Server::get());
    let proxy = Proxy::with_tls(server.port, &space.path(""));
    let run = |host: &str, authority: &str| {
        let url = format!("sc://{host}:{}/;use_ssl=true;token={}", proxy.port, server.token);
        finish(space.command(&["--remote", &url, "-e", "SELECT 1"]).env("SSL_CERT_FILE", authority), b"")
    };
    let other = Workspace::new();
    drop(Proxy::with_tls(server.port, &other.path("")));
    run("localhost", other.path("ca.pem").to_str().unwrap()).fails_after("").says("invalid peer certificate");
    run("127.0.0.1", "ca.pem").fails_after("").says("not valid for name");
    assert_eq!(proxy.requests(), "");
    run("localhost", "ca.pem").prints("1\n");
}

#[test]
#[ignore = "needs Spark"]
fn a_check_reports_differences_in_rows_names_types_and_order() {
    let (space, url) = (Workspace::new(), Server::get().url());
    let same = "SELECT rating, avg(age) AS age, timestamp_seconds(0) FROM sailors GROUP BY 1 ORDER BY age, 1;
                EXPLAIN SELECT 1";
    let run = space.run(&["--check-with", &url, &sample("sailors.json"), "-e", same]);
    assert!(run.status == 0 && run.out.ends_with("1 the same, 0 different, 0 failed on both\n"), "{run:?}");
    assert!(
        Regex::new(r"skiff: \d+ rows in .*s; Spark: \d+ rows in .*s\nskipped").unwrap().is_match(&run.out)
    );

    // The script tells the two sides apart, to differ on purpose.
    let script = "DECLARE here = contains(version(), 'skiff');
        DECLARE name = if(here, 'a', 'b');
        CREATE TEMP VIEW t AS SELECT 1 AS a, 'x' AS b;
        SELECT id, if(here AND id = 1, 0, id) AS n FROM range(3);
        SELECT IDENTIFIER(name) FROM t;
        SELECT id FROM range(3) ORDER BY if(here, id, -id);
        SELECT array(if(here, 1D, 1D + 1e-14)) AS near;
        SELECT if(here, 1D, 1D + 1e-9) AS far;
        SELECT 1 / (id - int(here)) FROM range(1);
        SELECT nope;
        USE nowhere;
        SELECT 'unreached'";
    let run = space.run(&["--check-with", &url, "-e", script]);
    let expected = [
        "1 row only in skiff:\n             1 | 0\n           1 row only in Spark:\n             1 | 1\n",
        "column 1 is `a` int in skiff and `b` string in Spark",
        "the order differs, which ties may explain",
        "same       line 7",
        "DIFFERENT  line 8",
        "Spark: [DIVIDE_BY_ZERO]",
        "2 the same, 4 different, 2 failed on both; the rest was not run",
    ];
    expected
        .iter()
        .for_each(|text| assert!(run.out.contains(text), "{text} is not in:\n{}{}", run.out, run.err));
    assert_eq!(run.status, 1);
}

#[test]
#[ignore = "needs Spark"]
fn a_check_compares_what_a_script_writes_and_leaves_nothing() {
    let (space, url) = (Workspace::new(), Server::get().url());
    let on_both = |sql: &str| ["local", &url].map(|place| space.run(&["--remote", place, "-e", sql]).out);
    on_both("CREATE DATABASE checked; CREATE TABLE checked.t USING parquet AS SELECT 1 AS a");
    let script = "INSERT INTO checked.t VALUES (2);
        CREATE TABLE checked.u USING parquet AS SELECT a * 2 AS b FROM checked.t;
        INSERT OVERWRITE DIRECTORY 'out' USING csv OPTIONS (header true) TABLE checked.u;
        INSERT INTO checked.u SELECT int(contains(version(), 'skiff'));
        DROP TABLE checked.t";
    let run = space.run(&["--check-with", &url, "-e", script]);
    assert!(
        run.out.contains("DIFFERENT  line 4")
            && run.out.ends_with("3 the same, 1 different, 0 failed on both\n"),
        "{run:?}"
    );
    let left = on_both(
        "TABLE checked.t; SHOW TABLES IN checked; SHOW DATABASES LIKE 'skiff_scratch*'; DROP DATABASE checked CASCADE",
    );
    assert_eq!(left, ["1\nt\n"; 2]);
    assert!(!space.path("out").exists());
}
