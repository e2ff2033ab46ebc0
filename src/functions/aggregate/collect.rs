//! Aggregates that put a group's values into an array or a string.

use arrow::array::{ArrayRef, BinaryViewBuilder};

use super::best_bytes::{as_binary, from_binary};
use super::gather::{Gathering, Items, gathering, tuples};
use super::ordered::within_group_error;
use super::sliding;
use crate::error::Result;
use crate::functions::collection::checks::{element_type, require_orderable};
use crate::functions::collection::compare::{distinct, distinct_by, sorted, sorted_items};
use crate::functions::collection::lists::Lists;
use crate::functions::{Aggregate, Body, Call, Collating, Function, Properties};
use crate::types::Type;
use crate::types::collation;
use crate::vector::order::{Direction, normalize};
use crate::vector::{Value, arrays};

pub const COLLECT_LIST: Function = Function {
    names: &["collect_list", "array_agg"],
    usage: "collect_list(expr) [RESPECT NULLS]",
    doc: "An array of the values that are not NULL, in the order of the rows.",
    example: ("SELECT collect_list(v) FROM VALUES (7), (NULL), (4), (7) AS t(v)", "[7,4,7]"),
    properties: Properties::NEVER_NULL.collating(Collating::Keeps),
    body: Body::Aggregate(|call| Ok(collect(call, Shape::List)?.following_order())),
};

pub const FUNCTIONS: &[Function] = &[
    COLLECT_LIST,
    Function {
        names: &["collect_set"],
        usage: "collect_set(expr) [RESPECT NULLS]",
        doc: "An array of the distinct values that are not NULL.",
        example: ("SELECT collect_set(id % 3) FROM range(10)", "[0,1,2]"),
        properties: Properties::NEVER_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| collect(call, Shape::Set)),
    },
    Function {
        names: &["collect_union"],
        usage: "collect_union(array) [RESPECT NULLS]",
        doc: "An array of the distinct elements of all the arrays.",
        example: ("SELECT collect_union(array(id, id + 1)) FROM range(3)", "[0,1,2,3]"),
        properties: Properties::NEVER_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| collect(call, Shape::Union)),
    },
    Function {
        names: &["listagg", "string_agg"],
        usage: "listagg(expr[, delimiter]) [WITHIN GROUP (ORDER BY key, ...)]",
        doc: "The strings or binaries that are not NULL, joined by a constant delimiter.",
        example: ("SELECT listagg(id, '-') WITHIN GROUP (ORDER BY id DESC) FROM range(3)", "2-1-0"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| {
            let sorts_rows = !call.modifiers.within_group.is_empty();
            Ok(Aggregate {
                sorts_rows,
                key_label: |key, direction| format!("{key} {direction}"),
                ..listagg(call)?
            })
        }),
    },
];

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    List,
    Set,
    Union,
}

fn collect(call: &mut Call, shape: Shape) -> Result<Aggregate> {
    call.expect_count(1..=1)?;
    let element = if shape == Shape::Union { element_type(call, 0)? } else { call.ty(0) };
    if shape != Shape::List && element.contains(&|ty| matches!(ty, Type::Map(..))) {
        return Err(call.mismatch("UNSUPPORTED_INPUT_TYPE", "cannot tell whether two maps are equal"));
    }
    fn label(name: &str, args: &[String]) -> String {
        format!("{}({})", if name == "array_agg" { "collect_list" } else { name }, args[0])
    }
    let keeps_nulls = call.modifiers.ignore_nulls.take() == Some(false);
    call.label = Some(if keeps_nulls { |name, args| label(name, args) + " RESPECT NULLS" } else { label });
    // The executor's DISTINCT goes by bytes.
    let has_collation = element.has_collation();
    let is_distinct = shape != Shape::List || call.modifiers.distinct && has_collation;
    let returns = Type::array_of(element.clone(), keeps_nulls);
    let mut aggregate = gathering(call, returns, Collect { shape, keeps_nulls, is_distinct, element })?;
    aggregate.ignores_repeats = shape == Shape::Set;
    if shape == Shape::Set && !has_collation {
        aggregate.sliding = Some(Box::new(move |args, frames| sliding::sets(&args[0], keeps_nulls, frames)));
    }
    Ok(aggregate)
}

struct Collect {
    shape: Shape,
    keeps_nulls: bool,
    is_distinct: bool,
    element: Type,
}

impl Gathering for Collect {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        let keep = |items: &ArrayRef, groups: &[u32]| {
            Items::except(arrays::nulls(items).filter(|_| !self.keeps_nulls), items, groups)
        };
        if self.shape != Shape::Union {
            return keep(&args[0], groups);
        }
        let elements = Items::of_lists(Lists::of(&args[0])?, groups);
        keep(&elements.items, &elements.groups)
    }

    fn shrinks(&self) -> bool {
        self.is_distinct
    }

    fn shrink(&self, lists: Lists) -> Result<Lists> {
        if self.shrinks() { distinct(&lists, &self.element) } else { Ok(lists) }
    }

    fn finish(&self, lists: Lists) -> Result<ArrayRef> {
        if self.shape == Shape::List {
            return lists.to_array();
        }
        // Spark promises no order. Sorting gives one that does not depend on the threads.
        let lists = sorted_items(&lists, &self.element, Direction::ASCENDING)?;
        lists.array_of(normalize(&lists.items)?)
    }
}

fn listagg(call: &mut Call) -> Result<Aggregate> {
    let order = std::mem::take(&mut call.modifiers.within_group);
    let keys = call.count() - order.len()..call.count();
    if !(1..=2).contains(&keys.start) {
        return Err(call.wrong_count("1 or 2"));
    }
    keys.clone().try_for_each(|key| require_orderable(call, &call.ty(key)))?;
    if call.modifiers.distinct && !keys.clone().all(|key| call.args.are_same(0, key)) {
        let problem = "with DISTINCT can only be ordered by the value itself";
        return Err(within_group_error(call, "MISMATCH_WITH_DISTINCT_INPUT", problem));
    }
    if call.modifiers.distinct
        && !order.is_empty()
        && matches!(call.ty(0), Type::Float | Type::Double | Type::Timestamp)
    {
        let problem =
            format!("with DISTINCT cannot order by a {}, whose text does not identify it", call.ty(0));
        return Err(within_group_error(call, "MISMATCH_WITH_DISTINCT_INPUT_UNSAFE_CAST", &problem));
    }
    let ty = match call.ty(0) {
        ty @ (Type::Binary | Type::Collated(_)) => ty,
        _ => Type::String,
    };
    call.coerce(0, &ty)?;
    let mut delimiter = Value::Null;
    if keys.start == 2 && call.ty(1) != Type::Void {
        if (call.ty(1) == Type::Binary) != (ty == Type::Binary) {
            return Err(call.mismatch("DATA_DIFF_TYPES", format!("needs a delimiter of type {ty}")));
        }
        call.coerce(1, &ty)?;
        delimiter = call.require_constant(1)?;
    }
    let types = [0].into_iter().chain(keys).map(|index| call.ty(index)).collect();
    let is_distinct = call.modifiers.distinct && ty.has_collation();
    if order.is_empty() {
        call.default(1, Value::Null, Type::Void);
        return Ok(gathering(call, ty, Join { delimiter, order, types, is_distinct })?.following_order());
    }
    call.label =
        Some(|_, args| format!("listagg({}, {})", args[0], args.get(1).map_or("NULL", String::as_str)));
    gathering(call, ty, Join { delimiter, order, types, is_distinct })
}

/// Its items are a value and its sort keys.
struct Join {
    delimiter: Value,
    order: Vec<Direction>,
    /// Those of the value and of the keys.
    types: Vec<Type>,
    /// Whether repeats are left that only a collation makes equal.
    is_distinct: bool,
}

impl Gathering for Join {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        let columns = [&args[..1], &args[args.len() - self.order.len()..]].concat();
        Items::except(arrays::nulls(&args[0]), &tuples(columns), groups)
    }

    fn finish(&self, mut lists: Lists) -> Result<ArrayRef> {
        if self.is_distinct {
            lists = distinct_by(&lists, &collation::keys(lists.member(0), &self.types[0])?)?;
        }
        if !self.order.is_empty() {
            let keys =
                (1..self.types.len()).map(|index| collation::keys(lists.member(index), &self.types[index]));
            lists = sorted(&lists, &keys.collect::<Result<Vec<_>>>()?, &self.order, usize::MAX)?;
        }
        let (values, delimiter) = (as_binary(lists.member(0)), self.delimiter.as_bytes().unwrap_or_default());
        let (mut results, mut joined) = (BinaryViewBuilder::with_capacity(lists.rows()), Vec::new());
        for range in lists.ranges() {
            joined.clear();
            for item in range.clone() {
                joined.extend_from_slice(delimiter);
                joined.extend_from_slice(values.value(item));
            }
            results.append_option((!range.is_empty()).then(|| &joined[delimiter.len()..]));
        }
        from_binary(results.finish(), lists.member(0).data_type())
    }
}
