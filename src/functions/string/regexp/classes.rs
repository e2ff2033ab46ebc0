//! Java's named sets of characters, as bracket expressions that the regex crate reads.
//!
//! Java's are ASCII unless the flag `U` is on, while the crate's are always Unicode.

/// The set of `\d`, `\s`, `\w`, `\h` or `\v`, by its letter in lower case, without brackets.
pub(super) fn shorthand(letter: char, unicode: bool) -> Option<&'static str> {
    Some(match (letter, unicode) {
        ('d', false) => "0-9",
        ('s', false) => r"\x20\x09-\x0D",
        ('w', false) => "0-9A-Za-z_",
        ('d', true) => r"\d",
        ('s', true) => r"\s",
        ('w', true) => r"\w",
        ('h', _) => r"\x09\x{180E}\p{Zs}",
        ('v', _) => r"\x0A-\x0D\x{85}\x{2028}\x{2029}",
        _ => return None,
    })
}

/// A POSIX class: its name, its ASCII set and its Unicode set.
const POSIX: &[(&str, &str, &str)] = &[
    ("Lower", "a-z", r"\p{Lowercase}"),
    ("Upper", "A-Z", r"\p{Uppercase}"),
    ("Alpha", "A-Za-z", r"\p{Alphabetic}"),
    ("Digit", "0-9", r"\d"),
    ("Alnum", "0-9A-Za-z", r"\p{Alphabetic}\d"),
    ("Punct", r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E", r"\p{P}"),
    ("Graph", r"\x21-\x7E", r"[^\s\p{Cc}\p{Cn}]"),
    ("Print", r"\x20-\x7E", r"[^\p{Zl}\p{Zp}\p{Cc}\p{Cn}]"),
    ("Blank", r"\x20\x09", r"\x09\p{Zs}"),
    ("Cntrl", r"\x00-\x1F\x7F", r"\p{Cc}"),
    ("XDigit", "0-9A-Fa-f", r"\d\p{Hex_Digit}"),
    ("Space", r"\x20\x09-\x0D", r"\s"),
    ("ASCII", r"\x00-\x7F", r"\x00-\x7F"),
];

/// Sets that the crate has no name for: those of `java.lang.Character`, and the common Unicode blocks.
const OTHERS: &[(&str, &str)] = &[
    ("javaLowerCase", r"\p{Lowercase}"),
    ("javaUpperCase", r"\p{Uppercase}"),
    ("javaAlphabetic", r"\p{Alphabetic}"),
    ("javaLetter", r"\p{L}"),
    ("javaDigit", r"\d"),
    ("javaLetterOrDigit", r"\p{L}\d"),
    ("javaSpaceChar", r"\p{Z}"),
    ("javaWhitespace", r"\x09-\x0D\x1C-\x1F[\p{Z}&&[^\x{A0}\x{2007}\x{202F}]]"),
    ("InBasicLatin", r"\x00-\x7F"),
    ("InLatin1Supplement", r"\x{80}-\x{FF}"),
    ("InCombiningDiacriticalMarks", r"\x{300}-\x{36F}"),
    ("InGreek", r"\x{370}-\x{3FF}"),
    ("InCyrillic", r"\x{400}-\x{4FF}"),
    ("InHebrew", r"\x{590}-\x{5FF}"),
    ("InArabic", r"\x{600}-\x{6FF}"),
    ("InHiragana", r"\x{3040}-\x{309F}"),
    ("InKatakana", r"\x{30A0}-\x{30FF}"),
    ("InCJKUnifiedIdeographs", r"\x{4E00}-\x{9FFF}"),
];

/// The set of `\p{name}`, without brackets, or `None` if there is no equivalent here.
pub(super) fn property(name: &str, unicode: bool, ignores_case: bool) -> Option<String> {
    let (bare, unicode) = name.strip_prefix("Is").map_or((name, unicode), |bare| (bare, true));
    let bare = match bare {
        "Lower" | "Upper" if ignores_case => "Alpha",
        "Ll" | "Lu" | "Lt" if ignores_case => "LC",
        _ => bare,
    };
    if let Some(&(_, ascii_set, unicode_set)) = POSIX.iter().find(|(posix, ..)| *posix == bare) {
        return Some(if unicode { unicode_set } else { ascii_set }.to_owned());
    }
    let squeezed = name.replace([' ', '_', '-'], "");
    match OTHERS.iter().find(|(other, _)| other.eq_ignore_ascii_case(&squeezed)) {
        Some((_, set)) => Some((*set).to_owned()),
        None if ["In", "java", "blk=", "block="].iter().any(|start| name.starts_with(start)) => None,
        None => Some(format!(r"\p{{{bare}}}")),
    }
}
