//! Infers types from XML elements as Spark does.

use super::convert::Converter;
use super::options::XmlOptions;
use crate::context::deep;
use crate::formats::text::json::{exact_decimal, widen};
use crate::hash::HashMap;
use crate::name::Name;
use crate::types::{Field, Type, parse};

/// What the nodes of one name have been so far.
pub enum Shape {
    /// VOID while all were empty.
    Scalar(Type),
    Object(Members),
}

/// Names that differ only in letter case are one, spelt as it was first seen.
#[derive(Default)]
pub struct Members(HashMap<Name, Member>);

struct Member {
    shape: Shape,
    /// Whether any one element has had several.
    repeats: bool,
}

impl Members {
    pub fn of(element: usize, converter: &Converter<'_>) -> Self {
        let mut members = Self::default();
        for (name, node) in converter.parts(element) {
            let shape = match converter.is_plain(node) {
                true => {
                    let text = converter.document.text(node);
                    let value = converter.options.value(&text).filter(|text| !text.trim_ascii().is_empty());
                    Shape::Scalar(value.map_or(Type::Void, |text| scalar_type(text, converter.options)))
                }
                false => Shape::Object(deep(|| Self::of(node, converter))),
            };
            let name = Name::from(&*name);
            let repeats = members.0.contains_key(&name);
            members.add(name, Member { shape, repeats }, converter.options);
        }
        members
    }

    pub fn merge(&mut self, later: Self, options: &XmlOptions) {
        later.0.into_iter().for_each(|(name, member)| self.add(name, member, options));
    }

    fn add(&mut self, name: Name, later: Member, options: &XmlOptions) {
        let member =
            self.0.entry(name).or_insert(Member { shape: Shape::Scalar(Type::Void), repeats: false });
        member.repeats |= later.repeats;
        let earlier = std::mem::replace(&mut member.shape, Shape::Scalar(Type::Void));
        member.shape = deep(|| earlier.merge(later.shape, options));
    }

    /// In order of name.
    pub fn into_fields(self) -> Vec<Field> {
        let field = |(name, Member { shape, repeats }): (Name, Member)| {
            let ty = match shape {
                Shape::Scalar(Type::Void) => Type::String,
                Shape::Scalar(ty) => ty,
                Shape::Object(members) => Type::Struct(deep(|| members.into_fields()).into()),
            };
            Field::new(name, if repeats { Type::array(ty) } else { ty })
        };
        let mut fields: Vec<Field> = self.0.into_iter().map(field).collect();
        fields.sort_by(|a, b| a.name.as_str().cmp(b.name.as_str()));
        fields
    }
}

impl Shape {
    fn merge(self, later: Self, options: &XmlOptions) -> Self {
        let value_tag = || Name::from(options.naming.value_tag.as_str());
        match (self, later) {
            (Self::Scalar(Type::Void), other) | (other, Self::Scalar(Type::Void)) => other,
            (Self::Scalar(a), Self::Scalar(b)) if a != b && a.is_datetime() && b.is_datetime() => {
                Self::Scalar(Type::Timestamp)
            }
            (Self::Scalar(a), Self::Scalar(b)) => Self::Scalar(widen(&a, &b)),
            (Self::Object(mut members), Self::Object(later)) => {
                members.merge(later, options);
                Self::Object(members)
            }
            // `<a>1</a>` goes with `<a unit="m">2</a>`.
            (Self::Object(mut members), shape) | (shape, Self::Object(mut members)) => {
                if !members.0.contains_key(&value_tag()) {
                    return Self::Scalar(Type::String);
                }
                members.add(value_tag(), Member { shape, repeats: false }, options);
                Self::Object(members)
            }
        }
    }
}

/// The narrowest type that holds a value.
pub fn scalar_type(text: &str, options: &XmlOptions) -> Type {
    let is_number = text.ends_with(|last: char| last.is_ascii_digit() || last == '.')
        && text.trim_ascii().len() == text.len();
    let decimal = || exact_decimal(text).filter(|_| options.prefers_decimal && !text.contains(['e', 'E']));
    if !options.infers_types {
        Type::String
    } else if text.parse::<i64>().is_ok() {
        Type::BigInt
    } else if is_number && parse::double(text.as_bytes()).is_some() {
        decimal().unwrap_or(Type::Double)
    } else if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") {
        Type::Boolean
    } else if options.prefers_date && options.formats.date(text).is_some() {
        Type::Date
    } else if options.formats.timestamp(text).is_some() {
        Type::Timestamp
    } else {
        Type::String
    }
}
