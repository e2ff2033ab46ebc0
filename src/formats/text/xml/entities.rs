//! Expands references such as `&lt;` and `&#65;`, and those to texts that the document itself declares.

use std::borrow::Cow;
use std::sync::LazyLock;

use quick_xml::escape::resolve_xml_entity;
use regex::Regex;

use super::document::Malformed;
use crate::hash::HashMap;

/// How much the declared entities of one document may expand to, and how deeply they may refer to each other.
const MAX_EXPANSION_BYTES: usize = 1 << 20;
const MAX_DEPTH: usize = 16;

#[derive(Default)]
pub struct Entities<'a> {
    declared: HashMap<&'a str, &'a str>,
    expanded_bytes: usize,
    depth: usize,
}

impl<'a> Entities<'a> {
    /// Notes the entities of a DOCTYPE that have their text in it. One with an address stays unknown.
    pub fn declare(&mut self, doctype: &'a str) {
        static DECLARATION: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r#"<!ENTITY\s+([^\s%]+)\s+(?:"([^"]*)"|'([^']*)')"#).expect("it is valid")
        });
        for (_, [name, text]) in DECLARATION.captures_iter(doctype).map(|found| found.extract()) {
            self.declared.entry(name).or_insert(text);
        }
    }

    /// Appends what `&name;` stands for.
    pub fn expand(&mut self, name: &str, out: &mut String) -> Result<(), Malformed> {
        if let Some(number) = name.strip_prefix('#') {
            let code = number
                .strip_prefix('x')
                .map_or_else(|| number.parse(), |digits| u32::from_str_radix(digits, 16));
            let character = code.ok().and_then(char::from_u32).filter(|&character| character != '\0');
            out.push(character.ok_or_else(|| format!("&{name}; is no character"))?);
        } else if let Some(text) = resolve_xml_entity(name) {
            out.push_str(text);
        } else {
            let text = self.declared.get(name).copied().filter(|text| !text.contains('<'));
            let text =
                text.ok_or_else(|| format!("&{name}; is not declared as plain text in the document"))?;
            self.expanded_bytes += text.len() + 1;
            if self.expanded_bytes > MAX_EXPANSION_BYTES || self.depth == MAX_DEPTH {
                return Err("its entities expand too far".to_owned());
            }
            self.depth += 1;
            self.expand_all(text, out)?;
            self.depth -= 1;
        }
        Ok(())
    }

    fn expand_all(&mut self, mut text: &str, out: &mut String) -> Result<(), Malformed> {
        while let Some((plain, rest)) = text.split_once('&') {
            let (name, rest) = rest.split_once(';').ok_or("an & begins no reference")?;
            out.push_str(plain);
            self.expand(name, out)?;
            text = rest;
        }
        out.push_str(text);
        Ok(())
    }

    /// The value of an attribute, in which a tab or a line end that is not escaped counts as a space.
    pub fn attribute(&mut self, written: &'a str) -> Result<Cow<'a, str>, Malformed> {
        if !written.contains(['&', '\t', '\n', '\r']) {
            return Ok(written.into());
        }
        let mut value = String::new();
        self.expand_all(&written.replace("\r\n", " ").replace(['\t', '\n', '\r'], " "), &mut value)?;
        Ok(value.into())
    }
}
