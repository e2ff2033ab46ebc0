//! Spark's escapes in string literals.

/// The value of the text between two `quote` marks.
pub(super) fn unescape(text: &str, quote: char) -> String {
    let (mut value, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(at) = rest.find(['\\', quote]) {
        value.push_str(&rest[..at]);
        let (is_backslash, after) = (rest[at..].starts_with('\\'), &rest[at + 1..]);
        if is_backslash && let Some((ch, length)) = numeric_escape(after) {
            value.push(ch);
            rest = &after[length..];
            continue;
        }
        let mut chars = after.chars();
        match chars.next() {
            _ if !is_backslash => value.push(quote),
            Some('0') => value.push('\0'),
            Some('b') => value.push('\x08'),
            Some('n') => value.push('\n'),
            Some('r') => value.push('\r'),
            Some('t') => value.push('\t'),
            Some('Z') => value.push('\x1a'),
            // These keep their backslash for LIKE to see.
            Some(wildcard @ ('%' | '_')) => value.extend(['\\', wildcard]),
            other => value.extend(other),
        }
        rest = chars.as_str();
    }
    value + rest
}

/// The character that `u00e9`, `U0001F600` or `101` stands for after a backslash, and their length.
fn numeric_escape(text: &str) -> Option<(char, usize)> {
    let number = |digits: std::ops::Range<usize>, radix| {
        let digits = text.get(digits).filter(|digits| digits.chars().all(|ch| ch.is_digit(radix)))?;
        u32::from_str_radix(digits, radix).ok()
    };
    let (code, length) = match text.as_bytes().first()? {
        b'u' => match (number(1..5, 16)?, text.get(5..7), number(7..11, 16)) {
            (high @ 0xD800..0xDC00, Some("\\u"), Some(low @ 0xDC00..0xE000)) => {
                (0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00), 11)
            }
            (code, ..) => (code, 5),
        },
        b'U' => (number(1..9, 16)?, 9),
        b'0' | b'1' => (number(0..3, 8)?, 3),
        _ => return None,
    };
    Some((char::from_u32(code).unwrap_or('?'), length))
}
