//! Collations: the rules by which strings are equal, and by which they sort.
//!
//! A collated string is held like any other. It is compared by its [key](keys), which is a binary.

mod keys;
mod locales;

use std::fmt;

pub use keys::{KeyMaker, keys};

use self::locales::Locale;
use super::Type;
use crate::error::{Class, Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Collation {
    pub rules: Rules,
    /// RTRIM: spaces at the end do not count.
    pub trims: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Rules {
    /// By code point.
    Binary,
    /// By code point, in lower case.
    Lowercase,
    /// By the Unicode Collation Algorithm.
    Icu { locale: Locale, ignores_case: bool, ignores_accents: bool },
    /// That of a string made from columns of several collations. It cannot be compared.
    Indeterminate,
}

impl Collation {
    pub const BINARY: Self = Self { rules: Rules::Binary, trims: false };
    pub const LOWERCASE: Self = Self { rules: Rules::Lowercase, trims: false };
    pub const INDETERMINATE: Self = Self { rules: Rules::Indeterminate, trims: false };

    /// Every collation that has a name.
    pub fn all() -> impl Iterator<Item = Self> {
        let variants = [(false, false), (false, true), (true, false), (true, true)];
        let of_locale = move |locale| {
            variants.map(|(ignores_case, ignores_accents)| Rules::Icu {
                locale,
                ignores_case,
                ignores_accents,
            })
        };
        let rules = [Rules::Binary, Rules::Lowercase].into_iter().chain(Locale::all().flat_map(of_locale));
        rules.flat_map(|rules| [false, true].map(|trims| Self { rules, trims }))
    }

    /// Reads a name such as `UTF8_LCASE`, `de_CI_AI` or `system.builtin.unicode_rtrim`.
    pub fn parse(name: &str) -> Result<Self> {
        let upper = name.to_ascii_uppercase();
        Self::named(upper.strip_prefix("SYSTEM.BUILTIN.").unwrap_or(&upper)).ok_or_else(|| {
            Error::new(Class::COLLATION_INVALID_NAME, format!("there is no collation named `{name}`"))
                .with_hint("some are UTF8_BINARY, UTF8_LCASE, UNICODE, UNICODE_CI_AI and de_CI_RTRIM")
        })
    }

    fn named(name: &str) -> Option<Self> {
        let mut words: Vec<&str> = name.split('_').collect();
        let mut specifiers = Vec::new();
        while let Some(word) = words.pop_if(|word| ["CS", "CI", "AS", "AI", "RTRIM"].contains(word)) {
            specifiers.push(word);
        }
        // Czech and Assamese are spelt like specifiers.
        if words.is_empty() {
            words.extend(specifiers.pop());
        }
        let has = |specifier| specifiers.contains(&specifier);
        let is_plain = specifiers.iter().all(|specifier| *specifier == "RTRIM");
        let rules = match words.join("_").as_str() {
            "UTF8_BINARY" if is_plain => Rules::Binary,
            "UTF8_LCASE" if is_plain => Rules::Lowercase,
            _ if has("CS") && has("CI") || has("AS") && has("AI") => return None,
            locale => Rules::Icu {
                locale: Locale::named(locale)?,
                ignores_case: has("CI"),
                ignores_accents: has("AI"),
            },
        };
        Some(Self { rules, trims: has("RTRIM") })
    }

    pub fn string_type(self) -> Type {
        if self == Self::BINARY { Type::String } else { Type::Collated(self) }
    }

    /// Refuses a collation by which nothing can be compared.
    pub fn check_determinate(self) -> Result<()> {
        if self != Self::INDETERMINATE {
            return Ok(());
        }
        Err(Error::new(
            Class::INDETERMINATE_COLLATION_IN_EXPRESSION,
            "strings of different collations cannot be compared",
        )
        .with_hint("choose one with COLLATE"))
    }
}

impl fmt::Display for Collation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = |is_there, suffix| if is_there { suffix } else { "" };
        match self.rules {
            Rules::Binary => f.write_str("UTF8_BINARY")?,
            Rules::Lowercase => f.write_str("UTF8_LCASE")?,
            Rules::Indeterminate => f.write_str("null")?,
            Rules::Icu { locale, ignores_case, ignores_accents } => write!(
                f,
                "{}{}{}",
                locale.name(),
                suffix(ignores_case, "_CI"),
                suffix(ignores_accents, "_AI")
            )?,
        }
        f.write_str(suffix(self.trims, "_RTRIM"))
    }
}

impl Type {
    /// Whether it holds, at any depth, a string that is not compared by its bytes.
    pub fn has_collation(&self) -> bool {
        self.contains(&|ty| matches!(ty, Self::Collated(_)))
    }

    pub fn is_indeterminate(&self) -> bool {
        self.contains(&|ty| *ty == Self::Collated(Collation::INDETERMINATE))
    }

    /// The collation of a string, of an array's strings, or of a map's keys.
    pub fn collation(&self) -> Option<Collation> {
        match self {
            Self::String => Some(Collation::BINARY),
            Self::Collated(collation) => Some(*collation),
            Self::Array(_) | Self::Map(..) => self.parts()[0].collation(),
            _ => None,
        }
    }

    /// This type with another [`Type::collation`], if it has one.
    pub fn with_collation(&self, collation: Collation) -> Self {
        match self {
            Self::String | Self::Collated(_) => collation.string_type(),
            Self::Array(element) => self.with_parts(vec![element.with_collation(collation)]),
            Self::Map(key, value) => self.with_parts(vec![key.with_collation(collation), Self::clone(value)]),
            _ => self.clone(),
        }
    }

    pub fn without_collations(&self) -> Self {
        self.replacing_collated(&Self::String)
    }

    /// The type of the [`keys`] of its values.
    pub fn key_type(&self) -> Self {
        self.replacing_collated(&Self::Binary)
    }

    fn replacing_collated(&self, by: &Self) -> Self {
        match self {
            Self::Collated(_) => by.clone(),
            _ if !self.has_collation() => self.clone(),
            _ => self.with_parts(self.parts().into_iter().map(|part| part.replacing_collated(by)).collect()),
        }
    }
}
