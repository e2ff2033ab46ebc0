//! Random queries give the same rows however they are planned and run.
//!
//! `RANDOM_SEEDS=100..200` runs other seeds. `tests/peers/compare_with_spark.py` checks the rows against Spark's.

mod generator;
mod tables;

use std::io::Write;
use std::ops::Range;

use generator::{Generator, with_hint};
use serde_json::json;
use skiff::{Session, TextStyle};
use tables::{Storage, Tables};
use tempfile::TempDir;

const QUERIES_PER_SEED: usize = 20;
const OPTIONAL_RULES: &str = "ConstantFolding,UnwrapCastInBinaryComparison,BooleanSimplification,InlineCTE,\
    PushDownPredicates,PushdownPredicatesForCTEDef,CostBasedJoinReorder,PushDownLeftSemiAntiJoin,LimitPushDown,\
    TakeOrderedAndProject,ColumnPruning,CollapseProject";

/// One way to hold the tables and run a query.
struct Variation {
    name: &'static str,
    storage: Storage,
    threads: usize,
    settings: &'static [(&'static str, &'static str)],
}

const PLAIN: Variation = Variation { name: "plain", storage: Storage::Values, threads: 1, settings: &[] };
const FILES: Variation = Variation { name: "from files", storage: Storage::Parquet, threads: 2, ..PLAIN };

/// Each must agree with [`PLAIN`].
const VARIATIONS: &[Variation] = &[
    Variation {
        name: "unoptimized",
        settings: &[("spark.sql.optimizer.excludedRules", OPTIONAL_RULES)],
        ..PLAIN
    },
    Variation { name: "cached", storage: Storage::Cache, threads: 3, ..PLAIN },
    Variation { name: "in tiny batches", storage: Storage::TinyBatches, threads: 3, ..PLAIN },
    FILES,
    Variation {
        name: "without broadcasts or adaptation",
        settings: &[("spark.sql.autoBroadcastJoinThreshold", "-1"), ("spark.sql.adaptive.enabled", "false")],
        ..FILES
    },
    Variation { name: "spilling everything", settings: &[("skiff.memoryLimit", "1b")], ..FILES },
];

const JOIN_HINTS: [&str; 4] = ["BROADCAST", "SHUFFLE_HASH", "MERGE", "SHUFFLE_REPLICATE_NL"];

/// A session that holds one seed's tables.
struct Database {
    session: Session,
    _files: TempDir,
}

impl Database {
    fn new(tables: &Tables, variation: &Variation) -> Self {
        let (session, files) = (Session::new(), TempDir::new().unwrap());
        tables.load(&session, variation.storage, files.path());
        session.set_threads(variation.threads);
        for (key, value) in variation.settings {
            session.set(key, value).unwrap();
        }
        Self { session, _files: files }
    }

    /// The rows, sorted, with `|` between cells. Either zero may stand for both, so its sign is dropped.
    fn try_rows(&self, sql: &str) -> skiff::Result<Vec<String>> {
        let mut rows = Vec::new();
        let result = self.session.sql(sql)?;
        let schema = result.schema();
        for batch in result {
            let batch = batch?;
            crate::schemas::assert_no_stray_null(&schema, &batch, sql);
            rows.extend((0..batch.len()).map(|row| {
                let cell = |column| {
                    let mut text = String::new();
                    batch.write_cell(&mut text, row, column, TextStyle::Shell);
                    if text == "-0.0" { "0.0".to_owned() } else { text }
                };
                (0..batch.columns().len()).map(cell).collect::<Vec<_>>().join("|")
            }));
        }
        rows.sort();
        Ok(rows)
    }

    fn rows(&self, sql: &str) -> Vec<String> {
        self.try_rows(sql).unwrap_or_else(|error| panic!("{error}\n{sql}"))
    }
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("RANDOM_SEEDS") else { return 0..4 };
    let (start, end) = text.split_once("..").expect("RANDOM_SEEDS is a range, such as 0..100");
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn rules_hints_storage_and_threads_never_change_the_rows() {
    let mut answered = 0;
    for seed in seeds() {
        let (tables, mut generator) = (Tables::new(seed), Generator::new(seed));
        let plain = Database::new(&tables, &PLAIN);
        let others: Vec<_> = VARIATIONS.iter().map(|variation| Database::new(&tables, variation)).collect();
        for number in 0..QUERIES_PER_SEED {
            let query = generator.query();
            let expected = plain.rows(&query);
            let check = |name: &str, database: &Database, sql: &str| {
                let script = || format!("{};\n{sql};", tables.definitions.join(";\n"));
                assert_eq!(database.rows(sql), expected, "{name}, seed {seed}:\n{}", script());
            };
            for (variation, database) in VARIATIONS.iter().zip(&others) {
                check(variation.name, database, &query);
            }
            for hint in JOIN_HINTS {
                let hinted = with_hint(&query, hint, number % 2 == 0);
                if hinted != query {
                    check(hint, &plain, &hinted);
                }
            }
            answered += usize::from(!expected.is_empty());
        }
    }
    assert!(2 * answered > seeds().count() * QUERIES_PER_SEED, "too few queries have any rows to compare");
}

#[test]
fn printing_and_parsing_gives_the_same_plan() {
    for seed in seeds() {
        let mut generator = Generator::new(seed);
        let database = Database::new(&Tables::new(seed), &PLAIN);
        for _ in 0..QUERIES_PER_SEED {
            let query = generator.query();
            assert!(crate::printer::check_round_trip(&database.session, &query), "{query}");
        }
    }
}

#[test]
fn the_true_false_and_null_parts_of_a_predicate_make_up_the_whole() {
    let mut rows_by_part = [0; 3];
    for seed in seeds() {
        let (tables, mut generator) = (Tables::new(seed), Generator::new(seed));
        let database = Database::new(&tables, &FILES);
        for _ in 0..QUERIES_PER_SEED {
            let (from, predicate) = generator.source_and_predicate();
            let parts = [predicate.clone(), format!("NOT {predicate}"), format!("{predicate} IS NULL")]
                .map(|part| database.rows(&format!("SELECT * FROM {from} WHERE {part}")));
            rows_by_part.iter_mut().zip(&parts).for_each(|(count, part)| *count += part.len());
            let mut together = parts.concat();
            together.sort();
            let whole = format!("SELECT * FROM {from}");
            let script = || format!("{};\n{whole} WHERE {predicate};", tables.definitions.join(";\n"));
            assert_eq!(together, database.rows(&whole), "seed {seed}:\n{}", script());
        }
    }
    assert!(!rows_by_part.contains(&0), "some part never has any rows");
}

/// Writes a line of JSON for each seed, with its tables, its queries and skiff's answers.
#[test]
#[ignore = "tests/peers/compare_with_spark.py runs it"]
fn write_answers_for_spark() {
    let path = std::env::var("RANDOM_ANSWERS").expect("RANDOM_ANSWERS names the file to write");
    let mut file = std::fs::File::create(path).unwrap();
    for seed in seeds() {
        let (tables, mut generator) = (Tables::new(seed), Generator::new(seed).suiting_spark());
        let database = Database::new(&tables, &FILES);
        let case = |_| {
            let sql = generator.query();
            let rows = database.try_rows(&sql).unwrap_or_else(|error| vec![error.to_string()]);
            json!({ "sql": sql, "rows": rows })
        };
        let cases: Vec<_> = (0..QUERIES_PER_SEED).map(case).collect();
        writeln!(file, "{}", json!({ "seed": seed, "tables": tables.definitions, "cases": cases })).unwrap();
    }
}
