//! The types that variants turn out to hold.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryViewArray, StringViewArray};
use parquet_variant::Variant;

use super::expect_only_variant;
use crate::context::deep;
use crate::error::Result;
use crate::functions::document::schema::member_name;
use crate::functions::{Accumulator, Aggregate, Body, Function, Properties, Scalar};
use crate::types::decimal::pow10;
use crate::types::variant::{self, Draft};
use crate::types::{Decimal, Type, coerce};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["schema_of_variant"],
        usage: "schema_of_variant(variant)",
        doc: "The type of what a variant holds.",
        example: (
            r#"SELECT schema_of_variant(parse_json('{"ages": [35, 16]}'))"#,
            "OBJECT<ages: ARRAY<BIGINT>>",
        ),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            expect_only_variant(call)?;
            let schema = |bytes: &[u8]| Shape::of(&variant::read(bytes)).to_sql();
            Ok(Scalar::new(Type::String, move |args| args.map::<&[u8], _>(schema)).strict().infallible())
        }),
    },
    Function {
        names: &["schema_of_variant_agg"],
        usage: "schema_of_variant_agg(variant)",
        doc: "The one type that suits all the variants of a group. Where they disagree, it is VARIANT.",
        example: (
            "SELECT schema_of_variant_agg(parse_json(j)) FROM VALUES ('[22]'), ('[true]') AS t(j)",
            "ARRAY<VARIANT>",
        ),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(|call| {
            expect_only_variant(call).map(|()| Aggregate::new(Type::String, Shapes::default))
        }),
    },
];

enum Shape {
    /// VOID for null, and VARIANT for values that have no type in common.
    Plain(Type),
    Array(Box<Shape>),
    Object(BTreeMap<String, Shape>),
}

impl Shape {
    const UNKNOWN: Self = Self::Plain(Type::Void);

    fn of(value: &Variant) -> Self {
        deep(|| match value {
            Variant::List(list) => Self::Array(Box::new(
                list.iter().map(|item| Self::of(&item)).fold(Self::UNKNOWN, Self::merge),
            )),
            Variant::Object(object) => Self::Object(
                object.iter().map(|(name, member)| (name.to_owned(), Self::of(&member))).collect(),
            ),
            _ => Self::Plain(variant::scalar(value).map_or(Type::Void, |(_, ty)| ty)),
        })
    }

    fn merge(self, other: Self) -> Self {
        deep(|| match (self, other) {
            (Self::Plain(Type::Void), other) | (other, Self::Plain(Type::Void)) => other,
            (Self::Plain(a), Self::Plain(b)) => Self::Plain(common_type(&a, &b)),
            (Self::Array(a), Self::Array(b)) => Self::Array(Box::new(a.merge(*b))),
            (Self::Object(mut members), Self::Object(others)) => {
                others
                    .into_iter()
                    .for_each(|(name, other)| members.entry(name).or_insert(Self::UNKNOWN).absorb(other));
                Self::Object(members)
            }
            _ => Self::Plain(Type::Variant),
        })
    }

    fn absorb(&mut self, other: Self) {
        *self = std::mem::replace(self, Self::UNKNOWN).merge(other);
    }

    fn to_sql(&self) -> String {
        deep(|| match self {
            Self::Plain(ty) => ty.to_string().to_uppercase(),
            Self::Array(element) => format!("ARRAY<{}>", element.to_sql()),
            Self::Object(members) => {
                let members: Vec<_> = members
                    .iter()
                    .map(|(name, shape)| format!("{}: {}", member_name(name), shape.to_sql()))
                    .collect();
                format!("OBJECT<{}>", members.join(", "))
            }
        })
    }

    /// Two variants whose shapes merge to this one. They are the aggregate's state.
    fn examples(&self) -> [Draft<'_>; 2] {
        deep(|| match self {
            Self::Plain(Type::Variant) => [Draft::boolean(true), Draft::integer(0)],
            Self::Plain(ty) => [example(ty), Draft::NULL],
            Self::Array(element) => [Draft::List(element.examples().into()), Draft::NULL],
            Self::Object(members) => {
                let (mut first, mut second) = (BTreeMap::new(), BTreeMap::new());
                for (name, shape) in members {
                    let [one, other] = shape.examples();
                    first.insert(name.into(), one);
                    second.insert(name.into(), other);
                }
                [Draft::Object(first), Draft::Object(second)]
            }
        })
    }
}

fn common_type(a: &Type, b: &Type) -> Type {
    match (Decimal::of(a), Decimal::of(b)) {
        _ if let Some(common) = coerce::tightest(a, b, false) => common,
        _ if !a.is_numeric() || !b.is_numeric() => Type::Variant,
        (Some(x), Some(y))
            if !a.is_floating()
                && !b.is_floating()
                && x.whole_digits().max(y.whole_digits()) + x.scale.max(y.scale)
                    <= Decimal::MAX_PRECISION =>
        {
            Type::Decimal(x.wider(y))
        }
        _ => Type::Double,
    }
}

/// A value of exactly this type.
fn example(ty: &Type) -> Draft<'static> {
    Draft::Whole(match ty {
        Type::Boolean => Variant::BooleanTrue,
        Type::BigInt => Variant::Int8(0),
        Type::Float => Variant::Float(0.0),
        Type::Double => Variant::Double(0.0),
        Type::Decimal(decimal) => {
            return Draft::decimal(pow10(decimal.precision) - 1, decimal.scale).unwrap_or(Draft::NULL);
        }
        Type::String => Variant::String(""),
        Type::Binary => Variant::Binary(&[]),
        Type::Date => Variant::Date(Default::default()),
        Type::Timestamp => Variant::TimestampMicros(Default::default()),
        Type::TimestampNtz => Variant::TimestampNtzMicros(Default::default()),
        _ => Variant::Null,
    })
}

#[derive(Default)]
struct Shapes(Vec<Shape>);

impl Accumulator for Shapes {
    fn resize(&mut self, groups: usize) {
        self.0.resize_with(groups, || Shape::UNKNOWN);
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        for variants in args {
            for (bytes, &group) in variants.as_binary_view().iter().zip(groups) {
                self.0[group as usize]
                    .absorb(bytes.map_or(Shape::UNKNOWN, |bytes| Shape::of(&variant::read(bytes))));
            }
        }
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.update(state, groups)
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let examples: Vec<_> = self.0.iter().map(Shape::examples).collect();
        let column = |index: usize| {
            let encoded = examples.iter().map(|pair| pair[index].encode().map(Some));
            Ok(Arc::new(encoded.collect::<Result<BinaryViewArray>>()?) as ArrayRef)
        };
        (0..2).map(column).collect()
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        Ok(Arc::new(StringViewArray::from_iter_values(self.0.iter().map(Shape::to_sql))))
    }

    fn bytes(&self) -> usize {
        const TYPICAL_BYTES: usize = 256;
        self.0.len() * TYPICAL_BYTES
    }
}
