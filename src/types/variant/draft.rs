//! A variant that is being put together or changed.

use std::borrow::Cow;
use std::collections::BTreeMap;

use arrow::error::ArrowError;
use parquet_variant::{
    ObjectFieldBuilder, Variant, VariantBuilder, VariantBuilderExt, VariantDecimal4, VariantDecimal8,
    VariantDecimal16,
};

use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::decimal::digit_count;

/// As in Spark.
pub const MAX_BYTES: usize = 128 << 20;

pub enum Draft<'a> {
    /// Any value, taken as it stands.
    Whole(Variant<'a, 'a>),
    Text(Cow<'a, str>),
    List(Vec<Draft<'a>>),
    Object(BTreeMap<Cow<'a, str>, Draft<'a>>),
}

impl<'a> Draft<'a> {
    pub const NULL: Self = Self::Whole(Variant::Null);

    pub fn boolean(value: bool) -> Self {
        Self::Whole(value.into())
    }

    /// In as few bytes as hold it.
    pub fn integer(value: i64) -> Self {
        let narrow = i8::try_from(value).map(Variant::Int8).or(i16::try_from(value).map(Variant::Int16));
        Self::Whole(narrow.or(i32::try_from(value).map(Variant::Int32)).unwrap_or(Variant::Int64(value)))
    }

    /// `None` if it has more than 38 digits.
    pub fn decimal(unscaled: i128, scale: u8) -> Option<Self> {
        let digits = digit_count(unscaled).max(scale);
        let value = match digits {
            0..=9 => VariantDecimal4::try_new(unscaled as i32, scale).map(Variant::Decimal4),
            10..=18 => VariantDecimal8::try_new(unscaled as i64, scale).map(Variant::Decimal8),
            _ => VariantDecimal16::try_new(unscaled, scale).map(Variant::Decimal16),
        };
        value.ok().map(Self::Whole)
    }

    /// An integer or a decimal, if the text has no exponent and one of them holds it.
    pub fn exact_number(text: &str) -> Option<Self> {
        if let Ok(value) = text.parse() {
            return Some(Self::integer(value));
        }
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let unscaled: i128 =
            [whole, fraction].concat().parse().ok().filter(|&unscaled| unscaled != i128::MIN)?;
        Self::decimal(unscaled, fraction.len().try_into().ok()?)
    }

    /// An object of `members`, among which no name may come twice.
    pub fn object(members: impl Iterator<Item = Result<(Cow<'a, str>, Self)>>) -> Result<Self> {
        let mut object = BTreeMap::new();
        for member in members {
            let (name, value) = member?;
            if object.contains_key(&name) {
                return Err(Self::duplicate_key(&name));
            }
            object.insert(name, value);
        }
        Ok(Self::Object(object))
    }

    pub fn duplicate_key(name: &str) -> Error {
        Error::new(
            Class::VARIANT_DUPLICATE_KEY,
            format!("an object in a variant cannot have the key `{name}` twice"),
        )
    }

    pub fn too_large() -> Error {
        Error::new(
            Class::VARIANT_SIZE_LIMIT,
            format!("a variant cannot be larger than {} MiB", MAX_BYTES >> 20),
        )
    }

    /// Takes a whole list or object apart by one level, so that it can be changed.
    pub fn opened(&mut self) -> &mut Self {
        *self = match self {
            Self::Whole(Variant::List(list)) => Self::List(list.iter().map(Self::Whole).collect()),
            Self::Whole(Variant::Object(object)) => {
                Self::Object(object.iter().map(|(name, member)| (name.into(), Self::Whole(member))).collect())
            }
            _ => return self,
        };
        self
    }

    /// The bytes that a column holds for it.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let unfit = |error: ArrowError| {
            Error::new(Class::VARIANT_SIZE_LIMIT, format!("cannot make a variant: {error}"))
        };
        let mut builder = VariantBuilder::new();
        self.append_to(&mut builder).map_err(unfit)?;
        let (mut bytes, value) = builder.try_finish().map_err(unfit)?;
        bytes.extend(value);
        if bytes.len() > MAX_BYTES { Err(Self::too_large()) } else { Ok(bytes) }
    }

    fn append_to(&self, builder: &mut impl VariantBuilderExt) -> Result<(), ArrowError> {
        match self {
            Self::Whole(value) => builder.append_value(value.clone()),
            Self::Text(text) => builder.append_value(&**text),
            Self::List(items) => {
                let mut list = builder.try_new_list()?;
                items.iter().try_for_each(|item| deep(|| item.append_to(&mut list)))?;
                list.finish();
            }
            Self::Object(members) => {
                let mut object = builder.try_new_object()?;
                for (name, member) in members {
                    deep(|| member.append_to(&mut ObjectFieldBuilder::new(name, &mut object)))?;
                }
                object.finish();
            }
        }
        Ok(())
    }
}
