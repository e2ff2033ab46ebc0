//! Parquet's hybrid of repeated and bit-packed runs, which holds dictionary keys and NULL flags.
//!
//! Runs are often only a dozen values long, so the loops here do little between one and the next.

use std::ops::Range;

use arrow::buffer::BooleanBuffer;
use bytes::Bytes;

use super::Wanted;
use super::unpack::{self, GROUP, load, value_at};
use crate::error::{Error, Result};
use crate::formats::parquet::fault;

/// Reads values of `width` bits, moving forwards only.
pub struct Runs {
    data: Bytes,
    width: usize,
    run: Run,
}

#[derive(Clone, Copy, Default)]
struct Run {
    /// The number of its first value, and of the one after its last.
    start: usize,
    end: usize,
    /// The byte at which its values start, and that of the next run's header.
    offset: usize,
    next_header: usize,
    /// The bits from one value to the next: none if it repeats one value.
    step: usize,
}

pub fn ends_early() -> Error {
    fault("a page ends before its last value")
}

impl Run {
    /// Moves on to the run that holds the value numbered `value`. `None` if there is none.
    #[inline(always)]
    fn seek(&mut self, data: &[u8], width: usize, value: usize) -> Option<()> {
        while value >= self.end {
            let (header, offset) = match *data.get(self.next_header)? {
                short @ ..0x80 => (usize::from(short), self.next_header + 1),
                _ => long_header(data, self.next_header)?,
            };
            let (mut count, mut bytes, step) = match header & 1 {
                0 => (header / 2, width.div_ceil(8), 0),
                _ => (header / 2 * GROUP, header / 2 * width, width),
            };
            if bytes > data.len() - offset {
                // Some writers do not pad the last packed run.
                bytes = data.len() - offset;
                count = (bytes * 8).checked_div(step)?;
            }
            *self =
                Self { start: self.end, end: self.end + count, offset, next_header: offset + bytes, step };
        }
        Some(())
    }

    #[inline(always)]
    fn value(&self, data: &[u8], width: usize, value: usize) -> u32 {
        value_at(data, width, 8 * self.offset + (value - self.start) * self.step)
    }
}

/// A header of several bytes, and the offset that follows it.
fn long_header(data: &[u8], offset: usize) -> Option<(usize, usize)> {
    let end = offset + data[offset..].iter().take(5).position(|&byte| byte < 0x80)? + 1;
    Some((data[offset..end].iter().rev().fold(0, |high, &low| high << 7 | usize::from(low & 0x7f)), end))
}

impl Runs {
    /// `width` is at most 32.
    pub fn new(data: Bytes, width: usize) -> Self {
        Self { data, width, run: Run::default() }
    }

    /// Appends the wanted keys of a dictionary of `entries` values. An empty range gives zeros.
    pub fn read_keys(&mut self, wanted: &Wanted<'_>, entries: u32, keys: &mut Vec<u32>) -> Result<()> {
        let first = keys.len();
        let read = match wanted.picks.as_deref() {
            _ if wanted.range.is_empty() => {
                keys.resize(first + wanted.len(), 0);
                return Ok(());
            }
            None => self.read(wanted.range.clone(), keys),
            Some(picks) if picks.len() < wanted.range.len() / 6 => self.pick(wanted.range.start, picks, keys),
            Some(picks) => {
                let mut all = Vec::new();
                self.read(wanted.range.clone(), &mut all)
                    .map(|()| super::gather(&all, picks, |key| key, keys))
            }
        };
        read.ok_or_else(ends_early)?;
        // A key past the last sets the top bit of one or the other. With no early exit, this vectorizes.
        let last = entries.wrapping_sub(1);
        if keys[first..].iter().fold(0, |bits, &key| bits | key | last.wrapping_sub(key)) >> 31 != 0 {
            return Err(fault("a page refers to a value that its dictionary lacks"));
        }
        Ok(())
    }

    /// Appends the values numbered `range`.
    fn read(&mut self, range: Range<usize>, out: &mut Vec<u32>) -> Option<()> {
        #[cfg(target_arch = "x86_64")]
        if self.width <= unpack::avx2::MAX_WIDTH && is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.read_with_avx2(range, out) };
        }
        let width = self.width;
        self.read_with(range, out, |data, offset| unpack::group(data, width, offset))
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn read_with_avx2(&mut self, range: Range<usize>, out: &mut Vec<u32>) -> Option<()> {
        let unpacker = unpack::avx2::Unpacker::new(self.width);
        self.read_with(range, out, |data, offset| unpacker.group(data, offset))
    }

    /// Writes whole groups. What a run's last group has too much is overwritten by the next run.
    #[inline(always)]
    fn read_with(
        &mut self,
        range: Range<usize>,
        out: &mut Vec<u32>,
        unpack: impl Fn(&[u8], usize) -> [u32; GROUP],
    ) -> Option<()> {
        let data = &self.data[..];
        let width = self.width;
        let mut run = self.run;
        let first = out.len();
        out.resize(first + range.len() + GROUP, 0);
        let room = &mut out[first..];
        let mut next = range.start;
        while next < range.end {
            run.seek(data, width, next)?;
            let room = &mut room[next - range.start..];
            let count = run.end.min(range.end) - next;
            let groups = &mut room.as_chunks_mut::<GROUP>().0[..count.div_ceil(GROUP)];
            if run.step == 0 {
                groups.fill([run.value(data, width, next); GROUP]);
            } else if (next - run.start).is_multiple_of(GROUP) {
                let offset = run.offset + (next - run.start) / GROUP * width;
                for (index, group) in groups.iter_mut().enumerate() {
                    *group = unpack(data, offset + index * width);
                }
            } else {
                room[0] = run.value(data, width, next);
                next += 1;
                continue;
            }
            next += count;
        }
        out.truncate(first + range.len());
        self.run = run;
        Some(())
    }

    /// Appends the values numbered `base + pick`, without unpacking those in between.
    fn pick(&mut self, base: usize, picks: &[u32], out: &mut Vec<u32>) -> Option<()> {
        let data = &self.data[..];
        let width = self.width;
        let mut run = self.run;
        let first = out.len();
        out.resize(first + picks.len(), 0);
        for (slot, &pick) in out[first..].iter_mut().zip(picks) {
            run.seek(data, width, base + pick as usize)?;
            *slot = run.value(data, width, base + pick as usize);
        }
        self.run = run;
        Some(())
    }
}

/// The first `count` values of runs that are one bit wide.
pub fn read_bits(data: &[u8], count: usize) -> Result<BooleanBuffer> {
    /// Whole bytes that fit in a word beside seven bits left over.
    const STEP: usize = 56;
    let mut bytes = vec![0_u8; count / 8 + size_of::<u64>()];
    let mut run = Run::default();
    let mut done = 0;
    let mut left_over = 0_u64;
    while done < count {
        run.seek(data, 1, done).ok_or_else(ends_early)?;
        let word = u64::from_le_bytes(load(data, run.offset + (done - run.start) * run.step / 8));
        let word = std::hint::select_unpredictable(run.step == 0, (word & 1).wrapping_neg(), word);
        let length = (run.end.min(count) - done).min(STEP);
        let word = left_over | (word & ((1 << length) - 1)) << (done % 8);
        bytes[done / 8..][..8].copy_from_slice(&word.to_le_bytes());
        left_over = word >> ((done % 8 + length) / 8 * 8);
        done += length;
    }
    Ok(BooleanBuffer::new(bytes.into(), 0, count))
}

/// Like [`read_bits`], but `None` if the first run shows that all are set.
pub fn read_bits_unless_all_set(data: &[u8], count: usize) -> Result<Option<BooleanBuffer>> {
    let mut run = Run::default();
    run.seek(data, 1, 0).ok_or_else(ends_early)?;
    if run.step == 0 && run.end >= count && run.value(data, 1, 0) == 1 {
        return Ok(None);
    }
    read_bits(data, count).map(Some)
}
