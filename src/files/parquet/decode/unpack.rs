//! Unpacks integers that lie bit against bit, the lowest bit first.

use std::ops::Range;

/// The `N` bytes at `offset`, with zeros for those past the end.
#[inline]
pub fn load<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    #[cold]
    fn padded<const N: usize>(rest: &[u8]) -> [u8; N] {
        std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0))
    }
    let rest = bytes.get(offset..).unwrap_or_default();
    rest.first_chunk().copied().unwrap_or_else(|| padded(rest))
}

/// The value numbered `index`, of `width` bits from 1 to 32.
#[inline]
pub fn packed_value(bytes: &[u8], width: usize, index: usize) -> u32 {
    let bit = index * width;
    (u64::from_le_bytes(load(bytes, bit / 8)) >> (bit % 8) & ((1 << width) - 1)) as u32
}

/// Appends the values numbered `range`.
pub fn unpack(bytes: &[u8], width: usize, mut range: Range<usize>, out: &mut Vec<u32>) {
    #[cfg(target_arch = "x86_64")]
    if width <= avx2::MAX_WIDTH && is_x86_feature_detected!("avx2") {
        let aligned = range.start.next_multiple_of(8).min(range.end);
        unpack_singly(bytes, width, range.start..aligned, out);
        let groups = (range.end - aligned) / 8;
        // SAFETY: the processor has AVX2.
        range.start =
            aligned + 8 * unsafe { avx2::unpack_groups(&bytes[aligned / 8 * width..], width, groups, out) };
    }
    unpack_singly(bytes, width, range, out);
}

#[inline]
fn unpack_singly(bytes: &[u8], width: usize, range: Range<usize>, out: &mut Vec<u32>) {
    out.extend(range.map(|index| packed_value(bytes, width, index)));
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{
        _mm256_add_epi32, _mm256_and_si256, _mm256_loadu2_m128i, _mm256_mullo_epi32, _mm256_set1_epi32,
        _mm256_setr_epi32, _mm256_shuffle_epi8, _mm256_srli_epi32, _mm256_srlv_epi32, _mm256_storeu_si256,
    };

    /// A wider value can touch five bytes.
    pub const MAX_WIDTH: usize = 25;

    /// Appends up to `groups` groups of eight values, and returns how many it did. It leaves those
    /// that are too near the end of `bytes` for a whole register to be loaded.
    #[target_feature(enable = "avx2")]
    pub fn unpack_groups(bytes: &[u8], width: usize, groups: usize, out: &mut Vec<u32>) -> usize {
        // A group is `width` bytes. Each half of the register is loaded from where its four values start.
        let upper_half = width / 2;
        let Some(last_start) = bytes.len().checked_sub(upper_half + 16) else { return 0 };
        let groups = if groups * width <= last_start { groups } else { groups.min(last_start / width + 1) };

        let (step, odd) = (width as i32, 4 * (width as i32 % 2));
        let bits =
            _mm256_setr_epi32(0, step, 2 * step, 3 * step, odd, odd + step, odd + 2 * step, odd + 3 * step);
        let first_bytes = _mm256_mullo_epi32(_mm256_srli_epi32::<3>(bits), _mm256_set1_epi32(0x0101_0101));
        let four_bytes_each = _mm256_add_epi32(first_bytes, _mm256_set1_epi32(0x0302_0100));
        let shifts = _mm256_and_si256(bits, _mm256_set1_epi32(7));
        let mask = _mm256_set1_epi32((1 << width) - 1);

        out.reserve(8 * groups);
        let room = out.spare_capacity_mut().as_mut_ptr();
        for group in 0..groups {
            // SAFETY: `group * width <= last_start`, so both loads of 16 bytes lie within `bytes`.
            // Room for `8 * groups` values was reserved.
            unsafe {
                let start = bytes.as_ptr().add(group * width);
                let packed = _mm256_loadu2_m128i(start.add(upper_half).cast(), start.cast());
                let values = _mm256_srlv_epi32(_mm256_shuffle_epi8(packed, four_bytes_each), shifts);
                _mm256_storeu_si256(room.add(8 * group).cast(), _mm256_and_si256(values, mask));
            }
        }
        // SAFETY: the loop wrote that many values.
        unsafe { out.set_len(out.len() + 8 * groups) };
        groups
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_paths_agree_with_reading_bit_by_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in (1..=32).cycle().take(640) {
            let bytes: Vec<u8> = (0..random.usize(..300)).map(|_| random.u8(..)).collect();
            let end = random.usize(..=bytes.len() * 8 / width);
            let range = random.usize(..=end / 2)..end;
            let bit = |at: usize| u32::from(bytes[at / 8] >> (at % 8) & 1);
            let value = |index: usize| (0..width).map(|place| bit(index * width + place) << place).sum();
            let expected: Vec<u32> = range.clone().map(value).collect();
            let (mut fastest, mut portable) = (Vec::new(), Vec::new());
            unpack(&bytes, width, range.clone(), &mut fastest);
            unpack_singly(&bytes, width, range, &mut portable);
            assert_eq!((&fastest, &portable), (&expected, &expected), "width {width}");
        }
    }
}
