//! The scripts of sample-data/. Each file in expected/ beside this one is what `spark-sql` prints for its script.

use std::path::Path;

use super::{Workspace, finish, sample};

#[test]
fn the_sample_scripts_print_what_spark_prints() {
    let (space, root) = (Workspace::new(), Path::new(env!("CARGO_MANIFEST_DIR")));
    for name in ["qa", "sailors", "tracks", "people"] {
        let expected =
            std::fs::read_to_string(root.join(format!("tests/integration/shell/expected/{name}.tsv")))
                .unwrap();
        let script = format!("sample-data/{name}.sql");
        finish(space.command(&["-f", &script]).current_dir(root), b"").prints(&expected);
    }
}

#[test]
fn the_whole_folder_can_be_registered() {
    let sql = "SELECT (SELECT count(*) FROM people), count(*), min(first_name) < 'B' FROM people_csv";
    Workspace::new().run(&["--tables", &sample(""), "-e", sql]).prints("8000\t8000\ttrue\n");
}
