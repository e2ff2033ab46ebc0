//! Text, regular expressions and URLs.

pub(super) mod build;
mod collated;
mod encoding;
mod format;
mod letters;
pub(super) mod like;
mod list;
mod prepared;
pub(super) mod regexp;
mod search;
mod sentences;
mod sequence;
mod slice;
mod url;
mod views;

pub(super) use prepared::Prepared;
pub(super) use regexp::JavaRegex;

use super::{Call, Family};
use crate::error::{Class, Error, Result};
use crate::memory::check_unspillable;
use crate::types::Type;

pub const FAMILIES: &[Family] = &[
    Family {
        title: "Strings",
        functions: &[
            slice::FUNCTIONS,
            search::FUNCTIONS,
            build::FUNCTIONS,
            collated::FUNCTIONS,
            letters::FUNCTIONS,
            sentences::FUNCTIONS,
        ],
    },
    Family { title: "Pattern matching", functions: &[like::FUNCTIONS, regexp::FUNCTIONS] },
    Family { title: "Formatting and encoding", functions: &[format::FUNCTIONS, encoding::FUNCTIONS] },
    Family { title: "URLs", functions: &[url::FUNCTIONS] },
];

/// Leaves the given arguments binary if all of them are, or else makes them strings. Returns the type.
fn string_or_binary(call: &mut Call, indexes: &[usize]) -> Result<Type> {
    let ty =
        if indexes.iter().all(|&index| call.ty(index) == Type::Binary) { Type::Binary } else { Type::String };
    indexes.iter().try_for_each(|&index| call.coerce(index, &ty))?;
    Ok(ty)
}

fn invalid_parameter(subclass: &'static str, message: String) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, message).with_subclass(subclass)
}

fn invalid_format(subclass: &'static str, message: String) -> Error {
    Error::new(Class::INVALID_FORMAT, message).with_subclass(subclass)
}

/// Counts the bytes that a kernel makes for one batch where a number in the input sets the size.
#[derive(Default)]
struct Budget {
    spent: usize,
}

impl Budget {
    const LIMIT: usize = 1 << 30;

    /// Allows `count` pieces of `size` bytes.
    fn spend(&mut self, count: usize, size: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(count.saturating_mul(size));
        if self.spent > Self::LIMIT {
            return Err(Error::new(
                Class::EXCEED_LIMIT_LENGTH,
                "the resulting strings would take over 1 GiB",
            ));
        }
        check_unspillable("the strings that a function makes", self.spent)
    }
}

/// A length or a count, where anything below zero means none.
fn at_least_zero(number: i32) -> usize {
    number.max(0) as usize
}
