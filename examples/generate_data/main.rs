//! Makes the tables of sample-data/, and the same tables at any size for the benchmark.
//!
//! The output depends on the arguments alone.
//!
//! ```text
//! cargo run --example generate_data                               rewrites sample-data/
//! cargo run --release --example generate_data people 0.5 FOLDER   half the benchmark size
//! ```

mod people;
mod questions;
mod random;
mod table;
mod tracks;

use std::path::Path;
use std::process::ExitCode;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str =
    "usage: generate_data [qa|tracks|people SCALE FOLDER], where scale 1 is the benchmark size";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.as_slice() {
        [] => generate_samples(&Path::new(env!("CARGO_MANIFEST_DIR")).join("sample-data")),
        [workload, scale, folder] => generate(workload, scale, Path::new(folder)),
        _ => Err(USAGE.into()),
    };
    if let Err(error) = &outcome {
        eprintln!("{error}");
    }
    ExitCode::from(u8::from(outcome.is_err()))
}

fn generate_samples(folder: &Path) -> Result {
    questions::generate(folder, 0.05)?;
    tracks::generate(folder, 0.01)?;
    people::generate(folder, 0.0008)
}

fn generate(workload: &str, scale: &str, folder: &Path) -> Result {
    let scale = scale.parse().ok().filter(|scale| (1e-6..=1e4).contains(scale)).ok_or(USAGE)?;
    std::fs::create_dir_all(folder)?;
    match workload {
        "qa" => questions::generate(folder, scale),
        "tracks" => tracks::generate(folder, scale),
        "people" => people::generate(folder, scale),
        _ => Err(USAGE.into()),
    }
}

/// `count` at the given scale, and never nothing.
fn scaled(count: usize, scale: f64) -> usize {
    ((count as f64 * scale).round() as usize).max(1)
}
