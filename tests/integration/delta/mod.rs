//! Delta tables: which files a statement touches, what other writers and damage do to it, and a model.

mod model;
#[cfg(feature = "shell")]
mod processes;
mod races;

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value as Json, json};
use skiff::Session;

use crate::tables::{Scratch, lines};

fn failure(session: &Session, sql: &str) -> skiff::Error {
    let first_error = |rows: skiff::Rows| rows.into_iter().find_map(Result::err);
    session.sql(sql).map_or_else(Some, first_error).unwrap_or_else(|| panic!("{sql} succeeded"))
}

fn files(session: &Session) -> BTreeSet<String> {
    lines(session, "SELECT DISTINCT input_file_name() FROM t").into_iter().collect()
}

/// A table `t` of four files, which hold the numbers 0 to 99, 100 to 199 and so on.
fn four_files(scratch: &Scratch) -> Session {
    let session = scratch.session();
    lines(&session, "CREATE TABLE t (id BIGINT, n BIGINT) USING delta");
    for start in [0, 100, 200, 300] {
        lines(&session, &format!("INSERT INTO t SELECT id, 0 FROM range({start}, {start} + 100)"));
    }
    session
}

fn commit_path(scratch: &Scratch, version: u64) -> std::path::PathBuf {
    scratch.path(&format!("warehouse/t/_delta_log/{version:020}.json"))
}

/// The first action of this kind in a commit.
fn action(scratch: &Scratch, version: u64, kind: &str) -> Json {
    let commit = fs::read_to_string(commit_path(scratch, version)).unwrap();
    commit.lines().find_map(|line| line.parse::<Json>().unwrap().get(kind).cloned()).unwrap()
}

/// Commits as another writer would.
fn commit(scratch: &Scratch, version: u64, actions: &[Json]) {
    let text: Vec<_> = actions.iter().map(Json::to_string).collect();
    fs::write(commit_path(scratch, version), text.join("\n")).unwrap();
}

fn protocol(for_readers: &[&str], for_writers: &[&str]) -> Json {
    json!({"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": for_readers, "writerFeatures": for_writers}})
}

fn files_read(session: &Session, condition: &str) -> String {
    let plan = lines(session, &format!("EXPLAIN FORMATTED SELECT * FROM t WHERE {condition}")).concat();
    let start = plan.find("Files: ").unwrap_or_else(|| panic!("{plan}"));
    plan[start..].split_whitespace().nth(1).unwrap().to_owned()
}

#[test]
fn a_change_rewrites_only_the_files_that_it_touches() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    for change in [
        "DELETE FROM t WHERE id % 400 = 50",
        "UPDATE t SET n = 1 WHERE id = 150",
        "MERGE INTO t USING range(400) s ON t.id = s.id WHEN MATCHED AND s.id = 250 THEN DELETE",
    ] {
        let before = files(&session);
        lines(&session, change);
        assert_eq!(before.difference(&files(&session)).count(), 1, "{change}");
    }
    lines(&session, "DELETE FROM t WHERE id < 0");
    assert!(!commit_path(&scratch, 8).exists());
}

#[test]
fn statistics_prune_files_and_z_order_tightens_them() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    assert_eq!(files_read(&session, "id BETWEEN 150 AND 250"), "2");
    assert_eq!(files_read(&session, "id IS NULL"), "0");

    lines(
        &session,
        "INSERT OVERWRITE t SELECT id % 128, id DIV 128 FROM range(128 * 128) ORDER BY hash(id);
         SET spark.databricks.delta.optimize.maxFileSize = 2000; OPTIMIZE t ZORDER BY (id, n)",
    );
    let total = files(&session).len();
    assert!(total >= 12, "{total}");
    for condition in ["id = 5", "n = 5"] {
        assert!(files_read(&session, condition).parse::<usize>().unwrap() <= total * 2 / 3, "{condition}");
    }
    assert_eq!(lines(&session, "SELECT count(DISTINCT id, n) FROM t"), ["16384"]);
}

#[test]
fn vacuum_deletes_only_what_the_table_has_let_go_of() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    for kept in ["_notes", ".hidden/a", "inner/_delta_log/x", "inner/part-0.parquet"] {
        let path = scratch.path("warehouse/t").join(kept);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
    }
    // The files are old, but the table has only just let go of them.
    let long_ago = std::time::SystemTime::now() - std::time::Duration::from_secs(30 * 24 * 3600);
    for name in scratch.entries("warehouse/t").iter().filter(|name| name.starts_with("part-")) {
        fs::File::open(scratch.path("warehouse/t").join(name)).unwrap().set_modified(long_ago).unwrap();
    }
    lines(&session, "OPTIMIZE t; VACUUM t");
    assert_eq!(lines(&session, "SELECT sum(id) FROM t VERSION AS OF 4"), ["79800"]);

    lines(&session, "SET spark.databricks.delta.retentionDurationCheck.enabled = false");
    let before = scratch.entries("warehouse/t").len();
    assert_eq!(lines(&session, "VACUUM t RETAIN 0 HOURS DRY RUN").len(), 4);
    assert_eq!(scratch.entries("warehouse/t").len(), before);
    lines(&session, "VACUUM t RETAIN 0 HOURS");
    assert_eq!(scratch.entries("warehouse/t").len(), before - 4);
    assert_eq!(lines(&session, "SELECT sum(id) FROM t"), ["79800"]);
}

#[test]
fn a_checkpoint_stands_in_for_the_commits_before_it() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    lines(&session, "ALTER TABLE t ADD CONSTRAINT known CHECK (id >= 0)");
    lines(&session, &"UPDATE t SET n = n + 1 WHERE id = 7;".repeat(6));
    (0..10).for_each(|version| fs::remove_file(commit_path(&scratch, version)).unwrap());
    let session = scratch.session();
    assert_eq!(lines(&session, "SELECT count(*), sum(n) FROM t"), ["400\t6"]);
    assert_eq!(
        failure(&session, "INSERT INTO t VALUES (-1, 0)").class(),
        "DELTA_VIOLATE_CONSTRAINT_WITH_VALUES"
    );
    assert_eq!(
        lines(&session, "SHOW TBLPROPERTIES t (delta.minWriterVersion)"),
        ["delta.minWriterVersion\t3"]
    );
    assert_eq!(failure(&session, "SELECT * FROM t VERSION AS OF 9").class(), "DELTA_VERSION_NOT_FOUND");
}

#[test]
fn each_time_in_the_history_leads_to_its_version() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    for entry in lines(&session, "DESCRIBE HISTORY t") {
        let cells: Vec<&str> = entry.split('\t').collect();
        let hundreds =
            lines(&session, &format!("SELECT count(*) DIV 100 FROM t TIMESTAMP AS OF '{}'", cells[1]));
        assert_eq!(hundreds, [cells[0]]);
    }
}

#[test]
fn rows_that_a_deletion_vector_names_stay_deleted() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    let mut file = action(&scratch, 1, "add");
    let removal = json!({"remove": {"path": file["path"], "dataChange": true}});
    // A vector in the log itself, of the rows 2, 4, 7, 64 and 99.
    let rows = "^Bg9^0rr910000000000iXQKl0rr91000c45c8Xg0SSu62lm0?v/MGe";
    file["deletionVector"] =
        json!({"storageType": "i", "pathOrInlineDv": rows, "sizeInBytes": 42, "cardinality": 5});
    commit(
        &scratch,
        5,
        &[protocol(&["deletionVectors"], &["deletionVectors"]), removal, json!({"add": file})],
    );

    let missing =
        "SELECT sort_array(collect_list(id)) FROM (SELECT id FROM range(400) EXCEPT SELECT id FROM t)";
    assert_eq!(lines(&session, missing), ["[2,4,7,64,99]"]);
    assert_eq!(lines(&session, "SELECT count(*) FROM t WHERE 1 / (id - 7) > 0"), ["390"]);
    assert_eq!(lines(&session, "DELETE FROM t WHERE id IN (4, 5)"), ["1"]);
    assert_eq!(lines(&session, missing), ["[2,4,5,7,64,99]"]);
    lines(&session, "RESTORE t VERSION AS OF 5; OPTIMIZE t");
    assert_eq!(lines(&session, missing), ["[2,4,7,64,99]"]);
}

#[test]
fn a_widened_column_reads_its_old_files() {
    let scratch = Scratch::new();
    let session = scratch.session();
    lines(
        &session,
        "CREATE TABLE t USING delta AS SELECT 7 AS a, 0.7F AS b, 1.5 AS c, DATE '2024-01-02' AS d, 7Y AS e",
    );
    let mut table = action(&scratch, 0, "metaData");
    let mut schema: Json = table["schemaString"].as_str().unwrap().parse().unwrap();
    let wider = ["long", "double", "decimal(30,4)", "timestamp_ntz", "decimal(12,1)"];
    for (field, ty) in schema["fields"].as_array_mut().unwrap().iter_mut().zip(wider) {
        field["metadata"] = json!({"delta.typeChanges": [{"fromType": field["type"], "toType": ty}]});
        field["type"] = json!(ty);
    }
    table["schemaString"] = json!(schema.to_string());
    let features = ["typeWidening", "timestampNtz"];
    commit(&scratch, 1, &[protocol(&features, &features), json!({"metaData": table})]);
    lines(&session, "INSERT INTO t (a) VALUES (5000000000)");
    assert_eq!(
        lines(&session, "SELECT * FROM t WHERE b < 0.7D"),
        ["7\t0.699999988079071\t1.5000\t2024-01-02 00:00:00\t7.0"]
    );
}

#[test]
fn an_unknown_feature_is_refused_by_name() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    commit(&scratch, 5, &[protocol(&[], &["futureWriting"])]);
    assert_eq!(lines(&session, "SELECT count(*) FROM t"), ["400"]);
    for write in ["INSERT INTO t VALUES (1, 1)", "DELETE FROM t", "OPTIMIZE t", "VACUUM t"] {
        let error = failure(&session, write);
        assert!(
            error.class() == "UNSUPPORTED_FEATURE" && error.message().contains("futureWriting"),
            "{error}"
        );
    }
    commit(&scratch, 6, &[protocol(&["futureReading"], &["futureReading"])]);
    let error = failure(&session, "SELECT * FROM t");
    assert!(error.class() == "UNSUPPORTED_FEATURE" && error.message().contains("futureReading"), "{error}");
    lines(&session, "DROP TABLE t");
}

#[test]
fn another_writers_draft_is_no_commit() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    lines(&session, "DELETE FROM t");
    let deletion = commit_path(&scratch, 5);
    fs::rename(&deletion, deletion.with_extension("json#1")).unwrap();
    assert_eq!(lines(&scratch.session(), "SELECT count(*) FROM t"), ["400"]);
    lines(&scratch.session(), "INSERT INTO t VALUES (1, 1)");
    assert!(deletion.exists());
    assert_eq!(lines(&scratch.session(), "SELECT count(*) FROM t"), ["401"]);
}

#[test]
fn a_damaged_log_is_a_named_error() {
    let scratch = Scratch::new();
    lines(&four_files(&scratch), &"INSERT INTO t VALUES (1, 1);".repeat(7));
    let checkpoint = scratch.path("warehouse/t/_delta_log/00000000000000000010.checkpoint.parquet");
    let mut random = fastrand::Rng::with_seed(19);
    for path in [commit_path(&scratch, 11), checkpoint] {
        let sound = fs::read(&path).unwrap();
        fs::write(&path, &sound[..sound.len() - 20]).unwrap();
        let error = failure(&scratch.session(), "SELECT * FROM t");
        assert_eq!(error.class(), "FAILED_READ_FILE.DELTA_LOG");
        assert!(
            error.message().contains(&format!(": _delta_log/{}", path.file_name().unwrap().display())),
            "{error}"
        );
        for _ in 0..40 {
            let mut damaged = sound.clone();
            damaged[random.usize(..sound.len())] = random.u8(..);
            fs::write(&path, damaged).unwrap();
            if let Err(error) = scratch.session().sql("SELECT * FROM t WHERE id = 1") {
                assert_ne!(error.class(), "INTERNAL_ERROR", "{error}");
            }
        }
        fs::write(&path, sound).unwrap();
    }
}

#[test]
fn only_a_definition_that_needs_it_has_format_version_2() {
    let scratch = Scratch::new();
    lines(&four_files(&scratch), "CREATE TABLE plain USING parquet AS SELECT * FROM t");
    for (table, version) in [("t", 2), ("plain", 1)] {
        let definition = fs::read_to_string(scratch.path("warehouse").join(table).join("_skiff_definition"));
        assert_eq!(definition.unwrap().parse::<Json>().unwrap()["version"], version);
    }
}

#[test]
fn a_lost_commit_does_not_pass_unnoticed() {
    let scratch = Scratch::new();
    four_files(&scratch);
    fs::write(commit_path(&scratch, 2), "").unwrap();
    let warnings = scratch.session().sql("SELECT * FROM t").unwrap().take_warnings();
    assert!(warnings.concat().contains("00000000000000000002.json has no bytes"), "{warnings:?}");
    fs::remove_file(commit_path(&scratch, 2)).unwrap();
    commit(&scratch, 5, &[json!({"commitInfo": {}})]);
    for sql in ["SELECT * FROM t", "INSERT INTO t VALUES (1, 1)"] {
        assert_eq!(failure(&scratch.session(), sql).class(), "FAILED_READ_FILE.DELTA_LOG");
    }
}

#[test]
fn an_unknown_type_is_refused_by_name() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    let mut table = action(&scratch, 0, "metaData");
    table["schemaString"] = json!(table["schemaString"].as_str().unwrap().replace("long", "quaternion"));
    commit(&scratch, 5, &[json!({"metaData": table})]);
    let error = failure(&session, "SELECT * FROM t");
    assert!(error.class() == "UNSUPPORTED_FEATURE" && error.message().contains("quaternion"), "{error}");
}

#[test]
fn a_table_with_the_preview_of_variants_keeps_its_protocol() {
    let scratch = Scratch::new();
    let session = four_files(&scratch);
    let features = ["variantType-preview", "variantShredding-preview"];
    commit(&scratch, 5, &[protocol(&features, &features)]);
    lines(&session, "ALTER TABLE t ADD COLUMNS (v VARIANT); UPDATE t SET v = parse_json('[1]') WHERE id = 7");
    assert_eq!(lines(&session, "SELECT id, to_json(v) FROM t WHERE v IS NOT NULL"), ["7\t[1]"]);
    assert!(!fs::read_to_string(commit_path(&scratch, 6)).unwrap().contains("readerFeatures"));
}
