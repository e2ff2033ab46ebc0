//! `format_string`: the specifiers of Java's `Formatter`, in US English.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::with_commas;
use crate::error::{Error, Result};
use crate::functions::string::sequence::Sequence;
use crate::functions::string::{Budget, Prepared, invalid_format, invalid_parameter};
use crate::functions::{Call, Scalar};
use crate::types::{Type, text};
use crate::vector::Value;

pub(super) fn bind(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..)?;
    call.coerce(0, &Type::String)?;
    let is_opaque =
        |ty: &Type| ty.is_nested() || matches!(ty, Type::Binary | Type::CalendarInterval | Type::Variant);
    if let Some(ty) = call.types().into_iter().find(is_opaque) {
        return Err(Error::unsupported(format!("`{}` of {ty}", call.name)).with_hint("cast it to STRING"));
    }
    let pieces = Prepared::new(call, 0, parse);
    Ok(Scalar::new(Type::String, move |args| {
        let (mut pieces, mut budget, mut rows) = (pieces.cache(), Budget::default(), 0..);
        args.map(|format: Option<&str>| {
            let row = rows.next()?;
            let argument = |index: usize| {
                let vector = args.values.get(index)?;
                Some((Value::read(vector.values(), vector.index(row)), &args.types[index]))
            };
            Some(pieces.get(format?).and_then(|pieces| fill_in(pieces, &argument, &mut budget)))
        })
    }))
}

enum Piece {
    Text(String),
    Specifier(Specifier),
}

struct Specifier {
    written: String,
    /// From 1.
    argument: usize,
    flags: String,
    width: usize,
    precision: Option<usize>,
    conversion: char,
}

fn parse(format: &str) -> Result<Vec<Piece>> {
    static SPECIFIER: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"%(?:([0-9]+)\$)?([-#+ 0,(<]*)([0-9]+)?(?:\.([0-9]+))?((?s).?)").expect("a valid pattern")
    });
    let (mut pieces, mut copied) = (Vec::new(), 0);
    let (mut next_argument, mut last_argument) = (1.., usize::MAX);
    for parts in SPECIFIER.captures_iter(format) {
        let (written, flags) = (parts.get_match(), &parts[2]);
        pieces.push(Piece::Text(format[copied..written.start()].to_owned()));
        copied = written.end();
        let (written, width, precision) = (written.as_str().to_owned(), number(&parts, 3), number(&parts, 4));
        let conversion = parts[5].chars().next().unwrap_or(' ');
        let refuse =
            |reason| Err(invalid_format("UNEXPECTED_TOKEN", format!("the specifier `{written}` {reason}")));
        let allowed_flags = match conversion {
            '%' | 'n' if !flags.is_empty() || width.is_some() => {
                return Err(Error::unsupported(format!("the specifier `{written}`")));
            }
            '%' | 'n' => {
                pieces.push(Piece::Text(if conversion == '%' { "%" } else { "\n" }.to_owned()));
                continue;
            }
            's' | 'S' | 'b' | 'B' | 'c' | 'C' => "<-",
            'o' | 'x' | 'X' => "<-#0",
            'd' | 'g' | 'G' => "<-+ 0,(",
            'e' | 'E' => "<-#+ 0(",
            'f' => "<-#+ 0,(",
            't' | 'T' | 'h' | 'H' | 'a' | 'A' => {
                return Err(Error::unsupported(format!("the specifier `{written}`")));
            }
            _ => return refuse("is not known"),
        };
        if flags.contains(|flag| !allowed_flags.contains(flag))
            || (flags.contains(['-', '0']) && width.is_none())
        {
            return refuse("cannot have these flags");
        } else if precision.is_some() && "cCdoxX".contains(conversion) {
            return refuse("cannot have a precision");
        }
        last_argument = match number(&parts, 1) {
            _ if flags.contains('<') => last_argument,
            Some(0) => {
                return Err(invalid_parameter("ZERO_INDEX", "a format's arguments count from 1".to_owned()));
            }
            index => index.or_else(|| next_argument.next()).unwrap_or_default(),
        };
        let (argument, flags, width) = (last_argument, flags.to_owned(), width.unwrap_or(0));
        pieces.push(Piece::Specifier(Specifier { written, argument, flags, width, precision, conversion }));
    }
    pieces.push(Piece::Text(format[copied..].to_owned()));
    Ok(pieces)
}

fn number(parts: &Captures, group: usize) -> Option<usize> {
    parts.get(group).map(|digits| digits.as_str().parse().unwrap_or(usize::MAX))
}

fn fill_in<'a>(
    pieces: &[Piece],
    argument: &dyn Fn(usize) -> Option<(Value, &'a Type)>,
    budget: &mut Budget,
) -> Result<String> {
    let mut out = String::new();
    for piece in pieces {
        match piece {
            Piece::Text(text) => out.push_str(text),
            Piece::Specifier(specifier) => {
                let mismatch =
                    |problem| invalid_format("MISMATCH_INPUT", format!("`{}` {problem}", specifier.written));
                let (value, ty) =
                    argument(specifier.argument).ok_or_else(|| mismatch("has no argument".to_owned()))?;
                budget.spend(1, specifier.width.saturating_add(specifier.precision.unwrap_or(0)))?;
                let text = specifier
                    .convert(&value, ty)
                    .ok_or_else(|| mismatch(format!("cannot write this {ty}")))?;
                let text = if specifier.conversion.is_ascii_uppercase() { text.to_uppercase() } else { text };
                let padding = " ".repeat(specifier.width.saturating_sub(text.encode_utf16().count()));
                out.extend(if specifier.flags.contains('-') { [text, padding] } else { [padding, text] });
            }
        }
    }
    Ok(out)
}

impl Specifier {
    /// As in Spark, dates, timestamps and intervals are their counts, and a decimal is only text.
    fn convert(&self, value: &Value, ty: &Type) -> Option<String> {
        let bits = ty.to_arrow().primitive_width().unwrap_or(8).min(8) * 8;
        let unsigned = |value: i64| value as u64 & (u64::MAX >> (64 - bits));
        let radix_prefix = |prefix| if self.flags.contains('#') { prefix } else { "" };
        let mut text = String::new();
        match (self.conversion.to_ascii_lowercase(), value, ty) {
            ('b', ..) => text = value.as_bool().unwrap_or(!value.is_null()).to_string(),
            (_, Value::Null, _) => text.push_str("null"),
            ('s', Value::String(string), _) => text.push_str(string),
            ('s', Value::Boolean(value), _) => text = value.to_string(),
            ('s', &Value::Integer(value), _) => text::write_integer(&mut text, value),
            ('s', &Value::Float(value), Type::Float) => text::write_float(&mut text, value as f32),
            ('s', &Value::Float(value), _) => text::write_double(&mut text, value),
            ('s', &Value::Decimal(digits), Type::Decimal(decimal)) => {
                text::write_scientific_decimal(&mut text, digits, decimal.scale);
            }
            ('c', &Value::Integer(code), _) if bits < 64 => text.push(char::from_u32(code.try_into().ok()?)?),
            ('d', &Value::Integer(value), _) => {
                return Some(self.signed(value < 0, &value.unsigned_abs().to_string()));
            }
            ('o', &Value::Integer(value), _) => {
                return Some(self.filled(radix_prefix("0"), &format!("{:o}", unsigned(value))));
            }
            ('x', &Value::Integer(value), _) => {
                return Some(self.filled(radix_prefix("0x"), &format!("{:x}", unsigned(value))));
            }
            (conversion @ ('e' | 'f' | 'g'), &Value::Float(value), _) => {
                return Some(self.float(value, conversion));
            }
            _ => return None,
        }
        Some(text.first(self.precision.unwrap_or(usize::MAX)).to_owned())
    }

    fn float(&self, value: f64, conversion: char) -> String {
        if value.is_nan() {
            return "NaN".to_owned();
        } else if value.is_infinite() {
            return self.signed(value < 0.0, "Infinity");
        }
        let (digits, precision) = (Digits::of(value), self.precision.unwrap_or(6) as i64);
        let mut text = match conversion {
            'f' => digits.fixed(precision),
            'e' => digits.scientific(precision),
            _ => {
                let precision = precision.max(1);
                let digits = digits.rounded(precision);
                match digits.whole - 1 {
                    exponent if (-4..precision).contains(&exponent) => digits.fixed(precision - 1 - exponent),
                    _ => digits.scientific(precision - 1),
                }
            }
        };
        if self.flags.contains('#') && precision == 0 {
            text.insert(text.find('e').unwrap_or(text.len()), '.');
        }
        self.signed(value.is_sign_negative(), &text)
    }

    fn signed(&self, is_negative: bool, magnitude: &str) -> String {
        let (whole, rest) = magnitude.split_at(magnitude.bytes().take_while(u8::is_ascii_digit).count());
        let magnitude = with_commas(whole, if self.flags.contains(',') { 3 } else { 0 }) + rest;
        match is_negative {
            true if self.flags.contains('(') => self.filled("(", &(magnitude + ")")),
            true => self.filled("-", &magnitude),
            false => self.filled(self.flags.matches(['+', ' ']).next().unwrap_or(""), &magnitude),
        }
    }

    /// Puts zeros between a sign and a number's digits, if asked to.
    fn filled(&self, sign: &str, digits: &str) -> String {
        let takes_zeros = self.flags.contains('0') && !digits.starts_with("Infinity");
        let zeros = if takes_zeros { self.width.saturating_sub(sign.len() + digits.len()) } else { 0 };
        [sign, &"0".repeat(zeros), digits].concat()
    }
}

/// The shortest digits that identify a double. Java rounds these half up, and not its exact value.
struct Digits {
    digits: Vec<u8>,
    /// How many of them come before the point. Zero or less for a magnitude below 1.
    whole: i64,
}

impl Digits {
    fn of(value: f64) -> Self {
        let text = format!("{:e}", value.abs());
        let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        Self {
            digits: mantissa.bytes().filter(u8::is_ascii_digit).collect(),
            whole: exponent.parse().unwrap_or(0) + 1,
        }
    }

    fn rounded(mut self, keep: i64) -> Self {
        let rounds_up = self.at(keep) >= '5';
        self.digits.truncate(keep.max(0) as usize);
        if rounds_up {
            while self.digits.pop_if(|digit| *digit == b'9').is_some() {}
            match self.digits.last_mut() {
                Some(last) => *last += 1,
                None => (self.digits, self.whole) = (vec![b'1'], self.whole + 1),
            }
        }
        self
    }

    fn at(&self, index: i64) -> char {
        usize::try_from(index)
            .ok()
            .and_then(|index| self.digits.get(index))
            .map_or('0', |&digit| digit.into())
    }

    /// Writes `places` digits after the one before `point`, and all digits before that.
    fn write(&self, point: i64, places: i64) -> String {
        let whole = (0.min(point - 1)..point).map(|index| self.at(index));
        whole
            .chain((places > 0).then_some('.'))
            .chain((point..point + places).map(|index| self.at(index)))
            .collect()
    }

    fn fixed(self, places: i64) -> String {
        let keep = self.whole + places;
        let rounded = self.rounded(keep);
        rounded.write(rounded.whole, places)
    }

    fn scientific(self, places: i64) -> String {
        let rounded = self.rounded(places + 1);
        format!("{}e{:+03}", rounded.write(1, places), rounded.whole - 1)
    }
}
