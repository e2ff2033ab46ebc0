//! Keys: bytes that are equal, and that sort, as their strings do under a collation.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder};
use icu_collator::CollatorBorrowed;
use icu_collator::options::{CaseLevel, CollatorOptions, Strength};

use super::{Collation, Locale, Rules};
use crate::error::{Error, Result};
use crate::types::Type;
use crate::types::cast::map_parts;

/// The byte between the levels of an ICU key.
const LEVEL_SEPARATOR: u8 = 1;

pub struct KeyMaker {
    pub collation: Collation,
    collator: Option<CollatorBorrowed<'static>>,
}

impl KeyMaker {
    pub fn new(collation: Collation) -> Result<Self> {
        collation.check_determinate()?;
        let collator = match collation.rules {
            Rules::Icu { locale, ignores_case, ignores_accents } => {
                Some(collator(locale, ignores_case, ignores_accents)?)
            }
            _ => None,
        };
        Ok(Self { collation, collator })
    }

    /// The part of `text` that counts.
    pub fn trim<'t>(&self, text: &'t str) -> &'t str {
        if self.collation.trims { text.trim_end_matches(' ') } else { text }
    }

    /// Replaces `key` by that of all of `text`. It is empty if the text equals the empty string.
    pub fn write(&self, text: &str, key: &mut Vec<u8>) {
        key.clear();
        match &self.collator {
            Some(collator) => {
                let Ok(()) = collator.write_sort_key_to(text, key);
                if key.iter().all(|&byte| byte == LEVEL_SEPARATOR) {
                    key.clear();
                }
            }
            None if self.collation.rules == Rules::Binary => key.extend_from_slice(text.as_bytes()),
            None if text.is_ascii() => key.extend(text.bytes().map(|byte| byte.to_ascii_lowercase())),
            None => {
                for lower in text.chars().flat_map(char::to_lowercase) {
                    let lower = if lower == 'ς' { 'σ' } else { lower };
                    key.extend_from_slice(lower.encode_utf8(&mut [0; 4]).as_bytes());
                }
            }
        }
    }

    pub fn key(&self, text: &str) -> Vec<u8> {
        let mut key = Vec::new();
        self.write(text, &mut key);
        key
    }
}

fn collator(locale: Locale, ignores_case: bool, ignores_accents: bool) -> Result<CollatorBorrowed<'static>> {
    let mut options = CollatorOptions::default();
    options.strength = Some(match (ignores_case, ignores_accents) {
        (_, true) => Strength::Primary,
        (true, false) => Strength::Secondary,
        (false, false) => Strength::Tertiary,
    });
    options.case_level = (ignores_accents && !ignores_case).then_some(CaseLevel::On);
    let tag = icu_locale_core::Locale::try_from_str(&locale.tag()).ok();
    tag.and_then(|tag| CollatorBorrowed::try_new(tag.into(), options).ok())
        .ok_or_else(|| Error::unsupported(format!("the collation {}", locale.name())))
}

/// The values of `array` with a key in place of each collated string, at any depth.
pub fn keys(array: &ArrayRef, ty: &Type) -> Result<ArrayRef> {
    let Type::Collated(collation) = ty else {
        if !ty.has_collation() {
            return Ok(array.clone());
        }
        return map_parts(array, &ty.key_type(), &mut |index, part| keys(part, ty.parts()[index]));
    };
    let maker = KeyMaker::new(*collation)?;
    let (mut keys, mut key) = (BinaryViewBuilder::with_capacity(array.len()), Vec::new());
    for text in array.as_string_view() {
        match text {
            Some(text) => {
                maker.write(maker.trim(text), &mut key);
                keys.append_value(&key);
            }
            None => keys.append_null(),
        }
    }
    Ok(Arc::new(keys.finish()))
}
