//! `split` at a constant that is plain text, as most separators are. The parts are not copied.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::OffsetBuffer;
use memchr::memmem::Finder;

use crate::error::Result;
use crate::functions::string::views::Parts;
use crate::vector::arrays;

/// The text that `pattern` stands for, if it matches nothing else: `,` or `\|` or `[.]`.
pub fn plain_text(pattern: &str) -> Option<String> {
    const SPECIAL: &str = r"\^$.|?*+()[]{}";
    if let [b'[', only, b']'] = *pattern.as_bytes() {
        return (!br"\^[]".contains(&only)).then(|| char::from(only).to_string());
    }
    let mut text = String::new();
    let mut chars = pattern.chars();
    while let Some(c) = chars.next() {
        text.push(match c {
            '\\' => chars.next().filter(char::is_ascii_punctuation)?,
            _ if SPECIAL.contains(c) => return None,
            _ => c,
        });
    }
    (!text.is_empty()).then_some(text)
}

/// The parts of each string between the separators, at most `limit` of them.
pub fn split_all(array: &ArrayRef, separator: &str, limit: usize) -> Result<ArrayRef> {
    let strings = array.as_string_view();
    let finder = Finder::new(separator);
    let mut parts = Parts::new(strings);
    let mut lengths = Vec::with_capacity(strings.len());
    for (row, text) in strings.iter().enumerate() {
        let before = parts.len();
        if let Some(text) = text {
            let mut start = 0;
            let mut end_part = |end: usize| {
                parts.push(row, &text[start..end]);
                start = end + separator.len();
            };
            match *separator.as_bytes() {
                [byte] => memchr::memchr_iter(byte, text.as_bytes()).take(limit - 1).for_each(&mut end_part),
                _ => finder.find_iter(text.as_bytes()).take(limit - 1).for_each(&mut end_part),
            }
            end_part(text.len());
        }
        lengths.push(parts.len() - before);
    }
    arrays::list(OffsetBuffer::from_lengths(lengths), parts.finish(None), strings.nulls().cloned())
}
