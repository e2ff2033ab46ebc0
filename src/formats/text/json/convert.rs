//! Converts JSON values to a column of any type, one level of nesting at a time.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryViewArray, UInt32Array};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::ArrowNativeType;

use super::node::{Document, Node};
use super::options::JsonOptions;
use super::tape::{Kind, Tape, non_number};
use super::variant::to_variant;
use super::write::write_node;
use crate::context::deep;
use crate::error::{Error, Result};
use crate::formats::text::formats;
use crate::formats::text::numbers::{self, Short};
use crate::formats::text::records::{Converted, FixedWidthBuilder, nulls_at};
use crate::formats::text::strings::{SharedText, StringViewsBuilder};
use crate::hash::HashMap;
use crate::types::time::MICROS_PER_SECOND;
use crate::types::{Decimal, Field, Type, parse};
use crate::vector::arrays;

/// Stands for a position on the tape where there is no value.
pub const ABSENT: u32 = u32::MAX;

pub struct Converter<'a> {
    text: SharedText<'a>,
    document: Document<'a>,
    options: &'a JsonOptions,
}

/// A struct keeps the members that fit, but an array or a map is lost with any value that is lost.
struct NestedColumn {
    array: ArrayRef,
    /// The positions of the values that became NULL, and of those that are kept in part.
    lost: Vec<u32>,
    damaged: Vec<u32>,
}

impl From<Converted> for NestedColumn {
    fn from(Converted { array, bad }: Converted) -> Self {
        Self { array, lost: bad, damaged: Vec::new() }
    }
}

impl From<NestedColumn> for Converted {
    fn from(NestedColumn { array, lost, damaged }: NestedColumn) -> Self {
        let mut bad = [lost, damaged].concat();
        bad.sort_unstable();
        bad.dedup();
        Self { array, bad }
    }
}

/// The values of a column that are arrays or objects, as they should be.
#[derive(Default)]
struct Containers {
    /// `ABSENT` for the others.
    values: Vec<u32>,
    nulls: Vec<u32>,
    lost: Vec<u32>,
}

impl<'a> Converter<'a> {
    pub fn new(text: SharedText<'a>, tape: &'a Tape, options: &'a JsonOptions) -> Self {
        Self { text, document: Document::new(text.as_str(), tape), options }
    }

    pub fn column(&self, values: &[u32], ty: &Type) -> Result<Converted> {
        self.convert(values, ty).map(Converted::from)
    }

    /// Like [`Converter::column`], but a lone object passes for an array of structs.
    pub fn root(&self, values: &[u32], ty: &Type) -> Result<Converted> {
        match ty {
            Type::Array(element) if matches!(**element, Type::Struct(_)) => self
                .lists(self.containers(values, &[Kind::Array, Kind::Object]), element)
                .map(Converted::from),
            _ => self.column(values, ty),
        }
    }

    /// For each name, its value in each of `objects`. Of repeated members the last counts.
    pub fn members(&self, objects: &[u32], names: &[&str]) -> Vec<Vec<u32>> {
        let mut members = vec![vec![ABSENT; objects.len()]; names.len()];
        if names.is_empty() {
            return members;
        }
        let positions: HashMap<&str, usize> = names.iter().copied().zip(0..).collect();
        // Objects mostly have the members of the one before, in its order, which spares the hashing.
        let mut usual: Vec<(&str, Option<usize>)> = Vec::new();
        for (row, &object) in objects.iter().enumerate().filter(|(_, object)| **object != ABSENT) {
            for (place, (name, value)) in self.document.node(object).pairs().enumerate() {
                if usual.get(place).is_none_or(|(usual, _)| !name.is_spelt(usual)) {
                    usual.resize(usual.len().max(place + 1), ("", None));
                    usual[place] =
                        (name.source(), name.as_str().and_then(|name| positions.get(&*name).copied()));
                }
                if let Some(position) = usual[place].1 {
                    members[position][row] = value.position;
                }
            }
        }
        members
    }

    fn convert(&self, values: &[u32], ty: &Type) -> Result<NestedColumn> {
        let formats = &self.options.formats;
        Ok(match ty {
            Type::Void => self.fixed(values, ty, |_| None::<u8>),
            Type::Boolean => self.fixed(values, ty, |node| {
                matches!(node.kind(), Kind::True | Kind::False).then_some(u8::from(node.kind() == Kind::True))
            }),
            Type::TinyInt => self.fixed(values, ty, |node| i8::try_from(self.integer(node)?).ok()),
            Type::SmallInt => self.fixed(values, ty, |node| i16::try_from(self.integer(node)?).ok()),
            Type::Int => self.fixed(values, ty, |node| i32::try_from(self.integer(node)?).ok()),
            Type::BigInt => self.fixed(values, ty, |node| self.integer(node)),
            Type::Float => self.fixed(values, ty, |node| {
                let wide = self.double(node)?;
                if wide.is_finite() { parse::float(node.source().as_bytes()) } else { Some(wide as f32) }
            }),
            Type::Double => self.fixed(values, ty, |node| self.double(node)),
            Type::Decimal(to) if to.is_narrow() => {
                self.fixed(values, ty, |node| Some(self.decimal(node, *to)? as i64))
            }
            Type::Decimal(to) => self.fixed(values, ty, |node| self.decimal(node, *to)),
            Type::Date => self.spelt(values, ty, &|text| formats.date(text)),
            Type::Timestamp => self.fixed(values, ty, |node| match node.as_str() {
                Some(text) => formats.timestamp(&text),
                None => self.integer(node)?.checked_mul(MICROS_PER_SECOND),
            }),
            Type::TimestampNtz => self.spelt(values, ty, &|text| formats.timestamp_ntz(text)),
            Type::YearMonth(range) => self.spelt(values, ty, &|text| formats::months(text, *range)),
            Type::DayTime(range) => self.spelt(values, ty, &|text| formats::microseconds(text, *range)),
            Type::CalendarInterval => self.spelt(values, ty, &formats::calendar_interval),
            Type::String | Type::Char(_) | Type::Varchar(_) | Type::Collated(_) => self.strings(values),
            Type::Binary => self.binaries(values),
            Type::Variant => self.variants(values),
            Type::Array(element) => deep(|| self.lists(self.containers(values, &[Kind::Array]), element))?,
            Type::Map(key, value) => {
                deep(|| self.maps(self.containers(values, &[Kind::Object]), key, value, ty))?
            }
            Type::Struct(fields) => {
                deep(|| self.structs(self.containers(values, &[Kind::Object]), fields, ty))?
            }
        })
    }

    /// The value at a position, unless it is missing or NULL.
    #[inline]
    fn present(&self, value: u32) -> Option<Node<'a>> {
        (value != ABSENT).then(|| self.document.node(value)).filter(|node| node.kind() != Kind::Null)
    }

    /// Without options, `""` among values that are not strings is a missing one.
    fn is_left_empty(&self, node: Node) -> bool {
        self.options.reading.detect && node.span().is_empty()
    }

    fn fixed<T: ArrowNativeType>(
        &self,
        values: &[u32],
        ty: &Type,
        read: impl Fn(Node) -> Option<T>,
    ) -> NestedColumn {
        let mut column = FixedWidthBuilder::new(vec![T::default(); values.len()]);
        for (position, &value) in (0..).zip(values) {
            match self.present(value).filter(|&node| !self.is_left_empty(node)) {
                Some(node) => column.set(position, read(node)),
                None => column.set_null(position),
            }
        }
        column.finish(ty).into()
    }

    /// Values that JSON can only hold as strings.
    fn spelt<T: ArrowNativeType>(
        &self,
        values: &[u32],
        ty: &Type,
        read: &dyn Fn(&str) -> Option<T>,
    ) -> NestedColumn {
        self.fixed(values, ty, |node| read(&node.as_str()?))
    }

    #[inline]
    fn integer(&self, node: Node) -> Option<i64> {
        (node.kind() == Kind::Integer).then_some(())?;
        numbers::integer(self.text.as_bytes(), node.span()).or_else(|| node.source().parse().ok())
    }

    #[inline]
    fn double(&self, node: Node) -> Option<f64> {
        match node.kind() {
            Kind::Integer | Kind::Float => Short::read(self.text.as_bytes(), node.span(), b'.')
                .map(|short| short.to_f64())
                .or_else(|| node.as_f64()),
            Kind::String if self.options.syntax.non_numbers => non_number(node.source().as_bytes()),
            _ => None,
        }
    }

    fn decimal(&self, node: Node, to: Decimal) -> Option<i128> {
        match node.kind() {
            Kind::Integer | Kind::Float => parse::decimal(node.source().as_bytes(), to).ok(),
            _ => self.options.formats.decimal(&node.as_str()?, to),
        }
    }

    fn strings(&self, values: &[u32]) -> NestedColumn {
        let mut strings = StringViewsBuilder::new(self.text, values.len());
        let mut text = String::new();
        for &value in values {
            match self.present(value) {
                None => strings.push_null(),
                Some(node) if node.kind() == Kind::Escaped => {
                    strings.push(&node.as_str().unwrap_or_default())
                }
                Some(node) if node.kind() == Kind::String || self.options.keeps_source => {
                    strings.push_span(node.span())
                }
                Some(node) => {
                    text.clear();
                    write_node(&mut text, node);
                    strings.push(&text);
                }
            }
        }
        Converted { array: strings.finish(), bad: Vec::new() }.into()
    }

    fn binaries(&self, values: &[u32]) -> NestedColumn {
        let mut bad = Vec::new();
        let decode = |(position, &value): (u32, &u32)| {
            let bytes = self
                .present(value)?
                .as_str()
                .and_then(|text| data_encoding::BASE64_MIME.decode(text.as_bytes()).ok());
            bad.extend(bytes.is_none().then_some(position));
            bytes
        };
        let array = Arc::new((0..).zip(values).map(decode).collect::<BinaryViewArray>());
        Converted { array, bad }.into()
    }

    /// JSON's null is a variant too.
    fn variants(&self, values: &[u32]) -> NestedColumn {
        let mut bad = Vec::new();
        let encode = |(position, &value): (u32, &u32)| {
            let encoded = (value != ABSENT).then(|| to_variant(self.document.node(value)))?;
            encoded.inspect_err(|_| bad.push(position)).ok()
        };
        let array = Arc::new((0..).zip(values).map(encode).collect::<BinaryViewArray>());
        Converted { array, bad }.into()
    }

    fn containers(&self, values: &[u32], kinds: &[Kind]) -> Containers {
        let mut containers = Containers::default();
        for (position, &value) in (0..).zip(values) {
            let node = self.present(value).filter(|&node| !self.is_left_empty(node));
            let fits = node.is_some_and(|node| kinds.contains(&node.kind()));
            containers.values.push(if fits { value } else { ABSENT });
            containers.nulls.extend((!fits).then_some(position));
            containers.lost.extend((!fits && node.is_some()).then_some(position));
        }
        containers
    }

    fn structs(&self, objects: Containers, fields: &[Field], ty: &Type) -> Result<NestedColumn> {
        let names: Vec<&str> = fields.iter().map(|field| &*field.name).collect();
        let mut members = Vec::new();
        let mut damaged = Vec::new();
        let rows = objects.values.len();
        for (values, field) in self.members(&objects.values, &names).iter().zip(fields) {
            let member = self.convert(values, &field.ty)?;
            members.push(member.array);
            damaged.extend(member.lost.into_iter().chain(member.damaged));
        }
        let array = arrays::structure(members, nulls_at(&objects.nulls, rows), rows, &ty.to_arrow())?;
        Ok(NestedColumn { array, lost: objects.lost, damaged })
    }

    fn lists(&self, lists: Containers, element: &Type) -> Result<NestedColumn> {
        let mut elements = Vec::new();
        let mut offsets = vec![0];
        for &list in &lists.values {
            match self.present(list) {
                Some(node) if node.kind() == Kind::Array => {
                    elements.extend(node.elements().map(|item| item.position))
                }
                lone => elements.extend(lone.map(|object| object.position)),
            }
            offsets.push(elements.len() as i32);
        }
        let elements = self.convert(&elements, element)?;
        let offsets = OffsetBuffer::new(offsets.into());
        let array = arrays::list(
            offsets.clone(),
            elements.array.clone(),
            nulls_at(&lists.nulls, lists.values.len()),
        )?;
        lose_with_items(array, lists.lost, &offsets, &elements)
    }

    fn maps(&self, objects: Containers, key: &Type, value: &Type, ty: &Type) -> Result<NestedColumn> {
        let mut keys = Vec::new();
        let mut values = Vec::new();
        let mut offsets = vec![0];
        let mut entries = HashMap::default();
        for &object in &objects.values {
            entries.clear();
            for (name, member) in self.present(object).into_iter().flat_map(Node::members) {
                let entry = *entries.entry(name).or_insert(keys.len());
                if entry == keys.len() {
                    keys.push(member.position - 1);
                    values.push(ABSENT);
                }
                values[entry] = member.position;
            }
            offsets.push(keys.len() as i32);
        }
        if !keys.is_empty() && *key != Type::String {
            return Err(Error::unsupported(format!("reading JSON into a map with {key} keys")));
        }
        let keys = self.convert(&keys, key)?.array;
        let values = self.convert(&values, value)?;
        let offsets = OffsetBuffer::new(offsets.into());
        let nulls = nulls_at(&objects.nulls, objects.values.len());
        let array = arrays::map(offsets.clone(), keys, values.array.clone(), nulls, &ty.to_arrow())?;
        lose_with_items(array, objects.lost, &offsets, &values)
    }
}

/// Makes NULL of each array or map that has lost an item.
fn lose_with_items(
    mut array: ArrayRef,
    mut lost: Vec<u32>,
    offsets: &[i32],
    items: &NestedColumn,
) -> Result<NestedColumn> {
    let owner = |&item: &u32| offsets.partition_point(|&start| start as u32 <= item) as u32 - 1;
    if !items.lost.is_empty() {
        lost.extend(items.lost.iter().map(owner));
        let rows = UInt32Array::new((0..array.len() as u32).collect(), nulls_at(&lost, array.len()));
        array = arrays::take_or_null(&array, &rows)?;
    }
    Ok(NestedColumn { array, lost, damaged: items.damaged.iter().map(owner).collect() })
}
