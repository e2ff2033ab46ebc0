//! Converts XML elements to values of any type.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::document::{Document, Kind};
use super::infer::scalar_type;
use super::options::XmlOptions;
use crate::context::deep;
use crate::formats::text::faults::excerpt;
use crate::hash::HashMap;
use crate::types::variant::Draft;
use crate::types::{Decimal, Field, Type, parse};
use crate::vector::Value;

/// Why a value does not fit its type.
pub type Unfit = String;

pub struct Converter<'a> {
    pub document: &'a Document<'a>,
    pub options: &'a XmlOptions,
}

impl Converter<'_> {
    /// The attributes and children of an element that stand for members, each with its name.
    pub fn parts(&self, element: usize) -> impl Iterator<Item = (Cow<'_, str>, usize)> {
        let nodes = self.document.attributes(element).chain(self.document.children(element));
        nodes.filter_map(|node| Some((self.options.member_name(&self.document.nodes[node])?, node)))
    }

    /// Whether a node holds nothing but text.
    pub fn is_plain(&self, node: usize) -> bool {
        self.parts(node).all(|(_, part)| self.document.nodes[part].kind == Kind::Text)
    }

    /// The members that are `wanted`, as far as the first value that does not fit. So much does Spark keep of a row.
    pub fn members(
        &self,
        element: usize,
        fields: &[Field],
        wanted: &dyn Fn(usize) -> bool,
    ) -> (Vec<Value>, Option<Unfit>) {
        let mut members = vec![Value::Null; fields.len()];
        let mut lists: BTreeMap<usize, Vec<Value>> = BTreeMap::new();
        let find = |name: &str| {
            let exact = fields.iter().position(|field| field.name.as_str() == name);
            exact.or_else(|| fields.iter().position(|field| field.name == name))
        };
        let mut add = |(name, node): (Cow<str>, usize)| {
            let kind = self.document.nodes[node].kind;
            let found =
                find(&name).or_else(|| find(&self.options.wildcard).filter(|_| kind == Kind::Element));
            let Some(member) = found.filter(|&member| wanted(member)) else { return Ok(()) };
            let added = match &fields[member].ty {
                Type::Array(element) => {
                    self.value(node, element).map(|item| lists.entry(member).or_default().push(item))
                }
                ty => self.value(node, ty).map(|value| members[member] = value),
            };
            added.map_err(|cause| (kind, format!("in `{name}`, {cause}")))
        };
        let fault = self.parts(element).try_for_each(&mut add).err();
        lists.into_iter().for_each(|(member, items)| members[member] = Value::Nested(items.into()));
        if matches!(fault, Some((Kind::Attribute, _))) {
            members.fill(Value::Null);
        }
        (members, fault.map(|(_, cause)| cause))
    }

    fn value(&self, node: usize, ty: &Type) -> Result<Value, Unfit> {
        let document = self.document;
        let is_element = document.nodes[node].kind == Kind::Element;
        let has_elements = document.elements(node).next().is_some();
        match ty {
            Type::Variant => self.variant(node),
            Type::Struct(fields) if is_element => match deep(|| self.members(node, fields, &|_| true)) {
                (members, None) => Ok(Value::Nested(members.into())),
                (_, Some(cause)) => Err(cause),
            },
            Type::Map(key, value) if has_elements && **key == Type::String => deep(|| self.map(node, value)),
            Type::String | Type::Collated(_) if has_elements => {
                let mut markup = String::new();
                document.children(node).for_each(|child| self.write_markup(&mut markup, child));
                Ok(self.options.value(&markup).into())
            }
            _ if has_elements => Err(format!("elements are not a valid {ty}")),
            _ => {
                let text = document.text(node);
                let is_missing = is_element
                    && !matches!(ty, Type::String | Type::Collated(_))
                    && text.trim_ascii().is_empty();
                let Some(text) = self.options.value(&text).filter(|_| !is_missing) else {
                    return Ok(Value::Null);
                };
                scalar(text, ty, self.options).ok_or_else(|| format!("{} is not a valid {ty}", excerpt(text)))
            }
        }
    }

    /// Of two entries with one name, the later counts.
    fn map(&self, element: usize, ty: &Type) -> Result<Value, Unfit> {
        let mut positions = HashMap::default();
        let mut entries = Vec::new();
        for (name, node) in self.parts(element) {
            let entry = Value::Nested([(*name).into(), self.value(node, ty)?].into());
            match *positions.entry(name).or_insert(entries.len()) {
                position if position < entries.len() => entries[position] = entry,
                _ => entries.push(entry),
            }
        }
        Ok(Value::Nested(entries.into()))
    }

    /// An element where a string is wanted. As in Spark, nothing in it is escaped again.
    fn write_markup(&self, out: &mut String, node: usize) {
        let (document, own) = (self.document, &self.document.nodes[node]);
        if own.kind == Kind::Text {
            return out.push_str(&own.value);
        }
        out.extend(["<", own.name]);
        for attribute in &document.nodes[document.attributes(node)] {
            out.extend([" ", attribute.name, "=\"", &attribute.value, "\""]);
        }
        out.push('>');
        document.children(node).for_each(|child| deep(|| self.write_markup(out, child)));
        out.extend(["</", own.name, ">"]);
    }

    pub fn variant(&self, node: usize) -> Result<Value, Unfit> {
        let bytes = self.draft(node).encode().map_err(|error| error.message().to_owned())?;
        Ok(Value::Binary(bytes.into()))
    }

    fn draft(&self, node: usize) -> Draft<'_> {
        if self.is_plain(node) {
            let text = self.document.text(node);
            let Some(text) = self.options.value(&text).filter(|text| !text.is_empty()) else {
                return Draft::NULL;
            };
            return match scalar_type(text, self.options) {
                Type::Boolean => Draft::boolean(text.eq_ignore_ascii_case("true")),
                ty if ty.is_numeric()
                    && let Some(number) = Draft::exact_number(text) =>
                {
                    number
                }
                _ => Draft::Text(text.to_owned().into()),
            };
        }
        let mut members: BTreeMap<Cow<str>, Vec<Draft>> = BTreeMap::new();
        self.parts(node)
            .for_each(|(name, part)| members.entry(name).or_default().push(deep(|| self.draft(part))));
        let member = |(name, mut values): (_, Vec<_>)| {
            (name, if values.len() == 1 { values.remove(0) } else { Draft::List(values) })
        };
        Draft::Object(members.into_iter().map(member).collect())
    }
}

pub fn scalar(text: &str, ty: &Type, options: &XmlOptions) -> Option<Value> {
    let formats = &options.formats;
    let ungrouped = || text.replace(',', "");
    let decimal = |to: Decimal| parse::decimal(ungrouped().as_bytes(), to).ok();
    // Java reads `NaN` and `Infinity` only as they are spelt here.
    let is_number = text.contains(|character: char| character.is_ascii_digit())
        || text == "NaN"
        || text.ends_with("Infinity");
    match ty {
        Type::String | Type::Collated(_) => Some(text.into()),
        Type::Binary => Some(Value::Binary(text.as_bytes().into())),
        Type::Void => Some(Value::Null),
        Type::Boolean => match text {
            "1" | "0" => Some(Value::Boolean(text == "1")),
            _ => text.to_ascii_lowercase().parse().ok().map(Value::Boolean),
        },
        Type::TinyInt => text.parse::<i8>().ok().map(|value| Value::Integer(value.into())),
        Type::SmallInt => text.parse::<i16>().ok().map(|value| Value::Integer(value.into())),
        Type::Int => text.parse::<i32>().ok().map(|value| Value::Integer(value.into())),
        Type::BigInt => text.parse().ok().map(Value::Integer),
        Type::Float if is_number => {
            parse::float(ungrouped().as_bytes()).map(|value| Value::Float(value.into()))
        }
        Type::Double if is_number => parse::double(ungrouped().as_bytes()).map(Value::Float),
        Type::Decimal(to) => decimal(*to).map(Value::Decimal),
        Type::Date => formats.date(text).map(|days| Value::Integer(days.into())),
        Type::Timestamp => formats.timestamp(text).map(Value::Integer),
        Type::TimestampNtz => formats.timestamp_ntz(text).map(Value::Integer),
        _ => None,
    }
}
