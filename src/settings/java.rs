//! The options of Spark's JVM, of which the time zone changes results.

const TIME_ZONE: &str = "-Duser.timezone=";

/// The zone that the last `-Duser.timezone` names.
pub fn time_zone(options: &str) -> Option<String> {
    words(options).iter().rev().find_map(|word| word.strip_prefix(TIME_ZONE)).map(str::to_owned)
}

pub fn has_others(options: &str) -> bool {
    words(options).iter().any(|word| !word.starts_with(TIME_ZONE))
}

/// Splits at the spaces that are outside quotes, and drops the quotes.
fn words(options: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut open_quote = None;
    for character in options.chars() {
        match character {
            '\'' | '"' if open_quote.is_none() => open_quote = Some(character),
            _ if open_quote == Some(character) => open_quote = None,
            _ if open_quote.is_none() && character.is_whitespace() => words.push(String::new()),
            _ => words.last_mut().expect("there is always a word").push(character),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}
