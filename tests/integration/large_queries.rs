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
        (format!("SELECT {}id{} FROM range(1)", "nullif(".repeat(50), ", 1)".repeat(50)), "0"),
    ];
    for (sql, expected) in cases {
        assert_eq!(lines(&Session::new(), &sql), [expected], "{}", &sql[..60]);
    }
}

#[test]
fn endless_nesting_is_an_error() {
    let statements = [
        format!("SELECT {}1{}", "(".repeat(50_000), ")".repeat(50_000)),
        format!("SELECT {}true", "NOT ".repeat(5000)),
        format!("SELECT 1{}", " + 1".repeat(50_000)),
        format!("SELECT CAST(NULL AS {}INT{})", "ARRAY<".repeat(1000), ">".repeat(1000)),
    ];
    for sql in statements {
        let class = Session::new().sql(&sql).err().map(|error| error.class());
        assert_eq!(class.as_deref(), Some("FAILED_TO_PARSE_TOO_COMPLEX"), "{}", &sql[..40]);
    }
}
