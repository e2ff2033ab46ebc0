//! Variants in Parquet: groups of `metadata` and `value`, with any parts that were shredded in `typed_value`.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, FieldRef, Fields};
use parquet::basic::LogicalType;
use parquet::schema::types::{SchemaDescriptor, Type as Stored};
use parquet_variant_compute::{VariantArray, unshred_variant};

use crate::error::Result;
use crate::types::variant::{self, METADATA};

/// A key in the Arrow metadata of a variant's `metadata`. The crate drops the annotation of its group.
const MARK: &str = "variant";

/// `columns`, with a mark in each group that `schema` annotates as a variant.
pub fn marked(columns: Fields, schema: &SchemaDescriptor) -> Fields {
    let mut marks = Vec::new();
    find_marks(schema.root_schema(), &mut marks);
    if !marks.contains(&true) {
        return columns;
    }
    let mut marks = marks.into_iter();
    columns.iter().map(|column| mark(column, &mut marks)).collect()
}

/// Adds, for each leaf below `group`, whether it is the `metadata` of a variant.
fn find_marks(group: &Stored, marks: &mut Vec<bool>) {
    let is_variant = matches!(group.get_basic_info().logical_type_ref(), Some(LogicalType::Variant { .. }));
    for part in group.get_fields() {
        if part.is_group() {
            find_marks(part, marks)
        } else {
            marks.push(is_variant && part.name() == METADATA)
        }
    }
}

fn mark(field: &FieldRef, marks: &mut std::vec::IntoIter<bool>) -> FieldRef {
    let copy = field.as_ref().clone();
    Arc::new(match field.data_type() {
        DataType::List(element) => copy.with_data_type(DataType::List(mark(element, marks))),
        DataType::Map(entry, is_sorted) => copy.with_data_type(DataType::Map(mark(entry, marks), *is_sorted)),
        DataType::Struct(members) => {
            copy.with_data_type(DataType::Struct(members.iter().map(|member| mark(member, marks)).collect()))
        }
        _ if marks.next() == Some(true) => copy.with_metadata([(MARK.to_owned(), "true".to_owned())]),
        _ => copy,
    })
}

pub fn is_marked(members: &Fields) -> bool {
    members.iter().any(|member| member.metadata().contains_key(MARK))
}

/// Puts the shredded parts of a stored column back.
pub fn assemble(stored: &ArrayRef) -> Result<ArrayRef> {
    let whole = VariantArray::try_new(stored).and_then(|stored| unshred_variant(&stored));
    variant::join(whole.map_err(variant::malformed)?.inner())
}
