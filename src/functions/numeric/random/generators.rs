//! The pseudo-random generators that Spark uses, so that a seed gives the sequence that it gives there.

use crate::vector::spark_hash::murmur3_words;

/// Marsaglia's xorshift, behind `rand`, `randn` and `uniform`.
pub struct XorShift {
    state: u64,
    /// The polar method makes normal values in pairs.
    spare_normal: Option<f64>,
}

impl XorShift {
    pub fn new(seed: i64) -> Self {
        const ARRAY_SEED: u32 = 0x3c07_4a61;
        let words = [((seed >> 32) as u32).swap_bytes(), (seed as u32).swap_bytes()];
        let low = murmur3_words(&words, ARRAY_SEED);
        Self { state: u64::from(murmur3_words(&words, low)) << 32 | u64::from(low), spare_normal: None }
    }

    #[inline]
    fn next_bits(&mut self, count: u32) -> u64 {
        self.state ^= self.state << 21;
        self.state ^= self.state >> 35;
        self.state ^= self.state << 4;
        self.state & ((1 << count) - 1)
    }

    pub fn next_i32(&mut self) -> i32 {
        self.next_bits(32) as i32
    }

    /// From 0 up to but not including 1.
    #[inline]
    pub fn next_f64(&mut self) -> f64 {
        (self.next_bits(26) << 27 | self.next_bits(27)) as i64 as f64 / (1_u64 << 53) as f64
    }

    /// From the standard normal distribution.
    pub fn next_normal(&mut self) -> f64 {
        if let Some(spare) = self.spare_normal.take() {
            return spare;
        }
        loop {
            let (x, y) = (2.0 * self.next_f64() - 1.0, 2.0 * self.next_f64() - 1.0);
            let square = x * x + y * y;
            if square < 1.0 && square != 0.0 {
                let factor = (-2.0 * libm::log(square) / square).sqrt();
                self.spare_normal = Some(y * factor);
                return x * factor;
            }
        }
    }
}

const WORDS: usize = 624;

/// Matsumoto and Nishimura's MT19937, behind `uuid`.
pub struct MersenneTwister {
    state: Box<[u32; WORDS]>,
    position: usize,
}

impl MersenneTwister {
    /// Seeds from a key of two words, the high one first.
    pub fn new(seed: i64) -> Self {
        let fold = |word: u32| word ^ word >> 30;
        let mut state = Box::new([19_650_218; WORDS]);
        for index in 1..WORDS {
            state[index] = fold(state[index - 1]).wrapping_mul(1_812_433_253).wrapping_add(index as u32);
        }
        let key = [(seed >> 32) as u32, (seed as u32).wrapping_add(1)];
        for step in 0..2 * WORDS - 1 {
            let index = step % (WORDS - 1) + 1;
            let (factor, term) = match step {
                ..WORDS => (1_664_525, key[step % 2]),
                _ => (1_566_083_941, (index as u32).wrapping_neg()),
            };
            state[index] = (state[index] ^ fold(state[index - 1]).wrapping_mul(factor)).wrapping_add(term);
            if index == WORDS - 1 {
                state[0] = state[index];
            }
        }
        state[0] = 1 << 31;
        Self { state, position: 0 }
    }

    pub fn next_u32(&mut self) -> u32 {
        let (state, index) = (&mut self.state, self.position);
        self.position = (index + 1) % WORDS;
        let joined = state[index] & 1 << 31 | state[self.position] & u32::MAX >> 1;
        state[index] = state[(index + 397) % WORDS] ^ joined >> 1 ^ ((joined & 1) * 0x9908_b0df);
        let word = state[index] ^ state[index] >> 11;
        let word = word ^ word << 7 & 0x9d2c_5680;
        let word = word ^ word << 15 & 0xefc6_0000;
        word ^ word >> 18
    }
}
