//! Rewrites a Java regular expression in the syntax of the regex and fancy-regex crates.
//!
//! Flags are applied here and not passed on, because each means something a little different there.

use std::fmt::Write;

use super::classes;
use crate::context::deep;

/// What ends a line in Java, unless the flag `d` leaves only the first.
pub(super) const LINE_ENDS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];

pub(super) enum Fault {
    Invalid(&'static str),
    Unsupported(String),
}

type Parsed<T> = Result<T, Fault>;

pub(super) struct Translation {
    /// For fancy-regex.
    pub exact: String,
    /// For the regex crate, unless the expression needs backtracking.
    pub linear: Option<String>,
    /// `$` also matches before a last line end, so `linear` is right only for texts without one.
    pub has_end_anchor: bool,
    /// Nothing follows a `$`, so a match also shows to `linear` in the text with or without its line end.
    pub anchors_are_last: bool,
    /// The name of each capturing group, which is empty if it has none.
    pub groups: Vec<String>,
}

impl Translation {
    pub fn group_named(&self, name: &str) -> Option<usize> {
        self.groups.iter().position(|group| group == name && !name.is_empty()).map(|index| index + 1)
    }
}

/// How a counted repeat, such as `\p{L}{1,255}`, is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Repeats {
    /// As so many copies in one automaton, which is fast but may be too large.
    Unrolled,
    /// As a loop of the backtracking engine.
    Counted,
}

#[derive(Clone, Copy, Default)]
struct Flags {
    ignores_case: bool,
    unicode_case: bool,
    unicode_classes: bool,
    multiline: bool,
    dot_all: bool,
    unix_lines: bool,
    comments: bool,
}

/// What an escape stands for, if it could also stand in brackets.
enum Member {
    /// A code point, which may be half of a surrogate pair.
    Code(u32),
    /// A bracket expression.
    Set(String),
}

struct Translator<'a> {
    rest: &'a str,
    repeats: Repeats,
    flags: Flags,
    /// The flags to go back to at the end of each open group.
    open_groups: Vec<Flags>,
    out: Translation,
}

pub(super) fn translate(pattern: &str, repeats: Repeats) -> Parsed<Translation> {
    let pattern = expand_quotes(pattern);
    let out = Translation {
        exact: String::new(),
        linear: Some(String::new()),
        has_end_anchor: false,
        anchors_are_last: true,
        groups: Vec::new(),
    };
    let mut translator =
        Translator { rest: &pattern, repeats, flags: Flags::default(), open_groups: Vec::new(), out };
    let mut can_repeat = false;
    while let Some(c) = translator.next_meaningful() {
        can_repeat = translator.element(c, can_repeat)?;
    }
    if translator.open_groups.is_empty() {
        Ok(translator.out)
    } else {
        Err(Fault::Invalid("a group is not closed"))
    }
}

/// Spells out the characters between `\Q` and `\E`.
fn expand_quotes(pattern: &str) -> String {
    let (mut expanded, mut chars) = (String::new(), pattern.chars());
    while let Some(c) = chars.next() {
        match chars.as_str().strip_prefix('Q') {
            Some(rest) if c == '\\' => {
                let (quoted, rest) = rest.split_once(r"\E").unwrap_or((rest, ""));
                quoted.chars().for_each(|c| _ = write!(expanded, r"\x{{{:X}}}", c as u32));
                chars = rest.chars();
            }
            _ if c == '\\' => expanded.extend(Some(c).into_iter().chain(chars.next())),
            _ => expanded.push(c),
        }
    }
    expanded
}

/// Reads one digit, and then as many more as keep the number within `group_count`.
pub(super) fn read_group_number(text: &str, group_count: usize) -> Option<(usize, &str)> {
    let number = |digits: usize| text.get(..digits).filter(|n| !n.starts_with('+'))?.parse::<usize>().ok();
    let digits = 1 + (2..).take_while(|&digits| number(digits).is_some_and(|n| n <= group_count)).count();
    Some((number(digits)?, &text[digits..]))
}

fn spell(c: char) -> String {
    if c.is_ascii_alphanumeric() { c.into() } else { format!(r"\x{{{:X}}}", c as u32) }
}

impl<'a> Translator<'a> {
    fn next(&mut self) -> Option<char> {
        let mut chars = self.rest.chars();
        chars.next().inspect(|_| self.rest = chars.as_str())
    }

    /// The next character that is not a space or a comment under the flag `x`.
    fn next_meaningful(&mut self) -> Option<char> {
        loop {
            match self.next()? {
                ' ' | '\t'..='\r' if self.flags.comments => {}
                '#' if self.flags.comments => {
                    self.rest = self.rest.trim_start_matches(|c| !LINE_ENDS.contains(&c))
                }
                c => return Some(c),
            }
        }
    }

    fn skip(&mut self, expected: &str) -> bool {
        self.rest.strip_prefix(expected).inspect(|rest| self.rest = rest).is_some()
    }

    fn until(&mut self, end: char) -> Parsed<&'a str> {
        let (inside, rest) = self.rest.split_once(end).ok_or(Fault::Invalid("a bracket is not closed"))?;
        self.rest = rest;
        Ok(inside)
    }

    fn emit(&mut self, text: &str) {
        self.out.exact.push_str(text);
        self.out.linear.iter_mut().for_each(|linear| linear.push_str(text));
    }

    fn emit_backtracking(&mut self, text: &str) {
        self.out.linear = None;
        self.emit(text);
    }

    /// Emits what matches one character.
    fn emit_atom(&mut self, atom: &str) {
        match self.repeats {
            Repeats::Unrolled => self.emit(atom),
            // fancy-regex hands no repeat of an atomic group to an automaton.
            Repeats::Counted => self.emit_backtracking(&format!("(?>{atom})")),
        }
    }

    fn line_end(&self) -> &'static str {
        if self.flags.unix_lines { r"\n" } else { r"\n\r\x{85}\x{2028}\x{2029}" }
    }

    /// Translates what starts with `c`, and returns whether a repeat may follow it.
    fn element(&mut self, c: char, can_repeat: bool) -> Parsed<bool> {
        match c {
            '*' | '+' | '?' | '{' if !can_repeat => return Err(Fault::Invalid("there is nothing to repeat")),
            '*' | '+' | '?' | '{' => self.repeat(c)?,
            '(' => self.open_group()?,
            ')' => {
                self.flags = self.open_groups.pop().ok_or(Fault::Invalid("`)` closes no group"))?;
                self.emit(")");
            }
            '|' => self.emit("|"),
            '.' if self.flags.dot_all => self.emit_atom("(?s:.)"),
            '.' => self.emit_atom(&format!("[^{}]", self.line_end())),
            '^' if self.flags.multiline => {
                self.emit_backtracking(&format!(
                    r"(?:(?<![^{}]){}(?!\z))",
                    self.line_end(),
                    self.not_within_crlf()
                ));
            }
            '^' => self.emit(r"\A"),
            '$' if self.flags.multiline => {
                self.emit_backtracking(&format!("(?:(?![^{}]){})", self.line_end(), self.not_within_crlf()));
            }
            '$' => self.end_anchor(),
            '[' => {
                let set = self.bracket()?;
                self.emit_cased(&set);
            }
            '\\' => self.escape()?,
            _ => self.literal(c.into()),
        }
        Ok(!"*+?{(|".contains(c))
    }

    fn not_within_crlf(&self) -> &'static str {
        if self.flags.unix_lines { "" } else { r"(?!(?<=\r)\n)" }
    }

    fn end_anchor(&mut self) {
        let crlf = if self.flags.unix_lines { "" } else { r"\r\n|" };
        let exact = format!(r"(?:(?=(?:{crlf}[{}])?\z){})", self.line_end(), self.not_within_crlf());
        self.out.exact.push_str(&exact);
        self.out.linear.iter_mut().for_each(|linear| linear.push_str(r"\z"));
        self.out.has_end_anchor = true;
        let after_groups = self.rest.trim_start_matches(')');
        let closes_all_groups = self.rest.len() - after_groups.len() == self.open_groups.len();
        let ends_alternative = after_groups.is_empty() || after_groups.starts_with('|');
        self.out.anchors_are_last &= closes_all_groups && ends_alternative && !self.flags.unix_lines;
    }

    fn repeat(&mut self, c: char) -> Parsed<()> {
        self.emit(c.encode_utf8(&mut [0; 4]));
        if c == '{' {
            let counts = self.until('}')?;
            let (least, most) = counts.split_once(',').unwrap_or((counts, ""));
            if least.is_empty() || !least.bytes().chain(most.bytes()).all(|byte| byte.is_ascii_digit()) {
                return Err(Fault::Invalid("a repeat has to look like `{2}`, `{2,}` or `{2,5}`"));
            }
            self.emit(&format!("{counts}}}"));
        }
        if self.skip("?") {
            self.emit("?");
        } else if self.skip("+") {
            self.emit_backtracking("+");
        }
        Ok(())
    }

    fn open_group(&mut self) -> Parsed<()> {
        let outer = self.flags;
        if let Some(kind) = ["?=", "?!", "?<=", "?<!", "?>"].into_iter().find(|kind| self.skip(kind)) {
            self.emit_backtracking(&format!("({kind}"));
        } else if self.skip("?<") {
            let name = self.until('>')?;
            let is_word =
                name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_ascii_alphanumeric());
            if !is_word || self.out.group_named(name).is_some() {
                return Err(Fault::Invalid("a group's name has to be a word of its own"));
            }
            self.out.groups.push(name.to_owned());
            self.emit("(");
        } else if !self.skip("?") {
            self.out.groups.push(String::new());
            self.emit("(");
        } else if self.read_flags()? == ':' {
            self.emit("(?:");
        } else {
            return Ok(());
        }
        self.open_groups.push(outer);
        Ok(())
    }

    /// Applies flags such as `i-s`, and returns the `:` or `)` after them.
    fn read_flags(&mut self) -> Parsed<char> {
        let mut on = true;
        loop {
            match self.next() {
                Some(end @ (':' | ')')) => return Ok(end),
                Some('-') if on => on = false,
                Some('i') => self.flags.ignores_case = on,
                Some('u') => self.flags.unicode_case = on,
                Some('U') => (self.flags.unicode_classes, self.flags.unicode_case) = (on, on),
                Some('m') => self.flags.multiline = on,
                Some('s') => self.flags.dot_all = on,
                Some('d') => self.flags.unix_lines = on,
                Some('x') => self.flags.comments = on,
                _ => return Err(Fault::Invalid("`(?` starts no known kind of group")),
            }
        }
    }

    fn literal(&mut self, code: u32) {
        let plain = char::from_u32(code).filter(|c| !(self.flags.ignores_case && c.is_ascii_alphabetic()));
        self.emit_cased(&plain.map_or_else(|| format!("[{}]", self.range(code, code)), spell));
    }

    fn emit_cased(&mut self, atom: &str) {
        if self.flags.ignores_case && self.flags.unicode_case {
            self.emit_atom(&format!("(?i:{atom})"))
        } else {
            self.emit_atom(atom)
        }
    }

    /// A range for use in brackets, with the other case of its ASCII letters if case is ignored.
    fn range(&self, first: u32, last: u32) -> String {
        // No string holds a surrogate, so a range loses nothing by leaving them out.
        let (first, last) =
            (char::from_u32(first).unwrap_or('\u{E000}'), char::from_u32(last).unwrap_or('\u{D7FF}'));
        if first > last {
            return r"[^\x00-\x{10FFFF}]".to_owned();
        }
        let mut range = format!("{}-{}", spell(first), spell(last));
        for (a, z) in [('a', 'z'), ('A', 'Z')] {
            let (first, last) = (first.max(a), last.min(z));
            if self.flags.ignores_case && first <= last {
                range.extend([first as u8 ^ 0x20, b'-', last as u8 ^ 0x20].map(char::from));
            }
        }
        range
    }

    /// Translates what follows a `[`.
    fn bracket(&mut self) -> Parsed<String> {
        let mut set = String::from(if self.skip("^") { "[^" } else { "[" });
        let opening = set.len();
        loop {
            match self.next_meaningful().ok_or(Fault::Invalid("`[` is not closed"))? {
                ']' if set.len() > opening => return Ok(set + "]"),
                '[' => set += &deep(|| self.bracket())?,
                '&' if self.skip("&") => set += "&&",
                c => match self.member(c)? {
                    Member::Set(inner) => set += &inner,
                    Member::Code(first) => {
                        let last = self.range_end()?.unwrap_or(first);
                        if last < first {
                            return Err(Fault::Invalid("a range runs backward"));
                        }
                        set += &self.range(first, last);
                    }
                },
            }
        }
    }

    fn range_end(&mut self) -> Parsed<Option<u32>> {
        if self.rest.starts_with("-]") || self.rest.starts_with("-[") || !self.skip("-") {
            return Ok(None);
        }
        match self.next().map(|c| self.member(c)).transpose()? {
            Some(Member::Code(last)) => Ok(Some(last)),
            _ => Err(Fault::Invalid("a range has no last character")),
        }
    }

    /// Translates what follows a backslash outside brackets.
    fn escape(&mut self) -> Parsed<()> {
        if self.rest.starts_with(|c| matches!(c, '1'..='9')) {
            let (group, rest) = read_group_number(self.rest, self.out.groups.len()).unwrap_or_default();
            self.rest = rest;
            self.back_reference(group);
        } else if self.skip("k<") {
            let name = self.until('>')?;
            self.back_reference(self.out.group_named(name).ok_or(Fault::Invalid("no group has that name"))?);
        } else if let Some(letter) = ["A", "z", "b", "B"].into_iter().find(|letter| self.skip(letter)) {
            self.emit(&format!(r"\{letter}"));
        } else if self.skip("Z") {
            self.end_anchor();
        } else if self.skip("R") {
            self.emit(r"(?:\r\n|[\x0A-\x0D\x{85}\x{2028}\x{2029}])");
        } else {
            match self.member('\\')? {
                Member::Code(code) => self.literal(code),
                Member::Set(set) => self.emit_atom(&set),
            }
        }
        Ok(())
    }

    fn back_reference(&mut self, group: usize) {
        self.emit_backtracking(&format!(r"(?{}:\{group})", if self.flags.ignores_case { "i" } else { "" }));
    }

    /// Reads a character, or the escape that it starts.
    fn member(&mut self, c: char) -> Parsed<Member> {
        if c != '\\' {
            return Ok(Member::Code(c.into()));
        }
        let letter = self.next().ok_or(Fault::Invalid("it ends in a backslash"))?;
        let set =
            |set: &str| Member::Set(format!("[{}{set}]", if letter.is_ascii_uppercase() { "^" } else { "" }));
        if let Some(shorthand) = classes::shorthand(letter.to_ascii_lowercase(), self.flags.unicode_classes) {
            return Ok(set(shorthand));
        }
        let code = match letter {
            'p' | 'P' => {
                let name =
                    if self.skip("{") { self.until('}')?.to_owned() } else { String::from_iter(self.next()) };
                let found = classes::property(&name, self.flags.unicode_classes, self.flags.ignores_case);
                return found
                    .map(|found| set(&found))
                    .ok_or(Fault::Invalid("there is no such block or property"));
            }
            'G' | 'N' | 'X' => return Err(Fault::Unsupported(format!(r"`\{letter}`"))),
            't' => Some(0x09),
            'n' => Some(0x0A),
            'f' => Some(0x0C),
            'r' => Some(0x0D),
            'a' => Some(0x07),
            'e' => Some(0x1B),
            'c' => self.next().map(|c| c as u32 ^ 0x40),
            '0' => (1..=3).rev().find_map(|digits| self.code(digits, 8, 0xFF)),
            'x' if self.skip("{") => u32::from_str_radix(self.until('}')?, 16).ok(),
            'x' => self.code(2, 16, u32::MAX),
            'u' => self.utf16_code(),
            _ => (!letter.is_ascii_alphanumeric()).then_some(letter as u32),
        };
        code.filter(|&code| code <= char::MAX.into())
            .map(Member::Code)
            .ok_or(Fault::Invalid("an escape has no meaning"))
    }

    fn code(&mut self, digits: usize, radix: u32, most: u32) -> Option<u32> {
        let (digits, rest) = self.rest.split_at_checked(digits)?;
        let code = digits.chars().try_fold(0, |code, digit| Some(code * radix + digit.to_digit(radix)?));
        code.filter(|&code| code <= most).inspect(|_| self.rest = rest)
    }

    /// Four hexadecimal digits, and a second such escape if the two make a surrogate pair.
    fn utf16_code(&mut self) -> Option<u32> {
        let high = self.code(4, 16, u32::MAX)?;
        if !(0xD800..0xDC00).contains(&high) || !self.skip(r"\u") {
            return Some(high);
        }
        let pair = [high as u16, self.code(4, 16, u32::MAX)? as u16];
        Some(char::decode_utf16(pair).next()?.map_or(high, u32::from))
    }
}
