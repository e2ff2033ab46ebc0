//! The steps of a `DataFrame`. Expected rows are those of the same PySpark calls.

use skiff::{DataFrame, JoinType, Session, call, col, expr, lit};

use crate::library::{class_of, header};
use crate::tables::{lines, lines_of};

fn sorted_rows(frame: &DataFrame) -> Vec<String> {
    let mut rows = lines_of(frame.run().unwrap());
    rows.sort();
    rows
}

fn names(frame: &DataFrame) -> Vec<String> {
    frame.columns().unwrap().iter().map(|column| column.name().to_owned()).collect()
}

fn pairs(session: &Session) -> DataFrame {
    session.query("VALUES (1, 'x'), (1, 'x'), (2, 'y') AS t(a, b)")
}

#[test]
fn with_column_replaces_in_place_or_adds_at_the_end() {
    let frame = pairs(&Session::new()).with_column("A", col("a") * 10).with_column("c", col("a") + 1);
    assert_eq!(names(&frame), ["A", "b", "c"]);
    assert_eq!(sorted_rows(&frame), ["10\tx\t11", "10\tx\t11", "20\ty\t21"]);
    assert_eq!(frame.with_column("d", expr("explode(array(1, 2))")).count().unwrap(), 6);
    assert_eq!(class_of(frame.with_column("d", expr("sum(a)")).run()), "MISSING_GROUP_BY");
}

#[test]
fn renaming_or_dropping_a_missing_column_changes_nothing() {
    let frame = pairs(&Session::new()).with_column_renamed("B", "x.y").with_column_renamed("z", "w");
    assert_eq!(names(&frame), ["a", "x.y"]);
    assert_eq!(names(&frame.drop_columns(&["X.Y", "z"])), ["a"]);
    assert!(class_of(frame.drop("z").run()).starts_with("UNRESOLVED_COLUMN"));
}

#[test]
fn a_union_by_name_fills_in_missing_columns_only_when_asked() {
    let session = Session::new();
    let left = session.query("SELECT 1 AS a, 'x' AS b");
    let swapped = session.query("SELECT 'y' AS B, 2L AS a");
    assert_eq!(header(&left.union_by_name(&swapped, false).run().unwrap()), ["a bigint", "b string"]);
    let other = session.query("SELECT true AS c, 2 AS a");
    assert_eq!(sorted_rows(&left.union_by_name(&other, true)), ["1\tx\tNULL", "2\tNULL\ttrue"]);
    assert_eq!(class_of(left.union_by_name(&other, false).run()), "UNRESOLVED_COLUMN_AMONG_FIELD_NAMES");
}

#[test]
fn dropping_duplicates_keeps_whole_rows() {
    let frame = Session::new().query("SELECT id % 7 AS key, id AS a, -id AS b FROM range(100000)");
    let kept = frame.drop_duplicates(&["key"]);
    assert_eq!(kept.filter(expr("a = -b AND a % 7 = key")).count().unwrap(), 7);
}

#[test]
fn both_sides_of_a_join_keep_their_aliases() {
    let session = Session::new();
    let side = |name| session.query("SELECT id FROM range(3)").alias(name);
    let right = side("b").join(&side("c"), col("b.id").lt(col("c.id")), JoinType::Inner);
    let right = right.filter(col("c.id").eq(2)).with_column("one", lit(1)).distinct();
    let all = side("a").join(&right, col("a.id").eq(col("b.id")), JoinType::Inner);
    assert_eq!(sorted_rows(&all.select([col("a.id"), col("c.id"), col("one")])), ["0\t2\t1", "1\t2\t1"]);
}

#[test]
fn a_thousand_steps_are_answered() {
    let session = Session::new();
    let step =
        |frame: DataFrame, n: usize| frame.with_column(&format!("c{}", n + 1), col(&format!("c{n}")) + 1);
    let frame = (0..1000).fold(session.query("SELECT 0 AS c0"), step).select([col("c1000")]);
    assert_eq!(sorted_rows(&frame), ["1000"]);
    assert_eq!(lines(&session, &frame.to_sql().unwrap()), ["1000"]);
}

#[test]
fn a_chain_past_the_limits_is_refused_and_freed() {
    let frame = Session::new().query("SELECT 1 AS n");
    let sum = (0..200_000).fold(col("n"), |sum, _| sum + 1);
    assert_eq!(class_of(frame.select([sum]).run()), "FAILED_TO_PARSE_TOO_COMPLEX");
    let long = (0..200_000).fold(frame, |frame, _| frame.limit(1));
    assert_eq!(class_of(long.run()), "FAILED_TO_PARSE_TOO_COMPLEX");
}

#[test]
fn sql_that_only_spark_runs_is_printed_as_it_was_given() {
    let frame = Session::new().query("SELECT 'a' AS s").select([expr("TIME '12:00:00'")]);
    assert_eq!(class_of(frame.run()), "UNSUPPORTED_FEATURE");
    assert!(frame.to_sql().unwrap().contains("(TIME '12:00:00'\n)"));
    assert!(frame.filter(expr("TIME '12:00:00') OR (true")).to_sql().is_err());
}

#[test]
fn a_query_is_read_with_the_sessions_settings() {
    let session = Session::new();
    session.set("spark.sql.parser.escapedStringLiterals", "true").unwrap();
    assert_eq!(session.query(r"SELECT 1 WHERE '12' RLIKE '^\d+$'").count().unwrap(), 1);
}

/// A step that leaves integer columns with distinct names, and rows that depend on no order.
fn random_step(random: &mut fastrand::Rng, frame: &DataFrame, other: &DataFrame) -> DataFrame {
    let columns = names(frame);
    let mut column = || columns[random.usize(..columns.len())].clone();
    let (a, b) = (column(), column());
    let new = format!("c {}", random.u32(..));
    match random.usize(..14) {
        0 => frame.with_column(&new, (col(&a) - (col(&b) - 1)) % 5),
        1 => frame.with_column(&a.to_uppercase(), call("coalesce", [col(&b), lit(-3)])),
        2 => frame.with_column_renamed(&a, &new),
        3 => frame.with_column(&new, lit(1)).drop_columns(&[&a, "missing"]),
        4 => frame.filter(!col(&a).eq(col(&b)).and(col(&a).is_in([lit(0), lit(1)])).or(col(&b).is_null())),
        5 => frame.distinct(),
        6 => frame.union_by_name(&frame.select(columns.iter().rev().map(|name| col(name))), false),
        7 => frame.union_by_name(other, true),
        8 => frame.group_by([col(&a)]).agg([call("max", [col(&b)]).alias(&new)]),
        9 => frame.order_by(columns.iter().map(|name| col(name).desc())).limit(12),
        10 => {
            let right = other.select([col("a").alias(&new)]).alias("r").hint("broadcast");
            frame.join(&right, col(&a).eq(col(&format!("r.{new}"))), JoinType::Left)
        }
        11 => frame.select([col(&a), (col(&a) * 2).alias(&new)]).drop_duplicates(&[&a]),
        12 => frame.alias("t").select([col("t.*")]).repartition(2, &[&a]),
        _ => frame.union(frame),
    }
}

/// Chains of every kind of step, the same for each seed.
pub fn random_frame(session: &Session, seed: u64) -> DataFrame {
    let mut random = fastrand::Rng::with_seed(seed);
    let start = session.query("VALUES (0, 1), (1, 1), (2, NULL), (2, 0) AS v(a, b)");
    (0..6).fold(start.clone(), |frame, _| random_step(&mut random, &frame, &start))
}

#[test]
fn a_frame_and_its_sql_give_the_same_columns_and_rows() {
    let session = Session::new();
    for seed in 0..60 {
        let frame = random_frame(&session, seed);
        let sql = frame.to_sql().unwrap();
        let parsed = session.query(&sql);
        assert_eq!(header(&parsed.run().expect(&sql)), header(&frame.run().unwrap()), "{sql}");
        assert_eq!(sorted_rows(&parsed), sorted_rows(&frame), "{sql}");
    }
}
