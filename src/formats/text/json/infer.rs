//! Infers types from JSON values as Spark does.

use super::node::Node;
use super::options::JsonOptions;
use super::tape::Kind;
use crate::context::deep;
use crate::hash::{HashMap, HashSet};
use crate::name::Name;
use crate::types::{Decimal, Field, Type};

/// What the values in one place have been so far.
#[derive(Default)]
pub enum Shape {
    /// Nothing but NULL or empty strings.
    #[default]
    Unknown,
    Scalar(Type),
    Array(Box<Shape>),
    Object(Box<Members>),
}

#[derive(Default)]
pub struct Members {
    /// In the order in which they were first seen, which is the order to expect them in.
    shapes: Vec<(String, Shape)>,
    positions: HashMap<String, usize>,
    /// As in Spark, an object whose names differ from these only in letter case adds no members.
    folds_case: bool,
    /// A name that was left out for that reason.
    respelt: Option<Name>,
}

impl Members {
    fn absorb(&mut self, object: Node, options: &JsonOptions) {
        let mut expected = 0;
        let mut is_respelling = None;
        for (name, value) in object.pairs() {
            let position = match self.shapes.get(expected) {
                Some((known, _)) if name.kind() == Kind::String && name.is_spelt(known) => expected,
                _ => {
                    let name = name.as_str().unwrap_or_default();
                    let names = || object.members().map(|(name, _)| Name::from(&*name));
                    if !self.positions.contains_key(&*name)
                        && *is_respelling
                            .get_or_insert_with(|| self.are_respelt_as(object.pairs().count(), names()))
                    {
                        self.respelt.get_or_insert_with(|| Name::from(&*name));
                        continue;
                    }
                    self.position(&name)
                }
            };
            self.shapes[position].1.absorb(value, options);
            expected = position + 1;
        }
    }

    fn merge(&mut self, later: Self) {
        let is_respelling = self.are_respelt_as(later.shapes.len(), later.names());
        for (name, shape) in later.shapes {
            if is_respelling && !self.positions.contains_key(&name) {
                self.respelt.get_or_insert_with(|| name.into());
            } else {
                let position = self.position(&name);
                self.shapes[position].1.merge(shape);
            }
        }
        self.respelt = self.respelt.take().or(later.respelt);
    }

    fn names(&self) -> impl Iterator<Item = Name> {
        self.shapes.iter().map(|(name, _)| Name::from(name.as_str()))
    }

    /// Whether `count` other names are these, but for letter case.
    fn are_respelt_as(&self, count: usize, others: impl Iterator<Item = Name>) -> bool {
        self.folds_case
            && count == self.shapes.len()
            && others.collect::<HashSet<_>>() == self.names().collect()
    }

    fn position(&mut self, name: &str) -> usize {
        self.positions.get(name).copied().unwrap_or_else(|| {
            self.positions.insert(name.to_owned(), self.shapes.len());
            self.shapes.push((name.to_owned(), Shape::Unknown));
            self.shapes.len() - 1
        })
    }
}

impl Shape {
    #[inline(always)]
    pub fn absorb(&mut self, node: Node, options: &JsonOptions) {
        let plainly_fits = match self {
            Self::Scalar(Type::String) => true,
            Self::Scalar(Type::BigInt) => node.kind() == Kind::Integer && node.span().len() < 19,
            Self::Scalar(Type::Double) => matches!(node.kind(), Kind::Integer | Kind::Float),
            Self::Scalar(Type::Boolean) => matches!(node.kind(), Kind::True | Kind::False),
            _ => false,
        };
        if !plainly_fits {
            self.widen(node, options);
        }
    }

    fn widen(&mut self, node: Node, options: &JsonOptions) {
        match (&mut *self, node.kind()) {
            (_, Kind::Null) => {}
            (Self::Unknown, Kind::Array) => {
                *self = Self::Array(Box::default());
                self.widen(node, options);
            }
            (Self::Unknown, Kind::Object) => {
                *self =
                    Self::Object(Box::new(Members { folds_case: options.folds_case, ..Members::default() }));
                self.widen(node, options);
            }
            (Self::Array(shape), Kind::Array) => {
                deep(|| node.elements().for_each(|item| shape.absorb(item, options)))
            }
            (Self::Object(members), Kind::Object) => deep(|| members.absorb(node, options)),
            (_, Kind::Array | Kind::Object) => *self = Self::Scalar(Type::String),
            (_, Kind::String) if node.span().is_empty() => {}
            _ => self.merge(Self::Scalar(scalar_type(node, options))),
        }
    }

    pub fn merge(&mut self, other: Self) {
        match (&mut *self, other) {
            (_, Self::Unknown) => {}
            (Self::Unknown, other) => *self = other,
            (Self::Scalar(ty), Self::Scalar(other)) => *ty = widen(ty, &other),
            (Self::Array(shape), Self::Array(other)) => deep(|| shape.merge(*other)),
            (Self::Object(members), Self::Object(other)) => deep(|| members.merge(*other)),
            _ => *self = Self::Scalar(Type::String),
        }
    }

    /// The name of a member, and another spelling of it whose values are not read.
    pub fn respelt_name(&self) -> Option<(&str, &str)> {
        deep(|| match self {
            Self::Unknown | Self::Scalar(_) => None,
            Self::Array(shape) => shape.respelt_name(),
            Self::Object(members) => {
                // A later object may have given that spelling a member of its own.
                let ignored =
                    members.respelt.as_ref().filter(|name| !members.positions.contains_key(name.as_str()));
                members.shapes.iter().find_map(|(kept, shape)| match ignored {
                    Some(ignored) if *ignored == **kept => Some((kept.as_str(), ignored.as_str())),
                    _ => shape.respelt_name(),
                })
            }
        })
    }

    /// Gives `None` for what makes no column, such as objects without members.
    pub fn into_type(self, options: &JsonOptions) -> Option<Type> {
        deep(|| match self {
            Self::Unknown => (!options.drops_null_fields).then_some(Type::String),
            Self::Scalar(ty) => Some(ty),
            Self::Array(shape) => shape.into_type(options).map(Type::array),
            Self::Object(members) => {
                let field = |(name, shape): (String, Shape)| {
                    (!name.is_empty()).then_some(Field::new(name.as_str(), shape.into_type(options)?))
                };
                let mut fields: Vec<_> = members.shapes.into_iter().filter_map(field).collect();
                fields.sort_by(|a, b| a.name.as_str().cmp(&b.name));
                (!fields.is_empty()).then(|| Type::Struct(fields.into()))
            }
        })
    }

    /// The type of a whole value, which cannot be left out as a member can.
    pub fn into_root_type(self, options: &JsonOptions) -> Type {
        let no_members = Type::Struct([].into());
        let otherwise = match &self {
            Self::Object(_) => no_members,
            Self::Array(shape) if matches!(**shape, Self::Object(_)) => Type::array(no_members),
            _ => Type::String,
        };
        self.into_type(options).unwrap_or(otherwise)
    }
}

fn scalar_type(node: Node, options: &JsonOptions) -> Type {
    let text = node.source();
    match node.kind() {
        Kind::String | Kind::Escaped => match quoted_decimal(text, options) {
            Some(decimal) => decimal,
            None if options.infers_timestamp => options.formats.timestamp_type(text).unwrap_or(Type::String),
            None => Type::String,
        },
        _ if options.primitives_as_string => Type::String,
        Kind::Integer if text.len() < 19 || text.parse::<i64>().is_ok() => Type::BigInt,
        Kind::Float if !options.prefers_decimal => Type::Double,
        Kind::Integer | Kind::Float => exact_decimal(text).unwrap_or(Type::Double),
        _ => Type::Boolean,
    }
}

fn quoted_decimal(text: &str, options: &JsonOptions) -> Option<Type> {
    options.prefers_decimal.then(|| exact_decimal(&options.formats.locale.plain(text)?))?
}

/// The narrowest decimal that holds a number, if any does.
pub fn exact_decimal(text: &str) -> Option<Type> {
    let text = text.strip_prefix('-').unwrap_or(text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().ok()?);
    let significant = digits().skip_while(|&digit| digit == b'0').count().max(1) as i64;
    let precision = u8::try_from((significant - scale.min(0)).max(scale)).ok()?;
    (precision <= Decimal::MAX_PRECISION).then(|| Type::decimal(precision, scale.max(0) as u8))
}

pub fn widen(ty: &Type, other: &Type) -> Type {
    match (Decimal::of(ty), Decimal::of(other)) {
        _ if ty == other => ty.clone(),
        _ if !ty.is_numeric() || !other.is_numeric() => Type::String,
        (Some(a), Some(b))
            if !ty.is_floating()
                && !other.is_floating()
                && a.whole_digits().max(b.whole_digits()) + a.scale.max(b.scale)
                    <= Decimal::MAX_PRECISION =>
        {
            Type::Decimal(a.wider(b))
        }
        _ => Type::Double,
    }
}
