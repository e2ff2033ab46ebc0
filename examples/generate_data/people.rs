//! The customers of a shop in random order, as Parquet and as CSV with a header.

use std::path::Path;

use fastrand::Rng;

use crate::random::{Vocabulary, exponential, log_normal};
use crate::table::{Cell, CsvFile, ParquetFile};
use crate::{Result, scaled};

const FIELDS: &str = "optional binary first_name (STRING); optional binary last_name (STRING);
    optional int32 age; optional float income; optional int32 zipcode; optional int32 orders;
    optional boolean loyalty; optional boolean rewards;";
const HEADER: [&str; 8] =
    ["first_name", "last_name", "age", "income", "zipcode", "orders", "loyalty", "rewards"];

/// Brian's rank makes him one person in five hundred.
const FIRST_NAMES: &str = "Maria,James,Wei,Mary,Ahmed,John,Priya,David,Ana,Michael,Yuki,Sarah,Omar,Linda,\
    Carlos,Emma,Ivan,Grace,Noah,Fatima,Lucas,Olivia,Kofi,Sofia,Ravi,Nina,Paul,Aisha,Mateo,Hannah,Brian";
const LAST_NAMES: &str = "Smith,Garcia,Wang,Johnson,Khan,Brown,Patel,Kim,Miller,Nguyen,Silva,Cohen,Okafor";

pub fn generate(folder: &Path, scale: f64) -> Result {
    let rng = &mut Rng::with_seed(3);
    let count = scaled(10_000_000, scale);
    let first_names = Vocabulary::new(FIRST_NAMES, 3_000, 0.55).capitalized();
    let last_names = Vocabulary::new(LAST_NAMES, 20_000, 0.65).capitalized();
    let mut zipcodes: Vec<i32> = (501..99_951).collect();
    rng.shuffle(&mut zipcodes);
    zipcodes.truncate(count.div_ceil(20).min(40_000));

    let mut parquet = ParquetFile::create(&folder.join("people.parquet"), FIELDS)?;
    let mut csv = CsvFile::create(&folder.join("people_csv.csv"))?;
    csv.write(&HEADER.map(Cell::Text))?;
    for _ in 0..count {
        let row = [
            Cell::Text(first_names.pick(rng)),
            Cell::Text(last_names.pick(rng)),
            Cell::Int(18 + rng.i32(0..30) + rng.i32(0..45)),
            Cell::Float((log_normal(rng, 52_000.0, 0.6) * 100.0).round() as f32 / 100.0),
            Cell::Int(zipcodes[rng.usize(..zipcodes.len())]),
            Cell::Int(exponential(rng, 29.0) as i32),
            Cell::Boolean(rng.f64() < 0.6),
            Cell::Boolean(rng.f64() < 0.37),
        ];
        parquet.write(&row)?;
        csv.write(&row)?;
    }
    parquet.finish()?;
    csv.finish()
}
