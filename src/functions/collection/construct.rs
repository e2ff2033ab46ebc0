//! Functions that make arrays and structs out of their arguments.

use std::sync::Arc;

use arrow::array::{ArrayRef, new_empty_array};
use arrow::buffer::OffsetBuffer;

use super::checks::{element_type_or_null, require_pairs, require_type};
use super::lists::{Lists, Picks, check_requested_size, offsets, side_by_side};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Reader, Scalar};
use crate::types::{Field, Type};
use crate::vector::arrays;

pub const ARRAYS: &[Function] = &[
    ARRAY,
    Function {
        names: &["array_repeat"],
        usage: "array_repeat(expr, count)",
        doc: "An array that holds a value `count` times.",
        example: ("SELECT array_repeat('ho', 3)", r#"["ho","ho","ho"]"#),
        properties: Properties::with_nulls(Nulls::Arguments(&[1])).collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(2..=2)?;
            require_type(call, 1, &Type::Int)?;
            Ok(Scalar::new(Type::Array(call.element(0)), repeat))
        }),
    },
    Function {
        names: &["arrays_zip"],
        usage: "arrays_zip(array, ...)",
        doc: "An array of structs, each with the elements at one index. Short arrays are padded with NULL.",
        example: ("SELECT arrays_zip(array(1, 2), array('x'))", r#"[{"0":1,"1":"x"},{"0":2,"1":null}]"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(zip),
    },
];

pub const ARRAY: Function = Function {
    names: &["array"],
    usage: "array(expr, ...)",
    doc: "An array of the arguments, widened to one type.",
    example: ("SELECT array(4, NULL, 2.5)", "[4.0,null,2.5]"),
    properties: Properties::NEVER_NULL.collating(Collating::Unifies),
    body: Body::Scalar(|call| {
        let element = call.unify(0..call.count())?;
        let returns = Type::array_of(element.clone(), call.any_nullable(0..call.count()));
        Ok(Scalar::new(returns, move |args| {
            gather_arguments(args, 0..args.values.len(), &element)?.to_array()
        })
        .infallible())
    }),
};

pub const STRUCTS: &[Function] = &[
    STRUCT,
    Function {
        names: &["named_struct"],
        usage: "named_struct(name, expr, ...)",
        doc: "A struct with the given constant names and values.",
        example: ("SELECT named_struct('oars', 4, 'hull', 'red')", r#"{"oars":4,"hull":"red"}"#),
        properties: Properties::NEVER_NULL.collating(Collating::Keeps),
        body: Body::Scalar(named_struct),
    },
];

pub const STRUCT: Function = Function {
    names: &["struct"],
    usage: "struct(expr [AS name], ...)",
    doc: "A struct of the arguments, named after their columns or aliases, or else `col1`, `col2`, ...",
    example: ("SELECT struct(4 AS oars, 'red')", r#"{"oars":4,"col2":"red"}"#),
    properties: Properties::NEVER_NULL.collating(Collating::Keeps),
    body: Body::Scalar(|call| {
        let field = |index: usize| {
            let name = call.args.field_name(index).unwrap_or_else(|| format!("col{}", index + 1).into());
            call.field(index, &name)
        };
        Ok(structure((0..call.count()).map(field).collect(), |member| member))
    }),
};

/// For each row, the list of the given arguments, which have type `ty`.
pub fn gather_arguments(args: &Args, indexes: impl Iterator<Item = usize>, ty: &Type) -> Result<Lists> {
    let columns = indexes.map(|index| args.array(index)).collect::<Result<Vec<_>>>()?;
    let source = if columns.is_empty() { new_empty_array(&ty.to_arrow()) } else { arrays::concat(&columns)? };
    let mut positions = vec![0; columns.len() * args.rows];
    for (list, row) in positions.chunks_exact_mut(columns.len().max(1)).zip(0..) {
        list.iter_mut().zip(0..).for_each(|(position, column)| *position = column * args.rows as u32 + row);
    }
    let offsets = OffsetBuffer::from_repeated_length(columns.len(), args.rows);
    Ok(Lists { offsets, nulls: None, items: arrays::take(&source, &positions)? })
}

fn repeat(args: &Args) -> Result<ArrayRef> {
    let (value, counts) = (&args.values[0], Reader::<i32>::new(&args.values[1]));
    let count = |row| counts.read(row).map(|count| count.max(0) as usize);
    let inner = matches!(args.types[0], Type::Array(_) | Type::Map(..)).then(|| offsets(value.values()));
    let weight = |index: usize| inner.map_or(0, |inner| inner[index + 1] - inner[index]) as usize + 1;
    let sizes = (0..args.rows).filter_map(|row| Some(count(row)?.saturating_mul(weight(value.index(row)))));
    check_requested_size(sizes.fold(0, usize::saturating_add))?;
    let lists = Picks::build(args.rows, None, value.values(), &mut |row, picks| {
        match count(row) {
            Some(count) => picks.repeat(value.index(row) as u32, count)?,
            None => picks.set_null(),
        }
        Ok(())
    });
    lists?.to_array()
}

fn zip(call: &mut Call) -> Result<Scalar> {
    let mut fields = Vec::new();
    for index in 0..call.count() {
        let name = call.args.field_name(index).unwrap_or_else(|| index.to_string().into());
        fields.push(Field::new(name, element_type_or_null(call, index)?));
    }
    let element = Type::Struct(fields.into());
    let data_type = element.to_arrow();
    let kernel = move |args: &Args| {
        let columns = side_by_side(&Lists::arguments(args)?)?;
        let Some(shape) = columns.first() else {
            return arrays::list(OffsetBuffer::new_zeroed(args.rows), new_empty_array(&data_type), None);
        };
        let members = columns.iter().map(|column| column.items.clone()).collect();
        shape.array_of(arrays::structure(members, None, shape.items.len(), &data_type)?)
    };
    Ok(Scalar::new(Type::array_of(element, false), kernel).strict().infallible())
}

fn named_struct(call: &mut Call) -> Result<Scalar> {
    require_pairs(call)?;
    let field = |index: usize| {
        let name =
            call.args.constant(index)?.filter(|_| call.ty(index) == Type::String).ok_or_else(|| {
                call.mismatch(
                    "CREATE_NAMED_STRUCT_WITHOUT_FOLDABLE_STRING",
                    "needs constant strings as names",
                )
            })?;
        let name =
            name.as_str().ok_or_else(|| call.mismatch("UNEXPECTED_NULL", "cannot take NULL as a name"))?;
        Ok(call.field(index + 1, name))
    };
    Ok(structure((0..call.count()).step_by(2).map(field).collect::<Result<_>>()?, |member| 2 * member + 1))
}

/// A struct whose members are the arguments that `argument` points to.
fn structure(fields: Arc<[Field]>, argument: fn(usize) -> usize) -> Scalar {
    let (count, returns) = (fields.len(), Type::Struct(fields));
    let data_type = returns.to_arrow();
    let kernel = move |args: &Args| {
        let members = (0..count).map(|member| args.array(argument(member))).collect::<Result<_>>()?;
        arrays::structure(members, None, args.rows, &data_type)
    };
    Scalar::new(returns, kernel).infallible()
}
