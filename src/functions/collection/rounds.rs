//! Functions whose lambda calls depend on earlier ones. Each round takes a step in all arrays at once.

use std::cmp::Reverse;
use std::ops::Range;

use arrow::array::{Array, ArrayRef};

use super::checks::{elements, require_orderable};
use super::compare::sorted_items;
use super::lambda::Lambda;
use super::lists::{Lists, NOWHERE, pick};
use super::reshape::reshaping;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Scalar};
use crate::types::{Element, Type};
use crate::vector::arrays;
use crate::vector::order::Direction;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["aggregate", "reduce"],
        usage: "aggregate(array, start, (state, x) -> expr[, state -> expr])",
        doc: "Folds the elements into a state, from first to last, and passes that through the last lambda.",
        example: ("SELECT aggregate(array(3, 8, 5), 0, (n, digit) -> n * 10 + digit, n -> -n)", "-385"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(bind_reduce),
    },
    Function {
        names: &["array_sort"],
        usage: "array_sort(array[, (a, b) -> int])",
        doc: "The array in order with NULLs last, or by a lambda that is negative if `a` goes before `b`.",
        example: ("SELECT array_sort(array(3, 8, 5), (a, b) -> b - a)", "[8,5,3]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(bind_sort),
    },
];

/// How Spark's column names spell a lambda's parameter.
const PARAMETER: &str = "namedlambdavariable()";

fn bind_reduce(call: &mut Call) -> Result<Scalar> {
    call.expect_count(3..=4)?;
    let element = elements(call, 0)?;
    // The lambda may put a NULL anywhere in the state.
    let state = Element::new(call.ty(1).into_nullable(), true);
    let step = Lambda::bind(call, 2, &[state.clone(), element], 2)?.returning(call, &state)?;
    let finish =
        (call.count() == 4).then(|| Lambda::bind(call, 3, std::slice::from_ref(&state), 1)).transpose()?;
    if finish.is_none() {
        call.label = Some(|name, args| {
            format!("{name}({}, lambdafunction({PARAMETER}, {PARAMETER}))", args.join(", "))
        });
    }
    call.nulls = if finish.is_some() { Nulls::Arguments(&[0, 3]) } else { Nulls::Possible };
    let returns = finish.as_ref().map_or(Type::clone(&state), |finish| finish.returns.clone());
    Ok(Scalar::new(returns, move |args| reduce(args, &step, finish.as_ref())))
}

fn reduce(args: &Args, step: &Lambda, finish: Option<&Lambda>) -> Result<ArrayRef> {
    let lists = Lists::argument(args, 0)?;
    let length = |row: u32| lists.range(row as usize).len();
    // With the longest arrays first, those that have elements left are always a prefix.
    let mut rows: Vec<u32> = (0..args.rows as u32).filter(|&row| !lists.is_null(row as usize)).collect();
    rows.sort_by_key(|&row| Reverse(length(row)));
    let (mut states, mut ended) = (args.values[1].take(&rows)?.to_array()?, Vec::new());
    for index in 0.. {
        let open = rows.partition_point(|&row| length(row) > index);
        if open == 0 {
            break;
        }
        if open < states.len() {
            ended.push(states.slice(open, states.len() - open));
        }
        states =
            step.apply(args, &[states.slice(0, open), lists.items_at(index, &rows[..open])?], &rows[..open])?;
    }
    ended.push(states);
    ended.reverse();
    let mut results = arrays::concat(&ended)?;
    if let Some(finish) = finish {
        results = finish.apply(args, &[results], &rows)?;
    }
    let mut positions = vec![NOWHERE; args.rows];
    rows.iter().zip(0..).for_each(|(&row, position)| positions[row as usize] = position);
    pick(&results, &positions)
}

fn bind_sort(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    let element = elements(call, 0)?;
    if call.count() == 1 {
        require_orderable(call, &element)?;
        call.label = Some(|name, args| {
            let comparator = "lambdafunction((IF((($ IS NULL) AND ($ IS NULL)), 0, (IF(($ IS NULL), 1, \
                (IF(($ IS NULL), -1, (IF(($ < $), -1, (IF(($ > $), 1, 0)))))))))), $, $)";
            format!("{name}({}, {})", args[0], comparator.replace('$', PARAMETER))
        });
        let nulls_last = Direction { nulls_first: false, ..Direction::ASCENDING };
        let item = call.ty(0).parts()[0].clone();
        return Ok(reshaping(call.ty(0), move |lists| sorted_items(&lists, &item, nulls_last)));
    }
    let comparator = Lambda::bind(call, 1, &[element.clone(), element], 2)?;
    if comparator.returns != Type::Int {
        let problem = format!("needs a lambda that returns int, not {}", comparator.returns);
        return Err(call.mismatch("UNEXPECTED_RETURN_TYPE", problem));
    }
    Ok(Scalar::new(call.ty(0), move |args| merge_sort(args, &comparator)))
}

/// The search for where an element of one sorted run belongs in the run before it.
struct Placement {
    row: u32,
    /// Where the element is.
    slot: usize,
    /// It goes after the slots before these, and before the slots after them.
    open: Range<usize>,
}

/// A stable merge sort. Merging runs of `n` elements takes `log n` rounds, as all search at once.
fn merge_sort(args: &Args, comparator: &Lambda) -> Result<ArrayRef> {
    let lists = Lists::argument(args, 0)?;
    let longest = lists.ranges().map(|range| range.len()).max().unwrap_or(0);
    let mut order: Vec<u32> = (0..lists.items.len() as u32).collect();
    for run in (0..).map(|level| 1usize << level).take_while(|&run| run < longest) {
        let mut placements = Vec::new();
        for (range, row) in lists.ranges().zip(0..) {
            for start in range.clone().step_by(2 * run) {
                let right = start + run..range.end.min(start + 2 * run);
                placements.extend(right.map(|slot| Placement { row, slot, open: start..start + run }));
            }
        }
        while narrow(&mut placements, &order, &lists.items, args, comparator)? {}

        // Sorting by place keeps this a permutation even if the comparator contradicts itself.
        let mut places: Vec<_> = order.iter().enumerate().map(|(slot, &item)| (2 * slot + 1, item)).collect();
        placements.iter().for_each(|placement| places[placement.slot].0 = 2 * placement.open.start);
        places.sort_by_key(|&(place, _)| place);
        order = places.into_iter().map(|(_, item)| item).collect();
    }
    lists.array_of(arrays::take(&lists.items, &order)?)
}

/// Halves what is open of each placement. Returns false once all are settled.
fn narrow(
    placements: &mut [Placement],
    order: &[u32],
    items: &ArrayRef,
    args: &Args,
    comparator: &Lambda,
) -> Result<bool> {
    let mut open: Vec<_> = placements.iter_mut().filter(|placement| !placement.open.is_empty()).collect();
    let middle = |placement: &Placement| placement.open.start.midpoint(placement.open.end);
    let elements = |slot: &dyn Fn(&Placement) -> usize| {
        arrays::take(items, &open.iter().map(|placement| order[slot(placement)]).collect::<Vec<_>>())
    };
    let pairs = [elements(&|placement| placement.slot)?, elements(&middle)?];
    let signs =
        comparator.apply(args, &pairs, &open.iter().map(|placement| placement.row).collect::<Vec<_>>())?;
    if signs.null_count() > 0 {
        return Err(Error::new(Class::COMPARATOR_RETURNS_NULL, "the lambda of `array_sort` returned NULL"));
    }
    for (placement, &sign) in open.iter_mut().zip(arrays::native::<i32>(&signs)) {
        let middle = middle(placement);
        placement.open = if sign < 0 { placement.open.start..middle } else { middle + 1..placement.open.end };
    }
    Ok(!open.is_empty())
}
