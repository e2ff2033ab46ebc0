//! The two sides of an operator: their common type when it is bound, and their arrays when it runs.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::datatypes::ArrowNativeType;

use crate::error::{Class, Error, Result};
use crate::functions::{Args, Call};
use crate::types::lanes::{self, Lanes};
use crate::types::{Type, coerce};
use crate::vector::Vector;
use crate::vector::arrays::native;

/// The types that an operator works on.
pub struct Domain {
    pub description: &'static str,
    pub accepts: fn(&Type) -> bool,
    /// The type of two NULLs.
    pub default: Type,
}

impl Domain {
    pub const NUMBERS: Self =
        Self { description: "numbers", accepts: Type::is_numeric, default: Type::Double };

    /// The type that both arguments of `call` are brought to.
    pub fn common_type(&self, call: &Call) -> Result<Type> {
        let (left, right) = (call.ty(0), call.ty(1));
        let read_string = |ty: &Type, other: &Type| match (ty, other) {
            (Type::String, _) if call.ansi() && coerce::is_promotable(other) => {
                coerce::string_yields_to(other)
            }
            (_, Type::String) if call.ansi() && coerce::is_promotable(ty) => coerce::string_yields_to(ty),
            (Type::String, _) | (Type::Decimal(_), Type::String) if !call.ansi() => Type::Double,
            (Type::Void, Type::String) if call.ansi() => Type::String,
            (Type::Void, Type::Void) => self.default.clone(),
            _ => ty.clone(),
        };
        let sides = [read_string(&left, &right), read_string(&right, &left)];
        match coerce::common_type_apart_from_strings(&sides, call.ansi()) {
            Some(common) if (self.accepts)(&common) => Ok(common),
            _ if sides[0] == sides[1] => {
                let problem = format!("needs {}, not {left} and {right}", self.description);
                Err(call.mismatch("BINARY_OP_WRONG_TYPE", problem))
            }
            _ => Err(call.mismatch("BINARY_OP_DIFF_TYPES", format!("cannot combine {left} and {right}"))),
        }
    }
}

/// A batch of two arguments. One of them may be a constant, held as a single value.
pub struct Pair {
    pub left: ArrayRef,
    pub right: ArrayRef,
    /// The rows in which either is NULL.
    pub nulls: Option<NullBuffer>,
}

impl Pair {
    pub fn of(args: &Args) -> Result<Self> {
        let nulls_of = |vector: &Vector| match vector {
            Vector::Constant { value, .. } => value.is_null(0).then(|| NullBuffer::new_null(args.rows)),
            _ => vector.values().nulls().cloned(),
        };
        let (left, right) = (&args.values[0], &args.values[1]);
        Ok(Self {
            left: if matches!(right, Vector::Constant { .. }) {
                left.to_array()?
            } else {
                left.values().clone()
            },
            right: right.values().clone(),
            nulls: NullBuffer::union(nulls_of(left).as_ref(), nulls_of(right).as_ref()),
        })
    }

    pub fn swapped_if(self, condition: bool) -> Self {
        if condition { Self { left: self.right, right: self.left, ..self } } else { self }
    }

    /// [`lanes::zip`] over the two sides.
    #[inline]
    pub fn zip<A: ArrowNativeType, B: ArrowNativeType, T>(&self, op: impl Fn(A, B) -> (T, bool)) -> Lanes<T> {
        lanes::zip(native(&self.left), native(&self.right), op)
    }
}

/// The value in `row` of a side that may be a constant.
pub fn at<T: Copy>(side: &[T], row: usize) -> T {
    side[row.min(side.len() - 1)]
}

pub fn overflow(ty: &Type) -> Error {
    Error::new(Class::ARITHMETIC_OVERFLOW, format!("the result does not fit {ty}"))
}
