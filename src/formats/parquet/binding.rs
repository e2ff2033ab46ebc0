//! Finds a table's column in one file, and works out how to give it the table's type.

use arrow::datatypes::{DataType, Fields};
use parquet::basic::Type as Physical;

use super::bounds::Domain;
use super::calendar::CalendarOptions;
use super::convert::{Conversion, Member};
use super::footer::Footer;
use super::schema::{leaf_count, spark_type};
use crate::error::{Error, Result};
use crate::formats::stored_names::find;
use crate::table::Usage;
use crate::types::{Field, Type, variant};

/// Where a file keeps a column.
pub struct Binding {
    /// The position in [`Footer::columns`].
    pub column: usize,
    /// The leaf columns that have to be read.
    pub leaves: Vec<usize>,
    pub conversion: Conversion,
    /// How to read its statistics, unless it is nested.
    pub domain: Option<Domain>,
}

impl Binding {
    /// `None` if the file has no such column, which then has its default or is NULL.
    pub fn new(
        footer: &Footer,
        field: &Field,
        usage: &Usage,
        calendars: &CalendarOptions,
    ) -> Result<Option<Self>> {
        let Some(column) = find(&footer.columns, field).filter(|_| field.ty != Type::Void) else {
            return Ok(None);
        };
        let stored = footer.columns[column].data_type();
        let first_leaf = footer.leaves(column).start;
        let mut binder = LeafBinder { footer, calendars, leaves: Vec::new() };
        let conversion = binder
            .bind(stored, first_leaf, &field.ty, usage)
            .ok_or_else(|| mismatch(footer, field, stored))?;
        let domain = match &conversion {
            Conversion::Leaf { rebase, .. } => {
                Some(Domain::new(footer, first_leaf, stored, &field.ty, rebase.is_some()))
            }
            _ => None,
        };
        Ok(Some(Self { column, leaves: binder.leaves, conversion, domain }))
    }
}

fn mismatch(footer: &Footer, field: &Field, stored: &DataType) -> Error {
    let stored = spark_type(stored, false).map_or_else(|| stored.to_string(), |ty| ty.to_string());
    let cause = format!("it stores `{}` as {stored}, which cannot be read as {}", field.name, field.ty);
    footer.file.damaged(cause).with_subclass("PARQUET_COLUMN_DATA_TYPE_MISMATCH")
}

struct LeafBinder<'a> {
    footer: &'a Footer,
    calendars: &'a CalendarOptions,
    leaves: Vec<usize>,
}

impl LeafBinder<'_> {
    /// Notes the leaves to read for a stored value whose leaves start at `leaf`. `None` if it is no `ty`.
    fn bind(&mut self, stored: &DataType, leaf: usize, ty: &Type, usage: &Usage) -> Option<Conversion> {
        let to = ty.to_arrow();
        Some(match (stored, ty) {
            (DataType::Null, _) | (_, Type::Void) => {
                self.leaves.extend(leaf..leaf + leaf_count(stored));
                Conversion::Null { to }
            }
            (DataType::List(stored), Type::Array(element)) => {
                Conversion::List(Box::new(self.bind(stored.data_type(), leaf, element, &Usage::Whole)?))
            }
            (DataType::Map(entry, _), Type::Map(key, value)) => {
                let DataType::Struct(entry) = entry.data_type() else { return None };
                let stored_key = entry[0].data_type();
                let stored_value = entry[1].data_type();
                let keys = Box::new(self.bind(stored_key, leaf, key, &Usage::Whole)?);
                let values =
                    Box::new(self.bind(stored_value, leaf + leaf_count(stored_key), value, &Usage::Whole)?);
                Conversion::Map { keys, values, to }
            }
            (DataType::Struct(parts), Type::Variant) if parts.find(variant::METADATA).is_some() => {
                self.leaves.extend(leaf..leaf + leaf_count(stored));
                Conversion::Variant
            }
            (DataType::Struct(stored), Type::Struct(members)) => {
                Conversion::Struct { members: self.bind_members(stored, leaf, members, usage)?, to }
            }
            _ if is_readable_as(&spark_type(stored, false)?, ty) => {
                self.leaves.push(leaf);
                let is_int96 = self.footer.schema().column(leaf).physical_type() == Physical::INT96;
                let has_calendar = matches!(ty, Type::Date | Type::Timestamp);
                Conversion::Leaf {
                    to,
                    rebase: has_calendar.then(|| self.calendars.rebase(self.footer, is_int96)).flatten(),
                }
            }
            _ => return None,
        })
    }

    fn bind_members(
        &mut self,
        stored: &Fields,
        leaf: usize,
        members: &[Field],
        usage: &Usage,
    ) -> Option<Vec<Option<Member>>> {
        let mut bound = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let usage = match usage {
                Usage::Whole => Some(&Usage::Whole),
                Usage::Members(used) => used.get(&index),
            };
            bound.push(match usage.zip(find(stored, member)) {
                Some((usage, position)) => {
                    let before: usize =
                        stored[..position].iter().map(|field| leaf_count(field.data_type())).sum();
                    let conversion =
                        self.bind(stored[position].data_type(), leaf + before, &member.ty, usage)?;
                    Some(Member { name: stored[position].name().clone(), conversion })
                }
                None => None,
            });
        }
        if bound.iter().all(Option::is_none) {
            // Only a member can tell whether the struct itself is NULL.
            self.leaves.extend(leaf..leaf + leaf_count(stored.first()?.data_type()));
        }
        Some(bound)
    }
}

/// Whether a file's column may be read under a declared type.
fn is_readable_as(stored: &Type, declared: &Type) -> bool {
    let is_32_bits = |ty: &Type| matches!(ty, Type::TinyInt | Type::SmallInt | Type::Int);
    match (stored, declared) {
        (Type::String | Type::Binary, Type::String | Type::Char(_) | Type::Varchar(_) | Type::Binary)
        | (Type::Timestamp | Type::TimestampNtz, Type::Timestamp | Type::TimestampNtz | Type::BigInt)
        | (Type::Date, Type::TimestampNtz | Type::Int)
        | (Type::Int, Type::Date | Type::YearMonth(_))
        | (Type::BigInt | Type::DayTime(_), Type::DayTime(_))
        | (Type::Float, Type::Double) => true,
        (Type::Decimal(from), Type::Decimal(to)) => {
            to.scale >= from.scale && to.precision - to.scale >= from.precision.saturating_sub(from.scale)
        }
        (Type::BigInt, Type::Decimal(to)) => to.precision - to.scale >= 20,
        (from, Type::Decimal(to)) => is_32_bits(from) && to.precision - to.scale >= 10,
        (from, to) => from == to || is_32_bits(from) && (to.is_integer() || *to == Type::Double),
    }
}
