//! Checks a pattern and turns its letters into items.

use super::offset::OffsetStyle;
use super::{Field, Item, Number, Purpose, Sign};
use crate::error::{Class, Error, Result};

pub(super) enum Token {
    /// A letter, and how many times in a row it stands.
    Letters(char, usize),
    Literal(char),
    Open,
    Close,
    Reserved(char),
    UnclosedQuote,
}

/// Why a pattern is refused.
enum Fault {
    WeekBased(char),
    Letter(char),
    Length(char),
    Syntax(String),
}

pub(super) fn compile(pattern: &str, purpose: Purpose) -> Result<Vec<Item>> {
    let tokens = tokenize(pattern);
    let items = check_restrictions(&tokens, purpose).and_then(|()| build(&tokens));
    items.map_err(|fault| fault.into_error(pattern, tokens.iter().all(was_valid_in_spark_2)))
}

pub(super) fn tokenize(pattern: &str) -> Vec<Token> {
    let (mut tokens, mut chars) = (Vec::new(), pattern.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            'a'..='z' | 'A'..='Z' => {
                tokens.push(Token::Letters(c, 1 + std::iter::from_fn(|| chars.next_if_eq(&c)).count()));
            }
            '\'' if chars.clone().take(2).take_while(|&next| next == '\'').count() == 1 => {
                tokens.extend(chars.next().map(Token::Literal));
            }
            '\'' => loop {
                match chars.next() {
                    Some('\'') if chars.next_if_eq(&'\'').is_none() => break,
                    Some(quoted) => tokens.push(Token::Literal(quoted)),
                    None => {
                        tokens.push(Token::UnclosedQuote);
                        break;
                    }
                }
            },
            '[' => tokens.push(Token::Open),
            ']' => tokens.push(Token::Close),
            '{' | '}' | '#' => tokens.push(Token::Reserved(c)),
            _ => tokens.push(Token::Literal(c)),
        }
    }
    tokens
}

fn letters(tokens: &[Token]) -> impl Iterator<Item = (char, usize)> {
    tokens.iter().filter_map(|token| match token {
        Token::Letters(letter, count) => Some((*letter, *count)),
        _ => None,
    })
}

/// Refuses what Java takes and Spark does not.
fn check_restrictions(tokens: &[Token], purpose: Purpose) -> Result<(), Fault> {
    let find = |set: &str, least: usize| {
        letters(tokens).find(|&(letter, count)| set.contains(letter) && count >= least).map(|found| found.0)
    };
    let banned = if purpose == Purpose::Parsing { "ABnNpEFqQ" } else { "ABnNp" };
    let fault = find("YWwuec", 1).map(Fault::WeekBased).or(find(banned, 1).map(Fault::Letter));
    fault.or(find("GMLEQq", 5).or(find("y", 7)).map(Fault::Length)).map_or(Ok(()), Err)
}

fn was_valid_in_spark_2(token: &Token) -> bool {
    match token {
        Token::Letters('X', count) => *count <= 3,
        Token::Letters(letter, _) => "GyMdkHmsSEDFwWahKzZYuL".contains(*letter),
        other => !matches!(other, Token::UnclosedQuote),
    }
}

fn build(tokens: &[Token]) -> Result<Vec<Item>, Fault> {
    let year = if letters(tokens).any(|(letter, _)| letter == 'G') { Field::YearOfEra } else { Field::Year };
    let (mut items, mut open) = (Vec::new(), Vec::new());
    // The number that a run of adjacent numbers starts with.
    let mut leader = None;
    let mut follows_literal = false;
    for token in tokens {
        match *token {
            Token::Literal(c) => match items.last_mut() {
                Some(Item::Literal(text)) if follows_literal => text.push(c),
                _ => items.push(Item::Literal(c.into())),
            },
            Token::Letters(letter, count) => items.push(item(letter, count, year).ok_or_else(|| {
                Fault::Syntax(format!("`{}` has no meaning", letter.to_string().repeat(count)))
            })?),
            Token::Open => {
                open.push(items.len());
                items.push(Item::Optional { end: usize::MAX });
            }
            Token::Close => {
                let start = open.pop().ok_or_else(|| Fault::Syntax("`]` has no `[`".into()))?;
                items[start] = Item::Optional { end: items.len() };
            }
            Token::Reserved(c) => return Err(Fault::Syntax(format!("`{c}` has to be quoted"))),
            Token::UnclosedQuote => return Err(Fault::Syntax("a quote is not closed".into())),
        }
        follows_literal = matches!(token, Token::Literal(_));
        leader = if matches!(token, Token::Letters(..)) { reserve_digits(&mut items, leader) } else { None };
    }
    for start in open {
        items[start] = Item::Optional { end: items.len() };
    }
    Ok(items)
}

/// Has the number at `leader` leave room for the last item, and returns the leader for the next.
fn reserve_digits(items: &mut [Item], leader: Option<usize>) -> Option<usize> {
    let fixed_width = match items.last()? {
        Item::Number(number) => (number.min_width == number.max_width).then_some(number.max_width),
        Item::Fraction(1) => Some(1),
        _ => return None,
    };
    if let Some(Item::Number(number)) = leader.map(|leader| &mut items[leader]) {
        number.reserved = fixed_width.map_or(0, |width| number.reserved + width);
    }
    leader.filter(|_| fixed_width.is_some()).or(Some(items.len() - 1))
}

fn item(letter: char, count: usize, year: Field) -> Option<Item> {
    const ANY_WIDTH: usize = 19;
    let number = |field, max_width, sign| {
        let is_short_year = letter == 'y' && count == 2;
        Item::Number(Number { field, min_width: count, max_width, sign, is_short_year, reserved: 0 })
    };
    let field = match letter {
        'G' => Field::Era,
        'y' => year,
        'Q' | 'q' => Field::Quarter,
        'M' | 'L' => Field::Month,
        'D' => Field::DayOfYear,
        'd' => Field::DayOfMonth,
        'F' => Field::AlignedWeekday,
        'E' => Field::Weekday,
        'g' => Field::ModifiedJulianDay,
        'a' => Field::HalfDay,
        'H' => Field::Hour,
        'k' => Field::ClockHour,
        'K' => Field::HourOfHalfDay,
        'h' => Field::ClockHourOfHalfDay,
        'm' => Field::Minute,
        's' => Field::Second,
        'S' => return (count <= 9).then_some(Item::Fraction(count)),
        _ => return zone_item(letter, count),
    };
    Some(match (letter, count) {
        ('G' | 'E', _) | ('Q' | 'q' | 'M' | 'L', 3..) | ('a', 1) => Item::Name { field, full: count == 4 },
        ('y', 4..) => number(field, ANY_WIDTH, Sign::IfNegativeOrWide),
        (_, 1) | ('y', 3) | ('g', ..=ANY_WIDTH) => number(field, ANY_WIDTH, Sign::IfNegative),
        ('D', 2 | 3) => number(field, 3, Sign::Never),
        (_, 2) if !matches!(letter, 'a' | 'F') => number(field, 2, Sign::Never),
        _ => return None,
    })
}

fn zone_item(letter: char, count: usize) -> Option<Item> {
    Some(match (letter, count) {
        ('V', 2) => Item::ZoneId,
        ('z', 1..=4) | ('v', 1 | 4) => Item::ZoneName { full: count == 4, generic: letter == 'v' },
        ('O', 1 | 4) | ('Z', 4) => Item::GmtOffset { full: count == 4 },
        ('X' | 'x', 1..=5) => Item::Offset(OffsetStyle::of_width(count, letter == 'X')),
        ('Z', 1..=3) => Item::Offset(OffsetStyle::of_width(2, false)),
        ('Z', 5) => Item::Offset(OffsetStyle::ID),
        _ => return None,
    })
}

impl Fault {
    fn into_error(self, pattern: &str, was_valid_in_spark_2: bool) -> Error {
        const CHANGED: Class = Class::INCONSISTENT_BEHAVIOR_CROSS_VERSION;
        const INVALID: Class = Class::INVALID_DATETIME_PATTERN;
        let (class, subclass, reason) = match self {
            Self::WeekBased(letter) => {
                (CHANGED, "DATETIME_WEEK_BASED_PATTERN", format!("the week-based `{letter}` is not allowed"))
            }
            Self::Letter(letter) => (INVALID, "ILLEGAL_CHARACTER", format!("`{letter}` is not allowed here")),
            Self::Length(letter) => (INVALID, "LENGTH", format!("`{letter}` is repeated too often")),
            Self::Syntax(reason) => (INVALID, "WITH_SUGGESTION", reason),
        };
        let (class, subclass) =
            if was_valid_in_spark_2 { (CHANGED, "DATETIME_PATTERN_RECOGNITION") } else { (class, subclass) };
        Error::new(class, format!("`{pattern}` is not a valid date pattern: {reason}"))
            .with_subclass(subclass)
            .with_hint("a full pattern looks like `yyyy-MM-dd HH:mm:ss.SSS`")
    }
}
