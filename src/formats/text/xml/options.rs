//! The options for XML, with Spark's defaults.

use std::borrow::Cow;

use super::document::{Kind, Node};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::text::formats::ValueFormats;
use crate::formats::text::options::ReadOptions;
use crate::types::Semantics;

/// How the parts of an element are told apart among the members of a struct.
pub struct Naming {
    pub attribute_prefix: String,
    /// The member that holds an element's own text.
    pub value_tag: String,
    pub null: Option<String>,
}

impl Naming {
    pub fn new(options: &Options) -> Result<Self> {
        let naming = Self {
            attribute_prefix: options.get("attributePrefix").unwrap_or("_").to_owned(),
            value_tag: options.get("valueTag").unwrap_or("_VALUE").to_owned(),
            null: options.get("nullValue").map(str::to_owned),
        };
        if naming.value_tag.is_empty() || naming.value_tag == naming.attribute_prefix {
            return Err(Error::new(
                Class::INVALID_OPTIONS,
                "`valueTag` can be neither empty nor the `attributePrefix`",
            ));
        }
        Ok(naming)
    }
}

pub fn row_tag(options: &Options) -> Result<Option<String>> {
    let bare =
        |tag: &str| Some(tag.trim().to_owned()).filter(|tag| !tag.is_empty() && !tag.contains(['<', '>']));
    options.parse_with("rowTag", "the name of an element, without angle brackets", bare)
}

pub fn no_row_tag() -> Error {
    Error::new(
        Class::XML_ROW_TAG_MISSING,
        "XML files need the option `rowTag`, which names the element of each row",
    )
}

pub struct XmlOptions {
    pub reading: ReadOptions,
    pub naming: Naming,
    pub formats: ValueFormats,
    /// The member that takes the elements which no other does.
    pub wildcard: String,
    pub excludes_attributes: bool,
    pub ignores_namespace: bool,
    pub trims: bool,
    pub infers_types: bool,
    pub prefers_decimal: bool,
    pub prefers_date: bool,
}

/// Options that matter only when writing, or that choose among ways to the same result.
const WITHOUT_EFFECT: [&str; 6] =
    ["rootTag", "declaration", "arrayElementName", "indent", "validateName", "multiLine"];

impl XmlOptions {
    pub fn new(options: &Options, detect: bool, semantics: &Semantics) -> Result<Self> {
        let flag = |key, default| options.flag(key).map(|flag| flag.unwrap_or(default));
        if options.get("rowValidationXSDPath").is_some() {
            return Err(Error::unsupported(
                "validating rows against an XSD, as `rowValidationXSDPath` asks,",
            ));
        }
        for key in WITHOUT_EFFECT {
            options.get(key);
        }
        Ok(Self {
            reading: ReadOptions::new(options, detect)?,
            naming: Naming::new(options)?,
            formats: ValueFormats::for_xml(options, semantics)?,
            wildcard: options.get("wildcardColName").unwrap_or("xs_any").to_owned(),
            excludes_attributes: flag("excludeAttribute", false)?,
            ignores_namespace: flag("ignoreNamespace", false)?,
            trims: flag("ignoreSurroundingSpaces", true)?,
            infers_types: flag("inferSchema", true)?,
            prefers_decimal: flag("prefersDecimal", false)?,
            prefers_date: flag("preferDate", true)?,
        })
    }

    /// The name of the member that takes a node, unless the node is passed over.
    pub fn member_name<'a>(&'a self, node: &Node<'a>) -> Option<Cow<'a, str>> {
        let name = if self.ignores_namespace { node.local_name() } else { node.name };
        match node.kind {
            Kind::Element => Some(name.into()),
            Kind::Attribute if !self.excludes_attributes => {
                Some(format!("{}{name}", self.naming.attribute_prefix).into())
            }
            Kind::Text if !node.value.trim_ascii().is_empty() => Some(self.naming.value_tag.as_str().into()),
            _ => None,
        }
    }

    /// A value as it is to be converted. `None` if it stands for NULL.
    pub fn value<'a>(&self, text: &'a str) -> Option<&'a str> {
        let text = if self.trims { text.trim_ascii() } else { text };
        Some(text).filter(|&text| Some(text) != self.naming.null.as_deref())
    }
}
