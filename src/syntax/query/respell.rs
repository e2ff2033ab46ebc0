//! Respells Spark's special forms, token for token, as plain ones that sqlparser reads.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Whitespace};

use super::errors::{span, too_complex};
use super::names::is_word;
use super::{MAX_DEPTH, parse_name_text};
use crate::error::Result;

/// Room for some ten thousand operators in one expression. AND and OR are not counted.
const MAX_CHAINED_TOKENS: usize = 25_000;

/// What a pair of brackets belongs to.
#[derive(Clone, Copy, PartialEq)]
enum Brackets {
    /// `substring(s FROM 1 FOR 2)` and `overlay(s PLACING t FROM 1 FOR 2)`.
    Slice,
    Position,
    Extract,
    Trim,
    Window,
    Other,
}

/// The tokens of a statement, numbered without the whitespace.
struct Words {
    tokens: Vec<TokenWithSpan>,
    indexes: Vec<usize>,
}

pub(super) fn respell(tokens: Vec<TokenWithSpan>) -> Result<Vec<TokenWithSpan>> {
    let mut words = Words::new(literal_identifiers(Words::new(tokens))?);
    check_size(&words)?;
    let mut open: Vec<(Brackets, usize)> = Vec::new();
    for at in 0..words.indexes.len() {
        match words.get(at) {
            Token::Pipe => short_pipe(&mut words, at),
            Token::LParen => open.push((brackets(&words, at), at)),
            Token::RParen => drop(open.pop()),
            Token::Word(_) => {
                quantifier_as_name(&mut words, at);
                match open.last() {
                    Some(&(Brackets::Window, opening)) => window_synonyms(&mut words, opening, at),
                    Some(&(brackets, opening)) => keyword_arguments(&mut words, brackets, opening, at),
                    None => {}
                }
            }
            _ => {}
        }
    }
    Ok(words.tokens)
}

impl Words {
    fn new(tokens: Vec<TokenWithSpan>) -> Self {
        let indexes = (0..tokens.len()).filter(|&at| !matches!(tokens[at].token, Token::Whitespace(_)));
        Self { indexes: indexes.collect(), tokens }
    }

    fn get(&self, at: usize) -> &Token {
        self.indexes.get(at).map_or(&Token::EOF, |&index| &self.tokens[index].token)
    }

    fn before(&self, at: usize) -> &Token {
        self.get(at.wrapping_sub(1))
    }

    fn keyword(&self, at: usize) -> Keyword {
        if let Token::Word(word) = self.get(at) { word.keyword } else { Keyword::NoKeyword }
    }

    fn set(&mut self, at: usize, token: Token) {
        self.tokens[self.indexes[at]].token = token;
    }

    fn remove(&mut self, at: usize) {
        self.set(at, Token::Whitespace(Whitespace::Space));
    }
}

/// Refuses what would make a syntax tree too deep to walk: deep brackets, or an endless chain of operators.
fn check_size(words: &Words) -> Result<()> {
    use Keyword::*;
    let (mut chain, mut enclosing) = (0, Vec::new());
    for at in 0..words.indexes.len() {
        chain += 1;
        match (words.get(at), words.keyword(at)) {
            (Token::LParen, _) => enclosing.push(chain),
            (Token::RParen, _) => chain = enclosing.pop().unwrap_or(0),
            (Token::Comma, _) | (_, AND | OR | WHEN | SELECT | VALUES | JOIN) => {
                chain = enclosing.last().copied().unwrap_or(0)
            }
            _ => {}
        }
        if chain > MAX_CHAINED_TOKENS || enclosing.len() > MAX_DEPTH {
            return Err(too_complex().with_span(span(words.tokens[words.indexes[at]].span)));
        }
    }
    Ok(())
}

/// Before a word that starts a pipe operator, `|` is short for `|>`.
fn short_pipe(words: &mut Words, at: usize) {
    use Keyword::*;
    let starts_operator = match words.keyword(at + 1) {
        SELECT | WHERE | EXTEND | SET | DROP | AS | PIVOT | UNPIVOT | TABLESAMPLE | LIMIT | OFFSET => true,
        JOIN | INNER | CROSS | FULL | NATURAL | SEMI | ANTI | UNION | EXCEPT | MINUS | INTERSECT => true,
        ORDER | SORT | CLUSTER | DISTRIBUTE => words.keyword(at + 2) == BY,
        LEFT | RIGHT | AGGREGATE => *words.get(at + 2) != Token::LParen,
        _ => false,
    };
    if starts_operator {
        words.set(at, Token::VerticalBarRightAngleBracket);
    }
}

fn brackets(words: &Words, opening: usize) -> Brackets {
    let is_window_clause = matches!(words.keyword(opening + 1), Keyword::PARTITION | Keyword::ORDER)
        || words.keyword(opening + 2) == Keyword::BY;
    match words.keyword(opening.wrapping_sub(1)) {
        Keyword::SUBSTRING | Keyword::SUBSTR | Keyword::OVERLAY => Brackets::Slice,
        Keyword::POSITION => Brackets::Position,
        Keyword::EXTRACT => Brackets::Extract,
        Keyword::TRIM => Brackets::Trim,
        Keyword::OVER => Brackets::Window,
        Keyword::AS if is_window_clause => Brackets::Window,
        _ => Brackets::Other,
    }
}

/// Arguments that keywords separate become those of a plain call.
///
/// Before: `trim(LEADING 'x' FROM s)`, `extract(YEAR FROM d)`, `position(a IN b)`
/// After:  `ltrim('x', s)`, `extract('YEAR', d)`, `locate(a, b)`
fn keyword_arguments(words: &mut Words, brackets: Brackets, opening: usize, at: usize) {
    let keyword = words.keyword(at);
    let is_from = keyword == Keyword::FROM && words.keyword(at - 1) != Keyword::DISTINCT;
    match brackets {
        Brackets::Slice if is_from || matches!(keyword, Keyword::FOR | Keyword::PLACING) => {
            if words.keyword(opening - 1) == Keyword::SUBSTR {
                words.set(opening - 1, Token::make_word("substring", None));
            }
            words.set(at, Token::Comma);
        }
        Brackets::Position if keyword == Keyword::IN => {
            words.set(opening - 1, Token::make_word("locate", None));
            words.set(at, Token::Comma);
        }
        Brackets::Extract if is_from && at == opening + 2 => {
            if let Token::Word(unit) = words.before(at) {
                words.set(at - 1, Token::SingleQuotedString(unit.value.clone()));
            }
            words.set(at, Token::Comma);
        }
        Brackets::Trim if is_from => {
            let function = match words.keyword(opening + 1) {
                Keyword::BOTH => Some("trim"),
                Keyword::LEADING => Some("ltrim"),
                Keyword::TRAILING => Some("rtrim"),
                _ => None,
            };
            if let Some(function) = function {
                words.set(opening - 1, Token::make_word(function, None));
                words.remove(opening + 1);
            }
            let has_characters = at > opening + 1 + usize::from(function.is_some());
            if has_characters { words.set(at, Token::Comma) } else { words.remove(at) }
        }
        _ => {}
    }
}

/// In a window, DISTRIBUTE BY and CLUSTER BY mean PARTITION BY, and SORT BY means ORDER BY.
fn window_synonyms(words: &mut Words, opening: usize, at: usize) {
    match (words.keyword(at), words.keyword(at + 1)) {
        (Keyword::DISTRIBUTE | Keyword::CLUSTER, Keyword::BY) if at == opening + 1 => {
            words.set(at, Token::make_keyword("PARTITION"));
        }
        (Keyword::SORT, Keyword::BY) => words.set(at, Token::make_keyword("ORDER")),
        // sqlparser takes a single-quoted bound for an interval.
        (Keyword::PRECEDING | Keyword::FOLLOWING, _) => {
            if let Token::SingleQuotedString(bound) = words.before(at)
                && matches!(
                    words.keyword(at - 2),
                    Keyword::ROWS | Keyword::RANGE | Keyword::BETWEEN | Keyword::AND
                )
            {
                words.set(at - 1, Token::DoubleQuotedString(bound.clone()));
            }
        }
        _ => {}
    }
}

/// After an operator, `any(x)` and `some(x)` are aggregates: Spark has no `= ANY (…)`.
fn quantifier_as_name(words: &mut Words, at: usize) {
    let follows_operator = match words.before(at) {
        Token::Word(word) => matches!(word.keyword, Keyword::AND | Keyword::OR),
        Token::LParen | Token::RParen | Token::Comma | Token::SingleQuotedString(_) => false,
        Token::Mul | Token::Number(..) | Token::RBracket | Token::Placeholder(_) => false,
        _ => true,
    };
    if follows_operator
        && let Token::Word(word) = &mut words.tokens[words.indexes[at]].token
        && matches!(word.keyword, Keyword::ANY | Keyword::SOME | Keyword::ALL)
    {
        word.keyword = Keyword::NoKeyword;
    }
}

/// `IDENTIFIER('db.' || 't')` becomes `` `db`.`t` ``, wherever it stands.
fn literal_identifiers(words: Words) -> Result<Vec<TokenWithSpan>> {
    let mut replacements = Vec::new();
    for at in 0..words.indexes.len() {
        if !is_word(words.get(at), "identifier") || *words.get(at + 1) != Token::LParen {
            continue;
        }
        let (mut text, mut end) = (String::new(), at + 2);
        while let Token::SingleQuotedString(piece) = words.get(end) {
            text.push_str(piece);
            end += if *words.get(end + 1) == Token::StringConcat { 2 } else { 1 };
        }
        if end > at + 2 && *words.get(end) == Token::RParen {
            let (first, last) = (words.indexes[at], words.indexes[end]);
            let place = words.tokens[first].span.union(&words.tokens[last].span);
            let parts = parse_name_text(&text).map_err(|error| error.with_span(span(place)))?;
            let name =
                parts.iter().flat_map(|part| [Token::Period, Token::make_word(&part.value, Some('`'))]);
            let name: Vec<_> = name.skip(1).map(|token| TokenWithSpan::new(token, place)).collect();
            replacements.push((first..=last, name));
        }
    }
    if replacements.is_empty() {
        return Ok(words.tokens);
    }
    let (mut old, mut next, mut tokens) = (words.tokens.into_iter(), 0, Vec::new());
    for (range, name) in replacements {
        tokens.extend(old.by_ref().take(range.start() - next));
        old.nth(range.end() - range.start());
        tokens.extend(name);
        next = range.end() + 1;
    }
    tokens.extend(old);
    Ok(tokens)
}
