//! Identifiers, assertions and facts about the process.

mod refused;

use std::fmt::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, NullArray, StringViewArray, StringViewBuilder};
pub use refused::refused;

use super::numeric::random::{self, MersenneTwister, Streams};
use super::{Args, Body, Call, Family, Function, Properties, Reader, Scalar};
use crate::error::{Class, Error, Result};
use crate::types::Type;
use crate::vector::arrays::from_native;

pub const FAMILIES: &[Family] = &[Family { title: "Miscellaneous", functions: &[FUNCTIONS] }];

const FUNCTIONS: &[Function] = &[
    Function {
        names: &["assert_true"],
        usage: "assert_true(condition[, message])",
        doc: "NULL if the condition is true. Otherwise the statement fails.",
        example: ("SELECT assert_true(1 < 2)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(bind_assert),
    },
    Function {
        names: &["raise_error"],
        usage: "raise_error(message)",
        doc: "Fails the statement, if a row reaches it.",
        example: ("SELECT if(1 < 2, 'fine', raise_error('broken'))", "fine"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect(&[Type::String], 1)?;
            call.label =
                Some(|_, args| format!("raise_error(USER_RAISED_EXCEPTION, map(errorMessage, {}))", args[0]));
            Ok(Scalar::new(Type::Void, |args| Err(raised(Reader::new(&args.values[0]).read(0)))))
        }),
    },
    Function {
        names: &["uuid"],
        usage: "uuid([seed])",
        doc: "A random version 4 UUID.",
        example: ("SELECT uuid(1)", "1ced31d7-59ef-4bbc-aaf6-d506ef49e4d2"),
        properties: Properties::NEVER_NULL.nondeterministic(),
        body: Body::Scalar(bind_uuid),
    },
    Function {
        names: &["monotonically_increasing_id"],
        usage: "monotonically_increasing_id()",
        doc: "A unique, rising BIGINT: the partition in the high bits, and the row within it in the low 33.",
        example: ("SELECT monotonically_increasing_id()", "0"),
        properties: Properties::NEVER_NULL.nondeterministic(),
        body: Body::Scalar(bind_row_id),
    },
    Function {
        names: &["spark_partition_id"],
        usage: "spark_partition_id()",
        doc: "The number of the piece of input that the row came in.",
        example: ("SELECT spark_partition_id()", "0"),
        properties: Properties::NEVER_NULL.nondeterministic(),
        body: Body::Scalar(|call| {
            call.expect_count(0..=0)?;
            call.label = Some(|_, _| "SPARK_PARTITION_ID()".to_owned());
            let kernel = |args: &Args| {
                Ok(from_native(vec![args.partition as i32; args.rows], None, &args.returns.to_arrow()))
            };
            Ok(Scalar::new(Type::Int, kernel).infallible())
        }),
    },
    Function {
        names: &["current_user", "user", "session_user"],
        usage: "current_user()",
        doc: "The name of the user who runs skiff.",
        example: ("SELECT current_user() = session_user()", "true"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| bind_text(call, user_name())),
    },
    Function {
        names: &["version"],
        usage: "version()",
        doc: "The version of Spark that skiff follows, then a space and skiff's own.",
        example: ("SELECT substring_index(version(), ' ', 1)", "4.3.0"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| bind_text(call, format!("4.3.0 skiff-{}", env!("CARGO_PKG_VERSION")))),
    },
];

fn bind_text(call: &mut Call, text: String) -> Result<Scalar> {
    call.expect_count(0..=0)?;
    let kernel = move |args: &Args| -> Result<ArrayRef> {
        Ok(Arc::new(StringViewArray::from_iter_values(std::iter::repeat_n(&text, args.rows))))
    };
    Ok(Scalar::new(Type::String, kernel).infallible())
}

fn user_name() -> String {
    let name =
        ["SPARK_USER", "USER", "LOGNAME", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
    let owner_of_home = || Some(std::env::home_dir()?.file_name()?.to_string_lossy().into_owned());
    name.or_else(owner_of_home).unwrap_or_else(|| "unknown".to_owned())
}

fn raised(message: Option<&str>) -> Error {
    let message = message.unwrap_or("null");
    Error::new(Class::USER_RAISED_EXCEPTION, message).with_parameter("errorMessage", message.to_owned())
}

fn bind_assert(call: &mut Call) -> Result<Scalar> {
    call.expect(&[Type::Boolean, Type::String], 1)?;
    if call.count() == 1 {
        call.label = Some(|_, args| format!("assert_true({0}, '{0}' is not true!)", args[0]));
    }
    Ok(Scalar::new(Type::Void, |args| {
        let conditions = Reader::<bool>::new(&args.values[0]);
        match ((0..args.rows).find(|&row| conditions.read(row) != Some(true)), args.values.get(1)) {
            (None, _) => Ok(Arc::new(NullArray::new(args.rows))),
            (Some(row), Some(messages)) => Err(raised(Reader::new(messages).read(row))),
            (Some(_), None) => Err(raised(Some("the condition of `assert_true` is not true"))),
        }
    }))
}

fn bind_uuid(call: &mut Call) -> Result<Scalar> {
    call.expect_count(0..=1)?;
    call.label = Some(|_, _| "uuid()".to_owned());
    let streams = Streams::new(random::seed(call, 0)?, MersenneTwister::new);
    let kernel = move |args: &Args| -> Result<ArrayRef> {
        let (mut uuids, mut text) = (StringViewBuilder::with_capacity(args.rows), String::new());
        streams.with(args.partition, |generator| {
            for _ in 0..args.rows {
                let [a, b, c, d] = std::array::from_fn(|_| generator.next_u32());
                let (version, variant) = (b & 0x0fff | 0x4000, c >> 16 & 0x3fff | 0x8000);
                text.clear();
                let _ = write!(
                    text,
                    "{a:08x}-{:04x}-{version:04x}-{variant:04x}-{:04x}{d:08x}",
                    b >> 16,
                    c & 0xffff
                );
                uuids.append_value(&text);
            }
        });
        Ok(Arc::new(uuids.finish()))
    };
    Ok(Scalar::new(Type::String, kernel).infallible())
}

fn bind_row_id(call: &mut Call) -> Result<Scalar> {
    call.expect_count(0..=0)?;
    let next_ids = Streams::new(0, |partition| partition << 33);
    let kernel = move |args: &Args| {
        let first = next_ids.with(args.partition, |next| std::mem::replace(next, *next + args.rows as i64));
        Ok(from_native((first..).take(args.rows).collect::<Vec<_>>(), None, &args.returns.to_arrow()))
    };
    Ok(Scalar::new(Type::BigInt, kernel).infallible())
}
