//! Converts columns from one type to another.

mod nested;
mod numeric;
mod rules;
mod string;
mod temporal;

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::buffer::NullBuffer;
pub use nested::map_parts;
pub(super) use rules::may_become_null;
pub use rules::{always_succeeds, check_cast, may_give_null, result_type};

use super::text::{Style, write_value};
use super::variant::cast::{Extractor, to_variants};
use super::{Semantics, Type};
use crate::context::deep;
use crate::error::{Class, Error, Result};

/// Which casts are allowed, and what becomes of a value that does not fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum CastMode {
    /// It is an error.
    Ansi,
    /// It wraps around or becomes NULL, as in Spark 3.
    Legacy,
    /// `try_cast`: it becomes NULL.
    Try,
}

impl CastMode {
    /// The mode of a plain `CAST`.
    pub fn of(semantics: &Semantics) -> Self {
        if semantics.ansi { Self::Ansi } else { Self::Legacy }
    }

    /// The mode for a failure that is an error even without ANSI mode.
    pub fn strict(self) -> Self {
        if self == Self::Try { self } else { Self::Ansi }
    }

    /// The error, if this mode makes one of a bad value.
    pub fn raise(self, error: impl FnOnce() -> Error) -> Option<Error> {
        (self == Self::Ansi).then(error)
    }
}

/// Converts every value of `array`. The pair of types has passed [`check_cast`].
pub fn cast(
    array: &ArrayRef,
    from: &Type,
    to: &Type,
    mode: CastMode,
    semantics: &Semantics,
) -> Result<ArrayRef> {
    let conversion = Conversion { array, from, to, mode, semantics };
    match (from, to) {
        _ if from == to => Ok(array.clone()),
        (Type::Collated(_) | Type::Char(_) | Type::Varchar(_), _) => {
            cast(array, &Type::String, to, mode, semantics)
        }
        (_, Type::Collated(_) | Type::Char(_) | Type::Varchar(_)) => {
            cast(array, from, &Type::String, mode, semantics)
        }
        (Type::Void, _) => Ok(new_null_array(&to.to_arrow(), array.len())),
        (Type::Variant, _) => Extractor { is_try: mode == CastMode::Try, semantics }.column(array, to),
        (_, Type::Variant) => to_variants(array, from),
        (_, Type::String) => conversion.print(),
        (Type::String, _) => conversion.parse(),
        _ if from.is_nested() => {
            let (sources, targets) = (from.parts(), to.parts());
            deep(|| {
                map_parts(array, to, &mut |index, part| {
                    cast(part, sources[index], targets[index], mode, semantics)
                })
            })
        }
        _ if from.is_ansi_interval() || to.is_ansi_interval() => conversion.convert_intervals(),
        _ if from.is_datetime() || to.is_datetime() => conversion.convert_moments(),
        _ => conversion.convert_numbers(),
    }
}

/// One array on its way to another type.
#[derive(Clone, Copy)]
struct Conversion<'a> {
    array: &'a ArrayRef,
    from: &'a Type,
    to: &'a Type,
    mode: CastMode,
    semantics: &'a Semantics,
}

impl Conversion<'_> {
    fn nulls(&self) -> Option<NullBuffer> {
        self.array.nulls().cloned()
    }

    /// The start of a value's text, for a message.
    fn text(&self, row: usize) -> String {
        const MOST_CHARACTERS: usize = 100;
        let mut text = String::new();
        write_value(&mut text, self.array, row, self.from, Style::Cast, &self.semantics.zone);
        if let Some((end, _)) = text.char_indices().nth(MOST_CHARACTERS) {
            text.replace_range(end.., "…");
        }
        text
    }

    /// What a value that is too large for the target comes to.
    fn overflow(&self, row: usize) -> Option<Error> {
        self.mode.raise(|| {
            let error = match self.to {
                Type::Decimal(decimal) => decimal.out_of_range(self.text(row)),
                to => Error::new(Class::CAST_OVERFLOW, format!("{} does not fit {to}", self.text(row))),
            };
            error.with_hint(TRY_HINT)
        })
    }

    /// What a value that means nothing in the target comes to.
    fn invalid(&self, row: usize) -> Option<Error> {
        self.mode.raise(|| {
            let message = format!("cannot cast '{}' to {}", self.text(row), self.to);
            Error::new(Class::CAST_INVALID_INPUT, message)
                .with_parameter("expression", format!("'{}'", self.text(row)))
                .with_parameter("sourceType", format!("\"{}\"", self.from).to_uppercase())
                .with_parameter("targetType", format!("\"{}\"", self.to).to_uppercase())
                .with_hint(TRY_HINT)
        })
    }
}

const TRY_HINT: &str = "`try_cast` gives NULL instead";
