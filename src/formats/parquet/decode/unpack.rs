//! Unpacks integers that lie bit against bit, the lowest bit first.

/// Values are packed in groups of this many, which take as many bytes as one takes bits.
pub const GROUP: usize = 8;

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

/// The value of `width` bits, at most 32, that starts at `bit`.
#[inline]
pub fn value_at(bytes: &[u8], width: usize, bit: usize) -> u32 {
    (u64::from_le_bytes(load(bytes, bit / 8)) >> (bit % 8) & ((1 << width) - 1)) as u32
}

/// The group that starts at the byte `offset`.
#[inline]
pub fn group(bytes: &[u8], width: usize, offset: usize) -> [u32; GROUP] {
    std::array::from_fn(|index| value_at(bytes, width, 8 * offset + index * width))
}

#[cfg(target_arch = "x86_64")]
pub mod avx2 {
    use std::arch::x86_64::{
        __m256i, _mm256_add_epi32, _mm256_and_si256, _mm256_loadu2_m128i, _mm256_mullo_epi32,
        _mm256_set1_epi32, _mm256_setr_epi32, _mm256_shuffle_epi8, _mm256_srli_epi32, _mm256_srlv_epi32,
    };

    use super::GROUP;

    /// A wider value can touch five bytes.
    pub const MAX_WIDTH: usize = 25;

    /// Unpacks a group at once. Each half of a register is loaded from where its four values start.
    pub struct Unpacker {
        width: usize,
        /// For each value, the four bytes that it lies in, and its first bit among them.
        bytes: __m256i,
        shifts: __m256i,
        mask: __m256i,
    }

    impl Unpacker {
        #[inline]
        #[target_feature(enable = "avx2")]
        pub fn new(width: usize) -> Self {
            let step = width as i32;
            let odd = 4 * (width as i32 % 2);
            let bits = _mm256_setr_epi32(
                0,
                step,
                2 * step,
                3 * step,
                odd,
                odd + step,
                odd + 2 * step,
                odd + 3 * step,
            );
            let first_bytes =
                _mm256_mullo_epi32(_mm256_srli_epi32::<3>(bits), _mm256_set1_epi32(0x0101_0101));
            Self {
                width,
                bytes: _mm256_add_epi32(first_bytes, _mm256_set1_epi32(0x0302_0100)),
                shifts: _mm256_and_si256(bits, _mm256_set1_epi32(7)),
                mask: _mm256_set1_epi32((1 << width) - 1),
            }
        }

        /// The group that starts at the byte `offset`.
        #[inline]
        #[target_feature(enable = "avx2")]
        pub fn group(&self, bytes: &[u8], offset: usize) -> [u32; GROUP] {
            let Some(bytes) = bytes.get(offset..).and_then(<[u8]>::first_chunk::<32>) else {
                return last_group(bytes, self.width, offset);
            };
            let upper = &bytes[self.width / 2 % 16..];
            // SAFETY: both slices have 16 bytes or more.
            let packed = unsafe { _mm256_loadu2_m128i(upper.as_ptr().cast(), bytes.as_ptr().cast()) };
            let values = _mm256_srlv_epi32(_mm256_shuffle_epi8(packed, self.bytes), self.shifts);
            // SAFETY: both types are 32 bytes, any of which are valid.
            unsafe { std::mem::transmute::<__m256i, [u32; GROUP]>(_mm256_and_si256(values, self.mask)) }
        }
    }

    #[cold]
    fn last_group(bytes: &[u8], width: usize, offset: usize) -> [u32; GROUP] {
        super::group(bytes, width, offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_paths_agree_with_reading_bit_by_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in (1..=32).cycle().take(3200) {
            let bytes: Vec<u8> = (0..random.usize(width..100)).map(|_| random.u8(..)).collect();
            let offset = random.usize(..=bytes.len() - width);
            let bit = |at: usize| u32::from(bytes[offset + at / 8] >> (at % 8) & 1);
            let expected: [u32; GROUP] = std::array::from_fn(|index| {
                (0..width).map(|place| bit(index * width + place) << place).sum()
            });
            assert_eq!(group(&bytes, width, offset), expected, "width {width}");
            #[cfg(target_arch = "x86_64")]
            if width <= avx2::MAX_WIDTH && is_x86_feature_detected!("avx2") {
                // SAFETY: the processor has AVX2.
                let unpacked = unsafe { avx2::Unpacker::new(width).group(&bytes, offset) };
                assert_eq!(unpacked, expected, "width {width}");
            }
        }
    }
}
