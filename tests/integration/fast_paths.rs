//! Each short cut gives the rows that the plain way does.

use skiff::Session;

use crate::tables::lines;

/// `points` and `spans` have NULLs, ties, NaN, and spans that overlap, are empty or cover everything.
const TABLES: [&str; 2] = [
    "CREATE TEMPORARY VIEW points AS
     SELECT id, pmod(hash(id), 3) AS k, IF(id % 17 = 0, NULL, pmod(hash(id, 1), 500) - 100) AS x,
            CASE id % 31 WHEN 0 THEN double('NaN') WHEN 1 THEN -0.0D ELSE pmod(hash(id, 2), 400) / 3 - 50 END AS f,
            concat('the same start ', pmod(hash(id, 3), 90)) AS s,
            IF(id % 13 = 0, NULL, array(id % 7, IF(id % 5 = 0, NULL, id % 11), id % 7)) AS tags
     FROM range(700)",
    "CREATE TEMPORARY VIEW spans AS
     SELECT id AS span, pmod(hash(id), 4) AS k, lo, IF(id = 40, 9999, lo + pmod(hash(id, 5), 12) - 2) AS hi
     FROM (SELECT id, IF(id % 19 = 0, NULL, pmod(hash(id, 4), 500) - 100) AS lo FROM range(300))",
];

fn session(excluded_rule: &str) -> Session {
    let session = Session::new();
    session.set("spark.sql.optimizer.excludedRules", excluded_rule).unwrap();
    for table in TABLES {
        session.sql(table).unwrap();
    }
    session
}

fn sorted(session: &Session, sql: &str) -> Vec<String> {
    let mut rows = lines(session, sql);
    assert!(!rows.is_empty(), "{sql}");
    rows.sort();
    rows
}

fn assert_same(session: &Session, fast: &str, plain: &str) {
    assert_eq!(sorted(session, fast), sorted(session, plain), "{fast}");
}

/// Checks that `rule` changes each query's plan, and not its rows.
fn assert_rule_keeps_rows(rule: &str, queries: &[&str]) {
    let (with, without) = (session(""), session(rule));
    for sql in queries {
        assert_eq!(sorted(&with, sql), sorted(&without, sql), "{sql}");
        let explain = format!("EXPLAIN {sql}");
        assert_ne!(lines(&with, &explain), lines(&without, &explain), "{sql}");
    }
}

/// Every pair, tested in a projection, which no join can see.
fn matching_pairs(condition: &str) -> String {
    format!(
        "SELECT id, span FROM (SELECT id, span, ({condition}) AND rand() < 2 AS is_match
         FROM points p CROSS JOIN spans r) WHERE is_match"
    )
}

#[test]
fn joins_on_inequalities_and_patterns_find_every_pair() {
    let session = session("");
    for condition in [
        "x BETWEEN lo AND hi",
        "p.k = r.k AND x >= lo AND x < hi",
        "lo > x + 380",
        "x <= hi AND x + 5 > lo AND span % 2 = id % 2",
        "f > lo AND f <= hi",
        "x * 1.5 BETWEEN lo * 1000000000000.5 / 1000000000000 AND hi",
        "s BETWEEN concat('the same start ', lo) AND concat('the same start ', hi) AND x < -90",
        "IF(id > span, x <> 0, false) AND 1000 / x < lo - 380 AND lo > x",
        "s LIKE concat('% ', span, '_')",
        "array_contains(tags, span)",
    ] {
        let pairs = format!("WITH pairs AS ({})", matching_pairs(condition));
        for hint in ["BROADCAST(p)", "BROADCAST(r)"] {
            let join = |columns: &str, kind: &str| {
                format!("SELECT /*+ {hint} */ {columns} FROM points p {kind} JOIN spans r ON {condition}")
            };
            let full = format!(
                "{pairs} FROM pairs UNION ALL SELECT id, NULL FROM points ANTI JOIN pairs USING (id)
                 UNION ALL SELECT NULL, span FROM spans ANTI JOIN pairs USING (span)"
            );
            assert_same(&session, &join("id, span", "FULL"), &full);
            assert_same(&session, &join("id", "SEMI"), &format!("{pairs} SELECT DISTINCT id FROM pairs"));
        }
    }
}

#[test]
fn a_small_left_join_keeps_the_order_of_its_left_side() {
    let sql = "SELECT a, b FROM VALUES (3), (1), (2) AS l(a) LEFT JOIN VALUES (2), (3), (3), (7), (8) AS r(b) ON a = b";
    assert_eq!(lines(&Session::new(), sql), ["3\t3", "3\t3", "1\tNULL", "2\t2"]);
}

#[test]
fn long_constant_lists_and_maps_are_searched_as_short_ones_are() {
    let session = session("");
    let list =
        |item: &dyn Fn(i32) -> String, separator| (0..40).map(item).collect::<Vec<_>>().join(separator);
    let tuples = list(&|n| format!("({}, {})", n % 3, n * 7), ", ");
    let alternatives = list(&|n| format!("k <=> {} AND x <=> {}", n % 3, n * 7), " OR ");
    assert_same(
        &session,
        &format!("SELECT id, (k, x) IN ({tuples}) FROM points"),
        &format!("SELECT id, {alternatives} FROM points"),
    );
    let entries = list(&|n| format!("{}, 'v{n}'", n * 7), ", ");
    let numbers = list(&|n| (n % 30 * 7).to_string(), ", ");
    let searches = format!(
        "SELECT id, m[x], map_contains_key(m, x), array_contains(a, x), array_position(a, x), array_position(tags, n)
         FROM (SELECT *, WRAP(map({entries})) AS m, WRAP(array(NULL, {numbers})) AS a, WRAP(3L) AS n FROM points)"
    );
    let for_each_row =
        searches.replace("WRAP(", "IF(id % 2 = 0, NULL, ").replace("FROM points", "FROM points WHERE true");
    let odd = |sql: &str| format!("SELECT * FROM ({sql}) WHERE id % 2 = 1 OR rand() > 2");
    assert_same(&session, &odd(&searches.replace("WRAP(", "(")), &odd(&for_each_row));
}

#[test]
fn arrays_that_rows_share_read_as_their_copies_do() {
    let session = session("");
    assert_same(
        &session,
        "SELECT id, transform(tags, (t, i) -> t + tags[2 - i] + size(tags) + int(array_contains(tags, i))) FROM points",
        "SELECT id, IF(tags IS NULL, NULL, array(tags[0] + tags[2] + 3 + int(array_contains(tags, 0)),
                tags[1] + tags[1] + 3 + int(array_contains(tags, 1)), tags[2] + tags[0] + 3 + int(array_contains(tags, 2))))
         FROM points",
    );
    // Copies of the array for each of its elements would take 7 GB.
    let sql = "SELECT count(*), sum(size(a)), sum(a[int(e)] - e) FROM (SELECT a, explode(a) AS e
               FROM (SELECT sequence(0, id + 29999) AS a FROM range(1)))";
    assert_eq!(lines(&session, sql), ["30000\t900000000\t0"]);
}

#[test]
fn a_moving_percentile_or_set_is_that_of_its_frame() {
    let session = session("");
    for (frame, within) in [
        ("ROWS BETWEEN 9 PRECEDING AND 4 FOLLOWING", "b.place BETWEEN a.place - 9 AND a.place + 4"),
        ("ROWS BETWEEN UNBOUNDED PRECEDING AND 3 PRECEDING", "b.place <= a.place - 3"),
    ] {
        let calls = |over: &str| {
            format!(
                "percentile(b.f, array(0.1, 0.5)) {over}, percentile_approx(b.x, 0.7) {over},
                 collect_set(b.x % 9) {over}, collect_set(b.f) FILTER (WHERE b.f < 3 OR isnan(b.f)) {over}"
            )
        };
        let numbered = "WITH t AS (SELECT *, row_number() OVER (PARTITION BY k ORDER BY id) AS place FROM points WHERE id < 200)";
        assert_same(
            &session,
            &format!(
                "{numbered} SELECT id, {} FROM t b",
                calls(&format!("OVER (PARTITION BY k ORDER BY id {frame})"))
            ),
            &format!(
                "{numbered} SELECT a.id, {} FROM t a LEFT JOIN t b ON a.k = b.k AND {within} GROUP BY a.id",
                calls("")
            ),
        );
    }
}

#[test]
fn a_limit_on_ranks_keeps_the_same_rows() {
    assert_rule_keeps_rows(
        "InferWindowGroupLimit",
        &[
            "SELECT id, row_number() OVER (PARTITION BY k ORDER BY x, id) AS n FROM points QUALIFY n <= 20",
            "SELECT id, rank() OVER (PARTITION BY s ORDER BY x % 3 DESC) AS n FROM points QUALIFY n = 1",
            "SELECT id, rank() OVER (ORDER BY f DESC NULLS FIRST) AS n FROM points QUALIFY n < 30",
            "SELECT id, row_number() OVER (PARTITION BY x ORDER BY s DESC) AS n FROM points QUALIFY n = 2",
        ],
    );
}

#[test]
fn grouping_sets_may_start_from_the_finest_groups() {
    assert_rule_keeps_rows(
        "AggregateBeforeExpand",
        &[
            "SELECT k, x % 4, grouping_id(), count(*), count(x), sum(x), avg(x), min(s), max(f) FROM points
             GROUP BY CUBE (k, x % 4)",
            "SELECT k, s, sum(x * 1.25), count(*) FILTER (WHERE x > 390), avg(x) FILTER (WHERE x > 390), sum(k)
             FROM points GROUP BY GROUPING SETS ((k), (s), (), (k))",
        ],
    );
}

#[test]
fn shifted_sums_keep_their_values_and_their_overflow() {
    let sums = "sum(x + 1), sum(x + 2), sum(x - 30), sum(x + 400), count(*)";
    assert_rule_keeps_rows(
        "ShareShiftedSums",
        &[
            &format!("SELECT x, {sums} FROM points GROUP BY x"),
            &format!("SELECT {sums} FROM points WHERE x > 9999"),
        ],
    );
    let overflowing = session("").sql(&format!("SELECT {sums}, sum(x + 2147483600) FROM points"));
    let error = overflowing.and_then(|mut rows| rows.collect_values()).unwrap_err();
    assert_eq!(error.class(), "ARITHMETIC_OVERFLOW");
}

#[test]
fn a_plain_separator_splits_as_its_regular_expression_does() {
    let session = session("");
    for separator in [" ", "t", "a ", r"\\.", "[.]", "é"] {
        let split = |pattern: &str| {
            format!(
                "SELECT split(text, '{pattern}'), split(text, '{pattern}', 2), split(text, '{pattern}', 1)
                 FROM (SELECT elt(id % 4 + 1, concat(s, '.é. a long way to the end ', x), '', ' t.é', s) AS text FROM points)"
            )
        };
        assert_same(&session, &split(separator), &split(&format!("(?:{separator})")));
    }
}

#[test]
fn a_split_may_stop_at_the_part_that_is_read() {
    assert_rule_keeps_rows(
        "LimitSplit",
        &[
            "SELECT split(s, ' ')[0], split(s, ' ')[2], split(s, 'a+')[1], split(s, '')[4] FROM points",
            "SELECT split(s, ' ')[3] AS n, max(size(split(s, ' '))) FROM points GROUP BY n",
        ],
    );
}

/// The build side is large enough for all threads to index it. A merge join does without that index.
#[test]
fn a_large_build_side_finds_what_a_merge_join_does() {
    let session = session("");
    for key in [
        "id",
        "IF(id % 1000 = 0, NULL, id div 3)",
        "xxhash64(id div 2) div 4",
        "xxhash64(id)",
        "IF(id % 1000 = 0, NULL, concat('more than twelve bytes ', id div 2))",
    ] {
        let sides = format!(
            "WITH held AS (SELECT id, {key} AS k, id % 2 AS j FROM range(140000)),
                  probe AS (SELECT id, {key} AS k, id % 2 AS j FROM range(139000, 141000, 3))"
        );
        let join = |hint: &str, equals: &str| {
            format!(
                "{sides} SELECT /*+ {hint}(held) */ count(*), count(held.id), sum(hash(probe.id, held.id))
                 FROM probe LEFT JOIN held ON {equals}"
            )
        };
        for equals in ["probe.k <=> held.k", "probe.k = held.k AND probe.j = held.j"] {
            assert_same(&session, &join("BROADCAST", equals), &join("MERGE", equals));
        }
    }
}

#[test]
fn many_partitions_of_a_window_are_the_groups_of_an_aggregate() {
    let session = session("");
    for key in [
        "xxhash64(id)",
        "hash(id % 50000)",
        "IF(id % 999 = 0, NULL, concat('more than twelve bytes ', id div 3))",
    ] {
        let rows = format!("(SELECT id, {key} AS k FROM range(140000))");
        let window = format!(
            "SELECT count(*), sum(hash(k, id, n)) FROM (
                 SELECT *, count(*) OVER (PARTITION BY k) AS n, lag(id) OVER (PARTITION BY k ORDER BY id) AS earlier
                 FROM {rows})
             WHERE earlier IS NULL"
        );
        let groups = format!(
            "SELECT count(*), sum(hash(k, id, n)) FROM (SELECT k, min(id) AS id, count(*) AS n FROM {rows} GROUP BY k)"
        );
        assert_same(&session, &window, &groups);
    }
}

/// Over 96 MB of rows are set aside. With 100 keys among them they are aggregated early, and with 140,000 they are not.
#[test]
fn rows_that_are_set_aside_are_each_counted_once() {
    let session = session("");
    session.set_threads(1);
    for later_keys in [100, 140_000] {
        let key = format!("concat(repeat('x', 600), IF(id < 140000, id, id % {later_keys}))");
        let groups = format!("SELECT count(*) AS n, sum(id) AS total FROM range(420000) GROUP BY {key}");
        let totals = lines(&session, &format!("SELECT count(*), sum(n), sum(total), max(n) FROM ({groups})"));
        assert_eq!(
            totals,
            [format!("140000\t420000\t{}\t{}", 419_999 * 210_000_i64, 1 + 280_000 / later_keys)]
        );
    }
}
