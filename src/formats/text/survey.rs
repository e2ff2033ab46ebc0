//! Goes through files on all threads to learn their columns.

use std::ops::ControlFlow;

use super::chunk::Chunk;
use super::faults::FaultKind;
use super::scan::TextFormat;
use super::split::Split;
use super::stream::{HEAD, Stream};
use crate::error::{Class, Error, Result};
use crate::formats::Opening;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    All,
    /// All of small files, and the start of large ones.
    Sample,
}

/// Files up to this size in all are read whole even for a sample.
const SMALL: u64 = 8 << 20;
/// How much of larger ones is read.
const SAMPLE: u64 = 2 << 20;

pub struct Survey<T> {
    /// What was learnt from each morsel, in order.
    pub findings: Vec<T>,
    pub extent: Extent,
}

pub fn survey<T: Send>(
    opening: &Opening,
    format: &dyn TextFormat,
    extent: Extent,
    start: impl Fn() -> T + Sync,
    absorb: impl Fn(&mut T, &Chunk) -> Result<()> + Sync,
) -> Result<Survey<T>> {
    let context = opening.context;
    let reading = format.reading();
    let mut split = Split::new(opening.files.to_vec(), reading.input, format.framing(), context);
    let mut count = split.count();
    if extent == Extent::Sample && opening.files.iter().map(|file| file.size()).sum::<u64>() > SMALL {
        let mut bytes = 0;
        let fills_sample = |morsel| {
            bytes += split.bytes(morsel);
            bytes >= SAMPLE
        };
        count = (0..count).position(fills_sample).map_or(count, |last| last + 1);
    }
    split.read_only(count);
    let results = context.parallel(count, |morsel| {
        let mut finding = start();
        let mut bytes = 0;
        let mut is_cut = false;
        let read = split.read(morsel, format.framing(), context, &mut |chunk| {
            is_cut = extent == Extent::Sample && bytes > SMALL;
            if is_cut {
                return Ok(ControlFlow::Break(()));
            }
            if let Some(fault) =
                chunk.garbled.as_ref().filter(|fault| fault.kind == FaultKind::UnknownEncoding)
            {
                return Err(reading.advise(fault.cause.clone()).to_error(chunk));
            }
            bytes += chunk.text.len() as u64;
            absorb(&mut finding, chunk).map(ControlFlow::Continue)
        });
        opening.tolerance.forgive(read, context)?;
        Ok((finding, is_cut))
    })?;
    let is_all = count == split.count() && results.iter().all(|(_, is_cut)| !is_cut);
    let findings = results.into_iter().map(|(finding, _)| finding).collect();
    Ok(Survey { findings, extent: if is_all { Extent::All } else { Extent::Sample } })
}

/// What `look` makes of the first file of which it makes anything.
pub fn first_file<T>(
    opening: &Opening,
    format: &dyn TextFormat,
    look: impl Fn(&mut Stream) -> Result<Option<T>>,
) -> Result<Option<T>> {
    for file in opening.files {
        let found = Stream::open(file, format.reading().input.charset).and_then(|mut stream| {
            stream.read(HEAD)?;
            look(&mut stream)
        });
        if let Some(Some(found)) = opening.tolerance.forgive(found, opening.context)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

pub fn no_columns(opening: &Opening) -> Error {
    let path = opening.files.first().map(|file| file.to_string()).unwrap_or_default();
    Error::new(
        Class::UNABLE_TO_INFER_SCHEMA,
        format!("{path} is empty, or holds no values to make columns of"),
    )
}
