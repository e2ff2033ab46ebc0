//! Which files a path stands for, and which version of each is read.

use std::fs;
use std::io::Write;

use super::{Scratch, assert_says};

/// A file for each name, whose one row is the name's position.
fn with_files(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for (position, name) in names.iter().enumerate() {
        scratch.write(name, format!("{position}\n"));
    }
    scratch
}

fn read(scratch: &Scratch, path: &str) -> Result<String, String> {
    Ok(scratch.run(&[&format!("SELECT * FROM csv.`$DIR/{path}`")])?.rows.join(" "))
}

#[test]
fn globs_match_as_in_hadoop() {
    let scratch = with_files(&["_old/a", "a", "b", "c", "r[1]/a", "x/a", "x/y/a", "z,{"]);
    for (glob, rows) in [
        ("[^a]", "2 3 5"),
        ("[!a-b]", "3 5"),
        ("[a-b]", "1 2"),
        ("{a,x/{y/a,none}}", "1 6"),
        (r"r\[1\]", "4"),
        ("r[1]/*", "4"),
        (r"z,\{", "7"),
        ("*/a", "0 4 5"),
        ("**/a", "0 4 5"),
    ] {
        assert_eq!(read(&scratch, glob).unwrap(), rows, "{glob}");
    }
    assert_says(&read(&scratch, "[a").unwrap_err(), &["PATH_NOT_FOUND"]);
    assert_eq!(scratch.run(&["SELECT * FROM '$DIR/**/a'"]).unwrap().rows, ["1", "4", "5", "6"]);
}

#[test]
fn a_table_that_is_kept_by_a_log_is_refused() {
    for (marker, name) in [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ] {
        let scratch = with_files(&["all/t/p=1/a", &format!("all/t/{marker}"), "all/u"]);
        for path in ["all/t", "all/t/p=1", "all/t/*/*", "all/t/p=*", "all/*", "all"] {
            assert_says(&read(&scratch, path).unwrap_err(), &["UNSUPPORTED_FEATURE", name, "$DIR/all/t"]);
        }
        assert_eq!(read(&scratch, "all/t/p=1/a").unwrap(), "0");
    }
    let iceberg = with_files(&["t/data/p=1/a", "t/metadata/00001-x.metadata.json"]);
    assert_says(&read(&iceberg, "t/data").unwrap_err(), &["Iceberg"]);
}

#[test]
fn folders_that_only_resemble_or_adjoin_such_a_table_are_read() {
    let scratch = with_files(&["a", "metadata/b.json", "t/c", "t/_delta_log/0.json"]);
    assert_eq!(read(&scratch, "").unwrap(), "0");
    assert_eq!(read(&scratch, "t/_delta_log/*.json").unwrap(), "3");
}

#[test]
fn only_the_files_that_a_stream_committed_are_read() {
    let scratch = with_files(&["t/p=a b%3A/early", "t/p=a b%3A/failed", "t/p=c/late"]);
    let entry = |path| format!("\n{{\"path\":\"file:///moved/sink/{path}\",\"size\":2,\"action\":\"add\"}}");
    scratch.write("t/_spark_metadata/8", format!("v1{}", entry("p=c/expired")));
    scratch.write("t/_spark_metadata/9.compact", format!("v1{}", entry("p=a%20b%253A/early")));
    scratch.write("t/_spark_metadata/10", format!("v1{}", entry("p=c/late")));
    let outcome = scratch.run(&["SELECT * FROM csv.`$DIR/t`"]).unwrap();
    assert_eq!(outcome.rows, ["0|a b:", "2|c"]);
    outcome.assert_warns(&["left out 1", "_spark_metadata"]);
    scratch.run(&["SELECT * FROM csv.`$DIR/t/p=c`"]).unwrap().assert_warns(&["not committed"]);

    scratch.write("t/_spark_metadata/12", format!("v1{}", entry("p=c/lost")));
    assert_says(&read(&scratch, "t").unwrap_err(), &["lacks batch 11"]);
    scratch.write("t/_spark_metadata/11", "v1");
    assert_says(&read(&scratch, "t").unwrap_err(), &["FILE_NOT_EXIST", "lost"]);
}

/// Counts the rows of a large file, which `change` alters once the first have been read.
fn count_across(name: &str, line: &str, change: impl Fn(&std::path::Path, String)) -> skiff::Result<usize> {
    let content = format!("{line}\n").repeat(40_000);
    let scratch = Scratch::with(name, &content);
    scratch.session.set_threads(1);
    let format = name.rsplit('.').next().unwrap();
    let options = "morselBytes '256', ignoreCorruptFiles 'true'";
    scratch
        .run(&[&format!("CREATE TEMP VIEW v (n INT) USING {format} OPTIONS (path '$DIR/{name}', {options})")])
        .unwrap();
    let mut rows = scratch.session.sql("SELECT * FROM v")?;
    let first = rows.next().unwrap()?.len();
    change(&scratch.folder.path().join(name), content);
    rows.try_fold(first, |count, batch| Ok(count + batch?.len()))
}

#[test]
fn a_file_that_is_replaced_during_a_query_is_an_error() {
    for (name, line) in [("a.csv", "1"), ("a.json", "{\"n\":1}")] {
        let renamed = count_across(name, line, |path, content| {
            fs::write(path.with_extension("new"), content.replace('1', "2")).unwrap();
            fs::rename(path.with_extension("new"), path).unwrap();
        });
        let longer =
            count_across(name, line, |path, content| fs::write(path, content.replace('1', "22")).unwrap());
        let shorter = count_across(name, line, |path, _| fs::write(path, line).unwrap());
        for count in [renamed, longer, shorter] {
            assert_eq!(count.unwrap_err().class(), "FAILED_READ_FILE.FILE_CHANGED");
        }
    }
}

#[test]
fn what_is_appended_during_a_query_is_left_for_the_next() {
    let append = |path: &std::path::Path, _| {
        fs::File::options().append(true).open(path).unwrap().write_all(b"2\n3\n").unwrap();
    };
    assert_eq!(count_across("a.csv", "1", append).unwrap(), 40_000);
}

#[test]
fn a_folder_inside_a_partition_is_part_of_a_path_but_not_of_a_table() {
    let scratch = with_files(&["t/p=1/a", "t/p=1/old/a"]);
    assert_eq!(read(&scratch, "t").unwrap(), "0|1 1|1");
    let warehouse = "SET spark.sql.warehouse.dir=$DIR/warehouse";
    let create = "CREATE TABLE t (n INT, p INT) USING csv PARTITIONED BY (p) LOCATION '$DIR/t'";
    assert_eq!(scratch.run(&[warehouse, create, "SELECT * FROM t"]).unwrap().rows, ["0|1"]);
}

#[test]
fn the_time_zone_option_applies_to_partition_values() {
    let scratch = with_files(&["t/at=2021-03-04 05%3A00%3A00/a"]);
    let outcome = scratch.view("USING csv OPTIONS (path '$DIR/t', timeZone 'Asia/Tokyo')").unwrap();
    assert_eq!(outcome.rows, ["0|2021-03-03 20:00:00"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_does_not_tell_its_size_is_read_whole() {
    assert_eq!(Scratch::new().run(&["SELECT * FROM csv.`/proc/sys/kernel/ostype`"]).unwrap().rows, ["Linux"]);
}
