//! Decompresses Snappy, which is where most scans spend most of their time.
//!
//! A stream is a series of literals and of copies from earlier output, most of them a few bytes
//! long. The inner loop decodes those with moves of a fixed size.

use std::hint::select_unpredictable;

use bytes::Bytes;

/// Three bytes of input make at most 64 of output.
const MAX_RATIO: usize = 22;
/// One move carries an element of this length.
const SHORT: usize = 16;
/// The length of the longest element that the inner loop takes.
const LONG: usize = 64;

/// What a stream holds. It changes only the speed.
#[derive(Debug, Clone, Copy)]
pub enum Content {
    /// Literals and copies mostly take turns, so a branch on the kind is well predicted.
    Regular,
    /// The kind of the next element is a toss-up.
    Prose,
}

/// `prefix`, followed by what `input` decompresses to. `None` if it is damaged.
pub fn decompress(prefix: &[u8], input: &Bytes, content: Content) -> Option<Bytes> {
    expand(prefix, input, Some(content))
}

/// With no `content`, it does without the inner loop.
fn expand(prefix: &[u8], input: &Bytes, content: Option<Content>) -> Option<Bytes> {
    let header = input.iter().take(5).position(|&byte| byte < 0x80)? + 1;
    let length = input[..header].iter().rev().fold(0, |high: u64, &low| high << 7 | u64::from(low & 0x7f));
    let length = usize::try_from(length).ok().filter(|length| length / MAX_RATIO <= input.len())?;
    let mut rest = &input[header..];
    // Packed dictionary keys seldom compress, and then need no copy.
    if let Some((Element::Literal(literal), [])) = Element::parse(rest)
        && literal.len() == length
        && prefix.is_empty()
    {
        return Some(input.slice_ref(literal));
    }
    let end = prefix.len() + length;
    let mut out = Vec::with_capacity(end);
    out.extend_from_slice(prefix);
    while !rest.is_empty() && out.len() <= end {
        rest = match content {
            Some(Content::Regular) => inner_loop::<false>(rest, &mut out, prefix.len()),
            Some(Content::Prose) => inner_loop::<true>(rest, &mut out, prefix.len()),
            None => rest,
        };
        let (element, after) = Element::parse(rest)?;
        rest = after;
        match element {
            Element::Literal(literal) => out.extend_from_slice(literal),
            Element::Copy { offset, length } => {
                let start =
                    out.len().checked_sub(offset).filter(|&start| offset > 0 && start >= prefix.len())?;
                // A copy may overlap its own output, which then repeats.
                let copied = out.len() + length;
                while out.len() < copied {
                    out.extend_from_within(start..out.len().min(start + copied - out.len()));
                }
            }
        }
    }
    (out.len() == end).then(|| out.into())
}

enum Element<'a> {
    Literal(&'a [u8]),
    Copy { offset: usize, length: usize },
}

impl<'a> Element<'a> {
    /// The first element of `input`, and what follows it.
    #[inline]
    fn parse(input: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (&tag, rest) = input.split_first()?;
        let number = |bytes: usize| {
            let (number, rest) = rest.split_at_checked(bytes)?;
            Some((number.iter().rev().fold(0, |high, &low| high << 8 | usize::from(low)), rest))
        };
        let high = usize::from(tag >> 2);
        if tag & 3 == 0 {
            let (last, rest) = if high < 60 { (high, rest) } else { number(high - 59)? };
            let (literal, rest) = rest.split_at_checked(last.checked_add(1)?)?;
            return Some((Self::Literal(literal), rest));
        }
        let (offset, rest) = number(1 << ((tag & 3) - 1))?;
        Some(match tag & 3 {
            1 => (Self::Copy { offset: high >> 3 << 8 | offset, length: 4 + (high & 7) }, rest),
            _ => (Self::Copy { offset, length: high + 1 }, rest),
        })
    }
}

/// What a tag says. One that the inner loop does not take has an offset of zero.
#[derive(Clone, Copy)]
struct Tag {
    offset_mask: u16,
    offset_high: u16,
    length: u16,
    /// For a literal, an offset that passes the checks made of a copy's.
    literal_offset: u16,
}

static TAGS: [Tag; 256] = {
    let other = Tag { offset_mask: 0, offset_high: 0, length: 1, literal_offset: 0 };
    let mut tags = [other; 256];
    let mut high = 0;
    while high < 64 {
        let first = 4 * high as usize;
        let length = high + 1;
        if high < 60 {
            tags[first] = Tag { length, literal_offset: length, ..other };
        }
        tags[first + 1] =
            Tag { offset_mask: 0xff, offset_high: high >> 3 << 8, length: 4 + (high & 7), ..other };
        tags[first + 2] = Tag { offset_mask: 0xffff, length, ..other };
        high += 1;
    }
    tags
};

/// Decodes elements up to the first unusual one or the last few, and returns the input that is left,
/// which is never empty if `input` is not. Copies may not reach back before `out[floor]`.
///
/// A round takes a literal, if one is next, and then a copy; or if `IS_PROSE` one element of either kind.
#[inline]
fn inner_loop<'a, const IS_PROSE: bool>(input: &'a [u8], out: &mut Vec<u8>, floor: usize) -> &'a [u8] {
    // The most that a round reads is a tag and a long move. One byte more is left over.
    let input_limit = input.len().saturating_sub(1 + LONG + 1);
    let out_limit = out.capacity().saturating_sub(SHORT + LONG);
    let source = input.as_ptr();
    let target = out.as_mut_ptr();
    let mut read = 0;
    let mut written = out.len();
    // SAFETY: the two limits leave room for all that a round reads and writes. A copy starts within
    // the output so far, and the bytes of it that count have been written before they are read. A
    // move may carry more bytes than count, but those lie past `written` and are not kept.
    unsafe {
        while read < input_limit && written < out_limit {
            let mut tag = usize::from(*source.add(read));
            if !IS_PROSE && tag & 3 == 0 {
                let length = (tag >> 2) + 1;
                if length > SHORT {
                    break;
                }
                source.add(read + 1).copy_to_nonoverlapping(target.add(written), SHORT);
                tag = usize::from(*source.add(read + 1 + length));
                read += 1 + length;
                written += length;
            }
            let says = TAGS[tag];
            let is_literal = IS_PROSE && tag & 3 == 0;
            let low = u16::from_le(source.add(read + 1).cast::<u16>().read_unaligned());
            let offset =
                low & says.offset_mask | says.offset_high | if IS_PROSE { says.literal_offset } else { 0 };
            let offset = usize::from(offset);
            let length = usize::from(says.length);
            if offset > written - floor {
                break;
            }
            let from = select_unpredictable(
                is_literal,
                source.add(read + 1),
                target.add(written - offset).cast_const(),
            );
            let to = target.add(written);
            if offset >= length {
                from.copy_to(to, SHORT);
                if length > SHORT {
                    from.add(SHORT).copy_to(to.add(SHORT), LONG - SHORT);
                }
            } else if offset >= 8 {
                let mut done = 0;
                while done < length {
                    from.add(done).copy_to_nonoverlapping(to.add(done), 8);
                    done += 8;
                }
            } else {
                break;
            }
            read += 1 + select_unpredictable(is_literal, (tag >> 2) + 1, tag & 3);
            written += length;
        }
        out.set_len(written);
    }
    &input[read..]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A valid stream of random elements, and what it stands for.
    fn random_stream(random: &mut fastrand::Rng) -> (Vec<u8>, Vec<u8>) {
        let mut stream = Vec::new();
        let mut plain = Vec::new();
        while plain.len() < 3000 {
            let length = if random.bool() { random.usize(1..12) } else { random.usize(1..=64) };
            if plain.is_empty() || random.bool() {
                stream.extend(if length <= 60 {
                    vec![(length as u8 - 1) << 2]
                } else {
                    vec![60 << 2, length as u8 - 1]
                });
                plain.extend((0..length).map(|_| random.u8(..)));
                stream.extend(&plain[plain.len() - length..]);
                continue;
            }
            let reach = if random.bool() { 20 } else { 2047 };
            let offset = random.usize(1..=plain.len().min(reach));
            let [low, high] = (offset as u16).to_le_bytes();
            stream.extend(match random.u8(..8) {
                0 => vec![(length as u8 - 1) << 2 | 3, low, high, 0, 0],
                1..5 if (4..12).contains(&length) => vec![high << 5 | (length as u8 - 4) << 2 | 1, low],
                _ => vec![(length as u8 - 1) << 2 | 2, low, high],
            });
            (0..length).for_each(|_| plain.push(plain[plain.len() - offset]));
        }
        ([&[plain.len() as u8 | 0x80, (plain.len() >> 7) as u8], &stream[..]].concat(), plain)
    }

    #[test]
    fn the_inner_loop_agrees_with_the_safe_one_on_sound_and_damaged_streams() {
        let mut random = fastrand::Rng::with_seed(1);
        for prefix in [&b""[..], b"levels"].into_iter().cycle().take(800) {
            let content = if random.bool() { Content::Regular } else { Content::Prose };
            let (mut stream, plain) = random_stream(&mut random);
            assert_eq!(
                decompress(prefix, &stream.clone().into(), content).unwrap(),
                [prefix, &plain].concat()
            );
            for _ in 0..10 {
                let place = random.usize(..stream.len());
                stream[place] = random.u8(..);
                let damaged = Bytes::from(stream.clone());
                assert_eq!(expand(prefix, &damaged, Some(content)), expand(prefix, &damaged, None));
            }
        }
    }

    #[test]
    fn an_absurd_length_is_refused_before_anything_is_allocated() {
        assert!(
            decompress(b"", &Bytes::from_static(&[0xff, 0xff, 0xff, 0xff, 0x7f, 0, b'a']), Content::Regular)
                .is_none()
        );
    }
}
