//! Turns text in other encodings into UTF-8, and back.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Class, Error, Result};
use crate::formats::Options;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Charset {
    Utf8,
    /// UTF-16 if the file looks it, and else UTF-8.
    Unicode,
    /// Like `Unicode`, with any bytes that are not UTF-8 taken as Windows-1252.
    Detected,
    Latin1,
    /// UTF-16 in the order that its byte-order mark gives.
    Utf16,
    Other(&'static Encoding),
}

impl Charset {
    /// Reads `encoding`, or its other name `charset`.
    pub fn from_options(options: &Options) -> Result<Option<Self>> {
        let Some(name) = options.get("encoding").or(options.get("charset")) else { return Ok(None) };
        Ok(Some(match name.to_ascii_lowercase().replace('_', "-").as_str() {
            "us-ascii" | "ascii" => Self::Utf8,
            "iso-8859-1" | "iso8859-1" | "latin1" | "latin-1" => Self::Latin1,
            "utf-16" | "utf16" => Self::Utf16,
            "cp932" => Self::Other(encoding_rs::SHIFT_JIS),
            "cp936" => Self::Other(encoding_rs::GBK),
            "cp949" => Self::Other(encoding_rs::EUC_KR),
            _ => match Encoding::for_label_no_replacement(name.as_bytes()) {
                Some(encoding) if encoding == UTF_8 => Self::Utf8,
                Some(encoding) => Self::Other(encoding),
                None => {
                    let message = format!("the encoding '{name}' is not supported");
                    return Err(Error::new(Class::INVALID_PARAMETER_VALUE, message)
                        .with_subclass("CHARSET")
                        .with_hint("use a name such as UTF-8, UTF-16, ISO-8859-1, windows-1252 or GBK"));
                }
            },
        }))
    }

    /// The encoding of a file that begins with `start`, if its bytes cannot be taken for ASCII.
    pub fn wide_encoding(self, start: &[u8]) -> Option<&'static Encoding> {
        match self {
            Self::Unicode | Self::Detected => utf16_order(start),
            Self::Utf16 => utf16_order(start).or(Some(UTF_16BE)),
            Self::Other(encoding) if !encoding.is_single_byte() => Some(encoding),
            _ => None,
        }
    }

    /// Whether valid UTF-8 is to be taken as it stands.
    pub fn is_utf8(self) -> bool {
        matches!(self, Self::Utf8 | Self::Unicode | Self::Detected)
    }

    /// Decodes bytes that have no [`Charset::wide_encoding`].
    pub fn decode(self, bytes: &[u8]) -> Decoded {
        let clean = |text: std::borrow::Cow<str>| Decoded { text: text.into_owned(), ..Decoded::default() };
        match self {
            Self::Latin1 => clean(encoding_rs::mem::decode_latin1(bytes)),
            Self::Other(encoding) => clean(encoding.decode_without_bom_handling(bytes).0),
            _ => self.repair(bytes),
        }
    }

    fn repair(self, bytes: &[u8]) -> Decoded {
        let mut decoded = Decoded { text: String::with_capacity(bytes.len()), ..Decoded::default() };
        let mut run = 0;
        for piece in bytes.utf8_chunks() {
            let after_ascii = piece.valid().as_bytes().last().is_some_and(u8::is_ascii);
            run = if after_ascii { 0 } else { run + piece.valid().len() } + piece.invalid().len();
            decoded.text.push_str(piece.valid());
            if piece.invalid().is_empty() {
                break;
            }
            decoded.first_invalid.get_or_insert(decoded.text.len());
            decoded.invalid += 1;
            decoded.unlikely +=
                usize::from(run > 2 || piece.invalid().iter().any(|byte| UNUSUAL.contains(byte)));
            match self {
                Self::Detected => {
                    decoded.text.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0)
                }
                _ => decoded.text.push(char::REPLACEMENT_CHARACTER),
            }
        }
        decoded
    }

    /// What a file in this encoding starts with.
    pub fn mark(self) -> &'static str {
        if self == Self::Utf16 { "\u{FEFF}" } else { "" }
    }

    pub fn encode(self, text: String) -> Result<Vec<u8>> {
        let (bytes, is_whole) = match self {
            Self::Utf8 | Self::Unicode | Self::Detected => (text.into_bytes(), true),
            Self::Latin1 => (text.chars().map(|c| c as u8).collect(), encoding_rs::mem::is_str_latin1(&text)),
            Self::Other(encoding) if encoding == UTF_16LE => {
                (text.encode_utf16().flat_map(u16::to_le_bytes).collect(), true)
            }
            Self::Other(encoding) if encoding != UTF_16BE => {
                let (bytes, _, lost) = encoding.encode(&text);
                (bytes.into_owned(), !lost)
            }
            _ => (text.encode_utf16().flat_map(u16::to_be_bytes).collect(), true),
        };
        if !is_whole {
            let message = "a value has a character that the chosen encoding lacks";
            return Err(Error::new(Class::MALFORMED_CHARACTER_CODING, message).with_hint("write UTF-8"));
        }
        Ok(bytes)
    }
}

/// Bytes that Windows-1252 text hardly ever has, and Japanese text often.
const UNUSUAL: [u8; 7] = [0x81, 0x83, 0x88, 0x8D, 0x8F, 0x90, 0x9D];

#[derive(Default)]
pub struct Decoded {
    pub text: String,
    /// How many sequences were not UTF-8, and where the first is in `text`.
    pub invalid: usize,
    pub first_invalid: Option<usize>,
    /// How many of them are unusual, or follow two other bytes outside ASCII.
    unlikely: usize,
}

impl Decoded {
    /// Western languages have an accented letter here and there. Other scripts have whole words of them.
    pub fn looks_western(&self) -> bool {
        self.unlikely * 5 <= self.invalid
    }
}

/// Recognizes UTF-16 by its byte-order mark, or by the zero bytes of its first two characters.
pub fn utf16_order(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, 1..=0xFF, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, 0, 1..=0xFF, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Reads another encoding as UTF-8. What cannot be decoded becomes a byte that is not UTF-8 either.
pub struct Transcoder {
    input: BufReader<Box<dyn Read>>,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl Transcoder {
    pub fn new(input: Box<dyn Read>, encoding: &'static Encoding) -> Self {
        let decoder = Some(encoding.new_decoder_with_bom_removal());
        Self { input: BufReader::new(input), decoder, ready: io::Cursor::default() }
    }
}

impl Read for Transcoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let input = self.input.fill_buf()?;
            let is_last = input.is_empty();
            let ready = self.ready.get_mut();
            ready.resize(16 << 10, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, ready, is_last);
            ready.truncate(written);
            match result {
                DecoderResult::Malformed(..) => ready.push(0xFF),
                DecoderResult::InputEmpty if is_last => self.decoder = None,
                _ => {}
            }
            self.input.consume(read);
            self.ready.set_position(0);
        }
        self.ready.read(out)
    }
}
