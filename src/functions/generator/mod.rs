//! Functions that turn one row into many.

use arrow::array::{ArrayRef, AsArray};

use super::collection::checks::{constant_within, element_type, elements};
use super::collection::lists::{Lists, NOWHERE, check_size, pick};
use super::{
    Args, Body, Call, Collating, Family, Function, Generated, Generator, Omitted, Parameter, Properties,
};
use crate::error::Result;
use crate::types::{Field, Type};
use crate::vector::arrays;

pub const FAMILIES: &[Family] = &[Family { title: "Generators", functions: &[FUNCTIONS] }];

const FUNCTIONS: &[Function] = &[
    Function {
        names: &["explode"],
        usage: "explode(array), explode(map)",
        doc: "A row for each element, as `col`, or for each entry, as `key` and `value`.",
        example: ("SELECT explode(array('fore', 'aft'))", "fore\naft"),
        properties: Properties::NULLS_DERIVED.parameters(COLLECTION).collating(Collating::Keeps),
        body: Body::Generator(explode),
    },
    Function {
        names: &["explode_outer"],
        usage: "explode_outer(array), explode_outer(map)",
        doc: "Like `explode`, but an empty or NULL input gives one row of NULLs.",
        example: ("SELECT explode_outer(slice(array('fore'), 1, 0))", "NULL"),
        properties: Properties::NULLS_DERIVED.parameters(COLLECTION).collating(Collating::Keeps),
        body: Body::Generator(|call| explode(call).map(outer)),
    },
    Function {
        names: &["posexplode"],
        usage: "posexplode(array), posexplode(map)",
        doc: "Like `explode`, with a first column `pos` that counts from 0.",
        example: ("SELECT posexplode(array('fore', 'aft'))", "0\tfore\n1\taft"),
        properties: Properties::NULLS_DERIVED.parameters(COLLECTION).collating(Collating::Keeps),
        body: Body::Generator(posexplode),
    },
    Function {
        names: &["posexplode_outer"],
        usage: "posexplode_outer(array), posexplode_outer(map)",
        doc: "Like `posexplode`, but an empty or NULL input gives one row of NULLs.",
        example: ("SELECT posexplode_outer(slice(array('fore'), 1, 0))", "NULL\tNULL"),
        properties: Properties::NULLS_DERIVED.parameters(COLLECTION).collating(Collating::Keeps),
        body: Body::Generator(|call| posexplode(call).map(outer)),
    },
    Function {
        names: &["inline"],
        usage: "inline(array)",
        doc: "A row for each struct in an array, with a column for each member.",
        example: ("SELECT inline(array(('oars', 2), ('sails', 0)))", "oars\t2\nsails\t0"),
        properties: Properties::NULLS_DERIVED.parameters(INPUT).collating(Collating::Keeps),
        body: Body::Generator(inline),
    },
    Function {
        names: &["inline_outer"],
        usage: "inline_outer(array)",
        doc: "Like `inline`, but an empty or NULL array gives one row of NULLs.",
        example: ("SELECT inline_outer(slice(array(('oars', 2)), 1, 0))", "NULL\tNULL"),
        properties: Properties::NULLS_DERIVED.parameters(INPUT).collating(Collating::Keeps),
        body: Body::Generator(|call| inline(call).map(outer)),
    },
    Function {
        names: &["stack"],
        usage: "stack(n, expr, ...)",
        doc: "The values laid out in `n` rows, as `col0`, `col1`, ... NULLs fill the last.",
        example: ("SELECT stack(2, 'oars', 2, 'sails')", "oars\t2\nsails\tNULL"),
        properties: Properties::NULLS_DERIVED.collating(Collating::Keeps),
        body: Body::Generator(stack),
    },
];

const COLLECTION: &[Parameter] = &[Parameter { name: "collection", when_omitted: Omitted::Error }];
const INPUT: &[Parameter] = &[Parameter { name: "input", when_omitted: Omitted::Error }];

fn outer(generator: Generator) -> Generator {
    Generator { outer: true, ..generator }
}

/// A row for each item of the one argument.
fn unnesting(
    fields: Vec<Field>,
    columns: impl Fn(&Lists) -> Result<Vec<ArrayRef>> + Send + Sync + 'static,
) -> Generator {
    let kernel = move |args: &Args| {
        let lists = Lists::argument(args, 0)?;
        Ok(Generated { parents: lists.parents(), columns: columns(&lists)? })
    };
    Generator { fields, outer: false, kernel: Box::new(kernel) }
}

/// How the items of an array or a map become columns.
type Spread = fn(&Lists) -> Result<Vec<ArrayRef>>;

fn members(lists: &Lists) -> Result<Vec<ArrayRef>> {
    let nulls = arrays::nulls(&lists.items);
    lists
        .items
        .as_struct()
        .columns()
        .iter()
        .map(|member| arrays::with_nulls(member, nulls.as_ref()))
        .collect()
}

fn exploded(call: &Call) -> Result<(Vec<Field>, Spread)> {
    call.expect_count(1..=1)?;
    match call.ty(0) {
        Type::Array(element) => Ok((vec![element.into_field("col")], |lists| Ok(vec![lists.items.clone()]))),
        Type::Map(key, value) => {
            let key = Field::new("key", Type::clone(&key)).with_nullable(false);
            Ok((vec![key, value.into_field("value")], members))
        }
        _ => Err(call.wrong_type(0, "an array or a map")),
    }
}

fn explode(call: &mut Call) -> Result<Generator> {
    exploded(call).map(|(fields, spread)| unnesting(fields, spread))
}

fn posexplode(call: &mut Call) -> Result<Generator> {
    let (mut fields, spread) = exploded(call)?;
    fields.insert(0, Field::new("pos", Type::Int).with_nullable(false));
    Ok(unnesting(fields, move |lists| Ok([vec![lists.ordinals()], spread(lists)?].concat())))
}

fn inline(call: &mut Call) -> Result<Generator> {
    call.expect_count(1..=1)?;
    match element_type(call, 0) {
        Ok(Type::Struct(fields)) if elements(call, 0)?.nullable => {
            Ok(unnesting(fields.iter().cloned().map(Field::into_nullable).collect(), members))
        }
        Ok(Type::Struct(fields)) => Ok(unnesting(fields.to_vec(), members)),
        _ => Err(call.wrong_type(0, "an array of structs")),
    }
}

fn stack(call: &mut Call) -> Result<Generator> {
    call.expect_count(2..)?;
    if call.ty(0) != Type::Int {
        return Err(call.wrong_type(0, "int"));
    }
    let (height, count) = (constant_within(call, 0, 1..=i32::MAX.into())?, call.count());
    let width = (count - 1).div_ceil(height);
    let arguments_of = move |column: usize| (1 + column..count).step_by(width);
    let mut fields = Vec::new();
    for column in 0..width {
        let mut types = arguments_of(column).map(|index| call.ty(index)).filter(|ty| *ty != Type::Void);
        let ty = types.next().unwrap_or(Type::Void);
        if let Some(other) = types.find(|other| *other != ty) {
            let problem = format!("needs one type in column {column}, not {ty} and {other}");
            return Err(call.mismatch("STACK_COLUMN_DIFF_TYPES", problem));
        }
        arguments_of(column).try_for_each(|index| call.args.cast(index, &ty))?;
        let ty = arguments_of(column).fold(ty, |ty, index| ty.allowing_nulls_of(&call.ty(index)));
        fields.push(Field::new(format!("col{column}"), ty));
    }
    let kernel = move |args: &Args| {
        check_size(args.rows * height)?;
        let cells = || (0..args.rows).flat_map(|row| (0..height).map(move |level| (row, level)));
        let column = |column: usize| {
            let levels = arguments_of(column).map(|index| args.array(index)).collect::<Result<Vec<_>>>()?;
            let position =
                |(row, level)| if level < levels.len() { (level * args.rows + row) as u32 } else { NOWHERE };
            pick(&arrays::concat(&levels)?, &cells().map(position).collect::<Vec<_>>())
        };
        let parents = cells().map(|(row, _)| row as u32).collect();
        Ok(Generated { parents, columns: (0..width).map(column).collect::<Result<_>>()? })
    };
    Ok(Generator { fields, outer: false, kernel: Box::new(kernel) })
}
