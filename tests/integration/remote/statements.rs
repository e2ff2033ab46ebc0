//! What runs on Spark gives what it gives here.

use skiff::{ResultKind, Session, Value, col};

use super::{failure, printed, spark};
use crate::library::questions;

#[test]
#[ignore = "needs Spark"]
fn the_lab_questions_have_the_same_answers() {
    let (local, remote) = (questions::session().unwrap(), questions::with_tables(spark()).unwrap());
    for question in questions::all(&remote) {
        let expected = local.sql(question.sql).unwrap().show(20).unwrap();
        assert_eq!(remote.sql(question.sql).unwrap().show(20).unwrap(), expected, "{}", question.title);
        assert_eq!(question.frame.show(20).unwrap(), expected, "{}", question.title);
    }
}

#[test]
#[ignore = "needs Spark"]
fn chains_of_steps_have_the_same_rows() {
    let (local, remote) = (Session::new(), spark());
    for seed in 0..12 {
        let [expected, actual] = [&local, &remote].map(|session| {
            let frame = crate::frames::random_frame(session, seed);
            let mut rows = crate::tables::lines_of(frame.run().unwrap());
            rows.sort();
            rows
        });
        assert_eq!(actual, expected, "seed {seed}");
    }
}

#[test]
#[ignore = "needs Spark"]
fn results_have_the_same_kinds_columns_and_text() {
    let statements = [
        "SET TIME ZONE 'Asia/Kolkata'",
        "CREATE TEMPORARY VIEW t AS SELECT id, id * 1.5 AS `a b` FROM range(4)",
        "SELECT NULL, true, 1Y, 2S, 3, 4L, 0.1F, 1e100, 1.50, 12345678901234567890.1, 'é', X'6162'",
        "SELECT DATE '1500-01-01', TIMESTAMP '2024-06-01 12:00:00Z', TIMESTAMP_NTZ '2024-06-01 12:00:00'",
        "SELECT INTERVAL 2 YEARS, INTERVAL '1 02:03' DAY TO MINUTE, make_interval(1, 2, 3, 4, 5, 6, 7)",
        "SELECT array(NULL), map('k', array(timestamp_seconds(id))), struct(1 AS a, 'x' AS a), id, id FROM t",
        "SELECT CAST(X'61ff' AS STRING) AS not_utf8, CAST(NULL AS STRUCT<a: MAP<INT, STRING>>) AS nothing",
        "SELECT * FROM t WHERE false",
        "DESCRIBE t",
        "SHOW TABLES",
        "SUMMARIZE t",
    ];
    let (local, remote) = (Session::new(), spark());
    for sql in statements {
        let [ours, theirs] = [&local, &remote].map(|session| {
            let rows = session.sql(sql).unwrap();
            (rows.kind(), rows.columns().to_vec(), rows.arrow_schema(), printed(Ok(rows)))
        });
        assert_eq!(theirs, ours, "{sql}");
    }
    assert_eq!(remote.table("t").columns().unwrap(), local.tables()[0].columns);
    assert_eq!(format!("{:?}", remote.tables()), format!("{:?}", local.tables()));
}

#[test]
#[ignore = "needs Spark"]
fn parameters_come_back_unchanged() {
    let values = [
        Value::Null,
        true.into(),
        (-1i8).into(),
        2i16.into(),
        3.into(),
        i64::MIN.into(),
        0.1f32.into(),
        0.1.into(),
        Value::Decimal { unscaled: -150, scale: 4 },
        "'; DROP TABLE t --".into(),
        Value::Binary(vec![0, 255]),
        Value::Date(-1),
        Value::Timestamp(1),
        Value::TimestampNtz(2),
        Value::YearMonthInterval(14),
        Value::DayTimeInterval(-5),
        vec![Some(1), None].into(),
        Value::Map(vec![("k".into(), vec![1.5].into())]),
        Value::Struct(vec![("a b".into(), 1.into())]),
    ];
    let session = spark();
    let sql = format!("SELECT {}", vec!["?"; values.len()].join(", "));
    let statement =
        values.iter().fold(session.statement(&sql), |statement, value| statement.bind(value.clone()));
    assert_eq!(statement.run().unwrap().collect_values().unwrap(), [values]);
    assert_eq!(printed(session.statement("SELECT :n * :n").bind_named("n", 7).run()), "49\n");
}

#[test]
#[ignore = "needs Spark"]
fn errors_have_sparks_class_and_place() {
    let session = spark();
    let cases = [
        ("SELECT 'é',\n  veiws FROM range(1)", "UNRESOLVED_COLUMN.WITH_SUGGESTION", (2, 3)),
        ("SELECT 1 +) 2", "PARSE_SYNTAX_ERROR", (1, 11)),
        ("SELECT 1 / id FROM range(1)", "DIVIDE_BY_ZERO", (1, 8)),
    ];
    for (sql, class, place) in cases {
        let error = failure(&session, sql);
        let start = error.span().expect(sql).start;
        assert_eq!((error.class().as_str(), (start.line, start.column)), (class, place));
        assert!(!error.message().contains('\n') && !error.message().contains(class), "{error}");
    }
    assert_eq!(
        failure(&session, &format!("SELECT st_geomfromwkb(X'0101000000{:032}')", 0)).class(),
        "UNSUPPORTED_DATATYPE"
    );
}

#[test]
#[ignore = "needs Spark"]
fn settings_and_the_database_are_the_servers() {
    let session = spark();
    session.set("secret_token", "kept").unwrap();
    session.sql("SET day = password").unwrap();
    assert_eq!(
        [session.get("secret_token"), session.get("day")],
        ["kept", "password"].map(|v| Some(v.into()))
    );
    session.sql("RESET day").unwrap();
    assert_eq!(session.get("day"), None);
    assert!(
        session.set("spark.executor.memory", "4g").unwrap().is_some_and(|note| note.contains("no effect"))
    );
    assert!(session.set("spark.sql.ansi.enabled", "perhaps").is_err());

    assert_eq!(session.current_database(), "default");
    session.sql("CREATE DATABASE elsewhere").and_then(|_| session.sql("USE elsewhere")).unwrap();
    assert_eq!(session.current_database(), "elsewhere");
    session.sql("DROP DATABASE elsewhere").unwrap();
}

#[test]
#[ignore = "needs Spark"]
fn queries_are_measured_on_spark() {
    const THRESHOLD: &str = "spark.sql.autoBroadcastJoinThreshold";
    const JOIN: &str = "SELECT id FROM range(1234) JOIN range(10) USING (id)";
    let session = spark();
    session.register_path("people", "sample-data/people.parquet").unwrap();
    let size = std::fs::metadata("sample-data/people.parquet").unwrap().len() as i64;
    // Only Spark knows this syntax.
    let sql = "BENCHMARK 2 RUNS SELECT CAST(parse_json('1') AS VARIANT):a::int FROM people";
    let row = session.sql(sql).unwrap().collect_values().unwrap().remove(0);
    assert_eq!([0, 1, 5].map(|column| row[column].as_i64().unwrap()), [2, 8000, size]);
    assert_eq!(
        failure(&session, "BENCHMARK FROM people INSERT INTO people SELECT *").class(),
        "PARSE_SYNTAX_ERROR"
    );

    let sql = format!(
        "COMPARE 1 RUN ({JOIN} WHERE id < ?) TO ({JOIN} WHERE id < ?) SET ({THRESHOLD} = -1) TO (SELECT ?)"
    );
    let mut compared = session.statement(&sql).bind(10).bind(20).bind(1i64).run().unwrap();
    let plans = compared.plans_side_by_side(300).unwrap();
    assert!(plans.contains("BroadcastHashJoin") && plans.contains("SortMergeJoin"), "{plans}");
    let same: Vec<_> =
        compared.collect_values().unwrap().iter().map(|row| row[8].as_bool().unwrap()).collect();
    assert_eq!((same, session.get(THRESHOLD)), (vec![true, true, false], None));
    assert!(
        printed(session.sql(&format!("EXPLAIN COMPARE ({JOIN}) TO ({JOIN})"))).contains("plans are the same")
    );

    let plan = session.sql(&format!("EXPLAIN {JOIN}")).unwrap();
    assert!(plan.kind() == ResultKind::Text && printed(Ok(plan)).contains("AdaptiveSparkPlan"));
    let measured = printed(session.sql(&format!("EXPLAIN ANALYZE {JOIN}")));
    for expected in ["+- BroadcastHashJoin", "number of output rows: 1,234", "Total: 10 rows in "] {
        assert!(measured.contains(expected), "{measured}");
    }
}

#[test]
#[ignore = "needs Spark"]
fn what_is_local_only_says_so() {
    let session = spark();
    let errors = [
        failure(&session, "TUNE SELECT 1"),
        failure(&session, "EXPLAIN RULES SELECT 1"),
        failure(&session, "SHOW CACHE"),
        session.register_function("one", &[], "int", |_| Ok(1.into())).unwrap_err(),
        session.register_batches("none", &arrow::datatypes::Schema::empty(), &[]).unwrap_err(),
        session.query("SELECT 1 AS n").select([col("n")]).write().save_as_table("t").unwrap_err(),
    ];
    errors.iter().for_each(|error| assert!(error.message().contains("is local only"), "{error}"));
    let _profiler = session.start_profiling();
    assert!(session.sql("SELECT 1").unwrap().take_warnings()[0].contains("local only"));
}
