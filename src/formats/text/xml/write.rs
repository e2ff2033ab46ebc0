//! Writes structs as XML, laid out as Spark lays it out.

use arrow::array::{Array, AsArray};
use parquet_variant::Variant;

use super::document::is_name;
use super::options::{Naming, no_row_tag, row_tag};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::text::formats::{Printing, items};
use crate::types::text::bytes_as_string;
use crate::types::time::Zone;
use crate::types::{Semantics, Type, variant};
use crate::vector::arrays;

pub struct Writer {
    naming: Naming,
    printing: Printing,
    zone: Zone,
    row_tag: String,
    /// The element for each item of an array inside an array.
    item_tag: String,
    indent: String,
    validates_names: bool,
    /// The lines before and after the rows of a file.
    pub header: String,
    pub trailer: String,
}

/// A value, as far as XML tells values apart.
enum Content {
    Null,
    Text(String),
    List(Vec<Content>),
    Members(Vec<(String, Content)>),
}

impl Writer {
    /// For `to_xml`.
    pub fn new(options: &Options, semantics: &Semantics) -> Result<Self> {
        Ok(Self {
            naming: Naming::new(options)?,
            printing: Printing::new(options, semantics)?,
            zone: semantics.zone.clone(),
            row_tag: row_tag(options)?.unwrap_or_else(|| "ROW".to_owned()),
            item_tag: options.get("arrayElementName").unwrap_or("item").to_owned(),
            indent: options.get("indent").unwrap_or("    ").to_owned(),
            validates_names: options.flag("validateName")?.unwrap_or(true),
            header: String::new(),
            trailer: String::new(),
        })
    }

    pub fn for_files(options: &Options, semantics: &Semantics) -> Result<Self> {
        row_tag(options)?.ok_or_else(no_row_tag)?;
        let mut writer = Self::new(options, semantics)?;
        let encoding = options.get("encoding").or(options.get("charset")).unwrap_or("UTF-8");
        let usual = format!(r#"version="1.0" encoding="{encoding}" standalone="yes""#);
        let declaration = options.get("declaration").unwrap_or(&usual);
        if !declaration.is_empty() {
            writer.header = format!("<?xml {declaration}?>\n");
        }
        // It may come with attributes, as in `books shop="north"`.
        let root = options.get("rootTag").unwrap_or("ROWS").trim();
        let name = writer.checked(root.split(' ').next().unwrap_or_default())?;
        writer.trailer = format!("</{name}>\n");
        writer.header += &format!("<{root}>\n");
        Ok(writer)
    }

    /// Whether a row is all on one line, after which Spark ends the line.
    pub fn is_compact(&self) -> bool {
        self.indent.is_empty()
    }

    /// Writes one struct or VARIANT, inside so many other elements.
    pub fn write(
        &self,
        out: &mut String,
        array: &dyn Array,
        row: usize,
        ty: &Type,
        depth: usize,
    ) -> Result<()> {
        out.extend(std::iter::repeat_n(self.indent.as_str(), depth));
        self.element(out, &self.row_tag, &self.content(array, row, ty), depth)
    }

    fn content(&self, array: &dyn Array, row: usize, ty: &Type) -> Content {
        deep(|| match ty {
            _ if arrays::is_null(array, row) => self.naming.null.clone().map_or(Content::Null, Content::Text),
            Type::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                Content::Members(
                    members
                        .map(|(field, values)| (field.name.to_string(), self.content(values, row, &field.ty)))
                        .collect(),
                )
            }
            Type::Array(element) => {
                let lists = array.as_list::<i32>();
                Content::List(
                    items(lists.value_offsets(), row)
                        .map(|item| self.content(lists.values(), item, element))
                        .collect(),
                )
            }
            Type::Map(key, value) => {
                let maps = array.as_map();
                let entry =
                    |entry| (self.text(maps.keys(), entry, key), self.content(maps.values(), entry, value));
                Content::Members(items(maps.value_offsets(), row).map(entry).collect())
            }
            Type::Variant => self.variant_content(&variant::read(array.as_binary_view().value(row))),
            _ => Content::Text(self.text(array, row, ty)),
        })
    }

    fn text(&self, array: &dyn Array, row: usize, ty: &Type) -> String {
        if *ty == Type::Binary {
            return bytes_as_string(array.as_binary_view().value(row)).into_owned();
        }
        let mut text = String::new();
        self.printing.printer(array, ty)(&mut text, row);
        text
    }

    fn variant_content(&self, value: &Variant) -> Content {
        deep(|| match value {
            Variant::Null => self.naming.null.clone().map_or(Content::Members(Vec::new()), Content::Text),
            Variant::List(list) => {
                Content::List(list.iter().map(|item| self.variant_content(&item)).collect())
            }
            Variant::Object(object) => Content::Members(
                object
                    .iter()
                    .map(|(name, member)| (name.to_owned(), self.variant_content(&member)))
                    .collect(),
            ),
            _ => Content::Text(variant::to_text(value, &self.zone)),
        })
    }

    fn element(&self, out: &mut String, name: &str, content: &Content, depth: usize) -> Result<()> {
        out.extend(["<", self.checked(name)?]);
        let members: Vec<(&str, &Content)> = match content {
            Content::Null => Vec::new(),
            Content::Text(_) => vec![(&self.naming.value_tag, content)],
            Content::List(_) => vec![(&self.item_tag, content)],
            Content::Members(members) => {
                members.iter().map(|(name, member)| (name.as_str(), member)).collect()
            }
        };
        let mut children = Vec::new();
        for (name, member) in members {
            let prefix = &self.naming.attribute_prefix;
            let attribute =
                name.strip_prefix(prefix).filter(|_| !prefix.is_empty() && name != self.naming.value_tag);
            match (attribute, member) {
                (_, Content::Null) => {}
                (Some(name), Content::Text(text)) => {
                    out.extend([" ", self.checked(name)?, "=\""]);
                    escape(out, text, true)?;
                    out.push('"');
                }
                (Some(_), Content::Members(members)) if members.is_empty() => {}
                (Some(name), _) => {
                    return Err(unwritable(format!("the attribute `{name}` cannot hold a nested value")));
                }
                (None, Content::List(items)) => {
                    children.extend(
                        items.iter().filter(|item| !matches!(item, Content::Null)).map(|item| (name, item)),
                    );
                }
                (None, _) => children.push((name, member)),
            }
        }
        if children.is_empty() {
            out.push_str("/>");
            return Ok(());
        }
        out.push('>');
        let mut ends_with_element = false;
        for (name, child) in children {
            ends_with_element = name != self.naming.value_tag;
            match child {
                Content::Text(text) if !ends_with_element => escape(out, text, false)?,
                _ => {
                    self.new_line(out, depth + 1);
                    deep(|| self.element(out, name, child, depth + 1))?;
                }
            }
        }
        if ends_with_element {
            self.new_line(out, depth);
        }
        out.extend(["</", name, ">"]);
        Ok(())
    }

    fn new_line(&self, out: &mut String, depth: usize) {
        if !self.is_compact() {
            out.push('\n');
            out.extend(std::iter::repeat_n(self.indent.as_str(), depth));
        }
    }

    fn checked<'a>(&self, name: &'a str) -> Result<&'a str> {
        match is_name(name) || !self.validates_names {
            true => Ok(name),
            false => {
                Err(unwritable(format!("{name:?} is not a name that XML allows"))
                    .with_hint("give it an alias"))
            }
        }
    }
}

fn escape(out: &mut String, text: &str, is_attribute: bool) -> Result<()> {
    for character in text.chars() {
        match character {
            '<' => out.push_str("&lt;"),
            '&' => out.push_str("&amp;"),
            '>' if out.ends_with(']') && !is_attribute => out.push_str("&gt;"),
            '"' if is_attribute => out.push_str("&quot;"),
            '\r' => out.push_str("&#xd;"),
            '\n' if is_attribute => out.push_str("&#xa;"),
            '\t' if is_attribute => out.push_str("&#x9;"),
            '\n' | '\t' | ' '.. => out.push(character),
            _ => return Err(unwritable(format!("XML cannot hold the character {character:?}"))),
        }
    }
    Ok(())
}

fn unwritable(message: String) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, message)
}
