//! Globs as Hadoop reads them: `*`, `?`, `[a-c]`, `[^a]`, `[!a]`, `{a,b}`, and `\` before any of those.

use std::ffi::OsStr;
use std::path::is_separator;

use regex::Regex;

const MAX_ALTERNATIVES: usize = 10_000;

/// How a wildcard treats folders.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GlobSyntax {
    /// Spark's: `**` means no more than `*`, and a wildcard matches hidden folders.
    Hadoop,
    /// `**` stands for any number of folders, and a name that starts with a wildcard is never a hidden one.
    Shell,
}

/// What one part of a path has to be.
#[derive(Debug)]
pub enum Segment {
    Literal(String),
    Pattern {
        names: NamePattern,
        starts_with_wildcard: bool,
    },
    /// Any number of folders, or none.
    Recursive,
}

/// The names of files or folders that a glob matches.
#[derive(Debug, Clone)]
pub struct NamePattern(Regex);

impl NamePattern {
    /// `None` if the glob is malformed.
    pub fn new(glob: &str) -> Option<Self> {
        let alternatives = expand_braces(&tokenize(glob)?)?;
        Self::any_of(alternatives.iter().map(Vec::as_slice))
    }

    fn any_of<'a>(alternatives: impl Iterator<Item = &'a [Token]>) -> Option<Self> {
        let to_regex = |tokens: &[Token]| tokens.iter().map(Token::to_regex).collect::<String>();
        let alternatives: Vec<String> = alternatives.map(to_regex).collect();
        Regex::new(&format!("(?s)^(?:{})$", alternatives.join("|"))).ok().map(Self)
    }

    pub fn matches(&self, name: &OsStr) -> bool {
        self.0.is_match(&name.to_string_lossy())
    }
}

/// The segments of each path that a relative glob spells out. `None` if it is malformed.
pub fn parse(glob: &str, syntax: GlobSyntax) -> Option<Vec<Vec<Segment>>> {
    let segments = |tokens: &Vec<Token>| {
        let parts =
            tokens.split(|token| matches!(token, Token::Literal(character) if is_separator(*character)));
        parts.filter(|part| !part.is_empty()).map(|part| segment(part, syntax)).collect()
    };
    expand_braces(&tokenize(glob)?)?.iter().map(segments).collect()
}

fn segment(tokens: &[Token], syntax: GlobSyntax) -> Option<Segment> {
    if syntax == GlobSyntax::Shell && tokens == [Token::AnyText, Token::AnyText] {
        return Some(Segment::Recursive);
    }
    Some(match tokens.iter().map(Token::literal).collect() {
        Some(name) => Segment::Literal(name),
        None => Segment::Pattern {
            names: NamePattern::any_of([tokens].into_iter())?,
            starts_with_wildcard: tokens[0].literal().is_none(),
        },
    })
}

#[derive(Debug, Clone, PartialEq)]
enum Token {
    Literal(char),
    AnyCharacter,
    AnyText,
    /// In the syntax of regular expressions.
    Class(String),
    OpenBrace,
    Comma,
    CloseBrace,
}

impl Token {
    fn literal(&self) -> Option<char> {
        if let Self::Literal(character) = self { Some(*character) } else { None }
    }

    fn to_regex(&self) -> String {
        match self {
            Self::Literal(character) => escaped(*character),
            Self::AnyCharacter => ".".to_owned(),
            Self::AnyText => ".*".to_owned(),
            Self::Class(class) => class.clone(),
            Self::OpenBrace | Self::Comma | Self::CloseBrace => unreachable!("braces are expanded first"),
        }
    }
}

fn escaped(character: char) -> String {
    regex::escape(character.encode_utf8(&mut [0; 4]))
}

fn tokenize(glob: &str) -> Option<Vec<Token>> {
    let mut characters = glob.chars();
    let mut tokens = Vec::new();
    let mut open_braces = 0;
    while let Some(character) = characters.next() {
        let token = match character {
            '\\' if !is_separator('\\') => Token::Literal(characters.next()?),
            '?' => Token::AnyCharacter,
            '*' => Token::AnyText,
            '[' => Token::Class(read_class(&mut characters)?),
            '{' => Token::OpenBrace,
            ',' if open_braces > 0 => Token::Comma,
            '}' if open_braces > 0 => Token::CloseBrace,
            other => Token::Literal(other),
        };
        open_braces += i32::from(token == Token::OpenBrace) - i32::from(token == Token::CloseBrace);
        tokens.push(token);
    }
    (open_braces == 0).then_some(tokens)
}

/// Reads what follows a `[`, up to its `]`.
fn read_class(characters: &mut std::str::Chars) -> Option<String> {
    let mut class = "[".to_owned();
    loop {
        let is_empty = matches!(class.as_str(), "[" | "[^");
        match characters.next()? {
            '^' | '!' if class == "[" => class.push('^'),
            ']' if !is_empty => return Some(class + "]"),
            '-' if !class.ends_with('-') => class.push('-'),
            '\\' => class += &escaped(characters.next()?),
            other => class += &escaped(other),
        }
    }
}

/// Spells out the `{a,b}` choices of a glob. `None` if there are absurdly many.
fn expand_braces(tokens: &[Token]) -> Option<Vec<Vec<Token>>> {
    let mut pending = vec![tokens.to_vec()];
    let mut expanded = Vec::new();
    while let Some(tokens) = pending.pop() {
        match tokens.iter().position(|token| *token == Token::CloseBrace) {
            Some(close) => {
                let open = tokens[..close].iter().rposition(|token| *token == Token::OpenBrace)?;
                let choices = tokens[open + 1..close].split(|token| *token == Token::Comma);
                pending
                    .extend(choices.map(|choice| [&tokens[..open], choice, &tokens[close + 1..]].concat()));
            }
            None => expanded.push(tokens),
        }
        if pending.len() + expanded.len() > MAX_ALTERNATIVES {
            return None;
        }
    }
    Some(expanded)
}
