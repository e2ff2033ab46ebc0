//! Files that are empty, cut short or damaged.

use std::fs;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};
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

/// The file `whole` with `old` replaced by `new` in its footer.
fn with_footer_edited(scratch: &Scratch, old: &[u8], new: &[u8]) -> Vec<u8> {
    let whole = fs::read(scratch.path("whole")).unwrap();
    let (body, tail) = whole.split_at(whole.len() - 8);
    let length = u32::from_le_bytes(*tail.first_chunk().unwrap()) as usize + new.len() - old.len();
    let place = body.windows(old.len()).rposition(|bytes| bytes == old).unwrap();
    [&body[..place], new, &body[place + old.len()..], &(length as u32).to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn a_field_of_another_writers_invention_is_passed_over() {
    let scratch = Scratch::new();
    let plain = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None);
    scratch.write_with("whole", vec![("id", ints([7]))], plain);
    // In Thrift: field 13, a list with the count of one kind of page. Then field 15, a list of one struct.
    let page_counts = b"\x1c\x15\x00\x15\x00\x15\x02\x00";
    let edited =
        with_footer_edited(&scratch, page_counts, &[&page_counts[..], b"\x29\x1c\x16\x2c\x00"].concat());
    fs::write(scratch.path("edited"), edited).unwrap();
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/edited`"), ["7"]);
}

#[test]
fn a_schema_nested_too_deep_to_recurse_over_is_refused() {
    let scratch = Scratch::new();
    // In Thrift: a version, and a list of 16,384 required groups named `g` with one child each.
    let footer =
        [&b"\x15\x02\x19\xfc\x80\x80\x01"[..], &b"\x35\x00\x18\x01g\x15\x02\x00".repeat(1 << 14)].concat();
    fs::write(
        scratch.path("deep"),
        [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat(),
    )
    .unwrap();
    assert!(scratch.error("SELECT * FROM parquet.`$DIR/deep`").message().contains("nested too deep"));
}

#[test]
fn a_file_that_vanishes_during_a_scan_is_an_error_unless_tolerated() {
    for is_tolerated in [false, true] {
        let scratch = Scratch::new();
        scratch.session.set_threads(1);
        // Results stream, so the scan stays in this file until most of its rows have been taken.
        scratch.write("t/1", vec![("id", ints(std::iter::repeat_n(1, 1_000_000)))]);
        scratch.write("t/2", vec![("id", ints([2]))]);
        scratch.view("", "t", &format!(", ignoreMissingFiles '{is_tolerated}'"));
        let rows = scratch.run("SELECT * FROM t").unwrap();
        let remove_second = |_: &_| drop(fs::remove_file(scratch.path("t/2")));
        let count: skiff::Result<usize> = rows.inspect(remove_second).map(|batch| Ok(batch?.len())).sum();
        let expected =
            if is_tolerated { Ok(1_000_000) } else { Err("FAILED_READ_FILE.FILE_NOT_EXIST".to_owned()) };
        assert_eq!(count.map_err(|error| error.class()), expected);
    }
}
