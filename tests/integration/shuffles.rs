//! EXPLAIN SHUFFLE against the exchanges that real Spark made, and the same figures in COMPARE, TUNE and profiles.
//!
//! `benches/shuffles.py --record --suites workloads small-shapes` writes Spark's figures.

use std::collections::HashMap;
use std::fs::read_to_string;

use regex::Regex;
use skiff::{Session, Value};
use tempfile::TempDir;

/// The cases that docs/shuffles.md lists under "Where it can be wrong".
const KNOWN_TO_DIFFER: [&str; 3] = ["lateral", "rebalance", "repartition_by_range"];

const SKEWED: &str = "
    CREATE TABLE events USING parquet AS
    SELECT id, if(id % 10 = 0, id, 7) AS user, if(id % 10 = 0, id, NULL) AS referrer FROM range(5000);
    CREATE TABLE users USING parquet AS SELECT id AS user, 'name ' || id AS name FROM range(1000);
    SET spark.sql.autoBroadcastJoinThreshold = -1";

#[derive(Debug)]
struct Exchange {
    kind: String,
    keys: Vec<String>,
    rows: f64,
    bytes: f64,
}

type Record = HashMap<String, Value>;

fn session_after(script: &str) -> (Session, TempDir) {
    let (session, warehouse) = (Session::new(), tempfile::tempdir().unwrap());
    session.set("spark.sql.warehouse.dir", warehouse.path().to_str().unwrap()).unwrap();
    session.set("spark.sql.leafNodeDefaultParallelism", "2").unwrap();
    session.set("spark.sql.session.timeZone", "UTC").unwrap();
    script.split_terminator(";\n").for_each(|sql| drop(records(&session, sql)));
    (session, warehouse)
}

fn records(session: &Session, sql: &str) -> Vec<Record> {
    let mut result = session.sql(sql).unwrap_or_else(|error| panic!("{sql}: {error}"));
    let names: Vec<_> = result.columns().iter().map(|column| column.name().to_owned()).collect();
    result.collect_values().unwrap().into_iter().map(|row| names.iter().cloned().zip(row).collect()).collect()
}

fn explain(session: &Session, query: &str) -> Vec<Record> {
    records(session, &format!("EXPLAIN SHUFFLE {query}"))
}

fn text<'r>(record: &'r Record, column: &str) -> &'r str {
    record[column].as_str().unwrap()
}

fn fixture(name: &str) -> String {
    let script = read_to_string(format!("tests/fixtures/shuffles/{name}")).unwrap();
    script.replace("${tables}", "sample-data").replace("${samples}", "sample-data")
}

/// Reads `shuffle (a, b) 1,000 rows, 12,050 bytes; broadcast (c) 5 rows`.
fn recorded(line: &str) -> Vec<Exchange> {
    let pattern = Regex::new(r"(\w+) \((.*?)\) ([\d,]+) rows(?:, ([\d,]+) bytes)?").unwrap();
    let number = |found: Option<regex::Match>| {
        found.map_or(0.0, |found| found.as_str().replace(',', "").parse().unwrap())
    };
    let exchange = |found: regex::Captures| Exchange {
        kind: found[1].to_owned(),
        keys: found[2].split_terminator(", ").map(str::to_owned).collect(),
        rows: number(found.get(3)),
        bytes: number(found.get(4)),
    };
    pattern.captures_iter(line).map(exchange).collect()
}

fn found(record: &Record) -> Exchange {
    let keys = text(record, "keys").to_lowercase().replace(" desc", "");
    let keys = Regex::new(r"\w*\(.*?\)+").unwrap().replace_all(&keys, "*");
    let number = |column: &str| record[column].as_i64().unwrap() as f64;
    Exchange {
        kind: text(record, "kind").to_owned(),
        keys: keys.split_terminator(", ").map(str::to_owned).collect(),
        rows: number("rows"),
        bytes: if text(record, "kind") == "shuffle" { number("bytes") } else { 0.0 },
    }
}

/// A `*` is a computed key, which the two engines name differently.
fn agree(spark: &[Exchange], skiff: &[Exchange]) -> bool {
    let is_close = |a: f64, b: f64| a <= 2.0 * b && b <= 2.0 * a;
    let mut unpaired: Vec<&Exchange> = skiff.iter().collect();
    let mut pair = |theirs: &Exchange| {
        let is_same = |ours: &&Exchange| {
            let unnamed = theirs.keys.iter().filter(|key| *key != "*" && !ours.keys.contains(key));
            (&ours.kind, ours.keys.len()) == (&theirs.kind, theirs.keys.len())
                && unnamed.count() <= ours.keys.iter().filter(|key| *key == "*").count()
                && is_close(ours.rows, theirs.rows)
        };
        unpaired.iter().position(is_same).map(|position| unpaired.remove(position)).is_some()
    };
    let bytes = |exchanges: &[Exchange]| exchanges.iter().map(|exchange| exchange.bytes).sum();
    spark.len() == skiff.len() && spark.iter().all(&mut pair) && is_close(bytes(spark), bytes(skiff))
}

fn check_against_spark(script: &str, figures: &str) {
    let (session, _warehouse) = session_after("");
    let figures = fixture(figures);
    let mut figures: HashMap<&str, &str> = figures.lines().filter_map(|line| line.split_once(':')).collect();
    let mut faults = Vec::new();
    for sql in script.split_terminator(";\n") {
        let Some(name) = sql.lines().find_map(|line| line.strip_prefix("-- query: ")) else {
            records(&session, sql);
            continue;
        };
        let spark = recorded(figures.remove(name).unwrap());
        let skiff: Vec<_> = explain(&session, sql).iter().map(found).collect();
        if agree(&spark, &skiff) == KNOWN_TO_DIFFER.contains(&name) {
            faults.push(format!("{name}\n  Spark: {spark:?}\n  skiff: {skiff:?}"));
        }
    }
    assert!(faults.is_empty() && figures.is_empty(), "{}\nnot run: {figures:?}", faults.join("\n"));
}

#[test]
fn the_experiments_have_the_exchanges_of_spark() {
    check_against_spark(&fixture("workloads.sql"), "workloads.txt");
}

#[test]
fn queries_of_many_shapes_have_the_exchanges_of_spark() {
    check_against_spark(&(fixture("small_tables.sql") + &fixture("shapes.sql")), "small-shapes.txt");
}

#[test]
fn a_frequent_key_is_named_and_the_advice_removes_the_shuffle() {
    let (session, _warehouse) = session_after(SKEWED);
    let join = "* FROM events JOIN users u USING (user)";
    let [events, users] = &explain(&session, &format!("SELECT {join}"))[..] else { panic!("not two") };
    assert_eq!(
        [text(events, "step"), text(events, "keys"), text(events, "top_key")],
        ["1. join: events", "user", "7"]
    );
    assert_eq!((events["rows"].as_i64(), events["top_share"].as_f64()), (Some(5000), Some(0.9)));
    assert!(text(events, "advice").starts_with("Skew: the key 7 holds 90%"));
    assert!(text(users, "advice").contains("/*+ BROADCAST(u) */"));
    assert!(text(users, "advice").contains("bucket users by this key: CLUSTERED BY (user) INTO 200 BUCKETS"));

    let [only] = &explain(&session, &format!("SELECT /*+ BROADCAST(u) */ {join}"))[..] else {
        panic!("not one")
    };
    assert_eq!((text(only, "kind"), only["rows"].as_i64()), ("broadcast", Some(1000)));
}

#[test]
fn advice_fits_the_step() {
    let (session, _warehouse) = session_after(SKEWED);
    let advice = |query: &str| text(&explain(&session, query)[0], "advice").to_owned();
    for (query, expected) in [
        ("SELECT rank() OVER (ORDER BY id) FROM events", "no PARTITION BY"),
        ("SELECT rank() OVER (PARTITION BY user ORDER BY id) FROM events", "add a column to PARTITION BY"),
        ("SELECT * FROM events LEFT JOIN users ON referrer = users.user", "the key NULL holds 90%"),
        ("SELECT * FROM events FULL JOIN users USING (user)", "rules out a salt"),
        ("SELECT user, collect_list(id) FROM events GROUP BY user", "the key 7 holds 90%"),
        ("SELECT * FROM (SELECT /*+ REPARTITION(10) */ * FROM users) JOIN events USING (user)", "is wasted"),
        (
            "SELECT * FROM (SELECT /*+ REPARTITION(4, user) */ * FROM users) JOIN events USING (user)",
            "is wasted",
        ),
        ("SELECT * FROM users WHERE user NOT IN (SELECT referrer FROM events)", "NOT EXISTS"),
    ] {
        assert!(advice(query).contains(expected), "{query}: {}", advice(query));
    }
    for (query, unexpected) in [
        ("SELECT user, count(*) FROM events GROUP BY user", "Skew"),
        ("SELECT * FROM events JOIN users ON referrer = users.user", "Skew"),
        ("SELECT * FROM users LEFT JOIN events USING (user)", "Broadcast"),
        ("CREATE TABLE copy USING parquet AS SELECT /*+ REPARTITION(3) */ * FROM users", "wasted"),
    ] {
        assert!(!advice(query).contains(unexpected), "{query}: {}", advice(query));
    }
    assert_eq!(records(&session, "SHOW TABLES").len(), 2);
}

#[test]
fn uncompressed_bytes_are_those_of_the_rows() {
    let (session, _warehouse) = session_after("SET spark.shuffle.compress = false");
    let [only] =
        &explain(&session, "SELECT /*+ REPARTITION(3) */ id, 'nine char' FROM range(1000) SORT BY 2")[..]
    else {
        panic!("not one")
    };
    // A length, a word of NULL bits, a word for each field, and the string in two words.
    assert_eq!(only["bytes"].as_i64(), Some(1000 * (4 + 8 + 2 * 8 + 16)));
}

#[test]
fn a_cache_has_exchanges_only_until_it_is_filled() {
    let (session, _warehouse) = session_after(SKEWED);
    records(&session, "CACHE LAZY TABLE counts AS SELECT user, count(*) AS n FROM events GROUP BY user");
    let steps = || {
        let exchanges = explain(&session, "SELECT * FROM counts JOIN users USING (user)");
        Vec::from_iter(exchanges.iter().map(|exchange| text(exchange, "step").to_owned()))
    };
    assert_eq!(steps(), ["1. aggregate: events", "2. join: users"]);
    records(&session, "TABLE counts");
    assert_eq!(steps(), ["1. join: users"]);
}

#[test]
fn compare_and_tune_give_the_shuffled_bytes() {
    let (session, _warehouse) = session_after(SKEWED);
    let join = "SELECT * FROM events JOIN users USING (user)";
    let total = explain(&session, join).iter().map(|exchange| exchange["bytes"].as_i64()).sum();
    let compared = records(
        &session,
        &format!(
            "COMPARE 1 RUNS ({join}) TO ({join}) SET (spark.sql.autoBroadcastJoinThreshold = 1MB)
             TO ({join}) SET (skiff.tune.measureShuffles = false)"
        ),
    );
    assert_eq!(
        Vec::from_iter(compared.iter().map(|row| row["shuffled_bytes"].as_i64())),
        [total, Some(0), None]
    );

    // At this rate a shuffle outweighs any time that the query takes here.
    session.set("skiff.tune.shuffleRate", "1b").unwrap();
    let tuned = records(&session, &format!("TUNE {join}"));
    assert!(text(&tuned[0], "change").starts_with("bucket"), "{tuned:?}");
    assert_eq!(tuned[0]["shuffled_bytes"].as_i64(), Some(0));
    let unchanged = tuned.iter().find(|row| text(row, "note") == "baseline").unwrap();
    assert_eq!(unchanged["shuffled_bytes"].as_i64(), total);
}

#[test]
fn a_profile_draws_the_exchanges() {
    let (session, _warehouse) = session_after(SKEWED);
    let profiler = session.start_profiling();
    records(&session, "SELECT rank() OVER (PARTITION BY '<b>' || user ORDER BY id) FROM events");
    records(&session, "CREATE TABLE sorted USING parquet AS SELECT * FROM users ORDER BY name");
    records(&session, "CACHE TABLE counts AS SELECT user, count(*) FROM events GROUP BY user");
    let json: serde_json::Value = serde_json::from_str(&profiler.to_json()).unwrap();
    let first = |statement: usize| &json["statements"][statement]["exchanges"][0];
    assert_eq!(first(0)["top"]["key"], "<b>7");
    assert_eq!([0, 1, 2].map(|statement| first(statement)["rows"].as_u64()), [5000, 1000, 501].map(Some));
    let page = profiler.to_html();
    assert_eq!(page.matches("Exchanges on Spark").count(), 3);
    assert!(page.contains("&lt;b&gt;7") && !page.contains("<b>7"));
}
