//! Fetches the parts of remote files before they are read, so that round trips overlap.
//!
//! A reader says what it will want, and then reads as it would a local file. For as long as it holds
//! the [`Fetched`], reads of those parts are served from memory.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use bytes::Bytes;
use hashbrown::hash_map::Entry;

use super::DataFile;
use super::failure::Failure;
use super::pending::Pending;
use super::store::RemoteFile;
use crate::context::{Caller, lock};
use crate::error::Result;
use crate::hash::{HashMap, HashSet};
use crate::memory::Reservation;

/// Fetching this many bytes that nobody wants costs less than another request.
const MAX_GAP: u64 = 256 << 10;
/// One connection is slower than several, so a longer range is cut up.
const MAX_PIECE: u64 = 8 << 20;
/// How far a scan reads ahead at first. It may be under a LIMIT, so it has to earn more.
const FIRST_WINDOW: usize = 32 << 20;
const MAX_STEPS_AHEAD: usize = 128;
const MAX_KEPT: usize = 2 << 20;

/// A remote file, and those pieces of it that somebody holds.
pub(super) struct Pieces {
    file: Box<dyn RemoteFile>,
    held: Mutex<Vec<(Range<u64>, Weak<Piece>)>>,
    start: OnceLock<Fetched>,
}

struct Piece {
    range: Range<u64>,
    bytes: Pending<Bytes>,
    _memory: Reservation,
}

/// Parts of one file, in memory or on their way there.
#[derive(Default)]
#[must_use]
pub struct Fetched {
    pieces: Vec<Arc<Piece>>,
    /// Those that nobody else had asked for.
    new_bytes: usize,
}

impl Pieces {
    pub fn new(file: Box<dyn RemoteFile>) -> Self {
        Self { file, held: Mutex::default(), start: OnceLock::new() }
    }

    /// Holds on to the start of a statement's first few files, which it looks at several times while it plans.
    pub fn keep_start(&self, start: &Fetched) {
        if Caller::current().traffic.fetched.used() <= MAX_KEPT {
            self.start.get_or_init(|| Fetched { pieces: start.pieces.clone(), new_bytes: 0 });
        }
    }

    /// Asks for all of `ranges` that nobody holds yet, unless that is more than `room` bytes.
    pub fn fetch(&self, ranges: &[Range<u64>], room: usize) -> Option<Fetched> {
        let mut held = lock(&self.held);
        held.retain(|(_, piece)| piece.strong_count() > 0);
        let mut pieces = Vec::new();
        let mut gaps = Vec::new();
        for mut range in ranges.iter().cloned() {
            while !range.is_empty() {
                let mut covering = held.iter().filter(|(other, _)| other.contains(&range.start));
                if let Some(piece) = covering.find_map(|(_, piece)| piece.upgrade()) {
                    range.start = piece.range.end;
                    pieces.push(piece);
                    continue;
                }
                let later_starts =
                    held.iter().map(|(other, _)| other.start).filter(|&start| start > range.start);
                let end = later_starts.fold(range.end.min(range.start + MAX_PIECE), u64::min);
                gaps.push(range.start..end);
                range.start = end;
            }
        }
        let new_bytes = usize::try_from(gaps.iter().map(|gap| gap.end - gap.start).sum::<u64>()).ok()?;
        if new_bytes > room {
            return None;
        }
        for range in gaps {
            let mut memory = Caller::current().traffic.fetched.reserve();
            memory.grow((range.end - range.start) as usize);
            let bytes = self.file.fetch(range.clone());
            let piece = Arc::new(Piece { range: range.clone(), bytes, _memory: memory });
            held.push((range, Arc::downgrade(&piece)));
            pieces.push(piece);
        }
        Some(Fetched { pieces, new_bytes })
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Failure> {
        let wanted = offset..offset + buffer.len() as u64;
        for piece in self.fetch(std::slice::from_ref(&wanted), usize::MAX).unwrap_or_default().pieces {
            let common = piece.range.start.max(wanted.start)..piece.range.end.min(wanted.end);
            let from = |start: u64| (common.start - start) as usize..(common.end - start) as usize;
            let bytes = piece.bytes.get()?;
            let part = bytes.get(from(piece.range.start));
            buffer[from(offset)]
                .copy_from_slice(part.ok_or_else(|| Failure::other("its reply is too short"))?);
        }
        Ok(())
    }
}

impl fmt::Debug for Pieces {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pieces").finish_non_exhaustive()
    }
}

impl DataFile {
    /// Starts to fetch `ranges`, in any order, unless the file is local or they would not fit in memory.
    pub fn prefetch(&self, ranges: Vec<Range<u64>>) -> Option<Fetched> {
        self.prefetch_within(ranges, Caller::current().traffic.room)
    }

    fn prefetch_within(&self, ranges: Vec<Range<u64>>, room: usize) -> Option<Fetched> {
        self.pieces()?.fetch(&coalesce(ranges, self.size()), room)
    }
}

/// Sorts ranges, and joins those that lie close together.
fn coalesce(mut ranges: Vec<Range<u64>>, size: u64) -> Vec<Range<u64>> {
    ranges.sort_unstable_by_key(|range| range.start);
    let mut joined: Vec<Range<u64>> = Vec::new();
    for range in ranges.into_iter().map(|range| range.start..range.end.min(size)) {
        match joined.last_mut() {
            _ if range.is_empty() => {}
            Some(last) if range.start <= last.end + MAX_GAP => last.end = last.end.max(range.end),
            _ => joined.push(range),
        }
    }
    joined
}

/// The ranges that one step of a scan reads.
pub struct Want<'a> {
    pub file: &'a DataFile,
    pub ranges: Vec<Range<u64>>,
}

impl<'a> Want<'a> {
    /// The last so many bytes.
    pub fn tail(file: &'a DataFile, length: u64) -> Self {
        Self::range(file, file.size().saturating_sub(length)..file.size())
    }

    fn fetch(self, room: usize) -> Option<Fetched> {
        let Self { file, ranges } = self;
        if file.location.is_remote() { file.prefetch_within(ranges, room) } else { Some(Fetched::default()) }
    }

    pub fn range(file: &'a DataFile, range: Range<u64>) -> Self {
        Self { file, ranges: vec![range] }
    }
}

/// Keeps the next steps of a scan on their way, as far as the statement's memory allows.
pub struct Prefetcher {
    /// Zero if all files are local.
    steps: usize,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    begun: HashSet<usize>,
    /// How many runs of steps have begun. Threads may each take a run of their own, and then share the window.
    runs: usize,
    ahead: HashMap<usize, Fetched>,
}

impl Prefetcher {
    /// For so many steps, which read among `files` and are taken more or less in order.
    pub fn new(steps: usize, files: &[Arc<DataFile>]) -> Self {
        let is_needed = files.iter().any(|file| file.location.is_remote());
        Self { steps: if is_needed { steps } else { 0 }, progress: Mutex::default() }
    }

    /// Asks for what `step` and the next ones want. `None` if this step's own reads are not covered.
    pub fn begin<'a>(&self, step: usize, want: impl Fn(usize) -> Want<'a>) -> Option<Fetched> {
        if self.steps == 0 {
            return None;
        }
        let room = Caller::current().traffic.room;
        let mut progress = lock(&self.progress);
        let own = progress.ahead.remove(&step).or_else(|| want(step).fetch(room));
        if progress.begun.insert(step) {
            let neighbours =
                [step.wrapping_sub(1), step + 1].map(|other| usize::from(progress.begun.contains(&other)));
            progress.runs = progress.runs + 1 - neighbours[0] - neighbours[1];
        }
        let window = FIRST_WINDOW.saturating_mul(progress.begun.len()).min(room) / progress.runs;
        progress.look_ahead(step + 1..self.steps, window, want);
        own
    }

    /// Asks for up to so many bytes of what the first steps want.
    pub fn start_early<'a>(&self, bytes: usize, want: impl Fn(usize) -> Want<'a>) {
        lock(&self.progress).look_ahead(0..self.steps, bytes, want);
    }
}

impl Progress {
    fn look_ahead<'a>(&mut self, steps: Range<usize>, mut window: usize, want: impl Fn(usize) -> Want<'a>) {
        let traffic = Caller::current().traffic.clone();
        for step in steps.take(MAX_STEPS_AHEAD).filter(|step| !self.begun.contains(step)) {
            let fetched = match self.ahead.entry(step) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    let free = traffic.room.saturating_sub(traffic.fetched.used());
                    let Some(fetched) = want(step).fetch(window.min(free)) else { break };
                    place.insert(fetched)
                }
            };
            window = window.saturating_sub(fetched.new_bytes);
        }
    }
}
