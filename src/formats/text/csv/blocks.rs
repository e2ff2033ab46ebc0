//! Finds the separators and line ends of CSV 64 bytes at a time.
//!
//! A prefix XOR of the quote positions tells which bytes are quoted. That holds only while quotes
//! stand where they belong, so a block where they do not is left to [`Dialect`].

use super::dialect::Dialect;

pub const BLOCK: usize = 64;

/// One bit for each byte of a block, outside quotes only.
pub struct Delimiters {
    /// Separators and line ends.
    pub all: u64,
    pub line_ends: u64,
}

/// Reads consecutive blocks, the first of which begins a record.
pub struct Scanner {
    separator: u8,
    line_ends: [u8; 2],
    quote: Option<u8>,
    /// An escape character other than the quote.
    escape: Option<u8>,
    doubles_quotes: bool,
    multi_line: bool,
    /// All ones if the last block ended inside quotes.
    quoted: u64,
    /// Whether its last byte was a delimiter, or a closing quote.
    after_delimiter: u64,
    after_closing: u64,
}

impl Scanner {
    /// Gives `None` for a dialect that cannot be read in blocks.
    pub fn new(dialect: &Dialect) -> Option<Self> {
        let &[separator] = dialect.separator.as_bytes() else { return None };
        // A quote in a comment would seem to open a field that runs over the line's end.
        if dialect.multi_line && dialect.comment.is_some() {
            return None;
        }
        Some(Self {
            separator,
            line_ends: dialect.line_ends.0,
            quote: dialect.quote,
            escape: dialect.escape.filter(|&escape| Some(escape) != dialect.quote),
            doubles_quotes: dialect.escape == dialect.quote,
            multi_line: dialect.multi_line,
            quoted: 0,
            after_delimiter: 1,
            after_closing: 0,
        })
    }

    /// The delimiters of the next block, or `None` if its quoting is irregular.
    #[inline(always)]
    pub fn next(&mut self, block: &[u8; BLOCK]) -> Option<Delimiters> {
        let mut line_ends = find(block, self.line_ends);
        let mut all = line_ends | find(block, [self.separator]);
        let quotes = self.quote.map_or(0, |quote| find(block, [quote]));
        if quotes | self.quoted | self.after_closing != 0 {
            let quoted = prefix_xor(quotes) ^ self.quoted;
            let opening = quotes & quoted;
            let closing = quotes & !quoted;
            let after_closing = closing << 1 | self.after_closing;
            let doubled = if self.doubles_quotes { opening & after_closing } else { 0 };
            all &= !quoted;
            let opens_late = opening & !(all << 1 | self.after_delimiter | doubled);
            let closes_early = after_closing & !(all | doubled);
            let escapes = self.escape.map_or(0, |escape| find(block, [escape]));
            let cut_short = if self.multi_line { 0 } else { line_ends };
            if opens_late | closes_early | (escapes | cut_short) & quoted != 0 {
                return None;
            }
            line_ends &= !quoted;
            self.quoted = (quoted as i64 >> 63) as u64;
            self.after_closing = closing >> 63;
        }
        self.after_delimiter = all >> 63;
        Some(Delimiters { all, line_ends })
    }
}

/// Sets each bit to the parity of the bits up to and including it.
#[inline(always)]
fn prefix_xor(mut bits: u64) -> u64 {
    for shift in [1, 2, 4, 8, 16, 32] {
        bits ^= bits << shift;
    }
    bits
}

/// A bit for each byte that is one of `wanted`.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn find<const N: usize>(block: &[u8; BLOCK], wanted: [u8; N]) -> u64 {
    use std::arch::x86_64::*;

    let mut bits = 0;
    for (index, lane) in block.as_chunks::<16>().0.iter().enumerate() {
        // SAFETY: SSE2 is part of x86-64, and the unaligned load reads just the 16 bytes of `lane`.
        let found = unsafe {
            let bytes = _mm_loadu_si128(lane.as_ptr().cast());
            let mut found = _mm_setzero_si128();
            for byte in wanted {
                found = _mm_or_si128(found, _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte as i8)));
            }
            _mm_movemask_epi8(found)
        };
        bits |= u64::from(found as u16) << (16 * index);
    }
    bits
}

#[cfg(not(target_arch = "x86_64"))]
use find_portably as find;

/// Compares every byte, which vectorizes, and gathers each eight results with a multiplication.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn find_portably<const N: usize>(block: &[u8; BLOCK], wanted: [u8; N]) -> u64 {
    let found = block.map(|byte| wanted.iter().fold(0, |found, &wanted| found | u8::from(byte == wanted)));
    found.as_chunks::<8>().0.iter().enumerate().fold(0, |bits, (index, eight)| {
        bits | (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * index)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_and_portable_searches_find_the_same_bytes() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let block = [0; BLOCK].map(|_: u8| b",\n\xFFa"[random.usize(..4)]);
            let expected =
                (0..BLOCK).filter(|&at| matches!(block[at], b',' | 0xFF)).map(|at| 1 << at).sum::<u64>();
            assert_eq!(find(&block, [b',', 0xFF]), expected);
            assert_eq!(find_portably(&block, [b',', 0xFF]), expected);
        }
    }
}
