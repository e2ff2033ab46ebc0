//! Where a nested type allows NULL: for its elements, its map values and its members.

use super::{Field, Type};
use crate::context::deep;

impl Type {
    /// This type with NULL allowed at every depth, as in whatever is read from a file.
    pub fn into_nullable(self) -> Self {
        if !self.is_nested() {
            return self;
        }
        let parts = self.parts().into_iter().map(|part| (deep(|| part.clone().into_nullable()), true));
        self.with_nullable_parts(parts.collect())
    }

    /// This type, with NULL also allowed wherever `other`, an equal type, allows it.
    pub fn allowing_nulls_of(&self, other: &Self) -> Self {
        if !self.is_nested() || !other.is_nested() {
            return self.clone();
        }
        let pairs = self.nullable_parts().into_iter().zip(other.nullable_parts());
        let parts = pairs.map(|((part, nullable), (other, other_nullable))| {
            (deep(|| part.allowing_nulls_of(other)), nullable || other_nullable)
        });
        self.with_nullable_parts(parts.collect())
    }

    /// Each of [`Type::parts`], and whether it may be NULL.
    pub fn nullable_parts(&self) -> Vec<(&Type, bool)> {
        match self {
            Self::Array(element) => vec![(element, element.nullable)],
            Self::Map(key, value) => vec![(key, false), (value, value.nullable)],
            Self::Struct(fields) => fields.iter().map(|field| (&field.ty, field.nullable)).collect(),
            _ => Vec::new(),
        }
    }

    /// This type with others in place of its [`Type::nullable_parts`]. Names and metadata stay.
    pub fn with_nullable_parts(&self, parts: Vec<(Type, bool)>) -> Self {
        match (self, parts.as_slice()) {
            (Self::Array(_), [(element, nullable)]) => Self::array_of(element.clone(), *nullable),
            (Self::Map(..), [(key, _), (value, nullable)]) => {
                Self::map_of(key.clone(), value.clone(), *nullable)
            }
            (Self::Struct(fields), _) if fields.len() == parts.len() => {
                let member =
                    |(field, (ty, nullable)): (&Field, _)| field.with_type(ty).with_nullable(nullable);
                Self::Struct(fields.iter().zip(parts).map(member).collect())
            }
            _ => self.clone(),
        }
    }
}
