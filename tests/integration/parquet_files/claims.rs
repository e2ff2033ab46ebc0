//! Pages that lie about their size, their count of values or their checksum.

use std::fs;
use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{
    EnabledStatistics, WriterProperties, WriterPropertiesBuilder, WriterVersion,
};
use skiff::arrow::array::{ArrayRef, ListArray, StringArray};
use skiff::arrow::datatypes::Int32Type;

use super::Scratch;

/// 2,147,483,647 as Thrift writes it. As a delta header's count, it is twice that.
const HUGE: &[u8] = b"\xfe\xff\xff\xff\x0f";

/// A file of one column `c`, whose first page starts at byte 4.
fn file(scratch: &Scratch, column: ArrayRef, properties: WriterPropertiesBuilder) -> Vec<u8> {
    scratch.write_with(
        "whole",
        vec![("c", column)],
        properties.set_statistics_enabled(EnabledStatistics::None),
    );
    fs::read(scratch.path("whole")).unwrap()
}

fn words() -> ArrayRef {
    Arc::new(StringArray::from(vec!["keel", "mast", "tiller", "rudder", "halyard"]))
}

fn places(bytes: &[u8], wanted: &[u8]) -> Vec<usize> {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(wanted)).collect()
}

/// The message for the file with `new` in place of the byte at `at`.
fn complaint(scratch: &Scratch, whole: &[u8], at: usize, new: &[u8]) -> String {
    let name = format!("{}", fastrand::u64(..));
    fs::write(scratch.path(&name), [&whole[..at], new, &whole[at + 1..]].concat()).unwrap();
    let error = scratch.error(&format!("SELECT * FROM parquet.`$DIR/{name}`"));
    assert!(error.class().starts_with("FAILED_READ_FILE") && error.message().contains(&name), "{error}");
    error.message().to_owned()
}

#[test]
fn a_page_cannot_claim_gigabytes() {
    let scratch = Scratch::new();
    for codec in [
        Compression::GZIP(Default::default()),
        Compression::BROTLI(Default::default()),
        Compression::ZSTD(Default::default()),
        Compression::LZ4,
        Compression::LZ4_RAW,
    ] {
        let whole = file(&scratch, words(), WriterProperties::builder().set_compression(codec));
        // After the page's type comes its size once decompressed.
        let message = complaint(&scratch, &whole, 7, HUGE);
        assert!(message.contains("claims more bytes"), "{message}");
    }
}

#[test]
fn a_page_of_honest_megabytes_is_read() {
    let scratch = Scratch::new();
    let long = Arc::new(StringArray::from(vec!["x".repeat(20 << 20)]));
    file(&scratch, long, WriterProperties::builder().set_compression(Compression::ZSTD(Default::default())));
    assert_eq!(scratch.lines("SELECT octet_length(c) FROM parquet.`$DIR/whole`"), [(20 << 20).to_string()]);
}

#[test]
fn a_dictionary_cannot_claim_more_entries_than_it_has_room_for() {
    let scratch = Scratch::new();
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), Some(2), Some(3)])]);
    let whole = file(&scratch, Arc::new(lists), WriterProperties::builder());
    // The dictionary's own header, which starts with its three entries.
    let message = complaint(&scratch, &whole, places(&whole, b"\x4c\x15\x06")[0] + 2, HUGE);
    assert!(message.contains("miscounts its values"), "{message}");
}

#[test]
fn a_list_of_lengths_cannot_claim_more_than_its_page() {
    let scratch = Scratch::new();
    for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
        for (encoding, lists) in [(Encoding::DELTA_LENGTH_BYTE_ARRAY, 1), (Encoding::DELTA_BYTE_ARRAY, 2)] {
            let properties = WriterProperties::builder().set_writer_version(version);
            let whole =
                file(&scratch, words(), properties.set_dictionary_enabled(false).set_encoding(encoding));
            // Blocks of 128 in four parts, and five items.
            let headers = places(&whole, b"\x80\x01\x04\x05");
            assert_eq!(headers.len(), lists);
            for header in headers {
                let message = complaint(&scratch, &whole, header + 3, HUGE);
                assert!(message.contains("miscounts its values"), "{message}");
            }
        }
    }
}

#[test]
fn a_checksum_gives_away_a_changed_value() {
    // pyarrow wrote this with `write_page_checksum`: the strings `keel` and `mast`, in one plain page.
    let whole = fs::read("tests/integration/parquet_files/checksum.parquet").unwrap();
    let scratch = Scratch::new();
    fs::write(scratch.path("whole"), &whole).unwrap();
    assert_eq!(scratch.lines("SELECT * FROM parquet.`$DIR/whole`"), ["keel", "mast"]);
    let message = complaint(&scratch, &whole, places(&whole, b"keel")[0], b"h");
    assert!(message.contains("checksum"), "{message}");
}
