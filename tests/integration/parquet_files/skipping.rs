//! What a query need not read is wrecked here, so that reading it would fail.

use std::sync::Arc;

use parquet::file::metadata::{ColumnChunkMetaData, PageIndexPolicy, ParquetMetaDataReader};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use skiff::arrow::array::{ArrayRef, Float64Array, StringArray, StructArray};

use super::{Scratch, ints, wreck};

fn groups_of(rows: usize) -> WriterPropertiesBuilder {
    WriterProperties::builder().set_max_row_group_row_count(Some(rows))
}

fn wreck_chunk(scratch: &Scratch, chunk: &ColumnChunkMetaData) {
    let (start, length) = chunk.byte_range();
    wreck(&scratch.path("a.parquet"), start, length);
}

fn wreck_page(scratch: &Scratch, column: usize, page: usize, spared_bytes: u64) {
    let path = scratch.path("a.parquet");
    let reader = ParquetMetaDataReader::new().with_page_index_policy(PageIndexPolicy::Required);
    let metadata = reader.parse_and_finish(&std::fs::File::open(&path).unwrap()).unwrap();
    let page = metadata.page_index_for_row_group(0).page_locations(column).unwrap()[page].clone();
    wreck(&path, page.offset as u64 + spared_bytes, page.compressed_page_size as u64 - spared_bytes);
}

#[test]
fn row_groups_are_skipped_by_their_statistics_and_counted_from_the_footer() {
    let scratch = Scratch::new();
    let metadata = scratch.write_with("a.parquet", vec![("id", ints(0..30))], groups_of(10));
    wreck_chunk(&scratch, metadata.row_group(1).column(0));
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.lines("SELECT id FROM t WHERE id < 1 OR id IN (20, 29)"), ["0", "20", "29"]);
    assert_eq!(scratch.lines("SELECT count(*) FROM t WHERE id IS NULL"), ["0"]);
    assert_eq!(scratch.lines("SELECT count(*) FROM t"), ["30"]);
    assert_eq!(scratch.error("SELECT id FROM t WHERE id <= 10").class(), "FAILED_READ_FILE.NO_HINT");
}

#[test]
fn pages_are_skipped_by_their_index() {
    let scratch = Scratch::new();
    let properties =
        WriterProperties::builder().set_write_batch_size(1000).set_data_page_row_count_limit(1000);
    scratch.write_with("a.parquet", vec![("id", ints(0..3000))], properties);
    wreck_page(&scratch, 0, 1, 40);
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.lines("SELECT id FROM t WHERE id IN (999, 2000)"), ["999", "2000"]);
    assert_eq!(scratch.error("SELECT id FROM t WHERE id = 1500").class(), "FAILED_READ_FILE.NO_HINT");
}

#[test]
fn other_columns_are_decoded_only_where_rows_pass() {
    let scratch = Scratch::new();
    let properties =
        WriterProperties::builder().set_write_batch_size(1000).set_data_page_row_count_limit(1000);
    scratch.write_with(
        "a.parquet",
        vec![("id", ints(0..3000)), ("other", ints((0..3000).map(|row| row % 1500)))],
        properties,
    );
    wreck_page(&scratch, 1, 1, 40);
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.lines("SELECT other FROM t WHERE id % 2100 = 7"), ["7", "607"]);
    assert_eq!(scratch.error("SELECT other FROM t WHERE id % 1100 = 7").class(), "FAILED_READ_FILE.NO_HINT");
}

#[test]
fn a_dictionary_or_a_bloom_filter_rules_out_a_row_group() {
    for has_dictionary in [true, false] {
        let scratch = Scratch::new();
        let properties = WriterProperties::builder()
            .set_statistics_enabled(EnabledStatistics::Page)
            .set_dictionary_enabled(has_dictionary)
            .set_bloom_filter_enabled(!has_dictionary);
        scratch.write_with("a.parquet", vec![("even", ints((0..1000).map(|row| row % 10 * 2)))], properties);
        wreck_page(&scratch, 0, 0, 0);
        scratch.view("", "a.parquet", "");
        assert_eq!(scratch.lines("SELECT count(*) FROM t WHERE even IN (3, 7)"), ["0"]);
        assert_eq!(scratch.error("SELECT * FROM t WHERE even IN (3, 8)").class(), "FAILED_READ_FILE.NO_HINT");
    }
}

#[test]
fn only_the_members_of_a_struct_that_are_used_are_read() {
    let scratch = Scratch::new();
    let point = StructArray::try_from(vec![("x", ints([1, 2])), ("y", ints([3, 4]))]).unwrap();
    let metadata = scratch.write("a.parquet", vec![("point", Arc::new(point))]);
    wreck_chunk(&scratch, metadata.row_group(0).column(0));
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.lines("SELECT point.y FROM t"), ["3", "4"]);
    assert_eq!(scratch.error("SELECT point FROM t").class(), "FAILED_READ_FILE.NO_HINT");
}

#[test]
fn bounds_do_not_hide_nan_a_zero_or_a_long_string() {
    let scratch = Scratch::new();
    let long = |end: &str| format!("{}{end}", "k".repeat(90));
    let doubles: ArrayRef = Arc::new(Float64Array::from(vec![1.5, f64::NAN, -0.0, -0.0]));
    let strings: ArrayRef =
        Arc::new(StringArray::from(vec![long("a"), long("z"), "Zoo".into(), "Émile".into()]));
    scratch.write_with("a.parquet", vec![("id", ints(0..4)), ("x", doubles), ("s", strings)], groups_of(2));
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.lines("SELECT id FROM t WHERE x > 100"), ["1"]);
    assert_eq!(scratch.lines("SELECT id FROM t WHERE x <> 1.5 AND id < 2"), ["1"]);
    assert_eq!(scratch.lines("SELECT id FROM t WHERE x = 0"), ["2", "3"]);
    assert_eq!(scratch.lines(&format!("SELECT id FROM t WHERE s >= '{}'", long("z"))), ["1", "3"]);
    assert_eq!(scratch.lines("SELECT id FROM t WHERE s LIKE 'É%'"), ["3"]);
}
