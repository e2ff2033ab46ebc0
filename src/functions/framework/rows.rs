//! Reads arrays as Rust values and collects Rust values into arrays, so a kernel can be a closure.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, BinaryViewBuilder, BooleanArray, BooleanBuilder,
    NullBufferBuilder, StringViewArray, StringViewBuilder,
};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, IntervalMonthDayNano};

use crate::error::Result;
use crate::types::Type;
use crate::vector::{Vector, arrays};

/// A Rust type that an argument can be read as.
///
/// Fixed-width types go by width: a date is an `i32`, a timestamp an `i64`. `i128` reads a decimal
/// of either width, and `&[u8]` a binary or a string.
pub trait Input<'a>: Sized {
    type Values;
    /// What a NULL is read as, if it can be read at all.
    const NULL: Option<Self> = None;
    fn values(array: &'a dyn Array) -> Self::Values;
    fn get(values: &Self::Values, index: usize) -> Self;
}

/// A Rust type that a kernel can return for a row.
pub trait Output {
    type Builder;
    fn builder(rows: usize) -> Self::Builder;
    fn push(self, builder: &mut Self::Builder) -> Result<()>;
    fn push_null(builder: &mut Self::Builder);
    fn finish(builder: Self::Builder, ty: &Type) -> ArrayRef;
}

macro_rules! fixed_input {
    ($($native:ty),*) => {$(
        impl<'a> Input<'a> for $native {
            type Values = &'a [$native];

            fn values(array: &'a dyn Array) -> Self::Values {
                arrays::native(array)
            }

            #[inline]
            fn get(values: &Self::Values, index: usize) -> Self {
                values[index]
            }
        }
    )*};
}
fixed_input!(i8, i16, i32, i64, f32, f64, IntervalMonthDayNano);

pub enum Decimals<'a> {
    Narrow(&'a [i64]),
    Wide(&'a [i128]),
}

impl<'a> Input<'a> for i128 {
    type Values = Decimals<'a>;

    fn values(array: &'a dyn Array) -> Self::Values {
        match array.data_type() {
            DataType::Decimal64(..) => Decimals::Narrow(arrays::native(array)),
            _ => Decimals::Wide(arrays::native(array)),
        }
    }

    #[inline]
    fn get(values: &Self::Values, index: usize) -> Self {
        match values {
            Decimals::Narrow(values) => values[index].into(),
            Decimals::Wide(values) => values[index],
        }
    }
}

impl<'a> Input<'a> for bool {
    type Values = &'a BooleanArray;

    fn values(array: &'a dyn Array) -> Self::Values {
        array.as_boolean()
    }

    #[inline]
    fn get(values: &Self::Values, index: usize) -> Self {
        values.value(index)
    }
}

impl<'a> Input<'a> for &'a str {
    type Values = &'a StringViewArray;

    fn values(array: &'a dyn Array) -> Self::Values {
        array.as_string_view()
    }

    #[inline]
    fn get(values: &Self::Values, index: usize) -> Self {
        values.value(index)
    }
}

pub enum Bytes<'a> {
    Text(&'a StringViewArray),
    Binary(&'a BinaryViewArray),
}

impl<'a> Input<'a> for &'a [u8] {
    type Values = Bytes<'a>;

    fn values(array: &'a dyn Array) -> Self::Values {
        array.as_string_view_opt().map_or_else(|| Bytes::Binary(array.as_binary_view()), Bytes::Text)
    }

    #[inline]
    fn get(values: &Self::Values, index: usize) -> Self {
        match values {
            Bytes::Text(values) => values.value(index).as_bytes(),
            Bytes::Binary(values) => values.value(index),
        }
    }
}

impl<'a, T: Input<'a>> Input<'a> for Option<T> {
    type Values = T::Values;
    const NULL: Option<Self> = Some(None);

    fn values(array: &'a dyn Array) -> Self::Values {
        T::values(array)
    }

    #[inline]
    fn get(values: &Self::Values, index: usize) -> Self {
        Some(T::get(values, index))
    }
}

/// Reads one flat or constant argument.
pub struct Reader<'a, T: Input<'a>> {
    values: T::Values,
    nulls: Option<&'a NullBuffer>,
    /// Zero for a constant, so that every row reads its one value without a branch.
    row_mask: usize,
}

impl<'a, T: Input<'a>> Reader<'a, T> {
    pub fn new(vector: &'a Vector) -> Self {
        let row_mask = if matches!(vector, Vector::Constant { .. }) { 0 } else { usize::MAX };
        Self { values: T::values(vector.values()), nulls: vector.values().nulls(), row_mask }
    }

    #[inline]
    pub fn read(&self, row: usize) -> Option<T> {
        let index = row & self.row_mask;
        if self.nulls.is_some_and(|nulls| nulls.is_null(index)) {
            T::NULL
        } else {
            Some(T::get(&self.values, index))
        }
    }
}

/// The arguments of one row: a single [`Input`], or a tuple of them.
pub trait Row<'a>: Sized {
    type Readers;
    fn readers(vectors: &'a [Vector]) -> Self::Readers;
    fn read(readers: &Self::Readers, row: usize) -> Option<Self>;
}

impl<'a, T: Input<'a>> Row<'a> for T {
    type Readers = Reader<'a, T>;

    fn readers(vectors: &'a [Vector]) -> Self::Readers {
        Reader::new(&vectors[0])
    }

    #[inline]
    fn read(reader: &Self::Readers, row: usize) -> Option<Self> {
        reader.read(row)
    }
}

macro_rules! tuple_row {
    ($($input:ident $index:tt),*) => {
        impl<'a, $($input: Input<'a>),*> Row<'a> for ($($input,)*) {
            type Readers = ($(Reader<'a, $input>,)*);

            fn readers(vectors: &'a [Vector]) -> Self::Readers {
                ($(Reader::new(&vectors[$index]),)*)
            }

            #[inline]
            fn read(readers: &Self::Readers, row: usize) -> Option<Self> {
                Some(($(readers.$index.read(row)?,)*))
            }
        }
    };
}
tuple_row!(A 0, B 1);
tuple_row!(A 0, B 1, C 2);
tuple_row!(A 0, B 1, C 2, D 3);
tuple_row!(A 0, B 1, C 2, D 3, E 4);
tuple_row!(A 0, B 1, C 2, D 3, E 4, F 5);
tuple_row!(A 0, B 1, C 2, D 3, E 4, F 5, G 6);

macro_rules! fixed_output {
    ($finish:path: $($native:ty),*) => {$(
        impl Output for $native {
            type Builder = (Vec<$native>, NullBufferBuilder);

            fn builder(rows: usize) -> Self::Builder {
                (Vec::with_capacity(rows), NullBufferBuilder::new(rows))
            }

            #[inline]
            fn push(self, (values, nulls): &mut Self::Builder) -> Result<()> {
                values.push(self);
                nulls.append_non_null();
                Ok(())
            }

            fn push_null((values, nulls): &mut Self::Builder) {
                values.push(Self::default());
                nulls.append_null();
            }

            fn finish((values, mut nulls): Self::Builder, ty: &Type) -> ArrayRef {
                $finish(values, nulls.finish(), &ty.to_arrow())
            }
        }
    )*};
}
fixed_output!(arrays::from_native: i8, i16, i32, i64, f32, f64, IntervalMonthDayNano);
fixed_output!(arrays::from_decimals: i128);

macro_rules! built_output {
    ($builder:ty, $($value:ty: |$this:ident| $append:expr),*) => {$(
        impl Output for $value {
            type Builder = $builder;

            fn builder(rows: usize) -> Self::Builder {
                <$builder>::with_capacity(rows)
            }

            #[inline]
            fn push(self, builder: &mut Self::Builder) -> Result<()> {
                let $this = self;
                builder.append_value($append);
                Ok(())
            }

            fn push_null(builder: &mut Self::Builder) {
                builder.append_null();
            }

            fn finish(mut builder: Self::Builder, _: &Type) -> ArrayRef {
                Arc::new(builder.finish())
            }
        }
    )*};
}
built_output!(BooleanBuilder, bool: |value| value);
built_output!(StringViewBuilder, &str: |text| text, String: |text| text, Cow<'_, str>: |text| text);
built_output!(BinaryViewBuilder, &[u8]: |bytes| bytes, Vec<u8>: |bytes| bytes);

macro_rules! wrapped_output {
    ($wrapper:ty, |$this:ident, $builder:ident| $push:expr) => {
        impl<T: Output> Output for $wrapper {
            type Builder = T::Builder;

            fn builder(rows: usize) -> Self::Builder {
                T::builder(rows)
            }

            #[inline]
            fn push(self, $builder: &mut Self::Builder) -> Result<()> {
                let $this = self;
                $push
            }

            fn push_null(builder: &mut Self::Builder) {
                T::push_null(builder);
            }

            fn finish(builder: Self::Builder, ty: &Type) -> ArrayRef {
                T::finish(builder, ty)
            }
        }
    };
}
wrapped_output!(Result<T>, |result, builder| result?.push(builder));
wrapped_output!(Option<T>, |value, builder| match value {
    Some(value) => value.push(builder),
    None => {
        T::push_null(builder);
        Ok(())
    }
});
