//! The bytes of written files, and reading them back.

use std::fs;

use super::Scratch;

const ROWS: &str =
    r#"SELECT * FROM VALUES (1, 'a,"b"', DATE'2024-02-29'), (2, 'é', NULL) AS t(id, text, day)"#;

/// The name's ending and the content of the one file that a query is written to.
fn written(scratch: &Scratch, using: &str) -> (String, Vec<u8>) {
    scratch.run(&[&format!("INSERT OVERWRITE DIRECTORY '$DIR/out' USING {using} {ROWS}")]).unwrap();
    let paths = fs::read_dir(scratch.folder.path().join("out")).unwrap().map(|entry| entry.unwrap());
    let parts: Vec<_> =
        paths.filter(|entry| entry.file_name().to_string_lossy().starts_with("part-")).collect();
    assert_eq!(parts.len(), 1);
    let name = parts[0].file_name().into_string().unwrap();
    (
        name.split_once('.').unwrap().1.trim_start_matches("c000.").to_owned(),
        fs::read(parts[0].path()).unwrap(),
    )
}

#[test]
fn files_hold_what_spark_would_write() {
    for (using, expected) in [
        ("csv", "1,\"a,\\\"b\\\"\",2024-02-29\n2,é,\n".as_bytes()),
        (
            "csv OPTIONS (header 'true', sep ';', escape '\"', nullValue '-', dateFormat 'd.M.yyyy', encoding 'ISO-8859-1')",
            b"id;text;day\n1;\"a,\"\"b\"\"\";29.2.2024\n2;\xE9;-\n",
        ),
        (
            "json",
            "{\"id\":1,\"text\":\"a,\\\"b\\\"\",\"day\":\"2024-02-29\"}\n{\"id\":2,\"text\":\"é\"}\n"
                .as_bytes(),
        ),
    ] {
        assert_eq!(
            written(&Scratch::new(), using).1.escape_ascii().to_string(),
            expected.escape_ascii().to_string()
        );
    }
}

#[test]
fn compressed_files_read_back() {
    for format in ["csv", "json"] {
        for (codec, extension) in [("gzip", "gz"), ("bzip2", "bz2"), ("zstd", "zst")] {
            let scratch = Scratch::new();
            let (ending, _) = written(&scratch, &format!("{format} OPTIONS (compression '{codec}')"));
            assert_eq!(ending, format!("{format}.{extension}"));
            let read = scratch
                .view(&format!("(id INT, text STRING, day DATE) USING {format} OPTIONS (path '$DIR/out')"));
            assert_eq!(read.unwrap().rows, ["1|a,\"b\"|2024-02-29", "2|é|NULL"]);
        }
    }
}
