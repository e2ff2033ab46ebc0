//! The public API, used as an embedding program would use it.

#[path = "../../examples/questions/mod.rs"]
pub mod questions;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use skiff::arrow::array::{self, ArrayRef, AsArray, RecordBatch, RecordBatchReader};
use skiff::arrow::datatypes::{Int8Type, Int32Type, Int64Type, IntervalMonthDayNano};
use skiff::{Control, JoinType, ResultKind, Rows, SaveMode, Session, Value, col, expr, lit};

use crate::tables::{Scratch, lines, lines_of};

pub fn class_of<T: std::fmt::Debug>(result: skiff::Result<T>) -> String {
    result.unwrap_err().class()
}

pub fn header(rows: &Rows) -> Vec<String> {
    rows.columns().iter().map(|column| format!("{} {}", column.name(), column.type_name())).collect()
}

fn one_of_each_type() -> Vec<Value> {
    vec![
        Value::Null,
        true.into(),
        i8::MIN.into(),
        i16::MAX.into(),
        i32::MIN.into(),
        i64::MIN.into(),
        0.1f32.into(),
        (-1e300).into(),
        f64::INFINITY.into(),
        Value::Decimal { unscaled: -150, scale: 2 },
        "it's \\ a -- ${text}; /* `".into(),
        [0u8, 255].as_slice().into(),
        Value::Date(-719_162),
        Value::Timestamp(1),
        Value::TimestampNtz(-1),
        Value::YearMonthInterval(-13),
        Value::DayTimeInterval(86_400_000_001),
        Value::CalendarInterval(IntervalMonthDayNano::new(1, -2, 3_000)),
        vec![Some(1), None].into(),
        Value::Map(vec![("k".into(), vec![1i64].into())]),
        Value::Struct(vec![("a b".to_owned(), 1.5.into())]),
    ]
}

#[test]
fn frames_give_what_sql_gives() {
    let session = questions::session().unwrap();
    for question in questions::all(&session) {
        let (by_sql, by_frame) =
            (session.sql(question.sql).unwrap(), question.frame.run().expect(question.title));
        assert_eq!(header(&by_frame), header(&by_sql), "{}", question.title);
        let expected = lines_of(by_sql);
        assert!(!expected.is_empty());
        assert_eq!(lines_of(by_frame), expected, "{}", question.title);
    }
}

#[test]
fn values_come_back_as_they_went_in() {
    let session = Session::new();
    for value in one_of_each_type() {
        let expected = [[value.clone()]];
        let statements = [
            session.statement("SELECT ?").bind(value.clone()),
            session.statement("SELECT :v").bind_named("v", value.clone()),
        ];
        for statement in statements {
            assert_eq!(statement.run().unwrap().collect_values().unwrap(), expected);
        }
        let frame = session.query("SELECT 1").select([lit(value)]);
        assert_eq!(frame.run().unwrap().collect_values().unwrap(), expected);
        let sql = frame.to_sql().unwrap();
        assert_eq!(session.sql(&sql).expect(&sql).collect_values().unwrap(), expected, "{sql}");
    }
}

#[test]
fn a_command_takes_names_and_paths_as_parameters() {
    let scratch = Scratch::new();
    let (session, folder) = (scratch.session(), scratch.path("it's here"));
    let create = session.statement("CREATE TABLE IDENTIFIER(?) USING csv LOCATION ? AS SELECT ? AS n");
    create.bind("t").bind(folder.to_str()).bind(7).run().unwrap();
    let view = session.statement("CREATE TEMP VIEW v USING csv OPTIONS (path :folder)");
    view.bind_named("folder", folder.to_str()).run().unwrap();
    assert_eq!(lines(&session, "SELECT * FROM t, v"), ["7\t7"]);
    assert!(session.statement("DROP TABLE IDENTIFIER(?)").bind("t; DROP VIEW v").run().is_err());
}

#[test]
fn bad_parameters_are_errors() {
    let session = Session::new();
    assert_eq!(class_of(session.sql("SELECT ?")), "UNBOUND_SQL_PARAMETER");
    let mixed = Value::Array(vec![1.into(), "a".into()]);
    let too_long = Value::Decimal { unscaled: i128::MAX, scale: 0 };
    for value in [mixed, too_long, Value::Map(vec![(Value::Null, 1.into())])] {
        assert_eq!(class_of(session.statement("SELECT ?").bind(value).run()), "INVALID_PARAMETER_VALUE");
    }
}

#[test]
fn names_and_expressions_cannot_break_out_of_a_frame() {
    let frame = Session::new().query("SELECT 1 AS n -- a comment");
    let name = "x`, 2 AS `y";
    assert_eq!(
        header(&frame.with_column(name, col("n") + 1).drop("n").run().unwrap()),
        [format!("{name} int")]
    );
    assert_eq!(frame.filter(expr("n = 2 -- or")).count().unwrap(), 0);
    assert_eq!(class_of(frame.filter(expr("false) OR (true")).run()), "PARSE_SYNTAX_ERROR");
    assert_eq!(class_of(frame.repartition(1, &["*/ 1, /*"]).to_sql()), "UNSUPPORTED_FEATURE");
    assert!(class_of(frame.select([col("n, n")]).run()).starts_with("UNRESOLVED_COLUMN"));
}

#[test]
fn frames_join_hint_and_cache() {
    let session = Session::new();
    let (left, right) =
        (session.query("SELECT id FROM range(4)"), session.query("SELECT id FROM range(2, 5)"));
    let kinds = [
        (JoinType::Inner, 2),
        (JoinType::Left, 4),
        (JoinType::Right, 3),
        (JoinType::Full, 5),
        (JoinType::Semi, 2),
        (JoinType::Anti, 2),
    ];
    for (kind, rows) in kinds {
        assert_eq!(left.join_using(&right, &["id"], kind).count().unwrap(), rows, "{kind:?}");
    }
    assert!(
        left.join_using(&right.hint("merge"), &["id"], JoinType::Inner)
            .explain()
            .unwrap()
            .contains("SortMergeJoin")
    );
    assert_eq!(left.union(&right).distinct().filter(!col("id").is_in([lit(0), lit(9)])).count().unwrap(), 4);

    let cached = left.cache();
    assert!(cached.limit(1).explain().unwrap().contains("InMemoryTableScan"));
    cached.unpersist().unwrap();
    assert!(!cached.explain().unwrap().contains("InMemoryTableScan"));
    assert_eq!(cached.count().unwrap(), 4);
}

#[test]
fn show_draws_the_table_of_spark() {
    let frame = Session::new().query("SELECT id, if(id = 0, NULL, repeat('ab', 15)) AS s FROM range(3)");
    let rule = "+---+--------------------+\n";
    let expected = format!(
        "{rule}| id|                   s|\n{rule}|  0|                NULL|\n|  1|ababababababababa...|\n{rule}only showing top 2 rows\n"
    );
    assert_eq!(frame.show(2).unwrap(), expected);
}

#[test]
fn a_writer_follows_its_save_mode() {
    let scratch = Scratch::new();
    let (session, folder) = (scratch.session(), scratch.path("out"));
    let frame = session.query("SELECT id, id % 2 AS odd FROM range(4)");
    let writer = |mode| frame.write().mode(mode).partition_by(&["odd"]);
    let counts = || [session.read(&folder), session.table("t")].map(|written| written.count().unwrap());
    for (mode, rows) in
        [(SaveMode::ErrorIfExists, 4), (SaveMode::Append, 8), (SaveMode::Ignore, 8), (SaveMode::Overwrite, 4)]
    {
        writer(mode).save(&folder).unwrap();
        writer(mode).save_as_table("t").unwrap();
        assert_eq!(counts(), [rows; 2], "{mode:?}");
    }
    assert!(folder.join("odd=1").is_dir());
    assert_eq!(class_of(frame.write().save(&folder)), "PATH_ALREADY_EXISTS");
    assert_eq!(class_of(frame.write().save_as_table("t")), "TABLE_OR_VIEW_ALREADY_EXISTS");

    // A table can be replaced by other columns made from its own.
    session
        .table("t")
        .agg([expr("sum(id)").alias("total")])
        .write()
        .mode(SaveMode::Overwrite)
        .save_as_table("t")
        .unwrap();
    assert_eq!(lines(&session, "SELECT * FROM t"), ["6"]);
}

#[test]
fn a_query_goes_to_one_parquet_file() {
    let scratch = Scratch::new();
    let (session, file) = (scratch.session(), scratch.path("one.parquet"));
    session.statement("SELECT id FROM range(100000)").run_to_parquet(&file).unwrap();
    assert!(session.statement("SELECT 1 DIV id FROM range(1)").run_to_parquet(&file).is_err());
    assert!(file.is_file());
    assert_eq!(session.read(&file).count().unwrap(), 100_000);
}

#[test]
fn arrow_batches_go_in_and_out() {
    let batch = RecordBatch::try_from_iter([
        ("small", Arc::new(array::UInt8Array::from(vec![Some(255), None])) as ArrayRef),
        ("word", Arc::new(array::DictionaryArray::<Int8Type>::from_iter(["a", "a"]))),
        ("at", Arc::new(array::TimestampSecondArray::from(vec![0, 60]).with_timezone("Asia/Tokyo"))),
        (
            "items",
            Arc::new(array::LargeListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1)]), None])),
        ),
    ])
    .unwrap();
    let session = Scratch::new().session();
    session.register_batches("Input", &batch.schema(), std::slice::from_ref(&batch)).unwrap();
    let rows = session.sql("SELECT * FROM input").unwrap();
    assert_eq!(header(&rows), ["small smallint", "word string", "at timestamp", "items array<int>"]);
    assert_eq!(lines_of(rows), ["255\ta\t1970-01-01 00:00:00\t[1]", "NULL\ta\t1970-01-01 00:01:00\tNULL"]);
    assert_eq!(
        class_of(session.register_batches("other", &batch.schema().project(&[0]).unwrap(), &[batch])),
        "INVALID_SCHEMA"
    );

    let reader = session.sql("SELECT id FROM range(50000)").unwrap().into_reader();
    assert_eq!(reader.schema().field(0).name(), "id");
    let ids = reader.flat_map(|batch| batch.unwrap().column(0).as_primitive::<Int64Type>().values().to_vec());
    assert!(ids.eq(0..50_000));
}

#[test]
fn closures_become_functions() {
    let session = Session::new();
    let half = |args: &[Value]| match args[0].as_i64() {
        Some(7) => Err("seven is odd".into()),
        Some(9) => panic!("nine"),
        Some(11) => Ok("text".into()),
        number => Ok(number.map(|number| number / 2).into()),
    };
    session.register_function("half", &["bigint"], "bigint", half).unwrap();
    assert_eq!(lines(&session, "SELECT half(v) FROM VALUES (4), (NULL) AS t(v)"), ["2", "NULL"]);
    for bad in [7, 9, 11] {
        let result = session
            .sql(&format!("SELECT half(id) FROM range({bad}, {bad} + 1)"))
            .and_then(|mut rows| rows.collect_values());
        assert_eq!(class_of(result), "FAILED_EXECUTE_UDF");
    }

    let bytes = |args: &[ArrayRef], _| Ok(skiff::arrow::compute::kernels::length::length(&args[0])?);
    session.register_array_function("bytes", &["string"], "int", bytes).unwrap();
    assert_eq!(lines(&session, "SELECT bytes(s) FROM VALUES ('é'), (NULL) AS t(s)"), ["2", "NULL"]);
}

/// A query that would never end, and a channel that hears once it is running and closes with the session.
fn endless(session: &Session) -> (&'static str, mpsc::Receiver<()>) {
    let (sender, started) = mpsc::sync_channel(1);
    let signal = move |args: &[ArrayRef], _| {
        let _ = sender.try_send(());
        Ok(args[0].clone())
    };
    session.register_array_function("signal", &["bigint"], "bigint", signal).unwrap();
    ("SELECT max(signal(id)) FROM range(1000000000000000)", started)
}

#[test]
fn another_thread_cancels_a_write_and_the_session_carries_on() {
    let scratch = Scratch::new();
    let (session, control) = (scratch.session(), Control::new());
    let (query, started) = endless(&session);
    session.sql("CREATE TABLE t AS SELECT 1L AS n").unwrap();
    let statement = session.statement(&format!("INSERT OVERWRITE t {query}")).control(&control);
    let running = std::thread::spawn(move || statement.run());
    started.recv().unwrap();
    control.cancel();
    assert_eq!(class_of(running.join().unwrap()), "OPERATION_CANCELED");
    assert_eq!(scratch.entries("warehouse"), ["t"]);
    assert_eq!(lines(&session, "SELECT * FROM t"), ["1"]);
}

#[test]
fn dropping_a_result_stops_its_query() {
    let session = Session::new();
    let (query, started) = endless(&session);
    let rows = session.sql(query).unwrap();
    started.recv().unwrap();
    drop((rows, session));
    // The loop ends only when the query's thread has let go of the closure.
    while started.recv().is_ok() {}
    assert_eq!(started.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn threads_share_a_session_and_fill_its_cache_once() {
    let (session, calls) = (Session::new(), Arc::new(AtomicUsize::new(0)));
    let counter = calls.clone();
    let counted = move |args: &[ArrayRef], rows| {
        counter.fetch_add(rows, Relaxed);
        Ok(args[0].clone())
    };
    session.register_array_function("counted", &["bigint"], "bigint", counted).unwrap();
    session.sql("CACHE LAZY TABLE numbers AS SELECT counted(id) AS n FROM range(1000)").unwrap();
    std::thread::scope(|scope| {
        for limit in 1..=8 {
            let session = &session;
            scope.spawn(move || {
                assert_eq!(
                    lines(session, &format!("SELECT count(*) FROM numbers WHERE n < {limit}")),
                    [limit.to_string()]
                )
            });
        }
    });
    assert_eq!(calls.load(Relaxed), 1000);
}

#[test]
fn a_result_says_what_it_came_from() {
    let session = Session::new();
    let kinds = ["SELECT 1", "EXPLAIN SELECT 1", "CREATE TEMP VIEW v AS SELECT 1 AS a"]
        .map(|sql| session.sql(sql).unwrap().kind());
    assert_eq!(kinds, [ResultKind::Query, ResultKind::Text, ResultKind::Command]);
    assert!(session.sql("SET spark.executor.memory = 2g").unwrap().take_warnings()[0].contains("no effect"));
    assert!(session.tables().iter().any(|table| table.name == "v" && table.columns[0].name() == "a"));
}

#[test]
fn the_reference_lists_every_setting() {
    let page = std::fs::read_to_string("docs/settings.md").unwrap();
    for setting in Session::new().settings() {
        assert!(
            page.contains(&format!("`{}`", setting.key)) && page.contains(setting.help),
            "{}",
            setting.key
        );
    }
}

#[test]
fn a_panic_on_any_thread_fails_only_its_statement() {
    /// skiff spells a function's error outside the guard that it keeps around the function itself.
    #[derive(Debug)]
    struct Unspeakable;
    impl std::error::Error for Unspeakable {}
    impl std::fmt::Display for Unspeakable {
        fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            panic!("on purpose")
        }
    }
    let session = Session::new();
    session.set_threads(4);
    let trap = |args: &[ArrayRef], _| match args[0].logical_null_count() {
        0 => Ok(args[0].clone()),
        _ => Err(Unspeakable.into()),
    };
    session.register_array_function("trap", &["bigint"], "bigint", trap).unwrap();
    let rows = "(SELECT trap(nullif(id, 150000)) n FROM range(200000))";
    for sql in [
        "SELECT * FROM range(trap(NULL))".to_owned(),
        format!("SELECT * FROM {rows}"),
        format!("SELECT n % 3, count(*) FROM {rows} GROUP BY 1"),
        format!("SELECT * FROM {rows} ORDER BY n"),
        format!("SELECT * FROM {rows} JOIN range(9) ON n = id"),
        format!("CACHE TABLE held AS SELECT * FROM {rows}"),
    ] {
        let result = session.sql(&sql).and_then(|mut rows| rows.collect_arrow());
        assert_eq!(class_of(result), "INTERNAL_ERROR", "{sql}");
        assert_eq!(lines(&session, "SELECT sum(trap(id)) FROM range(4)"), ["6"]);
    }
}

#[test]
fn a_string_made_of_bytes_that_are_not_utf8_draws_one_warning() {
    let session = Session::new();
    let warnings = |expr: &str| {
        let query =
            format!("SELECT {expr} FROM (SELECT unhex(hex(id % 2 * 190 + 65)) AS b FROM range(20000))");
        let mut rows = session.sql(&query).unwrap();
        rows.collect_values().unwrap();
        rows.take_warnings()
    };
    let changed = [
        "CAST(b AS STRING)",
        "CAST(X'C328' AS STRING)",
        "CAST(array(b) AS STRING)",
        "CAST(map(1, b) AS MAP<INT, STRING>)",
        "max(hash(concat('id', b)))",
        "upper(b)",
    ];
    for expr in changed {
        let warnings = warnings(expr);
        assert!(warnings.len() == 1 && warnings[0].contains("not UTF-8"), "{expr}: {warnings:?}");
    }
    for expr in ["b", "CAST(X'C3A9' AS STRING)", "md5(CAST(b AS STRING))", "make_valid_utf8(b)"] {
        assert_eq!(warnings(expr), [""; 0], "{expr}");
    }
}
