//! Bitmaps that count distinct integers exactly. Each holds one bucket of 32,768 values.

use arrow::array::{Array, AsArray};

use crate::error::{Class, Error, Result};
use crate::functions::aggregate::summary::{Summary, summarizing};
use crate::functions::{Aggregate, Body, Call, Function, Properties, Scalar};
use crate::types::Type;
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["bitmap_bucket_number"],
        usage: "bitmap_bucket_number(n)",
        doc: "The bucket of bitmaps that an integer belongs to.",
        example: ("SELECT bitmap_bucket_number(40000)", "2"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::BigInt],
            returns: Type::BigInt,
            kernel: |args| args.map(|n: i64| if n > 0 { 1 + (n - 1) / BITS } else { n / BITS }),
        },
    },
    Function {
        names: &["bitmap_bit_position"],
        usage: "bitmap_bit_position(n)",
        doc: "The bit that stands for an integer in its bucket's bitmap.",
        example: ("SELECT bitmap_bit_position(40000)", "7231"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::BigInt],
            returns: Type::BigInt,
            kernel: |args| args.map(|n: i64| if n > 0 { (n - 1) % BITS } else { -(n % BITS) }),
        },
    },
    Function {
        names: &["bitmap_count"],
        usage: "bitmap_count(bitmap)",
        doc: "How many bits are set.",
        example: ("SELECT bitmap_count(X'0F01')", "5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            require_bitmap(call)?;
            let count = |bitmap: &[u8]| bitmap.iter().map(|byte| i64::from(byte.count_ones())).sum::<i64>();
            Ok(Scalar::new(Type::BigInt, move |args| args.map(count)).strict().infallible())
        }),
    },
    Function {
        names: &["bitmap_construct_agg"],
        usage: "bitmap_construct_agg(position)",
        doc: "A bitmap in which the bits at the positions are set.",
        example: ("SELECT bitmap_count(bitmap_construct_agg(id % 3)) FROM range(10)", "3"),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(|call| {
            call.expect(&[Type::BigInt], 1)?;
            Ok(combining(Operation::Set))
        }),
    },
    Function {
        names: &["bitmap_or_agg"],
        usage: "bitmap_or_agg(bitmap)",
        doc: "A bitmap of the bits that are set in any of the bitmaps.",
        example: ("SELECT bitmap_count(bitmap_or_agg(b)) FROM VALUES (X'03'), (X'06') AS t(b)", "3"),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(|call| require_bitmap(call).map(|()| combining(Operation::Or))),
    },
    Function {
        names: &["bitmap_and_agg"],
        usage: "bitmap_and_agg(bitmap)",
        doc: "A bitmap of the bits that are set in all of the bitmaps.",
        example: ("SELECT bitmap_count(bitmap_and_agg(b)) FROM VALUES (X'03'), (X'06') AS t(b)", "1"),
        properties: Properties::NEVER_NULL,
        body: Body::Aggregate(|call| require_bitmap(call).map(|()| combining(Operation::And))),
    },
];

const BYTES: usize = 4096;
const BITS: i64 = 8 * BYTES as i64;

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Set,
    Or,
    And,
}

fn require_bitmap(call: &Call) -> Result<()> {
    call.expect_count(1..=1)?;
    if call.ty(0) == Type::Binary { Ok(()) } else { Err(call.wrong_type(0, "a binary")) }
}

fn combining(operation: Operation) -> Aggregate {
    let fill = if operation == Operation::And { u8::MAX } else { 0 };
    summarizing(Type::Binary, Type::Binary, move || Bitmap { bytes: vec![fill; BYTES], operation })
}

struct Bitmap {
    bytes: Vec<u8>,
    operation: Operation,
}

impl Bitmap {
    fn combine(&mut self, other: &[u8]) {
        for (byte, &other) in self.bytes.iter_mut().zip(other.iter().chain(std::iter::repeat(&0))) {
            *byte = if self.operation == Operation::And { *byte & other } else { *byte | other };
        }
    }
}

impl Summary for Bitmap {
    fn add(&mut self, values: &dyn Array, row: usize) -> Result<()> {
        if self.operation != Operation::Set {
            self.combine(values.as_binary_view().value(row));
            return Ok(());
        }
        let position = arrays::native::<i64>(values)[row];
        if !(0..BITS).contains(&position) {
            let message = format!("a bitmap's positions are from 0 to {}, not {position}", BITS - 1);
            return Err(
                Error::new(Class::INVALID_BITMAP_POSITION, message).with_hint("use `bitmap_bit_position`")
            );
        }
        self.bytes[position as usize / 8] |= 1 << (position % 8);
        Ok(())
    }

    fn merge(&mut self, state: &Value) -> Result<()> {
        self.combine(state.as_bytes().unwrap_or_default());
        Ok(())
    }

    fn into_state(self) -> Value {
        self.finish()
    }

    fn finish(self) -> Value {
        Value::Binary(self.bytes.into())
    }

    fn bytes(&self) -> usize {
        BYTES
    }
}
