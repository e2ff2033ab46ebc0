//! Statements of the size that programs generate, and those too deep to take.

use skiff::Session;

use crate::tables::lines;

fn repeated(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

#[test]
fn long_lists_and_chains_are_answered() {
    let cases = [
        (
            format!(
                "SELECT count(*) FROM range(9) WHERE id IN ({})",
                repeated(20_000, ",", |n| (2 * n).to_string())
            ),
            "5",
        ),
        (format!("SELECT sum(col1) FROM VALUES {}", repeated(10_000, ",", |n| format!("({n})"))), "49995000"),
        (
            format!(
                "SELECT count_if({}) FROM range(9)",
                repeated(5000, " OR ", |n| format!("id = {}", 2 * n))
            ),
            "5",
        ),
        (
            format!(
                "SELECT sum(CASE id {} END) FROM range(9)",
                repeated(5000, " ", |n| format!("WHEN {n} THEN {n}"))
            ),
            "36",
        ),
        (format!("SELECT {} FROM range(1, 2)", repeated(2000, " + ", |_| "id".to_owned())), "2000"),
        (
            format!(
                "SELECT c999 FROM (SELECT {} FROM range(1) GROUP BY ALL)",
                repeated(1000, ",", |n| format!("id + {n} c{n}"))
            ),
            "999",
        ),
        (
            format!("SELECT sum(n) FROM ({})", repeated(1000, " UNION ALL ", |n| format!("SELECT {n} n"))),
            "499500",
        ),
        (
            format!(
                "WITH c0 AS (SELECT 0 n), {} TABLE c200",
                repeated(200, ",", |n| format!("c{} AS (SELECT n + 1 n FROM c{n})", n + 1))
            ),
            "200",
        ),
        (
            format!(
                "SELECT 0 FROM range(1) WHERE id IN ({})",
                repeated(5000, ",", |_| "IDENTIFIER('id')".to_owned())
            ),
            "0",
        ),
        (format!("SELECT {}id{} FROM range(1)", "nullif(".repeat(50), ", 1)".repeat(50)), "0"),
    ];
    for (sql, expected) in cases {
        assert_eq!(lines(&Session::new(), &sql), [expected], "{}", &sql[..60]);
    }
}

fn nested(depth: usize, before: &str, core: &str, after: &str) -> String {
    [&before.repeat(depth), core, &after.repeat(depth)].concat()
}

fn class_of(session: &Session, sql: &str) -> Option<String> {
    session.sql(sql).and_then(|mut rows| rows.collect_values()).err().map(|error| error.class())
}

#[test]
fn nesting_close_to_the_limits_is_answered() {
    let cases = [
        (format!("SELECT {} FROM range(7, 8)", nested(1900, "abs(", "id", ")")), "7"),
        (nested(1900, "SELECT * FROM (", "SELECT 7", ")"), "7"),
        (nested(100, "SELECT (", "SELECT 7", ")"), "7"),
        // Each level names its operand twice.
        (
            format!("SELECT {} FROM range(1)", nested(61, "CASE ", "id", " WHEN 0 THEN 7 WHEN 7 THEN 0 END")),
            "7",
        ),
    ];
    for (sql, expected) in cases {
        assert_eq!(lines(&Session::new(), &sql), [expected], "{}", &sql[..60]);
    }
}

#[test]
fn a_statement_past_a_limit_is_refused() {
    let chain = |count: usize, column: &str| {
        let ctes = repeated(count, ",", |n| format!("c{} AS (SELECT {column} x FROM c{n})", n + 1));
        format!("WITH c0 AS (SELECT 1 x), {ctes} SELECT 1 FROM c{count}")
    };
    let cases = [
        (format!("SELECT {}", nested(50_000, "(", "1", ")")), "too deeply"),
        (format!("SELECT {}true", "NOT ".repeat(5000)), "too deeply"),
        (format!("SELECT 1{}", " + 1".repeat(50_000)), "levels of operators"),
        (format!("SELECT 1{}", " EXCEPT SELECT 1".repeat(10_001)), "too many operators"),
        (format!("SELECT CAST(NULL AS {})", nested(1000, "ARRAY<", "INT", ">")), "too deeply"),
        (format!("SELECT '{}'", "x".repeat(64 << 20)), "64 MiB"),
        (nested(101, "SELECT (", "SELECT 1", ")"), "100 levels of subqueries"),
        (format!("SELECT 1 FROM range(1){}", ", range(1)".repeat(1001)), "1000 joins"),
        (chain(2000, "x"), "2000 CTEs"),
        (chain(60, "struct(x, x, x, x, x, x, x, x, x, x, x, x, x, x, x, x)"), "parts in one type"),
        (
            format!(
                "SELECT {} FROM range(1)",
                nested(60, "CASE ", "id", " WHEN 0 THEN 1 WHEN (SELECT 1) THEN 0 END")
            ),
            "tested against a subquery",
        ),
    ];
    for (sql, reason) in cases {
        let error = Session::new().sql(&sql).expect_err(reason);
        assert_eq!(error.class(), "FAILED_TO_PARSE_TOO_COMPLEX", "{error}");
        assert!(error.message().contains(reason), "{error} for {}", &sql[..40]);
    }
}

#[test]
fn views_nest_a_hundred_deep_and_no_deeper() {
    let session = Session::new();
    lines(&session, "CREATE TEMP VIEW v0 AS SELECT 1 x");
    let define = |n: usize| class_of(&session, &format!("CREATE TEMP VIEW v{} AS TABLE v{n}", n + 1));
    assert_eq!((0..99).find_map(define), None);
    assert_eq!(lines(&session, "TABLE v99"), ["1"]);
    assert_eq!((99..102).find_map(define).as_deref(), Some("VIEW_EXCEED_MAX_NESTED_DEPTH"));
}

#[test]
fn functions_that_multiply_at_each_level_are_refused() {
    let session = Session::new();
    lines(&session, "CREATE TEMP FUNCTION f0() RETURNS INT RETURN 1");
    let define = |n: usize| {
        let calls = repeated(40, ", ", |_| format!("f{n}()"));
        class_of(&session, &format!("CREATE TEMP FUNCTION f{}() RETURNS INT RETURN coalesce({calls})", n + 1))
    };
    assert_eq!((0..10).find_map(define).as_deref(), Some("FAILED_TO_PARSE_TOO_COMPLEX"));
}
