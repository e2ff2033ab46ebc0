//! A forgiving tokenizer for SQL that may be half typed. It serves colouring, completion and hints.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Word,
    /// A name in backticks.
    QuotedName,
    String,
    Number,
    Comment,
    /// Any other single character.
    Symbol,
}

#[derive(Debug, Clone, Copy)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// Its offset in bytes.
    pub start: usize,
    /// Whether the text ends before its closing quote or comment mark.
    pub is_open: bool,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether this is the given keyword or symbol.
    pub fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    /// The name that a word or a quoted name stands for.
    pub fn name(&self) -> Option<String> {
        match self.kind {
            Kind::Word => Some(self.text.to_owned()),
            Kind::QuotedName if !self.is_open => Some(self.text[1..self.text.len() - 1].replace("``", "`")),
            _ => None,
        }
    }
}

/// Every token of `sql`. Only white space lies between them.
pub fn tokenize(sql: &str) -> impl Iterator<Item = Token<'_>> {
    let mut rest = sql;
    std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let (kind, length) = measure(rest)?;
        let start = sql.len() - rest.len();
        let text;
        (text, rest) = rest.split_at(length.unwrap_or(rest.len()));
        Some(Token { kind, text, start, is_open: length.is_none() })
    })
}

/// The tokens of `sql` that are not comments.
pub fn code(sql: &str) -> impl Iterator<Item = Token<'_>> {
    tokenize(sql).filter(|token| token.kind != Kind::Comment)
}

/// The tokens that lie in no brackets, with the outermost brackets themselves.
pub fn outermost<'a>(tokens: &[Token<'a>]) -> impl Iterator<Item = Token<'a>> {
    let mut depth = 0usize;
    tokens.iter().copied().filter(move |token| {
        depth = depth.saturating_sub(token.is(")").into());
        let is_outermost = depth == 0;
        depth += usize::from(token.is("("));
        is_outermost
    })
}

/// Whether `name` stands where a table may.
pub fn names_table(sql: &str, name: &str) -> bool {
    const BEFORE_A_TABLE: [&str; 7] = ["FROM", "JOIN", "TABLE", "DESCRIBE", "DESC", "SUMMARIZE", ","];
    code(sql).zip(code(sql).skip(1)).any(|(before, token)| token.is(name) && before.is_any(&BEFORE_A_TABLE))
}

pub fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Puts `name` in backticks, so that it is a name whatever it holds.
pub fn quote(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// The kind of the first token, and its length if it is closed.
fn measure(text: &str) -> Option<(Kind, Option<usize>)> {
    let first = text.chars().next()?;
    let run =
        |belongs: fn(char) -> bool| Some(text.find(|character| !belongs(character)).unwrap_or(text.len()));
    Some(match text.as_bytes() {
        [b'-', b'-', ..] => (Kind::Comment, text.find('\n')),
        [b'/', b'*', ..] => (Kind::Comment, comment_length(text.as_bytes())),
        [b'r' | b'R', quote @ (b'\'' | b'"'), ..] => {
            (Kind::String, text[2..].find(char::from(*quote)).map(|length| length + 3))
        }
        [b'\'' | b'"', ..] => (Kind::String, quoted_length(text.as_bytes())),
        [b'`', ..] => (Kind::QuotedName, quoted_length(text.as_bytes())),
        [b'0'..=b'9', ..] => {
            (Kind::Number, run(|character| is_word_character(character) || character == '.'))
        }
        _ if is_word_character(first) => (Kind::Word, run(is_word_character)),
        _ => (Kind::Symbol, Some(first.len_utf8())),
    })
}

fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let quote = bytes[0];
    let mut index = 1;
    loop {
        match *bytes.get(index)? {
            b'\\' if quote != b'`' => index += 2,
            byte if byte != quote => index += 1,
            _ if bytes.get(index + 1) == Some(&quote) => index += 2,
            _ => return Some(index + 1),
        }
    }
}

fn comment_length(bytes: &[u8]) -> Option<usize> {
    let (mut index, mut depth) = (2, 1);
    while depth > 0 {
        (index, depth) = match bytes.get(index..index + 2)? {
            b"/*" => (index + 2, depth + 1),
            b"*/" => (index + 2, depth - 1),
            _ => (index + 1, depth),
        };
    }
    Some(index)
}
