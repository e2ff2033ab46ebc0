//! What skiff writes, as the parquet crate reads it, against what that crate's own writer makes of the same rows.

use std::fs::{self, File};

use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData};
use skiff::arrow::array::RecordBatch;

use super::Scratch;

/// Few values and many, runs, NULLs, a dictionary that overflows, and the values that statistics get wrong.
const ROWS: &str = "
    SELECT id, int(id div 700) AS runs, IF(id % 7 = 0, NULL, tinyint(pmod(hash(id), 200) - 100)) AS small,
           IF(id < 21000, NULL, date'1960-01-01' + int(id % 900)) AS late, int(NULL) AS nothing,
           timestamp_micros(xxhash64(id) div 1000) AS instant, cast(id % 999 / 10 - 50 AS DECIMAL(5, 1)) AS price,
           CASE WHEN id % 9 = 0 THEN double('NaN') WHEN id % 9 = 1 THEN -0.0D ELSE hash(id) / 7 END AS wide,
           float(IF(id < 20000, 'NaN', string(-1 - id % 50))) AS narrow, 'always' AS fixed, id % 3 = 0 AS flag,
           IF(id % 11 = 0, NULL, repeat('é', int(id % 5))) AS word, array(id, NULL) AS pair,
           concat(repeat('long ', 14), IF(id < 20000, id % 100, id)) AS overflowing, md5(string(id)) AS unique
    FROM range(45000)";

fn read(scratch: &Scratch, folder: &str) -> (RecordBatch, ParquetMetaData) {
    let paths = fs::read_dir(scratch.path(folder)).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "parquet")).collect();
    let [path] = &paths[..] else { panic!("{paths:?}") };
    let options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Optional);
    let reader =
        ParquetRecordBatchReaderBuilder::try_new_with_options(File::open(path).unwrap(), options).unwrap();
    let footer = ParquetMetaData::clone(reader.metadata());
    (reader.with_batch_size(usize::MAX).build().unwrap().next().unwrap().unwrap(), footer)
}

#[test]
fn flat_columns_hold_the_rows_and_statistics_that_the_crate_would_write() {
    let scratch = Scratch::new();
    scratch.run(&format!("CACHE TABLE source AS {ROWS}")).unwrap();
    // With lz4, all columns go through the crate.
    for codec in ["lz4", "snappy", "zstd", "none"] {
        let target = format!("DIRECTORY '$DIR/{codec}' USING parquet OPTIONS (compression '{codec}')");
        scratch.run(&format!("INSERT OVERWRITE {target} SELECT /*+ COALESCE(1) */ * FROM source")).unwrap();
    }
    let (expected, expected_footer) = read(&scratch, "lz4");
    assert_eq!(expected.num_rows(), 45000);
    for codec in ["snappy", "zstd", "none"] {
        let (rows, footer) = read(&scratch, codec);
        assert!(rows == expected, "{codec}");
        for (own, theirs) in footer.row_group(0).columns().iter().zip(expected_footer.row_group(0).columns())
        {
            let described = |chunk: &parquet::file::metadata::ColumnChunkMetaData| {
                let all = chunk.statistics().unwrap();
                let bounds = [all.min_bytes_opt(), all.max_bytes_opt()].map(|end| end.map(<[u8]>::to_vec));
                (bounds, all.null_count_opt(), all.nan_count_opt(), all.max_is_exact())
            };
            assert_eq!(described(own), described(theirs), "{}", own.column_path());
        }
    }
    // These lean on the page index.
    for filter in [
        "id = 44000",
        "late IS NULL",
        "late > '1962-06-01'",
        "narrow > 0",
        "wide < -3e8",
        "overflowing LIKE '%g 44999'",
        "unique < '001'",
    ] {
        let count =
            |table: &str| scratch.try_lines(&format!("SELECT count(*) FROM {table} WHERE {filter}")).unwrap();
        assert_eq!(count("parquet.`$DIR/snappy`"), count("source"), "{filter}");
        assert_ne!(count("source"), ["0"], "{filter}");
    }
}

#[test]
fn extremes_come_from_the_footers_only_where_those_are_exact() {
    let scratch = Scratch::new();
    scratch.session.set("spark.sql.warehouse.dir", scratch.path("warehouse").to_str().unwrap()).unwrap();
    scratch.run(&format!("CACHE TABLE source AS {ROWS} WHERE id % 10 < 2")).unwrap();
    scratch
        .run("CREATE TABLE t USING parquet PARTITIONED BY (flag) LOCATION '$DIR/t' AS TABLE source")
        .unwrap();
    for (calls, filter, reads_pages) in [
        ("min(id), max(small), min(late), max(instant), min(price), max(flag)", "true", false),
        ("min(id), max(price)", "flag", false),
        ("min(id), max(price)", "runs > 3", true),
        ("min(id), max(id) FILTER (WHERE runs = 3)", "true", true),
        ("max(id), count(*)", "true", true),
        ("max(id % 100), min(runs)", "true", true),
        ("max(wide), min(narrow)", "true", true),
        ("max(overflowing)", "true", true),
    ] {
        let query = |table: &str| format!("SELECT {calls} FROM {table} WHERE {filter}");
        assert_eq!(scratch.try_lines(&query("t")).unwrap(), scratch.try_lines(&query("source")).unwrap());
        let measured = scratch.try_lines(&format!("BENCHMARK 1 RUNS {}", query("t"))).unwrap();
        assert_eq!(measured[0].split(' ').nth(5) != Some("0"), reads_pages, "{calls}");
    }
}

#[test]
fn an_extreme_that_does_not_fit_the_declared_type_is_an_error() {
    let scratch = Scratch::new();
    scratch.write("wide/0.parquet", vec![("w", super::ints([0, 100, 256]))]);
    scratch.view("(w TINYINT)", "wide", "");
    assert_eq!(scratch.error("SELECT max(w) FROM t").class(), scratch.error("TABLE t").class());
}
