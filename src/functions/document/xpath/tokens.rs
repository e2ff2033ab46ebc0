//! Cuts an XPath into tokens.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Token<'a> {
    Symbol(&'static str),
    /// With any prefix. Whether it is an operator such as `div` depends on where it stands.
    Name(&'a str),
    Text(&'a str),
    Number(f64),
}

/// Each comes before any that it starts with.
const SYMBOLS: [&str; 21] = [
    "//", "::", "..", "!=", "<=", ">=", "/", ".", "(", ")", "[", "]", "@", ",", "|", "+", "-", "=", "<", ">",
    "*",
];

pub fn tokens(path: &str) -> Result<Vec<Token<'_>>, String> {
    let (mut tokens, mut rest) = (Vec::new(), path.trim_start());
    while let Some(first) = rest.chars().next() {
        let (token, length) = if matches!(first, '"' | '\'') {
            let (text, _) = rest[1..].split_once(first).ok_or("a quote is not closed")?;
            (Token::Text(text), text.len() + 2)
        } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|next: char| next.is_ascii_digit()) {
            let length = rest.find(|next: char| !next.is_ascii_digit() && next != '.').unwrap_or(rest.len());
            (
                Token::Number(
                    rest[..length].parse().map_err(|_| format!("{} is no number", &rest[..length]))?,
                ),
                length,
            )
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            (Token::Symbol(symbol), symbol.len())
        } else if first.is_alphabetic() || first == '_' {
            let mut length = name_length(rest);
            if let Some(local) = rest[length..].strip_prefix(':').filter(|local| !local.starts_with(':')) {
                length += 1 + if local.starts_with('*') { 1 } else { name_length(local) };
            }
            (Token::Name(&rest[..length]), length)
        } else {
            return Err(format!("{first:?} is out of place"));
        };
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

fn name_length(text: &str) -> usize {
    text.find(|next: char| !next.is_alphanumeric() && !matches!(next, '_' | '-' | '.')).unwrap_or(text.len())
}
