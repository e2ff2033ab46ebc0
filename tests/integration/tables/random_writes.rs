//! No committed row is lost or doubled under random appends, overwrites, outside deliveries and kills.
//!
//! Rows come in numbered batches, and the model of a table is how many rows each batch has in it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;

use super::{Scratch, lines};

const ROUNDS: u64 = 25;
const STATEMENTS_PER_ROUND: usize = 60;
const BATCH_ROWS: usize = 6;
/// Overwrites that do not read the table keep to this partition, to which nothing else writes.
const RELOADED_PARTITION: u32 = 9;
/// The numbers of the batches that another program delivers start here.
const FIRST_DELIVERY: u64 = 1_000_000;

type Batches = BTreeMap<u64, usize>;

#[derive(Clone, Default)]
struct Model {
    appended: Vec<u64>,
    reloaded: Option<u64>,
}

impl Model {
    /// Makes a random change, and returns the statement that does the same.
    fn change(&mut self, batch: u64, table: &Path, random: &mut Rng) -> String {
        let rows = format!("FROM range({BATCH_ROWS})");
        match random.u32(..8) {
            0..3 => {
                self.appended.push(batch);
                format!("INSERT INTO t SELECT {batch}, id % {} {rows}", random.u32(1..6))
            }
            3 if !self.appended.is_empty() => {
                let deleted = self.appended.swap_remove(random.usize(..self.appended.len()));
                format!("INSERT OVERWRITE t SELECT * FROM t WHERE batch <> {deleted}")
            }
            3 | 4 => format!("INSERT OVERWRITE dynamic SELECT * FROM t WHERE p <= {}", random.u32(..5)),
            5 => format!(
                "INSERT OVERWRITE t PARTITION (p = {0}) SELECT batch FROM t WHERE p = {0}",
                random.u32(..5)
            ),
            6 => {
                self.reloaded = Some(batch);
                format!("INSERT OVERWRITE dynamic SELECT {batch}, {RELOADED_PARTITION} {rows}")
            }
            _ => {
                self.reloaded = Some(batch);
                let folder = table.join(format!("p={RELOADED_PARTITION}"));
                let options = "OPTIONS (maxRecordsPerFile 2)";
                format!(
                    "INSERT OVERWRITE DIRECTORY '{}' USING csv {options} SELECT {batch} {rows}",
                    folder.display()
                )
            }
        }
    }

    fn batches(&self, delivered: &[u64]) -> Batches {
        self.appended
            .iter()
            .chain(&self.reloaded)
            .chain(delivered)
            .map(|&batch| (batch, BATCH_ROWS))
            .collect()
    }
}

/// Writes a file under a hidden name and renames it, as a careful program does.
fn deliver(table: &Path, batch: u64, partition: u32) {
    let (draft, folder) = (table.join(".delivery"), table.join(format!("p={partition}")));
    fs::write(&draft, format!("{batch}\n").repeat(BATCH_ROWS)).unwrap();
    // An overwrite may remove the folder while it is empty.
    while fs::create_dir_all(&folder)
        .and_then(|()| fs::rename(&draft, folder.join(format!("{batch}.csv"))))
        .is_err()
    {}
}

fn queried(scratch: &Scratch) -> Batches {
    let counts = lines(&scratch.session(), "SELECT batch, count(*) FROM t GROUP BY batch");
    let pairs = counts.iter().map(|line| line.split_once('\t').unwrap());
    pairs.map(|(batch, count)| (batch.parse().unwrap(), count.parse().unwrap())).collect()
}

/// What a program that knows nothing of skiff finds in the table's folder.
fn on_disk(table: &Path) -> Batches {
    let paths = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_visible = |path: &Path| !path.file_name().unwrap().to_str().unwrap().starts_with(['.', '_']);
    let mut batches = Batches::new();
    for partition in paths(table).filter(|path| is_visible(path)) {
        for file in paths(&partition).filter(|path| is_visible(path)) {
            for line in fs::read_to_string(file).unwrap().lines() {
                *batches.entry(line.parse().unwrap()).or_default() += 1;
            }
        }
    }
    batches
}

/// Runs `script` and kills it at a random moment, often inside a commit. Returns how many writes it acknowledged.
fn run_until_killed(scratch: &Scratch, script: &str, random: &mut Rng) -> usize {
    let mut writer = Command::new(env!("CARGO_BIN_EXE_skiff"))
        .args([
            "--conf",
            &format!("spark.sql.warehouse.dir={}", scratch.path("warehouse").display()),
            "-e",
            script,
        ])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    std::thread::sleep(Duration::from_millis(random.u64(20..200)));
    if random.u32(..4) > 0 {
        let intent = scratch.path("warehouse/t/.skiff-intent");
        while !intent.exists() && writer.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        std::thread::sleep(Duration::from_micros(random.u64(..3000)));
    }
    writer.kill().unwrap();
    let output = writer.wait_with_output().unwrap();
    assert_ne!(output.status.code(), Some(1), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout.iter().filter(|&&byte| byte == b'\n').count()
}

#[test]
fn no_committed_row_is_lost() {
    let seed = std::env::var("SEED").map_or(13, |seed| seed.parse().unwrap());
    let (scratch, mut random) = (Scratch::new(), Rng::with_seed(seed));
    let table = scratch.path("warehouse/t");
    let shape = "(batch BIGINT, p INT) USING csv PARTITIONED BY (p)";
    let alias = format!("OPTIONS (partitionOverwriteMode 'dynamic') LOCATION '{}'", table.display());
    lines(&scratch.session(), &format!("CREATE TABLE t {shape}; CREATE TABLE dynamic {shape} {alias}"));

    let (mut model, mut delivered) = (Model::default(), Vec::new());
    for round in 0..ROUNDS {
        let mut models = vec![model.clone()];
        let mut script = String::new();
        for statement in 0..STATEMENTS_PER_ROUND {
            script += &model.change(round * 1000 + statement as u64, &table, &mut random);
            script += "; SELECT 'done';";
            models.push(model.clone());
        }
        let is_over = AtomicBool::new(false);
        let mut courier = random.fork();
        let acknowledged = std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    let batch = FIRST_DELIVERY + delivered.len() as u64;
                    deliver(&table, batch, courier.u32(..7));
                    delivered.push(batch);
                    std::thread::sleep(Duration::from_micros(courier.u64(..20_000)));
                }
            });
            // In other rounds nobody tidies up after the writer before the checks below.
            scope.spawn(|| {
                while round % 2 == 0 && !is_over.load(Relaxed) {
                    assert!(
                        queried(&scratch).values().all(|&rows| rows == BATCH_ROWS),
                        "a reader saw part of a write"
                    );
                }
            });
            let killed = scope.spawn(|| run_until_killed(&scratch, &script, &mut random)).join();
            is_over.store(true, Relaxed);
            killed.unwrap()
        });

        // The statement that was under way counts wholly or not at all.
        let found = queried(&scratch);
        let mut candidates = models.into_iter().skip(acknowledged).take(2);
        model = candidates.find(|model| model.batches(&delivered) == found).unwrap_or_else(|| {
            panic!("seed {seed}, round {round}: after {acknowledged} of\n{script}\nthe table has {found:?}")
        });
        assert_eq!(on_disk(&table), found);
    }
    assert!(!model.appended.is_empty() || model.reloaded.is_some(), "no write was committed");
}
