//! skiff's decoders against the parquet crate's reader, on random files and filters.

use std::fs::File;
use std::sync::Arc;

use fastrand::Rng;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use skiff::arrow::array::{
    ArrayRef, AsArray, BinaryArray, BooleanArray, Date32Array, Decimal128Array, Float32Array, Float64Array,
    Int8Array, Int32Array, Int64Array, ListArray, RecordBatch, StringArray, TimestampMillisecondArray,
};
use skiff::arrow::compute::{cast, concat_batches, filter_record_batch};
use skiff::arrow::datatypes::{Int32Type, Int64Type};

use super::{Scratch, ints};

/// Numbers with a random share of NULLs, number of distinct values and length of runs.
fn numbers(random: &mut Rng, rows: usize) -> Vec<Option<i64>> {
    let null_share = random.choice([0.0, 0.0, 0.02, 0.5, 0.99, 1.0]).unwrap();
    let limit = random.choice([1, 3, 100, 5000, 400_000_000]).unwrap();
    let longest_run = random.choice([1, 1, 20, 700]).unwrap();
    let run = || {
        let value = (random.f64() >= null_share).then(|| random.i64(..).rem_euclid(limit) - limit / 2);
        std::iter::repeat_n(value, random.usize(1..=longest_run))
    };
    std::iter::repeat_with(run).flatten().take(rows).collect()
}

fn random_columns(random: &mut Rng, rows: usize) -> Vec<(&'static str, ArrayRef)> {
    let pick = ints((0..rows).map(|_| random.i32(0..1000)));
    let mut next = || numbers(random, rows).into_iter();
    let text = |n: i64| format!("{n}{}", "é".repeat(n.rem_euclid(23).pow(2) as usize / 6));
    let decimals = |numbers: std::vec::IntoIter<Option<i64>>, factor: i128, precision| -> ArrayRef {
        let digits = Decimal128Array::from_iter(numbers.map(|n| Some(i128::from(n?) * factor)));
        Arc::new(digits.with_precision_and_scale(precision, 2).unwrap())
    };
    let list = |n: Option<i64>| Some((0..n?.rem_euclid(4)).map(move |item| n.filter(|_| item != 1)));
    vec![
        ("id", ints(0..rows as i32)),
        ("pick", pick),
        ("int", Arc::new(Int32Array::from_iter(next().map(|n| Some(n? as i32))))),
        ("text", Arc::new(StringArray::from_iter(next().map(|n| n.map(text))))),
        ("flag", Arc::new(BooleanArray::from_iter(next().map(|n| Some(n? % 2 == 0))))),
        ("tiny", Arc::new(Int8Array::from_iter(next().map(|n| Some(n? as i8))))),
        ("big", Arc::new(Int64Array::from_iter(next().map(|n| Some(n? << 30))))),
        ("float", Arc::new(Float32Array::from_iter(next().map(|n| Some(n? as f32 / 7.0))))),
        ("double", Arc::new(Float64Array::from_iter(next().map(|n| Some(n? as f64 / 7.0))))),
        ("day", Arc::new(Date32Array::from_iter(next().map(|n| Some(n? as i32))))),
        ("instant", Arc::new(TimestampMillisecondArray::from_iter(next()))),
        (
            "bytes",
            Arc::new(BinaryArray::from_iter(next().map(|n| Some(n?.to_le_bytes().repeat(n? as usize % 3))))),
        ),
        ("decimal32", decimals(next(), 1, 9)),
        ("decimal64", decimals(next(), 1 << 30, 18)),
        ("decimal_bytes", decimals(next(), 1 << 60, 29)),
        ("list", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(next().map(list)))),
    ]
}

fn random_properties(random: &mut Rng) -> WriterPropertiesBuilder {
    let codecs = [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::SNAPPY, Compression::LZ4_RAW];
    let properties = WriterProperties::builder()
        .set_writer_version(random.choice([WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]).unwrap())
        .set_compression(random.choice(codecs).unwrap())
        .set_dictionary_enabled(random.u8(..4) > 0)
        .set_dictionary_page_size_limit(random.choice([2000, 1 << 20]).unwrap())
        .set_write_batch_size(97)
        .set_data_page_row_count_limit(random.choice([90, 3000, 20_000]).unwrap())
        .set_max_row_group_row_count(random.choice([Some(7001), None]).unwrap());
    // Otherwise version 2 falls back to delta encodings.
    if random.u8(..4) > 0 { properties.set_encoding(Encoding::PLAIN) } else { properties }
}

fn read_with_the_crate(scratch: &Scratch) -> RecordBatch {
    let reader =
        ParquetRecordBatchReaderBuilder::try_new(File::open(scratch.path("a.parquet")).unwrap()).unwrap();
    let batches: Vec<_> = reader.build().unwrap().map(Result::unwrap).collect();
    concat_batches(&batches[0].schema(), &batches).unwrap()
}

#[track_caller]
fn check(scratch: &Scratch, all: &RecordBatch, seed: u64, condition: &str, keeps: &dyn Fn(usize) -> bool) {
    let expected =
        filter_record_batch(all, &(0..all.num_rows()).map(|row| Some(keeps(row))).collect()).unwrap();
    let mut rows = scratch.run(&format!("SELECT * FROM parquet.`$DIR/a.parquet` WHERE {condition}")).unwrap();
    let actual = concat_batches(&rows.arrow_schema(), &rows.collect_arrow().unwrap()).unwrap();
    for (field, (actual, expected)) in
        all.schema().fields().iter().zip(actual.columns().iter().zip(expected.columns()))
    {
        let is_same = *actual == cast(expected, actual.data_type()).unwrap();
        assert!(is_same, "seed {seed}: `{}` differs where {condition}", field.name());
    }
}

#[test]
fn random_files_read_as_the_crate_reads_them() {
    for seed in 0..24 {
        let (scratch, mut random) = (Scratch::new(), Rng::with_seed(seed));
        let rows = random.choice([1, 65, 9000, 21_000]).unwrap();
        scratch.write_with("a.parquet", random_columns(&mut random, rows), random_properties(&mut random));
        let all = read_with_the_crate(&scratch);
        let check =
            |condition: &str, keeps: &dyn Fn(usize) -> bool| check(&scratch, &all, seed, condition, keeps);
        let pick = all.column(1).as_primitive::<Int32Type>().values();
        let int: Vec<_> = all.column(2).as_primitive::<Int32Type>().iter().collect();
        let text: Vec<_> = all.column(3).as_string::<i32>().iter().collect();
        let flag: Vec<_> = all.column(4).as_boolean().iter().collect();
        let (share, first) = (random.choice([1, 30, 500, 990]).unwrap(), random.usize(..rows));

        check("true", &|_| true);
        check(&format!("pick < {share}"), &|row| pick[row] < share);
        check(&format!("id BETWEEN {first} AND {first} + 3000 AND int IS NULL"), &|row| {
            (first..=first + 3000).contains(&row) && int[row].is_none()
        });
        check("text >= '1' AND int > -40 AND int < 2000 AND NOT flag", &|row| {
            text[row] >= Some("1")
                && int[row].is_some_and(|int| int > -40 && int < 2000)
                && flag[row] == Some(false)
        });
    }
}

#[test]
fn a_large_row_group_is_shared_among_threads_and_keeps_its_order() {
    let scratch = Scratch::new();
    scratch.session.set_threads(4);
    let rows = 400_000;
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>((0..rows).map(|row| Some([Some(row)])));
    let columns = vec![
        ("id", ints(0..rows)),
        ("rest", ints((0..rows).map(|row| row % 1009))),
        ("list", Arc::new(lists)),
    ];
    assert_eq!(scratch.write("a.parquet", columns).num_row_groups(), 1);
    let expected: Vec<_> = (5..rows).step_by(1009).map(|row| format!("{row} [{row}]")).collect();
    assert_eq!(scratch.lines("SELECT id, list FROM parquet.`$DIR/a.parquet` WHERE rest = 5"), expected);
    assert_eq!(
        scratch.lines("SELECT count(*), count(rest) FROM parquet.`$DIR/a.parquet`"),
        ["400000 400000"]
    );
}

#[test]
fn a_filter_that_can_fail_sees_only_the_rows_that_its_guard_lets_through() {
    let scratch = Scratch::new();
    let divisors = ints((0..40_000).map(|row| row % 5));
    scratch.write(
        "a.parquet",
        vec![("divisor", divisors), ("guard", ints((0..40_000).map(|row| row % 5 * row)))],
    );
    scratch.view("", "a.parquet", "");
    assert_eq!(scratch.lines("SELECT count(*) FROM t WHERE guard > 0 AND 12 div divisor = 3"), ["8000"]);
}
