//! Writes and reads offsets from UTC, in the spellings that patterns have.

use super::format::write_padded;
use super::parse::Cursor;

#[derive(Debug, Clone, Copy)]
pub(super) struct OffsetStyle {
    colons: bool,
    /// `+08` will do for a whole hour.
    optional_minutes: bool,
    /// Seconds show if there are any.
    seconds: bool,
    /// UTC is `Z`.
    zulu: bool,
}

impl OffsetStyle {
    /// The style of an offset that serves as a zone's id.
    pub const ID: Self = Self::of_width(5, true);

    /// The style of `X` (`zulu`) or `x`, repeated `count` times.
    pub const fn of_width(count: usize, zulu: bool) -> Self {
        Self { colons: count == 3 || count == 5, optional_minutes: count == 1, seconds: count >= 4, zulu }
    }

    pub fn write(self, out: &mut String, offset: i32) {
        let offset = if self.seconds { offset } else { offset / 60 * 60 };
        if offset == 0 && self.zulu {
            return out.push('Z');
        }
        let total = u64::from(offset.unsigned_abs());
        out.push(if offset < 0 { '-' } else { '+' });
        write_padded(out, total / 3600, 2);
        for (part, is_required) in [(total / 60 % 60, !self.optional_minutes), (total % 60, false)] {
            if is_required || part != 0 {
                out.extend(self.colons.then_some(':'));
                write_padded(out, part, 2);
            }
        }
    }

    pub fn read(self, text: &mut Cursor) -> Option<i32> {
        if self.zulu && text.skip("Z") {
            return Some(0);
        }
        let (sign, hours) = (text.sign()?, text.digits(2)?);
        let minutes = read_part(text, self.colons).or(self.optional_minutes.then_some(0))?;
        let seconds = if self.seconds { read_part(text, self.colons) } else { None };
        Some((sign * (hours * 3600 + minutes * 60 + seconds.unwrap_or(0))) as i32)
    }
}

/// Reads minutes or seconds, or else nothing.
fn read_part(text: &mut Cursor, colon: bool) -> Option<i64> {
    text.attempt(|text| (!colon || text.skip(":")).then(|| text.digits(2))?.filter(|&part| part < 60))
}

/// Writes `GMT-8` or, in full, `GMT-08:00`.
pub(super) fn write_gmt(out: &mut String, offset: i32, full: bool) {
    out.push_str("GMT");
    if offset != 0 {
        let tens = out.len() + 1;
        OffsetStyle { optional_minutes: !full && offset % 3600 == 0, ..OffsetStyle::ID }.write(out, offset);
        if !full && out[tens..].starts_with('0') {
            out.remove(tens);
        }
    }
}

pub(super) fn read_gmt(text: &mut Cursor, full: bool) -> Option<i32> {
    text.skip("GMT").then_some(())?;
    let Some(sign) = text.sign() else { return Some(0) };
    let hours = text.digits(2).or_else(|| if full { None } else { text.digits(1) })?;
    let minutes = read_part(text, true).or((!full).then_some(0))?;
    Some((sign * (hours * 3600 + minutes * 60 + read_part(text, true).unwrap_or(0))) as i32)
}
