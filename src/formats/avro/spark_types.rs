//! The Spark type of an Avro schema, and the schema that Spark gives a type.

use serde_json::{Value as Json, json};

use super::Schema;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::formats::catalyst::CATALYST_TYPE;
use crate::types::decimal::pow10;
use crate::types::{Field, Type};

impl Schema {
    pub fn spark_type(&self) -> Type {
        match self {
            Self::Null => Type::Void,
            Self::Boolean => Type::Boolean,
            Self::Integer { ty, .. } => ty.clone(),
            Self::Float => Type::Float,
            Self::Double => Type::Double,
            Self::String | Self::Enum(_) => Type::String,
            Self::Bytes { decimal, .. } => decimal.map_or(Type::Binary, Type::Decimal),
            Self::Array(items) => Type::array_of(items.spark_type(), items.is_nullable()),
            Self::Map(values) => Type::map_of(Type::String, values.spark_type(), values.is_nullable()),
            Self::Record(fields) => Type::Struct(
                (fields.iter())
                    .map(|field| {
                        Field::new(field.name.as_str(), field.schema.spark_type())
                            .with_nullable(field.schema.is_nullable())
                    })
                    .collect(),
            ),
            Self::Union(_) => match self.branches().as_slice() {
                [] => Type::Void,
                [(_, only)] => only.spark_type(),
                [(_, Self::Integer { is_long: a, .. }), (_, Self::Integer { is_long: b, .. })] if a != b => {
                    Type::BigInt
                }
                [(_, Self::Float), (_, Self::Double)] | [(_, Self::Double), (_, Self::Float)] => Type::Double,
                branches => Type::Struct(
                    (branches.iter().enumerate())
                        .map(|(number, (_, branch))| {
                            Field::new(format!("member{number}"), branch.spark_type())
                        })
                        .collect(),
                ),
            },
        }
    }

    pub fn is_nullable(&self) -> bool {
        match self {
            Self::Union(branches) => branches.iter().any(Self::is_nullable),
            _ => matches!(self, Self::Null),
        }
    }
}

/// The schema for `ty`. A struct is a record of this name, and its members' types are named below it.
pub fn schema_of(ty: &Type, nullable: bool, name: &str, namespace: &str) -> Result<Json> {
    let below = if namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") };
    let part = |ty: &Type, nullable| deep(|| schema_of(ty, nullable, name, namespace));
    let schema = match ty {
        Type::Void => return Ok(json!("null")),
        Type::Boolean => json!("boolean"),
        Type::TinyInt | Type::SmallInt | Type::Int => json!("int"),
        Type::BigInt => json!("long"),
        Type::Float => json!("float"),
        Type::Double => json!("double"),
        Type::String => json!("string"),
        Type::Binary => json!("bytes"),
        Type::Date => json!({"type": "int", "logicalType": "date"}),
        Type::Timestamp => json!({"type": "long", "logicalType": "timestamp-micros"}),
        Type::TimestampNtz => json!({"type": "long", "logicalType": "local-timestamp-micros"}),
        Type::YearMonth(_) => json!({"type": "int", CATALYST_TYPE: ty.to_string()}),
        Type::DayTime(_) => json!({"type": "long", CATALYST_TYPE: ty.to_string()}),
        Type::Decimal(decimal) => json!({
            "type": "fixed",
            "name": "fixed",
            "namespace": below,
            "size": (pow10(decimal.precision).ilog2() + 2).div_ceil(8),
            "logicalType": "decimal",
            "precision": decimal.precision,
            "scale": decimal.scale,
        }),
        Type::Array(element) => json!({"type": "array", "items": part(element, element.nullable)?}),
        Type::Map(key, value) if **key == Type::String => {
            json!({"type": "map", "values": part(value, value.nullable)?})
        }
        Type::Struct(members) => {
            let field = |member: &Field| {
                check_name(&member.name)?;
                let ty = deep(|| schema_of(&member.ty, member.nullable, &member.name, &below))?;
                Ok(json!({"name": member.name.as_str(), "type": ty}))
            };
            let fields = members.iter().map(field).collect::<Result<Vec<_>>>()?;
            json!({"type": "record", "name": name, "namespace": namespace, "fields": fields})
        }
        _ => return Err(Error::new(Class::UNSUPPORTED_DATATYPE, format!("Avro has no type for {ty}"))),
    };
    Ok(if nullable { json!([schema, "null"]) } else { schema })
}

fn check_name(name: &str) -> Result<()> {
    let is_valid = name.starts_with(|first: char| !first.is_numeric())
        && name.chars().all(|character| character.is_alphanumeric() || character == '_');
    if is_valid {
        return Ok(());
    }
    Err(Error::new(Class::INVALID_COLUMN_NAME_AS_PATH, format!("Avro does not allow the name `{name}`"))
        .with_hint("give it an alias of letters, digits and underscores"))
}
