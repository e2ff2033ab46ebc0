//! Parquet's hybrid of repeated and bit-packed runs, which holds dictionary keys and NULL flags.

use std::ops::Range;

use arrow::array::BooleanBufferBuilder;
use arrow::buffer::BooleanBuffer;
use bytes::Bytes;

use super::Wanted;
use super::unpack::{packed_value, unpack};
use crate::error::{Error, Result};
use crate::files::parquet::fault;

/// Reads values of `width` bits, moving forwards only.
pub struct Runs {
    data: Bytes,
    width: usize,
    next_header: usize,
    run: Run,
    /// The numbers of the values in `run`.
    values: Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Run {
    Repeated(u32),
    /// The values start at this byte.
    Packed(usize),
}

pub fn ends_early() -> Error {
    fault("a page ends before its last value")
}

impl Runs {
    /// `width` is at most 32.
    pub fn new(data: Bytes, width: usize) -> Self {
        Self { data, width, next_header: 0, run: Run::Repeated(0), values: 0..0 }
    }

    /// Moves on to the run that holds the value numbered `value`.
    fn seek(&mut self, value: usize) -> Result<()> {
        while value >= self.values.end {
            let header = self.header()?;
            let rest = &self.data[self.next_header..];
            let (run, count, bytes) = if header & 1 == 0 {
                let bytes = rest.get(..self.width.div_ceil(8)).ok_or_else(ends_early)?;
                let value = bytes.iter().rev().fold(0, |high, &low| high << 8 | u32::from(low));
                (Run::Repeated(value), header / 2, bytes.len())
            } else if self.width == 0 {
                (Run::Repeated(0), header / 2 * 8, 0)
            } else if header / 2 * self.width <= rest.len() {
                (Run::Packed(self.next_header), header / 2 * 8, header / 2 * self.width)
            } else {
                // Some writers do not pad the last run.
                (Run::Packed(self.next_header), rest.len() * 8 / self.width, rest.len())
            };
            self.run = run;
            self.values = self.values.end..self.values.end + count;
            self.next_header += bytes;
        }
        Ok(())
    }

    fn header(&mut self) -> Result<usize> {
        let mut header = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = *self.data.get(self.next_header).ok_or_else(ends_early)?;
            self.next_header += 1;
            header |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(header);
            }
        }
        Err(fault("a page has a run of absurd length"))
    }

    /// Appends the wanted keys of a dictionary of `entries` values. An empty range gives zeros.
    pub fn read_keys(&mut self, wanted: &Wanted<'_>, entries: u32, keys: &mut Vec<u32>) -> Result<()> {
        let first = keys.len();
        match wanted.picks.as_deref() {
            _ if wanted.range.is_empty() => {
                keys.resize(first + wanted.len(), 0);
                return Ok(());
            }
            None => self.read(wanted.range.clone(), keys)?,
            Some(picks) if picks.len() < wanted.range.len() / 4 => {
                self.pick(wanted.range.start, picks, keys)?
            }
            Some(picks) => {
                let mut all = Vec::with_capacity(wanted.range.len());
                self.read(wanted.range.clone(), &mut all)?;
                keys.extend(picks.iter().map(|&pick| all[pick as usize]));
            }
        }
        // No early exit, so that the loop is vectorized.
        if keys[first..].iter().fold(false, |found, &key| found | (key >= entries)) {
            return Err(fault("a page refers to a value that its dictionary lacks"));
        }
        Ok(())
    }

    fn read(&mut self, mut range: Range<usize>, out: &mut Vec<u32>) -> Result<()> {
        while !range.is_empty() {
            self.seek(range.start)?;
            let within = range.start - self.values.start..range.end.min(self.values.end) - self.values.start;
            range.start += within.len();
            match self.run {
                Run::Repeated(value) => out.resize(out.len() + within.len(), value),
                Run::Packed(start) => unpack(&self.data[start..], self.width, within, out),
            }
        }
        Ok(())
    }

    /// Appends the values numbered `base + pick`, without unpacking those in between.
    fn pick(&mut self, base: usize, picks: &[u32], out: &mut Vec<u32>) -> Result<()> {
        for &pick in picks {
            let value = base + pick as usize;
            if value >= self.values.end {
                self.seek(value)?;
            }
            out.push(match self.run {
                Run::Repeated(value) => value,
                Run::Packed(start) => {
                    packed_value(&self.data[start..], self.width, value - self.values.start)
                }
            });
        }
        Ok(())
    }

    /// The first `count` values, which are one bit wide.
    pub fn into_bits(mut self, count: usize) -> Result<BooleanBuffer> {
        let mut bits = BooleanBufferBuilder::new(0);
        while bits.len() < count {
            self.seek(bits.len())?;
            let length = self.values.end.min(count) - bits.len();
            match self.run {
                Run::Repeated(value) => bits.append_n(length, value != 0),
                Run::Packed(start) => bits.append_packed_range(0..length, &self.data[start..]),
            }
        }
        Ok(bits.finish())
    }

    /// Like [`Runs::into_bits`], but `None` if the first run shows that all are set.
    pub fn into_bits_unless_all_set(mut self, count: usize) -> Result<Option<BooleanBuffer>> {
        self.seek(0)?;
        if self.run == Run::Repeated(1) && self.values.end >= count {
            Ok(None)
        } else {
            self.into_bits(count).map(Some)
        }
    }
}
