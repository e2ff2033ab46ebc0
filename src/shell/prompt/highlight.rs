//! Colours SQL as it is typed, and marks the bracket at the cursor with its partner.

use super::keywords;
use crate::shell::script;
use crate::shell::terminal::{Ink, Palette};
use crate::shell::tokens::{self, Kind, Token};

/// The whole text is coloured again at every key, which would make a huge paste sluggish.
const MAX_LENGTH: usize = 32 << 10;

pub fn colour(text: &str, cursor: Option<usize>, palette: Palette) -> String {
    if text.len() > MAX_LENGTH || (script::is_command(text) && !text.contains('\n')) {
        return text.to_owned();
    }
    let tokens: Vec<_> = tokens::tokenize(text).collect();
    let brackets = cursor.and_then(|cursor| bracket_pair(&tokens, cursor));
    let (mut out, mut written) = (String::new(), 0);
    for (index, token) in tokens.iter().enumerate() {
        let is_member = index > 0 && tokens[index - 1].is(".");
        let ink = match token.kind {
            Kind::Word if !is_member && keywords::is_keyword(token) => Ink::Keyword,
            Kind::Word
                if tokens.get(index + 1).is_some_and(|next| next.is("(") && next.start == token.end()) =>
            {
                Ink::Accent
            }
            Kind::String => Ink::String,
            Kind::Number => Ink::Number,
            Kind::Comment => Ink::Faint,
            Kind::Symbol if brackets.is_some_and(|pair| pair.contains(&token.start)) => Ink::MatchedBracket,
            Kind::Word | Kind::QuotedName | Kind::Symbol => Ink::Plain,
        };
        out.extend([&text[written..token.start], &palette.paint(ink, token.text)]);
        written = token.end();
    }
    out + &text[written..]
}

/// The offsets of the bracket under or just before the cursor, and of its partner.
fn bracket_pair(tokens: &[Token], cursor: usize) -> Option<[usize; 2]> {
    let (mut open, mut pairs) = (Vec::new(), Vec::new());
    for token in tokens {
        match token.text {
            "(" | "[" => open.push(token),
            ")" | "]" => {
                let partner = open.pop().filter(|open| open.is("(") == token.is(")"));
                pairs.extend(partner.map(|open| [open.start, token.start]));
            }
            _ => {}
        }
    }
    let at = |offset| pairs.iter().copied().find(|pair| pair.contains(&offset));
    at(cursor).or_else(|| at(cursor.checked_sub(1)?))
}
