//! The Spark types of an ORC file's columns.

use orc_rust::proto::{self, r#type::Kind};

use super::tail::OrcFooter;
use crate::error::{Class, Error, Result};
use crate::formats::catalyst::{CATALYST_TYPE, catalyst_type};
use crate::name::Name;
use crate::storage::DataFile;
use crate::types::{Decimal, Field, Type};

pub fn infer(footer: &OrcFooter, file: &DataFile) -> Result<Vec<Field>> {
    let field = |(name, id): (&str, usize)| {
        let ty = spark_type(&footer.types, id).ok_or_else(|| {
            Error::new(Class::UNSUPPORTED_DATATYPE, format!("no SQL type holds `{name}` of {file}"))
                .with_hint("declare the other columns to read those")
        })?;
        Ok(Field::new(name, ty))
    };
    members(&footer.types[0]).map(field).collect()
}

/// The name and id of each member of a struct.
pub fn members(ty: &proto::Type) -> impl Iterator<Item = (&str, usize)> {
    ty.field_names.iter().zip(&ty.subtypes).map(|(name, &id)| (name.as_str(), id as usize))
}

/// The position of the member with this name, in the same letter case if there is a choice.
pub fn find(ty: &proto::Type, name: &Name) -> Option<usize> {
    let names = || ty.field_names.iter();
    names()
        .position(|known| known == name.as_str())
        .or_else(|| names().position(|known| *name == known.as_str()))
}

/// `None` for a union.
pub fn spark_type(types: &[proto::Type], id: usize) -> Option<Type> {
    let ty = &types[id];
    let part = |index: usize| spark_type(types, *ty.subtypes.get(index)? as usize);
    let noted = ty.attributes.iter().find(|attribute| attribute.key() == CATALYST_TYPE);
    let integer =
        |plain: Type| Some(noted.and_then(|noted| catalyst_type(noted.value(), &plain)).unwrap_or(plain));
    Some(match ty.kind() {
        Kind::Boolean => Type::Boolean,
        Kind::Byte => Type::TinyInt,
        Kind::Short => Type::SmallInt,
        Kind::Int => integer(Type::Int)?,
        Kind::Long => integer(Type::BigInt)?,
        Kind::Float => Type::Float,
        Kind::Double => Type::Double,
        Kind::String | Kind::Varchar | Kind::Char => Type::String,
        Kind::Binary => Type::Binary,
        Kind::Date => Type::Date,
        Kind::Timestamp | Kind::TimestampInstant => Type::Timestamp,
        Kind::Decimal if ty.scale() <= ty.precision() && ty.precision() <= Decimal::MAX_PRECISION.into() => {
            Type::decimal(ty.precision() as u8, ty.scale() as u8)
        }
        Kind::List => Type::array(part(0)?),
        Kind::Map => Type::map(part(0)?, part(1)?),
        Kind::Struct => {
            let member = |(name, id)| Some(Field::new(name, spark_type(types, id)?));
            Type::Struct(members(ty).map(member).collect::<Option<_>>()?)
        }
        Kind::Decimal | Kind::Union => return None,
    })
}
