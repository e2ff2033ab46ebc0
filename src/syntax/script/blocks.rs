//! Follows the `BEGIN … END` of a script, inside which a semicolon ends no more than a part.

/// The words after which a statement starts, and so a block may.
const BEFORE_STATEMENT: [&str; 8] = ["BEGIN", "ATOMIC", "THEN", "ELSE", "DO", "LOOP", "REPEAT", ":"];
/// After one of these, `begin` is a name, or starts no block that holds a semicolon.
const AFTER_NAME: [&str; 6] = ["END", "ELSE", "WHEN", "TRANSACTION", "TRAN", "WORK"];
/// What else than a block END closes.
const OTHER_ENDS: [&str; 6] = ["IF", "CASE", "WHILE", "LOOP", "REPEAT", "FOR"];

#[derive(Debug, Clone, Default)]
pub(super) struct Blocks {
    depth: usize,
    /// The code since the last semicolon, in upper case and with its words apart.
    part: String,
}

impl Blocks {
    /// Takes a character that is outside strings and comments.
    pub fn push(&mut self, character: char) {
        let is_ordinary =
            self.depth == 0 && self.part.len() > "BEGIN".len() && !self.part.starts_with("BEGIN ");
        if is_ordinary || character.is_whitespace() && self.part.is_empty() {
            return;
        }
        if character.is_alphanumeric() || character == '_' {
            self.part.push(character.to_ascii_uppercase());
        } else {
            self.part.extend([' ', character, ' ']);
        }
    }

    /// Takes a semicolon, and tells whether it ends the statement.
    pub fn end_part(&mut self) -> bool {
        let part = std::mem::take(&mut self.part);
        let words: Vec<&str> = part.split_whitespace().collect();
        match words.as_slice() {
            ["END", rest @ ..] if !rest.first().is_some_and(|word| OTHER_ENDS.contains(word)) => {
                self.depth = self.depth.saturating_sub(1)
            }
            ["BEGIN", ..] => self.depth += opened(&words),
            _ if self.depth > 0 => self.depth += opened(&words),
            _ => {}
        }
        self.depth == 0
    }
}

/// How many blocks the words leave open.
fn opened(words: &[&str]) -> usize {
    let handler = words.windows(2).position(|pair| pair == ["HANDLER", "FOR"]);
    let action = handler.and_then(|start| (start..words.len()).find(|&index| words[index] == "BEGIN"));
    let opens = |&index: &usize| {
        let starts_statement =
            index == 0 || BEFORE_STATEMENT.contains(&words[index - 1]) || action == Some(index);
        let inside = words[index + 1..].iter().find(|word| !["NOT", "ATOMIC"].contains(word));
        starts_statement
            && inside.is_some_and(|next| {
                !AFTER_NAME.contains(next)
                    && next.starts_with(|first: char| first.is_alphabetic() || "_(`".contains(first))
            })
    };
    (0..words.len()).filter(|&index| words[index] == "BEGIN").filter(opens).count()
}
