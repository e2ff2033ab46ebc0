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

/// No string holds a surrogate, so sets of them are empty.
const NOTHING: &str = r"[^\x00-\x{10FFFF}]";

/// Sets that the crate lacks, or knows by another name. Most are the tests of `java.lang.Character`.
const OTHERS: &[(&str, &str)] = &[
    ("all", r"\x00-\x{10FFFF}"),
    ("Cs", NOTHING),
    ("L1", r"\x00-\xFF"),
    ("LD", r"\p{L}\d"),
    ("Titlecase", r"\p{Lt}"),
    ("HexDigit", r"\d\p{Hex_Digit}"),
    ("Word", r"\w"),
    ("javaLowerCase", r"\p{Lowercase}"),
    ("javaUpperCase", r"\p{Uppercase}"),
    ("javaTitleCase", r"\p{Lt}"),
    ("javaAlphabetic", r"\p{Alphabetic}"),
    ("javaIdeographic", r"\p{Ideographic}"),
    ("javaLetter", r"\p{L}"),
    ("javaDigit", r"\d"),
    ("javaLetterOrDigit", r"\p{L}\d"),
    ("javaDefined", r"\p{Assigned}"),
    ("javaMirrored", r"\p{Bidi_Mirrored}"),
    ("javaISOControl", r"\p{Cc}"),
    ("javaSpaceChar", r"\p{Z}"),
    ("javaWhitespace", r"\x09-\x0D\x1C-\x1F[\p{Z}&&[^\x{A0}\x{2007}\x{202F}]]"),
    ("javaIdentifierIgnorable", r"\x00-\x08\x0E-\x1B\x7F-\x9F\p{Cf}"),
    ("javaJavaIdentifierStart", r"\p{L}\p{Nl}\p{Sc}\p{Pc}"),
    ("javaJavaIdentifierPart", r"\p{L}\p{Nl}\p{Sc}\p{Pc}\d\p{Mn}\p{Mc}\x00-\x08\x0E-\x1B\x7F-\x9F\p{Cf}"),
    ("javaUnicodeIdentifierStart", r"\p{L}\p{ID_Start}"),
    ("javaUnicodeIdentifierPart", r"\p{L}\p{ID_Continue}\x00-\x08\x0E-\x1B\x7F-\x9F\p{Cf}"),
];

/// The set of `\p{name}`, without brackets, or `None` if there is no such set.
pub(super) fn property(name: &str, unicode: bool, ignores_case: bool) -> Option<String> {
    let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| name.strip_prefix(prefix));
    if let Some(block_name) = after(&["In", "blk=", "block="]) {
        return block(block_name);
    }
    let unicode = unicode || name.starts_with("Is");
    let bare = match after(&["Is", "gc=", "general_category="]).unwrap_or(name) {
        "Lower" | "Upper" if ignores_case => "Alpha",
        "Ll" | "Lu" | "Lt" if ignores_case => "LC",
        bare => bare,
    };
    if let Some(&(_, ascii_set, unicode_set)) = POSIX.iter().find(|(posix, ..)| *posix == bare) {
        return Some(if unicode { unicode_set } else { ascii_set }.to_owned());
    }
    match OTHERS.iter().find(|(other, _)| squeezed(other) == squeezed(bare)) {
        Some((_, set)) => Some((*set).to_owned()),
        None if name.starts_with("java") => None,
        None => Some(format!(r"\p{{{bare}}}")),
    }
}

/// The characters of a Unicode block.
fn block(name: &str) -> Option<String> {
    let name = squeezed(name);
    let name = match name.as_str() {
        "highsurrogates" | "highprivateusesurrogates" | "lowsurrogates" => return Some(NOTHING.to_owned()),
        // Java keeps the names that these had in early versions of Unicode.
        "greek" => "greekandcoptic",
        "cyrillicsupplementary" => "cyrillicsupplement",
        "combiningmarksforsymbols" => "combiningdiacriticalmarksforsymbols",
        name => name,
    };
    // Every block starts at a multiple of 16.
    let starts = (0..=u32::from(char::MAX)).step_by(16).filter_map(char::from_u32);
    let mut blocks = starts.filter_map(|start| {
        unicode_blocks::find_unicode_block(start).filter(|block| block.start() == u32::from(start))
    });
    let block = blocks.find(|block| squeezed(block.name()) == name)?;
    Some(format!(r"\x{{{:X}}}-\x{{{:X}}}", block.start(), block.end()))
}

fn squeezed(name: &str) -> String {
    name.replace([' ', '_', '-'], "").to_ascii_lowercase()
}
