//! ORC, Avro, XML, plain text and Hive's text: large files, damaged files and random rows.

use std::fs;

use super::{Scratch, assert_says};

const DATA: &str = "grammar-tests/formats/data";

/// Values of every type that all of the formats hold, with NULLs among them.
const RANDOM_ROWS: &str = "SELECT id,
    if(rand(1) < 0.1, NULL, xxhash64(id) >> int(id % 64)) AS number,
    if(rand(2) < 0.1, NULL, 'é' || repeat(char(97 + id % 26), int(id % 40))) AS text,
    if(rand(3) < 0.1, NULL, rand(4) < 0.5) AS flag,
    if(rand(5) < 0.1, NULL, randn(6) * 1e9) AS wide,
    if(rand(7) < 0.1, NULL, date_from_unix_date(hash(id) % 500000)) AS day,
    if(rand(8) < 0.1, NULL, timestamp_millis(hash(id) * 1000L + id % 1000)) AS moment";

#[test]
fn random_rows_read_back_from_each_format_and_codec() {
    let scratch = Scratch::new();
    let rows = format!("CREATE TEMPORARY VIEW rows AS {RANDOM_ROWS} FROM range(0, 9000, 1, 1)");
    let warehouse = "SET spark.sql.warehouse.dir = $DIR";
    let expected =
        scratch.run(&[warehouse, &rows, "CACHE TABLE rows", "SELECT * FROM rows ORDER BY id"]).unwrap();
    let layouts = [
        #[cfg(feature = "orc")]
        ("orc", "compression 'none'"),
        #[cfg(feature = "orc")]
        ("orc", "compression 'zstd'"),
        #[cfg(feature = "orc")]
        ("orc", "compression 'zlib'"),
        #[cfg(feature = "orc")]
        ("orc", "compression 'lz4'"),
        #[cfg(feature = "orc")]
        ("orc", "compression 'snappy'"),
        #[cfg(feature = "avro")]
        ("avro", "compression 'snappy'"),
        #[cfg(feature = "avro")]
        ("avro", "compression 'zstandard'"),
        ("xml", "rowTag 'row', morselBytes '50000'"),
        ("hive", "fieldDelim ',', morselBytes '50000'"),
    ];
    for (format, options) in layouts {
        let create = format!("CREATE TABLE t USING {format} OPTIONS ({options}) AS SELECT * FROM rows");
        let read = scratch.run(&["DROP TABLE IF EXISTS t", &create, "SELECT * FROM t ORDER BY id"]).unwrap();
        let difference = read.rows.iter().zip(&expected.rows).find(|(read, expected)| read != expected);
        assert_eq!((difference, read.rows.len()), (None, expected.rows.len()), "{format} {options}");
    }
}

#[test]
fn lines_are_the_same_wherever_a_file_is_cut() {
    let mut random = fastrand::Rng::with_seed(1);
    for (option, ends) in [("", &["\n", "\r\n", "\r"][..]), (", lineSep '<>'", &["<>"])] {
        // A line that starts with a letter keeps `\r` apart from a later `\n`.
        let lines: Vec<String> = (0..200).map(|_| "é".repeat(random.usize(1..9))).collect();
        let text: String = lines.iter().flat_map(|line| [line, ends[random.usize(..ends.len())]]).collect();
        let scratch = Scratch::with("lines", text);
        for bytes in [3, 7, 64] {
            let read = scratch
                .view(&format!("USING text OPTIONS (path '$DIR/lines', morselBytes '{bytes}'{option})"));
            assert_eq!(read.unwrap().rows, lines, "in morsels of {bytes}");
        }
    }
}

#[test]
fn xml_rows_are_the_same_wherever_a_file_is_cut() {
    let scratch = Scratch::with("books.xml", fs::read(format!("{DATA}/books.xml")).unwrap());
    for bytes in [1, 13, 50, 101] {
        let view = format!(
            "(_id INT) USING xml OPTIONS (path '$DIR/books.xml', rowTag 'book', morselBytes '{bytes}')"
        );
        assert_eq!(scratch.view(&view).unwrap().rows, ["1", "2", "3"], "in morsels of {bytes}");
    }
}

#[test]
fn a_bare_xml_file_has_its_row_tag_guessed_and_must_be_whole() {
    let text = "<all><row n='1'/><row n='2'><a>";
    let scratch = Scratch::with("cut.xml", text);
    scratch.write("whole.xml", format!("{text}x</a></row></all>"));
    assert_eq!(scratch.run(&["FROM '$DIR/whole.xml'"]).unwrap().rows, ["1|NULL", "2|x"]);
    assert_says(
        &scratch.run(&["FROM '$DIR/cut.xml'"]).unwrap_err(),
        &["FAILED_READ_FILE", "line 1", "<a> is not closed"],
    );
}

#[cfg(feature = "avro")]
#[test]
fn an_avro_file_of_several_morsels_gives_each_row_once() {
    let write = "INSERT OVERWRITE DIRECTORY '$DIR/t' USING avro OPTIONS (compression 'uncompressed')
        SELECT id, repeat('x', 1000) AS filling FROM range(0, 10000, 1, 1)";
    let read = Scratch::new().run(&[write, "SELECT count(*), count(DISTINCT id) FROM '$DIR/t'"]);
    assert_eq!(read.unwrap().rows, ["10000|10000"]);
}

#[cfg(feature = "orc")]
#[test]
fn stripes_are_skipped_by_their_statistics() {
    for filter in ["id = 2000", "label = '00015'"] {
        let sql = format!("EXPLAIN ANALYZE SELECT * FROM '{DATA}/stripes.orc' WHERE {filter}");
        assert_says(&Scratch::new().run(&[&sql]).unwrap().rows.concat(), &["row groups skipped: 3 of 4"]);
    }
}

#[cfg(all(feature = "orc", feature = "avro"))]
#[test]
fn a_damaged_file_is_a_named_error() {
    let mut random = fastrand::Rng::with_seed(1);
    for (format, name) in [
        ("orc", "boats.orc"),
        ("avro", "boats.avro"),
        ("avro", "unions.avro"),
        ("parquet", "shredded.parquet"),
    ] {
        let sound = fs::read(format!("{DATA}/{name}")).unwrap();
        let scratch = Scratch::new();
        let read = |number: usize, bytes: &[u8]| {
            scratch.write(&number.to_string(), bytes);
            scratch.run(&[&format!("SELECT * FROM {format}.`$DIR/{number}`")])
        };
        assert_says(&read(0, &sound[..sound.len() - 3]).unwrap_err(), &["FAILED_READ_FILE"]);
        for number in 1..300 {
            let mut bytes = sound.clone();
            bytes[random.usize(..sound.len())] = random.u8(..);
            if let Err(error) = read(number, &bytes) {
                assert!(!error.contains("INTERNAL_ERROR"), "{name}, round {number}: {error}");
            }
        }
    }
}
