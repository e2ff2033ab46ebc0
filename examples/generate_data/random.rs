//! Skewed choices and made-up words.

use fastrand::Rng;

/// Picks among items whose popularity falls off as a power of their rank, as that of words does.
pub struct Zipf {
    cumulative: Vec<f64>,
}

impl Zipf {
    pub fn new(count: usize, exponent: f64) -> Self {
        let mut total = 0.0;
        let add_rank = |rank: usize| {
            total += libm::pow(rank as f64, -exponent);
            total
        };
        Self { cumulative: (1..=count).map(add_rank).collect() }
    }

    pub fn pick(&self, rng: &mut Rng) -> usize {
        let last = self.cumulative.len() - 1;
        let point = rng.f64() * self.cumulative[last];
        self.cumulative.partition_point(|&sum| sum < point).min(last)
    }
}

/// Distinct pronounceable words, a few of them common and most of them rare.
pub struct Vocabulary {
    pub words: Vec<String>,
    popularity: Zipf,
}

impl Vocabulary {
    /// The `known` words take the first ranks.
    pub fn new(known: &str, count: usize, exponent: f64) -> Self {
        let known = known.split(',').map(str::to_owned);
        let words = known.chain((0..).map(made_up_word)).take(count).collect();
        Self { words, popularity: Zipf::new(count, exponent) }
    }

    pub fn capitalized(mut self) -> Self {
        self.words.iter_mut().for_each(|word| word[..1].make_ascii_uppercase());
        self
    }

    pub fn pick(&self, rng: &mut Rng) -> &str {
        &self.words[self.popularity.pick(rng)]
    }

    /// `count` different words, or as many as there are.
    pub fn pick_distinct(&self, rng: &mut Rng, count: usize) -> Vec<&str> {
        let mut picked = Vec::new();
        while picked.len() < count.min(self.words.len()) {
            let word = self.pick(rng);
            if !picked.contains(&word) {
                picked.push(word);
            }
        }
        picked
    }

    pub fn phrase(&self, rng: &mut Rng, lengths: std::ops::Range<usize>) -> String {
        let mut phrase = self.pick(rng).to_owned();
        for _ in 1..rng.usize(lengths) {
            phrase.push(' ');
            phrase.push_str(self.pick(rng));
        }
        phrase[..1].make_ascii_uppercase();
        phrase
    }
}

/// Spells `number` in syllables, so that different numbers give different words.
fn made_up_word(number: usize) -> String {
    const ONSETS: [&str; 17] =
        ["b", "d", "f", "g", "k", "l", "m", "n", "p", "r", "s", "t", "v", "z", "ch", "st", "tr"];
    const VOWELS: [&str; 5] = ["a", "e", "i", "o", "u"];
    let syllables = ONSETS.len() * VOWELS.len();
    let mut rest = syllables + number * 37;
    let mut word = String::new();
    while rest > 0 {
        word.push_str(ONSETS[rest % ONSETS.len()]);
        word.push_str(VOWELS[rest % VOWELS.len()]);
        rest /= syllables;
    }
    word
}

/// A waiting time with the given mean.
pub fn exponential(rng: &mut Rng, mean: f64) -> f64 {
    -mean * libm::log(1.0 - rng.f64())
}

/// A positive amount with a long upper tail, such as an income.
pub fn log_normal(rng: &mut Rng, median: f64, spread: f64) -> f64 {
    let normal = exponential(rng, 2.0).sqrt() * libm::cos(std::f64::consts::TAU * rng.f64());
    median * libm::exp(spread * normal)
}
