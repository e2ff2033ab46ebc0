//! The parts of a nested type or a table, with whether each may be NULL and what is noted about it.
//!
//! Nullability and metadata describe a schema to its user. They count in no comparison or hash of
//! types, and execution never relies on them.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use arrow::datatypes::FieldRef;
use serde_json::{Map, Value as Json};

use super::Type;
use crate::name::Name;

/// A named member of a struct or of a table.
///
/// Names match without regard to case, but fields are equal only if spelt alike: `struct<a:int>` and
/// `struct<A:int>` are two types.
#[derive(Debug, Clone)]
pub struct Field {
    pub name: Name,
    pub ty: Type,
    pub nullable: bool,
    pub metadata: Metadata,
}

impl Field {
    /// A field that may be NULL and has no metadata.
    pub fn new(name: impl Into<Name>, ty: Type) -> Self {
        Self { name: name.into(), ty, nullable: true, metadata: Metadata::default() }
    }

    pub fn with_nullable(self, nullable: bool) -> Self {
        Self { nullable, ..self }
    }

    pub fn with_metadata(self, metadata: Metadata) -> Self {
        Self { metadata, ..self }
    }

    /// A field like this one, but of another type.
    pub fn with_type(&self, ty: Type) -> Self {
        Self { name: self.name.clone(), ty, nullable: self.nullable, metadata: self.metadata.clone() }
    }

    /// The Arrow field that holds this one during execution. It is always nullable.
    pub fn to_arrow(&self) -> FieldRef {
        self.ty.arrow_field(&self.name)
    }
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        self.name.as_str() == other.name.as_str() && self.ty == other.ty
    }
}

impl Eq for Field {}

impl Hash for Field {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.as_str().hash(state);
        self.ty.hash(state);
    }
}

/// The type of an array's elements or of a map's values, to which it dereferences.
#[derive(Debug, Clone)]
pub struct Element {
    ty: Arc<Type>,
    pub nullable: bool,
}

impl Element {
    pub fn new(ty: Type, nullable: bool) -> Self {
        Self { ty: Arc::new(ty), nullable }
    }
}

impl Deref for Element {
    type Target = Type;

    fn deref(&self) -> &Type {
        &self.ty
    }
}

impl PartialEq for Element {
    fn eq(&self, other: &Self) -> bool {
        self.ty == other.ty
    }
}

impl Eq for Element {}

impl Hash for Element {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.ty.hash(state);
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ty.fmt(f)
    }
}

/// What is noted about a field. Most have nothing, which costs no allocation.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Metadata(Option<Arc<Entries>>);

#[derive(Debug, Clone, Default, PartialEq)]
struct Entries {
    json: Map<String, Json>,
    declared_type: Option<Type>,
}

const COMMENT: &str = "comment";
const DECLARED_TYPE: &str = "__CHAR_VARCHAR_TYPE_STRING";

impl Metadata {
    /// Any entries, as in the `metadata` of PySpark's `StructField`.
    pub fn from_json(json: Map<String, Json>) -> Self {
        Self((!json.is_empty()).then(|| Arc::new(Entries { json, declared_type: None })))
    }

    /// Every entry, under the key that Spark gives it.
    pub fn to_json(&self) -> Map<String, Json> {
        let mut json = self.0.as_ref().map(|entries| entries.json.clone()).unwrap_or_default();
        if let Some(declared) = self.declared_type() {
            json.insert(DECLARED_TYPE.into(), declared.to_string().into());
        }
        json
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn comment(&self) -> Option<&str> {
        self.0.as_ref()?.json.get(COMMENT)?.as_str()
    }

    pub fn with_comment(self, comment: &str) -> Self {
        self.with_entry(COMMENT, comment.into())
    }

    pub fn with_entry(mut self, key: &str, value: Json) -> Self {
        self.entries_mut().json.insert(key.into(), value);
        self
    }

    /// The type as it was declared, if that has CHAR or VARCHAR where expressions see STRING.
    pub fn declared_type(&self) -> Option<&Type> {
        self.0.as_ref()?.declared_type.as_ref()
    }

    pub fn with_declared_type(mut self, declared: Type) -> Self {
        self.entries_mut().declared_type = Some(declared);
        self
    }

    fn entries_mut(&mut self) -> &mut Entries {
        Arc::make_mut(self.0.get_or_insert_default())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::hash::HashSet;

    fn struct_of(field: Field) -> Type {
        Type::Struct([field].into())
    }

    #[test]
    fn nullability_and_metadata_are_no_part_of_a_type() {
        let plain = Field::new("a", Type::map(Type::Int, Type::array(Type::Int)));
        let strict = Field::new("a", Type::map_of(Type::Int, Type::array_of(Type::Int, false), false))
            .with_nullable(false)
            .with_metadata(Metadata::default().with_comment("note"));
        assert_eq!(plain.to_arrow(), strict.to_arrow());
        assert_eq!(HashSet::from_iter([plain, strict].map(struct_of)).len(), 1);
    }

    #[test]
    fn the_spelling_of_a_member_is_part_of_a_type() {
        assert_ne!(struct_of(Field::new("a", Type::Int)), struct_of(Field::new("A", Type::Int)));
    }

    #[test]
    fn metadata_is_written_under_the_keys_of_spark() {
        let given = Map::from_iter([("unit".to_string(), json!({"si": true}))]);
        let metadata = Metadata::from_json(given).with_comment("code").with_declared_type(Type::Char(3));
        assert_eq!(metadata.comment(), Some("code"));
        assert_eq!(
            Json::Object(metadata.to_json()),
            json!({"unit": {"si": true}, "comment": "code", "__CHAR_VARCHAR_TYPE_STRING": "char(3)"})
        );
    }
}
