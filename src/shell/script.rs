//! Turns a script's bytes into steps as they arrive: SQL statements, and the shell's own commands.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_8};
use skiff::{ScriptStatement, Splitter};

use super::failure::Place;

/// Words that are commands when they have a line to themselves, with no semicolon.
const BARE_COMMANDS: [&str; 3] = ["exit", "quit", "help"];
const READ_SIZE: usize = 32 << 10;

#[derive(Debug)]
pub struct Step {
    pub text: String,
    pub start: Place,
    /// Whether it is a line for the shell, such as `.tables`, rather than SQL.
    pub is_command: bool,
}

impl From<ScriptStatement> for Step {
    fn from(statement: ScriptStatement) -> Self {
        let start = Place { line: statement.start.line as usize, column: statement.start.column as usize };
        Self { text: statement.text, start, is_command: false }
    }
}

/// Divides text into steps. A command starts a line, between statements, and ends with that line.
#[derive(Default)]
pub struct Steps {
    splitter: Splitter,
    command: Option<String>,
    is_mid_line: bool,
}

impl Steps {
    /// All the steps of a whole script.
    pub fn of(text: &str) -> Vec<Step> {
        let mut script = Self::default();
        let mut steps = script.push(&format!("{}\n", text.replace("\r\n", "\n")));
        steps.extend(script.finish());
        steps
    }

    /// Whether `text` leaves no statement open.
    pub fn are_complete(text: &str) -> bool {
        let mut script = Self::default();
        script.push(&format!("{text}\n"));
        script.splitter.is_idle()
    }

    pub fn push(&mut self, text: &str) -> Vec<Step> {
        let mut steps = Vec::new();
        for piece in text.split_inclusive('\n') {
            if self.command.is_none() && !self.is_mid_line && self.splitter.is_idle() && is_command(piece) {
                self.command = Some(String::new());
            }
            let ends_line = piece.ends_with('\n');
            self.is_mid_line = !ends_line && (self.is_mid_line || !piece.trim_ascii().is_empty());
            match &mut self.command {
                None => steps.extend(self.splitter.push(piece).into_iter().map(Step::from)),
                Some(command) => command.push_str(piece),
            }
            if ends_line && let Some(command) = self.take_command() {
                steps.push(command);
                self.splitter.push("\n");
            }
        }
        steps
    }

    pub fn line(&self) -> usize {
        self.splitter.line() as usize
    }

    pub fn finish(mut self) -> Option<Step> {
        self.take_command().or_else(|| self.splitter.finish().map(Step::from))
    }

    fn take_command(&mut self) -> Option<Step> {
        let text = self.command.take()?.trim().to_owned();
        Some(Step { text, start: Place { line: self.line(), column: 1 }, is_command: true })
    }
}

pub fn is_command(line: &str) -> bool {
    let is_bare =
        line.ends_with('\n') && BARE_COMMANDS.iter().any(|word| line.trim().eq_ignore_ascii_case(word));
    is_bare || line.trim_ascii_start().starts_with(['.', '\\'])
}

/// Reads UTF-8, or UTF-16 with a byte-order mark, and gives it back with Unix line ends.
pub struct TextReader<'a> {
    input: &'a mut dyn Read,
    decoder: Decoder,
    bytes: Vec<u8>,
    /// Whether the last piece ended in a carriage return, which was kept back.
    holds_return: bool,
    state: ReaderState,
}

#[derive(PartialEq)]
enum ReaderState {
    Reading,
    Malformed,
    Finished,
}

impl<'a> TextReader<'a> {
    pub fn new(input: &'a mut dyn Read) -> Self {
        let (decoder, bytes) = (UTF_8.new_decoder(), vec![0; READ_SIZE]);
        Self { input, decoder, bytes, holds_return: false, state: ReaderState::Reading }
    }

    /// Whatever has arrived, without waiting for more. The text before a bad byte comes before its error.
    pub fn read(&mut self) -> io::Result<Option<String>> {
        match self.state {
            ReaderState::Reading => {}
            ReaderState::Finished => return Ok(None),
            ReaderState::Malformed => {
                let problem = format!("it is not valid {}", self.decoder.encoding().name());
                return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
            }
        }
        let count = loop {
            match self.input.read(&mut self.bytes) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                count => break count?,
            }
        };
        let mut text = String::from(if self.holds_return { "\r" } else { "" });
        text.reserve(self.decoder.max_utf8_buffer_length_without_replacement(count).unwrap_or(count));
        let bytes = &self.bytes[..count];
        self.state = match self.decoder.decode_to_string_without_replacement(bytes, &mut text, count == 0).0 {
            DecoderResult::InputEmpty if count == 0 => ReaderState::Finished,
            DecoderResult::InputEmpty => ReaderState::Reading,
            DecoderResult::Malformed(..) | DecoderResult::OutputFull => ReaderState::Malformed,
        };
        self.holds_return = text.ends_with('\r');
        text.truncate(text.len() - usize::from(self.holds_return));
        Ok(Some(text.replace("\r\n", "\n")))
    }
}
