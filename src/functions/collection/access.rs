//! Functions that read the size of an array or a map, or one thing out of it.

use arrow::array::{Array, ArrayRef, AsArray, new_null_array};
use arrow::datatypes::DataType;

use super::checks::{element_type, element_type_or_null, elements, null_as, require_integer};
use super::lists::{NOWHERE, offsets, pick};
use super::search::{Search, meet_key};
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Collating, Function, Notation, Nulls, Properties, Reader, Scalar};
use crate::types::Type;
use crate::types::coerce::tightest;
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    SUBSCRIPT,
    Function {
        names: &["element_at"],
        usage: "element_at(array, index), element_at(map, key)",
        doc: "The element at an index counted from 1, or from the end if negative; or the value of a key.",
        example: ("SELECT element_at(array('fore', 'mid', 'aft'), -1)", "aft"),
        properties: Properties::MAYBE_NULL.collating(Collating::Unifies),
        body: Body::Scalar(|call| element_at(call, call.ansi())),
    },
    Function {
        names: &["try_element_at"],
        usage: "try_element_at(array, index), try_element_at(map, key)",
        doc: "Like `element_at`, but NULL for an index outside the array.",
        example: ("SELECT try_element_at(array('fore', 'aft'), 3)", "NULL"),
        properties: Properties::MAYBE_NULL.collating(Collating::Unifies),
        body: Body::Scalar(|call| element_at(call, false)),
    },
    Function {
        names: &["get"],
        usage: "get(array, index)",
        doc: "The element at an index counted from 0, or NULL if there is none.",
        example: ("SELECT get(array('fore', 'aft'), 2)", "NULL"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(2..=2)?;
            element_type(call, 0)?;
            call.coerce(1, &Type::Int)?;
            note_presence(call, Counting::FromZero, false)?;
            Ok(by_index(call, Counting::FromZero, false)?.infallible())
        }),
    },
    Function {
        names: &["size", "cardinality"],
        usage: "size(array), size(map)",
        doc: "The number of elements or entries. Without ANSI mode, -1 for NULL.",
        example: ("SELECT size(array(7, NULL, 7))", "3"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            null_as(call, 0, &Type::array(Type::Void))?;
            match call.ty(0) {
                Type::Array(_) | Type::Map(..) if call.ansi() || !call.semantics.has_legacy_size => {
                    Ok(size())
                }
                Type::Array(_) | Type::Map(..) => {
                    call.nulls = Nulls::Never;
                    Ok(Scalar::new(Type::Int, legacy_size).infallible())
                }
                _ => Err(call.wrong_type(0, "an array or a map")),
            }
        }),
    },
    Function {
        names: &["array_size"],
        usage: "array_size(array)",
        doc: "The number of elements.",
        example: ("SELECT array_size(array(7, NULL, 7))", "3"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            element_type_or_null(call, 0).map(|_| size())
        }),
    },
];

pub const SUBSCRIPT: Function = Function {
    names: &["[]"],
    usage: "array[index], map[key]",
    doc: "The element at an index counted from 0, or the value of a key.",
    example: ("SELECT array('fore', 'aft')[1], map('knots', 6)['knots']", "aft\t6"),
    properties: Properties::MAYBE_NULL.notation(Notation::Subscript).collating(Collating::Unifies),
    body: Body::Scalar(subscript),
};

fn subscript(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    call.label = Some(|_, args| format!("{}[{}]", args[0], args[1]));
    match call.ty(0) {
        Type::Array(_) => {
            require_integer(call, 1, &Type::BigInt)?;
            note_presence(call, Counting::FromZero, call.ansi())?;
            by_index(call, Counting::FromZero, call.ansi())
        }
        Type::Map(key, value) => {
            call.coerce(1, &key)?;
            Ok(by_key(Type::clone(&value)))
        }
        Type::Void => Ok(Scalar::new(Type::Void, |args| Ok(new_null_array(&DataType::Null, args.rows)))),
        other => {
            let message = format!("`[]` needs an array, a map or a struct, not {other}");
            Err(Error::new(Class::INVALID_EXTRACT_BASE_FIELD_TYPE, message))
        }
    }
}

fn element_at(call: &mut Call, fails_outside: bool) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    match (call.ty(0), call.ty(1)) {
        (Type::Array(_), Type::TinyInt | Type::SmallInt | Type::Int) => {
            note_presence(call, Counting::FromEitherEnd, fails_outside)?;
            by_index(call, Counting::FromEitherEnd, fails_outside)
        }
        (Type::Array(_), _) => Err(call.wrong_type(1, "int")),
        (Type::Map(..), _) => meet_key(call, tightest).map(by_key),
        _ => Err(call.wrong_type(0, "an array or a map")),
    }
}

#[derive(Clone, Copy)]
enum Counting {
    FromZero,
    /// 1 is the first element and -1 the last.
    FromEitherEnd,
}

impl Counting {
    /// How far from the start of an array `index` points, which may be outside it.
    #[inline]
    fn offset(self, index: i64, length: usize) -> Result<i64> {
        match (self, index) {
            (Self::FromZero, _) => Ok(index),
            (Self::FromEitherEnd, 0) => Err(index_of_zero()),
            (Self::FromEitherEnd, 1..) => Ok(index - 1),
            (Self::FromEitherEnd, _) => Ok(length as i64 + index),
        }
    }

    fn outside(self, index: i64, length: usize) -> Error {
        let (class, lenient) = match self {
            Self::FromZero => (Class::INVALID_ARRAY_INDEX, "get"),
            Self::FromEitherEnd => (Class::INVALID_ARRAY_INDEX_IN_ELEMENT_AT, "try_element_at"),
        };
        Error::new(class, format!("index {index} is outside an array of {length} elements"))
            .with_hint(format!("`{lenient}` gives NULL instead"))
    }
}

pub fn index_of_zero() -> Error {
    Error::new(Class::INVALID_INDEX_OF_ZERO, "there is no index 0: the first element is 1 and the last -1")
}

/// Notes that only a NULL argument gives NULL, where Spark can tell so.
fn note_presence(call: &mut Call, counting: Counting, fails_outside: bool) -> Result<()> {
    let is_present = match call.known(1).and_then(|index| index.as_i64()) {
        None => fails_outside && !elements(call, 0)?.nullable,
        Some(index) => call.known(0).is_some_and(|array| {
            let items = array.items();
            let offset =
                counting.offset(index, items.len()).ok().and_then(|offset| usize::try_from(offset).ok());
            offset.and_then(|offset| items.get(offset)).map_or(fails_outside, |item| !item.is_null())
        }),
    };
    if is_present {
        call.nulls = Nulls::AnyArgument;
    }
    Ok(())
}

fn by_index(call: &mut Call, counting: Counting, fails_outside: bool) -> Result<Scalar> {
    call.args.cast(1, &Type::BigInt)?;
    let kernel = move |args: &Args| {
        let (array, indexes) = (&args.values[0], Reader::<i64>::new(&args.values[1]));
        let lists = array.values().as_list::<i32>();
        let position = |row: usize| {
            let list = array.index(row);
            let Some(index) = indexes.read(row).filter(|_| !lists.is_null(list)) else { return Ok(NOWHERE) };
            let range = lists.offsets()[list] as usize..lists.offsets()[list + 1] as usize;
            match usize::try_from(counting.offset(index, range.len())?) {
                Ok(offset) if offset < range.len() => Ok((range.start + offset) as u32),
                _ if fails_outside => Err(counting.outside(index, range.len())),
                _ => Ok(NOWHERE),
            }
        };
        pick(lists.values(), &(0..args.rows).map(position).collect::<Result<Vec<_>>>()?)
    };
    Ok(Scalar::new(element_type(call, 0)?, kernel).strict().indexing_first_argument())
}

fn by_key(value: Type) -> Scalar {
    let kernel = |args: &Args| {
        let search = Search::new(args)?;
        pick(search.lists.values(), &search.first_matches()?)
    };
    Scalar::new(value, kernel).strict().infallible().indexing_first_argument()
}

fn lengths(array: &ArrayRef) -> impl Iterator<Item = i32> {
    offsets(array).windows(2).map(|ends| ends[1] - ends[0])
}

fn size() -> Scalar {
    let kernel = |args: &Args| {
        let array = args.values[0].values();
        let sizes =
            arrays::from_native(Vec::from_iter(lengths(array)), array.nulls().cloned(), &DataType::Int32);
        args.values[0].with_values(sizes).to_array()
    };
    Scalar::new(Type::Int, kernel).strict().infallible().indexing_first_argument()
}

fn legacy_size(args: &Args) -> Result<ArrayRef> {
    let array = args.array(0)?;
    let sizes = lengths(&array).enumerate().map(|(row, length)| if array.is_null(row) { -1 } else { length });
    Ok(arrays::from_native(Vec::from_iter(sizes), None, &DataType::Int32))
}
