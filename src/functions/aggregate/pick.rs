//! Aggregates that keep one row of each group, of any type: the first, the last or the best.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::NullBuffer;

use super::best_bytes::BestBytes;
use super::groups::for_each_valid;
use crate::error::Result;
use crate::functions::collection::checks::{require_orderable, take_ignore_nulls};
use crate::functions::collection::lists::{NOWHERE, pick};
use crate::functions::{Accumulator, Aggregate, Body, Call, Collating, Function, Properties};
use crate::types::Type;
use crate::vector::footprint;
use crate::vector::order::RowEncoder;
use crate::vector::{BATCH_ROWS, arrays};

pub const FUNCTIONS: &[Function] = &[
    FIRST,
    Function {
        names: &["last", "last_value"],
        usage: "last(expr[, ignoreNulls]) [IGNORE NULLS]",
        doc: "The value in the last row, or the last that is not NULL.",
        example: ("SELECT last(v), last(v) IGNORE NULLS FROM VALUES (4), (2), (NULL) AS t(v)", "NULL\t2"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| Ok(by_position(call, |skip| Rule::Last { skip })?.following_order())),
    },
    Function {
        names: &["any_value"],
        usage: "any_value(expr[, ignoreNulls]) [IGNORE NULLS]",
        doc: "The value in some row. Cheaper than `first`, since the order of the rows does not matter.",
        example: ("SELECT any_value(v) IGNORE NULLS FROM VALUES (NULL), (4) AS t(v)", "4"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| by_position(call, |skip| Rule::First { skip })),
    },
    Function {
        names: &["min_by"],
        usage: "min_by(expr, key[, k])",
        doc: "The value in the row with the smallest key, or an array of those in the `k` such rows.",
        example: ("SELECT min_by(boat, m) FROM VALUES ('ketch', 14), ('skiff', 4) AS t(boat, m)", "skiff"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| by_key(call, Ordering::Less)),
    },
    Function {
        names: &["max_by"],
        usage: "max_by(expr, key[, k])",
        doc: "The value in the row with the largest key, or an array of those in the `k` such rows.",
        example: ("SELECT max_by(id, id % 7, 2) FROM range(10)", "[6,5]"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Aggregate(|call| by_key(call, Ordering::Greater)),
    },
];

pub const FIRST: Function = Function {
    names: &["first", "first_value"],
    usage: "first(expr[, ignoreNulls]) [IGNORE NULLS]",
    doc: "The value in the first row, or the first that is not NULL.",
    example: ("SELECT first(v), first(v) IGNORE NULLS FROM VALUES (NULL), (4), (2) AS t(v)", "NULL\t4"),
    properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
    body: Body::Aggregate(|call| Ok(by_position(call, |skip| Rule::First { skip })?.following_order())),
};

fn by_position(call: &mut Call, rule: fn(bool) -> Rule) -> Result<Aggregate> {
    call.expect_count(1..=2)?;
    call.label = Some(match call.modifiers.ignore_nulls {
        Some(_) if call.name != "any_value" => {
            |name, args| format!("{}({})", name.trim_end_matches("_value"), args[0])
        }
        _ => |name, args| format!("{name}({})", args[0]),
    });
    Ok(picking(vec![call.ty(0)], rule(take_ignore_nulls(call, 1)?)))
}

fn by_key(call: &mut Call, wins: Ordering) -> Result<Aggregate> {
    call.expect_count(2..=3)?;
    require_orderable(call, &call.ty(1))?;
    if call.count() == 3 {
        return super::top::bind(call, wins);
    }
    if call.ty(1).has_collation() {
        return super::top::best(call, wins);
    }
    Ok(picking(call.types(), Rule::Extreme(wins)))
}

/// Which row is kept.
#[derive(Clone, Copy)]
pub enum Rule {
    /// With `skip`, rows that are NULL do not count.
    First {
        skip: bool,
    },
    Last {
        skip: bool,
    },
    /// The row whose last column compares so with all others, NULLs aside. The later of two equals.
    Extreme(Ordering),
}

/// Keeps the leading arguments, which have `types`, of one row in each group. Returns the first.
pub fn picking(types: Vec<Type>, rule: Rule) -> Aggregate {
    Aggregate::new(types[0].clone(), move || Pick {
        rule,
        columns: types.iter().map(|ty| vec![arrow::array::new_empty_array(&ty.to_arrow())]).collect(),
        held_rows: 0,
        held_bytes: 0,
        places: Vec::new(),
        keys: BestBytes::default(),
    })
}

/// Its state is the kept columns, and whether each group has a row.
struct Pick {
    rule: Rule,
    /// For each column, the pieces that were taken from batches, some since outdone.
    columns: Vec<Vec<ArrayRef>>,
    held_rows: usize,
    held_bytes: usize,
    /// Where each group's row is, counting through all pieces.
    places: Vec<u32>,
    /// Under [`Rule::Extreme`], the encoded key of each group's row.
    keys: BestBytes,
}

impl Pick {
    fn offer(&mut self, columns: &[ArrayRef], absent: Option<&NullBuffer>, groups: &[u32]) -> Result<()> {
        let key = &columns[columns.len() - 1..];
        let encoded = match self.rule {
            Rule::Extreme(_) => Some(RowEncoder::ascending(key)?.encode(key)?),
            _ => None,
        };
        let (base, mut winners) = (self.held_rows as u32, Vec::new());
        let rows: Vec<u32> = (0..groups.len() as u32).collect();
        for_each_valid(&rows, absent, groups, |group, row| {
            let place = &mut self.places[group];
            match (self.rule, &encoded) {
                (Rule::First { .. }, _) if *place != NOWHERE => return,
                (Rule::Extreme(wins), Some(encoded)) => {
                    let key = encoded.row(row as usize).data();
                    if self.keys.compare(key, group) == Some(wins.reverse()) {
                        return;
                    }
                    self.keys.set(group, key);
                }
                _ => {}
            }
            if *place == NOWHERE || *place < base {
                *place = base + winners.len() as u32;
                winners.push(row);
            } else {
                winners[(*place - base) as usize] = row;
            }
        });
        if !winners.is_empty() {
            let taken = columns.iter().map(|column| arrays::take(column, &winners));
            self.hold(&taken.collect::<Result<Vec<_>>>()?)?;
        }
        if self.held_rows > 2 * self.places.len() + BATCH_ROWS {
            self.drop_outdone()?;
        }
        Ok(())
    }

    fn hold(&mut self, pieces: &[ArrayRef]) -> Result<()> {
        self.held_rows += pieces[0].len();
        for (column, piece) in self.columns.iter_mut().zip(pieces) {
            self.held_bytes += footprint::bytes(piece);
            column.push(footprint::compact(piece)?);
        }
        Ok(())
    }

    fn drop_outdone(&mut self) -> Result<()> {
        let current = self.current()?;
        self.columns.iter_mut().for_each(Vec::clear);
        (self.held_rows, self.held_bytes) = (0, 0);
        self.hold(&current)?;
        for (group, place) in self.places.iter_mut().enumerate().filter(|(_, place)| **place != NOWHERE) {
            *place = group as u32;
        }
        Ok(())
    }

    /// The row of each group.
    fn current(&self) -> Result<Vec<ArrayRef>> {
        self.columns.iter().map(|pieces| pick(&arrays::concat(pieces)?, &self.places)).collect()
    }
}

impl Accumulator for Pick {
    fn resize(&mut self, groups: usize) {
        self.places.resize(groups, NOWHERE);
        if matches!(self.rule, Rule::Extreme(_)) {
            self.keys.resize(groups);
        }
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let columns = &args[..self.columns.len()];
        let absent = match self.rule {
            Rule::First { skip: false } | Rule::Last { skip: false } => None,
            _ => arrays::nulls(&columns[columns.len() - 1]),
        };
        self.offer(columns, absent.as_ref(), groups)
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let (columns, has_row) = state.split_at(self.columns.len());
        self.offer(columns, Some(&has_row[0].as_boolean().values().clone().into()), groups)
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let mut state = self.current()?;
        state.push(arrays::from_bits(self.places.iter().map(|&place| place != NOWHERE).collect(), None));
        Ok(state)
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        pick(&arrays::concat(&self.columns[0])?, &self.places)
    }

    fn bytes(&self) -> usize {
        self.held_bytes + size_of_val(&self.places[..]) + self.keys.bytes()
    }
}
