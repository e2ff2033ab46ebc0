//! Checks JSON text and lays its values out as a flat list of tokens that point into it.

/// How deeply arrays and objects may nest.
pub const MAX_DEPTH: usize = 1000;

/// What is accepted beyond standard JSON.
#[derive(Debug, Clone, Copy, Default)]
pub struct Syntax {
    pub comments: bool,
    pub unquoted_names: bool,
    pub single_quotes: bool,
    pub leading_zeros: bool,
    /// `NaN` and the infinities.
    pub non_numbers: bool,
    /// A backslash before any character.
    pub any_escape: bool,
    /// Control characters inside strings.
    pub control_characters: bool,
    pub trailing_commas: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Null,
    True,
    False,
    Integer,
    /// A number with a fraction or an exponent, `NaN` or an infinity.
    Float,
    String,
    /// A string with a backslash in it.
    Escaped,
    Array,
    /// Followed by a name and a value for each member.
    Object,
}

#[derive(Debug, Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    /// The value's text, less the quotes of a string.
    pub start: u32,
    pub end: u32,
    /// The token after this value and all that it holds.
    pub next: u32,
}

/// Why a text is not JSON, and where.
#[derive(Debug, Clone, Copy)]
pub struct Invalid {
    pub at: usize,
    pub reason: &'static str,
}

type ParsedRecords<T> = Result<T, Invalid>;

#[derive(Default)]
pub struct Tape {
    pub tokens: Vec<Token>,
    /// The arrays and objects that are not closed yet.
    open: Vec<u32>,
}

impl Tape {
    /// Adds the value that begins at `start`, after any white space, and returns where it ends.
    pub fn parse(&mut self, text: &[u8], start: usize, syntax: Syntax) -> ParsedRecords<usize> {
        let before = self.tokens.len();
        self.open.clear();
        let mut parser = Parser { text, at: start, syntax, tokens: &mut self.tokens };
        let end = parser.value(&mut self.open).map(|()| parser.at);
        end.inspect_err(|_| self.tokens.truncate(before))
    }
}

/// The first byte at or after `start` that is neither white space nor an allowed comment.
pub fn skip_space(text: &[u8], mut at: usize, syntax: Syntax) -> usize {
    loop {
        at += match &text[at..] {
            [b' ' | b'\t' | b'\n' | b'\r', ..] => 1,
            rest @ [b'/', b'/', ..] if syntax.comments => {
                memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())
            }
            [b'/', b'*', rest @ ..] if syntax.comments => match memchr::memmem::find(rest, b"*/") {
                Some(length) => length + 4,
                None => return at,
            },
            _ => return at,
        };
    }
}

struct Parser<'a> {
    text: &'a [u8],
    at: usize,
    syntax: Syntax,
    tokens: &'a mut Vec<Token>,
}

/// All is inlined, so that the position stays in a register.
impl Parser<'_> {
    #[inline(always)]
    fn value(&mut self, open: &mut Vec<u32>) -> ParsedRecords<()> {
        // The bracket that closes the innermost open value.
        let mut closer = 0;
        loop {
            if closer == b'}' {
                self.name()?;
            }
            match self.peek() {
                bracket @ (b'{' | b'[') => {
                    if open.len() == MAX_DEPTH {
                        return Err(self.invalid("values are nested more than 1000 deep"));
                    }
                    open.push(self.tokens.len() as u32);
                    self.push(if bracket == b'{' { Kind::Object } else { Kind::Array }, self.at, self.at);
                    self.at += 1;
                    closer = bracket + 2;
                    if self.peek() != closer {
                        continue;
                    }
                }
                b'"' => self.string(b'"')?,
                b'\'' if self.syntax.single_quotes => self.string(b'\'')?,
                b'0'..=b'9' => self.number()?,
                b'-' if self.byte(self.at + 1).is_ascii_digit() => self.number()?,
                _ => self.word()?,
            }
            loop {
                let Some(&innermost) = open.last() else { return Ok(()) };
                if self.peek() == b',' {
                    self.at += 1;
                    if !self.syntax.trailing_commas || self.peek() != closer {
                        break;
                    }
                } else if self.peek() != closer {
                    return Err(self.invalid("a comma or a closing bracket is missing"));
                }
                self.at += 1;
                let next = self.tokens.len() as u32;
                let token = &mut self.tokens[innermost as usize];
                (token.end, token.next) = (self.at as u32, next);
                open.pop();
                closer =
                    open.last().map_or(0, |&outer| self.text[self.tokens[outer as usize].start as usize] + 2);
            }
        }
    }

    #[inline(always)]
    fn name(&mut self) -> ParsedRecords<()> {
        let is_bare =
            |byte: u8| byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_$@#*+-".contains(&byte);
        match self.peek() {
            b'"' => self.string(b'"')?,
            b'\'' if self.syntax.single_quotes => self.string(b'\'')?,
            first if self.syntax.unquoted_names && is_bare(first) => {
                let start = self.at;
                self.skip_while(is_bare);
                self.push(Kind::String, start, self.at);
            }
            _ => return Err(self.invalid("a name in quotes is missing")),
        }
        if self.peek() != b':' {
            return Err(self.invalid("a colon is missing"));
        }
        self.at += 1;
        Ok(())
    }

    #[inline(always)]
    fn string(&mut self, quote: u8) -> ParsedRecords<()> {
        self.at += 1;
        let start = self.at;
        let mut kind = Kind::String;
        loop {
            self.at = skip_plain(self.text, self.at, quote);
            match self.text.get(self.at) {
                Some(&byte) if byte == quote => break,
                Some(b'\\') => {
                    kind = Kind::Escaped;
                    self.escape()?;
                }
                Some(0..b' ') if !self.syntax.control_characters => {
                    return Err(self.invalid("a string holds a control character or a line break"));
                }
                Some(_) => self.at += 1,
                None => return Err(self.invalid("a string is not closed")),
            }
        }
        self.push(kind, start, self.at);
        self.at += 1;
        Ok(())
    }

    #[inline(always)]
    fn escape(&mut self) -> ParsedRecords<()> {
        self.at += match &self.text[self.at + 1..] {
            [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\'', ..] if self.syntax.single_quotes => 2,
            [b'u', digits @ ..]
                if digits.get(..4).is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit)) =>
            {
                6
            }
            [other, ..] if self.syntax.any_escape && *other != b'u' => 2,
            _ => return Err(self.invalid("a backslash starts no known escape")),
        };
        Ok(())
    }

    #[inline(always)]
    fn number(&mut self) -> ParsedRecords<()> {
        let start = self.at;
        let mut kind = Kind::Integer;
        self.at += usize::from(self.byte(start) == b'-');
        if self.byte(self.at) == b'0' && self.byte(self.at + 1).is_ascii_digit() && !self.syntax.leading_zeros
        {
            return Err(self.invalid("a number has a leading zero"));
        }
        self.digits()?;
        if self.byte(self.at) == b'.' {
            (kind, self.at) = (Kind::Float, self.at + 1);
            self.digits()?;
        }
        if matches!(self.byte(self.at), b'e' | b'E') {
            kind = Kind::Float;
            self.at += 1 + usize::from(matches!(self.byte(self.at + 1), b'+' | b'-'));
            self.digits()?;
        }
        self.push(kind, start, self.at);
        Ok(())
    }

    #[inline(always)]
    fn digits(&mut self) -> ParsedRecords<()> {
        let start = self.at;
        self.skip_while(|byte| byte.is_ascii_digit());
        if self.at == start { Err(self.invalid("a number is cut short")) } else { Ok(()) }
    }

    #[inline(always)]
    fn word(&mut self) -> ParsedRecords<()> {
        let start = self.at;
        let (kind, length) = match &self.text[start..] {
            rest if rest.starts_with(b"null") => (Kind::Null, 4),
            rest if rest.starts_with(b"true") => (Kind::True, 4),
            rest if rest.starts_with(b"false") => (Kind::False, 5),
            rest => {
                match NON_NUMBERS.iter().find(|(word, _)| self.syntax.non_numbers && rest.starts_with(word)) {
                    Some((word, _)) => (Kind::Float, word.len()),
                    None => return Err(self.invalid("a value is missing or misspelt")),
                }
            }
        };
        self.at += length;
        if self.byte(self.at).is_ascii_alphanumeric() {
            return Err(self.invalid("a value is misspelt"));
        }
        self.push(kind, start, self.at);
        Ok(())
    }

    #[inline(always)]
    fn skip_while(&mut self, test: impl Fn(u8) -> bool) {
        self.at += self.text[self.at..].iter().take_while(|&&byte| test(byte)).count();
    }

    /// The next byte that is not white space, or zero at the end.
    #[inline(always)]
    fn peek(&mut self) -> u8 {
        if matches!(self.byte(self.at), 0..=b' ' | b'/') {
            self.at = skip_space(self.text, self.at, self.syntax);
        }
        self.byte(self.at)
    }

    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn push(&mut self, kind: Kind, start: usize, end: usize) {
        self.tokens.push(Token {
            kind,
            start: start as u32,
            end: end as u32,
            next: self.tokens.len() as u32 + 1,
        });
    }

    #[inline(always)]
    fn invalid(&self, reason: &'static str) -> Invalid {
        Invalid {
            at: self.at,
            reason: if self.at < self.text.len() { reason } else { "the value is cut short" },
        }
    }
}

const NON_NUMBERS: [(&[u8], f64); 6] = [
    (b"NaN", f64::NAN),
    (b"Infinity", f64::INFINITY),
    (b"+Infinity", f64::INFINITY),
    (b"+INF", f64::INFINITY),
    (b"-Infinity", f64::NEG_INFINITY),
    (b"-INF", f64::NEG_INFINITY),
];

/// The value of one of the ways to spell NaN or an infinity.
pub fn non_number(text: &[u8]) -> Option<f64> {
    NON_NUMBERS.iter().find(|(word, _)| *word == text).map(|(_, value)| *value)
}

/// Skips eight bytes at a time, stopping at or before a quote, a backslash or a control character.
#[inline(always)]
pub fn skip_plain(text: &[u8], mut at: usize, quote: u8) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7);
    while let Some(eight) = text[at..].first_chunk() {
        let word = u64::from_le_bytes(*eight);
        let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        match equal(quote) | equal(b'\\') | below(word, b' ') {
            0 => at += 8,
            found => return at + found.trailing_zeros() as usize / 8,
        }
    }
    at
}
