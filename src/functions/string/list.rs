//! Lets a kernel return an array for each row.

use std::sync::Arc;

use arrow::array::{ArrayRef, ListArray, NullBufferBuilder};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType;

use crate::error::Result;
use crate::functions::Output;
use crate::types::Type;

pub(super) struct List<T>(pub Vec<T>);

pub(super) struct ListBuilder<T: Output> {
    lengths: Vec<usize>,
    nulls: NullBufferBuilder,
    elements: T::Builder,
}

impl<T: Output> Output for List<T> {
    type Builder = ListBuilder<T>;

    fn builder(rows: usize) -> Self::Builder {
        ListBuilder {
            lengths: Vec::with_capacity(rows),
            nulls: NullBufferBuilder::new(rows),
            elements: T::builder(rows),
        }
    }

    fn push(self, builder: &mut Self::Builder) -> Result<()> {
        builder.lengths.push(self.0.len());
        builder.nulls.append_non_null();
        self.0.into_iter().try_for_each(|element| element.push(&mut builder.elements))
    }

    fn push_null(builder: &mut Self::Builder) {
        builder.lengths.push(0);
        builder.nulls.append_null();
    }

    fn finish(mut builder: Self::Builder, ty: &Type) -> ArrayRef {
        let (Type::Array(element), DataType::List(field)) = (ty, ty.to_arrow()) else {
            unreachable!("{ty} is not an array")
        };
        let (offsets, elements) =
            (OffsetBuffer::from_lengths(builder.lengths), T::finish(builder.elements, element));
        Arc::new(ListArray::new(field, offsets, elements, builder.nulls.finish()))
    }
}
