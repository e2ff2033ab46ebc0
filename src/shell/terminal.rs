//! What the shell needs of a terminal: its width, colours, and text that is safe and fits.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{IsTerminal, Write};

use nu_ansi_term::{Color, Style};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

const DEFAULT_WIDTH: usize = 80;
const SERIES_COLOURS: [Color; 6] =
    [Color::Cyan, Color::Yellow, Color::Magenta, Color::Green, Color::Red, Color::Blue];

/// What a piece of text is, which decides its colour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ink {
    Plain,
    Strong,
    Faint,
    Accent,
    Error,
    Warning,
    Keyword,
    String,
    Number,
    MatchedBracket,
    /// That of a chart's series with this number.
    Series(usize),
}

/// Colours text, or leaves it alone where colour is not wanted.
#[derive(Debug, Clone, Copy)]
pub struct Palette {
    has_colour: bool,
}

impl Palette {
    pub fn new(is_terminal: bool) -> Self {
        let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self { has_colour: is_terminal && !is_refused && !is_dumb() }
    }

    pub fn for_results() -> Self {
        Self::new(std::io::stdout().is_terminal())
    }

    pub fn for_messages() -> Self {
        Self::new(std::io::stderr().is_terminal())
    }

    pub fn has_colour(self) -> bool {
        self.has_colour
    }

    pub fn paint(self, ink: Ink, text: &str) -> String {
        let style = match ink {
            _ if !self.has_colour => Style::new(),
            Ink::Plain => Style::new(),
            Ink::Strong => Style::new().bold(),
            Ink::Faint => Style::new().dimmed(),
            Ink::Accent => Color::Cyan.normal(),
            Ink::Error => Color::Red.bold(),
            Ink::Warning => Color::Yellow.bold(),
            Ink::Keyword => Color::Blue.bold(),
            Ink::String => Color::Green.normal(),
            Ink::Number => Color::Magenta.normal(),
            Ink::MatchedBracket => Color::Cyan.bold().underline(),
            Ink::Series(number) => SERIES_COLOURS[number % SERIES_COLOURS.len()].normal(),
        };
        style.paint(text).to_string()
    }
}

/// Whether the terminal understands no escape sequences.
pub fn is_dumb() -> bool {
    std::env::var_os("TERM").is_some_and(|name| name == "dumb")
}

/// The number of columns on the screen.
pub fn screen_width() -> usize {
    let declared = || std::env::var("COLUMNS").ok()?.parse().ok();
    let measured = terminal_size::terminal_size().map(|(width, _)| width.0);
    measured.or_else(declared).map_or(DEFAULT_WIDTH, usize::from)
}

/// The number of lines on the screen.
pub fn screen_height() -> usize {
    terminal_size::terminal_size().map_or(usize::MAX, |(_, height)| height.0.into())
}

/// A program that the user named in the environment, by convention a shell command with any arguments.
pub fn user_command(command_line: &str) -> std::process::Command {
    let mut command = std::process::Command::new(if cfg!(windows) { command_line } else { "sh" });
    if !cfg!(windows) {
        command.args(["-c", &format!("{command_line} \"$@\""), "sh"]);
    }
    command
}

/// The value of the first of these environment variables that has one.
pub fn first_variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

/// Writes a line to standard error. There is nowhere to report a failure to do so.
pub fn tell(line: impl Display) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn warn(message: &str) {
    tell(format_args!(
        "{} {}",
        Palette::for_messages().paint(Ink::Warning, "warning:"),
        escape_lines(message)
    ));
}

/// Spells out whatever would move the cursor or reorder the line, so that `text` is one plain line.
pub fn escape(text: &str) -> Cow<'_, str> {
    escape_where(text, is_control)
}

/// Like [`escape`], but line breaks and tabs stay.
pub fn escape_lines(text: &str) -> Cow<'_, str> {
    escape_where(text, |character| is_control(character) && !matches!(character, '\n' | '\t'))
}

fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape_where(text: &str, must_escape: fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(must_escape) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            _ if !must_escape(character) => escaped.push(character),
            '\n' | '\r' | '\t' => escaped.extend(character.escape_default()),
            _ => escaped.push_str(&format!("\\u{:04x}", u32::from(character))),
        }
    }
    escaped.into()
}

/// Shortens `text` to `width` columns, ending it with an ellipsis if anything is lost.
pub fn cut(text: &str, width: usize) -> Cow<'_, str> {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 0;
    let fits = |grapheme: &&str| {
        used += grapheme.width();
        used < width
    };
    text.graphemes(true).take_while(fits).chain(["…"]).collect::<String>().into()
}

/// The spaces that fill `text` out to `width` columns.
pub fn padding(text: &str, width: usize) -> String {
    " ".repeat(width.saturating_sub(text.width()))
}

/// A count with its noun: `1 row`, `73,030 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    let mut digits = count.to_string();
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    format!("{digits} {noun}{}", if count == 1 { "" } else { "s" })
}
