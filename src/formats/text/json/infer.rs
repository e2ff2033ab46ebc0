//! Infers types from JSON values as Spark does.

use foldhash::HashMap;

use super::node::Node;
use super::options::JsonOptions;
use super::tape::Kind;
use crate::context::deep;
use crate::types::{Decimal, Field, Type};

/// What the values in one place have been so far.
#[derive(Default)]
pub enum Shape {
    /// Nothing but NULL or empty strings.
    #[default]
    Unknown,
    Scalar(Type),
    Array(Box<Shape>),
    Object(Members),
}

#[derive(Default)]
pub struct Members {
    /// In the order in which they were first seen, which is the order to expect them in.
    shapes: Vec<(String, Shape)>,
    positions: HashMap<String, usize>,
}

impl Members {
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
            (Self::Unknown, Kind::Array | Kind::Object) => {
                let is_array = node.kind() == Kind::Array;
                *self = if is_array { Self::Array(Box::default()) } else { Self::Object(Members::default()) };
                self.widen(node, options);
            }
            (Self::Array(shape), Kind::Array) => {
                deep(|| node.elements().for_each(|item| shape.absorb(item, options)))
            }
            (Self::Object(members), Kind::Object) => deep(|| {
                let mut expected = 0;
                for (name, value) in node.pairs() {
                    let position = match members.shapes.get(expected) {
                        Some((known, _)) if name.kind() == Kind::String && name.is_spelt(known) => expected,
                        _ => members.position(&name.as_str().unwrap_or_default()),
                    };
                    members.shapes[position].1.absorb(value, options);
                    expected = position + 1;
                }
            }),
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
            (Self::Object(members), Self::Object(other)) => deep(|| {
                for (name, shape) in other.shapes {
                    let position = members.position(&name);
                    members.shapes[position].1.merge(shape);
                }
            }),
            _ => *self = Self::Scalar(Type::String),
        }
    }

    /// Gives `None` for what makes no column, such as objects without members.
    pub fn into_type(self, options: &JsonOptions) -> Option<Type> {
        deep(|| match self {
            Self::Unknown => (!options.drops_null_fields).then_some(Type::String),
            Self::Scalar(ty) => Some(ty),
            Self::Array(shape) => shape.into_type(options).map(Type::array),
            Self::Object(Members { shapes, .. }) => {
                let field = |(name, shape): (String, Shape)| {
                    Some(Field::new(name.as_str(), shape.into_type(options)?)).filter(|_| !name.is_empty())
                };
                let mut fields: Vec<_> = shapes.into_iter().filter_map(field).collect();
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
        Kind::String | Kind::Escaped => match exact_decimal(text).filter(|_| options.prefers_decimal) {
            Some(decimal) => decimal,
            None if options.infers_timestamp && options.formats.timestamp(text).is_some() => Type::Timestamp,
            None => Type::String,
        },
        _ if options.primitives_as_string => Type::String,
        Kind::Integer if text.len() < 19 || text.parse::<i64>().is_ok() => Type::BigInt,
        Kind::Float if !options.prefers_decimal => Type::Double,
        Kind::Integer | Kind::Float => exact_decimal(text).unwrap_or(Type::Double),
        _ => Type::Boolean,
    }
}

/// The narrowest decimal that holds a number, if any does.
fn exact_decimal(text: &str) -> Option<Type> {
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

fn widen(ty: &Type, other: &Type) -> Type {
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
