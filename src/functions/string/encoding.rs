//! Converts between text and bytes: character sets, base 64, base 32 and hexadecimal.

use arrow::array::ArrayRef;
use data_encoding::{BASE32, BASE64_MIME, HEXUPPER, HEXUPPER_PERMISSIVE};

use super::{Prepared, invalid_parameter, string_or_binary};
use crate::error::{Class, Error, Result};
use crate::functions::forms::Form;
use crate::functions::{Args, Body, Call, Collating, Function, Label, Nulls, Properties, Scalar, Variant};
use crate::types::Type::{self, Binary};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["encode"],
        usage: "encode(str, charset)",
        doc: "The bytes of a string in US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE, UTF-16LE or UTF-32.",
        example: ("SELECT hex(encode('é', 'UTF-16LE'))", "E900"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect(&[Type::String, Type::String], 2)?;
            let charset = Prepared::new(call, 1, Charset::named);
            let scalar = Scalar::new(Binary, move |args| {
                let mut charset = charset.cache();
                args.map(|(text, name)| charset.get(name)?.encode(text).ok_or_else(|| malformed(name)))
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["decode"],
        usage: "decode(bin, charset), decode(expr, search, result[, search, result]...[, default])",
        doc: "The string that bytes spell in a character set; or the result of the first `search` equal to `expr`.",
        example: ("SELECT decode(X'E9', 'ISO-8859-1'), decode(2, 1, 'fore', 2, 'aft')", "é\taft"),
        properties: Properties::MAYBE_NULL.variant(Variant::Form(Form::Decode)),
        body: Body::Scalar(|call| {
            call.expect(&[Binary, Type::String], 2)?;
            let charset = Prepared::new(call, 1, Charset::named);
            let scalar = Scalar::new(Type::String, move |args| {
                let mut charset = charset.cache();
                args.map(|(bytes, name)| charset.get(name)?.decode(bytes).ok_or_else(|| malformed(name)))
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["base64"],
        usage: "base64(bin)",
        doc: "Bytes as base 64, in lines of 76 characters.",
        example: ("SELECT base64('keel')", "a2VlbA=="),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed { takes: &[Binary], returns: Type::String, kernel: |args| args.map(to_base64) },
    },
    Function {
        names: &["unbase64"],
        usage: "unbase64(str)",
        doc: "The bytes that base 64 stands for. Characters outside its alphabet are skipped.",
        example: ("SELECT unbase64('a2VlbA==')", "keel"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::String],
            returns: Binary,
            kernel: |args| args.map(|text| from_base64(text).ok_or_else(|| not_convertible(text, "base64"))),
        },
    },
    Function {
        names: &["to_base32"],
        usage: "to_base32(bin)",
        doc: "Bytes as base 32.",
        example: ("SELECT to_base32('keel')", "NNSWK3A="),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Binary],
            returns: Type::String,
            kernel: |args| args.map(|bytes| BASE32.encode(bytes)),
        },
    },
    Function {
        names: &["from_base32"],
        usage: "from_base32(str)",
        doc: "The bytes that base 32 stands for. Characters outside its alphabet are skipped.",
        example: ("SELECT from_base32('NNSWK3A=')", "keel"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed { takes: &[Type::String], returns: Binary, kernel: |args| args.map(from_base32) },
    },
    Function {
        names: &["to_binary"],
        usage: "to_binary(str[, format])",
        doc: "The bytes that a string stands for as `hex` (the default), `base64` or `utf-8`.",
        example: ("SELECT to_binary('6B65656C')", "keel"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| to_binary(call, false)),
    },
    Function {
        names: &["try_to_binary"],
        usage: "try_to_binary(str[, format])",
        doc: "Like `to_binary`, but NULL if the string does not fit the format.",
        example: ("SELECT try_to_binary('keel', 'hex')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| to_binary(call, true)),
    },
    Function {
        names: &["is_valid_utf8"],
        usage: "is_valid_utf8(bin)",
        doc: "Whether the bytes are valid UTF-8.",
        example: ("SELECT is_valid_utf8(X'C328')", "false"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            on_bytes(call, Type::Boolean, |args| args.map(|bytes| str::from_utf8(bytes).is_ok()))
        }),
    },
    Function {
        names: &["make_valid_utf8"],
        usage: "make_valid_utf8(bin)",
        doc: "The bytes as a string, with U+FFFD for each sequence that is not UTF-8.",
        example: ("SELECT make_valid_utf8(X'C328')", "\u{FFFD}("),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| on_bytes(call, Type::String, |args| args.map(String::from_utf8_lossy))),
    },
    Function {
        names: &["validate_utf8"],
        usage: "validate_utf8(bin)",
        doc: "The bytes as a string, or an error if they are not valid UTF-8.",
        example: ("SELECT validate_utf8(X'C3A9')", "é"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| on_bytes(call, Type::String, |args| args.map(validate_utf8))),
    },
    Function {
        names: &["try_validate_utf8"],
        usage: "try_validate_utf8(bin)",
        doc: "The bytes as a string, or NULL if they are not valid UTF-8.",
        example: ("SELECT try_validate_utf8(X'C328')", "NULL"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            on_bytes(call, Type::String, |args| args.map(|bytes| str::from_utf8(bytes).ok()))
        }),
    },
];

fn on_bytes(call: &mut Call, returns: Type, kernel: fn(&Args) -> Result<ArrayRef>) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    call.args.keep_bytes(0);
    string_or_binary(call, &[0])?;
    Ok(Scalar::new(returns, kernel).strict())
}

fn validate_utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|error| {
        let (at, byte) = (error.valid_up_to() + 1, bytes[error.valid_up_to()]);
        Error::new(
            Class::INVALID_UTF8_STRING,
            format!("byte {at}, X'{byte:02X}', does not start valid UTF-8"),
        )
    })
}

#[derive(Clone, Copy)]
enum Charset {
    /// One byte a character, up to this code.
    SingleByte(u32),
    Utf8,
    /// Big-endian, unless a byte order mark says otherwise.
    Utf16,
    Utf16Be,
    Utf16Le,
    Utf32,
}

impl Charset {
    fn named(name: &str) -> Result<Self> {
        Ok(match &*name.to_ascii_lowercase() {
            "us-ascii" => Self::SingleByte(0x7F),
            "iso-8859-1" => Self::SingleByte(0xFF),
            "utf-8" => Self::Utf8,
            "utf-16" => Self::Utf16,
            "utf-16be" => Self::Utf16Be,
            "utf-16le" => Self::Utf16Le,
            "utf-32" => Self::Utf32,
            _ => {
                let known = "US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE, UTF-16LE and UTF-32";
                return Err(invalid_parameter(
                    "CHARSET",
                    format!("the character sets are {known}, not `{name}`"),
                ));
            }
        })
    }

    fn encode(self, text: &str) -> Option<Vec<u8>> {
        let units = text.encode_utf16();
        Some(match self {
            Self::SingleByte(last) => {
                return text.chars().map(|c| (c as u32 <= last).then_some(c as u8)).collect();
            }
            Self::Utf8 => text.into(),
            Self::Utf16 if !text.is_empty() => {
                [0xFEFF].into_iter().chain(units).flat_map(u16::to_be_bytes).collect()
            }
            Self::Utf16 | Self::Utf16Be => units.flat_map(u16::to_be_bytes).collect(),
            Self::Utf16Le => units.flat_map(u16::to_le_bytes).collect(),
            Self::Utf32 => text.chars().flat_map(|c| (c as u32).to_be_bytes()).collect(),
        })
    }

    fn decode(self, bytes: &[u8]) -> Option<String> {
        let utf16 = |bytes: &[u8], read: fn([u8; 2]) -> u16| match bytes.as_chunks() {
            (units, []) => char::decode_utf16(units.iter().copied().map(read)).map(Result::ok).collect(),
            _ => None,
        };
        let utf32 = |bytes: &[u8], read: fn([u8; 4]) -> u32| match bytes.as_chunks() {
            (units, []) => units.iter().copied().map(read).map(char::from_u32).collect(),
            _ => None,
        };
        match (self, bytes) {
            (Self::SingleByte(last), _) => {
                bytes.iter().map(|&b| (u32::from(b) <= last).then_some(b as char)).collect()
            }
            (Self::Utf8, _) => String::from_utf8(bytes.into()).ok(),
            (Self::Utf16, [0xFF, 0xFE, rest @ ..]) | (Self::Utf16Le, rest) => utf16(rest, u16::from_le_bytes),
            (Self::Utf16, [0xFE, 0xFF, rest @ ..] | rest) | (Self::Utf16Be, rest) => {
                utf16(rest, u16::from_be_bytes)
            }
            (Self::Utf32, [0xFF, 0xFE, 0, 0, rest @ ..]) => utf32(rest, u32::from_le_bytes),
            (Self::Utf32, [0, 0, 0xFE, 0xFF, rest @ ..] | rest) => utf32(rest, u32::from_be_bytes),
        }
    }
}

fn malformed(charset: &str) -> Error {
    Error::new(Class::MALFORMED_CHARACTER_CODING, format!("the value is not valid in {charset}"))
}

fn not_convertible(text: &str, format: &str) -> Error {
    Error::new(Class::CONVERSION_INVALID_INPUT, format!("`{text}` is not valid {format}"))
        .with_hint("`try_to_binary` gives NULL instead")
}

fn to_base64(bytes: &[u8]) -> String {
    let mut text = BASE64_MIME.encode(bytes);
    text.truncate(text.trim_end().len());
    text
}

fn base64_digit(byte: u8) -> Option<u8> {
    Some(match byte {
        b'A'..=b'Z' => byte - b'A',
        b'a'..=b'z' => byte - b'a' + 26,
        b'0'..=b'9' => byte - b'0' + 52,
        b'+' => 62,
        b'/' => 63,
        _ => return None,
    })
}

/// Padding may be left out, but has to be right if it is there.
fn from_base64(text: &str) -> Option<Vec<u8>> {
    let (body, tail) = text.split_at(text.find('=').unwrap_or(text.len()));
    let digits: Vec<u8> = body.bytes().filter_map(base64_digit).collect();
    let is_complete = match digits.len() % 4 {
        1 => false,
        0 => tail.is_empty(),
        remainder => tail.is_empty() || tail.starts_with(&"=="[remainder - 2..]),
    };
    (is_complete && !tail.bytes().any(|byte| base64_digit(byte).is_some())).then(|| pack_bits(digits, 6))
}

fn from_strict_base64(text: &str) -> Option<Vec<u8>> {
    let digits: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let is_clean = digits.iter().all(|&byte| byte == b'=' || base64_digit(byte).is_some());
    from_base64(text).filter(|_| is_clean && (digits.len().is_multiple_of(4) || !digits.contains(&b'=')))
}

fn from_base32(text: &str) -> Vec<u8> {
    let digit = |byte: u8| match byte.to_ascii_uppercase() {
        letter @ b'A'..=b'Z' => Some(letter - b'A'),
        b'2'..=b'7' => Some(byte - b'2' + 26),
        _ => None,
    };
    pack_bits(text.bytes().take_while(|&byte| byte != b'=').filter_map(digit).collect(), 5)
}

/// Joins digits of `width` bits into bytes. Bits that do not fill a last byte are dropped.
fn pack_bits(digits: Vec<u8>, width: u32) -> Vec<u8> {
    let (mut pending, mut count) = (0u32, 0);
    let push = |digit: u8| {
        (pending, count) = (pending << width | u32::from(digit), count + width);
        count = count.checked_sub(8)?;
        Some((pending >> count) as u8)
    };
    digits.into_iter().filter_map(push).collect()
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let leading_zero = if text.len() % 2 == 1 { "0" } else { "" };
    HEXUPPER_PERMISSIVE.decode([leading_zero, text].concat().as_bytes()).ok()
}

fn to_binary(call: &mut Call, lenient: bool) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String], 1)?;
    let format = if call.count() == 2 { call.require_constant(1)? } else { Value::from("hex") };
    let format = format.as_str().map(str::to_lowercase);
    if !lenient && format.as_deref() == Some("base64") {
        call.nulls = Nulls::AnyArgument;
    }
    let read: fn(&str) -> Option<Vec<u8>> = match format.as_deref() {
        Some("hex") => from_hex,
        Some("base64") => from_strict_base64,
        Some("utf-8" | "utf8") => |text| Some(text.into()),
        Some(other) if !lenient => {
            return Err(
                call.mismatch("INVALID_ARG_VALUE", format!("reads hex, base64 or utf-8, not `{other}`"))
            );
        }
        _ => |_| None,
    };
    let scalar = Scalar::new(Binary, move |args| {
        args.map(|text| match (read(text), &format) {
            (None, Some(format)) if !lenient => Err(not_convertible(text, format)),
            (bytes, _) => Ok(bytes),
        })
    });
    Ok(scalar.strict())
}

/// `to_char` of a binary.
pub(super) fn binary_to_char(call: &mut Call) -> Result<Scalar> {
    type Write = fn(&[u8]) -> Option<String>;
    let format = call.args.constant(1)?.ok_or_else(|| {
        Error::new(Class::NON_FOLDABLE_ARGUMENT, format!("`{}` needs a constant format", call.name))
    })?;
    let (label, write): (Label, Write) = match &*format.as_str().unwrap_or("NULL").to_lowercase() {
        "base64" => (|_, args| format!("base64({})", args[0]), |bytes| Some(to_base64(bytes))),
        "hex" => (|_, args| format!("hex({})", args[0]), |bytes| Some(HEXUPPER.encode(bytes))),
        "utf-8" => (|_, args| format!("decode({})", args.join(", ")), |bytes| Charset::Utf8.decode(bytes)),
        other => {
            let message = format!("a binary is written as base64, hex or utf-8, not `{other}`");
            return Err(invalid_parameter("BINARY_FORMAT", message));
        }
    };
    call.may_give_null_if(format.as_str().is_some_and(|format| format.eq_ignore_ascii_case("utf-8")));
    call.label = (call.name == "to_char").then_some(label);
    Ok(Scalar::new(Type::String, move |args| {
        args.map(|bytes| write(bytes).ok_or_else(|| malformed("UTF-8")))
    })
    .strict())
}
