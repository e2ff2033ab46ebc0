//! The number pictures of `to_char` and `to_number`, such as `S$9,990.00`.

use super::split_decimal;
use crate::error::{Class, Error, Result};
use crate::functions::string::invalid_format;
use crate::types::{Decimal, Type};

pub(super) struct Picture {
    leading_sign: Option<Sign>,
    has_dollar: bool,
    /// The runs of digits before the point, which commas separate.
    groups: Vec<Group>,
    /// The digits after the point, if there is one.
    places: Option<usize>,
    trailing_sign: Option<Sign>,
}

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    /// `S`
    PlusOrMinus,
    /// `MI`
    Minus,
    /// `PR`
    AngleBrackets,
}

struct Group {
    width: usize,
    /// It starts with `0`, so all of its digits show.
    is_full: bool,
}

impl Sign {
    const SPELLINGS: [(&str, Self); 3] =
        [("S", Self::PlusOrMinus), ("MI", Self::Minus), ("PR", Self::AngleBrackets)];

    /// For angle brackets, the closing one, or room for both.
    fn text(self, is_negative: bool) -> &'static str {
        match (self, is_negative) {
            (Self::AngleBrackets, true) => ">",
            (Self::AngleBrackets, false) => "  ",
            (_, true) => "-",
            (Self::PlusOrMinus, false) => "+",
            (Self::Minus, false) => " ",
        }
    }
}

impl Picture {
    pub fn parse(format: &str) -> Result<Self> {
        let text = format.to_uppercase().replace('G', ",").replace('D', ".");
        let invalid = |subclass, reason: &str| {
            Err(invalid_format(subclass, format!("the picture `{format}` {reason}")))
        };
        let comes_after =
            |late: &[char], early: &[char]| text.find(early).is_some_and(|at| text[at..].contains(late));
        if text.is_empty() {
            return invalid("EMPTY", "is empty");
        } else if !text.contains(['0', '9']) {
            return invalid("WRONG_NUM_DIGIT", "has no digits");
        } else if comes_after(&['$'], &['0', '9']) {
            return invalid("CUR_MUST_BEFORE_DIGIT", "has `$` after a digit");
        } else if comes_after(&['$'], &['.']) {
            return invalid("CUR_MUST_BEFORE_DEC", "has `$` after the point");
        } else if comes_after(&[','], &['.']) {
            return invalid("THOUSANDS_SEPS_MUST_BEFORE_DEC", "has a comma after the point");
        } else if let Some(token) =
            [".", "S", "MI", "$", "PR"].iter().find(|token| text.matches(**token).count() > 1)
        {
            return invalid("WRONG_NUM_TOKEN", &format!("has more than one `{token}`"));
        }
        let leading = Sign::SPELLINGS[..2]
            .iter()
            .find_map(|(name, sign)| Some((text.strip_prefix(name)?, Some(*sign))));
        let (rest, leading_sign) = leading.unwrap_or((&text, None));
        let trailing =
            Sign::SPELLINGS.iter().find_map(|(name, sign)| Some((rest.strip_suffix(name)?, Some(*sign))));
        let (rest, trailing_sign) = trailing.unwrap_or((rest, None));
        let number = rest.trim_start_matches('$');
        if number.contains(|c| !"09,.".contains(c)) {
            return invalid("UNEXPECTED_TOKEN", "is not of the form [S|MI][$]digits[.digits][S|MI|PR]");
        }
        let (whole, places) =
            number.split_once('.').map_or((number, None), |(whole, rest)| (whole, Some(rest.len())));
        let group = |digits: &str| Group { width: digits.len(), is_full: digits.starts_with('0') };
        let groups: Vec<_> = whole.split(',').filter(|_| !whole.is_empty()).map(group).collect();
        if groups.iter().any(|group| group.width == 0) {
            return invalid("CONT_THOUSANDS_SEPS", "needs digits on both sides of each comma");
        }
        Ok(Self { leading_sign, has_dollar: rest.starts_with('$'), groups, places, trailing_sign })
    }

    fn whole_digits(&self) -> usize {
        self.groups.iter().map(|group| group.width).sum()
    }

    pub fn result_type(&self) -> Result<Type> {
        let scale = self.places.unwrap_or(0);
        match u8::try_from(self.whole_digits() + scale) {
            Ok(precision @ ..=Decimal::MAX_PRECISION) => Ok(Type::decimal(precision, scale as u8)),
            _ => Err(Error::new(
                Class::DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION,
                "the picture has over 38 digits",
            )),
        }
    }

    /// A number with too many digits on either side of the point comes out as `#`s.
    pub fn format(&self, digits: i128, scale: u8) -> String {
        let (whole, fraction) = split_decimal(digits, scale);
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let (width, places, is_negative) = (self.whole_digits(), self.places.unwrap_or(0), digits < 0);
        let (whole, fraction) = match whole.len() > width || fraction.len() > places {
            true => ("#".repeat(width), "#".repeat(places)),
            false => (
                " ".repeat(width - whole.len()) + whole,
                fraction.to_owned() + &"0".repeat(places - fraction.len()),
            ),
        };
        let mut out = String::from(if self.has_dollar { "$" } else { "" });
        let mut rest = whole.as_str();
        for (index, group) in self.groups.iter().enumerate() {
            if index > 0 {
                out.push(if out.ends_with(|c: char| c.is_ascii_digit()) { ',' } else { ' ' });
            }
            out.extend(rest[..group.width].chars().map(|c| if c == ' ' && group.is_full { '0' } else { c }));
            rest = &rest[group.width..];
        }
        // Signs move right, up to the first digit.
        let start = out.len() - out.trim_start().len();
        if let Some(sign) = self.leading_sign {
            out.insert_str(start, sign.text(is_negative));
        }
        if is_negative && self.trailing_sign == Some(Sign::AngleBrackets) {
            out.insert(start, '<');
        }
        if self.places.is_some() {
            if out.ends_with(' ') {
                out.replace_range(out.len() - 1.., "0");
            }
            out.extend([if places > 0 { "." } else { " " }, &fraction]);
        }
        if let Some(sign) = self.trailing_sign {
            out.insert_str(out.trim_end().len(), sign.text(is_negative));
        }
        out
    }

    /// The unscaled value of `text`, if it fits.
    pub fn read(&self, text: &str) -> Option<i128> {
        let (mut rest, mut is_negative) = (text, false);
        if self.trailing_sign == Some(Sign::AngleBrackets)
            && let Some(inside) = rest.strip_prefix('<')
        {
            (rest, is_negative) = (inside.strip_suffix('>')?, true);
        }
        for (sign, is_leading) in [(self.leading_sign, true), (self.trailing_sign, false)] {
            let allowed: &[char] = match sign {
                Some(Sign::PlusOrMinus) => &['+', '-'],
                Some(Sign::Minus) => &['-'],
                _ => &[],
            };
            is_negative ^= allowed.contains(&'-')
                && if is_leading { rest.starts_with('-') } else { rest.ends_with('-') };
            rest = if is_leading { rest.strip_prefix(allowed) } else { rest.strip_suffix(allowed) }
                .unwrap_or(rest);
        }
        let rest = if self.has_dollar { rest.strip_prefix('$')? } else { rest };
        let (whole, fraction) = rest.split_once('.').filter(|_| self.places.is_some()).unwrap_or((rest, ""));
        if self.groups.is_empty() && !whole.is_empty() {
            return None;
        }
        let digits = |text: &str| text.replace(char::is_whitespace, "");
        let (whole, fraction) = (digits(whole), digits(fraction));
        let mut given = whole.rsplit(',').filter(|_| !whole.is_empty());
        let fits = |group: &Group| match given.next().map_or(0, str::len) {
            count if group.is_full => count == group.width,
            count => count <= group.width,
        };
        let missing_places = self.places.unwrap_or(0).checked_sub(fraction.len())?;
        let has_right_groups = self.groups.iter().rev().all(fits) && given.next().is_none();
        let all = whole.replace(',', "") + &fraction;
        let value: i128 =
            all.parse().ok().filter(|_| has_right_groups && all.bytes().all(|b| b.is_ascii_digit()))?;
        Some(value * 10i128.pow(missing_places as u32) * if is_negative { -1 } else { 1 })
    }
}
