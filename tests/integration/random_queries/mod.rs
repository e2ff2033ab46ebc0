//! Random queries give the same rows however they are planned and run.
//!
//! `RANDOM_SEEDS=1000` runs more of them. `RANDOM_SCRIPT=FILE` also writes them out as a script, for
//! comparing with another engine.

mod generator;

use generator::{Generator, with_hint};
use skiff::Session;

const QUERIES_PER_SEED: usize = 20;
const OPTIONAL_RULES: &str = "ConstantFolding,UnwrapCastInBinaryComparison,BooleanSimplification,InlineCTE,\
    PushDownPredicates,PushdownPredicatesForCTEDef,CostBasedJoinReorder,PushDownLeftSemiAntiJoin,LimitPushDown,\
    TakeOrderedAndProject,ColumnPruning,CollapseProject";

fn rows(session: &Session, sql: &str) -> Vec<String> {
    let rows = session
        .sql(sql)
        .and_then(|mut rows| rows.collect_values())
        .unwrap_or_else(|error| panic!("{error}\n{sql}"));
    let mut rows: Vec<String> = rows.iter().map(|row| format!("{row:?}")).collect();
    rows.sort();
    rows
}

fn session(tables: &[String], threads: usize, settings: &[(&str, &str)]) -> Session {
    let session = Session::new();
    session.set_threads(threads);
    for (key, value) in settings {
        session.set(key, value).unwrap();
    }
    tables.iter().for_each(|table| drop(rows(&session, table)));
    session
}

#[test]
fn rules_hints_caches_and_threads_never_change_the_rows() {
    let (mut script, mut answered) = (String::new(), 0);
    let seeds = std::env::var("RANDOM_SEEDS").map_or(5, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut generator = Generator::new(seed);
        let tables = generator.tables();
        let cached_tables =
            [tables.clone(), (0..tables.len()).map(|number| format!("CACHE TABLE t{number}")).collect()]
                .concat();
        let (plain, cached) = (session(&tables, 1, &[]), session(&cached_tables, 3, &[]));
        let unoptimized = session(&tables, 1, &[("spark.sql.optimizer.excludedRules", OPTIONAL_RULES)]);
        let merging = session(
            &tables,
            2,
            &[("spark.sql.autoBroadcastJoinThreshold", "-1"), ("spark.sql.shuffle.partitions", "3")],
        );
        script += &tables
            .iter()
            .map(|table| table.replace("CREATE", "CREATE OR REPLACE") + ";\n")
            .collect::<String>();
        for _ in 0..QUERIES_PER_SEED {
            let query = generator.query();
            let expected = rows(&unoptimized, &query);
            for (name, session) in
                [("optimized", &plain), ("cached", &cached), ("without broadcasts", &merging)]
            {
                assert_eq!(
                    rows(session, &query),
                    expected,
                    "{name}, seed {seed}:\n{}\n{query}",
                    tables.join(";\n")
                );
            }
            for (hint, on_left) in [("BROADCAST", true), ("BROADCAST", false), ("SHUFFLE_HASH", true)] {
                let hinted = with_hint(&query, hint, on_left);
                assert_eq!(rows(&plain, &hinted), expected, "seed {seed}:\n{}\n{hinted}", tables.join(";\n"));
            }
            answered += u64::from(!expected.is_empty());
            script += &format!("{query};\n");
        }
    }
    assert!(2 * answered > seeds * QUERIES_PER_SEED as u64, "too few queries have any rows to compare");
    if let Ok(path) = std::env::var("RANDOM_SCRIPT") {
        std::fs::write(path, script).unwrap();
    }
}
