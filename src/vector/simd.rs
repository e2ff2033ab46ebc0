//! Lets a plain loop use the wider vector instructions of the processor that it finds itself on.

/// Runs `work`, compiled a second time for AVX2 where there is that.
///
/// Only what is inlined into `work` gains, so mark the closure `#[inline(always)]` and loop over
/// slices that exist already.
#[inline(always)]
pub fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,popcnt")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt")
        {
            // SAFETY: the processor has just been found to support the three features.
            return unsafe { with_avx2(work) };
        }
    }
    work()
}

#[cfg(test)]
mod tests {
    use crate::vector::arrays::{pack_bits, set_rows};

    #[test]
    fn vector_loops_agree_with_plain_ones() {
        let mut random = fastrand::Rng::with_seed(3);
        for (length, limit) in [(0, 1), (1, 200), (63, 5), (64, 256), (65, 128), (1000, 2), (1000, 250)] {
            let values: Vec<i64> = (0..length).map(|_| random.i64(0..256)).collect();
            let expected: Vec<u32> = (0..length).filter(|&row| values[row as usize] < limit).collect();
            assert_eq!(set_rows(&pack_bits(&values, |value| value < limit)), expected);
        }
    }
}
