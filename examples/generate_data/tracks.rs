//! Music tracks and the terms that describe their artists, as CSV with no header.

use std::path::Path;

use fastrand::Rng;

use crate::random::{Vocabulary, Zipf, exponential, log_normal};
use crate::table::{Cell, CsvFile};
use crate::{Result, scaled};

const TERMS: &str = "rock,electronic,pop,alternative rock,hip hop,jazz,indie,folk,punk,ambient,metal,\
    blues,soul,house,techno,country,reggae,classical,funk,singer-songwriter";
const TITLE_WORDS: &str = "the,love,you,of,me,night,in,my,blue,time,song,heart,live,down,dance,rain,home";

pub fn generate(folder: &Path, scale: f64) -> Result {
    let rng = &mut Rng::with_seed(2);
    let artists: Vec<_> = (0..scaled(44_000, scale)).map(|index| identifier(rng, "AR", index)).collect();
    write_tracks(rng, &folder.join("tracks.csv"), &artists, scaled(300_000, scale))?;

    let terms = Vocabulary::new(TERMS, scaled(7_600, scale.sqrt()), 1.05);
    let mut file = CsvFile::create(&folder.join("artist_term.csv"))?;
    for artist in &artists {
        let count = rng.usize(3..=47);
        for term in terms.pick_distinct(rng, count) {
            file.write(&[Cell::Text(artist), Cell::Text(term)])?;
        }
    }
    file.finish()
}

fn write_tracks(rng: &mut Rng, path: &Path, artists: &[String], count: usize) -> Result {
    let productivity = Zipf::new(artists.len(), 0.35);
    let words = Vocabulary::new(TITLE_WORDS, 30_000, 0.95).capitalized();
    let mut file = CsvFile::create(path)?;
    for index in 0..count {
        let mut title = words.phrase(rng, 1..6);
        if rng.f64() < 0.03 {
            title.push_str(", Part 2");
        }
        let year = if rng.bool() { 0 } else { (2010 - exponential(rng, 11.0) as i32).max(1922) };
        file.write(&[
            Cell::Text(&identifier(rng, "TR", index)),
            Cell::Text(&title),
            Cell::Text(&words.phrase(rng, 1..5)),
            Cell::Int(year),
            Cell::Float(log_normal(rng, 228.0, 0.42) as f32),
            Cell::Text(&artists[productivity.pick(rng)]),
        ])?;
    }
    file.finish()
}

/// Eighteen characters, of which the last eight make it unique.
fn identifier(rng: &mut Rng, prefix: &str, index: usize) -> String {
    let letters: String = (0..8).map(|_| rng.uppercase()).collect();
    format!("{prefix}{letters}{:08X}", (index as u32).wrapping_mul(0x9E37_79B1))
}
