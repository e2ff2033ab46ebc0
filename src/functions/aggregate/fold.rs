//! Aggregates whose state is one value of their input's type: extremes, and bitwise and logical folds.

use std::cmp::Ordering;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{ArrowNativeType, DataType};

use super::best_bytes::ExtremeBytes;
use super::groups::{Seen, for_each_valid};
use super::pick::{Rule, picking};
use crate::error::Result;
use crate::functions::collection::checks::require_orderable;
use crate::functions::{Accumulator, Aggregate, Body, Call, Collating, Function, Properties};
use crate::types::Type;
use crate::vector::arrays;

pub const MIN: Function = Function {
    names: &["min"],
    usage: "min(expr)",
    doc: "The smallest value.",
    example: ("SELECT min(v) FROM VALUES ('pear'), (NULL), ('fig') AS t(v)", "fig"),
    properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
    body: Body::Aggregate(|call| extreme(call, Ordering::Less)),
};

pub const MAX: Function = Function {
    names: &["max"],
    usage: "max(expr)",
    doc: "The largest value. NaN is larger than any other number.",
    example: ("SELECT max(id) FROM range(10)", "9"),
    properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
    body: Body::Aggregate(|call| extreme(call, Ordering::Greater)),
};

pub const FUNCTIONS: &[Function] = &[
    MIN,
    MAX,
    Function {
        names: &["product"],
        usage: "product(expr)",
        doc: "The numbers multiplied together. Spark has it only in PySpark, not in SQL.",
        example: ("SELECT product(id) FROM range(1, 5)", "24.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            call.expect(&[Type::Double], 1)?;
            Ok(folding(Type::Double, 1.0, |product: f64, factor| product * factor))
        }),
    },
    Function {
        names: &["bool_and", "every"],
        usage: "bool_and(condition)",
        doc: "Whether the condition is true wherever it is not NULL.",
        example: ("SELECT bool_and(id < 9) FROM range(10)", "false"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            call.expect(&[Type::Boolean], 1)?;
            extreme(call, Ordering::Less)
        }),
    },
    Function {
        names: &["bool_or", "any", "some"],
        usage: "bool_or(condition)",
        doc: "Whether the condition is true in some row.",
        example: ("SELECT bool_or(id = 9) FROM range(10)", "true"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| {
            call.expect(&[Type::Boolean], 1)?;
            extreme(call, Ordering::Greater)
        }),
    },
    Function {
        names: &["bit_and"],
        usage: "bit_and(expr)",
        doc: "The bits that are set in all of the integers.",
        example: ("SELECT bit_and(v) FROM VALUES (12), (10) AS t(v)", "8"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| bitwise(call, Bitwise::And)),
    },
    Function {
        names: &["bit_or"],
        usage: "bit_or(expr)",
        doc: "The bits that are set in any of the integers.",
        example: ("SELECT bit_or(v) FROM VALUES (12), (10) AS t(v)", "14"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| bitwise(call, Bitwise::Or)),
    },
    Function {
        names: &["bit_xor"],
        usage: "bit_xor(expr)",
        doc: "The bits that are set in an odd number of the integers.",
        example: ("SELECT bit_xor(v) FROM VALUES (12), (10) AS t(v)", "6"),
        properties: Properties::MAYBE_NULL,
        body: Body::Aggregate(|call| bitwise(call, Bitwise::Xor)),
    },
];

/// `min` if a value wins by being `Less` than the others, `max` if by being `Greater`.
fn extreme(call: &mut Call, wins: Ordering) -> Result<Aggregate> {
    call.expect_count(1..=1)?;
    let ty = call.ty(0);
    require_orderable(call, &ty)?;
    if ty.has_collation() {
        return super::top::best(call, wins);
    }
    let aggregate = match (&ty, ty.to_arrow().primitive_width()) {
        (Type::String | Type::Binary, _) => {
            let data_type = ty.to_arrow();
            Aggregate::new(ty, move || ExtremeBytes::new(wins, data_type.clone()))
        }
        (Type::Float, _) => numeric_extreme(ty, wins, f32::NEG_INFINITY, f32::NAN),
        (Type::Double, _) => numeric_extreme(ty, wins, f64::NEG_INFINITY, f64::NAN),
        (Type::Boolean, _) | (_, Some(1)) => numeric_extreme(ty, wins, i8::MIN, i8::MAX),
        (_, Some(2)) => numeric_extreme(ty, wins, i16::MIN, i16::MAX),
        (_, Some(4)) => numeric_extreme(ty, wins, i32::MIN, i32::MAX),
        (_, Some(8)) => numeric_extreme(ty, wins, i64::MIN, i64::MAX),
        (_, Some(_)) => numeric_extreme(ty, wins, i128::MIN, i128::MAX),
        (_, None) => picking(vec![ty], Rule::Extreme(wins)),
    };
    Ok(Aggregate { reads_only_extremes: true, ..aggregate })
}

fn numeric_extreme<T: ArrowNativeType>(ty: Type, wins: Ordering, lowest: T, highest: T) -> Aggregate {
    let is_nan = |value: T| value.partial_cmp(&value).is_none();
    match wins {
        Ordering::Less => {
            folding(ty, highest, move |least, x| if x < least || is_nan(least) { x } else { least })
        }
        _ => folding(ty, lowest, move |most, x| if x > most || is_nan(x) { x } else { most }),
    }
}

enum Bitwise {
    And,
    Or,
    Xor,
}

fn bitwise(call: &mut Call, operator: Bitwise) -> Result<Aggregate> {
    fn of<T>(ty: Type, operator: Bitwise) -> Aggregate
    where
        T: ArrowNativeType + Not<Output = T> + BitAnd<Output = T> + BitOr<Output = T> + BitXor<Output = T>,
    {
        let zero = T::default();
        match operator {
            Bitwise::And => folding::<T, fn(T, T) -> T>(ty, !zero, T::bitand),
            Bitwise::Or => folding::<T, fn(T, T) -> T>(ty, zero, T::bitor),
            Bitwise::Xor => folding::<T, fn(T, T) -> T>(ty, zero, T::bitxor),
        }
    }
    call.expect_count(1..=1)?;
    if call.ty(0) == Type::Void {
        call.args.cast(0, &Type::Int)?;
    }
    Ok(match call.ty(0) {
        ty @ Type::TinyInt => of::<i8>(ty, operator),
        ty @ Type::SmallInt => of::<i16>(ty, operator),
        ty @ Type::Int => of::<i32>(ty, operator),
        ty @ Type::BigInt => of::<i64>(ty, operator),
        _ => return Err(call.wrong_type(0, "an integer")),
    })
}

fn folding<T, F>(ty: Type, identity: T, combine: F) -> Aggregate
where
    T: ArrowNativeType,
    F: Fn(T, T) -> T + Copy + Send + Sync + 'static,
{
    let data_type = ty.to_arrow();
    Aggregate::new(ty, move || Fold {
        values: Vec::new(),
        seen: Seen::default(),
        identity,
        combine,
        data_type: data_type.clone(),
    })
}

/// Combines the values of each group, in any order. Booleans are held as bytes.
struct Fold<T, F> {
    values: Vec<T>,
    seen: Seen,
    identity: T,
    combine: F,
    data_type: DataType,
}

fn unpack_booleans(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Boolean => arrow::compute::cast(array, &DataType::Int8)?,
        _ => array.clone(),
    })
}

impl<T: ArrowNativeType, F: Fn(T, T) -> T + Copy + Send> Accumulator for Fold<T, F> {
    fn resize(&mut self, groups: usize) {
        self.values.resize(groups, self.identity);
        self.seen.resize(groups);
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let (input, nulls) = (unpack_booleans(&args[0])?, arrays::nulls(&args[0]));
        let (values, combine) = (&mut self.values[..], self.combine);
        for_each_valid(arrays::native::<T>(&input), nulls.as_ref(), groups, |group, value| {
            values[group] = combine(values[group], value);
        });
        self.seen.mark(nulls.as_ref(), groups);
        Ok(())
    }

    fn update_one_group(&mut self, args: &[ArrayRef], rows: usize) -> Result<()> {
        let input = unpack_booleans(&args[0])?;
        let (values, combine) = (arrays::native::<T>(&input), self.combine);
        self.values[0] = match arrays::nulls(&input) {
            Some(nulls) => nulls.valid_indices().map(|row| values[row]).fold(self.values[0], combine),
            None => {
                let (chunks, rest) = values.as_chunks::<8>();
                let lanes = chunks.iter().fold([self.identity; 8], |lanes, chunk| {
                    std::array::from_fn(|lane| combine(lanes[lane], chunk[lane]))
                });
                lanes.iter().chain(rest).copied().fold(self.values[0], combine)
            }
        };
        if input.null_count() < rows {
            self.seen.mark(None, &[0]);
        }
        Ok(())
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        self.update(state, groups)
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.finish()?])
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        let nulls = self.seen.to_nulls();
        Ok(match self.data_type {
            DataType::Boolean => {
                arrays::from_bits(self.values.iter().map(|&byte| byte != T::default()).collect(), nulls)
            }
            _ => arrays::from_native(self.values, nulls, &self.data_type),
        })
    }

    fn bytes(&self) -> usize {
        self.values.len() * (size_of::<T>() + size_of::<bool>())
    }
}
