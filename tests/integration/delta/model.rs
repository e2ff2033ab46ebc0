//! Random changes to a table, checked against a list of rows that is changed in the same ways.

use fastrand::Rng;

use crate::tables::{Scratch, lines};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    key: i64,
    part: Option<i64>,
    value: Option<i64>,
}

fn text(cell: Option<i64>) -> String {
    cell.map_or("NULL".to_owned(), |number| number.to_string())
}

fn random_rows(random: &mut Rng) -> Vec<Row> {
    let mut keys: Vec<i64> = (0..40).collect();
    random.shuffle(&mut keys);
    keys.truncate(random.usize(1..12));
    let mut cell = |limit: i64| Some(random.i64(-1..limit)).filter(|number| *number >= 0);
    keys.into_iter().map(|key| Row { key, part: cell(3), value: cell(9) }).collect()
}

fn values(rows: &[Row]) -> String {
    let row = |row: &Row| format!("({}, int({}), int({}))", row.key, text(row.part), text(row.value));
    format!("(SELECT * FROM VALUES {} AS v(k, p, v))", rows.iter().map(row).collect::<Vec<_>>().join(", "))
}

type Test = Box<dyn Fn(&Row) -> bool>;

/// A condition on the rows of `table`, in SQL and in Rust.
fn random_condition(random: &mut Rng, table: &str) -> (String, Test) {
    let n = random.i64(0..9);
    match random.u8(..5) {
        0 => (format!("{table}.p = {}", n % 3), Box::new(move |row| row.part == Some(n % 3))),
        1 => (format!("{table}.v > {n}"), Box::new(move |row| row.value > Some(n))),
        2 => (format!("{table}.k < {n} * 4"), Box::new(move |row| row.key < n * 4)),
        3 => (
            format!("({table}.p IS NULL OR {table}.v IS NULL)"),
            Box::new(|row| row.part.and(row.value).is_none()),
        ),
        _ => (format!("NOT {table}.v <= {n}"), Box::new(move |row| row.value.is_some_and(|value| value > n))),
    }
}

fn random_merge(random: &mut Rng, rows: &mut Vec<Row>) -> String {
    let source = random_rows(random);
    let (deleted_sql, is_deleted) = random_condition(random, "t");
    let (inserted_sql, is_inserted) = random_condition(random, "s");
    let (stale_sql, is_stale) = random_condition(random, "t");
    let clauses = random.u8(1..16);
    let [deletes, updates, inserts, clears] = [1, 2, 4, 8].map(|bit| clauses & bit != 0);

    let is_new = |new: &&Row| inserts && is_inserted(new) && rows.iter().all(|row| row.key != new.key);
    let new: Vec<Row> = source.iter().filter(is_new).copied().collect();
    let changed = |row: &Row| match source.iter().find(|new| new.key == row.key) {
        Some(_) if deletes && is_deleted(row) => None,
        Some(new) if updates => Some(*new),
        None if clears && is_stale(row) => Some(Row { value: None, ..*row }),
        _ => Some(*row),
    };
    *rows = rows.iter().filter_map(changed).chain(new).collect();

    let clauses = [
        (deletes, format!(" WHEN MATCHED AND {deleted_sql} THEN DELETE")),
        (updates, " WHEN MATCHED THEN UPDATE SET *".to_owned()),
        (inserts, format!(" WHEN NOT MATCHED AND {inserted_sql} THEN INSERT *")),
        (clears, format!(" WHEN NOT MATCHED BY SOURCE AND {stale_sql} THEN UPDATE SET v = NULL")),
    ];
    let clauses: String = clauses.into_iter().filter_map(|(is_used, sql)| is_used.then_some(sql)).collect();
    format!("MERGE INTO t USING {} s ON t.k = s.k{clauses}", values(&source))
}

/// Changes `rows`, and returns a statement that does the same. `versions` are the earlier states.
fn random_change(
    random: &mut Rng,
    rows: &mut Vec<Row>,
    versions: &[Vec<Row>],
    is_partitioned: bool,
) -> String {
    let (condition, meets) = random_condition(random, "t");
    let mut new = random_rows(random);
    match random.u8(..12) {
        0 | 1 => {
            rows.extend(&new);
            format!("INSERT INTO t {}", values(&new))
        }
        2 => {
            rows.retain(|row| !meets(row));
            format!("DELETE FROM t WHERE {condition}")
        }
        3 => {
            for row in rows.iter_mut().filter(|row| meets(row)) {
                *row = Row { part: row.value.map(|value| value % 3), value: row.part, ..*row };
            }
            format!("UPDATE t SET p = v % 3, v = p WHERE {condition}")
        }
        4 => {
            rows.retain(|row| is_partitioned && new.iter().all(|new| new.part != row.part));
            rows.extend(&new);
            format!("INSERT OVERWRITE t {}", values(&new))
        }
        5 => {
            let sql = format!(
                "INSERT INTO t REPLACE WHERE {condition} SELECT * FROM {} t WHERE {condition}",
                values(&new)
            );
            new.retain(&meets);
            rows.retain(|row| !meets(row));
            rows.extend(new);
            sql
        }
        6 => if random.bool() { "OPTIMIZE t" } else { "OPTIMIZE t ZORDER BY (k, v)" }.to_owned(),
        7 => {
            let version = random.usize(..versions.len());
            rows.clone_from(&versions[version]);
            format!("RESTORE t TO VERSION AS OF {version}")
        }
        _ => random_merge(random, rows),
    }
}

fn shown<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Vec<String> {
    let mut rows: Vec<_> = rows.into_iter().collect();
    rows.sort();
    rows.iter().map(|row| format!("{}\t{}\t{}", row.key, text(row.part), text(row.value))).collect()
}

#[test]
fn random_changes_agree_with_a_model() {
    let layouts = [
        "",
        "PARTITIONED BY (p)",
        "PARTITIONED BY (p) TBLPROPERTIES (delta.columnMapping.mode = 'name', delta.enableChangeDataFeed = true)",
    ];
    for (seed, layout) in (0..).zip(layouts) {
        let scratch = Scratch::new();
        let session = scratch.session();
        let mut random = Rng::with_seed(seed);
        lines(&session, "SET spark.sql.sources.partitionOverwriteMode = dynamic");
        lines(&session, &format!("CREATE TABLE t (k INT, p INT, v INT) USING delta {layout}"));
        let mut rows = Vec::new();
        let mut versions = vec![Vec::new()];
        for _ in 0..40 {
            let sql = random_change(&mut random, &mut rows, &versions, !layout.is_empty());
            lines(&session, &sql);
            assert_eq!(lines(&session, "SELECT * FROM t ORDER BY ALL"), shown(&rows), "seed {seed}: {sql}");
            // A statement that changes nothing makes no version.
            if super::commit_path(&scratch, versions.len() as u64).exists() {
                versions.push(rows.clone());
            }
            let version = random.usize(..versions.len());
            let (condition, meets) = random_condition(&mut random, "t");
            let query = format!("SELECT * FROM t VERSION AS OF {version} WHERE {condition} ORDER BY ALL");
            let expected = shown(versions[version].iter().filter(|row| meets(row)));
            assert_eq!(lines(&session, &query), expected, "seed {seed}: {query}");
        }
        lines(
            &session,
            "SET spark.databricks.delta.retentionDurationCheck.enabled = false; VACUUM t RETAIN 0 HOURS",
        );
        assert_eq!(lines(&scratch.session(), "SELECT * FROM t ORDER BY ALL"), shown(&rows), "seed {seed}");
    }
}
