//! Help on the statements that Spark's manual does not cover.

pub struct Topic {
    pub name: &'static str,
    /// Each way to write it, and what that does.
    pub forms: &'static [(&'static str, &'static str)],
    /// It may read the table `people` of the sample data.
    pub example: &'static str,
}

pub const TOPICS: [Topic; 6] = [
    Topic {
        name: "EXPLAIN",
        forms: &[
            ("EXPLAIN [EXTENDED | FORMATTED | COST] query", "Shows the plan, and runs nothing."),
            ("EXPLAIN RULES query", "Shows what each rule of the optimizer changed."),
            (
                "EXPLAIN ANALYZE query",
                "Runs the query, and gives each operator's rows, time and memory.\n\
                 It ends with findings, such as the costliest step.",
            ),
            (
                "EXPLAIN ANALYZE write",
                "The same for a write, whose files go to a scratch folder and not to its target.",
            ),
            (
                "EXPLAIN SHUFFLE query",
                "Runs the query, and gives a row for each shuffle or broadcast that Spark\n\
                 would make: its keys, rows and bytes, its commonest key, and advice.",
            ),
            ("EXPLAIN COMPARE (query) TO (query)", "Shows the plans side by side."),
        ],
        example: "EXPLAIN ANALYZE SELECT id % 3, count(*) FROM range(1000) GROUP BY 1",
    },
    Topic {
        name: "BENCHMARK",
        forms: &[
            (
                "BENCHMARK [n RUNS] query",
                "Binds, plans and runs the query 5 times, or n. Gives its least, median and\n\
             greatest time, and the bytes that it read.",
            ),
            ("BENCHMARK [n RUNS] write", "Times a write in a scratch folder. Its target does not change."),
        ],
        example: "BENCHMARK 3 RUNS SELECT sum(id) FROM range(100000)",
    },
    Topic {
        name: "COMPARE",
        forms: &[(
            "COMPARE [n RUNS] (query) [SET (key = value, …)] TO (query) [SET (…)] [TO …]",
            "Times the alternatives in turns. `speedup` is against the first one, and\n\
             `same_result` says whether the rows are the same, in any order.\n\
             A SET holds for its own alternative alone.",
        )],
        example: "COMPARE (SELECT max(id) FROM range(9999)) TO (FROM range(9999) ORDER BY id DESC LIMIT 1)",
    },
    Topic {
        name: "TUNE",
        forms: &[(
            "TUNE query",
            "Tries Parquet, sorting, partitions, buckets, compaction and caches in a\n\
             scratch folder, and times the query with each. The fastest comes first,\n\
             with the statements that make it. Your tables stay as they are.\n\
             skiff.tune.timeBudget and skiff.tune.diskBudget limit the search.",
        )],
        example: "TUNE SELECT * FROM people WHERE first_name = 'Brian'",
    },
    Topic {
        name: "SUMMARIZE",
        forms: &[(
            "SUMMARIZE table_or_query",
            "Gives each column's type, NULLs, distinct count, range and quartiles.",
        )],
        example: "SUMMARIZE people",
    },
    Topic {
        name: "parquet_metadata",
        forms: &[(
            "parquet_metadata(path_or_table)",
            "A table with a row for each column of each row group: its rows, least and\n\
             greatest value, NULLs, sizes, compression and encodings.",
        )],
        example: "SELECT column, sum(compressed_bytes) FROM parquet_metadata('people') GROUP BY 1",
    },
];
