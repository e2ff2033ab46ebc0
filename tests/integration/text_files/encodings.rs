//! Compressed files and files in other encodings.

use std::io::Write;

use super::{Scratch, assert_says, detect, utf16};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compressed_files_are_read_through_all_their_streams() {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(b"n\n3\n").unwrap();
    let scratch = Scratch::with("a.csv.gz", [gzip("n\n1\n"), gzip("2\n")].concat());
    scratch.write("b.csv.bz2", bzip2.finish().unwrap());
    scratch.write("c.csv.zst", zstd::bulk::compress(b"n\n4", 1).unwrap());
    let read = scratch.view("USING csv OPTIONS (path '$DIR', header 'true', inferSchema 'true')").unwrap();
    assert_eq!((&*read.columns, read.rows.join(" ")), ("n int", "1 2 3 4".to_owned()));
}

#[test]
fn a_compressed_file_that_is_cut_short_is_an_error() {
    let whole = gzip(&(0..5000).map(|n| format!("{n}\n")).collect::<String>());
    let scratch = Scratch::with("a.csv.gz", &whole[..whole.len() / 2]);
    let error = scratch.view("(n INT) USING csv OPTIONS (path '$DIR')").unwrap_err();
    assert_says(&error, &["FAILED_READ_FILE", "$DIR/a.csv.gz"]);
}

#[test]
fn a_named_encoding_is_decoded() {
    for (encoding, bytes, expected) in [
        ("ISO-8859-1", b"1,caf\xE9\n".to_vec(), "1|café"),
        ("windows-1251", b"1,\xE4\xE0\n".to_vec(), "1|да"),
        // The second byte of this character is that of a backslash.
        ("Shift_JIS", b"1,\"\x95\x5C\"\n".to_vec(), "1|表"),
        ("UTF-16", utf16("\u{FEFF}1,😀\r\n", u16::to_le_bytes), "1|😀"),
        ("UTF-16BE", utf16("1,é\n", u16::to_be_bytes), "1|é"),
    ] {
        let read = Scratch::with("a.csv", bytes)
            .view(&format!("USING csv OPTIONS (path '$DIR', encoding '{encoding}')"))
            .unwrap();
        assert_eq!((read.rows, read.warnings), (vec![expected.to_owned()], vec![]), "{encoding}");
    }
}

#[test]
fn bytes_that_are_not_utf8_are_replaced_with_a_warning() {
    let read = Scratch::with("a.csv", b"a\nb\xE9\nc\xE9\n").view("USING csv OPTIONS (path '$DIR')").unwrap();
    assert_eq!(read.rows, ["a", "b\u{FFFD}", "c\u{FFFD}"]);
    read.assert_warns(&["2 characters", "$DIR/a.csv, line 2", "encoding"]);
}

#[test]
fn without_options_western_text_is_decoded_and_other_text_is_refused() {
    let read = detect("a.csv", b"id,name\n1,\x80 caf\xE9\n").unwrap();
    assert_eq!(read.rows, ["1|€ café"]);
    read.assert_warns(&["Windows-1252", "line 2"]);
    let error = detect("a.csv", b"id,name\n1,x\n2,\xEF\xF0\xE8\xE2\xE5\xF2\n").unwrap_err();
    assert_says(&error, &["$DIR/a.csv", "line 3", "encoding"]);
}

#[test]
fn a_spreadsheet_is_refused_by_name() {
    assert_says(&detect("a.csv", b"PK\x03\x04\x14\0\0\0\x08\0").unwrap_err(), &["spreadsheet"]);
}
