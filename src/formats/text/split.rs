//! Divides files into morsels, and reads each as chunks of whole records.
//!
//! A large plain file is cut into ranges of bytes, and a morsel holds the records that end in its
//! range. Any other file is one morsel. No morsel ever waits for another to be read.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::buffer::Buffer;

use super::charset::Charset;
use super::chunk::{Chunk, ChunkStart, Visit};
use super::lines::LineEnds;
use super::stream::{HEAD, MAX_RECORD, Stream, record_too_long};
use crate::context::{Context, lock};
use crate::error::Result;
use crate::storage::{DataFile, FIRST_BLOCK, OpenFile, Prefetcher, Want};

/// How a format marks off its records. It is given bytes that agree with ASCII.
pub trait Framing: Send + Sync {
    /// Where the records start, past any title and header. `None` asks for more of the file.
    fn first_record(&self, _stream: &Stream, _context: &Context) -> Result<Option<usize>> {
        Ok(Some(0))
    }

    /// The line ends, if each one ends a record whatever comes before it.
    fn line_ends(&self) -> Option<LineEnds>;

    /// The length of the complete records of a text that begins with a record.
    fn whole_records(&self, text: &[u8]) -> Option<usize>;
}

/// How files are to be read, whatever their format.
#[derive(Debug, Clone, Copy)]
pub struct SplitOptions {
    pub charset: Charset,
    pub morsel_bytes: usize,
}

pub struct Split {
    input: SplitOptions,
    files: Vec<Arc<DataFile>>,
    morsels: Vec<Morsel>,
    prefetcher: Prefetcher,
}

struct Morsel {
    file: usize,
    /// The file's ranges and which of them this is, unless it is the whole file.
    part: Option<(Arc<Ranges>, usize)>,
}

impl Split {
    pub fn new(
        files: Vec<Arc<DataFile>>,
        input: SplitOptions,
        framing: &dyn Framing,
        context: &Context,
    ) -> Self {
        let mut morsels = Vec::new();
        let is_large = |file: &DataFile| file.size() > input.morsel_bytes as u64;
        let head =
            |file: usize| Want::range(&files[file], 0..if is_large(&files[file]) { FIRST_BLOCK } else { 0 });
        let heads = Prefetcher::new(files.len(), &files);
        for (position, file) in files.iter().enumerate() {
            let _head = heads.begin(position, head);
            // A file that fails here fails again when its morsel is read, and is reported then.
            match is_large(file).then(|| open_body(file, input, framing, context)) {
                Some(Ok((stream, origin))) if stream.is_plain && stream.offset < stream.file_size => {
                    let ranges = Arc::new(Ranges {
                        origin,
                        body: stream.offset..stream.file_size,
                        step: input.morsel_bytes as u64,
                        starts: Mutex::new(vec![stream.offset]),
                    });
                    let part = |part| Morsel { file: position, part: Some((ranges.clone(), part)) };
                    morsels.extend((0..ranges.count()).map(part));
                }
                _ => morsels.push(Morsel { file: position, part: None }),
            }
        }
        Self { prefetcher: Prefetcher::new(morsels.len(), &files), input, files, morsels }
    }

    /// Says that only so many morsels will be read.
    pub fn read_only(&mut self, count: usize) {
        self.prefetcher = Prefetcher::new(count, &self.files);
    }

    pub fn prefetch(&self, bytes: usize) {
        self.prefetcher.start_early(bytes, |morsel| self.want(morsel));
    }

    /// What a morsel reads first. One that is a whole file goes on by itself from there.
    fn want(&self, morsel: usize) -> Want<'_> {
        let Morsel { file, part } = &self.morsels[morsel];
        let range =
            part.as_ref().map_or(0..self.input.morsel_bytes as u64, |(ranges, part)| ranges.around(*part));
        Want::range(&self.files[*file], range)
    }

    pub fn count(&self) -> usize {
        self.morsels.len()
    }

    pub fn file(&self, morsel: usize) -> usize {
        self.morsels[morsel].file
    }

    /// How many bytes of its file a morsel stands for.
    pub fn bytes(&self, morsel: usize) -> u64 {
        match &self.morsels[morsel] {
            Morsel { part: Some((ranges, part)), .. } => {
                ranges.nominal(*part).end - ranges.nominal(*part).start
            }
            Morsel { file, .. } => self.files[*file].size(),
        }
    }

    pub fn read(
        &self,
        morsel: usize,
        framing: &dyn Framing,
        context: &Context,
        visit: &mut Visit,
    ) -> Result<()> {
        let _fetched = self.prefetcher.begin(morsel, |morsel| self.want(morsel));
        let file = &self.files[self.file(morsel)];
        let Some((ranges, part)) = &self.morsels[morsel].part else {
            return self.read_stream(file, framing, context, visit);
        };
        let window = RangeBuffer::read(file, self.input.charset, ranges.around(*part))?;
        let span = match framing.line_ends() {
            Some(line_ends) => ranges.whole_lines(*part, line_ends, &window)?,
            None => ranges.whole_records(*part, framing, &window)?,
        };
        if span.is_empty() {
            return Ok(());
        }
        let origin = ChunkStart { offset: span.start, ..ranges.origin.clone() };
        Chunk::decode(origin, window.get(span.clone())?, self.input.charset, span == ranges.body, visit)
            .map(drop)
    }

    fn read_stream(
        &self,
        file: &Arc<DataFile>,
        framing: &dyn Framing,
        context: &Context,
        visit: &mut Visit,
    ) -> Result<()> {
        let (mut stream, first) = open_body(file, self.input, framing, context)?;
        while !(stream.has_ended && stream.pending.is_empty()) {
            context.check_cancelled()?;
            if !stream.has_ended {
                stream.read_more(self.input.morsel_bytes)?;
            }
            let whole = if stream.has_ended {
                Some(stream.pending.len())
            } else {
                framing.whole_records(&stream.pending)
            };
            let Some(whole) = whole else { continue };
            let origin = ChunkStart { offset: stream.offset, ..first.clone() };
            let is_whole_file = stream.offset == first.offset && stream.has_ended;
            let bytes = Buffer::from_vec(stream.take(whole));
            if Chunk::decode(origin, bytes, stream.charset, is_whole_file, visit)?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Opens a file at its first record.
fn open_body<'a>(
    file: &'a Arc<DataFile>,
    input: SplitOptions,
    framing: &dyn Framing,
    context: &Context,
) -> Result<(Stream<'a>, ChunkStart)> {
    let mut stream = Stream::open(file, input.charset)?;
    loop {
        stream.read_more(HEAD.min(input.morsel_bytes))?;
        if let Some(start) = framing.first_record(&stream, context)? {
            let line_end = LineEnds::ANY.next(&stream.pending, 0);
            let has_unix_line_ends = stream.pending.get(line_end) == Some(&b'\n');
            stream.take(start);
            let origin = ChunkStart {
                file: file.clone(),
                charset: input.charset,
                offset: stream.offset,
                has_unix_line_ends,
            };
            return Ok((stream, origin));
        }
    }
}

/// How much is read before a range, in the hope that its first record starts there.
const LOOK_BACK: u64 = 4 << 10;

struct Ranges {
    /// That of the first record.
    origin: ChunkStart,
    body: Range<u64>,
    step: u64,
    /// Where the records of each range start, as far as that has been worked out.
    starts: Mutex<Vec<u64>>,
}

impl Ranges {
    fn count(&self) -> usize {
        (self.body.end - self.body.start).div_ceil(self.step) as usize
    }

    fn nominal(&self, part: usize) -> Range<u64> {
        let start = self.body.start + part as u64 * self.step;
        start..self.body.end.min(start + self.step)
    }

    fn around(&self, part: usize) -> Range<u64> {
        let nominal = self.nominal(part);
        nominal.start.saturating_sub(LOOK_BACK).max(self.body.start)..nominal.end
    }

    fn whole_lines(&self, part: usize, line_ends: LineEnds, window: &RangeBuffer) -> Result<Range<u64>> {
        let after_last_line = |range: Range<u64>| -> Result<Option<u64>> {
            Ok(line_ends.whole_lines(&window.get(range.clone())?).map(|length| range.start + length as u64))
        };
        let nominal = self.nominal(part);
        let end =
            if nominal.end == self.body.end { Some(nominal.end) } else { after_last_line(nominal.clone())? };
        let Some(end) = end else { return Ok(0..0) };
        let mut searched = nominal.start;
        while searched > self.body.start {
            if nominal.start - searched > MAX_RECORD as u64 {
                return Err(record_too_long(window.file, window.charset, searched));
            }
            let reach = (nominal.start - searched).clamp(LOOK_BACK, 1 << 20);
            let from = searched.saturating_sub(reach).max(self.body.start);
            if let Some(start) = after_last_line(from..searched)? {
                return Ok(start..end);
            }
            searched = from;
        }
        Ok(searched..end)
    }

    /// Each range's records start where those of the last end. Finding that end takes a small part
    /// of the time that parsing does, so it is all that the threads do one after another.
    fn whole_records(&self, part: usize, framing: &dyn Framing, window: &RangeBuffer) -> Result<Range<u64>> {
        let mut starts = lock(&self.starts);
        while starts.len() <= part + 1 {
            let from = starts[starts.len() - 1];
            let to = self.nominal(starts.len() - 1).end;
            starts.push(if to == self.body.end {
                to
            } else if !(to - from).div_ceil(self.step).is_power_of_two() {
                // A long record is searched again only each time that it has doubled.
                from
            } else {
                match framing.whole_records(&window.get(from..to)?) {
                    Some(length) => from + length as u64,
                    None if to - from > MAX_RECORD as u64 => {
                        return Err(record_too_long(window.file, window.charset, from));
                    }
                    None => from,
                }
            });
        }
        Ok(starts[part]..starts[part + 1])
    }
}

/// An open file, with one range of it in memory.
struct RangeBuffer<'a> {
    file: &'a Arc<DataFile>,
    charset: Charset,
    handle: OpenFile,
    range: Range<u64>,
    bytes: Buffer,
}

impl<'a> RangeBuffer<'a> {
    fn read(file: &'a Arc<DataFile>, charset: Charset, range: Range<u64>) -> Result<Self> {
        let handle = file.open_growing()?;
        let bytes = Buffer::from_vec(handle.read_range(range.clone())?);
        Ok(Self { file, charset, handle, range, bytes })
    }

    fn get(&self, range: Range<u64>) -> Result<Buffer> {
        if self.range.start <= range.start && range.end <= self.range.end {
            let start = range.start - self.range.start;
            let length = range.end - range.start;
            return Ok(self.bytes.slice_with_length(start as usize, length as usize));
        }
        self.handle.read_range(range).map(Buffer::from_vec)
    }
}
