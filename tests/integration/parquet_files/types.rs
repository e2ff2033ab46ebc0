//! The SQL types of stored values, declared schemas, merged schemas and old calendars.

use std::fs::File;
use std::sync::Arc;

use parquet::data_type::{Int96, Int96Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use skiff::arrow::array::{
    ArrayRef, BinaryArray, Date32Array, FixedSizeBinaryArray, Int32Builder, Int64Array, MapBuilder,
    StringBuilder, StructArray, Time64MicrosecondArray, TimestampMicrosecondArray, TimestampNanosecondArray,
    UInt8Array, UInt32Array, UInt64Array,
};

use super::{Scratch, ints};

fn with_notes(notes: &[(&str, &str)]) -> WriterPropertiesBuilder {
    let note =
        |&(key, value): &(&str, &str)| KeyValue::new(format!("org.apache.spark.{key}"), value.to_owned());
    WriterProperties::builder().set_key_value_metadata(Some(notes.iter().map(note).collect()))
}

#[test]
fn types_that_sql_lacks_become_ones_that_hold_their_values() {
    let scratch = Scratch::new();
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("a", Arc::new(UInt8Array::from(vec![255]))),
        ("b", Arc::new(UInt32Array::from(vec![u32::MAX]))),
        ("c", Arc::new(UInt64Array::from(vec![u64::MAX]))),
        ("d", Arc::new(TimestampNanosecondArray::from(vec![-1]))),
        ("e", Arc::new(FixedSizeBinaryArray::try_from_iter([b"ab"].into_iter()).unwrap())),
        ("f", Arc::new(Time64MicrosecondArray::from(vec![3_600_000_000]))),
    ];
    scratch.write("a.parquet", columns);
    scratch.view("", "a.parquet", "");
    let types = ["smallint", "bigint", "decimal(20,0)", "timestamp_ntz", "binary", "interval hour to second"];
    assert_eq!(scratch.types("SELECT * FROM t"), types);
    assert_eq!(
        scratch.lines("SELECT a, b, c, d, hex(e), f = INTERVAL 1 HOUR FROM t WHERE b > 1 AND c > 1"),
        ["255 4294967295 18446744073709551615 1969-12-31 23:59:59.999999 6162 true"]
    );
}

#[test]
fn int96_timestamps_reach_beyond_the_range_of_nanoseconds() {
    let scratch = Scratch::new();
    let schema = Arc::new(parse_message_type("message m { optional int96 at; }").unwrap());
    let file = File::create(scratch.path("a.parquet")).unwrap();
    let mut writer = SerializedFileWriter::new(file, schema, Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    // The Julian day numbers of 0001-01-01 and 9999-12-31.
    let values = [Int96::from(vec![0, 0, 1_721_426]), Int96::from(vec![1_000_001_000, 0, 5_373_484])];
    column.typed::<Int96Type>().write_batch(&values, Some(&[1, 0, 1]), None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    writer.close().unwrap();
    assert_eq!(
        scratch.lines("SELECT * FROM parquet.`$DIR/a.parquet`"),
        ["0001-01-01 00:00:00", "NULL", "9999-12-31 00:00:01.000001"]
    );
}

#[test]
fn dates_in_the_old_calendar_read_as_they_were_written() {
    let scratch = Scratch::new();
    scratch.session.set("spark.sql.session.timeZone", "America/Los_Angeles").unwrap();
    // What Spark stores for the values below when it is told to write the old calendar.
    let days = [-719_164, -354_220, -141_428, -43_829, 10_957];
    let seconds = [-62_135_740_800, -30_604_575_477, -12_219_307_200, -3_786_796_800, 946_713_600_i64];
    let columns = || -> Vec<(&str, ArrayRef)> {
        let instants =
            TimestampMicrosecondArray::from_iter_values(seconds.map(|seconds| seconds * 1_000_000));
        vec![
            ("d", Arc::new(Date32Array::from_iter_values(days))),
            ("at", Arc::new(instants.with_timezone_utc())),
        ]
    };
    let written = [
        "0001-01-01 0001-01-01 00:00:00",
        "1000-03-01 1000-03-01 01:02:03",
        "1582-10-04 1582-10-04 12:00:00",
        "1850-01-01 1850-01-01 00:00:00",
        "2000-01-01 2000-01-01 00:00:00",
    ];
    scratch.write_with("old.parquet", columns(), with_notes(&[("version", "2.4.8")]));
    scratch.write_with(
        "told.parquet",
        columns(),
        with_notes(&[("version", "4.0.0"), ("legacyDateTime", "")]),
    );
    scratch.write("unmarked.parquet", columns());
    for (name, options) in [("old", ""), ("told", ""), ("unmarked", ", datetimeRebaseMode 'legacy'")] {
        scratch.view("", &format!("{name}.parquet"), options);
        assert_eq!(scratch.lines("SELECT * FROM t"), written, "{name}");
        assert_eq!(scratch.lines("SELECT * FROM t WHERE d = DATE '1000-03-01'"), [written[1]], "{name}");
    }
    assert_eq!(scratch.lines("SELECT d FROM parquet.`$DIR/unmarked.parquet` LIMIT 1"), ["0000-12-30"]);
    scratch.view("", "unmarked.parquet", ", datetimeRebaseMode 'EXCEPTION'");
    assert_eq!(
        scratch.error("SELECT d FROM t").class(),
        "INCONSISTENT_BEHAVIOR_CROSS_VERSION.READ_ANCIENT_DATETIME"
    );
}

#[test]
fn sparks_note_tells_intervals_from_integers() {
    let scratch = Scratch::new();
    let note =
        r#"{"fields":[{"name":"a","type":"interval year"},{"name":"b","type":"interval day to hour"}]}"#;
    let columns = vec![("a", ints([24])), ("b", Arc::new(Int64Array::from(vec![86_400_000_000])))];
    scratch.write_with("a.parquet", columns, with_notes(&[("sql.parquet.row.metadata", note)]));
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.types("SELECT * FROM t"), ["interval year", "interval day to hour"]);
    assert_eq!(scratch.lines("SELECT a = INTERVAL 2 YEARS, b = INTERVAL 1 DAY FROM t"), ["true true"]);
}

#[test]
fn declared_columns_are_found_by_name_and_widened() {
    let scratch = Scratch::new();
    let mut map = MapBuilder::new(None, StringBuilder::new(), Int32Builder::new());
    map.keys().append_value("k");
    map.values().append_value(4);
    map.append(true).unwrap();
    let point = StructArray::try_from(vec![("X", ints([2])), ("y", ints([3]))]).unwrap();
    scratch.write(
        "a.parquet",
        vec![("N", ints([1])), ("point", Arc::new(point)), ("m", Arc::new(map.finish()))],
    );
    let columns = "(m MAP<STRING, DOUBLE>, absent DATE, point STRUCT<z: INT, x: BIGINT>, n DECIMAL(12, 2))";
    scratch.view(columns, "a.parquet", "");
    assert_eq!(scratch.lines("SELECT * FROM t WHERE n = 1"), [r#"{"k":4.0} NULL {"z":null,"x":2} 1.00"#]);
    assert_eq!(scratch.lines("SELECT point.z, point IS NULL FROM t WHERE absent IS NULL"), ["NULL false"]);

    scratch.view("(n STRING)", "a.parquet", ", ignoreCorruptFiles 'true'");
    let error = scratch.error("SELECT * FROM t");
    assert_eq!(error.class(), "FAILED_READ_FILE.PARQUET_COLUMN_DATA_TYPE_MISMATCH");
    assert!(error.message().contains("a.parquet: it stores `n` as int"), "{error}");
}

#[test]
fn bytes_are_text_only_if_they_are_utf8() {
    let scratch = Scratch::new();
    scratch.write("good.parquet", vec![("s", Arc::new(BinaryArray::from_vec(vec!["é".as_bytes()])))]);
    scratch.write("bad.parquet", vec![("s", Arc::new(BinaryArray::from_vec(vec![b"\xe9"])))]);
    scratch.view("", "good.parquet", ", binaryAsString 'true'");
    assert_eq!(scratch.lines("SELECT typeof(s), length(s) FROM t"), ["string 1"]);
    scratch.view("(s STRING)", "bad.parquet", "");
    assert_eq!(scratch.error("SELECT * FROM t").class(), "FAILED_READ_FILE.NO_HINT");
}

#[test]
fn schemas_are_merged_on_request() {
    let scratch = Scratch::new();
    scratch.write("t/1.parquet", vec![("a", ints([1])), ("B", ints([2]))]);
    scratch.write("t/2.parquet", vec![("c", ints([3])), ("b", ints([4]))]);
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/t`"), ["1 2", "NULL 4"]);
    scratch.view("", "t", ", mergeSchema 'true'");
    assert_eq!(scratch.lines("SELECT * FROM t"), ["1 2 NULL", "NULL 4 3"]);

    scratch.write("t/3.parquet", vec![("a", Arc::new(Int64Array::from(vec![5])))]);
    let error = scratch.error("CREATE TEMP VIEW u USING parquet OPTIONS (path '$DIR/t', mergeSchema 'true')");
    assert_eq!(error.class(), "CANNOT_MERGE_SCHEMAS");
    scratch.session.register_path("u", scratch.path("t")).unwrap();
    assert_eq!(scratch.types("SELECT * FROM u"), ["bigint", "int", "int"]);
}
