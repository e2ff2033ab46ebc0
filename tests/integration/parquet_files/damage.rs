//! Files that are empty, cut short or damaged.

use std::fs;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::file::properties::{WriterProperties, WriterVersion};
use skiff::arrow::array::{BooleanArray, ListArray, StringArray};
use skiff::arrow::datatypes::Int32Type;

use super::{Scratch, ints, wreck};

#[test]
fn the_error_names_the_file_and_the_cause() {
    let scratch = Scratch::new();
    scratch.write("whole", vec![("id", ints(0..100))]);
    let whole = fs::read(scratch.path("whole")).unwrap();
    let cases: [(&str, &[u8], &str); 4] = [
        ("empty", b"", "it is empty"),
        ("text", b"id\n1\n", "it is not a Parquet file"),
        ("cut", &whole[..whole.len() - 1], "it has no footer"),
        ("boastful", b"PAR1\xff\xff\xff\x7fPAR1", "its footer is longer than the file"),
    ];
    for (name, bytes, cause) in cases {
        fs::write(scratch.path(name), bytes).unwrap();
        let error = scratch.error(&format!("SELECT * FROM parquet.`$DIR/{name}`"));
        assert_eq!(error.class(), "FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER");
        assert!(error.message().contains(&format!("{name}: {cause}")), "{error}");
    }
}

#[test]
fn corrupt_files_are_skipped_with_a_warning_on_request() {
    let scratch = Scratch::new();
    fs::write(scratch.path("t/1"), "not Parquet").unwrap();
    scratch.write("t/2", vec![("id", ints([2]))]);
    scratch.write("t/3", vec![("id", ints([3]))]);
    wreck(&scratch.path("t/3"), 4, 20);
    scratch.view("", "t", ", ignoreCorruptFiles 'true'");
    let mut rows = scratch.run("SELECT * FROM t").unwrap();
    assert_eq!(rows.collect_values().unwrap().len(), 1);
    assert_eq!(rows.take_warnings().len(), 2);

    scratch.view("(id INT)", "t", "");
    assert_eq!(scratch.error("SELECT * FROM t").class(), "FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER");
    scratch.lines("SET spark.sql.files.ignoreCorruptFiles = true");
    assert_eq!(scratch.lines("SELECT * FROM t"), ["2"]);
}

#[test]
fn random_damage_gives_rows_or_an_error_about_the_file() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(1));
    let rows = || (0..300).map(|row| (row % 7 > 0).then_some(row));
    let mut failures = 0;
    for (version, codec) in [
        (WriterVersion::PARQUET_1_0, Compression::UNCOMPRESSED),
        (WriterVersion::PARQUET_2_0, Compression::SNAPPY),
    ] {
        let columns = vec![
            ("id", ints(0..300)),
            ("few", Arc::new(StringArray::from_iter(rows().map(|row| Some(format!("é{}", row? % 5)))))),
            (
                "many",
                Arc::new(StringArray::from_iter(
                    rows().map(|row| Some(format!("more than inline {}", row?))),
                )),
            ),
            ("flag", Arc::new(BooleanArray::from_iter(rows().map(|row| Some(row? % 3 == 0))))),
            (
                "list",
                Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(rows().map(|row| Some([row])))),
            ),
        ];
        let properties = WriterProperties::builder()
            .set_writer_version(version)
            .set_compression(codec)
            .set_dictionary_page_size_limit(200)
            .set_write_batch_size(50)
            .set_data_page_row_count_limit(100);
        scratch.write_with("whole", columns, properties);
        let whole = fs::read(scratch.path("whole")).unwrap();
        for round in 0..250 {
            let (name, mut bytes) = (format!("{codec}-{round}"), whole.clone());
            for _ in 0..random.usize(1..4) {
                bytes[random.usize(..whole.len())] = random.u8(..);
            }
            fs::write(scratch.path(&name), bytes).unwrap();
            scratch.view("(id INT, few STRING, many STRING, flag BOOLEAN, list ARRAY<INT>)", &name, "");
            if let Err(error) = scratch.try_lines("SELECT * FROM t WHERE id > 20 AND few <> 'é1'") {
                assert!(
                    error.class().starts_with("FAILED_READ_FILE") && error.message().contains(&name),
                    "{error}"
                );
                failures += 1;
            }
        }
    }
    assert!(failures > 100, "only {failures} of the damaged files were noticed");
}
